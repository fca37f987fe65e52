"""Overheat protection, as a characterisation: it heats the device beyond its ratings."""

from benchtest.measure.measurement import MARGIN, Measurement, nominal, reach
from benchtest.measure.thermal import sweep
from benchtest.procedures.integrated_fet.states import IntegratedFet

STEP = 2.0  # degC


class Shutdown(IntegratedFet):
    """Heat the device until its switch is off."""

    symbol = "TSHD+"
    needs = ("instrument temperature",)
    on_request = "A characterisation above the operating range: scrap the device afterwards"

    def execute(self) -> None:
        try:
            self.record(self.search())
        finally:
            self.bench.chamber.park()

    def search(self) -> Measurement:
        return self.heat(STEP)

    def heat(self, step: float) -> Measurement:
        return sweep(self.bench, self.tester.watcher, self.switch.turns_off, *self.span("TSHD+"), step)

    def span(self, symbol: str) -> tuple[float, float]:
        limit = self.spec(symbol)
        return (
            reach(limit) if limit.judged else ((1 - MARGIN) * nominal(limit), (1 + MARGIN) * nominal(limit))
        )


class Recovery(Shutdown):
    """Heat it quickly until it is off, then cool it until it is on."""

    symbol = "TSHD-"

    def search(self) -> Measurement:
        self.heat(3 * STEP)
        hot, cool = self.bench.chamber.temperature(), self.span("TSHD-")[0]
        return sweep(self.bench, self.tester.watcher, self.switch.turns_on, hot, min(cool, hot - STEP), STEP)
