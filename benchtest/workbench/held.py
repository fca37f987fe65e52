"""One device held in one socket, and tested as a lot would test it. Nothing is stored."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import Protocol

from benchtest.bench.calibration import check_calibration
from benchtest.bench.connections import Connections
from benchtest.bench.points import Points
from benchtest.bench.site import Move
from benchtest.bench.station import Station
from benchtest.errors import InputError, StationError
from benchtest.files import suggest
from benchtest.measure.habits import Habits
from benchtest.parts import Part
from benchtest.records import Result, utc_now
from benchtest.run.crew import Crew
from benchtest.run.device import Sequencer
from benchtest.run.events import Event, Notice
from benchtest.run.plan import CONTACT, Plan, make_plan

FIRST_SERIAL = "0001"  # as `run --count` numbers them, so that a seed gives the same device


class Engineer(Protocol):
    """Whoever has the device held."""

    def tell(self, event: Event) -> None: ...

    def ask(self, request: str) -> None:
        """Return once a person has done it. The sources are off."""

    def should_stop(self) -> bool: ...


def symbol_of(part: Part, name: str) -> str:
    if (symbol := name.strip().upper()) not in part.limits:
        raise InputError(f"{part.name} has no test {name!r}. {suggest(symbol, part.limits)}")
    return symbol


def one_site(station: Station, number: int | None) -> Station:
    """The first that is enabled, unless one is named."""
    return station.with_sites([number or station.numbers[0]]) if number or station.sites else station


def plan_for(
    part: Part, station: Station, only: Sequence[str] | None, method: str | None, celsius: float | str | None
) -> Plan:
    """The user's procedure files are read afresh for each plan."""
    method = station.chosen_method(method)
    return make_plan(
        part, station, "workbench", only=only, method=method, engineering=True, temperature=celsius
    )


def first_plan(part: Part, station: Station, method: str | None, celsius: float | str | None) -> Plan:
    """For any one test. That others cannot run yet is no reason to keep an engineer from the bench."""
    for symbol in part.limits:
        with suppress(InputError):
            return plan_for(part, station, [symbol], method, celsius)
    return plan_for(part, station, None, method, celsius)


class _Asked:
    """The engineer as the feeder. A device is left where it is, as there is no bin for it."""

    def __init__(self, engineer: Engineer) -> None:
        self._ask = engineer.ask

    def load(self, serial: str) -> None:
        self._ask(f"Insert device {serial} in the socket")

    def unload(self, bin_number: object) -> None:
        pass

    def occupied(self) -> bool:
        self._ask("Empty the socket")
        return False

    def load_sites(self, serials: Mapping[int, str]) -> None:
        for site, serial in serials.items():
            self._ask(f"Insert device {serial} in socket {site}")

    unload_sites = unload

    def occupied_sites(self, sites: Collection[int]) -> set[int]:
        for site in sites:
            self._ask(f"Empty socket {site}")
        return set()


class Held:
    def __init__(self, plan: Plan, crew: Crew, engineer: Engineer) -> None:
        self.plan, self._mover = plan, crew.mover
        (self.site,) = crew.sites
        self.bench, self.tester = self.site.bench, self.site.tester
        self._bin = plan.part.bins["error"].number  # it has no stored result, so it is not for shipping
        self._tested: list[str] = []
        self.serial = ""  # of the last device put in
        with self.bench.turn:
            for overdue in check_calibration(self.bench, accept_overdue=True)[0].values():
                engineer.tell(Notice(f"Calibration is overdue: {overdue}."))

    def insert(self, serial: str) -> None:
        """In place of the device that is held. The bench is corrected first if that is due."""
        site = self.site
        self.remove()
        if site.correction_due or not self._mover.by_hand:
            self._mover.clear([site.number], self._bin)
        if site.correction_due:
            site.correct()
        self._mover.load({site.number: serial})
        site.serial = self.serial = serial

    def remove(self) -> None:
        site = self.site
        if site.serial:
            self.off()
            site.retried(partial(site.sequencer.climate.free_socket, by_hand=self._mover.by_hand))
            self._mover.unload({site.number: self._bin})
            site.serial = ""

    def off(self) -> None:
        """Raises StationError only if the bench cannot be recovered."""
        if self.bench.live or self.bench.unsafe:
            self.site.retried(self.bench.off)

    def planned(self, only: Sequence[str] | None) -> Plan:
        plan = self.plan
        symbols = only and [symbol_of(plan.part, name) for name in only]
        return plan_for(plan.part, plan.station, symbols, plan.method, plan.temperature)

    def prepare(self, plan: Plan) -> None:
        """For these tests, with nothing learnt from earlier ones, as on a lot's first device."""
        site, self.tester.habits = self.site, Habits()
        site.sequencer = Sequencer(plan, self.tester, site.listener, self.bench.recover)
        corrected = site.corrected
        site.begin_runs("", [plan.method], utc_now())
        site.corrected = corrected
        self._tested = [item.symbol for item in plan.items if item.symbol != CONTACT]

    def test(self, onlooker: Callable[[Points], None]) -> dict[str, Result]:
        """From power-up, with the contact check first and the sources off at the end."""
        site = self.site

        def seen(points: Points) -> None:
            """Not what another test has seen on the way to this one."""
            symbol = site.sequencer.running
            if symbol != CONTACT and points.symbol in (symbol, ""):
                onlooker(points._replace(symbol=symbol))

        self.off()
        self.bench.onlooker = seen
        try:
            attempt = site.test(1, lambda: None, lambda attempt: None)
        finally:
            self.bench.onlooker = None
        if site.sequencer.dead:
            raise site.sequencer.dead
        results = {result.symbol: result for result in attempt.results}
        # These stand alone, with no device's verdict. So each must show a fault that voids them all.
        if contact := results.pop(CONTACT, None):
            note = f"{CONTACT}: {contact.note}"
            return {symbol: Result(symbol, contact.verdict, note=note) for symbol in self._tested}
        return {symbol: results[symbol] for symbol in self._tested}


@contextmanager
def hold(plan: Plan, connections: Connections, engineer: Engineer, serial: str = "") -> Iterator[Held]:
    """The plan's one site, corrected and with a device in it. Every way out leaves the sources off."""

    def move(moves: Sequence[Move], why: str) -> None:
        engineer.ask(f"{why} The sources are off. {'. '.join(map(str, moves))}".lstrip())

    contact = replace(plan, items=tuple(item for item in plan.items if item.symbol == CONTACT))
    crew = Crew(contact, connections, engineer.tell, engineer.should_stop)
    attended = not plan.station.unattended
    person = _Asked(engineer) if attended and not plan.station.has_handler else None
    with crew.opened(move if attended else None, person, None):
        held = Held(plan, crew, engineer)
        held.insert(serial or next(iter(connections.listed_serials), FIRST_SERIAL))
        try:
            yield held
        finally:
            held.bench.should_stop = lambda: False
            if not (held.bench.unsafe or held.site.sequencer.dead):  # or its pins may be live, and it stays
                with suppress(StationError):
                    held.remove()
