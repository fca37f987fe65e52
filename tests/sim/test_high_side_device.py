"""The simulated S-821BA against its functional description, section by section. VM and VINI are from VDD."""

import math
from dataclasses import replace

import pytest
from direct import PERFECT, DirectHighSide
from pytest import approx

from benchtest.parts.catalogue import Catalogue
from benchtest.sim.imperfections import Imperfections
from benchtest.sim.network import GROUND, Resistor, voltage
from benchtest.sim.population import Population, read_duts

CATALOGUE = Catalogue()
REAL = [f"S-821BA{code}-H8T7S" for code in ("AC", "AD", "AE", "AF", "AK", "AL")]
EXAMPLES = [f"EXAMPLE-S-821BA-{number}" for number in (1, 2, 3, 4)]
AC, AK = CATALOGUE.load(REAL[0]), CATALOGUE.load(REAL[4])
BY_CHARGER, NO_HYSTERESIS, NTC_100K, NTC_470K = map(CATALOGUE.load, EXAMPLES)


def powered(part, **values):
    return DirectHighSide(part, **values).power()


def walk(device, pin, *levels, wait=1.5):
    """The outputs after each level in turn."""
    return " ".join(device.set(wait, **{pin: level}).outputs for level in levels)


def vm_amps(device):
    return device.amps("VM")


def supply_amps(device):
    # The stacked sources return their current, the fixture's leakage included, through VDD.
    return device.amps("VDD") - sum(device.amps(pin) + device.volts(pin) / 1e9 for pin in ("VM", "VINI"))


@pytest.mark.parametrize("name", REAL + EXAMPLES)
def test_the_normal_state(name):
    device = powered(CATALOGUE.load(name), VCOH=7.5, VDOH=7.7, IOPE=8e-6).set(2.0)
    assert (device.volts("CO"), device.volts("DO")) == approx((7.5, 7.7), abs=1e-3)
    assert vm_amps(device) == approx(0, abs=1e-10)
    assert supply_amps(device) == approx(8e-6, abs=2e-8)
    assert not device.world.damage


def test_the_pumps_follow_vdd_and_sag_under_a_probe():
    device = powered(AC).set(0.01, VDD=4.0)
    assert device.volts("CO") == approx(8.2, abs=1e-3)
    assert device.fit(Resistor("CO", GROUND, 10e6)).set(0.01).volts("CO") < 8.2 - 0.02


def test_a_device_may_need_a_charger_after_power_up():
    device = powered(AC, imperfections=replace(PERFECT, starts_off=1))
    assert walk(device, "VM", 0.0, 0.1, 0.0) == "HL HH HH"


@pytest.mark.parametrize("iope", [2e-6, 10e-6])
def test_vcu_and_vcl_are_read_at_the_source_behind_r1(iope):
    device = powered(AC, IOPE=iope)
    source = device.world.source("V1")
    device.set(VDD=None).fit(Resistor("V1.hi", "VDD", 1e3), Resistor("V1.lo", GROUND, 0.01))
    seen = []
    for level in (3.4, 4.5898, 4.5902, 4.3902, 4.3898):
        source.drive("V", level, limit=1.0)
        seen.append(device.set(1.0).outputs)
    assert seen == ["HH", "HH", "LH", "LH", "HH"]


def test_a_load_releases_overcharge_at_vcu():
    device = powered(AC).set(1.0, VDD=4.8)
    assert device.volts("CO") == approx(4.8, abs=1e-3)
    assert walk(device, "VM", -0.5, 0.0) == "LH LH"
    assert walk(device.set(VDD=4.55), "VM", -0.39, -0.41) == "LH HH"


def test_without_hysteresis_only_a_load_releases_overcharge():
    device = powered(NO_HYSTERESIS).set(PS=None)  # pulled up, so that it follows VDD
    assert walk(device, "VDD", 4.6, 4.0, 4.51) == "LH LH LH"
    assert walk(device.set(VM=-0.5), "VDD", 4.51, 4.48) == "LH HH"


def test_overcharge_masks_discharge_overcurrent_only_above_vcu():
    device = powered(AC).set(1.0, VDD=4.8)
    assert device.edges("DO", 1.0, VINI=-0.05) == []
    assert device.edges("DO", 1e-3, VDD=4.5)


