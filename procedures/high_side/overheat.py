"""Overheat detection, from test circuits 1 and 6. R2 is set as the NTC's temperature."""

from typing import ClassVar

from benchtest.bench.source import Source
from benchtest.measure.delays import Step
from benchtest.measure.measurement import DeviceFault, Measurement
from benchtest.measure.outputs import Event
from benchtest.measure.ramp import ramp
from benchtest.measure.search import Search
from benchtest.measure.thermistor import from_waking
from benchtest.procedures.high_side.states import HighSide, either


class Overheat(HighSide):
    """DO is watched, and CO must have gone the same way."""

    needs: ClassVar[tuple[str, ...]] = ("decade R2",)

    def overheat(self) -> None:
        if not (self.hot and self.sees(self.do.turns_off)):
            self.normal()
        self.r2.set(self.hot_level)
        if not self.tester.watcher.waits_for(self.do.turns_off, self.overheat_dwell("TTDET")):
            raise DeviceFault(f"The device did not enter overheat: no {self.do.turns_off}.")

    @property
    def hot_level(self) -> float:
        return self.past("TDET", self.r2.celsius(self.conditions["ntc_hot"]), above=True)

    def carry_out(self, search: Search) -> Measurement:
        """Relays can only be stepped, whatever the lot's method."""
        found = ramp(search, self.bench, self.tester.watcher)
        self._check_co(search.until)
        return found

    def time(
        self, source: Source, level: float, *, crossing: float, until: Event, brief: bool = False
    ) -> Measurement:
        step = Step(self.spec(), source, level, crossing, until, self.startup)
        found = from_waking(step, self.bench, self.tester.watcher)
        self._check_co(until)
        return found

    def _check_co(self, do: Event) -> None:
        self.expect(Event(self.co, do.on), state="the normal state" if do.on else "overheat")


class TDET(Overheat):
    """8. Lower R2 slowly until both outputs go low."""

    def execute(self) -> None:
        self.record(self.raise_until(self.r2, self.do.turns_off, "TTDET"))


class TREL(Overheat):
    """8. From overheat, raise R2 slowly until both outputs go high."""

    def startup(self) -> None:
        self.overheat()

    def execute(self) -> None:
        self.record(self.lower_until(self.r2, self.do.turns_on, "TTREL"))


class OverheatDelay(Overheat):
    needs = (either("probes on TH-VSS and {}", "DO"),)


class TTDET(OverheatDelay):
    """25. From the first waking after R2 falls until both outputs are low."""

    def execute(self) -> None:
        self.record(
            self.time(self.r2, self.hot_level, crossing=self.expected("TDET"), until=self.do.turns_off)
        )


class TTREL(OverheatDelay):
    """25. From the first waking after R2 rises until both outputs are high."""

    def startup(self) -> None:
        self.overheat()

    def execute(self) -> None:
        self.record(self.time(self.r2, self.r2.rest, crossing=self.expected("TREL"), until=self.do.turns_on))
