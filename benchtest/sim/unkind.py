"""Where a manual can be read two ways, a twin takes the unkind one if its setting is not 0."""

from dataclasses import dataclass


@dataclass(frozen=True)
class UnkindSettings:
    pass
