"""The plant's PostgreSQL: its format, its transactions, and its failures in the user's words."""

import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import sqlalchemy as sa

from benchtest.errors import InputError, StoreError
from benchtest.store import url
from benchtest.store.database import format_of, upgrade
from benchtest.store.schema import FORMAT, FORMAT_TABLE, metadata

_LOCKS = 0x62746573  # keeps our advisory locks apart from other programs'
# A dead network is noticed in about half a minute, at both ends, so it leaves no lock held.
_DEFAULTS = {
    "application_name": "benchtest",
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "keepalives_count": "3",
    "tcp_user_timeout": "30000",
}
_SESSION = (
    "SET tcp_keepalives_idle = 10; SET tcp_keepalives_interval = 5; SET lock_timeout = '120s'; "
    "SET extra_float_digits = 3; SET DateStyle = ISO"
)
_AGAIN = "Nothing is lost: run the same command again."
_REMEDIES = {  # by SQLSTATE
    "42501": "Ask the database's owner for this right, or name another user.",
    "25006": "Name a server and a user that may write.",
    "53100": "Free some disk space on the server, then run the same command again.",
    "42P07": "benchtest needs that name. Rename the other table, then run the same command again.",
    "22P05": "Use a database whose encoding is UTF8.",
}


class Plant:
    """Only `create=True` makes or upgrades the tables. `path` is the URL without its password."""

    def __init__(self, address: str, *, create: bool) -> None:
        given = url.parse(address)
        self.path = url.shown(given)
        self._passwords = [given.get("password"), given.get("sslpassword"), os.environ.get("PGPASSWORD")]
        try:
            import psycopg
        except ImportError:
            raise InputError(
                f"{self.path} needs the PostgreSQL driver, which is not installed. "
                'Install benchtest with its postgres extra, or run: pip install "psycopg[binary]"'
            ) from None
        self._errors = (sa.exc.DBAPIError, psycopg.Error)  # COPY goes round SQLAlchemy
        wait = {"connect_timeout": os.environ.get("PGCONNECT_TIMEOUT", "4")}
        parameters: dict[str, Any] = _DEFAULTS | wait | given | {"client_encoding": "utf8"}

        def connect() -> Any:
            try:
                connection = psycopg.connect(**parameters)
            except (psycopg.Error, UnicodeError) as error:
                raise StoreError(
                    f"Could not connect to {self.path}: {self._reason(error)}. Check the URL, the network "
                    "and the password (PGPASSWORD or the password file), then run the same command again."
                ) from None
            connection.execute(_SESSION)
            connection.commit()
            return connection

        # The engine never learns the password, so none of its logs can show it.
        self._engine = sa.create_engine("postgresql+psycopg://", creator=connect, use_native_hstore=False)
        try:
            self._prepare(create)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._engine.dispose()

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        """One snapshot, even while stations go on sending."""
        with self._connection("read", "REPEATABLE READ READ ONLY") as connection:
            yield connection

    @contextmanager
    def writing(self, lock: str | None = None, action: str = "write to") -> Iterator[sa.Connection]:
        """All or nothing. Writers that name the same lock take turns, and each sees what the last did."""
        with self._connection(action, "READ COMMITTED") as connection:
            # A station that hangs must not hold up the others.
            connection.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = '60s'")
            if lock is not None:
                key = _LOCKS << 32 | zlib.crc32(lock.encode("utf-8"))
                connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({key})")
            yield connection
            connection.commit()

    @contextmanager
    def _connection(self, action: str, mode: str) -> Iterator[sa.Connection]:
        try:
            with self._engine.connect() as connection:
                connection.exec_driver_sql(f"SET TRANSACTION ISOLATION LEVEL {mode}")
                yield connection
        except self._errors as error:
            cause = getattr(error, "orig", error)
            remedy = _REMEDIES.get(getattr(cause, "sqlstate", ""), _AGAIN)
            raise StoreError(f"Could not {action} {self.path}: {self._reason(cause)}. {remedy}") from None

    def _reason(self, error: BaseException) -> str:
        text = str(error)
        for password in filter(None, self._passwords):
            text = text.replace(password, "***")
        return " ".join(text.partition("\n")[0].split()).removeprefix("connection failed: ").rstrip(".")

    def _prepare(self, create: bool) -> None:
        with self.reading() as connection:
            found = self._format(connection)
        if found == FORMAT:
            return
        if not create:
            if found:
                return
            raise InputError(
                f"{self.path} holds no results that this user can see. "
                "Run benchtest sync from a station first."
            )
        action = f"upgrade format {found} to {FORMAT} in" if found else "write to"
        with self.writing(lock="", action=action) as connection:  # no lot has this name
            if self._format(connection) != FORMAT:  # another station may have been first
                upgrade(connection)

    def _format(self, connection: sa.Connection) -> int:
        """Other programs' tables may stand beside ours, under other names."""
        tables = {*sa.inspect(connection).get_table_names()} & {FORMAT_TABLE, *metadata.tables}
        return format_of(connection, tables, self.path, "Name another database.")
