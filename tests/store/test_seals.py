"""An edit to a sealed database is named, and nothing that rests on the lot goes on."""

import re
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import openpyxl
import pytest
from lots import HABITS, LIMITS, make_attempt, make_lot, make_run, store_lot
from pypdf import PdfReader

from benchtest.errors import InputError
from benchtest.quality.release import Disposition
from benchtest.records import Recording, Result, Sampling, UsedFile, Verdict
from benchtest.reports import summarise
from benchtest.reports.alterations import alteration
from benchtest.reports.language import language
from benchtest.store import Store, recordings, schema
from benchtest.store.sync import sync

FILES = (
    UsedFile("limits", "我的.toml", "ab" * 32, "max = 4.5\n\0"),
    UsedFile("station", "s.toml", "cd" * 32, ""),
)
IDENTITY = {
    "quantity": 3000,
    "info": {"supplier": "=供应商"},
    "sampling": Sampling(0.65, "II", 125, 2, "K"),
    "files": FILES,
    "calibration": {"smu1": "2027-03-04"},
    "reason": "agreed",
    "release": {"yield": 0.5},
}
SEEN = Recording([4.25, 4.5], {"CO": [4.25, 0.0]})
LAST = "DELETE FROM results WHERE attempt_key = 3; DELETE FROM attempts WHERE key = 3"
OF_B = "DELETE FROM results WHERE attempt_key > 3; DELETE FROM corrections WHERE run = 'b'; " + "; ".join(
    f"DELETE FROM {table} WHERE lot = 'B'" for table in ("attempts", "runs", "limits")
)
OF_B += "; DELETE FROM lots WHERE name = 'B'"
UNSEAL_B = "DELETE FROM seals WHERE lot = 'B'; DELETE FROM seal_heads WHERE lot = 'B'"
EDITS = {
    "UPDATE attempts SET verdict = 'PASS'": ("A", "Attempt 1 of device 2 was changed"),
    "UPDATE results SET verdict = 'PASS' WHERE verdict = 'FAIL'": ("A", "device 2 was changed (VOC)"),
    "UPDATE results SET value = value * (1 + 3e-16) WHERE attempt_key = 1 AND position = 2": ("A", "(IOPE)"),
    "UPDATE attempts SET verdict = 'PASS'; UPDATE seals SET hints = 0 WHERE lot = 'A'": (
        "A",
        "2 was changed",
    ),
    "UPDATE results SET recording = NULL": ("A", "device 2 was changed (VOC)"),
    "DELETE FROM results WHERE verdict = 'FAIL'": ("A", "1 of its 5 rows removed"),
    "UPDATE attempts SET serial = '9' WHERE key = 1": ("A", "now attempt 1 of device 9"),
    "UPDATE attempts SET started = 'soon', bin = x'00' WHERE key = 1": ("A", "device 1 was changed"),
    "UPDATE attempts SET device = 'x' WHERE key = 1": ("A", "device 1 was changed"),
    "UPDATE attempts SET key = 0 WHERE key = 2; UPDATE results SET attempt_key = 0 WHERE attempt_key = 2": (
        "A",
        "The order of its attempts",
    ),
    "UPDATE attempts SET id = 'new' WHERE key = 4": ("B", "Attempt 1 of device 1 was added"),
    LAST: ("A", "Attempt 1 of device 3 was removed"),
    "DELETE FROM results WHERE attempt_key = 6; DELETE FROM attempts WHERE key = 6; "
    "DELETE FROM seals WHERE lot = 'B' AND position = 6": ("B", "removed after attempt 1 of device 2"),
    "DELETE FROM results WHERE attempt_key = 6; DELETE FROM attempts WHERE key = 6; "
    "DELETE FROM seals WHERE lot = 'B' AND position = 6; UPDATE seal_heads SET records = 6 WHERE lot = 'B'": (
        "B",
        "Its seal was changed",
    ),
    "UPDATE limits SET max = 4.5 WHERE lot = 'A' AND symbol = 'VOC'": ("A", "limits was changed (VOC)"),
    "UPDATE lots SET simulated = 1 WHERE name = 'A'": ("A", "The lot's part"),
    "UPDATE runs SET release = '{' WHERE lot = 'A'": ("A", "at bench-1 was changed"),
    "UPDATE used_files SET text = 'max = 4.3' WHERE text != ''": ("A", "copy of 我的.toml"),
    "UPDATE corrections SET value = 1 WHERE run = 'a' AND position = 1": ("A", "Correction 1"),
    "DELETE FROM habits WHERE position = 0": ("A", "Habit 0 of run a was removed"),
    "UPDATE signatures SET release = 1": ("A", "The signature of 王工"),
    "DELETE FROM signatures": ("A", "The signature of 王工"),
    "DELETE FROM seal_heads WHERE lot = 'B'": ("B", "The end of its seal was removed"),
    UNSEAL_B: ("B", "Its seal was removed"),
    OF_B: ("B", "The whole lot was removed"),
    f"{OF_B}; {UNSEAL_B}": ("B", "The whole lot was removed"),
}


