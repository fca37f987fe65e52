"""Capability, PAT and Pareto against published answers and sums worked on paper."""

import json
import math
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from typer.testing import CliRunner

from benchtest.cli import app
from benchtest.errors import InputError
from benchtest.quality.capability import capability, cp_interval
from benchtest.quality.pareto import pareto
from benchtest.quality.pat import pat_limits

RINGS = Path(__file__).parents[3] / "shared" / "reference" / "capability_pistonrings.csv"
needs_rings = pytest.mark.skipif(not RINGS.exists(), reason="the piston ring data is not in the repository")


def command(*arguments):
    return CliRunner().invoke(app, ["capability", *map(str, arguments)], catch_exceptions=False).stdout


@needs_rings
@pytest.mark.parametrize(
    ("low", "high", "published"),
    [
        (73.95, 74.05, (1.703, 1.491, 1.915, 1.743, 1.663, 1.663, 1.448, 1.878)),
        (73.99, 74.01, (0.341, 0.298, 0.383, 0.381, 0.301, 0.301, 0.231, 0.370)),
        (73.99, 74.10, (1.874, 1.641, 2.106, 0.381, 3.367, 0.381, 0.305, 0.456)),
    ],
)
def test_the_piston_rings_give_qccs_answers(low, high, published):
    found = json.loads(command(RINGS, "--min", low, "--max", high, "--format", "json"))
    assert (found["n"], found["sigma_within"]) == (125, approx(0.009785039, abs=1e-9))
    figures = found["cp"], *found["cp_95"], found["cpl"], found["cpu"], found["cpk"], *found["cpk_95"]
    assert figures == approx(published, abs=5e-4)


@needs_rings
def test_the_piston_rings_overall_indices_and_pat_limits():
    values = pd.read_csv(RINGS).query("phase == 1")["diameter_mm"]
    found, free, clipped = (
        capability(values, 73.95, 74.05),
        *(pat_limits(values, *s) for s in ((None, None), (73.95, 74.05))),
    )
    assert (found.pp, found.ppk) == approx((1.6551, 1.6162), abs=5e-5)
    assert (free.low, free.high, clipped.low, clipped.high) == approx(
        (73.93878, 74.06322, 73.95, 74.05), abs=5e-6
    )


def test_single_readings_use_the_moving_range():
    found = capability([1, 3, math.nan, 2, math.inf, 6], 0, 12)  # ranges 2, 1, 4; squares 4, 0, 1, 9
    within, overall = 7 / 3 / 1.128, math.sqrt(14 / 3)
    assert (found.n, found.cp, found.cpk, found.pp, found.ppk) == approx(
        (4, 2 / within, 1 / within, 2 / overall, 1 / overall)
    )


def test_subgroups_may_differ_in_size():
    found = capability([1, 2, 1, 2, 4, 9], 0, None, "aabbbc")
    assert found.sigma_within == approx((1 / 1.128 + 3 / 1.693) / 2)


def test_cp_limits_follow_the_chi_square_table():
    assert [end**2 for end in cp_interval(1, 2)] == approx([0.000982, 5.024], rel=1e-3)


@pytest.mark.parametrize(
    ("values", "low", "high", "cpk"),
    [
        ([1, 3], None, 8, 1.128),
        ([1, 3], 5, None, -0.564),
        ([1, 3], None, None, None),
        ([], 0, 1, None),
        ([0.5], 0, 1, None),
        ([0.1] * 7, 0, 1, None),
    ],
)
def test_an_index_that_does_not_exist_is_none(values, low, high, cpk):
    found = capability(values, low, high)
    assert (found.cp, found.pp, found.cpk) == (None, None, approx(cpk))


def test_pat_needs_twenty_values_and_a_spread():
    assert pat_limits(range(19), None, None) is None
    assert pat_limits([1.0] * 30 + [2.0], None, None) is None
    assert pat_limits(range(21), None, None).high == approx(10 + 6 * 10 / 1.35)


@pytest.mark.slow
@settings(derandomize=True, max_examples=30)
@given(st.dictionaries(st.text(max_size=2), st.integers(1, 99), min_size=1))
def test_pareto_loses_no_failure(counts):
    causes = pareto(counts, 4)
    named = [cause.occurrences for cause in causes if cause.name is not None]
    assert named == sorted(counts.values(), reverse=True)[: len(named)] and len(causes) <= 4
    assert (sum(cause.occurrences for cause in causes), causes[-1].cumulative) == (sum(counts.values()), 1)


def test_the_command_reads_a_spreadsheets_file(tmp_path):
    (path := tmp_path / "a.csv").write_text(
        "Subgroup;Value\n甲;1,5\n甲;2,5\n乙;\n乙;1\n乙;2\n", encoding="gbk"
    )
    table = command(path, "--max", 4.75)
    assert "Cpk            1.128" in table and "Cp             n/a" in table and "under 1.33" in table


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("value\n1\n2", "", "Give the limits"),
        ("value\n1\n2", "--min nan", "finite"),
        ("value\n1\n2", "--min 2 --max 1", "swapped"),
        ("value\n1", "--min 0", "two values"),
        ("value\n1\nx", "--min 0", "line 3, column value"),
        ("value\n1\n1e300", "--min 0", "too large"),
        ("a,b\n1,2", "--min 0", "--column"),
        ("value,subgroup\n1,a\n2,", "--min 0", "line 3, column subgroup"),
        ("value,phase\n1,a\n2,b", "--min 0", "one of: a, b"),
    ],
)
def test_the_command_refuses_bad_input(tmp_path, text, options, message):
    (path := tmp_path / "a.csv").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        command(path, *options.split())
