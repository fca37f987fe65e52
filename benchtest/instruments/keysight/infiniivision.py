"""Keysight InfiniiVision 1000 to 3000 X-Series oscilloscopes, for single records through 10:1 probes."""

import math
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from benchtest.errors import LinkError
from benchtest.instruments.driver import SENTINEL
from benchtest.instruments.protocols import Edge, Reading, Trace, Waveform
from benchtest.instruments.scope import FOUR_CHANNELS, TWO_CHANNELS, Preamble, Record, ScopeDriver
from benchtest.instruments.scope_screen import Ranges, round_up, vertical

MODELS = (
    *(
        f"{name}{end}"
        for name in ("EDUX1002", "EDUX1052", "DSOX1102", "DSOX1202", "DSOX1204")
        for end in "AG"
    ),
    *(f"{kind}OX20{size}{inputs}A" for kind in ("DS", "MS") for size in "012" for inputs in "24"),
    *(
        f"{kind}OX{number}{end}"
        for kind in ("DS", "MS")
        for number in (3012, 3014, 3022, 3024, 3032, 3034, 3052, 3054, 3102, 3104)
        for end in ("T" if number == 3022 else "AT")
    ),
)
TRANSFER_POINTS = (100, 250, 500, 1000, 2000, 5000, 10_000, 20_000, 50_000)
MOST_RAW_POINTS = 200_000  # the next in that list to hold 2.2 records
FASTEST_SAMPLE = 1e-9
SHORTEST_RECORD = 1e-6
RUNNING = 8  # in :OPER:COND?


def _attributes(name: str) -> dict[str, Any]:
    kind, number = name[:3], name[4:8]
    end = "[AG]" if number.startswith("1") else name[8]  # a G only adds a generator
    return {
        "identity_pattern": rf"^(KEYSIGHT|AGILENT)[^,]*,\s*{kind}-?X ?{number}{end}\s*,",
        "channels": FOUR_CHANNELS if number.endswith("4") else TWO_CHANNELS,
        "has_50_ohms": number.startswith("3"),
        # Two channels share 100,000 points of memory on these.
        "record_points": 50_000 if number.startswith(("2", "1002")) else 62_500,
    }


