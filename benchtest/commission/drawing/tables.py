"""The rows of the drawing's tables."""

from collections.abc import Iterator
from string import digits

from benchtest.bench.interlock import CLAMPS_OFF
from benchtest.bench.site import Leads, Move, Site
from benchtest.bench.wiring import BUS, HAND, MATRIX, METER, Switch
from benchtest.commission.drawing import protection
from benchtest.commission.drawing.netlist import Netlist, Relay
from benchtest.commission.drawing.schematic import LONGEST_NET, SELECT, STAGE
from benchtest.run.plan import Plan
from benchtest.text import text_width

Row = tuple[str, ...]


def leads(netlist: Netlist, site: Site) -> list[Row]:
    """From, to, and how. A row of the matrix and a column are each one lead of two wires."""
    rows: list[Row] = []
    columns: dict[tuple[int, int, str], Row] = {}
    for link in netlist.links:
        start = f"{link.channel}: {' and '.join(link.poles)}"
        nets = " and ".join(link.nets)
        if link.crosspoint:
            slot, row, column = link.crosspoint
            inside = link.channel == METER and METER not in site.drivers
            rows.append(
                (start, f"{MATRIX} slot {slot}, row {row}", "Inside it: no lead" if inside else "Fixed")
            )
            end = ("Nothing", "Leave it empty") if link.nets[0] == f"{BUS} HI" else (nets, "Fixed")
            columns[slot, column, nets] = (f"{MATRIX} slot {slot}, column {column}: high and low", *end)
        elif link.way == HAND:
            moved = any(each[0] == start for each in rows)
            rows.append((start, nets, "By hand: when asked" if moved else "By hand: its usual place"))
        else:
            fed = [
                each.contact.partition(".")[0] for each in netlist.branches if each.nets[0] == link.nets[0]
            ]
            power = any(each.power and each.ref in fed for each in netlist.relays)
            rows.append(
                (
                    start,
                    f"The board's {nets}" if link.channel in nets else nets,
                    "Fixed" + ", for 10 A" * power,
                )
            )
    rows += [columns[key] for key in sorted(columns)]
    for jumper in netlist.jumpers:
        ends = (" and ".join(each.nets) for each in netlist.branches if each.name == jumper.name)
        rows.append((f"Jumper {jumper.ref}, {jumper.name}", "; ".join(ends), "By hand: usually off"))
    return list(dict.fromkeys([*rows, *_digital_leads(netlist, site)]))


def _digital_leads(netlist: Netlist, site: Site) -> Iterator[Row]:
    lines = {name: getattr(site.drivers[name], "trigger_line", None) for name in site.wiring.trigger_line}
    ends = [f"{name}: digital line {line} and digital ground" for name, line in sorted(lines.items()) if line]
    yield from ((ends[0], end, "Fixed: the trigger line") for end in ends[1:])
    coils = [each.way for each in netlist.relays if isinstance(each.way, Switch)]
    for switches, common, end in (
        (coils, "+5 V", "The relay drivers"),
        (site.wiring.id_lines if site.wiring.id else (), "digital ground", "The board's number"),
    ):
        for name in dict.fromkeys(each.instrument for each in switches):
            numbers = sorted(each.address[0] for each in switches if each.instrument == name)
            text = f"digital line{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers))}"
            yield f"{name}: {text}, and {common}", end, "Fixed"


def stops(plan: Plan, site: Site) -> Iterator[Row]:
    """In the order of a run: where every movable lead is, and the tests that then follow."""
    tests: dict[Leads, dict[str, None]] = {}
    for item in plan.items:
        tests.setdefault(plan.ways[item.symbol].leads, {})[item.symbol] = None
    for number, (moved, symbols) in enumerate(tests.items(), 1):
        places = site.moved(moved).places.items()
        moves = (
            f"Jumper {what}: {to}."
            if what in site.wiring.relays and "=" not in what
            else f"{Move(what, to)}."
            for what, to in places
        )
        yield str(number), " ".join(moves), ", ".join(symbols)


def lacking(plan: Plan) -> Iterator[Row]:
    for lacks in dict.fromkeys(way.lacks for way in plan.ways.values() if way.lacks):
        yield ", ".join(symbol for symbol, way in plan.ways.items() if way.lacks == lacks), lacks


def long_names(netlist: Netlist) -> Iterator[Row]:
    """Cut short in the schematic, two nets could pass for one."""
    for each in netlist.branches:
        if max(map(text_width, each.nets)) > LONGEST_NET:
            refs = filter(None, (each.contact, each.passive and each.passive.ref))
            yield ", ".join(refs) or "wire", *each.nets


