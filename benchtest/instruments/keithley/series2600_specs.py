"""The ranges and safe areas of the Series 2600A and 2600B, from SPEC-2602B Rev. B and the reference manual.

Left out are the 200 V range, which needs the interlock, and those below 10 nA, which have a 1 Hz filter.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from benchtest.instruments.protocols import Quantity, Range
from benchtest.instruments.smu_channel import Ranges

SOURCE_HEADROOM = 1.01
# The maker's 80 us is for under 2.5 A into over 2 ohm. Nothing is specified for amperes into milliohms.
AMPS_SETTLING = 240e-6
# The accuracy needs two hours on, and autozero. What is lost without them is assumed, in shares of it.
WARM_UP, COLD, WARMING_SECONDS = 7200.0, 1.5, 1800.0
STALE_SECONDS = 600.0  # in which the references drift by a whole share

_source = partial(Range, reversal=100e-6)
_SOURCE: Ranges = {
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
        _source(1.0, 5e-4, 1.8e-3, AMPS_SETTLING, 20e-6),
        _source(3.0, 6e-4, 4e-3, AMPS_SETTLING, 20e-6),
        _source(10.0, 5e-3, 40e-3, AMPS_SETTLING, 200e-6),  # pulses only
    ),
}
# The maker gives settling for the source ranges alone; a measure range is taken to match.
_MEASURE: Ranges = {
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
# Amps, volts, longest pulse and duty cycle, the most generous first.
_REGIONS = (
    (1.0, 40.0, math.inf, 1.0),
    (3.0, 6.0, math.inf, 1.0),
    (1.5, 40.0, 100e-3, 0.25),
    (5.0, 6.0, 10e-3, 0.10),
    (5.0, 35.0, 4e-3, 0.04),
    (10.0, 20.0, 1.8e-3, 0.01),
)
_REGIONS_200V = ((1.5, 20.0, math.inf, 1.0), (10.0, 5.0, 1e-3, 0.022))


@dataclass(frozen=True)
class Specs:
    """Each mapping is by the quantity sourced."""

    source: Ranges
    measure: Ranges
    largest_dc: Mapping[Quantity, float]
    least_limit: Mapping[Quantity, float]
    # The largest limit outside a pulse: up to which source range, on those ranges, and on every range.
    dc_limits: Mapping[Quantity, tuple[float, float, float]]
    is_200v: bool = False

    def longest_pulse(self, amps: float, volts: float) -> tuple[float, float]:
        for most_amps, most_volts, width, duty in _REGIONS_200V if self.is_200v else _REGIONS:
            if abs(amps) <= most_amps and abs(volts) <= most_volts:
                return width, duty
        return 0.0, 0.0

    def dc_limit(self, quantity: Quantity, full_scale: float = math.inf) -> float:
        """The largest limit that a source range allows outside a pulse, or that every range does."""
        largest_range, below, beyond = self.dc_limits[quantity]
        return below if full_scale <= largest_range else beyond


SPECS_260X = Specs(
    _SOURCE,
    _MEASURE,
    largest_dc={"V": 40.0, "A": 3.0},
    least_limit={"V": 10e-9, "A": 10e-3},
    dc_limits={"V": (6.0, 3.0, 1.0), "A": (1.0, 40.0, 6.0)},
)
SPECS_261X = Specs(
    source={
        "V": (
            _source(0.2, 2e-4, 375e-6, 50e-6, 5e-6),
            _source(2.0, 2e-4, 600e-6, 50e-6, 50e-6),
            _source(20.0, 2e-4, 5e-3, 110e-6, 500e-6),
        ),
        "A": (
            *_SOURCE["A"][:7],  # 100 nA to 100 mA
            _source(1.0, 5e-4, 1.8e-3, AMPS_SETTLING, 20e-6),
            _source(1.5, 6e-4, 4e-3, AMPS_SETTLING, 50e-6),
            _SOURCE["A"][-1],
        ),
    },
    measure={
        "V": (
            Range(0.2, 1.5e-4, 225e-6, 50e-6),
            Range(2.0, 2e-4, 350e-6, 50e-6),
            Range(20.0, 1.5e-4, 5e-3, 110e-6),
        ),
        "A": (
            Range(1e-7, 6e-4, 100e-12, 20e-3),
            *_MEASURE["A"][1:7],  # 1 uA to 100 mA
            Range(1.0, 3e-4, 1.5e-3, 120e-6),
            Range(1.5, 5e-4, 3.5e-3, 120e-6),
            _MEASURE["A"][-1],
        ),
    },
    largest_dc={"V": 20.0, "A": 1.5},
    least_limit={"V": 10e-9, "A": 20e-3},
    dc_limits={"V": (20.0, 1.5, 1.5), "A": (1.5, 20.0, 5.0)},
    is_200v=True,
)
SPECS_263X = replace(
    SPECS_261X,
    source={
        "V": SPECS_261X.source["V"],
        "A": (
            _source(1e-8, 1.5e-3, 5e-12, 40e-3, 200e-15),
            _source(1e-7, 6e-4, 50e-12, 20e-3, 2e-12),
            _source(1e-6, 3e-4, 700e-12, 2e-3, 20e-12),
            *SPECS_261X.source["A"][2:],
        ),
    },
    measure={
        "V": SPECS_261X.measure["V"],
        "A": (
            Range(1e-8, 1.5e-3, 3e-12, 40e-3),
            Range(1e-7, 6e-4, 40e-12, 20e-3),
            Range(1e-6, 2.5e-4, 400e-12, 2e-3),
            *SPECS_261X.measure["A"][2:],
        ),
    },
    least_limit={"V": 1e-9, "A": 20e-3},
)


def cold_share(uptime: float) -> float:
    """The share of its accuracy by which an instrument may still be off, so long after power-on."""
    return COLD * max(math.exp(-uptime / WARMING_SECONDS) - math.exp(-WARM_UP / WARMING_SECONDS), 0.0)


@lru_cache(maxsize=256)
def speed_adder(quantity: Quantity, full_scale: float, nplc: float) -> float:
    """What a reading faster than 1 NPLC adds to its tolerance, interpolated between the maker's rows."""
    if nplc >= 1:
        return 0.0
    if quantity == "V":
        percent = (0.8, 0.08) if full_scale < 1 else (0.6, 0.07)
    elif full_scale < 1e-6:
        percent, full_scale = (1.0, 0.1), 1e-7  # 10 nA has no row, so gets the amps of 100 nA
    else:
        percent = (0.5, 0.05) if full_scale < 1 else (1.1, 0.05)
    return full_scale * float(np.interp(math.log10(nplc), (-3, -2, -1, 0), (*percent, 0.01, 0.0))) / 100
