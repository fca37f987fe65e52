"""Made format-1.db. Once format 1 is released that file must not be made again: add one for each new format.

PYTHONPATH=tests python tests/store/make_format_1.py
"""

import sqlite3
from contextlib import closing
from pathlib import Path

from lots import make_lot, store_lot

from benchtest.store.schema import FORMAT

if __name__ == "__main__":
    assert FORMAT == 1, "this version of benchtest no longer writes format 1"
    path = Path(__file__).with_name("format-1.db")
    path.unlink(missing_ok=True)
    store_lot(path, make_lot("批次-1", simulated=True))
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript("PRAGMA journal_mode = DELETE; PRAGMA page_size = 1024; VACUUM")
