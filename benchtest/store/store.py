"""What a station writes to the results database, and what reports read from it."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import asdict, fields, replace
from datetime import timedelta
from operator import itemgetter
from pathlib import Path
from typing import Any, Self

import sqlalchemy as sa

from benchtest.errors import InputError, StoreError
from benchtest.files import nearest
from benchtest.parts.model import Bin
from benchtest.passwords import is_url
from benchtest.records import (
    Attempt,
    Correction,
    Habit,
    Lot,
    Recording,
    Result,
    Run,
    Signature,
    Verdict,
    utc_now,
)
from benchtest.store import chain, digests, gathered, plain, recordings, schema
from benchtest.store.begun import begun_path, read_begun
from benchtest.store.database import Database
from benchtest.store.differences import listed, what_differs
from benchtest.store.plant import Plant
from benchtest.store.schema import attempts, limits, lots, results, runs
from benchtest.store.stored import StoredLot, read_lot, read_runs, read_signatures, read_stored
from benchtest.store.verify import ADDED_UNSEALED, Seal, Verifier, text_key, unless_garbled

_FILES_ONLY = (
    "--db must be a file here, not a URL: a station writes to its own file, so that a network outage never "
    "stops the line. Send the results on with: benchtest sync --to URL"
)
_NEW_NAME = "It cannot go on. Restore the database from a backup, or give this run a new name with --lot."

_LOT_OF_RUN = sa.select(runs.c.lot).where(runs.c.id == sa.bindparam("run"))
# A deleted attempt may have left its results, so its key is not reused.
_PLACE = """SELECT lot, (SELECT max(key) FROM attempts), (SELECT max(attempt_key) FROM results),
    (SELECT id FROM attempts WHERE lot = runs.lot AND serial = ? AND attempt = ?) FROM runs WHERE id = ?"""
_ADD_ATTEMPT, _ADD_RESULT = plain.insert(attempts), plain.insert(results)
_IN_ATTEMPTS = itemgetter(*attempts.c.keys())


class Store:
    """A results database. A file, or the plant's postgresql:// URL, which is only for reading and signing.

    Only `create=True` makes the file. Every write is one durable transaction, and the first upgrades a file
    of an older format. `path` holds no password.
    """

    def __init__(self, path: Path | str, *, create: bool = False) -> None:
        if create and is_url(path):
            raise InputError(_FILES_ONLY)
        self._database: Database | Plant = (
            Plant(str(path), create=False) if is_url(path) else Database(Path(path), create=create)
        )
        self.path = self._database.path

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._database.close()

    def reading(self) -> AbstractContextManager[sa.Connection]:
        """One snapshot, for a query of one's own."""
        return self._database.reading()

    def check(self, lot: Lot) -> None:
        """Raise InputError if `begin` would refuse this lot. Writes nothing."""
        with self.reading() as connection:
            self._holds(connection, lot)

    def begin(self, lot: Lot, run: Run) -> None:
        """Record a run, of a new lot or of a stored one with the same part, grade, flags, limits and rule."""
        with self._writing() as connection:
            if not self._holds(connection, lot):
                insert_lot(connection, lot)
                chain.seal(connection, lot.name, digests.lot_record(connection, lot.name))
            if connection.scalar(_LOT_OF_RUN, {"run": run.id}) != lot.name:
                _insert_run(connection, lot.name, run)
                chain.seal(connection, lot.name, digests.run_records(connection, id=run.id))

    def add(self, attempt: Attempt) -> None:
        """Commit a device with all its results. Adding the same attempt again changes nothing."""
        with self._writing() as connection:
            which = schema.escaped(attempt.serial), attempt.attempt, attempt.run
            if not (place := plain.execute(connection, _PLACE, which)):
                raise self._never_begun(attempt.run)
            lot, *last_keys, stored = place[0]
            if stored == attempt.id:
                return
            if stored:
                raise StoreError(
                    f"{self.path} already holds attempt {attempt.attempt} of device {attempt.serial} in lot "
                    f"{lot}. If another run is testing this lot, let it end, then go on with the lot."
                )
            key = 1 + max(last or 0 for last in last_keys)
            plain.execute(connection, _ADD_ATTEMPT, _attempt_cells(attempt, key, lot))
            rows = ((key, n, *_result_cells(result)) for n, result in enumerate(attempt.results))
            plain.execute(connection, _ADD_RESULT, *rows)
            chain.seal(connection, lot, digests.attempt_records(connection, id=attempt.id))

    def add_corrections(self, run_id: str, corrections: Sequence[Correction]) -> None:
        """Append to the corrections of a run."""
        with self._writing() as connection:
            self._add_figures(connection, digests.CORRECTION, schema.corrections, corrections, run_id)

    def add_habits(self, run_id: str, habits: Sequence[Habit]) -> None:
        """Store all that a run has observed so far. Readers get the last snapshot that was not empty."""
        with self._writing() as connection:
            snapshot = _next(connection, schema.habits.c.snapshot, run_id)
            self._add_figures(connection, digests.HABIT, schema.habits, habits, run_id, snapshot=snapshot)

    def sign(self, lot_name: str, by: str, *, release: bool, reason: str = "", digest: str) -> Signature:
        """`digest` is that of the lot as the signer saw it. `reports.signing.sign_lot` holds the rules."""
        database, lock = self._database, gathered.own_name(lot_name)
        with database.writing(lock) if isinstance(database, Plant) else database.writing() as connection:
            seal = Verifier(connection).check(lot_name)
            self._refuse_altered(lot_name, seal, "It cannot be signed.")
            if not seal.records:
                raise self._no_lot(connection, lot_name)
            if not seal.sealed:
                raise InputError(f"{self.path} has format 1. Run benchtest sync to upgrade it, then sign.")
            if seal.digest != digest:
                raise InputError(f"Lot {lot_name!r} has been tested further. Look at it again, then sign.")
            # The last is the one in force, even if this PC's clock is behind.
            after = [each.time + timedelta(microseconds=1) for each in read_signatures(connection, lot_name)]
            signature = Signature(by, release, reason, digest, max([utc_now(), *after]))
            connection.execute(schema.signatures.insert(), _row(signature) | {"lot": lot_name})
            chain.seal(connection, lot_name, digests.signature_records(connection, id=signature.id))
        return signature

    def progress(self, lot_name: str) -> dict[str, tuple[int, Verdict]]:
        """Each serial's last attempt and its verdict, in the order in which the devices were first tested."""
        query = sa.select(attempts.c.serial, attempts.c.attempt, attempts.c.verdict)
        last: dict[str, tuple[int, Verdict]] = {}
        with self.reading() as connection:
            rows = connection.execute(query.where(attempts.c.lot == lot_name).order_by(attempts.c.key))
            for serial, attempt, verdict in rows:
                if serial not in last or attempt >= last[serial][0]:
                    last[serial] = (attempt, Verdict(verdict))
        return last

    def read(self, lot_name: str) -> StoredLot:
        """An altered lot is read too, if it still can be: see its `seal`."""
        with self.reading() as connection:
            seal = Verifier(connection).check(lot_name)
            with unless_garbled({lot_name: seal}):
                if lot := read_lot(connection, lot_name):
                    stored = read_stored(connection, lot, seal)
                    return replace(stored, begun=self._begun(stored))
            self._refuse_altered(lot_name, seal, "Restore it from a backup.")
            raise self._no_lot(connection, lot_name)

    def runs(self, lot_name: str) -> tuple[Run, ...]:
        """Oldest first, and none for a new lot. Quicker than `read`, and checks no seal."""
        with self.reading() as connection:
            return read_runs(connection, lot_name)

    def recordings(self, attempt_id: str) -> dict[str, Recording]:
        """What the instruments saw of an attempt's failures, by symbol."""
        query = sa.select(results.c.symbol, results.c.recording).join(attempts).order_by(results.c.position)
        with self.reading() as connection:
            if schema.version_of(connection) < schema.since(results.c.recording):
                return {}
            rows = connection.execute(query.where(attempts.c.id == attempt_id))
            return {symbol: recordings.unpack(packed) for symbol, packed in rows if packed}

    def verify(self, lot_names: Sequence[str] | None = None) -> tuple[dict[str, Seal], list[str]]:
        """The seals of these lots, or of all, removed ones too. Then what is wrong with no one lot."""
        found = {}
        with self.reading() as connection:
            verifier = Verifier(connection)
            for name in verifier.names() if lot_names is None else lot_names:
                seal = replace(verifier.check(name), entries=(), contents=())
                if not (seal.records or seal.altered):
                    if lot_names is not None:
                        raise self._no_lot(connection, name)
                    seal = Seal(
                        True, (ADDED_UNSEALED,)
                    )  # under a name that is no text, so none can ask for it
                found[name] = seal
            return found, verifier.problems()

    def removed(self) -> list[str]:
        """The names of sealed lots that no query finds any more."""
        with self.reading() as connection:
            return Verifier(connection).removed()

    def _begun(self, stored: StoredLot) -> tuple[str, ...]:
        stations = () if isinstance(self._database, Plant) else sorted({run.station for run in stored.runs})
        paths = (begun_path(self.path, station, stored.lot.name) for station in stations)
        return tuple(serial for path in paths for serial in read_begun(path))

    def _no_lot(self, connection: sa.Connection, name: str) -> InputError:
        query = sa.select(runs.c.lot).group_by(runs.c.lot).order_by(sa.func.max(runs.c.key).desc())
        names = list(connection.scalars(query))
        held = f"It holds {listed(names, ', ') or 'no lots'}. {nearest(name, names)}"
        return InputError(f"There is no lot {name!r} in {self.path}. {held}".strip())

    def _refuse_altered(self, name: str, seal: Seal, remedy: str) -> None:
        if seal.altered:
            raise InputError(f"{seal.complaint(name, self.path)} {remedy}")

    def _add_figures(
        self,
        connection: sa.Connection,
        kind: str,
        table: sa.Table,
        figures: Sequence[object],
        run: str,
        **more: int,
    ) -> None:
        lot, first = self._lot_of(connection, run), _next(connection, table.c.position, run)
        _insert_in_order(connection, table, figures, first, run=run, **more)
        chain.seal(connection, lot, digests.figure_records(connection, kind, table, first, id=run))

    def _writing(self) -> AbstractContextManager[sa.Connection]:
        if isinstance(self._database, Plant):
            raise InputError(_FILES_ONLY)
        return self._database.writing()

    def _lot_of(self, connection: sa.Connection, run_id: str) -> str:
        name: str | None = connection.scalar(_LOT_OF_RUN, {"run": run_id})
        if name is None:
            raise self._never_begun(run_id)
        return name

    def _never_begun(self, run_id: str) -> StoreError:
        return StoreError(f"Run {run_id} was never begun in {self.path}.")

    def _holds(self, connection: sa.Connection, lot: Lot) -> bool:
        """Whether the lot has been begun. Raises InputError if it was altered, or begun otherwise."""
        self._refuse_altered(lot.name, Verifier(connection).check(lot.name), _NEW_NAME)
        stored = read_lot(connection, lot.name)
        if stored and (differences := what_differs(stored, lot)):
            raise InputError(
                f"Lot {lot.name!r} in {self.path} cannot go on: {differences}. "
                "Go on with it as it was begun, or give this run a new name with --lot."
            )
        return stored is not None


