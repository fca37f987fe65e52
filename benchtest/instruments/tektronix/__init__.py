"""Tektronix's instruments."""
