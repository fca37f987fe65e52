"""Count, yield and units per hour of a whole lot, kept up device by device."""

from collections import Counter, deque
from collections.abc import Mapping
from datetime import datetime

from benchtest.quality.release import yield_of
from benchtest.records import Verdict
from benchtest.reports.rounding import percent
from benchtest.store import StoredLot

BREAK = 300.0  # seconds: a longer wait between devices is not working time
RECENT = 5  # devices on show


class Tally:
    def __init__(self, stored: StoredLot, *, side_by_side: bool = False) -> None:
        """Sites that test `side_by_side` spend the same working time, which counts once."""
        self._seconds, self._side_by_side = 0.0, side_by_side
        self._last: tuple[datetime, float] | None = None  # a test's start, by the wall and in working time
        self._ends: dict[int, float] = {}  # of each site's last test, in working time
        for attempt in zip(*(stored.attempts[name] for name in ("started", "seconds", "site")), strict=True):
            self.add(*attempt)
        last = zip(*(stored.attempts[name][-RECENT:] for name in ("serial", "verdict", "bin")), strict=True)
        self.recent = deque(((serial, Verdict(word), int(n)) for serial, word, n in last), RECENT)

    def add(self, started: datetime, seconds: float, site: int) -> None:
        site = site if self._side_by_side else 1
        start = self._last[1] + (started - self._last[0]).total_seconds() if self._last else 0.0
        if start - self._seconds >= BREAK:
            start = self._seconds
        start = max(start, self._ends.get(site, 0.0))  # a simulated bench may outrun the wall
        self._last, self._ends[site] = (started, start), start + seconds
        self._seconds = max(self._seconds, start + seconds)

    def counts(self, progress: Mapping[str, tuple[int, Verdict]]) -> dict[str, str]:
        verdicts = Counter(verdict for _, verdict in progress.values())
        share = yield_of(verdicts)
        return {
            "Tested": str(len(progress)),
            "Passed": str(verdicts[Verdict.PASS]),
            "Failed": str(verdicts[Verdict.FAIL]),
            **({"Errors": str(verdicts[Verdict.ERROR])} if verdicts[Verdict.ERROR] else {}),
            "Yield": "-" if share is None else percent(share),
            "Units/hour": f"{3600 * len(progress) / self._seconds:.0f}" if self._seconds else "-",
        }
