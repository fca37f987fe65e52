"""The simulated device against the paragraphs of the CM1003-S and CM1006-B functional descriptions."""

from dataclasses import replace
from statistics import mean, stdev

import pytest
from direct import PERFECT, Direct
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from benchtest.parts import list_parts, load_part
from benchtest.sim.imperfections import Imperfections
from benchtest.sim.network import Resistor
from benchtest.sim.traits import Traits

PARTS = {part.name: part for part in map(load_part, list_parts()) if part.kind == "low_side"}
S01AA = PARTS["CM1003-S01AA"]  # VRIOV, no sleep, no self-recovery, 0 V charging inhibited
S03CB = PARTS["CM1003-S03CB"]  # VDIOV, sleep
S12BC = PARTS["CM1003-S12BC"]  # self-recovery, 0 V charging allowed
CM1006 = PARTS["CM1006-B"]
LONG = 3.0  # beyond every delay
RELEASE = 2.1e-3
MV = 1e-3


def parts(**options):
    chosen = [name for name, part in PARTS.items() if options.items() <= part.options.items()]
    assert chosen
    return pytest.mark.parametrize("part", [PARTS[name] for name in chosen], ids=chosen)


def overcharged(part, **values):
    device = Direct(part, **values).power().set(LONG, VDD=4.8)
    assert device.outputs == "LH"
    return device


def overdischarged(part, **values):
    device = Direct(part, **values).power().set(LONG, VDD=1.8)
    assert device.outputs == "HL"
    return device


def overloaded(part, **values):
    device = Direct(part, **values).power().set(0.01, VM=part.conditions["idle"])
    assert not device.high("DO")  # CO has no swing while VM is at VDD
    return device


# 1. Normal state


@parts()
def test_both_outputs_are_high_just_inside_every_threshold(part):
    device = Direct(part).power()
    for vdd in (device.true["VOC"] - MV, device.true["VOD"] + MV):
        for vm in (device.true["VEC"] - MV, device.true["VCHA"] + MV):
            assert device.edges("DO", LONG, VDD=vdd, VM=vm) == []
            assert device.outputs == "HH"


@pytest.mark.parametrize("wake", [0.0, -0.01])
@pytest.mark.parametrize("part", [S01AA, CM1006], ids=["no sleep", "sleep"])
def test_a_device_that_starts_off_needs_vm_at_vss_or_a_charger(part, wake):
    device = Direct(part, imperfections=replace(PERFECT, starts_off=1)).set(LONG, VDD=3.5)
    assert device.outputs == "HL"
    assert device.set(RELEASE, VM=wake).outputs == "HH"
    assert Direct(part).set(1e-4, VDD=3.5).outputs == "HH"


@parts()
@pytest.mark.parametrize(
    ("delay", "threshold", "pin", "side", "output"),
    [
        ("TOC", "VOC", "VDD", 1, "CO"),
        ("TOD", "VOD", "VDD", -1, "DO"),
        ("TEC", "VEC", "VM", 1, "DO"),
        ("TSHORT", "VSHORT", "VM", 1, "DO"),
        ("TCHA", "VCHA", "VM", -1, "CO"),
    ],
)
def test_each_detector_trips_after_an_unbroken_delay(part, delay, threshold, pin, side, output):
    device = Direct(part).power()
    seconds, level = part.spec(delay).typ, part.spec(threshold).typ
    assert device.edges(output, 0.9 * seconds, **{pin: level + side * MV}) == []
    assert device.edges(output, 1e-4, **{pin: level - side * MV}) == []
    edges = device.edges(output, 1.1 * seconds, **{pin: level + side * MV})
    assert edges[0] == approx(seconds, abs=5e-6)
    assert device.high("DO" if output == "CO" else "CO")


# 2. Overcharge


@parts()
def test_overcharge_releases_at_vocr_or_with_a_load_at_voc(part):
    device = overcharged(part)
    true = device.true
    assert device.set(LONG, VDD=true["VOCR"] + MV, VM=0.01).outputs == "LH"
    assert device.set(RELEASE, VDD=true["VOCR"] - MV).outputs == "HH"
    device = overcharged(part)
    assert device.set(LONG, VDD=true["VOC"] + MV, VM=true["VEC"] + MV).outputs == "LH"
    assert device.set(RELEASE, VDD=true["VOC"] - MV).outputs == "HH"


