"""How unkind the simulated bench is. These are assumptions: none was measured on real parts."""

import math
from dataclasses import dataclass

from benchtest.errors import InputError
from benchtest.sim.unkind import UnkindSettings

# What can be simulated. A setting that is not listed may be any finite number from 0 up.
RANGES = {
    "delay_jitter": (0, 0.2),
    "delay_per_volt": (0, 0.2),
    "tick_hertz": (500, 1e9),  # a slower clock could not end a delay of 1 ms
    "release_delay_min": (0, 10),
    "release_delay_max": (0, 10),
    "comparator_lag": (0, 0.1),
    "sample_period": (1e-6, 10),
    "timer_memory_cell": (0, 10),
    "timer_memory_vm": (0, 10),
    "burst_ratio": (1, 1000),
    "burst_period": (1e-3, 10),  # each burst is an event, so a quicker beat would stall the bench
    "burst_share": (0.001, 0.9),
    "start_time": (0, 10),
    "input_filter": (0, 0.01),
    "output_edge": (0, 0.01),
    "hysteresis": (0, 0.1),
    "hum_volts": (0, 0.1),
    "hum_hertz": (1, 1000),
    "trait_spread": (0, 1),
    "pin_ohms": (1, 1e15),
    "matrix_path_ohms": (1e-6, 1e6),
    "power_path_ohms": (1e-6, 1e6),
    "starts_off": (0, 1),
    "lot_sigmas": (0.1, 1e12),
    "defective": (0, 1),
    "late_messages": (0, 1),
}
OFF_AT_ZERO = ("tick_hertz", "sample_period")


@dataclass(frozen=True)
class FaultSettings:
    """Below 1, the share of messages that bring the fault on. From 1, the number of the one that does."""

    late_reply: float = 0
    no_reply: float = 0
    crlf: float = 0
    garbled_reply: float = 0
    short_block: float = 0
    indefinite_block: float = 0
    garbled_block: float = 0
    dropped_link: float = 0
    dropped_reply: float = 0
    power_cycle: float = 0
    dead: float = 0
    held: float = 0
    wrong_model: float = 0
    wrong_language: float = 0
    refused: float = 0
    sentinel: float = 0
    compliance: float = 0
    missed_trigger: float = 0
    old_trace: float = 0
    jam: float = 0
    lead_left: float = 0
    wrong_pin: float = 0
    left_live: float = 0  # any value but 0: it is how the bench starts


class Default(float):
    """The value of a trait's setting that was not given, so that a random mix may replace it."""


@dataclass(frozen=True)
class TraitSettings:
    """How the silicon may differ from the simplest that obeys its datasheet. Times are in seconds."""

    delay_jitter: float = Default(1e-3)  # rms share, from trip to trip
    delay_per_volt: float = Default(0.02)  # at most this share for each volt of supply
    tick_hertz: float = Default(0)  # delays over 1 ms end on a tick; if not given, of the family's own clock
    release_delay_min: float = Default(0.5e-3)  # where the datasheet gives no limit
    release_delay_max: float = Default(2e-3)
    comparator_lag: float = Default(0)  # at 1 mV of overdrive
    sample_period: float = Default(0)  # of the cell's voltage
    timer_memory_cell: float = Default(0)  # a shorter return does not reset a detector's timer
    timer_memory_vm: float = Default(0)  # likewise, on VM and VINI
    timer_pauses: float = Default(0)  # any value but 0: the timer stands still during such a return
    burst_ratio: float = Default(1)  # supply current in a burst, over that between bursts
    burst_period: float = Default(0.1)
    burst_share: float = Default(0.1)  # of the period
    start_time: float = Default(0)
    input_filter: float = Default(0)  # a time constant
    output_edge: float = Default(0)  # likewise
    hysteresis: float = Default(0)  # volts
    hum_volts: float = Default(0)  # peak
    hum_hertz: float = Default(50)
    trait_spread: float = Default(0)  # a device has up to this share less of a trait than its lot
    random_traits: float = 0  # any value but 0: the lot has a mix of traits, drawn from the seed
    masked_release: float = 0  # any value but 0: a detector holds off a release that lies beyond it


@dataclass(frozen=True)
class Imperfections(FaultSettings, TraitSettings, UnkindSettings):
    range_error: float = (
        1.0  # each range's fixed gain and offset error is drawn within this share of its spec
    )
    reading_noise: float = 5e-6  # rms, as a share of the range, at 1 NPLC
    settling: float = 1.0  # times the maker's settling times
    pin_ohms: float = 1e9  # from each pin to ground
    pin_farads: float = 200e-12
    floating_farads: float = 3e-9  # from each SMU channel's LO to its chassis; only stability depends on it
    matrix_path_ohms: float = 0.5  # both poles together
    power_path_ohms: float = 0.02
    lead_henries: float = 1e-6  # of a power path's two leads
    comparator_noise: float = 1e-4  # volts rms
    vini_noise: float = 1e-5
    starts_off: float = 0.1  # share of devices that power up with discharge off
    lot_sigmas: float = 4.5  # from the typical value to the nearer limit
    defective: float = 0.04  # share of a drawn lot with one value out of limits
    late_messages: float = 0.02  # share of messages that take `late_seconds` more
    late_seconds: float = 0.01
    released_board: float = 0  # any value but 0: the last of a kind's boards is fitted, not the first

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            least, most = RANGES.get(name, (0, math.inf))
            if (math.isfinite(value) and least <= value <= most) or (value == 0 and name in OFF_AT_ZERO):
                continue
            span = f"from {least:g} to {most:g}" if name in RANGES else "a finite number from 0 up"
            zero = ", or 0 for none" if name in OFF_AT_ZERO else ""
            raise InputError(
                f"simulation.{name} = {value:g} cannot be simulated. Make it {span}{zero}. "
                "Settings are in SI base units, and a share of 1 is 100 %."
            )
        if self.release_delay_min > self.release_delay_max:
            raise InputError(
                f"simulation.release_delay_min ({self.release_delay_min:g}) is above release_delay_max "
                f"({self.release_delay_max:g}). Give both, in seconds."
            )