def three(run):
    bad = Result("VOC", Verdict.FAIL, 4.301, 0.001, recording=SEEN)
    return [make_attempt(run, "1"), make_attempt(run, "2", bad), make_attempt(run, "3")]


def good(run):
    return [make_attempt(run, serial) for serial in "123"]


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    path = tmp_path_factory.mktemp("sealed") / "benchtest.db"
    limits = (replace(LIMITS[0], datasheet=(None, 4.28)), *LIMITS[1:])
    store_lot(path, make_lot("A", limits=limits), three, id="a", **IDENTITY)
    store_lot(path, make_lot("B"), good, id="b", release={"yield": 1})
    with Store(path) as store:
        store.add_habits("a", HABITS)
        store.sign("A", "王工", release=False, digest=store.read("A").seal.digest)
    return path


@pytest.fixture
def db(original, tmp_path):
    return Path(shutil.copy(original, tmp_path))


def edit(path, script):
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(script)


def read(path, name):
    with Store(path) as store:
        return store.read(name)


def altered(path):
    with Store(path) as store:
        seals, problems = store.verify()
    return {name: " ".join(seal.altered) for name, seal in seals.items() if seal.altered}, problems


def left_in_english(path):
    with Store(path) as store:
        found = [each for seal in store.verify()[0].values() for each in seal.altered]
    chinese = " ".join(alteration(each, language("zh")) for each in found)
    return set(re.findall("[A-Za-z][a-z]+", chinese)) - {"bench", "toml", "seals", "results", "note"}


def test_what_a_run_rests_on_comes_back_whole(db):
    stored = read(db, "A")
    assert stored.seal.whole and not stored.seal.migrated and stored.signature.by == "王工"
    escaped = (replace(FILES[0], text="max = 4.5\n\\x00"), FILES[1])
    assert stored.runs == (make_run(id="a", **IDENTITY | {"files": escaped}),)
    assert [limit.datasheet for limit in stored.lot.limits[:2]] == [(None, 4.28), None]
    with Store(db) as store:
        assert [store.recordings(each) for each in stored.attempts["id"]] == [{}, {"VOC": SEEN}, {}]


@pytest.mark.slow
def test_a_run_keeps_what_it_saw_of_a_failure(cli):
    Path("duts.csv").write_text("serial,VOD\nlow,2.435\n", encoding="utf-8")
    assert cli("run --part CM1003-S01AA --lot A --station sim --duts duts.csv --only VOD,VEC").status == 1
    with Store("benchtest.db") as store:
        stored = store.read("A")
        [(symbol, seen)] = store.recordings(stored.attempts["id"][0]).items()
    volts = seen.volts["DO"]
    assert stored.seal.whole and symbol == "VOD" and min(seen.x) < 2.435 < max(seen.x)
    assert all(
        (level > 1) == (x > 2.435) for x, level in zip(seen.x, volts, strict=True) if abs(x - 2.435) > 0.004
    )


def test_a_long_recording_keeps_its_glitch_within_the_size():
    x = [n * 1e-6 for n in range(20_000)]
    noise = [(n * 7919 % 1009) * 1e-5 for n in range(20_000)]
    packed = recordings.pack(Recording(x, {"DO": [*noise[:12_345], 3.5, *noise[12_346:]], "VM": noise}))
    back = recordings.unpack(packed)
    assert len(packed) <= 4096 and len(back.x) > 100 and (back.x[0], back.x[-1]) == pytest.approx((0, x[-1]))
    assert back.x[back.volts["DO"].index(3.5)] == pytest.approx(12_345e-6)


