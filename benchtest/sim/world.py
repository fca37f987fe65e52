"""The simulated circuit in time. It jumps from one event to the next, so a long wait costs nothing."""

import heapq
import math
from bisect import bisect_right
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import count
from operator import attrgetter

import numpy as np

from benchtest.sim.circuit import Circuit
from benchtest.sim.course import Course
from benchtest.sim.network import INSTANT, Element, Hum, Port, Resistor, Signal, grounded, voltage
from benchtest.sim.past import Past
from benchtest.sim.segment import Segment
from benchtest.sim.watches import Watch, Watches

HISTORY = 6000  # changes of the circuit that a recording can look back over
FORGOTTEN = 500  # at a time
CHATTER_FLIPS, CHATTER_SECONDS = 12, 1e-9  # of diodes and clamps that find no state to rest in
STIFF_OHMS, STIFF_AMPS = 5e3, 1e-6  # what it takes to drive a pin, rather than let it float


@dataclass(eq=False, slots=True)
class Timer:
    action: Callable[[], None] | None

    def cancel(self) -> None:
        self.action = None


class Repeats:
    """Counts the changes that follow each other at one instant, or within `seconds`."""

    def __init__(self, seconds: float = CHATTER_SECONDS) -> None:
        self._seconds, self._last, self._count = seconds, -1.0, 0

    def count(self, now: float) -> int:
        self._count = self._count + 1 if now - self._last <= self._seconds else 1
        self._last = now
        return self._count


class Line:
    """An open-drain digital line: high unless someone pulls it low. Listeners hear the new `low`."""

    def __init__(self) -> None:
        self._pulling: set[object] = set()
        self.listeners: list[Callable[[bool], None]] = []

    @property
    def low(self) -> bool:
        return bool(self._pulling)

    def pull(self, who: object, low: bool) -> None:
        was = self.low
        (self._pulling.add if low else self._pulling.discard)(who)
        if self.low != was:
            for listener in tuple(self.listeners):
                listener(not was)

    def release(self, keep: object) -> None:
        """All but `keep` let go, as an instrument does that loses its power."""
        for who in self._pulling - {keep}:
            self.pull(who, False)


class Source:
    """An ideal floating source with compliance, between the nodes "<name>.hi" and "<name>.lo"."""

    def __init__(self, world: "World", name: str) -> None:
        self._world, self.name = world, name
        self.volts: Signal = voltage(f"{name}.hi", f"{name}.lo")
        self.amps: Signal = ((f"{name}.amps", 1.0),)  # out of hi
        self.forces: str | None = None
        self.level = self.limit = self.tau = 0.0
        self.port = Port(name, None, 0)
        self._distance = self._since = 0.0
        self._watches: list[Watch] = []
        self._blind: Timer | None = None
        self._clampings = Repeats()

    def drive(self, forces: str | None, level: float = 0.0, limit: float = 0.0, tau: float = 0.0) -> None:
        """Force "V" or "A", or nothing, nearing `level` with time constant `tau`; clamp at `limit`."""
        world, same = self._world, forces == self.forces
        present = self.level + self.distance() if same else 0.0
        self.level, self.tau = level, tau
        self._distance, self._since = present - level if tau else 0.0, world.now
        if not same or limit != self.limit:
            self.forces, self.limit = forces, limit
            self._clamp(self.port.clamp if same else 0)
        world.touch()

    @property
    def clamped(self) -> bool:
        self._world.settle()
        return bool(self.port.clamp)

    def distance(self) -> float:
        """How far the output still is from its level."""
        if self._distance:
            time_constants = (self._world.now - self._since) / self.tau
            if time_constants <= 25:
                return self._distance * math.exp(-time_constants)
            self._distance = 0.0
        return 0.0

    def _clamp(self, side: int) -> None:
        world = self._world
        other = "A" if self.forces == "V" else "V"
        self.port = Port(self.name, other if side else self.forces, side)
        world.reconnect()
        while self._watches:
            world.unwatch(self._watches.pop())
        if self._blind:
            self._blind.cancel()
        if side:
            # On the very edge of compliance neither state is stable for an instant: let the clamp win it.
            if self._clampings.count(world.now) > 3:
                self._blind = world.after(INSTANT, self._watch_for_release)
            else:
                self._watch_for_release()
        elif self.forces:
            signal = self.amps if other == "A" else self.volts
            self._watch(signal, other, self.limit, 1, lambda _: self._clamp(1))
            self._watch(signal, other, self.limit, -1, lambda _: self._clamp(-1))

    def _watch_for_release(self) -> None:
        excess = (*(self.volts if self.forces == "V" else self.amps), (f"{self.name}.level", -1.0))
        self._watch(excess, str(self.forces), 0.0, self.port.clamp, lambda _: self._clamp(0))

    def _watch(
        self, signal: Signal, unit: str, level: float, side: int, action: Callable[[bool], None]
    ) -> None:
        hysteresis = 1e-6 if unit == "V" else 1e-11
        watch = self._world.watch(
            signal, side * level, action, above=side < 0, hysteresis=hysteresis, electrical=True
        )
        self._watches.append(watch)


