"""What is known of the device in the socket, and the method by which it is measured."""

import math
from collections.abc import Callable
from statistics import fmean

from benchtest.bench.bench import Bench
from benchtest.bench.source import Source
from benchtest.measure import delays
from benchtest.measure.fast import Fast
from benchtest.measure.measurement import DeviceFault, Measurement, edges
from benchtest.measure.outputs import Watcher
from benchtest.measure.ramp import ramp
from benchtest.measure.search import Search

METHODS = ("fast", "ramp")
SCATTER_SHARE = 0.01  # of the window: the rms that a device's own scatter may leave in a result
MOST_TRIPS = 16


def trips_needed(scatter: float, window: float) -> int:
    return max(math.ceil((scatter / (SCATTER_SHARE * window)) ** 2 - 1e-9), 1)


class Tester:
    __test__ = False  # not one of pytest's

    def __init__(self, bench: Bench, method: str = METHODS[0]) -> None:
        self.bench, self.method = bench, method
        self.next_device()

    def next_device(self, *, partial: bool = False) -> None:
        """`partial` if only some of the part's characteristics will be tested."""
        self._partial = partial
        self.watcher = Watcher(self.bench)
        self.known: dict[str, Measurement] = {}
        self.forget_trips()

    def forget_trips(self) -> None:
        """After a fault of the bench, no earlier trip may stand in for a new one."""
        self._fast = Fast(self.bench, self.watcher, self._partial) if self.method == "fast" else None

    def find(self, search: Search) -> Measurement:
        def once() -> Measurement:
            self.watcher.recorder = None
            found = self._fast.find(search) if self._fast else ramp(search, self.bench, self.watcher)
            if not search.shorts:
                _check_load(search.source)
            return found

        return self._averaged(once, search.restore, trips_needed(search.noise, search.limit.window))

    def time(self, step: delays.Step) -> Measurement:
        def once() -> Measurement:
            self.watcher.recorder = None
            found = self._fast.time(step) if self._fast else delays.on_scope(step, self.bench, self.watcher)
            _check_load(step.source)
            return found

        scatter = delays.scatter(edges(step.limit)[1])
        return self._averaged(once, step.restore, trips_needed(scatter, step.limit.window))

    def _averaged(
        self, once: Callable[[], Measurement], restore: Callable[[], None], count: int
    ) -> Measurement:
        """In a narrow window, one trip says too little. The uncertainty stays that of one."""
        found = [once()]
        while len(found) < min(count, MOST_TRIPS):
            self.forget_trips()
            restore()
            found.append(once())
        if len(found) == 1:
            return found[0]
        value, sigma = fmean(each.value for each in found), fmean(each.sigma for each in found)
        return Measurement(value, sigma, f"The mean of {len(found)} trips.")


def _check_load(source: Source) -> None:
    if source.present.quantity == "V" and source.driver.clamped():
        raise DeviceFault(f"The device loads {source.present.pair} beyond the source's limit.")
