"""What scope drivers share: the state of one record, its checks, the waiting, and each channel's zero."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from pymeasure.adapters import Adapter

from benchtest.clock import Clock
from benchtest.errors import LinkError, StationError
from benchtest.instruments.protocols import Array, Edge, Reading, Trace, Waveform
from benchtest.instruments.scpi import ScpiDriver

CHANNELS = (1, 2, 3, 4)
LONGEST_RECORD = 500.0
FINEST_SCALE = 0.01  # volts a division at the probe's tip
ZERO_ACCURACY = 0.022  # at that scale: 0.1 division + 2 mV at the input
OFFSET_ACCURACY = 0.01
FINE_OFFSET = 19.9  # 20 V at the tip, less room for the zero
DIVISIONS_USED = 6.5  # of 8: the rest is for gain error and overshoot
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

    def times(self, start: int, stop: int) -> Array:
        """From the trigger, of the points counted from 0."""
        return (
            np.arange(start, stop, dtype=np.float64) - self.x_reference
        ) * self.x_increment + self.x_origin


@dataclass
class Record:
    """What one arming asked for, and how far it is known to have got."""

    traces: dict[int, Trace]
    before: float
    after: float
    resolution: float
    lead: float  # the pre-trigger time as set, which may be more than `before`
    armed: bool = False
    triggered: bool = False
    complete: bool = False
    interval: float | None = None
    waveforms: dict[int, Waveform] = field(default_factory=dict)  # those already read


class ScopeDriver(ScpiDriver):
    channels: tuple[int, ...] = CHANNELS
    _kept: Collection[int] = ()

    def __init__(self, adapter: Adapter, name: str, clock: Clock) -> None:
        super().__init__(adapter, name, clock)
        self._record: Record | None = None
        self._zeros = dict.fromkeys(CHANNELS, 0.0)

    def forget(self) -> None:
        super().forget()
        self._record = None

    def keep_shown(self, channels: Collection[int]) -> None:
        self._kept = channels

    def levels(self, traces: Sequence[Trace]) -> dict[int, Reading]:
        first = traces[0]
        self.arm(traces, Edge(first.channel, first.high, True), 1e-3, 0.0, 1e-4)
        self.ready()
        self.send(self.force_command)
        if not self.captured(ARMING_TIMEOUT):
            raise StationError(f"{self.name} took no record when its trigger was forced.")
        volts = {each: float(self.waveform(each.channel).volts.mean()) for each in traces}
        return {each.channel: Reading(volts[each], 0.05 * (each.high - each.low) + 0.005) for each in traces}

    force_command = ":TFOR"

    def arm(
        self, traces: Sequence[Trace], trigger: Edge, before: float, after: float, resolution: float
    ) -> None:
        raise NotImplementedError

    def waveform(self, channel: int) -> Waveform:
        raise NotImplementedError

    def _poll(self) -> None:
        """Ask the scope once how far the record has got, and note it there."""
        raise NotImplementedError

    def _take_zero(self, channel: int, volts: float) -> None:
        # The probe makes the input's 2 mV of offset 20 mV, which would hide a 40 mV step from the trigger.
        self._zeros[channel] = volts if abs(volts) <= ZERO_ACCURACY else 0.0  # any more is a live tip

    def _new_record(
        self, traces: Sequence[Trace], trigger: Edge, before: float, after: float, resolution: float
    ) -> Record:
        """Forgets the last one, even if this one is refused."""
        self._record = None
        record = Record({trace.channel: trace for trace in traces}, before, after, resolution, lead=before)
        self._check_on_screen(record, trigger)
        for trace in traces:
            if trace.channel not in CHANNELS or not -math.inf < trace.low <= trace.high < math.inf:
                raise StationError(f"{self.name} cannot show {trace}: it has channels 1 to 4.")
        if not (before >= 0 and after >= 0 and before + after <= LONGEST_RECORD):
            raise StationError(f"{self.name} cannot record from {-before:g} s to {after:g} s.")
        return record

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
            raise StationError(
                f"{self.name} did not arm after ':SING'. Check that nobody is using its panel."
            )

    def captured(self, timeout: float = 0.0) -> bool:
        record = self._armed_record()
        return self._wait(lambda: record.complete, timeout)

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

    def _record_of(self, channel: int) -> Record:
        record = self._complete_record()
        if channel not in record.traces:
            raise StationError(f"{self.name}: channel {channel} was not recorded.")
        return record


def vertical(trace: Trace, coarse: float) -> tuple[float, float]:
    """Volts a division, and at the screen's middle. Below the `coarse` scale, the offset is limited."""
    middle = (trace.low + trace.high) / 2
    near = min(max(middle, -FINE_OFFSET), FINE_OFFSET)
    if (scale := _scale_for(trace, near)) < coarse:
        return scale, near
    return max(_scale_for(trace, middle), coarse), middle


def _scale_for(trace: Trace, middle: float) -> float:
    """Volts a division that keep the trace on a screen centred on `middle`."""
    reach = max(trace.high - middle, middle - trace.low) + OFFSET_ACCURACY * abs(middle)
    return round_up(max(2 * reach / DIVISIONS_USED, FINEST_SCALE))


def round_up(value: float) -> float:
    """To the two digits that the scope's fine steps hold."""
    step = 10.0 ** (math.floor(math.log10(value)) - 1)
    return math.ceil(value / step - 1e-9) * step
