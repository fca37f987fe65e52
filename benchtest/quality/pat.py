"""Dynamic part average testing, after AEC-Q001: limits from the passing devices of the lot itself."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

FEWEST = 20  # below this, the guideline's divisor of 1.35 is poor
SIGMAS = 6


@dataclass(frozen=True)
class PatLimits:
    median: float
    sigma: float  # robust: (Q3 - Q1) / 1.35
    low: float
    high: float

    def outside(self, values: ArrayLike) -> NDArray[np.bool_]:
        data = np.asarray(values, dtype=float)
        return (data < self.low) | (data > self.high)


def pat_limits(values: ArrayLike, low: float | None, high: float | None) -> PatLimits | None:
    """Never wider than `low` and `high`. None with too few values, or where Q3 = Q1."""
    data = np.asarray(values, dtype=float)
    data = data[np.isfinite(data)]
    if len(data) < FEWEST:
        return None
    q1, median, q3 = map(float, np.quantile(data, [0.25, 0.5, 0.75]))
    if math.isclose(q1, q3, rel_tol=1e-12):
        return None
    sigma = (q3 - q1) / 1.35
    return PatLimits(
        median,
        sigma,
        max(median - SIGMAS * sigma, -math.inf if low is None else low),
        min(median + SIGMAS * sigma, math.inf if high is None else high),
    )
