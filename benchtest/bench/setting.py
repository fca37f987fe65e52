"""What a source is set to, and what that means for its pins."""

from dataclasses import dataclass
from typing import NamedTuple

from benchtest.bench.divider import UNDIVIDED, Divider
from benchtest.bench.interlock import Drive, pins_of
from benchtest.instruments.protocols import Quantity, Range


@dataclass(frozen=True)
class Fit:
    """What a source range truly gives for a setting, by a meter: gain x setting + offset."""

    gain: float
    offset: float
    meter: Range  # the meter's own specification, and the fit's residue


class Setting(NamedTuple):
    pair: str
    quantity: Quantity
    span: float
    limit: float
    level: float
    visits: tuple[float, ...] = ()  # the extremes of a running job
    power: bool = False  # over the power path, not the matrix
    dropped: Fit | None = None  # if the volts are made by a current through a resistor on the board
    divider: Divider = UNDIVIDED  # span and level are those of the pins, behind it

    @property
    def watches(self) -> bool:
        """Whether the channel only serves as a voltmeter."""
        return (self.quantity, self.level, self.power) == ("A", 0, False)

    @property
    def own_span(self) -> float:
        """At the source's own terminals."""
        return self.span if self.divider is UNDIVIDED else round(self.span / self.divider.ratio, 9)

    def at(self, level: float, visits: tuple[float, ...] = ()) -> "Setting":
        pair, quantity, span, limit, _, _, power, dropped, divider = self
        return Setting(pair, quantity, span, limit, level, visits, power, dropped, divider)

    def at_pins(self, fit: Fit) -> Fit:
        """A fit of the source's terminals, carried through the divider."""
        by = self.divider
        meter = Range(self.span, fit.meter.gain + by.doubt, fit.meter.offset * by.ratio + by.thermal)
        return Fit(fit.gain * by.ratio, fit.offset * by.ratio, meter)

    def drive(self) -> Drive | None:
        low = high = self.level
        if self.visits:
            low, high = min(low, *self.visits), max(high, *self.visits)
        if self.quantity == "V":
            return Drive(*pins_of(self.pair), low, high, True, self.limit, self.power)
        # On a range of amperes, the offset alone can take an open pin to either clamp.
        down, up = self.power or low < 0, self.power or high > 0
        if not (down or up):
            return None
        amps = max(-low, high)
        return Drive(*pins_of(self.pair), -self.limit * down, self.limit * up, False, amps, self.power)
