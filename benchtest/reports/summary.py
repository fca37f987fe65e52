"""A lot's counts, times and release decision. Each device counts once, by its last attempt."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple

from benchtest.parts.model import Bin
from benchtest.quality.counting import first_verdicts, in_test_order, last_attempts
from benchtest.quality.release import Disposition, Release, Terms, decide_release, yield_of
from benchtest.records import CANNOT_RUN, UNCOVERED, WAIVED, Lot, Run, Verdict, words_after
from benchtest.reports.sittings import site_names, station_seconds

if TYPE_CHECKING:
    import pandas as pd

    from benchtest.store import StoredLot

OVERHEAD = "contact and off"  # the contact check and switching off: all of a device's time outside its tests
_DEVICE_VERDICTS = (Verdict.PASS, Verdict.FAIL, Verdict.ERROR, Verdict.PARTIAL)


class Gap(NamedTuple):
    """A test that some devices went without, because their station could not run it."""

    symbol: str
    words: str  # the engineer's reason for the waiver, or else what the station needs
    devices: int


class Change(NamedTuple):
    """A run that brought other release limits than the one before, or corrected the quantity or a field."""

    run: Run
    old: Terms
    new: Terms
    was: Release | None  # the decision as it stood then; None before the first device
    otherwise: Release  # on the whole lot, by the old terms


@dataclass(frozen=True)
class Summary:
    devices: int
    counts: Mapping[Verdict, int]  # always holds PASS, FAIL, ERROR and PARTIAL
    lot_yield: float | None  # final: PASS / (PASS + FAIL); None for an engineering lot, or with neither
    first_pass_yield: float | None  # the same, by each device's first PASS or FAIL
    release: Release
    retested: int  # devices with more than one attempt
    recovered: int  # devices that failed once, and passed in the end
    bins: Mapping[Bin, int]  # by bin number
    failures: Mapping[str, int]  # symbol -> devices that failed it, most first
    mean_seconds: float | None  # None without devices
    test_seconds: Mapping[
        str, float
    ]  # mean a device, longest first. With OVERHEAD they add up to mean_seconds
    other_conditions: Lot | None = None  # the lot as it was tested, if judged as another part or grade
    waived: tuple[Gap, ...] = ()
    cannot_run: tuple[Gap, ...] = ()  # those without a waiver
    uncovered: tuple[str, ...] = ()  # the rows that the part's file lists as untested
    station_seconds: float | None = None  # mean a device: less than mean_seconds if sites test at once
    sites: int = 1  # that tested devices
    quantity: int | None = None  # of the whole lot, as stated
    info: Mapping[str, str] = field(default_factory=dict)  # supplier, date code and so on
    changes: tuple[Change, ...] = ()
    altered: tuple[str, ...] = ()  # as in Seal. Such a lot is held

    @property
    def min_yield(self) -> float | None:
        return next((check.limit for check in self.release.checks if check.bin is None), None)

    @property
    def units_per_hour(self) -> float | None:
        """Of bench time alone: handling, soaking and correction are not counted."""
        return 3600 / self.station_seconds if self.station_seconds else None


def seconds_by_test(stored: StoredLot) -> pd.DataFrame:
    """A row for each device's last attempt and a column for each test that ran, and OVERHEAD."""
    last, results = last_attempts(stored).set_index("id"), stored.results
    ran = results["symbol"].isin([limit.symbol for limit in stored.lot.limits])
    ran &= (results["verdict"] != Verdict.SKIP.value) & results["attempt_id"].isin(last.index)
    seconds = results[ran].groupby(["attempt_id", "symbol"])["seconds"].sum().unstack()
    seconds = seconds.reindex(last.index).fillna(0.0)
    return seconds.assign(**{OVERHEAD: last["seconds"] - seconds.sum(axis=1)})


def gaps(prefix: str, stored: StoredLot, attempts: pd.DataFrame) -> tuple[Gap, ...]:
    """In the order of the tests. A test comes twice if the lot's runs gave it different words."""
    skipped = stored.results[stored.results["verdict"] == Verdict.SKIP.value]
    skipped = skipped[skipped["attempt_id"].isin(attempts["id"])]
    notes = Counter(zip(skipped["symbol"], skipped["note"], strict=True))
    return tuple(
        Gap(symbol, words, devices)
        for limit in stored.lot.limits
        for (symbol, note), devices in notes.items()
        if symbol == limit.symbol and (words := words_after(prefix, Verdict.SKIP, note)) is not None
    )


