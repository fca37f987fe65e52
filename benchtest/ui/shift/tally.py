"""Count, yield and units per hour of a whole lot, kept up device by device."""

from collections import Counter
from collections.abc import Mapping
from datetime import datetime

from benchtest.quality.release import yield_of
from benchtest.records import Verdict
from benchtest.store import StoredLot

BREAK = 300.0  # seconds: a longer wait between devices is not working time


class Tally:
    def __init__(self, stored: StoredLot) -> None:
        self._seconds = 0.0
        self._last: tuple[datetime, float] | None = None
        for started, seconds in zip(stored.attempts["started"], stored.attempts["seconds"], strict=True):
            self.add(started, seconds)

    def add(self, started: datetime, seconds: float) -> None:
        if self._last:
            handling = (started - self._last[0]).total_seconds() - self._last[1]
            self._seconds += handling if 0 < handling < BREAK else 0.0
        self._seconds += seconds
        self._last = started, seconds

    def counts(self, progress: Mapping[str, tuple[int, Verdict]]) -> dict[str, str]:
        verdicts = Counter(verdict for _, verdict in progress.values())
        share = yield_of(verdicts)
        return {
            "Tested": str(len(progress)),
            "Passed": str(verdicts[Verdict.PASS]),
            "Failed": str(verdicts[Verdict.FAIL]),
            **({"Errors": str(verdicts[Verdict.ERROR])} if verdicts[Verdict.ERROR] else {}),
            "Yield": "-" if share is None else f"{share:.1%}",
            "Units/hour": f"{3600 * len(progress) / self._seconds:.0f}" if self._seconds else "-",
        }
