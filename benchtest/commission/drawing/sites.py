"""The drawing's part on sites: what each has, and the relays that join one socket at a time to a board."""

from collections.abc import Iterator, Sequence

from benchtest.bench.interlock import GROUND
from benchtest.bench.rack import POWER_RELAY_SECONDS
from benchtest.bench.station import Station
from benchtest.bench.wiring import PERSON, SCOPE, name_in
from benchtest.commission.drawing.markup import bullets, table, tag
from benchtest.commission.drawing.netlist import Branch, Netlist, Relay, force
from benchtest.commission.drawing.schematic import SELECT, branch_figure

Row = tuple[str, ...]


def _every(station: Station) -> list[Station]:
    return [station.at(number) for number in sorted(station.sites)]


def on_this_board(station: Station) -> list[Station]:
    """The sites whose sockets take turns on the board that is drawn."""
    if not (line := station.own.line):
        return []
    smu = station.keys[line.instrument]
    return [site for site in _every(station) if site.own.line and site.keys[line.instrument] == smu]


def instruments(station: Station) -> Iterator[Row]:
    """Sites, name, model and address. One that is shared comes once."""
    users: dict[str, list[Station]] = {}
    for site in _every(station):
        for key in site.keys.values():
            users.setdefault(key, []).append(site)
    for key, sites in users.items():
        if (name := name_in(key)) != PERSON:
            entry = sites[0].instruments[name]
            yield ", ".join(str(site.site) for site in sites), name, entry.model, entry.address


def overview(station: Station, kind: str) -> Iterator[str]:
    def row(site: Station) -> Row:
        channels = ", ".join(map(str, site.wiring_for(kind).probes))
        return (
            f"{site.site}{'' if site.own.enabled else ' (disabled)'}",
            ", ".join(key for name, key in site.keys.items() if name not in (PERSON, SCOPE)),
            f"{site.keys[SCOPE]}: {channels}" if channels else "None",
            str(site.own.line or "None"),
            str(site.lid_line or "None"),
        )

    yield tag("h3", "Sites")
    yield table(("Site", "Instruments", "Scope: channels", "Select line", "Lid"), map(row, _every(station)))
    if len(on_this_board(station)) == len(station.sites):
        yield tag("p", "These sockets are on one board, and take turns. The parts list covers them all.")
    else:
        yield tag(
            "p",
            f"The rest of this drawing, with its parts list, is of site {station.site}. Build the same for "
            "each site that has its own SMUs, with its scope channels in the order above. Label every cable "
            "with its site. Only a shared scope's grounds may join two boards.",
        )


def add_selectors(station: Station, netlist: Netlist, pins: Sequence[str]) -> dict[int, list[Branch]]:
    """Adds each socket's relay to the netlist, for its driver and its parts. Returns their contacts."""
    sensed = [pin for pin in (*pins, GROUND) if pin in netlist.nets]
    nets = [*sensed, *(force(pin) for pin in sensed if force(pin) in netlist.nets)]
    contacts = {}
    for n, site in enumerate(on_this_board(station), 1):
        assert site.own.line
        ref, name = f"K{len(netlist.relays) + 1}", f"{SELECT} {site.site}"
        netlist.relays.append(Relay(ref, name, site.own.line, len(nets), bool(netlist.wiring.power)))
        contacts[site.site] = [
            Branch((net, f"X{n} {net}"), contact=f"{ref}.{pole}", name=name)
            for pole, net in enumerate(nets, 1)
        ]
    return contacts


def selectors(contacts: dict[int, list[Branch]]) -> Iterator[str]:
    for n, (site, branches) in enumerate(contacts.items(), 1):
        yield tag("h3", f"Socket X{n}, site {site}") + "".join(map(branch_figure, branches))
    if contacts:
        yield bullets(
            [
                f"Every pin of a socket, {GROUND} too, reaches the net of its name only through its select "
                "relay. All other parts stay on the board's side, so that the idle socket is dead.",
                f"A run waits {POWER_RELAY_SECONDS * 1e3:g} ms for a select relay. Where one has too few "
                "contacts, drive several from the one stage.",
                "benchtest station check --sockets looks through the supply pin alone. Force-guided contacts "
                "let it find a weld on any pin, if they are all in one relay.",
            ]
        )
