"""The tables of the current format. A change here needs a migration and a new FORMAT.

An `id` is a record's UUID and is the same in every database. A `key` belongs to one database: it keeps
the order of arrival, and keeps a lot's results together on disk.
"""

from datetime import UTC, datetime

import sqlalchemy as sa

FORMAT = 2  # the newest migration's revision
FORMAT_TABLE = "benchtest_format"


class Text(sa.TypeDecorator[str]):
    """Escapes what a database refuses (NUL, lone surrogates), so that a garbled note loses no device."""

    impl = sa.Text
    cache_ok = True

    def process_bind_param(self, value: str | None, dialect: sa.Dialect) -> str | None:
        return value and value.encode("utf-8", "backslashreplace").decode("utf-8").replace("\0", r"\x00")


class Time(sa.TypeDecorator[datetime]):
    """UTC, kept without a zone because SQLite has none."""

    impl = sa.DateTime
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value and value.astimezone(UTC).replace(tzinfo=None)

    def process_result_value(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value and value.replace(tzinfo=UTC)


metadata = sa.MetaData()

lots = sa.Table(
    "lots",
    metadata,
    sa.Column("name", Text, primary_key=True),
    sa.Column("part", Text, nullable=False),
    sa.Column("grade", Text, nullable=False),
    sa.Column("engineering", sa.Boolean, nullable=False),
    sa.Column("simulated", sa.Boolean, nullable=False),
    sa.Column("temperature", sa.Double),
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
    sqlite_with_rowid=False,
)
