"""Traits of silicon that no datasheet forbids: their extremes, a lot's random mix, and one device's share."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from random import Random

from benchtest.sim.imperfections import Default, Imperfections

# Each trait alone at its extreme, as `[simulation]` settings.
EXTREMES: Mapping[str, Mapping[str, float]] = {
    "jitter": {"delay_jitter": 0.02},
    "coarse_clock": {"tick_hertz": 1e3},
    "slow_comparator": {"comparator_lag": 1e-3},
    "sampled_cell": {"sample_period": 0.125},
    "slow_release": {"release_delay_min": 0.1, "release_delay_max": 0.1},
    "timer_memory": {"timer_memory_cell": 16e-3, "timer_memory_vm": 1e-3},
    "timer_pause": {"timer_memory_cell": 16e-3, "timer_memory_vm": 1e-3, "timer_pauses": 1},
    "bursts": {"burst_ratio": 16, "burst_period": 0.125},
    "slow_start": {"start_time": 0.05},
    "input_filter": {"input_filter": 100e-6},
    "slow_edges": {"output_edge": 20e-6},
    "hysteresis": {"hysteresis": 2e-3},
    "supply_delay": {"delay_per_volt": 0.1},
    "hum_50": {"hum_volts": 1e-3, "hum_hertz": 50},
    "hum_60": {"hum_volts": 1e-3, "hum_hertz": 60},
}

PRESENT = 0.4  # the chance that a mixed lot has any one trait
# The mildest that a mixed lot has of a trait. The worst is in EXTREMES.
MILDEST = {
    "delay_jitter": 1e-3,
    "tick_hertz": 8e3,
    "comparator_lag": 50e-6,
    "sample_period": 4e-3,
    "release_delay_max": 2e-3,
    "timer_memory_cell": 1e-3,
    "timer_memory_vm": 0.1e-3,
    "burst_ratio": 2.0,
    "start_time": 1e-3,
    "input_filter": 5e-6,
    "output_edge": 2e-6,
    "hysteresis": 0.1e-3,
    "delay_per_volt": 0.02,
    "hum_volts": 0.05e-3,
}


def mixed(settings: Imperfections, seed: int) -> Imperfections:
    """The lot's settings: with `random_traits`, a drawn mix in place of each that was not given."""
    if not settings.random_traits:
        return settings
    random = Random(f"mix/{seed}/{float(settings.random_traits)}")
    worst = {name: value for trait in EXTREMES.values() for name, value in trait.items()}
    mix = {
        "timer_pauses": float(random.random() < 0.5),
        "burst_period": random.uniform(0.01, worst["burst_period"]),
        "burst_share": random.uniform(0.02, 0.2),
        "hum_hertz": random.choice((50.0, 60.0)),
        "trait_spread": random.uniform(0, 0.3),
    }
    for name, mildest in MILDEST.items():
        if random.random() < PRESENT:
            mix[name] = mildest + (worst[name] - mildest) * min(random.uniform(0, 1.2), 1)
    if "release_delay_max" in mix:
        mix["release_delay_min"] = mix["release_delay_max"] * random.uniform(0.5, 1)
    given = {name for name, value in vars(settings).items() if not isinstance(value, Default)}
    if given & (pair := {"release_delay_min", "release_delay_max"}):
        given |= pair
    return replace(settings, **{name: value for name, value in mix.items() if name not in given})


@dataclass(frozen=True)
class Traits:
    """What sets one device apart beyond its datasheet values. A retest meets the same traits."""

    delay_per_volt: float
    release_delay: float
    tick_phase: float  # each phase is a share of its period
    starts_off: bool
    sample_phase: float
    burst_phase: float
    # As the settings of the same names.
    comparator_lag: float
    sample_period: float
    timer_memory_cell: float
    timer_memory_vm: float
    burst_period: float
    start_time: float
    input_filter: float
    output_edge: float
    hysteresis: float

    @classmethod
    def draw(cls, lot: Imperfections, seed: int, serial: str) -> "Traits":
        random = Random(f"traits/{seed}/{serial}")

        def own(value: float) -> float:
            return value * (1 - lot.trait_spread * random.random())

        return cls(
            delay_per_volt=random.uniform(-1, 1) * lot.delay_per_volt,
            release_delay=random.uniform(lot.release_delay_min, lot.release_delay_max),
            tick_phase=random.random(),
            starts_off=random.random() < lot.starts_off,
            sample_phase=random.random(),
            burst_phase=random.random(),
            comparator_lag=own(lot.comparator_lag),
            sample_period=own(lot.sample_period),
            timer_memory_cell=own(lot.timer_memory_cell),
            timer_memory_vm=own(lot.timer_memory_vm),
            burst_period=own(lot.burst_period),
            start_time=own(lot.start_time),
            input_filter=own(lot.input_filter),
            output_edge=own(lot.output_edge),
            hysteresis=own(lot.hysteresis),
        )
