"""What a check reports."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum

PATHS, LEAKAGE = "Paths", "Sources and leakage"  # the sections that concern one board
INSTRUMENTS, CALIBRATION, SOCKETS, LID = "Instruments", "Calibration", "Sockets", "Lid"


class Status(StrEnum):
    OK = "ok"
    FLAGGED = "FLAGGED"
    WARNING = "warning"  # good today, but it needs attention soon
    UNKNOWN = "unknown"  # the check could not tell


@dataclass(frozen=True)
class Finding:
    section: str
    subject: str
    status: Status
    text: str


def ok_if(good: bool) -> Status:
    return Status.OK if good else Status.FLAGGED


def flagged(findings: Iterable[Finding], *sections: str) -> bool:
    """In a section that begins with one of these names. Without any, in any."""
    return any(each.status == Status.FLAGGED and each.section.startswith(sections or "") for each in findings)
