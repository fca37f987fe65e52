"""A device's outputs, and the instruments that watch them."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

from benchtest.bench.bench import Bench
from benchtest.bench.source import CELL_VOLTS, Setting, Source
from benchtest.instruments.protocols import Edge, Trace
from benchtest.records import Recording

RELEASE_SECONDS = 0.02  # for a release whose delay the datasheet leaves open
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


class Watcher:
    """Watches one device's outputs with the voltmeter channel and the scope."""

    def __init__(self, bench: Bench) -> None:
        self._bench = bench
        self._missed_off: Counter[str] = Counter()
        self._seen_off: set[str] = set()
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
        if seen == event.on:
            self._left_on[event.output.name] = self._bench.sources["supply"].setting
        return seen

    def left_on(self, output: Output) -> bool:
        """Whether it was last seen on, no test has turned to it since, and the supply has not moved."""
        supply = self._bench.sources["supply"].setting
        return supply is not None and self._left_on.get(output.name) is supply

    def waits_for(self, event: Event, seconds: float = RELEASE_SECONDS) -> bool:
        clock = self._bench.clock
        deadline = clock.now() + seconds
        while True:
            last_look = clock.now() >= deadline
            if self.sees(event):
                return True
            if last_look:
                self.missed(event)
                return False
            self._bench.wait(seconds / 30)

    def on_scope(self, event: Event, source: Source, *levels: float) -> tuple[Trace, Edge]:
        """The response's trace, and an edge that means the event with the source at any of these levels."""
        self._left_on.pop(event.output.name, None)
        channel = self._bench.fixture.probes["response"].channel
        swings = [event.output.swing(self._bench.volts(source, level)) for level in levels]
        narrowest = min(swings, key=lambda swing: abs(swing.on - swing.off))
        volts = [value for swing in swings for value in swing]
        level = narrowest.decision
        if event.output.ohms and not event.on:
            level = narrowest.on + EARLY * (narrowest.off - narrowest.on)
        return Trace(channel, min(volts), max(volts)), Edge(channel, level, event.rising(narrowest))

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
