"""The `fast` method: the SMUs time each search themselves, and a threshold shares a trip with its delay."""

import math
from dataclasses import replace
from functools import partial
from itertools import groupby

from benchtest.bench.bench import Bench
from benchtest.bench.source import Source
from benchtest.errors import StationError
from benchtest.instruments.protocols import Job
from benchtest.measure.delays import MOST_POINTS, SHORTEST_WINDOW, Step, missed, on_scope
from benchtest.measure.habits import GOLDEN
from benchtest.measure.holds import Order, around, by_halving, in_turn_from
from benchtest.measure.host import trial_of
from benchtest.measure.measurement import DeviceFault, Measurement, clear, dwell, nominal, reach
from benchtest.measure.outputs import PATIENCE, Event, Watcher
from benchtest.measure.ramp import Paced
from benchtest.measure.search import STEPS, Search
from benchtest.measure.staircase import Staircase, unsuited
from benchtest.measure.timed import Elusive, Timed
from benchtest.measure.trial import SAMPLE, Moment, Trial
from benchtest.parts.model import Limit
from benchtest.records import REMEASURED, Recording
from benchtest.units import format_quantity

MOST_DUTY = 0.5
HOST_STEPS = 20  # to a window, where every step costs messages
HOST_PULSE = 6e-3  # seconds that two messages usually add to a pulse
MOST_PHASES = 8  # at which slow readings look for a brief event


