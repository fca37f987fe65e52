"""What scope drivers share: the state of one record, its checks, the waiting, and each channel's zero."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from pymeasure.adapters import Adapter

from benchtest.clock import Clock
from benchtest.errors import LinkError, StationError
from benchtest.instruments.driver import SENTINEL
from benchtest.instruments.protocols import Array, Edge, Reading, Trace, Waveform
from benchtest.instruments.scope_screen import SCREEN_EDGE, Ranges, Screen, first_rise
from benchtest.instruments.scpi import ScpiDriver

TWO_CHANNELS, FOUR_CHANNELS = (1, 2), (1, 2, 3, 4)
LONGEST_RECORD = 500.0
PROBE_ACCURACY = 0.02
GLANCE = 1e-4  # seconds on each side of a trigger, for a record that shows only it or a steady level
MAINS_CYCLE = 0.02
BRIEF = 0.1  # seconds after the trigger: such a record is over by the time that a poll is answered
ARMING_TIMEOUT = 2.0  # beyond the pre-trigger time
POLL = 0.002


class Preamble(NamedTuple):
    format: float
    type: float
    points: float
    averages: float
    x_increment: float
    x_origin: float
    x_reference: float
    y_increment: float
    y_origin: float
    y_reference: float

    def window(self, before: float, after: float) -> tuple[int, int]:
        """The start and stop, counted from 0, of the points that cover these times around the trigger."""
        zero = self.x_reference - self.x_origin / self.x_increment
        start = math.floor(zero - before / self.x_increment) - 1
        return max(start, 0), min(math.ceil(zero + after / self.x_increment) + 2, int(self.points))

    def times(self, start: int, stop: int) -> Array:
        """From the trigger, of the points counted from 0."""
        return (
            np.arange(start, stop, dtype=np.float64) - self.x_reference
        ) * self.x_increment + self.x_origin


@dataclass
class Record:
    """What one arming asked for, and how far it is known to have got."""

    traces: dict[int, Trace]
    trigger: Edge | None  # None if it is to be forced
    before: float
    after: float
    resolution: float
    lead: float  # the pre-trigger time as set, which may be more than `before`
    screens: dict[int, Screen] = field(default_factory=dict)  # as set
    armed: bool = False
    triggered: bool = False
    complete: bool = False
    interval: float | None = None
    waveforms: dict[int, Waveform] = field(default_factory=dict)  # those already read


class ScopeDriver(ScpiDriver, ABC):
    channels: tuple[int, ...] = FOUR_CHANNELS
    zero_accuracy = 0.022  # at the finest scale: 0.1 division + 2 mV at the input
    level_divisions = 0.15  # the part of the offset that grows with the scale, and noise
    timebase_accuracy: float
    ranges: Ranges

    def __init__(self, adapter: Adapter, name: str, clock: Clock) -> None:
        super().__init__(adapter, name, clock)
        self._record: Record | None = None
        self._zeros = dict.fromkeys(self.channels, 0.0)
        self._zeroed: set[int] = set()
        self._kept: set[int] = set()
        self.idle_channels: Collection[int] = self.channels  # those whose sources are off at `initialise`

    @abstractmethod
    def _reset(self) -> None: ...

    @abstractmethod
    def _start(self, record: Record) -> None:
        """Set the scope up, note its screens in the record, and start arming."""

    @abstractmethod
    def _poll(self) -> None:
        """Ask the scope once how far the record has got, and note it there."""

    @abstractmethod
    def _force(self) -> None: ...

    @abstractmethod
    def _mean(self, channel: int) -> float:
        """The scope's own measurement, or its sentinel for none."""

    @abstractmethod
    def _read(self, record: Record, channel: int) -> Waveform: ...

    def forget(self) -> None:
        super().forget()
        self._record = None

    def initialise(self) -> str:
        """Call it with the sources off: it also measures the zero of each of `idle_channels`."""
        self.forget()
        identity = self.identify()
        self._reset()
        idle = set(self.channels).intersection(self.idle_channels)
        self._zeros |= dict.fromkeys(idle, 0.0)
        self._zeroed -= idle
        # The probe makes the input's 2 mV of offset 20 mV, which would hide a 40 mV step from the trigger.
        found = self._measure_zeros()
        zeros = {n: found[n] for n in idle if abs(found[n]) <= self.zero_accuracy}  # any more is a live tip
        self._zeros |= zeros
        self._zeroed.update(zeros)
        self._record = None
        return identity

    def _measure_zeros(self) -> dict[int, float]:
        reach = 3 * self.ranges.finest
        self._forced([Trace(n, -reach, reach) for n in self.channels], MAINS_CYCLE)
        return {n: self._volts(n) for n in self.channels}

    def keep_shown(self, channels: Collection[int]) -> None:
        if absent := set(channels) - set(self.channels):
            raise StationError(f"{self.name}, a {self.model}, has no channel {min(absent)}.")
        self._kept = set(channels)

    def _shown(self, record: Record) -> set[int]:
        return self._kept | record.traces.keys()

    def arm(
        self, traces: Sequence[Trace], trigger: Edge, before: float, after: float, resolution: float
    ) -> None:
        self._arm(Record({each.channel: each for each in traces}, trigger, before, after, resolution, before))

    def _arm(self, record: Record) -> None:
        """Forgets the last record, even if this one is refused."""
        self._record = None
        if record.trigger:
            self._check_on_screen(record, record.trigger)
        for trace in record.traces.values():
            if trace.channel not in self.channels or not -math.inf < trace.low <= trace.high < math.inf:
                raise StationError(
                    f"{self.name} cannot show {trace}: it has channels 1 to {len(self.channels)}."
                )
        if not (record.before >= 0 and record.after >= 0 and record.before + record.after <= LONGEST_RECORD):
            raise StationError(f"{self.name} cannot record from {-record.before:g} s to {record.after:g} s.")
        with self.forgetting_on_error:
            self._start(record)
        self._record = record

    def levels(self, traces: Sequence[Trace]) -> dict[int, Reading]:
        """A level that is off the screen comes back beyond its trace by more than the tolerance."""
        if not traces:
            return {}
        record, readings = self._forced(traces, GLANCE), {}
        for n, trace in record.traces.items():
            volts, screen = self._volts(n), record.screens[n]
            tolerance = screen.doubt(volts, self.level_divisions) + PROBE_ACCURACY * abs(volts)
            tolerance += 0.0 if n in self._zeroed else self.zero_accuracy
            if volts > screen.middle + SCREEN_EDGE * screen.scale:
                volts = max(volts, trace.high + 2 * tolerance)
            elif volts < screen.middle - SCREEN_EDGE * screen.scale:
                volts = min(volts, trace.low - 2 * tolerance)
            readings[n] = Reading(volts, tolerance)
        return readings

    def _forced(self, traces: Sequence[Trace], before: float) -> Record:
        record = Record({each.channel: each for each in traces}, None, before, GLANCE, before / 10, before)
        self._arm(record)
        self.ready()
        if not record.triggered:
            with self.forgetting_on_error:
                self._force()
            record.triggered = True
        if not self.captured(ARMING_TIMEOUT):
            self.forget()
            raise StationError(f"{self.name} took no record when its trigger was forced.")
        return record

    def _volts(self, channel: int) -> float:
        with self.forgetting_on_error:
            mean = self._mean(channel)
        if abs(mean) < SENTINEL:
            return mean - self._zeros[channel]
        return float(self.waveform(channel).volts.mean())  # which shows where it left the screen

    def waveform(self, channel: int) -> Waveform:
        """A trace that left the screen stays at its edge, beyond the limits given to `arm`."""
        record = self._complete_record()
        if channel not in record.traces:
            raise StationError(f"{self.name}: channel {channel} was not recorded.")
        if channel not in record.waveforms:
            with self.forgetting_on_error:
                record.waveforms[channel] = self._read(record, channel)
        return record.waveforms[channel]

    def crossing(self, edge: Edge) -> Reading | None:
        record = self._complete_record()
        self._check_on_screen(record, edge)
        found = self._find(record, edge)
        return found and Reading(found.value, found.tolerance + self.timebase_accuracy * abs(found.value))

    def _find(self, record: Record, edge: Edge) -> Reading | None:
        """By the scope's own clock."""
        waveform = self.waveform(edge.channel)
        doubt = record.screens[edge.channel].doubt(edge.level, self.level_divisions)
        return first_rise(waveform.times, (waveform.volts - edge.level) * (1 if edge.rising else -1), doubt)

    def _check_on_screen(self, record: Record, edge: Edge) -> None:
        trace = record.traces.get(edge.channel)
        if trace is None or not trace.low <= edge.level <= trace.high:
            raise StationError(f"{self.name}: {edge} is outside the traces {list(record.traces.values())}.")

    def _check_resolves(self, record: Record, finest: float) -> None:
        if not finest <= record.resolution:
            raise StationError(
                f"{self.name} cannot resolve {record.resolution:g} s in a record of "
                f"{record.before + record.after:g} s: its samples would be {finest:g} s apart."
            )

    def ready(self) -> None:
        record = self._armed_record()
        if not self._wait(lambda: record.armed, record.lead + ARMING_TIMEOUT):
            self.forget()
            raise StationError(f"{self.name} did not arm. Check that nobody is using its panel.")

    def captured(self, timeout: float = 0.0) -> bool:
        record = self._armed_record()
        if not self._wait(lambda: record.complete, timeout) and record.triggered and record.after < BRIEF:
            # A scope may be slow to say that it has stopped, and a latch must not miss its edge for that.
            self._wait(lambda: record.complete, ARMING_TIMEOUT)
        return record.complete

    def _wait(self, done: Callable[[], bool], timeout: float) -> bool:
        started = self.clock.now()
        while not done():
            asked = self.clock.now()
            self._poll()
            if done() or asked - started >= timeout:
                break
            # Long waits poll less often, and overshoot by 1 % at most.
            waited = self.clock.now() - started
            self.clock.sleep(max(min(max(POLL, waited / 100), timeout - waited), 0.0))
        return done()

    def _stopped(self, record: Record) -> None:
        if not record.triggered:
            self.forget()
            raise StationError(
                f"{self.name} stopped without a trigger. Check that nobody is using its panel."
            )
        record.complete = True

    def _parse_preamble(self, reply: str) -> Preamble:
        fields = [self.measured(text) for text in reply.split(",")]
        if len(fields) != len(Preamble._fields):
            raise LinkError(f"{self.name}: {reply[:120]!r} is no answer to ':WAV:PRE?'.")
        return Preamble(*fields)

    def _check_covers(self, record: Record, pre: Preamble) -> None:
        """Scopes round settings in silence, so the record is checked against what was asked."""
        step = pre.x_increment
        first = pre.x_origin - pre.x_reference * step
        end = first + pre.points * step
        if (
            not 0 < step <= record.resolution * 1.000001
            or first - step > -record.before
            or end + 2 * step < record.after
        ):
            self.forget()
            raise StationError(
                f"{self.name} recorded {first:g} s to {end:g} s in steps of {step:g} s, instead of "
                f"{-record.before:g} s to {record.after:g} s in steps of {record.resolution:g} s at most."
            )

    def _armed_record(self) -> Record:
        if self._record is None:
            raise StationError(f"{self.name} has not been armed.")
        return self._record

    def _complete_record(self) -> Record:
        if not self.captured():
            raise StationError(f"{self.name} has no complete record since it was armed.")
        return self._armed_record()
