"""Moves devices into and out of a station's sockets, by a handler or by asking a person."""

from collections.abc import Callable, Collection, Mapping
from typing import Any, Protocol, TypeVar, runtime_checkable

from benchtest.bench.bench import Bench
from benchtest.bench.connections import Connections
from benchtest.bench.wiring import HANDLER, PERSON
from benchtest.clock import Clock
from benchtest.errors import InputError, LidLeftOpen, StationError
from benchtest.instruments.protocols import Handler
from benchtest.run.events import Listener, Notice

TRIES = 3  # of a correction, or a move of the handler
_T = TypeVar("_T")


class Feeder(Protocol):
    """Whoever moves devices on a station with one socket: a handler, or an operator who is asked to."""

    def load(self, serial: str) -> None: ...

    def unload(self, bin_number: int) -> None: ...

    def occupied(self) -> bool: ...


@runtime_checkable
class SiteFeeder(Protocol):
    """The same for a station with several. Each call is one move, and leaves the other sites alone."""

    def load_sites(self, serials: Mapping[int, str]) -> None: ...

    def unload_sites(self, bins: Mapping[int, int]) -> None: ...

    def occupied_sites(self, sites: Collection[int]) -> set[int]:
        """Those of these that hold a device."""


AnyFeeder = Feeder | SiteFeeder


class OneSocket:
    def __init__(self, feeder: Feeder) -> None:
        self._feeder = feeder

    def load_sites(self, serials: Mapping[int, str]) -> None:
        self._feeder.load(*serials.values())

    def unload_sites(self, bins: Mapping[int, int]) -> None:
        self._feeder.unload(*bins.values())

    def occupied_sites(self, sites: Collection[int]) -> set[int]:
        return set(sites) if self._feeder.occupied() else set()


class Acted:
    """A real person is asked, and a simulated one moves the device."""

    def __init__(self, asked: SiteFeeder, acting: SiteFeeder) -> None:
        self._asked, self._acting = asked, acting

    def load_sites(self, serials: Mapping[int, str]) -> None:
        self._asked.load_sites(serials)
        self._empty(dict.fromkeys(serials, 0))
        self._acting.load_sites(serials)

    def unload_sites(self, bins: Mapping[int, int]) -> None:
        self._asked.unload_sites(bins)
        self._empty(bins)

    def occupied_sites(self, sites: Collection[int]) -> set[int]:
        occupied = self._asked.occupied_sites(sites)
        self._empty(dict.fromkeys(sites, 0))
        return occupied

    def _empty(self, bins: Mapping[int, int]) -> None:
        if occupied := self._acting.occupied_sites(bins):
            self._acting.unload_sites({site: bins[site] for site in sorted(occupied)})


def retried(step: Callable[[], _T], recover: Callable[[], None], clock: Clock, listener: Listener) -> _T:
    """Carry out a step outside any test, recovering after each fault."""
    for _ in range(TRIES - 1):
        try:
            return step()
        except LidLeftOpen:  # nobody is there
            raise
        except StationError as error:
            listener(Notice(str(error)))
            clock.sleep(1.0)
            recover()
    return step()


class Mover:
    """A feeder whose faults are got over. One whose reply was lost may have moved, so it is asked first."""

    by_hand = False  # whether a real person moves the devices
    in_step = True  # whether all sites are changed in one move

    def __init__(
        self, feeder: SiteFeeder, recover: Callable[[], None], clock: Clock, listener: Listener
    ) -> None:
        self._feeder, self._recover, self._clock, self._listener = feeder, recover, clock, listener

    def load(self, serials: Mapping[int, str]) -> None:
        self._move(self._feeder.load_sites, serials, occupied=True)

    def unload(self, bins: Mapping[int, int]) -> None:
        self._move(self._feeder.unload_sites, bins, occupied=False)

    def clear(self, sites: Collection[int], error_bin: int) -> None:
        if left := sites and self._retried(lambda: self._feeder.occupied_sites(sites)):
            self._listener(
                Notice(
                    "A device was left in the socket. It goes to the error bin. "
                    "If it has a stored result, that stands. If not, its serial is tested again."
                )
            )
            self.unload(dict.fromkeys(sorted(left), error_bin))

    def _retried(self, step: Callable[[], _T]) -> _T:
        return retried(step, self._recover, self._clock, self._listener)

    def _move(
        self, move: Callable[[Mapping[int, _T]], None], what: Mapping[int, _T], *, occupied: bool
    ) -> None:
        told = False

        def step() -> None:
            nonlocal told
            now = self._feeder.occupied_sites(what) if told else None
            told = True
            if due := {site: each for site, each in what.items() if now is None or (site in now) != occupied}:
                move(due)

        if what:
            self._retried(step)


def mover_for(
    connections: Connections,
    person: AnyFeeder | None,
    machine: AnyFeeder | None,
    first: Bench,
    tell: Listener,
) -> Mover:
    """By the station's own handler, or in its place by a real person or another machine."""
    station, clock = connections.station, connections.clock
    own = {name: connections.get(name, Handler) for name in (HANDLER, PERSON) if name in station.instruments}
    chosen = person or machine or own.get(HANDLER) or own.get(PERSON)
    if chosen is None:
        raise InputError(f"{station.path} has no handler, and nobody is there to insert devices.")
    if station.sites and not isinstance(chosen, SiteFeeder):
        raise InputError(
            f"{station.path} has sites, so its handler needs load_sites, unload_sites and occupied_sites."
        )

    def reset() -> None:
        connections.reopen(own)
        for instrument in own.values():
            instrument.initialise()

    def recover() -> None:
        retried(reset, lambda: None, clock, lambda event: None)

    def for_sites(feeder: Any) -> SiteFeeder:
        return feeder if station.sites else OneSocket(feeder)

    if station.sites:  # the handler is then no site's own, so no bench has initialised it
        recover()
    acted = person and PERSON in own and HANDLER not in own
    feeder = Acted(for_sites(person), for_sites(own[PERSON])) if acted else for_sites(chosen)
    mover = Mover(feeder, recover if station.sites else first.recover, clock, tell)
    mover.by_hand = person is not None
    mover.in_step = not (mover.by_hand or chosen is own.get(PERSON))
    return mover
