"""Two SMUs of any model on resistors: the driver, through VISA, on its twin."""

import numpy as np

from benchtest.instruments.link import Link
from benchtest.kinds import by_model
from benchtest.sim.imperfections import Imperfections
from benchtest.sim.network import GROUND, Resistor, voltage
from benchtest.sim.visa import SimVisaLibrary
from benchtest.sim.world import Line, World

TWINS = {model: twin for model, twin in by_model("benchtest.sim.twins").items() if "smu1" in twin.places}
DRIVERS = {model: driver for model, driver in by_model("benchtest.instruments").items() if model in TWINS}


class SmuBench:
    """They share line 1, and each channel has a resistor. It is also their clock."""

    def __init__(self, model, ohms=1e3, seed=1):
        self.world, self.sent, trigger = World(), [], Line()
        self.lines = {name: {1: trigger, **{n: Line() for n in range(2, 15)}} for name in ("one", "two")}
        self.twins = {
            name: TWINS[model](self.world, name, np.random.default_rng([seed, n]), Imperfections(), lines)
            for n, (name, lines) in enumerate(self.lines.items())
        }
        for name in ("one.a", "one.b", "two.a", "two.b"):
            load = Resistor(f"{name}.hi", f"{name}.lo", ohms)
            self.world.place(name, [load, Resistor(f"{name}.lo", GROUND, 0.01)])
        addresses = {name: f"TCPIP0::{name}.invalid::5025::SOCKET" for name in self.twins}
        library = SimVisaLibrary({addresses[name]: twin for name, twin in self.twins.items()}, self.world)
        self.one, self.two = (
            DRIVERS[model](Link(name, address, library, self.trace), name, self)
            for name, address in addresses.items()
        )
        self.one.initialise()
        self.two.initialise()

    @property
    def errors(self):
        return [error for twin in self.twins.values() for error in twin.errors]

    def trace(self, name, direction, text):
        if direction == ">":
            self.sent.append(text)

    def now(self):
        return self.world.now

    def sleep(self, seconds):
        self.world.advance(seconds)

    def live(self, name="one.a", quantity="V", span=6, limit=0.1):
        source = getattr(self, name[:3]).sources[name[-1]]
        source.configure(quantity, span, limit)
        source.on()
        return source

    def volts(self, name="one.a"):
        return self.world.value(voltage(f"{name}.hi", f"{name}.lo"))

    def crossings(self, level, name="one.a"):
        times = []
        signal = voltage(f"{name}.hi", f"{name}.lo")
        above = self.volts(name) > level
        self.world.watch(signal, level, lambda _: times.append(self.world.now), above=above)
        return times
