"""Holds whose response is timed: by the SMUs' timers where the bench has them, and else by the host."""

import math

from benchtest.bench.bench import Bench
from benchtest.measure.holds import Holds
from benchtest.measure.host import trial_of
from benchtest.measure.measurement import nominal
from benchtest.measure.outputs import Watcher
from benchtest.measure.search import Search
from benchtest.measure.trial import Moment


class Elusive(Exception):
    """The event may come and go between two of the voltmeter's readings."""


class Timed(Holds):
    def __init__(self, search: Search, bench: Bench, watcher: Watcher) -> None:
        super().__init__(search, bench, watcher)
        self.runs = trial_of(bench, watcher, search.source, search.until, self.ends, search.showing.brief)
        self.by_voltmeter, self.blind = self.runs.by_voltmeter, self.runs.blind
        self._shows = (
            search.showing.shows if self.by_voltmeter else math.inf
        )  # the scope's trigger misses no event

    @property
    def top(self) -> float:
        """The level of the step that times this device."""
        return (
            self.search.level(self.grid[-1])
            if self.search.approach.step_to is None
            else self.search.approach.step_to
        )

    def _learn(self, seconds: float) -> None:
        if seconds > self.search.allowance.faster:
            # The host is too slow to tell a faster detector's trip from this one's.
            self.delay, self.identified = seconds, self.by_voltmeter
            if not self.search.delay:
                self.watcher.note_release(self.search.limit.symbol, seconds)

    def take(self, trip: Moment, value: float) -> None:
        """A trip from rest to this value, which need not be made again."""
        self.check(trip, trip.sigma * 12**0.5)
        self._learn(trip.seconds)
        self.blur = self.runs.doubt(trip) * 3**0.5
        self.quickest = self.delay or self.quickest
        self.identified &= (value - self.grid[-1]) / self.search.step > -1e-6

    def check(self, trip: Moment | None, interval: float) -> None:
        """Readings can be trusted with a brief event only once this device's is known to outlast a gap."""
        self._shows = max(self._shows, trip.lasts if trip else 0.0)
        if self.search.showing.brief and self._shows < 0.99 * interval and (trip or self.delay):
            raise Elusive

    def _respond(self, level: float, seconds: float, *, pulsed: bool) -> float | None:
        search = self.search
        expected = self.delay or (nominal(search.delay) if search.delay else 0.0)
        if self.delay is not None:  # the step that times the device must be whole
            search.near(level)
        trip = self.runs.step(level, seconds, expected, pulsed=pulsed)
        self.check(trip, self.runs.gaps(seconds))
        self.upset = self.runs.upset
        if trip is None:
            return None
        if self.delay is None:
            self.blur = self.runs.doubt(trip) * 3**0.5
        if trip.seconds > search.allowance.faster:
            self.quickest = min(self.quickest, trip.seconds)
        return trip.seconds

    def absent(self, last: float) -> Exception:
        return Elusive() if self.search.showing.brief and not self._shows else super().absent(last)
