"""What is known of the device in the socket and of its lot, and the method by which it is measured."""

import math
from dataclasses import replace
from statistics import fmean, stdev

from benchtest.bench.bench import Bench
from benchtest.bench.source import Source
from benchtest.decision import acceptance
from benchtest.measure.delays import SHORTEST_WINDOW, Step
from benchtest.measure.fast import Fast
from benchtest.measure.habits import Habits, Seen
from benchtest.measure.measurement import ACCURACY, DeviceFault, Measurement
from benchtest.measure.outputs import Output, Watcher
from benchtest.measure.ramp import ramp
from benchtest.measure.search import Search
from benchtest.parts.model import Limit
from benchtest.records import REMEASURED
from benchtest.units import format_quantity

METHODS = ("fast", "ramp")
SCATTER_SHARE = 0.01  # of the window: the rms that a device's own scatter may leave in a result
MOST_TRIPS, MOST_SECONDS = 16, 4.0  # for an average
FIRST_TRIPS = 5  # of a delay, on a lot's first device
DECIDED_SIGMAS = 3.5  # from a limit
DECIDING_TRIPS = 32  # at most
FINE = 0.003  # of the window: a mean this certain is not repeated, however near a limit


def trips_needed(scatter: float, window: float) -> int:
    return min(max(math.ceil((scatter / (SCATTER_SHARE * window)) ** 2 - 1e-9), 1), MOST_TRIPS)


class Tester:
    __test__ = False  # not one of pytest's

    def __init__(self, bench: Bench, method: str = METHODS[0], habits: Habits | None = None) -> None:
        self.bench, self.method, self.habits = bench, method, habits or Habits()
        self._begin(partial=False)

    def next_device(self, *, partial: bool = False) -> None:
        """`partial` if only some of the part's characteristics will be tested."""
        self.habits.next_device()
        self._begin(partial)

    def _begin(self, partial: bool) -> None:
        self.partial = partial
        self.watcher = Watcher(self.bench, self.habits)
        self.how = ""  # the last value was measured, in words
        self.known: dict[str, Measurement] = {}
        self.forget_trips()

    def forget_trips(self) -> None:
        """After a fault of the bench, no earlier trip may stand in for a new one."""
        self._quick = Fast(self.bench, self.watcher, self.partial)
        self.fast = self._quick if self.method == "fast" else None
        self.watcher.forget()

    def find(self, search: Search) -> Measurement:
        """In a narrow window, one trip says too little. The uncertainty stays that of one."""
        found: list[Measurement] = []
        for _ in range(trips_needed(search.allowance.noise, search.limit.window)):
            if found:
                search.restore()
            self.watcher.recorder = None
            found.append(self.fast.find(search) if self.fast else ramp(search, self.bench, self.watcher))
            if not search.showing.shorts:
                _check_load(search.source)
        output = search.until.output
        timed = self.fast and not search.approach.overshoots and self.watcher.times(search.source, output)
        steps = "timed lists" if timed else "held steps"
        self.how = f"{steps} on {search.source.id}, with {self._watching(output)}"
        mean = _mean(found)
        _check_hum(search, mean)
        return mean

    def _watching(self, output: Output) -> str:
        return f"{self.bench.site.voltmeter_on(output.pair) or 'the scope'} watching {output.name}"

    def time(self, step: Step) -> Measurement:
        """A delay is repeated as often as its observed scatter asks, and near a limit until it is decided."""
        symbol, habits = step.limit.symbol, self.habits
        least = max(FIRST_TRIPS - habits.count(Seen.SCATTER, symbol), 2)
        least = least if habits.studying(Seen.SCATTER, symbol) else 1
        trips, failing = [self._once(step, None)], None
        while True:
            if not acceptance(step.limit, 2 * trips[-1].sigma).hold(trips[-1].value):
                failing = self.watcher.recorder
            values = [trip.value for trip in trips]
            scatter = max(habits.sigma(Seen.SCATTER, symbol), stdev(values) if len(values) > 2 else 0.0)
            if len(trips) >= least and _decided(step.limit, values, scatter, trips[0].sigma):
                self.watcher.recorder = (
                    failing or self.watcher.recorder
                )  # the mean may fail, and its last trip not
                mean = _mean(trips)
                return replace(mean, sigma=math.hypot(mean.sigma, scatter / len(trips) ** 0.5))
            step.restore()
            # Or each step would meet the device's own clock, and its sampling, at the same phase.
            self.watcher.rested(step.source)
            self.bench.wait(habits.phase() * (values[0] / 8 + 1e-3))
            trips.append(self._once(step, trips[-1]))
            habits.add(Seen.SCATTER, symbol, (trips[-1].value - fmean(values)) * (1 - 1 / len(trips)) ** 0.5)

    def _once(self, step: Step, before: Measurement | None) -> Measurement:
        self.watcher.recorder, fast, source, output = None, self.fast, step.source, step.until.output
        alone = not self.bench.can_probe(source.present.pair, output.pair)
        found = None
        if alone or (fast and not (before and before.note)):
            with self.watcher.showing(step.limit.symbol):
                found = self._quick.time(step, shared=bool(fast) and not before, alone=alone)
        self.how = (
            f"a step of {source.id}, timed {f'with {self._watching(output)}' if found else 'on the scope'}"
        )
        if found is None:
            found = self._quick.on_scope(step, quick=bool(fast) and not self.habits.news)
            if fast and step.limit.window >= SHORTEST_WINDOW and self.watcher.times(source, output):
                found = replace(found, note=REMEASURED)
        if source.level == step.level:  # or the trip was a pulse, or an earlier test's
            _check_load(source)
        return found


def _mean(found: list[Measurement]) -> Measurement:
    notes = dict.fromkeys(each.note for each in found if each.note)
    if len(found) > 1:
        notes[f"The mean of {len(found)} trips."] = None
    return Measurement(
        fmean(each.value for each in found), fmean(each.sigma for each in found), " ".join(notes)
    )


def _distance(limit: Limit, value: float, sigma: float) -> float:
    """From the nearer of the edges that decide the verdict."""
    edges = acceptance(limit, 2 * sigma)
    return min((abs(value - edge) for edge in edges if edge is not None), default=math.inf)


def _decided(limit: Limit, values: list[float], scatter: float, sigma: float) -> bool:
    count, mean = len(values), fmean(values)
    left, distance = scatter / count**0.5, _distance(limit, mean, sigma)
    if count < trips_needed(scatter / 1.5, limit.window) and sum(values) < MOST_SECONDS:
        return False
    if count < 3 and distance < ACCURACY * limit.window:  # this device may scatter more than its lot
        return False
    return distance > DECIDED_SIGMAS * left or left < FINE * limit.window or count >= DECIDING_TRIPS


def _check_hum(search: Search, found: Measurement) -> None:
    """Hum moves a threshold by up to its amplitude, one way or the other as the comparator is built."""
    limit, hum = search.limit, search.source.hum
    doubt = hum + 2 * max(found.sigma**2 - hum**2 / 2, 0.0) ** 0.5 - ACCURACY * limit.window
    if hum and acceptance(limit).hold(found.value) and _distance(limit, found.value, 0.0) < doubt:
        raise DeviceFault(
            f"At {format_quantity(found.value, limit.unit)}, too near a limit to pass with "
            f"{format_quantity(hum, 'V', 2)} of hum on the leads. Shield them, and test the device again."
        )


def _check_load(source: Source) -> None:
    if source.present.quantity == "V" and source.driver.clamped():
        raise DeviceFault(f"The device loads {source.present.pair} beyond the source's limit.")
