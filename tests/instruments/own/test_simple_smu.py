"""The worked example of a user's own driver, and what its base class does for it."""

import math
import re
from pathlib import Path

import pytest
from own_drivers import (
    BASIC,
    READ,
    bench,
    line_of,
    write,
)

from benchtest import BUNDLED
from benchtest.commission import Status
from benchtest.commission.driver_trial import try_driver
from benchtest.errors import ComplianceError, OverrangeError, StationError
from benchtest.instruments.protocols import Smu
from benchtest.sim.network import voltage


@pytest.mark.parametrize("replaced", ["Keithley 2400", "Keithley 2450"])
@pytest.mark.slow
def test_the_example_tests_a_device_on_either_pin(cli, replaced):
    write("stations/default.toml", BASIC.replace(f'"{replaced}"', '"My 2400"'))
    write("duts.csv", "serial,VOC\nGOOD,\nHIGH,4.5 V\n")
    ran = cli("run --part CM1003-S01AA --lot A --duts duts.csv --trace trace.txt")
    assert re.search(r"GOOD.*PASS(?s:.*)HIGH.*FAIL", ran.out), ran
    assert "> :SOURCE:VOLTAGE " in Path("trace.txt").read_text(encoding="utf-8")


@pytest.fixture
def source():
    opened = []

    def start(ohms=10e3):
        opened.append(connections := bench(ohms))
        connections.open()
        smu = connections.get("smu2", Smu)
        smu.initialise()
        source = smu.sources["a"]
        source.configure("V", 6, 1e-3)
        source.on()
        source.set(3.0)
        return connections, source

    yield start
    for each in opened:
        each.close()


def test_readings_are_true_within_the_makers_figures_and_survive_a_new_link(source):
    connections, source = source()
    connections.reopen()
    true = connections.sim.world.value(voltage("smu2.a.hi", "smu2.a.lo"))
    volts, amps = source.read("V", 6, 1), source.read("A", 1e-3, 1)
    assert volts.tolerance == pytest.approx(3 * 0.015e-2 + 1.5e-3, rel=1e-2)
    assert abs(volts.value - true) < volts.tolerance
    assert amps.value == pytest.approx(true / 10e3 + true / 10e6, abs=amps.tolerance + 50e-9)
    assert connections.sim.errors == []


def test_a_clamp_an_overrange_and_a_reading_while_off_are_errors(source):
    _, source = source()
    assert not source.clamped()
    with pytest.raises(OverrangeError):
        source.read("A", 100e-6, 1)
    source.set_limit(100e-6)
    assert source.clamped()
    with pytest.raises(ComplianceError):
        source.read("V", 6, 1)
    assert source.read("V", 6, 1, clamped_ok=True).value == pytest.approx(1.0, abs=0.01)
    source.off()
    with pytest.raises(StationError, match="while it is off"):
        source.read("V", 6, 1)


@pytest.mark.parametrize(
    ("body", "error", "text"),
    [
        ("return 3.0, 9.91e37", OverrangeError, "gave no reading"),
        ('return float("nan"), 0.0', OverrangeError, "gave no reading"),
        ("return 3.0", StationError, "Return two numbers"),
        ('return "3", "0"', StationError, "Return two numbers"),
        ("return 1 / 0", StationError, rf"mine.py, line {line_of(READ)}: ZeroDivisionError"),
        ("raise SystemExit", StationError, rf"mine.py, line {line_of(READ)}: SystemExit"),
        ('self.write(":NO:SUCH"); return 3.0, 0.0', StationError, "reported .*-113"),
    ],
)
def test_a_bad_reading_is_never_a_value(own, source, body, error, text):
    own(READ, body)
    with pytest.raises(error, match=text):
        source()[1].read("V", 6, 1)


def test_the_volts_show_a_clamp_that_the_ammeter_misses(own, source):
    own(READ, 'return reading["voltage"], 9.91e37')
    _, source = source()
    assert not source.clamped()
    source.set_limit(100e-6)
    assert source.clamped()


def test_what_is_out_of_range_is_not_sent(source):
    _, source = source()
    for call, value in (
        (source.set, 21),
        (source.set, math.nan),
        (source.set_limit, 0),
        (source.set_limit, 1),
    ):
        with pytest.raises(StationError, match="smu2 channel a"):
            call(value)
    with pytest.raises(StationError, match="no range"):
        source.configure("A", 1e-6, 6)


def test_several_channels_need_no_pymeasure_class():
    write(
        "instruments/two.py",
        """
from benchtest.instruments.api import Range, SimpleSmu

class Two(SimpleSmu):
    model, identity_pattern, simulated_as, channels = "Two", "2602B", "Keithley 2602B", ("a", "b")
    source_volts = measure_volts = [Range(6, 2e-4, 2e-3)]
    measure_amps = [Range(1e-4, 3e-4, 25e-9)]
    def tsp(self, text): self.write(text.replace("smuX", f"smu{self.channel}"))
    def prepare(self): self.tsp("smuX.source.rangev=6 smuX.source.offmode=smuX.OUTPUT_HIGH_Z")
    def set(self, volts): self.tsp(f"smuX.source.levelv={volts}")
    def limit(self, amps): self.tsp(f"smuX.source.limiti={amps}")
    def on(self): self.tsp("smuX.source.output=1")
    def off(self): self.tsp("smuX.source.output=0")
    def read(self): return [float(self.ask(f"print(smu{self.channel}.measure.{x}())")) for x in "vi"]
""",
    )
    direct = (BUNDLED / "stations/sim-direct.toml").read_text(encoding="utf-8")
    write("stations/default.toml", direct.replace('"Keithley 2602B"', '"Two"'))
    found = list(try_driver(bench(), "smu2"))
    assert {each.section for each in found} >= {"Channel smu2.a", "Channel smu2.b"}
    assert [each for each in found if each.status == Status.FLAGGED] == []
