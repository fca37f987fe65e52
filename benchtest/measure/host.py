"""Trials for a bench without timers: the host sets each level, and asks whether the event has come."""

import math
from collections.abc import Sequence

from benchtest.bench.bench import Bench
from benchtest.bench.source import Source
from benchtest.instruments.protocols import Edge, Job, Trace
from benchtest.instruments.scope import GLANCE
from benchtest.measure.habits import Costs
from benchtest.measure.outputs import Event, Watcher
from benchtest.measure.trial import POLL, Moment, Trial

SLACK = 0.1  # of its interval, by which a step may be late for the sake of a poll


class Eye:
    """Learns of an event from the scope's trigger, which catches it however brief, or else by looking."""

    def __init__(
        self,
        bench: Bench,
        watcher: Watcher,
        source: Source,
        until: Event,
        levels: Sequence[float],
        brief: bool,
    ) -> None:
        """The source stays between the first and the last of `levels`."""
        self._bench, self._watcher, self._source, self._until = bench, watcher, source, until
        self._levels, self.brief, pair = levels, brief, until.output.pair
        self.by_voltmeter = bench.voltmeter_on(pair) is not None
        self.latched = False
        if bench.can_probe(pair):
            self._trace, self._edge = watcher.on_scope(until, source, *levels)
            swings = [until.output.swing(bench.volts(source, level)) for level in levels]
            self.latched = brief or all(min(each[:2]) < self._edge.level < max(each[:2]) for each in swings)

    @property
    def costs(self) -> Costs:
        return self._watcher.habits.costs[self.latched, self.by_voltmeter]

    @property
    def blind(self) -> bool:
        return self.brief or (self.latched and not self.by_voltmeter)

    @property
    def lasts(self) -> bool:
        return self._watcher.knows(self._until)

    def arm(self) -> None:
        if self.latched and self._watcher.armed is not self:
            self._arm([self._trace], GLANCE, GLANCE / 10)
            self._watcher.armed = self

    def _arm(self, traces: list[Trace], before: float, resolution: float) -> None:
        self._bench.probe(*[self._source.present.pair][: len(traces) - 1], self._until.output.pair)
        self._bench.scope.arm(traces, self._edge, before, GLANCE, resolution)
        self._bench.scope.ready()

    def happened(self) -> bool:
        watcher, until = self._watcher, self._until
        if self.latched and self._bench.scope.captured():
            watcher.armed = None
            watcher.saw(until, lasting=not self.brief)
            if self.by_voltmeter and not self.brief:
                watcher.volts(until.output)  # for the recording
            return True
        if self.blind:
            return False
        if seen := watcher.sees(until):
            watcher.armed = None  # the scope may trigger yet
        return seen

    def pulse(self, level: float, seconds: float) -> tuple[float | None, bool]:
        """A step that the host takes back: the seconds within which the event showed, and if it came at all.

        Messages may stretch the pulse until a slower detector trips, so the record tells whose it was.
        """
        source, scope, rest = self._source, self._bench.scope, self._source.level
        channel = self._bench.site.probes_on(source.present.pair, self._until.output.pair)[0]
        ends = (rest, *self._levels, level)
        if self._watcher.armed != (self, seconds):
            self._arm([Trace(channel, min(ends), max(ends)), self._trace], 1.2 * seconds, seconds / 50)
            self._watcher.armed = self, seconds
        source.step(level, seconds)
        source.set(rest)
        if not scope.captured():
            return None, False
        self._watcher.armed = None
        began = scope.crossing(Edge(channel, (rest + level) / 2, level > rest))
        if began is None or not 0 <= -began.value <= seconds:
            return None, True
        self._watcher.saw(self._until, lasting=False)
        return -began.value, True


class HostTrial:
    """Does what a Trial does, far more coarsely. Each Moment's sigma says how much."""

    by_voltmeter, shortest_pulse = False, 0.05

    def __init__(self, bench: Bench, source: Source, eye: Eye) -> None:
        eye.latched &= eye.brief or not eye.by_voltmeter  # a reading is quicker than arming
        self._bench, self._source, self._eye, self._costs = bench, source, eye, eye.costs
        self.upset, self.blind = False, eye.blind  # `upset` once a slower detector has tripped

    @property
    def pace(self) -> float:
        """The shortest step of a staircase that leaves time for a poll."""
        return self._costs.poll + self._costs.set

    @property
    def overhead(self) -> float:
        return Trial.overhead + 10 * self.pace

    def doubt(self, trip: Moment) -> float:
        return trip.sigma

    def gaps(self, seconds: float) -> float:
        return 0.0

    def step(self, level: float, seconds: float, expected: float, *, pulsed: bool = False) -> Moment | None:
        if not pulsed:
            return self.first_edge(Job(1, seconds, [level]), seconds, expected)
        response, self.upset = self._eye.pulse(level, seconds)
        return None if response is None else Moment(response, seconds / 100, math.inf)

    def first_edge(self, job: Job, seconds: float, expected: float) -> Moment | None:
        source, clock, costs, rest = self._source, self._bench.clock, self._costs, self._source.level
        changes = [(n * job.interval, level) for n, level in enumerate(job.levels)]
        changes = sorted([*changes, *((start + job.width, rest) for start, _ in changes if job.width)])
        self._pulsed = job.width is not None
        self._eye.arm()
        before = clock.now()
        source.set(changes.pop(0)[1])
        costs.set = min(costs.set or math.inf, clock.now() - before)
        began, clear, late = clock.now(), -math.inf, 0.0
        while True:
            asked = clock.now() - began
            if changes and asked + costs.poll > changes[0][0] + SLACK * job.interval:
                self._bench.wait(changes[0][0] - costs.set - asked)
                source.set(changes[0][1])
                late = clock.now() - began - changes.pop(0)[0]
                asked = clock.now() - began
                if changes and job.interval < costs.poll:
                    continue
            if self._eye.happened():
                # It came after the last poll began, and before this one would have ended. Two trials that are
                # compared count alike from the poll that saw it, wherever in a poll the instrument looks.
                last = min(asked + (costs.poll or math.inf), clock.now() - began)
                return Moment(
                    (asked + last) / 2 - max(late, 0.0), (last - max(clear, 0.0)) / 12**0.5, math.inf
                )
            costs.poll, clear = min(costs.poll or math.inf, clock.now() - began - asked), asked
            if not changes and asked >= seconds + late:
                return None
            if not changes:
                self._bench.wait(max(POLL - costs.poll, 0.02 * asked - costs.poll))

    def stop(self, level: float) -> None:
        """A staircase that has brought a lasting event stays where it is, so that no look is needed."""
        if self._eye.brief or not self._eye.lasts or self._pulsed:
            self._source.set(level)


def trial_of(
    bench: Bench, watcher: Watcher, source: Source, until: Event, levels: Sequence[float], brief: bool = False
) -> Trial | HostTrial:
    """By the SMUs' timers where this bench has them."""
    if watcher.times(source, until.output):
        return Trial(bench, watcher, source, until)
    return HostTrial(bench, source, Eye(bench, watcher, source, until, levels, brief))
