"""Gauge repeatability and reproducibility of a crossed study, as in AIAG's Measurement Systems Analysis."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from statistics import NormalDist, mode

import numpy as np

from benchtest.errors import InputError

ALPHA = 0.05  # an interaction that is not significant at this level is pooled into the error
SPREAD = 6  # standard deviations, against the tolerance
GOOD, USABLE = 0.10, 0.30  # GRR's share
FEWEST = 2  # parts, and trials


class Rating(StrEnum):
    """From best to worst."""

    ACCEPTABLE = "ACCEPTABLE"
    MARGINAL = "MARGINAL"
    NO_RESULT = "NO RESULT"
    UNACCEPTABLE = "UNACCEPTABLE"


@dataclass(frozen=True)
class Source:
    """One row of the ANOVA table."""

    name: str
    df: int
    ss: float
    f: float | None = None
    p: float | None = None

    @property
    def ms(self) -> float:
        return self.ss / self.df if self.df else 0.0


@dataclass(frozen=True)
class Gauge:
    """Standard deviations, in the unit of the readings."""

    repeatability: float
    reproducibility: float  # holds the interaction, unless that was pooled
    part: float
    anova: tuple[Source, ...] = ()
    pooled: bool = False

    @property
    def grr(self) -> float:
        return math.hypot(self.repeatability, self.reproducibility)

    @property
    def total(self) -> float:
        return math.hypot(self.grr, self.part)

    @property
    def ndc(self) -> int | None:
        """The number of distinct categories, at least 1. None if no part's readings vary."""
        return max(1, int(1.41 * self.part / self.grr)) if self.grr else None

    def share(self, tolerance: float | None = None) -> float | None:
        """GRR's share of the tolerance, or else of the total. None if steps in the readings hide it."""
        if not self.grr:
            return None
        return SPREAD * self.grr / tolerance if tolerance else self.grr / self.total


def rate(share: float | None) -> Rating:
    if share is None:
        return Rating.NO_RESULT
    return Rating.ACCEPTABLE if share < GOOD else Rating.MARGINAL if share <= USABLE else Rating.UNACCEPTABLE


def arrange(readings: Iterable[tuple[str, str, float]]) -> np.ndarray:
    """(part, appraiser, value) readings as values[part, appraiser, trial], if they make a whole study."""
    cells: defaultdict[tuple[str, str], list[float]] = defaultdict(list)
    for part, appraiser, value in readings:
        cells[part, appraiser].append(value)
    parts, appraisers = (list(dict.fromkeys(key[side] for key in cells)) for side in (0, 1))
    if len(parts) < FEWEST:
        raise InputError(f"a study needs at least {FEWEST} parts, not {len(parts)}. Ten is usual.")
    trials = mode(sorted(map(len, cells.values()), reverse=True))
    for part in parts:
        for appraiser in appraisers:
            if (count := len(cells.get((part, appraiser), ()))) != trials:
                raise InputError(
                    f"unbalanced: appraiser {appraiser!r} has {count} readings of part {part!r}, "
                    f"where {trials} is the rule. Every appraiser must measure every part equally often: "
                    "check the names, add what is missing, or remove that part."
                )
    if trials < FEWEST:
        raise InputError(f"a study needs at least {FEWEST} trials of each part by each appraiser, not 1.")
    return np.array([[cells[part, appraiser] for appraiser in appraisers] for part in parts])


def anova(values: np.ndarray) -> Gauge:
    """Two-way ANOVA with random effects, of values[part, appraiser, trial]. One appraiser is allowed."""
    parts, appraisers, trials = values.shape
    # From differences, so that readings that are equal leave exactly nothing.
    within = values - values[:, :, :1]
    cells = values[:, :, 0] - values[0, 0, 0] + within.mean(axis=2)
    across = cells - cells[:, :1]
    across -= across.mean(axis=1, keepdims=True)

    def squares(deviations: np.ndarray) -> float:
        return float((deviations**2).sum())

    error = Source("Error", parts * appraisers * (trials - 1), squares(within - within.mean(2)[..., None]))
    df = (parts - 1) * (appraisers - 1)
    interaction = _tested("Interaction", df, trials * squares(across - across.mean(axis=0)), error)
    against = interaction if df else error
    part = _tested("Part", parts - 1, appraisers * trials * squares(cells.mean(1) - cells.mean()), against)
    appraiser = _tested("Appraiser", appraisers - 1, parts * trials * squares(across.mean(axis=0)), against)

    pooled = interaction.ss == 0 if interaction.p is None else interaction.p > ALPHA
    repeat = (error.ss + interaction.ss) / (error.df + df) if pooled else error.ms
    base = repeat if pooled else interaction.ms
    reproduce = max(0, appraiser.ms - base) / (parts * trials) + max(0, base - repeat) / trials
    return Gauge(
        math.sqrt(repeat),
        math.sqrt(reproduce),
        math.sqrt(max(0, part.ms - base) / (appraisers * trials)),
        tuple(source for source in (part, appraiser, interaction, error) if source.df),
        pooled and df > 0,
    )


def _tested(name: str, df: int, ss: float, against: Source) -> Source:
    if not df or not against.ss:
        return Source(name, df, ss)
    f = ss / df / against.ms
    return Source(name, df, ss, f, f_tail(f, df, against.df))


def f_tail(f: float, df: int, df_error: int) -> float:
    """The chance of an F ratio above `f`."""
    return _beta(df_error / (df_error + df * f), df_error / 2, df / 2)


def _beta(x: float, a: float, b: float) -> float:
    """The regularised incomplete beta function, by its hypergeometric series (DLMF 8.17.8)."""
    if not 0 < x < 1:
        return x
    if x > (a + 1) / (a + b + 2):  # on the other side, every term is smaller than the last
        return 1 - _beta(1 - x, b, a)
    total, term, n = 0.0, 1.0, 0
    while term > 1e-16 * total:
        total += term
        term *= x * (a + b + n) / (a + 1 + n)
        n += 1
    log_beta = math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
    return total * math.exp(a * math.log(x) + b * math.log1p(-x) - log_beta) / a


def average_and_range(values: np.ndarray) -> Gauge:
    """The method of the manual's paper form. It cannot see an interaction."""
    parts, appraisers, trials = values.shape
    repeatability = float(np.ptp(values, axis=2).mean()) * _k(trials, power=1)
    between = float(np.ptp(values.mean(axis=(0, 2)))) * _k(appraisers, power=2) if appraisers > 1 else 0.0
    return Gauge(
        repeatability,
        math.sqrt(max(0, between**2 - repeatability**2 / (parts * trials))),
        float(np.ptp(values.mean(axis=(1, 2)))) * _k(parts, power=2),
    )


def _k(count: int, *, power: int) -> float:
    """1 / d2, or with power 2, 1 / d2* of a single range: from the density of the least and the greatest."""
    x, step = np.linspace(-7, 7, 1401, retstep=True)
    pdf, cdf = (np.array([function(z) for z in x]) for function in (NormalDist().pdf, NormalDist().cdf))
    low, high = np.triu_indices(len(x), 1)
    density = count * (count - 1) * pdf[low] * pdf[high] * (cdf[high] - cdf[low]) ** (count - 2)
    moment = float((density * (x[high] - x[low]) ** power).sum() * step**2)
    return round(float(moment ** (-1 / power)), 4)  # as the manual's form has it
