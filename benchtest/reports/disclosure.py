"""What whoever signs for a lot must be told, in words that page one, the terminal and others share."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from datetime import datetime
from typing import TYPE_CHECKING, NamedTuple

from benchtest.parts.datasheet import compared, datasheet, loosened
from benchtest.parts.model import YIELD, Limit
from benchtest.quality.counting import last_attempts
from benchtest.records import ADDED, EDITED, INTERRUPTED, REPLACED, Run, Signature, UsedFile, Verdict
from benchtest.reports.findings import decision, grounds, listed
from benchtest.reports.language import ENGLISH, Language
from benchtest.reports.summary import Change, Summary
from benchtest.units import format_quantity

if TYPE_CHECKING:
    from benchtest.store import StoredLot


class Instrument(NamedTuple):
    name: str  # in the station file
    identity: str
    due: str  # of its calibration, as 2027-03-04; empty where it is not known
    overdue: bool  # when it was used
    runs: tuple[str, ...]  # by Run.id


def identity(summary: Summary, say: Language = ENGLISH) -> list[tuple[str, str]]:
    """The lot's quantity, sampling plan and fields, each with its label."""
    found = [(say("Lot quantity"), f"{summary.quantity:,}" if summary.quantity else say("Not stated"))]
    if plan := summary.release.sampling:
        words = "AQL {}, level {}, normal inspection: sample {}, accept {}, reject {}"
        text = say(words, f"{plan.aql:g}", plan.level, plan.sample, plan.accept, plan.accept + 1)
        found.append(
            (say("Sampling plan"), say("{} (zero acceptance)", text) if plan.zero_acceptance else text)
        )
    for key, value in summary.info.items():
        usual = key.replace("_", " ").capitalize()
        known = usual in ("Supplier", "Date code", "Wafer lot", "Order", "Customer")
        found.append((say.phrases.get(usual, key) if known else key, value))
    return found


def temperatures(stored: StoredLot, say: Language) -> str:
    found, all_values = [], stored.attempts["temperature"]
    for source, words in (
        ("measured", "{} °C, measured"),
        ("operator", "{} °C, the operator's figure, not measured"),
    ):
        values = all_values[stored.attempts["temperature_source"] == source]
        if len(values):
            low, high = f"{values.min():.1f}", f"{values.max():.1f}"
            found.append(say(words, low if low == high else say("{} to {}", low, high)))
    if found and (missing := all_values.isna().sum()):
        found.append(say("not recorded for {} of {} attempts", missing, len(all_values)))
    return say("; ").join(found) or say("Not recorded")


def instruments(stored: StoredLot) -> list[Instrument]:
    """One comes again if a later run gave it another due date."""
    found: dict[tuple[str, str, str], list[Run]] = {}
    for run in stored.runs:
        for name, reply in run.instruments.items():
            found.setdefault((name, reply, run.calibration.get(name, "")), []).append(run)
    return [
        Instrument(
            *key,
            overdue=any("" < key[2] < f"{run.started:%Y-%m-%d}" for run in runs),
            runs=tuple(run.id for run in runs),
        )
        for key, runs in found.items()
    ]


def calibration(instrument: Instrument, say: Language = ENGLISH) -> str:
    return say("{} OVERDUE", instrument.due) if instrument.overdue else instrument.due or say("Not recorded")


def used_files(stored: StoredLot) -> list[UsedFile]:
    """One comes again if it was changed between runs."""
    return list(dict.fromkeys(file for run in stored.runs for file in run.files))


def signed(stored: StoredLot, say: Language = ENGLISH) -> str:
    """The signature in force, or why there is none."""
    if not stored.signatures or stored.tested_as:
        return say("Not signed.")
    sentences = [signing(stored.signatures[-1], say)]
    if not stored.signature:
        sentences.insert(0, say("Not signed. The record has changed since this signature, which is void:"))
    return say(" ").join(sentences)


def signing(one: Signature, say: Language = ENGLISH) -> str:
    words = "Signed RELEASE by {} at {} UTC." if one.release else "Signed HOLD by {} at {} UTC."
    sentences = [say(words, one.by, _time(one.time)), *[say("Reason: {}", one.reason)] * bool(one.reason)]
    return say(" ").join(sentences)


