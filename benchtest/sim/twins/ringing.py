"""What a voltage source does with more capacitance than it is compensated for.

The makers give only the limit, 10 nF (2600B topic 11495). How it misbehaves beyond that is assumed.
"""

import math
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from benchtest.sim.network import GROUND, Amplifier, Capacitor, Element, Resistor
from benchtest.sim.world import Source, World

STABLE_FARADS = 10e-9
LOOP = 7e4  # radians a second, of a loop that settles to 0.1 % in 100 us
EARTH = "earth"  # the instruments' chassis. On a board without this net, that is VSS
SHORT_OHMS, OPEN_OHMS = 0.01, 1e5  # to the loop


class Load:
    """The capacitance that one source sees, with that from each channel's LO to its chassis."""

    def __init__(self, world: World, source: Source, floating_farads: float) -> None:
        self._world, self._source, self._floating = world, source, floating_farads
        self._farads: float | None = None
        world.rewired.append(self._forget)

    def _forget(self) -> None:
        self._farads = None

    @property
    def farads(self) -> float:
        if self._farads is None:
            sources = self._world.sources
            self._farads = _seen_by(
                self._source.name,
                frozenset(_those_that_matter(self._world.elements())),
                tuple([(each.name, each.forces == "V") for each in sources]),
                self._floating,
            )
        return self._farads

    @property
    def excess(self) -> float:
        """The share of the load that is too much."""
        farads = self.farads if self._source.forces == "V" else 0.0
        return 1 - STABLE_FARADS / farads if farads > STABLE_FARADS else 0.0

    @property
    def overshoot(self) -> float:
        """As a share of a step: that of a second-order loop which is critically damped at the limit."""
        excess = self.excess
        return excess and math.exp(-math.pi * math.sqrt((1 - excess) / excess))


def _those_that_matter(elements: Iterable[Element]) -> list[Element]:
    return [
        e
        for e in elements
        if isinstance(e, Capacitor) or (not isinstance(e, Amplifier) and e.ohms < OPEN_OHMS)
    ]


@lru_cache(maxsize=2000)
def _seen_by(
    name: str, elements: frozenset[Element], sources: tuple[tuple[str, bool], ...], floating: float
) -> float:
    """At the loop's own speed, so that a capacitor behind a resistor counts for less."""
    earth = EARTH if any(EARTH in each[:2] for each in elements) else GROUND
    parts = [*elements, *(Capacitor(f"{each}.lo", earth, floating) for each, _ in sources)]
    parts += [
        Resistor(f"{each}.hi", f"{each}.lo", SHORT_OHMS) for each, stiff in sources if stiff and each != name
    ]
    nets = {f"{name}.hi", *(net for each in parts for net in each[:2])} - {f"{name}.lo"}
    index = {net: n for n, net in enumerate((f"{name}.lo", *nets))}
    rows = [[0j] * len(index) for _ in index]
    for each in parts:
        assert not isinstance(each, Amplifier)
        a, b = index[each[0]], index[each[1]]
        siemens = 1j * LOOP * each.farads if isinstance(each, Capacitor) else 1 / each.ohms
        rows[a][a] += siemens
        rows[b][b] += siemens
        rows[a][b] -= siemens
        rows[b][a] -= siemens
    hi, unit = index[f"{name}.hi"] - 1, np.eye(len(index) - 1)
    ohms = np.linalg.solve(np.array(rows)[1:, 1:] + unit * 1e-9, unit[hi])[hi]
    return float((1 / ohms).imag / LOOP)
