"""What `fast` leaves out to save time must not rest on what no datasheet or manual promises."""

from benchtest.measure.habits import FIRST_DEVICES
from benchtest.measure.staircase import Staircase
from benchtest.parts import load_part
from benchtest.testing import open_rig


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
