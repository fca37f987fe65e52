"""The base of every procedure: one numbered item of a datasheet's test circuits, giving one value."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from typing import Any, ClassVar

from benchtest.bench.source import Source
from benchtest.measure import currents
from benchtest.measure.delays import SHORTEST_WINDOW, Step, quick_edge
from benchtest.measure.measurement import DeviceFault, Measurement, dwell, edges, nominal, reach
from benchtest.measure.outputs import PATIENCE, Event
from benchtest.measure.search import STEPS, Search, manner
from benchtest.measure.tester import Tester
from benchtest.parts.model import Limit, Part
from benchtest.parts.ranges import CLEAR
from benchtest.procedures.allowances import allowance_for, fineness
from benchtest.procedures.on_bench import OnBench, cell

EDGE_MATTERS = 1e-3  # seconds: in a narrower window, it matters where a step's edge meets the threshold
CLEARS = 0.96  # of a step: a threshold any nearer to its top would be crossed too slowly to time


def watching(pair: str) -> str:
    """The need to see an output."""
    return f"probe on {pair} or voltmeter on {pair}"


def timing(role: str, stimulus: str, response: str, delay: Limit, *, brief: bool = False) -> str:
    """The need to time a delay: on the scope, or if it is long and its event lasts, by the SMUs."""
    by_timer = delay.window >= SHORTEST_WINDOW and not brief
    return f"probes on {stimulus} and {response}" + f" or timer on {role} and {response}" * by_timer


class Item(OnBench):
    """`startup` sets the state that the paragraph starts from, and `execute` does the rest.

    A class is named after its symbol, unless it sets `symbol`. Its `needs` add to those of its bases.
    """

    DATA_COLUMNS: ClassVar[list[str]] = ["Symbol", "Value", "Uncertainty", "Note"]
    kind: ClassVar[str]
    symbol: ClassVar[str]
    needs: ClassVar[tuple[str, ...]] = ("supply on VDD-VSS",)
    on_request: ClassVar[str] = ""  # why it runs only when --only names it
    yields_to: ClassVar[tuple[str, ...]] = ()  # the next tests, which may go first while its scope arms

    def __init_subclass__(cls) -> None:
        cls.symbol = cls.__dict__.get("symbol", cls.__name__)
        cls.needs = tuple(dict.fromkeys(need for base in cls.__mro__ for need in vars(base).get("needs", ())))

    @classmethod
    def suits(cls, part: Part) -> bool:
        """Whether it is for this part, where parts of one kind need different procedures for a symbol."""
        return True

    @classmethod
    def needs_for(cls, part: Part) -> tuple[str, ...]:
        """Where they differ from part to part."""
        return cls.needs

    def __init__(self, tester: Tester) -> None:
        super().__init__(tester.bench)
        self.tester, self.part = tester, tester.bench.part
        self.options, self.conditions = self.part.options, self.part.conditions

    # What the limits say

    def spec(self, symbol: str | None = None) -> Limit:
        return self.part.spec(symbol or self.symbol)

    def dwell(self, delay: str) -> float:
        return dwell(self.spec(delay))

    def expected(self, symbol: str) -> float:
        """This device's own value, if it has been measured, and the typical one until then."""
        known = self.tester.known.get(symbol)
        return known.value if known else nominal(self.spec(symbol))

    def lasts(self, delay: str) -> float:
        """The least for which this device shows an event that the delay ends. 0 until that is measured."""
        return 0.75 * self.tester.known[delay].value if delay in self.tester.known else 0.0

    def past(self, symbol: str, level: float, *, above: bool) -> float:
        """The datasheet's `level`, or one further out if a measurable threshold could lie beyond it."""
        low, high = reach(self.spec(symbol), CLEAR)
        return max(level, high) if above else min(level, low)

    def step_past(self, symbol: str, level: float) -> float:
        """The stated `level` if it clears this device's own threshold. A larger step shortens a delay."""
        known = self.tester.known.get(symbol)
        return level if known and known.value < CLEARS * level else self.past(symbol, level, above=True)

    def between(self, near: str, far: str, level: float | None = None) -> float:
        """The datasheet's `level` if it trips only the nearer of two detectors, else midway between them."""
        outwards = nominal(self.spec(far)) > nominal(self.spec(near))
        first, second = (
            self.expected(symbol) if symbol in self.tester.known else edges(self.spec(symbol))[side]
            for symbol, side in ((near, outwards), (far, not outwards))
        )
        if level is not None and 0.2 <= (level - first) / (second - first or 1e-12) <= 0.8:
            return level
        return (first + second) / 2

    def at_detection(self, supply: float, overdischarge: str, overcharge: str) -> bool:
        """Whether a test has taken the supply as far as either of these thresholds."""
        low, high = self.past(overdischarge, 0.0, above=True), reach(self.spec(overcharge), CLEAR)[0]
        return supply not in (0, self.conditions["idle"]) and not low < supply < high

    # Measuring

    def sees(self, event: Event) -> bool:
        return self.tester.watcher.sees(event)

    def waits_for(self, event: Event, delay: str | None = None) -> bool:
        return self.tester.watcher.waits_for(event, self.dwell(delay) if delay else PATIENCE)

    def expect(self, event: Event, delay: str | None = None, *, state: str) -> None:
        if not self.waits_for(event, delay):
            raise DeviceFault(f"The device did not enter {state}: no {event}.")

    def raise_until(self, source: Source, event: Event, delay: str | None = None, **how: Any) -> Measurement:
        """The threshold that the source meets on its way up. `manner` takes the keywords."""
        return self.carry_out(self._search(source, event, delay, upwards=True, **how))

    def lower_until(self, source: Source, event: Event, delay: str | None = None, **how: Any) -> Measurement:
        return self.carry_out(self._search(source, event, delay, upwards=False, **how))

    def _search(
        self, source: Source, event: Event, delay: str | None, *, upwards: bool, **how: Any
    ) -> Search:
        how.setdefault("steps", STEPS * fineness(self.part, self.symbol))
        waits = self.spec(delay) if delay else None
        return Search(self.spec(), source, event, self.startup, waits, *manner(upwards=upwards, **how))

    def _fitted(self, search: Search) -> Search:
        """Within the ratings, which a wide window may reach beyond, and with room for any device."""
        level = search.source.level
        if grid := search.grid():
            level = search.source.furthest(search.level(grid[-1]))
            if level != search.level(grid[-1]):
                search = search.along(end=search.value(level))
        return replace(search, allowance=allowance_for(self.part, search, level))

    def carry_out(self, search: Search) -> Measurement:
        return self.tester.find(self._fitted(search))

    def time_release(self, release: type["Item"], source: Source, event: Event, **how: Any) -> None:
        """The device is tripped and must be released anyway. Timed now, that saves `release` a slow trip."""
        if (fast := self.tester.fast) and not self.tester.partial:
            item = release(self.tester)
            with suppress(DeviceFault):
                item.startup()
                upwards = nominal(item.spec()) > source.level
                fast.time_release(item._fitted(item._search(source, event, None, upwards=upwards, **how)))

    def measure(self, procedure: type["Item"]) -> None:
        """Run another item whose value this one needs, unless it has run on this device."""
        if procedure.symbol not in self.tester.known:
            item, watcher = procedure(self.tester), self.tester.watcher
            own = watcher.recorder
            try:
                item.startup()
                item.execute()
            finally:
                watcher.recorder = own  # the other's record is not on the axis of this one's limits

    def locate(self, threshold: type["Item"]) -> None:
        """Find the threshold from which this delay counts, where its typical value would not do."""
        if self.spec().window < EDGE_MATTERS and threshold.symbol not in self.tester.known:
            with suppress(DeviceFault):
                self.measure(threshold)
            self.startup()

    def time(
        self, source: Source, level: float, *, crossing: float, until: Event, brief: bool = False
    ) -> Measurement:
        """Step the source to `level`, and time from its passing `crossing` to the event.

        A step that a threshold's search has already made need not be made again.
        """
        if quick_edge(until.output.ohms, self.spec()):
            until = Event(replace(until.output, ohms=0.0), until.on)
        return self.tester.time(Step(self.spec(), source, level, crossing, until, self.startup, brief))

    def feeds(self, source: Source) -> Collection[str]:
        """The outputs whose probes draw their load from this source just now."""
        return ()

    def current(self, source: Source, also: Collection[str] | None = None) -> Measurement:
        """`also` are the outputs that the source feeds, where the procedure knows them."""
        also = self.feeds(source) if also is None else also
        self.tester.how = f"the current of {source.id}, less leakage"
        return currents.mean_current(self.bench, self.tester.habits, self.spec(), source, also)

    def resistance(self, source: Source, to: str, also: Collection[str] | None = None) -> Measurement:
        also = self.feeds(source) if also is None else also
        self.tester.how = f"the current of {source.id} at a set voltage"
        return currents.resistance(self.bench, self.spec(), source, to, also)

    def record(self, found: Measurement, note: str = "") -> None:
        """Give the item's value. `note` states a departure from the datasheet's condition."""
        found = self.tester.known[self.symbol] = Measurement(found.value, found.sigma, note or found.note)
        row = (self.symbol, found.value, 2 * found.sigma, cell(found.note))
        self.emit("results", dict(zip(self.DATA_COLUMNS, row, strict=True)))
