"""A user's own driver: the worked example, the slips that its file may have, and `station try-driver`."""

import math
import re
from pathlib import Path

import pytest

from benchtest import BUNDLED
from benchtest.bench.drivers import bundled_drivers, drivers_of
from benchtest.bench.station import load_station
from benchtest.commission import Status
from benchtest.commission.driver_trial import connections_for, try_driver
from benchtest.errors import ComplianceError, InputError, LinkError, OverrangeError, StationError, Stopped
from benchtest.instruments.protocols import Meter, Smu
from benchtest.sim.network import Resistor, voltage

DOCS = Path(__file__).parents[2] / "docs"
EXAMPLE = (DOCS / "examples/instruments/my_2400.py").read_text(encoding="utf-8")
BASIC = (BUNDLED / "stations/sim-basic.toml").read_text(encoding="utf-8")
SET, READ = "self.smu.source_voltage = volts", 'return reading["voltage"], reading["current"]'
LIMIT, OFF = "self.smu.compliance_current = amps", "self.smu.disable_source()"
NO_LIMIT = "def limit(self, amps):", "def limit(self, _, amps=1e-4):"
NO_IS_ON = "def is_on", "def unused"
METER = """
from benchtest.instruments.api import Driver, Reading

class Dmm(Driver):
    model, identity_pattern, simulated_as = "My DMM", "34461A", "Keysight 34461A"

    def initialise(self):
        return self.identify()

    def volts(self, span, nplc):
        return Reading(self.measured(self.ask("READ?")), 1e-3 / span)
"""


def write(name, text):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text, encoding="utf-8")


@pytest.fixture(autouse=True)
def own(cli):
    """Puts the example, with changes, in the user's folder, and as smu2 into a copy of sim-basic."""

    def install(*changes, model="My 2400"):
        text = EXAMPLE
        for old, new in zip(changes[::2], changes[1::2], strict=True):
            assert old in text
            text = text.replace(old, new)
        write("instruments/mine.py", text)
        write("stations/default.toml", BASIC.replace('"Keithley 2400"', f'"{model}"'))

    install()
    return install


def bench(ohms=math.inf, name="smu2", station=None):
    connections = connections_for(load_station(station), name)
    if ohms < math.inf:
        connections.sim.world.place("load", [Resistor(f"{name}.a.hi", f"{name}.a.lo", ohms)])
    return connections


def flags(connections, ohms=math.inf, name="smu2"):
    found = try_driver(connections, name, ohms)
    return "\n".join(f"{each.subject}: {each.text}" for each in found if each.status == Status.FLAGGED)


def live(connections):
    return [each.name for each in connections.sim.world.sources if each.forces and abs(each.level) > 0.01]


def line_of(text):
    return EXAMPLE[: EXAMPLE.index(text)].count("\n") + 1


def test_the_example_passes_its_trial_which_says_what_it_cannot_prove(cli):
    ran = cli("station try-driver default smu2")
    assert ran.status == 0, ran
    assert "My 2400" in ran.out and "cannot prove" in ran.out and "--resistor" in ran.out


def test_a_resistor_proves_the_sign_and_the_limit():
    connections = bench(10e3)
    found = {each.subject: each.status for each in try_driver(connections, "smu2", 10e3)}
    assert found["sign of the current"] == found["limit"] == Status.OK
    assert Status.FLAGGED not in found.values() and not live(connections)


@pytest.mark.parametrize("replaced", ["Keithley 2400", "Keithley 2450"])
@pytest.mark.sweep
def test_the_example_tests_a_device_on_either_pin(cli, replaced):
    write("stations/default.toml", BASIC.replace(f'"{replaced}"', '"My 2400"'))
    write("duts.csv", "serial,VOC\nGOOD,\nHIGH,4.5 V\n")
    ran = cli("run --part CM1003-S01AA --lot A --duts duts.csv --trace trace.txt")
    assert re.search(r"GOOD.*PASS(?s:.*)HIGH.*FAIL", ran.out), ran
    assert "> :SOURCE:VOLTAGE " in Path("trace.txt").read_text(encoding="utf-8")


# The base class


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


# The trial

STALE = """last, self.last = getattr(self, "last", reading), reading
        return last["voltage"], last["current"]"""
