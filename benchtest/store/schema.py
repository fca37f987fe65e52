"""The tables of the current format. A change here needs a migration and a new FORMAT.

An `id` is a record's UUID and is the same in every database. A `key` belongs to one database: it keeps
the order of arrival, and keeps a lot's results together on disk.
"""

from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa

FORMAT = 2  # the newest migration's revision
FORMAT_TABLE = "benchtest_format"
NO_LOTS = "benchtest"  # where the register's chain starts


def version_of(connection: sa.Connection) -> int:
    """Reading upgrades nothing, so readers must ask."""
    return int(connection.exec_driver_sql(f"SELECT version_num FROM {FORMAT_TABLE}").scalar_one())


def since(item: sa.Table | sa.Column[Any]) -> int:
    """The first format that has this table or column."""
    return int(item.info.get("since", 1))


def columns(table: sa.Table, version: int) -> list[sa.Column[Any]]:
    return [column for column in table.c if since(column) <= version]


def or_null(column: sa.Column[Any], version: int) -> sa.ColumnElement[Any]:
    """For a query that must read an older format too."""
    return column if since(column) <= version else sa.cast(sa.null(), column.type).label(column.name)


def escaped(text: str) -> str:
    return text.encode("utf-8", "backslashreplace").decode("utf-8").replace("\0", r"\x00")


class Text(sa.TypeDecorator[str]):
    """Escapes what a database refuses (NUL, lone surrogates), so that a garbled note loses no device."""

    impl = sa.Text
    cache_ok = True

    def process_bind_param(self, value: str | None, dialect: sa.Dialect) -> str | None:
        return value and escaped(value)


