"""Keysight B2902B source/measure unit, in SCPI. Channels "a" and "b" are its 1 and 2."""

import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress

import numpy as np
from pymeasure.adapters import Adapter

from benchtest.clock import Clock
from benchtest.errors import LinkError, StationError
from benchtest.instruments.driver import SENTINEL
from benchtest.instruments.keysight.b2900_channel import COMPLIANCE_BITS, ELEMENTS, WORD, B2902BChannel
from benchtest.instruments.protocols import Job, Samples
from benchtest.instruments.scpi import ScpiDriver
from benchtest.instruments.smu_jobs import SmuJobs

LINES = range(1, 15)
ALL_HIGH = 2**14 - 1
ALL_IDLE = 0b100_1001_0010  # the transient and acquire systems of both channels
LATENESS = 20e-6  # the most by which a reading's time stamp may miss its point


class B2902B(ScpiDriver, SmuJobs):
    model = "Keysight B2902B"
    language = "SCPI"
    identity_pattern = r"^(Keysight|Agilent) Technologies,\s*B2902[AB]\s*,"

    def __init__(self, adapter: Adapter, name: str, clock: Clock) -> None:
        super().__init__(adapter, name, clock)
        self.sources: Mapping[str, B2902BChannel] = {
            channel: B2902BChannel(self, channel) for channel in "ab"
        }
        self.line_frequency = 50.0
        self._in_step, self._marks = True, 0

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
        return identity

    def start(self, jobs: Mapping[str, Job], *, lead: bool = True) -> None:
        sources = [self.sources[channel] for channel in jobs]
        for source, job in zip(sources, jobs.values(), strict=True):
            source.check(job)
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
        job, trace = source.job, f":TRAC{source.number}"
        if job is None or job.measure is None:
            raise StationError(f"{self.name}: channel {channel} has no job that takes readings.")
        # :FETCh would wait for the job's end. The trace buffer can be read as it fills.
        (taken,) = self.run(*self.changes({":FORM": "REAL,32"}), f"{trace}:POIN:ACT?")
        count = max(min(self.whole(taken), job.count) - start, 0)
        data = self.block(f"{trace}:DATA? {start},{count}", 4 * len(ELEMENTS) * count) if count else b""
        rows = np.frombuffer(data, "<f4").reshape(-1, len(ELEMENTS)).astype(np.float64)
        values, stamps, statuses = (
            rows[:, ELEMENTS.index(each)] for each in (WORD[job.measure], "TIME", "STAT")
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
        return self.whole(self.run(":STAT:OPER:COND?")[0]) & ALL_IDLE != ALL_IDLE

    def abort(self) -> None:
        self.earliest_end = 0.0
        self.send(*(command for source in self.sources.values() for command in source.stop()))

    def pull_low(self, lines: Collection[int]) -> None:
        if wrong := set(lines) - set(LINES[1:]):
            raise StationError(f"{self.name}: only lines 2 to 14 can be pulled low, not {sorted(wrong)}.")
        self.run(*self.changes({":DIG:DATA": str(ALL_HIGH - sum(1 << (line - 1) for line in set(lines)))}))

    def low_lines(self) -> frozenset[int]:
        port = self.whole(self.run(":DIG:DATA?")[0]) ^ 1  # line 1 has negative polarity
        return frozenset(line for line in LINES if not port >> (line - 1) & 1)

    def forget(self) -> None:
        super().forget()
        for source in self.sources.values():
            source.forget()

    @contextmanager
    def forgetting_on_error(self) -> Iterator[None]:
        try:
            with super().forgetting_on_error():
                yield
        except BaseException:  # Ctrl-C too can leave a reply on its way
            self._in_step = False
            raise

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
        channels = self.sources["b"], self.sources["a"]
        switching = [command for channel in channels for command in channel.switch_off()]
        outputs = self.send(*switching, *(channel.output_query for channel in channels))
        for channel, output in zip(channels, outputs, strict=True):
            channel.expect_output(output, on=False)

    def whole(self, text: str) -> int:
        value = self.number(text)
        if not (math.isfinite(value) and value.is_integer() and 0 <= value < 2**32):
            raise LinkError(f"{self.name}: expected a whole number but got {text[:120]!r}.")
        return int(value)
