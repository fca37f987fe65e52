import math
from dataclasses import replace
from datetime import datetime

import pytest
from lots import HABITS, LIMITS, make_attempt, make_lot, store_lot
from openpyxl import load_workbook

from benchtest.records import SURE_WAY, Correction, Result, Verdict
from benchtest.reports import sheets, write_report
from benchtest.store import Store


def workbook(folder, *arguments, **keywords):
    return load_workbook(write_report(store_lot(folder / "a.db", *arguments, **keywords), folder / "a.xlsx"))


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    return workbook(tmp_path_factory.mktemp("book"), make_lot(simulated=True))


def table(sheet):
    """The filtered range, as a {column title: cell} for each row."""
    header, *rows = sheet[sheet.auto_filter.ref]
    return [{title.value: cell for title, cell in zip(header, row, strict=True)} for row in rows]


def values(rows, *titles):
    return [tuple(row[title].value for title in titles) for row in rows]


def lines(sheet):
    return [[value for value in row if value is not None] for row in sheet.values]


@pytest.mark.slow
def test_the_summary_counts_and_traces_the_lot(book):
    page = lines(book["Summary"])
    tiles = page.index(
        ["Devices tested", "PASS", "FAIL", "ERROR / PARTIAL", "First-pass yield", "Final yield"]
    )
    assert page[tiles + 1] == [8, 3, 3, "1 / 1", pytest.approx(2 / 6), 0.5]
    for line in (
        ["Lot", "L1", "First device (UTC)", datetime(2025, 3, 4, 8, 30)],
        [5, "Voltage", 2, 0.25],
        ["VOC · Overcharge voltage", 2],
        ["Operator", "早班", "Station", "bench-1"],
        ["smu1", "Keithley Instruments Inc., Model 2602B, 0000001, 3.3.5", "Not recorded"],
        ["Approved by", "Signature", "Date"],
    ):
        assert line in page


def test_every_sheet_is_marked_simulated_and_set_for_a4(book):
    assert book.sheetnames == [
        *("Summary", "Statistics", "Charts", "Outliers", "Devices", "Retests", "Failures"),
        *("Limits", "Time", "Silicon", "Corrections", "Runs", "Chart data"),
    ]
    for sheet in book:
        assert "SIMULATED" in str(lines(sheet)[:2])
        assert "SIMULATED" in sheet.oddHeader.center.text
        assert (sheet.page_setup.paperSize, sheet.sheet_properties.pageSetUpPr.fitToPage) == (9, True)
    for sheet in book.worksheets[3:-1]:
        assert sheet.freeze_panes == f"B{sheet[sheet.auto_filter.ref][0][0].row + 1}"


@pytest.mark.slow
def test_an_engineering_lot_shows_no_yield(tmp_path):
    page = lines(workbook(tmp_path, make_lot(engineering=True))["Summary"])
    assert [8, 3, 3, "1 / 1", "n/a", "n/a"] in page
    assert [1, "Pass", 3] in page
    assert "ENGINEERING LOT" in str(page) and "SIMULATED" not in str(page)


def test_devices_show_their_last_attempt_in_engineering_units(book):
    rows = table(book["Devices"])
    assert values(rows, "Serial", "Attempt", "Verdict", "Failed tests", "IOPE (uA)", "TSHORT (us)") == [
        ("000123", 1, "PASS", None, 1.5, 280),
        ("=1+1", 1, "FAIL", "VOC", 1.5, 280),
        ("1E5", 2, "PASS", None, 1.5, 280),
        ("样品-4", 1, "FAIL", "VOC, IOPE", 3.5, 280),
        ("NA", 1, "FAIL", "CONTACT", "SKIP", "SKIP"),
        ("E6", 1, "ERROR", None, "ERROR", 280),
        ("P7", 1, "PARTIAL", None, 1.5, 280),
        ("G8", 1, "PASS", None, 1.5, 280),
    ]
    assert rows[3]["VOC (V)"].value == "FAIL"
    assert ["Max", 4.295, -90, 3, 364] in lines(book["Devices"])


def test_failures_are_marked_by_more_than_colour(book):
    good, bad = (row["VOC (V)"] for row in table(book["Devices"])[:2])
    assert (bad.value, bad.font.bold, bad.number_format) == (4.301, True, '0.0000"▲"')
    assert not good.font.bold and '"' not in good.number_format
    assert "▼" in table(book["Failures"])[1]["Value"].number_format


