"""A device's way from a pin to its logic: an input filter, a comparator and a sampler."""

import math
from collections.abc import Callable
from typing import NamedTuple

from benchtest.sim.course import Course
from benchtest.sim.network import GROUND, LEAK, Capacitor, Element, Resistor, Signal
from benchtest.sim.world import Timer, World

OVERDRIVE = 1e-3  # volts at which a comparator's lag is stated
FILTER_OHMS = 1e9  # so high that the filter is no load on its pin
FILTER_LOSS = 1 + FILTER_OHMS * LEAK
CRISP = 1e-6  # half the hysteresis of a comparator that has none
NEARLY = 0.999  # the share of its charge at which a slow comparator is taken to be there

Looks = Callable[[float], float]  # the first moment, from a given one, at which a sampler looks


class Step(NamedTuple):
    """The step at which a delay is stated: its input goes from `rest`, past `level`, to `to`."""

    rest: float
    level: float
    to: float

    def latency(self, tau: float, lag: float) -> float:
        """How long a filter and a slow comparator take to answer it."""
        distance = abs(self.level - self.rest)
        over = (self.to - self.level) * math.copysign(1, self.to - self.rest)
        if over <= 0:  # the step misses this device's threshold, so a user would take a larger one
            over = 0.2 * distance or OVERDRIVE
        bare = lag * OVERDRIVE / over
        if not tau:
            return bare
        late = bare + tau  # from the filter's crossing; Newton's method nears it from above
        for _ in range(12):
            late -= (late + tau * math.expm1(-late / tau) - bare) / -math.expm1(-late / tau)
        return tau * math.log1p(distance / over) + late


class Filters:
    """One low-pass filter on each pin that is sensed."""

    def __init__(self, world: World, tau: float) -> None:
        self._world, self._tau = world, tau
        self._elements: dict[Element, None] = {}

    def behind(self, signal: Signal) -> Signal:
        if not self._tau:
            return signal
        pins = [(pin, weight) for pin, weight in signal if pin != GROUND]
        for pin, _ in pins:
            self._elements[Resistor(pin, f"{pin}.filter", FILTER_OHMS)] = None
            self._elements[Capacitor(f"{pin}.filter", GROUND, self._tau * FILTER_LOSS / FILTER_OHMS)] = None
        self._world.place(self, self._elements)
        return tuple((f"{pin}.filter", weight * FILTER_LOSS) for pin, weight in pins)

    def remove(self) -> None:
        self._world.place(self, ())


class Comparator:
    """It switches `band` either side of its level. `above` is what the logic sees."""

    def __init__(
        self, world: World, signal: Signal, level: float, band: float, react: Callable[[], None]
    ) -> None:
        self._world, self._react = world, react
        self.above = self._output = False
        self.looks: Looks | None = None
        self._sample: Timer | None = None
        self._watch = world.watch(signal, level, self._crossed, hysteresis=band)

    def move(self, level: float) -> None:
        self._world.move(self._watch, level)

    def remove(self) -> None:
        self._world.unwatch(self._watch)
        if self._sample:
            self._sample.cancel()

    def _crossed(self, above: bool) -> None:
        self._output = above
        if not self.looks:
            self._show()
        elif not self._sample:  # of a free-running sampler, only the look after a change can matter
            self._sample = self._world.at(self.looks(self._world.now), self._show)

    def _show(self) -> None:
        self._sample = None
        if self.above != self._output:
            self.above = self._output
            self._react()


class SlowComparator(Comparator):
    """It switches once overdrive x time has added up to its charge. Overdrive the other way drains that."""

    def __init__(
        self, world: World, signal: Signal, level: float, band: float, react: Callable[[], None], lag: float
    ) -> None:
        super().__init__(world, signal, level + band, CRISP, react)
        self._level, self._band, self._needs = level, band, lag * OVERDRIVE
        self._charge = self._since = 0.0
        self._overdrive: Course | None = None
        self._timer = Timer(None)

    def move(self, level: float) -> None:
        self._level = level
        super().move(level - self._band if self._output else level + self._band)

    def remove(self) -> None:
        super().remove()
        self._rest()

    def _crossed(self, above: bool) -> None:
        self._world.settled[self] = self._follow

    def _rest(self) -> None:
        self._timer.cancel()
        self._world.settled.pop(self, None)
        self._charge, self._overdrive = 0.0, None

    def _gather(self) -> None:
        if self._overdrive:
            self._charge = max(self._charge + self._overdrive.area(self._world.now - self._since), 0.0)
        self._since = self._world.now

    def _follow(self) -> None:
        self._gather()
        self._timer.cancel()
        pushed = self._watch.above != self._output
        if not (pushed or self._charge):
            self._rest()
            return
        sign = -1 if self._output else 1
        course = self._world.course(tuple((node, sign * weight) for node, weight in self._watch.signal))
        self._overdrive = course._replace(final=course.final - sign * self._watch.level)
        if pushed:
            wait = self._overdrive.soonest(self._needs - self._charge) if self._charge < self._needs else 0.0
            if wait < math.inf:  # a step that the clock can resolve, however late it is
                self._timer = self._world.after(max(wait, 1e-9), self._wake)

    def _wake(self) -> None:
        self._follow()
        if self._charge >= NEARLY * self._needs:
            self._rest()
            super()._crossed(not self._output)
            self.move(self._level)
