"""Checking a lot's records against their seals, and naming what differs."""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from functools import lru_cache

import sqlalchemy as sa

from benchtest.errors import InputError
from benchtest.store import plain, schema
from benchtest.store.chain import Entry, chained
from benchtest.store.digests import ATTEMPT, RUN, SIGNATURE, Record, digest_of, read_records
from benchtest.store.schema import attempts, files, heads, lots, register, runs, seals

SEALED_SINCE = schema.since(seals)
ADDED_UNSEALED = "The whole lot was added, with no seal."
_SEALS = f"SELECT position, {', '.join(Entry._fields)} FROM seals WHERE lot = ? ORDER BY position"


@dataclass(frozen=True)
class Seal:
    """What checking a lot found. The default is that of a lot that was never stored."""

    sealed: bool = False  # False in a database of format 1
    altered: tuple[str, ...] = ()  # a sentence, in English, for each thing changed, removed or added
    digest: str = ""  # SHA-256 of all its records but signatures; the same at the station and the plant
    migrated: datetime | None = None  # when its older records were sealed, if not as they were stored
    records: int = 0
    entries: Sequence[Entry] = field(default=(), repr=False, compare=False)
    contents: Sequence[Record] = field(default=(), repr=False, compare=False)  # saves reading them again

    @property
    def whole(self) -> bool:
        return self.sealed and not self.altered

    @property
    def state(self) -> str:
        return "ALTERED" if self.altered else "whole" if self.sealed else "not sealed"

    def complaint(self, lot: str, where: object = "") -> str:
        more = f" benchtest verify names {len(self.altered) - 3} more." if len(self.altered) > 3 else ""
        return f"Lot {lot!r}{f' in {where}' if where else ''} is ALTERED. {' '.join(self.altered[:3])}{more}"


@contextmanager
def unless_garbled(seals: Mapping[str, Seal]) -> Iterator[None]:
    """An edit can leave anything in a cell, so that a lot cannot even be shown as altered."""
    try:
        yield
    except (ValueError, TypeError, LookupError, AttributeError, sa.exc.DBAPIError):
        if complaints := [seal.complaint(name) for name, seal in seals.items() if seal.altered]:
            raise InputError(f"{complaints[0]} It can no longer be read. Restore it from a backup.") from None
        raise


class Verifier:
    """For one snapshot of a database."""

    def __init__(self, connection: sa.Connection) -> None:
        self._connection, self.version = connection, schema.version_of(connection)
        self._tables = set(sa.inspect(connection).get_table_names())
        self._texts: dict[str, bool] = {}
        self._lost = list(self._lost_parts())
        if self.version < SEALED_SINCE and self._was_sealed():
            self._lost = ["The database was sealed, and has been marked as one of format 1."]
        self.listed = self._read_register() if self.version >= SEALED_SINCE and not self._lost else None

    def problems(self) -> list[str]:
        """Those that belong to no one lot."""
        if self.version < SEALED_SINCE or self._lost or self.listed is not None:
            return self._lost
        return ["The list of sealed lots was changed or removed, so a whole lot may be missing."]

    def removed(self) -> list[str]:
        """The lots that were sealed here and have gone."""
        here = set(self._connection.scalars(sa.select(runs.c.lot).distinct())) if self.listed else ()
        return [name for name in self.listed or () if name not in here]

    def names(self) -> list[str]:
        """Every lot that is here, or has left a trace, oldest first."""
        found = list(self.listed or ())
        for column in (runs.c.lot, lots.c.name, heads.c.lot, attempts.c.lot):
            if column.table.name in self._tables and schema.since(column.table) <= self.version:
                order = sa.func.min(runs.c.key) if column is runs.c.lot else column
                found += self._connection.scalars(sa.select(column).group_by(column).order_by(order))
        return list(dict.fromkeys(map(str, found)))

    def check(self, lot: str) -> Seal:
        """A lot that was never here has no records, and is not altered."""
        if self._lost:
            return Seal(True, tuple(self._lost))
        records = list(read_records(self._connection, lot, self.version))
        digests = [record.digest for record in records]
        covered = sorted(d for d, record in zip(digests, records, strict=True) if record.kind != SIGNATURE)
        if self.version < SEALED_SINCE:
            return Seal(False, (), digest_of(*covered), None, len(records), (), records)
        name = schema.escaped(lot)
        rows = plain.execute(self._connection, _SEALS, [name])
        entries = [Entry(*row[1:]) for row in rows]
        head = self._connection.execute(heads.select().where(heads.c.lot == lot)).first()
        if not records:
            altered = ["The whole lot was removed."] if head or rows or name in (self.listed or ()) else []
        elif not rows:
            known = head or self.listed is None or name in self.listed
            altered = ["Its seal was removed." if known else ADDED_UNSEALED]
        else:
            altered = [*_compare(records, digests, entries), *self._files(lot)]
            if head is None:
                altered.append("The end of its seal was removed.")
            elif (len(rows), chained(digest_of(name), entries)) != (head.records, head.digest):
                altered += _gaps([row[0] for row in rows], entries, head.records)
            if self.listed is not None and name not in self.listed:
                altered.append("It is not on the list of sealed lots.")
        late = "" if altered else max((entry.late for entry in entries), default="")
        migrated = datetime.fromisoformat(late) if late else None
        return Seal(True, tuple(altered), digest_of(*covered), migrated, len(records), entries, records)

    def entries(self, lot: str) -> list[Entry]:
        """As they stand, unchecked."""
        if self._lost or self.version < SEALED_SINCE:
            return []
        return [Entry(*row[1:]) for row in plain.execute(self._connection, _SEALS, [schema.escaped(lot)])]

    def _lost_parts(self) -> Iterator[str]:
        for name, table in schema.metadata.tables.items():
            if schema.since(table) > self.version:
                continue
            if name not in self._tables:
                yield f"The table {name} was removed."
                continue
            found = self._columns(name)
            for column in schema.columns(table, self.version):
                if column.name not in found:
                    yield f"The column {name}.{column.name} was removed."

    def _columns(self, table: str) -> set[str]:
        return set(self._connection.exec_driver_sql(f"SELECT * FROM {table} LIMIT 0").keys())

    def _was_sealed(self) -> bool:
        return runs.name in self._tables and runs.c.calibration.name in self._columns(runs.name)

    def _read_register(self) -> tuple[str, ...] | None:
        rows = self._connection.execute(register.select()).all()
        return _registered(*rows[0]) if len(rows) == 1 else None

    def _files(self, lot: str) -> Iterator[str]:
        """A text is stored under its own hash, which its runs' digests cover."""
        query = sa.select(sa.cast(runs.c.files, sa.Text)).where(runs.c.lot == lot).distinct()
        try:
            lists = [json.loads(cell) for cell in self._connection.scalars(query) if cell]
            used = {(str(file["name"]), str(file["text"])) for each in lists for file in each}
        except (ValueError, TypeError, KeyError):  # and the run is named as changed
            return
        for name, key in sorted(used):
            if key not in self._texts:
                text = self._connection.scalar(sa.select(files.c.text).where(files.c.digest == key))
                self._texts[key] = isinstance(text, str) and text_key(text) == key
            if not self._texts[key]:
                yield f"The stored copy of {name} was changed or removed."


