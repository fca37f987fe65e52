"""One job on a source, with the voltmeter reading an output on the same timer until the event shows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from benchtest.bench.bench import Bench
from benchtest.bench.points import Points
from benchtest.bench.source import Source
from benchtest.errors import OverrangeError, StationError
from benchtest.instruments.protocols import Array, Job, Samples
from benchtest.measure.outputs import Event, Watcher

SAMPLE = 1e-4  # seconds between readings, on an SMU that has no `reading_lag`
MOST_SAMPLES = 50_000
POLL, POLL_SHARE = 2e-4, 0.002  # the least pause between polls, in seconds and as a share of the wait
SOON = 0.035  # seconds: a poll ahead of an event that is due so soon would save nothing
ASKING = 2e-3  # seconds that a poll takes to reach the instrument
LATE = 1.0  # seconds after its end by which a job must have delivered its readings
KNOTS = 5  # levels at which an output's swing is worked out
EDGE = 3e-4  # seconds after a step in which an output may still be at its last level


@dataclass(frozen=True)
class Moment:
    """Seconds from the start of a job."""

    seconds: float
    sigma: float
    lasts: float  # for which the event was seen, at least
    readings: Sequence[Samples] = field(default=(), compare=False, repr=False)  # the voltmeter's, up to then


@dataclass(frozen=True)
class Trial:
    bench: Bench
    watcher: Watcher
    source: Source
    until: Event
    stretch: float = 0.0  # seconds added between readings, so that they meet an event at another phase
    upset: ClassVar[bool] = False
    by_voltmeter: ClassVar[bool] = True
    blind: ClassVar[bool] = False
    overhead: ClassVar[float] = 0.03  # seconds that the messages of one more trial take
    shortest_pulse: ClassVar[float] = 20 * SAMPLE  # within which a trip can be placed

    @property
    def pace(self) -> float:
        """The shortest step of a staircase. A reading's interval must stay small beside it."""
        return max(2 * EDGE, round(6 * self.gaps(0.0), 6))

    def gaps(self, seconds: float) -> float:
        """Between two readings, in a trial of this length."""
        voltmeter = self.bench.voltmeter_on(self.until.output.pair)
        quickest = SAMPLE + (voltmeter.reading_lag if voltmeter else 0.0)
        return round(max(quickest, math.ceil(1e6 * seconds / MOST_SAMPLES) / 1e6) + self.stretch, 6)

    def doubt(self, trip: Moment) -> float:
        """What a trip's time has of standard uncertainty, beyond the error observed of the lot."""
        return 0.0

    def stop(self, level: float) -> None:
        self.source.stop(level)

    def step(self, level: float, seconds: float, expected: float, *, pulsed: bool = False) -> Moment | None:
        """When the event shows after a step to `level`. Amperes are always a pulse."""
        source, rest = self.source, self.source.level
        pulsed |= source.present.power
        late = source.reversal(level)
        trip = self.first_edge(Job(1, 2 * seconds, [level], seconds if pulsed else None), seconds, expected)
        source.stop(rest if pulsed else level)
        return trip and replace(trip, seconds=max(trip.seconds - late, SAMPLE / 2))

    def first_edge(self, job: Job, seconds: float, expected: float) -> Moment | None:
        """When the event first shows within `seconds`, however briefly. Polls crowd around `expected`.

        The caller ends it with `stop`, at the level that it wants to be left.
        """
        interval = self.gaps(seconds)
        count = math.ceil(seconds / interval) + 2  # to see that an event at the very end lasts
        readings = Job(count, interval, measure="V", span=self.until.output.read_span)
        rest, trip = self.source.level, self._run(job, readings, *self._decisions(job, readings), expected)
        if self.bench.onlooker and self.watcher.shown_as:
            self.bench.onlooker(self._seen(job, rest))
        return trip

    def _seen(self, job: Job, rest: float) -> Points:
        """The readings so far, each with the level that the source was set to."""
        voltmeter = self.watcher.attach(self.until.output)
        samples = voltmeter.timer.samples(voltmeter.channel)
        step, within = np.divmod(samples.times, job.interval)
        levels = np.take(job.levels, step.astype(int), mode="clip")
        levels[within > (job.width or math.inf)] = rest
        columns = (each.tolist() for each in (np.nan_to_num(samples.values), levels, samples.times))
        readings, stimulus, times = columns
        name, unit = self.until.output.name, self.source.present.quantity
        return Points(self.watcher.shown_as, name, readings, stimulus, times, "V", unit)

    def _decisions(self, job: Job, readings: Job) -> tuple[Array, bool]:
        """For each reading, the volts beyond which it shows the event. They follow the source's level."""
        rest, low, high = self.source.level, float(min(job.levels)), float(max(job.levels))
        knots = sorted({rest, high, *(low + n * ((high - low) / (KNOTS - 1)) for n in range(KNOTS - 1))})
        swings = [self.until.output.swing(self.bench.volts(self.source, level)) for level in knots]
        rising = self.until.rising(max(swings, key=lambda swing: abs(swing.on - swing.off)))
        at_knots = [self.until.level(swing) for swing in swings]
        if min(at_knots) == max(at_knots):
            return np.full(readings.count, at_knots[0]), rising
        volts = np.interp([rest, *job.levels], knots, at_knots)
        times = np.arange(readings.count) * readings.interval

        def at(offset: float) -> Array:
            return volts[: job.count + 1].take(
                ((times + offset) // job.interval).astype(int) + 1, mode="clip"
            )

        surer = np.maximum if rising else np.minimum
        return surer(at(SAMPLE), volts[0] if job.width else at(-EDGE)), rising

    def _run(self, job: Job, readings: Job, decisions: Array, rising: bool, expected: float) -> Moment | None:
        bench, voltmeter, interval = self.bench, self.watcher.attach(self.until.output), readings.interval
        self.source.start(job, alongside=(voltmeter, readings))
        began, taken, seen = bench.clock.now(), 0, []
        while True:
            to_go = began + expected - bench.clock.now()
            ahead = to_go - ASKING if to_go < SOON else 0.6 * to_go
            bench.wait(max(POLL, POLL_SHARE * expected, ahead, -0.1 * to_go))
            samples = voltmeter.timer.samples(voltmeter.channel, taken)
            seen.append(samples)
            values = samples.values
            if np.count_nonzero(np.isnan(values)):
                raise OverrangeError(
                    f"{voltmeter.smu.name}: a reading of {self.until.output.name} is overrange."
                )
            shows = (values > decisions[taken : taken + len(values)]) == rising
            first = int(shows.argmax()) if np.count_nonzero(shows) else len(values)
            if len(values):
                self.watcher.last_volts = float(values[-1])
            ended = taken + len(values) >= readings.count
            if first < len(values) - 1 or (ended and first < len(values)):
                self.watcher.saw(self.until, lasting=False)
                run = len(values) - first if shows[first:].all() else int(shows[first:].argmin())
                self.watcher.last_volts = float(values[first + run // 2])  # clear of the edge
                seconds = float(samples.times[first]) - interval / 2
                return Moment(seconds, interval / 12**0.5, (run - 1) * interval, seen)
            if ended:
                return None
            taken += first  # an event in the last reading is read again, with those that show it lasting
            if bench.clock.now() - began > readings.count * interval + LATE:
                raise StationError(
                    f"{voltmeter.smu.name}: only {taken} of {readings.count} readings came. "
                    "Check the trigger line between the SMUs."
                )
