"""A linear circuit, solved by nodal analysis. While nothing switches, a signal is a sum of exponentials."""

import cmath
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from benchtest.sim.course import Course

Array = NDArray[np.float64]
Phasors = NDArray[np.complex128]
Hum = tuple[float, tuple[complex, ...]]  # radians a second, and a phasor for each source

GROUND = "VSS"
LEAK = 1e-12  # siemens from every node to ground, so that a floating one has a voltage
SOURCE_OHMS = 1e-3  # lets two voltage sources fight, until one clamps
AMPLIFIER_OHMS = 50.0
INSTANT = 2e-7  # seconds; a quicker time constant is taken as none

# A weighted sum of node voltages and source currents, as (name, weight) pairs.
Signal = tuple[tuple[str, float], ...]


def voltage(hi: str, lo: str = GROUND, gain: float = 1.0) -> Signal:
    return ((hi, gain), (lo, -gain))


class Resistor(NamedTuple):
    a: str
    b: str
    ohms: float


class Capacitor(NamedTuple):
    a: str
    b: str
    farads: float


class Cell(NamedTuple):
    """A voltage behind a resistance: a charge pump, or a conducting diode."""

    plus: str
    minus: str
    volts: float
    ohms: float


class Amplifier(NamedTuple):
    """Drives `out`, from ground, to gain x (hi - lo). Its inputs draw nothing."""

    out: str
    hi: str
    lo: str
    gain: float


Element = Resistor | Capacitor | Cell | Amplifier


def nodes(element: Element) -> tuple[str, ...]:
    return element[:3] if isinstance(element, Amplifier) else element[:2]


def grounded(links: Sequence[tuple[str, str]]) -> set[str]:
    """The nodes that these links join to ground."""
    reached, size = {GROUND}, 0
    while size < len(reached):
        size = len(reached)
        reached.update(*(link for link in links if not reached.isdisjoint(link)))
    return reached


class Port(NamedTuple):
    """A source as the circuit sees it. It forces "V" or "A", at its level or, clamped, at its limit."""

    name: str
    forces: str | None
    clamp: int


@dataclass(slots=True)
class Segment:
    """From `start` until the next change, x(t) = initial + amplitudes @ expm1(-rates x t).

    Mains hum adds Re(hum x exp(j x omega x t)).
    """

    start: float
    initial: Array
    amplitudes: Array
    rates: Array
    ports: tuple[Port, ...]
    hum: Phasors | None = None
    omega: float = 0.0

    def hum_at(self, elapsed: float) -> Phasors:
        assert self.hum is not None
        return self.hum * cmath.exp(1j * self.omega * elapsed)

    def course(self, weights: Array, elapsed: float) -> Course:
        sizes, rates = weights.dot(self.amplitudes).tolist(), self.rates.tolist()
        terms = [(size * math.exp(-rate * elapsed), rate) for size, rate in zip(sizes, rates, strict=True)]
        hum = 0j if self.hum is None else complex(weights.dot(self.hum_at(elapsed)))
        return Course(float(weights.dot(self.initial)) - sum(sizes), terms, hum, self.omega)

    def at(self, elapsed: float) -> Array:
        state = self.initial + self.amplitudes.dot(np.expm1(self.rates * -elapsed))
        return state if self.hum is None else state + self.hum_at(elapsed).real