def test_failures_keep_their_history_and_notes(book):
    assert values(table(book["Failures"]), "Serial", "Last attempt", "Test", "Value", "Max", "Note") == [
        ("=1+1", "yes", "VOC", 4.301, 4.295, None),
        ("1E5", "no, retested", "TSHORT", 150, 364, None),
        ("样品-4", "yes", "VOC", None, 4.295, "above 4.4 V, where the search ended"),
        ("样品-4", "yes", "IOPE", 3.5, 3, None),
        ("NA", "yes", "CONTACT", None, None, "VM is open"),
        ("E6", "yes", "IOPE", None, 3, "smu1 did not answer"),
    ]


def test_retests_keep_every_attempt(book):
    assert values(table(book["Retests"]), "Serial", "Attempt", "Verdict", "TSHORT (us)") == [
        ("1E5", 1, "FAIL", 150),
        ("1E5", 2, "PASS", 280),
    ]


def test_limits_and_corrections_are_numbers(book):
    assert values(table(book["Limits"]), "Test", "Min", "Typ", "Max", "Unit")[1:] == [
        ("VCHA", -110, -100, -90, "mV"),
        ("IOPE", None, 1.5, 3, "uA"),
        ("TSHORT", 196, 280, 364, "us"),
        ("RVMS", None, 20, None, "kohm"),
    ]
    assert values(table(book["Corrections"]), "Value", "Unit") == [(1.00012, None), (-350, "uV")]


@pytest.mark.slow
def test_the_silicon_and_the_sure_way_are_shown_in_both_languages(book, tmp_path):
    assert "sure way" not in str(lines(book["Summary"])) and not table(book["Silicon"])
    sure = Result("VCHA", Verdict.PASS, -0.1, note=f"Another note. {SURE_WAY}")
    run = store_lot(tmp_path / "a.db", attempts=lambda run: [make_attempt(run, "1", sure)]).runs[0]
    with Store(tmp_path / "a.db") as store:
        store.add_habits(run.id, HABITS)
        store.add_corrections(run.id, [Correction("smu1.a leads", "hum", 2e-3, "V")])
        stored = store.read("L1")
    english, chinese = (load_workbook(write_report(stored, tmp_path / "a.xlsx", c)) for c in ("en", "zh"))
    assert [f"{SURE_WAY[:-1]}: VOC, VCHA."] in lines(english["Summary"])
    assert "稳妥测法：VOC、VCHA。" in str(lines(chinese["汇总"]))
    shown = values(table(english["Silicon"]), "Test or pins", "Observed", "Value", "Unit", "Devices studied")
    assert [shown[0], *shown[-2:]] == [
        ("Whole device", "start-up time", 2.5, "ms", 8),
        ("IOPE", "ripple", pytest.approx(450), "nA", 8),
        ("VOC", "sure way", "yes", None, 8),
    ]
    words = [word for row in values(table(chinese["芯片特性"]), "观测量", "含义") for word in row]
    assert len(words) == 2 * len(HABITS) and not any(word.isascii() for word in words)
    assert values(table(chinese["修正值"]), "修正量", "数值", "单位")[-1] == ("工频干扰", 2, "mV")


def test_text_stays_text(tmp_path):
    shown = {text: text for text in ("000123", "=1+1", "1E5", "#N/A", "TRUE", " <a>&", "@A1")}
    shown |= {"A\x1d\x7fB\n": "A␝␡B␊", "\uffff": "\ufffd", "_x0041_": "_x005F_x0041_"}
    book = workbook(
        tmp_path,
        make_lot("=A1&P\x07", limits=(replace(LIMITS[0], name="=2+2"), *LIMITS[1:])),
        lambda run: [make_attempt(run, s, Result("VOC", Verdict.FAIL, math.inf, note=s)) for s in shown],
    )
    assert values(table(book["Failures"]), "Serial", "Note") == [(text, text) for text in shown.values()]
    assert {cell.data_type for sheet in book for row in sheet.rows for cell in row} == {"s", "n", "d"}
    assert book["Devices"].oddFooter.left.text == "Lot =A1&&P␇"


@pytest.mark.slow
def test_rows_past_excels_limit_go_on_a_further_sheet(tmp_path, monkeypatch):
    monkeypatch.setattr(sheets, "MAX_ROWS", 9)
    book = workbook(tmp_path)
    assert [len(table(sheet)) for sheet in book if sheet.title.startswith("Devices")] == [4, 4]
    assert values(table(book["Devices 2"]), "Serial") == [("NA",), ("E6",), ("P7",), ("G8",)]
