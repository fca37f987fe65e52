"""A station's sites as they work side by side. One that fails is left out, until none is left."""

import threading
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from benchtest.bench.bench import Bench
from benchtest.bench.connections import Connections
from benchtest.bench.leads import Hands
from benchtest.bench.wiring import CHAMBER, HANDLER, PERSON
from benchtest.clock import carry_out
from benchtest.errors import StationError
from benchtest.measure.habits import pool
from benchtest.run.events import DeviceDone, Event, Listener, Notice, SiteOut
from benchtest.run.feeding import AnyFeeder, Mover, mover_for
from benchtest.run.opening import bring_up, leave, warn
from benchtest.run.plan import Plan
from benchtest.run.site import OpenSite
from benchtest.run.supervisor import own_copy

_T = TypeVar("_T")


class Crew:
    mover: Mover

    def __init__(
        self, plan: Plan, connections: Connections, listener: Listener, should_stop: Callable[[], bool]
    ) -> None:
        self._plan, self._connections, self._listener = plan, connections, listener
        self._clock, self._asked_to_stop = connections.clock, should_stop
        self._numbered = bool(connections.station.sites)  # even if only one of them is enabled
        self.lock = threading.RLock()  # around the listener and the store, which sites share
        self.sites: list[OpenSite] = []
        self._jobs: list[Future[Any]] = []
        self._ending = False

    @property
    def working(self) -> list[OpenSite]:
        return [site for site in self.sites if not site.out]

    @property
    def free(self) -> list[OpenSite]:
        return [site for site in self.working if not site.job]

    def tell(self, event: Event, site: int | None = None) -> None:
        if site and self._numbered and not isinstance(event, DeviceDone):
            event = replace(event, site=site)
            if isinstance(event, Notice):
                event = replace(event, text=f"Site {site}: {event.text}")
        with self.lock:
            self._listener(event)

    @contextmanager
    def opened(
        self, hands: Hands | None, person: AnyFeeder | None, machine: AnyFeeder | None
    ) -> Iterator[None]:
        """Each enabled site is made safe on the way in and on every way out, whether it tests or not."""
        with ExitStack() as stack:
            stack.callback(self._connections.close)
            self._connections.open()
            benches = self._benches()
            jobs: dict[Bench, Future[StationError | None]] = {}
            stack.callback(lambda: self._leave(jobs))
            for bench in benches:
                bench.hands = hands
                jobs[bench] = self.start(partial(self._bring_up, bench))
            self._wait_for_all()
            self.sites = [
                OpenSite(self._plan, bench, self._listener_of(bench))
                for bench in benches
                if bench.station.site in self._plan.sites
            ]
            pool([site.tester.habits for site in self.sites])
            for site in self.sites:
                with self.containing(site):
                    if failure := jobs[site.bench].result():
                        raise failure
                site.bench.should_stop = self._should_stop
            if len(self.sites) < len(benches):
                self.tell(Notice(f"This lot runs on site {self.sites[0].number} alone, which has the ATS."))
            self.mover = mover_for(self._connections, person, machine, self.sites[0].bench, self.tell)
            yield

    def _benches(self) -> list[Bench]:
        station, part = self._connections.station, self._plan.part
        if not self._numbered:
            return [Bench(self._connections, part)]
        # A site's recovery must leave alone what moves or heats the others' devices.
        sites = [station.at(number).without(HANDLER, PERSON) for number in station.numbers]
        heated = next((site for site in sites if CHAMBER in site.instruments), None)
        return [
            Bench(self._connections, own_copy(part), site if site is heated else site.without(CHAMBER))
            for site in sites
        ]

    def _listener_of(self, bench: Bench) -> Listener:
        return partial(self.tell, site=bench.station.site)

    def _bring_up(self, bench: Bench) -> StationError | None:
        try:
            bring_up(bench, self._listener_of(bench))
        except StationError as error:
            return error
        return None

    def _leave(self, brought_up: dict[Bench, Future[StationError | None]]) -> None:
        self._ending = True
        while True:
            with suppress(KeyboardInterrupt):  # each site is switching its own sources off
                self._wait_for_all()
                break
        with ExitStack() as stack:
            for bench, job in brought_up.items():
                if job.exception() or not job.result():
                    stack.callback(leave, bench, self._listener_of(bench))

    def _should_stop(self) -> bool:
        return self._ending or self._asked_to_stop() or self._connections.trace_failed

    # Side by side

    def start(self, job: Callable[[], _T]) -> Future[_T]:
        """With no sites there is nothing to do meanwhile, so the job is over when this returns."""
        if not self._numbered:
            carry_out(job, outcome := Future[_T]())
            return outcome
        started = self._clock.start(job)
        self._jobs = [*(each for each in self._jobs if not each.done()), started]
        return started

    def wait(self, jobs: Collection[Future[Any]]) -> None:
        """Until one of these has ended. An error that is no site's own ends the others' tests too."""
        self._clock.wait(jobs)
        errors = (job.exception() for job in jobs if job.done())
        for error in errors:
            if error and not isinstance(error, StationError):
                raise error

    def _wait_for_all(self) -> None:
        while running := [job for job in self._jobs if not job.done()]:
            self._clock.wait(running)

    def each(self, sites: Sequence[OpenSite], step: Callable[[OpenSite], _T]) -> list[tuple[OpenSite, _T]]:
        """What the step gave on each site where it worked."""
        jobs, found = {site: self.start(partial(step, site)) for site in sites}, []
        for site, job in jobs.items():
            self.wait([job])
            with self.containing(site):
                found.append((site, job.result()))
        return found

    @contextmanager
    def containing(self, site: OpenSite) -> Iterator[None]:
        """A fault of the bench takes this site out. It goes on to stop the lot if the site was the last."""
        try:
            yield
        except StationError as error:
            site.out = error
            if not self.working:
                if self._numbered:
                    raise type(error)(f"Site {site.number}: {error}") from error
                raise
            stays = f" {site.serial} stays in its socket." if site.serial else ""
            site.listener(SiteOut(f"{error} The lot goes on without this site.{stays}"))
            warn(site.bench, site.listener)
