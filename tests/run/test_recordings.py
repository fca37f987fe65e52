"""A failed test comes with what the instruments saw, on the axis of its limits."""

import numpy as np
import pytest
from benches import rig

from benchtest.measure.tester import Tester
from benchtest.parts import load_part
from benchtest.run.device import Sequencer
from benchtest.run.events import TestDone
from benchtest.run.plan import make_plan
from benchtest.sim.population import typical

PART = load_part("CM1003-S01AA")
DEFECTS = {"VOC": ("CO", 4.456), "VOCR": ("CO", 4.28), "TOD": ("DO", 0.045), "TSHORT": ("DO", 560e-6)}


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