@pytest.mark.parametrize("script", EDITS, ids=range(len(EDITS)))
def test_an_edit_is_named_and_touches_no_other_lot(db, script):
    lot, words = EDITS[script]
    edit(db, script)
    found, problems = altered(db)
    assert list(found) == [lot] and words in found[lot] and not problems and not left_in_english(db)
    with Store(db) as store, pytest.raises(InputError, match=r"ALTERED.*cannot go on"):
        store.begin(make_lot(lot), make_run())


@pytest.mark.parametrize(
    ("script", "words"),
    [
        ("DROP TABLE seals", "The table seals was removed"),
        ("ALTER TABLE results DROP COLUMN note", "results.note was removed"),
        ("DROP TABLE seals; UPDATE benchtest_format SET version_num = '1'", "marked as one of format 1"),
        ("DELETE FROM seal_register", "The list of sealed lots"),
        (
            f"{OF_B}; {UNSEAL_B}; UPDATE seal_register SET names = 'A' || char(10)",
            "a whole lot may be missing",
        ),
    ],
)
def test_a_dropped_seal_shows(db, cli, script, words):
    edit(db, script)
    ran = cli("verify")
    assert ran.status == 1 and words in ran.out and not left_in_english(db)


def test_a_write_after_an_edit_does_not_mend_the_chain(db):
    edit(db, "DELETE FROM seals WHERE lot = 'B' AND position = 6; DELETE FROM attempts WHERE key = 6")
    with Store(db) as store:  # as a run that was under way would
        store.add(make_attempt(make_run(id="b"), "4", id="x"))
    assert "removed after" in altered(db)[0]["B"]


@pytest.mark.slow
def test_every_command_refuses_or_flags_an_altered_lot(db, cli):
    assert cli("verify").status == 0 and cli("verify C").status == 2
    assert summarise(read(db, "B")).release.disposition == Disposition.RELEASE
    edit(db, "UPDATE results SET value = 4.28 WHERE attempt_key = 4 AND position = 0")
    assert summarise(read(db, "B")).release.disposition == Disposition.HOLD
    assert [cli(f"verify {name}").status for name in ("A", "B", "")] == [0, 1, 1]
    reports = [f"report B --out r.{end}" for end in ("csv", "stdf", "xml")]
    for line in (*reports, "rejudge B --guard-band 1", "sign B --by me --release --reason x"):
        ran = cli(line)
        assert ran.status == 2 and "ALTERED. Attempt 1 of device 1 was changed (VOC)" in ran.err, line
    assert not list(Path().glob("r.*"))
    assert "Decision: HOLD" in cli("report B --out r.xlsx").err
    page = openpyxl.load_workbook("r.xlsx").worksheets[0]
    assert any("ALTERED" in str(cell) for row in page.values for cell in row)
    assert ["ALTERED" in line for line in cli("lots").out.splitlines()] == [False, False, True]
    assert cli("lots --format csv").out.splitlines()[-1].endswith(",ALTERED")
    assert "ALTERED" in cli("history 1").err
    assert [line.endswith("not verified") for line in cli("lots --quick").out.splitlines()[1:]] == [True] * 2
    assert cli("report B --out r.pdf --lang zh").status == cli("report B --out r.xlsx --lang zh").status == 0
    named = "已被修改：器件1的第1次测试（VOC）"
    assert named in "".join(PdfReader("r.pdf").pages[0].extract_text().split())
    assert named in str(list(openpyxl.load_workbook("r.xlsx").worksheets[0].values)).replace(" ", "")
    ran = cli(f"trend {make_lot().part} --out t.xlsx")
    assert ran.status == 0 and "'B' is ALTERED" in ran.err and "Lots:     1 real" in ran.out
    assert "ALTERED: B" in str([list(sheet.values) for sheet in openpyxl.load_workbook("t.xlsx")])
    edit(db, "UPDATE attempts SET verdict = 'pass' WHERE key = 4")
    assert "ALTERED" in cli("lots").err and "ALTERED" in cli("lots --quick").err
    edit(db, "UPDATE results SET value = '4,28' WHERE attempt_key = 4")
    assert "can no longer be read" in cli("history 1").err
    edit(db, OF_B)
    assert "whole lot was removed" in cli("lots").err and "whole lot was removed" in cli(reports[1]).err


