"""The trial of one SMU channel. It trusts nothing, so it starts small and stops at the first doubt."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import median

from benchtest.clock import Clock
from benchtest.commission.finding import Finding, Status
from benchtest.errors import ComplianceError, LinkError, OverrangeError, StationError, Stopped
from benchtest.instruments.protocols import Reading, Smu, Source
from benchtest.instruments.simple_smu import SimpleSource
from benchtest.units import format_quantity

# A driver that sends 1,000 times too much is caught at the first step. No pin is rated to less than -0.3 V.
# The digits are more than a source resolves, so a reading that equals its level was not measured.
HARMLESS = (0.0, 0.0012345, 0.0234567, 0.2345678, -0.2345678)
RISING = (0.4567891, 0.6789123, 1.2345678, 2.3456789, 3.3456789)  # until a forgotten device draws current
SPANS = (6.0, 0.1, 1.0)  # the first holds all those levels
LEVEL = RISING[2]
GENTLE_AMPS = 10e-6
OPEN_OHMS, STRAY_AMPS = 8e6, 20e-9  # a scope's probe may stay on
OHMS, RESISTOR_SHARE = (1e3, 1e6), 0.07  # one of 5 %, and its leads
SETTLING, SLOW_CALL = 0.05, 0.5  # seconds
WITH_RESISTOR = "Fit 10 kohm, and give --resistor 10kohm."
Verdict = tuple[Status, str]


class Doubt(Exception):
    """Ends the trial with a flag."""


def _volts(value: float) -> str:
    return format_quantity(value, "V", 5)


def _amps(value: float) -> str:
    return format_quantity(value, "A", 3)


@dataclass
class SourceTrial:
    smu: Smu
    channel: str
    clock: Clock
    ohms: float  # across the output
    sent: Callable[[Callable[[], object]], list[str]]  # the messages of a call
    restart: Callable[[], None]  # a fresh link, and `initialise`
    should_stop: Callable[[], bool]
    _span: float = 0.0
    _points: list[tuple[float, Reading, Reading]] = field(default_factory=list)  # level, volts, amps

    @property
    def source(self) -> Source:
        return self.smu.sources[self.channel]

    @property
    def _limit(self) -> float:
        return GENTLE_AMPS + 2 * max(RISING) / self.ohms

    def findings(self) -> Iterator[Finding]:
        section = f"Channel {self.smu.name}.{self.channel}"
        for subject, step in (
            ("nothing connected" if self.ohms == math.inf else "only the resistor", self._harmless),
            ("levels", self._levels),
            ("sign of the current", self._sign),
            ("limit", self._limits),
            ("time of a call", self._timing),
            ("off", self._off),
            ("start with the output on", self._restarted),
        ):
            try:
                yield Finding(section, subject, *step())
            except LinkError:
                raise
            except (Doubt, StationError) as error:
                yield Finding(section, subject, Status.FLAGGED, f"{error} The trial ends here.")
                return

    def _live(self, span: float = SPANS[0]) -> None:
        self.source.off()
        self.source.configure("V", span, self._limit)
        self._span = span
        self.source.on()

    def _go_to(self, level: float) -> None:
        if self.should_stop():
            raise Stopped("Stopped.")
        self.source.set(level)
        self.clock.sleep(SETTLING)

    def _is_at(self, level: float, volts: Reading) -> bool:
        used = self.source.source_range("V", self._span)
        return abs(volts.value - level) <= used.tolerance(level) + used.resolution + volts.tolerance

    def _read_volts(self) -> Reading:
        return self.source.read("V", self._span, 1.0, clamped_ok=True)

    def _visit(self, level: float) -> None:
        """The level must read back, and draw only the current that it should."""
        self._go_to(level)
        at = f"Set to {_volts(level)}, it"
        try:
            volts = self._read_volts()
            amps = self.source.read("A", self._limit, 5.0, clamped_ok=True)
        except OverrangeError as error:
            raise Doubt(
                f"{at} reads out of range: {error} Check the units, the limit, "
                "that volts come before amps, and that nothing is connected."
            ) from error
        true = level if self._is_at(level, volts) else volts.value
        expected, unsure = true / self.ohms, abs(true) / OPEN_OHMS + STRAY_AMPS + 2 * amps.tolerance
        unsure += RESISTOR_SHARE * abs(expected) + 2 * volts.tolerance / self.ohms
        if abs(amps.value - expected) > unsure:
            if expected and abs(amps.value + expected) <= unsure:
                raise Doubt(f"{at} reads {_amps(amps.value)}. Current out of HI must be positive.")
            load = "nothing is connected" if self.ohms == math.inf else "only that resistor is connected"
            raise Doubt(
                f"{at} reads {_volts(volts.value)} and {_amps(amps.value)}, where {_amps(expected)} is due. "
                f"See that {load}, and that the driver gives volts, then amps."
            )
        if not self._is_at(level, volts):
            raise Doubt(
                f"{at} reads {_volts(volts.value)}. A unit or a sign is wrong, the reading is stale, "
                "the output is off, or the accuracy is overstated."
            )
        self._points.append((level, volts, amps))

    def _harmless(self) -> Verdict:
        self._live()
        for level in (*HARMLESS, *RISING):
            self._visit(level)
        most = max(abs(amps.value) for _, _, amps in self._points)
        return Status.OK, f"at most {_amps(most)}, in steps from 0 V up to {_volts(max(RISING))}"

    def _levels(self) -> Verdict:
        spans = {self.source.source_range("V", span): span for span in SPANS[::-1]}
        for span in spans.values():
            self._live(span)
            for level in (0.0, min(0.91234567 * span, LEVEL), max(-0.91234567 * span, min(HARMLESS))):
                self._visit(level)
        if all(
            math.isclose(volts.value, level, rel_tol=5e-6)
            for level, volts, _ in self._points
            if abs(level) > 0.1
        ):
            raise Doubt("Each reading equals its level to the digit. Read the volts that are measured.")
        worst = max(abs(volts.value - level) for level, volts, _ in self._points)
        count = f"{len(self._points)} levels of both signs on {len(spans)} range{'s' * (len(spans) > 1)}"
        return Status.OK, f"{count} read back within the stated accuracy, and {_volts(worst)} at worst"

    def _sign(self) -> Verdict:
        low, high = (pick(self._points, key=lambda point: point[0]) for pick in (min, max))
        rise = high[2].value - low[2].value
        if abs(rise) <= 2 * (high[2].tolerance + low[2].tolerance):
            return Status.UNKNOWN, f"an open circuit draws too little to show it. {WITH_RESISTOR}"
        if rise < 0:
            raise Doubt("The current falls as the volts rise. Current out of HI must be positive.")
        return Status.OK, f"{_amps(high[2].value)} flows out of HI at {_volts(high[0])}"

    def _limits(self) -> Verdict:
        source = self.source
        self._live()
        self._visit(LEVEL)
        larger = self.sent(lambda: source.set_limit(2 * self._limit))
        if larger == self.sent(lambda: source.set_limit(self._limit)):
            raise Doubt("Two limits send the same to the instrument, so neither is set.")
        self._visit(LEVEL)
        if source.clamped():
            raise Doubt("It tells of a clamp, with the current far below the limit.")
        if self.ohms == math.inf:
            return (
                Status.UNKNOWN,
                f"it is sent, but an open circuit never reaches it. {WITH_RESISTOR}",
            )
        source.set_limit(limit := LEVEL / self.ohms / 2)
        self.clock.sleep(SETTLING)
        amps = source.read("A", self._limit, 5.0, clamped_ok=True)
        if abs(amps.value - limit) > 0.1 * limit + amps.tolerance:
            raise Doubt(f"With a limit of {_amps(limit)}, {_amps(amps.value)} flows. Mend the limit.")
        with suppress(ComplianceError):
            source.read("A", self._limit, 1.0)
            raise Doubt("A reading in the clamp raises no ComplianceError.")
        if not source.clamped():
            raise Doubt("It does not tell of the clamp.")
        return Status.OK, f"a limit of {_amps(limit)} holds the current at {_amps(amps.value)}"

    def _timing(self) -> Verdict:
        def seconds(call: Callable[[float], object]) -> float:
            marks = [self.clock.now()]
            for level in RISING:
                call(level)
                marks.append(self.clock.now())
            return median(after - before for before, after in pairwise(marks))

        self._live()
        times = seconds(self.source.set), seconds(lambda _: self._read_volts())
        text = "a level takes {}, and a reading {}".format(*(format_quantity(each, "s", 2) for each in times))
        if max(times) > SLOW_CALL:
            return Status.FLAGGED, f"{text}. Take out any wait or filter, or a device takes many minutes."
        return Status.OK, text

    def _off(self) -> Verdict:
        self._live()
        self._visit(0.0)  # so that no charge is left on the leads
        self.source.off()
        return self._stays_off("After off")

    def _restarted(self) -> Verdict:
        self._live()
        self._visit(0.0)
        self.restart()
        self.source.configure("V", self._span, self._limit)
        return self._stays_off("After a new start")

    def _stays_off(self, when: str) -> Verdict:
        """A level set now must not appear. An instrument may refuse the reading, or switch on for it."""
        simple = self.source if isinstance(self.source, SimpleSource) else None
        self._go_to(LEVEL)
        if simple and simple.is_on():
            raise Doubt(f"{when}, setting a level switches the output on.")
        try:
            volts = simple.volts_and_amps()[0] if simple else self._read_volts().value
        except StationError:
            self.restart()
            return Status.OK, f"{when.lower()}, a reading is refused"
        if abs(volts) < LEVEL / 2:
            text = f"{when.lower()}, a level of {_volts(LEVEL)} reads as {_volts(volts)}"
        elif simple and simple.is_on():
            text = f"{when.lower()}, it reports off. A reading would switch it on, so none is taken then"
        else:
            hint = " If a reading switches the output on, add an is_on() that asks the instrument."
            raise Doubt(f"{when}, the output reads {_volts(volts)}. Mend off().{hint if simple else ''}")
        self.source.off()
        return Status.OK, text