@parts(overcharge_self_recovery=False)
def test_a_charger_holds_overcharge(part):
    boundary = -0.100 if part is CM1006 else 0.0
    device = overcharged(part)
    assert device.edges("CO", LONG, VDD=3.5, VM=boundary - MV) == []
    assert device.set(RELEASE, VM=boundary + MV).outputs == "HH"


@parts(overcharge_self_recovery=True)
def test_self_recovery_releases_with_the_charger_on(part):
    assert overcharged(part).set(RELEASE, VDD=3.5, VM=-0.02).outputs == "HH"


# 3. Overdischarge


@parts()
def test_overdischarge_releases_at_vodr_or_with_a_charger_at_vod(part):
    boundary = -0.100 if part is CM1006 else 0.0
    vod, vodr = part.spec("VOD").typ, part.spec("VODR").typ + 0.05
    device = overdischarged(part, VODR=vodr)
    assert device.set(LONG, VDD=vodr - MV, VM=boundary + MV).outputs == "HL"
    assert device.set(RELEASE, VDD=vodr + MV).outputs == "HH"
    device = overdischarged(part, VODR=vodr)
    assert device.set(LONG, VDD=vod - MV, VM=boundary - MV).outputs == "HL"
    assert device.set(RELEASE, VDD=vod + MV).outputs == "HH"


@parts(sleep=True)
def test_sleep_holds_until_a_charger_pulls_vm_down(part):
    boundary = 0.080 if part is CM1006 else 0.7
    device = overdischarged(part).set(0.01, VM=None)
    assert device.volts("VM") == approx(1.8, abs=0.01)
    assert device.edges("DO", LONG, VDD=4.0) == []
    assert device.edges("DO", LONG, VM=boundary + MV) == []
    assert device.edges("DO", RELEASE, VM=boundary - MV)


@parts(sleep=False)
def test_without_sleep_vodr_releases_with_no_charger(part):
    device = overdischarged(part).set(0.01, VM=None)
    assert device.edges("DO", LONG, VDD=device.true["VODR"] - MV) == []
    assert device.set(0.01, VDD=device.true["VODR"] + MV).outputs == "HH"


def test_a_masked_release_beyond_its_detector_does_not_oscillate():
    masked = replace(PERFECT, masked_release=1)
    device = overdischarged(CM1006, imperfections=masked, VOD=3.0, VODR=2.9)
    assert device.edges("DO", LONG, VDD=2.99) == []
    assert len(device.edges("DO", LONG, VDD=3.01)) == 1
    device = overcharged(CM1006, imperfections=masked, VOC=4.28, VOCR=4.3)
    assert device.edges("CO", LONG, VDD=4.29) == []
    assert len(device.edges("CO", LONG, VDD=4.27)) == 1


# 4. Discharge overcurrent


@parts()
def test_removing_the_load_releases_overcurrent(part):
    device = overloaded(part).set(0.01, VM=None)
    assert device.outputs == "HH"
    assert device.volts("VM") == approx(0, abs=MV)


@parts(release_voltage="VDIOV")
def test_vdiov_releases_steadily_at_vec(part):
    device = overloaded(part)
    assert device.edges("DO", LONG, VM=part.spec("VEC").typ + MV) == []
    assert len(device.edges("DO", LONG, VM=part.spec("VEC").typ - MV)) == 1


@parts(release_voltage="VRIOV")
@pytest.mark.parametrize("vdd", [3.4, 4.0])
def test_vriov_follows_vdd_and_releases_for_just_tshort(part, vdd):
    device = overloaded(part).set(VDD=vdd, VM=vdd)
    assert device.edges("DO", LONG, VM=vdd - 0.8 + MV) == []
    rise, fall, again, *_ = device.edges("DO", 0.01, VM=vdd - 0.8 - MV)
    assert fall - rise == approx(280e-6, abs=2e-6)
    assert 0.5e-3 <= again - fall <= RELEASE


def test_a_vriov_part_cycles_on_tec_below_vshort():
    fall, rise, again, *_ = Direct(S01AA).power().edges("DO", 0.05, VM=0.3)
    assert (fall, again - rise) == approx((16e-3, 16e-3), abs=5e-6)