def digest(stored: StoredLot, say: Language = ENGLISH) -> str:
    seal = stored.seal
    if stored.tested_as or not seal.whole:
        return say("ALTERED") if seal.altered else say("Not sealed")
    if seal.migrated:
        return say("{} (older records were sealed only at {} UTC)", seal.digest, _time(seal.migrated))
    return seal.digest


def limits_used(stored: StoredLot, say: Language = ENGLISH) -> str:
    """Whose limits judged the lot."""
    lot, limits, sentences = stored.lot, judged_by(stored), []
    if _may_be_own(stored) and not datasheet(lot.part, lot.grade):
        sentences.append(say("The limits are the user's own, and were compared with no datasheet."))
    if any("limits/" in run.notes.get(EDITED, "") for run in stored.runs):
        sentences.append(say("A bundled limit file was edited, so the limits may not be the datasheet's."))
    if differing := [limit.symbol for limit in limits if limit.datasheet]:
        sentences.append(say("The limit file differs from the datasheet for {}.", say(", ").join(differing)))
    if tightened := [limit.symbol for limit in limits if limit.tightened]:
        sentences.append(say("Set for {}. See the Limits sheet.", say(", ").join(tightened)))
    return say(" ").join(sentences) or say("None: only the datasheet's limits.")


def facts(stored: StoredLot, say: Language) -> Iterator[tuple[str, str]]:
    """Who tested the lot, when, with what and by which rule."""

    def distinct(values: Iterable[str]) -> str:
        return say("; ").join(dict.fromkeys(filter(None, values)))

    runs, started = stored.runs, stored.attempts["started"]
    if len(started):
        yield say("First device (UTC)"), _time(started.min())
        yield say("Last device (UTC)"), _time(started.max())
    yield say("Temperature"), temperatures(stored, say)
    yield say("Operator"), distinct(run.operator for run in runs)
    yield say("Station"), distinct(run.station for run in runs)
    yield say("Software"), distinct(run.software for run in runs)
    yield say("Test limits"), limits_used(stored, say)
    yield say("Decision rule"), say.rule(judged_by(stored))
    for each in instruments(stored):
        yield each.name, f"{each.identity} · {say('Calibration due')} {calibration(each, say)}"
    for file in used_files(stored):
        if not file.bundled:
            yield file.name, file.sha256
    yield say("Digest (SHA-256)"), digest(stored, say)


def banners(stored: StoredLot, say: Language) -> list[str]:
    """What keeps the lot from being taken for production."""
    found = (
        (stored.lot.simulated, say("SIMULATED: no real device or instrument was measured")),
        (stored.lot.engineering, say("ENGINEERING LOT: it counts in no yield")),
        (stored.tested_as, say("JUDGED AGAIN by other limits: this is not the lot's record")),
    )
    return [words for applies, words in found if applies]


def cautions(stored: StoredLot, summary: Summary, say: Language = ENGLISH) -> list[str]:
    """Whatever makes a PASS or the decision mean less than it seems to."""
    found = [*_loosened(stored, say), *_procedures(stored, say)]
    found += [_change(stored, summary, change, say) for change in summary.changes]
    if overdue := [f"{each.name} ({each.due})" for each in instruments(stored) if each.overdue]:
        found.append(say("Used after its calibration was due: {}.", say(", ").join(overdue)))
    if lost := without_result(stored):
        words = "Devices whose test began and left no result, and that the decision does not count: {}."
        found.append(say(words, listed(lost, say)))
    if summary.quantity and summary.devices > summary.quantity:
        words = "{} devices were tested, which is more than the lot's quantity of {}."
        found.append(say(words, summary.devices, summary.quantity))
    return found


def without_result(stored: StoredLot) -> list[str]:
    """The devices that a stop or a kill interrupted, and that were never tested again."""
    begun = list(stored.begun)
    for run in stored.runs:
        with suppress(ValueError, TypeError):  # in an altered lot
            begun += map(str, json.loads(run.notes.get(INTERRUPTED, "[]")))
    tested = {*stored.attempts["serial"], *stored.shared_serials} if begun else ()
    return [serial for serial in dict.fromkeys(begun) if serial not in tested]


