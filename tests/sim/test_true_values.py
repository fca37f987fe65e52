"""Every detector of every kind of part, under each trait: its threshold is static and its delay is true."""

import math
from dataclasses import replace
from random import Random
from statistics import mean
from typing import NamedTuple

import pytest
from direct import PERFECT, Direct, DirectHighSide
from pytest import approx

from benchtest.parts import load_part
from benchtest.sim import EXTREMES
from benchtest.sim.imperfections import Imperfections
from benchtest.sim.network import Resistor, voltage
from benchtest.sim.traits import mixed

LOW, HIGH, FET_VM, FET_S1 = map(load_part, ("CM1003-S01AA", "S-821BAAL-H8T7S", "CM1127-CCS", "CM1103-WC"))
MV = 1e-3


class Switched(Direct):
    """A built-in switch. It stands for both outputs, and is high while it has less than 0.25 V across it."""

    pins = ("VDD", "VM", "S1", "smu")
    sign = 1

    def power(self):
        self.pin = self.part.options["switch"]
        self.smu = self._sources["smu"]
        self.world.place("smu", [Resistor("smu", self.pin, 0.01)])
        return self.set(0.01, VDD=self.part.conditions["idle"], VM=None if self.pin == "VM" else 0.0)

    def set(self, wait=0.0, amps=None, **pins):
        """`amps` go into the switch. At 0, a probe is left there to show its state."""
        if amps:
            self.smu.drive("A", amps, 0.35 if amps < 0 else 3.5)
        elif amps == 0:
            self.smu.drive("V", 0.35 * self.sign, 1e-3)
        return super().set(wait, **pins)

    def _decision(self, output):
        return voltage(self.pin, gain=-self.sign), -0.25


class Detector(NamedTuple):
    part: object
    threshold: str
    delay: str
    output: str
    pin: str
    rest: float
    step: float  # as the datasheet's test, or the notes on it
    release: str = ""

    def __str__(self):
        return f"{self.part.name}-{self.threshold}"

    @property
    def way(self):
        return math.copysign(1, self.step - self.rest)


CELL = [
    Detector(LOW, "VOC", "TOC", "CO", "VDD", 3.4, 4.8, "VOCR"),
    Detector(LOW, "VOD", "TOD", "DO", "VDD", 3.4, 2.0, "VODR"),
    Detector(HIGH, "VCU", "TCU", "CO", "VDD", 3.4, 4.8, "VCL"),
    Detector(HIGH, "VDL", "TDL", "DO", "VDD", 3.4, 2.0, "VDU"),
    Detector(FET_VM, "VOC", "TOC", "CO", "VDD", 3.5, 4.8, "VOCR"),
    Detector(FET_VM, "VOD", "TOD", "DO", "VDD", 3.5, 2.0, "VODR"),
    Detector(FET_S1, "VOC", "TOC", "CO", "VDD", 3.5, 4.5, "VOCR"),
    Detector(FET_S1, "VOD", "TOD", "DO", "VDD", 3.5, 2.0, "VODR"),
]
CURRENT = [
    Detector(LOW, "VEC", "TEC", "DO", "VM", 0.0, 0.3),
    Detector(LOW, "VCHA", "TCHA", "CO", "VM", 0.0, -0.3),
    Detector(HIGH, "VDIOV1", "TDIOV1", "DO", "VINI", 0.0, -0.012),
    Detector(HIGH, "VCIOV", "TCIOV", "CO", "VINI", 0.0, 0.03),
    Detector(FET_VM, "IDI", "TDI", "DO", "amps", 0.0, 3.0),
    Detector(FET_VM, "ICI", "TCI", "CO", "amps", 0.0, -3.5),
    Detector(FET_S1, "VEC", "TEC", "DO", "VM", 0.0, 0.2),
    Detector(FET_S1, "VCHA", "TCHA", "CO", "VM", 0.0, -0.3),
]
SHORT = [
    Detector(LOW, "VSHORT", "TSHORT", "DO", "VM", 0.0, 1.5),
    Detector(HIGH, "VSHORT", "TSHORT", "DO", "VINI", 0.0, -0.05),
    Detector(FET_VM, "ISHORT", "TSHORT", "DO", "amps", 0.0, 6.2),
    Detector(FET_S1, "VSHORT", "TSHORT", "DO", "VM", 0.0, 1.5),
]
POWER_SAVE = Detector(HIGH, "VPSH", "TPS", "DO", "PS", 0.0, 3.4, "VPSL")
EACH_KIND = CURRENT[::2]


