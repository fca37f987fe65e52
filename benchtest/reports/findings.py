"""The release decision, and what deserves a look, in words."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from operator import itemgetter
from typing import TYPE_CHECKING

from benchtest.quality.capability import CAPABLE, ENOUGH
from benchtest.quality.pat import FEWEST
from benchtest.quality.release import Check, Disposition, Release
from benchtest.records import SURE_WAY, Lot, Verdict
from benchtest.reports.language import ENGLISH, Language
from benchtest.reports.rounding import index, percent
from benchtest.reports.summary import Summary, symbols_of

if TYPE_CHECKING:
    from benchtest.reports.distributions import Distribution
    from benchtest.store import StoredLot

_LISTED = 8  # tests named in one line
_ALIKE = 3  # readings. A search has only so many steps, so two often agree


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
    if summary.uncovered:
        found.append(
            say("A PASS says nothing of these untested rows: {}.", say(", ").join(summary.uncovered))
        )
    return found


def _grounds(lot: Lot, summary: Summary, say: Language) -> list[str]:
    if summary.altered:
        return [say("The lot's record was ALTERED after it was stored. Run benchtest verify.")]
    if lot.engineering:
        return [say("An engineering lot is never released."), *_sample(summary.release, say)]
    if not summary.devices:
        return [say("No device has been tested.")]
    if was := summary.other_conditions:
        words = "The lot was tested as {}, {}, so its values cannot release it as another part or grade."
        return [say(words, was.part, was.grade)]
    if summary.release.disposition == Disposition.UNDECIDED:
        words = "No release limits are set for this lot. Add [release] to the part's limit file before a run."
        return [say(words)]
    return grounds(lot, summary.release, summary, say)


def grounds(lot: Lot, release: Release, summary: Summary, say: Language = ENGLISH) -> list[str]:
    """For a RELEASE or a HOLD, which may be an earlier one than the summary's."""
    names = {item.number: say.name(item) for item in (*(limit.bin for limit in lot.limits), *summary.bins)}
    released, found = release.disposition == Disposition.RELEASE, _sample(release, say)
    if found and release is summary.release and release.ever_failed > summary.counts[Verdict.FAIL]:
        found.append(say("A device that failed counts, whatever its retest gave."))
    if release.short:
        words = "Only {} of the lot's {} devices have been tested."
        if release.sampling:
            words = "Only {} of the sample's {} devices have been tested."
        found.append(say(words, release.devices, release.devices + release.short))
    others = [_check(check, names, say) for check in release.checks if released or not check.met]
    if any(release.unjudged):
        others.append(say("Devices without a verdict: {} ERROR, {} PARTIAL. Retest them.", *release.unjudged))
    explained = others or released or release.short or release.accepted is False
    return found + (others if explained else [say("No device passed.")])


def _sample(release: Release, say: Language) -> list[str]:
    if not release.sampling or release.accepted is None:
        return []
    words = "The sample is rejected: {} of {} devices failed, and the plan allows {}."
    if release.accepted:
        words = "The sample is accepted: {} of {} devices failed, and the plan allows {}."
    return [say(words, release.ever_failed, release.devices, release.sampling.accept)]


def _check(check: Check, names: dict[int, str], say: Language) -> str:
    figures = percent(check.share, check.limit), f"{check.limit * 100:.10g}%"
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


def listed(items: Sequence[str], say: Language = ENGLISH) -> str:
    first = say(", ").join(items[:_LISTED])
    return say("{} and {} more", first, len(items) - _LISTED) if len(items) > _LISTED else first


def incapable(tests: Sequence[Distribution], say: Language = ENGLISH) -> list[str]:
    """Sentences on the tests whose Cpk or Ppk is too low. A drift lowers only Ppk."""
    sentences, few = [], False
    for words, name in (("Cpk under {}: {}.", "cpk"), ("Ppk under {}: {}.", "ppk")):
        values = [(getattr(test.capability, name), test) for test in tests]
        weak = sorted(
            (pair for pair in values if pair[0] is not None and pair[0] < CAPABLE), key=itemgetter(0)
        )
        if weak:
            named = [f"{test.limit.symbol} {index(value)}" for value, test in weak]
            sentences.append(say(words, CAPABLE, listed(named, say)))
            few |= any(test.capability.n < ENOUGH for _, test in weak)
    return sentences + [say("With fewer than {} values, Cpk is only a rough guide.", ENOUGH)] * few


def worth_a_look(
    stored: StoredLot, summary: Summary, tests: Sequence[Distribution], say: Language
) -> Iterator[str]:
    unjudged = summary.counts[Verdict.ERROR], summary.counts[Verdict.PARTIAL]
    if any(unjudged) and summary.release.disposition != Disposition.HOLD:  # a hold says so itself
        yield say("Devices without a verdict: {} ERROR, {} PARTIAL.", *unjudged)
    if shared := stored.shared_serials:
        yield say(
            "Serials used at several stations: {}. Each station's device counts by itself.", len(shared)
        )
    if stored.namesakes:
        yield say(
            "Devices of this lot with another part or limits are kept apart as {}.",
            listed(stored.namesakes, say),
        )
    if sure := _sure_way(stored):  # all of them: no other sheet has the whole list
        words = "Measured the sure way, as the quick way does not suit these devices: {}."
        yield say(words, say(", ").join(sure))
    if weak := incapable(tests, say):
        yield say(" ").join(weak)
    if outlying := [test for test in tests if len(test.outliers)]:
        yield say(
            "Devices that pass but are outliers (PAT): {}, on {}. See the Outliers sheet.",
            len({serial for test in outlying for serial in test.outliers["serial"]}),
            listed([test.limit.symbol for test in outlying], say),
        )
    elif 0 < summary.counts[Verdict.PASS] < FEWEST:
        yield say("Outliers were not screened for: PAT needs {} passing devices.", FEWEST)
    if summary.recovered:
        yield say("Devices that failed, then passed a retest: {}. See the Retests sheet.", summary.recovered)
    if beyond := [f"{test.limit.symbol} ({test.without_value})" for test in tests if test.without_value]:
        yield say(
            "Failed without a value, so the statistics look better than the lot is: {}.", listed(beyond, say)
        )
    enough = [test for test in tests if test.capability.n >= _ALIKE]
    if flat := [test.limit.symbol for test in enough if test.capability.sigma_overall == 0]:
        yield say("Every reading is the same, so check the measurement: {}.", listed(flat, say))
