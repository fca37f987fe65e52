"""Keysight 34461A bench meter, as the reference voltmeter."""

from benchtest.errors import StationError
from benchtest.instruments.calibration import Calibration, listed_date
from benchtest.instruments.protocols import Range, Reading
from benchtest.instruments.scpi import ScpiDriver

RANGES = (
    Range(0.1, 50e-6, 3.5e-6),
    Range(1.0, 40e-6, 7e-6),
    Range(10.0, 35e-6, 50e-6),
    Range(100.0, 45e-6, 600e-6),
)
NOISE_AT_1_NPLC = 1e-5  # of the range; the accuracy is stated for 10 NPLC and more


class Keysight34461A(ScpiDriver):
    model = "Keysight 34461A"
    identity_pattern = r"^(Keysight|Agilent) Technologies,\s*34461A\s*,"

    def initialise(self) -> str:
        self.forget()
        identity = self.identify()
        self.write(":ABOR;*CLS")
        self.send("*RST", ":VOLT:RANG 10", ":VOLT:IMP:AUTO ON")  # a higher range would load its pin
        return identity

    def volts(self, span: float, nplc: float) -> Reading:
        used = next((each for each in RANGES if abs(span) <= each.full_scale), None)
        if used is None:
            raise StationError(f"{self.name}: no range in use here reads {span:g} V.")
        nplc = 1 if nplc <= 1 else 10
        # Sent each time: after a restart the meter would load the pins with 10 Mohm, and say nothing.
        (text,) = self.send(
            f":VOLT:RANG {used.full_scale:g}", f":VOLT:NPLC {nplc}", ":VOLT:IMP:AUTO ON", ":READ?"
        )
        value = self.measured(text)
        return Reading(value, used.tolerance(value) + (nplc == 1) * NOISE_AT_1_NPLC * used.full_scale)

    def calibration(self) -> Calibration:
        return Calibration(listed_date(self.send(":CAL:DATE?")[0]), None)
