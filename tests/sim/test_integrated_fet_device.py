"""The simulated devices against the paragraphs of the CM1127-CCS and CM1103-WC functional descriptions."""

from dataclasses import replace

import pytest
from direct import PERFECT, Direct
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from benchtest.parts import load_part
from benchtest.sim.imperfections import Imperfections
from benchtest.sim.network import GROUND, Capacitor, Resistor, voltage

CM1127, CM1103 = load_part("CM1127-CCS"), load_part("CM1103-WC")
STARTS_OFF = replace(PERFECT, starts_off=1)
LONG = 3.0  # beyond every delay
RELEASE = 2.1e-3
MV = 1e-3
both = pytest.mark.parametrize("part", [CM1127, CM1103], ids=lambda part: part.name)


class Fet(Direct):
    """Adds a limited source on the switch's pin, which is VM or S1."""

    def __init__(self, part, **keywords):
        super().__init__(part, **keywords)
        self.pin = part.options["switch"]
        self.smu = self.world.source("smu")
        load = [Resistor("S1", GROUND, 1e9), Capacitor("S1", GROUND, 200e-12)]
        self.world.place("smu", [Resistor("smu.hi", self.pin, 0.01), Resistor("smu.lo", GROUND, 0.01), *load])

    def power(self):
        super().power()
        return self.set(VM=None) if self.pin == "VM" else self

    def join(self):
        """The application circuit's R2."""
        self.world.place("R2", [Resistor("S1", "VM", 2e3)])
        return self.set(VM=None)

    def force(self, volts, wait=1e-5, limit=1e-3):
        self.smu.drive("V", volts, limit)
        return self.set(wait)

    def push(self, amps, wait=0.0, clamp=None):
        self.smu.drive("A", amps, clamp or (self.volts("VDD") if amps > 0 else 2.0))
        return self.set(wait)

    def heat(self, celsius):
        self.socket.device.celsius = celsius
        self.socket.device.react()
        return self.set(0.1)

    @property
    def on(self):
        return abs(self.volts(self.pin)) < 0.01

    def passes(self):
        """The directions in which 1 mA flows with 2 V to drive it. Too brief for any delay."""
        before = self.smu.forces, self.smu.level, self.smu.limit
        ways = {
            way for way, v in (("charge", -2), ("discharge", 2)) if abs(self.force(v).volts(self.pin)) < 1
        }
        self.smu.drive(*before)
        return ways

    def changes(self, seconds, level, **pins):
        """Step pins, and return the times at which the switch's pin crosses the level."""
        start, times = self.world.now, []
        above = self.volts(self.pin) > level
        watch = self.world.watch(
            voltage(self.pin), level, lambda _: times.append(self.world.now - start), above=above
        )
        self.set(seconds, **pins)
        self.world.unwatch(watch)
        return times


def overcharged(part, probe=-0.1):
    device = Fet(part).power().force(probe).set(LONG, VDD=4.8)
    assert not device.on
    return device


def overdischarged(part, probe=0.1, **values):
    device = Fet(part, **values).power().force(probe).set(LONG, VDD=2.0)
    assert not device.on
    return device


def probed(**values):
    return Fet(CM1103, **values).power().force(0.1)


def times(*seconds):
    return approx(list(seconds), abs=5e-6)


# Both parts: overcharge and overdischarge


@both
@pytest.mark.parametrize(
    ("threshold", "delay", "side", "left"), [("VOC", "TOC", 1, "discharge"), ("VOD", "TOD", -1, "charge")]
)
def test_the_cell_voltage_trips_after_its_delay_and_a_diode_passes_the_other_way(
    part, threshold, delay, side, left
):
    device = Fet(part).power().force(-0.1 * side)
    level, seconds = part.limits[threshold].typ, part.limits[delay].typ
    assert device.changes(LONG, -0.05 * side, VDD=level - side * MV) == []
    assert device.changes(0.9 * seconds, -0.05 * side, VDD=level + side * MV) == []
    device.set(1e-4, VDD=3.6)
    assert device.changes(LONG, -0.05 * side, VDD=level + side * MV) == times(seconds)
    assert device.passes() == {left}


