import csv
import io
import runpy
import sys
from pathlib import Path

import openpyxl
import pytest
from sweeps import first_quick

from benchtest import BUNDLED
from benchtest.store import Store
from benchtest.units import parse_quantity

RUN = "run --part cm1003-s01aa --station sim --lot L"
SIM = (BUNDLED / "stations/sim.toml").read_text(encoding="utf-8")
FIXTURE = (BUNDLED / "stations/fixtures/standard.toml").read_text(encoding="utf-8")
BOARD = (BUNDLED / "stations/boards/low_side.toml").read_text(encoding="utf-8")


def write(name, text, encoding="utf-8"):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text, encoding=encoding)


def rows(cli, symbol="VOC"):
    assert cli("report L --out l.csv").status == 0
    with Path("l.csv").open(encoding="utf-8-sig") as file:
        return [row for row in csv.DictReader(file) if row["symbol"] == symbol]


def test_a_lot_goes_from_true_values_to_the_report(cli):
    write("duts.csv", "serial,VOC,fault\n007,4.43,\n=1+1,4.455,\n空,,empty_socket\n")
    ran = cli(f"{RUN} --duts duts.csv --trace trace.txt --operator 王")
    assert ran.status == 1
    assert "=1+1  FAIL" in ran.out
    found = rows(cli)
    assert [(row["serial"], row["verdict"], row["dut_verdict"]) for row in found] == [
        ("007", "PASS", "PASS"),
        ("'=1+1", "FAIL", "FAIL"),
        ("空", "SKIP", "FAIL"),
    ]
    assert float(found[1]["value"]) == pytest.approx(4.455, abs=0.0025)
    assert " smu1 > *IDN?" in Path("trace.txt").read_text(encoding="utf-8")
    with Store(Path("benchtest.db")) as store:
        (run,) = store.read("L").runs
    assert (run.operator, run.station) == ("王", "sim")
    assert "2602B" in run.instruments["smu1"]


@pytest.mark.slow
def test_the_same_lot_goes_on_and_tests_no_device_twice(cli):
    write("duts.csv", "serial,VOC\nbad,4.455\ngood,\n")
    command = f"{RUN} --duts duts.csv --only voc"
    assert cli(f"{command} --count 1").status == 1
    assert cli(f"{command} --count 3").status == 1
    assert cli(f"{command} --count 3 --retest").status == 1
    tested = [(row["serial"], row["attempt"]) for row in rows(cli)]
    assert tested[:3] == [("bad", "1"), ("good", "1"), ("0001", "1")]
    assert ("bad", "2") in tested
    assert {row["dut_verdict"] for row in rows(cli)} == {"FAIL", "PARTIAL"}


@pytest.mark.slow
def test_the_same_seed_gives_the_same_readings(cli):
    values = []
    for db, seed in (("a", 5), ("b", 5), ("c", 6)):
        cli(f"{RUN} --count 1 --only VOC,TEC,IOPE --seed {seed} --db {db}.db")
        with Store(Path(f"{db}.db")) as store:
            values.append(list(store.read("L").results["value"].dropna()))
    assert values[0] == values[1] != values[2]


@pytest.mark.slow
def test_the_correction_is_made_again_when_it_expires(cli):
    write("short.toml", f'correction_lasts = "1 ms"\n{SIM}')
    cli("run --part CM1006-B --lot L --station short.toml --count 3 --only IOPE")
    cli("run --part CM1006-B --lot M --station sim --count 3 --only IOPE")
    with Store(Path("benchtest.db")) as store:
        (often,), (once,) = (store.read(lot).corrections.values() for lot in "LM")
    assert len(often) == 3 * len(once) > 0


@pytest.mark.slow
def test_the_correction_is_made_again_as_a_cold_smu_warms_up(cli, monkeypatch):
    monkeypatch.setattr("benchtest.run.site.MOST_DRIFT", 0.001)  # a second or two of warming
    write("cold.toml", f"{SIM}\n[simulation]\nsmu_cold = 1\n")
    cli("run --part CM1006-B --lot L --station cold.toml --count 2 --only IOPE")
    with Store(Path("benchtest.db")) as store:
        (corrections,) = store.read("L").corrections.values()
    assert sum((each.subject, each.quantity) == ("smu1.a 6 V range", "gain") for each in corrections) == 2


@pytest.mark.parametrize("encoding", first_quick(["utf-8-sig", "utf-16", "gbk"]))
def test_serials_read_alike_however_they_were_saved(cli, encoding):
    write("serials.txt", "批次 7\r\nSerial\r\n00123\r\n\r\n 甲1 \r\n", encoding)
    assert cli(f"{RUN} --serials serials.txt --only IOPE").status == 0
    assert [row["serial"] for row in rows(cli, "IOPE")] == ["00123", "甲1"]


