import pytest

from benchtest.parts import grades, list_parts, load_part
from benchtest.sim.drift import drifted
from benchtest.sim.population import typical

PART = load_part("CM1006-B", "-20..60C")
ONE_A_FAMILY = {name[:6]: name for name in list_parts()}.values()


@pytest.mark.parametrize("name", ONE_A_FAMILY)
def test_a_typical_device_stays_within_each_grade_at_its_ends(name):
    for part in (load_part(name, grade) for grade in grades(name)):
        for seed in range(10):
            for celsius in part.temperatures:
                values = drifted(part, typical(part), celsius, seed).values
                for symbol, limit in part.limits.items():
                    assert limit.min is None or values[symbol] >= limit.min, symbol
                    assert limit.max is None or values[symbol] <= limit.max, symbol


def test_each_device_drifts_its_own_way_and_none_at_25_degrees():
    assert drifted(PART, typical(PART), 25) == typical(PART)
    cases = [("1", 0), ("1", 0), ("2", 0), ("1", 1)]
    assert len({drifted(PART, typical(PART, serial), 60, seed).values["VOC"] for serial, seed in cases}) == 3


def test_a_value_that_follows_another_still_does():
    hot = drifted(PART, typical(PART), 60).values
    assert hot["VDIOV"] == hot["VEC"] != 0.08
    apart = drifted(PART, typical(PART, VDIOV=0.06), 60).values
    assert apart["VEC"] - apart["VDIOV"] == pytest.approx(0.02)
