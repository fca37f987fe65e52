"""One channel of a Keithley 2600A or 2600B: its settings, readings and timed jobs, as TSP statements."""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from benchtest.errors import LinkError, StationError
from benchtest.instruments.keithley.series2600_specs import SOURCE_HEADROOM, STALE_SECONDS, Specs, speed_adder
from benchtest.instruments.keithley.series2600_timers import Timers
from benchtest.instruments.protocols import Job, Quantity, Range, Reading
from benchtest.instruments.smu_channel import OTHER, TimedChannel, peak_of
from benchtest.instruments.smu_jobs import SmuJobs

NEGATIVE_ZERO = -1e-18  # zero counts as positive, and a change of polarity takes 100 us
READING_OVERHEAD = 70e-6
LEVELS_A_LINE = 50
AUTOZERO_LIFE = 60.0  # seconds before an aperture's references are taken again
AUTOZERO_CACHE = 10  # apertures whose references the instrument keeps
LATER_FIRMWARE = ("source.limitp", "source.sink", "nvbuffer1.fillmode")  # an early 2600A may lack these

_LETTER: Mapping[Quantity, str] = {"V": "v", "A": "i"}


class Mainframe(SmuJobs):
    """What a channel needs of its instrument."""

    specs: Specs
    series: str  # "A" or "B"
    timers: Timers
    reading_lag = 0.0

    @abstractmethod
    def cold(self) -> float: ...

    @abstractmethod
    def run(self, statements: Sequence[str], *expressions: str) -> list[str]: ...


class _Setup(NamedTuple):
    quantity: Quantity
    range: Range
    limit: float
    largest_dc_limit: float

    @property
    def dc_limit(self) -> float:
        return min(self.limit, self.largest_dc_limit)


