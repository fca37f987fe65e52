"""The Keysight 34461A's DC voltmeter, between the nodes "<name>.hi" and "<name>.lo"."""

from datetime import date, timedelta

import numpy as np

from benchtest.sim.imperfections import Imperfections
from benchtest.sim.network import Resistor, voltage
from benchtest.sim.twins.scpi import ScpiTwin, boolean, command, number
from benchtest.sim.twins.twin import LINE_HERTZ
from benchtest.sim.world import World

# One-year accuracy of each range, in percent of reading and percent of range.
ACCURACY = {
    0.1: (0.0050, 0.0035),
    1.0: (0.0040, 0.0007),
    10.0: (0.0035, 0.0005),
    100.0: (0.0045, 0.0006),
    1000.0: (0.0045, 0.0010),
}
SPEEDS = (0.02, 0.2, 1, 10, 100)
OVERRANGE, OVERLOAD = 1.2, 9.9e37
VOLTS = "[:SENSe]:VOLTage[:DC]"


class Keysight34461A(ScpiTwin):
    model, places = "Keysight 34461A", ("meter",)
    identity = "Keysight Technologies,34461A,MY00000000,A.03.01-03.15-03.01-00.52-04-02"
    suffixes = range(1, 2)

    def __init__(
        self, world: World, name: str, rng: np.random.Generator, imperfections: Imperfections
    ) -> None:
        super().__init__(world, name, rng, imperfections)
        self._input = f"{name}.hi", f"{name}.lo"
        self._range_errors = {
            scale: (self.within(gain / 100), self.within(offset / 100 * scale))
            for scale, (gain, offset) in ACCURACY.items()
        }
        self.reset()

    def reset(self) -> None:
        self.range, self.autorange, self.nplc, self.high_impedance = 1000.0, True, 10.0, False
        self._load_input()

    def _load_input(self) -> None:
        ohms = 1e10 if self.high_impedance and self.range <= 10 else 1e7
        self.world.place(self, [Resistor(*self._input, ohms)])

    @command(":ABORt")
    def _abort(self) -> None:
        """Every reading ends within its own command, so none is left to abort."""

    @command(f"{VOLTS}:RANGe")
    def _range(self, text: str) -> None:
        span = abs(number(text, -1000, 1000))
        self.range, self.autorange = next(scale for scale in ACCURACY if span <= scale), False
        self._load_input()

    @command(f"{VOLTS}:NPLCycles")
    def _nplc(self, text: str) -> None:
        wanted = number(text, 0, 100)
        self.nplc = next(speed for speed in SPEEDS if wanted <= speed)

    @command(f"{VOLTS}:IMPedance:AUTO")
    def _impedance(self, text: str) -> None:
        self.high_impedance = boolean(text)
        self._load_input()

    @command(":CALibration:DATE?")
    def _calibrated(self) -> str:
        day = date.today() - timedelta(30)
        return f"+{day.year},+{day.month},+{day.day}"

    @command(":READ?")
    def _read(self) -> str:
        signal, aperture = voltage(*self._input), self.nplc / LINE_HERTZ
        if self.autorange:
            present = abs(self.world.value(signal))
            self.range = next((scale for scale in ACCURACY if present <= scale * OVERRANGE), 1000.0)
            self._load_input()
        self.world.advance(aperture)
        gain, offset = self._range_errors[self.range]
        value = self.world.mean(signal, aperture) * (1 + gain) + offset
        value += self.rng.normal(0, self.noise_rms(self.range, self.nplc))
        self.world.advance(2 * aperture + 3 * 70e-6)  # autozero
        return f"{OVERLOAD * np.sign(value) if abs(value) > self.range * OVERRANGE else value:+.8E}"
