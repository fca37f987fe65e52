"""When the first of several sums of exponentials goes below zero."""

import math

import numpy as np

from benchtest.sim.network import Array

_LOOK = np.array([0.03, 0.1, 0.3, 0.6, 1.0, 1.5, 2.5, 4.0, 8.0, 40.0])  # in time constants


def first_crossing(margins: Array, amplitudes: Array, rates: Array) -> tuple[float, int] | None:
    """Time and row at which margins + amplitudes @ expm1(-rates x t) first turns negative."""
    rows = (margins < np.maximum(amplitudes, 0.0).sum(axis=1)).nonzero()[0]
    if not len(rows):
        return None
    times = np.multiply.outer(1 / rates, _LOOK).ravel()
    times.sort()
    below = amplitudes[rows].dot(np.expm1(np.multiply.outer(-rates, times))) < -margins[rows, None]
    columns = below.any(axis=0).nonzero()[0]
    if not len(columns):
        return None
    column = columns[0]
    early, late = float(times[column - 1]) if column else 0.0, float(times[column])
    return min(
        (
            _root(
                float(margins[row]),
                list(zip(amplitudes[row].tolist(), rates.tolist(), strict=True)),
                early,
                late,
            ),
            row,
        )
        for row in rows[below[:, column]].tolist()
    )


def _root(margin: float, terms: list[tuple[float, float]], early: float, late: float) -> float:
    """Newton's method, kept inside the bracket by bisection."""
    time = early
    for _ in range(60):
        value, slope = margin, 0.0
        for amplitude, rate in terms:
            decay = math.expm1(-rate * time)
            value += amplitude * decay
            slope -= amplitude * rate * (decay + 1)
        early, late = (time, late) if value > 0 else (early, time)
        guess = time - value / slope if slope else -1.0
        if not early <= guess <= late:
            guess = (early + late) / 2
        if abs(guess - time) <= 1e-10 * guess:
            return guess
        time = guess
    return time
