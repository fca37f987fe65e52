"""The sure way to a threshold: each level is held long enough for this device, and the output is watched.

The value lies between a level at which the device did not respond and the next, at which it did. The limits
are among the levels, so no model of the device decides the verdict.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from functools import partial

from benchtest.bench.bench import Bench
from benchtest.bench.points import Points
from benchtest.measure.measurement import Measurement, edges, nominal
from benchtest.measure.outputs import ISOLATED, PATIENCE, Watcher
from benchtest.measure.search import Search
from benchtest.records import SEEN

LONGER = 1.4  # than a delay: near the threshold the supply is another, and a trip may come late
NEAR_REST = 0.15  # of the way to the search: other tests take the pin so far
NOISE_SIGMAS = 5  # past a threshold, where its noise cannot keep the detector from tripping

Order = Callable[[int, Callable[[int], bool]], int]  # gives the first of so many levels that trips


def in_turn(count: int, trips: Callable[[int], bool]) -> int:
    return next((index for index in range(count) if trips(index)), count)


def _halving(guesses: list[int], count: int, trips: Callable[[int], bool]) -> int:
    low, high = -1, count
    while high - low > 1:
        index = next((guess for guess in guesses if low < guess < high), (low + high) // 2)
        low, high = (low, index) if trips(index) else (index, high)
    return high


def in_turn_from(first: int) -> Order:
    """Or by halving, if that one trips."""

    def order(count: int, trips: Callable[[int], bool]) -> int:
        index = first + in_turn(count - first, lambda n: trips(first + n))
        return index if index > first else _halving([], first, trips)

    return order


def by_halving(guesses: Iterable[int] = ()) -> Order:
    """The guesses are tried first, as long as they lie between what is known."""
    return partial(_halving, list(guesses))


def around(index: int) -> list[int]:
    """Guesses, for a threshold that is expected just short of this level."""
    return [index + offset for offset in (-1, 0, 1, -2, 3, -4)]


class Holds(ABC):
    """The trials of one search. A kind of it says how one level is held and watched."""

    by_voltmeter = False  # whether every trial is read by it
    blind: bool  # whether only the event is seen, by the scope's trigger, and not the output's volts

    def __init__(self, search: Search, bench: Bench, watcher: Watcher) -> None:
        self.search, self.bench, self.watcher = search, bench, watcher
        self.grid, self.within = search.grid(), search.within_limits()
        self.start = search.value(search.source.level)
        self.ends = [search.level(value) for value in (self.start, *self.grid[-1:])]
        self.sweep = watcher.sweep(search.until)
        self.tripped = self._pulsed = False
        self.upset = False  # whether another detector has tripped
        self.blur = 0.0  # by which the delay may be longer than it was seen to be
        self.delay: float | None = None  # of this device, at most, once it has been seen
        self.quickest = math.inf  # of the right detector's responses
        self.identified = False  # whether it is known that no faster detector trips within the grid

    @abstractmethod
    def _respond(self, level: float, seconds: float, *, pulsed: bool) -> float | None:
        """The seconds within which the event showed at this level, if it did."""

    @abstractmethod
    def _learn(self, seconds: float) -> None:
        """Take note of a response well beyond the threshold."""

    def restored(self, *, forgetting: bool = True) -> None:
        """Be in the state that the search starts from, and wait for its timer's `forgetting` too."""
        if self.tripped or self.upset:
            self.search.restore()
        if self.by_voltmeter:  # its relays move while the device rests
            self.watcher.attach(self.search.until.output)
        least = ISOLATED if self._pulsed and not self.tripped else 0.0
        self.watcher.rested(self.search.source, least, timed=forgetting and self.search.delay is not None)
        self.tripped = self._pulsed = self.upset = False

    def trial(self, value: float, seconds: float, *, pulsed: bool = False) -> float | None:
        self.restored()
        self._pulsed = pulsed or self.search.approach.pulsed
        response = self._respond(self.search.level(value), seconds, pulsed=self._pulsed)
        self.tripped = response is not None
        if not pulsed:  # or it is too short for this detector, and says nothing of its threshold
            self.sweep.note(value, self.tripped, math.nan if self.blind else self.watcher.last_volts)
        return response

    @property
    def hold(self) -> float:
        search = self.search
        if search.delay:  # a detector that already runs at rest seems quick, so never less than the typical
            delay = max(self.delay or edges(search.delay)[1], nominal(search.delay))
        elif self.delay is None:
            return PATIENCE
        else:
            delay = self.delay
        # Whole microseconds, as an SMU would round a pulse up, and beyond its duty cycle.
        return round(min(LONGER * (delay + self.blur) + search.spare, search.allowance.longest), 6)

    def threshold(self, order: Order) -> Measurement:
        search, grid = self.search, self.grid
        self.sweep = self.watcher.sweep(search.until)  # only these holds give the value
        if not grid:
            raise self.absent(self.start)
        if self.delay is None and not search.approach.pulsed:
            self._try_far_end(self.hold)
        tried = set[int]()

        def trips(index: int) -> bool:
            self.trial(grid[index], self.hold)
            tried.add(index)
            self.show(grid[index])
            return self.tripped

        index = order(len(grid), trips)
        if index == len(grid):
            raise self.absent(grid[-1])
        if self.blind and index and not (self.tripped and max(index - 2, 0) in tried):
            index = self._rearmed(index, trips)
        near_rest = self.start + NEAR_REST * (grid[0] - self.start)
        if not index and search.delay and not search.approach.pulsed and self.trial(near_rest, self.hold):
            raise search.restless(near_rest)
        found = search.between(grid[index - 1] if index else self.start, grid[index])
        if search.delay and self.quickest > self.hold / 1.1:  # the holds may have been too short for it
            self._try_far_end(round(self.hold / 1.1, 6), slow=True)
        if (faster := search.allowance.faster) and not self.identified:
            # The first may start where hum has set the timer running. The second starts from rest.
            pulses = (self.trial(self.past(found), faster, pulsed=True) for _ in range(2))
            if all(seconds is not None for seconds in pulses):
                raise search.hidden(grid[index])
        if not (self.tripped or search.approach.pulsed):  # a search ends with its event
            self.again(found)
        return found

    def _rearmed(self, index: int, trips: Callable[[int], bool]) -> int:
        """A missed trigger sends a halving past the threshold. So try the level before it, armed anew.

        Noise too may trip that one, but not one that is further short.
        """
        short = self.index(self.past(self.search.between(*self.grid[index - 1 : index + 1]), way=-1))
        self.watcher.armed = None
        while index and trips(index - 1):
            index -= 1
            if 0 < index <= short:
                raise self.search.erratic(self.grid[index])
        return index

    def past(self, found: Measurement, way: int = 1) -> float:
        """The nearest level at which the device is sure to trip again, or the other `way`, sure not to."""
        step, noise = self.search.step, self.search.allowance.noise + self.search.source.hum / 2
        value = found.value + way * step * (0.5 + max(math.ceil(NOISE_SIGMAS * noise / abs(step)), 1))
        return self.grid[self.index(value)]

    def index(self, value: float) -> int:
        """Of the nearest level."""
        return min(range(len(self.grid)), key=lambda index: abs(self.grid[index] - value))

    def again(self, found: Measurement) -> float:
        """Trip just past the threshold. Gives the seconds that it took."""
        seconds = self.trial(self.past(found), min(2 * self.hold, self.search.allowance.longest))
        if seconds is None:
            raise self.search.erratic(found.value)
        return seconds

    def shown(self) -> float:
        return float(self.tripped) if self.blind else self.watcher.last_volts

    def show(self, value: float) -> None:
        if onlooker := self.bench.onlooker:
            search, limit, unit = self.search, self.search.limit, "" if self.blind else "V"
            lasts = self.tripped and not (search.showing.brief or self._pulsed or search.source.present.power)
            if lasts and self.bench.voltmeter_on(search.until.output.pair):
                self.watcher.volts(search.until.output)  # the last reading was taken on its edge
            name = f"{search.until}{SEEN}" if self.blind else search.until.output.name
            shown = float(self.tripped) if self.blind else self.watcher.last_volts
            onlooker(Points(limit.symbol, name, [shown], [value], (), unit, limit.unit))

    def _try_far_end(self, seconds: float, *, slow: bool = False) -> None:
        search, far = self.search, self.grid[-1]
        if (response := self.trial(far, seconds)) is not None:
            self._learn(response)
            return
        # A quick detector is soon given longer, to tell a slow one from a threshold out of reach.
        longer = min(PATIENCE, search.allowance.longest)
        if search.delay and (slow or (seconds < longer and self.trial(far, longer) is not None)):
            raise search.too_slow(search.delay, seconds)
        raise self.absent(far)

    def absent(self, last: float) -> Exception:
        self.watcher.missed(self.search.until)
        return self.search.not_found(last, self.hold)
