"""A stored lot judged against other limits. The result is a copy: nothing is measured and nothing stored."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from benchtest.decision import decide
from benchtest.parts.model import Bin, Limit, Part
from benchtest.records import CANNOT_RUN, WAIVED, Lot, Result, Verdict, words_after
from benchtest.run.judge import bin_for, judge_device, judge_result
from benchtest.store import StoredLot

MARK = "JUDGED AGAIN"
NO_VALUE = "No stored value: this test was not measured in the lot."
NOT_WAIVED = f"{CANNOT_RUN} These limits do not waive it, so it needs a station that can."
_RESULT = ("symbol", "verdict", "value", "uncertainty", "note", "seconds")


def cautions(lot: Lot, part: Part) -> list[str]:
    """What the new verdicts do not show."""
    old = {limit.symbol: limit.unit for limit in lot.limits}
    found = []
    if part.name != lot.part:
        found.append(f"The values were measured under the test conditions of {lot.part}.")
    if part.grade != lot.grade:
        found.append(
            f"The values were measured for grade {lot.grade}, and say nothing of other temperatures."
        )
    if new := [s for s, limit in part.limits.items() if limit.judged and old.get(s) != limit.unit]:
        found.append(f"No device can pass, because the lot has no values of {', '.join(new)}.")
    if dropped := [symbol for symbol in old if symbol not in part.limits]:
        found.append(f"These limits leave out {', '.join(dropped)}.")
    return found


def rejudge(stored: StoredLot, part: Part) -> StoredLot:
    """Its name carries MARK, so that no report of any format can be taken for the lot's own."""
    old = {limit.symbol: limit for limit in stored.lot.limits}
    measured: defaultdict[str, dict[str, Result]] = defaultdict(dict)
    for attempt_id, *fields in stored.results[["attempt_id", *_RESULT]].itertuples(index=False):
        symbol, verdict, value, uncertainty, note, seconds = fields
        value, uncertainty = (None if math.isnan(number) else number for number in (value, uncertainty))
        measured[attempt_id][symbol] = Result(symbol, Verdict(verdict), value, uncertainty, note, seconds)

    rows, outcomes = [], []
    attempt: Any
    for attempt in stored.attempts.itertuples(index=False):
        results = _results(measured[attempt.id], old, part)
        verdict, its_bin = _outcome(attempt, results, part)
        outcomes.append((verdict.value, its_bin.number, its_bin.name, its_bin.name_zh))
        owner = attempt.id, attempt.serial, attempt.attempt
        rows += [
            (*owner, r.symbol, r.verdict.value, r.value, r.uncertainty, r.note, r.seconds) for r in results
        ]

    attempts = stored.attempts.copy()
    columns = ["verdict", "bin", "bin_name", "bin_name_zh"]
    attempts[columns] = pd.DataFrame(outcomes, columns=columns, index=attempts.index)
    frame = pd.DataFrame(rows, columns=["attempt_id", "serial", "attempt", *_RESULT])
    lot = stored.lot
    note = " ".join(
        [
            f"Not the record of lot {lot.name}, which was tested as {lot.part}, {lot.grade}. "
            "Its stored values are judged here against other limits.",
            *cautions(lot, part),
        ]
    )
    limits = tuple(part.limits.values())
    return replace(
        stored,
        tested_as=lot,
        lot=replace(lot, name=f"{MARK}: {lot.name}", part=part.name, grade=part.grade, limits=limits),
        runs=tuple(
            replace(run, notes={MARK: note, **run.notes}, release=part.release) for run in stored.runs
        ),
        attempts=attempts.astype(stored.attempts.dtypes.to_dict()),
        results=frame.astype(stored.results.dtypes.to_dict()),
    )


def _waived(result: Result) -> bool:
    return words_after(WAIVED, result.verdict, result.note) is not None


def stored_waivers(stored: StoredLot) -> dict[str, str]:
    """The waivers that acted in the lot, for judging it again without its limit files."""
    skipped = stored.results[stored.results["verdict"] == Verdict.SKIP.value]
    notes = set(zip(skipped["symbol"], skipped["note"], strict=True))
    return {symbol: why for symbol, note in notes if (why := words_after(WAIVED, Verdict.SKIP, note))}


def _results(measured: dict[str, Result], old: dict[str, Limit], part: Part) -> list[Result]:
    # No limit undoes a station's error, a bad contact or a device that did not respond.
    standing = {
        symbol: result
        for symbol, result in measured.items()
        if result.verdict == Verdict.ERROR
        or (result.verdict == Verdict.FAIL and (result.value is None or symbol not in old))
    }
    results = [result for symbol, result in standing.items() if symbol not in part.limits]
    for symbol, limit in part.limits.items():
        was = measured.get(symbol)
        if symbol in standing:
            results.append(standing[symbol])
        elif was is None or symbol not in old or old[symbol].unit != limit.unit:
            results.append(Result(symbol, Verdict.SKIP, note=NO_VALUE))
        elif _waived(was) and symbol not in part.waivers:
            results.append(Result(symbol, Verdict.SKIP, note=NOT_WAIVED))
        elif was.value is None or was.verdict == Verdict.SKIP:
            results.append(Result(symbol, Verdict.SKIP, note=was.note or NO_VALUE))
        else:
            own_note = was.note.removeprefix(decide(old[symbol], was.value, was.uncertainty).note).strip()
            result = judge_result(limit, was.value, was.uncertainty, own_note)
            results.append(replace(result, seconds=was.seconds))
    return results


def _outcome(attempt: Any, results: Sequence[Result], part: Part) -> tuple[Verdict, Bin]:
    # Only a waiver that acted in the run counts: one that was written since does not fill a gap.
    waived = [result.symbol for result in results if _waived(result)]
    skipped = [r.symbol for r in results if r.verdict == Verdict.SKIP and r.symbol not in waived]
    # What --only left out was chosen, even where it has no limits.
    left_out = [s for s in skipped if part.limits[s].judged or attempt.verdict == Verdict.PARTIAL]
    verdict = judge_device(part, results, left_out=left_out, waived=waived)
    if attempt.verdict == Verdict.ERROR and verdict != Verdict.FAIL:
        verdict = Verdict.ERROR
    failed = [result for result in results if result.verdict == Verdict.FAIL]
    bins = [part.limits[r.symbol].bin if r.symbol in part.limits else part.bins["output"] for r in failed]
    # The record does not hold the running order, so a device keeps its bin while a reason for it stands.
    if attempt.verdict == Verdict.FAIL and (
        any(one.number == attempt.bin for one in bins) or any(result.value is None for result in failed)
    ):
        bins.insert(0, Bin(attempt.bin, attempt.bin_name, attempt.bin_name_zh))
    return verdict, bin_for(part, verdict, bins)
