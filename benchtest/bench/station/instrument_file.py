"""The tables of a station file that name its instruments, and share them out among its sites."""

import re
from collections.abc import Iterator, Mapping
from datetime import date
from itertools import combinations
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, Field, PlainSerializer, WrapValidator

from benchtest.bench.station.wiring_file import way_of
from benchtest.bench.wiring import (
    CHAMBER,
    HANDLER,
    NAMED,
    PERSON,
    SCOPE,
    STRICT,
    Switch,
    Wiring,
    drives,
)
from benchtest.units import parse_quantity

MOST_SITES = 16
Seconds = Annotated[float, BeforeValidator(lambda text: parse_quantity(str(text), "s")), Field(gt=0)]
Name = Annotated[str, Field(pattern=r"^\w+$")]
_OF_SITE = re.compile(r"site *(\d{1,2})", re.IGNORECASE)


def _timeout(seconds: float) -> float:
    if not 0.1 <= seconds <= 120:
        raise ValueError(f'{seconds:g} s is not from 0.1 s to 120 s. Write it as in timeout = "10 s".')
    return seconds


Timeout = Annotated[Seconds, AfterValidator(_timeout), PlainSerializer(lambda seconds: f"{seconds} s")]


class InstrumentEntry(BaseModel):
    model_config = STRICT
    model: str
    address: str
    calibration_due: date | None = None
    timeout: Timeout | None = None  # for one reply


def _own_or_shared(value: Any, _: object) -> InstrumentEntry | str:
    if not isinstance(value, str):
        return InstrumentEntry.model_validate(value)
    if not _OF_SITE.fullmatch(value):
        raise ValueError(f'{value!r} names no site. Write a model and an address, or "site 1" to share its.')
    return value


class SiteEntry(BaseModel):
    model_config = STRICT
    # Besides the station's own. "site 1" stands for the instrument of the same name there.
    instruments: dict[Name, Annotated[InstrumentEntry | str, WrapValidator(_own_or_shared)]] = {}
    scope_channels: list[Annotated[int, Field(ge=1)]] = []  # in place of the wiring's, in their order
    select: str | None = None  # the digital line whose relays join this socket to shared SMUs
    lid: str | None = None  # in place of the station's
    enabled: Annotated[bool, Field(strict=True)] = True

    @property
    def line(self) -> Switch | None:
        way = way_of(self.select) if self.select else None
        return way if isinstance(way, Switch) and len(way.address) == 1 else None


Sites = dict[Annotated[int, Field(ge=1, le=MOST_SITES)], SiteEntry]


def _owner(sites: Sites, number: int, name: str) -> int:
    entry = sites[number].instruments[name]
    return int(entry.lower().removeprefix("site")) if isinstance(entry, str) else number


def own_instruments(sites: Sites, number: int) -> dict[str, tuple[str, InstrumentEntry]]:
    """Each with the key by which the whole station knows it, such as "site2.scope"."""
    found = {}
    for name in sites[number].instruments:
        owner = _owner(sites, number, name)
        if owner in sites and isinstance(entry := sites[owner].instruments.get(name), InstrumentEntry):
            found[name] = f"site{owner}.{name}", entry
    return found


def site_mistakes(common: Mapping[str, InstrumentEntry], sites: Sites) -> Iterator[str]:
    keys: dict[int, dict[str, str]] = {}
    for number, site in sites.items():
        own, place = own_instruments(sites, number), f"sites.{number}"
        keys[number] = {name: name for name in common} | {name: key for name, (key, _) in own.items()}
        for name, entry in site.instruments.items():
            if name in (HANDLER, PERSON):
                yield f"{place}.instruments.{name}: it serves every site. Move it to [instruments]."
            elif name in common:
                yield f"{place}.instruments.{name}: [instruments] has one for every site. Take one out."
            elif name not in own:
                yield f"{place}.instruments.{name}: {entry} has no {name} of its own. Name a site that has."
        if site.select and not (site.line and site.line.instrument in keys[number].keys() - set(NAMED)):
            yield f'{place}.select: {site.select!r} is no digital line of an SMU. Write it as "SMU.LINE".'
    if sites and not any(site.enabled for site in sites.values()):
        yield "sites: none is enabled. Enable at least one."
    for a, b in combinations(sites, 2):
        yield from _clashes(f"sites.{a} and sites.{b}", sites[a], sites[b], keys[a], keys[b])


def _clashes(
    place: str, a: SiteEntry, b: SiteEntry, its: dict[str, str], theirs: dict[str, str]
) -> Iterator[str]:
    if odd := sorted((its.keys() ^ theirs.keys()) - {CHAMBER}):
        yield f"{place}: only one of them has {', '.join(odd)}. Sites are wired alike, so give both one."
        return
    shared = {name for name in its if its[name] == theirs.get(name)} - {HANDLER, PERSON, CHAMBER}
    if any(map(drives, shared)):
        if own := sorted(its.keys() - shared - {HANDLER, PERSON, CHAMBER}):
            yield f"{place}: they share an SMU or the matrix, and so take turns. Let them share {own[0]} too."
        elif not (a.select and b.select) or a.line == b.line:
            yield f"{place}: they share their SMUs. Give each socket a select line of its own."
    elif shared - {SCOPE}:
        yield f"{place}: sites with their own SMUs can share only a scope. Give each a meter, or neither."
    elif shared and (a.select or b.select):
        yield f"{place}: sockets that take turns at their SMUs share a scope with no others. Add a scope."
    elif shared and (
        not (a.scope_channels and b.scope_channels) or {*a.scope_channels} & {*b.scope_channels}
    ):
        yield f"{place}: they share a scope. Give each its own scope_channels."


def wiring_clashes(sites: Sites, kind: str, wiring: Wiring) -> Iterator[str]:
    for number, site in sites.items():
        if site.line in {*wiring.switches, *wiring.id_lines}:
            yield f"sites.{number}.select: the {kind} wiring uses {site.select}. Take a free line."
        if site.scope_channels and len(set(site.scope_channels)) < len(wiring.probes):
            yield f"sites.{number}.scope_channels: the wiring has {len(wiring.probes)} probes. Give each one."
    if wiring.by_hand and len(sites) > 1:
        yield f"wiring.{kind}: no lead can be moved by hand while another site is live. Keep one site."