@lru_cache(1)  # sync takes a new snapshot for each lot
def _registered(lines: str, end: str) -> tuple[str, ...] | None:
    try:
        names = tuple(line.encode("ascii").decode("unicode_escape") for line in lines.splitlines())
    except (ValueError, AttributeError):
        return None
    return names if chained(schema.NO_LOTS, names) == end else None


def text_key(text: str) -> str:
    return hashlib.sha256(schema.escaped(text).encode("utf-8")).hexdigest()


def _compare(records: Sequence[Record], digests: Sequence[str], entries: Sequence[Entry]) -> Iterator[str]:
    sealed = {(entry.kind, entry.id): entry for entry in entries}
    for record, digest in zip(records, digests, strict=True):
        entry = sealed.pop((record.kind, record.id), None)
        if entry is None:
            yield _sentence(record.name, "was added")
        elif (entry.digest, entry.device) != (digest, record.device):
            yield _sentence(entry.name, f"was changed{_where(record, entry)}")
    for entry in sealed.values():
        yield _sentence(entry.name, "was removed")
    for kind in (RUN, ATTEMPT):  # the last run decides, and Cpk goes by the order of devices
        now, was = ([each.id for each in side if each.kind == kind] for side in (records, entries))
        both = {*now} & {*was}
        if [*filter(both.__contains__, now)] != [*filter(both.__contains__, was)]:
            yield f"The order of its {kind}s was changed."


def _where(record: Record, entry: Entry) -> str:
    if not isinstance(entry.hints, bytes):  # the seal was edited too
        return ""
    now, was = ([hints[n : n + 2] for n in range(0, len(hints), 2)] for hints in (record.hints, entry.hints))
    found = [str(row[0]) for row, hint in zip(record.rows, now, strict=True) if hint not in was]
    if len(now) < len(was):
        found.append(f"{len(was) - len(now)} of its {len(was)} rows removed")
    if record.name != entry.name:
        found.append(f"now {record.name}")
    return f" ({', '.join(found)})" if found else ""


def _gaps(positions: Sequence[int], entries: Sequence[Entry], count: int) -> list[str]:
    """Records that went together with their seals can be named only by their place."""
    gaps = []
    if all(isinstance(number, int) for number in (*positions, count)):
        names = ["the start", *(entry.name for entry in entries)]
        for before, after, name in zip([-1, *positions], [*positions, count], names, strict=True):
            if (lost := after - before - 1) > 0:
                what = "1 record and its seal" if lost == 1 else f"{lost} records and their seals"
                gaps.append(f"{what} were removed after {name}.")
    return gaps or ["Its seal was changed."]


def _sentence(name: object, what: str) -> str:
    return f"{str(name)[:1].upper()}{str(name)[1:]} {what}."
