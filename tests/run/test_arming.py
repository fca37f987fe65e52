"""The scope arms for one test while the next ones run."""

import pytest
from benches import error_share, rig

from benchtest.instruments.protocols import Edge, Trace
from benchtest.parts import load_part
from benchtest.sim.population import typical

PART = load_part("CM1003-S01AA")
ONLY = ["VSHORT", "TSHORT", "VEC", "TEC"]


@pytest.mark.slow
def test_a_delay_does_not_wait_for_the_scope_and_the_plan_still_decides_the_bin():
    with rig(PART) as bench:
        first = bench.test(typical(PART), ONLY)[1]["TSHORT"]
        attempt, results = bench.test(dut := typical(PART, TSHORT=550e-6, VEC=0.215), ONLY)
        third = bench.test(typical(PART), ONLY)[1]["TSHORT"]
    assert error_share(PART.limits["TSHORT"], results["TSHORT"], dut) < 0.05
    assert results["VEC"].verdict == "FAIL"
    assert attempt.bin == PART.limits["TSHORT"].bin != PART.limits["VEC"].bin
    assert third.seconds < first.seconds


@pytest.mark.parametrize("fired", [False, True])
def test_a_scope_that_was_armed_ahead_is_armed_again_only_if_its_trigger_has_fired(fired):
    with rig(PART) as opened:
        bench, sense = opened.bench, opened.bench.sources["sense"]
        bench.sources["supply"].connect("VDD-VSS", 3.4)
        sense.connect("VM-VSS", 0.0)
        (channel,) = bench.probe("VM-VSS")
        arming = [Trace(channel, 0.0, 1.5)], Edge(channel, 0.75, True), 1e-4, 1e-3, 1e-5
        bench.scope.arm_ahead(*arming)
        bench.scope.ready()
        sense.set(1.5 * fired)
        sense.set(0.0)
        began = bench.clock.now()
        bench.scope.arm(*arming)
        bench.scope.ready()
        assert (bench.clock.now() - began > 0.1) == fired  # the simulated scope's time to arm
        assert not bench.scope.captured()
        sense.set(1.5)
        assert bench.scope.captured(0.1)
        bench.off()


def test_a_record_that_was_armed_ahead_shows_nothing_of_the_tests_between():
    with rig(PART) as opened:
        bench, supply, sense = opened.bench, opened.bench.sources["supply"], opened.bench.sources["sense"]
        supply.connect("VDD-VSS", 3.4)
        sense.connect("VM-VSS", 0.0)
        (channel,) = bench.probe("VM-VSS")
        arming = [Trace(channel, 0.0, 1.5)], Edge(channel, 1.0, True), 0.05, 1e-3, 1e-5
        bench.scope.arm_ahead(*arming)
        bench.scope.ready()
        sense.set(0.75)  # below the trigger
        sense.set(0.0)
        bench.scope.arm(*arming)
        bench.scope.ready()
        sense.set(1.5)
        assert bench.scope.captured(0.1)
        assert bench.scope.crossing(Edge(channel, 0.5, True)).value == pytest.approx(0.0, abs=1e-4)
        bench.off()
