"""Verdicts and bins. PASS needs every judged test to have given a finite value within its limits."""

import math
from collections.abc import Sequence

from benchtest.parts.model import Bin, Limit, Part
from benchtest.records import Result, Verdict


def judge_value(limit: Limit, value: float) -> Verdict:
    if not math.isfinite(value):
        return Verdict.ERROR
    if not limit.judged:
        return Verdict.INFO
    inside = (limit.min is None or value >= limit.min) and (limit.max is None or value <= limit.max)
    return Verdict.PASS if inside else Verdict.FAIL


def judge_device(part: Part, results: Sequence[Result], *, left_out: Sequence[str] = ()) -> Verdict:
    """`left_out` are the tests that the user chose not to run. Any other gap is an ERROR."""
    verdicts = {result.verdict for result in results}
    if Verdict.FAIL in verdicts:
        return Verdict.FAIL
    # Judged again from the values, so that a verdict alone can never pass a device.
    passed = {
        result.symbol
        for result in results
        if result.verdict == Verdict.PASS
        and result.value is not None
        and result.symbol in part.limits
        and judge_value(part.limits[result.symbol], result.value) == Verdict.PASS
    }
    missing = {symbol for symbol, limit in part.limits.items() if limit.judged} - passed
    if Verdict.ERROR in verdicts or missing - set(left_out):
        return Verdict.ERROR
    return Verdict.PARTIAL if left_out or not passed else Verdict.PASS


def bin_for(part: Part, verdict: Verdict, failed_bins: Sequence[Bin]) -> Bin:
    """A failed device goes by its first failure, since later ones may only follow from it."""
    return failed_bins[0] if verdict == Verdict.FAIL else part.bins[verdict.lower()]
