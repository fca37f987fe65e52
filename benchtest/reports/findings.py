"""The release decision, and what deserves a look, in words."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from benchtest.quality.capability import CAPABLE, ENOUGH
from benchtest.quality.pat import FEWEST
from benchtest.quality.release import Check, Disposition
from benchtest.records import SURE_WAY, Lot, Verdict
from benchtest.reports.language import ENGLISH, Language
from benchtest.reports.summary import Summary, symbols_of

if TYPE_CHECKING:
    from benchtest.reports.statistics import Distribution
    from benchtest.store import StoredLot

_LISTED = 8  # tests named in one line


def decision(lot: Lot, summary: Summary, say: Language = ENGLISH) -> str:
    word = say(summary.release.disposition.value)
    decided = summary.release.disposition != Disposition.UNDECIDED
    return say("{} (SIMULATED)", word) if lot.simulated and decided else word


def reasons(lot: Lot, summary: Summary, say: Language = ENGLISH) -> list[str]:
    """What holds the lot, or else every limit that it met. Then what the decision does not cover."""
    found = _grounds(lot, summary, say)
    for words, gaps in (
        ("The station could not run {}, and no waiver applies.", summary.cannot_run),
        ("Waived, and not tested: {}.", summary.waived),
    ):
        if gaps:
            found.append(say(words, say(", ").join(symbols_of(gaps))))
    return found


def _grounds(lot: Lot, summary: Summary, say: Language) -> list[str]:
    release, counts = summary.release, summary.counts
    if lot.engineering:
        return [say("An engineering lot is never released.")]
    if not summary.devices:
        return [say("No device has been tested.")]
    if was := summary.other_conditions:
        words = "The lot was tested as {}, {}, so its values cannot release it as another part or grade."
        return [say(words, was.part, was.grade)]
    if release.disposition == Disposition.UNDECIDED:
        words = "No release limits are set for this lot. Add [release] to the part's limit file before a run."
        return [say(words)]
    names = {item.number: say.name(item) for item in (*(limit.bin for limit in lot.limits), *summary.bins)}
    released = release.disposition == Disposition.RELEASE
    found = [_check(check, names, say) for check in release.checks if released or not check.met]
    if any(unjudged := (counts[Verdict.ERROR], counts[Verdict.PARTIAL])):
        found.append(say("Devices without a verdict: {} ERROR, {} PARTIAL. Retest them.", *unjudged))
    return found or [say("No device passed.")]


def _check(check: Check, names: dict[int, str], say: Language) -> str:
    # 97.999 % must not read as 98.00 %, under the minimum of 98 %.
    digits = next((n for n in range(2, 8) if f"{check.share:.{n}%}" != f"{check.limit:.{n}%}"), 2)
    figures = f"{check.share:.{digits}%}", f"{check.limit * 100:.10g}%"
    if check.bin is None:
        if check.met:
            return say("Final yield {} meets the minimum of {}.", *figures)
        return say("Final yield {} is under the minimum of {}.", *figures)
    name = say("{} ({})", check.bin, names[check.bin]) if check.bin in names else check.bin
    if check.met:
        return say("Bin {} at {} is within the maximum of {}.", name, *figures)
    return say("Bin {} at {} is over the maximum of {}.", name, *figures)


def _sure_way(stored: StoredLot) -> list[str]:
    """The tests that took it, for the lot or for any one device."""
    results = stored.results
    found = set(results["symbol"][results["note"].str.contains(SURE_WAY, regex=False)])
    found |= {
        habit.symbol for seen in stored.habits.values() for habit in seen if habit.quantity == "sure way"
    }
    return [limit.symbol for limit in stored.lot.limits if limit.symbol in found]


def worth_a_look(
    stored: StoredLot, summary: Summary, tests: Sequence[Distribution], say: Language
) -> Iterator[str]:
    from benchtest.reports.statistics import shown_cpk

    def listed(items: Sequence[str]) -> str:
        first = say(", ").join(items[:_LISTED])
        return say("{} and {} more", first, len(items) - _LISTED) if len(items) > _LISTED else first

    unjudged = summary.counts[Verdict.ERROR], summary.counts[Verdict.PARTIAL]
    if any(unjudged) and summary.release.disposition != Disposition.HOLD:  # a hold says so itself
        yield say("Devices without a verdict: {} ERROR, {} PARTIAL.", *unjudged)
    if len({frozenset(run.release.items()) for run in stored.runs}) > 1:
        yield say("The lot's runs had different release limits. The last run's apply.")
    if shared := stored.shared_serials:
        yield say(
            "Serials used at several stations: {}. Each station's device counts by itself.", len(shared)
        )
    if stored.namesakes:
        yield say(
            "Devices of this lot with another part or limits are kept apart as {}.", listed(stored.namesakes)
        )
    if sure := _sure_way(stored):  # all of them: no other sheet has the whole list
        words = "Measured the sure way, as the quick way does not suit these devices: {}."
        yield say(words, say(", ").join(sure))
    if weak := sorted((t for t in tests if t.capability.flagged), key=lambda t: t.capability.cpk or 0):
        named = [f"{test.limit.symbol} {shown_cpk(test.capability)}" for test in weak]
        sentences = [say("Cpk under {}: {}.", CAPABLE, listed(named))]
        if any(test.capability.n < ENOUGH for test in weak):
            sentences.append(say("With fewer than {} values, Cpk is only a rough guide.", ENOUGH))
        yield say(" ").join(sentences)
    if outlying := [test for test in tests if len(test.outliers)]:
        yield say(
            "Devices that pass but are outliers (PAT): {}, on {}. See the Outliers sheet.",
            len({serial for test in outlying for serial in test.outliers["serial"]}),
            listed([test.limit.symbol for test in outlying]),
        )
    elif 0 < summary.counts[Verdict.PASS] < FEWEST:
        yield say("Outliers were not screened for: PAT needs {} passing devices.", FEWEST)
    if summary.recovered:
        yield say("Devices that failed, then passed a retest: {}. See the Retests sheet.", summary.recovered)
    if beyond := [f"{test.limit.symbol} ({test.without_value})" for test in tests if test.without_value]:
        yield say(
            "Failed without a value, so the statistics look better than the lot is: {}.", listed(beyond)
        )
    if flat := [test.limit.symbol for test in tests if test.capability.sigma_overall == 0]:
        yield say("Every reading is the same, so check the measurement: {}.", listed(flat))
