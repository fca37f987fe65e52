"""What a user's own driver imports. docs/reference/own-driver.md shows how."""

from benchtest.instruments.driver import Driver
from benchtest.instruments.protocols import Edge, Meter, Range, Reading, Scope, Smu, Source, Trace, Waveform
from benchtest.instruments.simple_smu import SimpleSmu

__all__ = [
    "Driver",
    "Edge",
    "Meter",
    "Range",
    "Reading",
    "Scope",
    "SimpleSmu",
    "Smu",
    "Source",
    "Trace",
    "Waveform",
]
