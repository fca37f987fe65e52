"""What any maker's scope does: probes, arming, an edge trigger and an 8-bit record."""

import math
import re
from abc import abstractmethod
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from benchtest.sim.imperfections import Imperfections
from benchtest.sim.network import GROUND, Array, Resistor, Signal, voltage
from benchtest.sim.past import Past
from benchtest.sim.twins.scpi import Method, ScpiError, ScpiTwin, boolean, command, fixed
from benchtest.sim.world import Timer, Watch, World

PROBE_OHMS, PROBE_RATIO = 10e6, 10.0
ARMING_SECONDS = 0.1
CODES_PER_DIVISION, MIDDLE_CODE = 25, 128
TRIGGER_HYSTERESIS = 0.4  # divisions
NOISE_DIVISIONS, NOISE_VOLTS = 0.025, 100e-6  # rms, at the input
NOISE_TABLE, NOISE_PEAK = 2**16, 5.0  # samples, and the largest in standard deviations
BLOCK = 125  # samples that an edge search may pass over at once

Indices = NDArray[np.int64]


def channels_of(count: int) -> range:
    return range(1, count + 1)


def fine(value: float) -> float:
    """Scales are rounded, with no error, to the fine steps of the knob."""
    return float(f"{value:.2e}")


def nearest(value: float, steps: Iterable[float]) -> float:
    """Likewise to its coarse steps."""
    return min(steps, key=lambda step: abs(math.log(step / value)))


@dataclass(frozen=True)
class Specification:
    """Accuracy, with volts at the input rather than at the probe's tip."""

    gain: float
    offset_divisions: float
    offset_volts: float
    offset_share: float  # of the offset setting
    timebase: float


@dataclass
class Channel:
    """Settings, in the volts that the screen shows: those at the input times `probe`."""

    scale: float
    offset: float = 0.0  # at the middle of the screen
    probe: float = PROBE_RATIO
    shown: bool = False
    fifty_ohms: bool = False

    def set_probe(self, probe: float) -> None:
        """The input stays as it is, so the volts shown change."""
        ratio = probe / self.probe
        self.probe, self.scale, self.offset = probe, self.scale * ratio, self.offset * ratio


@dataclass(frozen=True)
class Setup:
    """One acquisition. Times are from the trigger."""

    left: float
    span: float
    points: int
    source: int
    level: float
    rising: bool | None  # None for either edge


@dataclass(frozen=True)
class Input:
    """A channel as it was set for one acquisition. Its code is tip volts x gain + bias, plus noise."""

    tip: Signal
    scale: float
    offset: float
    gain: float
    bias: float
    noise: float  # rms codes
    noise_start: int

    @property
    def volts_per_code(self) -> float:
        return self.scale / CODES_PER_DIVISION

    def code(self, shown_volts: float) -> float:
        return (shown_volts - self.offset) / self.volts_per_code + MIDDLE_CODE


@dataclass(frozen=True)
class Record:
    """Samples are worked out only when asked for, and come out the same each time."""

    inputs: dict[int, Input]
    points: int
    origin: float  # the first sample's time from the trigger, by the scope's clock
    interval: float
    triggered_at: float
    clock: float  # true seconds in one of the scope's
    pasts: Mapping[Signal, Past]  # by the probe's tip
    noise: Array

    def _clean(self, channel: Input, indices: Indices) -> Array:
        times = self.triggered_at + (self.origin + indices * self.interval) * self.clock
        return self.pasts[channel.tip].values(channel.tip, times) * channel.gain + channel.bias

    def codes(self, n: int, indices: Indices) -> NDArray[np.uint8]:
        channel = self.inputs[n]
        codes = self._clean(channel, indices)
        codes += self.noise[(indices + channel.noise_start) & (NOISE_TABLE - 1)] * channel.noise
        return np.minimum(np.maximum(np.rint(codes), 1), 255).astype(np.uint8)

    def mean(self, n: int) -> float:
        """In the volts that the screen shows."""
        codes = self.codes(n, np.arange(0, self.points, math.ceil(self.points / 4000)))
        return float(codes.mean() - MIDDLE_CODE) * self.inputs[n].volts_per_code + self.inputs[n].offset

    def crossings(self, n: int, shown_volts: float, rising: bool) -> Array:
        """When the samples cross a level, interpolated between them."""
        level = self.inputs[n].code(shown_volts)
        indices = self._near(self.inputs[n], level)
        beyond = (self.codes(n, indices) - level) * (1 if rising else -1)
        at = np.flatnonzero((beyond[:-1] < 0) & (beyond[1:] >= 0))
        return self.origin + (indices[at] + beyond[at] / (beyond[at] - beyond[at + 1])) * self.interval

    def _near(self, channel: Input, level: float) -> Indices:
        """Every sample but those in smooth blocks that stay well to one side of the level."""
        knots = np.append(np.arange(0, self.points - 1, BLOCK), self.points - 1)
        distance = self._clean(channel, knots) - level
        side = np.sign(distance) * (np.abs(distance) > NOISE_PEAK * channel.noise + 1)
        suspect = side[:-1] * side[1:] <= 0
        seconds = (self.pasts[channel.tip].changes - self.triggered_at) / self.clock - self.origin
        changes = np.floor(seconds / self.interval / BLOCK)
        blocks = np.concatenate([changes, changes + 1])
        suspect[blocks[(blocks >= 0) & (blocks < len(suspect))].astype(int)] = True
        indices = (knots[:-1][suspect, None] + np.arange(BLOCK + 1)).ravel()
        return indices[indices < self.points]


