"""A threshold search as a procedure states it, whichever method carries it out."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from benchtest.bench.source import Source
from benchtest.measure.measurement import MARGIN, DeviceFault, Measurement, dwell, edges, reach, width
from benchtest.measure.outputs import RELEASE_SECONDS, Event
from benchtest.parts.model import Limit
from benchtest.parts.ranges import window_edges
from benchtest.units import format_quantity

STEPS = 40  # to a limit window
SHORTEST_RELEASE = 2e-4  # seconds, assumed


@dataclass(frozen=True)
class Search:
    limit: Limit
    source: Source
    until: Event
    rising: bool  # which way the value moves
    restore: Callable[[], None]  # brings back the state that the search starts from
    delay: Limit | None = None  # None for a release whose delay the datasheet leaves open
    pulsed: bool = False  # the source returns between steps, before a slower detector can trip
    brief: bool = False  # the output may return by itself, so only its first edge counts
    shows: float = SHORTEST_RELEASE  # the seconds for which a brief event lasts at least
    step_to: float | None = None  # the level at which the delay is tested, so that one trip can serve both
    shorts: bool = False  # the event shorts the source, which is then at its limit
    end: float | None = None  # the value at which the search must stop
    sign: float = 1.0  # value = sign x level + offset
    offset: float = 0.0
    noise: float = 0.0  # rms by which the threshold differs from trip to trip
    longest: float = math.inf  # seconds that a pulse may last before a slower detector could trip

    @property
    def step(self) -> float:
        return width(self.limit) / STEPS * (1 if self.rising else -1)

    @property
    def dwell(self) -> float:
        if self.delay is None:
            return RELEASE_SECONDS
        # Whole microseconds, as an SMU would round a pulse up, and beyond its duty cycle.
        return round(min(dwell(self.delay) + 2 * self.source.range.settling, self.longest), 6)

    def level(self, value: float) -> float:
        return (value - self.offset) * self.sign

    def value(self, level: float) -> float:
        return self.sign * level + self.offset

    def grid(self, margin: float = MARGIN) -> list[float]:
        """Values from just short of the window to just past it. The limits are among them."""
        fine = self._steps(edges(self.limit)[0], self.step, reach(self.limit, margin))
        if not (margin and self.limit.likely):
            return fine
        # A lone limit's window is far wider than the range that devices lie in. The rest gets coarse steps.
        (low, high), extra = window_edges(self.limit), margin * self.limit.window
        coarse = self._steps(
            low, math.copysign(self.limit.window / STEPS, self.step), (low - extra, high + extra)
        )
        least, most = min(fine, default=math.inf), max(fine, default=math.inf)
        outside = [value for value in coarse if not least - 1e-9 <= value <= most + 1e-9]
        return sorted([*fine, *outside], reverse=not self.rising)

    def _steps(self, origin: float, step: float, ends: tuple[float, float]) -> list[float]:
        ahead = (self.value(self.source.level) - origin) / step
        first, last = sorted(round((value - origin) / step) for value in ends)
        if self.end is not None:
            last = min(last, math.floor((self.end - origin) / step + 1e-6))
        return [origin + n * step for n in range(max(first, math.floor(ahead + 1e-6) + 1), last + 1)]

    def between(self, before: float, after: float) -> Measurement:
        """The threshold, given the last value without the event and the first with it."""
        if abs(after - before) > 1.01 * max(abs(self.step), self.limit.window / STEPS):
            way = "Below" if self.rising else "Above"
            raise DeviceFault(f"{way} {self._text(after)}: {self.until} at the first step of the search.")
        return self.measurement((before + after) / 2, abs(after - before) / 12**0.5)

    def measurement(self, value: float, resolution_sigma: float) -> Measurement:
        return Measurement(
            value, math.hypot(resolution_sigma, self.noise, self.source.uncertainty(self.level(value)))
        )

    def not_found(self, last: float) -> DeviceFault:
        way = "Above" if self.rising else "Below"
        return DeviceFault(f"{way} {self._text(last)}: no {self.until} by the end of the search.")

    def too_slow(self, delay: Limit) -> DeviceFault:
        step = format_quantity(self.dwell, "s")
        return DeviceFault(f"{delay.symbol} is above {step}, a step of the search, which would read late.")

    def _text(self, value: float) -> str:
        return format_quantity(value, self.limit.unit)
