"""The sources and outputs that all six circuits share, and the states that their items start from."""

from collections.abc import Mapping
from functools import partial
from typing import ClassVar

from benchtest.bench.interlock import pins_of
from benchtest.bench.source import CELL_VOLTS, Source
from benchtest.measure.measurement import DeviceFault, nominal, reach
from benchtest.measure.outputs import Output, Swing
from benchtest.measure.tester import Tester
from benchtest.measure.thermistor import Thermistor
from benchtest.procedures.gate_driver import GateDriver

OUTPUT_SPAN = 12.0  # volts: DO - VM with DO high and VM at VSS
CHARGER, LOAD = 0.1, -1.0  # levels of V2 that the device takes for each
VINI = "VINI-VDD"
QUIET = 0.015  # of the window: with more hum on its leads, V5 drives a current through the resistor on VINI


class HighSide(GateDriver):
    """V1 is VDD-VSS, V2 is VM-VDD, V5 is VINI-VDD and V6 is PS-VSS. CO is read from VDD, and DO from VM.

    V3 to V6 are all the auxiliary source. Without it, resistors on the board hold VINI and PS at rest.
    """

    kind = "high_side"
    needs: ClassVar[tuple[str, ...]] = (
        *("sense on VM-VDD", f"auxiliary on {VINI}", "voltmeter on CO-VDD", "voltmeter on DO-VM"),
        *(f"relay {name}" for name in ("R1 bypass", "PS low", "PS high", "TH=VSS")),
    )
    overcharge_symbols, overdischarge_symbols = ("VCU", "TCU"), ("VDL", "TDL")

    def __init__(self, tester: Tester) -> None:
        super().__init__(tester)
        self.auxiliary = self.bench.sources["auxiliary"]
        self.co = Output("CO", "CO-VDD", partial(self._swing, "VCOH", "VDD"), span=OUTPUT_SPAN)
        self.do = Output("DO", "DO-VM", partial(self._swing, "VDOH", "VM"), span=OUTPUT_SPAN)
        self.r2 = Thermistor(self.bench)
        self.active_high = self.options["ps_pin"] == "active_high"

    def _swing(self, high: str, rail: str, volts: Mapping[str, float]) -> Swing:
        pumped = volts["VDD"] + nominal(self.spec(high)) - self.idle
        return Swing(0.0, pumped - volts[rail], self.conditions["output_threshold"])

    @property
    def releases(self) -> Mapping[Output, float]:
        return {self.do: CHARGER, self.co: LOAD}

    def plain_circuit(self) -> None:
        setting = self.auxiliary.setting
        if setting and setting.pair == VINI:
            self.auxiliary.set(0.0)
        hot = self.hot
        self.bench.switch(
            "R1 bypass",
            *{"active_high": ("PS low",), "active_low": ("PS high",)}.get(str(self.options["ps_pin"]), ()),
            *(self.r2.relays(self.r2.rest) if self.options["overheat"] else ("TH=VSS",)),
        )
        if not self.v1.setting:
            self.v1.connect("VDD-VSS", 0.0)
        self.v2.connect("VM-VDD", 0.0)
        if setting and setting.pair != VINI:  # after V2, so that power-save does not end into a short
            self.auxiliary.disconnect()
        if hot:
            self.tester.watcher.waits_for(self.do.turns_on, self.overheat_dwell("TTREL"))

    @property
    def hot(self) -> bool:
        """Whether R2 has left its resting value, so that the device may be in overheat."""
        return self.r2.level > self.r2.rest + 1

    def overheat_dwell(self, delay: str) -> float:
        return self.dwell(delay) + 2 * self.r2.period

    def fit_r1(self) -> None:
        self.bench.switch(*self.bench.relays - {"R1 bypass"})

    def v5(self, reaching: float, *, quick: bool = False) -> Source:
        """V5 at 0 V, on the finest range that holds this level. `quick` if its edge matters more than hum."""
        v5 = self.auxiliary
        if quick and v5.setting and v5.setting.dropped:
            v5.disconnect()
        v5.connect(VINI, 0.0, span=0.1 if abs(reaching) <= 0.1 else 1.0)
        if not quick and v5.hum > QUIET * self.spec("VDIOV1").window:
            for each in self.bench.wiring.circuit.components:
                if each.joins == pins_of(VINI) and each.value[1] == "ohm" and not each.relay:
                    v5.drop_across(each.value[0])
        return v5

    def v6(self, level: float) -> Source:
        self.auxiliary.connect("PS-VSS", level, span=CELL_VOLTS)
        return self.auxiliary

    def feed_ps(self, level: float) -> None:
        """Hold PS by V6 alone, so that its current does not pass V1's ammeter."""
        self.v6(level)
        self.bench.switch(*self.bench.relays - {"PS high"})

    def overcurrent(self) -> None:
        """VM at VSS, as under a short, holds the state on every part. V5 trips it, and returns to 0 V."""
        v2 = self.v2.setting
        held = v2 and v2.pair == "VM-VDD" and self.v1.level == self.idle and v2.level <= self.holding_v2
        if held and self.sees(self.do.turns_off):
            self.v2.set(self.conditions["release_vm"])
            self.v5(self.short_level)
            return
        self.normal()
        v5 = self.v5(self.short_level)
        if not self.part.has("VRIOV"):  # such a part would be released at once, and trip again as a short
            self.v2.set(self.conditions["overcurrent_vm"])
            v5.set(self.overcurrent_level)
            self.waits_for(self.do.turns_off, "TDIOV1")
        self.v2.set(self.conditions["release_vm"])
        v5.set(self.short_level)
        self.expect(self.do.turns_off, "TDIOV1", state="discharge overcurrent")
        v5.set(0.0)

    def ps_at_rest(self) -> None:
        """The normal state, with V6 on PS."""
        setting = self.auxiliary.setting
        there = setting and (setting.pair, setting.level) == ("PS-VSS", self.ps_levels[0])
        if not (there and self.v2.level == 0 and self.v1.level == self.idle and self.sees(self.do.turns_on)):
            self.normal()
            self.v6(self.ps_levels[0])

    def power_save(self, watched: Output) -> None:
        """`watched` is the output that the item reads next."""
        setting = self.auxiliary.setting
        there = setting and setting.pair == "PS-VSS" and self.sees(watched.turns_off)
        if not there:
            self.normal()
        self.v2.connect("VM-VDD", 0.0)
        self.v6(self.ps_levels[1])
        if not there:
            try:
                self.expect(self.do.turns_off, "TPS", state="power-save")
                self.expect(self.co.turns_off, state="power-save")
            except DeviceFault:
                self.v6(self.ps_levels[0])  # or the one output that is off would pass for the state
                raise

    @property
    def ps_levels(self) -> tuple[float, float]:
        """V6 at rest, and V6 for power-save."""
        step = self.conditions["ps_step"]
        return (0.0, step) if self.active_high else (self.idle, max(self.idle - step, 0.0))

    @property
    def overcurrent_level(self) -> float:
        following = "VDIOV2" if self.part.has("VDIOV2") else "VSHORT"
        return self.between("VDIOV1", following, self.conditions["overcurrent_step"])

    @property
    def charge_overcurrent_level(self) -> float:
        return self.past("VCIOV", self.conditions["charge_overcurrent_step"], above=True)

    @property
    def short_level(self) -> float:
        return self.past("VSHORT", self.conditions["short_step"], above=False)

    @property
    def holding_v2(self) -> float:
        """The highest V2 at which discharge overcurrent holds steadily."""
        release = self.spec("VRIOV" if self.part.has("VRIOV") else "VDRIOV")
        return max(reach(release)[0] - 0.1, 0.0) - self.idle