class Fast:
    """For one device."""

    def __init__(self, bench: Bench, watcher: Watcher, partial: bool) -> None:
        self._bench, self._watcher, self._habits, self._partial = bench, watcher, watcher.habits, partial
        self._trips: dict[tuple[object, ...], Moment] = {}  # a threshold and its delay share one
        self._missed: set[tuple[object, ...]] = set()  # the steps that gave none
        self._idled: dict[str, float] = {}  # by delay: the most for which its timer ran before that trip
        self._discharged = -math.inf  # when a search last ended that began in overdischarge

    # One step from rest

    def time(self, step: Step, *, shared: bool, alone: bool = False) -> Measurement | None:
        """A delay by the voltmeter, or None where the scope must time it. A `shared` trip may be old.

        On a bench that has only the voltmeter for it, this way stands `alone`.
        """
        source, lag = step.source, step.lag(step.source.level)
        if step.limit.window < SHORTEST_WINDOW or not self._watcher.times(source, step.until.output):
            return None
        key = self._key(step.limit, source, step.level)
        trip = self._trips.get(key) if shared else None
        trip = trip or self._trip(key, source, step.level, step.until, step.limit)
        if alone and step.brief and not (trip and trip.lasts):
            trip = self._at_other_phases(step, trip)
        if trip and (trip.lasts or not step.brief):
            self._watcher.recorder = partial(_readings, trip, step.until.output.name, lag)
            found = step.measurement(trip.seconds - lag, math.hypot(trip.sigma, lag / 2))
            if alone or clear(step.limit, found):
                return found
        if alone:
            raise missed(step, self._watcher)
        self._watcher.recorder = None
        step.restore()
        return None

    def _at_other_phases(self, step: Step, seen: Moment | None) -> Moment | None:
        """A trip whose event shows in two readings running, or None if no reading ever shows it.

        An event in one reading only may be the device's second, after one that fell between two readings.
        """
        trial, seconds = Trial(self._bench, self._watcher, step.source, step.until), dwell(step.limit)
        gap = trial.gaps(seconds)
        phases = min(round(gap / SAMPLE), MOST_PHASES)
        for n in range(0 if seen else 1, phases):
            expected, phase = seen.seconds if seen else nominal(step.limit), (0.5 + n * GOLDEN) % 1
            step.restore()
            self._watcher.rested(step.source)
            shifted = replace(trial, stretch=phase * gap / max(expected / gap, phases))
            trip = shifted.step(step.level, round(seconds + 2 * step.source.range.settling, 6), expected)
            if trip and trip.lasts:
                return trip
            self._watcher.unfinished |= trip is None
            seen = seen or trip
        if seen:
            raise StationError(
                f"{step.until} is too brief to be timed by readings {format_quantity(gap, 's', 2)} apart. "
                "It needs a quicker SMU, or the scope on both pins."
            )
        return None

    def on_scope(self, step: Step, *, quick: bool) -> Measurement:
        """Where the host times the trips, the scope's serves a threshold's search as its first."""
        key = self._key(step.limit, step.source, step.level)
        try:
            found = on_scope(step, self._bench, self._watcher, quick=quick)
        except DeviceFault as fault:
            if key in self._missed and not step.brief:  # the voltmeter saw none either
                fault.repeated = True
                if not step.until.on:  # later tests need a release, and wait longer than its limit
                    self._watcher.give_up(step.until, step.source, step.level)
            raise
        if not self._watcher.times(step.source, step.until.output):
            self._idled.pop(step.limit.symbol, None)
            self._trips[key] = Moment(found.value, found.sigma, math.inf)
        return found

    def time_release(self, search: Search) -> None:
        """Make a release's first trial now, so that its search needs no trip of its own."""
        if grid := self._suited(search).grid():
            level = search.level(grid[-1])
            self._trip(self._key(search.limit, search.source, level), search.source, level, search.until)

    def _key(self, limit: Limit, source: Source, level: float) -> tuple[object, ...]:
        """A trip serves again only from the same voltages on every pin."""
        return limit.symbol, source.present.pair, level, *sorted(self._bench.volts().items())

    def _trip(
        self,
        key: tuple[object, ...],
        source: Source,
        level: float,
        until: Event,
        delay: Limit | None = None,
        brief: bool = False,
    ) -> Moment | None:
        if self._watcher.times(source, until.output):  # the voltmeter's relays move while the device rests
            self._watcher.attach(until.output)
        self._watcher.rested(source, timed=delay is not None)
        seconds = round(dwell(delay) + 2 * source.range.settling, 6) if delay else PATIENCE
        self._note_idle(delay, source, level)
        trial = trial_of(self._bench, self._watcher, source, until, (source.level, level), brief)
        if trip := trial.step(level, seconds, nominal(delay) if delay else 0.0):
            self._trips[key] = trip
        else:
            self._missed.add(key)
        self._watcher.unfinished |= trip is None
        return trip

    def _note_idle(self, delay: Limit | None, source: Source, level: float) -> None:
        """No overcharge timer runs in overdischarge."""
        if delay and source.name == "supply" and level > source.level:
            self._idled[delay.symbol] = self._bench.clock.now() - self._discharged

    # Thresholds

    def find(self, search: Search) -> Measurement:
        discharged = not search.delay and search.course.rising and search.source.name == "supply"
        search = self._suited(search)
        values, found = search.within_limits(), self._find(search)
        if values and clear(search.limit, found):
            self._habits.note_place(search.limit.symbol, (found.value - values[0]) / search.step)
        if discharged:
            self._discharged = self._bench.clock.now()
        return found

    def _find(self, search: Search) -> Measurement:
        if search.approach.pulsed and not self._watcher.times(search.source, search.until.output):
            paced = Paced(search, self._bench, self._watcher)
            return paced.threshold(_for_pulses(paced))
        holds = Timed(search, self._bench, self._watcher)
        try:
            if search.approach.overshoots or len(holds.within) < 3:
                return holds.threshold(by_halving())
            if search.approach.pulsed and not (search.source.present.power and _steady(search.source)):
                return holds.threshold(by_halving(self._pulses(holds)))
            return self._by_timing(holds)
        except Elusive:
            search.restore()
            return unsuited(Paced(search, self._bench, self._watcher))

    def _suited(self, search: Search) -> Search:
        timed = self._watcher.times(search.source, search.until.output)
        return search if timed else search.along(steps=search.course.steps * HOST_STEPS // STEPS)

    def _by_timing(self, holds: Timed) -> Measurement:
        if (first := self._first_trip(holds)) is None:
            return replace(holds.threshold(by_halving()), note=REMEASURED)
        delay = holds.search.delay
        return Staircase(holds, first, self._idled.get(delay.symbol if delay else "", math.inf)).threshold()

    def _first_trip(self, holds: Timed) -> float | None:
        """This device's delay, from a step to beyond the outer limit. None if it gives none of its own."""
        search, source, delay = holds.search, holds.search.source, holds.search.delay
        top, outer = holds.top, holds.within[-1]
        if (search.value(top) - outer) / search.step < 0 or self._watcher.in_vain(search.until, source, top):
            return None
        key = self._key(delay or search.limit, source, top)
        if not (trip := self._trips.get(key)):
            trip = self._trip(key, source, top, search.until, delay, search.showing.brief)
            holds.tripped = True  # or at least no longer at rest
        if trip is None:
            return None
        holds.take(trip, search.value(top))
        if not delay or holds.delay is None:
            return holds.delay
        # A detector that runs at rest makes any trip early. In a full run, its delay is tested too.
        if holds.delay < reach(delay)[0] or (self._partial and holds.trial(holds.start, holds.hold)):
            return None
        return holds.delay

    def _pulses(self, holds: Timed) -> list[int]:
        """Where to look for a threshold, by one list of growing pulses."""
        search, source, rest = holds.search, holds.search.source, holds.search.source.level
        assert search.delay
        values = holds.within[min(self._habits.empty_steps(search.limit.symbol), len(holds.within) - 1) :]
        done = holds.index(values[0])
        pulse = round(min(dwell(search.delay) + 2 * source.range.settling, search.allowance.longest), 6)
        holds.restored()
        for duty, group in groupby(map(search.level, values), source.duty):
            levels = list(group)
            interval = (
                math.ceil(1e6 * max(pulse / min(duty, MOST_DUTY), pulse + self._watcher.gap(source))) / 1e6
            )
            seconds, due = len(levels) * interval, max(len(holds.grid) / 2 - done, 1) * interval
            trip = holds.runs.first_edge(
                Job(len(levels), interval, levels, pulse), seconds, min(due, seconds)
            )
            holds.runs.stop(rest)
            if trip:
                holds.tripped = True
                index = done + int(trip.seconds / interval)
                return [index, *around(index)]  # a pulse that trips needs no long rest after it
            done += len(levels)
        return [len(holds.grid) - 1, done - 1]


def _readings(trip: Moment, output: str, lag: float) -> Recording:
    volts = {
        time - lag: value
        for each in trip.readings
        for time, value in zip(each.times, each.values, strict=True)
    }
    return Recording([*volts], {output: [*volts.values()]}).thinned(MOST_POINTS)


def _for_pulses(holds: Paced) -> Order:
    """A pulse that trips nothing costs least. Where most would trip a slower detector, fewest are best."""
    cheap = holds.search.source.timed or holds.hold + HOST_PULSE < holds.search.allowance.longest
    inner = max(len(holds.grid) - len(holds.within), 0) // 2
    return in_turn_from(inner) if cheap else by_halving()


def _steady(source: Source) -> bool:
    """Whether a staircase may stand in for pulses that only spare the device heat."""
    return source.duty(source.present.span) == 1