def _time(time: datetime) -> str:
    return f"{time:%Y-%m-%d %H:%M}"


def _may_be_own(stored: StoredLot) -> bool:
    """Whether the user's own limit files may have had a say. Release 0.1.0 did not record that."""
    files = [file for file in used_files(stored) if file.kind == "limits"]
    return bool(stored.tested_as) or not files or not all(file.bundled for file in files)


def judged_by(stored: StoredLot) -> tuple[Limit, ...]:
    """The lot's limits. If they were not compared with the datasheet when it began, they are now."""
    lot = stored.lot
    if stored.runs and stored.runs[0].files and not stored.tested_as:
        return lot.limits
    return compared(lot.limits, datasheet(lot.part, lot.grade))


def _loosened(stored: StoredLot, say: Language) -> Iterator[str]:
    lot, results = stored.lot, stored.results
    for limit in judged_by(stored):
        for side, edge, theirs in loosened(limit):
            last = last_attempts(stored)
            own = results[results["symbol"] == limit.symbol]
            values = own["value"][own["attempt_id"].isin(last["id"][last["verdict"] == Verdict.PASS.value])]
            yield say(
                "Limit loosened: {} {} is {}, and the datasheet's is {}. Passing devices beyond it: {}.",
                *(limit.symbol, say("max") if side == "max" else say("min")),
                say("not set") if edge is None else format_quantity(edge, limit.unit, 6),
                format_quantity(theirs, limit.unit, 6),
                int((values > theirs if side == "max" else values < theirs).sum()),
            )
    recorded = stored.tested_as or used_files(stored)
    if recorded and not lot.sweep and _may_be_own(stored) and (bundled := datasheet(lot.part, lot.grade)):
        tested = {limit.symbol for limit in lot.limits}
        if gone := [
            symbol for symbol, each in bundled.limits.items() if each.judged and symbol not in tested
        ]:
            yield say("The limit file leaves out these tests of the datasheet: {}.", listed(gone, say))


def _procedures(stored: StoredLot, say: Language) -> Iterator[str]:
    for key, words in (
        (REPLACED, "Procedure replaced by the user's own: {}."),
        (ADDED, "Procedure added by the user: {}."),
        (EDITED, "Bundled files that were edited after benchtest was installed: {}."),
    ):
        for tests in dict.fromkeys(run.notes[key] for run in stored.runs if key in run.notes):
            yield say(words, tests)


def _release_limits(limits: Mapping[str, float], say: Language) -> str:
    found = [
        say("yield at least {}", figure) if key == YIELD else say("bin {} at most {}", key, figure)
        for key, figure in ((key, f"{100 * share:.10g}%") for key, share in limits.items())
    ]
    return say(", ").join(found) or say("not set")


def _change(stored: StoredLot, summary: Summary, change: Change, say: Language) -> str:
    old, new, lot = change.old, change.new, stored.lot
    pairs = [(key, value, new.info[key]) for key, value in old.info.items() if new.info[key] != value]
    if old.quantity and old.quantity != new.quantity:
        pairs.insert(0, (say("Lot quantity"), f"{old.quantity:,}", f"{new.quantity:,}"))
    if old.release != new.release:
        pairs.insert(0, (say("Release limits"), *(_release_limits(each.release, say) for each in (old, new))))  # type: ignore[arg-type]
    run, now = change.run, summary.release.disposition
    what = say("; ").join(say("{} from {} to {}", *pair) for pair in pairs)
    sentences = [say("Changed by {} at {} UTC: {}.", run.operator or "?", _time(run.started), what)]
    if (was := change.was) and was.disposition != now:
        words = "The decision was {}, and is now {}."
        sentences.append(say(words, say(was.disposition.value), decision(lot, summary, say)))
        if was.checks or was.sampling or was.short:
            sentences.append(say("Before: {}", say(" ").join(grounds(lot, was, summary, say))))
    elif change.otherwise.disposition != now:
        sentences.append(say("Without this change it would be {}.", say(change.otherwise.disposition.value)))
    return say(" ").join(
        [*sentences, say("Reason: {}", run.reason) if run.reason else say("No reason was given.")]
    )
