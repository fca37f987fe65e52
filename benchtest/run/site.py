"""One site of an open lot: its bench, what has been measured of it, and how its last devices fared."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import nullcontext, suppress
from datetime import datetime
from typing import TypeVar

from benchtest import __version__
from benchtest.bench.bench import Bench
from benchtest.bench.correction import correct, holds_device
from benchtest.errors import StationError
from benchtest.measure.tester import Tester
from benchtest.records import SITE, Attempt, Correction, Run, Verdict, severity
from benchtest.run.device import SUPPLY_LOST, Sequencer
from benchtest.run.events import Alarm, Listener, PointDone
from benchtest.run.feeding import retried
from benchtest.run.plan import Plan
from benchtest.run.point import Point

MOST_ERRORS = 3  # devices in a row
ALIKE = 3  # devices in a row whose like failure raises an alarm
MOST_DRIFT = 0.1  # of a source's specification, as it warms up, before it is corrected again
_T = TypeVar("_T")


def may_be_damaged(attempt: Attempt) -> bool:
    return any(SUPPLY_LOST in result.note for result in attempt.results)


class OpenSite:
    def __init__(self, plan: Plan, bench: Bench, listener: Listener) -> None:
        self.number, self.bench, self.listener, self._plan = bench.station.site, bench, listener, plan
        self.tester = Tester(bench, plan.method)
        self.sequencer = Sequencer(plan, self.tester, listener, bench.recover)
        sweep = plan.lot.sweep
        self._points = {at: Point(plan, sweep, at, bench, listener) for at in plan.points} if sweep else {}
        self.runs: list[Run] = []
        self.serial = ""  # of the device in its socket
        self.job: Future[Attempt] | None = None  # that tests it
        self.told = Future[None]()  # how the listener took its result
        self.out: StationError | None = None  # why it takes no more devices
        self.corrected: float | None = None
        self.proved = False  # that its socket is the one that the feeder knows by this number
        self.tested, self.failed = set[str](), list[str]()  # in this sitting, each serial once
        self.notes: dict[str, str] = {}  # for each of its runs
        self.calibration: dict[str, str] = {}
        self._errors = 0
        self._alike: Alarm | None = None

    def begin_runs(self, operator: str, methods: Sequence[str], started: datetime) -> None:
        """A site has its own runs, since its instruments, corrections and habits are its own."""
        plan, identities = self._plan, dict(self.bench.identities)
        notes = {**plan.notes, **self.notes} | ({SITE: str(self.number)} if plan.station.sites else {})
        self.runs = [
            Run(
                operator,
                plan.station.name,
                identities,
                __version__,
                method,
                notes,
                started,
                release=plan.part.release,
                quantity=plan.quantity,
                info=plan.info,
                sampling=plan.sampling,
                files=plan.files,
                calibration=self.calibration,
                reason=plan.reason,
            )
            for method in methods
        ]
        self.corrected = None

    @property
    def correction_due(self) -> bool:
        if (
            self.corrected is None
            or self.bench.clock.now() - self.corrected >= self._plan.station.correction_lasts
        ):
            return True
        return any(source.drift >= MOST_DRIFT for source in self.bench.channels.values())

    def correct(self) -> list[Correction]:
        began, corrections = self.bench.clock.now(), self._behind_lid(correct)
        self.corrected = began
        return corrections

    def holds_device(self, *, selected: bool = True) -> bool:
        return self._behind_lid(lambda bench: holds_device(bench, selected=selected))

    def _behind_lid(self, step: Callable[[Bench], _T]) -> _T:
        def closed() -> _T:
            self.bench.await_lid()
            return step(self.bench)

        return self.retried(closed)

    def retried(self, step: Callable[[], _T]) -> _T:
        with self.bench.in_turn():
            return retried(step, self.bench.recover, self.bench.clock, self.listener)

    def test(self, number: int, started: Callable[[], None], keep: Callable[[Attempt], None]) -> Attempt:
        """The attempt that bins the device, which of several is the worst. `number` is the first one's."""
        bench, attempts = self.bench, []
        with bench.in_turn() if bench.takes_turns else nullcontext():
            try:
                bench.heed_stop()
                if bench.lid.fitted:
                    self.retried(bench.await_lid)
                started()
                for attempt in self._at_each_point(number) if self._points else self._by_each_method(number):
                    attempts.append(attempt)
                    keep(attempt)
                    if attempt.point is not None:
                        self.listener(PointDone(attempt))
                    if self.sequencer.dead or may_be_damaged(attempt) or bench.lid.opened:
                        break
            except BaseException:
                with suppress(StationError):  # now, and not once the other sites have ended
                    bench.off()
                raise
            finally:
                bench.turn.give()
        return max(attempts, key=lambda one: severity(one.verdict))

    def _by_each_method(self, first: int) -> Iterator[Attempt]:
        for number, run in enumerate(self.runs, first):
            self.tester.method = run.method
            yield self.sequencer.test(self.serial, number, run.id)

    def _at_each_point(self, first: int) -> Iterator[Attempt]:
        for number, value in enumerate(self._plan.points_due(self.serial), first):
            self.bench.heed_stop()
            point = self._points[value]
            attempt = point.test(self.serial, number, self.runs[0].id)
            self.tester, self.sequencer = point.tester, point.sequencer
            if self.sequencer.dead and not may_be_damaged(
                attempt
            ):  # the point stays due, and gets one attempt
                raise self.sequencer.dead
            yield attempt

    def watch(self, attempt: Attempt) -> None:
        """Raise StationError for ERROR devices in a row, and an alarm for those in a row that fail alike."""
        first = next((result for result in attempt.results if result.verdict == attempt.verdict), None)
        self.bench.wear.save(self.bench.clock.now())
        self.tested.add(attempt.serial)
        if attempt.verdict in (Verdict.FAIL, Verdict.ERROR) and attempt.serial not in self.failed:
            self.failed.append(attempt.serial)
        self._errors = self._errors + 1 if attempt.verdict == Verdict.ERROR else 0
        if self._errors >= MOST_ERRORS:
            reason = first.note if first else ""
            raise StationError(
                f"{MOST_ERRORS} devices in a row could not be measured. The last error: {reason}"
            )
        if attempt.verdict == Verdict.FAIL and first:
            last = self._alike
            before = last.serials if last and (last.symbol, last.bin) == (first.symbol, attempt.bin) else ()
            serials = tuple(dict.fromkeys((*before, attempt.serial)))  # a retest is not another device
            self._alike = alarm = Alarm(serials, first.symbol, attempt.bin)
            if len(alarm.serials) == ALIKE:
                self._alike = None
                self.listener(alarm)
        elif attempt.verdict != Verdict.ERROR:  # which says nothing of the device
            self._alike = None