def test_release_by_charger_pulls_vm_up_until_one_is_connected():
    part = replace(S03CB, options={**S03CB.options, "overcurrent_release": "charger"})
    device = overloaded(part)
    assert device.edges("DO", LONG, VM=None) == []
    assert device.edges("DO", LONG, VM=0.101) == []
    assert device.amps("VM") == approx((0.101 - 3.4) / 1.5e6, rel=1e-3)
    assert device.set(RELEASE, VM=0.099).outputs == "HH"


# 5. Charge overcurrent


@parts()
def test_charge_overcurrent_ties_co_to_vm_until_vm_is_above_vcha(part):
    device = Direct(part).power().set(LONG, VM=-0.3)
    assert device.volts("CO") == approx(-0.3, abs=MV)
    assert device.edges("CO", LONG, VM=device.true["VCHA"] - MV) == []
    assert device.set(RELEASE, VM=device.true["VCHA"] + MV).outputs == "HH"


# 6 and 7. Charging a cell at 0 V


@parts(zero_volt_charge="allowed")
@pytest.mark.parametrize("v0ch", [0.2, 1.8])
def test_a_charger_above_v0ch_charges_a_flat_cell(part, v0ch):
    device = Direct(part, V0CH=v0ch)
    device.world.place("load", [Resistor("CO", "VM", 10e6)])
    assert device.set(0.01, VDD=0, VM=MV - v0ch).volts("CO", "VM") == approx(0, abs=MV)
    assert device.set(0.01, VM=-MV - v0ch).volts("CO", "VDD") == approx(0, abs=3 * MV)
    for vdd in (0.5, 1.5, device.true["VOD"] - MV):
        assert device.set(LONG, VDD=vdd).outputs == "HL"
    assert device.set(RELEASE, VDD=device.true["VOD"] + MV).outputs == "HH"


@parts(zero_volt_charge="inhibited")
@pytest.mark.parametrize("v0in", [0.75, 1.65])
def test_a_cell_below_v0in_is_not_charged(part, v0in):
    device = overdischarged(part, V0IN=v0in)
    assert device.set(LONG, VDD=v0in + MV, VM=-1.0).high("CO")
    for vdd in (v0in - MV, 0.0):
        assert device.set(0.01, VDD=vdd).volts("CO") == approx(-1.0, abs=MV)
    assert device.set(LONG, VDD=v0in + 5 * MV).high("CO")


@pytest.mark.parametrize("tripped", [overcharged, overdischarged, overloaded])
def test_losing_power_forgets_the_state(tripped):
    device = tripped(S03CB).set(1e-3, VDD=0.5, VM=0.0)
    assert not device.high("DO")
    assert device.set(1e-4, VDD=4.2).outputs == "HH"


# The electrical table


@parts()
def test_supply_currents_are_met_at_their_test_conditions(part):
    resting = "IPDN" if part.options["sleep"] else "IOPED"
    device = Direct(part, IOPE=2e-6, **{resting: 30e-9}).power()
    outputs = 2 / PERFECT.pin_ohms  # a high CO or DO feeds the fixture's leakage from VDD
    assert device.set(0.01, VDD=3.5).amps("VDD") - 3.5 * outputs == approx(2e-6, rel=1e-3)
    device.set(LONG, VDD=1.5).set(0.01, VM=1.5)
    assert device.amps("VDD") - 1.5 * outputs / 2 == approx(30e-9, rel=1e-3)


def test_sleep_needs_vm_within_100_mv_of_vdd():
    device = overdischarged(CM1006)
    assert device.set(0.01, VM=1.69).amps("VDD") + device.amps("VM") > 100e-9
    assert device.set(0.01, VM=1.71).amps("VDD") + device.amps("VM") < 100e-9


@parts()
def test_vm_resistors_exist_only_in_their_states(part):
    assert Direct(part).power().set(0.01, VM=0.03).amps("VM") == approx(0, abs=1e-11)
    assert overcharged(part).set(0.01, VM=1.0).amps("VM") == approx(0, abs=2e-9)
    assert 1.8 / -overdischarged(part, RVMC=1e6).amps("VM") == approx(1e6, rel=1e-3)
    assert 3.2 / overloaded(part, RVMS=25e3).set(0.01, VM=3.2).amps("VM") == approx(25e3, rel=1e-3)


