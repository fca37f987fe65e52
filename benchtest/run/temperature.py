"""The temperature of a lot: which may be asked for, and holding each device there."""

from statistics import fmean

from benchtest.bench.bench import Bench
from benchtest.bench.wiring import CHAMBER
from benchtest.errors import InputError, StationError
from benchtest.measure.thermal import soak
from benchtest.parts.model import Part
from benchtest.units import QuantityError, parse_quantity

NEEDS_CHAMBER = f"instrument {CHAMBER}"  # among the needs of a test that sets temperatures
AROUND = 3.0  # degC either side of a grade that names one temperature
HELD = 1.0  # degC from the setpoint, after each test


def checked_temperature(part: Part, given: float | str) -> float:
    try:
        celsius = parse_quantity(str(given), "degC", bare=True)
    except QuantityError as error:
        raise InputError(f"--temperature: {error}") from None
    low, high = part.temperatures
    if low == high:
        low, high = low - AROUND, high + AROUND
    if not low <= celsius <= high:
        raise InputError(
            f"--temperature {given}: the limits of grade {part.grade} hold from {low:g} to {high:g} degC. "
            f"Give a temperature in that range, or another --grade of {part.name}."
        )
    return celsius


class Climate:
    """Holds one device after another at `celsius`. With no figure or no chamber, it sends nothing."""

    def __init__(self, bench: Bench, celsius: float | None) -> None:
        self._bench, self._celsius = bench, celsius
        self._setpoint = celsius if CHAMBER in bench.station.instruments else None
        self._soaked = False
        self._readings: list[float] = []
        self.waited = 0.0  # seconds that this device has spent soaking

    @property
    def holds(self) -> bool:
        return self._setpoint is not None

    def next_device(self) -> None:
        self._soaked, self._readings, self.waited = False, [], 0.0

    def disturbed(self) -> None:
        self._soaked = False

    def soak(self) -> None:
        if self._setpoint is None or self._soaked:
            return
        bench, began = self._bench, self._bench.clock.now()
        try:
            soak(bench, self._setpoint)
        finally:
            self.waited += bench.clock.now() - began
        self._soaked = True

    def check(self) -> None:
        """Raise StationError unless the temperature has held."""
        if self._setpoint is None:
            return
        chamber = self._bench.chamber
        celsius = chamber.temperature()
        if abs(celsius - self._setpoint) > HELD or not chamber.soaked():
            raise StationError(
                f"{CHAMBER}: {self._setpoint:g} degC did not hold; it reads {celsius:g} degC. "
                "Check the air supply and the head."
            )
        self._readings.append(celsius)

    def record(self) -> tuple[float | None, str]:
        """The device's temperature, and where the figure comes from."""
        if self._readings:
            return round(fmean(self._readings), 1), "measured"
        if self._celsius is not None and self._setpoint is None:
            return self._celsius, "operator"
        return None, ""

    def free_socket(self, *, by_hand: bool) -> None:
        if self._setpoint is not None:
            (self._bench.chamber.park if by_hand else self._bench.chamber.lift)()
