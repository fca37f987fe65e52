"""What the Keithley 2400 and 2450 share: one channel, "<name>.a", its ranges, its limits and its relay."""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np

from benchtest.sim.imperfections import Imperfections
from benchtest.sim.twins.scpi import Method, ScpiError, ScpiTwin, boolean, choice, command, number
from benchtest.sim.twins.smu import (
    OTHER,
    RANGE_CHANGE_SECONDS,
    READING_OVERHEAD,
    Channel,
    Meter,
    Range,
    RangeSpec,
)
from benchtest.sim.world import Line, World

WORDS = {"V": "VOLTage", "A": "CURRent"}
MOST = {"V": 210.0, "A": 1.05}
HEADROOM = 1.05
RELAY_SECONDS = 0.015
STALE_ZERO = 2e-4  # of the range: the error of a reading whose references were never taken


def specs(quantity: str, *rows: tuple[float, float, float, float, float]) -> list[RangeSpec]:
    """From the full scale, then % and offset of the source and of the meter."""
    slow: dict[float, float]
    slow = {200: 1e-3} if quantity == "V" else {1e-8: 0.05, 1e-7: 0.05, 1e-6: 3e-3, 1e-5: 2e-3, 1: 2e-3}
    step, settling = (25e-6, 200e-6) if quantity == "V" else (50e-6, 1e-3)
    return [
        RangeSpec(scale, (a / 100, b), (c / 100, d), scale * step, slow.get(scale, settling))
        for scale, a, b, c, d in rows
    ]


def for_each(header: str, method: str) -> tuple[Method, Method]:
    """Commands for volts and for amps, with @ for the word, that give a method the quantity."""

    def bound(quantity: str) -> Method:
        return command(header.replace("@", WORDS[quantity]))(
            (lambda twin: getattr(twin, method)(quantity))
            if header.endswith("?")
            else (lambda twin, text: getattr(twin, method)(quantity, text))
        )

    return bound("V"), bound("A")


