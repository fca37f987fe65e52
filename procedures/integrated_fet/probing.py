"""The states in which a part with its own FET can be held for probing."""

from collections.abc import Callable, Mapping, Sequence

from benchtest.measure.outputs import Output
from benchtest.procedures import probing
from benchtest.procedures.integrated_fet.power import VRIOV
from benchtest.procedures.integrated_fet.states import IntegratedFet
from benchtest.procedures.integrated_fet.vm_levels import TCHAR, TECR, TSHORTR

# The tests that start from each further state
STARTS = {"discharge-overcurrent": (VRIOV, TECR), "short-circuit": (TSHORTR,), "charge-overcurrent": (TCHAR,)}


class Probe(IntegratedFet, probing.Probe):
    def named_states(self) -> Mapping[str, Callable[[], None]]:
        states: dict[str, Callable[[], None]] = {
            "normal": self.normal,
            "overcharge": self.overcharge,
            "overdischarge": self.overdischarge,
        }
        for name, tests in STARTS.items():
            for test in tests:
                able = self.part.has(test.symbol) and test.suits(self.part)
                if able and all(map(self.bench.site.meets, test.needs_for(self.part))):
                    states[name] = lambda test=test: test(self.tester).startup()  # type: ignore[misc]
        return states

    def outputs(self) -> Sequence[Output]:
        return (self.switch,)
