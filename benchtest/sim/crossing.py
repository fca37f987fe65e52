"""When the first of several sums of exponentials goes below zero."""

import cmath
import math
from functools import lru_cache

import numpy as np

from benchtest.sim.network import Array, Phasors

_LOOK = (0.03, 0.1, 0.3, 0.6, 1.0, 1.5, 2.5, 4.0, 8.0, 40.0)  # in time constants
_CYCLE = np.linspace(0, math.tau, 49)[1:]  # the phases of hum at which to look


def first_crossings(margins: Array, amplitudes: Array, rates: Array) -> list[tuple[float, int]]:
    """Time and row at which margins + amplitudes @ expm1(-rates x t) turns negative, for the first rows."""
    ones, times, decays = _grid(tuple(rates.tolist()))
    rows = (margins < np.maximum(amplitudes, 0.0).dot(ones)).nonzero()[0]
    if not len(rows):
        return []
    margins, amplitudes = margins.take(rows), amplitudes.take(rows, axis=0)
    moments, below = (decays.dot(amplitudes.T) < -margins).nonzero()
    if not len(moments):
        return []
    first = int(moments[0])
    early, late = times[first - 1] if first else 0.0, times[first]
    return [
        (
            _root(
                float(margins[n]), list(zip(amplitudes[n].tolist(), rates.tolist(), strict=True)), early, late
            ),
            int(rows[n]),
        )
        for n in below[moments == first].tolist()
    ]


def first_crossings_in_hum(
    margins: Array, amplitudes: Array, rates: Array, hum: Phasors, omega: float
) -> list[tuple[float, int]] | None:
    """The same with Re(hum x exp(j x omega x t)) added, for one cycle. None if one may come after that."""
    rows = (margins < np.maximum(amplitudes, 0.0).sum(axis=1) + abs(hum)).nonzero()[0]
    if not len(rows):
        return []
    margins, amplitudes, hum = margins[rows], amplitudes[rows], hum[rows]
    times, decays, turns = _hum_grid(tuple(rates.tolist()), omega)
    moments, below = (decays.dot(amplitudes.T) + np.multiply.outer(turns, hum).real < -margins).nonzero()
    if not len(moments):
        return None
    first = int(moments[0])
    early, late = times[first - 1] if first else 0.0, times[first]
    found = []
    for n in below[moments == first].tolist():
        terms = list(zip(amplitudes[n].tolist(), rates.tolist(), strict=True))
        found.append((_root(float(margins[n]), terms, early, late, complex(hum[n]), omega), int(rows[n])))
    return found


@lru_cache(maxsize=256)
def _hum_grid(rates: tuple[float, ...], omega: float) -> tuple[list[float], Array, Phasors]:
    times = np.union1d(_CYCLE / omega, [time for time in _grid(rates)[1] if time * omega < math.tau])
    return times.tolist(), np.expm1(-np.multiply.outer(times, rates)), np.exp(1j * omega * times)


@lru_cache(maxsize=256)
def _grid(rates: tuple[float, ...]) -> tuple[Array, list[float], Array]:
    """A 1 for each term, the times at which to look, and each term's decay at each."""
    times = sorted(look / rate for rate in rates for look in _LOOK)
    return np.ones(len(rates)), times, np.expm1(-np.multiply.outer(times, rates))


def _root(
    margin: float,
    terms: list[tuple[float, float]],
    early: float,
    late: float,
    hum: complex = 0j,
    omega: float = 0.0,
) -> float:
    """Newton's method, kept inside the bracket by bisection."""
    time = early
    for _ in range(60):
        value, slope = margin, 0.0
        for amplitude, rate in terms:
            decay = math.expm1(-rate * time)
            value += amplitude * decay
            slope -= amplitude * rate * (decay + 1)
        if hum:
            turned = hum * cmath.exp(1j * omega * time)
            value, slope = value + turned.real, slope - omega * turned.imag
        early, late = (time, late) if value > 0 else (early, time)
        guess = time - value / slope if slope else -1.0
        if not early <= guess <= late:
            guess = (early + late) / 2
        if abs(guess - time) <= 1e-10 * guess:
            return guess
        time = guess
    return time
