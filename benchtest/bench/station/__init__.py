"""Station files: which instruments a bench has and how they are wired. They know nothing of any part."""

from benchtest.bench.station.loading import load_station
from benchtest.bench.station.model import Station

__all__ = ["Station", "load_station"]
