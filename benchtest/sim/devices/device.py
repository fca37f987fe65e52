"""What every simulated protection IC is made of: comparators, delays, and elements in the circuit."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from random import Random
from typing import ClassVar

from benchtest.parts.model import Part
from benchtest.sim.devices.sensing import CRISP, Comparator, Filters, SlowComparator, Step
from benchtest.sim.devices.timing import Beat, Bursts, Delay, Detection
from benchtest.sim.imperfections import Default, Imperfections
from benchtest.sim.network import GROUND, Capacitor, Cell, Element, Resistor, Signal, voltage
from benchtest.sim.traits import Traits
from benchtest.sim.world import World

UNPOWERED = "unpowered"
STARTING = "starting"
NORMAL = "normal"
OVERCHARGE = "overcharge"
OVERDISCHARGE = "overdischarge"
OVERCURRENT = "discharge overcurrent"
CHARGE_OVERCURRENT = "charge overcurrent"

RISING, FALLING = 1, -1
OPERATING = 1.0  # VDD that the logic needs; assumed, and below the 1.5 V of the sleep current test
HIGHEST_SUPPLY = 8.0  # above which a timer's pace changes no further
RESPONSE = 50e-6  # seconds that the comparators without a delay take
SNAP = 1e-3  # half the hysteresis of the comparators that act at once
CLOCKED = 1e-3  # seconds; a longer delay is counted in ticks of the device's clock
SAMPLES = 8  # the fewest that a sampler takes in its detector's delay
LATENCY = 0.75  # the most of a delay that filter, comparator and output edge may take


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


class Device(ABC):
    """A family builds its comparators and delays in `__init__`, and is its state machine in `react`."""

    # A value that is another one by design, unless it is set on its own.
    follows: ClassVar[Mapping[str, str]] = {}
    # The values that the device works out from others, each with those others in words.
    derived: ClassVar[Mapping[str, str]] = {}
    tick_hertz: ClassVar[float] = 32e3

    def __init__(self, world: World, die: Die, steps: Iterable[tuple[str, Step]], edge_share: float) -> None:
        """`steps` has each delay's step. An output is decided `edge_share` of its edge after it starts."""
        self.world, self.die = world, die
        self.part, self.values, self.traits = die.part, die.values, die.traits
        self.state = ""
        self.celsius = 25.0  # the die's; `react` is called when it changes
        self._comparators: list[Comparator] = []
        self._noisy: list[tuple[Comparator, float, float]] = []  # with each one's level and rms
        self._resistors: dict[
            tuple[str, str, str], Cell
        ] = {}  # `react` asks for the same few again and again
        self._loads_on_vdd: dict[tuple[str, float, float], Resistor] = {}
        self._delays: list[Delay] = []
        self._detections: list[Detection] = []

        # A device cannot be slower at its pins than its own true delays, so a quick one has less of these.
        traits, lot, self._edge_share = die.traits, die.imperfections, edge_share
        self.tau, self.lag, self.edge = traits.input_filter, traits.comparator_lag, traits.output_edge
        load = max(self._latency(step) / (LATENCY * self.values[symbol]) for symbol, step in steps)
        self.tau, self.lag, self.edge = (each / max(load, 1) for each in (self.tau, self.lag, self.edge))
        self._filters = Filters(world, self.tau)

        self.bursts = None
        if lot.burst_ratio > 1:
            beat = Beat(traits.burst_period, traits.burst_phase)
            self.bursts = Bursts(world, beat, lot.burst_ratio, lot.burst_share, self.react)
        self._vdd = self.across("VDD")
        self._powered = self.monitor(self._vdd, OPERATING, 0.05)
        self._start = self.delay(traits.start_time, lambda: self.enter(STARTING))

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
        gauss = self.die.random.gauss
        for comparator, level, noise in self._noisy:
            comparator.move(gauss(level, noise))
        self.react()
        for detection in self._detections:  # a timer remembers nothing from another state
            detection.forget()

    def powers(self, charged: Comparator) -> bool:
        """Follow the supply into and out of operation. Returns whether that entered a state."""
        starting = self._powered.above and self.state == UNPOWERED
        self._start.hold(starting and self.traits.start_time > 0)
        if starting and not self.traits.start_time:
            self.enter(STARTING)
        elif not self._powered.above and self.state != UNPOWERED:
            self.enter(UNPOWERED)
        elif self.state == STARTING and charged.above and not self.traits.starts_off:
            self.enter(NORMAL)
        else:
            return False
        return True

    def overlaps(self, lower: str, upper: str) -> bool:
        """Whether a release lies beyond its detection, so that between them the device trips and releases."""
        return self.values[lower] > self.values[upper] and not self.die.imperfections.masked_release

    def remove(self) -> None:
        for comparator in self._comparators:
            comparator.remove()
        for delay in self._delays:
            delay.hold(False)
        for detection in self._detections:
            detection.hold(False)
            detection.forget()
        if self.bursts:
            self.bursts.stop()
        self._filters.remove()
        self.place(())

    # Sensing

    def node(self, pin: str) -> str:
        return f"{pin}.open" if pin in self.die.open_pins else pin

    def across(self, pin: str, reference: str = GROUND) -> Signal:
        return voltage(self.node(pin), self.node(reference))

    def monitor(self, signal: Signal, level: float, band: float = CRISP) -> Comparator:
        """An ideal comparator, for what is no threshold. One that acts without a delay needs a `band`."""
        self._comparators.append(Comparator(self.world, signal, level, band, self.react))
        return self._comparators[-1]

    def comparator(
        self,
        signal: Signal,
        level: float,
        way: int = 0,
        *,
        noise: float | None = None,
        band: float | None = None,
    ) -> Comparator:
        """It switches at `level` for a signal that goes this `way`, and two bands short of it going back."""
        noise = self.die.imperfections.comparator_noise if noise is None else noise
        band = self.traits.hysteresis / 2 if band is None else band
        level -= way * band
        parts = self.world, self._filters.behind(signal), self.die.random.gauss(level, noise), band or CRISP
        made = SlowComparator(*parts, self.react, self.lag) if self.lag else Comparator(*parts, self.react)
        self._comparators.append(made)
        if noise:
            self._noisy.append((made, level, noise))
        return made

    def band_between(self, gap: float) -> float:
        """The band of a detection and of its release, `gap` apart. A wider one would move them."""
        return min(self.traits.hysteresis, abs(gap)) / 2

    def on_cell(self, detection: str, release: str, way: int, delay: str) -> tuple[Comparator, Comparator]:
        """The two comparators of a detector of the cell's voltage, which share a sampler."""
        band = self.band_between(self.values[detection] - self.values[release])
        pair = (
            self.comparator(self._vdd, self.values[detection], way, band=band),
            self.comparator(self._vdd, self.values[release], -way, band=band),
        )
        if period := self.sample_period(delay):
            for comparator in pair:
                comparator.looks = Beat(period, self.traits.sample_phase).next
        return pair

    def sample_period(self, delay: str) -> float:
        return min(self.traits.sample_period, self.values[delay] / SAMPLES)

    # Timing

    def _latency(self, step: Step | None) -> float:
        return (step.latency(self.tau, self.lag) if step else 0.0) + self.edge * self._edge_share

    def detection(
        self,
        symbol: str,
        step: Step | None,
        action: Callable[[], None],
        *,
        memory: float = 0.0,
        supply: float | None = None,
        wait: float = 0.0,
    ) -> Detection:
        """A delay whose mean at `step` and `supply` is the true value. `wait` is the mean for a sample."""
        seconds, lot, per_volt = self.values[symbol], self.die.imperfections, self.traits.delay_per_volt
        stated_at, outside = supply or self.part.conditions["idle"], self._latency(step) + wait
        hertz = self.tick_hertz if isinstance(lot.tick_hertz, Default) else lot.tick_hertz

        def length() -> float:
            return seconds * self.die.random.gauss(1, lot.delay_jitter) - outside

        def pace() -> float:
            vdd = min(max(self.world.heading(self._vdd), 0.0), HIGHEST_SUPPLY)
            return 1 / max(1 + per_volt * (vdd - stated_at), 0.1)

        clock = Beat(1 / hertz, self.traits.tick_phase) if hertz and seconds > CLOCKED else None
        self._detections.append(
            Detection(
                self.world, action, length, pace if per_volt else None, clock, memory, lot.timer_pauses > 0
            )
        )
        return self._detections[-1]

    def cell_trip(self, symbol: str, step: Step, state: str, wait: float = 0.0) -> Detection:
        wait += self.sample_period(symbol) / 2
        memory = self.traits.timer_memory_cell
        return self.detection(
            symbol, step, lambda: self.enter(state), memory=memory, supply=step.to, wait=wait
        )

    def current_trip(self, symbol: str, step: Step, state: str) -> Detection:
        return self.detection(symbol, step, lambda: self.enter(state), memory=self.traits.timer_memory_vm)

    def delay(self, seconds: float, action: Callable[[], None]) -> Delay:
        self._delays.append(Delay(self.world, seconds, action))
        return self._delays[-1]

    def release(self, least: float = 0.0) -> Delay:
        """The delay of a release for which the datasheet gives no limit."""
        return self.delay(max(self.traits.release_delay, least), lambda: self.enter(NORMAL))

    # Driving

    def place(self, elements: Iterable[Element]) -> None:
        self.world.place(self, elements)

    def resistor(self, a: str, b: str, symbol: str) -> Cell:
        # A cell of 0 V, since a low Resistor would make the pin count as driven from outside.
        if not (made := self._resistors.get(key := (a, b, symbol))):
            made = self._resistors[key] = Cell(self.node(a), self.node(b), 0.0, self.values[symbol])
        return made

    def outputs(self, *drivers: Cell) -> list[Element]:
        """The drivers, each slowed by the capacitance that gives it the time constant of the edge."""
        if not self.edge:
            return [*drivers]
        return [*drivers, *(Capacitor(each.plus, each.minus, self.edge / each.ohms) for each in drivers)]

    def consumption(self, symbol: str, supply: float) -> Element:
        """A load on VDD whose mean at `supply` is the true value of `symbol`."""
        factor = self.bursts.factor(self.state != UNPOWERED) if self.bursts else 1.0
        if not (made := self._loads_on_vdd.get(key := (symbol, supply, factor))):
            ohms = supply / max(self.values[symbol] * factor, 1e-15)
            made = self._loads_on_vdd[key] = Resistor(self.node("VDD"), GROUND, ohms)
        return made

    def is_high(self, output: str, wanted: bool) -> bool:
        return self.die.stuck.get(output, wanted)


