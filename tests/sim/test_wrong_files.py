"""A station file that is wrong about its bench, or a careless person, never gets a bad device a PASS."""

import re

import pytest
from sweeps import first_quick

from benchtest.bench.station import load_station
from benchtest.errors import BenchtestError
from benchtest.parts import load_part
from benchtest.sim.population import typical
from benchtest.testing import open_rig

PART = load_part("CM1003-S01AA")


def exchanged(tmp_path, name, one, other):
    """The bundled file, with two channels written on each other's pins."""
    text = load_station(name).path.read_text(encoding="utf-8")
    swap = {one: other, other: one}
    pattern = rf"^({re.escape(one)}|{re.escape(other)})(?= = \{{ [A-Z])"
    text, count = re.subn(pattern, lambda found: swap[found[1]], text, flags=re.MULTILINE)
    assert count == 2
    (tmp_path / "wrong.toml").write_text(text, encoding="utf-8")
    return tmp_path / "wrong.toml"


def verdict(rig, **true):
    """Of a device in a lot, where a failure of the bench is recovered from and tried again."""
    rig._recover = rig.bench.recover
    return rig.run(rig.plan, typical(PART, **true))[0].verdict


WRONG = [
    ("sim-direct", "smu1.b", "smu2.b"),
    ("sim-direct", "smu1.a", "smu2.a"),
    ("sim-direct", "smu2.a", "smu2.b"),
    ("sim-direct", "scope.1", "scope.2"),
    ("sim-direct", "scope.3", "scope.4"),
    ("sim-basic", "smu1", "smu2"),
    ("sim-basic", "scope.1", "scope.2"),
    ("sim-basic", "scope.2", "scope.3"),
    ("sim-basic", "scope.3", "scope.4"),
]


@pytest.mark.parametrize(("name", "one", "other"), first_quick(WRONG))
def test_a_wrong_file_passes_no_device(tmp_path, name, one, other):
    verdicts = []
    try:
        with open_rig(PART, station=exchanged(tmp_path, name, one, other)) as rig:
            for true in ({}, {"VOC": PART.limits["VOC"].max + 0.01}):
                verdicts.append(verdict(rig, **true))
            rig.sim.damage.clear()  # a wrong file may harm a device, as it would on a real bench
    except BenchtestError as error:
        verdicts.append(str(error))
    assert verdicts and "PASS" not in verdicts


@pytest.mark.parametrize(("name", "one", "other"), first_quick([WRONG[1], WRONG[4], WRONG[5], WRONG[8]]))
def test_the_same_file_is_right_for_a_bench_built_as_it_says(tmp_path, name, one, other):
    path = exchanged(tmp_path, name, one, other)
    path.write_text(re.sub("as_built = .*", "", path.read_text(encoding="utf-8")), encoding="utf-8")
    with open_rig(PART, station=path) as rig:
        device = rig.test()
    assert device.verdict == "PASS", device
    for symbol, limit in PART.limits.items():
        allowed = max(0.05 * limit.window, device[symbol].uncertainty)
        assert device[symbol].value == pytest.approx(device.true[symbol], abs=allowed), symbol


@pytest.mark.parametrize(
    ("kind", "matching"),
    first_quick([(kind, move) for move in ("CO-VSS", "DO-VSS") for kind in ("wrong_pin", "lead_left")]),
)
def test_a_slip_is_put_right_before_any_value_counts(kind, matching):
    with open_rig(PART, station="sim-basic") as rig:
        rig.inject(kind, matching=matching)
        device = rig.test()
        assert rig.sim.person.slipped == 1
    assert device.verdict == "PASS", device
    for symbol, limit in PART.limits.items():
        allowed = max(0.05 * limit.window, device[symbol].uncertainty)
        assert device[symbol].value == pytest.approx(device.true[symbol], abs=allowed), symbol
