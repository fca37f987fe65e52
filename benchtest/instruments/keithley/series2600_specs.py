"""The 2602B's ranges and safe area, from SPEC-2602B Rev. B and the reference manual."""

import math
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from benchtest.instruments.protocols import Quantity, Range

_source = partial(Range, reversal=100e-6)
SOURCE_RANGES: Mapping[Quantity, Sequence[Range]] = {
    "V": (
        _source(0.1, 2e-4, 250e-6, 50e-6, 5e-6),
        _source(1.0, 2e-4, 400e-6, 50e-6, 50e-6),
        _source(6.0, 2e-4, 1.8e-3, 110e-6, 50e-6),
        _source(40.0, 2e-4, 12e-3, 150e-6, 500e-6),
    ),
    "A": (
        _source(1e-7, 6e-4, 100e-12, 20e-3, 2e-12),
        _source(1e-6, 3e-4, 800e-12, 2e-3, 20e-12),
        _source(1e-5, 3e-4, 5e-9, 500e-6, 200e-12),
        _source(1e-4, 3e-4, 60e-9, 150e-6, 2e-9),
        _source(1e-3, 3e-4, 300e-9, 100e-6, 20e-9),
        _source(1e-2, 3e-4, 6e-6, 80e-6, 200e-9),
        _source(0.1, 3e-4, 30e-6, 80e-6, 2e-6),
        _source(1.0, 5e-4, 1.8e-3, 80e-6, 20e-6),
        _source(3.0, 6e-4, 4e-3, 80e-6, 20e-6),
        _source(10.0, 5e-3, 40e-3, 80e-6, 200e-6),  # pulses only
    ),
}
# The maker gives settling for the source ranges alone; a measure range is taken to match.
MEASURE_RANGES: Mapping[Quantity, Sequence[Range]] = {
    "V": (
        Range(0.1, 1.5e-4, 150e-6, 50e-6),
        Range(1.0, 1.5e-4, 200e-6, 50e-6),
        Range(6.0, 1.5e-4, 1e-3, 110e-6),
        Range(40.0, 1.5e-4, 8e-3, 150e-6),
    ),
    "A": (
        Range(1e-7, 5e-4, 100e-12, 20e-3),
        Range(1e-6, 2.5e-4, 500e-12, 2e-3),
        Range(1e-5, 2.5e-4, 1.5e-9, 500e-6),
        Range(1e-4, 2e-4, 25e-9, 150e-6),
        Range(1e-3, 2e-4, 200e-9, 100e-6),
        Range(1e-2, 2e-4, 2.5e-6, 80e-6),
        Range(0.1, 2e-4, 20e-6, 80e-6),
        Range(1.0, 3e-4, 1.5e-3, 80e-6),
        Range(3.0, 5e-4, 3.5e-3, 80e-6),
        Range(10.0, 4e-3, 25e-3, 80e-6),
    ),
}
SOURCE_HEADROOM = 1.01
LARGEST_DC: Mapping[Quantity, float] = {"V": 40.0, "A": 3.0}
# The limit that DC allows on every source range, and the least that can be set, by the quantity sourced.
ANY_RANGE_LIMIT: Mapping[Quantity, float] = {"V": 1.0, "A": 6.0}
LEAST_LIMIT: Mapping[Quantity, float] = {"V": 10e-9, "A": 10e-3}

# Amps, volts, longest pulse and duty cycle, the most generous first.
_REGIONS = (
    (1.0, 40.0, math.inf, 1.0),
    (3.0, 6.0, math.inf, 1.0),
    (1.5, 40.0, 100e-3, 0.25),
    (5.0, 6.0, 10e-3, 0.10),
    (5.0, 35.0, 4e-3, 0.04),
    (10.0, 20.0, 1.8e-3, 0.01),
)


def longest_pulse(amps: float, volts: float) -> tuple[float, float]:
    for most_amps, most_volts, width, duty in _REGIONS:
        if abs(amps) <= most_amps and abs(volts) <= most_volts:
            return width, duty
    return 0.0, 0.0


def dc_limit(quantity: Quantity, full_scale: float) -> float:
    """The largest limit that a source range allows outside a pulse."""
    if quantity == "V":
        return 3.0 if full_scale <= 6 else 1.0
    return 40.0 if full_scale <= 1 else 6.0


def speed_adder(quantity: Quantity, full_scale: float, nplc: float) -> float:
    """What a reading faster than 1 NPLC adds to its tolerance, interpolated between the maker's rows."""
    if nplc >= 1:
        return 0.0
    if quantity == "V":
        percent = (0.8, 0.08) if full_scale < 1 else (0.6, 0.07)
    elif full_scale < 1e-6:
        percent = (1.0, 0.1)
    else:
        percent = (0.5, 0.05) if full_scale < 1 else (1.1, 0.05)
    return full_scale * float(np.interp(math.log10(nplc), (-3, -2, -1, 0), (*percent, 0.01, 0.0))) / 100
