"""A B2900 channel's output and meter, from the B2900 command reference, user's guide and data sheet."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from benchtest.sim.network import GROUND, Resistor
from benchtest.sim.twins.scpi import ScpiError, boolean, choice, number
from benchtest.sim.twins.smu import OTHER, Channel, Meter, Range, RangeSpec
from benchtest.sim.twins.twin import Twin

# Full scale, accuracy as a share and an offset, the source's step, and settling time
_TABLE = {
    "V": (
        (0.2, 0.015e-2, 225e-6, 1e-6, 50e-6),
        (2, 0.02e-2, 350e-6, 10e-6, 50e-6),
        (20, 0.015e-2, 5e-3, 100e-6, 110e-6),
        (200, 0.015e-2, 50e-3, 1e-3, 700e-6),
    ),
    "A": (
        (100e-9, 0.06e-2, 100e-12, 1e-12, 10e-3),
        (1e-6, 0.025e-2, 500e-12, 10e-12, 500e-6),
        (10e-6, 0.025e-2, 1.5e-9, 100e-12, 250e-6),
        (100e-6, 0.02e-2, 25e-9, 1e-9, 250e-6),
        (1e-3, 0.02e-2, 200e-9, 10e-9, 80e-6),
        (10e-3, 0.02e-2, 2.5e-6, 100e-9, 80e-6),
        (100e-3, 0.02e-2, 20e-6, 1e-6, 80e-6),
        (1, 0.03e-2, 1.5e-3, 10e-6, 80e-6),
        (1.5, 0.05e-2, 3.5e-3, 10e-6, 80e-6),
        (3, 0.4e-2, 7e-3, 100e-6, 80e-6),
        (10, 0.4e-2, 25e-3, 100e-6, 80e-6),
    ),
}
SPECS_290X = {
    unit: [RangeSpec(size, (gain, offset), (gain, offset), *rest) for size, gain, offset, *rest in rows]
    for unit, rows in _TABLE.items()
}
# A B291x sources in steps a tenth the size, and has a 10 nA range.
SPECS_291X = {
    unit: [each._replace(step=each.step / 10) for each in rows] for unit, rows in SPECS_290X.items()
}
SPECS_291X["A"].insert(0, RangeSpec(10e-9, (0.1e-2, 50e-12), (0.1e-2, 50e-12), 10e-15, 10e-3))
# Amps, volts, longest pulse and duty cycle, the most generous first
REGIONS = (
    (3.03, 6, math.inf, 1.0),
    (1.515, 21, math.inf, 1.0),
    (0.105, 210, math.inf, 1.0),
    (1.05, 180, 10e-3, 0.025),
    (1.515, 200, 2.5e-3, 0.025),
    (10.5, 6, 1e-3, 0.025),
)
MOST_DC, MOST_BASE, SHARED = 3.03, 0.5, 4.0  # amps
MEASURE_RANGE_SECONDS, OUTPUT_RELAY_SECONDS = 150e-6, 3e-3

Parse = Callable[..., Any]


class Setting(NamedTuple):
    header: str  # or several, between bars
    default: Any
    parse: Parse


def between(low: float, high: float) -> Parse:
    return lambda text: number(text, low, high)


def seconds(least: float) -> Parse:
    return lambda text: round(number(text, least, 1e5), 6)


def one_of(*mnemonics: str) -> Parse:
    return lambda text: choice(text, *mnemonics)


def only(parse: Parse, *simulated: object) -> Parse:
    """For a setting whose other values the twin refuses, rather than take and ignore."""

    def check(text: str) -> object:
        if (value := parse(text)) not in simulated:
            raise ScpiError(-200, "Execution error; this setting is not simulated")
        return value

    return check


def _levels(most: float) -> Parse:
    def parse(*texts: str) -> list[float]:
        if len(texts) > 2500:
            raise ScpiError(-223, "Too much data")
        return [number(text, -most, most) for text in texts]

    return parse


def _for_quantity(
    unit: str, word: str, most: float, span: float, limits: tuple[float, float]
) -> dict[str, Setting]:
    source, sense = f"[:SOURce<n>]:{word}", f":SENSe<n>:{word}[:DC]"
    level, listed = between(-most, most), f"[:SOURce<n>]:LIST:{word}"
    return {
        f"{unit} level": Setting(f"{source}[:LEVel][:IMMediate][:AMPLitude]", 0.0, level),
        f"{unit} triggered": Setting(f"{source}[:LEVel]:TRIGgered[:AMPLitude]", 0.0, level),
        f"{unit} mode": Setting(
            f"{source}:MODE", "FIX", only(one_of("FIXed", "LIST", "SWEep"), "FIX", "LIST")
        ),
        f"{unit} list": Setting(listed, [0.0], _levels(most)),
        f"{unit} list start": Setting(f"{listed}:STARt", 1, only(between(1, 2500), 1)),
        f"{unit} range": Setting(f"{source}:RANGe", span, level),
        f"{unit} range auto": Setting(f"{source}:RANGe:AUTO", True, boolean),
        f"{unit} limit": Setting(f"{sense}:PROTection[:LEVel]", limits[1], between(limits[0], most)),
        f"{unit} meter": Setting(f"{sense}:RANGe[:UPPer]", span, level),
        f"{unit} meter auto": Setting(f"{sense}:RANGe:AUTO", True, boolean),
    }


SETTINGS: dict[str, Setting] = {
    **_for_quantity("V", "VOLTage", 210, 2.0, (20e-3, 2.0)),
    **_for_quantity("A", "CURRent", 10.5, 100e-6, (1e-9, 100e-6)),
    "function": Setting("[:SOURce<n>]:FUNCtion:MODE", "VOLT", one_of("VOLTage", "CURRent")),
    "shape": Setting("[:SOURce<n>]:FUNCtion[:SHAPe]", "DC", one_of("DC", "PULSe")),
    "hold": Setting("[:SOURce<n>]:FUNCtion:TRIGgered:CONTinuous", False, boolean),
    "width": Setting("[:SOURce<n>]:PULSe:WIDTh", 50e-6, seconds(50e-6)),
    "pulse delay": Setting("[:SOURce<n>]:PULSe:DELay", 0.0, seconds(0)),
    "ranging": Setting("[:SOURce<n>]:SWEep:RANGing", "BEST", one_of("BEST", "FIXed", "AUTO")),
    "direction": Setting("[:SOURce<n>]:SWEep:DIRection", "UP", only(one_of("UP", "DOWN"), "UP")),
    "stair": Setting("[:SOURce<n>]:SWEep:STAir", "SING", only(one_of("SINGle", "DOUBle"), "SING")),
    "source wait": Setting("[:SOURce<n>]:WAIT[:STATe]", True, boolean),
    "meter wait": Setting(":SENSe<n>:WAIT[:STATe]", True, boolean),
    "nplc": Setting(
        ":SENSe<n>:CURRent[:DC]:NPLCycles|:SENSe<n>:VOLTage[:DC]:NPLCycles", 0.1, between(4e-4, 100)
    ),
    "remote": Setting(":SENSe<n>:REMote", False, only(boolean, False)),
    "on": Setting(":OUTPut<n>[:STATe]", False, boolean),
    "auto on": Setting(":OUTPut<n>:ON:AUTO", True, boolean),
    "auto off": Setting(":OUTPut<n>:OFF:AUTO", False, only(boolean, False)),
    "off mode": Setting(":OUTPut<n>:OFF:MODE", "NORM", one_of("ZERO", "HIZ", "NORMal")),
    "low": Setting(":OUTPut<n>:LOW", "GRO", one_of("FLOat", "GROund")),
    "filter": Setting(":OUTPut<n>:FILTer[:LPASs][:STATe]", True, boolean),
    "high capacitance": Setting(":OUTPut<n>:HCAPacitance[:STATe]", False, only(boolean, False)),
    "protection": Setting(":OUTPut<n>:PROTection[:STATe]", False, only(boolean, False)),
}


def conflict(why: str) -> ScpiError:
    return ScpiError(-221, f"Settings conflict; {why}")


class Output:
    """One channel. `other` is the one that shares its supply, if there is one."""

    other: "Output | None" = None

    def __init__(self, twin: Twin, name: str, specs: Mapping[str, Sequence[RangeSpec]]) -> None:
        self.twin, self.world, self.name = twin, twin.world, name
        self.analog = Channel(twin, name, specs, 1.06)
        for each in self.analog.ranges["A"]:
            each.overrange = 1.02 if each.full_scale in (1.5, 3) else each.overrange
        self.reset()

    def reset(self) -> None:
        self.settings = {key: setting.default for key, setting in SETTINGS.items()}
        self.measured = {"V", "A"}
        self.peak = 0.0  # of a running transient
        self.apply()

    @property
    def quantity(self) -> str:
        return "V" if self.settings["function"] == "VOLT" else "A"

    @property
    def level(self) -> float:
        return float(self.settings[f"{self.quantity} level"])

    @property
    def limit(self) -> float:
        return float(self.settings[f"{OTHER[self.quantity]} limit"])

    def source_range(self, level: float) -> Range:
        unit, settings = self.quantity, self.settings
        return self.analog.range_for(
            unit, level if settings[f"{unit} range auto"] else settings[f"{unit} range"]
        )

    def meter(self, unit: str) -> Meter:
        """The sourced quantity is read on the source's range, and the other on the limit's at most."""
        if unit == self.quantity:
            return Meter(self.analog, self.range, self.settings["nplc"])
        wanted = (
            self.analog.present(unit)
            if self.settings[f"{unit} meter auto"]
            else self.settings[f"{unit} meter"]
        )
        return Meter(
            self.analog, self.analog.range_for(unit, min(abs(wanted), self.limit)), self.settings["nplc"]
        )

    def put_out(self, level: float, used: Range) -> None:
        if self.settings["on"]:
            self.analog.drive(used, level, self.limit)

    def apply(self) -> None:
        analog, settings = self.analog, self.settings
        self.range = self.source_range(self.level)
        grounded = settings["low"] == "GRO"
        self.world.place(self, [Resistor(f"{self.name}.lo", GROUND, 0.1)] if grounded else [])
        if settings["on"]:
            self.put_out(self.level, self.range)
        elif settings["off mode"] == "ZERO":
            analog.drive(analog.range_for("V", 0), 0, 100e-6)
        else:
            analog.disconnect()

    def change(self, key: str, value: Any) -> None:
        settings, before, old_range = self.settings, self.settings.copy(), self.range
        if key == "low" and settings["on"]:
            raise conflict("the output must be off")
        settings[key] = value
        if f"{key} auto" in settings:
            settings[f"{key} auto"] = False
        try:
            self.check(self.level, self.source_range(self.level))
            if abs(self.level) > MOST_BASE and self.source_range(self.level).full_scale == 10:
                raise conflict("the base of a pulse on the 10 A range is 0.5 A at most")
            if self.region(self.level)[0] < math.inf and settings["shape"] == "DC":
                raise conflict("outside the DC area")
        except ScpiError:
            self.settings = before
            raise
        if self.source_range(self.level) is not old_range:
            self.analog.change_range()
        elif key == f"{OTHER[self.quantity]} meter" and value != before[key]:
            self.analog.change_range(MEASURE_RANGE_SECONDS)
            if key == "A meter":
                self.analog.current_ranged_at = self.world.now
        elif settings["on"] != before["on"] and settings["off mode"] != "ZERO":
            self.analog.disconnect()
            self.world.advance(OUTPUT_RELAY_SECONDS)
        self.apply()

    def check(self, level: float, used: Range) -> None:
        headroom = 1.01 if used.full_scale in (1.5, 3) else 1.05
        if abs(level) > used.full_scale * headroom * (1 + 1e-9):
            raise ScpiError(-222)
        if used.full_scale == 10 and self.settings["shape"] == "DC":
            raise conflict("the 10 A range is for pulses")
        taken = self.other._draw(self.other.level) if self.other else 0.0
        if self.settings["on"] and self._draw(level) + taken > SHARED + 1e-9:
            raise conflict("the two channels' currents are too large together")

    def region(self, level: float) -> tuple[float, float]:
        amps, volts = self._amps_and_volts(level)
        return next(((width, duty) for a, v, width, duty in REGIONS if amps <= a and volts <= v), (0.0, 0.0))

    def _amps_and_volts(self, level: float) -> tuple[float, float]:
        return (self.limit, abs(level)) if self.quantity == "V" else (abs(level), self.limit)

    def _draw(self, level: float) -> float:
        amps, volts = self._amps_and_volts(max(abs(level), self.peak))
        return min(amps, MOST_DC) * (1.6 if volts > 6 else 1.0) if self.settings["on"] else 0.0
