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
from benchtest.errors import InterlockError
from benchtest.instruments.protocols import Edge, Trace
from benchtest.measure.habits import Habits, Seen
from benchtest.measure.sweep import Sweep
from benchtest.records import Recording

PATIENCE = 0.5  # seconds for a release or a start whose delay the datasheet leaves open
RESET = 0.02  # seconds without a supply, in which a device forgets its state
START_UP = 0.06  # seconds after power-up in which no timer is trusted to run, whatever the outputs show
CELL_GAP, SENSE_GAP = 0.02, 1.25e-3  # the least seconds at rest, for a timer to forget the last step
ISOLATED = 0.02  # seconds at rest after a pulse that may have left a slower timer running
UNFINISHED = 0.15  # and after a step that gave no trip: a cell that is sampled must be seen to have returned
EARLY = 0.2  # of the swing: where a slow edge is timed, before the fixture's capacitance has added much

FRESH = 0.05  # seconds for which what the scope has shown may stand in for a look
LEAST_TRACE = 0.1  # volts that the scope shows of an output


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


def _trace(channel: int, swing: Swing) -> Trace:
    spare = max(LEAST_TRACE - (max(swing) - min(swing)), 0.0) / 2
    return Trace(channel, min(swing) - spare, max(swing) + spare)


class Watcher:
    """Watches one device's outputs with a voltmeter channel where one reaches them, and with the scope."""

    def __init__(self, bench: Bench, habits: Habits) -> None:
        self._bench, self.habits = bench, habits
        self._missed_off: Counter[str] = Counter()
        self._seen_off: set[str] = set()
        self.on_since = math.inf  # the first look after the last that found an output off
        self.last_volts = 0.0  # of the output last read
        self.recorder: Callable[[], Recording | None] | None = None  # called only if the test fails
        self.shown_as = ""  # the test whose timed readings go to the bench's onlooker
        self.unfinished = False  # whether a timer may have been left running
        self.watched = ""  # the pair that was read last
        self.forget()

    def forget(self) -> None:
        self._left_on: dict[str, Setting | None] = {}  # with the supply's setting at the time
        # By pair: whether it was on, the sources, and when
        self._known: dict[str, tuple[bool, object, float]] = {}
        self._given_up: list[tuple[str, Mapping[str, float]]] = []
        self.armed: object = None  # whose event the scope is waiting for

    def times(self, source: Source, output: Output) -> bool:
        """Whether a voltmeter can read the output on the same timer as a job on the source."""
        site = self._bench.site
        return site.timed(source.id, site.voltmeter_on(output.pair))

    def attach(self, output: Output) -> Source:
        """The voltmeter, on this output."""
        if not (voltmeter := self._bench.voltmeter_on(output.pair)):
            raise InterlockError(
                f"Refused: no voltmeter reaches {output.pair}. List one in the procedure's needs."
            )
        self._left_on.pop(output.name, None)
        self.watched = output.pair
        voltmeter.connect(output.pair, 0.0, quantity="A", span=1e-6, limit=output.span)
        return voltmeter

    def volts(self, output: Output) -> float:
        if self._bench.voltmeter_on(output.pair):
            self.last_volts = self.attach(output).driver.read("V", output.read_span, nplc=0.01).value
        else:
            self.look(output)
        return self.last_volts

    def look(self, *outputs: Output) -> None:
        """One record of the scope shows several outputs for little more than the cost of one."""
        bench, volts, self.armed = self._bench, self._bench.volts(), None
        channels, swings = (
            bench.probe(*(each.pair for each in outputs)),
            [each.swing(volts) for each in outputs],
        )
        found = bench.scope.levels([_trace(*each) for each in zip(channels, swings, strict=True)])
        for output, channel, swing in zip(outputs, channels, swings, strict=True):
            self.last_volts, self.watched = found[channel].value, output.pair
            on = (self.last_volts > swing.decision) == output.turns_on.rising(swing)
            self._known[output.pair] = on, self._sources(), bench.clock.now()
            if abs(self.last_volts) > 1:
                bench.seen_probes.add(output.pair)
            self._note(Event(output, on))

    def _sources(self) -> object:
        bench = self._bench
        return bench.relays, [(each.setting, each.moved) for each in bench.channels.values()]

    def knows(self, event: Event) -> bool:
        """Whether the scope has just shown it, and no source has moved since. A look would take long."""
        *seen, when = self._known.get(event.output.pair, (None, None, -math.inf))
        return seen == [event.on, self._sources()] and self._bench.clock.now() - when < FRESH

    def sweep(self, until: Event) -> Sweep:
        """A new recording, for a search to fill."""
        sweep = Sweep(until.output.name, str(until))
        self.recorder = sweep.recording
        return sweep

    @contextmanager
    def showing(self, symbol: str) -> Iterator[None]:
        before, self.shown_as = self.shown_as, symbol
        try:
            yield
        finally:
            self.shown_as = before

    def sees(self, event: Event) -> bool:
        if self.knows(event) and not self._bench.voltmeter_on(event.output.pair):
            del self._known[event.output.pair]  # whoever asks again wants a new look
            return True
        swing = event.output.swing(self._bench.volts())
        seen = (self.volts(event.output) > swing.decision) == event.rising(swing)
        self._note(event if seen else event.opposite)
        return seen

    def _note(self, event: Event) -> None:
        """The output has just been read."""
        self.on_since = min(self.on_since, self._bench.clock.now()) if event.on else math.inf
        if event.on:
            self._left_on[event.output.name] = self._bench.sources["supply"].setting
        else:
            self._seen_off.add(event.output.name)
            self._left_on.pop(event.output.name, None)

    def left_on(self, output: Output, *, any_supply: bool = False) -> bool:
        """Whether it was last seen on, no test has turned to it since, and the supply has not moved."""
        supply, then = self._bench.sources["supply"].setting, self._left_on.get(output.name)
        return then is not None and (any_supply or then is supply)

    def waits_for(self, event: Event, seconds: float = PATIENCE) -> bool:
        if not (seen := self.polls(lambda: self.sees(event), 0.0 if self.in_vain(event) else seconds)):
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
        if timed and self.unfinished:
            least, self.unfinished = UNFINISHED, False
        started = self._bench.sources["supply"].woke + max(START_UP, self.habits.most(Seen.START_UP))
        forgotten = source.moved + max(self.gap(source), least) if timed else started
        self._bench.wait(max(started, forgotten) - self._bench.clock.now())

    def note_release(self, symbol: str, seconds: float) -> None:
        self.habits.add(Seen.RELEASE, symbol, seconds)

    def on_scope(self, event: Event, source: Source, *levels: float) -> tuple[Trace, Edge]:
        """The response's trace, and an edge that means the event with the source at any of these levels."""
        self._left_on.pop(event.output.name, None)
        self._known.pop(event.output.pair, None)
        self.armed = None
        channel = (self._bench.site.probes_on(event.output.pair) or self._bench.probe(event.output.pair))[0]
        swings = [event.output.swing(self._bench.volts(source, level)) for level in levels]
        # Of swings that ride on the source, the level of the highest lies within the others too.
        narrowest = min(swings, key=lambda swing: (round(abs(swing.on - swing.off), 6), -swing.off))
        volts = [value for swing in swings for value in swing]
        edge = Edge(channel, event.level(narrowest), event.rising(narrowest))
        return Trace(channel, min(volts), max(volts)), edge

    def saw(self, event: Event, *, lasting: bool) -> None:
        if lasting:
            self._known[event.output.pair] = event.on, self._sources(), self._bench.clock.now()
        if not event.on:
            self._seen_off.add(event.output.name)

    def missed(self, event: Event) -> None:
        self.unfinished = True
        if not event.on:
            self._missed_off[event.output.name] += 1

    def give_up(self, event: Event, source: Source, level: float) -> None:
        """The device has failed for want of this event at this level, so later tests do not wait for it."""
        self._given_up.append((str(event), self._bench.volts(source, level)))

    def in_vain(self, event: Event, source: Source | None = None, level: float = 0.0) -> bool:
        """At the present levels, or with this source at another."""
        return bool(self._given_up) and (str(event), self._bench.volts(source, level)) in self._given_up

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
