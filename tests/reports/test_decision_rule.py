"""Test limits and a guard band, from the store to both reports."""

import csv
from dataclasses import replace

import pytest
from lots import LIMITS, make_attempt, make_lot, store_lot
from openpyxl import load_workbook

from benchtest.errors import InputError
from benchtest.reports import write_report
from benchtest.run.judge import judge_result
from benchtest.store import Store


def lot(test_max=4.29, guard_band=2.0):
    limits = (replace(LIMITS[0], test_max=test_max), *LIMITS[1:])  # VOC is 4.255 to 4.295 V
    return make_lot(limits=tuple(replace(limit, guard_band=guard_band) for limit in limits))


def devices(run):
    measured = ((4.275, 0.001), (4.256, 0.001), (4.256, 0.0002), (4.292, 0.001), (4.3, 0.001))
    return [make_attempt(run, str(n), judge_result(lot().limits[0], *m)) for n, m in enumerate(measured)]


@pytest.fixture
def stored(tmp_path):
    return store_lot(tmp_path / "a.db", lot(), devices)


def test_the_lot_keeps_its_rule_and_refuses_another(stored, tmp_path):
    assert stored.lot == lot()
    with Store(tmp_path / "a.db") as store:
        store.check(lot())
        with pytest.raises(InputError, match="the guard band was 2 x U and is now off"):
            store.check(lot(guard_band=0.0))
        with pytest.raises(InputError, match=r"VOC test max was 4\.29 V and is now not set"):
            store.check(lot(test_max=None))


def test_a_csv_row_holds_the_edges_that_decided_it(stored, tmp_path):
    text = write_report(stored, tmp_path / "a.csv").read_text(encoding="utf-8-sig")
    rows = [row for row in csv.DictReader(text.splitlines()) if row["symbol"] == "VOC"]
    assert [row["verdict"] for row in rows] == ["PASS", "FAIL", "PASS", "FAIL", "FAIL"]
    assert [float(row["min"]) for row in rows] == pytest.approx([4.257, 4.257, 4.2554, 4.257, 4.257])
    names = ("max", "spec_min", "spec_max", "test_min", "test_max", "guard_band")
    assert {tuple(map(row.get, names)) for row in rows} == {("4.29", "4.255", "4.295", "", "4.29", "2.0")}
    assert "2 x U" in rows[0]["decision_rule"]


@pytest.mark.slow
def test_the_workbook_shows_both_sets_and_the_rule(stored, tmp_path):
    book = load_workbook(write_report(stored, tmp_path / "a.xlsx"))
    for name in ("Summary", "Limits"):
        assert "at least 2 x U inside" in str(list(book[name].values))
    assert list(book["Limits"].values)[3][3:8] == (4.255, 4.275, 4.295, None, 4.29)
    failures = list(book["Failures"].rows)[3:]
    assert [row[5].number_format[-2] for row in failures] == ["▽", "△", "▲"]
    assert [cell.value for cell in failures[0][5:12]] == [4.256, 4.255, 4.295, None, 4.29, 4.257, 4.29]
