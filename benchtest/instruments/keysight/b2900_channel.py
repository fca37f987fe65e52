"""One channel of a Keysight B2900: its settings, readings and timed jobs, as SCPI commands."""

import math
import re
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace

from benchtest.errors import LinkError, StationError
from benchtest.instruments.keysight import b2900_specs as specs
from benchtest.instruments.protocols import Job, Quantity, Range, Reading
from benchtest.instruments.scpi import ScpiDriver
from benchtest.instruments.smu_channel import OTHER, Ranges, TimedChannel, peak_of
from benchtest.instruments.smu_jobs import SmuJobs

ELEMENTS = ("VOLT", "CURR", "TIME", "STAT")  # of each reading, in the order that they come
WORD: Mapping[Quantity, str] = {"V": "VOLT", "A": "CURR"}
COMPLIANCE_BITS, SHUTDOWN_BITS = 0b110, 0b111000  # of a status; the second are protection and overheating


@dataclass(frozen=True)
class _Setup:
    quantity: Quantity
    range: Range
    limit: float

    @property
    def pulses_only(self) -> bool:
        return self.quantity == "A" and self.range.full_scale > specs.LARGEST_DC

    def amps_and_volts(self, level: float) -> tuple[float, float]:
        return (self.limit, level) if self.quantity == "V" else (level, self.limit)


class Mainframe(ScpiDriver, SmuJobs):
    """What a channel needs of its instrument."""

    ranges: Ranges
    sources: Mapping[str, "B2900Channel"]

    @abstractmethod
    def run(self, *commands: str) -> list[str]: ...

    def whole(self, text: str) -> int:
        """:FORM:SREG, which is left as it is found, may put a status register in another base."""
        if based := re.fullmatch(r"#(B[01]{1,32}|Q[0-7]{1,11}|H[0-9A-F]{1,8})", text.strip()):
            return int(based[1][1:], {"B": 2, "Q": 8, "H": 16}[based[1][0]])
        value = self.number(text)
        if not (math.isfinite(value) and value.is_integer() and 0 <= value < 2**32):
            raise LinkError(f"{self.name}: expected a whole number but got {text[:120]!r}.")
        return int(value)


