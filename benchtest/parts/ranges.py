"""Where the bench expects a characteristic to lie, and how far it looks for it."""

from benchtest.parts.model import Limit

MARGIN = 0.3  # of the width: how far past each limit a value is still measured
CLEAR = 0.4  # of the width: how far past a limit a level is beyond every value that is measured


def window_edges(limit: Limit) -> tuple[float, float]:
    """The limits, with a missing one taken a window away."""
    if limit.min is not None:
        return limit.min, limit.min + limit.window if limit.max is None else limit.max
    if limit.max is not None:
        return limit.max - limit.window, limit.max
    return (limit.typ or 0.0) - limit.window, (limit.typ or 0.0) + limit.window


def edges(limit: Limit) -> tuple[float, float]:
    """The range that good devices lie in."""
    return limit.likely or window_edges(limit)


def width(limit: Limit) -> float:
    return limit.likely[1] - limit.likely[0] if limit.likely else limit.window


def reach(limit: Limit, margin: float = MARGIN) -> tuple[float, float]:
    """The lowest and highest value that must still be measured."""
    low, high = edges(limit)
    return low - margin * width(limit), high + margin * width(limit)


def nominal(limit: Limit) -> float:
    return sum(edges(limit)) / 2 if limit.typ is None else limit.typ


def dwell(delay: Limit) -> float:
    """How long to wait before concluding that a detector with this delay has not tripped."""
    return max(1.2 * edges(delay)[1], reach(delay)[1])