def test_a_signature_lasts_until_the_lot_is_run_again(db, cli):
    assert cli("sign B --by 王 --hold").status == 0 and "王 put this lot on HOLD" in cli("sign B --by 李").err
    assert "RELEASED by 李" in cli("sign B --by 李 --reason cleared").out
    stored = read(db, "B")
    assert stored.signature.release and stored.signature.digest in cli("verify B").out
    with Store(db) as store:
        store.begin(make_lot("B"), run := make_run(release={"yield": 1}))
        store.add(make_attempt(run, "4", Result("VOC", Verdict.FAIL, 4.4)))
        with pytest.raises(InputError, match="tested further"):
            store.sign("B", "late", release=True, digest=stored.seal.digest)
    assert read(db, "B").signature is None
    for line, words in (
        ("B --by 李 --release", "decision is HOLD"),
        ("B --by= --hold", "needs a name"),
        ("B --by 李 --hold --release", "not both"),
    ):
        ran = cli(f"sign {line}")
        assert ran.status == 2 and words in ran.err
    assert "HELD" in cli("sign B --by 李").out
    assert cli("sign B --by 李 --release --reason", "waiver 7").status == 0
    stored = read(db, "B")
    assert [each.release for each in stored.signatures] == [False, True, False, True]
    assert stored.signature.reason == "waiver 7"


def test_what_release_limits_would_hold_needs_a_reason_and_an_engineering_lot_is_refused(cli):
    def one(verdict, serial):
        return lambda run: [make_attempt(run, serial, Result("VOC", verdict))]

    store_lot("benchtest.db", make_lot("F"), one(Verdict.FAIL, "1"))
    store_lot("benchtest.db", make_lot("E"), good)
    store_lot("benchtest.db", make_lot("E"), one(Verdict.ERROR, "4"))
    store_lot("benchtest.db", make_lot("X", engineering=True), good)
    for lot in "FE":
        assert "needs a reason" in cli(f"sign {lot} --by me --release").err
    ran = cli("sign X --by me --release --reason samples")
    assert ran.status == 2 and "never released" in ran.err and not read("benchtest.db", "X").signatures
    assert cli("sign X --by me --hold").status == 0


@pytest.mark.slow
def test_only_a_reason_lifts_the_plants_hold_and_a_quick_sync_verifies_what_it_sends(db, plant, cli):
    list(sync(db, plant.url))
    assert cli("sign B --by plant --hold --db", plant.url).status == cli("sign B --by east").status == 0
    assert [sent.signatures for sent in sync(db, plant.url, quick=True)] == [1]
    assert read(plant.url, "B").signature.by == "plant"
    assert cli("sign B --by east --reason cleared").status == 0
    edit(db, "UPDATE attempts SET verdict = 'PASS'")
    ran = cli(f"sync --quick --to {plant.url}")
    assert ran.status == 0 and "not verified" in ran.out and "up to date" not in ran.out
    assert read(plant.url, "B").signature.release
    with Store(db) as store:
        store.add(make_attempt(make_run(id="a"), "4"))
    assert ["ALTERED" in sent.refused for sent in sync(db, plant.url, quick=True)] == [True]


def test_a_format_1_lot_is_not_sealed_until_it_is_migrated(cli):
    path = shutil.copy(Path(__file__).with_name("format-1.db"), "benchtest.db")
    before, ran = read(path, "批次-1"), cli("verify")
    assert ran.status == 0 and "not sealed" in ran.out and "not sealed" in cli("lots").out
    assert cli("sign 批次-1 --by me --hold").status == 0
    after = read(path, "批次-1")
    assert after.signature.digest == before.seal.digest and "sealed on migration" in cli("verify").out


