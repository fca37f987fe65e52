import shutil
import signal
import sqlite3
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from threading import Barrier

import pytest
import sqlalchemy as sa
from alembic import command
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from lots import (
    CORRECTIONS,
    HABITS,
    LIMITS,
    START,
    make_attempt,
    make_lot,
    make_run,
    random_attempts,
    store_lot,
)
from openpyxl import load_workbook
from pandas.testing import assert_frame_equal
from sweeps import first_quick

from benchtest.errors import InputError, StoreError
from benchtest.records import Result, Verdict
from benchtest.reports.summary import summarise
from benchtest.store import Store, database, schema
from benchtest.store import sync as sending
from benchtest.store.plant import Plant

BAD = Result("VOC", Verdict.FAIL, 4.4)
FORMAT_1 = Path(__file__).with_name("format-1.db")


def send(path, plant, *progress):
    return list(sending.sync(path, plant.url, *progress))


def read(db, lot="L1"):
    with Store(db) as store:
        return store.read(lot)


def sitting(path, station, *devices, lot=None):
    """One run. Each device is (serial, minute, *unusual results), and a known serial is a retest."""
    lot = lot or make_lot()
    run = make_run(station=station, started=START + timedelta(minutes=devices[0][1]))
    with Store(path, create=True) as store:
        store.begin(lot, run)
        for serial, minute, *unusual in devices:
            number = store.progress(lot.name).get(serial, (0,))[0] + 1
            started = START + timedelta(minutes=minute)
            store.add(make_attempt(run, serial, *unusual, attempt=number, started=started))
    return run


def reel(path, count):
    return store_lot(path, attempts=lambda run: random_attempts(run, LIMITS[:2], count))


def history(stored):
    return [tuple(row) for row in stored.attempts[["serial", "attempt", "verdict"]].to_numpy()]


def assert_same(found, expected):
    assert (found.lot, found.runs, found.corrections) == (expected.lot, expected.runs, expected.corrections)
    assert found.habits == expected.habits
    assert_frame_equal(found.attempts, expected.attempts, check_exact=True)
    assert_frame_equal(found.results, expected.results, check_exact=True)


def test_a_lot_arrives_unchanged_and_then_only_what_is_new(plant, tmp_path):
    path = tmp_path / "结果 100% #1?.db".replace("?", "" if sys.platform == "win32" else "?")
    run = store_lot(path).runs[0]
    before = path.read_bytes()
    assert [(s.lot, s.runs, s.corrections, s.attempts) for s in send(path, plant)] == [("L1", 1, 2, 9)]
    assert send(path, plant) == []
    assert path.read_bytes() == before
    with Store(path) as store:
        store.add_corrections(run.id, CORRECTIONS[:1])
        assert [(s.runs, s.corrections, s.attempts) for s in send(path, plant)] == [(0, 1, 0)]
        for snapshot in (HABITS[:2], HABITS[1:]):
            store.add_habits(run.id, snapshot)
            assert [(s.corrections, s.habits) for s in send(path, plant)] == [(0, len(snapshot))]
        odd = Result("VOC", Verdict.ERROR, float("inf"), 5e-324, "tab\t\\N\r\n\\.\n\0 '%s' 😀")
        store.add(make_attempt(run, "\\N", odd))  # and the clock was put back
        store.begin(make_lot("empty"), make_run())
    assert [(s.lot, s.attempts) for s in send(path, plant)] == [("L1", 1), ("empty", 0)]
    for lot in ("L1", "empty"):
        assert_same(read(plant.url, lot), read(path, lot))
    engine = sa.create_engine("postgresql+psycopg://", creator=plant.connect, poolclass=sa.NullPool)
    with engine.connect() as connection:
        context = MigrationContext.configure(connection, opts={"version_table": schema.FORMAT_TABLE})
        assert compare_metadata(context, schema.metadata) == []


