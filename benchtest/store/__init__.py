"""The results database."""

from pathlib import Path

from benchtest.store.store import Store
from benchtest.store.stored import StoredLot

__all__ = ["DEFAULT_DB", "Store", "StoredLot"]

DEFAULT_DB = Path("benchtest.db")
