"""Every part at every grade, against the simulated devices' hidden true values."""

from dataclasses import replace

import pytest
from benches import beyond, error_share, random_dut, rig, settable
from sweeps import quick_among

from benchtest import BUNDLED
from benchtest.parts.catalogue import Catalogue
from benchtest.records import Verdict
from benchtest.sim.population import typical

CATALOGUE = Catalogue([])
EXAMPLES = sorted(path.stem for path in (BUNDLED / "limits").glob("*/examples/*.toml"))
PARTS = [
    *(CATALOGUE.load(name, grade) for name in CATALOGUE.names() for grade in CATALOGUE.grades(name)),
    *map(CATALOGUE.load, EXAMPLES),
]
AT_25C = [part for part in PARTS if part.grade == "25C" and not part.example]
ONE_A_FAMILY = list({part.family: part for part in AT_25C}.values())
ONE_A_KIND = list({part.kind: part for part in AT_25C}.values())


def every_part(quick, cases=PARTS):
    return pytest.mark.parametrize(
        "part", quick_among(cases, quick), ids=lambda part: f"{part.name}@{part.grade}"
    )


def share_of(cases, part):
    """A part's grades take its cases in turn, and so do a family's parts at one grade, if it has enough."""
    grades = CATALOGUE.grades(part.name)
    peers = [p.name for p in PARTS if (p.family, p.grade, p.example) == (part.family, part.grade, False)]
    if part.example or len(peers) < len(grades):
        return cases
    return cases[(grades.index(part.grade) + peers.index(part.name)) % len(grades) :: len(grades)]


def assert_within_5_percent(bench, seed, method):
    part = bench.part
    _, results = bench.test(dut := random_dut(part, seed), method=method)
    errors = {s: error_share(part.limits[s], r, dut) for s, r in results.items() if r.verdict != Verdict.SKIP}
    assert errors.keys() >= {symbol for symbol, limit in part.limits.items() if limit.judged}
    assert max(errors.values()) < 0.05, errors


@every_part(quick=ONE_A_FAMILY)
def test_every_value_is_within_5_percent_of_its_window(part):
    with rig(part, seed=PARTS.index(part)) as bench:
        assert_within_5_percent(bench, 0, "fast")


@pytest.mark.slow
@every_part(quick=ONE_A_KIND, cases=[part for part in PARTS if share_of(["ramp"], part)])
def test_so_is_every_value_by_ramp(part):
    with rig(part, seed=PARTS.index(part)) as bench:
        assert_within_5_percent(bench, 1, "ramp")


@pytest.mark.slow
@every_part(quick=ONE_A_KIND, cases=[part for part in PARTS if part.grade == "25C"])
def test_a_typical_device_passes(part):
    with rig(part, seed=PARTS.index(part)) as bench:
        assert bench.test(typical(part))[0].verdict == Verdict.PASS


@every_part(quick=ONE_A_FAMILY)
@pytest.mark.sweep
def test_a_device_just_beyond_any_one_limit_fails_that_test(part):
    with rig(part, seed=100 + PARTS.index(part)) as bench:
        cases = list(beyond(part, 0.03))
        assert len(cases) > 1.4 * len(settable(part))
        if part.example:  # what the real parts lack, and a third of the rest
            listed = {s for p in PARTS if p.family == part.family and not p.example for s in p.limits}
            cases = [case for n, case in enumerate(cases) if n % 3 == 0 or case[0].symbol not in listed]
        for limit, dut in share_of(cases, part):
            plan = bench.planned([limit.symbol])
            attempt, results = bench.run(
                replace(plan, items=plan.items[1:]), dut
            )  # no contact check: quicker
            assert (results[limit.symbol].verdict, attempt.bin) == (Verdict.FAIL, limit.bin), dut.serial
            assert error_share(limit, results[limit.symbol], dut) < 0.05, dut.serial
