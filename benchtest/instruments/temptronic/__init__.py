"""Temptronic's instruments."""
