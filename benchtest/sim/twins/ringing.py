"""What a voltage source does with more capacitance than it is compensated for.

The makers give only the limit, 10 nF (2600B topic 11495). How it misbehaves beyond that is assumed.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache
from itertools import combinations

from benchtest.sim.network import GROUND, LEAK, Amplifier, Capacitor, Element, Resistor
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
    links: defaultdict[str, defaultdict[str, complex]] = defaultdict(lambda: defaultdict(complex))
    for each in parts:
        assert not isinstance(each, Amplifier)
        a, b = each[0], each[1]
        if a != b:
            links[a][b] += 1j * LOOP * each.farads if isinstance(each, Capacitor) else 1 / each.ohms
            links[b][a] = links[a][b]
    hi, lo = f"{name}.hi", f"{name}.lo"
    for net in sorted(links.keys() - {hi, lo}, key=lambda net: len(links[net])):
        star = links.pop(net)  # which becomes a mesh among its neighbours
        total = sum(star.values()) + LEAK
        for a in star:
            del links[a][net]
        for a, b in combinations(star, 2):
            links[b][a] = links[a][b] = links[a][b] + star[a] * star[b] / total
    return links[hi][lo].imag / LOOP
