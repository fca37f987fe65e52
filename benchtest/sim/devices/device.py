"""What every simulated protection IC is made of: comparators, delays, and elements in the circuit."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from random import Random
from typing import ClassVar

from benchtest.parts.model import Part
from benchtest.sim.imperfections import Imperfections
from benchtest.sim.network import GROUND, Cell, Element, Resistor, Signal, voltage
from benchtest.sim.world import Timer, Watch, World

CLOCKED = 1e-3  # seconds; a longer delay is counted in ticks of the device's clock


@dataclass(frozen=True)
class Traits:
    """What sets one device apart beyond its datasheet values. A retest meets the same traits."""

    delay_per_volt: float
    release_delay: float
    tick_phase: float  # as a share of a tick
    starts_off: bool

    @classmethod
    def draw(cls, imperfections: Imperfections, seed: int, serial: str) -> "Traits":
        random = Random(f"traits/{seed}/{serial}")
        return cls(
            delay_per_volt=random.uniform(-1, 1) * imperfections.delay_per_volt,
            release_delay=random.uniform(imperfections.release_delay_min, imperfections.release_delay_max),
            tick_phase=random.random(),
            starts_off=random.random() < imperfections.starts_off,
        )


@dataclass(frozen=True)
class Die:
    """One device as it sits in the socket."""

    part: Part
    values: Mapping[str, float]
    traits: Traits
    imperfections: Imperfections
    random: Random  # for noise and jitter
    open_pins: Collection[str] = ()
    stuck: Mapping[str, bool] = field(default_factory=dict)  # outputs that stay high (True) or low


class Delay:
    """Calls `action` once a condition has held for `seconds`, or until the time that `end(start)` gives."""

    def __init__(
        self, world: World, seconds: float, action: Callable[[], None], end: Callable[[float], float] | None
    ) -> None:
        self._world, self._seconds, self._action, self._end = world, seconds, action, end
        self._timer: Timer | None = None
        self._start = 0.0

    def hold(self, condition: bool) -> None:
        if condition and not self._timer:
            self._start = self._world.now
            self._timer = self._world.after(self._seconds / 2, self._halfway)
        elif self._timer and not condition:
            self._timer.cancel()
            self._timer = None

    def _halfway(self) -> None:
        # The end depends on the supply, which at the start was still on its way through the threshold.
        end = self._end(self._start) if self._end else self._start + self._seconds
        self._timer = self._world.at(end, self._expire)

    def _expire(self) -> None:
        self._timer = None
        self._action()


class Device(ABC):
    """A family builds its comparators and delays in `__init__`, and is its state machine in `react`."""

    # A value that is another one by design, unless it is set on its own.
    follows: ClassVar[Mapping[str, str]] = {}
    # The values that the device works out from others, each with those others in words.
    derived: ClassVar[Mapping[str, str]] = {}

    def __init__(self, world: World, die: Die) -> None:
        self.world, self.die = world, die
        self.part, self.values, self.traits = die.part, die.values, die.traits
        self.state = ""
        self.celsius = 25.0  # the die's; `react` is called when it changes
        self._comparators: list[tuple[Watch, float, float]] = []
        self._delays: list[Delay] = []

    @classmethod
    def observable(cls, values: Mapping[str, float]) -> dict[str, float]:
        """The values as the datasheet's tests would read them, where one threshold hides another."""
        return dict(values)

    @abstractmethod
    def react(self) -> None:
        """Hold the delays and place the elements that the state and the comparators call for."""

    def enter(self, state: str) -> None:
        self.state = state
        # Noise that was drawn at each crossing would make a slow signal chatter.
        for watch, level, noise in self._comparators:
            if noise:
                self.world.move(watch, self.die.random.gauss(level, noise))
        self.react()

    def remove(self) -> None:
        for watch, _, _ in self._comparators:
            self.world.unwatch(watch)
        for delay in self._delays:
            delay.hold(False)
        self.place(())

    # Sensing

    def node(self, pin: str) -> str:
        return f"{pin}.open" if pin in self.die.open_pins else pin

    def across(self, pin: str, reference: str = GROUND) -> Signal:
        return voltage(self.node(pin), self.node(reference))

    def comparator(
        self, signal: Signal, level: float, *, noise: float | None = None, hysteresis: float = 1e-6
    ) -> Watch:
        """It switches `hysteresis` either side of the level, which one that acts without a delay needs."""
        noise = self.die.imperfections.comparator_noise if noise is None else noise
        watch = self.world.watch(
            signal, self.die.random.gauss(level, noise), lambda _: self.react(), hysteresis=hysteresis
        )
        self._comparators.append((watch, level, noise))
        return watch

    # Timing

    def detection(self, symbol: str, supply: float, action: Callable[[], None]) -> Delay:
        """A delay whose mean is the true value of `symbol` while VDD is at `supply`."""
        seconds, imperfections = self.values[symbol], self.die.imperfections

        def end(start: float) -> float:
            scale = 1 + self.traits.delay_per_volt * (self.world.value(self.across("VDD")) - supply)
            time = start + seconds * scale * self.die.random.gauss(1, imperfections.delay_jitter)
            if seconds <= CLOCKED or not imperfections.tick_hertz:
                return time
            # The nearest tick rather than the next, so that the mean stays the true value.
            ticks = math.floor(time * imperfections.tick_hertz - self.traits.tick_phase + 0.5)
            return (ticks + self.traits.tick_phase) / imperfections.tick_hertz

        self._delays.append(Delay(self.world, seconds, action, end))
        return self._delays[-1]

    def release(self, action: Callable[[], None]) -> Delay:
        """The delay of a release for which the datasheet gives none."""
        self._delays.append(Delay(self.world, self.traits.release_delay, action, None))
        return self._delays[-1]

    # Driving

    def place(self, elements: Iterable[Element]) -> None:
        self.world.place(self, elements)

    def resistor(self, a: str, b: str, symbol: str) -> Element:
        # A cell of 0 V, since a low Resistor would make the pin count as driven from outside.
        return Cell(self.node(a), self.node(b), 0.0, self.values[symbol])

    def consumption(self, symbol: str, supply: float) -> Element:
        """A load on VDD that draws the true value of `symbol` at `supply`."""
        return Resistor(self.node("VDD"), GROUND, supply / max(self.values[symbol], 1e-15))

    def is_high(self, output: str, wanted: bool) -> bool:
        return self.die.stuck.get(output, wanted)
