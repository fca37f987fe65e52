"""Questions across lots, in SQL that both SQLite and PostgreSQL take."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time
from typing import TYPE_CHECKING, Any

import sqlalchemy as sa

from benchtest.parts.sweep import SUPPLY, Sweep
from benchtest.records import Lot, Verdict, severity
from benchtest.store import schema
from benchtest.store.schema import attempts, limits, lots, results, runs
from benchtest.store.store import Store
from benchtest.store.stored import read_lot

if TYPE_CHECKING:
    import pandas as pd

_DTYPES = {
    **dict.fromkeys(("value", "min", "max", "uncertainty", "dut_seconds", "temperature"), "float64"),
    **dict.fromkeys(("supply", "point"), "float64"),
    **dict.fromkeys(("attempt", "bin", "site"), "int64"),
    **dict.fromkeys(("last", "simulated", "engineering"), "bool"),
    "started": "datetime64[us, UTC]",
}


@dataclass(frozen=True)
class Selection:
    """Picks whole lots. None picks any, and only `lot` heeds letter case."""

    lot: str | None = None
    pattern: str | None = None  # of the name: * is any text, and ? one character
    part: str | None = None
    grade: str | None = None
    station: str | None = None  # this and the next three: of one of the lot's runs
    operator: str | None = None
    since: date | None = None  # UTC, inclusive
    until: date | None = None
    engineering: bool | None = None
    simulated: bool | None = None
    last: int | None = None  # only so many of the newest


@dataclass(frozen=True)
class LotEntry:
    name: str
    part: str
    grade: str
    engineering: bool
    simulated: bool
    started: datetime
    stations: tuple[str, ...]
    operators: tuple[str, ...]
    counts: Counter[Verdict]  # devices, by the verdict of their last attempts; in a sweep, the worst point's
    sweep: Sweep | None = None


def _same(column: sa.ColumnElement[str], text: str) -> sa.ColumnElement[bool]:
    return sa.func.lower(column) == sa.func.lower(sa.literal(text.strip(), column.type))


def _like(pattern: str) -> str:
    return pattern.translate(str.maketrans({"/": "//", "%": "/%", "_": "/_", "*": "%", "?": "_"}))


def _names(chosen: Selection) -> sa.Select[Any]:
    """Newest first."""
    run: list[sa.ColumnElement[bool]] = []
    lot: list[sa.ColumnElement[bool]] = []
    for tests, table, names in ((lot, lots, ("part", "grade")), (run, runs, ("station", "operator"))):
        tests += [_same(table.c[name], text) for name in names if (text := getattr(chosen, name)) is not None]
    for column, value in (
        ("name", chosen.lot),
        ("engineering", chosen.engineering),
        ("simulated", chosen.simulated),
    ):
        if value is not None:
            lot.append(lots.c[column] == value)
    if chosen.pattern is not None:
        lot.append(lots.c.name.ilike(_like(chosen.pattern), escape="/"))
    if chosen.since:
        run.append(runs.c.started >= datetime.combine(chosen.since, time.min, UTC))
    if chosen.until:
        run.append(runs.c.started <= datetime.combine(chosen.until, time.max, UTC))
    if run:
        lot.append(lots.c.name.in_(sa.select(runs.c.lot).where(*run).correlate(None)))
    query = sa.select(lots.c.name).join(runs).where(*lot).group_by(lots.c.name).correlate(None)
    return query.order_by(sa.func.min(runs.c.started).desc(), sa.func.min(runs.c.key).desc()).limit(
        chosen.last
    )


def _is_last(version: int, *scope: sa.ColumnElement[bool]) -> sa.ColumnElement[bool]:
    """Whether an attempt is its device's last, in a sweep at its point. Only retested serials are ranked."""
    serial = [attempts.c.lot, attempts.c.serial]
    device = [*serial, attempts.c.device]
    retested = sa.select(*serial).where(*scope, attempts.c.attempt > 1).correlate(None)
    # Retests from two copies of a station's file share their numbers, and then go by time.
    forked = sa.func.count().over(partition_by=device) > sa.func.max(attempts.c.attempt).over(
        partition_by=device
    )
    point = schema.or_null(attempts.c.point, version)
    tried = sa.select(
        attempts.c.key,
        *device,
        point,
        attempts.c.attempt,
        sa.case((forked, attempts.c.started)).label("time"),
    )
    each = tried.where(sa.tuple_(*serial).in_(retested)).subquery().c
    order = [each.time.desc(), each.attempt.desc(), each.key.desc()]
    rank = sa.func.row_number().over(
        partition_by=[each.lot, each.serial, each.device, each.point], order_by=order
    )
    ranked = sa.select(each.key, rank.label("place")).subquery().c
    return attempts.c.key.not_in(sa.select(ranked.key).where(ranked.place > 1))


