"""Tektronix TBS2000B oscilloscopes, for single records through 10:1 probes."""

import math
from typing import ClassVar

import numpy as np

from benchtest.errors import LinkError, StationError
from benchtest.instruments.protocols import Waveform
from benchtest.instruments.scope import FOUR_CHANNELS, TWO_CHANNELS, Preamble, Record, ScopeDriver
from benchtest.instruments.scope_screen import SCREEN_EDGE, Ranges, Screen, vertical

DIVISIONS = 15
TIMEBASES = tuple(step * 10.0**power for power in range(-6, 2) for step in (1, 2, 4))
MARGIN = 0.004  # of the screen, at each end: the scope may round the delay
OVERRUN = 4 / 3  # a record may run to 16 divisions, and a timebase of 4 may be rounded to 5
RECORD_LENGTHS, FASTEST_SAMPLE = (2000, 20_000, 200_000, 2_000_000), 2e-9
ERROR_BITS = 0b111100  # in *ESR?: query, device, execution and command errors
PREAMBLE = tuple(f":WFMO:{field}?" for field in ("NR_P", "XIN", "XZE", "YMU", "YZE", "YOF"))
STATES = ("ARMED", "AUTO", "READY", "SAVE", "TRIGGER")


class TBS2000B(ScopeDriver):
    family: ClassVar = {
        f"Tektronix TBS{number}B": {
            "channels": FOUR_CHANNELS if number % 10 == 4 else TWO_CHANNELS,
            "identity_pattern": rf"^TEKTRONIX,\s*TBS ?{number}B?\s*,",  # the manual's example has no B
        }
        for number in (2072, 2074, 2102, 2104, 2202, 2204)
    }
    ranges = Ranges(finest=0.02, coarse=2.1, fine_offset=7.9)
    zero_accuracy = 0.025  # 0.21 division + 2 mV at the input
    level_divisions = 0.25
    timebase_accuracy = 50e-6  # 25 ppm, and as much again for ageing
    _acquisitions = 0.0  # the scope's count before the present record

    def send(self, *commands: str) -> list[str]:
        """There is no error query: the event status register says whether there are events to read."""
        with self.forgetting_on_error:
            replies, events = self._exchange(*commands)
            if events:
                raise StationError(f"{self.name} reported {events} after {';'.join(commands)!r}.")
        return replies

    def _exchange(self, *commands: str) -> tuple[list[str], str]:
        message = ";".join([*commands, "*ESR?"])
        reply = self.ask(message)
        *replies, status = reply.split(";")
        if int(self.measured(status)) & ERROR_BITS:
            return replies, self.ask(":ALLE?")[:300] or "an error"
        if len(replies) != sum("?" in command for command in commands):
            raise LinkError(f"{self.name}: {reply[:120]!r} is no answer to {message[:120]!r}.")
        return replies, ""

    def _reset(self) -> None:
        # An earlier program may have masked the events that *ESR? reports.
        self.send(":HEAD OFF", ":DESE 255", "*CLS", "*RST", "*OPC?")

    def _fixed_settings(self) -> dict[str, str]:
        settings = {":HEAD": "OFF", ":VERB": "ON", ":ACQ:MOD": "SAM", ":ACQ:STOPA": "SEQ"}
        settings |= {":TRIG:A:TYP": "EDG", ":TRIG:A:MOD": "NORM", ":TRIG:A:EDGE:COUP": "DC"}
        for n in self.channels:
            channel = {"PRO:GAIN": "0.1", "COUP": "DC", "BAN": "TWE", "POS": "0"}
            settings |= {f":CH{n}:{header}": value for header, value in channel.items()}
        settings |= {":HOR:DEL:MOD": "ON", ":MEASU:IMM:TYP": "MEAN"}
        return settings | {":WFMO:ENC": "BIN", ":WFMO:BN_F": "RI", ":DAT:WID": "1", ":DAT:STAR": "1"}

    def _start(self, record: Record) -> None:
        settings = self._fixed_settings() | self._horizontal(record)
        settings |= {f":SEL:CH{n}": "ON" if n in self._shown(record) else "OFF" for n in self.channels}
        queries = []
        for n, trace in record.traces.items():
            scale, middle = vertical(trace, self.ranges)
            settings[f":CH{n}:SCA"] = f"{scale:.6g};OFFS {middle + self._zeros[n]:.6g}"
            queries += [f":CH{n}:SCA?", f":CH{n}:OFFS?"]
        changes = self.changes(settings)
        if edge := record.trigger:
            slope = "RIS" if edge.rising else "FALL"
            changes += self.changes({":TRIG:A:EDGE:SOU": f"CH{edge.channel}", ":TRIG:A:EDGE:SLO": slope})
            changes.append(f":TRIG:A:LEV:CH{edge.channel} {edge.level + self._zeros[edge.channel]:.6g}")
            queries.append(f":TRIG:A:LEV:CH{edge.channel}?")
        replies = self.send(":ACQ:STATE STOP", *changes, "*OPC?", *queries, ":ACQ:STATE RUN", ":ACQ:NUMAC?")
        _, *taken, self._acquisitions = map(self.measured, replies)
        self._check_taken(record, taken)

    def _horizontal(self, record: Record) -> dict[str, str]:
        wanted = record.before + record.after
        timebase = next(each for each in TIMEBASES if each * DIVISIONS * (1 - 2 * MARGIN) >= wanted)
        span = timebase * DIVISIONS
        self._check_resolves(record, max(OVERRUN * span / RECORD_LENGTHS[-1], FASTEST_SAMPLE))
        points = next(each for each in RECORD_LENGTHS if OVERRUN * span / each <= record.resolution)
        # The spare time goes before the trigger, so that the record ends when the caller expects it to.
        delay = record.after - span * (0.5 - MARGIN)
        record.lead = OVERRUN * span / 2 - delay
        # Each of the three may move the next, so they are one setting.
        return {":HOR:RECO": f"{points};SCA {timebase:g};DEL:TIM {delay:.9g}", ":DAT:STOP": str(points)}

    def _check_taken(self, record: Record, taken: list[float]) -> None:
        """The scope moves a number that is out of range to the nearest that it has, with no error."""
        for (n, trace), scale, offset in zip(record.traces.items(), taken[::2], taken[1::2], strict=False):
            middle = offset - self._zeros[n]
            record.screens[n] = Screen(scale, middle)
            if max(trace.high - middle, middle - trace.low) > SCREEN_EDGE * scale:
                raise StationError(
                    f"{self.name} cannot show {trace}: it took {scale:g} V a division around {offset:g} V."
                )
        if edge := record.trigger:
            level = taken[-1] - self._zeros[edge.channel]
            if abs(level - edge.level) > 0.05 * record.screens[edge.channel].scale:
                raise StationError(f"{self.name} took a trigger level of {level:g} V for {edge}.")

    def _force(self) -> None:
        self.send(":TRIG FORC")

    def _poll(self) -> None:
        record = self._armed_record()
        # In this order, a scope found stopped has already counted its record, and one found READY has not.
        running, count, state = self.send(":ACQ:STATE?", ":ACQ:NUMAC?", ":TRIG:STATE?")
        if state not in STATES:
            self.forget()
            raise LinkError(f"{self.name}: {state[:120]!r} is no answer to ':TRIG:STATE?'.")
        if state == "READY":  # the manual says both that arming resets the count, and that it does not
            self._acquisitions = self.measured(count)
        counted = self.measured(count) > self._acquisitions
        record.triggered |= counted or state == "TRIGGER"
        record.armed |= record.triggered or state == "READY"
        if record.armed and not self.measured(running):
            record.triggered = counted
            self._stopped(record)

    def _mean(self, channel: int) -> float:
        # A clipped trace raises a warning among the errors. The waveform is read in either case.
        replies, events = self._exchange(f":MEASU:IMM:SOU1 CH{channel}", ":MEASU:IMM:VAL?")
        return math.inf if events else self.number(*replies)

    def _read(self, record: Record, channel: int) -> Waveform:
        """The whole record, so that its first point's time can mean only one thing."""
        replies = self.send(f":DAT:SOU CH{channel}", *PREAMBLE)
        points, x_increment, x_zero, y_multiplier, y_zero, y_offset = map(self.measured, replies)
        pre = Preamble(0, 0, points, 1, x_increment, x_zero, 0, y_multiplier, y_zero, y_offset)
        self._check_covers(record, pre)
        start, stop = pre.window(record.before, record.after)
        codes = np.frombuffer(self.block(":CURV?", int(points)), np.int8)[start:stop].astype(np.float64)
        volts = (codes - y_offset) * y_multiplier + y_zero - self._zeros[channel]
        return Waveform(pre.times(start, stop), volts)
