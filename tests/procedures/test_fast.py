"""What `fast` must keep of `ramp`. test_accuracy.py holds both to the true values."""

import pytest
from benches import beyond, error_share, rig

from benchtest.bench.station import load_station
from benchtest.measure.habits import EVERY, FIRST_DEVICES, Habits, Seen, pool
from benchtest.measure.holds import Holds
from benchtest.parts import load_part
from benchtest.records import REMEASURED, SURE_WAY
from benchtest.run.plan import make_plan
from benchtest.sim.population import typical

S01AA = load_part("CM1003-S01AA")


def learn(bench, only):
    """A lot's first devices all take the sure way."""
    for _ in range(FIRST_DEVICES):
        bench.test(typical(S01AA), only)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["CM1003-S25BB", "S-821BAAK-H8T7S", "CM1127-CCS", "CM1103-WC"])
def test_fast_lets_through_no_defect_that_ramp_catches(name):
    """From the edge of what can be told, to far beyond the searches."""
    part = load_part(name)
    cases = [case for n, share in enumerate((0.02, 0.45, 1.9)) for case in list(beyond(part, share))[n::3]]
    with rig(part) as bench:
        for limit, dut in cases:
            if limit.unit != "ohm" and bench.test(dut, [limit.symbol], "fast")[0].verdict != "FAIL":
                assert bench.test(dut, [limit.symbol], "ramp")[0].verdict != "FAIL", dut.serial


@pytest.mark.slow
def test_a_slow_release_cannot_carry_a_defect_into_the_window():
    slow = {"release_delay_min": 0.016, "release_delay_max": 0.016}
    with rig(S01AA, simulation=slow) as bench:
        learn(bench, ["VOCR"])
        dut = typical(S01AA, VOCR=4.275)
        result = bench.test(dut, ["VOCR"])[1]["VOCR"]
    assert result.verdict == "FAIL"
    assert error_share(S01AA.limits["VOCR"], result, dut) < 0.05


@pytest.mark.slow
def test_a_value_near_a_limit_is_measured_again_and_one_far_from_it_is_not():
    with rig(S01AA) as bench:
        learn(bench, only := ["VOC", "VOD", "TOC", "TOD"])
        _, results = bench.test(typical(S01AA, VOC=4.4485, TOD=0.0414), only)
    assert {symbol for symbol, result in results.items() if REMEASURED in result.note} == {"VOC", "TOD"}


@pytest.mark.slow
def test_after_a_lot_of_like_devices_one_that_differs_is_still_measured_and_fails_quickly():
    """Their thresholds have shortened the stay at the inner limit. Halving takes seven trips or more."""
    limit, trip = S01AA.limits["VOC"], S01AA.limits["TOC"].typ
    with rig(S01AA) as bench:
        learn(bench, only := ["TOC", "VOC"])
        for volts, verdict in ((4.41, "PASS"), (4.397, "FAIL"), (4.39, "FAIL"), (4.46, "FAIL")):
            result = bench.test(dut := typical(S01AA, VOC=volts), only)[1]["VOC"]
            assert result.verdict == verdict and error_share(limit, result, dut) < 0.05
            if volts != 4.397:  # which is so near the limit that the sure way decides
                assert result.seconds < 6 * trip  # with the hold at rest that a partial run adds


@pytest.mark.slow
def test_a_test_that_timing_does_not_suit_takes_the_sure_way_and_says_so():
    with rig(S01AA, simulation={"delay_jitter": 0.1}) as bench:
        learn(bench, ["VOC"])
        result = bench.test(dut := typical(S01AA), ["VOC"])[1]["VOC"]
    assert result.note == SURE_WAY
    assert error_share(S01AA.limits["VOC"], result, dut) < 0.05


def test_a_device_that_never_trips_takes_a_bounded_time():
    """Seven halvings cover the 65 steps. The first trip and the check of a failure come on top."""
    with rig(S01AA) as bench:
        result = bench.test(typical(S01AA, VOC=5.5), ["VOC"])[1]["VOC"]
    assert result.verdict == "FAIL"
    assert result.seconds < 2 * (7 + 1) * 1.2 * S01AA.limits["TOC"].max


