"""Alembic's entry point. It runs inside the caller's transaction, so an upgrade is all or nothing."""

from alembic import context

from benchtest.store.schema import FORMAT_TABLE

context.configure(connection=context.config.attributes["connection"], version_table=FORMAT_TABLE)
context.run_migrations()