def insert_lot(connection: sa.Connection, lot: Lot) -> None:
    connection.execute(
        lots.insert(), _row(lot, without="limits") | {"sweep": lot.sweep and asdict(lot.sweep)}
    )
    _insert_in_order(connection, limits, lot.limits, lot=lot.name)
    chain.start_chain(connection, lot.name)


def _insert_run(connection: sa.Connection, lot: str, run: Run) -> None:
    row = {name: dict(cell) if isinstance(cell, Mapping) else cell for name, cell in _row(run).items()}
    row["sampling"] = run.sampling and asdict(run.sampling)
    row["files"] = [asdict(file) | {"text": text_key(file.text)} for file in run.files]
    connection.execute(runs.insert(), row | {"lot": lot})
    if run.files:  # a copy that was altered gives way to the true text
        texts = [{"digest": text_key(file.text), "text": file.text} for file in run.files]
        connection.execute(schema.files.insert().prefix_with("OR REPLACE"), texts)


def _row(record: Any, without: str = "") -> dict[str, Any]:
    """A record's fields as columns. A bin takes three."""
    row = {field.name: getattr(record, field.name) for field in fields(record) if field.name != without}
    if isinstance(its_bin := row.get("bin"), Bin):
        row.update(bin=its_bin.number, bin_name=its_bin.name, bin_name_zh=its_bin.name_zh)
    return row


def _attempt_cells(attempt: Attempt, key: int, lot: str) -> list[object]:
    row = _row(attempt) | {"key": key, "lot": lot, "started": plain.time(attempt.started), "device": ""}
    return [schema.escaped(cell) if isinstance(cell, str) else cell for cell in _IN_ATTEMPTS(row)]


def _result_cells(result: Result) -> tuple[object, ...]:
    value, uncertainty = (
        None if each is None else float(each) for each in (result.value, result.uncertainty)
    )
    symbol, note = schema.escaped(result.symbol), schema.escaped(result.note)
    seen = result.recording and recordings.pack(result.recording)
    return symbol, result.verdict, value, uncertainty, note, float(result.seconds), seen


def _insert_in_order(
    connection: sa.Connection, table: sa.Table, records: Sequence[object], first: int = 0, **owner: object
) -> None:
    rows = [_row(record) | owner | {"position": n} for n, record in enumerate(records, first)]
    if rows:
        connection.execute(table.insert(), rows)


def _next(connection: sa.Connection, column: sa.Column[int], run_id: str) -> int:
    """A run's next free number in this column, from 0."""
    return connection.scalar(sa.select(sa.func.max(column) + 1).where(column.table.c.run == run_id)) or 0
