"""The lot loop: bring the bench up, then load, test, store and bin one device after another."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Protocol

from benchtest import __version__
from benchtest.bench.bench import Bench
from benchtest.bench.calibration import check_calibration
from benchtest.bench.connections import Connections
from benchtest.bench.correction import correct
from benchtest.errors import InputError, StationError
from benchtest.measure.tester import Tester
from benchtest.records import Attempt, Run, Verdict
from benchtest.run.device import Sequencer
from benchtest.run.events import DeviceDone, DeviceStarted, Listener, Notice
from benchtest.run.plan import Plan
from benchtest.run.temperature import CHAMBER
from benchtest.store import Store

MOST_ERRORS = 3  # devices in a row
RECONNECTS = 3


class Feeder(Protocol):
    """Whoever moves devices: a handler, or an operator who is asked to."""

    def load(self, serial: str) -> None: ...

    def unload(self, bin_number: int) -> None: ...

    def occupied(self) -> bool: ...


class OpenLot:
    def __init__(
        self,
        plan: Plan,
        bench: Bench,
        connections: Connections,
        store: Store,
        feeder: Feeder,
        listener: Listener,
    ) -> None:
        self.plan, self.bench = plan, bench
        self._connections, self._store, self._feeder, self._listener = connections, store, feeder, listener
        self._sequencer = Sequencer(plan, Tester(bench, plan.method), listener, self._recover)
        self._run = Run(
            plan.operator,
            plan.station.name,
            dict(bench.identities),
            __version__,
            plan.method,
            connections.notes | check_calibration(bench, accept_overdue=plan.accept_overdue),
        )
        self._corrected: float | None = None
        self._errors = 0
        store.begin(plan.lot, self._run)
        self.progress = store.progress(plan.lot.name)

    def due(self, serial: str, *, retest: bool = False) -> bool:
        return serial not in self.progress or (retest and self.progress[serial][1] != Verdict.PASS)

    def test(self, serial: str) -> Attempt:
        self._keep_corrected()
        self._feeder.load(serial)
        self._listener(DeviceStarted(serial))
        number = self.progress[serial][0] + 1 if serial in self.progress else 1
        attempt = self._sequencer.test(serial, number, self._run.id)
        self._store.add(attempt)
        self.progress[serial] = number, attempt.verdict
        self._listener(DeviceDone(attempt))
        if self._sequencer.dead:
            raise self._sequencer.dead
        self._sequencer.climate.free_socket(by_hand=self._feeder is not self.bench.handler)
        self._feeder.unload(attempt.bin.number)
        self._errors = self._errors + 1 if attempt.verdict == Verdict.ERROR else 0
        if self._errors >= MOST_ERRORS:
            reason = next((result.note for result in attempt.results if result.verdict == Verdict.ERROR), "")
            raise StationError(
                f"{MOST_ERRORS} devices in a row could not be measured. The last error: {reason}"
            )
        return attempt

    def _keep_corrected(self) -> None:
        now = self.bench.clock.now()
        if self._corrected is not None and now - self._corrected < self.plan.station.correction_lasts:
            return
        if self._feeder.occupied():
            self._listener(Notice("A device was left in the socket. It goes to the error bin."))
            self._feeder.unload(self.plan.part.bins["error"].number)
        self._store.add_corrections(self._run.id, correct(self.bench))
        self._corrected = now

    def _recover(self) -> None:
        for tries_left in reversed(range(RECONNECTS)):
            try:
                self._connections.reopen()
                self.bench.initialise()
                return
            except StationError:
                if not tries_left:
                    raise
                self.bench.clock.sleep(1.0)


def _park(bench: Bench, listener: Listener) -> None:
    try:
        if CHAMBER in bench.station.instruments:
            bench.chamber.park()
    except StationError as error:
        listener(Notice(f"The socket may be too hot or cold to touch: stop the ATS by hand. {error}"))


@contextmanager
def open_bench(
    plan: Plan, connections: Connections, listener: Listener = lambda event: None
) -> Iterator[Bench]:
    """The bench, made safe on the way in and on every way out."""
    try:
        connections.open()
        bench = Bench(connections, plan.part)
        bench.initialise()
        try:
            yield bench
        finally:
            try:
                bench.off()
            except StationError as error:
                listener(Notice(f"Not every source is confirmed off: switch the SMUs off by hand. {error}"))
            finally:
                _park(bench, listener)
    finally:
        connections.close()


@contextmanager
def open_lot(
    plan: Plan,
    connections: Connections,
    store: Store,
    *,
    feeder: Feeder | None = None,
    listener: Listener = lambda event: None,
    should_stop: Callable[[], bool] = lambda: False,
) -> Iterator[OpenLot]:
    """`feeder` stands in for the station's handler."""
    store.check(plan.lot)
    with open_bench(plan, connections, listener) as bench:
        bench.should_stop = should_stop
        if (feeder := feeder or bench.handler) is None:
            raise InputError(f"{plan.station.path} has no handler, and nobody is there to insert devices.")
        yield OpenLot(plan, bench, connections, store, feeder, listener)
