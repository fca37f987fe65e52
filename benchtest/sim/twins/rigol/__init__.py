"""Rigol's instruments."""
