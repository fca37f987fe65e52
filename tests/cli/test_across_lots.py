import csv
import io
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import pytest
from lots import LIMITS, START, make_attempt, make_lot, make_run, mixed_attempts, store_lot
from openpyxl import load_workbook

import benchtest
from benchtest.errors import InputError
from benchtest.parts import load_part
from benchtest.quality.counting import last_attempts
from benchtest.records import Result, Verdict
from benchtest.run.rejudge import rejudge
from benchtest.store import Store

PART = load_part("CM1006-B")  # VOC is 4.255 V to 4.305 V at 25 degC


@pytest.fixture
def plant(cli):
    with Store("benchtest.db", create=True) as store:
        for day, (name, flags) in enumerate(
            [("A_1", {}), ("AB1", {}), ("5%", {"engineering": True}), ("S", {"simulated": True})]
        ):
            run = make_run(station="线2" if day else "bench-1", started=START + timedelta(days=day))
            store.begin(make_lot(name, **flags), run)
            for attempt in [make_attempt(run, "000123")] if day else mixed_attempts(run):
                store.add(attempt)
    return cli


def listed(cli, options):
    return {row["lot"]: row for row in csv.DictReader(io.StringIO(cli(f"lots --format csv {options}").out))}


def test_lots_count_last_attempts_and_filters_take_text_as_text(plant):
    lots = listed(plant, "")
    counts = [lots["A_1"][key] for key in ("devices", "pass", "fail", "error", "partial", "yield")]
    assert counts == ["8", "3", "3", "1", "1", "0.5"]
    assert (lots["5%"]["yield"], lots["S"]["simulated"]) == ("", "true")
    for options, names in {
        "--name a_1": "A_1",
        "--name A?1": "A_1 AB1",
        "--name *%": "5%",
        "--station BENCH-1 --operator 早班 --part cm1003-s01aa --grade 25c": "A_1",
        "--part %": "",
        "--since 2025-03-05 --until 2025/03/06": "AB1 5%",
        "--production --real": "A_1 AB1",
        "--last 1": "S",
    }.items():
        assert list(listed(plant, options)) == names.split(), options
    assert plant("lots").out.splitlines()[-1].endswith("SIMULATED")


def test_history(plant):
    retested = plant("history 1E5").out
    assert "Attempt 1 (retested since): FAIL" in retested and "Attempt 2: PASS" in retested
    assert "150 us" in retested
    rows = list(csv.DictReader(io.StringIO(plant("history 000123 --format csv").out)))
    assert {row["lot"] for row in rows} == {"A_1", "AB1", "5%", "S"}
    assert plant("history 123").status == plant("history %").status == 2


def test_no_csv_holds_a_formula_and_grades_symbols_and_numbers_are_left_alone(cli):
    def attempts(run):
        return [make_attempt(run, "+86", Result("VOC", Verdict.FAIL, note="=A1"))]

    store_lot("benchtest.db", make_lot("=1+1", grade="-40..85C"), attempts, operator="@Li", station="-2")
    cli("report =1+1 --out a.csv")
    texts = Path("a.csv").read_text(encoding="utf-8-sig"), cli("history +86 --format csv").out
    names = ("lot", "serial", "operator", "station", "note", "grade")
    for voc, vcha, *_ in (csv.DictReader(io.StringIO(text)) for text in texts):
        assert [voc[name] for name in names] == ["'=1+1", "'+86", "'@Li", "'-2", "'=A1", "-40..85C"]
        assert vcha["value"] == "-0.1"
    lot = listed(cli, "")["'=1+1"]
    assert (lot["operators"], lot["stations"], lot["grade"]) == ("'@Li", "'-2", "-40..85C")
    assert set(benchtest.results("=1+1")["serial"]) == {"+86"}


def test_the_frame(plant):
    frame = benchtest.results("A_1", symbols="voc").set_index("serial")
    assert (len(frame), frame.at["000123", "value"], frame.at["1E5", "attempt"]) == (8, 4.2761234567890123, 2)
    assert "NA" in frame.index
    assert len(benchtest.results(serial="1E5", all_attempts=True)) == 2 * len(LIMITS)
    assert dict(benchtest.results(part="none").dtypes) == dict(benchtest.results().dtypes)
    with pytest.raises(InputError, match="no lot 'A2'"):
        benchtest.results("A2")


def test_a_trend_holds_neither_engineering_nor_simulated_lots_among_real_ones(plant):
    assert plant("trend CM1003-S01AA --out t.xlsx").status == 0
    book = load_workbook("t.xlsx")
    rows = [(row[0], *row[9:11]) for row in book["Lots"].iter_rows(min_row=4, values_only=True)]
    assert rows == [("A_1", pytest.approx(2 / 6), 0.5), ("AB1", 1, 1)]
    assert len(book["Trend"]._charts) == 2 + len(LIMITS)
    plant("trend CM1003-S01AA --out t.xlsx --simulated")
    assert "SIMULATED · Lot S ·" in load_workbook("t.xlsx")["Trend"]["A1"].value
    assert plant("trend CM1003-S01AA --out t.xlsx --name 5%").status == 2


