"""A device's timers: plain delays, detection delays, and the beat of its supply current."""

import math
from collections.abc import Callable
from typing import NamedTuple

from benchtest.sim.world import Timer, World

SAME_PACE = 1e-4  # a smaller change of a timer's pace is not worth a new plan


class Beat(NamedTuple):
    """A free-running clock. `phase` is a share of the period."""

    period: float
    phase: float

    def last(self, time: float) -> float:
        return (math.floor(time / self.period - self.phase) + self.phase) * self.period

    def next(self, time: float) -> float:
        return self.last(time) + self.period


class Delay:
    """Calls `action` once a condition has held for `seconds`."""

    def __init__(self, world: World, seconds: float, action: Callable[[], None]) -> None:
        self._world, self._seconds, self._action = world, seconds, action
        self._timer: Timer | None = None

    def hold(self, condition: bool) -> None:
        if condition and not self._timer:
            self._timer = self._world.after(self._seconds, self._expire)
        elif self._timer and not condition:
            self._timer.cancel()
            self._timer = None

    def _expire(self) -> None:
        self._timer = None
        self._action()


class Detection:
    """A delay that the datasheet states. It calls `action` once it has run out and its condition holds.

    `length` draws each run's seconds, and `pace` gives how fast they pass at the present supply.
    A return of less than `memory` does not reset it: meanwhile it runs on, or stands if it `pauses`.
    """

    def __init__(
        self,
        world: World,
        action: Callable[[], None],
        length: Callable[[], float],
        pace: Callable[[], float] | None,
        clock: Beat | None,
        memory: float,
        pauses: bool,
    ) -> None:
        self._world, self._action, self._length, self._pace_now = world, action, length, pace
        self._clock, self._pauses = clock, pauses
        self._return = Delay(world, memory, self.forget) if memory else None
        self.done = self._held = self._running = False
        self._left = self._since = self._pace = 0.0
        self._timer = Timer(None)

    def hold(self, condition: bool) -> None:
        if condition == self._held:
            return
        self._held = condition
        if self._return:
            self._return.hold(not condition)
        if condition and not self._running:
            self._running, self._left, self._pace = True, self._length(), 0.0
            self._plan(self._present_pace())
            if self._pace_now:
                self._world.settled[self] = self._follow
        elif not self._return:
            self.forget()
        elif self.done:
            if condition:
                self._timer = self._world.after(0.0, self._expire)
        elif self._pauses:
            self._plan(self._present_pace() if condition else 0.0)

    def forget(self) -> None:
        """Reset, unless the condition holds."""
        if self._running and not self._held:
            self.done = self._running = False
            self._stop()
            if self._return:
                self._return.hold(False)

    def _stop(self) -> None:
        self._timer.cancel()
        self._world.settled.pop(self, None)

    def _present_pace(self) -> float:
        return self._pace_now() if self._pace_now else 1.0

    def _follow(self) -> None:
        if self._pace and abs((pace := self._present_pace()) - self._pace) > SAME_PACE:
            self._plan(pace)

    def _plan(self, pace: float) -> None:
        now = self._world.now
        self._left -= (now - self._since) * self._pace
        self._since, self._pace = now, pace
        self._timer.cancel()
        if pace:
            end = now + self._left / pace
            if self._clock:  # the nearest tick rather than the next, so that the mean stays the true value
                end = self._clock.next(end - self._clock.period / 2)
            self._timer = self._world.at(end, self._expire)

    def _expire(self) -> None:
        self.done = True
        self._stop()
        if self._held:
            self._action()


class Bursts:
    """Supply current that is `ratio` times its base for a share of each period. Its mean is 1."""

    def __init__(
        self, world: World, beat: Beat, ratio: float, share: float, react: Callable[[], None]
    ) -> None:
        self._world, self.beat, self._react = world, beat, react
        self.seconds = share * beat.period
        self.base = 1 / (1 + (ratio - 1) * share)
        self.peak = ratio * self.base
        self._bursting = False
        self._timer: Timer | None = None

    def factor(self, powered: bool) -> float:
        """The present current. The beat runs only while the device is powered."""
        if not powered:
            self.stop()
            return 1.0
        if not self._timer:
            began = self.beat.last(self._world.now)
            self._plan(began, self._world.now < began + self.seconds)
        return self.peak if self._bursting else self.base

    def stop(self) -> None:
        if self._timer:
            self._timer.cancel()
            self._timer = None

    def _plan(self, began: float, bursting: bool) -> None:
        def turn() -> None:
            self._plan(began if bursting else began + self.beat.period, not bursting)
            self._react()

        self._bursting = bursting
        self._timer = self._world.at(began + (self.seconds if bursting else self.beat.period), turn)
