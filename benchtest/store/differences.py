"""Why two lots of one name cannot be one lot, in the user's words."""

import math
from collections.abc import Iterator, Sequence

from benchtest.parts.model import guard_band_of
from benchtest.records import Lot
from benchtest.units import format_quantity

_LISTED = 8  # lots or differences named in one message


def what_differs(old: Lot, new: Lot) -> str:
    """Why these cannot be one lot. Empty if they can."""
    return listed(list(_differences(old, new)), "; ")


def _differences(old: Lot, new: Lot) -> Iterator[str]:
    if old.simulated != new.simulated:
        was, now = ("simulated", "real") if old.simulated else ("real", "simulated")
        yield f"it was begun on a {was} bench, not a {now} one"
    if (was := _kind(old)) != (now := _kind(new)):
        yield f"it was begun as {was}, not as {now}"
    if old.part != new.part:
        yield f"its part is {old.part}, not {new.part}"
    if old.grade != new.grade:
        yield f"its grade is {old.grade}, not {new.grade}"
    elif old.temperature != new.temperature:  # or a retest in the cold could pass what failed in the heat
        was, now = (_shown(lot.temperature, "degC") for lot in (old, new))
        yield f"--temperature was {was} and is now {now}"
    bands = guard_band_of(old.limits), guard_band_of(new.limits)
    if bands[0] != bands[1]:
        was, now = (f"{ratio:.12g} x U" if ratio else "off" for ratio in bands)
        yield f"the guard band was {was} and is now {now}"
    if (old.part, old.grade) != (new.part, new.grade):  # the limits differ as a matter of course
        return
    if not (old.sweep or new.sweep):
        yield from _limit_differences(old, new)
    elif _kind(old) == _kind(new):
        was, now = (",".join(limit.symbol for limit in lot.limits) for lot in (old, new))
        if was != now:  # or the points that it has would lack a test
            yield f"it was begun with --only {was}, not {now}"
        elif old.sweep != new.sweep:
            yield "its limits, or the conditions that they are stated at, have changed"


def _kind(lot: Lot) -> str:
    if lot.sweep:
        return f"a sweep over {lot.sweep.over}"
    return "an engineering lot (--engineering or --only)" if lot.engineering else "a production lot"


def _limit_differences(old: Lot, new: Lot) -> Iterator[str]:
    added = {limit.symbol: limit for limit in new.limits}
    for before in old.limits:
        after = added.pop(before.symbol, None)
        if after is None:
            yield f"the test {before.symbol} is no longer in the limits"
        elif before.unit != after.unit:
            yield f"{before.symbol} was in {before.unit} and is now in {after.unit}"
        else:
            for column in ("min", "typ", "max", "test_min", "test_max"):
                was, now = getattr(before, column), getattr(after, column)
                # "280 us" and "0.28 ms" are one limit, though their floats may differ in the last bit.
                if was != now and (None in (was, now) or not math.isclose(was, now, rel_tol=1e-12)):
                    was, now = (_shown(value, before.unit) for value in (was, now))
                    yield f"{before.symbol} {column.replace('_', ' ')} was {was} and is now {now}"
    for symbol in added:
        yield f"the test {symbol} is new in the limits"


def _shown(value: float | None, unit: str) -> str:
    return "not set" if value is None else format_quantity(value, unit, digits=6)


def listed(items: Sequence[str], separator: str) -> str:
    more = f" and {len(items) - _LISTED} more" if len(items) > _LISTED else ""
    return separator.join(items[:_LISTED]) + more
