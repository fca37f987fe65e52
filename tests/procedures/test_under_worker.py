"""Procedures that are given an open bench, under pymeasure's own Worker and Results."""

import threading
from copy import copy

import pytest
from benches import rig
from pymeasure.experiment import Procedure, Results, Worker

from benchtest.measure.tester import Tester
from benchtest.parts import load_part
from benchtest.procedures.api import LowSide, Measurement
from benchtest.procedures.low_side.circuit1 import VOC
from benchtest.procedures.low_side.circuit3 import RVMS
from benchtest.sim.population import typical

PART = load_part("CM1003-S01AA")


@pytest.fixture(scope="module")
def bench():
    with rig(PART) as opened, opened.holding(typical(PART, RVMS=19951.0)):
        yield opened.bench


def worked(procedure, path, worker=Worker):
    running = worker(Results(procedure, str(path)))
    running.start()
    threading.Thread.join(running, 60)
    return procedure.status


def test_a_comma_in_the_note_shifts_nothing_and_the_file_loads(bench, tmp_path):
    assert worked(RVMS(Tester(bench)), tmp_path / "r.csv") == Procedure.FINISHED
    for procedure_class in (None, RVMS):
        (row,) = Results.load(str(tmp_path / "r.csv"), procedure_class).data.itertuples()
        assert (row.Symbol, row.Note) == ("RVMS", "At VM = 3.40 V, above VRIOV.")
        assert row.Value == pytest.approx(19951, rel=0.01)


@pytest.mark.parametrize(("encoding", "kept"), [("UTF-8", "样品"), ("cp936", r"\u6837\u54c1")])
def test_any_note_stays_in_its_cell(bench, tmp_path, monkeypatch, encoding, kept):
    monkeypatch.setattr("locale.getpreferredencoding", lambda _: encoding)

    class Noted(LowSide):
        def execute(self):
            self.record(Measurement(1.5, 0.25), '"a", #2\r\n样品')

    worked(Noted(Tester(bench)), tmp_path / "n.csv")
    data = Results.load(str(tmp_path / "n.csv"), Noted).data
    assert data.to_numpy().tolist() == [["Noted", 1.5, 0.5, f'"a", #2 {kept}']]


def test_a_stop_ends_the_search_with_no_value_and_leaves_the_bench_usable(bench, tmp_path):
    class StoppedMidway(Worker):
        def should_stop(self):
            supply = bench.sources["supply"].setting
            if supply and supply.level > 4:
                self.stop()
            return super().should_stop()

    assert worked(VOC(Tester(bench, "ramp")), tmp_path / "a.csv", StoppedMidway) == Procedure.ABORTED
    assert Results.load(str(tmp_path / "a.csv")).data.empty
    assert not any(source.output.is_on for source in bench.channels.values())
    assert worked(copy(RVMS(Tester(bench))), tmp_path / "b.csv") == Procedure.FINISHED
