"""The Keithley 2400 and 2450 drivers on their twins, judged by what happens in the circuit."""

import numpy as np
import pytest
from pymeasure.adapters import ProtocolAdapter
from pytest import approx

from benchtest.clock import WallClock
from benchtest.errors import ComplianceError, OverrangeError, StationError
from benchtest.instruments.keithley.series2400 import Keithley2400, Keithley2450
from benchtest.instruments.link import Link
from benchtest.instruments.protocols import Smu, Source, TimedSmu
from benchtest.sim.imperfections import Imperfections
from benchtest.sim.network import GROUND, Resistor, voltage
from benchtest.sim.twins.keithley import model2400, model2450
from benchtest.sim.visa import SimVisaLibrary
from benchtest.sim.world import World

TWINS = {Keithley2400: model2400.Keithley2400, Keithley2450: model2450.Keithley2450}
ADDRESS, OUTPUT = "TCPIP0::smu.invalid::5025::SOCKET", voltage("smu.a.hi", "smu.a.lo")


class Bench:
    def __init__(self, driver, ohms=1e3):
        self.world, self.sent = World(), []
        self.twin = TWINS[driver](self.world, "smu", np.random.default_rng(1), Imperfections(), {})
        self.load(ohms)
        library = SimVisaLibrary({ADDRESS: self.twin}, self.world)
        self.smu = driver(Link("smu", ADDRESS, library, self.trace), "smu", self)
        self.smu.initialise()
        self.source = self.smu.sources["a"]

    def trace(self, name, direction, text):
        if direction == ">":
            self.sent.append(text)

    def now(self):
        return self.world.now

    def sleep(self, seconds):
        self.world.advance(seconds)

    def load(self, ohms):
        self.world.place("load", [Resistor("smu.a.hi", "smu.a.lo", ohms), Resistor("smu.a.lo", GROUND, 0.01)])

    def live(self, level=3.0, limit=0.01):
        self.source.configure("V", 6, limit)
        self.source.set(level)
        self.source.on()
        return self.source


@pytest.fixture(params=TWINS)
def bench(request):
    bench = Bench(request.param)
    yield bench
    assert bench.twin.errors == getattr(bench.twin, "warnings", []) == []
    assert max(map(len, bench.sent)) < 256


def test_it_is_an_smu_that_the_host_paces(bench):
    assert isinstance(bench.smu, Smu) and isinstance(bench.source, Source)
    assert not isinstance(bench.smu, TimedSmu)


@pytest.mark.parametrize("nplc", [0.001, 0.1, 1])
@pytest.mark.parametrize("ohms", [500, 1e5, 4e6, 1e8])
def test_readings_are_within_their_tolerances(bench, ohms, nplc):
    bench.load(ohms)
    source = bench.live()
    amps, volts, true = (
        source.read("A", 3.1 / ohms, nplc),
        source.read("V", 6, nplc),
        bench.world.value(OUTPUT),
    )
    assert true == approx(3, abs=3.1e-3)
    assert volts.value == approx(true, abs=volts.tolerance)
    assert amps.value == approx(true / ohms, abs=amps.tolerance)


@pytest.mark.parametrize("ohms", [1e3, 1e6, 2.5e6])
def test_too_low_a_range_never_takes_the_supply_away(bench, ohms):
    bench.load(ohms)
    source, sags = bench.live(), []
    bench.sleep(0.01)
    bench.world.watch(OUTPUT, 2.9, sags.append, above=True)
    with pytest.raises(OverrangeError):
        source.read("A", 1e-7, 1)
    assert sags == []


def test_a_current_that_outgrows_its_range_is_overrange_and_the_limit_comes_back(bench):
    bench.load(1e7)
    source = bench.live()
    source.read("A", 1e-6, 1)
    bench.load(1e3)
    with pytest.raises(OverrangeError):
        source.read("A", 1e-6, 1)
    assert bench.world.value(OUTPUT) == approx(3, abs=0.01)


def test_compliance_is_no_reading(bench):
    source = bench.live(limit=1e-3)
    assert source.clamped()
    with pytest.raises(ComplianceError):
        source.read("A", 1e-3, 1)
    assert source.read("V", 6, 1, clamped_ok=True).value == approx(1, abs=0.01)
    source.set_limit(0.5)
    assert not source.clamped()


def test_a_forced_current_is_read_without_clamping_the_pin(bench):
    source = bench.live()
    source.configure("A", 0.01, 6)
    source.set(0.004)
    assert source.read("V", 0.1, 1).value == approx(4, abs=0.01)
    source.configure("V", 2, 1e-4)
    assert bench.twin.channel.source.forces == "V"


def test_initialise_opens_the_output_and_clears_what_a_killed_run_left(bench):
    bench.live()
    bench.twin.handle("*RST;:FORM SRE;:SOUR:VOLT 3;:OUTP ON")
    bench.smu.initialise()
    assert bench.twin.channel.source.forces is None
    bench.source.configure("V", 6, 0.01)
    with pytest.raises(StationError, match="is off"):
        bench.source.read("V", 6, 1)
    assert bench.twin.channel.source.forces is None
    assert bench.live().read("A", 0.01, 1).value == approx(3e-3, rel=0.01)


def test_a_restart_is_noticed_at_the_next_step(bench):
    source = bench.live()
    bench.twin.reset()
    with pytest.raises(StationError, match="is off"):
        source.set(2)


def test_a_step_and_a_reading_cost_one_message_each(bench):
    source, before = bench.live(), len(bench.sent)
    source.set(2)
    source.read("A", 0.01, 1)
    source.read("V", 6, 1)
    assert len(bench.sent) == before + 3


def test_the_2400_twin_has_range_compliance_and_refuses_a_range_above_the_limit():
    twin = Bench(Keithley2400).twin
    twin.handle(":SOUR:VOLT 3;:SENS:CURR:PROT 0.01;:SENS:CURR:RANG 1E-3;:OUTP ON;:SOUR:DEL 0.1")
    _, amps, status = map(float, twin.handle(":READ?").split(b","))
    assert amps == approx(1.05e-3, rel=0.01) and int(status) & (1 << 16 | 1 << 3) == 1 << 16
    assert twin.handle(":SENS:CURR:RANG 0.1;:SYST:ERR?") == b'+824,"Cannot exceed compliance range"\n'


def test_the_2400_gives_its_calibration_dates():
    dates = Bench(Keithley2400).smu.calibration()
    assert (dates.due - dates.done).days == 365


@pytest.mark.parametrize("language", ["TSP", "SCPI2400"])
def test_a_2450_in_another_command_set_is_told_how_to_switch(language):
    pairs = [("*IDN?", "KEITHLEY INSTRUMENTS,MODEL 2450,04407385,1.7.16a"), ("*LANG?", language)]
    with pytest.raises(StationError, match="set Command Set to SCPI"):
        Keithley2450(ProtocolAdapter(pairs), "smu", WallClock()).initialise()
