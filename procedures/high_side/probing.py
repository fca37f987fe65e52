"""The states in which a high-side part can be held for probing."""

from collections.abc import Callable, Mapping, Sequence

from benchtest.bench.source import Source
from benchtest.measure.outputs import Output
from benchtest.measure.search import OVERSHOOT
from benchtest.procedures import probing
from benchtest.procedures.high_side.states import DRIVES_PS, VINI, HighSide

VINI_VOLTS = 1.0  # the larger of V5's ranges
VINI_SPARE = 0.05  # volts
NEAR, RINGS = 0.1, 2e-3  # volts of the last step of a V1 that rings, and seconds for each to settle


class Probe(HighSide, probing.Probe):
    def named_states(self) -> Mapping[str, Callable[[], None]]:
        states: dict[str, Callable[[], None]] = {
            "normal": self.normal,
            "overcharge": self.overcharge,
            "overdischarge": self.overdischarge,
            "discharge-overcurrent": self.overcurrent,
        }
        if self.has_v5:
            states["charge-overcurrent"] = self.charge_overcurrent
        if self.part.has("IPDN"):
            states["power-down"] = self.power_down
        if self.options["ps_pin"] != "none" and all(map(self.meets, DRIVES_PS)):
            states["power-save"] = lambda: self.power_save(self.co)
        return states

    def outputs(self) -> Sequence[Output]:
        return self.co, self.do

    def charge_overcurrent(self) -> None:
        self.normal()
        self.v5(self.charge_overcurrent_level).set(self.charge_overcurrent_level)
        self.expect(self.co.turns_off, "TCIOV", state="charge overcurrent")

    def power_down(self) -> None:
        self.overdischarge(self.past("VDL", self.conditions["sleep_supply"], above=False))
        self.v2.set(-self.v1.level)

    def driver_of(self, pin: str) -> tuple[Source, str]:
        return (self.auxiliary, VINI) if pin == "VINI" and self.has_v5 else super().driver_of(pin)

    def spare_on(self, pair: str) -> float:
        """VINI's thresholds lie too near its rating for a glitch, so its current is never read."""
        return VINI_SPARE if pair == VINI else probing.SPARE

    def reach_of(self, source: Source, pair: str) -> float:
        most = super().reach_of(source, pair)
        return min(most, VINI_VOLTS) if pair == VINI else most

    def drive(self, source: Source, pair: str, level: float) -> None:
        if pair == VINI:
            return self.v5(level).set(level)
        while source is self.v1 and self.v1_rings and abs(left := level - source.level) > NEAR:
            source.step(level - OVERSHOOT * left, RINGS)
        return super().drive(source, pair, level)

    def pins(self) -> list[probing.Pin]:
        with self.steady_ammeter():
            return super().pins()
