"""Sending what is new in a station's file to the plant's database.

Neither side keeps a bookmark: what is new follows from the records' ids, so a sync may end at any moment.
A lot's attempts go in the file's order, so a plant that has the last has them all. The file is only read,
and never while the network is waited for.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from operator import lt
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import ARRAY, insert

from benchtest.errors import InputError
from benchtest.passwords import is_url
from benchtest.store import gathered
from benchtest.store.database import Database, has
from benchtest.store.plant import Plant
from benchtest.store.schema import attempts, corrections, habits, results, runs
from benchtest.store.store import insert_lot, what_differs
from benchtest.store.stored import read_lot

BATCH = 500  # attempts a transaction
_OF_A_RUN = (corrections, habits)  # tables that a run goes on adding to


@dataclass(frozen=True)
class Sent:
    """What one sync added to one lot."""

    lot: str
    stored_as: str  # another name, if the plant has another lot under this one
    differences: str  # from that lot
    runs: int
    corrections: int
    attempts: int = 0
    shared_serials: int = 0  # that name more than one device of the plant's lot
    habits: int = 0


def sync(
    db: Path | str, url: str, progress: Callable[[str, int, int], None] = lambda lot, done, total: None
) -> Iterator[Sent]:
    """Send each lot that has something new, and yield it once it is committed."""
    if is_url(db):
        raise InputError("--db is the station's own file here. The plant's URL goes after --to.")
    with (
        closing(Database(Path(db), create=False, read_only=True)) as station,
        closing(Plant(url, create=True)) as plant,
    ):
        for name, last in _behind(station, plant).items():
            sent = _send_runs(station, plant, name)
            added = 0
            for count, done, total in _send_attempts(station, plant, sent, last):
                added += count
                progress(name, done, total)
            yield replace(sent, attempts=added, shared_serials=_shared_serials(plant, sent.stored_as))


def _among(column: sa.Column[str], ids: Sequence[str]) -> sa.ColumnElement[bool]:
    """One parameter, however many ids."""
    return column == sa.any_(sa.literal(list(ids), ARRAY(sa.Text)))


def _behind(station: Database, plant: Plant) -> dict[str, int]:
    """The lots of which the plant lacks something, oldest first, each with the key of its last attempt."""
    last_keys = sa.select(sa.func.max(attempts.c.key)).group_by(attempts.c.lot)
    with station.reading() as file:
        tables = [table for table in _OF_A_RUN if has(file, table)]
        counts = [sa.select(sa.func.count()).where(t.c.run == runs.c.id).scalar_subquery() for t in tables]
        own = file.execute(sa.select(runs.c.lot, runs.c.id, *counts).order_by(runs.c.key)).all()
        ends = sa.select(attempts.c.lot, attempts.c.id, attempts.c.key).where(attempts.c.key.in_(last_keys))
        last = file.execute(ends).all()
    with plant.reading() as server:
        query = sa.select(runs.c.id, *counts).where(_among(runs.c.id, [run.id for run in own]))
        held = {row[0]: row[1:] for row in server.execute(query)}
        known = _known(server, [end.id for end in last])
    behind = {lot for lot, run, *sizes in own if run not in held or any(map(lt, held[run], sizes))}
    behind |= {end.lot for end in last if end.id not in known}
    keys = {end.lot: end.key for end in last}
    return {run.lot: keys.get(run.lot, 0) for run in own if run.lot in behind}


def _known(server: sa.Connection, ids: Sequence[str]) -> set[str]:
    return set(server.scalars(sa.select(attempts.c.id).where(_among(attempts.c.id, ids))))


def _send_runs(station: Database, plant: Plant, name: str) -> Sent:
    """The lot itself, its runs, and their corrections and habits."""
    with station.reading() as file:
        lot = read_lot(file, name)
        own = _rows(file, runs.select().where(runs.c.lot == name).order_by(runs.c.key))
        figures = {
            table: _rows(file, table.select().join(runs).where(runs.c.lot == name))
            if has(file, table)
            else []
            for table in _OF_A_RUN
        }
    assert lot is not None
    with plant.writing(lock=name) as server:
        stored_as, differences = name, ""
        if (first := read_lot(server, name)) is None:
            insert_lot(server, lot)
        elif differences := what_differs(first, lot):
            others = (read_lot(server, other) for other in gathered.namesakes(server, name))
            stored_as = next((other.name for other in others if other and not what_differs(other, lot)), "")
            if not stored_as:
                stored_as = gathered.name_apart(name, own[0]["id"])
                insert_lot(server, replace(lot, name=stored_as))
        new_runs = _add(server, runs, [_moved(run, stored_as) for run in own], runs.c.id)
        new = {table: len(_add(server, table, rows, table.c.run)) for table, rows in figures.items()}
    return Sent(name, stored_as, differences, len(new_runs), new[corrections], habits=new[habits])


def _send_attempts(station: Database, plant: Plant, sent: Sent, last: int) -> Iterator[tuple[int, int, int]]:
    """Yields for each batch the attempts added, those dealt with so far, and those to deal with."""
    # A later attempt may belong to a run that began after the runs were sent.
    wanted = sa.and_(attempts.c.lot == sent.lot, attempts.c.key <= last)
    query = sa.select(attempts.c.key, attempts.c.id, attempts.c.serial).where(wanted)
    with station.reading() as file:
        own = file.execute(query.order_by(attempts.c.key)).all()
    devices = {attempt.serial: attempt.id for attempt in reversed(own)}  # each serial's first attempt
    with plant.reading() as server:
        known = set(server.scalars(sa.select(attempts.c.id).where(attempts.c.lot == sent.stored_as)))
    keys = [attempt.key for attempt in own if attempt.id not in known]
    for start in range(0, len(keys), BATCH):
        batch = keys[start : start + BATCH]
        with station.reading() as file:
            rows = _rows(file, attempts.select().where(attempts.c.key.in_(batch)).order_by(attempts.c.key))
            measured = file.execute(results.select().where(results.c.attempt_key.in_(batch))).all()
        moved = [_moved(row, sent.stored_as) | {"device": devices[row["serial"]]} for row in rows]
        with plant.writing() as server:
            # Another sync of this file, or of a copy, may have been first with some of them.
            added = {row.id: row.key for row in _add(server, attempts, moved, attempts.c.id, attempts.c.key)}
            _copy_results(server, measured, {row["key"]: added.get(row["id"]) for row in rows})
        yield len(added), start + len(batch), len(keys)


def _copy_results(server: sa.Connection, rows: Sequence[sa.Row], keys: dict[int, int | None]) -> None:
    """`keys` gives the plant's key for each of the station's, or None where nothing is to be sent."""
    cursor: Any = server.connection.cursor()
    with cursor, cursor.copy(f"COPY results ({', '.join(results.c.keys())}) FROM STDIN") as copy:
        for key, *values in rows:
            if keys[key] is not None:
                copy.write_row((keys[key], *values))


def _shared_serials(plant: Plant, lot: str) -> int:
    serials = sa.select(attempts.c.serial).where(attempts.c.lot == lot).group_by(attempts.c.serial)
    shared = serials.having(sa.func.min(attempts.c.device) != sa.func.max(attempts.c.device))
    with plant.reading() as server:
        return server.execute(sa.select(sa.func.count()).select_from(shared.subquery())).scalar_one()


def _rows(file: sa.Connection, query: sa.Select) -> list[dict[str, Any]]:
    return [dict(row) for row in file.execute(query).mappings()]


def _moved(row: dict[str, Any], lot: str) -> dict[str, Any]:
    return {name: value for name, value in row.items() if name != "key"} | {"lot": lot}


def _add(
    server: sa.Connection, table: sa.Table, rows: list[dict[str, Any]], *returned: sa.Column
) -> Sequence[sa.Row]:
    """Insert, in order, the rows that the table lacks, and return those."""
    if not rows:
        return []
    same = [table.c.id] if "id" in table.c else list(table.primary_key)
    statement = insert(table).on_conflict_do_nothing(index_elements=same).returning(*returned)
    return server.execute(statement, rows).all()
