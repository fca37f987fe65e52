"""Process capability: Cp and Cpk from the within sigma, Pp and Ppk from the overall sigma."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cache
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

CAPABLE = 1.33  # a Cpk under this is flagged
ENOUGH = 30  # with fewer values, an index is only a rough guide
MOVING_RANGE, SUBGROUP_RANGE = "mean moving range / 1.128", "mean subgroup range / d2"


@dataclass(frozen=True)
class Capability:
    """A figure that does not exist is None: Cp with one limit, any index without spread, and so on."""

    n: int
    mean: float | None = None
    min: float | None = None
    max: float | None = None
    sigma_within: float | None = None
    sigma_overall: float | None = None  # the sample deviation, n - 1
    within_method: str = MOVING_RANGE
    cp: float | None = None
    cpl: float | None = None
    cpu: float | None = None
    cpk: float | None = None
    pp: float | None = None
    ppk: float | None = None

    @property
    def flagged(self) -> bool:
        return self.cpk is not None and self.cpk < CAPABLE


def capability(
    values: ArrayLike, low: float | None, high: float | None, subgroups: Iterable[Hashable] | None = None
) -> Capability:
    """Of `values` in test order. NaN and infinity are left out. `subgroups` labels each value."""
    given = np.asarray(values, dtype=float)
    data = given[np.isfinite(given)]
    if not len(data):
        return Capability(0)
    least, most = float(data.min()), float(data.max())
    if len(data) < 2:
        return Capability(1, least, least, most)
    # Rounding would give equal values a sigma of 1e-16, and so an enormous Cpk.
    mean, overall = (least, 0.0) if least == most else (float(data.mean()), float(data.std(ddof=1)))
    groups = defaultdict(list)
    if subgroups is not None:
        for label, value in zip(subgroups, given.tolist(), strict=True):
            if math.isfinite(value):
                groups[label].append(value)
    if sigmas := [(max(group) - min(group)) / _d2(len(group)) for group in groups.values() if len(group) > 1]:
        within, method = sum(sigmas) / len(sigmas), SUBGROUP_RANGE
    else:
        within, method = float(np.abs(np.diff(data)).mean()) / _d2(2), MOVING_RANGE
    cp, cpl, cpu, cpk = _indices(mean, within, low, high)
    pp, _, _, ppk = _indices(mean, overall, low, high)
    return Capability(len(data), mean, least, most, within, overall, method, cp, cpl, cpu, cpk, pp, ppk)


def _indices(mean: float, sigma: float, low: float | None, high: float | None) -> tuple[float | None, ...]:
    """The whole width's, the lower side's, the upper side's, and the worse side's."""
    lower = None if low is None or not sigma else (mean - low) / (3 * sigma)
    upper = None if high is None or not sigma else (high - mean) / (3 * sigma)
    sides = [side for side in (lower, upper) if side is not None]
    return sum(sides) / 2 if len(sides) == 2 else None, lower, upper, min(sides, default=None)


@cache
def _d2(size: int) -> float:
    """The mean range of `size` normal values, to the three decimals of the published tables."""
    below = np.array([NormalDist().cdf(step / 20) for step in range(-200, 201)])
    return round(float((1 - below**size - (1 - below) ** size).sum()) / 20, 3)


def cp_interval(cp: float, n: int) -> tuple[float, float]:
    """95 % confidence limits."""
    low, high = (cp * math.sqrt(_chi_square(share, n - 1) / (n - 1)) for share in (0.025, 0.975))
    return low, high


def cpk_interval(cpk: float, n: int) -> tuple[float, float]:
    """95 % confidence limits, by Bissell's formula."""
    half = 1.96 * math.sqrt(1 / (9 * n) + cpk * cpk / (2 * (n - 1)))
    return cpk - half, cpk + half


def _chi_square(share: float, freedom: int) -> float:
    """A quantile, by bisection on the incomplete gamma function's series. It spares stations scipy."""
    shape = freedom / 2
    low, high = 0.0, shape + 6 * math.sqrt(shape) + 6
    for _ in range(60):
        x = (low + high) / 2
        series = 1 + np.cumprod(x / (shape + np.arange(1, 100 + 20 * math.isqrt(freedom)))).sum()
        below = series * math.exp(shape * math.log(x) - x - math.lgamma(shape + 1))
        low, high = (x, high) if below < share else (low, x)
    return low + high