def sweep(*detectors):
    """For `parametrize`: one detector of each kind of device is quick, and the rest are slow."""
    return [
        pytest.param(each, id=str(each), marks=[] if each in EACH_KIND else [pytest.mark.slow])
        for each in detectors
    ]


class Trial:
    """One detector of one device."""

    def __init__(self, detector, settings, seed=0, **values):
        self.detector, part = detector, detector.part
        self.lot = replace(PERFECT, **settings)
        kind = {"low_side": Direct, "high_side": DirectHighSide, "integrated_fet": Switched}[part.kind]
        self.device = kind(part, imperfections=self.lot, seed=seed, **values)
        self.device.sign = -1 if detector.output == "CO" else 1
        self.device.power()
        self.delay, self._random = self.device.true[detector.delay], Random(seed)
        self.volts_each = self.device.true["RSSON"] if detector.pin == "amps" else 1.0
        self.rest()

    def rest(self):
        """Into the normal state, at a moment that no clock of the device can foresee."""
        detector, device = self.detector, self.device
        pins = {"amps": 0} if isinstance(device, Switched) else {}
        pins |= {"VDD": detector.part.conditions["idle"], detector.pin: detector.rest}
        if detector.part is HIGH:
            device.set(0.3, **pins, VM=-0.5)  # a load ends charge overcurrent
            pins["VM"] = -1.4 if detector.pin == "VINI" and detector.way < 0 else -0.01
        elif detector.pin == "amps":
            device.set(0.3, amps=-detector.way * 1e-3)  # the probe alone would hold a trip
        elif detector.part is LOW and detector.pin == "VDD":
            pins["VM"] = 0.01  # no charger
        device.set(0.4 + self._random.uniform(0, 0.125), **pins)
        assert device.high(detector.output)
        return self

    def at(self, symbol, over):
        """The level that is `over` volts further from rest than a threshold."""
        true = self.device.true[symbol]
        if self.detector.pin == "amps":
            true *= self.detector.way
        elif symbol in ("VCU", "VCL"):  # stated behind 1 kohm, which is not fitted here
            true /= 1 + 1e3 * self.device.true["IOPE"] / 3.4
        return true + self.detector.way * over / self.volts_each

    def hold(self, level, seconds):
        return self.device.edges(self.detector.output, seconds, **{self.detector.pin: level})

    def time(self, level=None):
        return self.hold(self.detector.step if level is None else level, 1.3 * self.delay + 1e-3)[0]


def check_threshold(detector, settings, seed=0, **values):
    trial = Trial(detector, settings, seed, **values)
    margin = 0.1 * MV + 2 * trial.lot.hum_volts  # both VDD's source and VM's have hum
    long = 1.3 * trial.delay + 0.3
    assert not trial.hold(trial.at(detector.threshold, -margin), long)
    assert trial.hold(trial.at(detector.threshold, margin), long)
    if detector.release:
        assert not trial.hold(trial.at(detector.release, margin), long)
        assert len(trial.hold(trial.at(detector.release, -margin), long)) == 1


def check_delay(detector, settings, seed=0):
    trial = Trial(detector, settings, seed)
    lot, delay = trial.lot, trial.delay
    tick = 1 / lot.tick_hertz if lot.tick_hertz and delay > 1e-3 else 0.0
    period = min(lot.sample_period, delay / 8) if detector.pin == "VDD" else 0.0
    burst = lot.burst_share * lot.burst_period if lot.burst_ratio > 1 and detector.delay == "TCU" else 0.0
    scatter = math.hypot(lot.delay_jitter * delay, math.hypot(tick, period, burst) / math.sqrt(12))
    count = 16 if scatter else 1
    times = [trial.rest().time() for _ in range(count)]
    assert mean(times) == approx(delay, abs=4 * scatter / math.sqrt(count) + 1e-5 + 2e-4 * delay)


def behind_r1(detector, settings):
    """Bursts move the drop across R1 that VCU includes. test_traits.py tests that with R1 fitted."""
    return detector.threshold == "VCU" and settings.get("burst_ratio", 1) > 1


@pytest.mark.parametrize("trait", EXTREMES)
@pytest.mark.parametrize("detector", sweep(*CELL, *CURRENT, POWER_SAVE))
def test_a_true_threshold_is_the_static_one(detector, trait):
    if behind_r1(detector, EXTREMES[trait]):
        pytest.skip("needs R1")
    check_threshold(detector, EXTREMES[trait])


@pytest.mark.parametrize("trait", EXTREMES)
@pytest.mark.parametrize("detector", sweep(*CELL, *CURRENT, *SHORT, POWER_SAVE))
def test_a_true_delay_is_the_mean_at_its_step(detector, trait):
    check_delay(detector, EXTREMES[trait])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("detector", [*CELL, *CURRENT, *SHORT, POWER_SAVE], ids=str)
