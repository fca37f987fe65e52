"""Keysight DSOX1204G oscilloscope, for single records through 10:1 probes."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from pymeasure.adapters import Adapter

from benchtest.clock import Clock
from benchtest.errors import LinkError, StationError
from benchtest.instruments.driver import SENTINEL
from benchtest.instruments.protocols import Edge, Reading, Trace, Waveform
from benchtest.instruments.scpi import ScpiDriver

CHANNELS = (1, 2, 3, 4)
RECORD_POINTS = 62_500  # the measurement record, which edge queries search
TRANSFER_POINTS = (100, 250, 500, 1000, 2000, 5000, 10_000, 20_000, 50_000, RECORD_POINTS)
FASTEST_SAMPLE = 1e-9
SHORTEST_RECORD, LONGEST_RECORD = 1e-6, 500.0
TIMEBASE_ACCURACY = 100e-6  # 50 ppm, and 5 ppm a year for ten years
FINEST_SCALE = 0.01  # volts a division at the probe's tip
ZERO_ACCURACY = 0.022  # at that scale: 0.1 division + 2 mV at the input
OFFSET_ACCURACY = 0.01
DIVISIONS_USED = 6.5  # of 8: the rest is for gain error and overshoot
RUNNING = 8  # in :OPER:COND?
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


@dataclass
class _Record:
    """What one arming asked for, and how far it is known to have got."""

    traces: dict[int, Trace]
    before: float
    after: float
    resolution: float
    armed: bool = False
    triggered: bool = False
    complete: bool = False
    interval: float | None = None


class DSOX1204G(ScpiDriver):
    model = "Keysight DSOX1204G"
    identity_pattern = r"^KEYSIGHT[^,]*,\s*DSO-?X ?1204[AG],"

    def __init__(self, adapter: Adapter, name: str, clock: Clock) -> None:
        super().__init__(adapter, name, clock)
        self._record: _Record | None = None
        self._zeros = dict.fromkeys(CHANNELS, 0.0)

    def forget(self) -> None:
        super().forget()
        self._record = None

    def initialise(self) -> str:
        """Call it with the sources off: it also measures each channel's zero."""
        self.forget()
        identity = self.identify()
        self.send("*CLS", "*RST", "*OPC?")
        self._measure_zeros()
        return identity

    def _measure_zeros(self) -> None:
        # The probe makes the input's 2 mV of offset 20 mV, which would hide a 40 mV step from the trigger.
        settings = self._fixed_settings() | {":TRIG:SWE": "AUTO", ":TIM:RANG": "0.02;POS 0"}
        for n in CHANNELS:
            settings[f":CHAN{n}:SCAL"] = f"{FINEST_SCALE};OFFS 0"
        self.send(*self.changes(settings), ":DIG " + ",".join(f"CHAN{n}" for n in CHANNELS), "*OPC?")
        for n in CHANNELS:
            zero = self.number(*self.send(f":MEAS:VAV? DISP,CHAN{n}"))
            self._zeros[n] = zero if abs(zero) <= ZERO_ACCURACY else 0.0  # any more is a live tip

    @staticmethod
    def _fixed_settings() -> dict[str, str]:
        settings = {":TIM:MODE": "MAIN", ":TIM:REF": "CENT", ":ACQ:TYPE": "NORM", ":TRIG:MODE": "EDGE"}
        for n in CHANNELS:  # the inputs are always 1 Mohm
            settings |= {f":CHAN{n}:PROB": "10", f":CHAN{n}:COUP": "DC", f":CHAN{n}:BWL": "1"}
        return settings | {":WAV:FORM": "BYTE", ":WAV:UNS": "1", ":WAV:POIN:MODE": "NORM"}

    def arm(
        self, traces: Sequence[Trace], trigger: Edge, before: float, after: float, resolution: float
    ) -> None:
        self._record = None
        record = _Record({trace.channel: trace for trace in traces}, before, after, resolution)
        self._check_on_screen(record, trigger)
        settings = self._fixed_settings() | self._vertical(record) | self._horizontal(record)
        settings |= {
            ":TRIG:SWE": "NORM",
            ":TRIG:SOUR": f"CHAN{trigger.channel}",
            ":TRIG:SLOP": "POS" if trigger.rising else "NEG",
        }
        changes = self.changes(settings)
        # The level is always sent, because the scope may move it when the channel's scale or offset changes.
        level = f":TRIG:LEV {trigger.level + self._zeros[trigger.channel]:.6g}"
        # Stop first, or an arming that never triggered raises no new flag. Reading the old flags clears them.
        self.send(":STOP", "*OPC?", *changes, level, ":AER?", ":TER?", ":SING")
        self._record = record

    def _vertical(self, record: _Record) -> dict[str, str]:
        settings = {f":CHAN{n}:DISP": "1" if n in record.traces else "0" for n in CHANNELS}
        for n, trace in record.traces.items():
            if n not in CHANNELS or not -math.inf < trace.low <= trace.high < math.inf:
                raise StationError(f"{self.name} cannot show {trace}: it has channels 1 to 4.")
            middle = (trace.low + trace.high) / 2
            height = trace.high - trace.low + 2 * OFFSET_ACCURACY * abs(middle)
            scale = _round_up(max(height / DIVISIONS_USED, FINEST_SCALE))
            # A new scale can move the offset, as a new range can the position, so each pair is one setting.
            settings[f":CHAN{n}:SCAL"] = f"{scale:.6g};OFFS {middle + self._zeros[n]:.6g}"
        return settings

    def _horizontal(self, record: _Record) -> dict[str, str]:
        wanted = record.before + record.after
        if not (record.before >= 0 and record.after >= 0 and wanted <= LONGEST_RECORD):
            raise StationError(f"{self.name} cannot record from {-record.before:g} s to {record.after:g} s.")
        span = _round_up(max(wanted, SHORTEST_RECORD))
        finest = max(span / RECORD_POINTS, FASTEST_SAMPLE)
        if not finest <= record.resolution:
            raise StationError(
                f"{self.name} cannot resolve {record.resolution:g} s in a record of {wanted:g} s: "
                f"its samples would be {finest:g} s apart."
            )
        return {":TIM:RANG": f"{span:.6g};POS {span / 2 - record.before:.9g}"}

    def _check_on_screen(self, record: _Record, edge: Edge) -> None:
        trace = record.traces.get(edge.channel)
        if trace is None or not trace.low <= edge.level <= trace.high:
            raise StationError(f"{self.name}: {edge} is outside the traces {list(record.traces.values())}.")

    def ready(self) -> None:
        record = self._armed_record()
        if not self._wait(lambda: record.armed, record.before + ARMING_TIMEOUT):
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

    def _poll(self) -> None:
        record = self._armed_record()
        # In this order, a scope found stopped has already raised its trigger flag.
        condition, armed, triggered = (
            int(self.measured(text)) for text in self.send(":OPER:COND?", ":AER?", ":TER?")
        )
        record.triggered |= bool(triggered)
        record.armed |= bool(armed) or record.triggered
        if record.armed and not condition & RUNNING:
            if not record.triggered:
                self.forget()
                raise StationError(
                    f"{self.name} stopped without a trigger. Check that nobody is using its panel."
                )
            record.complete = True

    def crossing(self, edge: Edge) -> Reading | None:
        record = self._complete_record()
        self._check_on_screen(record, edge)
        if record.interval is None:
            record.interval = self._preamble(record, edge.channel, RECORD_POINTS).x_increment
        level, occurrence = edge.level + self._zeros[edge.channel], "+1" if edge.rising else "-1"
        seconds = self.number(*self.send(f":MEAS:TVAL? {level:.6g},{occurrence},CHAN{edge.channel}"))
        if math.isnan(seconds):
            raise LinkError(f"{self.name}: the time of an edge is not a number.")
        if abs(seconds) > SENTINEL:
            return None
        return Reading(seconds, TIMEBASE_ACCURACY * abs(seconds) + record.interval)

    def waveform(self, channel: int) -> Waveform:
        """A trace that left the screen stays at its edge, beyond the limits given to `arm`."""
        record = self._complete_record()
        if channel not in record.traces:
            raise StationError(f"{self.name}: channel {channel} was not recorded.")
        # The scope thins its record by a whole factor, so it may send little over half of what is asked.
        needed = 2.2 * max(record.before + record.after, SHORTEST_RECORD) / record.resolution
        pre = self._preamble(
            record, channel, next((n for n in TRANSFER_POINTS if n >= needed), RECORD_POINTS)
        )
        codes = np.frombuffer(self.block(":WAV:DATA?", int(pre.points)), np.uint8).astype(np.float64)
        return Waveform(
            (np.arange(len(codes), dtype=np.float64) - pre.x_reference) * pre.x_increment + pre.x_origin,
            (codes - pre.y_reference) * pre.y_increment + pre.y_origin - self._zeros[channel],
        )

    def _preamble(self, record: _Record, channel: int, points: int) -> Preamble:
        """Also checks the record against what was asked, since the scope rounds settings in silence."""
        changes = self.changes({":WAV:SOUR": f"CHAN{channel}", ":WAV:POIN": str(points)})
        (reply,) = self.send(*changes, ":WAV:PRE?")
        fields = [self.measured(field) for field in reply.split(",")]
        if len(fields) != len(Preamble._fields):
            raise LinkError(f"{self.name}: {reply[:120]!r} is no answer to ':WAV:PRE?'.")
        pre = Preamble(*fields)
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
        return pre

    def _armed_record(self) -> _Record:
        if self._record is None:
            raise StationError(f"{self.name} has not been armed.")
        return self._record

    def _complete_record(self) -> _Record:
        if not self.captured():
            raise StationError(f"{self.name} has no complete record since it was armed.")
        return self._armed_record()


def _round_up(value: float) -> float:
    """To the two digits that the scope's fine steps hold."""
    step = 10.0 ** (math.floor(math.log10(value)) - 1)
    return math.ceil(value / step - 1e-9) * step