class World:
    def __init__(self) -> None:
        self.now = 0.0
        self.damage: list[str] = []
        self.rewired: list[Callable[[], None]] = []  # called once the circuit has settled after switching
        # By owner: called whenever the circuit has settled. They may set timers, but change nothing.
        self.settled: dict[object, Callable[[], None]] = {}
        self.hum: Hum | None = None  # set before the circuit is first solved
        self.sources: list[Source] = []
        self._circuit = Circuit()
        self._ports: tuple[Port, ...] = ()
        self._live: list[Source] = []  # those that force something
        self._timers: list[tuple[float, int, Timer]] = []
        self._order = count()
        self._history = [Segment(0.0, self._circuit.solved((), None).plan(()), (1.0,), (), (1.0,))]
        self._elapsed = 0.0  # into the last segment; `now` is too coarse for nanosecond edges
        self._before = self._history[-1], 0.0  # the segment that it goes on from, and from how far into it
        self._watches = Watches(self._circuit.weigh)
        self._crossing: tuple[float, Watch | None] | None = None
        self._changed = self._unsettled = self._settling = False
        self._flips, self._flips_since = 0, 0.0

    # Building

    def place(self, owner: object, elements: Iterable[Element]) -> None:
        """Replace all that `owner` has in the circuit."""
        if self._circuit.place(owner, tuple(elements)):
            self.touch()

    def source(self, name: str) -> Source:
        self._circuit.know(f"{name}.{key}" for key in ("hi", "lo", "amps", "level"))
        self.sources.append(Source(self, name))
        self.reconnect()
        return self.sources[-1]

    def elements(self) -> Iterable[Element]:
        return self._circuit.elements()

    def touch(self) -> None:
        self._changed = self._unsettled = True

    def reconnect(self) -> None:
        """A source's port has changed."""
        self._ports = tuple([source.port for source in self.sources])
        self._live = [source for source in self.sources if source.forces]
        self.touch()

    # Events

    def at(self, time: float, action: Callable[[], None]) -> Timer:
        timer = Timer(action)
        heapq.heappush(self._timers, (time, next(self._order), timer))
        return timer

    def after(self, seconds: float, action: Callable[[], None]) -> Timer:
        return self.at(self.now + seconds, action)

    def watch(
        self,
        signal: Signal,
        level: float,
        action: Callable[[bool], None],
        *,
        above: bool = False,
        hysteresis: float = 1e-6,
        electrical: bool = False,
    ) -> Watch:
        """Call `action` whenever the signal crosses the level, and at once if `above` is not so.

        Electrical watches (compliance, diodes) decide what the circuit is, so they settle before the rest.
        """
        watch = Watch(signal, level, action, above, hysteresis, electrical)
        self._watches.add(watch)
        self._unsettled = True
        return watch

    def move(self, watch: Watch, level: float) -> None:
        watch.level = level
        self._watches.alter(watch)
        self._unsettled = True

    def unwatch(self, watch: Watch) -> None:
        self._watches.remove(watch)
        self._unsettled = True

    def advance(self, seconds: float) -> None:
        end = self.now + seconds
        if self._unsettled or self._crossing or seconds < 0 or (self._timers and self._timers[0][0] <= end):
            self.run_until(end)
        else:
            self.now, self._elapsed = end, self._elapsed + (end - self.now)

    def run_until(self, end: float) -> None:
        """Let time pass. Not for use inside an action."""
        while True:
            if self._unsettled:
                self.settle()
            now, due = self.now, self._timers[0][0] if self._timers else math.inf
            stop = due if due < end else end
            if stop < now:
                stop = now
            if self._crossing and now + (self._crossing[0] - self._elapsed) <= stop:
                elapsed, watch = self._crossing
                self.now += elapsed - self._elapsed
                self._elapsed, self._unsettled = elapsed, True
                if watch:
                    self._flip(watch)
                continue
            self.now, self._elapsed = stop, self._elapsed + (stop - now)
            if due > end:
                return
            if action := heapq.heappop(self._timers)[2].action:
                action()

    def next_event(self) -> float:
        """When something will next happen by itself, or infinity."""
        self.settle()
        crossing = self.now + (self._crossing[0] - self._elapsed) if self._crossing else math.inf
        return min(crossing, self._timers[0][0] if self._timers else math.inf)

    def _flip(self, watch: Watch) -> None:
        if watch.electrical:
            self._break_chatter()
        watch.above = not watch.above
        self._watches.alter(watch)
        self._unsettled = True
        watch.action(watch.above)

    def _break_chatter(self) -> None:
        """A state that lasts no time moves no charge, so a diode could keep the charge that turns it on."""
        if self.now - self._flips_since > CHATTER_SECONDS:
            self._flips, self._flips_since = 0, self.now
        self._flips += 1
        if self._flips > CHATTER_FLIPS:
            self._before = self._history[-1], self._elapsed

    # Solving

    def settle(self) -> None:
        """Bring circuit and watches to agree with what has been changed at this instant."""
        if self._settling or not self._unsettled:
            return
        self._settling, self._crossing, network = True, None, self._circuit.network
        try:
            for _ in range(500):
                if self._changed:
                    self._solve()
                # Flip the first watch that is on the wrong side, or else find the next that will be.
                seconds, watch = self._watches.next_due(self._history[-1], self._elapsed)
                if seconds is not None:
                    self._crossing = (self._elapsed + seconds, watch) if seconds < math.inf else None
                    break
                assert watch
                self._flip(watch)
            else:
                raise RuntimeError(f"The simulated circuit oscillates at {self.now} s.")
        finally:
            self._settling = False
        self._unsettled = False
        if self.settled:
            for follow in tuple(self.settled.values()):
                follow()
        if network is not self._circuit.network:
            for action in self.rewired:
                action()

    def _solve(self) -> None:
        if self._elapsed:
            self._before = self._history[-1], self._elapsed
        elif len(self._history) > 1:
            self._history.pop()
        inputs, distances, settling = [1.0], [], []
        for source in self._live:
            if source._distance and (distance := source.distance()):
                distances.append(distance)
                settling.append((len(inputs), source.tau))
            inputs.append(source.level)
            if source.port.clamp:
                inputs.append(source.limit)
        plan = self._circuit.solved(self._ports, self.hum).plan(tuple(settling))
        before, elapsed = self._before
        self._history.append(plan.segment(self.now, before, elapsed, inputs, distances))
        if len(self._history) > HISTORY + FORGOTTEN:
            del self._history[:FORGOTTEN]
        self._elapsed, self._changed = 0.0, False

    # Observing

    def value(self, signal: Signal) -> float:
        self.settle()
        return self._history[-1].curve(signal, self._elapsed)[0]

    def mean(self, signal: Signal, seconds: float) -> float:
        """The signal's mean over the last `seconds`."""
        self.settle()
        if self._elapsed < seconds:
            start = self.now - seconds
            return float(self.past(start).means(signal, np.array([start]), seconds)[0])
        return self.course(signal, seconds).area(seconds) / seconds

    def course(self, signal: Signal, ago: float = 0.0) -> Course:
        """What the signal does until the circuit next changes, from a moment since it last did."""
        self.settle()
        return self._history[-1].course(signal, self._elapsed - ago)

    def heading(self, signal: Signal) -> float:
        """The value that the signal was on its way to when the circuit was last solved."""
        return self._history[-1].final(signal)

    def past(self, since: float) -> Past:
        """History from `since` to now. It stays valid, but the world itself keeps only the last changes."""
        self.settle()
        first = max(bisect_right(self._history, since, key=attrgetter("start")) - 1, 0)
        return Past(self._history[first:])

    def driven(self, node: str) -> bool:
        """Whether a source or a low resistance ties the node to ground, so that it does not merely float."""
        links = [e[:2] for e in self._circuit.elements() if isinstance(e, Resistor) and e.ohms <= STIFF_OHMS]
        links += [
            (f"{source.name}.hi", f"{source.name}.lo")
            for source in self.sources
            if source.forces == "V" or (source.forces == "A" and abs(source.level) > STIFF_AMPS)
        ]
        return node in grounded(links)