def holds(store: Store, lot: str) -> bool:
    return bool(lot_names(store, Selection(lot)))


def lot_names(store: Store, chosen: Selection) -> list[str]:
    """Oldest first."""
    with store.reading() as connection:
        return list(connection.scalars(_names(chosen)))[::-1]


def attempt_count(store: Store, lot: str) -> int:
    with store.reading() as connection:
        return connection.scalar(sa.select(sa.func.count()).where(attempts.c.lot == lot)) or 0


def notes_of(store: Store, lot: str, symbol: str) -> list[tuple[str, str]]:
    """The serial and the note of each result of one test, in every attempt."""
    query = sa.select(attempts.c.serial, results.c.note).join(results)
    with store.reading() as connection:
        rows = connection.execute(query.where(attempts.c.lot == lot, results.c.symbol == symbol))
        return [(serial, note) for serial, note in rows]


def trend_lots(store: Store, chosen: Selection) -> list[str]:
    """Production lots, oldest first. Unless `chosen` says which: the real ones, or else the simulated."""
    names = lot_names(store, replace(chosen, engineering=False, simulated=bool(chosen.simulated)))
    if not names and chosen.simulated is None:
        return trend_lots(store, replace(chosen, simulated=True))
    return names


def production_parts(store: Store) -> list[tuple[str, str]]:
    """Each part and grade that has a production lot, the last tested first."""
    query = sa.select(lots.c.part, lots.c.grade).join(runs).where(~lots.c.engineering)
    query = query.group_by(lots.c.part, lots.c.grade).order_by(sa.func.max(runs.c.started).desc())
    with store.reading() as connection:
        return [(part, grade) for part, grade in connection.execute(query)]


def list_lots(store: Store, chosen: Selection) -> list[LotEntry]:
    """Oldest first."""
    names = _names(chosen)
    within = attempts.c.lot.in_(names)
    counts: defaultdict[str, Counter[Verdict]] = defaultdict(Counter)
    found = defaultdict(list)
    with store.reading() as connection:
        version = schema.version_of(connection)
        verdicts = sa.select(attempts.c.lot, attempts.c.verdict, sa.func.count())
        verdicts = verdicts.where(within, _is_last(version, within))
        own = (schema.or_null(column, version) for column in lots.c)
        sittings = sa.select(*own, *runs.c["started", "station", "operator"]).join_from(lots, runs)
        for lot, verdict, count in connection.execute(verdicts.group_by(attempts.c.lot, attempts.c.verdict)):
            counts[lot][Verdict(verdict)] = count
        for row in connection.execute(
            sittings.where(lots.c.name.in_(names)).order_by(runs.c.started, runs.c.key)
        ):
            found[row.name].append(row)
        counts |= {name: _worst_points(connection, name) for name, rows in found.items() if rows[0].sweep}
    return [_entry(rows, counts[name]) for name, rows in found.items()]