class State(Enum):
    STOPPED = auto()
    ARMING = auto()
    WAITING = auto()
    TRIGGERED = auto()


class Acquirer:
    """Takes single records from the probe tips "<twin's name>.1", ".2" and so on."""

    def __init__(self, twin: ScpiTwin, specification: Specification) -> None:
        self._world, self._rng = twin.world, twin.rng
        self._tips = {n: f"{twin.name}.{n}" for n in twin.suffixes}
        self._worlds: dict[int, World] = {}
        self.reach(twin.world, self._tips)
        self._errors = {
            n: Specification(*(twin.within(limit) for limit in vars(specification).values()))
            for n in twin.suffixes
        }
        self._clock = 1 + self._errors[1].timebase
        self._lag = twin.imperfections.scope_trigger_lag
        self._noisiness = twin.imperfections.reading_noise / Imperfections.reading_noise
        self._noise = self._rng.standard_normal(NOISE_TABLE).clip(-NOISE_PEAK, NOISE_PEAK)
        self._timer: Timer | None = None
        self._watch: Watch | None = None
        self.state = State.STOPPED
        self.blind = False  # a fault: no edge triggers it until it is armed again
        self.record: Record | None = None  # the last complete one, however stale
        self.completed = 0  # records
        self.armed_event = self.trigger_event = False  # set here, and cleared by whoever reads them

    def reach(self, world: World, channels: Collection[int]) -> None:
        """These channels' probes are in that circuit."""
        self._worlds |= dict.fromkeys(channels, world)
        world.place(self, [Resistor(self._tips[n], GROUND, PROBE_OHMS) for n in channels])

    def next_event(self) -> float:
        return self._world.next_event()

    def single(self, channels: dict[int, Channel], setup: Setup) -> None:
        """Start arming. An edge that comes before the pre-trigger samples are in is missed."""
        self.stop()
        self._setup, self.blind, self._world = setup, False, self._worlds[setup.source]
        self._source = self._input(setup.source, channels[setup.source])
        self._inputs = {n: self._input(n, channel) for n, channel in channels.items() if channel.shown}
        self.state = State.ARMING
        self._timer = self._world.after(ARMING_SECONDS + max(-setup.left, 0.0), self._wait_for_edge)

    def stop(self) -> None:
        if self._timer:
            self._timer.cancel()
        if self._watch:
            self._world.unwatch(self._watch)
        self.state, self._timer, self._watch = State.STOPPED, None, None

    def force(self) -> None:
        if self.state is State.WAITING:
            self._trigger()

    def _input(self, n: int, channel: Channel) -> Input:
        error, per_volt = self._errors[n], CODES_PER_DIVISION / channel.scale
        shift = (
            error.offset_divisions * channel.scale
            + error.offset_volts * channel.probe
            + error.offset_share * channel.offset
        )
        noise = math.hypot(NOISE_DIVISIONS * channel.scale, NOISE_VOLTS * channel.probe) * self._noisiness
        ratio = PROBE_OHMS * 0.9 / 50 if channel.fifty_ohms else PROBE_RATIO
        return Input(
            voltage(self._tips[n]),
            channel.scale,
            channel.offset,
            gain=(1 + error.gain) * per_volt * channel.probe / ratio,
            bias=MIDDLE_CODE + (shift - (1 + error.gain) * channel.offset) * per_volt,
            noise=noise * per_volt,
            noise_start=int(self._rng.integers(NOISE_TABLE)),
        )

    def _wait_for_edge(self) -> None:
        self.state, self.armed_event = State.WAITING, True
        source, rising = self._source, self._setup.rising
        level = (source.code(self._setup.level) - source.bias) / source.gain
        half = TRIGGER_HYSTERESIS * CODES_PER_DIVISION / source.gain / 2
        if rising is None:
            rising = self._world.value(source.tip) < level

        def crossed(above: bool) -> None:
            if above != rising or self.blind:
                return
            if self._lag:
                self.stop()
                self.state, self._timer = State.WAITING, self._world.after(self._lag, self._trigger)
            else:
                self._trigger()

        # It starts as if already crossed, so the signal must first be clear of the level on the near side.
        middle = level - half if rising else level + half
        self._watch = self._world.watch(source.tip, middle, crossed, above=rising, hysteresis=half)

    def _trigger(self) -> None:
        self.stop()
        self.state, self.trigger_event = State.TRIGGERED, True
        now, right = self._world.now, self._setup.left + self._setup.span
        self._timer = self._world.after(max(right, 0.0) * self._clock, lambda: self._complete(now))

    def _complete(self, triggered_at: float) -> None:
        self.stop()
        setup = self._setup
        self.completed += 1
        interval = setup.span / setup.points
        origin = setup.left - interval * self._rng.random()  # the sample clock knows nothing of the trigger
        pasts = {}
        for world in dict.fromkeys(self._worlds[n] for n in self._inputs):
            if world.now < self._world.now:  # the circuits are brought to each moment one after another
                World.run_until(world, self._world.now)
            pasts[world] = world.past(triggered_at + origin * self._clock)
        by_tip = {channel.tip: pasts[self._worlds[n]] for n, channel in self._inputs.items()}
        self.record = Record(
            self._inputs, setup.points, origin, interval, triggered_at, self._clock, by_tip, self._noise
        )


