"""Keithley Series 2600A and 2600B, in TSP. Each line sent also prints the error count, so is one query."""

import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import ClassVar, NoReturn

import numpy as np
from pymeasure.adapters import Adapter

from benchtest.clock import Clock
from benchtest.errors import LinkError, StationError
from benchtest.instruments.calibration import Calibration, stored_date
from benchtest.instruments.driver import SENTINEL, OnError
from benchtest.instruments.keithley import series2600_pace as pace
from benchtest.instruments.keithley.series2600_channel import Mainframe, Series2600Channel
from benchtest.instruments.keithley.series2600_specs import (
    SPECS_260X,
    SPECS_261X,
    SPECS_263X,
    WARM_UP,
    cold_share,
)
from benchtest.instruments.keithley.series2600_timers import (
    LISTEN,
    LISTEN_RESULT,
    PROBE,
    PROBE_RESULT,
    Timers,
)
from benchtest.instruments.protocols import Job, Samples
from benchtest.instruments.smu_jobs import ALL_HIGH, LINES

LINE_LENGTH = 870  # with the closing print, under the 1,024 characters that the input buffer is taken to hold
MOST_UNASKED = 1000  # lines before a reply
STRAY_SECONDS = 30.0  # for timers that an earlier program left running
LONGEST_UPTIME = 1e8  # seconds; a timer that shows more has not counted from power-on
COMPLIANCE_BIT = 0x40  # of a buffered reading's status
PRECISION = 8  # digits; a reset puts back 6
_ERRORS_OR_RESET = f"format.asciiprecision=={PRECISION} and errorqueue.count or -1"
_REAL32 = np.dtype("<f4")
_SHOWN_ERROR = re.compile(r"-?\d[\d.e+]*[,\s]\s*[A-Z]")  # a code, then its text
_GENERATOR, _BUS_TRIGGER = "trigger.generator[1].EVENT_ID", "trigger.EVENT_ID"
_FOLLOWER_START = "digio.trigger[1].EVENT_ID"

# Each number's specifications, channels and series. The 26x4B have no digital port.
_MODELS = {
    "2601": (SPECS_260X, "a", "AB"),
    "2602": (SPECS_260X, "ab", "AB"),
    "2604": (SPECS_260X, "ab", "B"),
    "2611": (SPECS_261X, "a", "AB"),
    "2612": (SPECS_261X, "ab", "AB"),
    "2614": (SPECS_261X, "ab", "B"),
    "2634": (SPECS_263X, "ab", "B"),
    "2635": (SPECS_263X, "a", "AB"),
    "2636": (SPECS_263X, "ab", "AB"),
}


