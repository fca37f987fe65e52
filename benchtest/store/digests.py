"""Each record's digest, from its rows as the database holds them.

The same record gives the same digest in SQLite and PostgreSQL, under a lot's name apart, and before and
after a migration. Cells are taken raw, so that no edit is too garbled to be named. What is hashed here is
part of the format: a new column may only go last, and be NULL in older rows.
"""

import hashlib
import json
import marshal
import zlib
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import groupby
from operator import itemgetter
from typing import Any, NamedTuple

import sqlalchemy as sa

from benchtest.store import plain, schema
from benchtest.store.gathered import own_name
from benchtest.store.plain import Cells

LOT, RUN, CORRECTION, HABIT, ATTEMPT, SIGNATURE = "lot", "run", "correction", "habit", "attempt", "signature"
_LOCAL = {"key", "attempt_key", "lot", "device"}  # these differ from one database to another
_LOT_CELLS = 5  # of format 1, which count even where they are NULL
_encode = json.JSONEncoder(
    separators=(",", ":"), check_circular=False, default=lambda blob: [bytes(blob).hex()]
).encode


class Record(NamedTuple):
    kind: str
    id: str
    name: str  # for messages
    cells: Cells
    rows: Sequence[Cells] = ()  # a lot's limits, or an attempt's results; each starts with its symbol
    device: str = ""  # as in `attempts`

    @property
    def digest(self) -> str:
        return digest_of(self.kind, self.cells, self.rows)

    @property
    def hints(self) -> bytes:
        """Two bytes for each of `rows`. They prove nothing, but say which of them has changed."""
        return b"".join(zlib.crc32(marshal.dumps((*row,), 2)).to_bytes(4)[:2] for row in self.rows)


def digest_of(*values: object) -> str:
    return hashlib.sha256(_encode(values).encode()).hexdigest()


def read_records(connection: sa.Connection, lot: str, version: int) -> Iterator[Record]:
    """All of a lot's. Runs and attempts come in the order in which reports take them."""
    yield from lot_record(connection, lot, version)
    yield from run_records(connection, version, lot=lot)
    for kind, table in ((CORRECTION, schema.corrections), (HABIT, schema.habits)):
        if schema.since(table) <= version:
            yield from figure_records(connection, kind, table, lot=lot)
    yield from attempt_records(connection, version, lot=lot)
    if schema.since(schema.signatures) <= version:
        yield from signature_records(connection, lot=lot)


def lot_record(connection: sa.Connection, lot: str, version: int = schema.FORMAT) -> Iterator[Record]:
    for _, *cells in _fetch(connection, schema.lots, version, "name = ?", lot):
        rows = _fetch(connection, schema.limits, version, "lot = ? ORDER BY position", lot)
        cells = [own_name(lot), *cells[:_LOT_CELLS], *_trim(cells, _LOT_CELLS)]
        yield Record(LOT, "", "the lot's part, grade or limits", cells, [*map(_trim, rows)])


def run_records(connection: sa.Connection, version: int = schema.FORMAT, **by: str) -> Iterator[Record]:
    [(column, value)] = by.items()
    for row in _fetch(connection, schema.runs, version, f"{column} = ? ORDER BY key", value):
        yield Record(RUN, str(row[0]), f"the run of {str(row[1])[:19]} UTC at {row[3]}", _trim(row))


def figure_records(
    connection: sa.Connection, kind: str, table: sa.Table, first: int = 0, **by: str
) -> Iterator[Record]:
    """Of the runs that `by` picks."""
    [(column, value)] = by.items()
    new = f"AND position >= {first}" if first else ""
    where = f"run IN (SELECT id FROM runs WHERE {column} = ?) {new} ORDER BY run, position"
    for row in _fetch(connection, table, schema.FORMAT, where, value):
        yield Record(kind, f"{row[0]}/{row[1]}", f"{kind} {row[1]} of run {str(row[0])[:8]}", _trim(row))


def attempt_records(connection: sa.Connection, version: int = schema.FORMAT, **by: str) -> Iterator[Record]:
    [(column, value)] = by.items()
    where = f"attempt_key IN (SELECT key FROM attempts WHERE {column} = ?) ORDER BY attempt_key, position"
    measured = _fetch(connection, schema.results, version, where, value, "attempt_key, symbol")
    results = {key: [_trim(row, 1) for row in rows] for key, rows in groupby(measured, itemgetter(0))}
    where = f"{column} = ? ORDER BY key"
    for key, device, *cells in _fetch(connection, schema.attempts, version, where, value, "key, device"):
        name = f"attempt {cells[3]} of device {cells[2]}"
        yield Record(ATTEMPT, str(cells[0]), name, _trim(cells), results.get(key, ()), device)


def signature_records(connection: sa.Connection, **by: str) -> Iterator[Record]:
    [(column, value)] = by.items()
    for row in _fetch(connection, schema.signatures, schema.FORMAT, f"{column} = ? ORDER BY time", value):
        yield Record(
            SIGNATURE, str(row[0]), f"the signature of {row[2]} at {str(row[1])[:19]} UTC", _trim(row)
        )


def _trim(cells: Cells, start: int = 0) -> Cells:
    """Without the NULLs at its end, so that a new column changes no older digest."""
    end = len(cells)
    while end > start and cells[end - 1] is None:
        end -= 1
    return cells[start:end]


def _fetch(
    connection: sa.Connection, table: sa.Table, version: int, where: str, value: str, first: str = ""
) -> Sequence[Cells]:
    query = _query(table, version, connection.dialect.name == "postgresql", where, first)
    return plain.execute(connection, query, [schema.escaped(value)])


@lru_cache
def _query(table: sa.Table, version: int, plant: bool, where: str, first: str) -> str:
    skipped = _LOCAL | {*first.split(", ")}
    cells = [_cell(c, plant) for c in table.c if c.name not in skipped and schema.since(c) <= version]
    return f"SELECT {', '.join(filter(None, [first, *cells]))} FROM {table.name} WHERE {where}"


def _cell(column: sa.Column[Any], plant: bool) -> str:
    """PostgreSQL is asked for what SQLite would hold."""
    name = f'{column.table.name}."{column.name}"'  # SQLite takes a lone quoted name that it lacks for text
    if plant and isinstance(column.type, schema.Time):
        return f"to_char({name}, 'YYYY-MM-DD HH24:MI:SS.US')"
    if plant and isinstance(column.type, sa.Boolean | sa.JSON):
        return f"CAST({name} AS {'text' if isinstance(column.type, sa.JSON) else 'integer'})"
    return name
