"""Low-side parts on benches without a matrix, against the simulated devices' hidden true values."""

from dataclasses import replace

import campaign
import pytest
from benches import beyond, random_dut, rig, time_stops
from campaign import DAMAGE, ERROR, FALSE_FAIL, FALSE_PASS, LEARNING, Lot

from benchtest.parts import list_parts, load_part
from benchtest.records import Verdict
from benchtest.sim.population import typical

STATIONS = ("sim-basic", "sim-direct")
LOW_SIDE = [part for part in map(load_part, list_parts()) if part.kind == "low_side"]
S01AA, CM1006 = load_part("CM1003-S01AA"), load_part("CM1006-B")
slow = pytest.mark.slow


def wrong(part, dut, results):
    """Errors beyond both 5 % of the window and U, and any U beyond an eighth of it."""
    found = {}
    for symbol, limit in part.limits.items():
        result = results[symbol]
        assert result.value is not None, result
        error, u = abs(result.value - dut.values[symbol]) / limit.window, result.uncertainty / limit.window
        if error > max(0.05, u) or u > 1 / 8:
            found[symbol] = error, u
    return found


@pytest.mark.slow
@pytest.mark.parametrize("station", STATIONS)
@pytest.mark.parametrize(
    "part", [CM1006, *(each for each in LOW_SIDE if each != CM1006)], ids=lambda p: p.name
)
def test_every_value_of_every_low_side_part_is_measured(part, station):
    with rig(part, station=station, seed=LOW_SIDE.index(part)) as bench:
        dut = random_dut(part, 0)
        assert wrong(part, dut, bench.test(dut)[1]) == {}


@slow
@pytest.mark.parametrize("station", STATIONS)
@pytest.mark.parametrize("part", [S01AA, CM1006], ids=lambda part: part.name)
def test_ramp_measures_them_too(part, station):
    with rig(part, station=station, method="ramp") as bench:
        dut = random_dut(part, 1)
        assert wrong(part, dut, bench.test(dut)[1]) == {}


@slow
@pytest.mark.parametrize("station", STATIONS)
@pytest.mark.parametrize("part", [S01AA, CM1006, load_part("CM1003-S02BD")], ids=lambda part: part.name)
def test_a_defect_at_each_limit_fails_its_test_once_the_lot_is_under_way(part, station):
    with rig(part, station=station, seed=7) as bench:
        for n in range(LEARNING):
            bench.test(random_dut(part, n))
        for limit, dut in beyond(part, 0.06):
            attempt, results = bench.test(dut, only=[limit.symbol])
            assert (results[limit.symbol].verdict, attempt.bin) == (Verdict.FAIL, limit.bin), dut.serial


@pytest.mark.slow
@pytest.mark.parametrize("station", STATIONS)
def test_the_probes_load_is_taken_off_a_standby_current(station):
    """Three probes draw 450 nA at 1.5 V, and the limit is 100 nA."""
    with rig(CM1006, station=station) as bench:
        for amps, verdict in ((5e-9, Verdict.PASS), (93e-9, Verdict.PASS), (107e-9, Verdict.FAIL)):
            result = bench.test(typical(CM1006, IPDN=amps), only=["IPDN"])[1]["IPDN"]
            assert (result.verdict, result.value) == (verdict, pytest.approx(amps, abs=5e-9))


@pytest.mark.parametrize("station", STATIONS)
@pytest.mark.parametrize("fault", ["empty_socket", "open_vm", "co_stuck_low", "do_stuck_low", "vdd_short"])
@pytest.mark.sweep
def test_the_contact_check_holds(station, fault):
    with rig(S01AA, station=station) as bench:
        attempt, results = bench.test(replace(typical(S01AA), fault=fault), only=["IOPE", "RCOH"])
        assert (attempt.verdict, results["CONTACT"].verdict) == (Verdict.FAIL, Verdict.FAIL)
        assert bench.test(typical(S01AA), only=["IOPE", "RCOH"])[0].verdict == Verdict.PARTIAL


@slow
@pytest.mark.parametrize("station", STATIONS)
@pytest.mark.parametrize(("part", "seed"), [("CM1003-S01AA", 1), ("CM1006-B", 2), ("CM1003-S08EB", 3)])
def test_verdicts_hold_on_silicon_with_traits(station, part, seed):
    tally = campaign.run(Lot(part, station, "fast", "mix", seed, 14))
    assert [
        str(each) for each in tally.offences if each.kind in (FALSE_PASS, FALSE_FAIL, ERROR, DAMAGE)
    ] == []
    assert tally.covered >= campaign.COVERED


@slow
def test_bench_time_and_stops_once_the_lot_is_under_way():
    seconds, stops = {}, {}
    for station in ("sim", *STATIONS):
        with rig(S01AA, station=station) as bench:
            for _ in range(LEARNING):
                bench.test(typical(S01AA))
            moving = time_stops(bench.bench)
            times = [bench.test(typical(S01AA, str(n)))[0].seconds for n in range(4)]
            seconds[station], stops[station] = (sum(times) - sum(moving)) / 4, len(moving) / 4
    assert stops == {"sim": 0, "sim-basic": 3, "sim-direct": 0}
    assert seconds["sim-direct"] <= 1.01 * seconds["sim"]  # they tie, but for the messages that come late
    assert seconds["sim-basic"] <= 30
