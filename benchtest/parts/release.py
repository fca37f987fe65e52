"""The `[release]` table of a part's file: the yield and bin limits within which a lot may ship."""

import re
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from benchtest.parts.model import YIELD, Bin
from benchtest.units import NUMBER, plain

if TYPE_CHECKING:
    from benchtest.parts.checks import Place


def _share(text: Any) -> float:
    if (match := re.fullmatch(rf"({NUMBER}) ?%", plain(str(text)))) and float(match[1]) <= 100:
        return float(match[1]) / 100
    raise ValueError(f'{text!r:.80} is not a percentage. Write it in quotes, like "98.5 %".')


Share = Annotated[float, BeforeValidator(_share)]


class Release(BaseModel):
    model_config = ConfigDict(extra="forbid")

    min_yield: Share | None = None
    max_bins: dict[str, Share] = Field(default={})  # by the bin's key


def strictest(tables: Iterable[tuple[Release, "Place"]], bins: Mapping[str, Bin]) -> dict[str, float]:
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
