"""What any maker's SMU channel does: range errors, settling, noise, and readings taken on a timer."""

import math
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from benchtest.sim.network import Array
from benchtest.sim.twins.ringing import Load
from benchtest.sim.twins.twin import LINE_HERTZ, Twin
from benchtest.sim.world import Timer

OTHER = {"V": "A", "A": "V"}
READING_OVERHEAD = 70e-6
RANGE_CHANGE_SECONDS = 2.5e-3  # of the source's range or function
GLITCH_VOLTS, GLITCH_SECONDS = 0.25, 50e-6
LEAST_RING = 1e-4  # volts; a smaller swing is not simulated
UNSTEADY_AMPS, UNSTEADY_SHARE = 1e-5, 0.3  # up to this range, too much capacitance unsettles the ammeter
_TIME_CONSTANTS = math.log(1000)  # settling times are to 0.1 %
_CATCH_UP_SECONDS = 0.1  # soon enough that the world still remembers


class RangeSpec(NamedTuple):
    """A range as its maker specifies it. Accuracies are (share of the value, offset)."""

    full_scale: float
    source: tuple[float, float]
    measure: tuple[float, float]
    step: float
    settling: float


class Range:
    """One instrument's range, with the errors that it keeps for life."""

    def __init__(self, twin: Twin, quantity: str, spec: RangeSpec, overrange: float) -> None:
        self.quantity, self.full_scale, self.step = quantity, spec.full_scale, spec.step
        self.overrange = overrange  # the share of full scale that still reads
        self.tau = spec.settling * twin.imperfections.settling / _TIME_CONSTANTS
        self.source_gain, self.source_offset = map(twin.within, spec.source)
        self.measure_gain, self.measure_offset = map(twin.within, spec.measure)

    def sourced(self, level: float) -> float:
        return round(level / self.step) * self.step * (1 + self.source_gain) + self.source_offset


class Channel:
    """The analogue side of a channel, between the nodes "<name>.hi" and "<name>.lo"."""

    def __init__(
        self, twin: Twin, name: str, specs: Mapping[str, Sequence[RangeSpec]], overrange: float
    ) -> None:
        self.twin, self.world = twin, twin.world
        self.source = twin.world.source(name)
        self.ranges = {unit: [Range(twin, unit, spec, overrange) for spec in specs[unit]] for unit in "VA"}
        self._scales = {unit: [each.full_scale for each in self.ranges[unit][:-1]] for unit in "VA"}
        self.current_ranged_at = -math.inf  # when the ammeter last changed range
        self.load = Load(twin.world, self.source, twin.imperfections.floating_farads)
        self._level, self._ringing = 0.0, Timer(None)  # the level about which it rings
        self._limited, self._clamp = ("", 0.0), 0.0  # the last limit set, and what it truly is

    def range_for(self, quantity: str, value: float) -> Range:
        """The smallest range that holds the value, or else the largest."""
        return self.ranges[quantity][bisect_left(self._scales[quantity], abs(value) * (1 - 1e-9))]

    def drive(self, used: Range, level: float, limit: float) -> None:
        source, quantity, tau = self.source, used.quantity, used.tau
        if self._limited != (quantity, limit):
            self._limited = quantity, limit
            self._clamp = max(self.range_for(OTHER[quantity], limit).sourced(limit), limit / 2)
        level, clamp = used.sourced(level), self._clamp
        if level != self._level or quantity != source.forces or clamp != source.limit or tau != source.tau:
            step = level - self._level if source.forces == quantity == "V" and tau else 0.0
            self._level = level
            self._ringing.cancel()
            source.drive(quantity, level, clamp, tau)
            if abs(step) > LEAST_RING and (share := self.load.overshoot):
                self._ring(step * share, share)

    def _ring(self, swing: float, share: float) -> None:
        """Each swing lasts one settling time, and is this share of the one before."""
        source, goes_on = self.source, abs(swing) > LEAST_RING
        if source.forces == "V":
            source.drive("V", self._level + swing * goes_on, source.limit, source.tau)
            if goes_on:
                seconds = source.tau * _TIME_CONSTANTS
                self._ringing = self.world.after(seconds, lambda: self._ring(-swing * share, share))

    def disconnect(self) -> None:
        if self.source.forces:
            self.source.drive(None)

    def change_range(self, seconds: float = RANGE_CHANGE_SECONDS) -> None:
        """Let a change of range or function pass. A live voltage overshoots for a moment."""
        source = self.source
        level, limit, tau = self._level, source.limit, source.tau
        self._ringing.cancel()
        if source.forces == "V":
            source.drive("V", level + GLITCH_VOLTS * self.twin.imperfections.settling, limit, tau)
            self.world.advance(GLITCH_SECONDS)
            source.drive("V", level, limit, tau)
            self.world.advance(seconds - GLITCH_SECONDS)
        else:
            self.world.advance(seconds)

    def present(self, quantity: str) -> float:
        """The true value now, for autoranging."""
        return self.world.value(self.source.volts if quantity == "V" else self.source.amps)


