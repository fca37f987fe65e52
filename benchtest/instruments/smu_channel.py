"""What any maker's SMU channel shares: the choice of a range, and the rules that a job must keep."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Generic, TypeVar

from benchtest.errors import ComplianceError, StationError
from benchtest.instruments.driver import Driver
from benchtest.instruments.protocols import Job, Quantity, Range

Ranges = Mapping[Quantity, Sequence[Range]]
_Setup = TypeVar("_Setup")

OTHER: Mapping[Quantity, Quantity] = {"V": "A", "A": "V"}
SHORTEST_POINT = 100e-6
MOST_POINTS = 60_000
MOST_LEVELS = 2_500


def peak_of(job: Job) -> float:
    """The size of the largest level, or NaN if one is no number."""
    return math.nan if any(map(math.isnan, job.levels)) else float(max(map(abs, job.levels), default=0.0))


class SmuChannel(Generic[_Setup]):
    source_ranges: Ranges
    measure_ranges: Ranges

    def __init__(self, parent: Driver, channel: str) -> None:
        self.parent, self._label = parent, f"{parent.name} channel {channel}"
        self._setup: _Setup | None = None  # what `configure` last set, if that is known to hold

    def source_range(self, quantity: Quantity, span: float) -> Range:
        return self._smallest(self.source_ranges, quantity, span)

    def measure_range(self, quantity: Quantity, span: float) -> Range:
        return self._smallest(self.measure_ranges, quantity, span)

    def _smallest(self, ranges: Ranges, quantity: Quantity, span: float) -> Range:
        size = abs(span)
        for candidate in ranges[quantity]:
            if size <= candidate.full_scale * (1 + 1e-9):
                return candidate
        raise StationError(f"{self._label} has no range for {span:g} {quantity}.")

    def _configured(self) -> _Setup:
        if self._setup is None:
            raise StationError(f"{self._label} is not configured.")
        return self._setup

    def _compliance(self, sourced: Quantity, limit: float) -> ComplianceError:
        return ComplianceError(f"{self._label} was clamped at its limit of {limit:g} {OTHER[sourced]}.")

    def _wrong_output(self, advice: str, *, on: bool) -> StationError:
        """`advice` is for an output that should be on."""
        state = f"off. {advice}" if on else "still on. Switch it off at its front panel."
        return StationError(f"{self._label} is {state}")


class TimedChannel(SmuChannel[_Setup], ABC):
    job: Job | None = None

    @abstractmethod
    def longest_pulse(self, amps: float, volts: float) -> tuple[float, float]: ...

    @abstractmethod
    def check(self, job: Job) -> None: ...

    @abstractmethod
    def job_ended(self) -> None: ...

    def _check_timing(self, job: Job, quantity: Quantity, limit: float, reading_seconds: float) -> None:
        """Refuse a job that would run late or be cut short. A reading holds up a point that long."""
        self._require(1 <= job.count <= MOST_POINTS, f"a job has 1 to {MOST_POINTS} points")
        self._require(
            len(job.levels) in (0, job.count) and len(job.levels) <= MOST_LEVELS,
            f"a job has a level for each point, and {MOST_LEVELS} at most",
        )
        self._require(SHORTEST_POINT <= job.interval <= 1e5, "a job's interval is 0.1 ms to 100,000 s")
        room = job.interval if job.count > 1 else math.inf
        if job.width is not None:
            self._require(len(job.levels) > 0, "pulses need levels")
            amps, volts = (limit, peak_of(job)) if quantity == "V" else (peak_of(job), limit)
            width, duty = self.longest_pulse(amps, volts)
            self._require(
                SHORTEST_POINT <= job.width < room, "a pulse lasts from 0.1 ms to under its interval"
            )
            self._require(
                job.width <= width and job.width <= duty * room * (1 + 1e-9),
                f"pulses of {amps:g} A at {volts:g} V may last {width:g} s, at a duty cycle of {duty:g}",
            )
            room = job.width
        if job.measure:
            self._require(
                0 <= job.delay < room and reading_seconds <= room + 1e-9,
                f"a reading at {job.nplc:g} NPLC, {job.delay:g} s into a point, does not fit in {room:g} s",
            )

    def _require(self, condition: bool, rule: str) -> None:
        if not condition:
            raise StationError(f"{self._label}: {rule}.")
