"""Devices far outside their limits: a FAIL that says why, and no wrong value within the limits."""

import pytest

from benchtest.testing import open_rig

LOW, HIGH, ON_S1, ON_VM = "CM1003-S01AA", "S-821BAAL-H8T7S", "CM1103-WC", "CM1127-CCS"


@pytest.mark.slow
@pytest.mark.parametrize("method", ["fast", "ramp"])
def test_a_slow_detector_does_not_bring_a_low_threshold_within_its_limits(method):
    with open_rig(LOW, method=method) as rig:
        limit = rig.part.limits["VEC"]
        result = rig.test(only="VEC", VEC=limit.min - 0.05 * limit.window, TEC=0.2)["VEC"]
    assert (result.verdict, result.value) == ("FAIL", None)
    assert result.note.startswith("TEC is above")


@pytest.mark.slow
@pytest.mark.parametrize(("symbol", "value", "way"), [("VDIOV1", 1e-3, "Above"), ("VCIOV", -0.018, "Below")])
def test_a_detector_that_runs_at_rest_fails_its_own_test(symbol, value, way):
    with open_rig(HIGH) as rig:
        result = rig.test(only=symbol, **{symbol: value})[symbol]
    assert (result.verdict, result.note.split()[0]) == ("FAIL", way)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("part", "only", "symbol", "value", "way"),
    [(LOW, "TOC,VOC,VOCR", "VOCR", 3.2, "Below"), (ON_S1, "TOD,VOD,VODR,TOC", "VODR", 4.0, "Above")],
)
def test_a_release_beyond_the_idle_supply_fails_alone(part, only, symbol, value, way):
    with open_rig(part) as rig:
        device = rig.test(only=only, **{symbol: value})
    assert (device.failed, device[symbol].note.split()[0]) == ([symbol], way)


@pytest.mark.parametrize(
    ("part", "symbol", "vriov"), [(LOW, "RVMS", 3.3), (HIGH, "RVMD", 0.1), (ON_VM, "RVMS", 3.5)]
)
def test_the_resistor_on_vm_is_measured_wherever_the_release_lies(part, symbol, vriov):
    with open_rig(part) as rig:
        device = rig.test(only=symbol, VRIOV=vriov)
        window = rig.part.limits[symbol].window
    assert device[symbol].value == pytest.approx(device.true[symbol], abs=0.05 * window)


@pytest.mark.parametrize(
    ("part", "defect"),
    [
        (HIGH, {"only": "VPSL", "fault": "co_stuck_high"}),
        (HIGH, {"only": "IPS", "fault": "do_stuck_high"}),
        (LOW, {"only": "VCHA", "VCHA": 0.2}),
        (ON_VM, {"only": "TCI,TSHORT", "RSSON": 30.0}),
        (ON_VM, {"only": "TCI", "TCI": 1e-7}),
    ],
)
@pytest.mark.sweep
def test_a_fault_of_the_device_is_not_put_down_to_the_bench(part, defect):
    with open_rig(part) as rig:
        assert rig.test(**defect).verdict == "FAIL"
