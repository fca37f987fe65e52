"""benchtest rejudge"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from benchtest.cli.shared import options
from benchtest.cli.shared.table import say_written
from benchtest.errors import InputError

if TYPE_CHECKING:
    from benchtest.parts.model import Part
    from benchtest.store import StoredLot


def rejudge(
    lot: options.Lot,
    limits: options.Limits = None,
    part: Annotated[str | None, Option(help="Judge by this part's limits.")] = None,
    grade: Annotated[str | None, Option(help="Judge by this grade's limits.")] = None,
    guard_band: options.GuardBand = None,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Also write a report, marked as judged again.")
    ] = None,
    lang: options.Language = options.Lang.EN,
    db: options.AnyDb = options.DB,
    encoding: options.Encoding = None,
) -> None:
    """Judge a stored lot against other limits.

    The record is not changed.
    """
    from benchtest.parts import load_part, user_folders
    from benchtest.parts.model import guard_band_of
    from benchtest.reports import write_report
    from benchtest.run.rejudge import rejudge as judge_again
    from benchtest.run.rejudge import stored_waivers
    from benchtest.store import Store

    if (limits, part, grade, guard_band) == (None,) * 4:
        raise InputError("Say what to judge the lot against: --limits, --part, --grade or --guard-band.")
    if guard_band is not None and not 0 <= guard_band < math.inf:
        raise InputError(f"--guard-band {guard_band:g}: must be a number from 0 up. The usual choice is 1.")
    with Store(db) as store:
        stored = store.read(lot)
    stored.refuse_altered("It is not judged again. Restore the database from a backup.")
    was = stored.lot
    if was.sweep:
        raise InputError(
            f"Lot {lot!r} is a sweep, in which each point has its own limits, so it is not judged again. "
            "benchtest report gives its values."
        )
    other = load_part(
        was.part if part is None else part, was.grade if grade is None else grade, user_folders(limits)
    )
    if (limits, part, grade) == (None,) * 3:  # the files may have changed since
        own = {limit.symbol: limit for limit in was.limits}
        other = replace(other, limits=own, release=stored.runs[-1].release, waivers=stored_waivers(stored))
    if guard_band is None:
        guard_band = guard_band_of([*was.limits, *other.limits.values()])
    other = other.with_guard_band(guard_band)
    again = judge_again(stored, other)
    written = out and write_report(again, out, lang)
    print("\n".join(_lines(stored, again, other)))
    if out and written:
        say_written(written, out)


def _tally(stored: StoredLot) -> str:
    from benchtest.reports.rounding import percent
    from benchtest.reports.summary import summarise

    summary = summarise(stored)
    counts = [f"{count} {verdict}" for verdict, count in summary.counts.items() if count] or ["no devices"]
    return ", ".join(counts) + (
        "" if summary.lot_yield is None else f", yield {percent(summary.lot_yield, summary.min_yield)}"
    )


def _reasons(before: StoredLot, after: StoredLot, part: Part, ids: set[str]) -> defaultdict[str, list[str]]:
    """By attempt, the results that differ in verdict."""
    from benchtest.cli.shared.text import result_text
    from benchtest.records import Result, Verdict

    old, new = (lot.results[lot.results["attempt_id"].isin(ids)] for lot in (before, after))
    both = new.merge(
        old[["attempt_id", "symbol", "verdict"]], "left", on=["attempt_id", "symbol"], suffixes=("", "_was")
    )
    reasons = defaultdict(list)
    row: Any
    for row in both[both["verdict"] != both["verdict_was"]].itertuples():
        value = None if math.isnan(row.value) else row.value
        result = Result(row.symbol, Verdict(row.verdict), value, row.uncertainty, row.note)
        reasons[row.attempt_id].append(f"    {row.verdict} {result_text(part, result)}")
    for row in old[(old["verdict"] == Verdict.FAIL.value) & old["value"].notna()].itertuples():
        if row.symbol not in part.limits:
            reasons[row.attempt_id].append(f"    {row.symbol} failed, but is not in these limits.")
    return reasons


def _lines(before: StoredLot, after: StoredLot, part: Part) -> list[str]:
    from benchtest.cli.shared.text import decision_line, lot_line
    from benchtest.decision import rule_in_words
    from benchtest.quality.counting import last_attempts
    from benchtest.reports.summary import summarise
    from benchtest.run.rejudge import MARK, cautions

    devices = last_attempts(before).merge(after.attempts[["id", "verdict"]], on="id", suffixes=("", "_now"))
    changed = devices[devices["verdict"] != devices["verdict_now"]]
    reasons = _reasons(before, after, part, set(changed["id"]))
    moves = [f"{was} -> {now}" for was, now in zip(changed["verdict"], changed["verdict_now"], strict=True)]
    lines = [f"{MARK} from stored values. The record is unchanged.", ""]
    for attempt_id, serial, move in zip(changed["id"], changed["serial"], moves, strict=True):
        lines += [f"{serial}  {move}", *reasons[attempt_id]]
    kinds = ", ".join(f"{count} {move}" for move, count in Counter(moves).most_common())
    return [
        *lines,
        *[""] * bool(moves),
        lot_line(before.lot),
        f"Against:  {part.name}, {part.grade}",
        f"Rule:     {rule_in_words(part.limits.values())}",
        f"Stored:   {_tally(before)}",
        f"Again:    {_tally(after)}",
        f"Changed:  {len(changed)} of {len(devices)} devices" + (kinds and f": {kinds}"),
        decision_line(after.lot, summarise(after)),
        *(f"Caution:  {caution}" for caution in cautions(before.lot, part)),
    ]
