"""Format 2: a lot's identity, files, habits, recordings, sweeps, signatures and seals."""

import sqlalchemy as sa
from alembic import op

from benchtest.store.chain import seal_older_lots

revision = "2"
down_revision = "1"


def upgrade() -> None:
    op.create_table(
        "habits",
        sa.Column("run", sa.Text, sa.ForeignKey("runs.id"), primary_key=True),
        sa.Column("position", sa.Integer, primary_key=True),
        sa.Column("snapshot", sa.Integer, nullable=False),
        sa.Column("time", sa.DateTime, nullable=False),
        sa.Column("symbol", sa.Text, nullable=False),
        sa.Column("quantity", sa.Text, nullable=False),
        sa.Column("value", sa.Double),
        sa.Column("unit", sa.Text, nullable=False),
        sa.Column("devices", sa.Integer, nullable=False),
    )
    op.add_column("lots", sa.Column("sweep", sa.JSON))
    op.add_column("attempts", sa.Column("point", sa.Double))
    op.add_column("limits", sa.Column("datasheet", sa.JSON))
    op.add_column("runs", sa.Column("quantity", sa.BigInteger))
    for name in ("info", "sampling", "files", "calibration"):
        op.add_column("runs", sa.Column(name, sa.JSON))
    op.add_column("runs", sa.Column("reason", sa.Text))
    op.add_column("results", sa.Column("recording", sa.LargeBinary))
    op.create_table(
        "used_files",
        sa.Column("digest", sa.Text, primary_key=True),
        sa.Column("text", sa.Text, nullable=False),
    )
    op.create_table(
        "signatures",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("lot", sa.Text, sa.ForeignKey("lots.name"), nullable=False, index=True),
        sa.Column("time", sa.DateTime, nullable=False),
        sa.Column("by", sa.Text, nullable=False),
        sa.Column("release", sa.Boolean, nullable=False),
        sa.Column("reason", sa.Text, nullable=False),
        sa.Column("digest", sa.Text, nullable=False),
    )
    _seal()
    for table in ("habits", "used_files", "signatures", "seals"):
        _share(table)
    for table in ("seal_heads", "seal_register"):
        _share(table, insert="INSERT, UPDATE")


def _seal() -> None:
    op.create_table(
        "seals",
        sa.Column("lot", sa.Text, primary_key=True),
        sa.Column("position", sa.Integer, primary_key=True),
        *(sa.Column(name, sa.Text, nullable=False) for name in ("kind", "id", "name", "digest")),
        sa.Column("hints", sa.LargeBinary, nullable=False),
        sa.Column("device", sa.Text, nullable=False),
        sa.Column("late", sa.Text, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "seal_heads",
        sa.Column("lot", sa.Text, primary_key=True),
        sa.Column("records", sa.Integer, nullable=False),
        sa.Column("digest", sa.Text, nullable=False),
    )
    op.create_table(
        "seal_register",
        sa.Column("names", sa.Text, nullable=False),
        sa.Column("digest", sa.Text, nullable=False),
    )
    op.execute("INSERT INTO seal_register VALUES ('', 'benchtest')")
    seal_older_lots(op.get_bind(), version=2)


def _share(table: str, insert: str = "INSERT") -> None:
    """Whoever may read or send the plant's runs may do the same with a new table."""
    if op.get_bind().dialect.name != "postgresql":
        return
    grants = sa.text(
        "SELECT privilege_type, CASE grantee WHEN 0 THEN 'PUBLIC' ELSE CAST(grantee AS regrole)::text END "
        "FROM pg_class, aclexplode(coalesce(relacl, acldefault('r', relowner))) WHERE oid = 'runs'::regclass"
    )
    for right, role in op.get_bind().execute(grants).all():
        op.execute(f"GRANT {insert if right == 'INSERT' else right} ON {table} TO {role}".replace(":", r"\:"))
