"""What the simulated circuit is made of: linear elements and sources, between named nodes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Phasors = NDArray[np.complex128]
Hum = tuple[float, tuple[complex, ...]]  # radians a second, and a phasor for each source

GROUND = "VSS"
LEAK = 1e-12  # siemens from every node to ground, so that a floating one has a voltage
INSTANT = 2e-7  # seconds; a quicker time constant is taken as none
NEGLIGIBLE = 1e-15  # volts or amps

# A weighted sum of node voltages and source currents, as (name, weight) pairs.
Signal = tuple[tuple[str, float], ...]


def turns(angles: Array) -> Phasors:
    """exp(j angles), without the C runtime's complex exponential, which Wine 8 lacks."""
    phasors: Phasors = np.cos(angles) + 1j * np.sin(angles)
    return phasors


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
