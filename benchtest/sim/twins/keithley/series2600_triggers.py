"""The Series 2600's trigger events, timers and digital lines."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

from benchtest.sim.twins.keithley.tsp import TspError, TspTwin, choice, number
from benchtest.sim.world import Line, Timer

BYPASS, FALLING, RISING, EITHER, RISING_ACCEPTOR = 0, 1, 2, 3, 7


def whole(value: object, low: int, high: int) -> int:
    return value if type(value) is int and low <= value <= high else int(number(value, low, high))


class Events:
    """Hands out event IDs, and passes each event to the inputs whose stimulus it is."""

    def __init__(self, twin: TspTwin) -> None:
        self.twin, self.last = twin, 0
        self.inputs: defaultdict[int, list[Input]] = defaultdict(list)

    def declare(self, path: str) -> int:
        self.last += 1
        self.twin.constant(path, self.last)
        return self.last

    def emit(self, event: int) -> None:
        for listener in self.inputs[event]:
            listener.action()


class Input:
    """A `stimulus` attribute."""

    def __init__(
        self, events: Events, path: str, action: Callable[[], None], guard: Callable[[], None] | None = None
    ) -> None:
        self._events, self.action, self._guard, self.stimulus = events, action, guard, 0
        events.twin.attribute(f"{path}.stimulus", lambda: self.stimulus, self.listen)

    def listen(self, event: object) -> None:
        stimulus = whole(event, 0, self._events.last)
        if self._guard:
            self._guard()
        self.connect(stimulus)

    def connect(self, stimulus: int) -> None:
        if self.stimulus:
            self._events.inputs[self.stimulus].remove(self)
        self.stimulus = stimulus
        if stimulus:
            self._events.inputs[stimulus].append(self)


def _field(twin: TspTwin, path: str, owner: object, name: str, check: Callable[[Any], Any]) -> None:
    twin.attribute(
        f"{path}.{name}", lambda: getattr(owner, name), lambda new: setattr(owner, name, check(new))
    )


class TriggerTimer:
    def __init__(self, events: Events, index: int) -> None:
        twin, path = events.twin, f"trigger.timer[{index}]"
        self._events, self._world = events, twin.world
        self.event = events.declare(f"{path}.EVENT_ID")
        self.input = Input(events, path, self._start)
        self._next: Timer | None = None
        self._started, self._ticks = 0.0, 0
        self._pace = 0.0, 0  # the delay and the count with which it started
        self._detected = False
        self._outlives_reset = bool(twin.imperfections.timer_outlives_reset)
        self.reset()
        _field(twin, path, self, "delay", lambda seconds: number(seconds, 0.5e-6, 1e5))
        _field(twin, path, self, "count", lambda count: whole(count, 0, 1_048_575))
        _field(twin, path, self, "passthrough", lambda on: choice(on, (True, False)))
        twin.function(f"{path}.reset", self.reset)
        twin.function(f"{path}.clear", self._clear)
        twin.function(f"{path}.wait", self._wait)

    def reset(self) -> None:
        self.delay, self.count, self.passthrough = 10e-6, 1, False
        self.input.connect(0)
        if not self._outlives_reset:
            self.stop()

    def _clear(self) -> None:
        self._detected = False

    def _wait(self, timeout: object) -> bool:
        seconds = number(timeout, 0, 1e5)
        if not self._detected:
            self._world.advance(min(seconds, self._due() - self._world.now + 1e-9) if self._next else seconds)
        detected, self._detected = self._detected, False
        return detected

    def resume(self) -> None:
        """Go on from where it would be by now, had `stop` not spared it its ticks."""
        self._ticks = int((self._world.now - self._started) / self._pace[0])
        self._schedule()

    def stop(self) -> None:
        if self._next:
            self._next.cancel()
        self._next = None

    def _start(self) -> None:
        if self._next:  # an action overrun: the trigger is lost
            return
        self._started, self._ticks, self._pace = self._world.now, 0, (self.delay, self.count)
        self._schedule()
        if self.passthrough:
            self._tick()

    def _due(self) -> float:
        return self._started + (self._ticks + 1) * self._pace[0]

    def _schedule(self) -> None:
        more = self._pace[1] == 0 or self._ticks < self._pace[1]
        self._next = self._world.at(self._due(), self._expire) if more else None

    def _expire(self) -> None:
        self._ticks += 1
        self._schedule()
        self._tick()

    def _tick(self) -> None:
        self._detected = True
        self._events.emit(self.event)


class DigitalLine:
    def __init__(self, events: Events, index: int, line: Line) -> None:
        twin, path = events.twin, f"digio.trigger[{index}]"
        self._events, self._world, self.line = events, twin.world, line
        self.event = events.declare(f"{path}.EVENT_ID")
        self._input = Input(events, path, self._assert)
        self.written_low = self._asserted = False
        self.reset()
        line.listeners.append(self._edge)
        twin.attribute(f"{path}.mode", lambda: self.mode, self._set_mode)
        _field(twin, path, self, "pulsewidth", lambda seconds: number(seconds, 0, 1e5))
        twin.function(f"{path}.assert", self._assert)
        twin.function(f"{path}.release", self._release)
        twin.function(f"{path}.reset", self.reset)

    def reset(self) -> None:
        self.mode, self.pulsewidth = BYPASS, 10e-6
        self._input.connect(0)
        self._release()

    def write(self, low: bool) -> None:
        if low != self.written_low:
            self.written_low = low
            self._pull()

    def _set_mode(self, mode: object) -> None:
        if whole(mode, 0, 8) not in (BYPASS, FALLING, RISING, EITHER, RISING_ACCEPTOR):
            raise TspError(1100, "Command unavailable: this trigger mode is not simulated")
        self.mode = whole(mode, 0, 8)
        self._release()

    def _pull(self) -> None:
        self.line.pull(self, self.written_low if self.mode == BYPASS else self._asserted)

    def _assert(self) -> None:
        if self.mode != BYPASS and not self._asserted:
            self._asserted = True
            self._pull()
            if self.pulsewidth:
                self._world.after(self.pulsewidth, self._release)

    def _release(self) -> None:
        self._asserted = False
        self._pull()

    def _edge(self, low: bool) -> None:
        heard = (FALLING, EITHER) if low else (RISING, EITHER, RISING_ACCEPTOR)
        if self.mode in heard and not self._asserted:
            self._events.emit(self.event)
