"""What is known of the device in the socket, and the method by which it is measured."""

from benchtest.bench.bench import Bench
from benchtest.bench.source import Source
from benchtest.measure import delays
from benchtest.measure.fast import Fast
from benchtest.measure.measurement import DeviceFault, Measurement
from benchtest.measure.outputs import Watcher
from benchtest.measure.ramp import ramp
from benchtest.measure.search import Search

METHODS = ("fast", "ramp")


class Tester:
    __test__ = False  # not one of pytest's

    def __init__(self, bench: Bench, method: str = METHODS[0]) -> None:
        self.bench, self.method = bench, method
        self.next_device()

    def next_device(self) -> None:
        self.watcher = Watcher(self.bench)
        self.known: dict[str, Measurement] = {}
        self.forget_trips()

    def forget_trips(self) -> None:
        """After a fault of the bench, no earlier trip may stand in for a new one."""
        self._fast = Fast(self.bench, self.watcher) if self.method == "fast" else None

    def find(self, search: Search) -> Measurement:
        found = self._fast.find(search) if self._fast else ramp(search, self.bench, self.watcher)
        if not search.shorts:
            _check_load(search.source)
        return found

    def time(self, step: delays.Step) -> Measurement:
        found = self._fast.time(step) if self._fast else delays.on_scope(step, self.bench, self.watcher)
        _check_load(step.source)
        return found


def _check_load(source: Source) -> None:
    if source.present.quantity == "V" and source.driver.clamped():
        raise DeviceFault(f"The device loads {source.present.pair} beyond the source's limit.")