def cell_steps(die: Die, high: str, low: str) -> tuple[Step, Step]:
    """The steps of the overcharge and the overdischarge delay, past the thresholds named."""
    conditions = die.part.conditions
    rest = conditions.get("sweep_start", conditions["idle"])
    return (
        Step(rest, die.values[high], conditions["overcharge_step"]),
        Step(rest, die.values[low], conditions["overdischarge_step"]),
    )


def vm_steps(die: Die) -> dict[str, Step]:
    """The steps of the delays of a part that states its current thresholds as voltages on VM."""
    values, conditions = die.values, die.part.conditions
    return {
        "TEC": Step(0.0, values["VEC"], conditions["overcurrent_step"]),
        "TSHORT": Step(0.0, values["VSHORT"], conditions["short_step"]),
        "TCHA": Step(0.0, values["VCHA"], conditions["charge_overcurrent_step"]),
    }


class Lagging:
    """A comparator with a response time. Switching CO kicks its input, so without one it would oscillate."""

    def __init__(self, device: Device, watch: Comparator) -> None:
        self._watch, self._react, self.above = watch, device.react, False
        self._delay = device.delay(RESPONSE, self._switch)

    def follow(self) -> None:
        self._delay.hold(self._watch.above != self.above)

    def _switch(self) -> None:
        self.above = not self.above
        self._react()
