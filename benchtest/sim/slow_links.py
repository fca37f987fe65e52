"""Instruments that are healthy, but slow to answer or left in another reply mode."""

from dataclasses import dataclass


@dataclass(frozen=True)
class LinkSettings:
    pass