class Series2400(ScpiTwin):
    places = ("smu1", "smu2")
    suffixes = range(1, 2)
    ranges: ClassVar[Mapping[str, Sequence[RangeSpec]]]
    overrange: ClassVar[float]
    off_share: ClassVar[float]  # of the current range: the limit in the normal off state

    table: ClassVar[Sequence[Method]] = (
        *for_each(":SOURce:@[:LEVel][:IMMediate][:AMPLitude]", "set_level"),
        *for_each(":SOURce:@:RANGe", "set_source_range"),
        *for_each("[:SENSe]:@[:DC]:RANGe[:UPPer]", "set_measure_range"),
        *for_each("[:SENSe]:@[:DC]:RANGe:AUTO", "set_autorange"),
        *for_each("[:SENSe]:@[:DC]:NPLCycles", "set_nplc"),
        command(":ABORt")(lambda twin: None),
    )

    def __init__(
        self,
        world: World,
        name: str,
        rng: np.random.Generator,
        imperfections: Imperfections,
        lines: Mapping[int, Line] | None = None,
    ) -> None:
        super().__init__(world, name, rng, imperfections)
        self.channel = Channel(self, f"{name}.a", self.ranges, self.overrange)
        self._stale = self.within(STALE_ZERO)
        self.reset()

    def reset(self) -> None:
        pick = self.channel.range_for
        self.function, self.sensed, self.output, self.front, self.binary = "V", "A", False, True, False
        self.levels, self.limits = {"V": 0.0, "A": 0.0}, {"V": 21.0, "A": 105e-6}
        self.source_ranges = {"V": pick("V", 20), "A": pick("A", 1e-4)}
        self.measure_ranges = dict(self.source_ranges)
        self.source_auto, self.autorange = {"V": True, "A": True}, {"V": True, "A": True}
        self.off_modes, self.nplc = {"V": "NORM", "A": "NORM"}, {"V": 1.0, "A": 1.0}
        self.autozero = {"V": True, "A": True}
        self._zeroed: set[tuple[str, float]] = set()
        self._closes = -math.inf  # when the output relay has closed
        self.apply()

    @abstractmethod
    def fit_limit(self, quantity: str, limit: float) -> float:
        """What becomes of a limit that is sent while the measure range is fixed."""

    @abstractmethod
    def fit_range(self, quantity: str, wanted: Range) -> None:
        """Refuse a measure range, or make room for it."""

    def holding(self, quantity: str, value: float) -> Range:
        return self.channel.range_for(quantity, value / HEADROOM)

    @property
    def effective_limit(self) -> float:
        other = OTHER[self.function]
        return min(self.limits[other], self.measure_ranges[other].full_scale * HEADROOM)

    def apply(self) -> None:
        channel = self.channel
        if not self.front or self.world.now < self._closes:  # the leads are in the front terminals
            channel.disconnect()
        elif self.output:
            channel.drive(self.source_ranges[self.function], self.levels[self.function], self.effective_limit)
        elif self.off_modes[self.function] == "HIMP":
            channel.disconnect()
        else:
            channel.drive(self.source_ranges["V"], 0.0, self.off_share * self.measure_ranges["A"].full_scale)

    def check_power(self, sourced: str, used: Range, limit: float) -> None:
        volts, amps = (used.full_scale, limit) if sourced == "V" else (limit, used.full_scale)
        if volts > 21 and amps > 0.105:
            raise ScpiError(826, "Attempt to exceed power limit")

    def set_level(self, quantity: str, text: str) -> None:
        most = (
            MOST[quantity] if self.source_auto[quantity] else self.source_ranges[quantity].full_scale * 1.05
        )
        level = number(text, -most, most)
        if self.source_auto[quantity]:
            self._range_source(quantity, self.holding(quantity, level))
        self.levels[quantity] = level
        self.apply()

    def set_source_range(self, quantity: str, text: str) -> None:
        used = self.holding(quantity, number(text, -MOST[quantity], MOST[quantity]))
        if abs(self.levels[quantity]) > used.full_scale * HEADROOM:
            raise ScpiError(-221)
        self._range_source(quantity, used)
        self.source_auto[quantity] = False
        self.apply()

    def _range_source(self, quantity: str, used: Range) -> None:
        self.check_power(quantity, used, self.limits[OTHER[quantity]])
        if used is not self.source_ranges[quantity] and quantity == self.function and self.output:
            self.channel.change_range()
        self.source_ranges[quantity] = used

    def set_limit(self, quantity: str, text: str) -> None:
        limit = abs(number(text, -MOST[quantity], MOST[quantity]))
        if limit < self.channel.ranges[quantity][0].full_scale / 1000:
            raise ScpiError(-222)
        self.check_power(OTHER[quantity], self.source_ranges[OTHER[quantity]], limit)
        self.limits[quantity] = limit if self.autorange[quantity] else self.fit_limit(quantity, limit)
        if self.measure_ranges[quantity].full_scale > self.limit_range(quantity).full_scale:
            self._range_meter(quantity, self.limit_range(quantity))
        self.apply()

    def limit_range(self, quantity: str) -> Range:
        return self.holding(quantity, self.limits[quantity])

    def set_measure_range(self, quantity: str, text: str) -> None:
        used = self.holding(quantity, number(text, -MOST[quantity], MOST[quantity]))
        self.fit_range(quantity, used)
        self.autorange[quantity] = False
        self._range_meter(quantity, used)

    def _range_meter(self, quantity: str, used: Range) -> None:
        changed, self.measure_ranges[quantity] = used is not self.measure_ranges[quantity], used
        self.apply()
        if changed and self.output:
            self.world.advance(RANGE_CHANGE_SECONDS)
            if quantity == "A":
                self.channel.current_ranged_at = self.world.now

    def set_autorange(self, quantity: str, text: str) -> None:
        self.autorange[quantity] = boolean(text)

    def set_nplc(self, quantity: str, text: str) -> None:
        self.nplc[quantity] = number(text, 0.01, 10)

    def zero(self) -> None:
        meter = self._meter(self.sensed)
        self.world.advance(2 * (meter.aperture + READING_OVERHEAD))
        self._zeroed = {(self.sensed, meter.nplc)}

    def _meter(self, quantity: str) -> Meter:
        ranges = self.source_ranges if quantity == self.function else self.measure_ranges
        return Meter(self.channel, ranges[quantity], self.nplc[self.sensed])

    def convert(self, quantity: str) -> float:
        """One reading, or NaN for overrange."""
        if self.autorange[quantity] and quantity != self.function:
            self._range_meter(quantity, self.limit_range(quantity))
            present = min(abs(self.channel.present(quantity)), self.limits[quantity])
            self._range_meter(quantity, self.holding(quantity, present))
            self.world.advance(7 * self.measure_ranges[quantity].tau)
        if self.autozero[self.sensed]:
            self.zero()
        meter = self._meter(quantity)
        self.world.advance(meter.aperture + READING_OVERHEAD)
        stale = (self.sensed, meter.nplc) not in self._zeroed
        return meter.just_ended() + stale * self._stale * meter.range.full_scale

    def tripped(self, quantity: str) -> str:
        return str(int(self.output and quantity != self.function and self.channel.source.clamped))

    def sense(self, text: str) -> str:
        if text[:1] not in "\"'" or text[-1] != text[0]:
            raise ScpiError(-104)
        return "V" if choice(text[1:-1].upper().removesuffix(":DC"), *WORDS.values()) == "VOLT" else "A"

    @command(":SOURce:FUNCtion[:MODE]")
    def _function(self, text: str) -> None:
        function = "V" if choice(text, *WORDS.values()) == "VOLT" else "A"
        if function != self.function:
            self.function, self.output = function, False
            self.apply()
            self.world.advance(RANGE_CHANGE_SECONDS)

    @command(":SOURce:FUNCtion[:MODE]?")
    def _which_function(self) -> str:
        return WORDS[self.function][:4]

    @command(":OUTPut[:STATe]")
    def _output(self, text: str) -> None:
        was, self.output = self.output, boolean(text)
        if self.output and not was and self.off_modes[self.function] == "HIMP":
            self._closes = self.world.now + RELAY_SECONDS
            self.world.at(self._closes, self.apply)
        self.apply()

    @command(":OUTPut[:STATe]?")
    def _is_on(self) -> str:
        return str(int(self.output))

    @command(":ROUTe:TERMinals")
    def _terminals(self, text: str) -> None:
        front = choice(text, "FRONt", "REAR") == "FRON"
        self.front, self.output = front, self.output and front == self.front
        self.apply()

    @command(":FORMat[:DATA]")
    def _format(self, text: str) -> None:
        self.binary = choice(text, "ASCii", "SREal") != "ASC"
