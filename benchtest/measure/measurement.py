"""What measuring gives: a value, or the reason why the device gave none."""

from dataclasses import dataclass

from benchtest.parts.ranges import MARGIN, dwell, edges, nominal, reach, width

__all__ = ["MARGIN", "DeviceFault", "Measurement", "Restless", "dwell", "edges", "nominal", "reach", "width"]

ACCURACY = 0.05  # of the window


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


class Restless(DeviceFault):
    """The device leaves the normal state by itself, or does not return to it. No other value holds."""
