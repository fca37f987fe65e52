"""The calibration dates that some instruments keep. A driver need not offer them."""

import re
from datetime import UTC, date, datetime
from typing import NamedTuple, Protocol, runtime_checkable

# Not strptime, whose month names follow the PC's language.
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


class Calibration(NamedTuple):
    """None where the instrument holds no date."""

    done: date | None
    due: date | None


@runtime_checkable
class Calibrated(Protocol):
    def calibration(self) -> Calibration: ...


def stored_date(seconds: float) -> date | None:
    """From seconds since 1970 in UTC, where 0 stands for no date."""
    return datetime.fromtimestamp(seconds, UTC).date() if 0 < seconds < 2**33 else None


def printed_date(text: str) -> date | None:
    """From text such as "Sep 23 2018 10:07:51.447"."""
    if not (found := re.match(r"(\w{3}) +(\d+) (\d{4})", text.strip())):
        return None
    try:
        day = date(int(found[3]), _MONTHS.index(found[1].title()) + 1, int(found[2]))
    except ValueError:
        return None
    return day if day.year > 1970 else None


def listed_date(text: str) -> date | None:
    """From text such as "+2018,+9,+23"."""
    try:
        year, month, day = map(int, text.split(","))
        return date(year, month, day) if year > 1970 else None
    except (ValueError, OverflowError):
        return None