class Series2600Channel(TimedChannel[_Setup]):
    parent: Mainframe

    def __init__(self, parent: Mainframe, channel: str) -> None:
        super().__init__(parent, channel)
        self._specs = parent.specs
        self.source_ranges, self.measure_ranges = parent.specs.source, parent.specs.measure
        self._smu = f"smu{channel}"
        self._level_names = {unit: f"{self._smu}.source.level{letter}" for unit, letter in _LETTER.items()}
        first = 1 if channel == "a" else 4
        self._timers = [f"trigger.timer[{n}]" for n in range(first, first + 3)]
        self._level: float | None = None  # unknown during a staircase, and after one is aborted
        self._running = False
        self._timed = [0.0, 0.0, 0.0]  # seconds that each timer has to count in the job
        self.began = math.inf  # by when the job had started, if that is known
        self._sent: dict[str, object] = {}
        self._zeroed: dict[float, float] = {}  # when each NPLC was last autozeroed

    def longest_pulse(self, amps: float, volts: float) -> tuple[float, float]:
        return self._specs.longest_pulse(amps, volts)

    def configure(self, quantity: Quantity, span: float, limit: float) -> None:
        used = self.source_range(quantity, span)
        setup = _Setup(quantity, used, limit, self._specs.dc_limit(quantity, used.full_scale))
        self._check_limit(setup)
        letter, smu = _LETTER[quantity], self._smu
        zero = self._put(self._level_names[quantity], 0)
        ranging = self._put(f"{smu}.source.range{letter}", setup.range.full_scale)
        limiting = self._put_limit(setup)
        function = f"{smu}.OUTPUT_DCVOLTS" if quantity == "V" else f"{smu}.OUTPUT_DCAMPS"
        # In this order, range and limit are inside the safe area at each step, whatever they were.
        limit_first = setup.dc_limit <= self._specs.dc_limit(quantity)
        both = limiting + ranging if limit_first else ranging + limiting
        self._setup = None
        self.parent.run(zero + both + self._put(f"{smu}.source.func", function))
        self._setup, self._level = setup, 0.0

    def set(self, level: float) -> None:
        self._check_level(level, pulsed=False)
        self._level = None
        self.parent.run(self._put_level(level))
        self._level = level

    def set_limit(self, limit: float) -> None:
        setup = self._configured()._replace(limit=limit)
        self._check_limit(setup)
        self.parent.run(self._keep_level() + self._put_limit(setup))
        self._setup = setup

    def on(self) -> None:
        self._configured()
        output = f"{self._smu}.source.output"
        if switch := self._put(output, 1):
            switch += self._put(f"{self._smu}.source.offmode", f"{self._smu}.OUTPUT_HIGH_Z")
            self.expect_output(self.parent.run(self._keep_level() + switch, output)[0], on=True)

    def off(self) -> None:
        self.expect_output(self.parent.run(self.switch_off(), f"{self._smu}.source.output")[0], on=False)

    def rest(self, volts: float) -> None:
        """Go off as a source of 0 A, clamped at `volts`. This spares the output relay (11884)."""
        source = f"{self._smu}.source"
        self.parent.run(
            [
                *self._put(f"{source}.offlimitv", volts),
                *self._put(f"{source}.offfunc", f"{self._smu}.OUTPUT_DCAMPS"),
                *self._put(f"{source}.offmode", f"{self._smu}.OUTPUT_NORMAL"),
                *self._put(f"{source}.output", 0),
            ]
        )

    def read(self, quantity: Quantity, span: float, nplc: float, *, clamped_ok: bool = False) -> Reading:
        used, smu = self._reading_range(quantity, span, nplc), self._smu
        now, statements = self.parent.clock.now(), self._put_measure(quantity, used, nplc)
        drift = self.parent.cold() + max(now - self._zeroed[nplc], 0.0) / STALE_SECONDS
        text, compliance, output = self.parent.run(
            [*statements, f"delay({used.settling:g})"],
            f"{smu}.measure.{_LETTER[quantity]}()",
            f"{smu}.source.compliance",
            f"{smu}.source.output",
        )
        self.expect_output(output, on=True)
        if self._truth(compliance) and not clamped_ok:
            setup = self._configured()
            raise self._compliance(setup.quantity, setup.dc_limit)
        value = self.parent.measured(text)
        return Reading(
            value, used.tolerance(value) * (1 + drift) + speed_adder(quantity, used.full_scale, nplc)
        )

    def clamped(self) -> bool:
        return self._truth(self.parent.run([], f"{self._smu}.source.compliance")[0])

    # The rest serves the instrument's driver, which joins its channels' statements into one line.

    def forget(self) -> None:
        self._sent.clear()
        self._zeroed.clear()

    def defaults(self) -> list[str]:
        """Every setting that a reading or a job depends on and that nothing else here sends."""
        self._setup = self._level = self.job = None
        settings = (
            "source.offmode=@.OUTPUT_HIGH_Z source.highc=0 source.sink=0 source.delay=0 source.limitp=0 "
            "source.settling=@.SETTLE_SMOOTH source.levelv=0 source.leveli=0 source.limiti=1e-3 "
            "source.limitv=1 source.rangev=6 source.rangei=1e-3 sense=@.SENSE_LOCAL "
            "measure.rangev=6 measure.rangei=1e-3 measure.autozero=@.AUTOZERO_OFF measure.count=1 "
            "measure.delay=0 measure.filter.enable=0 measure.rel.enablev=0 measure.rel.enablei=0 "
            "trigger.arm.count=1 trigger.autoclear=0 nvbuffer1.clear() nvbuffer1.appendmode=0 "
            "nvbuffer1.fillmode=@.FILL_ONCE nvbuffer1.collectsourcevalues=0 nvbuffer1.collecttimestamps=1 "
            "nvbuffer1.timestampresolution=1e-6"
        )
        statements = []
        self._sent[f"{self._smu}.source.offmode"] = f"{self._smu}.OUTPUT_HIGH_Z"
        for setting in settings.replace("@", self._smu).split():
            name, statement = setting.partition("=")[0], f"{self._smu}.{setting}"
            optional = self.parent.series == "A" and name in LATER_FIRMWARE
            statements.append(f"if {self._smu}.{name} then {statement} end" if optional else statement)
        return statements

    def switch_off(self) -> list[str]:
        self._sent.pop(f"{self._smu}.source.output", None)
        return [*self.stop(), f"{self._smu}.source.output={self._smu}.OUTPUT_HIGH_Z"]

    def stop(self) -> list[str]:
        statements = [f"{self._smu}.abort()"]
        self._forget_level()
        if self._running and self.job and self.job.width and self._setup:
            # An abort need not end a pulse, but a level that is set is sourced at once.
            level = self._level_names[self._setup.quantity]
            statements.append(f"{level}={level}")
        if self._running:  # timers outlive an aborted sweep, and would trigger the next
            self.parent.timers.abandon(self._timers, self._timed, self.began)
            for timer in self._timers:
                if self._sent.get(f"{timer}.stimulus") != 0:  # else the job did not use it
                    statements.append(f"{timer}.reset()")
                    for setting in ("delay", "count", "passthrough", "stimulus"):
                        self._sent.pop(f"{timer}.{setting}", None)
            self._running = False
        return statements

    def expect_output(self, text: str, *, on: bool) -> None:
        if self.parent.number(text) != on:
            self.forget()
            raise self._wrong_output("Check its output enable line and that it has not overheated.", on=on)

    def job_ended(self) -> None:
        if self._running and self.job and len(self.job.levels) and self._level is None:
            self._level = self.job.levels[-1]
        self._running = False

    def check(self, job: Job) -> None:
        """Refuse a job that the instrument would run late, cut short or not at all."""
        setup, stepped = self._configured(), len(job.levels) > 0
        overhead = READING_OVERHEAD + self.parent.reading_lag
        busy = job.nplc / self.parent.line_frequency + overhead + (job.delay if stepped else 0)
        self._check_level(peak_of(job), pulsed=job.width is not None)
        if job.measure:
            self._reading_range(job.measure, job.span, job.nplc)
        self._require(job.width is None or self._level is not None, "pulses need a level set to start from")
        self._check_timing(job, setup.quantity, setup.limit, busy)

    def load(self, job: Job, start_event: str) -> list[str]:
        """Statements that leave a checked job ready for `initiate`."""
        setup, smu, model = self._configured(), self._smu, f"{self._smu}.trigger"
        statements = self.stop() if self._running else []
        self._timed = [(job.count - 1) * job.interval, job.delay if job.measure else 0, job.width or 0]
        period, wait, width = self._timers = self.parent.timers.ready(self._timers, self._timed)
        statements += self._put_levels(job)

        tick = f"{model}.ARMED_EVENT_ID"
        if job.count > 1:  # a timer count of 0 would mean for ever
            statements += self._put_timer(period, tick, job.interval, job.count - 1, passthrough=True)
            tick = f"{period}.EVENT_ID"
        else:
            statements += self._put(f"{period}.stimulus", 0)
        for timer, detector, seconds in (
            (wait, "measure", self._timed[1]),
            (width, "endpulse", self._timed[2]),
        ):
            timed = seconds >= 1e-6
            statements += (
                self._put_timer(timer, tick, seconds) if timed else self._put(f"{timer}.stimulus", 0)
            )
            statements += self._put(f"{model}.{detector}.stimulus", f"{timer}.EVENT_ID" if timed else 0)

        if job.measure:
            buffer = f"{smu}.nvbuffer1"
            used = self._reading_range(job.measure, job.span, job.nplc)
            statements += self._put_measure(job.measure, used, job.nplc)
            statements += [f"{buffer}.clear() {buffer}.clearcache()"]
            statements += self._call("measure", f"{model}.measure.{_LETTER[job.measure]}({buffer})")
        if len(job.levels) and setup.quantity == "V" and job.measure != "A":
            # A current range below the limit's would distort the first edge.
            statements += self._put(f"{smu}.measure.rangei", self.measure_range("A", setup.limit).full_scale)

        pulsed = job.width is not None
        beyond_dc = pulsed and setup.limit > setup.dc_limit
        action = f"{smu}.SOURCE_IDLE" if pulsed else f"{smu}.SOURCE_HOLD"
        for name, value in (
            (f"source.limit{_LETTER[OTHER[setup.quantity]]}", setup.limit if beyond_dc else 0),
            ("source.action", int(len(job.levels) > 0)),
            ("source.stimulus", tick),
            ("measure.action", int(job.measure is not None)),
            ("endpulse.action", action),
            ("endsweep.action", action),
            ("count", job.count),
            ("arm.stimulus", start_event),
        ):
            statements += self._put(f"{model}.{name}", value)

        self._forget_level()
        if len(job.levels) and not pulsed:
            self._level = None
        self.job, self._running, self.began = job, True, math.inf
        return statements

    def _put_levels(self, job: Job) -> list[str]:
        """The level to start from, and the job's own, with each zero on the side of the first that is not."""
        zero = NEGATIVE_ZERO if next(filter(None, job.levels), 0) < 0 else 0.0
        levels = [level or zero for level in job.levels]
        statements = [] if self._level is None else self._put_level(self._level or zero)
        if not levels:
            return statements
        sweep, letter = f"{self._smu}.trigger.source", _LETTER[self._configured().quantity]
        steps = [after - before for before, after in pairwise(levels)]
        if not any(steps):
            return statements + self._call("sweep", f"{sweep}.list{letter}({{{levels[0]:.9g}}})")
        if max(steps) - min(steps) < 1e-9 * abs(steps[0]):
            ends = f"{levels[0]:.9g},{levels[-1]:.9g},{len(levels)}"
            return statements + self._call("sweep", f"{sweep}.linear{letter}({ends})")
        texts = [f"{level:.7g}" for level in levels]
        first, *rest = (",".join(texts[n : n + LEVELS_A_LINE]) for n in range(0, len(texts), LEVELS_A_LINE))
        return statements + self._call(
            "sweep",
            f"levels={{{first}}}",
            *(f"for _,x in ipairs({{{part}}}) do table.insert(levels,x) end" for part in rest),
            f"{sweep}.list{letter}(levels)",
        )

    def _put_timer(
        self, timer: str, stimulus: str, seconds: float, count: int = 1, *, passthrough: bool = False
    ) -> list[str]:
        return [
            *self._put(f"{timer}.delay", seconds),
            *self._put(f"{timer}.count", count),
            *self._put(f"{timer}.passthrough", str(passthrough).lower()),
            *self._put(f"{timer}.stimulus", stimulus),
        ]

    def _put_measure(self, quantity: Quantity, used: Range, nplc: float) -> list[str]:
        smu, zeroed, now = self._smu, self._zeroed, self.parent.clock.now()
        statements = self._put(f"{smu}.measure.nplc", nplc)
        if quantity != self._configured().quantity:
            statements += self._put(f"{smu}.measure.range{_LETTER[quantity]}", used.full_scale)
        if now - zeroed.get(nplc, -math.inf) > AUTOZERO_LIFE:
            if len(zeroed) >= AUTOZERO_CACHE:
                zeroed.clear()
            zeroed[nplc] = now
            statements.append(f"{smu}.measure.autozero={smu}.AUTOZERO_ONCE")
        return statements

    def _put_level(self, level: float) -> list[str]:
        return self._put(self._level_names[self._configured().quantity], level)

    def _keep_level(self) -> list[str]:
        """A staircase's last level is only held, and another setting may put back the programmed one."""
        return [] if self._level is None else self._put_level(self._level)

    def _put_limit(self, setup: _Setup) -> list[str]:
        return self._put(f"{self._smu}.source.limit{_LETTER[OTHER[setup.quantity]]}", setup.dc_limit)

    def _put(self, name: str, value: float | str) -> list[str]:
        """The assignment, unless the instrument has that value already."""
        sent = self._sent
        if sent.get(name) == value:
            return []
        sent[name] = value
        return [f"{name}={value}" if isinstance(value, str) else f"{name}={value:.9g}"]

    def _call(self, purpose: str, *statements: str) -> list[str]:
        """The statements, unless they were the last sent for this purpose."""
        key = f"{self._smu} {purpose}"
        if self._sent.get(key) == statements:
            return []
        self._sent[key] = statements
        return list(statements)

    def _forget_level(self) -> None:
        for name in self._level_names.values():
            self._sent.pop(name, None)

    def _reading_range(self, quantity: Quantity, span: float, nplc: float) -> Range:
        self._require(0.001 <= nplc <= 25, "NPLC is 0.001 to 25")
        setup = self._configured()
        # The sourced quantity is read on the source's range, whatever was asked.
        return self.measure_range(quantity, setup.range.full_scale if quantity == setup.quantity else span)

    def _check_level(self, level: float, *, pulsed: bool) -> None:
        setup = self._configured()
        most = setup.range.full_scale
        if not pulsed:
            most = min(most, self._specs.largest_dc[setup.quantity])
        if not abs(level) <= most * SOURCE_HEADROOM:
            raise StationError(f"{self._label}: {level:g} {setup.quantity} is beyond its range of {most:g}.")

    def _check_limit(self, setup: _Setup) -> None:
        other = OTHER[setup.quantity]
        if (
            not self._specs.least_limit[setup.quantity]
            <= setup.limit
            <= self.source_ranges[other][-1].full_scale
        ):
            raise StationError(f"{self._label} cannot be limited to {setup.limit:g} {other}.")

    def _truth(self, text: str) -> bool:
        if text not in ("true", "false"):
            raise LinkError(f"{self._label}: expected true or false but got {text[:120]!r}.")
        return text == "true"
