"""How a simulated device's true values move with temperature. A Dut holds those at 25 degC."""

import math
from dataclasses import replace
from random import Random

from benchtest.parts.model import Part
from benchtest.sim.population import Dut, _centre, _interact, _margin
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
            shift, centre = slope * _margin(limit) * (celsius - ROOM) / 100, abs(_centre(limit))
            moved[symbol] = value * math.exp(shift / centre) if centre else value + shift
    # A value that follows from others still does, and one that was set on its own keeps its distance.
    before, after = _interact(part, dut.values), _interact(part, moved)
    return replace(dut, values={s: after[s] + (value - before[s]) for s, value in dut.values.items()})
