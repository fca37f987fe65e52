"""Which of a part's tests a lot runs on a station and in what order, and why the others do not run."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from benchtest.bench.station import Station
from benchtest.errors import InputError
from benchtest.files import suggest
from benchtest.parts.model import ON_REQUEST, Part
from benchtest.procedures.feasible import check_feasible
from benchtest.procedures.item import Item
from benchtest.procedures.worked_out import with_sums
from benchtest.records import CANNOT_RUN, WAIVED
from benchtest.run.procedure_files import own_procedures, sequence
from benchtest.run.supervisor import CONTACT
from benchtest.run.ways import Way, ways_for


class Choice(NamedTuple):
    """As in `Plan`."""

    items: tuple[type[Item], ...]
    skipped: Mapping[str, str]
    left_out: tuple[str, ...]
    ways: Mapping[str, Way]
    waived: tuple[str, ...]


def choose_tests(part: Part, station: Station, only: Sequence[str] | None, root: Path) -> Choice:
    asked, skipped = _asked(part, only, root)
    ways = ways_for(part, station, asked)
    lacking = {symbol: way.lacks for symbol, way in ways.items() if way.lacks}
    if lacking and (only is not None or CONTACT in lacking or len(lacking) == len(ways) - 1):
        groups = {lacks: [each for each in lacking if lacking[each] == lacks] for lacks in lacking.values()}
        lines = [f"  {lacks}, for {', '.join(symbols)}" for lacks, symbols in groups.items()]
        head = f"{station.path} lacks what {part.name} needs:"
        raise InputError("\n".join([head, *lines, "Add these, or use another station."]))
    waived = tuple(symbol for symbol in lacking if symbol in part.waivers)
    for symbol, lacks in lacking.items():
        skipped[symbol] = (
            f"{WAIVED} {part.waivers[symbol]}" if symbol in waived else f"{CANNOT_RUN} add {lacks}."
        )
    # What --only leaves out was chosen, even where it has no limits.
    left_out = [
        symbol
        for symbol in skipped
        if only is not None or (part.limits[symbol].judged and symbol not in waived)
    ]
    # Tests that need the leads moved come last, and those that need the same move stand together.
    stops = list(dict.fromkeys(way.leads for way in ways.values()))
    running = [item for item in asked if item.symbol not in lacking]
    items = tuple(sorted(running, key=lambda item: stops.index(ways[item.symbol].leads)))
    check_feasible(part, ways.keys() - lacking.keys() - {CONTACT})
    return Choice(items, skipped, tuple(sorted(left_out)), ways, waived)


def _asked(part: Part, only: Sequence[str] | None, root: Path) -> tuple[list[type[Item]], dict[str, str]]:
    """The procedures that the user asks for, and why each other test is not among them."""
    procedures = _procedures(part, root)
    known = {item.symbol: item for item in procedures}
    wanted = list(part.limits) if only is None else _symbols(part, only)
    for symbol in wanted:
        if symbol not in known:
            raise InputError(
                f"{part.name} has a limit for {symbol}, but no procedure for it. Add one to ./procedures."
            )
    skipped = {symbol: "Left out by --only." for symbol in part.limits if symbol not in wanted}
    for symbol in wanted if only is None else ():
        if why := known[symbol].on_request:
            skipped[symbol] = f"{why.rstrip('.')}. {ON_REQUEST}"
    return [item for item in procedures if item.symbol in {CONTACT, *wanted} - skipped.keys()], skipped


def _symbols(part: Part, only: Sequence[str]) -> list[str]:
    symbols = [symbol.strip().upper() for symbol in only if symbol.strip()]
    for symbol in symbols or [""]:
        if symbol not in part.limits:
            raise InputError(f"--only: {part.name} has no test {symbol!r}. {suggest(symbol, part.limits)}")
    inputs = (name for symbol in symbols if symbol in part.sums for name in part.sums[symbol].factors)
    return [*symbols, *(name for name in inputs if name in part.limits)]


def _procedures(part: Part, root: Path) -> list[type[Item]]:
    """The bundled procedures. The user's own replace them in place, or follow them.

    The contact check is never replaced, only added to: an open socket would pass every maximum.
    """
    contact, *bundled = (item for item in sequence(part.kind) if item.suits(part))
    own = own_procedures(part, root)
    contacts = [contact, own.pop(CONTACT)] if CONTACT in own else [contact]
    return [*contacts, *with_sums(part, {item.symbol: item for item in bundled} | own)]
