"""What `fast` leaves out to save time must not rest on what no datasheet or manual promises."""

from dataclasses import replace

import pytest
from benches import rig

from benchtest.measure.habits import FIRST_DEVICES
from benchtest.measure.holds import Holds
from benchtest.measure.staircase import Staircase
from benchtest.parts import load_part
from benchtest.sim.population import typical
from benchtest.testing import open_rig

S01AA = load_part("CM1003-S01AA")
DIPS = """
from benchtest.procedures.api import LowSide


class RDOH(LowSide):
    needs = ("source on DO-VSS",)

    def execute(self):
        self.sees(self.co.turns_on)
        self.v1.set(2.0)
        self.bench.wait(self.dwell("TOD"))
        self.v1.set(3.0)
        self.normal()
        source = self.bench.source_on("DO-VSS")
        source.connect("DO-VSS", self.idle - 0.4, limit=1e-3)
        self.record(self.resistance(source, to="VDD"))
"""
SLOW_RELEASE = """
part = "OWN"
like = "CM1003-S01AA"

[limits.25C]
VOC = { min = "4.255 V", typ = "4.280 V", max = "4.305 V" }
TOC = { min = "70 ms", typ = "100 ms", max = "130 ms" }
TOCR = { min = "11 ms", typ = "16 ms", max = "21 ms" }
IOPE = { typ = "1.5 uA", max = "3 uA" }
"""


def write(root, name, text):
    (root / name).parent.mkdir(exist_ok=True)
    (root / name).write_text(text, encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("unkind", [{"scope_trigger_lag": 10e-6}, {"settling": 3}], ids=str)
def test_a_delay_counts_from_the_trigger_only_where_the_recorded_step_has_agreed(unkind):
    with open_rig(S01AA, simulation=unkind) as bench:
        for _ in range(FIRST_DEVICES + 1):
            device = bench.test(only="TSHORT")
    assert abs(device["TSHORT"].value - device.true["TSHORT"]) < device["TSHORT"].uncertainty


def test_the_normal_state_is_looked_for_after_the_supply_has_been_past_a_detection(tmp_path):
    """Or DO would be loaded while the device is still in overdischarge."""
    write(tmp_path, "procedures/dips.py", DIPS)
    slow = {"release_delay_min": 0.1, "release_delay_max": 0.1}
    with open_rig(S01AA, root=tmp_path, simulation=slow) as bench:
        result = (device := bench.test(only="RDOH"))["RDOH"]
    assert result.verdict == "PASS" and result.value == pytest.approx(device.true["RDOH"], rel=0.02)


def test_a_release_that_fails_its_delay_is_still_waited_for(tmp_path):
    write(tmp_path, "limits/OWN.toml", SLOW_RELEASE)
    with rig("OWN", root=tmp_path) as bench:
        plan = bench.planned(["TOCR", "IOPE"])
        contact, current, release = plan.items
        plan = replace(plan, items=(contact, release, current))
        attempt, results = bench.run(plan, typical(bench.part, TOCR=0.45))
    assert (results["TOCR"].verdict, results["IOPE"].verdict) == ("FAIL", "PASS")
    assert attempt.bin == bench.part.limits["TOCR"].bin


@pytest.mark.slow
@pytest.mark.slow
def test_a_fault_that_only_the_second_staircase_meets_is_repeated(monkeypatch):
    """A good device at its inner limit trips too soon on the first. Then its contact fails for a moment."""
    part, outside = load_part("CM1003-S06DA"), Staircase._outside

    def upset(staircase, **late):
        monkeypatch.undo()
        stuck = bench.sim.socket.device.die.stuck
        stuck["DO"] = False
        try:
            return outside(staircase, **late)
        finally:
            del stuck["DO"]
            bench.sim.socket.device.react()

    with open_rig(part) as bench:
        for _ in range(FIRST_DEVICES):
            bench.test(only="VOD")
        monkeypatch.setattr(Staircase, "_outside", upset)
        device = bench.test(only="VOD", VOD=part.limits["VOD"].max - 0.001)
    assert device.verdict == "ERROR" and "not when repeated" in device["VOD"].note


def test_a_trigger_that_is_missed_at_the_level_next_to_the_threshold_does_not_move_the_value(monkeypatch):
    """It is at the limit itself here, so one step would pass the device."""
    trial, missed, limit = Holds.trial, [], S01AA.limits["VEC"]

    def missing_once(holds, value, *rest, **more):
        if value == pytest.approx(limit.min) and not missed:
            missed.append(value)
            holds.restored()
            holds.runs._eye.arm()
            bench.sim.twins["scope"].acquirer.blind = True
        return trial(holds, value, *rest, **more)

    monkeypatch.setattr(Holds, "trial", missing_once)
    with open_rig(S01AA, station="sim-basic") as bench:
        device = bench.test(only="VEC", VEC=limit.min - 0.035 * limit.window)
    assert missed and device.failed == ["VEC"]
    assert abs(device["VEC"].value - device.true["VEC"]) < device["VEC"].uncertainty


def test_a_timer_that_hum_has_started_is_not_taken_for_a_faster_detector():
    with open_rig(S01AA, station="sim-basic", simulation={"hum_volts": 1e-3}) as bench:
        for volts in (0.196, 0.2004):
            assert bench.test(only="VEC", VEC=volts)["VEC"].verdict == "PASS"


@pytest.mark.sweep
@pytest.mark.parametrize("trait", [{"comparator_lag": 1e-3}, {"input_filter": 100e-6}, {}], ids=str)
def test_the_slow_edge_of_amperes_brings_no_short_circuit_delay_inside_its_limits(trait):
    with open_rig("CM1127-CCS", simulation=trait) as bench:
        for true, verdict in ((84e-6, "FAIL"), (116e-6, "PASS"), (416e-6, "FAIL")):  # limits: 100 to 400 us
            found = bench.test(only="TSHORT", TSHORT=true)["TSHORT"]
            assert found.verdict == verdict
            assert found.value is None or abs(found.value - true) < max(0.05 * 300e-6, found.uncertainty)
