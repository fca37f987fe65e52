"""A threshold search as a procedure states it, whichever method carries it out."""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any

from benchtest.bench.source import Source
from benchtest.decision import acceptance
from benchtest.measure.measurement import MARGIN, DeviceFault, Measurement, Restless, edges, reach, width
from benchtest.measure.outputs import Event
from benchtest.parts.model import Limit
from benchtest.parts.ranges import window_edges
from benchtest.units import format_quantity

STEPS = 40  # to a limit window
OVERSHOOT = 0.25  # of the way to a level, left for a source that rings
MAINS = 0.02  # seconds, a cycle at most
TICK = 1e-3  # seconds, of the slowest clock; only a longer delay is counted in ticks


@dataclass(frozen=True)
class Allowance:
    """What a search leaves room for in any one device, whatever its lot has shown. Times are in seconds."""

    noise: float = 0.0  # rms by which the threshold differs from trip to trip
    late: float = 0.0  # by which a response one step past the threshold may be later than a far one
    share: float = 0.0  # of the delay, by which one trip may be later than another
    longest: float = math.inf  # that a pulse may last, by a slower detector and by the source's safe area
    faster: float = 0.0  # within which a trip is that of a faster detector on the same pin
    return_trip: float = 0.0  # that it takes to trip the device again after a release
    timely: bool = True  # whether the time of a trip tells when the threshold was passed


@dataclass(frozen=True)
class Course:
    """The values that a search goes through, and the source's levels that give them."""

    rising: bool  # which way the value moves
    steps: int = STEPS
    end: float | None = None  # the value at which the search must stop
    sign: float = 1.0  # value = sign x level + offset
    offset: float = 0.0


@dataclass(frozen=True)
class Approach:
    """How the source goes to a level."""

    pulsed: bool = False  # it returns between steps, before a slower detector can trip
    step_to: float | None = None  # the level at which the delay is tested, so that one trip can serve both
    overshoots: bool = False  # so it must near each level in ever smaller steps


@dataclass(frozen=True)
class Showing:
    """How the event shows."""

    brief: bool = False  # the output may return by itself, so only its first edge counts
    shows: float = 0.0  # the seconds for which this device's brief event is known to last
    shorts: bool = False  # it shorts the source, which is then at its limit


def manner(*, upwards: bool, **how: Any) -> tuple[Course, Approach, Showing]:
    """From a procedure's keywords, each of which names a field. `upwards` is the way of the source."""

    def taken(group: Any) -> dict[str, Any]:
        return {each.name: how.pop(each.name) for each in fields(group) if each.name in how}

    approach, showing = Approach(**taken(Approach)), Showing(**taken(Showing))
    return Course(upwards == (how.get("sign", 1) > 0), **how), approach, showing


@dataclass(frozen=True)
class Search:
    limit: Limit
    source: Source
    until: Event
    restore: Callable[[], None]  # brings back the state that the search starts from
    delay: Limit | None  # None for a release whose delay the datasheet leaves open
    course: Course
    approach: Approach
    showing: Showing
    allowance: Allowance = Allowance()

    def along(self, **course: Any) -> "Search":
        return replace(self, course=replace(self.course, **course))

    @property
    def step(self) -> float:
        return width(self.limit) / self.course.steps * (1 if self.course.rising else -1)

    @property
    def spare(self) -> float:
        """Seconds that every hold has beyond the device's delay. Hum may keep a timer from starting."""
        hum = self.limit.unit == "V" and (self.source.hum or not self.approach.pulsed)
        return self.allowance.late + 2 * self.source.range.settling + (MAINS if hum else 0.0)

    def near(self, level: float) -> None:
        """If the source overshoots, come within a step of the level without passing it."""
        while self.approach.overshoots and abs(left := level - self.source.level) > 1.5 * abs(self.step):
            self.source.set(level - OVERSHOOT * left)

    def level(self, value: float) -> float:
        return (value - self.course.offset) * self.course.sign

    def value(self, level: float) -> float:
        return self.course.sign * level + self.course.offset

    def grid(self, margin: float = MARGIN) -> list[float]:
        """Values from just short of the window to just past it. The limits are among them."""
        fine = self._steps(edges(self.limit)[0], self.step, reach(self.limit, margin))
        if not (margin and self.limit.likely):
            return fine
        # A lone limit's window is far wider than the range that devices lie in. The rest gets coarse steps.
        (low, high), extra = window_edges(self.limit), margin * self.limit.window
        coarse = self._steps(
            low, math.copysign(self.limit.window / self.course.steps, self.step), (low - extra, high + extra)
        )
        least, most = min(fine, default=math.inf), max(fine, default=math.inf)
        outside = [value for value in coarse if not least - 1e-9 <= value <= most + 1e-9]
        return sorted([*fine, *outside], reverse=not self.course.rising)

    def within_limits(self) -> list[float]:
        """The values from the inner limit to the outer, the test limits if there are any."""
        (low, high), slack = acceptance(self.limit), 1e-6 * abs(self.step)
        return [
            value
            for value in self.grid(margin=0.0)
            if (low is None or value > low - slack) and (high is None or value < high + slack)
        ]

    def _steps(self, origin: float, step: float, ends: tuple[float, float]) -> list[float]:
        ahead = (self.value(self.source.level) - origin) / step
        first, last = sorted(round((value - origin) / step) for value in ends)
        if self.course.end is not None:
            last = min(last, math.floor((self.course.end - origin) / step + 1e-6))
        return [origin + n * step for n in range(max(first, math.floor(ahead + 1e-6) + 1), last + 1)]

    def between(self, before: float, after: float) -> Measurement:
        """The threshold, given the last value without the event and the first with it."""
        if abs(after - before) > 1.01 * max(abs(self.step), self.limit.window / self.course.steps):
            raise DeviceFault(self._at_once(after))
        # Coarser steps count for more, so that U still covers one beside a source's whole error.
        return self.measurement(
            (before + after) / 2, abs(after - before) / 12**0.5 * max(STEPS / self.course.steps, 1)
        )

    def measurement(self, value: float, resolution_sigma: float) -> Measurement:
        level = self.source.uncertainty(self.level(value))
        return Measurement(value, math.hypot(resolution_sigma, self.allowance.noise, level))

    def not_found(self, last: float, seconds: float) -> DeviceFault:
        held = format_quantity(seconds, "s", 2)
        return DeviceFault(f"{self._past(last)}: no {self.until} within {held} at the end of the search.")

    def restless(self, value: float) -> DeviceFault:
        return Restless(self._at_once(value))

    def too_slow(self, delay: Limit, seconds: float) -> DeviceFault:
        step = format_quantity(seconds, "s", 2)
        return DeviceFault(f"{delay.symbol} is above {step}, a step of the search, which would read late.")

    def hidden(self, value: float) -> DeviceFault:
        return DeviceFault(f"{self._past(value)}: a faster detector trips first, and hides it.")

    def erratic(self, value: float) -> DeviceFault:
        return DeviceFault(
            f"The threshold does not repeat: {self.until} at {self._text(value)}, then not past it."
        )

    def _past(self, value: float) -> str:
        return f"{'Above' if self.course.rising else 'Below'} {self._text(value)}"

    def _at_once(self, value: float) -> str:
        way = "Below" if self.course.rising else "Above"
        return f"{way} {self._text(value)}: {self.until} at the first step of the search."

    def _text(self, value: float) -> str:
        return format_quantity(value, self.limit.unit)
