"""One signal from some moment on, for as long as the circuit stays as it is."""

import cmath
import math
from typing import NamedTuple

Terms = list[tuple[float, float]]  # the amplitude and the rate of each


class Course(NamedTuple):
    """x(t) = final + the sum of amplitude x exp(-rate x t) + Re(hum x exp(j x omega x t))."""

    final: float
    terms: Terms
    hum: complex = 0j
    omega: float = 0.0

    def area(self, seconds: float, start: float = 0.0) -> float:
        area = self.final * seconds
        for amplitude, rate in self.terms:
            area -= amplitude * math.exp(-rate * start) * math.expm1(-rate * seconds) / rate
        if self.hum:
            hum = self.hum * cmath.exp(1j * self.omega * start)
            area += (hum * (cmath.exp(1j * self.omega * seconds) - 1)).imag / self.omega
        return area

    def soonest(self, area: float) -> float:
        """A time before which the signal cannot have gathered this area. It is tight for a small area."""
        now = max(self.final + sum(amplitude for amplitude, _ in self.terms) + self.hum.real, 0.0)
        peak = self.final + sum(max(amplitude, 0.0) for amplitude, _ in self.terms) + abs(self.hum)
        if peak <= 0:
            return math.inf
        slope = sum(abs(amplitude) * rate for amplitude, rate in self.terms) + abs(self.hum) * self.omega
        return area / min(peak, (now + math.sqrt(now**2 + 2 * slope * area)) / 2)
