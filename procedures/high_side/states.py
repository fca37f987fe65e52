"""The sources and outputs that all six circuits share, and the states that their items start from."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import ClassVar

from benchtest.bench.source import CELL_VOLTS, Source
from benchtest.bench.wiring import BUS
from benchtest.errors import InputError, InterlockError
from benchtest.measure.measurement import DeviceFault, nominal, reach
from benchtest.measure.outputs import Output, Swing
from benchtest.measure.search import Search
from benchtest.measure.tester import Tester
from benchtest.measure.thermistor import Thermistor
from benchtest.parts.model import Part
from benchtest.procedures.gate_driver import GateDriver
from benchtest.procedures.item import watching

OUTPUT_SPAN = 12.0  # volts: DO - VM with DO high and VM at VSS
CHARGER, LOAD = 0.1, -1.0  # levels of V2 that the device takes for each
VINI, PS = "VINI-VDD", "PS-VSS"
QUIET = 0.015  # of the window: with more hum on its leads, V5 drives a current through the resistor on VINI
MOST_FARADS = 3e-9  # on VDD. An SMU drives 10 nF, and cables and floating channels take the rest
RAILS = {"CO": "VDD", "DO": "VM"}  # to which each output falls

# The correction finds V5's hum on the bus. Where it cannot, a current through the resistor shuts any hum out.
QUIET_VINI = f"resistor {VINI} or voltmeter on {BUS}"
DRIVES_VINI = (f"auxiliary on {VINI}", QUIET_VINI)
DRIVES_PS = (f"source on {PS}",)
# What a charge pump draws from VDD to feed a probe is in no datasheet, so it cannot be taken off.
UNLOADED = "no probe on CO-VSS and DO-VSS"
PS_AT_REST = {
    "none": (),
    "active_high": (f"fitted PS=VSS or relay PS low or source on {PS}",),
    "active_low": ("fitted PS=VDD or relay PS high",),
}


def either(need: str, output: str) -> str:
    """A need in which "{}" is an output, from VSS or from its own rail."""
    return " or ".join(need.replace("{}", f"{output}-{low}") for low in ("VSS", RAILS[output]))


class HighSide(GateDriver):
    """V1 is VDD-VSS, V2 is VM-VDD, V5 is VINI-VDD and V6 is PS-VSS. CO is read from VDD, and DO from VM.

    V5 is the auxiliary source. So are V3, V4 and V6, unless only a spare channel reaches their pins.
    Without them, resistors or straps hold VINI and PS at rest. A plain socket shows CO and DO from VSS.
    """

    kind = "high_side"
    needs: ClassVar[tuple[str, ...]] = (
        "sense on VM-VDD",
        f"fitted VINI=VDD or {QUIET_VINI}",
        *(either(watching("{}"), output) for output in RAILS),
    )
    overcharge_symbols, overdischarge_symbols = ("VCU", "TCU"), ("VDL", "TDL")

    @classmethod
    def needs_for(cls, part: Part) -> tuple[str, ...]:
        th = "resistor TH-VSS or decade R2" if part.options["overheat"] else "fitted TH=VSS or relay TH=VSS"
        return *cls.needs, *PS_AT_REST[str(part.options["ps_pin"])], th

    def __init__(self, tester: Tester) -> None:
        super().__init__(tester)
        self.meets = self.bench.site.meets
        if "VDD-VSS" in self.bench.wiring.circuit.high_poles and not self.meets("relay R1 bypass"):
            raise InputError(
                f"{self.bench.station.path}: the resistor in the lead to VDD would move every threshold but "
                'VCU and VCL. Take it out, or add the relay "R1 bypass".'
            )
        self.co, self.do = map(self._output, RAILS)
        self.r2 = Thermistor(self.bench)
        self.active_high = self.options["ps_pin"] == "active_high"

    def feeds(self, source: Source) -> list[str]:
        if source is self.v1 and any(self.sees(output.turns_on) for output in self.probed):
            raise InterlockError(f'Refused: a charge pump feeds a probe. Add "{UNLOADED}" to the needs.')
        return ["DO"] * (source is self.v2 and self.do in self.probed and self.sees(self.do.turns_off))

    @property
    def auxiliary(self) -> Source:
        return self.bench.sources.get("auxiliary") or self.bench.source_on(VINI)

    @property
    def ps(self) -> Source:
        return self.bench.source_on(PS)

    def reached(self, pin: str, *by: str) -> str:
        """The pin that an output is taken from, by the first of these that reaches it."""
        lows = (RAILS[pin], "VSS")
        return next(low for each in by for low in lows if self.meets(f"{each} on {pin}-{low}"))

    def _output(self, pin: str) -> Output:
        low = self.reached(pin, "probe", "voltmeter")
        return Output(pin, f"{pin}-{low}", partial(self._swing, pin, low), span=OUTPUT_SPAN)

    def _swing(self, pin: str, low: str, volts: Mapping[str, float]) -> Swing:
        off, on = volts[RAILS[pin]] - volts[low], volts["VDD"] + self.pump(pin) - volts[low]
        return Swing(off, on, off + self.conditions["output_threshold"])

    def pump(self, pin: str) -> float:
        """The typical volts above VDD of an output that is on."""
        return nominal(self.spec(f"V{pin}H")) - self.idle

    @property
    def releases(self) -> Mapping[Output, float]:
        return {self.do: CHARGER, self.co: LOAD}

    def plain_circuit(self) -> None:
        others = [
            each for each in self.bench.channels.values() if each.setting and each not in (self.v1, self.v2)
        ]
        for source in others:
            if source.present.pair == VINI:
                source.set(0.0)
        hot, decade = self.hot, self.options["overheat"] and self.meets("decade R2")
        relays = (
            "R1 bypass",
            *{"active_high": ("PS low",), "active_low": ("PS high",)}.get(str(self.options["ps_pin"]), ()),
            *(self.r2.relays(self.r2.rest) if decade else () if self.options["overheat"] else ("TH=VSS",)),
        )
        self.bench.switch(*(name for name in relays if self.meets(f"relay {name}")))
        if not self.v1.setting:
            self.v1.connect("VDD-VSS", 0.0)
        self.v2.connect("VM-VDD", 0.0)
        for source in others:  # after V2, so that power-save does not end into a short
            if source.present.pair != VINI and (source.name == "auxiliary" or not source.present.watches):
                source.disconnect()
        if self.active_high and not self.meets("fitted PS=VSS or relay PS low"):
            self.v6(0.0)
        if hot:
            self.tester.watcher.waits_for(self.do.turns_on, self.overheat_dwell("TTREL"))

    @property
    def hot(self) -> bool:
        """Whether R2 has left its resting value, so that the device may be in overheat."""
        return self.r2.level > self.r2.rest + 1

    def overheat_dwell(self, delay: str) -> float:
        return self.dwell(delay) + 2 * self.r2.period

    @property
    def has_v5(self) -> bool:
        return self.meets(DRIVES_VINI[0])

    def fit_r1(self) -> None:
        self.bench.switch(*self.bench.relays - {"R1 bypass"})

    @property
    def v1_rings(self) -> bool:
        loaded = self.bench.wiring.circuit.across("VDD", "VSS", "F") > MOST_FARADS
        return loaded and ("R1 bypass" in self.bench.relays or not self.meets("relay R1 bypass"))

    def _fitted(self, search: Search) -> Search:
        """A detector's delay outlasts V1's overshoot, but nothing promises that of a release."""
        overshoots = search.source is self.v1 and not search.delay and self.v1_rings
        return replace(super()._fitted(search), approach=replace(search.approach, overshoots=overshoots))

    @contextmanager
    def steady_ammeter(self) -> Iterator[None]:
        """Where the board loads V1 with too much capacitance, R1 keeps that from it for a while."""
        relays = self.bench.relays
        if self.v1_rings:
            self.fit_r1()
        try:
            yield
        except DeviceFault:
            self.bench.switch(*relays)
            raise
        self.bench.switch(*relays)

    def v5(self, reaching: float, *, quick: bool = False) -> Source:
        """V5 at 0 V, on the finest range that holds this level. `quick` if its edge matters more than hum."""
        v5 = self.auxiliary
        if quick and v5.setting and v5.setting.dropped:
            v5.disconnect()
        v5.connect(VINI, 0.0, span=0.1 if abs(reaching) <= 0.1 else 1.0)
        unknown = not (v5.present.dropped or self.meets(f"voltmeter on {BUS}"))
        hums = unknown or v5.hum > QUIET * self.spec("VDIOV1").window
        if hums and not quick and (ohms := self.bench.site.ohms_across(VINI)):
            v5.drop_across(ohms)
        return v5

    def v6(self, level: float) -> Source:
        self.ps.connect(PS, level, span=CELL_VOLTS)
        return self.ps

    def feed_ps(self, level: float) -> None:
        """Hold PS by V6 alone, so that its current does not pass V1's ammeter."""
        self.v6(level)
        self.bench.switch(*self.bench.relays - {"PS high"})

    def overcurrent(self) -> None:
        """VM at VSS, as under a short, holds the state on every part. V5 trips it, and returns to 0 V.

        Where there is no V5, that level of VM trips it, by the second short detector.
        """
        v2 = self.v2.setting
        held = v2 and v2.pair == "VM-VDD" and self.v1.level == self.idle and v2.level <= self.holding_v2
        if held and self.sees(self.do.turns_off):
            self.v2.set(self.conditions["release_vm"])
            if self.has_v5:
                self.v5(self.short_level)
            return
        self.normal()
        if not self.has_v5:
            self.v2.set(self.conditions["release_vm"])
            self.expect(self.do.turns_off, "TDIOV1", state="discharge overcurrent")
            return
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
        setting = self.ps.setting
        there = setting and (setting.pair, setting.level) == (PS, self.ps_levels[0])
        if not (there and self.v2.level == 0 and self.v1.level == self.idle and self.sees(self.do.turns_on)):
            self.normal()
            self.v6(self.ps_levels[0])

    def power_save(self, watched: Output) -> None:
        """`watched` is the output that the item reads next."""
        setting = self.ps.setting
        there = setting and setting.pair == PS and self.sees(watched.turns_off)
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
