"""What a test run produces and the store keeps. Numbers are in SI base units, times in UTC."""

import heapq
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from enum import StrEnum
from uuid import uuid4

from benchtest.parts.model import ON_REQUEST, Bin, Limit
from benchtest.parts.sweep import Sweep

REMEASURED = "Measured again the slow way."  # in the note of a result for which `fast` fell back
SURE_WAY = "Measured the sure way, as the quick way does not suit these devices."  # in a result's note too
# How the note of a SKIP starts. The remedy follows the first, and the engineer's reason the second.
CANNOT_RUN = "This station cannot run it:"
WAIVED = "Waived:"
# In the notes of a run on a station with sites: its site's number, and how the sites work together.
SITE, SITES = "site", "sites"
IN_TURN, IN_STEP, SIDE_BY_SIDE = "in turn", "at once, changed together", "at once, changed one by one"
# In a run's notes too: the tests that the user's procedures ran, and how many devices it set out to retest.
REPLACED, ADDED, RETESTS_DUE = "replaced procedures", "added procedures", "retests due"
# The bundled files that are not as they were installed, and in JSON the serials that were left untested.
EDITED, INTERRUPTED = "edited bundled files", "interrupted devices"
UNCOVERED = "untested row "  # starts the name of a note that says why a row of the part's table is not tested
SEEN, AMPS = " (1 = seen)", " (A)"  # how the name of a recorded trace ends, if it is not in volts


class Verdict(StrEnum):
    PASS = "PASS"
    FAIL = "FAIL"
    ERROR = "ERROR"  # the station could not measure
    INFO = "INFO"  # results only: a typical value, no limits
    SKIP = "SKIP"  # results only: not run, and the note says why
    PARTIAL = "PARTIAL"  # devices only: nothing failed, but tests were left out


def severity(verdict: str) -> int:
    """For the worst of a device's attempts in one insertion, or in one sweep."""
    return 2 if verdict == Verdict.FAIL else int(verdict == Verdict.ERROR)


def words_after(prefix: str, verdict: str, note: str) -> str | None:
    """What follows WAIVED or CANNOT_RUN in a result's note, if the plan wrote it there.

    A procedure words the notes of its own results, and the start of the note of a test on request.
    """
    if verdict == Verdict.SKIP and note.startswith(prefix) and not note.endswith(ON_REQUEST):
        return note.removeprefix(prefix).strip()
    return None


def _new_id() -> str:
    return uuid4().hex


def utc_now() -> datetime:
    return datetime.now(UTC)


@dataclass(frozen=True)
class Recording:
    """What an instrument saw during a test. Its x is in the test's own unit, so the limits can be drawn in.

    For a threshold x is the level swept, and for a delay the time since the stimulus.
    """

    x: Sequence[float]
    volts: Mapping[str, Sequence[float]]  # by the name of the pin, the output or the event

    @property
    def units(self) -> str:
        """Of its traces. Whether an event was seen has none."""
        units = {"A" if name.endswith(AMPS) else "V" for name in self.volts if not name.endswith(SEEN)}
        return ", ".join(sorted(units, reverse=True))

    def thinned(self, most: int) -> "Recording":
        """At most so many points: of each trace, those that a line through the others would miss by most.

        So both sides of an edge stay, and the tip of a glitch, however long the record is.
        """
        size = min(map(len, (self.x, *self.volts.values())))
        kept: Sequence[int] = range(size)
        if size > most:
            share = most // len(self.volts)
            kept = sorted(
                {n for each in self.volts.values() for n in _corners(self.x[:size], each[:size], share)}
            )
        return Recording(
            [float(self.x[n]) for n in kept],
            {name: [float(trace[n]) for n in kept] for name, trace in self.volts.items()},
        )


def _corners(xs: Sequence[float], ys: Sequence[float], most: int) -> list[int]:
    """By Ramer, Douglas and Peucker's splitting, the worst stretch first."""
    import numpy as np  # slow to import, and every command reads records

    x, y = (np.nan_to_num(np.asarray(each, float), posinf=0.0, neginf=0.0) for each in (xs, ys))
    kept, stretches = [0, len(x) - 1], list[tuple[float, int, int, int]]()

    def add(first: int, last: int) -> None:
        if last - first > 1:
            slope = (y[last] - y[first]) / (x[last] - x[first] or 1.0)
            missed = abs(y[first + 1 : last] - y[first] - slope * (x[first + 1 : last] - x[first]))
            worst = int(missed.argmax())
            if missed[worst]:
                heapq.heappush(stretches, (-missed[worst], first, first + 1 + worst, last))

    add(*kept)
    while stretches and len(kept) < most:
        _, first, worst, last = heapq.heappop(stretches)
        kept.append(worst)
        add(first, worst)
        add(worst, last)
    return kept


