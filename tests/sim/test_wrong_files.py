"""A station file that is wrong about its bench, or a careless person, never gets a bad device a PASS."""

import re

import pytest
from sweeps import first_quick

from benchtest.bench.station import load_station
from benchtest.errors import StationError
from benchtest.parts import load_part
from benchtest.sim import miswiring
from benchtest.sim.population import typical
from benchtest.testing import open_rig

PART = load_part("CM1003-S01AA")
BAD_VOC = PART.limits["VOC"].max + 0.01


def exchanged(tmp_path, name, one, other):
    """The bundled file, with two channels written on each other's pins."""
    text = load_station(name).path.read_text(encoding="utf-8").partition("[wiring.high_side")[0]
    swap = {one: other, other: one}
    pattern = rf"^({re.escape(one)}|{re.escape(other)})(?= = \{{ [A-Z])"
    text, count = re.subn(pattern, lambda found: swap[found[1]], text, flags=re.MULTILINE)
    assert count == 2
    (tmp_path / "wrong.toml").write_text(text, encoding="utf-8")
    return tmp_path / "wrong.toml"


WRONG = [
    ("sim-direct", "smu1.b", "smu2.b"),
    ("sim-direct", "smu1.a", "smu2.a"),
    ("sim-direct", "smu2.a", "smu2.b"),
    ("sim-direct", "scope.1", "scope.2"),
    ("sim-direct", "scope.3", "scope.4"),
    ("sim-basic", "scope.1", "scope.2"),
    ("sim-basic", "scope.2", "scope.3"),
    ("sim-basic", "scope.3", "scope.4"),
]


def assert_true(device):
    assert device.verdict == "PASS", device
    for symbol, limit in PART.limits.items():
        allowed = max(0.05 * limit.window, device[symbol].uncertainty)
        assert device[symbol].value == pytest.approx(device.true[symbol], abs=allowed), symbol


@pytest.mark.parametrize(("name", "one", "other"), first_quick(WRONG))
def test_a_wrong_file_is_found_before_any_device(tmp_path, name, one, other):
    with (
        pytest.raises(StationError, match="the probe on"),
        open_rig(PART, station=exchanged(tmp_path, name, one, other)),
    ):
        pass


@pytest.mark.slow
def test_a_person_puts_exchanged_smus_where_the_file_has_them(tmp_path):
    with open_rig(PART, station=exchanged(tmp_path, "sim-basic", "smu1", "smu2")) as rig:
        assert rig.sim.fixture.leads["smu2.a"] == "VDD-VSS"
        assert_true(rig.test())
        assert rig.test(only="VOC", VOC=BAD_VOC).failed == ["VOC"]


@pytest.mark.parametrize(("name", "one", "other"), first_quick([WRONG[1], WRONG[4], WRONG[7]]))
def test_the_same_file_is_right_for_a_bench_built_as_it_says(tmp_path, name, one, other):
    path = exchanged(tmp_path, name, one, other)
    path.write_text(re.sub("as_built = .*", "", path.read_text(encoding="utf-8")), encoding="utf-8")
    with open_rig(PART, station=path) as rig:
        assert_true(rig.test())


@pytest.mark.parametrize(("name", "one", "other"), first_quick(WRONG))
def test_leads_exchanged_during_a_lot_pass_no_bad_device(name, one, other):
    with open_rig(PART, station=name) as rig:
        miswiring.swap_leads(rig.sim, one, other)
        rig._recover = rig.bench.recover  # as in a lot
        attempt, _ = rig.run(rig.plan, typical(PART, VOC=BAD_VOC))
        rig.sim.damage.clear()  # no software sees a fixed lead move before it drives it
    assert attempt.verdict in ("FAIL", "ERROR")


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["wrong_pin", "lead_left"])
@pytest.mark.parametrize("matching", ["CO-VSS", "DO-VSS"])
def test_a_slip_is_put_right_before_any_value_counts(kind, matching):
    with open_rig(PART, station="sim-basic") as rig:
        rig.inject(kind, matching=matching)
        assert_true(rig.test())
        assert rig.sim.person.slipped == 1
