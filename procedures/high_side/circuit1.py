"""Test circuit 1: the overcharge, PS pin and 0 V charging voltages."""

from collections.abc import Mapping
from dataclasses import replace

from benchtest.measure.currents import FLAT, WATCH
from benchtest.measure.habits import Seen
from benchtest.measure.measurement import DeviceFault
from benchtest.measure.outputs import Output, Swing
from benchtest.measure.search import Search
from benchtest.procedures.high_side.states import DRIVES_PS, UNLOADED, HighSide

LEAST_SWING = 0.2  # volts; with less, as at V1 = V2 = 0, CO counts as low
SCOPE_SWING = 1.0  # volts: a trigger needs room below its level
THROUGH_R1 = ("relay R1 bypass", f"{UNLOADED} and VM-VSS")  # a microamp is a millivolt


class BehindR1(HighSide):
    """A burst of supply current pulls VDD down through R1. It resets a detection, and brings on a release."""

    needs = THROUGH_R1

    def _fitted(self, search: Search) -> Search:
        search, ripple = super()._fitted(search), self.tester.habits.most(Seen.RIPPLE, "IOPE")
        if "IOPE" in self.tester.known and ripple < FLAT * self.spec("IOPE").window:
            return search
        late = max(search.allowance.late, WATCH)
        return replace(search, allowance=replace(search.allowance, late=late, timely=False))


class VCU(BehindR1):
    """1. Raise V1 slowly until CO goes low. V1 is ahead of R1, with which the accuracy is guaranteed."""

    def startup(self) -> None:
        self.normal()
        self.fit_r1()

    def execute(self) -> None:
        self.record(self.raise_until(self.v1, self.co.turns_off, "TCU", step_to=self.overcharge_level))


class VCL(BehindR1):
    """1. Then lower V1 slowly until CO goes high. A part with VCL = VCU must first see a load."""

    def startup(self) -> None:
        self.overcharge()
        self.fit_r1()
        if not self.options["overcharge_hysteresis"]:
            self.v2.set(self.conditions["vcl_vm"])

    def execute(self) -> None:
        self.record(self.lower_until(self.v1, self.co.turns_on))


class PsThreshold(HighSide):
    """9. Move V6 slowly from rest until both outputs go low, then back until both go high."""

    needs = DRIVES_PS

    @property
    def enters(self) -> bool:
        """Whether this is the threshold at which power-save begins."""
        return self.active_high == (self.symbol == "VPSH")

    def startup(self) -> None:
        if self.enters:
            self.ps_at_rest()
        else:
            self.power_save(self.do)

    def execute(self) -> None:
        search, end = (self.raise_until, self.idle) if self.symbol == "VPSH" else (self.lower_until, 0.0)
        if self.enters:
            found = search(self.ps, self.do.turns_off, "TPS", end=end, step_to=self.ps_levels[1])
            self.ps.set(self.ps_levels[1])  # between the two thresholds, the state may not hold
            self.expect(self.co.turns_off, "TPS", state="power-save")
        else:
            found = search(self.ps, self.do.turns_on, end=end)
            self.ps.set(self.ps_levels[0])
            self.expect(self.co.turns_on, state="the normal state")
        self.record(found)


class VPSH(PsThreshold):
    """9. The threshold that V6 meets on its way up."""


class VPSL(PsThreshold):
    """9. The threshold that V6 meets on its way down."""


class ZeroVolt(HighSide):
    """With the cell this low, the charge pump may be off and CO high may be no more than VM."""

    needs = ("probe on CO-VSS or relay CO load",)

    @property
    def gate(self) -> Output:
        return replace(self.co, swing=self._gate_swing)

    def _gate_swing(self, volts: Mapping[str, float]) -> Swing:
        charger = max(volts["VM"] - volts["VDD"], LEAST_SWING)
        if self.co.pair == "CO-VSS":  # one trigger level may not serve a whole search, so claim the least
            cell, charger = volts["VDD"], max(charger, SCOPE_SWING)
            return Swing(cell, cell + charger, cell + charger / 2)
        return Swing(0.0, max(charger, self.co.swing(volts).on), charger / 2)

    def load_co(self) -> None:
        """Or an undriven CO could float high. A probe from VSS holds it low as well."""
        if self.meets("relay CO load"):
            self.bench.switch(*self.bench.relays, "CO load")


class V0CHA(ZeroVolt):
    """27. From V1 = V2 = 0 V, raise V2 slowly until CO goes high."""

    def startup(self) -> None:
        self.plain_circuit()
        self.v1.set(0.0)
        self.load_co()

    def execute(self) -> None:
        self.record(self.raise_until(self.v2, self.gate.turns_on))


class V0INH(ZeroVolt):
    """28. From V1 = 1.8 V and V2 = 1.0 V, lower V1 slowly until CO goes low."""

    def startup(self) -> None:
        charging = self.v2.setting and self.v2.level == self.conditions["v0inh_charger"]
        if not (charging and self.v1.level):  # or this search has been here already
            self.overdischarge()
        self.v1.set(self.past("V0INH", self.conditions["v0inh_supply"], above=True))
        self.v2.set(self.conditions["v0inh_charger"])
        self.load_co()
        if not self.waits_for(self.gate.turns_on):
            raise DeviceFault(f"Above {self.v1.level:.3f} V: CO low before the search.")

    def execute(self) -> None:
        self.record(self.lower_until(self.v1, self.gate.turns_off, end=0.0))