@pytest.mark.parametrize(("part", "vdu"), [(AC, 2.8), (AK, 2.9), (NO_HYSTERESIS, 2.5)])
def test_overdischarge_releases_at_vdu_or_with_a_charger_at_vdl(part, vdu):
    device = powered(part).set(VM=-0.01)
    assert walk(device, "VDD", 2.501, 2.499, vdu - 0.001, vdu + 0.001, 2.0) == "HH HL HL HH HL"
    assert walk(device.set(VM=0.01), "VDD", 2.499, 2.501) == "HL HH"


def test_overdischarge_pulls_vm_down_and_masks_charge_overcurrent():
    device = powered(AC, RVMS=600e3, RDOL=2e3).set(0.1, VDD=1.8)
    assert vm_amps(device) == approx(1.8 / 600e3, rel=1e-3)
    assert device.set(1.0, VINI=0.03).outputs == "HL"
    assert device.set(0.01, DO=2.2).amps("DO") == approx(0.4 / 2e3, rel=1e-3)


def test_rcol_is_to_vdd():
    assert powered(AC, RCOL=4e3).set(1.0, VDD=4.7).set(0.01, CO=5.1).amps("CO") == approx(1e-4, rel=1e-3)


def test_power_down_holds_until_a_charger_raises_vm():
    device = powered(AK, IPDN=30e-9).set(0.1, VDD=1.5).set(0.01, VM=-1.5)
    assert supply_amps(device) == approx(30e-9, abs=1e-10)
    device.set(1.0, VDD=3.4)
    assert not device.high("DO")
    assert [device.set(0.1, VM=level).high("DO") for level in (-0.81, -0.79)] == [False, True]


def test_without_power_down_vdu_releases_whatever_vm_is():
    device = powered(AC, IOPED=0.7e-6).set(0.1, VDD=1.5).set(0.01, VM=-1.5)
    assert supply_amps(device) == approx(0.7e-6, abs=3e-9)
    assert device.set(0.1, VDD=3.4).outputs == "HH"


@pytest.mark.parametrize(
    ("part", "output", "step", "seconds"),
    [
        (AC, "CO", {"VDD": 4.8}, 0.512),
        (AC, "DO", {"VDD": 2.0}, 0.064),
        (AC, "DO", {"VINI": -5.81e-3}, 0.128),
        (AC, "DO", {"VINI": -20.4e-3}, 0.128),
        (AC, "DO", {"VINI": -20.6e-3}, 280e-6),
        (AC, "DO", {"VM": 0.59 - 3.4}, 280e-6),
        (AC, "CO", {"VINI": 20.01e-3}, 0.032),
        (BY_CHARGER, "DO", {"VINI": -17.9e-3}, 0.128),
        (BY_CHARGER, "DO", {"VINI": -18.1e-3}, 0.016),
        (AK, "CO", {"PS": 0.66}, 0.128),
        (NO_HYSTERESIS, "DO", {"PS": 2.49}, 0.032),
    ],
)
def test_each_detector_trips_after_its_delay(part, output, step, seconds):
    assert powered(part).edges(output, seconds * 1.2, **step)[0] == approx(seconds, abs=2e-6)


@pytest.mark.parametrize("step", [{"VINI": -5.79e-3}, {"VINI": 19.99e-3}, {"VM": 0.61 - 3.4}, {"PS": 0.64}])
def test_short_of_a_threshold_nothing_trips(step):
    device = powered(AC if "PS" not in step else AK)
    assert device.edges("DO", 1.0, **step) == []
    assert device.outputs == "HH"


def test_an_interrupted_delay_starts_again():
    device = powered(AC).set(0.1, VINI=-0.012).set(1e-3, VINI=0.0)
    assert device.edges("DO", 0.129, VINI=-0.012) == approx([0.128], abs=2e-6)


