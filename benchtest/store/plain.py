"""SQL through the driver's own cursor, for what runs for every device or over whole reels.

It costs a third of a SQLAlchemy statement. No column type acts: text must be `schema.escaped` already.
"""

from collections.abc import Sequence
from contextlib import closing
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa

Cells = Sequence[Any]


def execute(connection: sa.Connection, sql: str, *rows: Cells) -> Sequence[Cells]:
    """Once for each of `rows`, whose cells take the place of each ?."""
    if connection.dialect.name == "postgresql":
        sql = sql.replace("?", "%s")
    try:
        with closing(connection.connection.cursor()) as cursor:
            if not sql.startswith("SELECT"):
                cursor.executemany(sql, rows)
                return ()
            cursor.execute(sql, *rows)
            return cursor.fetchall()
    except connection.dialect.loaded_dbapi.Error as error:
        raise sa.exc.DBAPIError(sql, None, error) from error


def time(moment: datetime) -> str:
    """As `schema.Time` writes it."""
    return moment.astimezone(UTC).replace(tzinfo=None).isoformat(" ", "microseconds")


def insert(table: sa.Table) -> str:
    return f"INSERT INTO {table.name} VALUES ({', '.join('?' * len(table.c))})"
