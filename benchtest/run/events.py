"""What a running lot tells whoever shows it."""

from collections.abc import Callable
from dataclasses import dataclass

from benchtest.parts.model import Bin
from benchtest.records import Attempt, Recording, Result


@dataclass(frozen=True)
class DeviceStarted:
    serial: str
    site: int = 1


@dataclass(frozen=True)
class TestDone:
    __test__ = False  # not one of pytest's
    result: Result
    recording: Recording | None = None  # of a failed test
    how: str = ""  # it was measured
    site: int = 1


@dataclass(frozen=True)
class PointDone:
    """One point of a sweep is in the store, and the device stays in its socket."""

    attempt: Attempt
    site: int = 1


@dataclass(frozen=True)
class DeviceDone:
    """The attempt is in the store, and the sources are off."""

    attempt: Attempt


@dataclass(frozen=True)
class Notice:
    text: str
    site: int | None = None  # on a station that has several, the one that it concerns


class Hazard(Notice):
    """The bench was left, and the socket may still be live, hot or cold."""


class SiteOut(Notice):
    """The site takes no more devices, and the lot goes on without it."""


@dataclass(frozen=True)
class LidWait(Notice):
    """The station begins to wait for its lid, or ends the wait."""

    is_open: bool = False

    @classmethod
    def of(cls, is_open: bool) -> "LidWait":
        return cls("The lid is open. Close it to go on." if is_open else "The lid is closed.", None, is_open)


@dataclass(frozen=True)
class Alarm:
    """These devices failed alike, one after another. The lot goes on unless the listener raises Stopped."""

    serials: tuple[str, ...]
    symbol: str  # the first test that each failed
    bin: Bin
    site: int | None = None

    @property
    def text(self) -> str:
        where = f" on site {self.site}" if self.site else ""
        return (
            f"ALARM: {len(self.serials)} devices in a row{where} failed {self.symbol} and went to bin "
            f"{self.bin.number} ({self.bin.name}): {', '.join(self.serials)}. "
            "Check the socket, the board and that the part is the right one."
        )


@dataclass(frozen=True)
class SiteAlarm(Alarm):
    """A site fails far more often than the others. `serials` are its failures, `symbol` the last's."""

    tested: int = 0
    others: tuple[int, int] = 0, 0  # how many failed on the other sites, and were tested there

    @property
    def text(self) -> str:
        return (
            f"ALARM: {len(self.serials)} of {self.tested} devices did not pass on site {self.site}, against "
            f"{self.others[0]} of {self.others[1]} on the others. Check its socket and board, or disable it."
        )


Event = DeviceStarted | TestDone | PointDone | DeviceDone | Notice | Alarm
Listener = Callable[[Event], None]