@pytest.mark.slow
def test_stations_and_a_copy_start_at_once_on_an_empty_database(plant, tmp_path, monkeypatch):
    monkeypatch.setattr(sending, "BATCH", 3)
    paths = [tmp_path / f"{name}.db" for name in "abc"]
    expected = [id for path in paths for id in reel(path, 20).attempts["id"]]
    paths += [paths[0], shutil.copy(paths[1], tmp_path / "copy.db")]
    start = Barrier(len(paths))

    def station(path):
        start.wait()
        return sum(sent.attempts for sent in send(path, plant))

    with ThreadPoolExecutor(len(paths)) as pool:
        assert sum(pool.map(station, paths)) == 60
    stored = read(plant.url)
    assert sorted(stored.attempts["id"]) == sorted(expected)
    assert (len(stored.runs), len(stored.results), summarise(stored).devices) == (3, 120, 60)


@pytest.mark.slow
@pytest.mark.parametrize("end", ["kill", "ctrl-c", "lost connection"])
def test_a_sync_that_ends_within_a_batch_loses_and_doubles_nothing(plant, tmp_path, end):
    if end == "ctrl-c" and sys.platform == "win32":
        pytest.skip("Windows cannot send Ctrl-C to one process")
    path = tmp_path / "a.db"
    sitting(path, "A", ("1", 0))
    send(path, plant)
    sitting(path, "A", ("2", 1), ("1", 2, BAD))
    command = [sys.executable, "-m", "benchtest", "sync", "--db", path, "--to", plant.url]
    waiting = "SELECT pid FROM pg_locks WHERE NOT granted"
    with plant.connect() as other, other.transaction():
        other.execute("LOCK results")  # so the sync stands between its attempts and their results
        with subprocess.Popen(command, stderr=subprocess.PIPE, encoding="utf-8") as child:
            while not (found := other.execute(waiting).fetchone()):
                assert child.poll() is None, child.stderr.read()
                time.sleep(0.02)
            if end == "kill":
                child.kill()
            elif end == "ctrl-c":
                child.send_signal(signal.SIGINT)
            else:
                other.execute("SELECT pg_terminate_backend(%s)", found)
            said = child.communicate()[1]
    if end != "kill":
        assert child.returncode == (130 if end == "ctrl-c" else 3)
        assert "Nothing is lost" in said and len(said.splitlines()) == 1
    assert len(read(plant.url).attempts) == 1
    assert send(path, plant)[0].attempts == 2
    assert_same(read(plant.url), read(path))


@pytest.mark.parametrize("journal", first_quick(["WAL", "DELETE"]))
def test_the_station_goes_on_testing_during_a_sync(plant, tmp_path, monkeypatch, journal):
    monkeypatch.setattr(sending, "BATCH", 2)
    monkeypatch.setattr(database, "LOCK_WAIT", 0)
    path = tmp_path / "a.db"
    reel(path, 6)
    with closing(sqlite3.connect(path)) as connection:
        connection.execute(f"PRAGMA journal_mode = {journal}")
    assert send(path, plant, lambda lot, done, total: sitting(path, "A", (f"N{done}", done)))[0].attempts == 6
    assert send(path, plant)[0].attempts == 3
    assert_same(read(plant.url), read(path))


@pytest.mark.slow
def test_a_lot_of_the_same_name_with_other_limits_is_kept_apart(plant, cli, tmp_path):
    wider = make_lot(limits=(replace(LIMITS[0], max=4.5), *LIMITS[1:]))
    sitting("a.db", "A", ("1", 0))
    apart = "L1~" + sitting("b.db", "B", ("2", 0), lot=wider).id[:6]
    sitting("b.db", "B", ("1", 1), lot=make_lot("L2"))
    sitting("c.db", "C", ("3", 2), lot=wider)
    third = "L1~" + sitting("d.db", "D", ("4", 0), lot=make_lot(part="CM1006-B")).id[:6]
    ran = [cli(f"sync --db {name}.db --to", plant.url) for name in "abcdb"]
    assert [one.status for one in ran] == [0, 1, 1, 1, 0]
    assert "VOC max was 4.295 V and is now 4.5 V" in ran[1].err and apart in ran[1].err
    assert ran[4].out == f"Nothing new. {plant.shown} is up to date with b.db.\n"
    found = {lot: read(plant.url, lot) for lot in ("L1", apart, third, "L2")}
    assert ["".join(stored.attempts["serial"]) for stored in found.values()] == ["1", "23", "4", "1"]
    assert found[apart].lot == replace(wider, name=apart)
    assert (set(found["L1"].namesakes), found["L2"].namesakes) == ({apart, third}, ())


