"""One job on a source, with the voltmeter reading an output on the same timer until the event shows."""

import math
from dataclasses import dataclass

import numpy as np

from benchtest.bench.bench import Bench
from benchtest.bench.source import Source
from benchtest.errors import OverrangeError, StationError
from benchtest.instruments.protocols import Array, Job
from benchtest.measure.outputs import Event, Watcher

SAMPLE = 1e-4  # seconds between readings, the quickest that an SMU takes them
MOST_SAMPLES = 50_000
POLL, POLL_SHARE = 3e-3, 0.005  # the least pause between polls, in seconds and as a share of the wait
LATE = 1.0  # seconds after its end by which a job must have delivered its readings
KNOTS = 9  # levels at which an output's swing is worked out


@dataclass(frozen=True)
class Moment:
    """Seconds from the start of a job."""

    seconds: float
    sigma: float


@dataclass(frozen=True)
class Trial:
    """The caller ends each with `source.stop`, at the level that it wants to be left."""

    bench: Bench
    watcher: Watcher
    source: Source
    until: Event

    def first_edge(self, job: Job, seconds: float, expected: float) -> Moment | None:
        """When the event first shows within `seconds`, however briefly. Polls crowd around `expected`."""
        levels = self.source.level, min(job.levels), max(job.levels)
        _, edge = self.watcher.on_scope(self.until, self.source, *levels)
        interval = max(SAMPLE, seconds / MOST_SAMPLES)
        readings = Job(math.ceil(seconds / interval), interval, measure="V", span=self.until.output.read_span)
        found = self._run(job, readings, np.full(readings.count, edge.level), edge.rising, expected)
        return found and Moment(found[1] - interval / 2, interval / 12**0.5)

    def first_step(self, job: Job) -> int | None:
        """The first step of a staircase at whose end the event shows."""
        levels = np.array(job.levels)
        knots = np.linspace(levels.min(), levels.max(), KNOTS)
        swings = [self.until.output.swing(self.bench.volts(self.source, level)) for level in knots.tolist()]
        decisions = np.interp(levels, knots, [swing.decision for swing in swings])
        readings = Job(
            job.count,
            job.interval,
            measure="V",
            span=self.until.output.read_span,
            delay=job.interval - SAMPLE,
        )
        expected = job.count * job.interval / 2
        found = self._run(job, readings, decisions, self.until.rising(swings[KNOTS // 2]), expected)
        return found and found[0]

    def _run(
        self, job: Job, readings: Job, decisions: Array, rising: bool, expected: float
    ) -> tuple[int, float] | None:
        """The number and time of the first reading that shows the event."""
        bench, voltmeter = self.bench, self.watcher.voltmeter
        self.watcher.attach(self.until.output)
        self.source.start(job, alongside=(voltmeter, readings))
        began, length, taken = bench.clock.now(), readings.count * readings.interval, 0
        while True:
            to_go = began + expected - bench.clock.now()
            bench.wait(max(POLL, POLL_SHARE * expected, 0.6 * to_go, -0.2 * to_go))
            samples = voltmeter.smu.samples(voltmeter.channel, taken)
            if np.isnan(samples.values).any():
                raise OverrangeError(
                    f"{voltmeter.smu.name}: a reading of {self.until.output.name} is overrange."
                )
            shown = np.flatnonzero(
                (samples.values > decisions[taken : taken + len(samples.values)]) == rising
            )
            if len(samples.values):
                self.watcher.last_volts = float(samples.values[shown[0] if len(shown) else -1])
            if len(shown):
                self.watcher.saw(self.until)
                return taken + int(shown[0]), float(samples.times[shown[0]])
            taken += len(samples.values)
            if taken >= readings.count:
                return None
            if bench.clock.now() - began > length + LATE:
                raise StationError(
                    f"{voltmeter.smu.name}: only {taken} of {readings.count} readings came. "
                    "Check the trigger line between the SMUs (digital line 1)."
                )
