"""The sources that both topologies share, and the states that their items start from."""

from collections.abc import Mapping
from typing import ClassVar

from benchtest.measure.measurement import Restless
from benchtest.measure.outputs import PATIENCE, RESET, Event, Output, Swing
from benchtest.measure.tester import Tester
from benchtest.parts.model import Part
from benchtest.procedures.item import Item

CHARGE, DISCHARGE = -1, 1  # the sign of the current into the switch
PROBE_OHMS, R2_OHMS = 1e3, 2e3  # on the socket board
WAKING_VM, WAKING_SECONDS = -0.01, 0.02  # for a part whose datasheet names no activation


class IntegratedFet(Item):
    """V1 is VDD-VSS and V2 is VM-VSS. There is no CO or DO, so the state is read from conduction.

    The probe feeds the switch through a resistor: the pin is at 0 V while it is on, and at the probe's level
    while it is off. With the switch on VM, V2 itself is the probe.
    """

    kind = "integrated_fet"
    needs: ClassVar[tuple[str, ...]] = (
        *("sense on VM-VSS", "sense on VM-VSS probe", "auxiliary on S1-VSS probe"),
        *("voltmeter on VM-VSS", "voltmeter on S1-VSS"),
    )
    switch_on: ClassVar[tuple[str, ...]] = ("VM", "S1")  # the topologies that the item is for
    side: ClassVar[int] = DISCHARGE  # the way that it probes

    @classmethod
    def suits(cls, part: Part) -> bool:
        return part.options["switch"] in cls.switch_on

    def __init__(self, tester: Tester) -> None:
        super().__init__(tester)
        self.v1, self.v2, self.aux = (self.bench.sources[role] for role in ("supply", "sense", "auxiliary"))
        self.idle, self.pin = self.conditions["idle"], str(self.options["switch"])
        self.probe = self.v2 if self.pin == "VM" else self.aux
        self.charge, self.discharge = self.output("charge"), self.output("discharge")
        # Off for a reason that may lie on either side, so it says nothing of which FET works.
        self.switch = self.output("switch")

    def output(self, name: str, off: float | None = None, decision: float | None = None) -> Output:
        """The switch's pin, which goes to `off`, or else to the probe's level, when the switch opens."""

        def swing(volts: Mapping[str, float]) -> Swing:
            level = volts[self.pin] if off is None else off
            return Swing(level, 0.0, level / 2 if decision is None else decision)

        return Output(name, f"{self.pin}-VSS", swing, ("off", "on"))

    def startup(self) -> None:
        self.normal()

    def set_vm(self, level: float, way: str = "VM-VSS") -> None:
        if self.v2.setting and self.v2.setting.quantity == "V":
            self.v2.set(level)  # first, so that one move of the matrix does
        self.v2.connect(way, level)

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
            self.aux.disconnect()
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


class Scoped(IntegratedFet):
    needs = ("instrument scope", *(f"probe column {pin}-VSS" for pin in ("VDD", "VM", "S1")))
