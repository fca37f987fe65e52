"""Every comparator of the circuit. One product tells which few signals can reach a level at all."""

import sys
from array import array
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from itertools import count
from math import inf
from operator import attrgetter
from struct import Struct

import numpy as np

from benchtest.sim.crossing import first_crossing
from benchtest.sim.network import Array, Signal
from benchtest.sim.segment import Curve, Plan, Segment, Weigh

FAR = 1e300  # the end of a span that no watch bounds
MOST_SPANS, MOST_SIEVES = 64, 200  # that are remembered
REACH = 0.5 + 1e-14  # half a term's size, and enough for rounding
_SIGNS = slice(7 if sys.byteorder == "little" else 0, None, 8)  # the byte of each float that has its sign
_NEGATIVE = bytes(n >> 7 for n in range(256))


@dataclass(eq=False, slots=True)
class Watch:
    """A comparator. `above` is whether the signal is above the level; `action` hears of each change."""

    signal: Signal
    level: float
    action: Callable[[bool], None]
    above: bool
    hysteresis: float
    electrical: bool
    span: "_Span | None" = None
    rank: int = 0  # of several that are due, the lowest acts first

    def is_wrong(self, value: float) -> bool:
        return value < self.level - self.hysteresis if self.above else value > self.level + self.hysteresis


@dataclass(eq=False, slots=True)
class _Span:
    """The watches of one signal. None acts from `low` to `high`, and beyond them `lower` or `upper` does."""

    signal: Signal
    place: int = 0  # of `low` among the ends; `high` has the next
    watches: list[Watch] = field(default_factory=list)
    low: float = -FAR
    high: float = FAR
    lower: Watch | None = None
    upper: Watch | None = None

    def refresh(self) -> None:
        low, high, self.lower, self.upper = -FAR, FAR, None, None
        for watch in self.watches:  # in the order of their ranks
            if watch.above:
                if (edge := watch.level - watch.hysteresis) > low:
                    low, self.lower = edge, watch
            elif (edge := watch.level + watch.hysteresis) < high:
                high, self.upper = edge, watch
        self.low, self.high = low, high

    def left(self, curve: Curve, omega: float, by: float) -> tuple[float, Watch | None]:
        """When the signal leaves, and the watch that then acts. With none, it does not leave before then."""
        value, terms, hum = curve
        least = most = value
        for amplitude, _ in terms:
            if amplitude > 0:
                least -= amplitude
            else:
                most -= amplitude
        if hum:
            least, most = least - hum.real - abs(hum), most - hum.real + abs(hum)
        soonest, watch = inf, None
        if least < self.low:
            soonest, crosses = first_crossing(value - self.low, terms, hum, omega, by)
            watch = self.lower if crosses else None
        if most > self.high:
            upturned = [(-amplitude, rate) for amplitude, rate in terms]
            seconds, crosses = first_crossing(self.high - value, upturned, -hum, omega, by)
            if seconds < soonest:
                soonest, watch = seconds, self.upper if crosses else None
        return soonest, watch


class _Sieve:
    """For the segments of one plan: how near each signal can come to each end of its span.

    Each term stays within half its size of its half-way value.
    """

    def __init__(self, plan: Plan, weights: Array) -> None:
        numbers, moving = len(plan.basis), len(plan.rates)
        self._table = table = np.zeros((numbers + moving + 2, weights.shape[1]))
        plan.basis.dot(weights, table[:numbers])
        np.abs(table[numbers - moving : numbers], table[numbers:-2])
        if plan.hum is not None:
            table[-2] = -abs(plan.hum.dot(weights))
        self._ends = table[-1].data
        self._factors = np.empty(len(table))
        self._pack = partial(Struct(f"{len(table)}d").pack_into, self._factors.data, 0)

    def reached(self, segment: Segment, ends: "array[float]") -> bytes:
        """A 1 for each end that the signal may pass."""
        factors, n = list(segment.state), len(segment.state) - len(segment.sizes)
        for size in segment.sizes:
            factors[n] -= 0.5 * size
            factors.append(-REACH * abs(size))
            n += 1
        self._pack(*factors, 1.0, 1.0)
        self._ends[:] = ends
        margins: bytes = self._factors.dot(self._table).tobytes()
        return margins[_SIGNS].translate(_NEGATIVE)


