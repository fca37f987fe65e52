"""Puts the drawing's sections in one HTML file, which holds no script and fetches nothing."""

from collections.abc import Iterator
from pathlib import Path

from benchtest import __version__
from benchtest.bench.site import Site, site_of
from benchtest.bench.station import Station
from benchtest.bench.station.wiring_file import PINS
from benchtest.bench.wiring import MATRIX, METER, PERSON, instrument_of
from benchtest.commission.drawing import notes, protection, sites, tables
from benchtest.commission.drawing.lid import lid_section
from benchtest.commission.drawing.markup import bullets, safe, table, tag
from benchtest.commission.drawing.netlist import Netlist
from benchtest.commission.drawing.picture import pictures
from benchtest.commission.drawing.schematic import (
    amplifier_figure,
    branch_figure,
    driver_stage,
    socket_figure,
)
from benchtest.errors import InputError
from benchtest.parts.model import Part
from benchtest.reports.output import write_whole
from benchtest.run.plan import Plan, make_plan

POLICY = "default-src 'none'; style-src 'unsafe-inline'"
STYLE = """
@page { size: A4; margin: 14mm 15mm 16mm;
  @bottom-right { content: counter(page) " / " counter(pages); font: 8pt sans-serif } }
body { font: 9.5pt/1.35 Arial, Helvetica, sans-serif; color: #000; background: #fff; width: 180mm;
  margin: 0 auto; overflow-wrap: break-word; print-color-adjust: exact }
h1 { font-size: 17pt; margin: 0 0 2mm }
h2 { font-size: 13pt; margin: 7mm 0 2mm; border-bottom: 1.2pt solid }
h3 { font-size: 10.5pt; margin: 4mm 0 1mm }
h2, h3, h2 + p, h3 + p { break-after: avoid }
p, ul { margin: 1.5mm 0 } ul { padding-left: 5mm } li { margin: 1mm 0 }
figure, tr, li, svg, .whole { break-inside: avoid }
figure { margin: 0 } figcaption { font-size: 8.5pt; font-style: italic }
table { border-collapse: collapse; width: 179mm; margin: 2mm 0; font-size: 9pt }
th, td { border: .5pt solid #777; padding: .6mm 1.5mm; text-align: left; vertical-align: top;
  max-width: 80mm }
th { background: #e8e8e8 }
.warning { border: 1.5pt solid #b00; padding: 1mm 3mm }
svg { vertical-align: top }
polyline { fill: none; stroke: #000; stroke-width: 1.4; stroke-linecap: square }
.box { fill: #f1f1f1 } .high { stroke: #b00; stroke-width: 2 } .low { stroke: #036; stroke-width: 2 }
.moved { fill: #fff; stroke: #000; stroke-width: 1.6 }
.bold, .net, .upright { font-weight: bold } .net { fill: #036 } .note { font-style: italic; fill: #444 }
"""


