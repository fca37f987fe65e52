"""The worked example of a user's own driver, lines of it to change, and a bench to try it on."""

import math
from pathlib import Path

from benchtest import BUNDLED
from benchtest.bench.station import load_station
from benchtest.commission import Status
from benchtest.commission.driver_trial import connections_for, try_driver
from benchtest.sim.network import Resistor

DOCS = Path(__file__).parents[1] / "docs"
EXAMPLE = (DOCS / "examples/instruments/my_2400.py").read_text(encoding="utf-8")
BASIC = (BUNDLED / "stations/sim-basic.toml").read_text(encoding="utf-8")
SET, READ = "self.smu.source_voltage = volts", 'return reading["voltage"], reading["current"]'
LIMIT, OFF = "self.smu.compliance_current = amps", "self.smu.disable_source()"
NO_LIMIT = "def limit(self, amps):", "def limit(self, _, amps=1e-4):"
NO_IS_ON = "def is_on", "def unused"


def write(name, text):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text, encoding="utf-8")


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