@both
def test_overcharge_releases_at_vocr_with_no_load(part):
    device, vocr = overcharged(part), part.limits["VOCR"].typ
    assert not device.set(LONG, VDD=vocr + MV).on
    assert device.set(RELEASE, VDD=vocr - MV).on


@both
def test_overdischarge_releases_at_vodr_with_a_weak_charger(part):
    device = overdischarged(part)
    assert not device.set(LONG, VDD=3.0 - MV).on
    assert device.set(RELEASE, VDD=3.0 + MV).on


@both
def test_overdischarge_pulls_vm_up_and_stays_powered_down_without_a_charger(part):
    device = overdischarged(part)
    device.smu.drive(None)
    device.set(1.0, VDD=1.5, VM=None)
    assert device.volts("VM") == approx(1.5, abs=0.01)
    device.set(0.01, VM=1.5)
    assert device.amps("VDD") == approx(device.true["IPDN"], rel=0.01)
    assert "discharge" not in device.set(LONG, VDD=4.0, VM=None).passes()


@both
def test_the_operating_current_and_nothing_at_vm_in_the_normal_state(part):
    device = Fet(part).power().set(0.01, VM=0.0)
    assert device.amps("VDD") == approx(part.limits["IOPE"].typ, rel=1e-3)
    assert device.amps("VM") == approx(0, abs=1e-10)


@both
@pytest.mark.parametrize(
    ("fault", "supply", "ways"),
    [
        ("co_stuck_low", 3.6, {"discharge"}),
        ("do_stuck_low", 3.6, {"charge"}),
        ("co_stuck_high", 4.8, {"charge", "discharge"}),
        ("do_stuck_high", 2.0, {"charge", "discharge"}),
        ("empty_socket", 3.6, set()),
    ],
)
def test_a_stuck_switch_ignores_the_state(part, fault, supply, ways):
    assert Fet(part, fault=fault).power().force(0).set(LONG, VDD=supply).passes() == ways


@both
def test_a_removed_device_leaves_no_switch_behind(part):
    device = overdischarged(part).force(-2)
    device.socket.remove()
    assert device.passes() == set()


@pytest.mark.slow
@both
@settings(derandomize=True, max_examples=25, deadline=None)
@given(
    st.integers(0, 1000),
    st.lists(
        st.tuples(
            st.floats(0, 5), st.sampled_from("VA"), st.floats(-6, 6), st.floats(-6, 0), st.floats(-5, -1)
        ),
        max_size=8,
    ),
)
def test_a_device_is_solved_and_recovers_after_any_stimulus(part, seed, steps):
    device = Fet(part, imperfections=Imperfections(starts_off=0), seed=seed).join()
    for vdd, forces, level, limit, wait in steps:
        device.smu.drive(forces, level, 10**limit if forces == "V" else 3.6, tau=2e-5)
        device.set(10**wait, VDD=vdd)
    assert device.force(0, limit=0.1).set(0.1, VDD=3.6).force(0.1).on
    assert device.force(-0.1).on


def test_a_body_diode_drains_a_pin_that_is_let_go():
    device = overdischarged(CM1103).join().push(-1.0, 1e-3).push(0.0, 5e-6)
    assert device.volts("S1") == approx(-0.4, abs=0.03)


# CM1127-CCS


@pytest.mark.parametrize(
    ("charger", "seconds", "active"),
    [(4.5, 0.0101, True), (5.0, 0.0101, True), (4.7, 0.0099, False), (4.4, 1, False), (5.1, 1, False)],
)
def test_cm1127_that_starts_off_needs_a_charger_of_the_stated_voltage_and_time(charger, seconds, active):
    device = Fet(CM1127, imperfections=STARTS_OFF).power().force(0, LONG)
    assert not device.force(0.3).on
    assert device.force(3.6 - charger, seconds, limit=0.01).force(0.3).on == active


