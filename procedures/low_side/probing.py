"""The states in which a low-side part can be held for probing."""

from collections.abc import Callable, Mapping, Sequence

from benchtest.measure.outputs import Output
from benchtest.procedures import probing
from benchtest.procedures.low_side.states import LowSide


class Probe(LowSide, probing.Probe):
    def named_states(self) -> Mapping[str, Callable[[], None]]:
        return {
            "normal": self.normal,
            "overcharge": self.overcharge,
            "overdischarge": self.overdischarge,
            "discharge-overcurrent": self.overcurrent,
            "charge-overcurrent": self.charge_overcurrent,
        } | ({"power-down": self.power_down} if self.part.has("IPDN") else {})

    def outputs(self) -> Sequence[Output]:
        return self.co, self.do

    def charge_overcurrent(self) -> None:
        self.normal()
        self.v2.set(self.charge_overcurrent_level)
        self.expect(self.co.turns_off, "TCHA", state="charge overcurrent")

    def power_down(self) -> None:
        self.overdischarge(self.past("VOD", self.conditions["sleep_supply"], above=False))
        self.v2.set(self.v1.level)
