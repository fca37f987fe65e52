"""Other makers' pin-compatible parts, against the simulated devices' hidden true values."""

import pytest
from benches import rig
from like_parts import LIKES, NAMED, faults, plausible, write_part

from benchtest.bench.station import load_station
from benchtest.errors import InputError
from benchtest.parts import load_part
from benchtest.run.plan import make_plan
from benchtest.sim.population import read_duts, typical

WAYS = [("sim", "fast"), ("sim-keysight", "ramp"), ("sim-keysight", "fast"), ("sim", "ramp")]


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMED)
def test_a_part_far_from_ours_is_measured_to_5_percent(tmp_path, name):
    number = list(NAMED).index(name)
    assert faults(write_part(tmp_path, *NAMED[name]), *WAYS[number % 4], seed=number, most=1) == []


def test_a_slow_edge_carries_no_late_short_circuit_trip_into_a_narrow_window(tmp_path):
    with rig(write_part(tmp_path, *NAMED["high side"])) as bench:
        late = typical(bench.part, TSHORT=105.5e-6)  # its maximum is 100 us
        assert bench.test(late, only=["TSHORT"])[1]["TSHORT"].verdict == "FAIL"


@pytest.mark.slow
@pytest.mark.parametrize("seed", [15, 94])
def test_a_generated_part_is_measured_to_5_percent(tmp_path, seed):
    assert faults(write_part(tmp_path, *plausible(seed)), *WAYS[seed % 2 * 2], seed=seed, most=1) == []


def test_a_brief_trip_after_seconds_is_not_missed_between_the_scopes_samples(tmp_path):
    part = write_part(tmp_path, "CM1003-S01AA", {"TEC": (5.6, 8, 10.4)})
    assert faults(part, "sim-keysight", "ramp", seed=1) == []


@pytest.mark.parametrize("name", LIKES[::3])
def test_a_part_with_our_limits_keeps_our_conditions(tmp_path, name):
    ours = load_part(name)
    rows = {s: (limit.min, limit.typ, limit.max) for s, limit in ours.limits.items() if limit.unit == "s"}
    assert write_part(tmp_path, name, rows).conditions == ours.conditions


def test_the_supply_and_the_untested_values_move_to_suit_the_limits(tmp_path):
    part = write_part(tmp_path, "CM1003-S02BD", {"VOCR": (3.25, 3.35, 3.45), "VEC": (0.45, 0.5, 0.55)})
    assert part.spec("VODR").max < part.conditions["idle"] < 3.25
    assert 3.45 < part.spec("VOC").min < part.spec("VOC").max < part.conditions["overcharge_step"]
    assert 0.55 < part.spec("VSHORT").min < part.spec("VSHORT").max < part.conditions["short_step"]
    assert all(
        f" {name} = " in part.untested["what the file leaves out"] for name in ("idle", "VOC", "VSHORT")
    )


def test_a_condition_in_the_file_stands(tmp_path):
    part = write_part(tmp_path, *NAMED["LiFePO4"], '[conditions]\nidle = "3.0 V"')
    assert (part.conditions["idle"], part.spec("VRIOV").typ) == (3.0, 2.2)


def test_an_untested_detector_does_not_hide_a_listed_devices_release(tmp_path):
    part = write_part(tmp_path, "CM1003-S02BD", {"VODR": (2.4, 2.5, 2.6)})
    (tmp_path / "duts.csv").write_text("serial,VODR\n1,2.1\n", encoding="utf-8")
    (dut,) = read_duts(tmp_path / "duts.csv", part)
    assert dut.values["VOD"] < dut.values["VODR"] == 2.1


@pytest.mark.parametrize(
    ("like", "rows", "reason"),
    [
        ("CM1006-B", {"VOC": (8.4, 8.5, 8.6)}, "VOC: a step past it takes VDD to 8.68 V"),
        ("CM1006-B", {"VOD": (0.8, 0.9, 1.0)}, "VOD: a step past it"),
        ("CM1006-B", {"VSHORT": (3.8, 4.0, 4.2)}, "VSHORT: a step past it takes VM"),
        ("CM1006-B", {"VOC": (4.2, None, 4.201)}, "VOC: its window is 1 mV"),
        ("CM1006-B", {"TSHORT": (None, None, 5e-6)}, "TSHORT: its window"),
        ("CM1006-B", {"TOC": (None, None, 600)}, "TOC: the scope times delays up to 100 s"),
        ("CM1006-B", {"IOPE": (None, None, 0.02)}, "IOPE: supply currents are measured up to 5 mA"),
        ("CM1006-B", {"VOCR": (3.0, None, 3.2), "VODR": (3.1, None, 3.3)}, "The normal state needs"),
        (
            "CM1006-B",
            {"VSHORT": (0.8, None, 1.2), "TSHORT": (None, None, 2e-3), "TEC": (1e-3, None, 3e-3)},
            "TEC could end within one",
        ),
        ("CM1103-WC", {"VOC": (3.6, None, 3.7), "IEC3": (0.6, None, 1.3)}, "Set trip_supply_3"),
    ],
)
def test_what_the_bench_cannot_do_is_refused_with_the_reason(tmp_path, like, rows, reason):
    with pytest.raises(InputError, match=reason):
        make_plan(write_part(tmp_path, like, rows), load_station("sim"), "lot")
