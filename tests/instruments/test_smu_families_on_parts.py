"""Whole devices on the standard bench, with other members of the SMUs' families in its SMUs' places."""

from pathlib import Path

import pytest

from benchtest.records import Verdict
from benchtest.testing import open_rig

STATION = Path(__file__).parents[2] / "stations" / "sim.toml"


@pytest.mark.parametrize("part", ["CM1003-S01AA", "CM1127-CCS"])
@pytest.mark.parametrize("model", ["Keithley 2636A", "Keysight B2912A"])
@pytest.mark.sweep
def test_a_typical_device_passes_with_its_true_values(tmp_path, model, part):
    station = tmp_path / "station.toml"
    station.write_text(STATION.read_text(encoding="utf-8").replace("Keithley 2602B", model), encoding="utf-8")
    with open_rig(part, station=station, root=tmp_path) as rig:
        assert rig.sim.twins["smu1"].model == model
        device = rig.test()
    assert device.verdict == Verdict.PASS, device
    for symbol, limit in rig.part.limits.items():
        if device[symbol].verdict != Verdict.SKIP:
            assert abs(device[symbol].value - device.true[symbol]) < 0.05 * limit.window, symbol