def write_drawing(station: Station, part: Part, path: Path) -> tuple[Path, list[str]]:
    """Returns where it went, and the warnings on its first page."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(
            f"--out {path}: a drawing is an HTML file. End the name with .html. For a PDF, print that file "
            "from a browser."
        )
    if part.kind not in station.kinds:
        remedy = "Add its board to the fixture" if station.fixture else f"Add a table wiring.{part.kind}"
        raise InputError(f"{station.path}: {part.name} needs a {part.kind} socket board. {remedy}.")
    site = site_of(station, part.kind)
    netlist = Netlist(site.wiring)
    plan, warnings = None, list(netlist.gaps)
    try:
        plan = make_plan(part, station, "station drawing", root=station.root)
    except InputError as error:  # the wiring can be drawn all the same
        warnings.insert(0, f"This station cannot test this part. {' '.join(str(error).split())}")
    title = f"Station {station.name} for {part.name}"
    body = "\n".join([tag("h1", title), *_sections(station, part, site, netlist, plan, warnings)])
    page = (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">\n'
        f"<title>{safe(title)}</title><style>{STYLE}</style></head><body>\n{body}\n</body></html>\n"
    )

    def write(draft: Path) -> None:
        draft.write_text(page, encoding="utf-8")

    try:
        return write_whole(path, write), warnings
    except InputError as error:
        if not isinstance(cause := error.__cause__, OSError):
            raise
        raise InputError(  # a report's remedy speaks of stored results
            f"Could not write {path}: {cause.strerror or cause}. Give --out in a writable folder with room."
        ) from cause


def _whole(*pieces: str) -> str:
    """Kept on one page if it fits."""
    return f'<div class="whole">{"".join(pieces)}</div>'


def _sections(
    station: Station, part: Part, site: Site, netlist: Netlist, plan: Plan | None, warnings: list[str]
) -> Iterator[str]:
    def describe(channel: str) -> str:
        if channel == METER and METER not in site.drivers:
            return f"inside {MATRIX}"
        return station.instruments[instrument_of(channel)].model

    number = site.wiring.id
    yield tag(
        "p",
        f"Drawn by benchtest {__version__} from {station.path.name}, for {part.kind} parts"
        f"{f', with board number {number}' if number else ''}. "
        f"{'This station is simulated. ' * station.simulated}"
        "Wire it with every output off and the socket empty, then run benchtest station check.",
    )
    if warnings:
        yield f'<div class="warning">{tag("b", "Mend these first")}{bullets(warnings)}</div>'

    def roles(name: str) -> str:
        own = (f"{channel} {role}" for role, channel in site.roles.items() if instrument_of(channel) == name)
        return ", ".join(own)

    heads = "Instrument", "Model", "Address", "Roles"
    if station.sites:
        yield table(("Sites", *heads), ((*row, roles(row[1])) for row in sites.instruments(station)))
        yield _whole(*sites.overview(station, part.kind))
    else:
        listed = (each for each in station.instruments.items() if each[0] != PERSON)
        yield table(heads, ((name, entry.model, entry.address, roles(name)) for name, entry in listed))
    pins = PINS.get(part.kind, site.wiring.pins)
    contacts = sites.add_selectors(station, netlist, pins)

    yield tag("h2", "1. Connections")
    yield from pictures(netlist.links, describe)

    yield tag("h2", "2. Leads")
    yield tag("p", "The first wire goes to the first net, and the second to the second. Tick each lead off.")
    yield table(("From", "To", "How", "Done"), ((*row, "") for row in tables.leads(netlist, site)))
    if lids := [each.lid_line for each in sites.on_this_board(station) or [station] if each.lid_line]:
        yield _whole(*lid_section(*lids))
    if plan and site.places:
        yield _whole(
            tag("h3", "Stops for each device"),
            tag("p", "Move a lead only when the screen asks for it. Every source is off then."),
            table(("Stop", "Leads", "Tests"), tables.stops(plan, site)),
        )
    if plan and (lacking := table(("Tests", "What they need"), tables.lacking(plan))):
        yield _whole(tag("h3", "Tests that this wiring cannot run"), lacking)

    yield _whole(
        tag("h2", "3. Socket board"),
        tag("p", "Points with the same name are joined. Contacts are drawn open, as they are with no power."),
        socket_figure(netlist, part.name, pins),
        *map(branch_figure, netlist.branches),
    )
    yield from map(_whole, sites.selectors(contacts))
    yield table(("Part", "From, in full", "To, in full"), tables.long_names(netlist))
    if netlist.amplifiers:
        yield _whole(tag("h3", "Amplifiers"), *map(amplifier_figure, netlist.amplifiers.values()))
    yield from map(_whole, protection.section(netlist))

    stage = tag("p", notes.DRIVER) + driver_stage() if netlist.relays else tag("p", "The board has no relay.")
    yield _whole(tag("h2", "4. Relay drivers"), stage)
    yield table(("Relay", "Name", "Driven by a low on", "Its driver"), tables.drivers(netlist))
    if straps := table(("Bit", "Line", "On the board"), tables.id_straps(site)):
        yield _whole(tag("h3", f"The board's number: {number}"), straps)

    yield tag("h2", "5. Grounding and guarding") + bullets(notes.grounding(netlist))
    yield _whole(
        tag("h2", "6. Parts list"),
        table(("Qty", "References", "Part", "Must be"), tables.parts(netlist, part.name)),
    )
    yield _whole(tag("h2", "7. What this drawing cannot know"), bullets(notes.unknowns(netlist, part.kind)))
