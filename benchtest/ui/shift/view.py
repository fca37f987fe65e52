"""All that a screen shows at one moment. Text is in the operator's language, and is never markup."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Protocol

from benchtest.parts.model import Limit
from benchtest.records import Recording, Verdict


class Stage(StrEnum):
    ASKING = "asking"  # for text, or for one of `choices`
    WORKING = "working"  # checking the station, or writing the workbook
    TESTING = "testing"
    ENDED = "ended"  # the program may exit


@dataclass(frozen=True)
class Line:
    """One test of the device on the screen."""

    symbol: str
    name: str
    verdict: Verdict
    word: str  # the verdict, in words
    value: str  # with its unit, or why there is none
    limits: str
    limit: Limit | None = None
    recording: Recording | None = None  # of a failed test, for the engineer

    @property
    def bad(self) -> bool:
        return self.verdict in (Verdict.FAIL, Verdict.ERROR)


@dataclass(frozen=True)
class Outcome:
    """It stays up until the next device starts."""

    serial: str
    verdict: Verdict
    word: str
    bin_number: int
    bin_text: str  # the whole instruction, with the bin's number and name
    binned: bool = True  # False for a device that is set aside


@dataclass(frozen=True)
class Recent:
    """One of the lot's last devices."""

    verdict: Verdict
    text: str  # its serial, verdict and bin


@dataclass(frozen=True)
class ClosingView:
    """A lot that is being closed, or has just been."""

    decision: str
    reasons: str
    bins: Sequence[str]  # each with its count
    missing: str  # names the devices without a result, if any


@dataclass(frozen=True)
class SocketView:
    """One socket of a station that has several."""

    name: str
    word: str  # the verdict, or what is going on in it
    serial: str = ""
    safe: bool = False  # to touch
    safe_text: str = ""
    asked: bool = False  # whether the question is about this one
    testing: bool = False
    outcome: Outcome | None = None
    failures: tuple[Line, ...] = ()


@dataclass(frozen=True)
class View:
    language: str = "en"  # or "zh"
    stage: Stage = Stage.WORKING
    turn: int = 0  # changes with each question
    prompt: str = ""  # the question, or what is going on
    choices: Mapping[str, str] = field(default_factory=dict)  # text to enter -> its label, for buttons
    refusal: str = ""  # why the last entry was not taken
    trouble: str = ""  # a station error or an alarm, and what to do
    detail: str = ""  # the same for the engineer, in English unless the catalogue has it
    facts: Mapping[str, str] = field(default_factory=dict)  # label -> operator, part, lot, SIMULATED
    counts: Mapping[str, str] = field(default_factory=dict)  # label -> count, yield, units per hour
    safe: bool = False  # to touch the socket
    safe_text: str = ""  # empty before the first lot, unless one was left open
    welcome: tuple[str, ...] = ()  # between lots: a heading, then the steps
    serial: str = ""  # of the device that `lines` belong to
    lines: tuple[Line, ...] = ()  # the tests so far
    tests: int = 0  # how many there will be
    outcome: Outcome | None = None
    sockets: tuple[SocketView, ...] = ()  # if any, they take the place of `serial`, `lines` and `outcome`
    recent: tuple[Recent, ...] = ()  # the newest first
    closing: ClosingView | None = None


class Flow(Protocol):
    """It runs in its own thread. Every method returns at once, and any thread may call it."""

    @property
    def view(self) -> View: ...

    def enter(self, text: str, turn: int | None = None) -> None:
        """Answer the question. With none open, or meant for another `turn`, it is said to be ignored."""

    def stop(self) -> None:
        """End the test at once and make the bench safe. The lot stays open."""

    def quit(self) -> None:
        """Stop, and go to ENDED."""

    def set_language(self, language: str) -> None: ...
