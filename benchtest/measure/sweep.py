"""What an output showed at each value of a search, or at each time after a step."""

import math

from benchtest.records import SEEN, Recording


class Sweep:
    """It always holds whether the event was seen, since volts that follow the source may not show that."""

    def __init__(self, output: str, event: str) -> None:
        self._names = output, event + SEEN
        self.points: dict[float, tuple[float, float]] = {}

    def note(self, x: float, seen: bool, volts: float = math.nan) -> None:
        self.points[x] = volts, float(seen)

    def recording(self) -> Recording | None:
        if not (x := sorted(self.points)):
            return None
        traces = {name: [self.points[each][n] for each in x] for n, name in enumerate(self._names)}
        return Recording(x, {name: y for name, y in traces.items() if not all(map(math.isnan, y))})
