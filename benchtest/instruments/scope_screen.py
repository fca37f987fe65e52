"""A scope channel's vertical setting: how to choose it, and what its volts and edges are worth."""

import math
from typing import NamedTuple

import numpy as np

from benchtest.instruments.protocols import Array, Reading, Trace

DIVISIONS_USED = 6.5  # of 8: the rest is for gain error and overshoot
SCREEN_EDGE = 3.9  # divisions from the middle
KEPT_SHARE = 0.4  # of those divisions, which a trace must fill for a coarser scale to be kept
GAIN_ACCURACY, OFFSET_ACCURACY = 0.04, 0.01
LEVEL_VOLTS = 2e-3  # what is left of the offset once zeroed


class Ranges(NamedTuple):
    """In volts at the probe's tip."""

    finest: float  # scale
    coarse: float  # the scale from which the offset has its wide range
    fine_offset: float  # its range below that scale, less room for the zero


class Screen(NamedTuple):
    scale: float  # volts a division
    middle: float

    def holds(self, trace: Trace) -> bool:
        return _scale_for(trace, self.middle) <= self.scale * 1.000001

    def doubt(self, volts: float, divisions: float) -> float:
        """How far out a sample may be, on a scope whose offset and noise are within `divisions`."""
        shares = OFFSET_ACCURACY * abs(self.middle) + GAIN_ACCURACY * abs(volts - self.middle)
        return divisions * self.scale + LEVEL_VOLTS + shares


def vertical(trace: Trace, ranges: Ranges, present: Screen | None = None) -> Screen:
    """The finest screen for a trace, unless the `present` one, or its scale, shows it well enough."""
    middle = (trace.low + trace.high) / 2
    near = min(max(middle, -ranges.fine_offset), ranges.fine_offset)
    best = Screen(max(_scale_for(trace, near), ranges.finest), near)
    if best.scale >= ranges.coarse:
        best = Screen(max(_scale_for(trace, middle), ranges.coarse), middle)
    if present and present.scale <= max(best.scale, (trace.high - trace.low) / (KEPT_SHARE * DIVISIONS_USED)):
        if present.holds(trace):
            return present
        if present.scale >= best.scale:
            return Screen(present.scale, best.middle)
    return best


def _scale_for(trace: Trace, middle: float) -> float:
    """Volts a division that keep the trace on a screen centred on `middle`."""
    reach = max(trace.high - middle, middle - trace.low) + OFFSET_ACCURACY * abs(middle)
    return round_up(max(2 * reach / DIVISIONS_USED, 1e-6))


def round_up(value: float) -> float:
    """To the two digits that the scope's fine steps hold."""
    step = 10.0 ** (math.floor(math.log10(value)) - 1)
    return math.ceil(value / step - 1e-9) * step


def first_rise(times: Array, beyond: Array, doubt: float) -> Reading | None:
    """When `beyond` first rises through zero. Its samples may each be `doubt` volts out."""
    rises = np.flatnonzero((beyond[:-1] < 0) & (beyond[1:] >= 0))
    if not len(rises):
        return None
    n = int(rises[0]) + 1
    seconds = float(np.interp(0.0, beyond[n - 1 : n + 1], times[n - 1 : n + 1]))
    # The true edge lies between the nearest samples that are beyond doubt on either side.
    band = min(doubt, -beyond[:n].min() / 2, beyond[n:].max() / 2)
    below, above = np.flatnonzero(beyond[:n] <= -band)[-1], n + np.argmax(beyond[n:] >= band)
    spread = max(seconds - times[below], times[above] - seconds)
    if above - below > 1:  # a slow edge too small to clear the doubt is taken to go on at its slope
        spread *= doubt / max(band, doubt / 100)
    return Reading(seconds, float(spread))