@pytest.mark.parametrize(("station", "other"), first_quick([("B", "0001 @B"), ("A", "0001 @A #2")]))
def test_a_pass_at_another_station_hides_no_fail(plant, cli, station, other):
    sitting("a.db", "A", ("0001", 0, BAD), ("0002", 4, BAD))
    sitting("a.db", "A", ("0002", 3))  # its clock was put back
    sitting("b.db", station, ("0001", 1, BAD), ("0003", 2), ("0001", 9))
    send("b.db", plant)
    assert "1 serial used at more than one station" in cli("sync --db a.db --to", plant.url).err
    stored = read(plant.url)
    assert history(stored) == [
        ("0001 @A", 1, "FAIL"),
        (other, 1, "FAIL"),
        ("0003", 1, "PASS"),
        ("0002", 1, "FAIL"),
        ("0002", 2, "PASS"),
        (other, 2, "PASS"),
    ]
    assert list(stored.results["serial"][:: len(LIMITS)]) == list(stored.attempts["serial"])
    summary = summarise(stored)
    assert (summary.devices, summary.counts[Verdict.FAIL], stored.shared_serials) == (4, 1, ("0001",))


def test_a_copied_file_that_goes_its_own_way(plant, tmp_path):
    a, b = tmp_path / "a.db", tmp_path / "b.db"
    sitting(a, "A", ("1", 0, BAD))
    shutil.copy(a, b)
    sitting(a, "A", ("1", 5, BAD), ("2", 6))
    sitting(b, "B", ("1", 1, BAD), ("1", 2), ("2", 3, BAD))
    assert [send(path, plant)[0].attempts for path in (a, b)] == [3, 3]
    assert history(read(plant.url)) == [
        ("1", 1, "FAIL"),
        ("1", 2, "FAIL"),
        ("1", 3, "PASS"),
        ("2 @B", 1, "FAIL"),
        ("1", 4, "FAIL"),
        ("2 @A", 1, "PASS"),
    ]


def test_reading_creates_nothing_and_needs_only_select(plant, tmp_path):
    with pytest.raises(InputError, match="holds no results"):
        Store(plant.url)
    assert plant.sql("SELECT tablename FROM pg_tables WHERE schemaname = 'public'") == []
    plant.sql("CREATE TABLE orders (number int)")
    expected = store_lot(tmp_path / "a.db")
    send(tmp_path / "a.db", plant)
    plant.sql("CREATE USER reader PASSWORD 'r3ad'; GRANT SELECT ON ALL TABLES IN SCHEMA public TO reader")
    url = f"postgres://reader:r3ad@127.0.0.1:{plant.port}/{plant.name}"
    assert_same(read(url), expected)
    sitting(tmp_path / "a.db", "A", ("new", 9))
    with pytest.raises(StoreError, match=r"permission denied.*owner"):
        list(sending.sync(tmp_path / "a.db", url))
    with Store(plant.url) as store, pytest.raises(InputError, match="must be a file"):
        store.begin(make_lot(), make_run())


def test_a_newer_format_or_another_program_is_refused(plant, tmp_path):
    path, newer = tmp_path / "a.db", "UPDATE benchtest_format SET version_num = '99'"
    store_lot(path)
    plant.sql("CREATE TABLE results (mine int)")
    with pytest.raises(InputError, match="another program's database"):
        send(path, plant)
    plant.sql("DROP TABLE results")
    send(path, plant)
    plant.sql(newer)
    for use in (lambda: send(path, plant), lambda: Store(plant.url)):
        with pytest.raises(InputError, match=f"{plant.name} was written by a newer benchtest"):
            use()
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(newer)
    with pytest.raises(InputError, match=r"a\.db was written by a newer benchtest"):
        send(path, plant)


