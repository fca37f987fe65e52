"""The Keysight 34461A driver on its twin, reading 3 V behind 1 Mohm."""

import numpy as np
import pytest
from pytest import approx

from benchtest.clock import WallClock
from benchtest.errors import OverrangeError
from benchtest.instruments.keysight.truevolt import Keysight34461A
from benchtest.instruments.link import Link
from benchtest.sim.imperfections import Imperfections
from benchtest.sim.network import GROUND, Resistor
from benchtest.sim.twins.keysight import truevolt
from benchtest.sim.visa import SimVisaLibrary
from benchtest.sim.world import World

ADDRESS = "TCPIP0::meter.invalid::5025::SOCKET"


def test_it_reads_through_10_gohm_even_after_a_restart():
    world = World()
    twin = truevolt.Keysight34461A(world, "meter", np.random.default_rng(1), Imperfections())
    world.source("cell").drive("V", 3.0, 0.01)
    leads = [Resistor(f"{name}.lo", GROUND, 0.01) for name in ("cell", "meter")]
    world.place("leads", [Resistor("cell.hi", "meter.hi", 1e6), *leads])
    assert float(twin.handle(":READ?")) == approx(3 * 10 / 11, abs=1e-3)
    meter = Keysight34461A(
        Link("meter", ADDRESS, SimVisaLibrary({ADDRESS: twin}, world)), "meter", WallClock()
    )
    meter.initialise()
    twin.reset()
    reading = meter.volts(6, 10)
    assert reading.tolerance == approx(35e-6 * 3 + 50e-6, rel=1e-3)
    assert reading.value == approx(3 / 1.0001, abs=reading.tolerance)
    with pytest.raises(OverrangeError):
        meter.volts(1, 1)
    assert meter.calibration().done and twin.errors == []
