"""A failed test comes with what the instruments saw, on the axis of its limits."""

import numpy as np
import pytest
from benches import rig

from benchtest import BUNDLED
from benchtest.measure.tester import Tester
from benchtest.parts import load_part
from benchtest.records import SEEN, Recording
from benchtest.run.device import Sequencer
from benchtest.run.events import TestDone
from benchtest.run.plan import make_plan
from benchtest.sim.population import typical
from benchtest.testing import open_rig

PART = load_part("CM1003-S01AA")
DEFECTS = {"VOC": ("CO", 4.456), "VOCR": ("CO", 4.28), "TOD": ("DO", 0.045), "TSHORT": ("DO", 560e-6)}


@pytest.mark.slow
@pytest.mark.parametrize(("station", "method"), [("sim", "fast"), ("sim-keysight", "ramp")])
def test_the_output_changes_at_the_true_value(station, method):
    heard = []
    with rig(PART, station=station) as bench:
        plan = make_plan(PART, bench.plan.station, "lot", only=["VEC", *DEFECTS], method=method)
        with bench.holding(typical(PART, **{symbol: value for symbol, (_, value) in DEFECTS.items()})):
            Sequencer(plan, Tester(bench.bench, method), heard.append, None).test("1", 1, "run")
    recordings = {event.result.symbol: event.recording for event in heard if isinstance(event, TestDone)}
    assert recordings.pop("VEC") is None
    for symbol, (output, true) in DEFECTS.items():
        recording = recordings[symbol]
        change = np.flatnonzero(np.diff(np.array(recording.volts[output]) > 1.0))[0]
        assert recording.x[change] == pytest.approx(true, abs=0.05 * PART.limits[symbol].window), symbol


def edge(result):
    """The two values between which the event is first seen."""
    [seen] = [trace for name, trace in result.recording.volts.items() if name.endswith(SEEN)]
    [change] = np.flatnonzero(np.diff(seen))
    return result.recording.x[change : change + 2]


def test_a_test_that_found_nothing_shows_how_far_it_looked():
    with open_rig(PART) as bench:
        for symbol, true in (("VOCR", 4.0), ("VCHA", -0.3), ("TEC", 0.1)):
            result, limit = bench.test(only=symbol, **{symbol: true})[symbol], PART.limits[symbol]
            *_, seen = result.recording.volts.values()
            assert result.value is None and not any(seen)
            assert any(true < x < limit.min or limit.max < x < true for x in result.recording.x), symbol


def test_a_delay_does_not_take_the_sweep_of_the_threshold_that_it_needed():
    with open_rig("CM1127-CCS") as bench:
        result = bench.test(only="TDI", IDI=100.0)["TDI"]
    assert result.verdict == "FAIL" and result.recording is None


@pytest.mark.slow
def test_a_staircase_leaves_both_sides_of_its_trip():
    with open_rig(PART) as bench:
        for _ in range(9):  # the lot is studied
            bench.test(only="VOC")
        for true in (4.393, 4.457):
            result = bench.test(only="VOC", VOC=true)["VOC"]
            assert not result.note and edge(result) == pytest.approx([true] * 2, abs=0.0025)


@pytest.mark.slow
def test_temperatures_leave_their_records():
    with open_rig("EXAMPLE-S-821BA-3") as bench:
        limits = bench.part.limits
        for symbol in ("TDET", "TTDET"):
            true = limits[symbol].max + 0.15 * limits[symbol].window
            result = bench.test(only=symbol, **{symbol: true})[symbol]
            assert edge(result) == pytest.approx([true] * 2, abs=0.05 * limits[symbol].window)
    with open_rig("CM1127-CCS") as bench:
        result = bench.test(only="TSHD+", **{"TSHD+": 400.0})["TSHD+"]
        assert result.value is None and max(result.recording.x) > bench.part.limits["TSHD+"].typ


def test_a_delay_that_no_probe_reaches_has_the_voltmeters_readings(tmp_path):
    wiring = (BUNDLED / "stations/sim-direct.toml").read_text(encoding="utf-8")
    for line in ('as_built = "direct"', 'scope.4 = { DO = "lead" }'):
        wiring = wiring.replace(line, "", 1)
    (tmp_path / "own.toml").write_text(wiring, encoding="utf-8")
    with open_rig(PART, station=tmp_path / "own.toml") as bench:
        recording = bench.test(only="TOD", TOD=0.045)["TOD"].recording
    [(name, volts)] = recording.volts.items()
    change = np.flatnonzero(np.diff(np.array(volts) > 1.0))[0]
    assert name == "DO" and recording.x[change : change + 2] == pytest.approx([0.045] * 2, abs=1e-3)


def test_thinning_keeps_both_sides_of_each_edge_of_a_brief_pulse():
    random, x = np.random.default_rng(0), np.arange(50_000)
    output = 3.4 * ((x < 31_234) | (x > 31_237)) + random.normal(0, 0.02, len(x))
    thin = Recording(x, {"noise": random.normal(0, 0.02, len(x)), "DO": output}).thinned(60)
    changes = np.flatnonzero(np.diff(np.array(thin.volts["DO"]) > 1.7))
    assert len(thin.x) <= 60 and [thin.x[n : n + 2] for n in changes] == [[31_233, 31_234], [31_237, 31_238]]
