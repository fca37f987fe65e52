"""Thresholds, delays, resistances and currents, each with its uncertainty."""
