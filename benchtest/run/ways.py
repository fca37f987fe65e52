"""For each test of a part on a site: where the leads must be, or what the bench lacks for it."""

from collections.abc import Sequence
from dataclasses import dataclass

from benchtest.bench.site import USUAL, Leads, Site, is_need, site_of
from benchtest.bench.station import Station
from benchtest.errors import InputError
from benchtest.parts.model import Part
from benchtest.procedures.item import Item
from benchtest.run.supervisor import place_of

SPARE = "source on "


@dataclass(frozen=True)
class Way:
    leads: Leads = USUAL
    lacks: str = ""  # what would make it possible, in words


def ways_for(part: Part, station: Station, items: Sequence[type[Item]]) -> dict[str, Way]:
    if part.kind not in station.kinds:
        remedy = "Add its board to the fixture" if station.fixture else f"Add a table wiring.{part.kind}"
        raise InputError(f"{station.path}: {part.name} needs a {part.kind} socket board. {remedy}.")
    sites = [site_of(each, part.kind) for each in station.by_board(part.kind).values()]
    needs = dict[str, list[str]]()
    for item in items:  # a user's contact check shares its symbol with the bundled one
        own = item.needs_for(part)
        for need in own:
            if not is_need(need):
                raise InputError(
                    f"{place_of(item)}: {need!r} is no need. docs/reference/procedures.md lists their forms."
                )
        needs.setdefault(item.symbol, []).extend(own)
    # Which board is fitted is not known yet, so a test runs only if it can on each.
    return {
        symbol: max((_way(site, list(dict.fromkeys(each))) for site in sites), key=lambda way: len(way.lacks))
        for symbol, each in needs.items()
    }


def _way(site: Site, needs: list[str]) -> Way:
    unmet = [need for need in needs if not site.meets(need)]
    for need in unmet:
        leads = site.leads_for(need.removeprefix(SPARE)) if need.startswith(SPARE) else None
        if leads and all(map(site.moved(leads).meets, needs)):
            return Way(leads)
    additions = list(dict.fromkeys(map(site.addition, unmet)))
    # A probe on one pin adds nothing to probes on that pin and another.
    additions = [each for each in additions if not any(_within(each, other) for other in additions)]
    return Way(lacks=", and ".join(additions))


def _within(one: str, other: str) -> bool:
    pin = one.partition("a probe on ")[2]
    return bool(pin) and "probes on" in other and pin in other.split()
