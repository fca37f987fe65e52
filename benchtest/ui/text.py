"""Results as lines of text."""

from benchtest.parts.model import Limit, Part
from benchtest.records import Attempt, Lot, Result, Verdict
from benchtest.reports import Summary
from benchtest.units import format_quantity


def limits_text(limit: Limit) -> str:
    low, high = (
        None if edge is None else format_quantity(edge, limit.unit, 5) for edge in (limit.min, limit.max)
    )
    return f"{low} to {high}" if low and high else f"at least {low}" if low else f"at most {high}"


def result_text(part: Part, result: Result) -> str:
    limit = part.limits.get(result.symbol)
    if result.value is None or limit is None:
        return f"{result.symbol}: {result.note}"
    return f"{result.symbol} = {format_quantity(result.value, limit.unit, 5)}, limits {limits_text(limit)}"


def attempt_lines(part: Part, attempt: Attempt) -> list[str]:
    bad = [result for result in attempt.results if result.verdict in (Verdict.FAIL, Verdict.ERROR)]
    head = f"{attempt.serial}  {attempt.verdict}  bin {attempt.bin.number} ({attempt.bin.name})"
    return [head, *(f"    {result_text(part, result)}" for result in bad)]


def summary_lines(lot: Lot, summary: Summary) -> list[str]:
    marks = [
        word for word, applies in (("SIMULATED", lot.simulated), ("engineering", lot.engineering)) if applies
    ]
    counts = [f"{count} {verdict}" for verdict, count in summary.counts.items() if count]
    lines = [
        f"Lot:      {', '.join([lot.name, lot.part, lot.grade, *marks])}",
        f"Devices:  {', '.join([str(summary.devices), *counts])}",
    ]
    if summary.lot_yield is not None:
        lines.append(f"Yield:    {summary.lot_yield:.2%}")
    if summary.failures:
        lines.append(
            f"Failures: {', '.join(f'{symbol} {count}' for symbol, count in summary.failures.items())}"
        )
    if summary.mean_seconds:
        lines.append(f"Time:     {summary.mean_seconds:.1f} s of bench time a device")
    return lines
