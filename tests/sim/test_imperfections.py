"""Settings that cannot be simulated are refused, by name."""

import math

import pytest

from benchtest.errors import InputError
from benchtest.sim.imperfections import Imperfections
from benchtest.sim.traits import mixed
from benchtest.testing import open_rig


@pytest.mark.parametrize(
    ("name", "value", "advice"),
    [
        ("delay_jitter", 2, "from 0 to 0.2"),  # meant as per cent
        ("tick_hertz", 4, "or 0 for none"),  # as kilohertz
        ("start_time", 50, "SI base units"),  # as milliseconds
        ("burst_ratio", 0.5, "from 1 to"),
        ("burst_period", 0, "from 0.001 to"),
        ("burst_share", 1, "to 0.9"),
        ("hum_hertz", 0, "from 1 to"),
        ("lot_sigmas", 0, "from 0.1 to"),
        ("pin_ohms", 0, "from 1 to"),
        ("defective", 4, "from 0 to 1"),
        ("hysteresis", -1e-3, "from 0 to"),
        ("comparator_noise", math.nan, "finite"),
        ("late_reply", math.inf, "finite"),
        ("release_delay_min", 0.032, "Give both"),
    ],
)
def test_an_impossible_setting_is_refused(name, value, advice):
    with pytest.raises(InputError, match=f"simulation.{name} .*{advice}"):
        Imperfections(**{name: value})


def test_a_rig_refuses_it_before_it_runs():
    with pytest.raises(InputError, match="burst_share"), open_rig("CM1006-B", simulation={"burst_share": 10}):
        pass


def test_a_mix_stays_within_the_range_of_each_trait():
    ranges = {
        "delay_jitter": (1e-3, 0.02),
        "delay_per_volt": (0.02, 0.1),
        "tick_hertz": (1e3, 32e3),
        "release_delay_max": (2e-3, 0.1),
        "comparator_lag": (0, 1e-3),
        "sample_period": (4e-3, 0.125),
        "timer_memory_cell": (0, 16e-3),
        "timer_memory_vm": (0, 1e-3),
        "burst_ratio": (1, 16),
        "burst_period": (0, 0.125),
        "start_time": (0, 0.05),
        "input_filter": (0, 100e-6),
        "output_edge": (0, 20e-6),
        "hysteresis": (0, 2e-3),
        "hum_volts": (0, 1e-3),
    }
    lots = [vars(mixed(Imperfections(random_traits=1), seed)) for seed in range(200)]
    for name, (least, most) in ranges.items():
        values = [lot[name] for lot in lots if lot[name]]
        assert least * 0.999 <= min(values) < max(values) <= most * 1.001, name
