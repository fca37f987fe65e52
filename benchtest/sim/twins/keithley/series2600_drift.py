"""How a 2600 leaves its specification: while it warms up (12416), and as its autozero ages (15108).

The manual says that it does, and gives no sizes. These are assumptions, in shares of each range's accuracy.
"""

import math
from copy import copy

from benchtest.sim.twins.keithley.series2600_specs import Ratings
from benchtest.sim.twins.smu import Range
from benchtest.sim.twins.twin import Twin

COLD, WARMING_SECONDS = 1.2, 1500.0  # the share at power-on, and its time constant
STALE_SECONDS = 700.0  # in which a warm instrument's references drift by a whole share
LONG_ON = 3 * 3600.0


class Drift:
    def __init__(self, twin: Twin, ratings: Ratings) -> None:
        self._world = twin.world
        self._switched_on = twin.world.now - (0.0 if twin.imperfections.smu_cold else LONG_ON)
        self._specs = {(unit, each.full_scale): each for unit in "VA" for each in ratings.ranges[unit]}
        rng = twin.rng.spawn(1)[0]
        ways = rng.uniform(0.5, 1, 4) * rng.choice((-1, 1), 4) * twin.imperfections.range_error
        self._source, self._measure = ways.reshape(2, 2).tolist()  # each for the gain, and the offset
        self._share, self._drifted = 0.0, dict[Range, Range]()  # the source's ranges, at that share

    def uptime(self) -> float:
        return self._world.now - self._switched_on

    def _cold(self) -> float:
        """In steps, so that a level that is set again is the same level."""
        return round(1000 * COLD * math.exp((self._switched_on - self._world.now) / WARMING_SECONDS)) / 1000

    def sourcing(self, used: Range) -> Range:
        """A copy of the range, with its errors as they are now."""
        if (share := self._cold()) != self._share:
            self._share, self._drifted = share, {}
        if not (drifted := self._drifted.get(used)):
            drifted = self._drifted[used] = copy(used)
            gain, offset = self._specs[used.quantity, used.full_scale].source
            drifted.source_gain += gain * share * self._source[0]
            drifted.source_offset += offset * share * self._source[1]
        return drifted

    def measuring(self, used: Range, age: float) -> tuple[float, float]:
        """What is added to a range's gain and offset, with references that are `age` seconds old."""
        share = self._cold() + age / STALE_SECONDS
        gain, offset = self._specs[used.quantity, used.full_scale].measure
        return gain * share * self._measure[0], offset * share * self._measure[1]