@pytest.mark.slow
def test_a_format_1_plant_is_read_as_it_is_and_upgraded_whole_by_its_owner(plant, tmp_path, monkeypatch):
    path, version = shutil.copy(FORMAT_1, tmp_path), "SELECT version_num FROM benchtest_format"
    old = read(path, "批次-1")
    with monkeypatch.context() as released:
        released.setattr(command, "upgrade", lambda config, _, real=command.upgrade: real(config, "1"))
        Plant(plant.url, create=True).close()
    with closing(sqlite3.connect(path)) as file, plant.connect() as server:
        for table in ("lots", "limits", "runs", "corrections", "attempts", "results"):
            with server.cursor().copy(f"COPY {table} FROM STDIN") as copy:
                for row in file.execute(f"SELECT * FROM {table}"):
                    copy.write_row(row)
    plant.sql(
        "UPDATE attempts a SET device = (SELECT id FROM attempts WHERE serial = a.serial AND attempt = 1)"
    )
    plant.sql("""CREATE USER "Line :2%" PASSWORD 'l1ne'""")
    for rights in ("SELECT, INSERT ON ALL TABLES", "USAGE ON ALL SEQUENCES"):
        plant.sql(f'GRANT {rights} IN SCHEMA public TO "Line :2%"')
    guest = f"postgres://Line%20%3A2%25:l1ne@127.0.0.1:{plant.port}/{plant.name}"
    assert_same(read(guest, "批次-1"), old)
    with pytest.raises(StoreError, match=r"upgrade format 1 to 2.*permission denied.*owner"):
        list(sending.sync(path, guest))
    plant.sql("CREATE TABLE habits (mine int)")
    assert_same(read(guest, "批次-1"), old)
    with pytest.raises(StoreError, match="Rename the other table"):
        send(path, plant)
    plant.sql("DROP TABLE habits")

    with plant.connect() as other, other.transaction():
        other.execute("LOCK benchtest_format IN SHARE MODE")  # so the upgrade stands before its last step
        line = [sys.executable, "-m", "benchtest", "sync", "--db", path, "--to", plant.url]
        with subprocess.Popen(line) as child:
            while not other.execute("SELECT pid FROM pg_locks WHERE NOT granted").fetchone():
                assert child.poll() is None
                time.sleep(0.02)
            child.kill()
    assert plant.sql(version) == [("1",)]
    assert send(path, plant) == [] and plant.sql(version) == [("2",)]
    seal = read(guest, "批次-1").seal
    assert seal.whole and seal.migrated and seal.digest == old.seal.digest and not old.seal.sealed
    assert Path(path).read_bytes() == FORMAT_1.read_bytes()
    with Store(path) as store:
        store.add_habits(old.runs[0].id, HABITS)
    assert [sent.habits for sent in sending.sync(path, guest)] == [len(HABITS)]
    assert_same(read(guest, "批次-1"), replace(old, habits={old.runs[0].id: HABITS}))


@pytest.mark.slow
def test_the_reading_commands_take_the_url(plant, cli):
    sitting("a.db", "east", ("0001", 0, BAD), ("0002", 1, BAD), ("0002", 2))
    sitting("b.db", "west", ("0001", 5), ("0003", 6))
    for path in ("a.db", "b.db"):
        send(path, plant)
    lines = ("lots --format csv", "history 0001", "report L1 --out r.xlsx", "trend CM1003-S01AA --out t.xlsx")
    ran = [cli(line, "--db", plant.url) for line in lines]
    assert [one.status for one in ran] == [0] * len(lines), ran
    assert "0.75" in ran[0].out  # three of the four devices pass
    assert all(word in ran[1].out for word in ("east", "FAIL", "west", "PASS"))
    report, trend = (
        str([list(sheet.values) for sheet in load_workbook(name)]) for name in ("r.xlsx", "t.xlsx")
    )
    assert "0001 @east" in report and "0001 @west" in report and "west" in trend
    assert "Tr0ub" not in f"{ran}{report}{trend}"
    assert plant.shown in cli("report L9 --out r.csv --db", plant.url).err
