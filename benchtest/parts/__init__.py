"""Limit files, read into a Part."""
