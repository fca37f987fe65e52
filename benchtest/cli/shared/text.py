"""Results as lines of text."""

from collections.abc import Sequence
from typing import Any

from benchtest.cli.shared.table import aligned
from benchtest.decision import limits_in_words, rule_in_words
from benchtest.parts.model import Part
from benchtest.records import Attempt, Lot, Result, Verdict
from benchtest.reports import Summary, disclosure
from benchtest.reports.findings import decision, incapable, reasons
from benchtest.reports.rounding import percent
from benchtest.reports.summary import alike
from benchtest.store import StoredLot
from benchtest.units import format_quantity

SLOWEST = 4  # tests named in the summary


def result_text(part: Part, result: Result) -> str:
    limit = part.limits.get(result.symbol)
    if result.value is None or limit is None:
        return f"{result.symbol}: {result.note}"
    value, limits = format_quantity(result.value, limit.unit, 5), limits_in_words(limit, result.uncertainty)
    return f"{result.symbol} = {value}, {limits}" + (f". {result.note}" if result.note else "")


def attempt_lines(part: Part, attempt: Attempt) -> list[str]:
    bad = [result for result in attempt.results if result.verdict in (Verdict.FAIL, Verdict.ERROR)]
    head = f"{attempt.serial}  {attempt.verdict}  bin {attempt.bin.number} ({attempt.bin.name})"
    return [head, *(f"    {result_text(part, result)}" for result in bad)]


def value_lines(part: Part, attempt: Attempt) -> list[str]:
    """For each test that ran: its symbol, value, uncertainty, limits and verdict."""
    rows = []
    for result in attempt.results:
        if result.verdict == Verdict.SKIP or not (limit := part.limits.get(result.symbol)):
            continue
        value = "no value" if result.value is None else format_quantity(result.value, limit.unit, 6)
        doubt = f"+/- {format_quantity(result.uncertainty, limit.unit, 2)}" if result.uncertainty else ""
        limits = limits_in_words(limit, result.uncertainty) if limit.judged else "no limits"
        rows.append([result.symbol, value, doubt, limits, result.verdict])
    return [f"    {line}" for line in aligned(rows, right=[1])]


def marks(lot: Any) -> list[str]:
    """Of a lot, or of a row that is of one."""
    sweep = [f"sweep over {lot.sweep.over}"] if getattr(lot, "sweep", None) else []
    return ["SIMULATED"] * lot.simulated + ["engineering"] * lot.engineering + sweep


def lot_line(lot: Lot) -> str:
    grade = [] if lot.sweep else [lot.grade]  # each point of a sweep has its own
    return f"Lot:      {', '.join([lot.name, lot.part, *grade, *marks(lot)])}"


def decision_line(lot: Lot, summary: Summary) -> str:
    return f"Decision: {decision(lot, summary)}. {' '.join(reasons(lot, summary))}"


def caution_lines(stored: StoredLot, summary: Summary) -> list[str]:
    return [f"Caution:  {words}" for words in disclosure.cautions(stored, summary)]


def record_lines(stored: StoredLot, summary: Summary) -> list[str]:
    """What page one discloses."""
    from benchtest.reports.distributions import distributions

    lines = []
    if summary.quantity or summary.info:
        lines.append(f"Identity: {'; '.join(map(': '.join, disclosure.identity(summary)))}")
    if due := [
        f"{one.name} {disclosure.calibration(one)}" for one in disclosure.instruments(stored) if one.due
    ]:
        lines.append(f"Cal. due: {', '.join(dict.fromkeys(due))}")
    if weak := incapable(distributions(stored)):
        lines.append(f"Spread:   {' '.join(weak)}")
    if stored.signatures:
        lines.append(f"Sign-off: {disclosure.signed(stored)}")
    return lines + caution_lines(stored, summary)


def summary_lines(lot: Lot, summary: Summary, record: Sequence[str] = ()) -> list[str]:
    counts = [f"{count} {verdict}" for verdict, count in summary.counts.items() if count]
    lines = [
        lot_line(lot),
        f"Devices:  {', '.join([str(summary.devices), *counts])}",
        f"Rule:     {rule_in_words(lot.limits)}",
    ]
    if summary.lot_yield is not None:
        first = f" final, {percent(summary.first_pass_yield or 0)} first-pass" if summary.retested else ""
        lines.append(f"Yield:    {percent(summary.lot_yield, summary.min_yield)}{first}")
    if summary.failures:
        lines.append(
            f"Failures: {', '.join(f'{symbol} {count}' for symbol, count in summary.failures.items())}"
        )
    for label, gaps in (("Waived:", summary.waived), ("Not run:", summary.cannot_run)):
        for (words, devices), symbols in alike(gaps).items():
            some = f" ({devices} of {summary.devices} devices)" if devices < summary.devices else ""
            lines.append(f"{label:10}{', '.join(symbols)}{some}: {words}")
    lines += [*record, decision_line(lot, summary)]
    if summary.mean_seconds:
        slowest = [f"{test} {seconds:.2f} s" for test, seconds in summary.test_seconds.items()][:SLOWEST]
        sites = f" on {summary.sites} sites" if summary.sites > 1 else ""
        lines += [
            f"Time:     {summary.mean_seconds:.1f} s of bench time a device, "
            f"{summary.units_per_hour:,.0f} units an hour{sites} without handling",
            f"Slowest:  {', '.join(slowest)}",
        ]
    return lines