@pytest.mark.parametrize(("vm", "releases"), [(0.058, False), (0.062, True)])
def test_cm1127_releases_overcharge_at_voc_once_vm_is_above_idi_times_rsson(vm, releases):
    device = overcharged(CM1127).force(vm)
    assert not device.set(LONG, VDD=4.475 + MV).on
    assert device.set(RELEASE, VDD=4.475 - MV).on == releases


@pytest.mark.parametrize(
    ("vm", "vdd", "releases"),
    [
        (-0.02, 2.801, True),
        (-0.02, 2.799, False),
        (0.02, 2.9, False),
        (0.69, 3.001, True),
        (0.71, 4.0, False),
    ],
)
def test_cm1127_releases_overdischarge_by_the_level_on_vm(vm, vdd, releases):
    assert overdischarged(CM1127, probe=vm if vm > 0 else 0.1).force(vm).set(RELEASE, VDD=vdd).on == releases


@pytest.mark.parametrize("rsson", [0.02, 0.04])
@pytest.mark.parametrize(
    ("amps", "trips"),
    [(1.99, []), (2.01, [10e-3]), (3.99, [10e-3]), (4.01, [250e-6]), (-1.99, []), (-2.01, [10e-3])],
)
def test_cm1127_trips_on_current_and_stays_off_under_the_load(rsson, amps, trips):
    device = Fet(CM1127, RSSON=rsson).power().push(amps)
    assert device.volts("VM") == approx(amps * rsson, rel=1e-4)
    assert device.changes(0.1, 1.0 if amps > 0 else -1.0) == times(*trips)
    assert device.force(0, RELEASE).force(0.3).on and device.force(-0.3).on
    assert device.world.damage == []


def test_cm1127_has_rvms_in_overcurrent_and_releases_at_vriov():
    device = Fet(CM1127).power().push(3.0, 0.02).force(3.3, 0.1, limit=0.01)
    assert 3.3 / device.world.value(device.smu.amps) == approx(20e3, rel=1e-3)
    assert not device.force(2.6 + MV, LONG).on
    assert device.force(2.6 - MV, RELEASE).on


def test_cm1127_releases_when_the_load_goes_and_retries_under_a_low_clamp():
    device = Fet(CM1127).power().push(3.0, 0.02)
    device.smu.drive(None)
    assert device.set(RELEASE).force(0.3).on
    assert len(device.push(3.0, clamp=2.0).changes(0.03, 1.0)) == 4


def test_cm1127_has_rvmd_in_overdischarge():
    device = overdischarged(CM1127).force(0)
    assert -2.0 / device.world.value(device.smu.amps) == approx(320e3, rel=1e-3)


@pytest.mark.parametrize("v0in", [0.7, 1.2, 1.7])
def test_cm1127_refuses_to_charge_a_cell_below_v0in(v0in):
    device = overdischarged(CM1127, V0IN=v0in).push(-1e-3)
    assert -1 < device.set(0.1, VDD=v0in + MV).volts("VM") < -0.3
    assert device.set(0.1, VDD=v0in - MV).volts("VM") == approx(-2, abs=MV)


@pytest.mark.parametrize("probe", [0.3, -0.3])
def test_cm1127_shuts_down_when_hot(probe):
    device = Fet(CM1127).power().force(probe)
    assert [device.heat(celsius).on for celsius in (119.9, 120.1, 105.1, 104.9, 119.9)] == [1, 0, 0, 1, 1]


# CM1103-WC


def test_cm1103_that_starts_off_needs_vm_at_vss():
    device = Fet(CM1103, imperfections=STARTS_OFF).force(0.1).set(LONG, VDD=3.5)
    assert not device.on
    assert device.set(RELEASE, VM=0.0).on