def test_a_backup_is_one_snapshot_and_replaces_only_an_earlier_one(db, cli):
    with Store(db) as store:
        store.add(make_attempt(make_run(id="b"), "4"))  # in the log alone
        with store._database.writing() as connection:
            connection.exec_driver_sql("DELETE FROM habits")
            assert cli("backup --to 备份/a#1.db") == (0, "备份/a#1.db\n", "")
            connection.rollback()
    copy = Path("备份/a#1.db")
    assert list(copy.parent.iterdir()) == [copy] and len(read(copy, "B").attempts) == 4
    assert cli(f"backup --to {copy}").status == 0
    store_lot("other.db")
    Path("notes.txt").write_text("mine", encoding="utf-8")
    for name in ("benchtest.db", "benchtest.db-wal", "other.db", "notes.txt", "备份"):
        assert cli(f"backup --to {name}").status == 2
    edit(db, "UPDATE attempts SET verdict = 'PASS'")
    assert cli(f"backup --to {copy}").status == 2 and altered(copy) == ({}, [])
    assert cli("backup --to evidence.db").status == 1 and "A" in altered("evidence.db")[0]


@pytest.mark.slow
def test_digests_and_signatures_survive_sync(db, plant, cli):
    list(sync(db, plant.url))
    there = read(plant.url, "A")
    assert there.seal.whole and there.signature == read(db, "A").signature is not None
    assert there.runs == read(db, "A").runs
    with Store(plant.url) as store:
        assert store.recordings(there.attempts["id"][1]) == {"VOC": SEEN}

    apart = store_lot("west.db", make_lot("A", part="CM1006-B"), good, id="abcdef12")
    store_lot("west.db", make_lot("B"), good, station="west", release={"yield": 1})
    assert cli("sign B --by east").status == 0 and "1 signature" in cli(f"sync --to {plant.url}").out
    assert read(plant.url, "B").signature.by == "east"
    list(sync("west.db", plant.url))
    assert read(plant.url, "A~abcdef").seal.digest == apart.seal.digest
    assert read(plant.url, "B").signature is None  # it covered one station's part
    assert cli("sign B --by plant --db", plant.url).status == 0
    assert read(plant.url, "B").signature.by == "plant" and altered(plant.url) == ({}, [])

    edit(db, "UPDATE attempts SET verdict = 'PASS'")
    ran = cli(f"sync --to {plant.url}")
    assert ran.status == 1 and "device 2 was changed" in ran.err and "up to date" not in ran.out
    plant.sql("UPDATE attempts SET device = 'one' WHERE lot = 'B'")
    assert list(altered(plant.url)[0]) == ["B"] and cli("verify --db", plant.url).status == 1
    store_lot("west.db", make_lot("B"), lambda run: [make_attempt(run, "4")])
    assert [plant.name in sent.refused for sent in sync("west.db", plant.url)] == [True]


@pytest.mark.slow
def test_the_plant_notices_an_edit_to_an_unsealed_file_that_it_has_seen(plant, tmp_path):
    path = shutil.copy(Path(__file__).with_name("format-1.db"), tmp_path)
    list(sync(path, plant.url))
    assert read(plant.url, "批次-1").seal.migrated
    edit(path, "UPDATE attempts SET verdict = 'PASS' WHERE serial = 'NA'")
    [sent] = sync(path, plant.url)
    assert "differ in attempt 1 of device NA" in sent.refused


@pytest.mark.parametrize("table", schema.metadata.sorted_tables, ids=str)
def test_bytes_that_are_no_text_in_any_cell_are_an_alteration(original, tmp_path, table):
    for column in table.c:
        if column.name in ("key", "attempt_key"):
            continue
        db = shutil.copy(original, tmp_path / f"{column.name}.db")
        with closing(sqlite3.connect(db)) as connection, connection:
            connection.execute("PRAGMA synchronous = OFF")
            connection.execute(f"""UPDATE OR IGNORE {table} SET "{column.name}" = CAST(x'41ff' AS TEXT)""")
        with Store(db) as store:
            seals, problems = store.verify()
        said = " ".join([*problems, *(name + "".join(seal.altered) for name, seal in seals.items())])
        assert problems or any(seal.altered for seal in seals.values()), column
        assert said.encode()  # or it could not be printed
