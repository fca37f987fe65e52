"""Verdicts on silicon with traits that the tester is not told of: a slice of benchmarks/traits.py."""

from dataclasses import replace

import campaign
import pytest
from campaign import EXCUSED, FALSE_FAIL, FALSE_PASS, GROSS, SETTINGS, WRONG, Lot, Tally

from benchtest.parts import load_part
from benchtest.records import Result, Verdict
from benchtest.sim.network import GROUND, Resistor
from benchtest.sim.population import typical
from benchtest.testing import open_rig

PART = "CM1003-S01AA"


def failed(settings, method="fast", **true):
    with open_rig(PART, method=method, simulation=settings) as rig:
        return rig.test(**true).failed


@pytest.mark.slow
def test_a_slow_release_does_not_hide_a_high_vocr():
    assert "VOCR" in failed({"release_delay_min": 0.032, "release_delay_max": 0.032}, VOCR=4.40)


@pytest.mark.parametrize("count", [10, pytest.param(60, marks=pytest.mark.slow)])
def test_jitter_does_not_hide_a_high_voc(count):
    levels = [4.4526 + 0.0074 * (n / count) ** 2 for n in range(count)]  # from 5 % of the window beyond
    with open_rig(PART, simulation={"delay_jitter": 0.01}) as rig:
        assert [voc for voc in levels if "VOC" not in rig.test(only="VOC", VOC=voc).failed] == []


@pytest.mark.slow
@pytest.mark.parametrize("count", [20, pytest.param(100, marks=pytest.mark.slow)])
def test_a_detector_that_runs_at_rest_is_not_taken_for_one_in_its_window(count):
    """VODR is below VOD, so the device trips and releases over and over, at any phase of our step."""
    with open_rig("CM1103-WC") as rig:
        for _ in range(8):
            rig.test(only="VOD,TOD")
        whole = replace(rig.planned(["VOD", "TOD"]), left_out=())  # as in a full run, which watches no rest
        for n in range(count):
            dut = typical(rig.part, str(n), VOD=3.9, VODR=3.0, TOD=0.059 - 0.02 * n / count)
            assert rig.run(whole, dut)[1]["VOD"].verdict != Verdict.PASS


@pytest.mark.slow
def test_bursts_through_r1_do_not_move_vcu_or_vcl():
    with open_rig("S-821BAAK-H8T7S", simulation={"burst_ratio": 16, "burst_period": 0.125}) as rig:
        for n in range(14):
            device = rig.test(only="IOPE,VCU,VCL", VCU=4.613 + 0.0017 * n)
            for symbol in ("VCU", "VCL"):
                window = rig.part.limits[symbol].window
                assert device[symbol].value == pytest.approx(device.true[symbol], abs=0.05 * window)


@pytest.mark.slow
def test_a_timer_with_a_memory_does_not_hide_a_high_vshort():
    assert "VSHORT" in failed({"timer_memory_vm": 1e-3}, VSHORT=0.9)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["fast", "ramp"])
def test_bursts_do_not_hide_a_high_iope(method):
    with open_rig(PART, method=method, simulation={"burst_ratio": 16, "burst_period": 0.1}) as rig:
        assert [rig.test(only="IOPE", IOPE=6e-6).failed for _ in range(3)] == [["IOPE"]] * 3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("part", "true"),
    [
        ("CM1127-CCS", {"IDI": 3.0, "ISHORT": 2.45}),
        ("CM1127-CCS", {"RSSON": 0.3}),
        ("CM1127-CCS", {"VOD": 4.04}),
        ("CM1103-WC", {"TSHORTR": 10e-6}),
        ("CM1103-WC", {"VSHORT": 0.077}),
        ("S-821BAAL-H8T7S", {"VPSL": 1.1}),
        ("S-821BAAC-H8T7S", {"VCU": 3.405}),
        ("S-821BAAC-H8T7S", {"VSHORT2": 14.0}),
        ("S-821BAAC-H8T7S", {"TDIOV1": 0.21}),
        ("CM1003-S02BD", {"VOC": 2.76}),
        ("CM1003-S02BD", {"RDOL": 165e3}),
    ],
    ids=str,
)
def test_no_wrong_value_passes_on_a_grossly_bad_device(part, true):
    with open_rig(part) as rig:
        attempt, _ = rig.run(rig.plan, dut := typical(rig.part, "1", **true))
    assert attempt.verdict == Verdict.FAIL
    assert campaign.judge(Lot(part, "sim", "fast", GROSS, 0, 1), rig.part, dut, attempt).offences == []


