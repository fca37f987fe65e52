"""One SQLite file: its format, its transactions, and its failures in the user's words."""

import os
import sqlite3
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager
from operator import methodcaller
from pathlib import Path
from urllib.parse import quote

import sqlalchemy as sa

from benchtest.errors import BenchtestError, InputError, StoreError
from benchtest.store.schema import FORMAT, FORMAT_TABLE, metadata

LOCK_WAIT = 10.0  # seconds

_REMEDIES = {
    sqlite3.SQLITE_BUSY: "Close the other program that is writing to it, then run the same command again.",
    sqlite3.SQLITE_FULL: "Free some disk space, then run the same command again.",
    sqlite3.SQLITE_IOERR: "Check that the disk is connected and not full, then run the same command again.",
    sqlite3.SQLITE_READONLY: "Make the file and its folder writable, or name another file with --db.",
    sqlite3.SQLITE_CANTOPEN: "Make the file and its folder writable, or name another file with --db.",
}
_DAMAGED = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
_ANOTHER = "Name another file with --db."
_VERSION = sa.select(sa.table(FORMAT_TABLE, sa.column("version_num")))


class Database:
    def __init__(self, path: Path, *, create: bool, read_only: bool = False) -> None:
        self.path, self._current = path, False
        _check_path(path, create)
        name = f"file:{quote(os.fsencode(path.absolute()), safe='')}?mode={'ro' if read_only else 'rwc'}"
        unlocked = "" if create else _without_locks(path, name)
        self._opened_as = _stamp(path) if unlocked else None

        def connect() -> sqlite3.Connection:
            # The driver's own transactions leave out reads and CREATE TABLE, so we begin them ourselves.
            connection = sqlite3.connect(
                unlocked or name, uri=True, timeout=LOCK_WAIT, isolation_level=None, check_same_thread=False
            )
            if unlocked:
                connection.execute("PRAGMA locking_mode = EXCLUSIVE")  # keeps the log's index in memory
            return connection

        self._engine = sa.create_engine(
            sa.URL.create("sqlite", database=str(path.absolute())), creator=connect
        )
        sa.event.listen(self._engine, "connect", _configure)
        try:
            self._prepare(create)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._engine.dispose()

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        """One snapshot, even while a station goes on writing."""
        with self._connection("read") as connection:
            connection.exec_driver_sql("BEGIN")
            yield connection
        if self._opened_as and self._opened_as != _stamp(self.path):
            raise StoreError(f"{self.path} changed while it was being read. Run the same command again.")

    @contextmanager
    def writing(self) -> Iterator[sa.Connection]:
        """All or nothing, and on the disk when the block ends. That includes upgrading an older file."""
        if not self._current:
            with self._connection("write") as connection:
                # With a write-ahead log, a long report never holds up the station.
                connection.exec_driver_sql("PRAGMA journal_mode = WAL")
        with self._connection("write") as connection:
            connection.exec_driver_sql("BEGIN IMMEDIATE")
            found = FORMAT if self._current else self._format(connection)
            if not found:
                _create(connection)
            elif found < FORMAT:
                upgrade(connection)
            yield connection
            connection.commit()
        self._current = True

    @contextmanager
    def _connection(self, action: str) -> Iterator[sa.Connection]:
        try:
            with self._engine.connect() as connection:
                yield connection
        except sa.exc.DBAPIError as error:
            raise self._explain(error.orig, action) from error

    def _explain(self, cause: BaseException | None, action: str) -> BenchtestError:
        code = getattr(cause, "sqlite_errorcode", 0) & 0xFF
        if code in _DAMAGED:
            kind = InputError if action == "read" else StoreError
            return kind(
                f"{self.path} is damaged or is not a results database ({cause}). "
                "Restore it from a backup, or name another file with --db."
            )
        return StoreError(f"Could not {action} {self.path}: {cause}. {_REMEDIES.get(code, '')}".strip())

    def _prepare(self, create: bool) -> None:
        with self.reading() as connection:
            found = self._format(connection)
        self._current = found == FORMAT
        if not found:
            if not create:
                raise InputError(f"{self.path} holds no results. {_ANOTHER}")
            with self.writing():  # which makes the tables
                pass

    def _format(self, connection: sa.Connection) -> int:
        return format_of(connection, sa.inspect(connection).get_table_names(), self.path, _ANOTHER)


def format_of(connection: sa.Connection, tables: Collection[str], name: Path | str, remedy: str) -> int:
    """The database's format version, or 0 for an empty one."""
    if not tables:
        return 0
    version = str(connection.scalar(_VERSION)) if FORMAT_TABLE in tables else ""
    if not version.isdecimal():
        raise InputError(f"{name} is another program's database, not benchtest's. {remedy}")
    if int(version) > FORMAT:
        raise InputError(
            f"{name} was written by a newer benchtest (format {version}; this one reads up to "
            f"{FORMAT}). Upgrade benchtest to open it."
        )
    return int(version)


def _create(connection: sa.Connection) -> None:
    """What the migrations make of an empty file, without the wait for Alembic's import."""
    version = sa.Table(
        FORMAT_TABLE,
        sa.MetaData(),
        sa.Column("version_num", sa.String(32), nullable=False),
        sa.PrimaryKeyConstraint("version_num", name=f"{FORMAT_TABLE}_pkc"),
    )
    version.create(connection)
    connection.execute(version.insert().values(version_num=str(FORMAT)))
    metadata.create_all(connection, checkfirst=False)


def upgrade(connection: sa.Connection) -> None:
    """Bring an empty or older database to the current format, within the caller's transaction."""
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    folder = Path(__file__).with_name("migrations")
    config.set_main_option("script_location", str(folder).replace("%", "%%"))
    command.upgrade(config, "head")


def _check_path(path: Path, create: bool) -> None:
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file with --db, such as {path / 'benchtest.db'}.")
        if create:
            path.parent.mkdir(parents=True, exist_ok=True)
        elif not path.exists():
            raise InputError(
                f"There is no results database at {path}. "
                "Go to the folder where the lot was tested, or name the file with --db."
            )
    except OSError as error:
        raise InputError(f"Cannot use {path}: {error.strerror}. {_ANOTHER}") from error


def _without_locks(path: Path, uri: str) -> str:
    """The URI for a file that nobody has open and that this user cannot write to. Empty for any other.

    SQLite keeps its locks in a file beside the database. In a read-only folder it cannot make that, and
    beside a read-only file it would leave one that keeps the station from writing.
    """
    log, *in_use = (Path(f"{path.resolve()}-{end}").exists() for end in ("wal", "shm", "journal"))
    if any(in_use):
        return ""
    if os.access(path, os.W_OK):
        try:  # on Windows only trying tells whether the folder is writable
            with closing(sqlite3.connect(uri, uri=True, timeout=0)) as connection:
                connection.execute("PRAGMA schema_version")
            return ""
        except sqlite3.Error as error:
            if error.sqlite_errorcode & 0xFF not in (sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN):
                return ""
    # `immutable` would pass over the results that a killed run left in the log.
    way = f"vfs={'win32' if os.name == 'nt' else 'unix'}-none" if log else "immutable=1"
    return f"{uri.partition('?')[0]}?mode=ro&{way}"


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_mtime_ns, status.st_size


def _configure(connection: sqlite3.Connection, _record: object) -> None:
    # A cell that was edited into no UTF-8 at all must be read, so that its seal can name it.
    connection.text_factory = methodcaller("decode", "utf-8", "backslashreplace")
    connection.execute("PRAGMA synchronous = FULL")
    connection.execute("PRAGMA foreign_keys = ON")
