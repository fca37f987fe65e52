"""A device's outputs, and the instruments that watch them."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

from benchtest.bench.bench import Bench
from benchtest.bench.interlock import SUPPLY, pins_of
from benchtest.bench.source import CELL_VOLTS, Setting, Source
from benchtest.instruments.protocols import Edge, Trace
from benchtest.measure.habits import Habits, Seen
from benchtest.records import Recording

PATIENCE = 0.5  # seconds for a release or a start whose delay the datasheet leaves open
RESET = 0.02  # seconds without a supply, in which a device forgets its state
START_UP = 0.06  # seconds after power-up in which no timer is trusted to run, whatever the outputs show
CELL_GAP, SENSE_GAP = 0.02, 1.25e-3  # the least seconds at rest, for a timer to forget the last step
ISOLATED = 0.02  # seconds at rest after a pulse that may have left a slower timer running
EARLY = 0.2  # of the swing: where a slow edge is timed, before the fixture's capacitance has added much


class Swing(NamedTuple):
    """The volts that an output shows while off and on, and the level that tells them apart."""

    off: float
    on: float
    decision: float


@dataclass(frozen=True)
class Output:
    """What shows whether charge or discharge is allowed. Its swing depends on where the other pins are."""

    name: str
    pair: str
    swing: Callable[[Mapping[str, float]], Swing]
    words: tuple[str, str] = ("low", "high")
    span: float = CELL_VOLTS  # the most that it shows; the voltmeter would clamp a higher level
    reads: float = 0.0  # a smaller span to read it on, where millivolts decide
    ohms: float = 0.0  # through which it turns off, where that makes its edge slow

    @property
    def read_span(self) -> float:
        return self.reads or self.span

    @property
    def turns_off(self) -> "Event":
        return Event(self, False)

    @property
    def turns_on(self) -> "Event":
        return Event(self, True)


class Event(NamedTuple):
    output: Output
    on: bool

    def __str__(self) -> str:
        return f"{self.output.name} {self.output.words[self.on]}"

    @property
    def opposite(self) -> "Event":
        return Event(self.output, not self.on)

    def rising(self, swing: Swing) -> bool:
        return (swing.on >= swing.off) == self.on

    def level(self, swing: Swing) -> float:
        """Where its edge is timed."""
        early = self.output.ohms and not self.on
        return swing.on + EARLY * (swing.off - swing.on) if early else swing.decision


class Watcher:
    """Watches one device's outputs with the voltmeter channel and the scope."""

    def __init__(self, bench: Bench, habits: Habits) -> None:
        self._bench, self.habits = bench, habits
        self._missed_off: Counter[str] = Counter()
        self._seen_off: set[str] = set()
        self.on_since = math.inf  # the first look after the last that found an output off
        self.last_volts = 0.0  # of the output last read
        self.recorder: Callable[[], Recording] | None = None  # called only if the test fails
        self._left_on: dict[str, Setting | None] = {}  # with the supply's setting at the time

    @property
    def voltmeter(self) -> Source:
        return self._bench.sources["voltmeter"]

    def attach(self, output: Output) -> None:
        self._left_on.pop(output.name, None)
        self.voltmeter.connect(output.pair, 0.0, quantity="A", span=1e-6, limit=output.span)

    def volts(self, output: Output) -> float:
        self.attach(output)
        self.last_volts = self.voltmeter.driver.read("V", output.read_span, nplc=0.01).value
        return self.last_volts

    def sweep(self, name: str) -> dict[float, float]:
        """A new recording, for a search to fill with what it reads at each of its values."""
        points: dict[float, float] = {}
        self.recorder = lambda: Recording(sorted(points), {name: [points[x] for x in sorted(points)]})
        return points

    def sees(self, event: Event) -> bool:
        swing = event.output.swing(self._bench.volts())
        seen = (self.volts(event.output) > swing.decision) == event.rising(swing)
        self.saw(event if seen else event.opposite)
        self.on_since = min(self.on_since, self._bench.clock.now()) if seen == event.on else math.inf
        if seen == event.on:
            self._left_on[event.output.name] = self._bench.sources["supply"].setting
        return seen

    def left_on(self, output: Output) -> bool:
        """Whether it was last seen on, no test has turned to it since, and the supply has not moved."""
        supply = self._bench.sources["supply"].setting
        return supply is not None and self._left_on.get(output.name) is supply

    def waits_for(self, event: Event, seconds: float = PATIENCE) -> bool:
        if not (seen := self.polls(lambda: self.sees(event), seconds)):
            self.missed(event)
        return seen

    def polls(self, happened: Callable[[], bool], seconds: float) -> bool:
        clock = self._bench.clock
        began = clock.now()
        while True:
            last_look = clock.now() >= began + seconds
            if happened():
                return True
            if last_look:
                return False
            waited = clock.now() - began
            self._bench.wait(min(waited / 8, seconds / 30, seconds - waited + 1e-6))

    def gap(self, source: Source) -> float:
        """Seconds at rest after which the timers on this source's pin have forgotten."""
        pair = source.present.pair
        least = CELL_GAP if pins_of(pair)[0] == SUPPLY else SENSE_GAP
        return max(least, self.habits.most(Seen.MEMORY, pair))

    def rested(self, source: Source, least: float = 0.0, *, timed: bool = True) -> None:
        """Wait until the device has started and, for a `timed` detector, has forgotten the last step."""
        started = self._bench.sources["supply"].woke + max(START_UP, self.habits.most(Seen.START_UP))
        forgotten = source.moved + max(self.gap(source), least) if timed else started
        self._bench.wait(max(started, forgotten) - self._bench.clock.now())

    def note_release(self, symbol: str, seconds: float) -> None:
        self.habits.add(Seen.RELEASE, symbol, seconds)

    def on_scope(self, event: Event, source: Source, *levels: float) -> tuple[Trace, Edge]:
        """The response's trace, and an edge that means the event with the source at any of these levels."""
        self._left_on.pop(event.output.name, None)
        channel = self._bench.fixture.probes["response"].channel
        swings = [event.output.swing(self._bench.volts(source, level)) for level in levels]
        narrowest = min(swings, key=lambda swing: abs(swing.on - swing.off))
        volts = [value for swing in swings for value in swing]
        edge = Edge(channel, event.level(narrowest), event.rising(narrowest))
        return Trace(channel, min(volts), max(volts)), edge

    def saw(self, event: Event) -> None:
        if not event.on:
            self._seen_off.add(event.output.name)

    def missed(self, event: Event) -> None:
        if not event.on:
            self._missed_off[event.output.name] += 1

    @contextmanager
    def repeating(self) -> Iterator[None]:
        """So that one miss does not count as two."""
        counted = self._missed_off.copy()
        try:
            yield
        finally:
            self._missed_off = counted

    def stuck_on(self) -> bool:
        """Whether an output never turned off, though several tests asked it to."""
        return any(count > 2 and name not in self._seen_off for name, count in self._missed_off.items())
