"""Rigol DS1000Z and MSO1000Z oscilloscopes, for single records through 10:1 probes.

A busy scope drops a command with no error, so each is followed by queries until it is known to be done.
Each query takes some 40 ms, so settings that still serve are kept, and nothing is asked too early.
"""

from collections.abc import Callable, Sequence
from typing import ClassVar, NamedTuple

import numpy as np
from pymeasure.adapters import Adapter

from benchtest.clock import Clock
from benchtest.errors import LinkError, StationError
from benchtest.instruments.protocols import Edge, Reading, Waveform
from benchtest.instruments.scope import (
    ARMING_TIMEOUT,
    BRIEF,
    FOUR_CHANNELS,
    TWO_CHANNELS,
    Preamble,
    Record,
    ScopeDriver,
)
from benchtest.instruments.scope_screen import Ranges, Screen, vertical

MODELS: dict[str, tuple[int, ...]] = dict.fromkeys(
    ("DS1054Z", "DS1074Z", "DS1104Z", "MSO1074Z", "MSO1104Z"), FOUR_CHANNELS
)
MODELS |= dict.fromkeys(("DS1102Z-E", "DS1202Z-E"), TWO_CHANNELS)
DIVISIONS = 12
TIMEBASES = tuple(step * 10.0**power for power in range(-6, 2) for step in (1, 2, 5))
MARGIN = 0.004  # of the screen, at each end: the scope may round the trigger's position
DEPTHS, FASTEST_SAMPLE = (12_000, 120_000, 1_200_000), 1e-9  # with one channel on
SHARING = {1: 1, 2: 2, 3: 4, 4: 4}  # the channels that are on share memory and sample rate
BLOCK_POINTS = 250_000
RESET_TIMEOUT, COMMAND_TIMEOUT, BUSY_POLL = 15.0, 3.0, 0.01
TRIES = 3  # to send a setting
ROUNDING = 0.04  # divisions, by which an offset or a level may read back otherwise than it was sent
BYTE, RAW = 0, 2  # in the preamble
# These only save time: a scope that is slower is polled again.
ARMING, STOPPING = 0.061, 0.011  # until a poll is worth sending, beyond the record's own time
SPARE_SECONDS, SPARE_POINTS = 0.08, 30_000  # cheaper to record, or to read, than to avoid with two messages


class _Memory(NamedTuple):
    timebase: float
    middle: float  # seconds from the trigger
    depth: int  # with one channel on
    sharing: int

    @property
    def points(self) -> int:
        return self.depth // self.sharing

    @property
    def span(self) -> float:
        return self.timebase * DIVISIONS

    @property
    def after(self) -> float:
        return self.span / 2 + self.middle

    def serves(self, record: Record) -> bool:
        margin = MARGIN * self.span * 0.999
        return (
            record.after + margin <= self.after <= self.span - record.before - margin
            and self.span / self.points <= record.resolution
            and self.span / self.depth >= FASTEST_SAMPLE
        )