def _stage(number: int) -> list[str]:
    return [f"{letters}{number}" for letters, *_ in STAGE]


def drivers(netlist: Netlist) -> Iterator[Row]:
    for number, relay in enumerate(netlist.relays, 1):
        assert isinstance(relay.way, Switch)
        line = f"{relay.way.instrument} line {relay.way.address[0]}"
        yield relay.ref, relay.name, line, ", ".join(_stage(number))


def id_straps(site: Site) -> Iterator[Row]:
    number = site.wiring.id
    for bit, (instrument, address) in enumerate(site.wiring.id_lines if number else ()):
        joined = (number or 0) >> bit & 1
        strap = f"Join to the digital ground of {instrument}" if joined else "Leave open"
        yield str(bit), f"{instrument} line {address[0]}", strap


def _relay(relay: Relay) -> str:
    rest = "closed" if relay.name == CLAMPS_OFF else "open"
    poles = (
        f"{relay.poles} normally {rest} contact{'s' * (relay.poles > 1)}"
        if relay.poles
        else "contacts unknown"
    )
    poles += ", force-guided" * relay.name.startswith(SELECT)
    return f"{poles}, 5 V coil, {'10 A' if relay.power else 'signal type with 1 TΩ or more when open'}"


def parts(netlist: Netlist, part: str) -> Iterator[Row]:
    """Quantity, references, what it is and what it must be. Like parts share a row."""
    kelvin = ", with separate force and sense contacts" * bool(netlist.wiring.power)
    sockets = range(1, max(sum(relay.name.startswith(SELECT) for relay in netlist.relays), 1) + 1)
    each_one = [(f"X{n}", "Socket", f"for the package of {part}{kelvin}") for n in sockets]
    for passive in (branch.passive for branch in netlist.branches if branch.passive):
        what, usual = ("Capacitor", "C0G or film") if passive.unit == "F" else ("Resistor", "1 %")
        each_one.append((passive.ref, what, f"{passive.text}, {passive.demand or usual}"))
    each_one += [(relay.ref, "Relay", _relay(relay)) for relay in netlist.relays]
    each_one += [(jumper.ref, "Jumper", f"a clip lead, for {jumper.name}") for jumper in netlist.jumpers]
    for each in netlist.amplifiers.values():
        shunt = each.pair in netlist.wiring.power
        demand = "either sign, 1 MHz or more" if shunt else "input current under 100 pA, settling in 2 µs"
        each_one.append((each.ref, "Instrumentation amplifier", f"gain {each.gain:g}, {demand}"))
    each_one += protection.parts(netlist)
    if (clamps := netlist.wiring.circuit.clamps) or netlist.amplifiers:
        held = ". For the clamps: 200 mA, on a UPS, or with 10 mF on each rail" * bool(clamps)
        each_one.append(
            ("PS1", "Amplifiers' supply", f"±15 V, isolated, with 100 nF at each supply pin{held}")
        )
    for n, (*_, what, demand) in enumerate(STAGE):
        each_one += [(_stage(number)[n], what, demand) for number in range(1, len(netlist.relays) + 1)]
    if netlist.relays:
        each_one.append(("PS2", "Coils' supply", "5 V, isolated, for all coils at once"))
    each_one += [(f"scope.{n}", "Probe", "10:1, 10 MΩ") for n in netlist.wiring.probes]
    slots = sorted({link.crosspoint[0] for link in netlist.links if link.crosspoint})
    each_one += [(f"slot {n}", "Matrix card", "two-pole; the manual names the model") for n in slots]
    groups: dict[tuple[str, str], list[str]] = {}
    for ref, what, demand in each_one:
        groups.setdefault((what, demand), []).append(ref)
    for (what, demand), refs in groups.items():
        yield str(len(refs)), _runs(refs), what, demand


def _runs(refs: list[str]) -> str:
    """K1, K3, K4, K5 becomes "K1, K3 to K5"."""
    runs: list[list[str]] = []
    for ref in refs:
        letters = ref.rstrip(digits)
        if runs and runs[-1][-1] == f"{letters}{int(ref.removeprefix(letters)) - 1}":
            runs[-1].append(ref)
        else:
            runs.append([ref])
    return ", ".join(f"{run[0]} to {run[-1]}" if len(run) > 2 else ", ".join(run) for run in runs)
