"""What the circuit did, for instruments that record it."""

import cmath
import math
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from benchtest.sim.course import Course
from benchtest.sim.network import NEGLIGIBLE, Array, Signal, turns
from benchtest.sim.segment import Segment

FEW = 30  # readings that are quicker worked out one by one than by numpy


class Past:
    """A stretch of history up to the moment it was taken. Times are the world's, in rising order."""

    def __init__(self, segments: Sequence[Segment]) -> None:
        self._segments = segments

    @property
    def changes(self) -> Array:
        """Signals are smooth between these times."""
        return np.array([segment.start for segment in self._segments])

    def _split(self, times: Array) -> Iterator[tuple[Segment, slice]]:
        bounds = [0, *np.searchsorted(times, self.changes[1:]).tolist(), len(times)]
        for n, segment in enumerate(self._segments):
            if bounds[n] < bounds[n + 1]:
                yield segment, slice(bounds[n], bounds[n + 1])

    def values(self, signal: Signal, times: Array) -> Array:
        values = np.empty(len(times))
        for segment, part in self._split(times):
            value, terms, hum = segment.curve(signal, 0.0)
            elapsed, these = np.maximum(times[part] - segment.start, 0.0), values[part]
            these.fill(value - hum.real)
            for amplitude, rate in terms:
                these += amplitude * np.expm1(-rate * elapsed)
            if hum:
                these += (hum * turns(segment.plan.omega * elapsed)).real
        return values

    def means(self, signal: Signal, starts: Array, aperture: float) -> Array:
        """What an integrating meter reads, over `aperture` seconds from each start."""
        means, end = array("d", bytes(8 * len(starts))), math.inf
        opens: Any = starts.data  # much quicker than the array, for one number at a time
        for segment in reversed(self._segments):
            began = segment.start
            first, last = bisect_right(opens, began - aperture), bisect_left(opens, end)
            if first < last:
                course = segment.course(signal, 0.0)
                while first < last and opens[first] < began:  # readings that span a change
                    means[first] += course.area(min(opens[first] + aperture, end) - began) / aperture
                    first += 1
                while first < last and opens[last - 1] > end - aperture:
                    last -= 1
                    means[last] += course.area(end - opens[last], opens[last] - began) / aperture
                if first < last:
                    _fill(means, opens, first, last, course, began, aperture)
            end = began
        return np.frombuffer(means)

    def clamped(self, source: str, times: Array) -> NDArray[np.bool_]:
        flags = np.zeros(len(times), dtype=bool)
        clamping = {segment for segment in self._segments if source in segment.plan.clamped}
        for segment, part in self._split(times) if clamping else ():
            flags[part] = segment in clamping
        return flags


def _fill(
    means: "array[float]", opens: Any, first: int, last: int, course: Course, began: float, aperture: float
) -> None:
    """Work out the readings that lie wholly within one course."""
    final, terms, hum, omega = course
    means[first:last] = array("d", (final,)) * (last - first)
    for amplitude, rate in terms:
        alive = bisect_left(opens, began + math.log(abs(amplitude) / NEGLIGIBLE) / rate, first, last)
        size = -amplitude * math.expm1(-rate * aperture) / (rate * aperture)
        if alive - first > FEW:
            since = np.asarray(opens[first:alive]) - began
            np.frombuffer(means)[first:alive] += size * np.exp(-rate * since)
        else:
            for n in range(first, alive):
                means[n] += size * math.exp((began - opens[n]) * rate)
    if hum:
        turn, since = 1j * omega * aperture, np.asarray(opens[first:last]) - began
        np.frombuffer(means)[first:last] += (hum * (cmath.exp(turn) - 1) / turn * turns(omega * since)).real
