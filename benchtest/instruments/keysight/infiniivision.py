"""Keysight DSOX1204G oscilloscope, for single records through 10:1 probes."""

import math
from collections.abc import Sequence

import numpy as np

from benchtest.errors import LinkError
from benchtest.instruments.driver import SENTINEL
from benchtest.instruments.protocols import Edge, Reading, Trace, Waveform
from benchtest.instruments.scope import (
    CHANNELS,
    FINEST_SCALE,
    Preamble,
    Record,
    ScopeDriver,
    round_up,
    vertical,
)

RECORD_POINTS = 62_500  # the measurement record, which edge queries search
TRANSFER_POINTS = (100, 250, 500, 1000, 2000, 5000, 10_000, 20_000, 50_000, RECORD_POINTS)
FASTEST_SAMPLE = 1e-9
SHORTEST_RECORD = 1e-6
TIMEBASE_ACCURACY = 100e-6  # 50 ppm, and 5 ppm a year for ten years
COARSE_SCALE = 2.1  # volts a division from which the offset has its wide range
RUNNING = 8  # in :OPER:COND?


class DSOX1204G(ScopeDriver):
    model = "Keysight DSOX1204G"
    force_command = ":TRIG:FORC"
    identity_pattern = r"^KEYSIGHT[^,]*,\s*DSO-?X ?1204[AG],"

    def initialise(self) -> str:
        """Call it with the sources off: it also measures each channel's zero."""
        self.forget()
        identity = self.identify()
        self.send("*CLS", "*RST", "*OPC?")
        self._measure_zeros()
        return identity

    def _measure_zeros(self) -> None:
        settings = self._fixed_settings() | {":TRIG:SWE": "AUTO", ":TIM:RANG": "0.02;POS 0"}
        for n in CHANNELS:
            settings[f":CHAN{n}:SCAL"] = f"{FINEST_SCALE};OFFS 0"
        self.send(*self.changes(settings), ":DIG " + ",".join(f"CHAN{n}" for n in CHANNELS), "*OPC?")
        for n in CHANNELS:
            self._take_zero(n, self.number(*self.send(f":MEAS:VAV? DISP,CHAN{n}")))

    @staticmethod
    def _fixed_settings() -> dict[str, str]:
        settings = {":TIM:MODE": "MAIN", ":TIM:REF": "CENT", ":ACQ:TYPE": "NORM", ":TRIG:MODE": "EDGE"}
        for n in CHANNELS:  # the inputs are always 1 Mohm
            settings |= {f":CHAN{n}:PROB": "10", f":CHAN{n}:COUP": "DC", f":CHAN{n}:BWL": "1"}
        return settings | {":WAV:FORM": "BYTE", ":WAV:UNS": "1", ":WAV:POIN:MODE": "NORM"}

    def arm(
        self, traces: Sequence[Trace], trigger: Edge, before: float, after: float, resolution: float
    ) -> None:
        record = self._new_record(traces, trigger, before, after, resolution)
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

    def _vertical(self, record: Record) -> dict[str, str]:
        settings = {f":CHAN{n}:DISP": "1" if n in record.traces else "0" for n in CHANNELS}
        for n, trace in record.traces.items():
            scale, middle = vertical(trace, COARSE_SCALE)
            # A new scale can move the offset, as a new range can the position, so each pair is one setting.
            settings[f":CHAN{n}:SCAL"] = f"{scale:.6g};OFFS {middle + self._zeros[n]:.6g}"
        return settings

    def _horizontal(self, record: Record) -> dict[str, str]:
        span = round_up(max(record.before + record.after, SHORTEST_RECORD))
        self._check_resolves(record, max(span / RECORD_POINTS, FASTEST_SAMPLE))
        return {":TIM:RANG": f"{span:.6g};POS {span / 2 - record.before:.9g}"}

    def _poll(self) -> None:
        record = self._armed_record()
        # In this order, a scope found stopped has already raised its trigger flag.
        condition, armed, triggered = (
            int(self.measured(text)) for text in self.send(":OPER:COND?", ":AER?", ":TER?")
        )
        record.triggered |= bool(triggered)
        record.armed |= bool(armed) or record.triggered
        if record.armed and not condition & RUNNING:
            self._stopped(record)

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
        record = self._record_of(channel)
        # The scope thins its record by a whole factor, so it may send little over half of what is asked.
        needed = 2.2 * max(record.before + record.after, SHORTEST_RECORD) / record.resolution
        pre = self._preamble(
            record, channel, next((n for n in TRANSFER_POINTS if n >= needed), RECORD_POINTS)
        )
        codes = np.frombuffer(self.block(":WAV:DATA?", int(pre.points)), np.uint8).astype(np.float64)
        return Waveform(
            pre.times(0, len(codes)),
            (codes - pre.y_reference) * pre.y_increment + pre.y_origin - self._zeros[channel],
        )

    def _preamble(self, record: Record, channel: int, points: int) -> Preamble:
        changes = self.changes({":WAV:SOUR": f"CHAN{channel}", ":WAV:POIN": str(points)})
        (reply,) = self.send(*changes, ":WAV:PRE?")
        pre = self._parse_preamble(reply)
        self._check_covers(record, pre)
        return pre
