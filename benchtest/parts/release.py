"""The `[release]` table of a part's file: the yield and bin limits within which a lot may ship."""

from collections.abc import Iterable, Mapping

from benchtest.parts.checks import Place
from benchtest.parts.model import YIELD, Bin
from benchtest.parts.schema import Release


def strictest(tables: Iterable[tuple[Release, Place]], bins: Mapping[str, Bin]) -> dict[str, float]:
    """The tables of all of a part's files, as `Part.release`."""
    limits: dict[str, float] = {}
    for table, place in tables:
        if table.min_yield is not None:
            limits[YIELD] = max(table.min_yield, limits.get(YIELD, 0.0))
        for key, most in table.max_bins.items():
            (place / "max_bins").expect(key, [name for name in bins if name != "pass"], "bin")
            number = str(bins[key].number)
            limits[number] = min(most, limits.get(number, 1.0))
    return limits
