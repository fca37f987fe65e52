import csv
import errno
import gc
import re
from pathlib import Path

import pytest
import typer
from hypothesis import example, given, settings
from hypothesis import strategies as st
from lots import make_lot, store_lot
from typer.testing import CliRunner

from benchtest.cli.report import report
from benchtest.errors import InputError
from benchtest.reports import csv_file, safe_name, write_report


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    return tmp_path_factory.mktemp("store") / "a.db"


@pytest.fixture(scope="module")
def stored(db):
    return store_lot(db, make_lot(simulated=True))


def test_csv_has_a_row_for_each_result_in_base_units(stored, tmp_path):
    text = write_report(stored, tmp_path / "new" / "lot.CSV").read_text(encoding="utf-8")
    header, first, *_ = text.splitlines()
    assert header.startswith(
        "\ufefflot,serial,attempt,part,grade,symbol,value,unit,min,max,verdict,uncertainty,bin,"
        "dut_verdict,dut_seconds,"
    )
    assert first.startswith(
        f"L1,000123,1,CM1003-S01AA,25C,VOC,{4.2761234567890123!r},V,4.255,4.295,PASS,0.0011,1,PASS,4.0,"
        ",Pass,2.5,true,false,2025-03-04T08:30:00Z,1,,早班,bench-1,ramp,,"
        '4.255,4.295,,,0.0,"Simple acceptance: '
    )
    rows = {(row["serial"], row["attempt"], row["symbol"]): row for row in csv.DictReader(text.splitlines())}
    assert len(rows) == 9 * 5 + 1

    def cells(*key):
        return [rows[key][name] for name in ("value", "unit", "min", "max", "verdict", "bin", "dut_verdict")]

    assert cells("NA", "1", "CONTACT") == ["", "", "", "", "FAIL", "3", "FAIL"]
    assert cells("'=1+1", "1", "RVMS") == ["20000.0", "ohm", "", "", "INFO", "5", "FAIL"]
    assert cells("1E5", "2", "IOPE") == ["1.5e-06", "A", "", "3e-06", "PASS", "1", "PASS"]


@pytest.mark.parametrize("name", ["lot.csv", "lot.xlsx"])
def test_a_lot_without_devices_is_reported(tmp_path, name):
    stored = store_lot(tmp_path / "a.db", attempts=lambda run: [])
    assert write_report(stored, tmp_path / name).stat().st_size > 0


@pytest.mark.parametrize(
    ("name", "message"),
    [("lot.xls", "End the name with"), ("folder.csv", "is a folder"), ("file/lot.xlsx", "Could not write")],
)
def test_a_bad_target_is_refused(stored, tmp_path, name, message):
    (tmp_path / "folder.csv").mkdir()
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=message):
        write_report(stored, tmp_path / name)


def test_a_full_disk_leaves_the_old_report(stored, tmp_path, monkeypatch):
    def fill_up(stored, path):
        path.write_bytes(b"half")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(csv_file, "write_csv", fill_up)
    (tmp_path / "lot.csv").write_bytes(b"old")
    with pytest.raises(InputError, match="No space left"):
        write_report(stored, tmp_path / "lot.csv")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


@pytest.mark.slow
@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("room", [100, 5000, 9000])
def test_a_workbook_that_does_not_fit_leaves_no_file_and_no_traceback(stored, tmp_path, room):
    resource = pytest.importorskip("resource", reason="Windows has no limit on file size to set")
    write_report(stored, tmp_path / "lot.xlsx").unlink()  # imports first, or the limit cuts their .pyc files
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, before[1]))
    try:
        with pytest.raises(InputError, match="Could not write"):
            write_report(stored, tmp_path / "lot.xlsx")
        gc.collect()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert not list(tmp_path.iterdir())


@pytest.mark.usefixtures("stored")
def test_the_command_saves_beside_a_locked_file(db, tmp_path, monkeypatch):
    app = typer.Typer()
    app.command()(report)
    out, replace = tmp_path / "lot.csv", Path.replace
    decision = (
        "Decision: NO DECISION. No release limits are set for this lot. "
        "Add [release] to the part's limit file before a run.\n"
    )
    arguments = ["L1", "--out", str(out), "--db", str(db)]
    result = CliRunner().invoke(app, arguments)
    assert (result.exit_code, result.stdout) == (0, f"{out}\n")
    assert result.stderr.startswith(decision + "Caution:  Limit loosened: ")  # the test lot's are made up

    def as_windows_does(path, target):
        if target == out:
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", as_windows_does)
    (tmp_path / "lot (2).csv").write_bytes(b"kept")
    result = CliRunner().invoke(app, arguments)
    assert (result.exit_code, result.stdout) == (0, f"{tmp_path / 'lot (3).csv'}\n")
    assert "locked" in result.stderr
    assert (tmp_path / "lot (3).csv").read_bytes() == out.read_bytes()
    assert (tmp_path / "lot (2).csv").read_bytes() == b"kept"


@pytest.mark.parametrize("name", ["REEL-2041_A", "批次7"])
def test_a_plain_lot_name_is_its_own_file_name(name):
    assert safe_name(name) == name


@settings(derandomize=True)
@given(st.sets(st.text(), max_size=5))
@example({"A/B", "A\\B", "A_B", "a_b", "..", "CON", "nul", "COM1", "-X", "批" * 300, "批" * 301, "\udcff"})
def test_file_names_are_safe_and_distinct(lots):
    names = [safe_name(lot) for lot in lots]
    assert len({name.casefold() for name in names}) == len(lots)
    for name in names:
        assert not re.search(r'[<>:"/\\|?*\x00-\x1f. ]|^-', name)
        assert name.upper() not in {"", "CON", "NUL", "COM1"}
        assert len(f"{name}.xlsx".encode()) <= 255