def test_output_resistances():
    ohms = {"RCOH": 6e3, "RCOL": 7e3, "RDOH": 8e3, "RDOL": 9e3}
    normal = Direct(S12BC, **ohms).power().set(0.01, CO=3.0, DO=3.0)
    amps = {
        "RCOH": -normal.amps("CO"),
        "RDOH": -normal.amps("DO"),
        "RCOL": overcharged(S12BC, **ohms).set(0.01, CO=0.4).amps("CO"),
        "RDOL": overdischarged(S12BC, **ohms).set(0.01, DO=0.4).amps("DO"),
    }
    assert {symbol: 0.4 / value for symbol, value in amps.items()} == approx(ohms, rel=1e-3)


# Imperfections


def trips(device, output, seconds, count, **pins):
    return [device.power().set(1e-5 * n).edges(output, seconds, **pins)[0] for n in range(count)]


def test_delays_jitter_and_end_on_a_tick_about_their_true_mean():
    device = Direct(CM1006, imperfections=Imperfections(), seed=3)
    assert mean(trips(device, "DO", 0.01, 150, VM=0.3)) == approx(8e-3, abs=5e-6)  # half a tick is 16 us
    ends = [device.power().world.now + device.edges("DO", 0.01, VM=0.3)[0] for _ in range(10)]
    ticks = [(end - ends[0]) * 32e3 for end in ends]
    assert ticks == approx([round(tick) for tick in ticks], abs=0.01)
    assert stdev(trips(device, "DO", 1e-3, 60, VM=1.5)) == approx(250e-6 * 1e-3, rel=0.3)


@pytest.mark.parametrize("seed", range(3))
def test_a_delay_is_true_at_its_test_supply_and_drifts_away_from_it(seed):
    imperfections = replace(PERFECT, delay_per_volt=0.02)
    slope = Traits.draw(imperfections, seed, "1").delay_per_volt
    device = Direct(CM1006, imperfections=imperfections, seed=seed)
    assert device.power().edges("CO", LONG, VDD=4.8) == approx([1.0], abs=1e-5)
    assert device.power().edges("CO", LONG, VDD=4.3) == approx([1 - 0.5 * slope], abs=1e-5)
    assert device.power().edges("DO", LONG, VDD=2.0) == approx([0.128], abs=1e-5)


def test_a_threshold_varies_from_trip_to_trip_but_does_not_chatter():
    device, levels = Direct(CM1006, imperfections=Imperfections()), []
    for _ in range(40):
        device.power()
        steps = (4.2794 + 4e-5 * n for n in range(40))
        levels.append(next(vdd for vdd in steps if not device.set(1.1, VDD=vdd).high("CO")))
    assert mean(levels) == approx(4.28, abs=1e-4)
    assert stdev(levels) == approx(1e-4, rel=0.35)


def test_traits_belong_to_the_serial_and_have_the_stated_spread():
    lot = [Traits.draw(Imperfections(), 1, str(n)) for n in range(1000)]
    assert lot[7] == Traits.draw(Imperfections(), 1, "7") != Traits.draw(Imperfections(), 2, "7")
    assert mean(traits.starts_off for traits in lot) == approx(0.1, abs=0.03)
    assert all(0.5e-3 <= t.release_delay <= 2e-3 and abs(t.delay_per_volt) <= 0.02 for t in lot)


@settings(derandomize=True, max_examples=40, deadline=None)
@given(
    st.sampled_from(list(PARTS)),
    st.integers(0, 100),
    st.lists(st.tuples(st.none() | st.floats(0, 5), st.none() | st.floats(-2, 5)), max_size=6),
)
def test_any_history_ends_in_the_normal_state_at_a_good_supply(name, seed, steps):
    device = Direct(PARTS[name], imperfections=Imperfections(starts_off=0.5), seed=seed)
    for vdd, vm in steps:
        device.set(0.04, VDD=vdd, VM=vm)
    assert device.set(0.01, VDD=3.6, VM=0.01).outputs == "HH"