def test_a_lot_judged_again(cli):
    limits = tuple(PART.limits.values())
    devices = {
        "near": Result("VOC", Verdict.PASS, 4.3045, 0.001),
        "out": Result("VOC", Verdict.FAIL, 4.306, 0.001),
        "dead": Result("VOC", Verdict.FAIL, note="no trip"),
        "unknown": Result("VOC", Verdict.ERROR, note="no answer"),
        "skipped": Result("VOC", Verdict.SKIP, note="not run"),
    }
    typical = [Result(x.symbol, Verdict.PASS, x.typ or x.window / 2, 0.0) for x in limits if x.judged]
    store_lot(
        Path("benchtest.db"),
        make_lot(part=PART.name, limits=limits),
        lambda run: [make_attempt(run, name, *typical, one, limits=limits) for name, one in devices.items()],
    )
    record = Path("benchtest.db").read_bytes()
    guarded = cli("rejudge L1 --guard-band 1 --out again.csv").out
    assert "near  PASS -> FAIL" in guarded and "1 of 5 devices" in guarded
    assert Path("again.csv").read_text(encoding="utf-8").splitlines()[1].startswith("JUDGED AGAIN: L1,")
    wider = cli("rejudge L1 --grade -20..60C").out
    assert "out  FAIL -> PASS" in wider and "1 of 5 devices" in wider and "other temperatures" in wider
    assert Path("benchtest.db").read_bytes() == record
    assert cli("rejudge L1").status == cli("rejudge L1 --guard-band nan").status == 2


@pytest.mark.slow
def test_other_limit_files_decide_a_release_only_for_the_part_and_grade_tested(cli):
    limits = tuple(PART.limits.values())
    typical = [Result(x.symbol, Verdict.PASS, x.typ or x.window / 2, 0.0) for x in limits if x.judged]
    store_lot(
        Path("benchtest.db"),
        make_lot(part=PART.name, limits=limits),
        lambda run: [
            make_attempt(run, name, *typical, Result("VOC", Verdict.PASS, voc, 0.001), limits=limits)
            for name, voc in (("mid", 4.28), ("high", 4.3))
        ],
    )
    Path("new").mkdir()
    Path("new/tight.toml").write_text(
        'part = "CM1006-B"\n[release]\nmin_yield = "90 %"\n[test_limits.25C]\nVOC = { max = "4.29 V" }\n',
        encoding="utf-8",
    )

    def first_page(name):
        return " ".join(str(cell) for row in load_workbook(name).worksheets[0].values for cell in row)

    tight = cli("rejudge L1 --limits new --out tight.xlsx")
    assert tight.status == 0 and "high  PASS -> FAIL" in tight.out and "1 of 2 devices" in tight.out
    assert "Decision: HOLD. Final yield 50.00% is under the minimum of 90%." in tight.out
    assert "not the lot's record" in (page := first_page("tight.xlsx")) and "HOLD" in page

    for other in ("--grade -20..60C --lang zh", "--part CM1003-S01AA --lang zh"):
        said = cli(f"rejudge L1 --limits new {other} --out other.xlsx").out
        assert "Decision: NO DECISION. The lot was tested as CM1006-B, 25C, so" in said
        assert "重新判定" in (page := first_page("other.xlsx")) and "按 CM1006-B、25C 测试" in page

    cli("report L1 --out own.xlsx")
    assert "JUDGED AGAIN" not in first_page("own.xlsx")


def test_no_device_passes_without_a_value(tmp_path):
    stored = store_lot(tmp_path / "b.db")

    def verdicts(*limits):
        again = last_attempts(rejudge(stored, replace(PART, limits={x.symbol: x for x in limits})))
        return list(again["verdict"])

    # In order: good, VOC high, good on a retest, no trip, no contact, station error, VCHA skipped, good.
    assert verdicts(*LIMITS) == list(last_attempts(stored)["verdict"])
    assert verdicts(*LIMITS, PART.limits["VOD"]) == [
        "PARTIAL",
        "FAIL",
        "PARTIAL",
        "FAIL",
        "FAIL",
        "ERROR",
        "PARTIAL",
        "PARTIAL",
    ]
    assert verdicts(LIMITS[1]) == ["PASS", "PASS", "PASS", "FAIL", "FAIL", "ERROR", "PARTIAL", "PASS"]
    assert "PASS" not in verdicts(replace(LIMITS[0], unit="A"))
