"""The decision rule: what one measured value's verdict is, and the same in words.

Test limits and a guard band each narrow the datasheet's limits. They do not add up: the tighter decides.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

from benchtest.parts.model import Limit, guard_band_of
from benchtest.records import Verdict
from benchtest.units import format_quantity


class Edges(NamedTuple):
    """None is an open side."""

    low: float | None
    high: float | None

    def hold(self, value: float) -> bool:
        return _within(value, *self)


def _within(value: float, low: float | None, high: float | None) -> bool:
    return (low is None or value >= low) and (high is None or value <= high)


class Decision(NamedTuple):
    verdict: Verdict
    note: str = ""  # why, where the value and the datasheet's limits do not tell


_PASSED = Decision(Verdict.PASS)


def _band(limit: Limit, uncertainty: float | None) -> float | None:
    """w = r x U. None without a usable U."""
    if uncertainty is None or not 0 <= uncertainty < math.inf:
        return None
    return limit.guard_band * uncertainty


def acceptance(limit: Limit, uncertainty: float | None = None) -> Edges:
    """The edges that decide a result with this expanded uncertainty. Without one, the band is left out."""
    band = _band(limit, uncertainty) or 0.0
    low, high = limit.test_min, limit.test_max
    if limit.min is not None:
        low = limit.min + band if low is None else max(limit.min + band, low)
    if limit.max is not None:
        high = limit.max - band if high is None else min(limit.max - band, high)
    return Edges(low, high)


def _leaves_nothing(limit: Limit, edges: Edges) -> bool:
    # A magnitude with one limit, such as a leakage of at most 50 nA, ends at zero on its open side.
    low = 0.0 if edges.low is None and (limit.max or 0) > 0 else edges.low
    high = 0.0 if edges.high is None and (limit.min or 0) < 0 else edges.high
    return low is not None and high is not None and low >= high


def decide(limit: Limit, value: float, uncertainty: float | None = None) -> Decision:
    """`uncertainty` is the expanded one. A guard band can only take a PASS away."""
    if not math.isfinite(value):
        return Decision(Verdict.ERROR, "The procedure recorded no finite value.")
    if not limit.judged:
        return Decision(Verdict.INFO, "No verdict: a typical value is given, but no limit.")
    if not _within(value, limit.min, limit.max):
        return Decision(Verdict.FAIL)
    if not _within(value, limit.test_min, limit.test_max):
        return Decision(Verdict.FAIL, "Within the specification, but outside the test limits.")
    if not limit.guard_band:
        return _PASSED
    if (band := _band(limit, uncertainty)) is None:
        return Decision(
            Verdict.ERROR, "Setup error: the guard band needs a finite uncertainty, and this result has none."
        )
    edges = acceptance(limit, uncertainty)
    words = f"the guard band of {limit.guard_band:g} x U = {format_quantity(band, limit.unit, 3)}"
    if _leaves_nothing(limit, edges):
        return Decision(
            Verdict.ERROR,
            f"Setup error: {words} leaves no value of {limit.symbol} that could pass. "
            "Use a smaller guard band or a more accurate bench, in a new lot.",
        )
    if not edges.hold(value):
        return Decision(Verdict.FAIL, f"Within the specification, but refused by {words}.")
    return _PASSED


def _span(edges: Edges, unit: str) -> str:
    low, high = (None if edge is None else format_quantity(edge, unit, 5) for edge in edges)
    return f"{low} to {high}" if low and high else f"at least {low}" if low else f"at most {high}"


def limits_in_words(limit: Limit, uncertainty: float | None = None) -> str:
    """Such as "limits 4.4 V to 4.45 V, test limits at most 4.44 V"."""
    given = limit.min is not None or limit.max is not None
    words = [f"limits {_span(Edges(limit.min, limit.max), limit.unit)}" if given else "no limits"]
    if limit.tightened:
        words.append(f"test limits {_span(Edges(limit.test_min, limit.test_max), limit.unit)}")
    edges = acceptance(limit, uncertainty)
    if edges != acceptance(limit) and not _leaves_nothing(limit, edges):
        words.append(f"with the guard band {_span(edges, limit.unit)}")
    return ", ".join(words)


def rule_in_words(limits: Iterable[Limit]) -> str:
    """The rule of a part or a lot, whose tests all have one guard band."""
    limits = list(limits)
    tests = " and within the test limits" if any(limit.tightened for limit in limits) else ""
    whose = "limit file's" if any(limit.datasheet for limit in limits) else "datasheet's"
    if ratio := guard_band_of(limits):
        return (
            f"Guarded acceptance: a value passes if it is at least {ratio:g} x U inside the {whose} "
            f"limits{tests}. U is that result's expanded uncertainty (k = 2)."
        )
    return (
        f"Simple acceptance: a value passes if it is within the {whose} limits{tests}, or equal to one. "
        "No guard band allows for its uncertainty."
    )
