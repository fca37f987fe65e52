"""Format 1 is read as it is, and upgraded by the first write."""

import os
import re
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

import pytest
from lots import HABITS, make_attempt, make_lot, make_run
from sweeps import first_quick

from benchtest.errors import InputError, StoreError
from benchtest.store import Store

LOT = make_lot("批次-1", simulated=True)
READ = """
import sys
import benchtest
from benchtest.cli import main

db, url = sys.argv[1:]
print("devices:", benchtest.results(db=db)["serial"].nunique())
for line in (
    "verify", "backup --to copy.db",
    "lots", "history 000123", "report 批次-1 --out r.xlsx", "rejudge 批次-1 --grade 25C",
    "trend CM1003-S01AA --simulated --out t.xlsx", f"sync --to {url}",
):
    sys.argv = ["benchtest", *line.split(), "--db", db]
    try:
        main()
    except SystemExit as ended:
        assert not ended.code, line
"""


@pytest.fixture
def old(tmp_path):
    """With a write-ahead log, as 0.1.0 leaves its files."""
    (tmp_path / "archive").mkdir()
    path = Path(shutil.copy(Path(__file__).with_name("format-1.db"), tmp_path / "archive"))
    with closing(sqlite3.connect(path)) as connection:
        connection.execute("PRAGMA journal_mode = WAL")
    return path


def contents(path):
    with closing(sqlite3.connect(path)) as connection:
        return set(connection.iterdump())


def python(code, *arguments, first=(), **keywords):
    command = [*first, sys.executable, "-X", "utf8", "-c", code, *arguments]
    return subprocess.run(command, capture_output=True, encoding="utf-8", **keywords)


@contextmanager
def read_only(*paths):
    """Gives what must start a command, for root to be bound by permissions too."""
    root = sys.platform != "win32" and os.getuid() == 0
    if root and not shutil.which("setpriv"):
        pytest.skip("root may write anywhere")
    for path in paths:
        path.chmod(0o555)
    try:
        yield ["setpriv", "--bounding-set=-dac_override"] if root else []
    finally:
        for path in paths:
            path.chmod(0o755)


def test_a_snapshot_of_habits_supersedes_only_that_runs_last(old):
    with Store(old) as store:
        first, second = store.read(LOT.name).runs[0], make_run()
        store.begin(LOT, second)
        for run, habits in ((first, HABITS), (second, HABITS[:1]), (first, HABITS[2:4]), (first, ())):
            store.add_habits(run.id, habits)
        assert store.read(LOT.name).habits == {first.id: HABITS[2:4], second.id: HABITS[:1]}
        with pytest.raises(StoreError, match="never begun"):
            store.add_habits("unknown", HABITS)


def test_a_lot_goes_on_and_only_a_write_that_succeeds_upgrades(old):
    before, run = contents(old), make_run()
    with Store(old) as reader, Store(old, create=True) as store, Store(old) as other:
        with pytest.raises(InputError, match="cannot go on"):
            store.begin(replace(LOT, part="CM1006-B"), run)
        assert len(store.progress(LOT.name)) == 8 and contents(old) == before
        store.begin(LOT, run)
        store.add(make_attempt(run, "new"))
        other.add_habits(run.id, HABITS)
        assert reader.read(LOT.name).habits[run.id] == HABITS and len(reader.progress(LOT.name)) == 9
    after = {re.sub(r"(,NULL)*\);$", "", line) for line in contents(old)}  # new columns are NULL
    rows = {re.sub(r"(,NULL)*\);$", "", line) for line in before if line.startswith("INSERT")}
    assert rows - after == {"""INSERT INTO "benchtest_format" VALUES('1'"""}


@pytest.mark.slow
@pytest.mark.parametrize("after", ["UPDATE seal_register", "UPDATE benchtest_format"])
def test_a_kill_during_the_upgrade_leaves_format_1_whole(old, after):
    before = contents(old)
    code = """
import os, sys, sqlalchemy as sa
from benchtest.store import Store

@sa.event.listens_for(sa.Engine, "after_cursor_execute")
def die(connection, cursor, statement, *_):
    if sys.argv[2] in statement:
        os._exit(9)

Store(sys.argv[1]).add_habits("", [])
"""
    assert python(code, old, after).returncode == 9
    assert contents(old) == before
    with Store(old) as store:
        store.add_habits(run := store.read(LOT.name).runs[0].id, HABITS)
        assert store.read(LOT.name).habits == {run: HABITS}


@pytest.mark.parametrize("sealed", first_quick(["both", "file", "folder", "log", "format 2"]))
@pytest.mark.slow
def test_every_reading_command_leaves_a_read_only_file_alone(old, plant, tmp_path, sealed):
    if sealed == "log":  # archived after a kill, with the newest change in the log alone
        code = "import os, sqlite3, sys; db = sqlite3.connect(sys.argv[1]); db.executescript(sys.argv[2])"
        python(f"{code}; os._exit(0)", old, "UPDATE attempts SET serial = 'other' WHERE attempt = 2")
        Path(f"{old}-shm").unlink()
    if sealed == "format 2":
        with Store(old) as store:
            store.add_habits(store.read(LOT.name).runs[0].id, HABITS)
    before = {path: path.read_bytes() for path in old.parent.iterdir()}
    with read_only(*{"file": [old], "folder": [old.parent]}.get(sealed, [*before, old.parent])) as first:
        ran = python(READ, old, plant.url, first=first, cwd=tmp_path)
    assert ran.returncode == 0, ran.stderr
    assert f"devices: {9 if sealed == 'log' else 8}" in ran.stdout and "sent 9 attempts" in ran.stdout
    assert {path: path.read_bytes() for path in old.parent.iterdir()} == before


def test_a_file_that_is_read_without_locks_must_not_change(old, monkeypatch):
    with monkeypatch.context() as another_user:
        another_user.setattr(os, "access", lambda *_: False)
        reader = Store(old)
    with reader:
        with Store(old) as station:
            station.begin(LOT, make_run())
        with pytest.raises(StoreError, match="changed while it was being read"):
            reader.progress(LOT.name)
