"""Keysight B2900 source/measure units, in SCPI. Channels "a" and "b" are their 1 and 2."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import ClassVar

import numpy as np
from pymeasure.adapters import Adapter

from benchtest.clock import Clock
from benchtest.errors import LinkError, StationError
from benchtest.instruments.driver import SENTINEL
from benchtest.instruments.keysight.b2900_channel import (
    COMPLIANCE_BITS,
    ELEMENTS,
    WORD,
    B2900Channel,
    Mainframe,
)
from benchtest.instruments.keysight.b2900_specs import RANGES_290X, RANGES_291X
from benchtest.instruments.protocols import Job, Samples
from benchtest.instruments.smu_jobs import ALL_HIGH, LINES

IDLE_BITS = {"a": 0b1_0010, "b": 0b100_1000_0000}  # of each channel's transient and acquire systems
LATENESS = 20e-6  # the most by which a reading's time stamp may miss its point

# Half a second of readings at 0 V, limited to 1 uA so that it can disturb nothing that is connected.
_PROBE_JOB = (
    ":SOUR1:CURR:RANG 1E-6;:SOUR1:FUNC:SHAP DC;"  # in this order: the 10 A range may have been left
    ":SOUR1:FUNC:MODE VOLT;:SOUR1:VOLT:RANG 20;:SENS1:CURR:PROT 1E-6;"
    ':SENS1:CURR:RANG 1E-6;:SENS1:FUNC "CURR";:SENS1:CURR:NPLC 0.01;:FORM ASC;'
    ":ARM1:SOUR AINT;:TRIG1:COUN 50;:TRIG1:TIM 0.01;:TRIG1:ACQ:DEL 0;:TRIG1:TOUT 0;"
    ":TRAC1:CLE;:TRAC1:POIN 50;:TRAC1:FEED:CONT NEXT"
)

_MODELS = {
    "B2901": (RANGES_290X, "a"),
    "B2902": (RANGES_290X, "ab"),
    "B2911": (RANGES_291X, "a"),
    "B2912": (RANGES_291X, "ab"),
}
_ALSO = {"B2902B": "|B2902A"}  # station files of release 0.1.0 could name a B2902A no other way


class B2900(Mainframe):
    family: ClassVar = {
        f"Keysight {model}": {
            "identity_pattern": rf"^(Keysight|Agilent) Technologies,\s*({model}{_ALSO.get(model, '')})\s*,",
            "ranges": ranges,
            "channels": tuple(channels),
        }
        for number, (ranges, channels) in _MODELS.items()
        for model in (f"{number}A", f"{number}B")
    }
    language = "SCPI"

    def __init__(self, adapter: Adapter, name: str, clock: Clock) -> None:
        super().__init__(adapter, name, clock)
        self.sources = {channel: B2900Channel(self, channel) for channel in self.channels}
        self._in_step, self._marks = True, 0
        self._streams: bool | None = None  # whether the trace buffer can be read during a job

    def initialise(self) -> str:
        self.forget()
        identity = self.identify()
        self.write("*CLS")
        self._switch_off()
        # *RST is avoided: it grounds the low terminals, and so shorts any pin that one is on.
        for channel in self.sources.values():
            self.send(*channel.defaults())
        (frequency,) = self.send(
            f":FORM:ELEM:SENS {','.join(ELEMENTS)}", ":FORM:BORD SWAP", ":FORM:DIG ASC", ":SYST:LFR?"
        )
        self.line_frequency = self.number(frequency)
        if self.line_frequency not in (50, 60):
            raise LinkError(f"{self.name}: {frequency[:120]!r} is no line frequency.")
        # A line may pull low from becoming an output until the port is written: far too short for a relay.
        self.send(
            *self.changes({":DIG:EXT1:FUNC": "TINP"}),
            *(
                f":DIG:EXT1:{each}"
                for each in ("POL NEG", "TOUT:TYPE EDGE", "TOUT:POS BEF", "TOUT:WIDT 1E-5")
            ),
            *(
                command
                for n in LINES[1:]
                for command in (f":DIG:EXT{n}:POL POS", f":DIG:EXT{n}:FUNC DIO", f":DIG:DATA {ALL_HIGH}")
            ),
        )
        self.changes({":DIG:DATA": str(ALL_HIGH)})
        if self._streams is None:
            self._streams = self._probe_trace()
            self.found[":TRAC:DATA?"] = (
                "answers during a job"
                if self._streams
                else "answers only after a job, so each runs to its end"
            )
        return identity

    def _probe_trace(self) -> bool:
        """No manual says that the buffer can be read during a job. A job needs its output on."""
        self.send(*_PROBE_JOB.split(";"))
        try:
            self.send(":OUTP1 ON", ":INIT:ACQ (@1)")
            self.clock.sleep(0.03)
            streams = self._answers_in_job()
        finally:
            self._switch_off()
        self.send(*self.sources["a"].defaults())
        return streams

    def _answers_in_job(self) -> bool:
        row = self.attempt(":TRAC1:DATA? 0,1")
        return row is not None and len(row[0].split(",")) == len(ELEMENTS) and self._running("a")

    def start(self, jobs: Mapping[str, Job], *, lead: bool = True) -> None:
        self.check_start(jobs, lead=lead)
        sources = [self.sources[channel] for channel in jobs]
        commands, settling = self.changes({":DIG:EXT1:FUNC": "TOUT" if lead else "TINP"}), 0.0
        for source, job in zip(sources, jobs.values(), strict=True):
            loading, seconds = source.load(
                job, "BUS" if lead else "EXT1", signals=lead and source is sources[0]
            )
            commands, settling = commands + loading, max(settling, seconds)
        # A refused setting does not stop the message, so the trigger comes in the next.
        try:
            outputs = self.run(*commands, *(source.output_query for source in sources))
            for source, output in zip(sources, outputs, strict=True):
                source.expect_output(output, on=True)
        except StationError:
            with suppress(StationError):
                self.abort()
            raise
        self.clock.sleep(settling)
        if lead:
            self.run("*TRG")
        self.expect(jobs.values())

    def samples(self, channel: str, start: int = 0) -> Samples:
        source = self.sources[channel]
        (job, quantity), trace = self.reading_job(channel), f":TRAC{source.number}"
        # :FETCh would wait for the job's end. Where the trace buffer would too, there are no readings yet.
        held_back = not self._streams and self._running(channel)
        (taken,) = self.run(*self.changes({":FORM": "REAL,32"}), f"{trace}:POIN:ACT?")
        count = 0 if held_back else max(min(self.whole(taken), job.count) - start, 0)
        data = self.block(f"{trace}:DATA? {start},{count}", 4 * len(ELEMENTS) * count) if count else b""
        rows = np.frombuffer(data, "<f4").reshape(-1, len(ELEMENTS)).astype(np.float64)
        values, stamps, statuses = (
            rows[:, ELEMENTS.index(each)] for each in (WORD[quantity], "TIME", "STAT")
        )
        due = (start + np.arange(count)) * round(job.interval, 6)
        if len(late := np.flatnonzero(~(np.abs(stamps - due) <= LATENESS + 1e-5 * due))):
            raise StationError(
                f"{self.name}: channel {channel} did not keep to its {job.interval:g} s interval: "
                f"reading {start + late[0] + 1} came {stamps[late[0]]:g} s after the first."
            )
        bits = statuses.astype(int)
        source.check_status(int(np.bitwise_or.reduce(bits)))
        values[~(np.abs(values) < SENTINEL)] = np.nan
        middle = round(job.delay, 6) + job.nplc / self.line_frequency / 2
        return Samples(stamps + middle, values, (bits & COMPLIANCE_BITS) != 0)

    def busy(self) -> bool:
        return self._running(*self.channels)

    def _running(self, *channels: str) -> bool:
        idle = sum(IDLE_BITS[channel] for channel in channels)
        return self.whole(self.run(":STAT:OPER:COND?")[0]) & idle != idle

    def abort(self) -> None:
        self.earliest_end = 0.0
        self.send(*(command for source in self.sources.values() for command in source.stop()))

    def pull_low(self, lines: Collection[int]) -> None:
        self.run(*self.changes({":DIG:DATA": str(self.port_for(lines))}))

    def low_lines(self) -> frozenset[int]:
        port = self.whole(self.run(":DIG:DATA?")[0]) ^ 1  # line 1 has negative polarity
        return frozenset(line for line in LINES if not port >> (line - 1) & 1)

    def forget(self) -> None:
        super().forget()
        for source in self.sources.values():
            source.forget()

    def _interrupted(self) -> None:
        super()._interrupted()
        self._in_step = False  # a reply may be on its way

    def ask(self, command: str, query_delay: float | None = None) -> str:
        """After a failure, a changing number of harmless queries marks the reply that belongs to this one."""
        if self._in_step:
            return str(super().ask(command, query_delay))
        self._marks = self._marks % 9 + 1
        self.write(":FORM:DIG?;" * self._marks + command)
        for _ in range(100):
            fields = self.read().strip().split(";")
            if sum(field in ("ASC", "BIN", "OCT", "HEX") for field in fields) == self._marks:
                self._in_step = True
                return ";".join(fields[self._marks :])
        raise LinkError(f"{self.name}: its replies are out of step. Switch it off and on.")

    def run(self, *commands: str) -> list[str]:
        """Like `send`, but notices a restart, after which settings would be taken without complaint."""
        if not commands:
            return []
        automatic, *replies = self.send(":OUTP1:ON:AUTO?", *commands)
        if self.whole(automatic):
            self.forget()
            self._switch_off()
            raise StationError(
                f"{self.name} has lost its settings. Check its power, and that nobody reset it."
            )
        return replies

    def _switch_off(self) -> None:
        channels = list(self.sources.values())[::-1]
        switching = [command for channel in channels for command in channel.switch_off()]
        outputs = self.send(*switching, *(channel.output_query for channel in channels))
        for channel, output in zip(channels, outputs, strict=True):
            channel.expect_output(output, on=False)