class Series2600(Mainframe):
    family: ClassVar = {
        f"Keithley {number}{series}": {
            "identity_pattern": rf"^Keithley Instruments[^,]*,\s*Model {number}{series}\s*,",
            "specs": specs,
            "channels": tuple(channels),
            "series": series,
            **({"trigger_line": None, "digital_lines": ()} if number.endswith("4") else {}),
        }
        for number, (specs, channels, both) in _MODELS.items()
        for series in both
    }
    language = "TSP"

    def __init__(self, adapter: Adapter, name: str, clock: Clock) -> None:
        super().__init__(adapter, name, clock)
        self.sources: Mapping[str, Series2600Channel] = {
            channel: Series2600Channel(self, channel) for channel in self.channels
        }
        self._leader_start = _GENERATOR if self.series == "B" else _BUS_TRIGGER  # an A has no generator
        self.timers = Timers(clock)
        self._strays = False  # whether an earlier program's timers may still run
        self._switched_on = -math.inf  # at the latest
        self._port: int | None = None
        self._in_step = True
        self._exchange = OnError(self._lose_step)
        self._marks = 0
        self._holding, self._held = False, list[str]()  # statements that go ahead of the next line
        self._quiet = False  # whether prompts and the showing of errors are known to be off
        self._errors = "errorqueue.count"  # what each line ends by printing

    def initialise(self) -> str:
        self._forget()
        self._errors, self._quiet = "errorqueue.count", False
        self.write("abort")  # a script left running would keep every other message waiting
        if not self._in_step:
            self._fields("print(0)", 1)
        identity = self.identify()
        channels = list(self.sources.values())[::-1]
        port = [
            f"digio.writeprotect=0 digio.writeport({ALL_HIGH})",
            "for n=1,14 do digio.trigger[n].reset() end",
            f"digio.trigger[1].mode=digio.TRIG_FALLING digio.trigger[1].stimulus={self._leader_start}",
        ]
        probe = self.timers.reset_stops is None and self.series == "B"  # once: a recovery must be quick
        # reset() is avoided: its off mode would put 0 V on whatever is connected.
        frequency, uptime, *stops = self.run(
            [
                "localnode.prompts=0 localnode.showerrors=0 errorqueue.clear()",
                *(statement for channel in channels for statement in channel.switch_off()),
                f"format.asciiprecision={PRECISION}",
                "format.data=format.REAL32 format.byteorder=format.LITTLEENDIAN",
                "for n=1,8 do trigger.timer[n].reset() end",
                *(port if self.digital_lines else ()),
                *(statement for channel in channels for statement in channel.defaults()),
                *([PROBE] if probe else ()),
            ],
            "localnode.linefreq",
            "timer.measure.t()",
            *([PROBE_RESULT] if probe else ()),
        )
        if self.timers.reset_stops is None:
            self._note_timers(stops == ["true"])
        self.line_frequency = self.number(frequency)
        self._port, self._errors = ALL_HIGH, _ERRORS_OR_RESET
        self._note_uptime(self.number(uptime))
        if "reading rate" not in self.found:
            self._note_pace(self._probe_pace())
        return identity

    def cold(self) -> float:
        return cold_share(self.clock.now() - self._switched_on)

    def _note_uptime(self, seconds: float) -> None:
        """The instrument's stopwatch. Another program may have reset it, which only makes it seem colder."""
        if 0 <= seconds < LONGEST_UPTIME:
            self._switched_on = self.clock.now() - seconds
        elif self._switched_on == -math.inf:
            self._switched_on = self.clock.now()
        minutes = (self._switched_on + WARM_UP - self.clock.now()) / 60
        self.found["warm-up"] = (
            f"{math.ceil(minutes)} min to go. Until then U is wider, and the sources are corrected more often"
            if minutes > 0
            else "it has been on for over two hours"
        )

    def _probe_pace(self) -> float:
        """Seconds a reading, with every channel reading while the host fetches them, as it does in a test."""
        self.run(pace.probe(self.channels))
        deadline, taken = self.clock.now() + 1 + pace.READINGS * pace.SLOWEST, 0
        while taken < pace.READINGS and self.clock.now() < deadline:
            taken = self._fetch(self.channels[-1], taken)[0]
        stamps = [self._fetch(channel, pace.READINGS)[:2] for channel in self.channels]
        self.abort()
        return max(stamp / (count - 1) if count > 1 else math.inf for count, stamp in stamps)

    def _note_pace(self, seconds: float) -> None:
        if not 0 < seconds <= pace.SLOWEST:
            raise StationError(
                f"{self.name} takes {seconds * 1e3:.3g} ms a reading, and must take under "
                f"{pace.SLOWEST * 1e3:g} ms. Switch it off and on, and close any other program that uses it."
            )
        self.reading_lag = pace.lag_for(seconds)
        self.found["reading rate"] = (
            f"{seconds * 1e6:.0f} us a reading under load, "
            f"so outputs are read every {(pace.QUICKEST + self.reading_lag) * 1e6:.0f} us"
        )

    def _note_timers(self, stop: bool) -> None:
        self.timers.reset_stops, self._strays = stop, not stop
        runs_on = "is taken to run on" if self.series == "A" else "runs on"
        self.found["timers"] = (
            "a reset stops a running timer"
            if stop
            else f"a timer {runs_on} after its reset, so a job may have to wait for one"
        )

    def _await_strays(self) -> None:
        deadline = self.clock.now() + STRAY_SECONDS
        while self.run([LISTEN], LISTEN_RESULT) != ["false"]:
            if self.clock.now() > deadline:
                raise StationError(
                    f"{self.name}: another program left a timer running. Switch it off and on."
                )
        self._strays = False

    def calibration(self) -> Calibration:
        """Each channel has its own dates, and the earlier holds."""
        done, due = (
            [
                stored_date(self.number(text))
                for text in self.run([], *(f"smu{each}.cal.{key}" for each in self.channels))
            ]
            for key in ("date", "due")
        )
        return Calibration(min(filter(None, done), default=None), min(filter(None, due), default=None))

    def start(self, jobs: Mapping[str, Job], *, lead: bool = True) -> None:
        self.check_start(jobs, lead=lead)
        if self._strays:
            self._await_strays()
        event = self._leader_start if lead else _FOLLOWER_START
        statements = [
            statement for channel, job in jobs.items() for statement in self.sources[channel].load(job, event)
        ]
        go = [f"smu{channel}.trigger.initiate()" for channel in jobs]
        if event == _GENERATOR:
            go.append("trigger.generator[1].assert()")
        # A refused setting does not stop the line, and must not let a half-made job run.
        outputs = [f"smu{channel}.source.output" for channel in jobs]
        ready = " and ".join(["errorqueue.count==0", *(f"{output}==1" for output in outputs)])
        states = self.run([*statements, f"if {ready} then {' '.join(go)} end"], *outputs)
        for channel, state in zip(jobs, states, strict=True):
            self.sources[channel].expect_output(state, on=True)
        if event == _BUS_TRIGGER:
            with self._exchange:
                self.write("*TRG")  # it must be a message of its own
            self.run([], "0")
        for channel in jobs if lead else ():
            self.sources[channel].began = self.clock.now()
        self.expect(jobs.values())

    def samples(self, channel: str, start: int = 0) -> Samples:
        job, _ = self.reading_job(channel)
        taken, stamp, points = self._fetch(channel, start)
        # The last timestamp alone shows whether every point kept to the timer.
        if taken and abs(stamp - (taken - 1) * job.interval) > max(job.interval / 2, 150e-6, 2e-4 * stamp):
            seconds = stamp / max(taken - 1, 1) - (job.nplc - pace.QUICKEST_NPLC) / self.line_frequency
            if self.reading_lag < pace.lag_for(seconds) < 2 * (self.reading_lag + pace.QUICKEST):
                self._note_pace(seconds)  # slower than when it was probed, so the retry gets more time
            raise StationError(
                f"{self.name}: channel {channel} did not keep to its {job.interval:g} s interval: "
                f"reading {taken:g} came {stamp:g} s after the first."
            )
        values = points[:, 0].astype(np.float64)
        values[abs(values) > SENTINEL] = np.nan
        times = np.arange(float(start), start + len(points)) * job.interval
        times += job.delay + job.nplc / self.line_frequency / 2
        return Samples(times, values, (points[:, 1].astype(int) & COMPLIANCE_BIT).astype(bool))

    def _fetch(self, channel: str, start: int) -> tuple[int, float, np.ndarray]:
        """How many readings there are, the last one's time, and those from `start` on."""
        command = (
            f"local b=smu{channel}.nvbuffer1 local n=b.n "
            f"print(n,n>0 and b.timestamps[n] or 0,{self._errors}) "
            f"if n>{start} then printbuffer({start + 1},n,b.readings,b.statuses) end"
        )
        with self._exchange:
            taken, stamp, errors = map(self.number, self._fields(command, 3))
            points = self._block(max(int(taken) - start, 0) if errors >= 0 else 0)
        if errors:
            self._complain(errors, command)
        return int(taken), stamp, points

    def busy(self) -> bool:
        return bool(self.number(self.run([], "status.operation.sweeping.condition")[0]))

    def abort(self) -> None:
        self.earliest_end = 0.0
        self.run([statement for source in self.sources.values() for statement in source.stop()])

    def pull_low(self, lines: Collection[int]) -> None:
        port = self.port_for(lines)
        if self.digital_lines and port != self._port:
            self.run([f"digio.writeport({port})"])
            self._port = port

    def low_lines(self) -> frozenset[int]:
        port = int(self.number(self.run([], "digio.readport()")[0])) if self.digital_lines else ALL_HIGH
        return frozenset(line for line in LINES if not port >> (line - 1) & 1)

    @contextmanager
    def with_next(self) -> Iterator[None]:
        """What is set within is sent with the next message, in the same order."""
        self._holding = True
        try:
            yield
        finally:
            self._holding = False

    def run(self, statements: Sequence[str], *expressions: str) -> list[str]:
        """Carry out the statements, in as few lines as fit, and return the expressions as printed."""
        if self._holding and not expressions:
            self._held += statements
            return []
        line, statements, self._held = "", [*self._held, *statements], []
        for statement in statements:
            if line and len(line) + len(statement) > LINE_LENGTH:
                self._run_line(line, ())
                line = ""
            line += statement + " "
        return self._run_line(line, expressions) if line or expressions else []

    def read(self, **kwargs: object) -> str:
        """Test Script Builder leaves prompts on, and errors shown unasked."""
        for _ in range(MOST_UNASKED):
            reply: str = self.adapter.read().strip()
            if reply not in ("TSP>", "TSP?") and (self._quiet or not _SHOWN_ERROR.match(reply)):
                return reply
        raise LinkError(f"{self.name} sends only prompts and errors. Switch it off and on.")

    def _run_line(self, line: str, expressions: Sequence[str]) -> list[str]:
        command = f"{line}print({','.join((*expressions, self._errors))})"
        with self._exchange:
            *fields, count = self._fields(command, len(expressions) + 1)
            errors = self.number(count)
        self._quiet = True  # the first line after a start sees to that
        if errors:
            self._complain(errors, command)
        return fields

    def _lose_step(self) -> None:
        """The settings are unknown, and a reply may be on its way."""
        self._in_step = False
        self._forget()

    def _fields(self, command: str, count: int) -> list[str]:
        if self._in_step:
            self.adapter.write(command)
        else:
            self._marks += 1
            mark = f"mark {self._marks}"
            self.adapter.write(f'print("{mark}") {command}')
            if not any(self.read() == mark for _ in range(100)):
                raise LinkError(f"{self.name}: its replies are out of step. Switch it off and on.")
            self._in_step = True
        reply = self.read()
        fields = reply.split("\t")
        if len(fields) != count:
            raise LinkError(f"{self.name}: {reply[:120]!r} is no answer to {command[-120:]!r}.")
        return fields

    def _block(self, points: int) -> np.ndarray:
        """Rows of reading and status, from a `#0` block, which does not state its length."""
        data = self.adapter.read_bytes(8 * points + 3) if points else b"#0\n"
        if len(data) != 8 * points + 3 or not data.startswith(b"#0") or not data.endswith(b"\n"):
            raise LinkError(f"{self.name}: expected a block of {points} readings but got {data[:40]!r}.")
        return np.ndarray((points, 2), _REAL32, data[2:-1])

    def _complain(self, errors: float, command: str) -> NoReturn:
        self._forget()
        if errors < 0:  # the line has run on default settings, and may have switched an output on
            self._in_step = False  # readings may follow, as text
            switching = " ".join(
                each for channel in self.channels[::-1] for each in self.sources[channel].switch_off()
            )
            with self._exchange:
                self._fields(f"{switching} print(0)", 1)
            raise StationError(
                f"{self.name} has lost its settings. Check its power, and that nobody reset it."
            )
        with self._exchange:
            code, text = self._fields("local c,t=errorqueue.next() errorqueue.clear() print(c,t)", 2)
        raise StationError(f"{self.name}: error {self.number(code):g} ({text}) after {command[:300]!r}.")

    def _forget(self) -> None:
        self._port, self._held = None, []
        for source in self.sources.values():
            source.forget()
