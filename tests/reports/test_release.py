"""Release or hold, from the limit file to the words."""

from dataclasses import replace
from datetime import timedelta

import pytest
from lots import START, make_attempt, make_lot, make_run, store_lot
from typer.testing import CliRunner

from benchtest.cli import app
from benchtest.cli.shared.text import decision_line
from benchtest.errors import InputError
from benchtest.parts import load_part
from benchtest.quality.release import decide_release
from benchtest.records import Result, Verdict
from benchtest.reports import summarise
from benchtest.reports.disclosure import cautions
from benchtest.reports.distributions import distributions
from benchtest.reports.findings import worth_a_look
from benchtest.reports.language import ENGLISH
from benchtest.store import Store

BAD = Result("VOC", Verdict.FAIL, 4.3)


def part(folder, *tables):
    for number, table in enumerate(tables):
        (folder / f"{number}.toml").write_text(f'part = "CM1003-S01AA"\n[release]\n{table}', encoding="utf-8")
    return load_part("CM1003-S01AA", "25C", [folder])


def test_the_strictest_of_a_parts_files_applies(tmp_path):
    tables = (
        'min_yield = "98 %"\nmax_bins = { overcharge = "0.5 %" }',
        'min_yield = "９９％"\nmax_bins.overcharge = "1%"',
    )
    assert part(tmp_path, *tables).release == {"yield": 0.99, "5": 0.005}
    assert load_part("CM1003-S01AA").release == {}
    shown = CliRunner().invoke(app, ["limits", "show", "CM1003-S01AA", "--limits", str(tmp_path)]).stdout
    assert "Release limits: final yield at least 99%, bin 5 (overcharge) at most 0.5%" in shown


@pytest.mark.parametrize(
    ("table", "message"),
    [
        *(
            (f"min_yield = {text}", "release.min_yield: .* is not a percentage")
            for text in ("0.98", '"101 %"', '"nan %"', '"9%8"', '"98"')
        ),
        ('min_yeild = "98 %"', "Did you mean min_yield"),
        ('max_bins = { overchage = "1 %" }', "Did you mean overcharge"),
        ('max_bins = { pass = "1 %" }', "max_bins"),
    ],
)
def test_a_bad_limit_is_refused_by_name(tmp_path, table, message):
    with pytest.raises(InputError, match=message):
        part(tmp_path, table)


def test_a_share_equal_to_its_limit_meets_it_and_one_device_more_does_not():
    for bad in range(1, 999):
        limits = {"yield": float(f"{100 - bad / 10:.1f}") / 100}, {"5": float(f"{bad / 10:.1f}") / 100}
        for limit in limits:
            found = [
                decide_release(limit, {"PASS": 1000 - n, "FAIL": n}, {5: n}, engineering=False).disposition
                for n in (bad, bad + 1)
            ]
            assert found == ["RELEASE", "HOLD"]


@pytest.mark.parametrize(
    ("release", "lot", "devices", "line"),
    [
        ({"yield": 0.75}, {}, [BAD, *[None] * 3], "RELEASE. Final yield 75.00% meets the minimum of 75%."),
        ({"yield": 0.5}, {"simulated": True}, [None], "RELEASE (SIMULATED). "),
        (
            {"yield": 0.6667},
            {},
            [BAD, None, None],
            "HOLD. Final yield 66.667% is under the minimum of 66.67%.",
        ),
        (
            {"yield": 0.5, "5": 0.2},
            {},
            [BAD, None],
            "HOLD. Bin 5 (Voltage) at 50.00% is over the maximum of 20%.",
        ),
        (
            {"yield": 0.5},
            {},
            [None, Result("VOC", Verdict.ERROR)],
            "HOLD. Devices without a verdict: 1 ERROR, 0",
        ),
        (
            {"yield": 0.5},
            {},
            [None, Result("VOC", Verdict.SKIP)],
            "HOLD. Devices without a verdict: 0 ERROR, 1",
        ),
        ({"7": 0.1}, {}, [BAD], "HOLD. No device passed."),
        ({}, {}, [None], "NO DECISION. No release limits are set"),
        ({"yield": 0.5}, {"engineering": True}, [None], "NO DECISION. An engineering lot"),
        ({"yield": 0.5}, {}, [], "NO DECISION. No device"),
    ],
)
def test_the_decision_and_its_reason(tmp_path, release, lot, devices, line):
    def attempts(run):
        return [make_attempt(run, str(n), *filter(None, [result])) for n, result in enumerate(devices)]

    stored = store_lot(tmp_path / "a.db", make_lot(**lot), attempts, release=release)
    assert decision_line(stored.lot, summarise(stored)).startswith(f"Decision: {line}")


def test_the_latest_runs_limits_apply_whichever_was_stored_last(tmp_path):
    later = START + timedelta(hours=1)
    store_lot(
        tmp_path / "a.db",
        None,
        lambda run: [make_attempt(run, "A", BAD), make_attempt(run, "B")],
        release={"yield": 0.9},
        started=later,
    )
    with Store(tmp_path / "a.db") as store:
        store.begin(make_lot(), make_run(release={"yield": 0.1}))
        stored = store.read("L1")
    assert (summary := summarise(stored)).release.disposition == "HOLD"
    assert "at least 10% to yield at least 90%" in cautions(stored, summary)[-1]


def test_attempts_go_by_number_and_shared_serials_are_pointed_out(tmp_path):
    def attempts(run):
        return [
            make_attempt(run, "A", BAD),
            make_attempt(run, "A", attempt=2, started=START + timedelta(hours=1)),
            make_attempt(run, "clock set back", BAD),
            make_attempt(run, "clock set back", attempt=2, started=START - timedelta(hours=1)),
            make_attempt(run, "error first", Result("VOC", Verdict.ERROR)),
            make_attempt(run, "error first", attempt=2),
        ]

    stored = store_lot(tmp_path / "a.db", attempts=attempts)
    summary = summarise(stored)
    assert (summary.devices, summary.first_pass_yield, summary.lot_yield, summary.recovered) == (
        3,
        1 / 3,
        1,
        2,
    )
    gathered = replace(stored, shared_serials=("A",), namesakes=("L~3f9c2e",))
    shared, apart, *_ = worth_a_look(gathered, summary, [], ENGLISH)
    assert "several stations: 1." in shared
    assert "L~3f9c2e" in apart


@pytest.mark.parametrize(("devices", "doubted"), [(2, False), (3, True)])
def test_equal_readings_are_doubted_from_the_third(tmp_path, devices, doubted):
    stored = store_lot(
        tmp_path / "a.db", attempts=lambda run: [make_attempt(run, str(n)) for n in range(devices)]
    )
    remarks = worth_a_look(stored, summarise(stored), distributions(stored), ENGLISH)
    assert any("Every reading is the same" in remark for remark in remarks) == doubted
