"""Simulated devices, written from their datasheets' functional descriptions."""