class DS1000Z(ScopeDriver):
    family: ClassVar = {
        f"Rigol {name}": {
            "channels": channels,
            "identity_pattern": rf"^RIGOL[^,]*,\s*{name}(-S)?( ?Plus)?\s*,",
        }
        for name, channels in MODELS.items()
    }
    ranges = Ranges(finest=0.01, coarse=5.0, fine_offset=19.9)
    timebase_accuracy = 50e-6  # 25 ppm, and 5 ppm a year for five years
    _memory: _Memory

    def __init__(self, adapter: Adapter, name: str, clock: Clock) -> None:
        super().__init__(adapter, name, clock)
        self._screens: dict[int, Screen] = {}
        self._last_status = ""  # since ':SING', leaving out a STOP that is left over from before it
        self._poll_at = 0.0
        self._idle = False  # whether *OPC? has answered 1 since the last command
        self._slow = False  # whether a command has outlasted a query
        self._wasted = 0.0  # seconds, by keeping a timebase that is longer than needed

    def forget(self) -> None:
        super().forget()
        self._screens, self._last_status, self._idle = {}, "", False

    def send(self, *commands: str) -> list[str]:
        """One message a command, since the scope may drop the rest of a line, then one error check."""
        replies = []
        with self.forgetting_on_error:
            for command in commands:
                if "?" in command:
                    replies.append(self.ask(command))
                else:
                    self._do(command)
            self._check(commands)
        return replies

    def _check(self, commands: Sequence[str]) -> None:
        if errors := list(self._queued_errors()):
            raise StationError(f"{self.name} reported {'; '.join(errors)} after {';'.join(commands)!r}.")

    def _await_idle(self, what: str = "last command", timeout: float = COMMAND_TIMEOUT) -> None:
        """Its *OPC? does not wait, but answers 0."""
        deadline = self.clock.now() + timeout
        while not self._idle:
            if (reply := self.ask("*OPC?").strip()) not in ("0", "1"):
                raise LinkError(f"{self.name}: {reply[:120]!r} is no answer to '*OPC?'.")
            if reply == "1":
                self._idle = True
            elif self.clock.now() > deadline:
                raise StationError(
                    f"{self.name} had not ended its {what} after {timeout:g} s. Switch it off and on."
                )
            else:
                self._slow = True
                self.clock.sleep(BUSY_POLL)

    def _issue(self, command: str) -> None:
        self._idle = False
        self.write(command)

    def _do(self, command: str, what: str = "last command", timeout: float = COMMAND_TIMEOUT) -> None:
        """For a command that cannot be read back."""
        self._await_idle()
        self._issue(command)
        self._await_idle(what, timeout)

    def _set(self, changes: Sequence[str]) -> None:
        """Reading each back shows a dropped one, as *OPC? cannot. On a quick scope it also paces the next."""
        for change in changes:
            for _ in range(TRIES):
                self._issue(change)
                if not self._slow and self._has(change):
                    break
                self._await_idle()
                if self._has(change):
                    break
                self._check([change])
            else:
                raise StationError(
                    f"{self.name} did not take {change!r}, which was sent {TRIES} times. "
                    "Check that nobody is using its panel."
                )

    def _has(self, change: str) -> bool:
        header, sent = change.split()
        found = self.ask(f"{header}?")
        try:
            wanted, error = float(sent), abs(float(found) - float(sent))
        except ValueError:
            return found.strip() == sent
        if header.endswith(":LEV"):
            header = f":{self._settings[':TRIG:EDGE:SOUR']}:OFFS"
        if header.endswith(":OFFS"):
            return error <= ROUNDING * float(self._settings[header.replace("OFFS", "SCAL")])
        return error <= (0.01 * wanted if header.endswith(":SCAL") else 0.0)

    def _reset(self) -> None:
        self._await_idle("reset", RESET_TIMEOUT)  # an earlier one may still be under way
        self._do("*RST", "reset", RESET_TIMEOUT)
        self._slow = False  # any scope may be slow to reset
        self._do("*CLS")
        self._check(["*CLS"])

    def _start(self, record: Record) -> None:
        began, self._memory = self.clock.now(), self._horizontal(record)
        record.lead = self._memory.span - self._memory.after
        memory = self._memory_changes(record)
        changes = self.changes(self._fixed_settings(record))
        changes += self._in_turn(
            {":TIM:SCAL": f"{self._memory.timebase:g}", ":TIM:OFFS": f"{self._memory.middle:.6g}"}
        )
        changes += self._vertical_changes(record) + self._trigger_changes(record.trigger)
        if not (memory or changes or record.trigger) and self._last_status == "WAIT" == self._status():
            self.clock.sleep(max(began + record.lead - self.clock.now(), 0.0))
            record.armed = True  # still, from an arming that never triggered, so it can be forced at once
            return
        if memory:
            self._do(":RUN")  # a stopped scope refuses a new depth
            self._set(memory)
            self._check(memory)
        if memory or self._last_status != "STOP":
            self._stop()
        self._set(changes[:-1])
        for change in changes[-1:]:
            self._issue(change)
        self._single(record)
        if changes and not self._has(changes[-1]):  # the last is read back in the time in which it arms
            self._stop()
            self._set(changes[-1:])
            self._single(record)

    def _single(self, record: Record) -> None:
        self._do(":SING")  # the status will show whether it was taken
        self._last_status, self._poll_at = "", self.clock.now() + ARMING + record.lead
        self._do(":CLE")

    def _horizontal(self, record: Record) -> _Memory:
        wanted, sharing = record.before + record.after, SHARING[len(self._shown(record))]
        timebase = next(each for each in TIMEBASES if each * DIVISIONS * (1 - 2 * MARGIN) >= wanted)
        span = timebase * DIVISIONS
        self._check_resolves(record, max(span / DEPTHS[-1], FASTEST_SAMPLE) * sharing)
        depth = next(each for each in DEPTHS if span / each * sharing <= record.resolution)
        # The spare time goes before the trigger, so that the record ends when the caller expects it to.
        best = _Memory(timebase, record.after - span * (0.5 - MARGIN), depth, sharing)
        if self._kept and ":ACQ:MDEP" in self._settings and self._memory.sharing == sharing:
            self._wasted += max(self._memory.span - span, 0.0)
            if self._memory.points <= max(best.points, SPARE_POINTS):
                if self._wasted <= SPARE_SECONDS and self._memory.serves(record):
                    return self._memory
                if (deeper := best._replace(depth=self._memory.depth)).serves(record):
                    best = deeper
        self._wasted = 0.0
        return best

    def _memory_changes(self, record: Record) -> list[str]:
        shown = {f":CHAN{n}:DISP": str(int(n in self._shown(record))) for n in self.channels}
        changes = self.changes(shown)
        changes += self._in_turn({":ACQ:MDEP": str(self._memory.points)}, moved=bool(changes))
        if changes:
            self._doubt(":WAV:STAR", ":WAV:STOP")
        return changes

    def _vertical_changes(self, record: Record) -> list[str]:
        changes: list[str] = []
        for n, trace in record.traces.items():
            screen = vertical(trace, self.ranges, self._screens.get(n) if n in self._kept else None)
            record.screens[n] = self._screens[n] = screen
            offset = -(screen.middle + self._zeros[n])  # it moves the trace, not the screen
            new = self._in_turn({f":CHAN{n}:SCAL": f"{screen.scale:.6g}", f":CHAN{n}:OFFS": f"{offset:.6g}"})
            if new and self._settings.get(":TRIG:EDGE:SOUR") == f"CHAN{n}":
                self._doubt(":TRIG:EDGE:LEV")
            changes += new
        return changes

    def _trigger_changes(self, edge: Edge | None) -> list[str]:
        if edge is None:
            return []
        level = f"{edge.level + self._zeros[edge.channel]:.6g}"
        changes = self._in_turn({":TRIG:EDGE:SOUR": f"CHAN{edge.channel}", ":TRIG:EDGE:LEV": level})
        return changes + self.changes({":TRIG:EDGE:SLOP": "POS" if edge.rising else "NEG"})

    @staticmethod
    def _fixed_settings(record: Record) -> dict[str, str]:
        settings = {":TIM:MODE": "MAIN", ":ACQ:TYPE": "NORM", ":TRIG:MODE": "EDGE", ":TRIG:COUP": "DC"}
        for n in record.traces:
            channel = {"PROB": "10", "COUP": "DC", "BWL": "20M", "INV": "0", "VERN": "1"}
            settings |= {f":CHAN{n}:{header}": value for header, value in channel.items()}
        return settings

    def _in_turn(self, settings: dict[str, str], *, moved: bool = False) -> list[str]:
        """Changes to settings of which each may move those after it, as a scale does an offset."""
        commands: list[str] = []
        for header, value in settings.items():
            if moved or commands:
                self._doubt(header)
            commands += self.changes({header: value})
        return commands

    def _doubt(self, *headers: str) -> None:
        for header in headers:
            self._settings.pop(header, None)

    def _status(self) -> str:
        with self.forgetting_on_error:
            status: str = self.ask(":TRIG:STAT?").strip()
            if status not in ("TD", "WAIT", "RUN", "AUTO", "STOP"):
                raise LinkError(f"{self.name}: {status[:120]!r} is no answer to ':TRIG:STAT?'.")
        return status

    def _stop(self) -> None:
        """Until it says so, or an earlier arming's WAIT could be taken for the next one's."""
        self._do(":STOP")
        deadline = self.clock.now() + ARMING_TIMEOUT
        while self._status() != "STOP":
            if self.clock.now() > deadline:
                raise StationError(f"{self.name} did not stop. Check that nobody is using its panel.")
            self.clock.sleep(0.01)

    def _force(self) -> None:
        self._do(":TFOR")
        self._poll_at = self.clock.now() + self._memory.after + STOPPING

    def _poll(self) -> None:
        record, status = self._armed_record(), self._status()
        if status == "STOP" and not self._last_status:
            return  # left over from before ':SING'
        self._last_status = status
        record.armed |= status in ("WAIT", "TD", "STOP")
        record.triggered |= status == "TD"
        if status == "STOP":
            if not (record.triggered and self._memory.after < BRIEF):  # else too brief to have been cut short
                with self.forgetting_on_error:
                    record.triggered = self.measured(self.ask(":TRIG:POS?")) >= 0
            self._stopped(record)

    def _wait(self, done: Callable[[], bool], timeout: float) -> bool:
        early = 0.0 if done() else min(max(self._poll_at - self.clock.now(), 0.0), timeout)
        self.clock.sleep(early)
        return super()._wait(done, timeout - early)

    def _mean(self, channel: int) -> float:
        return self.number(self.ask(f":MEAS:ITEM? VAVG,CHAN{channel}"))

    def _find(self, record: Record, edge: Edge) -> Reading | None:
        if edge == record.trigger and edge.channel not in record.waveforms:
            # Without the samples, what the level's error is worth on a slow edge is unknown and left out.
            return Reading(0.0, self._memory.span / self._memory.points)
        return super()._find(record, edge)

    def _read(self, record: Record, channel: int) -> Waveform:
        """From the memory, since the screen's 1,200 points are too coarse."""
        self._set(self.changes({":WAV:SOUR": f"CHAN{channel}", ":WAV:MODE": "RAW", ":WAV:FORM": "BYTE"}))
        pre, points = self._preamble(record), self._memory.points
        start, stop = pre.window(record.before, record.after)
        begin, end = (0, points) if points <= SPARE_POINTS else (start, stop)
        data = b""
        for first in range(begin, end, BLOCK_POINTS):
            last = min(first + BLOCK_POINTS, end)
            self._set(self.changes({":WAV:STAR": str(first + 1), ":WAV:STOP": str(last)}))
            data += self.block(":WAV:DATA?", last - first)
        codes = np.frombuffer(data, np.uint8)[start - begin : stop - begin].astype(np.float64)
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
