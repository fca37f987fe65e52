"""The sources and outputs that all five circuits share, and the states that their items start from."""

from collections.abc import Mapping
from functools import partial
from typing import ClassVar

from benchtest.bench.source import Source
from benchtest.measure.measurement import edges, nominal
from benchtest.measure.outputs import Output, Swing
from benchtest.measure.tester import Tester
from benchtest.procedures.gate_driver import GateDriver
from benchtest.procedures.item import watching

LEAST_SWING = 0.02  # volts; with less, as at V1 = V2 = 0, an output counts as low
SCOPE_SHARE, SCOPE_SWING = 0.2, 0.08  # the nearest to a rail, and the least volts, that a scope tells apart


def _swing(low: float, high: float, share: float = 0.5, least: float = LEAST_SWING) -> Swing:
    return Swing(low, high, low + share * max(high - low, least))


def _co_swing(volts: Mapping[str, float], share: float = 0.5, least: float = LEAST_SWING) -> Swing:
    return _swing(volts["VM"], volts["VDD"], share, least)


def _do_swing(volts: Mapping[str, float]) -> Swing:
    return _swing(0.0, volts["VDD"])


class LowSide(GateDriver):
    """V1 is VDD-VSS and V2 is VM-VSS. CO swings from VM to VDD, and DO from VSS to VDD."""

    kind = "low_side"
    needs: ClassVar[tuple[str, ...]] = ("sense on VM-VSS", watching("CO-VSS"), watching("DO-VSS"))
    overcharge_symbols, overdischarge_symbols = ("VOC", "TOC"), ("VOD", "TOD")

    def __init__(self, tester: Tester) -> None:
        super().__init__(tester)
        self.co = Output("CO", "CO-VSS", _co_swing, ohms=nominal(self.spec("RCOL")))
        self.do = Output("DO", "DO-VSS", _do_swing, ohms=nominal(self.spec("RDOL")))
        # Off the 0 V boundary of charger detection, and short of both overcurrent thresholds.
        self.nudge = (not self.bench.site.tied) * min(
            self.conditions["vodr_vm"], edges(self.spec("VEC"))[0] / 2, -edges(self.spec("VCHA"))[1] / 2
        )

    def co_at(self, share: float) -> Output:
        """CO, where it counts as high from this share of its swing."""
        if self.bench.voltmeter_on(self.co.pair):
            return Output("CO", self.co.pair, partial(_co_swing, share=share))
        share = min(max(share, SCOPE_SHARE), 1 - SCOPE_SHARE)
        return Output("CO", self.co.pair, partial(_co_swing, share=share, least=SCOPE_SWING))

    def feeds(self, source: Source) -> list[str]:
        if source is self.v1:
            return [output.name for output in self.probed if self.sees(output.turns_on)]
        low = source is self.v2 and self.co in self.probed and self.sees(self.co.turns_off)
        return ["CO"] * low

    def plain_circuit(self) -> None:
        """Just V1 and V2, with V2 at 0 V."""
        for source in self.bench.channels.values():
            watches = source.setting and source.setting.watches
            if source in (self.v1, self.v2) or (watches and source.name != "auxiliary"):
                continue
            outputs = [each for each in (self.co, self.do) if self.bench.voltmeter_on(each.pair) is source]
            if source.setting and outputs:
                self.tester.watcher.attach(outputs[0])
            else:
                source.disconnect()
        self.bench.switch()
        if not self.v1.setting:
            self.v1.connect("VDD-VSS", 0.0)
        self.v2.connect("VM-VSS", 0.0)

    @property
    def releases(self) -> Mapping[Output, float]:
        # Some parts stay in overcharge unless VM is above 0 V, and in overdischarge unless it is below.
        return {self.co: self.nudge, self.do: -self.nudge}

    def overcurrent(self) -> None:
        """VM at VDD, as under a load, holds the state on every part."""
        loaded = (
            self.v1.setting and self.v2.setting and self.v1.level == self.idle and self.v2.level > self.nudge
        )
        if self.bench.relays or not (
            loaded and self.part.has("VRIOV") and self.tester.watcher.watched == self.do.pair
        ):
            self.normal()
        if not self.part.has("VRIOV"):  # such a part would be released at once, and trip again as a short
            self.v2.set(self.overcurrent_level)
            self.waits_for(self.do.turns_off, "TEC")
        self.v2.set(self.idle)
        self.expect(self.do.turns_off, "TEC", state="discharge overcurrent")

    @property
    def overcurrent_level(self) -> float:
        beyond = "VEC2" if self.part.has("VEC2") else "VSHORT"
        return self.between("VEC", beyond, self.conditions["overcurrent_step"])

    @property
    def charge_overcurrent_level(self) -> float:
        return self.past("VCHA", self.conditions["charge_overcurrent_step"], above=False)