class Time(sa.TypeDecorator[datetime]):
    """UTC, kept without a zone because SQLite has none."""

    impl = sa.DateTime
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value and value.astimezone(UTC).replace(tzinfo=None)

    def process_result_value(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value and value.replace(tzinfo=UTC)


metadata = sa.MetaData()
_JSON = sa.JSON(none_as_null=True)

lots = sa.Table(
    "lots",
    metadata,
    sa.Column("name", Text, primary_key=True),
    sa.Column("part", Text, nullable=False),
    sa.Column("grade", Text, nullable=False),
    sa.Column("engineering", sa.Boolean, nullable=False),
    sa.Column("simulated", sa.Boolean, nullable=False),
    sa.Column("temperature", sa.Double),
    sa.Column("sweep", _JSON, info={"since": 2}),
)

limits = sa.Table(
    "limits",
    metadata,
    sa.Column("lot", Text, sa.ForeignKey("lots.name"), primary_key=True),
    sa.Column("symbol", Text, primary_key=True),
    sa.Column("position", sa.Integer, nullable=False),
    sa.Column("unit", Text, nullable=False),
    sa.Column("min", sa.Double),
    sa.Column("typ", sa.Double),
    sa.Column("max", sa.Double),
    sa.Column("bin", sa.Integer, nullable=False),
    sa.Column("bin_name", Text, nullable=False),
    sa.Column("bin_name_zh", Text, nullable=False),
    sa.Column("name", Text, nullable=False),
    sa.Column("name_zh", Text, nullable=False),
    sa.Column("condition", Text, nullable=False),
    sa.Column("source", Text, nullable=False),
    sa.Column("test_min", sa.Double),
    sa.Column("test_max", sa.Double),
    sa.Column("guard_band", sa.Double, nullable=False),
    sa.Column("datasheet", _JSON, info={"since": 2}),
)

runs = sa.Table(
    "runs",
    metadata,
    sa.Column("key", sa.Integer, primary_key=True),
    sa.Column("id", Text, nullable=False, unique=True),
    sa.Column("lot", Text, sa.ForeignKey("lots.name"), nullable=False, index=True),
    sa.Column("started", Time, nullable=False),
    sa.Column("operator", Text, nullable=False),
    sa.Column("station", Text, nullable=False),
    sa.Column("instruments", sa.JSON, nullable=False),
    sa.Column("software", Text, nullable=False),
    sa.Column("method", Text, nullable=False),
    sa.Column("notes", sa.JSON, nullable=False),
    sa.Column("release", sa.JSON, nullable=False),
    sa.Column("quantity", sa.BigInteger, info={"since": 2}),
    sa.Column("info", _JSON, info={"since": 2}),
    sa.Column("sampling", _JSON, info={"since": 2}),
    sa.Column("files", _JSON, info={"since": 2}),  # with a key of `files` in place of each text
    sa.Column("calibration", _JSON, info={"since": 2}),
    sa.Column("reason", Text, info={"since": 2}),
)

files = sa.Table(
    "used_files",
    metadata,
    sa.Column("digest", Text, primary_key=True),  # SHA-256 of the text in UTF-8
    sa.Column("text", Text, nullable=False),
    info={"since": 2},
)

corrections = sa.Table(
    "corrections",
    metadata,
    sa.Column("run", Text, sa.ForeignKey("runs.id"), primary_key=True),
    sa.Column("position", sa.Integer, primary_key=True),
    sa.Column("time", Time, nullable=False),
    sa.Column("subject", Text, nullable=False),
    sa.Column("quantity", Text, nullable=False),
    sa.Column("value", sa.Double),  # SQLite keeps NaN as NULL
    sa.Column("unit", Text, nullable=False),
)

# Rows are only ever added. A run's highest snapshot supersedes its others.
habits = sa.Table(
    "habits",
    metadata,
    sa.Column("run", Text, sa.ForeignKey("runs.id"), primary_key=True),
    sa.Column("position", sa.Integer, primary_key=True),
    sa.Column("snapshot", sa.Integer, nullable=False),
    sa.Column("time", Time, nullable=False),
    sa.Column("symbol", Text, nullable=False),
    sa.Column("quantity", Text, nullable=False),
    sa.Column("value", sa.Double),
    sa.Column("unit", Text, nullable=False),
    sa.Column("devices", sa.Integer, nullable=False),
    info={"since": 2},
)

attempts = sa.Table(
    "attempts",
    metadata,
    sa.Column("key", sa.Integer, primary_key=True),
    sa.Column("id", Text, nullable=False, unique=True),
    sa.Column("lot", Text, sa.ForeignKey("lots.name"), nullable=False),
    sa.Column("run", Text, sa.ForeignKey("runs.id"), nullable=False),
    sa.Column("serial", Text, nullable=False),
    sa.Column("attempt", sa.Integer, nullable=False),
    sa.Column("started", Time, nullable=False),
    sa.Column("seconds", sa.Double, nullable=False),
    sa.Column("verdict", Text, nullable=False),
    sa.Column("bin", sa.Integer, nullable=False),
    sa.Column("bin_name", Text, nullable=False),
    sa.Column("bin_name_zh", Text, nullable=False),
    sa.Column("site", sa.Integer, nullable=False),
    sa.Column("temperature", sa.Double),
    sa.Column("temperature_source", Text, nullable=False),
    # In the plant's database, the id of the device's first attempt: there a serial may name several devices.
    sa.Column("device", Text, nullable=False, server_default=""),
    sa.Column("point", sa.Double, info={"since": 2}),  # of a sweep
    # Not unique: a database that gathers several stations must keep what each of them measured.
    sa.Index("ix_attempts_device", "lot", "serial", "attempt"),
)

results = sa.Table(
    "results",
    metadata,
    sa.Column("attempt_key", sa.Integer, sa.ForeignKey("attempts.key"), primary_key=True),
    sa.Column("position", sa.Integer, primary_key=True),
    sa.Column("symbol", Text, nullable=False),
    sa.Column("verdict", Text, nullable=False),
    sa.Column("value", sa.Double),
    sa.Column("uncertainty", sa.Double),
    sa.Column("note", Text, nullable=False),
    sa.Column("seconds", sa.Double, nullable=False),
    sa.Column("recording", sa.LargeBinary, info={"since": 2}),
    sqlite_with_rowid=False,
)

signatures = sa.Table(
    "signatures",
    metadata,
    sa.Column("id", Text, primary_key=True),
    sa.Column("lot", Text, sa.ForeignKey("lots.name"), nullable=False, index=True),
    sa.Column("time", Time, nullable=False),
    sa.Column("by", Text, nullable=False),
    sa.Column("release", sa.Boolean, nullable=False),
    sa.Column("reason", Text, nullable=False),
    sa.Column("digest", Text, nullable=False),
    info={"since": 2},
)

# chain.py describes these three. They have no foreign keys, since they must outlive what is removed.
seals = sa.Table(
    "seals",
    metadata,
    sa.Column("lot", Text, primary_key=True),
    sa.Column("position", sa.Integer, primary_key=True),
    sa.Column("kind", Text, nullable=False),
    sa.Column("id", Text, nullable=False),
    sa.Column("name", Text, nullable=False),
    sa.Column("digest", Text, nullable=False),
    sa.Column("hints", sa.LargeBinary, nullable=False),
    sa.Column("device", Text, nullable=False),
    sa.Column("late", Text, nullable=False),
    sqlite_with_rowid=False,
    info={"since": 2},
)

heads = sa.Table(
    "seal_heads",
    metadata,
    sa.Column("lot", Text, primary_key=True),
    sa.Column("records", sa.Integer, nullable=False),
    sa.Column("digest", Text, nullable=False),
    info={"since": 2},
)

register = sa.Table(
    "seal_register",
    metadata,
    sa.Column("names", Text, nullable=False),  # a line for each lot
    sa.Column("digest", Text, nullable=False),
    info={"since": 2},
)
sa.event.listen(register, "after_create", sa.DDL(f"INSERT INTO seal_register VALUES ('', '{NO_LOTS}')"))
