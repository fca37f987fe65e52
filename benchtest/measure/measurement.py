"""What measuring gives: a value, or the reason why the device gave none."""

from dataclasses import dataclass

from benchtest.parts.model import Limit

MARGIN = 0.3  # of the window: how far past each limit a value is still measured


@dataclass(frozen=True)
class Measurement:
    value: float
    sigma: float  # standard uncertainty
    note: str = ""


class DeviceFault(Exception):
    """The device did not do what the test needs. That fails the test, with no value."""

    def __init__(self, note: str, bin_key: str | None = None) -> None:
        super().__init__(note)
        self.bin_key = bin_key  # in Part.bins, where the test's own bin would mislead


def edges(limit: Limit) -> tuple[float, float]:
    """The limits, with a missing one taken a window away."""
    if limit.min is not None:
        return limit.min, limit.min + limit.window if limit.max is None else limit.max
    if limit.max is not None:
        return limit.max - limit.window, limit.max
    return nominal(limit) - limit.window, nominal(limit) + limit.window


def reach(limit: Limit, margin: float = MARGIN) -> tuple[float, float]:
    """The lowest and highest value that must still be measured."""
    low, high = edges(limit)
    return low - margin * limit.window, high + margin * limit.window


def nominal(limit: Limit) -> float:
    return sum(edges(limit)) / 2 if limit.typ is None else limit.typ


def dwell(delay: Limit) -> float:
    """How long to wait before concluding that a detector with this delay has not tripped."""
    return max(1.2 * edges(delay)[1], reach(delay)[1])
