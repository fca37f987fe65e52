"""The lot loop: bring the sites up, then load, test, store and bin devices until none is left."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import closing, contextmanager
from functools import partial
from itertools import islice
from typing import NoReturn

from benchtest.bench.bench import Bench
from benchtest.bench.calibration import check_calibration
from benchtest.bench.connections import Connections
from benchtest.bench.leads import Hands
from benchtest.clock import carry_out
from benchtest.errors import StationError
from benchtest.quality.sites import fails_far_more
from benchtest.records import IN_STEP, IN_TURN, SIDE_BY_SIDE, SITES, Attempt, utc_now
from benchtest.run import events
from benchtest.run.crew import Crew
from benchtest.run.device import SUPPLY_LOST
from benchtest.run.events import Hazard, Listener, Notice
from benchtest.run.feeding import Feeder, SiteFeeder
from benchtest.run.interrupted import Begun
from benchtest.run.opening import open_bench, open_store
from benchtest.run.plan import CONTACT, Plan, going_on
from benchtest.run.site import OpenSite, may_be_damaged
from benchtest.store import Store
from benchtest.store.queries import notes_of

__all__ = ["Feeder", "Hazard", "OpenLot", "condemned", "open_bench", "open_lot", "open_store"]


def condemned(store: Store, lot: str) -> set[str]:
    """The serials whose record says "Do not ship". No retest can clear them."""
    return {serial for serial, note in notes_of(store, lot, CONTACT) if SUPPLY_LOST in note}


class OpenLot:
    """Only the sites' own tests run beside its caller. Devices are moved within its calls."""

    def __init__(
        self, plan: Plan, crew: Crew, store: Store, methods: Sequence[str], notes: dict[str, str]
    ) -> None:
        """Given several `methods`, a device is tested by each in one insertion, and each has its own run."""
        self.plan, self.crew, self._store, self._methods = plan, crew, store, methods or [plan.method]
        self._error_bin = plan.part.bins["error"].number
        self._alarmed: dict[int, int] = {}  # how many had failed on a site when it raised its alarm
        self._queued: set[str] = set()  # taken from the serials, and not yet in a socket
        self._begun = Begun(store, plan.station, plan.lot.name)
        self.progress = store.progress(plan.lot.name)
        self._begun.tidy(self.progress)  # it may have outlived its database
        if plan.station.sites:
            together = IN_STEP if crew.mover.in_step else SIDE_BY_SIDE
            notes = notes | {SITES: IN_TURN if plan.station.own.select else together}
        for site in crew.working:
            with site.bench.turn:
                overdue, site.calibration = check_calibration(site.bench, accept_overdue=plan.accept_overdue)
            site.notes = notes | overdue | self._begun.notes(self.progress)
        self.hand_over(plan.operator)
        self.condemned = condemned(store, plan.lot.name) if self.progress else set()
        if not crew.mover.by_hand:
            self._clear(crew.working)

    @property
    def bench(self) -> Bench:
        """That of the first site that works."""
        return (self.crew.working or self.crew.sites)[0].bench

    @property
    def testing(self) -> dict[int, str]:
        """The serial in each site whose test has not been collected."""
        return {site.number: site.serial for site in self.crew.sites if site.job}

    def in_sample(self, serial: str | None = None) -> bool:
        """Whether the sampling plan, if there is one, has room for this device, or else for a new one."""
        if not self.plan.sampling:
            return True
        with self.crew.lock:
            drawn = {*self.progress, *self.testing.values(), *self._queued}
        return serial in drawn or len(drawn) < self.plan.sampling.sample

    def hand_over(self, operator: str) -> None:
        """Begin a new sitting, which has its own runs and its own correction."""
        self.finish()
        started = utc_now()
        for site in self.crew.working:
            site.begin_runs(operator, self._methods, started)
            for run in site.runs:
                self._store.begin(self.plan.lot, run)

    def announce(self, text: str) -> None:
        self.crew.tell(Notice(text))

    def test_each(self, serials: Iterable[str]) -> None:
        """On every site. A device that may be damaged is not inserted again."""
        due, left = filter(self._insertable, serials), list[str]()
        while True:
            room = self.room()
            batch = list(dict.fromkeys([*left, *islice(due, max(room - len(left), 0))]))
            if not batch:
                break
            left = self.begin(batch)
            self._queued = set(left)
        self.finish()
        if stuck := [site.serial for site in self.crew.sites if site.serial and not site.told.done()]:
            raise StationError(f"A site failed before {', '.join(stuck)} had a result. Run the lot again.")

    def _insertable(self, serial: str) -> bool:
        if serial in self.condemned:
            self.announce(f"{serial} is not retested. {SUPPLY_LOST}")
        elif serial in self.testing.values():
            self.announce(f"{serial} is in a socket already.")
        elif not self.in_sample(serial):
            self.announce(f"{serial} is not tested, as the sample is complete.")
        else:
            self._queued.add(serial)
            return True
        return False

    def test(self, serial: str) -> Attempt:
        """One device by itself, on the first site that works."""
        self.finish()
        while self.begin([serial]):
            pass
        if not (attempts := self.finish()):
            raise StationError(f"{serial} was not tested, as its site has failed.")
        return attempts[0]

    # Step by step

    def room(self) -> int:
        """How many devices the next move takes. A handler waits for all its sites, and a person for one."""
        self._check_working()
        if self.crew.mover.in_step:
            self.finish()
            return len(self.crew.working)
        self.collect()
        while not self.crew.free:
            self.collect(wait=True)
        return 1

    def begin(self, serials: Sequence[str], sites: Collection[OpenSite] = ()) -> list[str]:
        """Load free sites, or just these, and start their tests. Returns the serials that found no site."""
        crew = self.crew
        self._check_working()
        self.keep_corrected()
        self.bench.heed_stop()
        pairs = list(zip((site for site in crew.free if site in sites or not sites), serials, strict=False))
        if (
            not crew.mover.by_hand
        ):  # or a refused LOAD would leave another device to be tested under this serial
            self._clear([site for site, _ in pairs])
            self._begun.add((serial for _, serial in pairs), self.progress)
        loading = {site: serial for site, serial in pairs if site.proved}
        for site, serial in pairs:
            if not (site.proved or site.out):
                self._prove(site, serial)
        crew.mover.load({site.number: serial for site, serial in loading.items()})
        if crew.mover.by_hand:  # only now, as a person may stop after a wrong scan
            self._begun.add((serial for site, serial in pairs if not site.out), self.progress)
        for site, serial in pairs:
            if not site.out:
                site.serial, site.told = serial, Future()
                site.job = crew.start(partial(self._test, site))
        return [*(serial for site, serial in pairs if not site.job), *serials[len(pairs) :]]

    def _check_working(self) -> None:
        """For a caller that has caught the last site's failure, and asks for more."""
        if not self.crew.working:
            raise StationError(f"No site is left. Open the lot again. {self.crew.sites[0].out}")

    def _prove(self, site: OpenSite, serial: str) -> None:
        """A site's first device is loaded by itself. With crossed cables, another site would find it."""
        crew = self.crew
        self._await_tests()  # or a welded select relay would join this device to one under test
        crew.mover.load({site.number: serial})
        site.serial, site.proved = serial, True
        others = [other for other in crew.free if not other.proved]
        for other, found in crew.each(others, OpenSite.holds_device):
            if found:
                welded = " Or a select relay is welded." if site.bench.wiring.select else ""
                self._condemn_sites(
                    f"Site {other.number} finds a device, though only site {site.number} was loaded. "
                    "Empty the sockets. If it recurs, the sites' cables are crossed, or their addresses in "
                    f"{self.plan.station.path}.{welded}"
                )
        # No empty site is left to find it, and behind a welded relay it would join each neighbour's test.
        last = [site] if site.bench.wiring.select and not others else []
        for _, found in crew.each(last, partial(OpenSite.holds_device, selected=False)):
            if found:
                self._condemn_sites(
                    f"A device is found with no socket selected, so the select relay of site {site.number} "
                    "may be welded. Mend it."
                )

    def _condemn_sites(self, why: str) -> NoReturn:
        """No result could be told from another socket's, so even a caller that goes on gets none."""
        error = StationError(why)
        for site in self.crew.sites:
            site.out = error
        raise error

    def collect(self, *, wait: bool = False) -> list[Attempt]:
        """Unload the sites whose tests have ended, waiting for one if asked to."""
        busy = [site for site in self.crew.sites if site.job]
        if wait and busy:
            self.crew.wait([site.job for site in busy if site.job])
        return self._unload([site for site in busy if site.job and site.job.done()])

    def finish(self) -> list[Attempt]:
        """Until no site is testing."""
        attempts = []
        while self.testing:
            if self.crew.mover.in_step:
                self._await_tests()
            attempts += self.collect(wait=True)
        return attempts

    def _await_tests(self) -> None:
        while running := [site.job for site in self.crew.sites if site.job and not site.job.done()]:
            self.crew.wait(running)

    def close(self) -> None:
        with self.crew.lock:
            self._begun.tidy(self.progress)

    def _test(self, site: OpenSite) -> Attempt:
        def keep(attempt: Attempt) -> None:
            with self.crew.lock:
                self._store.add(attempt)
                if site.tester.habits.news:
                    self._store.add_habits(attempt.run, site.tester.habits.records())
                self.progress[attempt.serial] = attempt.attempt, attempt.verdict
                if may_be_damaged(attempt):
                    self.condemned.add(attempt.serial)

        serial = site.serial
        number = self.progress[serial][0] + 1 if serial in self.progress else 1
        attempt = site.test(number, lambda: site.listener(events.DeviceStarted(serial)), keep)
        # A listener's error comes once the device is binned.
        carry_out(lambda: site.listener(events.DeviceDone(attempt)), site.told)
        return attempt

    def _unload(self, sites: Sequence[OpenSite]) -> list[Attempt]:
        crew, done = self.crew, dict[OpenSite, Attempt]()
        for site in sites:
            job, site.job = site.job, None
            assert job
            with crew.containing(site):
                attempt = job.result()
                if site.sequencer.dead:  # its pins may be live, so it stays where it is
                    raise site.sequencer.dead
                if site.sequencer.climate.holds:
                    site.retried(partial(site.sequencer.climate.free_socket, by_hand=crew.mover.by_hand))
                done[site] = attempt
        crew.mover.unload({site.number: attempt.bin.number for site, attempt in done.items()})
        for site in done:
            site.serial = ""
        for site, attempt in done.items():
            site.told.result()
            with crew.containing(site):
                site.watch(attempt)
                self._compare(site, attempt)
        return list(done.values())

    def _compare(self, site: OpenSite, attempt: Attempt) -> None:
        """The alarm comes again only once the site's failures have doubled."""
        others = [other for other in self.crew.sites if other is not site]
        theirs = sum(len(other.failed) for other in others), sum(len(other.tested) for other in others)
        failed = len(site.failed)
        if (
            site.failed[-1:] == [attempt.serial]
            and failed >= 2 * self._alarmed.get(site.number, 0)
            and fails_far_more(failed, len(site.tested), *theirs)
        ):
            self._alarmed[site.number] = failed
            symbol = next((each.symbol for each in attempt.results if each.verdict == attempt.verdict), "")
            site.listener(
                events.SiteAlarm(tuple(site.failed), symbol, attempt.bin, None, len(site.tested), theirs)
            )

    def _clear(self, sites: Sequence[OpenSite]) -> None:
        self.crew.mover.clear([site.number for site in sites], self._error_bin)

    def keep_corrected(self) -> None:
        """Of the sites that are free."""
        due = [site for site in self.crew.free if site.correction_due]
        self._clear(due)
        for site, corrections in self.crew.each(due, OpenSite.correct):
            with self.crew.lock:
                for run in site.runs:
                    self._store.add_corrections(run.id, corrections)


@contextmanager
def open_lot(
    plan: Plan,
    connections: Connections,
    store: Store,
    *,
    feeder: Feeder | SiteFeeder | None = None,
    handler: Feeder | SiteFeeder | None = None,
    hands: Hands | None = None,
    listener: Listener = lambda event: None,
    should_stop: Callable[[], bool] = lambda: False,
    methods: Sequence[str] = (),
) -> Iterator[OpenLot]:
    """In place of the station's handler, `feeder` is a person and `handler` another machine.

    `hands` asks a person to move leads. On a simulated bench, what they confirm is then done by its own.
    """
    store.check(plan.lot)
    plan = going_on(plan, store)
    crew = Crew(plan, connections, listener, should_stop)
    with (
        crew.opened(hands, feeder, handler),
        closing(OpenLot(plan, crew, store, methods, connections.notes)) as lot,
    ):
        yield lot
