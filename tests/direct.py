"""Drives a simulated device directly, with ideal sources and no instruments."""

from dataclasses import replace

from benchtest.parts import load_part
from benchtest.sim.imperfections import Imperfections
from benchtest.sim.network import GROUND, Capacitor, Resistor, voltage
from benchtest.sim.population import typical
from benchtest.sim.socket import Socket
from benchtest.sim.world import World

PERFECT = Imperfections(comparator_noise=0, delay_jitter=0, delay_per_volt=0, tick_hertz=0, starts_off=0)
PINS = ("VDD", "VM", "CO", "DO")


class Direct:
    """A device in a socket with the fixture's load on each pin. Keywords are its true values."""

    def __init__(self, part, *, imperfections=PERFECT, seed=0, serial="1", fault="", **values):
        self.part = load_part(part) if isinstance(part, str) else part
        self.world = World()
        self.dut = replace(typical(self.part, serial, **values), fault=fault)
        self.true = self.dut.values
        self._pin_ohms = imperfections.pin_ohms
        self._sources = {pin: self.world.source(f"source {pin}") for pin in PINS}
        fixture = []
        for pin in PINS:
            fixture += [
                Resistor(pin, GROUND, imperfections.pin_ohms),
                Capacitor(pin, GROUND, imperfections.pin_farads),
                Resistor(f"source {pin}.hi", pin, 0.01),
                Resistor(f"source {pin}.lo", GROUND, 0.01),
            ]
        self.world.place(self, fixture)
        self.socket = Socket(self.world, self.part, imperfections, seed)
        self.socket.insert(self.dut)

    def set(self, wait=0.0, **pins):
        """Step pins to voltages from VSS, or let them go with None; then wait."""
        for pin, volts in pins.items():
            self._sources[pin].drive(None if volts is None else "V", volts or 0.0, limit=1e3)
        self.world.advance(wait)
        return self

    def power(self):
        """Into the normal state, at the idle supply."""
        return self.set(0.01, VDD=self.part.conditions["idle"], VM=0.0)

    def volts(self, pin, reference=GROUND):
        return self.world.value(voltage(pin, reference))

    def amps(self, pin):
        """Into the device at a driven pin, without the fixture's leakage."""
        return self.world.value(self._sources[pin].amps) - self.volts(pin) / self._pin_ohms

    def high(self, output):
        """Whether CO or DO is in the upper half of its swing."""
        low = "VM" if output == "CO" else GROUND
        return self.volts(output, low) > self.volts("VDD", low) / 2

    @property
    def outputs(self):
        """CO then DO, such as "HL"."""
        return "".join("H" if self.high(output) else "L" for output in ("CO", "DO"))

    def edges(self, output, seconds, **pins):
        """Step pins, and return the times after the step at which the output crosses mid-swing."""
        start, times = self.world.now, []
        signal = ((output, 1.0), ("VDD", -0.5), ("VM" if output == "CO" else GROUND, -0.5))
        before = self.high(output)
        watch = self.world.watch(signal, 0.0, lambda _: times.append(self.world.now - start), above=before)
        self.set(seconds, **pins)
        self.world.unwatch(watch)
        return [time for time in times if time > 10e-6]  # an ideal step outruns the pin's capacitance
