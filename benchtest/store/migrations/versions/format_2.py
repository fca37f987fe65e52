"""Format 2: what was observed of a lot's silicon."""

import sqlalchemy as sa
from alembic import op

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
    _share("habits")


def _share(table: str) -> None:
    """Whoever may read or send the plant's runs may do the same with a new table."""
    if op.get_bind().dialect.name != "postgresql":
        return
    grants = sa.text(
        "SELECT privilege_type, CASE grantee WHEN 0 THEN 'PUBLIC' ELSE CAST(grantee AS regrole)::text END "
        "FROM pg_class, aclexplode(coalesce(relacl, acldefault('r', relowner))) WHERE oid = 'runs'::regclass"
    )
    for right, role in op.get_bind().execute(grants).all():
        op.execute(f"GRANT {right} ON {table} TO {role}".replace(":", r"\:"))
