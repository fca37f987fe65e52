"""Release or hold: a lot's last attempts against the limits that the user set for the part."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from benchtest.parts.model import YIELD
from benchtest.records import Verdict

_ROUNDING = 1e-12  # 983 of 1000 meets "98.3 %", though the two floats differ


class Disposition(StrEnum):
    RELEASE = "RELEASE"
    HOLD = "HOLD"
    UNDECIDED = "NO DECISION"


class Check(NamedTuple):
    bin: int | None  # None for the final yield
    share: float
    limit: float  # the least yield, or a bin's largest share of all devices

    @property
    def met(self) -> bool:
        margin = self.share - self.limit if self.bin is None else self.limit - self.share
        return margin >= -_ROUNDING


@dataclass(frozen=True)
class Release:
    disposition: Disposition
    checks: tuple[Check, ...] = ()


def yield_of(counts: Mapping[Verdict, int]) -> float | None:
    """PASS / (PASS + FAIL), or None with neither."""
    passed, failed = counts.get(Verdict.PASS, 0), counts.get(Verdict.FAIL, 0)
    return passed / (passed + failed) if passed + failed else None


def decide_release(
    limits: Mapping[str, float], counts: Mapping[Verdict, int], bins: Mapping[int, int], *, engineering: bool
) -> Release:
    """`limits` is as in `Part.release`. `counts` and `bins` hold each device once, by its last attempt."""
    devices = sum(counts.values())
    if engineering or not limits or not devices:
        return Release(Disposition.UNDECIDED)
    checks = []
    if YIELD in limits and (final := yield_of(counts)) is not None:
        checks.append(Check(None, final, limits[YIELD]))
    for number in sorted(int(key) for key in limits if key != YIELD):
        checks.append(Check(number, bins.get(number, 0) / devices, limits[str(number)]))
    # ERROR and PARTIAL devices are in no yield, so they could hide any number of failures.
    unjudged = counts.get(Verdict.ERROR) or counts.get(Verdict.PARTIAL)
    good = counts.get(Verdict.PASS) and not unjudged and all(check.met for check in checks)
    return Release(Disposition.RELEASE if good else Disposition.HOLD, tuple(checks))
