"""Sending what is new in a station's file to the plant's database.

Neither side keeps a bookmark: what is new follows from the records' seals, so a sync may end at any moment.
Each record goes with the digest that it got at the station, and joins the chain of the plant's lot. The file
is only read, and never while the network is waited for.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import ARRAY, insert

from benchtest.errors import InputError
from benchtest.passwords import is_url
from benchtest.records import Lot, utc_now
from benchtest.store import chain, gathered, schema
from benchtest.store.chain import Entry
from benchtest.store.database import Database
from benchtest.store.differences import what_differs
from benchtest.store.digests import ATTEMPT, CORRECTION, HABIT, LOT, RUN, SIGNATURE, read_records
from benchtest.store.plant import Plant
from benchtest.store.schema import attempts, corrections, files, habits, results, runs, seals, signatures
from benchtest.store.store import insert_lot
from benchtest.store.stored import read_lot, read_texts
from benchtest.store.verify import Verifier

BATCH = 500  # attempts a transaction
_WITH_RUNS = {RUN: runs, CORRECTION: corrections, HABIT: habits, SIGNATURE: signatures}

Rows = list[dict[str, Any]]


@dataclass(frozen=True)
class Sent:
    """What one sync added to one lot."""

    lot: str
    stored_as: str  # another name, if the plant has another lot under this one
    differences: str = ""  # from that lot
    runs: int = 0
    corrections: int = 0
    attempts: int = 0
    shared_serials: int = 0  # that name more than one device of the plant's lot
    habits: int = 0
    signatures: int = 0
    refused: str = ""  # why nothing was sent. With no `lot`, what is wrong with the whole file


@dataclass(frozen=True)
class _Own:
    """One snapshot of a lot at the station, without its attempts' rows."""

    lot: Lot
    entries: dict[tuple[str, str], Entry]  # by kind and id
    rows: dict[str, Rows]  # by kind
    texts: dict[str, str]


def sync(
    db: Path | str,
    url: str,
    progress: Callable[[str, int, int], None] = lambda lot, done, total: None,
    *,
    quick: bool = False,
) -> Iterator[Sent]:
    """Send each lot that has something new, and yield it once it is committed. `quick` verifies no other."""
    if is_url(db):
        raise InputError("--db is the station's own file here. The plant's URL goes after --to.")
    with (
        closing(Database(Path(db), create=False, read_only=True)) as station,
        closing(Plant(url, create=True)) as plant,
    ):
        with station.reading() as file:
            verifier = Verifier(file)
            names, problems = verifier.names(), verifier.problems()
        for problem in problems:
            yield Sent("", "", refused=f"{db} is ALTERED. {problem}")
        for name in names:
            if quick and _all_sent(station, plant, name):
                continue
            own = _read_own(station, name)
            due = own if isinstance(own, str) else _due(plant, own)
            if isinstance(due, str):
                yield Sent(name, name, refused=due)
            elif due and isinstance(own, _Own):
                sent, added = _send_runs(plant, own), 0
                for count, done in _send_attempts(station, plant, own, sent.stored_as, due):
                    added += count
                    progress(name, done, sum(kind == ATTEMPT for kind, _ in due))
                yield replace(sent, attempts=added, shared_serials=_shared_serials(plant, sent.stored_as))


def _among(column: sa.Column[str], ids: Sequence[str]) -> sa.ColumnElement[bool]:
    """One parameter, however many ids."""
    return column == sa.any_(sa.literal(list(ids), ARRAY(sa.Text)))


def _all_sent(station: Database, plant: Plant, name: str) -> bool:
    """By the seals alone, so an edit to the records themselves goes unseen."""
    with station.reading() as file:
        entries = [entry for entry in Verifier(file).entries(name) if entry.kind != LOT]
    held = _held(plant, [entry.id for entry in entries if entry.kind == RUN])
    return bool(entries) and all(held.get((entry.kind, entry.id)) == entry.digest for entry in entries)


def _homes(run_ids: Sequence[str]) -> sa.Select[Any]:
    return sa.select(runs.c.lot).where(_among(runs.c.id, run_ids))


def _held(plant: Plant, run_ids: Sequence[str]) -> dict[tuple[str, str], str]:
    """The digests that the plant has of the lots with these runs, by kind and id."""
    query = sa.select(*seals.c["kind", "id", "digest"]).where(seals.c.lot.in_(_homes(run_ids)))
    with plant.reading() as server:
        return {(kind, id_): digest for kind, id_, digest in server.execute(query)}


def _read_own(station: Database, name: str) -> _Own | str:
    """Or why it must not be sent. A lot of format 1 is sealed as it goes."""
    with station.reading() as file:
        verifier = Verifier(file)
        seal, version, now = verifier.check(name), verifier.version, utc_now()
        if seal.altered or not (lot := read_lot(file, name)):
            return seal.complaint(name, station.path)
        entries = seal.entries or [chain.entry_of(each, now) for each in read_records(file, name, version)]
        rows = {}
        for kind, table in _WITH_RUNS.items():
            if schema.since(table) <= version:
                query = sa.select(*schema.columns(table, version)).order_by(*table.primary_key)
                owner = table if "lot" in table.c else runs
                rows[kind] = _rows(
                    file, (query if owner is table else query.join(runs)).where(owner.c.lot == name)
                )
        return _Own(lot, {(each.kind, each.id): each for each in entries}, rows, read_texts(file, rows[RUN]))


