"""Yield and means by site: the Sites sheet, and what page one says of a site that differs."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from benchtest.parts.model import Limit
from benchtest.quality.counting import first_verdicts
from benchtest.quality.release import yield_of
from benchtest.quality.sites import FEWEST_VALUES, MATTERS, Sample, fails_far_more, shifted
from benchtest.records import Verdict
from benchtest.reports.distributions import Distribution
from benchtest.reports.language import Language
from benchtest.reports.scale import NUMBER, Scale
from benchtest.reports.sheets import PROSE, TEXT, WARNING, Book, Column, Style, Styled, fitting
from benchtest.reports.sittings import site_names
from benchtest.store import StoredLot

Site = int | str


@dataclass(frozen=True)
class Means:
    limit: Limit
    samples: dict[Site, Sample]
    shifts: dict[Site, float]  # of the sites that differ, as shares of the window


@dataclass(frozen=True)
class Comparison:
    verdicts: dict[Site, Counter[Verdict]]  # each device's first PASS or FAIL, and every ERROR
    means: list[Means]

    def others(self, site: Site) -> Counter[Verdict]:
        return sum((counts for other, counts in self.verdicts.items() if other != site), Counter())

    def fails_more(self, site: Site) -> bool:
        return fails_far_more(*_failed_of(self.verdicts[site]), *_failed_of(self.others(site)))


def _failed_of(counts: Counter[Verdict]) -> tuple[int, int]:
    return counts[Verdict.FAIL], counts[Verdict.FAIL] + counts[Verdict.PASS]


def compare_sites(stored: StoredLot, tests: Sequence[Distribution]) -> Comparison | None:
    """None unless several sites tested devices."""
    names, attempts = site_names(stored), stored.attempts
    used = set(attempts["run"])
    verdicts = {site: Counter[Verdict]() for run, site in names.items() if run in used}
    if len(verdicts) < 2:
        return None
    # Not the last attempts: a retest on a good site would hide the bad one.
    for frame in (first_verdicts(stored), attempts[attempts["verdict"] == Verdict.ERROR.value]):
        for run, verdict in zip(frame["run"], frame["verdict"], strict=True):
            verdicts[names[run]][Verdict(verdict)] += 1
    means = []
    for test in tests:
        good = test.readings[~test.readings["failed"]]  # one wild device would hide any shift
        by_site = dict(iter(good["value"].groupby(good["run"].map(names), sort=False)))
        samples = {
            site: Sample(len(values), values.mean(), values.var())
            for site in verdicts
            if (values := by_site.get(site)) is not None
        }
        means.append(Means(test.limit, samples, shifted(samples, test.limit.window, len(tests))))
    return Comparison(verdicts, means)


def site_findings(sites: Comparison, say: Language) -> Iterator[str]:
    for site, counts in sites.verdicts.items():
        if sites.fails_more(site):
            words = "Site {} differs: {} of {} devices failed, against {} of {} elsewhere."
            yield say(words, site, *_failed_of(counts), *_failed_of(sites.others(site)))
    pair = list(sites.verdicts) if len(sites.verdicts) == 2 else []  # of two, nothing says which is right
    for site in pair[1:] or sites.verdicts:
        if tests := [f"{m.limit.symbol} {m.shifts[site]:+.0%}" for m in sites.means if site in m.shifts]:
            who = say("Site {} differs from site {}", site, pair[0]) if pair else say("Site {} differs", site)
            yield say("{} in its means, by these shares of the window: {}.", who, say(", ").join(tests))


def write_sites(book: Book, sites: Comparison, say: Language) -> None:
    def marked(cell: Styled, mark: str) -> Styled:
        digits = cell[1].number.removesuffix("_▲")
        return cell[0], WARNING.like(align="right", number=f'{digits}"{mark}"')

    def total(title: str, words: str, cells: Sequence[Styled]) -> list[Styled]:
        row = [(say(title), TEXT), (say(words), TEXT), (None, TEXT), *cells]
        return [(value, style.like(fill=style.fill or "EDF1F7")) for value, style in row]

    def row(test: Means) -> list[object]:
        scale, samples = Scale(test.limit), test.samples
        cells = {site: scale.fine(samples[site].mean if site in samples else None) for site in sites.verdicts}
        for site, shift in test.shifts.items():
            cells[site] = marked(cells[site], "▲" if shift > 0 else "▼")
        means, window = [sample.mean for sample in samples.values()], test.limit.window
        spread = (max(means) - min(means)) / window if len(means) > 1 and window else None
        few = [site for site in cells if site not in samples or samples[site].n < FEWEST_VALUES]
        remarks = [
            say(words, say(", ").join(map(str, which)))
            for words, which in (("differs: {}", test.shifts), ("too few values to compare: {}", few))
            if which
        ]
        named = test.limit.symbol, say.name(test.limit), scale.unit
        sigmas = (scale.fine(samples[site].variance ** 0.5 if site in samples else None) for site in cells)
        return [*named, *cells.values(), spread, *sigmas, say("; ").join(remarks)]

    count, share = Style(number="#,##0_▲", align="right"), Style(number="0.00%_▲", align="right")
    counts = sites.verdicts.values()
    failed: list[Styled] = [(each[Verdict.FAIL], count) for each in counts]
    yields: list[Styled] = [(yield_of(each), share) for each in counts]
    for n, site in enumerate(sites.verdicts):
        if sites.fails_more(site):
            failed[n], yields[n] = marked(failed[n], "▲"), marked(yields[n], "▼")
    above = [
        total("Site", "", [(site, count.like(number="0_▲", bold=True)) for site in sites.verdicts]),
        total("PASS", "Devices, by their first verdict", [(each[Verdict.PASS], count) for each in counts]),
        total("FAIL", "Devices, by their first verdict", failed),
        total("ERROR", "Attempts", [(each[Verdict.ERROR], count) for each in counts]),
        *([] if book.lot.engineering else [total("First-pass yield", "", yields)]),
    ]
    width = fitting(map(str, sites.verdicts), 11)
    columns = [
        Column("Test", 16),
        Column("Name", 34, PROSE),
        Column("Unit", 7.5),
        *(Column(say("Mean, site {}", site), width, NUMBER) for site in sites.verdicts),
        Column("Range of means / window", 16, NUMBER.like(number="0.0%")),
        *(Column(say("Sigma, site {}", site), width, NUMBER) for site in sites.verdicts),
        Column("Remarks", 32, PROSE),
    ]
    remark = say(
        "Means leave out failed values. ▲ ▼ differs from most other sites beyond chance, and a mean by over "
        "{} of the window.",
        f"{MATTERS:.0%}",
    )
    book.table("Sites", remark, columns, map(row, sites.means), above)