def test_true_values_hold_in_a_random_mix(detector, seed):
    settings = vars(mixed(Imperfections(random_traits=1), seed))
    settings = settings | {"comparator_noise": 0, "vini_noise": 0, "starts_off": 0}
    settings["tick_hertz"] = settings["tick_hertz"] or 0.0
    check_delay(detector, settings, seed)
    if detector not in SHORT and not behind_r1(detector, settings):
        check_threshold(detector, settings, seed)


@pytest.mark.parametrize("gap", [0, MV])
@pytest.mark.parametrize("detector", [*CELL, POWER_SAVE], ids=str)
def test_hysteresis_does_not_move_a_release_that_is_near_its_detection(detector, gap):
    level = detector.part.limits[detector.threshold].typ - detector.way * gap
    check_threshold(detector, EXTREMES["hysteresis"], **{detector.release: level})


def test_hysteresis_does_not_move_a_release_at_the_overcurrent_threshold():
    detector = Detector(load_part("CM1006-B"), "VEC", "TEC", "DO", "VM", 0.0, 0.3, "VDIOV")
    check_threshold(detector, EXTREMES["hysteresis"])


@pytest.mark.parametrize("detector", EACH_KIND, ids=str)
def test_hysteresis_keeps_a_current_detectors_timer_running(detector):
    for back, trips in ((1.9 * MV, True), (2.1 * MV, False)):
        trial = Trial(detector, EXTREMES["hysteresis"])
        trial.hold(trial.at(detector.threshold, 0.1 * MV), 1e-3)
        assert bool(trial.hold(trial.at(detector.threshold, -back), 2 * trial.delay)) == trips


@pytest.mark.parametrize("detector", [*EACH_KIND, *CELL[1::2]], ids=str)
def test_a_comparators_lag_goes_as_one_over_its_overdrive(detector):
    trial = Trial(detector, EXTREMES["slow_comparator"])
    near, far = (trial.rest().time(trial.at(detector.threshold, over)) for over in (0.5 * MV, 2 * MV))
    assert near - far == approx(2e-3 - 0.5e-3, rel=0.01)


@pytest.mark.parametrize("detector", [*EACH_KIND, *CELL[1::2]], ids=str)
def test_a_filter_crosses_the_threshold_along_an_exponential(detector):
    trial = Trial(detector, EXTREMES["input_filter"])
    distance = abs(trial.at(detector.threshold, 0) - detector.rest) * trial.volts_each
    near, far = (trial.rest().time(trial.at(detector.threshold, share * distance)) for share in (0.05, 0.3))
    assert near - far == approx(100e-6 * (math.log(1.05 / 0.05) - math.log(1.3 / 0.3)), abs=3e-6)


@pytest.mark.parametrize(("trait", "counts"), [("timer_memory", True), ("timer_pause", False)])
@pytest.mark.parametrize("detector", sweep(*CELL, *CURRENT))
def test_every_timer_remembers_across_a_short_return(detector, trait, counts):
    memory = 16e-3 if detector.pin == "VDD" else 1e-3
    for gap in (0.95 * memory, 1.05 * memory):
        trial = Trial(detector, EXTREMES[trait])
        assert not trial.hold(detector.step, trial.delay / 4) + trial.hold(detector.rest, gap)
        left = trial.delay if gap > memory else 0.75 * trial.delay - gap * counts
        assert trial.time() == approx(left, abs=2e-5)


@pytest.mark.parametrize("detector", EACH_KIND, ids=str)
def test_a_current_detectors_delay_follows_the_supply(detector):
    def change(seed):
        trial = Trial(detector, EXTREMES["supply_delay"], seed)
        trial.device.set(0.1, VDD=detector.part.conditions["idle"] + 0.5)
        return (trial.time() / trial.delay - 1) / 0.5

    per_volt = [change(seed) for seed in range(12)]
    assert -0.101 < min(per_volt) < -0.03 and 0.03 < max(per_volt) < 0.101


@pytest.mark.parametrize("detector", [*CELL[1::2], CURRENT[0], CURRENT[2], CURRENT[6]], ids=str)
def test_hum_holds_off_a_trip_until_its_whole_swing_is_beyond_the_threshold(detector):
    trial = Trial(detector, EXTREMES["hum_60"], **{detector.delay: 0.04})  # more than a period
    assert not trial.hold(trial.at(detector.threshold, 0.9 * MV), 0.2)
    assert trial.hold(trial.at(detector.threshold, 1.1 * MV), 0.2)
