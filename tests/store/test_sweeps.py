"""A sweep in the store: its points are sealed, and reach the plant."""

import sqlite3
from contextlib import closing

import pytest
from lots import make_attempt, make_lot, store_lot

import benchtest
from benchtest.parts.sweep import Band, Sweep
from benchtest.records import Result, Verdict
from benchtest.reports import write_report
from benchtest.store import Store
from benchtest.store.queries import Selection, list_lots
from benchtest.store.sync import sync

LOT = make_lot(engineering=True, sweep=Sweep("supply", (Band("VOC", "25C", 3.4, 3.4, 4.25, 4.275, 4.3),)))


def two_points(run):
    high = Result("VOC", Verdict.FAIL, 4.4)
    return [make_attempt(run, "1", high, point=3.4), make_attempt(run, "1", attempt=2, point=4.0)]


@pytest.mark.parametrize("edit", ["attempts SET point = 4.1", "lots SET sweep = NULL"])
def test_the_points_and_their_limits_are_sealed(tmp_path, edit):
    db = tmp_path / "t.db"
    assert store_lot(db, LOT, two_points).seal.whole
    with closing(sqlite3.connect(db)) as connection, connection:
        connection.execute(f"UPDATE {edit}")
    with Store(db) as store:
        assert store.read("L1").seal.altered


def test_a_sweep_that_was_stopped_before_its_first_point_has_reports(tmp_path):
    stored = store_lot(tmp_path / "t.db", LOT, lambda run: [])
    for suffix in ("xlsx", "csv", "stdf", "xml"):
        assert write_report(stored, tmp_path / f"r.{suffix}").stat().st_size


@pytest.mark.slow
def test_the_plant_keeps_every_point(tmp_path, plant):
    own = store_lot(db := tmp_path / "t.db", LOT, two_points)
    assert [sent.attempts for sent in sync(db, plant.url)] == [2]
    with Store(plant.url) as store:
        there, (entry,) = store.read("L1"), list_lots(store, Selection())
    assert (there.lot, there.seal.digest, entry.counts) == (LOT, own.seal.digest, {"FAIL": 1})
    found = benchtest.results("L1", db=plant.url, symbols="VOC")
    assert (found["supply"].tolist(), found["max"].fillna(0).tolist()) == ([3.4, 4.0], [4.3, 0])