def _due(plant: Plant, own: _Own) -> set[tuple[str, str]] | str:
    """The records that the plant lacks, or why they must not be sent."""
    name, ours = own.lot.name, {key: entry for key, entry in own.entries.items() if entry.kind != LOT}
    held = _held(plant, run_ids := [run["id"] for run in own.rows[RUN]])
    if other := [entry.name for key, entry in ours.items() if held.get(key, entry.digest) != entry.digest]:
        return f"Lot {name!r} is ALTERED here or at the plant: they differ in {other[0]}."
    if due := ours.keys() - held.keys():
        with plant.reading() as server:
            verifier = Verifier(server)
            for home in {name, *server.scalars(_homes(run_ids))}:
                if (seal := verifier.check(home)).altered:
                    return seal.complaint(home, plant.path)
    return due


def _send_runs(plant: Plant, own: _Own) -> Sent:
    """The lot and all but its attempts. A signature comes into force once those have followed."""
    lot, name = own.lot, own.lot.name
    with plant.writing(lock=gathered.own_name(name)) as server:
        stored_as, differences = name, ""
        if (first := read_lot(server, name)) and (differences := what_differs(first, lot)):
            others = (read_lot(server, other) for other in gathered.namesakes(server, name))
            first = next((other for other in others if other and not what_differs(other, lot)), None)
            stored_as = first.name if first else gathered.name_apart(name, own.rows[RUN][0]["id"])
        new: dict[str, list[str]] = {LOT: [] if first else [""]}
        if not first:
            insert_lot(server, replace(lot, name=stored_as))
        _add(server, files, [{"digest": key, "text": text} for key, text in sorted(own.texts.items())])
        for kind, rows in own.rows.items():
            added = _add(server, _WITH_RUNS[kind], [_moved(row, stored_as) for row in rows])
            new[kind] = ["/".join(map(str, row)) for row in added]
        keys = {(kind, id_) for kind, ids in new.items() for id_ in ids}
        chain.extend(server, stored_as, [entry for key, entry in own.entries.items() if key in keys])
    count = {kind: len(new.get(kind, ())) for kind in _WITH_RUNS}
    sent = Sent(name, stored_as, differences, count[RUN], count[CORRECTION])
    return replace(sent, habits=count[HABIT], signatures=count[SIGNATURE])


def _send_attempts(
    station: Database, plant: Plant, own: _Own, stored_as: str, due: set[tuple[str, str]]
) -> Iterator[tuple[int, int]]:
    """Yields for each batch the attempts added, and those dealt with so far."""
    query = sa.select(*attempts.c["key", "id", "serial"]).where(attempts.c.lot == own.lot.name)
    with station.reading() as file:
        tested = file.execute(query.order_by(attempts.c.key)).all()
        version = schema.version_of(file)
    whole, columns = sa.select(*schema.columns(attempts, version)), schema.columns(results, version)
    devices = {attempt.serial: attempt.id for attempt in reversed(tested)}  # each serial's first attempt
    keys = [attempt.key for attempt in tested if (ATTEMPT, attempt.id) in due]
    for start in range(0, len(keys), BATCH):
        batch = keys[start : start + BATCH]
        with station.reading() as file:
            rows = _rows(file, whole.where(attempts.c.key.in_(batch)).order_by(attempts.c.key))
            measured = file.execute(sa.select(*columns).where(results.c.attempt_key.in_(batch))).all()
        moved = [_moved(row, stored_as) | {"device": devices[row["serial"]]} for row in rows]
        with plant.writing(lock=gathered.own_name(stored_as)) as server:
            # Another sync of this file, or of a copy, may have been first with some of them.
            added = {row.id: row.key for row in _add(server, attempts, moved, attempts.c.key)}
            _copy_results(server, columns, measured, {row["key"]: added.get(row["id"]) for row in rows})
            new = [row for row in moved if row["id"] in added]
            entries = [own.entries[ATTEMPT, row["id"]]._replace(device=row["device"]) for row in new]
            chain.extend(server, stored_as, entries)
        yield len(added), start + len(batch)


def _copy_results(
    server: sa.Connection, columns: Sequence[sa.Column], rows: Sequence[sa.Row], keys: dict[int, int | None]
) -> None:
    """`keys` gives the plant's key for each of the station's, or None where nothing is to be sent."""
    cursor: Any = server.connection.cursor()
    with cursor, cursor.copy(f"COPY results ({', '.join(c.name for c in columns)}) FROM STDIN") as copy:
        for key, *values in rows:
            if keys[key] is not None:
                copy.write_row((keys[key], *values))


def _shared_serials(plant: Plant, lot: str) -> int:
    serials = sa.select(attempts.c.serial).where(attempts.c.lot == lot).group_by(attempts.c.serial)
    shared = serials.having(sa.func.min(attempts.c.device) != sa.func.max(attempts.c.device))
    with plant.reading() as server:
        return server.execute(sa.select(sa.func.count()).select_from(shared.subquery())).scalar_one()


def _rows(file: sa.Connection, query: sa.Select) -> Rows:
    return [dict(row) for row in file.execute(query).mappings()]


def _moved(row: dict[str, Any], lot: str) -> dict[str, Any]:
    return {name: lot if name == "lot" else value for name, value in row.items() if name != "key"}


def _add(server: sa.Connection, table: sa.Table, rows: Rows, *returned: sa.Column) -> Sequence[sa.Row]:
    """Insert, in order, the rows that the table lacks, and return what identifies those."""
    if not rows:
        return []
    same = [table.c.id] if "id" in table.c else list(table.primary_key)
    statement = insert(table).on_conflict_do_nothing(index_elements=same).returning(*same, *returned)
    return server.execute(statement, rows).all()
