"""Each trait of silicon, on devices that ideal sources drive."""

import cmath
import math
from dataclasses import fields, replace
from statistics import mean, stdev

import numpy as np
import pytest
from direct import PERFECT, Direct, DirectHighSide
from pytest import approx

from benchtest.parts import load_part
from benchtest.sim import EXTREMES
from benchtest.sim.imperfections import Imperfections, TraitSettings
from benchtest.sim.network import GROUND, Capacitor, Resistor, voltage
from benchtest.sim.traits import Traits, mixed

LOW, HIGH, FET_VM, FET_S1 = map(load_part, ("CM1003-S01AA", "S-821BAAL-H8T7S", "CM1127-CCS", "CM1103-WC"))
KINDS = pytest.mark.parametrize("part", [LOW, HIGH, FET_VM, FET_S1], ids=lambda part: part.name)
MV = 1e-3


class Probed(Direct):
    """A built-in switch, fed from 50 mV through 1 kohm. It stands for both outputs, and is high when on."""

    pins = ("VDD", "VM", "S1", "probe")

    def power(self):
        self.pin = self.part.options["switch"]
        self.world.place("probe", [Resistor("probe", self.pin, 1e3)])
        return self.set(
            0.01, VDD=self.part.conditions["idle"], VM=None if self.pin == "VM" else 0, probe=0.05
        )

    def _decision(self, output):
        return ((self.pin, -math.copysign(1, self.volts("probe"))),), -0.025


def powered(part, settings=(), *, seed=0, **values):
    kind = {"low_side": Direct, "high_side": DirectHighSide, "integrated_fet": Probed}[part.kind]
    imperfections = replace(PERFECT, **(EXTREMES[settings] if isinstance(settings, str) else dict(settings)))
    device = kind(part, imperfections=imperfections, seed=seed, **values)
    return rest(device.power())


def rest(device):
    """Back in the normal state, at a moment that no clock of the device can foresee."""
    pins = {"VM": -0.01} if device.part is HIGH else {"VM": 0.01} if device.part is LOW else {}
    return device.power().set(0.4 + device.socket.device.die.random.uniform(0, 0.125), **pins)


def cell(part):
    """The symbols of the overdischarge threshold, its release and its delay."""
    return ("VDL", "VDU", "TDL") if part is HIGH else ("VOD", "VODR", "TOD")


def delays(device, count, output="DO", **pins):
    return [rest(device).edges(output, 0.3, **pins)[0] for _ in range(count)]


@KINDS
@pytest.mark.parametrize("trait", EXTREMES)
def test_true_values_hold_with_each_trait(part, trait):
    device = powered(part, trait)
    threshold, release, delay = (device.true[symbol] for symbol in cell(part))
    scatters = trait in ("jitter", "coarse_clock", "sampled_cell")
    times = delays(device, 30 if scatters else 1, VDD=2.0)
    assert mean(times) == approx(delay, abs=3 * stdev(times) / 30**0.5 if scatters else 2e-5)
    margin = 1.1 * MV if "hum" in trait else 0.1 * MV
    assert rest(device).set(0.5, VDD=threshold + margin).high("DO")
    assert not device.set(0.5, VDD=threshold - margin).high("DO")
    assert not device.set(0.5, VDD=release - margin).high("DO")
    assert device.set(0.5, VDD=release + margin).high("DO")


FRONT = {"comparator_lag": 1e-3, "input_filter": 100e-6, "output_edge": 20e-6, "hysteresis": 2 * MV}


@pytest.mark.parametrize("settings", [*({name: value} for name, value in FRONT.items()), FRONT], ids=str)
@pytest.mark.parametrize("tshort", [100e-6, 280e-6])
def test_the_short_circuit_delay_is_true_at_its_step(settings, tshort):
    for device, pins in (
        (powered(LOW, settings, TSHORT=tshort).set(0.01, VM=0.0), {"VM": 1.5}),
        (powered(HIGH, settings, TSHORT=tshort).set(0.01, VM=-1.4), {"VINI": -0.05}),
        (powered(FET_S1, settings, TSHORT=tshort), {"VM": 1.5}),
    ):
        assert device.edges("DO", 1e-3, **pins)[0] == approx(tshort, abs=3e-6), device.part.name


