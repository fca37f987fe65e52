"""The `fast` method: the SMUs time each search themselves, and a slow detector is tripped only twice.

A quick way gives None where its result could not be trusted or could decide the verdict. A sure way follows.
"""

import math
from bisect import bisect_left
from dataclasses import replace
from itertools import groupby

from benchtest.bench.bench import Bench
from benchtest.bench.interlock import SUPPLY, pins_of
from benchtest.bench.source import Source
from benchtest.decision import acceptance
from benchtest.instruments.protocols import Job
from benchtest.measure.delays import Step, on_scope, scatter
from benchtest.measure.measurement import Measurement, dwell, edges, nominal, reach, width
from benchtest.measure.outputs import RELEASE_SECONDS, Event, Watcher
from benchtest.measure.ramp import check_delay, stepped
from benchtest.measure.search import Search
from benchtest.measure.trial import MOST_SAMPLES, SAMPLE, Moment, Trial
from benchtest.parts.model import Limit
from benchtest.records import REMEASURED

NEAR = 0.03  # of the window: a value this near a limit, beyond its uncertainty, is measured again
HOLD = 2.5e-3  # seconds a step, for a release whose delay the datasheet leaves open
STEP_SIGMAS = 3.6  # a timed staircase's step lasts this many times the scatter of the two trips
SHORTEST_WINDOW = 25 * SAMPLE  # of a delay that the voltmeter can time
MOST_DUTY = 0.5
SLOW_RAMP = 0.05  # seconds a step, above which bisection is quicker


