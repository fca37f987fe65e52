"""What differs among the Series 2600's models, from SPEC-2602B and the reference manual."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from benchtest.sim.twins.smu import RangeSpec

FILTERED = 1.1  # seconds in which the 1 Hz analogue filter of the ranges below 10 nA settles


class Ratings(NamedTuple):
    ranges: Mapping[str, Sequence[RangeSpec]]
    regions: Sequence[tuple[float, float, float, float]]  # amps, volts, longest pulse, duty cycle
    dc_amps: float
    limitv: tuple[float, float]  # after a reset, and the least
    limiti: tuple[float, float, float]  # after a reset, the least and the most
    least_source_amps: float = 100e-9  # a smaller range only measures
    measure_delay: int = 0  # after a reset
    interlock_volts: float = math.inf  # a range or limit above this needs the interlock engaged


_RANGES_40V = {
    "V": (
        RangeSpec(100e-3, (0.02e-2, 250e-6), (0.015e-2, 150e-6), 5e-6, 50e-6),
        RangeSpec(1, (0.02e-2, 400e-6), (0.015e-2, 200e-6), 50e-6, 50e-6),
        RangeSpec(6, (0.02e-2, 1.8e-3), (0.015e-2, 1e-3), 50e-6, 110e-6),
        RangeSpec(40, (0.02e-2, 12e-3), (0.015e-2, 8e-3), 500e-6, 150e-6),
    ),
    "A": (
        RangeSpec(100e-9, (0.06e-2, 100e-12), (0.05e-2, 100e-12), 2e-12, 20e-3),
        RangeSpec(1e-6, (0.03e-2, 800e-12), (0.025e-2, 500e-12), 20e-12, 2e-3),
        RangeSpec(10e-6, (0.03e-2, 5e-9), (0.025e-2, 1.5e-9), 200e-12, 500e-6),
        RangeSpec(100e-6, (0.03e-2, 60e-9), (0.02e-2, 25e-9), 2e-9, 150e-6),
        RangeSpec(1e-3, (0.03e-2, 300e-9), (0.02e-2, 200e-9), 20e-9, 100e-6),
        RangeSpec(10e-3, (0.03e-2, 6e-6), (0.02e-2, 2.5e-6), 200e-9, 80e-6),
        RangeSpec(100e-3, (0.03e-2, 30e-6), (0.02e-2, 20e-6), 2e-6, 80e-6),
        RangeSpec(1, (0.05e-2, 1.8e-3), (0.03e-2, 1.5e-3), 20e-6, 80e-6),
        RangeSpec(3, (0.06e-2, 4e-3), (0.05e-2, 3.5e-3), 20e-6, 80e-6),
        RangeSpec(10, (0.5e-2, 40e-3), (0.4e-2, 25e-3), 200e-6, 80e-6),
    ),
}
_VOLTS_200V = (
    RangeSpec(200e-3, (0.02e-2, 375e-6), (0.015e-2, 225e-6), 5e-6, 50e-6),
    RangeSpec(2, (0.02e-2, 600e-6), (0.02e-2, 350e-6), 50e-6, 50e-6),
    RangeSpec(20, (0.02e-2, 5e-3), (0.015e-2, 5e-3), 500e-6, 110e-6),
    RangeSpec(200, (0.02e-2, 50e-3), (0.015e-2, 50e-3), 5e-3, 700e-6),
)
_AMPS_261X = (
    RangeSpec(100e-9, (0.06e-2, 100e-12), (0.06e-2, 100e-12), 2e-12, 20e-3),
    *_RANGES_40V["A"][1:7],  # 1 uA to 100 mA
    RangeSpec(1, (0.05e-2, 1.8e-3), (0.03e-2, 1.5e-3), 20e-6, 120e-6),
    RangeSpec(1.5, (0.06e-2, 4e-3), (0.05e-2, 3.5e-3), 50e-6, 120e-6),
    _RANGES_40V["A"][-1],
)
_AMPS_263X = (
    RangeSpec(100e-12, (0.15e-2, 2e-12), (0.15e-2, 80e-15), 20e-15, FILTERED),
    RangeSpec(1e-9, (0.15e-2, 2e-12), (0.15e-2, 240e-15), 20e-15, FILTERED),
    RangeSpec(10e-9, (0.15e-2, 5e-12), (0.15e-2, 3e-12), 200e-15, 40e-3),
    RangeSpec(100e-9, (0.06e-2, 50e-12), (0.06e-2, 40e-12), 2e-12, 20e-3),
    RangeSpec(1e-6, (0.03e-2, 700e-12), (0.025e-2, 400e-12), 20e-12, 2e-3),
    *_AMPS_261X[2:],
)

RATINGS_260X = Ratings(
    _RANGES_40V,
    regions=(
        (1, 40, math.inf, 1.0),
        (3, 6, math.inf, 1.0),
        (1.5, 40, 100e-3, 0.25),
        (5, 35, 4e-3, 0.04),
        (10, 20, 1.8e-3, 0.01),
        (5, 6, 10e-3, 0.1),
    ),
    dc_amps=3,
    limitv=(40, 10e-3),
    limiti=(1, 10e-9, 3.03),
)
RATINGS_261X = Ratings(
    {"V": _VOLTS_200V, "A": _AMPS_261X},
    regions=(
        (0.1, 200, math.inf, 1.0),
        (1.5, 20, math.inf, 1.0),
        (1, 180, 8.5e-3, 0.01),
        (1, 200, 2.2e-3, 0.01),
        (10, 5, 1e-3, 0.022),
    ),
    dc_amps=1.5,
    limitv=(20, 20e-3),
    limiti=(0.1, 10e-9, 3.03),
    interlock_volts=20,
)
RATINGS_263X = RATINGS_261X._replace(
    ranges={"V": _VOLTS_200V, "A": _AMPS_263X},
    limiti=(0.1, 100e-12, 1.515),
    least_source_amps=1e-9,
    measure_delay=-1,
)
RATINGS_2634 = RATINGS_263X._replace(ranges={"V": _VOLTS_200V, "A": _AMPS_263X[1:]})