@pytest.mark.slow
def test_only_prints_each_value_after_the_lines_of_any_run(cli):
    write("duts.csv", "serial,VOC,IOPE\nA,4.455,1.2e-6\n")
    head, failure, *lines = cli(f"{RUN} --duts duts.csv --only VOC,IOPE").out.splitlines()
    assert head.startswith("A  FAIL  bin") and failure.startswith("    VOC = 4.45")
    shown = {line.split()[0]: line.split()[1:] for line in lines[:2]}
    for row in (*rows(cli, "VOC"), *rows(cli, "IOPE")):
        value, prefixed, _, doubt, its_unit, *limits, verdict = shown.pop(row["symbol"])
        true, unit = {"VOC": (4.455, "V"), "IOPE": (1.2e-6, "A")}[row["symbol"]]
        assert parse_quantity(value + prefixed, unit) == pytest.approx(true, rel=0.02)
        assert parse_quantity(doubt + its_unit, unit) == pytest.approx(float(row["uncertainty"]), rel=0.05)
        assert parse_quantity("".join(limits[-2:]), unit) == pytest.approx(float(row["max"]))
        assert verdict == row["verdict"]
    assert not shown and lines[2].startswith("Lot:")


@pytest.mark.slow
def test_stop_on_fail_skips_the_rest(cli):
    write("duts.csv", "serial,IOPE\n1,4e-6\n")
    assert cli(f"{RUN} --duts duts.csv --stop-on-fail").status == 1
    assert [(row["verdict"], row["note"]) for row in rows(cli)] == [("SKIP", "Not run: IOPE failed.")]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "station", "words"),
    [
        ("run --part CM1006-B --lot L --count 1", None, "No station is named"),
        ("run --part CM1006-B --lot L --station simm", None, "Did you mean sim?"),
        ("run --part CM1006 --lot L --station sim", None, "CM1006-B"),
        ("run --part CM1006-B --lot L --station keithley-template", None, "placeholder"),
        (f"{RUN} --only VOCC", None, "Did you mean VOC"),
        (f"{RUN} --count 0", None, "--count 0"),
        (f"{RUN} --count 1 --trace no/where", None, "--trace"),
        (f"{RUN} --grade=-40..85C", None, "25C"),
        (
            f"{RUN} --only TSHORT",
            SIM.replace("scope =", "# ="),
            "a scope with probes on VM and DO",
        ),
        (RUN, SIM.replace("2602B", "2602"), "Did you mean Keithley 2602B?"),
        (RUN, SIM.replace("visa_library", "visa_libary"), "Did you mean visa_library?"),
        (RUN, SIM.replace('"standard"', '"one_row"'), "3 is used twice"),
    ],
)
def test_bad_input_says_what_is_wrong_and_runs_nothing(cli, line, station, words):
    if station:
        write("stations/sim.toml", station)
        write("stations/fixtures/one_row.toml", FIXTURE.replace("row = 5", "row = 3"))
    ran = cli(line)
    assert (ran.status, ran.out) == (2, "")
    assert words in ran.err


def test_the_wrong_socket_board_stops_the_lot(cli):
    write("stations/default.toml", SIM)
    write("stations/boards/low_side.toml", BOARD.replace("id = 1", "id = 7"))
    ran = cli("run --part CM1006-B --lot L --count 1")
    assert ran.status == 3
    assert "needs the low_side socket board" in ran.err


def test_a_users_procedure_replaces_the_bundled_one_and_cannot_pass_without_a_value(cli):
    write(
        "procedures/mine.py",
        "from benchtest.procedures.low_side.states import LowSide\n"
        "class VOC(LowSide):\n"
        "    def execute(self): pass\n",
    )
    ran = cli(f"{RUN} --count 5 --only VOC")
    assert ran.status == 3
    assert [row["dut_verdict"] for row in rows(cli)] == ["ERROR"] * 3


@pytest.mark.slow
def test_the_station_script_asks_and_writes_the_workbook(cli, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.StringIO("Li\nCM1006-B\nL\nA1\nA1\n/no\n/close\n"))
    with pytest.raises(SystemExit):
        runpy.run_path(str(BUNDLED / "stations/sim_station.py"), run_name="__main__")
    assert [row["serial"] for row in rows(cli)] == ["A1"]
    assert len(list(Path().glob("*.xlsx"))) == 1


@pytest.mark.slow
def test_demo(cli):
    ran = cli("demo --out out")
    assert ran.status == 0
    assert 1 < ran.out.count("  FAIL  bin") < 7
    assert ran.out.count("  PASS  bin") + ran.out.count("  FAIL  bin") == 25
    assert len(openpyxl.load_workbook(ran.out.split("Workbook: ")[1].strip()).sheetnames) >= 4


def test_a_log_has_whole_lines_and_no_bar_and_says_if_nothing_was_tested(cli):
    assert cli(f"{RUN} --only IOPE --count 1").err == ""
    assert "no device left to test" in cli(f"{RUN} --only IOPE --count 1").err
    assert cli(f"{RUN} --only IOPE", typed="A\n").err == "Serial (none ends the lot): \n" * 2