@KINDS
def test_jitter_and_a_coarse_clock(part):
    times = delays(powered(part, "jitter"), 60, VDD=2.0)
    assert stdev(times) / mean(times) == approx(0.02, rel=0.25)
    device = powered(part, "coarse_clock")
    ends = np.array([rest(device).world.now + device.edges("DO", 0.3, VDD=2.0)[0] for _ in range(8)])
    assert (ends - ends[0]) * 1e3 == approx(np.rint((ends - ends[0]) * 1e3), abs=0.01)


@pytest.mark.parametrize(("part", "hertz"), [(LOW, 32e3), (HIGH, 4e3)])
def test_each_family_has_its_own_clock(part, hertz):
    times = delays(powered(part, {"tick_hertz": Imperfections().tick_hertz}), 40, VDD=2.0)
    assert max(times) - min(times) == approx(1 / hertz, rel=0.2)


@pytest.mark.parametrize(
    ("part", "pin", "symbol", "delay"),
    [(LOW, "VM", "VEC", "TEC"), (HIGH, "VINI", "VDIOV1", "TDIOV1"), (FET_S1, "VM", "VEC", "TEC")],
)
def test_a_slow_comparator_adds_up_its_overdrive(part, pin, symbol, delay):
    def time(*holds):
        device = powered(part, "slow_comparator")
        level, start = device.true[symbol], device.world.now
        for seconds, over in holds:
            waited = device.world.now - start
            edges = device.edges("DO", seconds, **{pin: level + math.copysign(1, level) * over})
        return waited + edges[0] - device.true[delay]

    base = time((0.6, MV)) - 1e-3
    assert -0.2e-3 < base < 0  # what it adds at the datasheet's step
    assert time((0.6, MV / 4)) - base == approx(4e-3, rel=0.01)
    assert time((2e-3, MV / 4), (0.6, MV)) - base == approx(2.5e-3, rel=0.01)
    assert time((0.5e-3, MV), (0.25e-3, -MV), (0.6, MV)) - base == approx(1.5e-3, rel=0.01)


@KINDS
@pytest.mark.parametrize("period", [4e-3, 0.125])
def test_a_sampler_spreads_detection_and_release_over_its_period(part, period):
    device, times = powered(part, {"sample_period": period}), []
    for _ in range(30):
        detection = rest(device).edges("DO", 0.2 + device.world.now % 0.01, VDD=2.0)[0]
        times.append((detection, device.edges("DO", 0.1, VDD=3.4)[0]))
    expected = min(period, device.true[cell(part)[2]] / 8)
    assert np.ptp(times, axis=0) == approx([expected] * 2, rel=0.2)


@KINDS
def test_a_slow_release(part):
    device = powered(part, "slow_release").set(0.3, VDD=2.0)
    assert device.edges("DO", 0.3, VDD=3.4) == approx([0.1], abs=1e-4)


def test_a_release_with_a_typical_delay_is_slow_too_but_not_one_with_limits():
    assert np.diff(powered(HIGH, "slow_release").edges("DO", 0.15, VINI=-0.05))[0] == approx(0.1, abs=1e-4)
    assert np.diff(powered(FET_S1, "slow_release").edges("DO", 0.01, VM=1.5))[0] == approx(2e-3, abs=1e-5)


@pytest.mark.parametrize(("trait", "counts"), [("timer_memory", True), ("timer_pause", False)])
@pytest.mark.parametrize(
    ("part", "output", "pin", "levels", "symbol", "memory"),
    [
        (LOW, "CO", "VDD", (3.4, 4.8), "TOC", 16e-3),
        (LOW, "DO", "VM", (0.0, 0.3), "TEC", 1e-3),
        (HIGH, "CO", "VDD", (3.4, 4.8), "TCU", 16e-3),
        (HIGH, "DO", "VINI", (0.0, -0.012), "TDIOV1", 1e-3),
        (FET_VM, "DO", "VDD", (3.4, 2.0), "TOD", 16e-3),
        (FET_S1, "DO", "VM", (0.0, 0.2), "TEC", 1e-3),
    ],
)
def test_a_short_return_does_not_reset_a_timer(trait, counts, part, output, pin, levels, symbol, memory):
    for gap in (0.95 * memory, 1.05 * memory):
        device = powered(part, trait)
        delay = device.true[symbol]
        device.set(delay / 2, **{pin: levels[1]}).set(gap, **{pin: levels[0]})
        left = delay if gap > memory else delay / 2 - gap * counts
        assert device.edges(output, 1.1 * delay, **{pin: levels[1]})[0] == approx(left, abs=2e-5)


