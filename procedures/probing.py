"""What an engineer does to a device by hand: go to a state, set a pin, and read them all."""

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from benchtest.bench.interlock import pins_of
from benchtest.bench.source import CELL_VOLTS, Setting, Source
from benchtest.errors import InterlockError
from benchtest.measure.currents import current
from benchtest.measure.measurement import DeviceFault
from benchtest.measure.outputs import Output
from benchtest.procedures.item import Item

OTHER_AMPS = 1e-3  # into a pin that no source held, which may be an output
SPARE = 0.27  # volts inside the ratings: a source's error, and its glitch as a reading changes its range
LEAST_SPAN = 1e-5  # amps: a range may clamp what is beyond it, and so drop the supply


class Pin(NamedTuple):
    pair: str
    volts: float | None
    amps: float | None  # into the device, where a source can tell
    remark: str


class Probe(Item):
    """Each kind has one in its probing.py. It runs in no lot."""

    def plain_circuit(self) -> None:
        raise NotImplementedError

    def named_states(self) -> Mapping[str, Callable[[], None]]:
        raise NotImplementedError

    def outputs(self) -> Sequence[Output]:
        raise NotImplementedError

    def driver_of(self, pin: str) -> tuple[Source, str]:
        """The source that holds the pin or else one that can, and its pair."""
        for source in self.bench.channels.values():
            if (now := source.setting) and now.quantity == "V" and pins_of(now.pair)[0] == pin:
                return source, now.pair
        for pair in (f"{pin}-VSS", f"{pin}-VDD"):
            if self.bench.site.source_on(pair):
                return self.bench.source_on(pair), pair
        raise InterlockError(f"Refused: no source reaches {pin} with the leads as they are.")

    def set_pin(self, pin: str, level: float) -> str:
        """Gives the pair that was set. A refusal changes nothing."""
        source, pair = self.driver_of(pin)
        self.bench.allow(source, Setting(pair, "V", CELL_VOLTS, OTHER_AMPS, level))
        spare = self.spare_on(pair)
        spread = Setting(pair, "V", CELL_VOLTS, OTHER_AMPS, level, (level - spare, level + spare))
        if not self.bench.bears(source, spread):
            raise InterlockError(
                f"Refused: a pin would be within {spare:g} V of the ratings of {self.part.name}, "
                "and a source's error or glitch could take it beyond them."
            )
        if abs(level) > (most := self.reach_of(source, pair)):
            raise InterlockError(f"Refused: the source on {pair} reaches {most:.3g} V either way.")
        self.drive(source, pair, level)
        return pair

    def spare_on(self, pair: str) -> float:
        return SPARE

    def reach_of(self, source: Source, pair: str) -> float:
        return 0.99 * CELL_VOLTS * source.dividers[pair].ratio

    def drive(self, source: Source, pair: str, level: float) -> None:
        now = source.setting
        limit = now.limit if now and (now.pair, now.quantity) == (pair, "V") else OTHER_AMPS
        source.connect(pair, level, limit=limit)

    def pins(self) -> list[Pin]:
        held = [each for each in reversed(self.bench.channels.values()) if each.setting]
        held = [each for each in held if each.present.quantity == "V" or each.level]
        # A source on an output hides its state, and may be the very channel that would read it.
        driven = {pins_of(each.present.pair)[0] for each in held if " " not in each.present.pair}
        free = [each for each in self.outputs() if pins_of(each.pair)[0] not in driven]
        may_look = len(free) == len(self.outputs())
        return [*(self._source_pin(each, may_look) for each in held), *map(self._output_pin, free)]

    def _source_pin(self, source: Source, may_look: bool) -> Pin:
        """`may_look` at the outputs, to take off what their probes draw."""
        now, driver = source.present, source.driver
        if now.power:  # a range for pulses may take no other reading
            return Pin(now.pair, None, now.level, f"resting current from {source.id}")
        if now.quantity == "A":
            volts = driver.read("V", now.limit, nplc=1, clamped_ok=True).value
            return Pin(now.pair, volts, now.level, f"current from {source.id}")
        if now.dropped or now.divider.ratio != 1 or self.spare_on(now.pair) < SPARE:  # it is not read
            return Pin(now.pair, now.level, None, f"set by {source.id}")
        rough = driver.read("A", now.limit, nplc=1, clamped_ok=True).value
        remark = f"set by {source.id}" + ", through the probe's resistor" * now.pair.endswith("probe")
        also: Collection[str] = ()
        loaded = bool(self.bench.site.fixed_probes)
        with suppress(InterlockError):
            if may_look:
                also, loaded = self.feeds(source), False
        remark += ", with what the outputs' probes draw" * (loaded and source.name == "supply")
        try:
            amps = current(self.bench, source, min(max(2 * abs(rough), LEAST_SPAN), now.limit), also).value
        except DeviceFault:
            volts = driver.read("V", now.own_span, nplc=1, clamped_ok=True).value
            return Pin(now.pair, volts, rough, f"AT THE CURRENT LIMIT of {source.id}, set to {now.level:g} V")
        return Pin(now.pair, now.level, amps, remark)

    def _output_pin(self, output: Output) -> Pin:
        volts = self.tester.watcher.volts(output)
        by = f"read by {self.bench.site.voltmeter_on(output.pair) or 'the scope'}"
        try:
            swing = output.swing(self.bench.volts())
        except KeyError:  # no source holds a pin that it swings to
            return Pin(output.pair, volts, None, by)
        on = (volts > swing.decision) == output.turns_on.rising(swing)
        return Pin(output.pair, volts, None, f"{output.turns_on if on else output.turns_off}, {by}")
