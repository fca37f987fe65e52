"""The whole check of a station: it opens the bench itself, and draws nothing."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from benchtest.bench.bench import Bench
from benchtest.bench.connections import Connections
from benchtest.bench.leads import Hands
from benchtest.bench.station import Station
from benchtest.bench.wiring import HANDLER, PERSON
from benchtest.commission.bench import check_bench
from benchtest.commission.finding import LEAKAGE, LID, PATHS, SOCKETS, Finding, Status, flagged
from benchtest.commission.lid import check_lid
from benchtest.commission.part import measure, ratios, typical_ratios
from benchtest.commission.reference import Reference, compare, record
from benchtest.commission.sites import (
    UNPROVED,
    board_of,
    by_section,
    check_sockets,
    naming,
    of_sites,
    open_sites,
)
from benchtest.commission.wear import check_wear
from benchtest.errors import InputError, StationError
from benchtest.instruments.protocols import Handler
from benchtest.parts import list_parts, load_part
from benchtest.parts.model import Part
from benchtest.records import Attempt
from benchtest.run.events import Listener, Notice
from benchtest.run.feeding import Feeder, SiteFeeder
from benchtest.run.plan import Plan, make_plan

LOT = "station check"


@dataclass(frozen=True)
class Check:
    station: Station
    operator: Feeder  # who moves the reference device, at a station without a handler
    hands: Hands | None = field(default=None, kw_only=True)  # and who moves the leads
    listener: Listener = lambda event: None
    should_stop: Callable[[], bool] = lambda: False
    quick: bool = False
    sockets: bool = False  # whether a device may be put in each socket, to prove whose it is

    def boards(self) -> Iterator[Finding]:
        """The board that is fitted. An in-process bench is given each in turn."""
        parts = _a_part_for_each_board(self.station)
        kinds = list(parts) if self.station.in_process or len(parts) == 1 else [self._fitted(parts)]
        for n, kind in enumerate(kinds):
            plan = make_plan(parts[kind], self.station, LOT)
            findings, _ = self._board(plan)
            yield from (each for each in findings if not n or each.section.endswith(" board"))

    def part(self, plan: Plan, reference: Reference | None = None) -> Iterator[Finding]:
        """The part's board, its ratios, and any reference device."""
        findings, fitted = self._board(plan)
        yield from findings
        if reference and not flagged(findings, PATHS, LEAKAGE, SOCKETS, LID):
            attempt, hows = self._measure(plan, reference.serial)
            yield from ratios(plan, attempt, hows, "the reference device")
            yield from map(self._on_first_site, compare(reference, plan, attempt))
            return
        yield from typical_ratios(replace(plan, station=fitted), self.should_stop)
        if reference:
            yield Finding(
                "Reference device", reference.serial, Status.UNKNOWN, "not risked on a faulty board"
            )

    def record(self, plan: Plan, serial: str, path: Path) -> Iterator[Finding]:
        """As `part`, but the reference device's results go into a new file."""
        findings, _ = self._board(plan)
        yield from findings
        if flagged(findings):
            yield Finding("Reference device", serial, Status.FLAGGED, "not recorded on a flagged station")
            return
        attempt, hows = self._measure(plan, serial)
        yield from ratios(plan, attempt, hows, "the reference device")
        yield self._on_first_site(record(path, plan, attempt))

    def _on_first_site(self, finding: Finding) -> Finding:
        return of_sites(finding, self.station.site) if self.station.sites else finding

    @property
    def _hands(self) -> Hands | None:
        for_the_lid = self.station.lid_line and PERSON not in self.station.instruments
        return self.hands if for_the_lid or not self.station.unattended else None

    def _board(self, plan: Plan) -> tuple[list[Finding], Station]:
        """What is found, and the station with just the board that is fitted."""
        connections = Connections(self.station, plan.part)
        with open_sites(connections, plan.part, self.listener, self._hands) as benches:
            found = {bench: self._site(bench) for bench in benches}
            sockets = self._sockets(benches, by_section(found))
            worn: dict[str, list[Finding]] = {}
            for bench in benches:
                bench.wear.save()
            for bench in () if self.quick else benches:
                if (board := board_of(bench)) not in worn:
                    with naming(bench), bench.in_turn():
                        worn[board] = list(check_wear(bench))
                found[bench] += worn[board]
        findings = by_section(found) + sockets
        return [
            replace(each, section=f"{each.section}, {plan.part.kind} board")
            if each.section in (PATHS, LEAKAGE, SOCKETS)
            else each
            for each in findings
        ], self._first_site.with_board(plan.part.kind, benches[0].wiring.id)

    @property
    def _first_site(self) -> Station:
        """Sites are wired alike, and a handler gives the reference device only once."""
        return self.station.with_sites([self.station.site])

    def _site(self, bench: Bench) -> list[Finding]:
        bench.should_stop = self.should_stop
        with naming(bench), bench.in_turn():
            findings = [check_lid(bench)] if bench.lid.fitted and not self.quick else []
            # Only a flag may stand for the checks that an open lid prevents.
            if not flagged(findings) or bench.lid.is_closed():
                bench.await_lid()
                findings = [*check_bench(bench, quick=self.quick), *findings]
        return findings

    def _sockets(self, benches: list[Bench], findings: list[Finding]) -> list[Finding]:
        if not self.station.sites:
            return []
        if not (self.sockets or (self.station.in_process and not self.quick)):  # whose devices cost nothing
            return [UNPROVED]
        if flagged(findings, PATHS, LEAKAGE, LID):
            return [replace(UNPROVED, text="no device is risked on a faulty board")]
        feeder = benches[0].handler or benches[0].person or self.operator
        if not isinstance(feeder, SiteFeeder):
            return [replace(UNPROVED, text="the handler cannot load a site of its own")]
        return list(check_sockets(benches, feeder))

    def _measure(self, plan: Plan, serial: str) -> tuple[Attempt, dict[str, str]]:
        connections = Connections(self._first_site, plan.part)
        feeder: Feeder | None = None if self.station.unattended else self.operator
        if self.station.has_handler:
            feeder = _KeptBack(connections, plan.part)
        # An overdue calibration has been flagged already.
        plan = replace(plan, station=connections.station, accept_overdue=True)
        return measure(plan, connections, serial, feeder, self._hands, self.listener, self.should_stop)

    def _fitted(self, parts: dict[str, Part]) -> str:
        part = next(iter(parts.values()))
        if not (lines := self.station.wiring_for(part.kind).id_lines):
            raise InputError(f"{self.station.path}: no id_lines show which socket is fitted. Give --part.")
        connections = Connections(self.station, part)
        try:
            connections.open()
            bench = Bench(connections, part)
            try:
                bench.initialise()
            except StationError:  # once every instrument has answered, it may only be another board
                if bench.identities.keys() != self.station.instruments.keys():
                    if bench.unsafe:
                        self.listener(Notice(f"Not every source is confirmed off. {bench.unsafe}"))
                    raise
            number = bench.board_number()
        finally:
            connections.close()
        for kind in parts:
            if number in self.station.by_board(kind):
                return kind
        raise StationError(
            f"Lines {', '.join(map(str, lines))} read board number {number}, which is no known board. "
            "Fit a socket board, or check those lines."
        )


