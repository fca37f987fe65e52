"""What a lot will run, checked in full before any instrument is touched."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from benchtest.bench.station import Station
from benchtest.errors import InputError
from benchtest.files import suggest
from benchtest.measure.tester import METHODS
from benchtest.parts.model import Part, guard_band_of
from benchtest.procedures.feasible import check_feasible
from benchtest.procedures.item import Item
from benchtest.records import Lot
from benchtest.run.names import checked_name
from benchtest.run.procedure_files import own_procedures, sequence
from benchtest.run.supervisor import CONTACT
from benchtest.run.temperature import checked_temperature


@dataclass(frozen=True)
class Plan:
    part: Part
    station: Station
    lot: Lot
    items: tuple[type[Item], ...]  # in running order, the contact check first
    skipped: Mapping[str, str]  # why each of these tests does not run
    left_out: tuple[str, ...]  # those of them without which no device passes
    method: str
    operator: str
    stop_on_fail: bool
    temperature: float | None
    accept_overdue: bool


def make_plan(
    part: Part,
    station: Station,
    lot: str,
    *,
    method: str = METHODS[0],
    only: Sequence[str] | None = None,
    operator: str = "",
    engineering: bool = False,
    stop_on_fail: bool = False,
    temperature: float | str | None = None,
    accept_overdue: bool = False,
    guard_band: float | None = None,
    root: Path = Path(),
) -> Plan:
    """The user's own procedures are those in `root`/procedures."""
    if guard_band is not None:
        part = _guarded(part, guard_band)
    if method.lower() not in METHODS:
        raise InputError(f"--method {method}: there is no such method. {suggest(method, METHODS)}")
    celsius = None if temperature is None else checked_temperature(part, temperature)
    procedures = _procedures(part, root)
    known = {item.symbol: item for item in procedures}
    wanted = list(part.limits) if only is None else _symbols(part, only)
    for symbol in wanted:
        if symbol not in known:
            raise InputError(
                f"{part.name} has a limit for {symbol}, but no procedure for it. Add one to ./procedures."
            )
    skipped = {symbol: "Left out by --only." for symbol in part.limits if symbol not in wanted}
    left_out = set(skipped)
    for symbol in wanted if only is None else ():
        if why := known[symbol].on_request:
            skipped[symbol] = f"{why.rstrip('.')}. It runs only when --only names it."
            if part.limits[symbol].judged:
                left_out.add(symbol)
    running = {CONTACT, *wanted} - skipped.keys()
    items = tuple(item for item in procedures if item.symbol in running)
    _check_needs(part, station, items)
    check_feasible(part, running - {CONTACT})
    record = Lot(
        checked_name(lot, "--lot"),
        part.name,
        part.grade,
        tuple(part.limits.values()),
        engineering=engineering or only is not None,
        simulated=station.simulated,
        temperature=celsius if part.temperatures[0] < part.temperatures[1] else None,
    )
    operator = operator and checked_name(operator, "--operator")
    return Plan(
        part,
        station,
        record,
        items,
        skipped,
        tuple(sorted(left_out)),
        method.lower(),
        operator,
        stop_on_fail,
        celsius,
        accept_overdue,
    )


def _guarded(part: Part, ratio: float) -> Part:
    if not 0 <= ratio < math.inf:
        raise InputError(f"--guard-band {ratio:g}: must be a number from 0 up. The usual choice is 1.")
    if ratio < (own := guard_band_of(part.limits.values())):
        raise InputError(
            f"--guard-band {ratio:g}: the limit file of {part.name} sets guard_band = {own:g}, "
            "and a run may only widen it. Leave the option out, or change the file."
        )
    return part.with_guard_band(ratio)


def _symbols(part: Part, only: Sequence[str]) -> list[str]:
    symbols = [symbol.strip().upper() for symbol in only if symbol.strip()]
    for symbol in symbols or [""]:
        if symbol not in part.limits:
            raise InputError(f"--only: {part.name} has no test {symbol!r}. {suggest(symbol, part.limits)}")
    return symbols


def _procedures(part: Part, root: Path) -> list[type[Item]]:
    """The bundled procedures. The user's own replace them in place, or follow them.

    The contact check is never replaced, only added to: an open socket would pass every maximum.
    """
    contact, *bundled = (item for item in sequence(part.kind) if item.suits(part))
    own = own_procedures(part, root)
    contacts = [contact, own.pop(CONTACT)] if CONTACT in own else [contact]
    return [*contacts, *({item.symbol: item for item in bundled} | own).values()]


def _check_needs(part: Part, station: Station, items: Sequence[type[Item]]) -> None:
    if part.kind not in station.fixture.boards:
        raise InputError(
            f"{station.path}: {part.name} needs a {part.kind} socket board. Add it to the fixture."
        )
    provided = station.provides(part.kind)
    lacking: dict[str, list[str]] = {}
    for item in items:
        for need in item.needs:
            if need not in provided:
                lacking.setdefault(need, []).append(item.symbol)
    if lacking:
        lines = [f"  {need}, for {', '.join(symbols)}" for need, symbols in lacking.items()]
        raise InputError(
            "\n".join(
                [
                    f"{station.path} lacks what {part.name} needs:",
                    *lines,
                    "Add these, or use another station.",
                ]
            )
        )
