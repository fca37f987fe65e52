"""Format 1: lots, limits, runs, corrections, attempts and results."""

import sqlalchemy as sa
from alembic import op

revision = "1"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "lots",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("part", sa.Text, nullable=False),
        sa.Column("grade", sa.Text, nullable=False),
        sa.Column("engineering", sa.Boolean, nullable=False),
        sa.Column("simulated", sa.Boolean, nullable=False),
        sa.Column("temperature", sa.Double),
    )
    op.create_table(
        "limits",
        sa.Column("lot", sa.Text, sa.ForeignKey("lots.name"), primary_key=True),
        sa.Column("symbol", sa.Text, primary_key=True),
        sa.Column("position", sa.Integer, nullable=False),
        sa.Column("unit", sa.Text, nullable=False),
        sa.Column("min", sa.Double),
        sa.Column("typ", sa.Double),
        sa.Column("max", sa.Double),
        sa.Column("bin", sa.Integer, nullable=False),
        sa.Column("bin_name", sa.Text, nullable=False),
        sa.Column("bin_name_zh", sa.Text, nullable=False),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("name_zh", sa.Text, nullable=False),
        sa.Column("condition", sa.Text, nullable=False),
        sa.Column("source", sa.Text, nullable=False),
        sa.Column("test_min", sa.Double),
        sa.Column("test_max", sa.Double),
        sa.Column("guard_band", sa.Double, nullable=False),
    )
    op.create_table(
        "runs",
        sa.Column("key", sa.Integer, primary_key=True),
        sa.Column("id", sa.Text, nullable=False, unique=True),
        sa.Column("lot", sa.Text, sa.ForeignKey("lots.name"), nullable=False, index=True),
        sa.Column("started", sa.DateTime, nullable=False),
        sa.Column("operator", sa.Text, nullable=False),
        sa.Column("station", sa.Text, nullable=False),
        sa.Column("instruments", sa.JSON, nullable=False),
        sa.Column("software", sa.Text, nullable=False),
        sa.Column("method", sa.Text, nullable=False),
        sa.Column("notes", sa.JSON, nullable=False),
        sa.Column("release", sa.JSON, nullable=False),
    )
    op.create_table(
        "corrections",
        sa.Column("run", sa.Text, sa.ForeignKey("runs.id"), primary_key=True),
        sa.Column("position", sa.Integer, primary_key=True),
        sa.Column("time", sa.DateTime, nullable=False),
        sa.Column("subject", sa.Text, nullable=False),
        sa.Column("quantity", sa.Text, nullable=False),
        sa.Column("value", sa.Double),
        sa.Column("unit", sa.Text, nullable=False),
    )
    op.create_table(
        "attempts",
        sa.Column("key", sa.Integer, primary_key=True),
        sa.Column("id", sa.Text, nullable=False, unique=True),
        sa.Column("lot", sa.Text, sa.ForeignKey("lots.name"), nullable=False),
        sa.Column("run", sa.Text, sa.ForeignKey("runs.id"), nullable=False),
        sa.Column("serial", sa.Text, nullable=False),
        sa.Column("attempt", sa.Integer, nullable=False),
        sa.Column("started", sa.DateTime, nullable=False),
        sa.Column("seconds", sa.Double, nullable=False),
        sa.Column("verdict", sa.Text, nullable=False),
        sa.Column("bin", sa.Integer, nullable=False),
        sa.Column("bin_name", sa.Text, nullable=False),
        sa.Column("bin_name_zh", sa.Text, nullable=False),
        sa.Column("site", sa.Integer, nullable=False),
        sa.Column("temperature", sa.Double),
        sa.Column("temperature_source", sa.Text, nullable=False),
        sa.Column("device", sa.Text, nullable=False, server_default=""),
        sa.Index("ix_attempts_device", "lot", "serial", "attempt"),
    )
    op.create_table(
        "results",
        sa.Column("attempt_key", sa.Integer, sa.ForeignKey("attempts.key"), primary_key=True),
        sa.Column("position", sa.Integer, primary_key=True),
        sa.Column("symbol", sa.Text, nullable=False),
        sa.Column("verdict", sa.Text, nullable=False),
        sa.Column("value", sa.Double),
        sa.Column("uncertainty", sa.Double),
        sa.Column("note", sa.Text, nullable=False),
        sa.Column("seconds", sa.Double, nullable=False),
        sqlite_with_rowid=False,
    )