WRONG = {
    "off that leaves it on": ((OFF, "self.smu.id", *NO_IS_ON), "off: After off, the output reads 1.2"),
    "off that is_on finds out": ((OFF, "self.smu.id"), "still on after off()"),
    "on that does nothing": (("self.smu.enable_source()", "pass"), "still off after on()"),
    "set that switches on": ((SET, f"{SET}; volts and self.on()"), "setting a level switches the output on"),
    "mV sent for V": ((SET, f"{SET} * 1000"), "Set to 1.2345 mV, it reads 1.2"),
    "V sent for mV": ((SET, f"{SET} / 1000"), "A unit or a sign is wrong"),
    "mV read for V": ((READ, READ.replace('"],', '"] * 1000,')), "Set to"),
    "no sign": ((SET, "self.smu.source_voltage = abs(volts)"), "Set to -234.57 mV"),
    "swapped": ((READ, 'return reading["current"], reading["voltage"]'), "volts come before amps"),
    "stale": ((READ, STALE), "stale"),
    "echo": ((SET, "self.level = " + SET, READ, "return self.level, 0.0"), "equals its level"),
    "current reversed": ((READ, READ.replace(", r", ", -r")), "out of HI must be positive"),
    "no limit": (NO_LIMIT, "neither is set"),
    "overstated": (("2e-4, 2.4e-3, resolution=500e-6", "0, 1e-9", "1.5e-4, 1.5e-3", "0, 1e-9"), "overstated"),
    "slow": ((SET, f"{SET}; self.clock.sleep(1)"), "a level takes 1 s"),
}


@pytest.mark.parametrize("slip", WRONG)
@pytest.mark.sweep
def test_the_trial_flags_a_wrong_driver_and_leaves_no_level(own, slip):
    changes, text = WRONG[slip]
    own(*changes)
    connections = bench()
    assert text in flags(connections)
    assert not live(connections)


@pytest.mark.parametrize(
    ("changes", "text"),
    [((LIMIT, f"{LIMIT} * 10"), "Mend the limit"), ((READ, f"{READ} / 1000"), "is due")],
)
def test_a_resistor_shows_what_an_open_circuit_cannot(own, changes, text):
    own(*changes)
    assert flags(bench()) == ""
    assert text in flags(bench(10e3), 10e3)


def test_a_reading_that_switches_the_output_on_needs_is_on(own):
    measure = "self.smu.measure_all()", '{"voltage": self.smu.voltage, "current": self.smu.current}'
    own(*measure)
    assert flags(bench()) == ""
    own(*measure, *NO_IS_ON)
    connections = bench()
    assert "add an is_on()" in flags(connections)
    assert not live(connections)


def test_a_link_that_breaks_is_opened_again_to_switch_off(own):
    own(SET, f"{SET}; volts > 3 and self.adapter.close()")
    connections = bench()
    with pytest.raises(LinkError):
        flags(connections)
    assert not live(connections)


def test_an_off_that_sends_nothing_fails_the_trial(own, cli):
    own(OFF, "pass")
    ran = cli("station try-driver default smu2")
    assert ran.status != 0 and f"mine.py, line {line_of('def off')}) sent nothing" in ran.out + ran.err


@pytest.mark.parametrize("ohms", [1.0, 1e3, 1e6])
def test_a_load_is_found_at_a_harmless_level(ohms):
    connections, passed = bench(ohms), []
    connections.sim.world.watch(voltage("smu2.a.hi", "smu2.a.lo"), 0.3, passed.append)
    assert "nothing connected" in flags(connections)
    assert not passed and not live(connections)


def test_a_forgotten_device_is_found_unharmed():
    connections = bench(name="smu1")
    connections.sim.socket.insert(connections.sim.population.dut("A1"))
    assert "nothing connected" in flags(connections, name="smu1")
    assert connections.sim.damage == []


@pytest.mark.parametrize("after", [3, 9, 18])
def test_a_stop_leaves_the_output_off(after):
    connections, asked = bench(), iter([False] * after + [True])
    with pytest.raises(Stopped):
        list(try_driver(connections, "smu2", should_stop=asked.__next__))
    assert not any(each.forces for each in connections.sim.world.sources if each.name == "smu2.a")


@pytest.mark.parametrize(
    "which",
    ["sim smu1", "sim-keysight smu2", "sim-basic smu1", "sim-basic smu2", "sim-basic scope", "sim matrix"],
)
@pytest.mark.sweep
def test_bundled_drivers_pass(cli, which):
    assert cli(f"station try-driver {which}").status == 0


