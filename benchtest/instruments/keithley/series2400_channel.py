"""The one channel of a Keithley 2400 or 2450. Their commands differ, but their rules hardly do.

Both clamp at 105 % of the measure range if that is below the limit. So the channel rests on the limit's
range, and visits a lower one only for the length of a reading.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from benchtest.errors import OverrangeError, StationError
from benchtest.instruments.protocols import Quantity, Range, Reading
from benchtest.instruments.scpi import ScpiDriver
from benchtest.instruments.smu_channel import OTHER, Ranges, SmuChannel

WORD: Mapping[Quantity, str] = {"V": "VOLT", "A": "CURR"}
HEADROOM = 1.05
LEAST_LIMIT = {"V": 0.022, "A": 1.1e-7}  # a limit is 10.6 % of its range at least
ANY_RANGE_LIMIT = {"V": 21.0, "A": 0.105}  # a higher limit rules out the highest source range
RELAY_SECONDS = 0.015
AUTOZERO_LIFE = 60.0
FIT_LIFE = 0.05  # seconds for which a current that fitted a range is expected to fit it again


@dataclass(frozen=True)
class _Setup:
    quantity: Quantity
    range: Range
    limit: float
    limit_range: Range


def speed_adder(quantity: Quantity, full_scale: float, nplc: float) -> float:
    """What a reading's offset grows by below 1 NPLC."""
    share = 0.0 if nplc >= 1 else 5e-5 if nplc >= 0.1 else 5e-4
    coarse = full_scale <= 0.2 if quantity == "V" else full_scale >= 1
    return share * full_scale * (10 if coarse else 1)


