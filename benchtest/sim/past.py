"""What the circuit did, for instruments that record it."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from benchtest.sim.network import Array, Phasors, Segment, Signal

NEGLIGIBLE = 1e-15  # volts or amps


class Past:
    """A stretch of history up to the moment it was taken. Times are the world's, in rising order."""

    def __init__(self, segments: Sequence[Segment], weights: Callable[[Signal, int], Array]) -> None:
        self._segments, self._weights = segments, weights
        self.changes = np.array([segment.start for segment in segments])  # signals are smooth between these

    def _split(self, times: Array) -> Iterator[tuple[int, Segment, slice]]:
        bounds = [0, *np.searchsorted(times, self.changes[1:]).tolist(), len(times)]
        for n, segment in enumerate(self._segments):
            if bounds[n] < bounds[n + 1]:
                yield n, segment, slice(bounds[n], bounds[n + 1])

    def _terms(self, signal: Signal, segment: Segment) -> tuple[float, Array]:
        weights = self._weights(signal, len(segment.initial))
        return weights.dot(segment.initial), weights.dot(segment.amplitudes)

    def _hum(self, signal: Signal, segment: Segment, elapsed: Array) -> Phasors:
        phasor = self._weights(signal, len(segment.initial)).dot(segment.hum_at(0.0))
        turned: Phasors = phasor * np.exp(1j * segment.omega * elapsed)
        return turned

    def values(self, signal: Signal, times: Array) -> Array:
        values = np.empty(len(times))
        for _, segment, part in self._split(times):
            initial, amplitudes = self._terms(signal, segment)
            elapsed = np.maximum(times[part] - segment.start, 0.0)
            values[part] = initial + np.expm1(np.multiply.outer(elapsed, -segment.rates)).dot(amplitudes)
            if segment.hum is not None:
                values[part] += self._hum(signal, segment, elapsed).real
        return values

    def means(self, signal: Signal, starts: Array, aperture: float) -> Array:
        """What an integrating meter reads, over `aperture` seconds from each start."""
        sums = np.zeros(len(starts))
        ends = [*self.changes[1:].tolist(), math.inf]
        firsts = (starts + aperture).searchsorted(self.changes, side="right").tolist()
        lasts = starts.searchsorted(ends).tolist()
        for segment, end, first, last in zip(self._segments, ends, firsts, lasts, strict=True):
            if first >= last:
                continue
            initial, amplitudes = self._terms(signal, segment)
            offsets = starts[first:last] - segment.start
            opens = np.maximum(offsets, 0.0)
            widths = np.minimum(offsets + aperture, end - segment.start) - opens
            areas, earliest = (initial - sum(amplitudes.tolist())) * widths, float(opens[0])
            for amplitude, rate in zip(amplitudes.tolist(), segment.rates.tolist(), strict=True):
                if abs(amplitude) * math.exp(-rate * earliest) > NEGLIGIBLE:  # most have died away
                    areas -= amplitude / rate * np.exp(-rate * opens) * np.expm1(-rate * widths)
            if segment.hum is not None:
                swing = self._hum(signal, segment, opens + widths) - self._hum(signal, segment, opens)
                areas += swing.imag / segment.omega
            sums[first:last] += areas
        return sums / aperture

    def clamped(self, source: str, times: Array) -> NDArray[np.bool_]:
        flags = np.zeros(len(times), dtype=bool)
        for _, segment, part in self._split(times):
            flags[part] = any(port.clamp for port in segment.ports if port.name == source)
        return flags