class B2900Channel(TimedChannel[_Setup]):
    parent: Mainframe

    def __init__(self, parent: Mainframe, channel: str) -> None:
        super().__init__(parent, channel)
        self.source_ranges = self.measure_ranges = parent.ranges
        self.number = "ab".index(channel) + 1
        self._on: bool | None = None
        self._size = 0.0  # of the largest level that it may be at
        self._running = False

    def longest_pulse(self, amps: float, volts: float) -> tuple[float, float]:
        return specs.longest_pulse(amps, volts)

    def configure(self, quantity: Quantity, span: float, limit: float) -> None:
        setup, word = _Setup(quantity, self.source_range(quantity, span), limit), WORD[quantity]
        self._check(setup, 0.0)
        # The 10 A range exists only while the shape is PULS.
        commands = self._put({"SOUR#:FUNC:SHAP": "PULS"} if setup.pulses_only else {})
        commands += self._put({f"SOUR#:{word}": 0, f"SOUR#:{word}:RANG": setup.range.full_scale})
        commands += self._put({f"SENS#:{WORD[OTHER[quantity]]}:PROT": limit, "SOUR#:FUNC:MODE": word})
        commands += self._put_meter_range(setup)
        commands += self._put({} if setup.pulses_only else {"SOUR#:FUNC:SHAP": "DC"})
        self._setup = None
        self.parent.run(*commands)
        self._setup, self._size = setup, 0.0

    def set(self, level: float) -> None:
        setup = self._configured()
        self._check(setup, level)
        self._size = max(self._size, abs(level))
        self.parent.run(*self._put_meter_range(setup), *self._put({f"SOUR#:{WORD[setup.quantity]}": level}))
        self._size = abs(level)

    def set_limit(self, limit: float) -> None:
        setup = replace(self._configured(), limit=limit)
        self._check(setup, 0.0 if setup.pulses_only else self._size)
        commands = self._put({f"SENS#:{WORD[OTHER[setup.quantity]]}:PROT": limit})
        self.parent.run(*commands, *self._put_meter_range(setup))
        self._setup = setup

    def on(self) -> None:
        setup = self._configured()
        if not self._on:
            self._check_share(setup, self._size)
            self.expect_output(self.parent.run(f":OUTP{self.number} ON", self.output_query)[0], on=True)

    def off(self) -> None:
        self._on = None
        self.expect_output(self.parent.send(*self.switch_off(), self.output_query)[0], on=False)

    def read(self, quantity: Quantity, span: float, nplc: float, *, clamped_ok: bool = False) -> Reading:
        setup, parent, used = self._configured(), self.parent, self._reading_range(quantity, span, nplc)
        self._require(not setup.pulses_only, "on the 10 A range only a pulse can be read")
        self._require_on()  # :MEAS? would switch it on
        ranging = self._put_meter_range(setup, quantity, used)
        parent.run(*ranging)
        parent.clock.sleep(used.settling)
        output, reply = parent.run(
            *self._put({"SOUR#:FUNC:SHAP": "DC"}),
            *self._put_meter(quantity, nplc),
            *parent.changes({":FORM": "ASC"}),
            self.output_query,
            f":MEAS? (@{self.number})",
            *self._put_meter_range(setup),
        )
        if parent.number(output) != 1:
            self.off()
        self.expect_output(output, on=True)
        if len(fields := reply.split(",")) != len(ELEMENTS):
            raise LinkError(f"{self._label}: {reply[:120]!r} is not one reading.")
        status = parent.whole(fields[-1])
        self.check_status(status)
        if status & COMPLIANCE_BITS and not clamped_ok:
            raise self._compliance(setup.quantity, setup.limit)
        value = parent.measured(fields[ELEMENTS.index(WORD[quantity])])
        return Reading(value, used.tolerance(value) + specs.speed_adder(quantity, used.full_scale, nplc))

    def clamped(self) -> bool:
        limited = WORD[OTHER[self._configured().quantity]]
        return bool(self.parent.whole(self.parent.send(f":SENS{self.number}:{limited}:PROT:TRIP?")[0]))

    # The rest serves the instrument's driver, which joins its channels' commands into one message.

    @property
    def output_query(self) -> str:
        return f":OUTP{self.number}?"

    @property
    def share(self) -> float:
        if self._setup is None or self._on is False:
            return 0.0
        return specs.share(*self._setup.amps_and_volts(self._size))

    def forget(self) -> None:
        self._on = None

    def defaults(self) -> list[str]:
        """Every setting that a reading or a job depends on and that nothing else here sends."""
        self._setup = self.job = None
        settings = (
            "OUTP#:ON:AUTO 0,OUTP#:OFF:AUTO 0,OUTP#:LOW FLO,OUTP#:HCAP 0,OUTP#:PROT 0,OUTP#:FILT 0,"
            "SOUR#:VOLT 0,SOUR#:CURR 0,SOUR#:VOLT:RANG:AUTO 0,SOUR#:CURR:RANG:AUTO 0,"
            "SOUR#:VOLT:MODE LIST,SOUR#:CURR:MODE LIST,SOUR#:LIST:VOLT:STAR 1,SOUR#:LIST:CURR:STAR 1,"
            "SOUR#:SWE:RANG FIX,SOUR#:SWE:DIR UP,SOUR#:SWE:STA SING,SOUR#:PULS:DEL 0,"
            "SOUR#:WAIT 0,SOUR#:TOUT 0,SENS#:WAIT 0,SENS#:TOUT 0,SENS#:REM 0,"
            "SENS#:CURR:PROT 1E-4,SENS#:VOLT:PROT 2,SENS#:VOLT:RANG:AUTO 0,SENS#:CURR:RANG:AUTO 0,"
            "SENS#:FUNC:OFF:ALL,ARM#:COUN 1,ARM#:DEL 0,ARM#:BYP OFF,ARM#:TOUT 0,"
            "TRIG#:SOUR TIM,TRIG#:BYP OFF,TRIG#:TRAN:DEL 0,TRIG#:TOUT:SIGN EXT1,"
            "TRAC#:FEED:CONT NEV,TRAC#:FEED SENS,TRAC#:TST:FORM ABS"
        )
        return [self._numbered(setting) for setting in settings.split(",")]

    def switch_off(self) -> list[str]:
        return [*self.stop(), f":OUTP{self.number}:OFF:MODE HIZ", f":OUTP{self.number} OFF"]

    def stop(self) -> list[str]:
        # A buffer left open would take a later spot reading for one of the job's.
        closing = [f":TRAC{self.number}:FEED:CONT NEV"] if self._running else []
        self._running = False
        return [f":ABOR (@{self.number})", *closing]

    def job_ended(self) -> None:
        self._running = False

    def expect_output(self, text: str, *, on: bool) -> None:
        if self.parent.number(text) != on:
            self.parent.forget()
            raise self._wrong_output("Check that it was switched on and has not overheated.", on=on)
        self._on = on

    def check_status(self, status: int) -> None:
        if status & SHUTDOWN_BITS:
            self.parent.forget()
            raise StationError(f"{self._label} has shut down, from overload or heat (status {status}).")

    def check(self, job: Job) -> None:
        """Refuse a job that the instrument would run late, cut short or not at all."""
        setup, pulsed = self._configured(), job.width is not None
        self._require(len(job.levels) > 0 or job.measure is not None, "a job needs levels or readings")
        self._require(pulsed or not setup.pulses_only, "a job on the 10 A range must be pulses")
        busy = job.delay + job.nplc / self.parent.line_frequency + specs.READING_OVERHEAD
        self._check_timing(job, setup.quantity, setup.limit, busy)
        self._check(setup, peak_of(job), pulsed=pulsed)
        if job.measure:
            self._reading_range(job.measure, job.span, job.nplc)
        self._require_on()
        self._size = max(self._size, peak_of(job))

    def load(self, job: Job, start: str, *, signals: bool) -> tuple[list[str], float]:
        """Commands that leave a checked job waiting for `start`, and how long its meter needs to settle."""
        setup, word, pulsed = self._configured(), WORD[self._configured().quantity], job.width is not None
        commands = self.stop() if self._running else []
        used = self._reading_range(job.measure, job.span, job.nplc) if job.measure else None
        ranging = self._put_meter_range(setup, job.measure, used)
        commands += ranging + self._put(
            {
                "SOUR#:FUNC:SHAP": "PULS" if pulsed else "DC",
                "ARM#:SOUR": start,
                "TRIG#:COUN": job.count,
                "TRIG#:TIM": round(max(job.interval, 2 * (job.width or 0) * (job.count == 1)), 6),
                "TRIG#:TRAN:TOUT": int(signals and len(job.levels) > 0),
                "TRIG#:ACQ:TOUT": int(signals and not len(job.levels)),
            }
        )
        if len(job.levels):
            levels = ",".join(f"{level:.7g}" for level in job.levels)
            commands += self._put({f"SOUR#:LIST:{word}": levels, "SOUR#:FUNC:TRIG:CONT": int(not pulsed)})
            if job.width is not None:
                commands += self._put({"SOUR#:PULS:WIDT": round(job.width, 6)})
            else:  # the instrument keeps the level at which the staircase stops
                self._put({f"SOUR#:{word}": "unknown"})
        if job.measure:
            trace = f":TRAC{self.number}"
            commands += self._put_meter(job.measure, job.nplc)
            commands += self._put({"TRIG#:ACQ:DEL": round(job.delay, 6)})
            commands += [f"{trace}:FEED:CONT NEV", f"{trace}:CLE", *self._put({"TRAC#:POIN": job.count})]
            commands += [f"{trace}:FEED:CONT NEXT"]
        actions = "ALL" if len(job.levels) and job.measure else "ACQ" if job.measure else "TRAN"
        self.job, self._running = job, True
        return [*commands, f":INIT:{actions} (@{self.number})"], used.settling if used and ranging else 0.0

    def _put_meter(self, quantity: Quantity, nplc: float) -> list[str]:
        function = self._put({"SENS#:FUNC": f'"{WORD[quantity]}"'})
        others_off = [f":SENS{self.number}:FUNC:OFF:ALL"] if function else []
        return others_off + function + self._put({"SENS#:CURR:NPLC": nplc})  # one speed serves both

    def _put_meter_range(
        self, setup: _Setup, quantity: Quantity | None = None, used: Range | None = None
    ) -> list[str]:
        """Except to read it, the limited quantity is on its limit's range, which cannot hold it back."""
        other = OTHER[setup.quantity]
        if used is None or quantity != other:
            used = self.measure_range(other, setup.limit)
        return self._put({f"SENS#:{WORD[other]}:RANG": used.full_scale})

    def _put(self, settings: Mapping[str, float | str]) -> list[str]:
        return self.parent.changes(
            {
                self._numbered(header): value if isinstance(value, str) else f"{value:.9g}"
                for header, value in settings.items()
            }
        )

    def _numbered(self, command: str) -> str:
        return ":" + command.replace("#", str(self.number))

    def _reading_range(self, quantity: Quantity, span: float, nplc: float) -> Range:
        self._require(0.001 <= nplc <= 100, "NPLC is 0.001 to 100")
        setup = self._configured()
        # The sourced quantity is read on the source's range, and the other on its limit's at most.
        return (
            setup.range
            if quantity == setup.quantity
            else self.measure_range(quantity, min(abs(span), setup.limit))
        )

    def _check(self, setup: _Setup, level: float, *, pulsed: bool = False) -> None:
        other, (least, most) = OTHER[setup.quantity], specs.LIMITS[OTHER[setup.quantity]]
        if not least <= setup.limit <= most:
            raise StationError(f"{self._label} cannot be limited to {setup.limit:g} {other}.")
        most = specs.LARGEST_BASE if setup.pulses_only and not pulsed else setup.range.full_scale
        if not abs(level) <= most * (1 if setup.pulses_only else specs.SOURCE_HEADROOM):
            raise StationError(f"{self._label}: {level:g} {setup.quantity} is beyond its range of {most:g}.")
        amps, volts = setup.amps_and_volts(level)
        steady = self.longest_pulse(amps, volts)[0] == math.inf
        self._require(pulsed or steady, f"{amps:g} A at {volts:g} V is outside its safe area")
        if self._on is not False:
            self._check_share(setup, level)

    def _check_share(self, setup: _Setup, level: float) -> None:
        taken = sum(source.share for source in self.parent.sources.values() if source is not self)
        self._require(
            taken + specs.share(*setup.amps_and_volts(level)) <= specs.SHARED,
            f"the two channels share {specs.SHARED:g} A, and the other takes {taken:g} A",
        )

    def _require_on(self) -> None:
        if not self._on:
            self.expect_output(self.parent.send(self.output_query)[0], on=True)