class ScopeTwin(ScpiTwin):
    """Its `suffixes` are its channels."""

    places = ("scope",)
    specification: ClassVar[Specification]
    channel_prefix = "CHAN(?:NEL)?"
    default_scale = 1.0

    def __init__(
        self, world: World, name: str, rng: np.random.Generator, imperfections: Imperfections
    ) -> None:
        super().__init__(world, name, rng, imperfections)
        self.acquirer = Acquirer(self, self.specification)
        self.reset()

    def reset(self) -> None:
        self.acquirer.stop()
        self.acquirer.record, self.free_running = None, True
        self.channels = {n: Channel(self.default_scale, shown=n == 1) for n in self.suffixes}

    @property
    def _running(self) -> bool:
        return self.free_running or self.acquirer.state is not State.STOPPED

    def _show(self, n: int, state: str) -> None:
        self.channels[n].shown = boolean(state)
        self._changed()

    @abstractmethod
    def _start(self) -> None:
        """Arm with the present settings."""

    def _changed(self) -> None:
        if self.acquirer.state is not State.STOPPED:
            self._start()

    def channel_number(self, text: str) -> int:
        match = re.fullmatch(self.channel_prefix + "([1-4])", text.upper())
        if not (match and int(match[1]) in self.suffixes):
            raise ScpiError(-224)
        return int(match[1])

    def _recorded(self, n: int) -> Record | None:
        record = self.acquirer.record
        return record if record and n in record.inputs and self.channels[n].shown else None


class RunStopScope(ScopeTwin):
    """The commands that Keysight's and Rigol's guides give alike."""

    table: ClassVar[Sequence[Method]] = (
        command(":CHANnel<n>:DISPlay")(lambda twin, n, state: twin._show(n, state)),
        fixed(":CHANnel<n>:COUPling", "DC"),
        fixed(":ACQuire:TYPE", "NORMal"),
        fixed(":TIMebase:MODE", "MAIN"),
        fixed(":TRIGger:MODE", "EDGE"),
        fixed(":WAVeform:FORMat", "BYTE"),
    )

    def reset(self) -> None:
        super().reset()
        self.waveform_source = 1

    @command(":RUN")
    def _run(self) -> None:
        self.acquirer.stop()
        self.free_running = True

    @command(":STOP")
    def _stop(self) -> None:
        self.acquirer.stop()
        self.free_running = False

    @command(":WAVeform:SOURce")
    def _waveform_source(self, source: str) -> None:
        self.waveform_source = self.channel_number(source)
