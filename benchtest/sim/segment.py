"""The circuit from one change to the next. Meanwhile every signal is a sum of exponentials.

A change comes a thousand times a device and moves only a few numbers, so plain floats are quicker than numpy.
"""

import cmath
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from math import expm1
from operator import mul

import numpy as np

from benchtest.sim.course import Course, Terms
from benchtest.sim.network import NEGLIGIBLE, Array, Phasors, Signal

Floats = tuple[float, ...]  # history keeps thousands, and the garbage collector soon stops looking at tuples
Curve = tuple[float, Terms, complex]
Weigh = Callable[[Signal, int], Array]  # a signal as a weight for each of so many nodes


@dataclass(eq=False, slots=True)
class Plan:
    """What the segments of one network have in common, while the same sources are on their way.

    The nodes are at state @ basis, and mains hum adds Re(hum x exp(j x omega x t)). The state is the inputs,
    and then what moves: the slow modes, and how far each of those sources is from its level.
    """

    basis: Array
    rates: list[float]  # of what moves
    projection: Array  # from the nodes to the slow modes
    drive: list[list[float]]  # from the inputs to where each slow mode comes to rest
    carried: list[list[float]]  # by source, what its distance adds to each slow mode. The state is without it
    clamped: list[str]  # the sources that are in compliance
    hum: Phasors | None
    omega: float
    weigh: Weigh
    rows: dict[Signal, tuple[Floats, complex]] = field(default_factory=dict)

    def with_term(self, shape: Array, rate: float, carried: list[float]) -> "Plan":
        basis = np.concatenate((self.basis, shape[None]))
        return replace(
            self, basis=basis, rates=[*self.rates, rate], carried=[*self.carried, carried], rows={}
        )

    def row(self, signal: Signal) -> tuple[Floats, complex]:
        """The signal as a weight for each number of the state, and its hum."""
        weights = self.weigh(signal, self.basis.shape[1])
        hum = 0j if self.hum is None else complex(self.hum.dot(weights))
        row = self.rows[signal] = tuple(self.basis.dot(weights).tolist()), hum
        return row

    def segment(
        self, start: float, before: "Segment", elapsed: float, inputs: list[float], distances: list[float]
    ) -> "Segment":
        """Go on with the charges that the capacitors had, `elapsed` seconds into the segment before."""
        if not self.drive:
            modes = []
        elif before.plan.projection is self.projection:
            modes = before.modes(elapsed)
        else:
            nodes = before.nodes(elapsed)
            if missing := self.basis.shape[1] - len(nodes):
                nodes = np.pad(nodes, (0, missing))
            if self.hum is not None:
                nodes -= (self.hum * cmath.exp(1j * self.omega * start)).real
            modes = self.projection.dot(nodes).tolist()
        for source, distance in enumerate(distances):
            for n, share in enumerate(self.carried[source]):
                modes[n] -= share * distance
        sizes, rest = [], inputs.copy()
        for n, drive in enumerate(self.drive):
            final = sum(map(mul, drive, inputs))
            sizes.append(modes[n] - final)
            rest.append(final)
        return Segment(start, self, (*inputs, *modes, *distances), (*sizes, *distances), (*rest,))


@dataclass(eq=False, slots=True)
class Segment:
    """From `start` on, each number of the state that moves gains its size x expm1(-rate x t)."""

    start: float
    plan: Plan
    state: Floats
    sizes: Floats
    rest: Floats  # where the state is heading, without the distances, which come to nothing

    def _state_at(self, elapsed: float) -> list[float]:
        state, sizes, n = list(self.state), self.sizes, -len(self.sizes)
        for rate in self.plan.rates:
            state[n] += sizes[n] * expm1(-rate * elapsed)
            n += 1
        return state

    def modes(self, elapsed: float) -> list[float]:
        """The slow ones, without hum."""
        plan, state = self.plan, self._state_at(elapsed)
        source = len(self.rest)
        modes = state[source - len(plan.drive) : source]
        for carried in plan.carried:
            for n, share in enumerate(carried):
                modes[n] += share * state[source]
            source += 1
        return modes

    def nodes(self, elapsed: float) -> Array:
        plan = self.plan
        nodes: Array = plan.basis.T.dot(self._state_at(elapsed))
        if plan.hum is not None:
            nodes += (plan.hum * cmath.exp(1j * plan.omega * (self.start + elapsed))).real
        return nodes

    def curve(self, signal: Signal, elapsed: float) -> Curve:
        """The signal's value at `elapsed`, what is then left of each term, and its hum from then on."""
        plan, sizes = self.plan, self.sizes
        row, hum = plan.rows.get(signal) or plan.row(signal)
        value, terms, n = sum(map(mul, row, self.state)), [], -len(sizes)
        for rate in plan.rates:
            amplitude = row[n] * sizes[n]
            n += 1
            if elapsed:
                gone = amplitude * expm1(-rate * elapsed)
                value += gone
                amplitude += gone
            if amplitude > NEGLIGIBLE or amplitude < -NEGLIGIBLE:
                terms.append((amplitude, rate))
        if hum:
            hum *= cmath.exp(1j * plan.omega * (self.start + elapsed))
            value += hum.real
        return value, terms, hum

    def course(self, signal: Signal, elapsed: float) -> Course:
        final, terms, hum = self.curve(signal, elapsed)
        for amplitude, _ in terms:
            final -= amplitude
        return Course(final - hum.real, terms, hum, self.plan.omega)

    def final(self, signal: Signal) -> float:
        """Where the signal would come to rest."""
        final: float = sum(map(mul, (self.plan.rows.get(signal) or self.plan.row(signal))[0], self.rest))
        return final