@pytest.mark.parametrize(
    ("vm", "vdd", "releases"),
    [
        (-0.051, 3.5, False),
        (-0.049, 4.224, True),
        (0.049, 4.3, False),
        (0.051, 4.424, True),
        (0.051, 4.426, False),
    ],
)
def test_cm1103_releases_overcharge_by_the_level_on_vm(vm, vdd, releases):
    assert overcharged(CM1103).set(RELEASE, VDD=vdd, VM=vm).on == releases


@pytest.mark.parametrize(
    ("vm", "vdd", "releases"), [(-0.051, 2.801, True), (-0.051, 2.799, False), (-0.049, 2.999, False)]
)
def test_cm1103_releases_overdischarge_at_vod_with_a_charger(vm, vdd, releases):
    assert overdischarged(CM1103).set(RELEASE, VDD=vdd, VM=vm).on == releases


@pytest.mark.parametrize(
    ("vm", "edges"),
    [
        (0.049, []),
        (0.051, [10e-3, 11.5e-3, 21.5e-3]),
        (0.499, [10e-3, 11.5e-3, 21.5e-3]),
        (0.501, [0.25e-3, 3.25e-3, 3.5e-3]),
        (2.499, [0.25e-3, 3.25e-3, 3.5e-3]),
        (2.501, [0.25e-3]),
        (-0.049, []),
        (-0.051, [10e-3]),
    ],
)
def test_cm1103_trips_on_vm_and_cycles_below_the_release_level(vm, edges):
    assert probed(TECR=1.5e-3, TSHORTR=3e-3).changes(0.03, 0.05, VM=vm)[:3] == times(*edges)


@pytest.mark.parametrize(
    ("trip", "hold", "seconds"), [(0.2, 3.5, 1.5e-3), (3.5, 3.5, 3e-3), (-0.3, -0.3, 4e-3)]
)
def test_cm1103_has_a_release_delay_for_each_protection(trip, hold, seconds):
    device = probed(TECR=1.5e-3, TSHORTR=3e-3, TCHAR=4e-3).set(0.0101, VM=trip).set(0.1, VM=hold)
    assert device.changes(0.1, 0.05, VM=0.0) == times(seconds)


def test_cm1103_has_rsson_at_its_supply_and_does_not_trip_with_vm_at_vss():
    device = Fet(CM1103, RSSON=0.07).power().set(0.01, VDD=3.7).push(1.0, 0.1)
    assert device.volts("S1") == approx(0.07, rel=1e-4)


@pytest.mark.parametrize("values", [{}, {"VEC": 0.058, "VCHA": -0.035, "RSSON": 0.05}])
@pytest.mark.parametrize(("n", "vdd", "typ"), [(1, 3.0, 0.7), (2, 3.8, 0.84), (3, 4.2, 0.92)])
@pytest.mark.parametrize(("current", "side"), [("IEC", 1), ("ICHA", -1)])
def test_cm1103_trips_at_the_true_current_of_each_supply(values, n, vdd, typ, current, side):
    device = Fet(CM1103, **values).power().join().set(0.01, VDD=vdd)
    amps = side * (device.true[f"{current}{n}"] if values else typ)
    assert device.push(0.999 * amps).changes(0.1, side) == []
    assert device.push(1.001 * amps).changes(0.1, side) == times(10e-3)
    assert device.world.damage == []


@pytest.mark.parametrize("v0ch", [0.1, 0.7, 1.5])
def test_cm1103_charges_an_empty_cell_from_v0ch(v0ch):
    device = Fet(CM1103, V0CH=v0ch).join().set(VDD=0.0)
    amps = [-device.force(-share * v0ch, 0.01).world.value(device.smu.amps) for share in (0.5, 1, 1.3)]
    assert amps == approx([0, 100e-6, 1e-3], abs=1e-7)
    assert device.set(0.1, VDD=2.7).passes() == {"charge"}
    assert device.set(RELEASE, VDD=2.81).on


def test_cm1103_with_vm_open_never_trips():
    assert probed(fault="open_vm").changes(0.1, 0.05, VM=3.0) == []