@dataclass(frozen=True, slots=True)
class Result:
    """One test of one device. Besides the lot's symbols there is CONTACT, stored only when it fails."""

    symbol: str
    verdict: Verdict
    value: float | None = None
    uncertainty: float | None = None  # expanded, k = 2
    note: str = ""
    seconds: float = 0.0  # bench time
    recording: Recording | None = field(default=None, repr=False, compare=False)  # of a failure


@dataclass(frozen=True)
class Lot:
    """What must stay the same for as long as a lot goes on."""

    name: str
    part: str
    grade: str
    limits: tuple[Limit, ...]
    engineering: bool = False
    simulated: bool = False
    temperature: float | None = None  # degC asked for, where the grade is a range
    sweep: Sweep | None = None  # of a characterisation, which has an attempt for each device and point

    @property
    def tightened(self) -> bool:
        return any(limit.tightened for limit in self.limits)

    def limits_at(self, point: float) -> dict[str, Limit]:
        """Those that judge an attempt, by symbol. Its point matters only in a sweep."""
        return {each.symbol: self.sweep.limit(each, point) if self.sweep else each for each in self.limits}


@dataclass(frozen=True)
class Sampling:
    """A single sampling plan: test `sample` devices, and accept the lot if at most `accept` fail."""

    aql: float  # percent
    level: str  # of inspection, such as "II"
    sample: int
    accept: int
    letter: str = ""  # the sample size's code letter
    zero_acceptance: bool = False


@dataclass(frozen=True)
class UsedFile:
    """A file that a run rested on. The store keeps each text once."""

    kind: str  # "limits", "procedure" or "station"
    name: str
    sha256: str  # of the file's bytes
    text: str = field(repr=False)
    bundled: bool = False  # it came with benchtest


@dataclass(frozen=True)
class Run:
    """One sitting at one station. A lot that was stopped and taken up again has several.

    Each site of a station has its own, and those of one sitting have the same start.
    """

    operator: str
    station: str
    instruments: Mapping[str, str]  # name in the station file -> *IDN? reply
    software: str
    method: str
    notes: Mapping[str, str] = field(default_factory=dict)  # further traceability, such as the seed
    started: datetime = field(default_factory=utc_now)
    id: str = field(default_factory=_new_id)
    release: Mapping[str, float] = field(default_factory=dict)  # as in Part; a lot's last run decides
    quantity: int | None = None  # of the whole lot, as stated
    info: Mapping[str, str] = field(default_factory=dict)  # supplier, date code and so on
    sampling: Sampling | None = None
    files: tuple[UsedFile, ...] = ()
    calibration: Mapping[str, str] = field(default_factory=dict)  # instrument -> due date, as 2027-03-04
    reason: str = ""  # why the release limits were changed


@dataclass(frozen=True)
class Signature:
    """A person's release or hold of a lot. It is in force for as long as the lot has this digest."""

    by: str
    release: bool  # False for a hold
    reason: str
    digest: str
    time: datetime = field(default_factory=utc_now)
    id: str = field(default_factory=_new_id)


@dataclass(frozen=True)
class Correction:
    """One figure that a run corrected its readings by, such as a source's offset or a pin's leakage."""

    subject: str  # a channel and its range, such as "smu.a source 6 V"
    quantity: str  # "gain", "offset", "leakage", "hum"
    value: float
    unit: str
    time: datetime = field(default_factory=utc_now)


@dataclass(frozen=True)
class Habit:
    """One thing observed of a lot's silicon. The quantities:

    "start-up time" (s), "release delay" (s, the longest seen), "delay scatter" (s, rms),
    "timing error" (s, rms error of the quick way), "timer memory" (s, the timer had forgotten within this),
    "ripple" (A, peak to peak), "sure way" (1, no unit: the quick way does not suit this test on this lot).
    """

    symbol: str  # a test's symbol, a pin pair, or "" for the whole device
    quantity: str
    value: float
    unit: str
    devices: int  # how many it rests on
    time: datetime = field(default_factory=utc_now)


@dataclass(frozen=True)
class Attempt:
    """One device, tested once."""

    serial: str
    attempt: int  # 1, then 2 for the first retest
    run: str  # Run.id
    started: datetime
    seconds: float  # bench time from the first command to the last
    verdict: Verdict
    bin: Bin
    results: tuple[Result, ...]
    site: int = 1
    temperature: float | None = None  # degC
    temperature_source: str = ""  # "measured" or "operator"
    id: str = field(default_factory=_new_id)
    point: float | None = None  # of a sweep: the temperature or the supply that was set
