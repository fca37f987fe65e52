"""A slice of benchmarks/faults.py, and a broken tester for each of its counters."""

import runpy
from dataclasses import fields, replace
from pathlib import Path
from types import SimpleNamespace

import pytest
from sweeps import first_quick

from benchtest.bench import interlock
from benchtest.bench.bench import Bench
from benchtest.bench.source import Source
from benchtest.bench.station import load_station
from benchtest.measure.tester import Tester
from benchtest.parts import load_part
from benchtest.run.plan import make_plan
from benchtest.sim.clamps import PinClamp
from benchtest.sim.population import typical
from benchtest.sim.unkind import UnkindSettings
from benchtest.store import Store

BENCHMARKS = Path(__file__).parents[2] / "benchmarks"
with pytest.MonkeyPatch.context() as as_a_script:
    as_a_script.syspath_prepend(BENCHMARKS)
    SCRIPT = SimpleNamespace(**runpy.run_path(str(BENCHMARKS / "faults.py")))
PART = load_part("CM1003-S01AA")


@pytest.mark.slow
@pytest.mark.parametrize(
    "stations", [("sim", "sim-keysight"), ("sim-basic",), ("sim-direct-clamped",)], ids=",".join
)
def test_a_slice_of_the_campaign(stations):
    total = SCRIPT.campaign(10, seed=1, stations=stations)
    assert not any(total.counts[what] for what in SCRIPT.MUST_BE_ZERO), total.findings
    assert total.counts["good devices failed"] == 0
    assert sum(total.counts[verdict] for verdict in ("PASS", "PARTIAL", "FAIL", "ERROR")) == 10
    assert total.injected.total() >= 10


def test_every_unkind_setting_is_drawn_and_reaches_the_twins():
    drawn = [SCRIPT.draw_unkind(1, lot) for lot in range(60)]
    assert {name for each in drawn for name in each} >= {field.name for field in fields(UnkindSettings)}
    assert {} in drawn
    lot = max(range(60), key=lambda lot: len(drawn[lot]))
    settings = SCRIPT.make_trial(1, lot, 1, "fast").sim.socket._imperfections
    assert drawn[lot].items() <= vars(settings).items()


def reading(shift):
    def spoil(patch):
        find = Tester.find
        patch.setattr(Tester, "find", lambda *args: replace(found := find(*args), value=found.value + shift))

    return spoil


def overdriving(patch):
    put = Source.set
    patch.setattr(interlock, "check", lambda *_: None)
    patch.setattr(PinClamp, "_conduct", lambda *_: None)
    patch.setattr(Source, "set", lambda self, level: put(self, 4.5 if self.name == "sense" else level))


def forgetting(patch):
    patch.setattr(Store, "add", lambda *_: None)


def doubling(patch):
    add = Store.add
    patch.setattr(Store, "add", lambda self, it: (add(self, it), add(self, replace(it, attempt=2, id="2"))))


def polling_for_ever(patch):
    def find(self, search):
        while not search.source.driver.clamped():
            self.bench.wait(100)

    patch.setattr(Tester, "find", find)


def leaving_on(patch):
    patch.setattr(Bench, "off", lambda self: None)


@pytest.mark.parametrize(
    ("spoil", "excess", "counter"),
    first_quick(
        [
            (reading(-0.01), 0.005, "false passes"),
            (reading(+0.02), -0.01, "good devices failed"),
            (overdriving, -0.01, "damaged parts"),
            (forgetting, -0.01, "lost or doubled results"),
            (doubling, -0.01, "lost or doubled results"),
            (polling_for_ever, -0.01, "hangs"),
            (leaving_on, -0.01, "sources left on"),
        ]
    ),
)
def test_each_counter_fires(tmp_path, monkeypatch, spoil, excess, counter):
    plan = make_plan(PART, load_station("sim"), "L", only=["VOC"])
    trial = SCRIPT.Trial(plan, [typical(PART, VOC=PART.limits["VOC"].max + excess)], 0, faults=False)
    spoil(monkeypatch)
    assert trial.run(tmp_path / "t.db").counts[counter] >= 1
