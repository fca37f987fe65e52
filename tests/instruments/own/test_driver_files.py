"""Loading a user's own drivers, and the slips that their files may have."""

from pathlib import Path

import pytest
from own_drivers import (
    BASIC,
    EXAMPLE,
    bench,
    flags,
    line_of,
    write,
)

from benchtest.bench.drivers import bundled_drivers, drivers_of
from benchtest.bench.station import load_station
from benchtest.errors import InputError, StationError
from benchtest.instruments.protocols import Meter

METER = """
from benchtest.instruments.api import Driver, Reading

class Dmm(Driver):
    model, identity_pattern, simulated_as = "My DMM", "34461A", "Keysight 34461A"

    def initialise(self):
        return self.identify()

    def volts(self, span, nplc):
        return Reading(self.measured(self.ask("READ?")), 1e-3 / span)
"""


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