def test_iope_of_a_high_side_part_leaves_out_the_current_of_vm():
    with open_rig("S-821BAAC-H8T7S") as rig:
        # Between VM and VSS it passes V1's ammeter too, as V2 stands on VDD.
        rig.sim.world.place("leak", [Resistor("VM", GROUND, 1e6)])
        assert rig.test(only="IOPE", IOPE=5e-6)["IOPE"].value == pytest.approx(5e-6, abs=0.1e-6)


def misses(lots):
    tally = Tally()
    for lot in lots:
        tally.add(campaign.run(lot))
    return tally.misses


@pytest.mark.slow
@pytest.mark.parametrize("lot", range(3))
def test_a_few_devices_of_each_kind_with_mixed_traits(lot):
    assert misses([campaign.plan(6, seed=1, size=2, traits=["mix"])[lot]]) == []


@pytest.mark.slow
@pytest.mark.parametrize("trait", SETTINGS)
def test_a_lot_of_each_kind(trait):
    seed = list(SETTINGS).index(trait)
    station = campaign.STATIONS[seed % 2]
    assert misses(lot._replace(station=station) for lot in campaign.plan(36, seed, 12, [trait])) == []


@pytest.mark.slow
def test_ramp_meets_the_same_standard():
    assert misses(lot._replace(method="ramp") for lot in campaign.plan(12, 2, 4, ["mix"])) == []


def test_the_campaign_reaches_every_part_and_gives_each_trait_every_kind_and_station():
    lots = campaign.plan(5000)
    kinds = {name: load_part(name).kind for name in {lot.part for lot in lots}}
    assert (sum(lot.size for lot in lots), len(kinds)) == (5000, 28)
    assert len({(lot.trait, kinds[lot.part], lot.station) for lot in lots}) == len(SETTINGS) * 3 * 2


@pytest.fixture(scope="module")
def attempt():
    with open_rig(PART) as rig:
        return rig.run(rig.planned(["VEC"]), typical(rig.part))[0]


@pytest.mark.parametrize(
    ("trait", "symbol", "true", "read", "verdict", "expected"),
    [
        ("none", "VOC", 4.425, 4.427, Verdict.PASS, {}),
        ("none", "VOC", 4.425, 4.428, Verdict.PASS, {WRONG: 1}),
        ("none", "VOC", 4.453, 4.449, Verdict.PASS, {FALSE_PASS: 1, WRONG: 1}),
        ("jitter", "VOC", 4.444, 4.451, Verdict.FAIL, {FALSE_FAIL: 1}),
        ("none", "TOC", 1.34, 1.29, Verdict.PASS, {FALSE_PASS: 1, WRONG: 1}),
        ("jitter", "TOC", 1.34, 1.29, Verdict.PASS, {EXCUSED: 1}),
        ("jitter", "TOC", 1.0, 1.31, Verdict.FAIL, {FALSE_FAIL: 1}),
        ("jitter", "TOC", 1.23, 1.31, Verdict.FAIL, {EXCUSED: 1}),
    ],
)
def test_the_campaign_counts_what_it_should(attempt, trait, symbol, true, read, verdict, expected):
    part, lot = load_part(PART), Lot(PART, "sim", "fast", trait, 0, 1)
    made_up = replace(attempt, verdict=verdict, results=[Result(symbol, verdict, read, 1e-3)])
    assert campaign.judge(lot, part, typical(part, **{symbol: true}), made_up).counts == expected
