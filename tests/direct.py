"""Drives a simulated device directly, with ideal sources and no instruments."""

from dataclasses import replace

from benchtest.parts import load_part
from benchtest.sim.hum import add_hum
from benchtest.sim.imperfections import Imperfections
from benchtest.sim.network import GROUND, Capacitor, Resistor, voltage
from benchtest.sim.population import typical
from benchtest.sim.socket import Socket
from benchtest.sim.world import World

PERFECT = Imperfections(
    comparator_noise=0, vini_noise=0, delay_jitter=0, delay_per_volt=0, tick_hertz=0, starts_off=0
)


class Direct:
    """A device in a socket with the fixture's load on each pin. Keywords are its true values."""

    pins = ("VDD", "VM", "CO", "DO")
    on_vdd = ()  # pins whose source is stacked on VDD

    def __init__(self, part, *, imperfections=PERFECT, seed=0, serial="1", fault="", **values):
        self.part = load_part(part) if isinstance(part, str) else part
        self.world = World()
        self.dut = replace(typical(self.part, serial, **values), fault=fault)
        self.true = self.dut.values
        self._pin_ohms = imperfections.pin_ohms
        self._sources = {pin: self.world.source(f"source {pin}") for pin in self.pins}
        fixture = []
        for pin in self.pins:
            fixture += [
                Resistor(pin, GROUND, imperfections.pin_ohms),
                Capacitor(pin, GROUND, imperfections.pin_farads),
                Resistor(f"source {pin}.hi", pin, 0.01),
                Resistor(f"source {pin}.lo", "VDD" if pin in self.on_vdd else GROUND, 0.01),
            ]
        self.world.place(self, fixture)
        add_hum(self.world, imperfections, seed)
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
        """Whether CO or DO is above its decision level: here, the middle of its swing."""
        signal, level = self._decision(output)
        return self.world.value(signal) > level

    def _decision(self, output):
        return ((output, 1.0), ("VDD", -0.5), ("VM" if output == "CO" else GROUND, -0.5)), 0.0

    @property
    def outputs(self):
        """CO then DO, such as "HL"."""
        return "".join("H" if self.high(output) else "L" for output in ("CO", "DO"))

    def edges(self, output, seconds, **pins):
        """Step pins, and return the times after the step at which the output changes."""
        start, times = self.world.now, []
        signal, level = self._decision(output)
        before = self.high(output)
        watch = self.world.watch(signal, level, lambda _: times.append(self.world.now - start), above=before)
        self.set(seconds, **pins)
        self.world.unwatch(watch)
        return [time for time in times if time > 10e-6]  # an ideal step outruns the pin's capacitance


class DirectHighSide(Direct):
    """As S-821BA's circuits 1, 2 and 6: VM and VINI are set from VDD, and the other pins from VSS."""

    pins = ("VDD", "VM", "CO", "DO", "VINI", "PS", "TH")
    on_vdd = ("VM", "VINI")

    def power(self):
        self.set(VINI=0.0, PS=3.4 if self.part.options["ps_pin"] == "active_low" else 0.0)
        return super().power()

    def _decision(self, output):
        return voltage(output, "VDD" if output == "CO" else "VM"), 1.0

    def fit(self, *elements):
        """Put these in the circuit, in place of those fitted before."""
        self.world.place("fitted", elements)
        return self
