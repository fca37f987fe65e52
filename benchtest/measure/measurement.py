"""What measuring gives: a value, or the reason why the device gave none."""

from dataclasses import dataclass

from benchtest.decision import acceptance
from benchtest.parts.model import Limit
from benchtest.parts.ranges import MARGIN, dwell, edges, nominal, reach, width

__all__ = ["MARGIN", "DeviceFault", "Measurement", "Restless", "dwell", "edges", "nominal", "reach", "width"]

ACCURACY = 0.05  # of the window
NEAR = 0.03  # of the window: a value this near a limit, beyond its uncertainty, is measured again


@dataclass(frozen=True)
class Measurement:
    value: float
    sigma: float  # standard uncertainty
    note: str = ""


def clear(limit: Limit, found: Measurement, *, passing: bool = True) -> bool:
    """Whether the value passes, or fails, by so much that a surer way could not come to another verdict."""
    low, high = acceptance(limit, 2 * found.sigma)
    margin = NEAR * width(limit) + 2 * found.sigma
    margin *= 1 if passing else -1
    inside = (low is None or found.value - margin > low) and (high is None or found.value + margin < high)
    return inside == passing


class DeviceFault(Exception):
    """The device did not do what the test needs. That fails the test, with no value."""

    repeated = False  # whether the test has seen it twice, so that it need not be run again to be sure

    def __init__(self, note: str, bin_key: str | None = None) -> None:
        super().__init__(note)
        self.bin_key = bin_key  # in Part.bins, where the test's own bin would mislead


class Restless(DeviceFault):
    """The device leaves the normal state by itself, or does not return to it. No other value holds."""