def test_exit_statuses(cli, own):
    for bad in ("smu9", "smu2 --resistor 1ohm", "smu2 --resistor much", "scope --resistor 10kohm"):
        assert cli(f"station try-driver default {bad}").status == 2
    own(*NO_LIMIT)
    assert cli("station try-driver default smu2").status == 1
    own("MODEL 2400", "MODEL 2410")
    ran = cli("station try-driver default smu2")
    assert (ran.status, "expected a My 2400" in ran.err) == (3, True)


# Loading


@pytest.mark.parametrize(
    ("changes", "text"),
    [
        (("def on(self):", "def on(self)"), f"mine.py, line {line_of('def on(')}: SyntaxError"),
        (("import Keithley2400", "import Keithley24"), "mine.py, line 1: ImportError"),
        (("(SimpleSmu)", ""), "mine.py defines no driver"),
        (("def read", "def measure"), "My2400 lacks read. Add def read(self)"),
        (("def use_range", "def ranging"), "Add def use_range"),
        (("measure_amps =", "measure_current ="), "needs the maker's accuracy in measure_amps"),
        (("1.5e-4, 1.5e-3", "0, 0"), "needs the maker's accuracy in measure_volts"),
        (("model =", "name ="), "My2400 has no model"),
        (("identity_pattern =", "pattern ="), "needs an identity_pattern"),
        (("^KEITHLEY", "(KEITHLEY"), "no regular expression"),
        (("wraps =", 'channels = "1"; wraps ='), "has channels = '1'"),
        (('model = "My 2400"', 'model = "keithley 2400"'), "also that of a driver in benchtest itself"),
    ],
)
@pytest.mark.sweep
def test_a_slip_in_the_file_is_named(own, cli, changes, text):
    own(*changes)
    ran = cli("station try-driver default smu2")
    assert (ran.status, text in ran.err, "Traceback" in ran.err) == (2, True, False), ran.err


def test_two_files_may_not_share_a_model():
    write("instruments/copy.py", EXAMPLE)
    with pytest.raises(InputError, match=r"mine.py: the model 'My 2400' is also .*copy.py"):
        drivers_of(load_station(None))


def test_a_labs_own_script_is_never_run(own):
    write("instruments/sweep.py", "open('ran', 'w')")
    assert drivers_of(load_station(None))["smu2"].simulated_as == "Keithley 2400"
    own(model="Sweep")
    with pytest.raises(InputError, match=r"sweep.py defines no driver"):
        drivers_of(load_station(None))
    assert not Path("ran").exists()


def test_an_entry_point_brings_a_driver_and_a_broken_one_stops_only_its_users(own, monkeypatch):
    write("site/lab_drivers.py", EXAMPLE.replace("My 2400", "Lab 2400"))
    write("site/lab-1.dist-info/METADATA", "Name: lab\nVersion: 1\n")
    points = "[benchtest.instruments]\nbroken = lab_missing:Smu\nlab = lab_drivers:My2400\n"
    write("site/lab-1.dist-info/entry_points.txt", points)
    monkeypatch.syspath_prepend(Path("site").resolve())
    own(model="Lab 2400")
    assert flags(bench()) == ""
    own(model="Missing")
    with pytest.raises(InputError, match=r"entry point broken .* No module named 'lab_missing'"):
        drivers_of(load_station(None))


def test_a_meter_is_brought_the_same_way(cli):
    write("instruments/dmm.py", METER)
    meter = 'meter = { model = "My DMM", address = "TCPIP0::meter.invalid::5025::SOCKET" }\nscope = {'
    write("stations/default.toml", BASIC.replace("scope = {", meter))
    assert cli("station try-driver default meter").status == 0
    connections = bench(name="meter")
    connections.open()
    with pytest.raises(StationError, match=r"dmm.py, line 11: ZeroDivisionError"):
        connections.get("meter", Meter).volts(0, 1)
    connections.close()
    write("instruments/dmm.py", METER.replace("def initialise", "def start"))
    assert "lacks initialise" in cli("station try-driver default meter").err


def test_a_bundled_driver_is_simulated_as_itself():
    assert [model for model, driver in bundled_drivers().items() if driver.simulated_as != model] == []


@pytest.mark.parametrize(("name", "site"), [("scope", 1), ("site3.scope", 3)])
def test_an_instrument_of_one_site_is_tried(name, site):
    station = load_station("sim-quad")
    assert not flags(connections_for(station, name), name=name)
    real = connections_for(station.model_copy(update={"visa_library": "@py"}), name)  # it is never opened
    assert real.station.every_instrument == {"scope": station.at(site).instruments["scope"]}
