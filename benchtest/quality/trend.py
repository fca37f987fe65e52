"""A part over its lots, stations and sites. Each device counts once, at the place of its last attempt."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import datetime

import pandas as pd

from benchtest.parts.model import Limit
from benchtest.quality.capability import Capability, capability
from benchtest.quality.control import Control, individuals, proportions
from benchtest.quality.counting import first_verdicts, last_attempts
from benchtest.records import Lot, Verdict
from benchtest.store import Seal, StoredLot


@dataclass(frozen=True)
class Point:
    """A lot, or the share of it that one station or site tested."""

    lot: Lot
    started: datetime
    station: str  # all of them, for a whole lot
    first: Counter[Verdict]  # devices, by their first PASS or FAIL
    final: Counter[Verdict]
    failures: Counter[str]  # devices, by test
    tests: Mapping[str, Capability]  # against the lot's own datasheet limits
    site: int | None = None


@dataclass(frozen=True)
class Trend:
    lots: list[Point]
    by_station: list[Point]
    by_site: list[Point]
    altered: dict[str, Seal]  # lots that were left out for it

    @property
    def limits(self) -> dict[tuple[str, str], Limit]:
        """By symbol and unit, each from the newest lot that has the test."""
        return {(limit.symbol, limit.unit): limit for point in self.lots for limit in point.lot.limits}


@dataclass(frozen=True)
class Chart:
    """One figure of one place, lot by lot."""

    station: str | None  # None for all together
    site: int | None
    test: Limit | None  # its mean is charted; None for the first-pass yield
    lots: list[str]
    control: Control


def trend_of(lots: Iterable[StoredLot]) -> Trend:
    """Holds one lot's results at a time."""
    trend = Trend([], [], [], {})
    for stored in lots:
        if stored.seal.altered:
            trend.altered[stored.lot.name] = stored.seal
            continue
        stations = {run.id: run.station for run in stored.runs}
        every = stored.attempts, first_verdicts(stored), last_attempts(stored)
        attempts, first, last = (frame.assign(station=frame["run"].map(stations)) for frame in every)
        whole = _point(stored, ", ".join(dict.fromkeys(stations.values())), first, last)
        trend.lots.append(whole)
        for station in (used := attempts["station"].unique()):
            own = [frame[frame["station"] == station] for frame in (first, last)]
            point = _point(stored, station, *own) if len(used) > 1 else replace(whole, station=station)
            trend.by_station.append(point)
            for site in (sites := attempts["site"][attempts["station"] == station].unique()):
                if len(sites) > 1:
                    point = _point(stored, station, *(frame[frame["site"] == site] for frame in own))
                trend.by_site.append(replace(point, site=int(site)))
    return trend


def _point(stored: StoredLot, station: str, first: pd.DataFrame, last: pd.DataFrame) -> Point:
    # In the order of `last`, where a retested device keeps its place.
    results = last[["id"]].merge(stored.results, left_on="id", right_on="attempt_id")
    failures = Counter(results["symbol"][results["verdict"] == Verdict.FAIL.value])
    measured = results[~results["verdict"].isin([Verdict.ERROR.value, Verdict.SKIP.value])]
    values = dict(iter(measured["value"].groupby(measured["symbol"])))
    found = {
        limit.symbol: capability(values.get(limit.symbol, []), limit.min, limit.max)
        for limit in stored.lot.limits
    }
    started = min(run.started for run in stored.runs)
    return Point(
        stored.lot, started, station, Counter(first["verdict"]), Counter(last["verdict"]), failures, found
    )


def control_charts(trend: Trend) -> list[Chart]:
    """For the part as a whole, then for each station and site. Each has limits of its own."""
    charts, limits = [], trend.limits
    for station, site, points in _places(trend):
        if judged := [point for point in points if point.first.total()]:
            passed, tested = (
                [one.first[Verdict.PASS] for one in judged],
                [one.first.total() for one in judged],
            )
            names = [point.lot.name for point in judged]
            charts.append(Chart(station, site, None, names, proportions(passed, tested)))
        means: dict[tuple[str, str], dict[str, float]] = {test: {} for test in limits}
        for point in points:
            for limit in point.lot.limits:
                if (mean := point.tests[limit.symbol].mean) is not None:
                    means[limit.symbol, limit.unit][point.lot.name] = mean
        charts += [
            Chart(station, site, limits[test], list(own), individuals(list(own.values())))
            for test, own in means.items()
            if own
        ]
    return charts


def _places(trend: Trend) -> Iterator[tuple[str | None, int | None, list[Point]]]:
    """A part with one station, or a station with one site, is not charted twice."""
    stations = sorted({point.station for point in trend.by_station})
    if len(stations) > 1:
        yield None, None, trend.lots
    for station in stations:
        yield station, None, [point for point in trend.by_station if point.station == station]
        own = [point for point in trend.by_site if point.station == station]
        if len(sites := sorted({point.site or 1 for point in own})) > 1:
            yield from ((station, site, [point for point in own if point.site == site]) for site in sites)
