"""The sources that both topologies share, and the states that their items start from."""

from collections.abc import Mapping
from typing import ClassVar

from benchtest.bench.source import Source
from benchtest.measure.measurement import Restless
from benchtest.measure.outputs import PATIENCE, RESET, Event, Output, Swing
from benchtest.measure.tester import Tester
from benchtest.parts.model import Part
from benchtest.procedures.item import Item, timing, watching

CHARGE, DISCHARGE = -1, 1  # the sign of the current into the switch
PROBE_OHMS, R2_OHMS = 1e3, 2e3  # on the socket board
WAKING_VM, WAKING_SECONDS = -0.01, 0.02  # for a part whose datasheet names no activation
SOURCES = {  # that a part needs, by its switch's pin
    "VM": ("sense on VM-VSS probe",),
    "S1": ("sense on VM-VSS or sense on VM-VSS probe", "auxiliary on S1-VSS probe"),
}


class IntegratedFet(Item):
    """V1 is VDD-VSS and V2 is VM-VSS. There is no CO or DO, so the state is read from conduction.

    The probe feeds the switch through a resistor: the pin is at 0 V while it is on, and at the probe's level
    while it is off. With the switch on VM, V2 itself is the probe. On a plain socket V2 stays behind its
    resistor for every use. In `needs`, "{pin}" stands for the switch's pin.
    """

    kind = "integrated_fet"
    needs: ClassVar[tuple[str, ...]] = (watching("{pin}-VSS"),)
    switch_on: ClassVar[tuple[str, ...]] = ("VM", "S1")  # the topologies that the item is for
    side: ClassVar[int] = DISCHARGE  # the way that it probes

    @classmethod
    def suits(cls, part: Part) -> bool:
        return part.options["switch"] in cls.switch_on

    @classmethod
    def needs_for(cls, part: Part) -> tuple[str, ...]:
        pin = str(part.options["switch"])
        return *SOURCES[pin], *(need.replace("{pin}", pin) for need in cls.needs)

    def __init__(self, tester: Tester) -> None:
        super().__init__(tester)
        self.v1, self.v2 = self.bench.sources["supply"], self.bench.sources["sense"]
        self.vm_way = "VM-VSS" if self.bench.site.meets("sense on VM-VSS") else "VM-VSS probe"
        self.idle, self.pin = self.conditions["idle"], str(self.options["switch"])
        self.probe = self.v2 if self.pin == "VM" else self.aux
        self.charge, self.discharge = self.output("charge"), self.output("discharge")
        # Off for a reason that may lie on either side, so it says nothing of which FET works.
        self.switch = self.output("switch")

    @property
    def aux(self) -> Source:
        return self.bench.sources.get("auxiliary") or self.bench.source_on("S1-VSS probe")

    def drop_aux(self) -> None:
        if "auxiliary" in self.bench.sources:
            self.aux.disconnect()

    def output(self, name: str, off: float | None = None, decision: float | None = None) -> Output:
        """The switch's pin, which goes to `off`, or else to the probe's level, when the switch opens."""

        def swing(volts: Mapping[str, float]) -> Swing:
            level = volts[self.pin] if off is None else off
            return Swing(level, 0.0, level / 2 if decision is None else decision)

        return Output(name, f"{self.pin}-VSS", swing, ("off", "on"))

    def startup(self) -> None:
        self.normal()

    def set_vm(self, level: float, way: str = "") -> None:
        if self.v2.setting and self.v2.setting.quantity == "V":
            self.v2.set(level)  # first, so that one move of the matrix does
        self.v2.connect(way or self.vm_way, level)

    def set_probe(self, side: int) -> None:
        """Small enough that no body diode conducts."""
        level = side * self.conditions["discharge_probe"]
        if side == CHARGE:
            level = self.conditions.get("charge_probe", level)
        if self.pin == "VM":
            self.set_vm(level, "VM-VSS probe")
        else:
            self.aux.connect("S1-VSS probe", level)

    def plain_circuit(self, side: int = DISCHARGE) -> None:
        """Just V1 and the probe, and V2 at 0 V where VM only senses."""
        if self.pin == "VM" or (self.aux.setting and self.aux.setting.power):
            self.drop_aux()
        self.bench.switch()
        if not self.v1.setting:
            self.v1.connect("VDD-VSS", 0.0)
        if self.pin != "VM":
            self.set_vm(0.0)
        self.set_probe(side)

    def normal(self, supply: float | None = None) -> None:
        self.plain_circuit(self.side)
        tripped = self.at_detection(self.v1.level, "VODR", "VOC")
        self.v1.set(supply or self.idle)
        if self.sees(self.switch.turns_on):
            return
        self.v1.set(self.idle)  # the supply asked for may lie in a release window
        self.set_probe(DISCHARGE)  # the other way, a probe on VM is a charger and holds charge overcurrent
        if not (self.wakes() or (tripped and self.restarts())):
            raise Restless("The device is not in the normal state: its switch is off.", "output")
        self.set_probe(self.side)
        self.v1.set(supply or self.idle)

    def releases(self, event: Event, seconds: float = PATIENCE) -> bool:
        delays = [self.dwell(delay) for delay in ("TECR", "TSHORTR", "TCHAR") if self.part.has(delay)]
        return self.tester.watcher.waits_for(event, max([seconds, *delays]))

    def wakes(self) -> bool:
        """A device may be slow to start or release, or keep discharge off until it has seen a charger."""
        for seconds in (WAKING_SECONDS, PATIENCE / 4):
            if self.releases(self.switch.turns_on, seconds):
                return True
            self.set_vm(self.conditions.get("activation_vm", WAKING_VM))
            self.bench.wait(self.conditions.get("activation_pulse", WAKING_SECONDS))
            self.plain_circuit()
        return self.releases(self.switch.turns_on)

    def restarts(self) -> bool:
        """A release beyond the idle supply fails its own test, and need not fail the others."""
        self.v1.set(0.0)
        self.bench.wait(RESET)
        self.v1.set(self.idle)
        return self.wakes()

    def overcharge(self) -> None:
        self.plain_circuit(CHARGE)
        if not (self.v1.level > self.idle and self.sees(self.switch.turns_off)):
            self.normal()
        self.v1.set(self.overcharge_level)
        self.expect(self.charge.turns_off, "TOC", state="overcharge")

    def overdischarge(self) -> None:
        self.plain_circuit()
        # Below its operating voltage a device forgets its state, though its switch is off there too.
        remembers = self.conditions["sleep_supply"] <= self.v1.level <= self.past("VOD", 0.0, above=True)
        if not (remembers and self.sees(self.switch.turns_off)):
            self.normal()
        self.v1.set(self.overdischarge_level)
        self.expect(self.discharge.turns_off, "TOD", state="overdischarge")

    @property
    def overcharge_level(self) -> float:
        return self.past("VOC", self.conditions["overcharge_step"], above=True)

    @property
    def overdischarge_level(self) -> float:
        return self.past("VOD", self.conditions["overdischarge_step"], above=False)


class Delay(IntegratedFet):
    """A delay, from a step of one source to the switch."""

    stimulus: ClassVar[tuple[str, str]] = "supply", "VDD-VSS"  # the source, and its pins
    brief: ClassVar[bool] = False

    @classmethod
    def needs_for(cls, part: Part) -> tuple[str, ...]:
        response, delay = f"{part.options['switch']}-VSS", part.spec(cls.symbol)
        return *super().needs_for(part), timing(*cls.stimulus, response, delay, brief=cls.brief)
