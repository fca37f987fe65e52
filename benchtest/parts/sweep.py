"""What a characterisation varies, and where along the way the datasheet's limits hold."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from benchtest.parts.model import Limit

TEMPERATURE, SUPPLY = "temperature", "supply"
UNITS = {TEMPERATURE: "degC", SUPPLY: "V"}


@dataclass(frozen=True)
class Band:
    """One test's limits at one grade. They give a verdict at the points from `start` to `end`."""

    symbol: str
    grade: str
    start: float
    end: float
    min: float | None
    typ: float | None
    max: float | None
    test_min: float | None = None
    test_max: float | None = None
    min_per_volt: float = 0.0  # of supply, for a limit that is given relative to VDD
    max_per_volt: float = 0.0


@dataclass(frozen=True)
class Sweep:
    over: str  # TEMPERATURE or SUPPLY
    bands: tuple[Band, ...]  # the narrowest grade first

    @classmethod
    def of(cls, stored: Mapping[str, Any]) -> "Sweep":
        return cls(stored["over"], tuple(Band(**band) for band in stored["bands"]))

    def at(self, point: float) -> str:
        return f"{point:g} {UNITS[self.over]}"

    def band(self, symbol: str, point: float) -> Band | None:
        """The one that judges this test at this point."""
        return next((b for b in self.bands if b.symbol == symbol and b.start <= point <= b.end), None)

    def limit(self, limit: Limit, point: float) -> Limit:
        """As it stands at this point. Where no band holds, nothing is left to judge by."""
        band = self.band(limit.symbol, point)
        cells: dict[str, Any] = {
            name: band and getattr(band, name) for name in ("min", "max", "test_min", "test_max")
        }
        return replace(limit, **cells)
