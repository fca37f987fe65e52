"""How a simulated device's true values move with temperature. A Dut holds those at 25 degC."""

import math
from dataclasses import replace
from random import Random

from benchtest.parts.model import Part
from benchtest.sim.population import Dut, as_observed, centre_of, margin_of
from benchtest.sim.thermal import ROOM

# Over 100 degC, as a share of the way from the typical value to the nearer limit.
SLOPES = {"V": (-0.5, 0.5), "A": (0.2, 0.5), "ohm": (0.2, 0.5), "s": (-0.5, -0.2)}


def drifted(part: Part, dut: Dut, celsius: float, seed: int = 0) -> Dut:
    """The same device, with the true values that it has at this temperature."""
    if celsius == ROOM:
        return dut
    moved = dict(dut.values)
    for symbol, value in dut.values.items():
        if part.has(symbol) and (limit := part.spec(symbol)).unit in SLOPES:
            slope = Random(f"drift/{seed}/{symbol}/{dut.serial}").uniform(*SLOPES[limit.unit])
            shift, centre = slope * margin_of(limit) * (celsius - ROOM) / 100, abs(centre_of(limit))
            moved[symbol] = value * math.exp(shift / centre) if centre else value + shift
    # A value that follows from others still does, and one that was set on its own keeps its distance.
    before, after = as_observed(part, dut.values), as_observed(part, moved)
    return replace(dut, values={s: after[s] + (value - before[s]) for s, value in dut.values.items()})
