"""Rigol DS1104Z oscilloscope, for single records through 10:1 probes. Edges are found in the waveform."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from benchtest.errors import LinkError, StationError
from benchtest.instruments.protocols import Array, Edge, Reading, Trace, Waveform
from benchtest.instruments.scope import (
    ARMING_TIMEOUT,
    CHANNELS,
    FINEST_SCALE,
    OFFSET_ACCURACY,
    Preamble,
    Record,
    ScopeDriver,
    vertical,
)

DIVISIONS = 12
TIMEBASES = tuple(step * 10.0**power for power in range(-6, 2) for step in (1, 2, 5))
MARGIN = 0.004  # of the screen, at each end: the scope may round the trigger's position
DEPTHS, FASTEST_SAMPLE = (12_000, 120_000, 1_200_000), 1e-9  # with one channel on
SHARING = {1: 1, 2: 2, 3: 4, 4: 4}  # the channels that are on share memory and sample rate
BLOCK_POINTS = 250_000
COARSE_SCALE = 5.0  # volts a division from which the offset has its wide range
TIMEBASE_ACCURACY = 50e-6  # 25 ppm, and 5 ppm a year for five years
GAIN_ACCURACY = 0.04
LEVEL_DIVISIONS, LEVEL_VOLTS = 0.15, 2e-3  # what is left of the offset once zeroed, and noise
BRIEF = 0.1  # seconds after the trigger: such a record is over by the time that a poll is answered
BYTE, RAW = 0, 2  # in the preamble


class _Memory(NamedTuple):
    points: int
    middle: float  # seconds from the trigger


class DS1000Z(ScopeDriver):
    family = {
        f"Rigol {name}": {"identity_pattern": rf"^RIGOL[^,]*,\s*{name}[^,]*,"}
        for name in ("DS1054Z", "DS1074Z", "DS1104Z", "MSO1074Z", "MSO1104Z")
    }
    _memory: _Memory
    _started = False  # whether the status has left STOP since ':SING'

    def send(self, *commands: str) -> list[str]:
        """One message a command, since the scope may drop the rest of a line, then one error check."""
        replies = []
        with self.forgetting_on_error():
            for command in commands:
                if "?" in command:
                    replies.append(self.ask(command))
                else:
                    self.write(command)
            if errors := list(self._queued_errors()):
                raise StationError(f"{self.name} reported {'; '.join(errors)} after {';'.join(commands)!r}.")
        return replies

    def initialise(self) -> str:
        """Call it with the sources off: it also measures each channel's zero."""
        self.forget()
        identity = self.identify()
        self.send("*CLS", "*RST", "*OPC?")
        self._zeros = dict.fromkeys(CHANNELS, 0.0)
        reach = 3 * FINEST_SCALE
        # One whole cycle of the mains, and a trigger level that no zero reaches.
        self.arm([Trace(n, -reach, reach) for n in CHANNELS], Edge(1, reach, True), 0.02, 0.0, 1e-4)
        self.ready()
        self.send(":TFOR")
        self.captured(ARMING_TIMEOUT)
        for n in CHANNELS:
            self._take_zero(n, float(self.waveform(n).volts.mean()))
        self._record = None
        return identity

    def arm(
        self, traces: Sequence[Trace], trigger: Edge, before: float, after: float, resolution: float
    ) -> None:
        stopped = self._record is not None and self._record.complete
        record = self._new_record(traces, trigger, before, after, resolution)
        timebase, self._memory = self._horizontal(record)
        with self.forgetting_on_error():
            if memory := self._memory_changes(record):
                self.send(":RUN", *memory)  # a stopped scope refuses a new depth
            if memory or not stopped:
                self._stop()
            changes = self.changes(self._fixed_settings(record))
            changes += self._in_turn(
                {":TIM:SCAL": f"{timebase:g}", ":TIM:OFFS": f"{self._memory.middle:.6g}"}
            )
            for n, trace in record.traces.items():
                scale, middle = vertical(trace, COARSE_SCALE)
                offset = -(middle + self._zeros[n])  # it moves the trace, not the screen
                changes += self._in_turn(
                    {f":CHAN{n}:SCAL": f"{scale:.6g}", f":CHAN{n}:OFFS": f"{offset:.6g}"}
                )
            changes += self._in_turn(
                {
                    ":TRIG:EDGE:SOUR": f"CHAN{trigger.channel}",
                    ":TRIG:EDGE:LEV": f"{trigger.level + self._zeros[trigger.channel]:.6g}",
                },
                moved=any(change.startswith(f":CHAN{trigger.channel}:") for change in changes),
            )
            changes += self.changes({":TRIG:EDGE:SLOP": "POS" if trigger.rising else "NEG"})
            self.send(*changes, ":CLE", ":SING")
        self._record, self._started = record, False

    def _horizontal(self, record: Record) -> tuple[float, _Memory]:
        wanted, sharing = record.before + record.after, SHARING[len(record.traces)]
        timebase = next(each for each in TIMEBASES if each * DIVISIONS * (1 - 2 * MARGIN) >= wanted)
        span = timebase * DIVISIONS
        self._check_resolves(record, max(span / DEPTHS[-1], FASTEST_SAMPLE) * sharing)
        depth = next(each for each in DEPTHS if span / each * sharing <= record.resolution)
        # The spare time goes before the trigger, so that the record ends when the caller expects it to.
        record.lead = span * (1 - MARGIN) - record.after
        return timebase, _Memory(depth // sharing, span / 2 - record.lead)

    def _memory_changes(self, record: Record) -> list[str]:
        shown = self.changes({f":CHAN{n}:DISP": "ON" if n in record.traces else "OFF" for n in CHANNELS})
        return shown + self._in_turn({":ACQ:MDEP": str(self._memory.points)}, moved=bool(shown))

    @staticmethod
    def _fixed_settings(record: Record) -> dict[str, str]:
        settings = {":TIM:MODE": "MAIN", ":ACQ:TYPE": "NORM", ":TRIG:MODE": "EDGE", ":TRIG:COUP": "DC"}
        for n in record.traces:
            channel = {"PROB": "10", "COUP": "DC", "BWL": "20M", "VERN": "ON"}
            settings |= {f":CHAN{n}:{header}": value for header, value in channel.items()}
        return settings

    def _in_turn(self, settings: dict[str, str], *, moved: bool = False) -> list[str]:
        """Changes to settings of which each may move those after it, as a scale does an offset."""
        commands: list[str] = []
        for header, value in settings.items():
            if moved or commands:
                self._settings.pop(header, None)
            commands += self.changes({header: value})
        return commands

    def _status(self) -> str:
        with self.forgetting_on_error():
            status: str = self.ask(":TRIG:STAT?").strip()
            if status not in ("TD", "WAIT", "RUN", "AUTO", "STOP"):
                raise LinkError(f"{self.name}: {status[:120]!r} is no answer to ':TRIG:STAT?'.")
        return status

    def _stop(self) -> None:
        """Until it says so, or an earlier arming's WAIT could be taken for the next one's."""
        self.write(":STOP")
        deadline = self.clock.now() + ARMING_TIMEOUT
        while self._status() != "STOP":
            if self.clock.now() > deadline:
                raise StationError(f"{self.name} did not stop. Check that nobody is using its panel.")
            self.clock.sleep(0.01)

    def _poll(self) -> None:
        record, status = self._armed_record(), self._status()
        if status != "STOP":
            self._started = True
            record.armed |= status in ("WAIT", "TD")
            record.triggered |= status == "TD"
        elif self._started:  # until then, STOP is left over from before ':SING'
            with self.forgetting_on_error():
                record.armed, record.triggered = True, self.measured(self.ask(":TRIG:POS?")) >= 0
            self._stopped(record)

    def captured(self, timeout: float = 0.0) -> bool:
        record = self._armed_record()
        # TD outlasts a brief record, and a caller that uses the trigger as a latch must not miss it.
        return super().captured(timeout) or (
            record.triggered and record.after < BRIEF and super().captured(ARMING_TIMEOUT)
        )

    def crossing(self, edge: Edge) -> Reading | None:
        record = self._complete_record()
        self._check_on_screen(record, edge)
        waveform = self.waveform(edge.channel)
        scale, middle = vertical(record.traces[edge.channel], COARSE_SCALE)
        doubt = LEVEL_DIVISIONS * scale + LEVEL_VOLTS
        doubt += OFFSET_ACCURACY * abs(middle) + GAIN_ACCURACY * abs(edge.level - middle)
        return _first_rise(waveform.times, (waveform.volts - edge.level) * (1 if edge.rising else -1), doubt)

    def waveform(self, channel: int) -> Waveform:
        """A trace that left the screen stays at its edge, beyond the limits given to `arm`."""
        record = self._record_of(channel)
        if channel not in record.waveforms:
            with self.forgetting_on_error():
                record.waveforms[channel] = self._read(record, channel)
        return record.waveforms[channel]

    def _read(self, record: Record, channel: int) -> Waveform:
        """Only the points that were asked for, from the memory: the screen's 1,200 are too coarse."""
        for change in self.changes({":WAV:SOUR": f"CHAN{channel}", ":WAV:MODE": "RAW", ":WAV:FORM": "BYTE"}):
            self.write(change)
        pre = self._preamble(record)
        zero = pre.x_reference - pre.x_origin / pre.x_increment
        start = max(math.floor(zero - record.before / pre.x_increment) - 1, 0)
        stop = min(math.ceil(zero + record.after / pre.x_increment) + 2, self._memory.points)
        data = b""
        for first in range(start, stop, BLOCK_POINTS):
            last = min(first + BLOCK_POINTS, stop)
            # Checked before the data, since a refused source or window would leave the last one in force.
            self.send(*self.changes({":WAV:STAR": str(first + 1), ":WAV:STOP": str(last)}))
            data += self.block(":WAV:DATA?", last - first)
        codes = np.frombuffer(data, np.uint8).astype(np.float64)
        volts = (codes - pre.y_origin - pre.y_reference) * pre.y_increment - self._zeros[channel]
        return Waveform(pre.times(start, stop), volts)

    def _preamble(self, record: Record) -> Preamble:
        reply = self.ask(":WAV:PRE?")
        # Some firmware gives 1,200 points whatever the memory holds.
        pre = self._parse_preamble(reply)._replace(points=self._memory.points)
        self._check_covers(record, pre)
        span = pre.points * pre.x_increment
        shift = pre.x_origin + span / 2 - self._memory.middle
        if (pre.format, pre.type) != (BYTE, RAW) or pre.y_increment <= 0 or abs(shift) > MARGIN * span:
            raise StationError(
                f"{self.name} describes its record as {reply[:120]!r}, instead of {pre.points} bytes of "
                f"memory centred on {self._memory.middle:g} s. Check that nobody is using its panel."
            )
        return pre


def _first_rise(times: Array, beyond: Array, doubt: float) -> Reading | None:
    """When `beyond` first rises through zero. Its samples may each be `doubt` volts out."""
    rises = np.flatnonzero((beyond[:-1] < 0) & (beyond[1:] >= 0))
    if not len(rises):
        return None
    n = int(rises[0]) + 1
    seconds = float(np.interp(0.0, beyond[n - 1 : n + 1], times[n - 1 : n + 1]))
    # The true edge lies between the nearest samples that are beyond doubt on either side.
    band = min(doubt, -beyond[:n].min() / 2, beyond[n:].max() / 2)
    below, above = np.flatnonzero(beyond[:n] <= -band)[-1], n + np.argmax(beyond[n:] >= band)
    spread = max(seconds - times[below], times[above] - seconds)
    if above - below > 1:  # a slow edge too small to clear the doubt is taken to go on at its slope
        spread *= doubt / max(band, doubt / 100)
    return Reading(seconds, float(spread) + TIMEBASE_ACCURACY * abs(seconds))
