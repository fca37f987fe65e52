"""Refuses any state of the sources that could take a pin beyond its absolute maximum rating."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

from benchtest.errors import InterlockError
from benchtest.parts.model import Bound, Part

GROUND, SUPPLY = "VSS", "VDD"
_ROUNDING = 1e-9


class Drive(NamedTuple):
    """Something that holds pin `hi` between `low` and `high` volts from pin `lo`."""

    hi: str
    lo: str
    low: float
    high: float
    stiff: bool = True  # a voltage source or a strap, not the clamp of a current source


def pins_of(pair: str) -> tuple[str, str]:
    """The pins of a pair such as "VM-VSS". Words after them tell apart several ways to the same pins."""
    hi, _, lo = pair.split()[0].replace("=", "-").partition("-")
    return hi, lo


def potentials(drives: Sequence[Drive], levels: Sequence[float]) -> dict[str, float]:
    """Volts from VSS of each pin that the drives fix, each drive being at its level."""
    volts, waiting = (
        {GROUND: 0.0},
        sorted(zip(drives, levels, strict=True), key=lambda item: not item[0].stiff),
    )
    while found := next((item for item in waiting if item[0].hi in volts or item[0].lo in volts), None):
        waiting.remove(found)
        drive, level = found
        if drive.hi not in volts:
            volts[drive.hi] = volts[drive.lo] + level
        elif drive.lo not in volts:
            volts[drive.lo] = volts[drive.hi] - level
        elif drive.stiff:
            raise InterlockError(f"Refused: two sources or straps would both drive {drive.hi}-{drive.lo}.")
    for drive, level in waiting:
        if level:
            raise InterlockError(f"Refused: {drive.hi}-{drive.lo} would be driven while both pins float.")
    return volts


def check(part: Part, drives: Sequence[Drive]) -> None:
    for levels in product(*({drive.low, drive.high} for drive in drives)):
        volts = potentials(drives, levels)
        for rating in part.ratings:
            if rating.pin in volts:
                value = volts[rating.pin]
                low, high = max(_edges(rating.low, volts)), min(_edges(rating.high, volts))
                if not low - _ROUNDING <= value <= high + _ROUNDING:
                    raise InterlockError(
                        f"Refused: {rating.pin} would be at {value:.3f} V, and the ratings of "
                        f"{part.name} allow {low:.3f} to {high:.3f} V with the other pins as they are."
                    )


def _edges(bound: Bound, volts: dict[str, float]) -> list[float]:
    """A pin that nothing drives may be anywhere from VSS to VDD."""
    levels = [volts[bound.pin]] if bound.pin in volts else [0.0, volts.get(SUPPLY, 0.0)]
    return [level + bound.offset for level in levels]
