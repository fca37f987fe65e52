"""How unkind the simulated bench is. These are assumptions: none was measured on real parts."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Imperfections:
    range_error: float = (
        1.0  # each range's fixed gain and offset error is drawn within this share of its spec
    )
    reading_noise: float = 5e-6  # rms, as a share of the range, at 1 NPLC
    settling: float = 1.0  # times the maker's settling times
    pin_ohms: float = 1e9  # from each pin to ground
    pin_farads: float = 200e-12
    matrix_path_ohms: float = 0.5  # both poles together
    power_path_ohms: float = 0.02
    comparator_noise: float = 1e-4  # volts rms
    vini_noise: float = 1e-5
    delay_jitter: float = 1e-3  # rms share, from trip to trip
    delay_per_volt: float = 0.02  # at most this share for each volt of supply
    tick_hertz: float = 32e3  # delays over 1 ms end on a tick of this clock
    release_delay_min: float = 0.5e-3  # where the datasheet gives none
    release_delay_max: float = 2e-3
    starts_off: float = 0.1  # share of devices that power up with discharge off
    lot_sigmas: float = 4.5  # from the typical value to the nearer limit
    defective: float = 0.04  # share of a drawn lot with one value out of limits
    late_messages: float = 0.02  # share of messages that take `late_seconds` more
    late_seconds: float = 0.01
