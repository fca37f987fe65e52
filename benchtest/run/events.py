"""What a running lot tells whoever shows it."""

from collections.abc import Callable
from dataclasses import dataclass

from benchtest.records import Attempt, Result


@dataclass(frozen=True)
class DeviceStarted:
    serial: str


@dataclass(frozen=True)
class TestDone:
    __test__ = False  # not one of pytest's
    result: Result


@dataclass(frozen=True)
class DeviceDone:
    """The attempt is in the store, and the sources are off."""

    attempt: Attempt


@dataclass(frozen=True)
class Notice:
    text: str


Event = DeviceStarted | TestDone | DeviceDone | Notice
Listener = Callable[[Event], None]