def test_a_timer_that_runs_out_in_a_return_trips_nothing():
    assert powered(LOW, "timer_memory").set(1e-4, VM=1.5).edges("DO", 0.1, VM=0.0) == []


@KINDS
@pytest.mark.parametrize("standby", [False, True])
def test_bursts_keep_the_mean_current(part, standby):
    def record(trait):
        device = powered(part, trait).set(0.2, VDD=1.5 if standby else 3.5)
        device.set(0.2, **({"VM": -1.5 if part is HIGH else 1.5} if standby else {}))
        start = device.world.now
        past = device.set(0.25).world.past(start)
        return past.means(device._sources["VDD"].amps, start + np.arange(250) * 1e-3, 1e-3)

    steady, bursting = record(()), record("bursts")
    symbol = "IOPE" if not standby else "IOPED" if part is LOW else "IPDN"
    true = powered(part).true[symbol]
    assert bursting.mean() == approx(steady.mean(), abs=1e-3 * true)
    assert np.ptp(bursting) == approx(15 / 2.5 * true, rel=0.04)
    assert bursting[:125] == approx(bursting[125:], abs=1e-3 * true)


@pytest.mark.parametrize("other", [None, "timer_memory", "sampled_cell", "slow_release", "slow_comparator"])
def test_vcu_and_vcl_hold_behind_r1_with_bursts(other):
    device = powered(HIGH, {**EXTREMES["bursts"], **EXTREMES.get(other, {})}).set(VDD=None)
    source = device.world.source("V1")
    device.fit(Resistor("V1.hi", "VDD", 1e3), Resistor("V1.lo", GROUND, 0.01), Capacitor("VDD", GROUND, 1e-8))
    for symbol, offset, high in (("VCU", -1, True), ("VCU", 1, False), ("VCL", 1, False), ("VCL", -1, True)):
        source.drive("V", device.true[symbol] + offset * 0.5 * MV, limit=1.0)
        assert device.set(2.0).high("CO") == high, (symbol, offset)


@KINDS
def test_start_up_takes_its_time(part):
    device = powered(part, "slow_start").set(0.01, VDD=0.0)
    assert device.edges("DO", 0.1, VDD=3.4)[-1] == approx(0.05, abs=1e-4)


def test_a_filter_has_its_time_constant():
    device = powered(LOW, "input_filter").set(0.01, VM=0.0)
    extra = 100e-6 * (math.log(0.21 / 0.01) - math.log(0.3 / 0.1))
    assert device.edges("DO", 0.02, VM=0.21)[0] == approx(device.true["TEC"] + extra, abs=2e-6)


def test_a_filter_does_not_trip_a_switch_that_has_just_closed():
    device = powered(FET_VM, FRONT, TSHORT=120e-6).set(0.2, VDD=2.0, probe=0.6)
    device.set(0.1, VDD=3.6)
    assert device.socket.device.state == "normal"
    assert device.edges("DO", 0.1) == []


@pytest.mark.parametrize(("part", "low"), [(LOW, GROUND), (HIGH, "VM")])
def test_an_output_edge_has_its_time_constant(part, low):
    def fall(trait):
        device = powered(part, trait)
        time = device.world.now + device.edges("DO", 0.1, VDD=2.0)[0]
        early, late = device.world.past(0).values(voltage("DO", low), time + np.array([0, 2e-6]))
        return 2e-6 / math.log(early / late)

    assert fall("slow_edges") - fall(()) == approx(20e-6, rel=0.02)


def test_a_built_in_switch_opens_over_the_edge():
    device = powered(FET_S1, "slow_edges")
    time = device.world.now + device.edges("DO", 1e-3, VM=1.5)[0]
    volts = device.world.past(0).values(voltage("S1"), time + np.linspace(-15e-6, 5e-6, 7))
    assert volts[0] < 1e-5 and all(np.diff(volts) > 0) and volts[-1] == approx(0.05, abs=1e-4)


