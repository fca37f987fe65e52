"""The B2900 series' ranges up to 20 V and its safe area, from the B2900A data sheet and user's guide."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

import numpy as np

from benchtest.instruments.protocols import Quantity, Range
from benchtest.instruments.smu_channel import Ranges

# Sourcing and measuring share their accuracy. A measure range is taken to settle as its source range does.
RANGES_290X: Ranges = {
    "V": (
        Range(0.2, 1.5e-4, 225e-6, 50e-6, 1e-6),
        Range(2.0, 2e-4, 350e-6, 50e-6, 1e-5),
        Range(20.0, 1.5e-4, 5e-3, 110e-6, 1e-4),
    ),
    "A": (
        Range(1e-7, 6e-4, 100e-12, 10e-3, 1e-12),
        Range(1e-6, 2.5e-4, 500e-12, 500e-6, 1e-11),
        Range(1e-5, 2.5e-4, 1.5e-9, 250e-6, 1e-10),
        Range(1e-4, 2e-4, 25e-9, 250e-6, 1e-9),
        Range(1e-3, 2e-4, 200e-9, 80e-6, 1e-8),
        Range(1e-2, 2e-4, 2.5e-6, 80e-6, 1e-7),
        Range(0.1, 2e-4, 20e-6, 80e-6, 1e-6),
        Range(1.0, 3e-4, 1.5e-3, 80e-6, 1e-5),
        Range(1.5, 5e-4, 3.5e-3, 80e-6, 1e-5),
        Range(3.0, 4e-3, 7e-3, 80e-6, 1e-4),
        Range(10.0, 4e-3, 25e-3, 80e-6, 1e-4),  # pulses only
    ),
}
# A B291x has one more digit, and one more range.
_FINER = {
    quantity: [replace(each, resolution=each.resolution / 10) for each in ranges]
    for quantity, ranges in RANGES_290X.items()
}
RANGES_291X: Ranges = {"V": _FINER["V"], "A": (Range(1e-8, 1e-3, 50e-12, 10e-3, 1e-14), *_FINER["A"])}
SOURCE_HEADROOM = 1.01
LARGEST_DC, LARGEST_BASE, SHARED = 3.0, 0.5, 4.0  # amps: steady, between pulses beyond that, in both channels
LIMITS: Mapping[Quantity, tuple[float, float]] = {"A": (1e-9, LARGEST_DC), "V": (20e-3, 20.0)}
READING_OVERHEAD = 30e-6


def longest_pulse(amps: float, volts: float) -> tuple[float, float]:
    amps, volts = abs(amps), abs(volts)
    if volts <= 21 and amps <= (LARGEST_DC if volts <= 6 else 1.5):
        return math.inf, 1.0
    return (1e-3, 0.025) if volts <= 6 and amps <= 10.5 else (0.0, 0.0)


def share(amps: float, volts: float) -> float:
    """How much of the current that the two channels share is taken by one."""
    return min(abs(amps), LARGEST_DC * SOURCE_HEADROOM) * (1.6 if abs(volts) > 6 else 1.0)


@lru_cache(maxsize=256)
def speed_adder(quantity: Quantity, full_scale: float, nplc: float) -> float:
    """What a reading faster than 1 NPLC adds to its tolerance, interpolated between the maker's rows."""
    if quantity == "A" and full_scale < 1e-6:
        percent = (5.0, 1.0, 0.1) if full_scale < 1e-7 else (1.0, 0.1, 0.01)
    else:
        percent = (0.5, 0.05, 0.01) if full_scale < 1 else (0.2, 0.02, 0.01)
    return full_scale * float(np.interp(math.log10(nplc), (-3, -2, -1, 0), (*percent, 0.0))) / 100
