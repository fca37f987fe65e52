"""What is wrong between the tables of a station file, each with its place and its remedy."""

from collections.abc import Iterator

from benchtest.bench.station.instrument_file import (
    wiring_clashes,
)
from benchtest.bench.station.model import Station
from benchtest.bench.station.wiring_file import mistakes, way_of
from benchtest.bench.wear import LIVES
from benchtest.bench.wiring import NAMED, PERSON, Switch
from benchtest.files import suggest


def station_mistakes(station: Station) -> list[str]:
    """The lid is looked at only once the wiring can be read."""
    return [*_mistakes(station)] or [*_lid_mistakes(station)]


def _mistakes(station: Station) -> Iterator[str]:
    smus = [name for name in station.instruments if name not in NAMED]
    for key in ("trigger_line", "id_lines") if station.fixture else ():
        if getattr(station, key):
            yield f"{key}: it belongs with wiring tables, and this station has a fixture. Take it out."
    for kind, table in station.wiring.items():
        yield from mistakes(kind, table, station.instruments)
        if table.id and table.id >= 2 ** len(station.id_lines):
            yield f"wiring.{kind}.id: id_lines are too few to show {table.id}. Add them, or take id out."
    for name in station.trigger_line:
        if name not in smus:
            yield f"trigger_line: {name} is no SMU of this station. {suggest(name, smus)}"
    for line in station.id_lines:
        if not (isinstance(way := way_of(line), Switch) and way.instrument in smus and len(way.address) == 1):
            yield f'id_lines: {line!r} is no digital line of an SMU. Write it as "SMU.LINE".'
    for relay in station.relay_life:
        if (sort := relay.partition(".")[0]) not in LIVES:
            yield f"relay_life.{relay}: no relay's name begins so. {suggest(sort, LIVES)}"
    for kind in station.kinds if station.sites else ():
        for each in station.by_board(kind).values():
            wiring = each.model_copy(update={"sites": {}}).wiring_for(kind)
            yield from wiring_clashes(station.sites, kind, wiring)
    if PERSON in station.instruments and not station.simulated:
        yield f"instruments.{PERSON}: only a simulated bench has one. Take it out, or write simulated = true."


def _lid_mistakes(station: Station) -> Iterator[str]:
    sites = [station.at(number) for number in station.numbers]
    lines = [site.lid_line for site in sites if site.own.select]
    if any(lines) and len({*lines, *(site.own.line for site in sites)} - {None}) < 2 * len(lines):
        yield "lid: one socket is changed while another is tested. Give each site a lid on a line of its own."
    for site in sites:
        yield from _one_lids_mistakes(site, site.own.lid or site.lid)


def _one_lids_mistakes(station: Station, lid: str | None) -> Iterator[str]:
    if lid is None:
        return
    line = station.lid_line
    if not line or len(line.address) > 1 or line.instrument not in station.instruments.keys() - set(NAMED):
        yield f'lid: {lid!r} is no digital line of an SMU. Write it as "SMU.LINE".'
    for kind in station.kinds:
        wirings = (each.wiring_for(kind) for each in station.by_board(kind).values())
        if any(line in (*wiring.switches, *wiring.id_lines) for wiring in wirings):
            yield f"lid: a {kind} board uses {line} too. Give the lid a line of its own."
