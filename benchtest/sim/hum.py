"""Mains hum, in series with the leads of each source while it forces a voltage."""

import cmath
import math
from random import Random

from benchtest.sim.imperfections import Imperfections
from benchtest.sim.world import World


def add_hum(world: World, lot: Imperfections, seed: int) -> None:
    """Call it once the world has its sources. Each gets the full size, at a phase of its own."""
    if lot.hum_volts:
        phases = (Random(f"hum/{seed}/{source.name}").uniform(0, math.tau) for source in world.sources)
        world.hum = math.tau * lot.hum_hertz, tuple(cmath.rect(lot.hum_volts, phase) for phase in phases)
