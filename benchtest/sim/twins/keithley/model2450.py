"""The Keithley 2450 in its SCPI command set, as its Reference Manual describes it."""

import math
import struct

from benchtest.sim.twins.keithley.series2400 import HEADROOM, WORDS, Series2400, for_each, specs
from benchtest.sim.twins.scpi import boolean, choice, command, fixed
from benchtest.sim.twins.smu import Range

OVERFLOW = 9.9e37
LEAST_SHARE = 0.106  # of a fixed measure range: the lowest limit
_ONLY_OFF = (
    ":SOURce:@:HIGH:CAPacitance",
    "[:SENSe]:@[:DC]:RSENse",
    "[:SENSe]:@[:DC]:AVERage[:STATe]",
    "[:SENSe]:@[:DC]:RELative:STATe",
    ":CALCulate:@[:DC]:MATH:STATe",
)


class Keithley2450(Series2400):
    model = "Keithley 2450"
    identity = "KEITHLEY INSTRUMENTS,MODEL 2450,00000000,1.7.16a"
    no_error = '0,"No error;0;0 0"'
    language = "SCPI"  # chosen on the front panel
    overrange, off_share = 1.055, 0.1
    ranges = {  # noqa: RUF012
        "V": specs(
            "V",
            (0.02, 0.1, 200e-6, 0.1, 150e-6),
            (0.2, 0.015, 200e-6, 0.012, 200e-6),
            (2, 0.02, 300e-6, 0.012, 300e-6),
            (20, 0.015, 2.4e-3, 0.015, 1e-3),
            (200, 0.015, 24e-3, 0.015, 10e-3),
        ),
        "A": specs(
            "A",
            # On the front terminals, which have no guard, these two get the offsets of the 1 uA range.
            (1e-8, 0.1, 400e-12, 0.1, 300e-12),
            (1e-7, 0.06, 400e-12, 0.06, 300e-12),
            (1e-6, 0.025, 400e-12, 0.025, 300e-12),
            (1e-5, 0.025, 1.5e-9, 0.025, 700e-12),
            (1e-4, 0.02, 15e-9, 0.02, 6e-9),
            (1e-3, 0.02, 150e-9, 0.02, 60e-9),
            (1e-2, 0.02, 1.5e-6, 0.02, 600e-9),
            (0.1, 0.025, 15e-6, 0.025, 6e-6),
            (1, 0.067, 900e-6, 0.03, 500e-6),
        ),
    }
    table = (
        *for_each(":OUTPut:@:SMODe", "set_off_mode"),
        *for_each(":SOURce:@:READ:BACK", "set_readback"),
        *for_each("[:SENSe]:@[:DC]:AZERo[:STATe]", "set_autozero"),
        command(":SOURce:VOLTage:ILIMit[:LEVel]")(lambda twin, text: twin.set_limit("A", text)),
        command(":SOURce:CURRent:VLIMit[:LEVel]")(lambda twin, text: twin.set_limit("V", text)),
        command(":SOURce:VOLTage:ILIMit[:LEVel]:TRIPped?")(lambda twin: twin.tripped("A")),
        command(":SOURce:CURRent:VLIMit[:LEVel]:TRIPped?")(lambda twin: twin.tripped("V")),
        command("[:SENSe]:AZERo:ONCE")(lambda twin: twin.zero()),
        command("*LANG?")(lambda twin: twin.language),
        *(fixed(header.replace("@", word), "OFF", "0") for header in _ONLY_OFF for word in WORDS.values()),
        *(fixed(f":SOURce:{word}:DELay", "0") for word in WORDS.values()),
        fixed("[:SENSe]:VOLTage[:DC]:UNIT", "VOLT"),
        fixed("[:SENSe]:CURRent[:DC]:UNIT", "AMP"),
        fixed("[:SENSe]:COUNt", "1"),
        fixed(":FORMat:ASCii:PRECision", "0"),
        fixed(":SOURce:VOLTage:PROTection[:LEVel]", "NONE"),
    )

    def reset(self) -> None:
        super().reset()
        self.readback = {"V": True, "A": True}
        self.warnings: list[str] = []  # shown on the display, and not in the error queue

    def fit_limit(self, quantity: str, limit: float) -> float:
        return self._fitted(limit, self.measure_ranges[quantity].full_scale)

    def fit_range(self, quantity: str, wanted: Range) -> None:
        self.limits[quantity] = self._fitted(self.limits[quantity], wanted.full_scale)

    def _fitted(self, limit: float, scale: float) -> float:
        fitted = min(max(limit, LEAST_SHARE * scale), HEADROOM * scale)
        if not math.isclose(fitted, limit):
            self.warnings.append(f"The limit of {limit:g} became {fitted:g}.")
        return fitted

    def set_off_mode(self, quantity: str, text: str) -> None:
        self.off_modes[quantity] = choice(text, "HIMPedance", "NORMal")
        self.apply()

    def set_readback(self, quantity: str, text: str) -> None:
        self.readback[quantity] = boolean(text)

    def set_autozero(self, quantity: str, text: str) -> None:
        self.autozero[quantity] = boolean(text)

    @command("[:SENSe]:FUNCtion[:ON]")
    def _sense(self, text: str) -> None:
        self.sensed = self.sense(text)

    @command(":READ?")
    def _read(self) -> str | bytes:
        if self.readback[self.function]:
            self.convert(self.function)
        value = self.convert(self.sensed)
        value = OVERFLOW if math.isnan(value) else value
        return b"#0" + struct.pack("<f", value) if self.binary else f"{value:.6E}"
