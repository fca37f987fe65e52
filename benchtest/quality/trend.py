"""A part over its lots and stations. Each device counts once, at the station of its last attempt."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime

import pandas as pd

from benchtest.quality.capability import Capability, capability
from benchtest.records import Lot, Verdict
from benchtest.store import StoredLot


@dataclass(frozen=True)
class Point:
    """A lot, or the share of it that one station tested."""

    lot: Lot
    started: datetime
    station: str  # all of them, for a whole lot
    first: Counter[Verdict]  # devices, by their first PASS or FAIL
    final: Counter[Verdict]
    failures: Counter[str]  # devices, by test
    tests: Mapping[str, Capability]  # against the lot's own datasheet limits; empty for a whole lot


@dataclass(frozen=True)
class Trend:
    lots: list[Point]
    by_station: list[Point]


def trend_of(lots: Iterable[StoredLot]) -> Trend:
    """Holds one lot's results at a time."""
    trend = Trend([], [])
    for stored in lots:
        stations = {run.id: run.station for run in stored.runs}
        attempts = stored.attempts.assign(station=stored.attempts["run"].map(stations))
        ordered = attempts.sort_values("attempt", kind="stable")
        judged = ordered[ordered["verdict"].isin([Verdict.PASS.value, Verdict.FAIL.value])]
        first, last = judged.drop_duplicates("serial"), ordered.drop_duplicates("serial", keep="last")
        trend.lots.append(
            _point(stored, ", ".join(dict.fromkeys(stations.values())), first, last, tests=False)
        )
        for station in attempts["station"].unique():
            own_first, own_last = (frame[frame["station"] == station] for frame in (first, last))
            trend.by_station.append(_point(stored, station, own_first, own_last, tests=True))
    return trend


def _point(stored: StoredLot, station: str, first: pd.DataFrame, last: pd.DataFrame, *, tests: bool) -> Point:
    results = stored.results[stored.results["attempt_id"].isin(last["id"])]
    failures = Counter(results["symbol"][results["verdict"] == Verdict.FAIL.value])
    found = {}
    if tests:
        measured = results[~results["verdict"].isin([Verdict.ERROR.value, Verdict.SKIP.value])]
        values = dict(iter(measured.groupby("symbol")["value"]))
        found = {
            limit.symbol: capability(values.get(limit.symbol, []), limit.min, limit.max)
            for limit in stored.lot.limits
        }
    started = min(run.started for run in stored.runs)
    return Point(
        stored.lot, started, station, Counter(first["verdict"]), Counter(last["verdict"]), failures, found
    )