@pytest.mark.parametrize(("part", "level", "delay"), [(AC, -0.05, 280e-6), (BY_CHARGER, -0.028, 0.016)])
def test_the_faster_delays_count_from_vdiov1(part, level, delay):
    device = powered(part).set(delay / 4, VINI=-0.012)
    assert device.edges("DO", delay, VINI=level)[0] == approx(delay * 3 / 4, abs=2e-6)
    assert powered(part).set(delay * 2, VINI=-0.012).set(5e-6, VINI=level).outputs == "HL"


def test_above_vriov_a_held_short_cycles():
    edges = powered(AC).set(VM=-1.4).edges("DO", 4.8e-3, VINI=-0.05)
    assert edges == approx([0.28e-3, 2.28e-3, 2.56e-3, 4.56e-3], abs=5e-6)


@pytest.mark.parametrize(("vdd", "vriov"), [(3.4, 0.68), (4.0, 0.8)])
def test_removing_the_load_releases_at_a_share_of_vdd(vdd, vriov):
    device = powered(AC, RVMD=10e3).set(0.01, VDD=vdd, VM=-vdd)
    assert vm_amps(device) == approx(-vdd / 10e3, rel=1e-3)
    assert walk(device, "VM", vriov - vdd - 1e-3, vriov - vdd + 1e-3) == "HL HH"


def test_below_vshort2_the_release_lasts_tshort():
    device = powered(AC, VSHORT2=0.9).set(0.01, VM=-3.4)
    assert device.edges("DO", 3e-3, VM=-2.7) == approx([2e-3, 2.28e-3], abs=5e-6)


def test_a_charger_releases_at_vdriov():
    device = powered(BY_CHARGER).set(VM=-1.4).set(1.0, VINI=-0.012).set(VINI=0.0)
    assert vm_amps(device) == approx(2.0 / 900e3, rel=1e-3)
    assert walk(device, "VM", -0.401, -0.399) == "HL HH"


def test_charge_overcurrent_latches_until_a_load():
    device = powered(AC).set(0.1, VINI=0.03).set(VINI=0.0)
    assert walk(device, "VM", 0.0, -0.39, -0.41) == "LH LH HH"


def ntc(device, celsius):
    r25, b = (100e3, 4250) if device.part is NTC_100K else (470e3, 4700)
    return device.fit(Resistor("TH", GROUND, r25 * math.exp(b * (1 / (celsius + 273.15) - 1 / 298.15))))


@pytest.mark.parametrize("part", [NTC_100K, NTC_470K])
def test_overheat_turns_both_off_until_trel(part):
    device = powered(part, TDET=72.0, TREL=61.0)
    seen = [ntc(device, celsius).set(1.0).outputs for celsius in (71.95, 72.05, 61.05, 60.95)]
    assert seen == ["HH", "LL", "LL", "HH"]
    assert vm_amps(ntc(device, 90).set(1.0)) == approx(0, abs=1e-8)


def test_the_overheat_delays_count_from_the_next_waking():
    device, wakings = ntc(powered(NTC_100K), 25).set(0.05), []
    world = device.world
    world.watch(voltage("TH"), 0.1, lambda _: wakings.append(world.now))
    for celsius, delay in ((90, 0.512), (25, 0.256)):
        wakings.clear()
        start = world.now
        (edge,) = ntc(device, celsius).edges("DO", 0.768)
        assert start + edge - wakings[0] == approx(delay, abs=1e-4)
        assert (wakings[1] - wakings[0], wakings[2] - wakings[0]) == approx((0.004, 0.128), abs=1e-4)


def test_a_part_without_overheat_or_ps_ignores_those_pins():
    assert powered(AC).set(2.0, TH=0.0, PS=3.4).outputs == "HH"


def test_a_charger_above_v0cha_ties_co_to_vm():
    device = powered(BY_CHARGER, V0CHA=1.3).set(0.1, VDD=0.0)
    assert device.set(0.01, VM=1.299).volts("CO") == approx(0, abs=1e-3)
    assert device.set(0.01, VM=1.301).volts("CO") == approx(1.301, abs=1e-3)
    assert walk(device, "VDD", 2.4, 2.6) == "HL HH"


