"""When a sum of exponentials, with mains hum on it, first goes below zero."""

import cmath
from math import expm1, inf, log1p, sqrt, tau

from benchtest.sim.course import Terms

CLOSE = 1e-10  # of the time so far
CAREFUL, STEPS = 12, 60  # steps that can pass no crossing, and steps in all
BOLD_START, BOLD_GROWTH, BOLD_TURN = 0.03, 0.3, tau / 48  # in time constants, of the time so far, and of hum


def first_crossing(margin: float, terms: Terms, hum: complex, omega: float, by: float) -> tuple[float, bool]:
    """For margin + the sum of amplitude x expm1(-rate x t) + Re(hum x (exp(j x omega x t) - 1)).

    Returns a time before which it is not below zero, and whether it crosses then. The search ends after `by`.
    """
    if len(terms) == 1 and not hum:
        amplitude, rate = terms[0]
        return (-log1p(-margin / amplitude) / rate, True) if margin < amplitude else (inf, False)
    time = early = 0.0
    for count in range(STEPS):
        # Falling terms have `left` to fall, at the pace `fall`. Only rising ones bend the sum downwards.
        value, left, fall, slope, bend = margin, 0.0, 0.0, 0.0, 0.0
        for amplitude, rate in terms:
            gone = amplitude * expm1(-rate * time)
            value += gone
            pace = (amplitude + gone) * rate
            slope -= pace
            if amplitude > 0:
                left += amplitude + gone
                fall += pace
            else:
                bend -= pace * rate
        clear = value  # of the hum's troughs
        if hum:
            turned = hum * cmath.exp(1j * omega * time)
            clear -= hum.real + abs(hum)
            value += turned.real - hum.real
            slope -= omega * turned.imag
            bend += abs(hum) * omega**2
        if value < 0:
            return (_root(margin, terms, hum, omega, early, time) if count > CAREFUL else time), True
        if clear >= left:
            return inf, False
        if time > by:
            return time, False
        # It stays above the one exponential that starts as its falling terms do, and above its parabola.
        step = -log1p(-clear / left) * left / fall if clear > 0 else 0.0
        if bend:
            spread = sqrt(slope * slope + 2 * bend * value)
            step = max(step, 2 * value / (spread - slope) if slope < 0 else (spread + slope) / bend)
        if step <= CLOSE * time and slope < 0:
            return time + step, True
        if count >= CAREFUL:  # large terms that cancel each other would keep the steps short
            bold = max(BOLD_GROWTH * time, BOLD_START / max((rate for _, rate in terms), default=omega))
            step = max(step, min(bold, BOLD_TURN / omega) if hum else bold)
        early, time = time, time + step
    return early, False


def _root(margin: float, terms: Terms, hum: complex, omega: float, early: float, late: float) -> float:
    """Newton's method, kept inside the bracket by bisection."""
    time = early
    for _ in range(60):
        value, slope = margin, 0.0
        for amplitude, rate in terms:
            decay = expm1(-rate * time)
            value += amplitude * decay
            slope -= amplitude * rate * (decay + 1)
        if hum:
            turned = hum * cmath.exp(1j * omega * time)
            value, slope = value + turned.real - hum.real, slope - omega * turned.imag
        early, late = (time, late) if value > 0 else (early, time)
        guess = time - value / slope if slope else -1.0
        if not early <= guess <= late:
            guess = (early + late) / 2
        if abs(guess - time) <= CLOSE * guess:
            return guess
        time = guess
    return time