class Series2400Channel(SmuChannel[_Setup], ABC):
    parent: ScpiDriver
    limit_header: Mapping[Quantity, str]  # by the quantity that is sourced
    high_impedance: Sequence[str]
    autozero_once: str
    reading_queries: Mapping[Quantity, Sequence[str]]  # by the quantity that is sourced

    def __init__(self, parent: ScpiDriver) -> None:
        super().__init__(parent, "a")
        self.start_afresh()

    @abstractmethod
    def _parse(self, quantity: Quantity, replies: Sequence[str]) -> tuple[str, bool]:
        """The reading's text, and whether it was taken in compliance."""

    @abstractmethod
    def _visit(self, used: Range, limit: float, home: Range) -> tuple[list[str], list[str]]:
        """What goes before a reading's queries to have a lower current range settled, and what after."""

    def start_afresh(self) -> None:
        self._setup = None
        self._on, self._settled = False, -math.inf
        self._zeroed: tuple[object, float] = None, -math.inf  # for which function and speed, and when
        self._fitted = math.inf, -math.inf  # the range that last held the current, and when

    def longest_pulse(self, amps: float, volts: float) -> tuple[float, float]:
        inside = abs(volts) <= 210 and abs(amps) <= (1.05 if abs(volts) <= 21 else 0.105)
        return (math.inf, 1.0) if inside else (0.0, 0.0)

    def configure(self, quantity: Quantity, span: float, limit: float) -> None:
        setup = self._checked(quantity, self.source_range(quantity, span), limit)
        word, was_on, changes = WORD[quantity], self._on, self.parent.changes
        if was_on and not (self._setup and self._setup.quantity == quantity):
            self.off()  # the instrument may do so itself at a change of function
        self._setup = None
        commands = changes({f":SOUR:{word}": "0", ":SOUR:FUNC": word})
        ranging, limiting = changes({f":SOUR:{word}:RANG": f"{setup.range.full_scale:g}"}), self._limit(setup)
        # In this order, range and limit are inside the safe area at each step, whatever they were.
        commands += limiting + ranging if limit <= ANY_RANGE_LIMIT[OTHER[quantity]] else ranging + limiting
        self._change(commands, setup)
        self._setup = setup
        if was_on:
            self.on()

    def set(self, level: float) -> None:
        setup = self._configured()
        if not abs(level) <= (most := setup.range.full_scale) * HEADROOM:
            raise StationError(f"{self._label}: {level:g} {setup.quantity} is beyond its range of {most:g}.")
        setting = {f":SOUR:{WORD[setup.quantity]}": f"{level:.7g}"}
        self._change(self._limit(setup) + self.parent.changes(setting), setup)

    def set_limit(self, limit: float) -> None:
        old = self._configured()
        setup = self._checked(old.quantity, old.range, limit)
        self._change(self._limit(setup), setup)
        self._setup = setup

    def on(self) -> None:
        setup = self._configured()
        if switch := self.parent.changes({":OUTP": "ON"}):
            self._expect(self.parent.send(*self._limit(setup), *switch, ":OUTP?")[0], on=True)
            self._on = True
            self.parent.clock.sleep(RELAY_SECONDS + setup.range.settling)

    def off(self) -> None:
        self._on = False
        self.parent.changes({":OUTP": "OFF"})
        self._expect(self.parent.send(*self.high_impedance, ":OUTP OFF", ":OUTP?")[0], on=False)

    def read(self, quantity: Quantity, span: float, nplc: float, *, clamped_ok: bool = False) -> Reading:
        setup, nplc = self._configured(), min(max(nplc, 0.01), 10)
        if not self._on:
            raise StationError(f"{self._label} is off, so it cannot be read.")
        # A lower range of volts would clamp the pin that is being read.
        used = setup.limit_range
        if quantity == setup.quantity:
            used = self.measure_range(quantity, setup.range.full_scale)
        elif quantity == "A" and abs(span) < used.full_scale:
            used = self.measure_range("A", span)
            self._look_first(used, nplc, clamped_ok)
        return self._read(quantity, used, nplc, clamped_ok)

    def clamped(self) -> bool:
        setup = self._configured()
        (tripped,) = self.parent.send(*self._limit(setup), f"{self.limit_header[setup.quantity]}:TRIP?")
        return self.parent.number(tripped) != 0

    def _look_first(self, wanted: Range, nplc: float, clamped_ok: bool) -> None:
        """Come down the ranges, since one that is too low for the current would starve the device."""
        fitted, when = self._fitted
        if fitted <= wanted.full_scale and self.parent.clock.now() - when < FIT_LIFE:
            return
        used = self._configured().limit_range
        while used.full_scale > wanted.full_scale:
            reading = self._read("A", used, nplc, clamped_ok)
            if abs(reading.value) - reading.tolerance > wanted.full_scale * HEADROOM:
                raise self._overrange(wanted)
            most = abs(reading.value) + reading.tolerance
            if most > used.full_scale / 10:  # at the very top of the range that is wanted
                if abs(reading.value) > wanted.full_scale * HEADROOM:
                    raise self._overrange(wanted)
                return
            used = self.measure_range("A", most)

    def _read(self, quantity: Quantity, used: Range, nplc: float, clamped_ok: bool) -> Reading:
        setup, parent, word = self._configured(), self.parent, WORD[quantity]
        lowered = quantity != setup.quantity and used != setup.limit_range
        parent.clock.sleep(max(self._settled - parent.clock.now(), 0.0))
        self._fitted = math.inf, -math.inf
        with parent.forgetting_on_error:
            commands = parent.changes({":SENS:FUNC": f'"{word}"', f":SENS:{word}:NPLC": f"{nplc:g}"})
            commands = self._limit(setup) + commands
            if self._zeroed[0] != (quantity, nplc) or parent.clock.now() - self._zeroed[1] > AUTOZERO_LIFE:
                self._zeroed = (quantity, nplc), parent.clock.now()
                commands.append(self.autozero_once)
            before, after = self._visit(used, setup.limit, setup.limit_range) if lowered else ([], [])
            output, *replies = parent.send(
                *commands, *before, ":OUTP?", *self.reading_queries[setup.quantity], *after
            )
        if lowered:
            self._settled = parent.clock.now() + setup.limit_range.settling
        self._expect(output, on=True)
        text, clamped = self._parse(quantity, replies)
        if clamped and lowered:
            raise self._overrange(used)
        if clamped and not clamped_ok:
            raise self._compliance(setup.quantity, setup.limit)
        value = parent.measured(text)
        if lowered:
            self._fitted = used.full_scale, parent.clock.now()
        return Reading(value, used.tolerance(value) + speed_adder(quantity, used.full_scale, nplc))

    def _change(self, commands: list[str], setup: _Setup) -> None:
        if not commands:
            return
        self._fitted = math.inf, -math.inf
        if self._on:
            self._expect(self.parent.send(*commands, ":OUTP?")[0], on=True)
        else:
            self.parent.send(*commands)
        self._settled = self.parent.clock.now() + max(setup.range.settling, setup.limit_range.settling)

    def _limit(self, setup: _Setup) -> list[str]:
        """Limit and range, unless the instrument is known to have them."""
        if self.parent.changes({"limit": f"{setup.quantity} {setup.limit!r}"}):
            return self._limit_commands(setup.quantity, setup.limit, setup.limit_range)
        return []

    def _limit_commands(self, sourced: Quantity, limit: float, used: Range) -> list[str]:
        # On a fixed range, each of the two refuses or alters a value that does not suit the other.
        header = f":SENS:{WORD[OTHER[sourced]]}:RANG"
        return [
            f"{header}:AUTO ON",
            f"{self.limit_header[sourced]} {min(limit, used.full_scale * HEADROOM):.7g}",
            f"{header} {used.full_scale:g}",
        ]

    def _checked(self, quantity: Quantity, used: Range, limit: float) -> _Setup:
        other = OTHER[quantity]
        amps, volts = (limit, used.full_scale) if quantity == "V" else (used.full_scale, limit)
        if not (limit >= LEAST_LIMIT[other] and self.longest_pulse(amps, volts)[0]):
            raise StationError(f"{self._label} cannot be limited to {limit:g} {other}.")
        return _Setup(quantity, used, limit, self.measure_range(other, limit / 1.06))

    def _expect(self, output: str, *, on: bool) -> None:
        if self.parent.number(output) != on:
            self.parent.forget()
            raise self._wrong_output(
                "Check its interlock, and that it has not restarted or overheated.", on=on
            )

    def _overrange(self, used: Range) -> OverrangeError:
        return OverrangeError(f"{self._label}: the current is beyond the range of {used.full_scale:g} A.")


def range_tables(
    rows: Mapping[Quantity, Sequence[tuple[float, float, float, float, float, float]]],
) -> tuple[Ranges, Ranges]:
    """Source and measure ranges, from full scale, % and offset for each of the two, and settling."""
    source: dict[Quantity, list[Range]] = {"V": [], "A": []}
    measure: dict[Quantity, list[Range]] = {"V": [], "A": []}
    for quantity, table in rows.items():
        for full_scale, gain, offset, read_gain, read_offset, settling in table:
            used = Range(full_scale, read_gain / 100, read_offset, settling)
            step = full_scale / (40_000 if quantity == "V" else 20_000)
            measure[quantity].append(used)
            source[quantity].append(replace(used, gain=gain / 100, offset=offset, resolution=step))
    return source, measure