class Network:
    """One arrangement of elements and sources. Its inputs are each source's level and limit, then a 1."""

    def __init__(
        self,
        index: Mapping[str, int],
        elements: Iterable[Element],
        ports: Sequence[Port],
        hum: Hum | None = None,
    ) -> None:
        size = len(index)
        self.ports = tuple(ports)
        inputs = np.zeros((size, 2 * len(ports) + 1))
        entries: list[tuple[int, int, float]] = []
        capacitors = []
        for element in elements:
            a, b = index[element[0]], index[element[1]]
            if isinstance(element, Capacitor):
                capacitors.append((a, b, element.farads**0.5))
            elif isinstance(element, Amplifier):
                g = 1 / AMPLIFIER_OHMS
                entries += [(a, a, g), (a, b, -g * element.gain), (a, index[element.lo], g * element.gain)]
            else:
                g = 1 / element.ohms
                entries += [(a, a, g), (b, b, g), (a, b, -g), (b, a, -g)]
                if isinstance(element, Cell):
                    inputs[a, -1] += g * element.volts
                    inputs[b, -1] -= g * element.volts
        for n, (name, forces, clamp) in enumerate(ports):
            hi, lo, amps, level = (index[f"{name}.{key}"] for key in ("hi", "lo", "amps", "level"))
            entries += [(hi, amps, -1.0), (lo, amps, 1.0), (level, level, 1.0 - LEAK)]
            inputs[level, 2 * n] = 1.0
            if forces == "V":
                entries += [(amps, hi, 1.0), (amps, lo, -1.0), (amps, amps, SOURCE_OHMS)]
            else:
                entries.append((amps, amps, 1.0 - LEAK))
            if forces:
                inputs[amps, 2 * n + bool(clamp)] = clamp or 1.0
        flat = np.bincount(
            [row * size + column for row, column, _ in entries], [g for _, _, g in entries], size * size
        ).astype(float)
        flat[:: size + 1] += LEAK
        charges = np.zeros((size, len(capacitors)))
        for n, (a, b, root) in enumerate(capacitors):
            charges[a, n], charges[b, n] = root, -root

        solved = np.zeros((size, inputs.shape[1] + len(capacitors)))
        solved[1:] = np.linalg.solve(flat.reshape(size, size)[1:, 1:], np.hstack([inputs, charges])[1:])
        self._response, impedance = solved[:, : inputs.shape[1]], solved[:, inputs.shape[1] :]
        # Each mode y obeys tau y' + y = drive @ inputs, and x = response @ inputs - shapes @ y'.
        taus, modes = np.linalg.eigh(charges.T @ impedance)
        self._taus, self._shapes = np.maximum(taus, 0.0), impedance @ modes
        projection = (charges @ modes).T
        self._drive = projection @ self._response
        self._slow = self._taus > INSTANT
        self._rates = 1 / self._taus[self._slow]
        self._free = np.concatenate((projection, -self._drive), axis=1)[self._slow]
        self._slow_shapes = self._shapes[:, self._slow] * self._rates
        self._plans: dict[tuple[tuple[int, float], ...], tuple[Array, Array, Array]] = {}
        self._omega = hum[0] if hum else 0.0
        self._hum: Phasors | None = self._answer(index, *hum) if hum else None

    def _answer(self, index: Mapping[str, int], omega: float, phasors: Sequence[complex]) -> Phasors:
        """The steady answer to hum in the leads of each source that is set to force a voltage."""
        given = np.zeros(self._response.shape[1], dtype=complex)
        unseen = np.zeros(len(index), dtype=complex)  # a source's own terminals are on the near side of it
        for n, ((name, forces, clamp), phasor) in enumerate(zip(self.ports, phasors, strict=True)):
            if forces == ("A" if clamp else "V"):
                given[2 * n] = unseen[index[f"{name}.hi"]] = unseen[index[f"{name}.level"]] = phasor
        slopes = 1j * omega * self._drive.dot(given) / (1 + 1j * omega * self._taus)
        answer: Phasors = self._response.dot(given) - self._shapes.dot(slopes) - unseen
        return answer

    def _plan(self, settling: tuple[tuple[int, float], ...]) -> tuple[Array, Array, Array]:
        """Each term's shape and rate, and what gives its size from the state, the inputs and the distances.

        A source at (port, tau) adds a term: the answer to a level that decays from 1 with that time constant.
        """
        (slow, known), more = self._free.shape, len(settling)
        shapes, sizes = np.empty((len(self._shapes), slow + more)), np.zeros((slow + more, known + more))
        shapes[:, :slow], sizes[:slow, :known] = self._slow_shapes, self._free
        for n, (port, tau) in enumerate(settling):
            detuning = 1 - self._taus / tau
            detuning[abs(detuning) < 1e-6] = 1e-6
            modes = self._drive[:, 2 * port] / detuning
            shapes[:, slow + n] = self._response[:, 2 * port] + self._shapes.dot(modes) / tau
            sizes[:slow, known + n], sizes[slow + n, known + n] = -modes[self._slow], 1.0
        return shapes, np.array([*self._rates.tolist(), *(1 / tau for _, tau in settling)]), sizes

    def segment(
        self, start: float, before: Array, inputs: list[float], settling: Mapping[tuple[int, float], float]
    ) -> Segment:
        """Go on from the capacitor voltages in `before`. `settling` has distances, by port and tau."""
        if (key := tuple(settling)) not in self._plans:
            self._plans[key] = self._plan(key)
        shapes, rates, sizing = self._plans[key]
        given = np.array([*inputs, *settling.values()])
        hum = None if self._hum is None else self._hum * cmath.exp(1j * self._omega * start)
        sizes = sizing.dot(np.concatenate((before if hum is None else before - hum.real, given)))
        initial = self._response.dot(given[: len(inputs)]) + shapes.dot(sizes)
        return Segment(start, initial, shapes * sizes, rates, self.ports, hum, self._omega)
