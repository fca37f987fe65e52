"""A lot as it is read back from the store."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any, TypeVar

import sqlalchemy as sa

from benchtest.errors import InputError
from benchtest.parts.model import Bin, Limit
from benchtest.parts.sweep import Sweep
from benchtest.records import Correction, Habit, Lot, Run, Sampling, Signature, UsedFile
from benchtest.store import gathered, schema
from benchtest.store.digests import ATTEMPT, attempt_records
from benchtest.store.plain import Cells
from benchtest.store.schema import attempts, corrections, habits, limits, lots, runs
from benchtest.store.verify import Seal

if TYPE_CHECKING:
    import pandas as pd

_Figure = TypeVar("_Figure", Correction, Habit)
_RESULT = "symbol", "position", "verdict", "value", "uncertainty", "note", "seconds"  # then any recording

# Stated, so that an empty lot or a column without values has the same types as any other.
_DTYPES = {
    **dict.fromkeys(("value", "uncertainty", "seconds", "temperature", "point"), "float64"),
    **dict.fromkeys(("key", "attempt", "bin", "site"), "int64"),
    "started": "datetime64[us, UTC]",
}


@dataclass(frozen=True, eq=False)
class StoredLot:
    """A whole lot. Both frames are in test order and hold every attempt; a missing number is NaN.

    attempts: id, run, serial, attempt, started, seconds, verdict, bin, bin_name, bin_name_zh, site,
    temperature, temperature_source, point.
    results: attempt_id, serial, attempt, symbol, verdict, value, uncertainty, note, seconds.
    """

    lot: Lot
    runs: tuple[Run, ...]
    corrections: Mapping[str, tuple[Correction, ...]]  # by Run.id
    attempts: pd.DataFrame
    results: pd.DataFrame
    # From the plant's database only:
    shared_serials: tuple[str, ...] = ()  # used by several stations; in the frames as "0001 @station"
    namesakes: tuple[str, ...] = ()  # lots of this name that are kept apart, for another part or other limits
    # In a copy that was judged again only:
    tested_as: Lot | None = None
    # By Run.id, each run's last snapshot:
    habits: Mapping[str, tuple[Habit, ...]] = field(default_factory=dict)
    seal: Seal = field(default_factory=Seal)
    signatures: tuple[Signature, ...] = ()  # oldest first, void ones too
    begun: tuple[str, ...] = ()  # the serials in the stations' .testing files, which may have a result by now
    # By attempt's id and symbol, for `recordings.unpack`:
    packed: Mapping[tuple[str, str], bytes] = field(default_factory=dict, repr=False)

    @property
    def signature(self) -> Signature | None:
        """The one in force: the last, if the lot is whole and has not been run since."""
        if self.tested_as or not self.seal.whole or not self.signatures:
            return None
        return self.signatures[-1] if self.signatures[-1].digest == self.seal.digest else None

    def refuse_altered(self, consequence: str) -> None:
        if self.seal.altered:
            raise InputError(f"{self.seal.complaint(self.lot.name)} {consequence}")


def read_lot(connection: sa.Connection, name: str) -> Lot | None:
    version = schema.version_of(connection)
    query = sa.select(*schema.columns(lots, version)).where(lots.c.name == name)
    lot = connection.execute(query).mappings().first()
    if lot is None:
        return None
    query = sa.select(*schema.columns(limits, version))
    rows = connection.execute(query.where(limits.c.lot == name).order_by(limits.c.position))
    cells: dict[str, Any] = dict(lot, sweep=Sweep.of(lot["sweep"]) if lot.get("sweep") else None)
    return Lot(**cells, limits=tuple(map(_limit, rows.mappings())))


def read_runs(connection: sa.Connection, name: str) -> tuple[Run, ...]:
    query = sa.select(*schema.columns(runs, schema.version_of(connection))).where(runs.c.lot == name)
    order = [runs.c.started, runs.c.key] if connection.dialect.name == "postgresql" else [runs.c.key]
    rows = connection.execute(query.order_by(*order)).mappings().all()
    texts = read_texts(connection, rows)
    return tuple(_run(row, texts) for row in rows)


def read_texts(connection: sa.Connection, run_rows: Sequence[Mapping[Any, Any]]) -> dict[str, str]:
    """Of the files that these runs used, by their keys."""
    keys = {file["text"] for row in run_rows for file in row.get("files") or ()}
    query = schema.files.select().where(schema.files.c.digest.in_(keys))
    return {row.digest: row.text for row in connection.execute(query)} if keys else {}


def read_signatures(connection: sa.Connection, name: str) -> tuple[Signature, ...]:
    table = schema.signatures
    if schema.version_of(connection) < schema.since(table):
        return ()
    query = sa.select(*(table.c[field.name] for field in fields(Signature))).where(table.c.lot == name)
    found: list[Signature] = []
    for one in (Signature(*row) for row in connection.execute(query.order_by(table.c.time, table.c.id))):
        # Only a reason lifts a hold. A release without one came from a station that never saw the plant's.
        unaware = one.release and not one.reason and bool(found) and not found[-1].release
        found.insert(len(found) - unaware, one)
    return tuple(found)


def read_stored(connection: sa.Connection, lot: Lot, seal: Seal) -> StoredLot:
    plant, lot_runs = connection.dialect.name == "postgresql", read_runs(connection, lot.name)
    in_lot = attempts.c.lot == lot.name
    version = schema.version_of(connection)
    columns = [schema.or_null(column, version) for column in attempts.c if plant or column.name != "device"]
    tested = _frame(connection, sa.select(*columns).where(in_lot).order_by(attempts.c.key))
    shared: tuple[str, ...] = ()
    namesakes = []
    if plant:
        tested, shared = gathered.gather(tested, lot_runs)
        namesakes = [name for name in gathered.namesakes(connection, lot.name) if name != lot.name]
    records = seal.contents or attempt_records(connection, version, lot=lot.name)
    # From the very rows that were verified.
    measured = {record.id: record.rows for record in records if record.kind == ATTEMPT}
    return StoredLot(
        lot=lot,
        runs=lot_runs,
        corrections={run.id: _figures(connection, Correction, corrections, run.id) for run in lot_runs},
        habits={run.id: _habits(connection, run.id) for run in lot_runs},
        attempts=tested.drop(columns=["key", "lot", "device"], errors="ignore"),
        results=_results(tested, measured),
        packed=_packed(measured),
        shared_serials=shared,
        namesakes=tuple(namesakes),
        seal=replace(seal, entries=(), contents=()),
        signatures=read_signatures(connection, lot.name),
    )


def _run(row: sa.RowMapping, texts: Mapping[str, str]) -> Run:
    values = {field.name: row[field.name] for field in fields(Run) if row.get(field.name) is not None}
    if "sampling" in values:
        values["sampling"] = Sampling(**values["sampling"])
    used = values.get("files", ())
    values["files"] = tuple(UsedFile(**file | {"text": texts.get(file["text"], "")}) for file in used)
    return Run(**values)


def _limit(row: sa.RowMapping) -> Limit:
    values = {field.name: row[field.name] for field in fields(Limit) if field.name in row}
    values["datasheet"] = tuple(values.get("datasheet") or ()) or None
    values["bin"] = Bin(row["bin"], row["bin_name"], row["bin_name_zh"])
    return Limit(**values)


def _habits(connection: sa.Connection, run_id: str) -> tuple[Habit, ...]:
    if schema.version_of(connection) < schema.since(habits):
        return ()
    last = sa.select(sa.func.max(habits.c.snapshot)).where(habits.c.run == run_id).correlate(None)
    return _figures(connection, Habit, habits, run_id, habits.c.snapshot == last.scalar_subquery())


def _figures(
    connection: sa.Connection,
    kind: type[_Figure],
    table: sa.Table,
    run_id: str,
    *only: sa.ColumnElement[bool],
) -> tuple[_Figure, ...]:
    query = sa.select(*(table.c[field.name] for field in fields(kind))).where(table.c.run == run_id, *only)
    rows = connection.execute(query.order_by(table.c.position))
    return tuple(kind(*(math.nan if cell is None else cell for cell in row)) for row in rows)  # type: ignore[arg-type]


def _results(tested: pd.DataFrame, measured: Mapping[str, Sequence[Cells]]) -> pd.DataFrame:
    groups = [measured[id_] for id_ in tested["id"].tolist()]
    devices = tested[["id", "serial", "attempt"]].rename(columns={"id": "attempt_id"})
    devices = devices.loc[devices.index.repeat([len(rows) for rows in groups])].reset_index(drop=True)
    return devices.join(_typed([row for rows in groups for row in rows], _RESULT, without="position"))


def _packed(measured: Mapping[str, Sequence[Cells]]) -> dict[tuple[str, str], bytes]:
    at = len(_RESULT)  # a row ends before its NULLs
    return {
        (id_, row[0]): row[at] for id_, rows in measured.items() for row in rows if len(row) > at and row[at]
    }


def _frame(connection: sa.Connection, query: sa.Select) -> pd.DataFrame:
    return _typed(connection.execute(query).all(), [str(column.name) for column in query.selected_columns])


def _typed(rows: Sequence[Sequence[Any]], names: Sequence[str], without: str = "") -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame(
        {
            name: pd.Series([row[place] for row in rows], dtype=_DTYPES.get(name, "str"))
            for place, name in enumerate(names)
            if name != without
        }
    )