class InfiniiVision(ScopeDriver):
    family: ClassVar = {f"Keysight {name}": _attributes(name) for name in MODELS}
    ranges = Ranges(finest=0.01, coarse=2.1, fine_offset=19.9)
    timebase_accuracy = 100e-6  # 50 ppm at worst, and 5 ppm a year for ten years
    has_50_ohms: bool
    record_points: int  # in the measurement record, which edge queries search
    _raw = False  # whether that record has proved shorter, so that the raw one is read and searched here
    _ahead: tuple[object, Record | None] | None = None  # what was asked of `arm_ahead`, and its record

    def initialise(self) -> str:
        self._raw = False
        identity = super().initialise()
        points = self._normal_points()
        self._raw = points < self.record_points
        self.found["NORMal mode"] = (
            f"does not give {self.record_points:,} points, so edges are found in RAW records"
            if self._raw
            else f"gives {points:,.0f} points"
        )
        return identity

    def arm_ahead(
        self, traces: Sequence[Trace], trigger: Edge, before: float, after: float, resolution: float
    ) -> None:
        """A later `arm` for the same record is then ready at once, unless the trigger has fired since."""
        super().arm(traces, trigger, before, after, resolution)
        self._ahead = (list(traces), trigger, before, after, resolution), self._record

    def arm(
        self, traces: Sequence[Trace], trigger: Edge, before: float, after: float, resolution: float
    ) -> None:
        ahead, self._ahead, record = self._ahead, None, self._record
        if (
            ahead
            and record
            and record is ahead[1]
            and ahead[0] == (list(traces), trigger, before, after, resolution)
        ):
            fresh = self.clock.now() + before  # until then, the record would begin with earlier tests' steps
            self._poll()
            if not record.triggered:
                self.clock.sleep(max(fresh - self.clock.now(), 0.0))
                return
        super().arm(traces, trigger, before, after, resolution)

    def _normal_points(self) -> float:
        """Of the record in which the zeros were measured. The guides list no more than 1,000."""
        changes = self.changes({":WAV:SOUR": "CHAN1", ":WAV:POIN": str(self.record_points)})
        reply = self.attempt(*changes, ":WAV:PRE?")
        return self._parse_preamble(*reply).points if reply else 0

    def _reset(self) -> None:
        self.send("*CLS", "*RST", "*OPC?")

    def _measure_zeros(self) -> dict[int, float]:
        settings = self._fixed_settings() | {":TRIG:SWE": "AUTO", ":TIM:RANG": "0.02;POS 0"}
        for n in self.channels:
            settings[f":CHAN{n}:SCAL"] = f"{self.ranges.finest};OFFS 0"
        self.send(*self.changes(settings), ":DIG " + ",".join(f"CHAN{n}" for n in self.channels), "*OPC?")
        return {n: self._mean(n) for n in self.channels}

    def _mean(self, channel: int) -> float:
        return self.number(*self.send(f":MEAS:VAV? DISP,CHAN{channel}"))

    def _force(self) -> None:
        self.send(":TRIG:FORC")

    def _fixed_settings(self) -> dict[str, str]:
        settings = {":TIM:MODE": "MAIN", ":TIM:REF": "CENT", ":ACQ:TYPE": "NORM", ":TRIG:MODE": "EDGE"}
        for n in self.channels:
            if self.has_50_ohms:  # which would divide a 10 Mohm probe's signal away
                settings[f":CHAN{n}:IMP"] = "ONEM"
            settings |= {f":CHAN{n}:PROB": "10", f":CHAN{n}:COUP": "DC", f":CHAN{n}:BWL": "1"}
        return settings | {
            ":WAV:FORM": "BYTE",
            ":WAV:UNS": "1",
            ":WAV:POIN:MODE": "RAW" if self._raw else "NORM",
        }

    def _start(self, record: Record) -> None:
        settings = self._fixed_settings() | self._vertical(record) | self._horizontal(record)
        changes = self.changes(settings | {":TRIG:SWE": "NORM"})
        if edge := record.trigger:
            slope = "POS" if edge.rising else "NEG"
            changes += self.changes({":TRIG:SOUR": f"CHAN{edge.channel}", ":TRIG:SLOP": slope})
            # Always sent, because the scope may move it when the channel's scale or offset changes.
            changes.append(f":TRIG:LEV {edge.level + self._zeros[edge.channel]:.6g}")
        # Stop first, or an arming that never triggered raises no new flag. Reading the old flags clears them.
        self.send(":STOP", "*OPC?", *changes, ":AER?", ":TER?", ":SING")

    def _vertical(self, record: Record) -> dict[str, str]:
        settings = {f":CHAN{n}:DISP": "1" if n in self._shown(record) else "0" for n in self.channels}
        for n, trace in record.traces.items():
            scale, middle = record.screens[n] = vertical(trace, self.ranges)
            # A new scale can move the offset, as a new range can the position, so each pair is one setting.
            settings[f":CHAN{n}:SCAL"] = f"{scale:.6g};OFFS {middle + self._zeros[n]:.6g}"
        return settings

    def _horizontal(self, record: Record) -> dict[str, str]:
        span = round_up(max(record.before + record.after, SHORTEST_RECORD))
        self._check_resolves(record, max(span / self.record_points, FASTEST_SAMPLE))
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

    def _find(self, record: Record, edge: Edge) -> Reading | None:
        if self._raw:
            return super()._find(record, edge)
        if record.interval is None:
            record.interval = self._preamble(record, edge.channel, self.record_points).x_increment
        level, occurrence = edge.level + self._zeros[edge.channel], "+1" if edge.rising else "-1"
        seconds = self.number(*self.send(f":MEAS:TVAL? {level:.6g},{occurrence},CHAN{edge.channel}"))
        if math.isnan(seconds):
            raise LinkError(f"{self.name}: the time of an edge is not a number.")
        if abs(seconds) > SENTINEL:
            return None
        return Reading(seconds, record.interval)

    def _read(self, record: Record, channel: int) -> Waveform:
        # The scope thins its record by a whole factor, so it may send little over half of what is asked.
        needed = 2.2 * max(record.before + record.after, SHORTEST_RECORD) / record.resolution
        most = MOST_RAW_POINTS if self._raw else self.record_points
        pre = self._preamble(record, channel, next((n for n in TRANSFER_POINTS if n >= needed), most))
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
