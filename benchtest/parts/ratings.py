"""Reads the absolute maximum ratings of a family and its parts."""

import re
from collections.abc import Iterable, Mapping, Sequence

from benchtest.parts.checks import Place
from benchtest.parts.model import Bound, Rating
from benchtest.parts.schema import Range
from benchtest.units import parse_decimal, parse_quantity, plain


def _bound(text: str, pins: Sequence[str], place: Place) -> Bound:
    match = re.fullmatch(r"([A-Za-z]\w*) ?([-+].*)?", plain(text))
    if not match:
        raise place.error(f'cannot read {text!r}. Write a pin and an offset, like "VDD + 0.3 V".')
    place.expect(match[1], pins, "pin")
    with place.reading():
        return Bound(match[1], float(parse_decimal(match[2] or "0 V", "V")))


def read_operating(entries: Iterable[tuple[Range | None, Place]]) -> tuple[float, float] | None:
    """The operating temperatures of the last file that states them."""
    found = None
    for entry, place in entries:
        if entry:
            with (here := place / "operating_temperature").reading():
                found = parse_quantity(entry.min, "degC"), parse_quantity(entry.max, "degC")
            if found[0] >= found[1]:
                raise here.error(f"min ({entry.min}) is not below max ({entry.max}).")
    return found


def read_ratings(
    pins: Sequence[str], tables: Iterable[tuple[Mapping[str, Range], Place]]
) -> tuple[Rating, ...]:
    """A later table's entry for a pin replaces an earlier one's."""
    ratings = {}
    for entries, place in tables:
        for pin, entry in entries.items():
            here = place / "ratings" / pin
            low, high = _bound(entry.min, pins, here / "min"), _bound(entry.max, pins, here / "max")
            if pin in (low.pin, high.pin):
                raise here.error(f"{pin} is rated against itself. Name another pin.")
            if low.pin == high.pin and low.offset >= high.offset:
                raise here.error(f"min ({entry.min}) is not below max ({entry.max}).")
            ratings[pin] = Rating(pin, low, high)
    return tuple(ratings.values())
