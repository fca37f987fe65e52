from dataclasses import replace

import pytest
from direct import Direct
from pytest import approx

from benchtest.errors import InputError
from benchtest.parts import load_part
from benchtest.sim.imperfections import Imperfections
from benchtest.sim.network import Cell, Resistor

PART = load_part("CM1006-B")


@pytest.mark.parametrize(
    ("fault", "normal", "overcharge", "overdischarge", "short"),
    [
        ("", "HH", "LH", "HL", "HL"),
        ("co_stuck_high", "HH", "HH", "HL", "HL"),
        ("co_stuck_low", "LH", "LH", "LL", "LL"),
        ("do_stuck_high", "HH", "LH", "HH", "HH"),
        ("do_stuck_low", "HL", "LL", "HL", "HL"),
        ("open_vm", "HH", "LH", "HL", "HH"),
    ],
)
def test_faults_show_at_the_outputs(fault, normal, overcharge, overdischarge, short):
    steps = [{}, {"VDD": 4.8}, {"VDD": 2.0}, {"VM": 1.5}]
    seen = [Direct(PART, fault=fault).power().set(3, **step).outputs for step in steps]
    assert seen == [normal, overcharge, overdischarge, short]


def test_an_open_vm_carries_no_current():
    assert Direct(PART, fault="open_vm").power().set(1, VDD=1.8).amps("VM") == approx(0, abs=1e-11)


def test_a_shorted_supply_leaves_with_its_device():
    bench = Direct(PART, fault="vdd_short").power()
    assert bench.amps("VDD") > 1
    bench.socket.insert(replace(bench.dut, fault=""))
    assert bench.power().amps("VDD") == approx(1.5e-6, rel=0.01)


def test_an_empty_socket_draws_nothing_and_takes_no_damage():
    removed = Direct(PART).power().set(0.5, VDD=4.8)  # with a delay running
    removed.socket.remove()
    for bench in (removed, Direct(PART, fault="empty_socket")):
        assert bench.set(3, VDD=9).amps("VDD") == approx(0, abs=1e-10)
        assert bench.socket.device is None
        assert bench.world.damage == []


@pytest.mark.parametrize(
    ("pin", "rating", "side"),
    [
        ("VDD", 8.0, 1),
        ("VM", 3.8, 1),
        ("VM", -8.5, -1),
        ("CO", 3.8, 1),
        ("CO", -0.3, -1),
        ("DO", 3.8, 1),
        ("DO", -0.3, -1),
    ],
)
def test_a_pin_beyond_its_rating_is_recorded_once(pin, rating, side):
    bench = Direct(PART, serial="A7").power()
    assert bench.set(3, **{pin: rating - side * 0.01}).world.damage == []
    (damage,) = bench.set(3, **{pin: rating + side * 0.01}).world.damage
    assert damage.startswith(f"Device A7: {pin} was {'above' if side > 0 else 'below'}")


def test_lowering_the_supply_under_a_driven_pin_is_damage():
    bench = Direct(PART).power().set(0.01, VM=3.5).set(0.01, VDD=1.5)
    assert ["VM was above its rating of VDD +0.3 V" in damage for damage in bench.world.damage] == [True]


@pytest.mark.parametrize(("seconds", "count"), [(0.9e-6, 0), (1.1e-6, 2)])
def test_only_more_than_a_microsecond_counts(seconds, count):
    bench = Direct(PART).power()
    for _ in range(2):
        bench.set(seconds, DO=4.5).set(1e-3, DO=3.5)
    assert len(bench.world.damage) == count


def test_a_floating_pin_is_no_damage_until_it_is_driven():
    bench = Direct(PART, RCOH=4e3, RDOH=4e3).power().set(0.01, VM=None)
    bench.world.place("leak", [Cell("VM", "VSS", 3.0, 1e6)])
    bench.set(0.01).set(0.01, VDD=0.0)  # the outputs lag behind, and VM stays up
    assert bench.volts("VM") > 2.9
    assert bench.world.damage == []
    bench.world.place("relay", [Resistor("VM", "other.hi", 1.0), Resistor("other.lo", "VSS", 1.0)])
    bench.world.source("other").drive("V", 3.0, 1.0)
    assert len(bench.set(0.01).world.damage) == 1


def test_a_retest_meets_the_same_traits_with_other_noise():
    def two_tests():
        bench = Direct(PART, imperfections=Imperfections(), seed=5)
        first, traits = bench.power().edges("DO", 1e-3, VM=1.5), bench.socket.device.traits
        bench.socket.insert(bench.dut)
        assert bench.socket.device.traits == traits
        return first, bench.power().edges("DO", 1e-3, VM=1.5)

    first, second = two_tests()
    assert first != approx(second, abs=1e-9)
    assert two_tests() == (first, second)


def test_a_kind_without_a_model_is_refused():
    with pytest.raises(InputError, match=r"'two_cell'.*low_side"):
        Direct(replace(PART, kind="two_cell"))
