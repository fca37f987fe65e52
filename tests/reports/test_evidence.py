"""The workbook draws what the instruments saw of each failed test."""

import sqlite3

import openpyxl
import pytest
from lots import make_attempt, make_lot, store_lot

from benchtest.records import Recording, Result, Verdict
from benchtest.reports import write_report
from benchtest.reports.evidence import MOST_CHARTS, MOST_POINTS
from benchtest.store import Store

SWEEP = Recording([4.25, 4.3, 4.302], {"CO": [4.25, 4.3, 0.0], "CO low (1 = seen)": [0, 0, 1]})
HIGH = Result("VOC", Verdict.FAIL, 4.301, 0.001, recording=SWEEP)
STEP = [(n * 7919 % 101) * 1e-4 + 3.4 * (n < 1400) for n in range(2000)]  # noisy, and falls at 400 us
SLOW = Result(
    "TSHORT", Verdict.FAIL, 400e-6, recording=Recording([n * 1e-6 - 1e-3 for n in range(2000)], {"DO": STEP})
)


def written(tmp_path, attempts, lang="en", **lot):
    stored = store_lot(tmp_path / "db", make_lot(**lot), attempts)
    return openpyxl.load_workbook(write_report(stored, tmp_path / "lot.xlsx", lang))


def drawn(chart):
    return {
        one.tx.v: [[point.v for point in each.numRef.numCache.pt] for each in (one.xVal, one.yVal)]
        for one in chart.series
    }


def numbers(texts):
    return [float(text) for text in texts]


def test_a_failure_leads_to_its_chart_with_the_limits_and_the_value(tmp_path):
    current = Result("IOPE", Verdict.FAIL, 4e-6)
    book = written(
        tmp_path, lambda run: [make_attempt(run, "=A1", HIGH, current), make_attempt(run, "7", SLOW)]
    )
    links = {cell.value: cell.hyperlink for cell in book["Failures"]["D"][3:]}
    assert links["IOPE"] is None
    for symbol, serial in (("VOC", "=A1"), ("TSHORT", "7")):
        sheet, cells = links[symbol].location.split("!")
        first = book[sheet.strip("'")][cells][0]
        assert first[0].value == symbol and first[1].value.endswith(f"Device {serial}, attempt 1")
    sweep, scope = map(drawn, book["Evidence"]._charts)
    assert [*map(numbers, sweep["CO"])] == [pytest.approx(SWEEP.x), pytest.approx(SWEEP.volts["CO"])]
    for name, at in (("Min 4.2550 V", 4.255), ("Max 4.2950 V", 4.295), ("Value 4.3010 V", 4.301)):
        assert numbers(sweep[name][0]) == [at, at]
    x, y = map(numbers, scope["DO"])
    edge = next(n for n, volts in enumerate(y) if volts < 1)
    assert len(x) <= MOST_POINTS and x[edge - 1 : edge + 1] == pytest.approx([399, 400])


@pytest.mark.slow
def test_a_common_failure_does_not_crowd_out_a_rare_one_and_the_sheet_says_where_the_rest_are(tmp_path):
    def attempts(run):
        yield from (make_attempt(run, str(n), HIGH) for n in range(MOST_CHARTS + 1))
        yield from (make_attempt(run, "0", attempt=2), make_attempt(run, "rare", SLOW))

    book = written(tmp_path, attempts, "zh")
    sheet = book["不良波形"]
    assert len(sheet._charts) == MOST_CHARTS
    assert "CO 低电平（1 = 出现）" in drawn(sheet._charts[0]) and "DO" in drawn(sheet._charts[-1])
    assert "共 42 条记录，已绘出 40 条" in sheet["B3"].value and "benchtest review" in sheet["B3"].value
    assert [row[0].value for row in book["不良明细"].iter_rows(4) if not row[3].hyperlink] == ["0", "40"]


def test_a_garbled_record_leaves_an_altered_lot_its_workbook(tmp_path):
    store_lot(tmp_path / "db", attempts=lambda run: [make_attempt(run, "1", HIGH)])
    with sqlite3.connect(tmp_path / "db") as connection:
        connection.execute("UPDATE results SET recording = 'junk' WHERE symbol = 'VOC'")
    connection.close()
    with Store(tmp_path / "db") as store:
        book = openpyxl.load_workbook(write_report(store.read("L1"), tmp_path / "lot.xlsx"))
    assert "Evidence" not in book.sheetnames and "ALTERED" in str([*book["Summary"].values])
