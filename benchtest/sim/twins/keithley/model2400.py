"""The Keithley 2400, as its User's Manual describes it."""

import math
import struct
from datetime import date, timedelta

from benchtest.sim.twins.keithley.series2400 import Series2400, for_each, specs
from benchtest.sim.twins.scpi import ScpiError, boolean, choice, command, fixed, number
from benchtest.sim.twins.smu import OTHER, Range

ELEMENTS = ("VOLTage", "CURRent", "RESistance", "TIME", "STATus")
NOT_A_NUMBER = 9.91e37
LEVEL_SECONDS = 4e-3  # with the message's own 3 ms, the 7 ms of command processing


class Keithley2400(Series2400):
    model = "Keithley 2400"
    identity = "KEITHLEY INSTRUMENTS INC.,MODEL 2400,0000000,C32   Oct  4 2010 14:20:11/A02  /S/K"
    no_error = '0,"No error"'
    overrange, off_share = 1.055, 0.005
    ranges = {  # noqa: RUF012
        "V": specs(
            "V",
            (0.2, 0.02, 600e-6, 0.012, 300e-6),
            (2, 0.02, 600e-6, 0.012, 300e-6),
            (20, 0.02, 2.4e-3, 0.015, 1.5e-3),
            (200, 0.02, 24e-3, 0.015, 10e-3),
        ),
        "A": specs(
            "A",
            (1e-6, 0.035, 600e-12, 0.029, 300e-12),
            (1e-5, 0.033, 2e-9, 0.027, 700e-12),
            (1e-4, 0.031, 20e-9, 0.025, 6e-9),
            (1e-3, 0.034, 200e-9, 0.027, 60e-9),
            (1e-2, 0.045, 2e-6, 0.035, 600e-9),
            (0.1, 0.066, 20e-6, 0.055, 6e-6),
            (1, 0.27, 900e-6, 0.22, 570e-6),
        ),
    }
    table = (
        *for_each("[:SENSe]:@[:DC]:PROTection[:LEVel]", "set_limit"),
        *for_each("[:SENSe]:@[:DC]:PROTection:TRIPped?", "tripped"),
        *for_each(":MEASure:@[:DC]?", "measure"),
        *(fixed(f":SOURce:{word}:MODE", "FIXed") for word in ELEMENTS[:2]),
        *(fixed(header, "OFF", "0") for header in (":SYSTem:RSENse", "[:SENSe]:AVERage[:STATe]")),
        *(fixed(f":{layer}:SOURce", "IMMediate") for layer in ("ARM", "TRIGger")),
        fixed(":ARM:COUNt", "1"),
        fixed(":TRIGger:DELay", "0"),
        fixed(":TRACe:FEED:CONTrol", "NEVer"),
        fixed("[:SENSe]:RESistance:MODE", "MANual"),
        fixed("[:SENSe]:FUNCtion:CONCurrent", "OFF", "0"),
        fixed(":SOURce:VOLTage:PROTection[:LIMit]", "210"),
    )

    def reset(self) -> None:
        super().reset()
        self.elements = ["VOLT", "CURR", "RES", "TIME", "STAT"]
        self.auto_off, self.count, self.delay = False, 1, 1e-3
        self.all_sensed = False

    def fit_limit(self, quantity: str, limit: float) -> float:
        if limit < self.measure_ranges[quantity].full_scale / 1000:
            raise ScpiError(822, "Too small for sense range")
        return limit

    def fit_range(self, quantity: str, wanted: Range) -> None:
        if quantity == self.function:
            raise ScpiError(823, "Invalid with source read-back on")
        if wanted.full_scale > self.limit_range(quantity).full_scale:
            raise ScpiError(824, "Cannot exceed compliance range")

    def set_level(self, quantity: str, text: str) -> None:
        self.world.advance(LEVEL_SECONDS)
        super().set_level(quantity, text)

    def set_nplc(self, quantity: str, text: str) -> None:
        self.nplc = dict.fromkeys("VA", number(text, 0.01, 10))  # one speed serves every function

    @command("[:SENSe]:FUNCtion[:ON]")
    def _sense(self, text: str) -> None:
        self.sensed, self.all_sensed = self.sense(text), False

    @command("[:SENSe]:FUNCtion[:ON]:ALL")
    def _sense_all(self) -> None:
        self.sensed, self.all_sensed = OTHER[self.function], True

    def measure(self, quantity: str) -> str | bytes:
        """:CONFigure, which puts the function's controls back and switches the output on, then :READ?."""
        self.sensed, self.all_sensed, self.count = quantity, False, 1
        self.autorange[quantity], self.nplc = True, dict.fromkeys("VA", 1.0)
        self._output("ON")
        return self._read()

    @command(":OUTPut:SMODe")
    def _off_mode(self, text: str) -> None:
        self.off_modes = dict.fromkeys("VA", choice(text, "HIMPedance", "NORMal"))
        self.apply()

    @command(":SYSTem:AZERo[:STATe]")
    def _autozero(self, text: str) -> None:
        if text.upper() == "ONCE":
            self.zero()
        else:
            self.autozero = dict.fromkeys("VA", boolean(text))

    @command(":SOURce:CLEar:AUTO")
    def _auto_off(self, text: str) -> None:
        self.auto_off = boolean(text)

    @command(":SOURce:DELay")
    def _delay(self, text: str) -> None:
        self.delay = number(text, 0, 999.9999)

    @command(":TRIGger:COUNt")
    def _count(self, text: str) -> None:
        self.count = int(number(text, 1, 2500))

    @command(":FORMat:ELEMents[:SENSe]")
    def _elements(self, first: str, *more: str) -> None:
        self.elements = [choice(text, *ELEMENTS) for text in (first, *more)]

    @command(":CALibration:PROTected:DATE?")
    def _calibrated(self) -> str:
        return f"{date.today() - timedelta(30):%Y,%m,%d}"

    @command(":CALibration:PROTected:NDUE?")
    def _due(self) -> str:
        return f"{date.today() + timedelta(335):%Y,%m,%d}"

    @command(":READ?")
    def _read(self) -> str | bytes:
        if self.auto_off:
            self._output("ON")
        if not self.output:
            raise ScpiError(803, "Not permitted with OUTPUT off")
        values = [value for _ in range(self.count) for value in self._point()]
        if self.auto_off:
            self._output("OFF")
        if self.binary:
            return b"#0" + struct.pack(f">{len(values)}f", *values)
        return ",".join(f"{value:+.6E}" for value in values)

    def _point(self) -> list[float]:
        self.world.advance(self.delay)
        value = self.convert(self.sensed)
        # What is sourced and not measured comes back as it was programmed.
        found = {
            self.function: self.levels[self.function],
            OTHER[self.function]: math.nan,
            self.sensed: value,
        }
        if self.all_sensed:
            found[self.function] = self.convert(self.function)
        status = math.isnan(value) | self.front << 2
        status |= 1 << (11 if self.sensed == "V" else 12) | 1 << (14 if self.function == "V" else 15)
        status |= self.all_sensed * 0b111 << 11
        if self.channel.source.clamped:
            status |= 1 << (16 if self.effective_limit < self.limits[OTHER[self.function]] else 3)
        row = {
            "VOLT": found["V"],
            "CURR": found["A"],
            "RES": found["V"] / found["A"] if self.all_sensed and found["A"] else math.nan,
            "TIME": self.world.now,
            "STAT": status,
        }
        return [
            NOT_A_NUMBER if math.isnan(each) else each for key, each in row.items() if key in self.elements
        ]
