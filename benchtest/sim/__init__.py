"""The simulated bench: instruments, circuit and devices."""

from benchtest.sim.traits import EXTREMES

__all__ = ["EXTREMES"]
