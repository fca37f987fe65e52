"""Every comparator of the circuit, as one table, so that a change of the circuit costs one product."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count

import numpy as np

from benchtest.sim.crossing import first_crossings, first_crossings_in_hum
from benchtest.sim.network import Array, Segment, Signal


@dataclass(eq=False, slots=True)
class Watch:
    """A comparator. `above` is whether the signal is above the level; `action` hears of each change."""

    signal: Signal
    level: float
    action: Callable[[bool], None]
    above: bool
    hysteresis: float
    electrical: bool
    row: int | None = None
    rank: int = 0  # of several that are due, the lowest acts first


class Watches:
    """Each has a row. Its margin, weights @ state + offset, is negative on the wrong side of its level."""

    def __init__(self) -> None:
        self._weights, self._offsets = np.zeros((0, 1)), np.zeros(0)
        self._by_row: dict[int, Watch] = {}
        self._free: list[int] = []
        self._order = count(1)

    def add(self, watch: Watch, weights: Array) -> None:
        if not self._free:
            self._free.append(len(self._offsets))
            self._weights = np.vstack([self._weights, np.zeros(len(weights))])
            self._offsets = np.append(self._offsets, math.inf)
        watch.row = row = self._free.pop()
        watch.rank = -next(self._order) if watch.electrical else next(self._order)
        self._by_row[row] = watch
        self._weights[row] = weights if watch.above else -weights
        self.move(watch, watch.level)

    def remove(self, watch: Watch) -> None:
        if (row := watch.row) is not None:
            self._offsets[row], watch.row = math.inf, None
            self._free.append(row)
            del self._by_row[row]

    def move(self, watch: Watch, level: float) -> None:
        watch.level = level
        if watch.row is not None:
            self._offsets[watch.row] = watch.hysteresis + (-level if watch.above else level)

    def flip(self, watch: Watch) -> None:
        watch.above = not watch.above
        if watch.row is not None:
            self._weights[watch.row] *= -1
        self.move(watch, watch.level)

    def widen(self) -> None:
        """The circuit has one more node."""
        self._weights = np.column_stack([self._weights, np.zeros(len(self._offsets))])

    def next_due(self, segment: Segment, elapsed: float) -> tuple[float | None, Watch | None] | None:
        """Seconds until a watch is on the wrong side, or None if it is already, and that watch.

        With no watch, they are the seconds after which to look again.
        """
        margins = self._weights.dot(segment.initial) + self._offsets
        amplitudes = self._weights.dot(segment.amplitudes)
        if elapsed:
            decay = np.expm1(segment.rates * -elapsed)
            margins += amplitudes.dot(decay)
            amplitudes *= decay + 1
        hum = None if segment.hum is None else self._weights.dot(segment.hum_at(elapsed))
        if wrong := ((margins if hum is None else margins + hum.real) < 0).nonzero()[0].tolist():
            return None, min((self._by_row[row] for row in wrong), key=lambda watch: watch.rank)
        found = (
            first_crossings(margins, amplitudes, segment.rates)
            if hum is None
            else first_crossings_in_hum(margins, amplitudes, segment.rates, hum, segment.omega)
        )
        if found is None:
            return math.tau / segment.omega, None
        due = [(time, self._by_row[row]) for time, row in found]
        return min(due, key=lambda each: (each[0], each[1].rank)) if due else None