class Fast:
    """For one device."""

    def __init__(self, bench: Bench, watcher: Watcher, partial: bool) -> None:
        self._bench, self._watcher, self._partial = bench, watcher, partial
        self._trips: dict[tuple[object, ...], Moment] = {}  # a threshold and its delay share one

    def find(self, search: Search) -> Measurement:
        grid, late = search.grid(margin=0.0), 0.0
        if len(grid) < 3 or _elusive(search):
            return self._sure(search)
        if search.delay is None:
            # A release slower than HOLD reads late, by this much before `ramp` would miss it too.
            found, late = self._held(search, grid), search.step * RELEASE_SECONDS / HOLD
        elif search.delay.window >= SHORTEST_WINDOW and self._can_climb(search):
            found = self._timed(search, search.delay, grid)
        elif search.pulsed:
            found = self._pulsed(search, grid)
        else:
            return self._sure(search)
        if found and _clear(search.limit, found, late):
            return found
        search.restore()
        return replace(self._sure(search), note=REMEASURED)

    def _sure(self, search: Search) -> Measurement:
        if search.pulsed or search.dwell < SLOW_RAMP or _elusive(search):
            found = stepped(search, self._bench, self._watcher)
        else:
            found = self._bisected(search)
        if search.delay and not self._has_timed(search.delay):
            check_delay(search, found, self._bench, self._watcher)
        return found

    def _has_timed(self, delay: Limit) -> bool:
        """Whether this detector has been seen to trip within a step's time."""
        return any(key[0] == delay.symbol and _own(delay, trip) for key, trip in self._trips.items())

    def time(self, step: Step) -> Measurement:
        if step.limit.window < SHORTEST_WINDOW or step.elusive:
            return on_scope(step, self._bench, self._watcher)
        lag = step.lag(step.source.level)
        if trip := self._trip(step.limit, step.source, step.level, step.until):
            found = step.measurement(trip.seconds - lag, math.hypot(trip.sigma, lag / 2))
            if _clear(step.limit, found):
                return found
        step.restore()
        return replace(on_scope(step, self._bench, self._watcher), note=REMEASURED)

    def _trial(self, source: Source, until: Event) -> Trial:
        return Trial(self._bench, self._watcher, source, until)

    def _trip(self, delay: Limit, source: Source, level: float, until: Event) -> Moment | None:
        """How long after a step to `level` the event comes. The same step is not made twice."""
        key = self._key(delay, source, level)
        if key not in self._trips:
            trip = self._step(source, level, until, dwell(delay), nominal(delay))
            if trip is None:
                return None
            self._trips[key] = trip
        return self._trips[key]

    def _key(self, delay: Limit, source: Source, level: float) -> tuple[object, ...]:
        return delay.symbol, source.present.pair, level, self._bench.volts().get(SUPPLY)

    def _step(
        self, source: Source, level: float, until: Event, seconds: float, expected: float
    ) -> Moment | None:
        rest, power = source.level, source.present.power
        seconds += 2 * source.range.settling
        job = Job(1, 2 * seconds, [level], seconds if power else None)
        late = source.reversal(level)
        trip = self._trial(source, until).first_edge(job, seconds, expected)
        source.stop(rest if power else level)
        return trip and Moment(trip.seconds - late, trip.sigma)

    def _can_climb(self, search: Search) -> bool:
        """Whether a staircase may stand in for held steps, or for pulses that only spare the device heat."""
        source = search.source
        if not source.present.power:
            return not search.pulsed
        return source.duty(source.present.span) == 1

    def _timed(self, search: Search, delay: Limit, grid: list[float]) -> Measurement | None:
        """Trip with a step, then with a staircase that ends at the same level.

        The second trip is later by the time that the staircase took to reach the threshold.
        """
        source, rest = search.source, search.source.level
        top = search.level(search.grid()[-1]) if search.step_to is None else search.step_to
        grid = [value for value in grid if (search.value(top) - value) / search.step > -1e-6]
        shared = self._key(delay, source, top) in self._trips
        trip = self._trip(delay, source, top, search.until)
        # The staircase could trip another detector as well.
        if not grid or not trip or not _own(delay, trip):
            return None
        sigma = 2**0.5 * math.hypot(trip.sigma, scatter(trip.seconds))
        interval = round(STEP_SIGMAS * sigma, 6)
        climb = len(grid) * interval
        if pins_of(source.present.pair)[0] == SUPPLY and climb > 0.55 * trip.seconds:
            return None  # the delay depends on the supply, so most of it must pass at the step's level
        if not shared:
            search.restore()
        # A detector that runs at rest makes both trips early. In a full run, it fails other tests.
        if self._partial and self._step(source, rest, search.until, search.dwell, search.dwell):
            return None

        levels, seconds = [*map(search.level, grid), top], climb + 1.05 * trip.seconds
        if source.present.power:  # the SMU itself ends it, whatever happens to the host
            levels += [top] * math.ceil(1.05 * trip.seconds / interval) + [rest]
        job = Job(len(levels), interval, levels)
        second = self._trial(source, search.until).first_edge(job, seconds, trip.seconds + climb / 2)
        source.stop(levels[-1])
        if second is None:
            return None
        steps = (second.seconds - trip.seconds) / interval
        if not 0.5 < steps < len(grid) - 1:
            return None
        resolution = abs(search.step) * math.hypot(12**-0.5, sigma / interval)
        return search.measurement(grid[0] + (steps - 0.5) * search.step, resolution)

    def _held(self, search: Search, grid: list[float]) -> Measurement | None:
        trial = self._trial(search.source, search.until)
        job = Job(len(grid), HOLD, [*map(search.level, grid)])
        if search.brief:
            moment = trial.first_edge(job, job.count * HOLD, job.count * HOLD / 2)
            index = int(moment.seconds / HOLD) if moment else None
        else:
            index = trial.first_step(job)
        search.source.stop(job.levels[-1 if index is None else index])
        return search.between(grid[index - 1], grid[index]) if index else None

    def _pulsed(self, search: Search, grid: list[float]) -> Measurement | None:
        source, rest, done = search.source, search.source.level, 0
        for duty, group in groupby(map(search.level, grid), source.duty):
            levels, interval = list(group), math.ceil(1e6 * search.dwell / min(duty, MOST_DUTY)) / 1e6
            job = Job(len(levels), interval, levels, search.dwell)
            seconds = job.count * interval
            moment = self._trial(source, search.until).first_edge(job, seconds, seconds / 2)
            source.stop(rest)
            if moment:
                index = done + int(moment.seconds / interval)
                return search.between(grid[index - 1], grid[index]) if index else None
            done += len(levels)
        return None

    def _bisected(self, search: Search) -> Measurement:
        """The steps of `ramp`, each held as long, but only those needed to find the first that trips."""
        source, grid, start = search.source, search.grid(), search.value(search.source.level)
        tripped, points = False, self._watcher.sweep(search.until.output.name)

        def trips(value: float) -> bool:
            nonlocal tripped
            if tripped:
                search.restore()
            tripped = (
                self._step(source, search.level(value), search.until, search.dwell, search.dwell / 2)
                is not None
            )
            points[value] = self._watcher.last_volts
            return tripped

        index = bisect_left(grid, True, key=trips)
        if index == len(grid):
            self._watcher.missed(search.until)
            raise search.not_found(grid[-1] if grid else start)
        if not tripped:  # a search ends with its event
            trips(grid[index])
        return search.between(grid[index - 1] if index else start, grid[index])


def _own(delay: Limit, trip: Moment) -> bool:
    """Whether the trip was this detector's. A much shorter time may be another's."""
    return trip.seconds > max(reach(delay)[0], edges(delay)[0] / 2)


def _elusive(search: Search) -> bool:
    """Whether the event could come and go between two of the voltmeter's readings."""
    return search.brief and search.shows < 1.05 * max(SAMPLE, search.dwell / MOST_SAMPLES)


def _clear(limit: Limit, found: Measurement, late: float = 0.0) -> bool:
    """Whether the value passes by so much that a surer way could not come to another verdict."""
    low, high = acceptance(limit, 2 * found.sigma)
    margin = NEAR * width(limit) + 2 * found.sigma
    least, most = sorted((found.value, found.value - late))
    return (low is None or least - margin > low) and (high is None or most + margin < high)
