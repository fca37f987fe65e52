"""Proves the paths of a fixture that has a full matrix. `proof` is the way in."""