def _worst_points(connection: sa.Connection, sweep: str) -> Counter[Verdict]:
    within, worst = attempts.c.lot == sweep, {}
    query = sa.select(*attempts.c["serial", "device", "verdict"]).where(
        within, _is_last(schema.FORMAT, within)
    )
    for row in sorted(connection.execute(query), key=lambda row: severity(row.verdict)):
        worst[row.serial, row.device] = Verdict(row.verdict)
    return Counter(worst.values())


def _entry(rows: Sequence[Any], counts: Counter[Verdict]) -> LotEntry:
    stations = tuple(dict.fromkeys(row.station for row in rows))
    operators = tuple(dict.fromkeys(row.operator for row in rows if row.operator))
    lot = rows[0]
    return LotEntry(
        lot.name,
        lot.part,
        lot.grade,
        lot.engineering,
        lot.simulated,
        lot.started,
        stations,
        operators,
        counts,
        lot.sweep and Sweep.of(lot.sweep),
    )


def read_results(
    store: Store,
    chosen: Selection,
    *,
    serial: str | None = None,
    symbols: Sequence[str] | None = None,
    last_only: bool = False,
) -> pd.DataFrame:
    """A row for each result, in order of time."""
    import pandas as pd

    scope: list[sa.ColumnElement[bool]] = [attempts.c.lot.in_(_names(chosen))]
    if serial is not None:
        scope.append(attempts.c.serial == serial)
    with store.reading() as connection:
        version = schema.version_of(connection)
    last = _is_last(version, *scope)
    query = (
        sa.select(
            *attempts.c["lot", "serial", "attempt"],
            *lots.c["part", "grade"],
            *results.c["symbol", "value"],
            *limits.c["unit", "min", "max"],
            *results.c["verdict", "uncertainty"],
            attempts.c.bin,
            attempts.c.verdict.label("dut_verdict"),
            attempts.c.seconds.label("dut_seconds"),
            results.c.note,
            *attempts.c["bin_name", "started", "temperature"],
            *runs.c["operator", "station", "method"],
            *lots.c["simulated", "engineering"],
            last.label("last"),
            attempts.c.id.label("attempt_id"),
            attempts.c.site,
            sa.cast(sa.null(), sa.Double).label("supply"),
            schema.or_null(attempts.c.point, version),
        )
        .select_from(attempts)
        .join(lots, lots.c.name == attempts.c.lot)
        .join(runs, runs.c.id == attempts.c.run)
        .join(results, results.c.attempt_key == attempts.c.key)
        .outerjoin(limits, (limits.c.lot == attempts.c.lot) & (limits.c.symbol == results.c.symbol))
        .where(*scope, *[last] * last_only)
        .order_by(attempts.c.started, attempts.c.key, results.c.position)
    )
    if symbols is not None:
        query = query.where(results.c.symbol.in_([symbol.strip().upper() for symbol in symbols]))
    with store.reading() as connection:
        rows = [tuple(row) for row in connection.execute(query)]
        frame = pd.DataFrame(rows, columns=[str(column.name) for column in query.selected_columns])
        frame = frame.fillna({"unit": ""}).astype({name: _DTYPES.get(name, "str") for name in frame.columns})
        sweeps = [read_lot(connection, name) for name in frame["lot"][frame["point"].notna()].unique()]
    for lot in filter(None, sweeps):
        _as_at_each_point(frame, lot)
    return frame


def _as_at_each_point(frame: pd.DataFrame, lot: Lot) -> None:
    """A sweep's rows get the grade and the limits that judged them, which may be none."""
    assert lot.sweep
    own = frame[frame["lot"] == lot.name]
    bands = [lot.sweep.band(*each) for each in zip(own["symbol"], own["point"], strict=True)]
    frame.loc[own.index, "grade"] = [band.grade if band else "" for band in bands]
    for name in ("min", "max"):
        frame.loc[own.index, name] = [
            math.nan if (edge := getattr(band, name, None)) is None else edge for band in bands
        ]
    if lot.sweep.over == SUPPLY:
        frame.loc[own.index, "supply"] = own["point"]