class _KeptBack:
    """The handler, but a reference device goes to the error bin, so that it is never shipped."""

    def __init__(self, connections: Connections, part: Part) -> None:
        self._connections, self._bin = connections, part.bins["error"].number

    @property
    def _handler(self) -> Any:
        return self._connections.get(HANDLER, Handler)

    def load(self, serial: str) -> None:
        self._handler.load(serial)

    def unload(self, bin_number: int) -> None:
        self._handler.unload(self._bin)

    def occupied(self) -> bool:
        return bool(self._handler.occupied())

    def load_sites(self, serials: Mapping[int, str]) -> None:
        self._handler.load_sites(serials)

    def unload_sites(self, bins: Mapping[int, int]) -> None:
        self._handler.unload_sites(dict.fromkeys(bins, self._bin))

    def occupied_sites(self, sites: Collection[int]) -> set[int]:
        return set(self._handler.occupied_sites(sites))


def _testable(part: Part, station: Station) -> bool:
    try:
        return part.kind not in station.kinds or bool(make_plan(part, station, LOT))
    except InputError:
        return False


def _a_part_for_each_board(station: Station) -> dict[str, Part]:
    """A bench is opened for a part, though with the socket empty only its kind matters."""
    parts: dict[str, Part] = {}
    for name in list_parts():
        part = load_part(name)
        if part.kind not in parts or not _testable(parts[part.kind], station):
            parts[part.kind] = part
    if not (found := {kind: parts[kind] for kind in station.kinds if kind in parts}):
        raise InputError(f"{station.path}: its fixture has no board for any known part. Give --part.")
    return found
