"""What follows the cell's voltage: overcharge, overdischarge, supply currents and 0 V charging."""

import math
from dataclasses import replace

from benchtest.measure.currents import current
from benchtest.measure.measurement import DeviceFault, Measurement, reach
from benchtest.measure.outputs import RESET, Output, Swing
from benchtest.procedures.integrated_fet.states import CHARGE, PROBE_OHMS, Delay, IntegratedFet


class Swept(IntegratedFet):
    def startup(self) -> None:
        self.normal(self.conditions["sweep_start"])


class VOC(Swept):
    """Raise V1 until charge is off."""

    side = CHARGE

    def execute(self) -> None:
        self.record(self.raise_until(self.v1, self.charge.turns_off, "TOC", step_to=self.overcharge_level))


class VOCR(IntegratedFet):
    """Then lower V1 until charge is on. A positive VM would be a load, and release at VOC."""

    side = CHARGE

    def startup(self) -> None:
        self.overcharge()

    def execute(self) -> None:
        self.record(self.lower_until(self.v1, self.charge.turns_on))


class TOC(Swept, Delay):
    """From V1 passing VOC until charge is off."""

    side = CHARGE

    def execute(self) -> None:
        level, off = self.overcharge_level, self.charge.turns_off
        self.record(self.time(self.v1, level, crossing=self.expected("VOC"), until=off))
        self.time_release(VOCR, self.v1, self.charge.turns_on)


class VOD(Swept):
    """Lower V1 until discharge is off."""

    def execute(self) -> None:
        self.record(
            self.lower_until(self.v1, self.discharge.turns_off, "TOD", step_to=self.overdischarge_level)
        )


class Overdischarged(IntegratedFet):
    def startup(self) -> None:
        self.overdischarge()


class VODR(Overdischarged):
    """Then raise V1 until discharge is on. A negative VM would be a charger, and release at VOD."""

    def execute(self) -> None:
        self.record(self.raise_until(self.v1, self.discharge.turns_on))


class TOD(Swept, Delay):
    """From V1 passing VOD until discharge is off."""

    def execute(self) -> None:
        level, off = self.overdischarge_level, self.discharge.turns_off
        self.record(self.time(self.v1, level, crossing=self.expected("VOD"), until=off))
        if not self.part.has("V0IN"):  # which comes next, and needs the trip
            self.time_release(VODR, self.v1, self.discharge.turns_on)


class IOPE(IntegratedFet):
    """The current into VDD in the normal state."""

    def startup(self) -> None:
        self.normal(self.conditions["iope_supply"])

    def execute(self) -> None:
        self.record(self.current(self.v1))


class IPDN(Overdischarged):
    """The current into VDD with VM joined to it. Any sooner, a switch on VM would short the supply."""

    def execute(self) -> None:
        self.v1.set(self.past("VOD", self.conditions["sleep_supply"], above=False))
        self.drop_aux()
        # A millivolt between two sources drives nanoamps through RVMD. A strap or a sum cancels them.
        if self.bench.site.meets("relay VM=VDD"):
            self.v2.disconnect()
            self.bench.switch("VM=VDD")
            self.record(self.current(self.v1))
        else:
            self.record(self.by_sum())

    def by_sum(self) -> Measurement:
        """Probes need a range whose offset is large against the limit, so its reading at 0 V is taken off."""
        bench, level, span = self.bench, self.v1.level, reach(self.spec())[1]
        self.set_vm(level)
        vdd, vm = self.current(self.v1), current(bench, self.v2, span)
        self.v2.set(0.0)
        self.v1.set(0.0)
        bench.wait(RESET)
        sources = {"VDD": self.v1, "VM": self.v2}
        zeros = (
            current(bench, each, span + level * bench.leakage.get(pin, 0)).value
            for pin, each in sources.items()
        )
        return Measurement(vdd.value + vm.value - sum(zeros), math.hypot(vdd.sigma, vm.sigma))


class RVMD(Overdischarged):
    """The resistance from VDD to VM with V2 = 0 V, in overdischarge."""

    def execute(self) -> None:
        self.v1.set(self.past("VOD", self.conditions["rvmd_supply"], above=False))
        self.set_vm(0.0)
        found = self.resistance(self.v2, to="VDD")
        self.record(replace(found, value=found.value - PROBE_OHMS * (self.vm_way != "VM-VSS")))


class V0IN(IntegratedFet):
    """In overdischarge, with a charger on VM through the probe's resistor, lower V1 until charge is off."""

    switch_on = ("VM",)

    @property
    def charging(self) -> Output:
        charger = self.conditions["charge_clamp"]
        return self.output("charge", charger, 0.75 * charger)  # while on, a body diode is in the way

    def startup(self) -> None:
        self.overdischarge()
        self.v1.set(self.past("V0IN", self.conditions["v0in_supply"], above=True))
        self.v2.set(self.conditions["charge_clamp"])
        if not self.waits_for(self.charging.turns_on):
            raise DeviceFault(f"Above {self.v1.level:.3f} V: charge off before the search.")

    def execute(self) -> None:
        self.record(self.lower_until(self.v1, self.charging.turns_off, end=0.0))


class V0CH(IntegratedFet):
    """With V1 = 0 V, take S1 and VM down together until S1 carries a small current. The value is -S1."""

    switch_on = ("S1",)
    needs = ("relay VM~S1", "voltmeter on S1-VSS")

    def startup(self) -> None:
        if "VM~S1" not in self.bench.relays or self.v1.level:
            self.plain_circuit()
            self.v1.set(0.0)
            self.bench.switch("VM~S1")
            self.v2.disconnect()
        self.aux.set(0.0)

    def execute(self) -> None:
        drop = self.conditions["v0ch_current"] * PROBE_OHMS
        charging = Output(
            "0 V charge",
            "S1-VSS",
            lambda v: Swing(v["S1"], v["S1"] + 2 * drop, v["S1"] + drop),
            ("off", "on"),
            reads=reach(self.spec())[1]
            + drop / 2,  # on a diode's knee, a millivolt moves the value by several
        )
        self.record(self.lower_until(self.aux, charging.turns_on, sign=-1, offset=-drop))