class Watches:
    def __init__(self, weigh: Weigh) -> None:
        self._weigh = weigh
        self._spans: dict[Signal, _Span] = {}  # some have no watch, but most of those will again
        self._listed: list[_Span] = []
        self._ends = array("d")  # -low and high of each
        self._weights: Array | None = None  # by node, of each signal and of its negative
        self._sieves: dict[Plan, _Sieve] = {}
        self._segment: Segment | None = None
        self._near: dict[_Span, None] = {}  # those whose signal may yet leave them, in that segment
        self._altered: dict[_Span, None] = {}
        self._order = count(1)

    def add(self, watch: Watch) -> None:
        watch.span = span = self._spans.get(watch.signal) or self._new_span(watch.signal)
        watch.rank = -next(self._order) if watch.electrical else next(self._order)
        span.watches.insert(0 if watch.electrical else len(span.watches), watch)
        self._altered[span] = None

    def _new_span(self, signal: Signal) -> _Span:
        if len(self._spans) >= MOST_SPANS:
            self._spans = {span.signal: span for span in self._listed if span.watches}
        self._spans[signal] = _Span(signal)
        self._listed = list(self._spans.values())
        for n, span in enumerate(self._listed):
            span.place = 2 * n
        self._ends, self._altered = array("d", bytes(16 * len(self._listed))), dict.fromkeys(self._listed)
        self._near, self._weights = {}, None
        self._sieves.clear()
        return self._spans[signal]

    def remove(self, watch: Watch) -> None:
        if span := watch.span:
            span.watches.remove(watch)
            watch.span = self._altered[span] = None

    def alter(self, watch: Watch) -> None:
        """Its level or its side has changed."""
        if watch.span:
            self._altered[watch.span] = None

    def next_due(self, segment: Segment, elapsed: float) -> tuple[float | None, Watch | None]:
        """Seconds until a watch is on the wrong side, or None if it is already, and that watch.

        With no watch, they are the seconds after which to look again, or infinity.
        """
        if altered := self._altered:
            for span in altered:
                span.refresh()
                self._ends[span.place], self._ends[span.place + 1] = -span.low, span.high
            self._near |= altered
            altered.clear()
        if segment is not self._segment:
            self._segment, self._near = segment, self._sift(segment)
        return self._first(segment, elapsed) if self._near else (inf, None)

    def _first(self, segment: Segment, elapsed: float) -> tuple[float | None, Watch | None]:
        curves, wrong = [], []
        for span in self._near:
            curve = segment.curve(span.signal, elapsed)
            if span.low <= curve[0] <= span.high:
                curves.append((span, curve))
            else:
                wrong += [watch for watch in span.watches if watch.is_wrong(curve[0])]
        if wrong:
            return None, min(wrong, key=attrgetter("rank"))
        soonest, self._near = inf, {}
        first: Watch | None = None
        for span, curve in curves:
            seconds, watch = span.left(curve, segment.plan.omega, soonest)
            if seconds < inf:
                self._near[span] = None
            if seconds < soonest or (seconds == soonest and watch and first and watch.rank < first.rank):
                soonest, first = seconds, watch
        return soonest, first

    def _sift(self, segment: Segment) -> dict[_Span, None]:
        if not self._listed:
            return {}
        sieve = self._sieves.get(segment.plan) or self._new_sieve(segment.plan)
        reached = sieve.reached(segment, self._ends)
        near: dict[_Span, None] = {}
        end = reached.find(1)
        while end >= 0:
            near[self._listed[end // 2]] = None
            end = reached.find(1, end + 1)
        return near

    def _new_sieve(self, plan: Plan) -> _Sieve:
        size = plan.basis.shape[1]
        if self._weights is None or len(self._weights) != size:
            weights = np.array([self._weigh(span.signal, size) for span in self._listed])
            self._weights = np.kron(weights.T, [1.0, -1.0])
        if len(self._sieves) >= MOST_SIEVES:
            self._sieves.clear()
        sieve = self._sieves[plan] = _Sieve(plan, self._weights)
        return sieve