def symbols_of(found: Iterable[Gap]) -> list[str]:
    return list(dict.fromkeys(gap.symbol for gap in found))


def alike(found: Iterable[Gap]) -> dict[tuple[str, int], list[str]]:
    """The symbols that share their words and their number of devices."""
    groups: dict[tuple[str, int], list[str]] = {}
    for symbol, words, devices in found:
        groups.setdefault((words, devices), []).append(symbol)
    return groups


def _decided(terms: Terms, attempts: pd.DataFrame, *, undecided: bool) -> Release:
    """`attempts` are in test order."""
    last = attempts.drop_duplicates("serial", keep="last")
    return decide_release(
        terms.release,
        Counter(last["verdict"]),
        Counter(last["bin"]),
        engineering=undecided,
        quantity=terms.quantity,
        sampling=terms.sampling,
        ever_failed=attempts["serial"][attempts["verdict"] == Verdict.FAIL.value].nunique(),
    )


def _changes(runs: list[Run], attempts: pd.DataFrame) -> Iterator[Change]:
    old = Terms.after(runs[:1])
    for number, run in enumerate(runs):
        new = old.then(run)
        corrected = old.quantity not in (None, new.quantity) or not old.info.items() <= new.info.items()
        if corrected or old.release != new.release:
            before = attempts[attempts["run"].isin([earlier.id for earlier in runs[:number]])]
            was = _decided(old, before, undecided=False) if len(before) else None
            yield Change(run, old, new, was, _decided(old, attempts, undecided=False))
        old = new


def summarise(stored: StoredLot) -> Summary:
    last = last_attempts(stored)
    verdicts = Counter(last["verdict"])
    attempts, first, engineering = in_test_order(stored), first_verdicts(stored), stored.lot.engineering
    ever_failed = attempts["serial"][attempts["verdict"] == Verdict.FAIL.value]
    runs = sorted(stored.runs, key=lambda run: run.started)
    bins = Counter(zip(last["bin"], last["bin_name"], last["bin_name_zh"], strict=True))
    failed = stored.results[stored.results["verdict"] == Verdict.FAIL.value]
    failed = failed[failed["attempt_id"].isin(last["id"])].drop_duplicates(["attempt_id", "symbol"])
    serials = stored.attempts["serial"]
    means = seconds_by_test(stored).mean().dropna().sort_values(ascending=False, kind="stable")
    was, names = stored.tested_as, site_names(stored)
    other = was if was and (was.part, was.grade) != (stored.lot.part, stored.lot.grade) else None
    # At the plant, a second station's laxer plan must not replace the one that the first device was drawn by.
    used = set(attempts["run"])
    terms = Terms.after(runs)
    drawn_by = next((run.sampling for run in runs if run.sampling and run.id in used), terms.sampling)
    # Values from other conditions are no ground for shipping.
    release = _decided(replace(terms, sampling=drawn_by), attempts, undecided=engineering or bool(other))
    if stored.seal.altered:
        release = replace(release, disposition=Disposition.HOLD)
    noted = dict.fromkeys(name for run in runs for name in run.notes)
    return Summary(
        devices=len(last),
        counts={verdict: verdicts[verdict] for verdict in _DEVICE_VERDICTS},
        lot_yield=None if engineering else yield_of(verdicts),
        first_pass_yield=None if engineering else yield_of(Counter(first["verdict"])),
        release=release,
        recovered=int((last["serial"].isin(ever_failed) & (last["verdict"] == Verdict.PASS.value)).sum()),
        retested=serials[serials.duplicated()].nunique(),
        bins={Bin(*key): count for key, count in sorted(bins.items())},
        failures=dict(Counter(failed["symbol"]).most_common()),
        mean_seconds=float(last["seconds"].mean()) if len(last) else None,
        test_seconds={str(test): mean for test, mean in means.items()},
        other_conditions=other,
        waived=gaps(WAIVED, stored, last),
        cannot_run=gaps(CANNOT_RUN, stored, last),
        uncovered=tuple(name.removeprefix(UNCOVERED) for name in noted if name.startswith(UNCOVERED)),
        station_seconds=float(station_seconds(stored)[last["id"]].mean()) if len(last) else None,
        sites=len({names[run] for run in used}) if names else 1,
        quantity=terms.quantity,
        info=terms.info,
        changes=() if engineering else tuple(_changes(runs, attempts)),
        altered=stored.seal.altered,
    )