@KINDS
def test_hysteresis_keeps_a_timer_running(part):
    for back, high in ((1.9 * MV, False), (2.1 * MV, True)):
        device = powered(part, "hysteresis")
        level = device.true[cell(part)[0]]
        assert device.set(1e-3, VDD=level - 0.1 * MV).set(0.3, VDD=level + back).high("DO") == high


@KINDS
def test_a_delay_follows_the_supply_as_it_moves(part):
    device = powered(part, "supply_delay", seed=2)
    slope, delay = device.socket.device.traits.delay_per_volt, device.true[cell(part)[2]]
    assert 0.03 < abs(slope) <= 0.1
    device.set(0.75 * delay * (1 + 0.2 * slope), VDD=2.2)
    assert device.edges("DO", delay, VDD=1.6)[0] == approx(0.25 * delay * (1 - 0.4 * slope), abs=1e-5)


@pytest.mark.parametrize("hertz", [50, 60])
def test_hum_is_on_the_pins_and_not_on_a_sources_own_terminals(hertz):
    device = powered(HIGH, f"hum_{hertz}")
    world = device.world
    times = world.now - 0.1 + np.arange(600) / 6000
    past, phasors = world.past(0), []
    for signal in (voltage("VDD"), voltage("VINI", "VDD"), voltage("VM", "VDD")):
        volts = past.values(signal, times)
        angles = 2 * np.pi * hertz * times  # Wine 8 lacks what numpy's complex scalars need
        phasors.append(complex(2 * np.mean(volts * np.cos(angles)), 2 * np.mean(volts * np.sin(angles))))
        assert past.means(signal, times[:1], 1 / hertz)[0] == approx(volts.mean(), abs=1e-8)
        assert world.mean(signal, 0.005) == approx(
            past.values(signal, times[-30:] + 1 / 12e3).mean(), abs=1e-6
        )
    assert list(map(abs, phasors)) == approx([MV] * 3, rel=1e-3)
    assert len({round(cmath.phase(each), 2) for each in phasors}) == 3
    assert np.ptp(past.values(device._sources["VINI"].volts, times)) < 1e-7


def test_hum_resets_a_timer_until_its_trough_is_beyond_the_threshold():
    device = powered(HIGH, "hum_50")
    assert device.edges("DO", 1.0, VINI=device.true["VDIOV1"] - 0.98 * MV) == []
    assert device.edges("DO", 1.0, VINI=device.true["VDIOV1"] - 1.02 * MV)


@pytest.mark.parametrize(
    ("part", "output", "values", "pins"),
    [
        (LOW, "CO", {"VOCR": 4.5}, {"VDD": 4.46}),
        (LOW, "DO", {"VODR": 2.3}, {"VDD": 2.4}),
        (HIGH, "CO", {"VCL": 4.75}, {"VDD": 4.7}),
        (HIGH, "DO", {"VDU": 2.1}, {"VDD": 2.2}),
        (HIGH, "DO", {"VPSL": 1.1}, {"PS": 0.9}),
        (FET_VM, "DO", {"VODR": 2.6}, {"VDD": 2.7}),
        (FET_S1, "DO", {"VODR": 2.3}, {"VDD": 2.35}),
    ],
)
def test_a_release_beyond_its_detection_cycles_unless_it_is_masked(part, output, values, pins):
    assert len(powered(part, **values).edges(output, 2.5, **pins)) >= 4
    assert len(powered(part, {"masked_release": 1}, **values).edges(output, 2.5, **pins)) == 1


def test_a_random_mix_belongs_to_the_seed_and_yields_to_given_settings():
    settings = Imperfections(random_traits=1, delay_jitter=1e-3, hum_volts=0)
    lots = [mixed(settings, seed) for seed in range(100)]
    assert lots[3] == mixed(settings, 3) != lots[4]
    assert mixed(Imperfections(), 3) == Imperfections()
    varying = {each.name for each in fields(TraitSettings) if len({vars(lot)[each.name] for lot in lots}) > 1}
    assert varying >= {name for trait in EXTREMES.values() for name in trait} - {"delay_jitter", "hum_volts"}
    assert varying.isdisjoint({"delay_jitter", "hum_volts"})
    periods = [Traits.draw(lot, 0, "1").sample_period for lot in lots]
    assert min(periods) == 0 and 0.1 < max(periods) <= 0.125