def test_stop_on_fail_spares_the_slow_tests():
    plan = make_plan(S01AA, load_station("sim"), "lot", stop_on_fail=True)
    with rig(S01AA) as bench:
        attempt, results = bench.run(plan, typical(S01AA, RVMS=33e3))
    assert (attempt.verdict, results["VOC"].verdict) == ("FAIL", "SKIP")
    assert attempt.seconds < S01AA.limits["TOC"].typ


@pytest.mark.slow
def test_a_threshold_far_beyond_the_search_fails_in_a_few_trips_and_says_which_way():
    with rig(S01AA) as bench:
        learn(bench, only := ["TOC", "VOC"])
        for volts, way in ((4.3, "Below"), (4.5, "Above"), (5.5, "Above")):
            attempt, results = bench.test(typical(S01AA, VOC=volts), only)
            assert (results["VOC"].verdict, results["VOC"].value) == ("FAIL", None)
            assert results["VOC"].note.startswith(way)
            assert attempt.seconds < 8 * S01AA.limits["TOC"].typ  # a partial run adds holds at rest


@pytest.mark.slow
def test_a_later_study_observes_the_timing_of_a_slow_detector():
    with rig(S01AA) as bench:
        learn(bench, only := ["TOC", "VOC"])
        before = bench._habits.count(Seen.TIMING, "VOC")
        for _ in range(EVERY - FIRST_DEVICES - 1):
            bench._habits.next_device()
        result = bench.test(dut := typical(S01AA, VOC=4.431), only)[1]["VOC"]
        assert bench._habits.count(Seen.TIMING, "VOC") == before + 1
        assert bench._habits.most(Seen.TIMING, "VOC") < 0.02  # 2 %/V over 0.4 V of a second, and jitter
    assert error_share(S01AA.limits["VOC"], result, dut) < 0.05


def test_sites_share_what_they_have_seen_and_each_later_study():
    pool(sites := [Habits() for _ in range(4)])
    studied = []
    for number in range(1, EVERY + 1):
        for site in sites:
            site.next_device()
        for site in sites:
            if site.studying(Seen.MEMORY, "VDD-VSS"):
                site.add(Seen.MEMORY, "VDD-VSS", 0.04 if number == EVERY else 0.02)
                studied.append(number)
    assert studied == [1, 1, 1, 1, 2, 2, 2, 2, EVERY]
    assert [site.most(Seen.MEMORY, "VDD-VSS") for site in sites] == [0.04] * 4


def test_a_trigger_that_is_missed_while_halving_passes_no_bad_device(monkeypatch):
    """Every later level then seems not to trip, which takes the value up to the last that did."""
    trial, missed = Holds.trial, []

    def missing_once(holds, value, *rest, **more):
        if 0.1865 < value < 0.19 and not missed:
            missed.append(value)
            holds.restored()
            holds.runs._eye.arm()
            bench.sim.twins["scope"].acquirer.blind = True
        return trial(holds, value, *rest, **more)

    monkeypatch.setattr(Holds, "trial", missing_once)
    with rig(S01AA, station="sim-basic") as bench:
        result = bench.test(dut := typical(S01AA, VEC=0.1865), ["VEC"])[1]["VEC"]
    assert missed and result.verdict == "FAIL" and error_share(S01AA.limits["VEC"], result, dut) < 0.05


def test_two_different_faults_of_the_bench_do_not_fail_a_good_device():
    """The trigger is missed at first, and the repeat meets a false compliance flag."""
    with rig(S01AA, method="ramp") as bench:
        bench.inject("missed_trigger")
        bench.inject("compliance", matching=r"^print\(smua\.source\.compliance", instrument="smu2")
        result = bench.test(typical(S01AA), ["VEC"])[1]["VEC"]
        assert bench.sim.faults.struck.total() == 2
    assert result.verdict == "ERROR" and "not when repeated" in result.note