@pytest.mark.parametrize(("part", "v0inh"), [(AC, 1.55), (AK, 1.25)])
def test_below_v0inh_co_is_tied_to_vdd(part, v0inh):
    device = powered(part).set(0.1, VDD=1.8, VM=1.0)
    assert device.set(0.01, VDD=v0inh + 1e-3).volts("CO", "VDD") > 0.99
    assert device.set(0.01, VDD=v0inh - 1e-3).volts("CO", "VDD") == approx(0, abs=1e-3)


def test_power_save_active_high():
    device = powered(AK, IPS=20e-9)
    assert walk(device, "PS", 0.66, 0.61, 0.59, 3.4) == "LL LL HH LL"
    assert device.amps("PS") == approx(3.4 / 5e6, rel=1e-3)
    # CO is tied to VDD, so the fixture's 1 Gohm on CO is fed through the device.
    assert supply_amps(device.set(0.01, VM=-3.4)) == approx(20e-9 + 3.4e-9, abs=1e-10)


def test_power_save_active_low_follows_vdd_and_changes_its_pull():
    device = powered(NO_HYSTERESIS, VPSH=2.6).set(0.01, VDD=3.6)
    assert device.amps("PS") == approx(-0.2 / 5e6, rel=1e-2)
    assert walk(device, "PS", 2.71, 2.69, 2.79, 2.81, 1.0) == "HH LL LL HH LL"
    assert device.amps("PS") == approx(1.0 / 5e6, rel=1e-2)


@pytest.mark.parametrize(
    ("fault", "seen"),
    [
        ("co_stuck_high", "HH HH HL"),
        ("co_stuck_low", "LH LH LL"),
        ("do_stuck_high", "HH LH HH"),
        ("do_stuck_low", "HL LL HL"),
    ],
)
def test_stuck_outputs(fault, seen):
    assert walk(powered(AC, fault=fault), "VDD", 3.4, 4.8, 2.0) == seen


def test_vini_has_its_own_noise():
    unkind = replace(PERFECT, comparator_noise=1e-2, vini_noise=1e-5)

    def trips(level):
        devices = [powered(AC, imperfections=unkind, seed=seed) for seed in range(12)]
        return sum(not device.set(0.04, VINI=level).high("CO") for device in devices)

    assert trips(19.95e-3) == 0 < trips(20e-3) < trips(20.05e-3) == 12


@pytest.mark.parametrize(
    ("part", "given", "symbol", "seen"),
    [
        (AC, {"VCU": 4.3}, "VCL", 4.3),
        (AC, {"VSHORT": -0.004}, "VDIOV1", -0.004),
        (AK, {"VPSH": 0.4}, "VPSL", 0.4),
        (NO_HYSTERESIS, {"VPSL": 2.8}, "VPSH", 2.8),
        (NO_HYSTERESIS, {"VCU": 4.51}, "VCL", 4.51),
        (NO_HYSTERESIS, {"VDL": 2.47}, "VDU", 2.47),
        (NTC_100K, {"TDET": 60.0}, "TREL", 60.0),
    ],
)
def test_a_hidden_threshold_reads_as_the_one_that_hides_it(part, given, symbol, seen):
    assert DirectHighSide(part, **given).true[symbol] == approx(seen)


@pytest.mark.slow
@pytest.mark.parametrize("grade", ["25C", "-20..60C", "-40..85C"])
@pytest.mark.parametrize("name", REAL + EXAMPLES)
def test_drawn_and_listed_devices(name, grade, tmp_path):
    part = CATALOGUE.load(name, grade)

    def failing(dut):
        return [
            symbol
            for symbol, limit in part.limits.items()
            if not (limit.min or -math.inf) <= dut.values[symbol] <= (limit.max or math.inf)
        ]

    good, bad = (Population(part, 1, Imperfections(defective=share)) for share in (0, 1))
    for serial in map(str, range(10)):
        assert failing(good.dut(serial)) == []
        assert failing(bad.dut(serial))
    assert powered(part, **good.dut("1").values).set(1.0).outputs == "HH"
    (tmp_path / "duts.csv").write_text("serial,VDIOV1\nA,-0.002\n", encoding="utf-8")
    assert failing(*read_duts(tmp_path / "duts.csv", part)) == ["VDIOV1"]
