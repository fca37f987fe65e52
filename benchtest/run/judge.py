"""Verdicts and bins. PASS needs every judged test to have given a value that the decision rule accepts."""

import math
from collections.abc import Collection, Sequence

from benchtest.decision import decide
from benchtest.parts.model import Bin, Limit, Part
from benchtest.records import Result, Verdict


def judge_value(limit: Limit, value: float, uncertainty: float | None = None) -> Verdict:
    return decide(limit, value, uncertainty).verdict


def judge_result(limit: Limit, value: float, uncertainty: float | None, note: str = "") -> Result:
    """A measured value as a result. `uncertainty` is the expanded one, and `note` the procedure's own."""
    verdict, why = decide(limit, value, uncertainty)
    if not math.isfinite(value):
        return Result(limit.symbol, verdict, note=why)
    return Result(limit.symbol, verdict, value, uncertainty, f"{why} {note}".strip())


def judge_device(
    part: Part, results: Sequence[Result], *, left_out: Collection[str] = (), waived: Collection[str] = ()
) -> Verdict:
    """A gap in the results is an ERROR, unless the plan meant it.

    `left_out` are the tests that the user chose not to run or that the station cannot: they make it PARTIAL.
    `waived` are those that the station cannot run and the part's files let a device pass without.
    """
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
        and judge_value(part.limits[result.symbol], result.value, result.uncertainty) == Verdict.PASS
    }
    missing = {symbol for symbol, limit in part.limits.items() if limit.judged} - passed
    if Verdict.ERROR in verdicts or missing - set(left_out) - (part.waivers.keys() & waived):
        return Verdict.ERROR
    return Verdict.PARTIAL if left_out or not passed else Verdict.PASS


def bin_for(part: Part, verdict: Verdict, failed_bins: Sequence[Bin]) -> Bin:
    """A failed device goes by its first failure, since later ones may only follow from it."""
    return failed_bins[0] if verdict == Verdict.FAIL else part.bins[verdict.lower()]
