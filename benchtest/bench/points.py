"""What an instrument has just seen, for an engineer who watches a test. A lot has no such onlooker."""

from collections.abc import Sequence
from typing import NamedTuple

from benchtest.records import Recording


class Points(NamedTuple):
    """One step of a search, or with `times` a whole record."""

    symbol: str  # of the test that they serve, or "" for whichever is running
    name: str  # of what was read
    readings: Sequence[float]
    levels: Sequence[float]  # of the stimulus, at each reading
    times: Sequence[float] = ()  # seconds from the step, or from the first reading
    unit: str = "V"  # of the readings
    level_unit: str = "V"

    def thinned(self, most: int) -> "Points":
        if not self.times:
            return self
        kept = Recording(self.times, {"readings": self.readings, "levels": self.levels}).thinned(most)
        return self._replace(times=kept.x, readings=kept.volts["readings"], levels=kept.volts["levels"])