class Meter:
    """A channel's A/D converter at one range and speed. Overrange reads as NaN."""

    def __init__(
        self, channel: Channel, used: Range, nplc: float, drift: tuple[float, float] = (0, 0)
    ) -> None:
        """`drift` is added to the range's own errors of gain and offset."""
        self.channel, self.range, self.nplc, self.aperture = channel, used, nplc, nplc / LINE_HERTZ
        self._gain, self._offset = 1 + (used.measure_gain + drift[0]), used.measure_offset + drift[1]
        self._signal = channel.source.volts if used.quantity == "V" else channel.source.amps

    def _noise(self) -> float:
        used = self.range
        rms = self.channel.twin.noise_rms(used.full_scale, self.nplc)
        if used.quantity == "A" and used.full_scale <= UNSTEADY_AMPS:
            rms += UNSTEADY_SHARE * self.channel.load.excess * used.full_scale
        return rms

    def just_ended(self) -> float:
        """The reading whose aperture closes now."""
        channel, used = self.channel, self.range
        true = channel.world.mean(self._signal, self.aperture) if channel.source.forces else 0.0
        if self._unsettled(start := channel.world.now - self.aperture):
            true *= float(self._settled_share(np.array([start]))[0])
        noise = channel.twin.rng.standard_normal() * self._noise()
        value = true * self._gain + self._offset + noise
        return value if abs(value) <= used.full_scale * used.overrange else math.nan

    def looking_back(self, starts: Array) -> tuple[Array, NDArray[np.bool_]]:
        """Readings whose apertures opened at these times, and whether each was taken in compliance."""
        channel, used, first = self.channel, self.range, starts.item(0)
        past = channel.world.past(first)
        values = past.means(self._signal, starts, self.aperture)
        if self._unsettled(first):
            values *= self._settled_share(starts)
        values *= self._gain
        values += channel.twin.rng.normal(self._offset, self._noise(), len(starts))
        values[abs(values) > used.full_scale * used.overrange] = np.nan
        return values, past.clamped(channel.source.name, starts + self.aperture)

    def _unsettled(self, start: float) -> bool:
        used = self.range
        return (
            used.quantity == "A" and used.tau > 0 and start - self.channel.current_ranged_at < 20 * used.tau
        )

    def _settled_share(self, starts: Array) -> Array:
        """After a change of range, the ammeter rises from zero at that range's pace."""
        tau, since = self.range.tau, np.maximum(starts - self.channel.current_ranged_at, 0)
        return 1 + np.exp(-since / tau) * math.expm1(-self.aperture / tau) * tau / self.aperture


class Readings:
    """A reading buffer. Readings are planned ahead by their start times, and worked out in batches."""

    def __init__(self, channel: Channel, capacity: int) -> None:
        self._world, self.capacity = channel.world, capacity
        self._meter: Meter | None = None
        self._timer: Timer | None = None
        self.clear()

    def clear(self) -> None:
        self.starts, self.values, self.clamped = array("d"), array("d"), array("B")

    def use(self, meter: Meter) -> None:
        """Take the readings planned from now on with this meter."""
        self.update()
        self._meter = meter

    def plan(self, first: float, count: int = 1, interval: float = 0.0) -> None:
        count = min(count, self.capacity - len(self.starts))
        if count == 1:
            self.starts.append(first)
        else:
            self.starts.frombytes((first + np.arange(float(count)) * interval).tobytes())
        if self._timer is None:
            self._timer = self._world.after(_CATCH_UP_SECONDS, self._catch_up)

    def cancel(self) -> None:
        """Drop the readings that have not ended."""
        del self.starts[self.count() :]

    def count(self) -> int:
        if self._meter is None:
            return 0
        return bisect_right(self.starts, self._world.now - self._meter.aperture, lo=len(self.values))

    def update(self) -> None:
        """Bring `values` and `clamped` up to now."""
        done = len(self.values)
        if self._meter and done < len(self.starts) and done < (due := self.count()):
            values, clamped = self._meter.looking_back(np.frombuffer(self.starts[done:due]))
            self.values.frombytes(values.tobytes())
            self.clamped.frombytes(clamped.tobytes())

    def _catch_up(self) -> None:
        self.update()
        pending = len(self.starts) > len(self.values)
        self._timer = self._world.after(_CATCH_UP_SECONDS, self._catch_up) if pending else None
