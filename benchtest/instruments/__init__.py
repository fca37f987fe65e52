"""Drivers, one file a model, behind the protocols in protocols.py."""
