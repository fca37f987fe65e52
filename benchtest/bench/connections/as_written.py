"""The simulated bench that a station file asks for: a bundled one, or one built just as the file says."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from benchtest.bench.interlock import CLAMPS_OFF, GROUND, SUPPLY
from benchtest.bench.station import Station
from benchtest.bench.wiring import (
    BUS,
    HAND,
    LEAD,
    METER,
    SCOPE,
    SUPPRESSOR,
    Component,
    Reach,
    Switch,
    Wiring,
    instrument_of,
    usual_place,
)
from benchtest.errors import InputError
from benchtest.sim import as_built as sim
from benchtest.sim.boards import Board, Contact, Pair, board_for
from benchtest.sim.boards.board import Clamp
from benchtest.sim.fixture import LINES
from benchtest.sim.network import Amplifier, Capacitor, Element, Resistor


def as_built(station: Station, kind: str) -> sim.AsBuilt:
    name = station.as_built if station.as_built is not None else "standard" if station.fixture else "file"
    numbers = list(station.by_board(kind)) if kind in station.kinds else [None]
    number = numbers[-1 if station.simulation.get("released_board") else 0]
    try:
        if name != "file":
            return _at_site(sim.bundled(name, kind, number), station)
        if kind not in station.kinds:
            raise InputError(f"the file has no wiring for {kind} parts. Add it, or name another part.")
        has_meter = METER in station.instruments and not station.fixture
        return _as_written(station.with_board(kind, number).wiring_for(kind), board_for(kind).pins, has_meter)
    except InputError as error:
        raise InputError(f"{station.path}: as_built: {error}") from None


def _at_site(built: sim.AsBuilt, station: Station) -> sim.AsBuilt:
    own = station.own
    probes = {f"{SCOPE}.{n}": f"{SCOPE}.{channel}" for n, channel in enumerate(own.scope_channels, 1)}
    return replace(
        built,
        rows={row: probes.get(channel, channel) for row, channel in built.rows.items()},
        leads={probes.get(channel, channel): place for channel, place in built.leads.items()},
        select=_line(own.line) if own.line else None,
    )


def _as_written(wiring: Wiring, pins: tuple[str, ...], has_meter: bool) -> sim.AsBuilt:
    """Without a meter of its own, the meter's reach is that of the one inside the matrix."""
    for channel, pair, way in wiring.crossed():
        raise InputError(
            f"{way} cannot join {channel} to {pair}, as its row or its column is wired to something "
            "else. Give each channel its own row, and each pair of pins its own column."
        )
    channels = wiring.reaches
    places = {pair: _nets(wiring, pair) for reach in channels.values() for pair in reach}
    amplifiers = {
        pair: Amplifier(f"{pair} amplifier", *found)
        for pair in (*wiring.circuit.buffered, *wiring.probe_gains)
        if pair in places and (found := wiring.amplifier(pair))
    }
    probe_places = {pair: (amplifier.out, GROUND) for pair, amplifier in amplifiers.items()}
    elements: list[Element] = [*amplifiers.values(), *map(_element, wiring.fixed_parts)]

    rows: dict[tuple[int, int], str] = {}
    columns: dict[tuple[int, int], Pair] = {}
    contacts: list[Contact] = []
    for channel, pair, way in _switched(channels):
        nets = probe_places.get(pair, places[pair]) if instrument_of(channel) == SCOPE else places[pair]
        if len(way.address) == 1:
            poles = zip(sim.terminals(channel), nets, strict=True)
            power = wiring.is_power(channel, pair)
            contacts += [Contact(*_line(way), a, b, power=power) for a, b in poles if a != b]
            if wiring.third_pole(channel, pair):
                contacts.append(Contact(*_line(way), nets[0], SUPPRESSOR, power=True))
        else:
            slot, row, column = way.address
            rows[slot, row], columns[slot, column] = channel, nets

    jumpers = {}
    relays = dict(wiring.relays)
    off = relays.pop(CLAMPS_OFF, None)
    clamps = tuple(Clamp(each.pin, each.side, each.rail) for each in wiring.circuit.clamps)
    protection = clamps, _line(off) if isinstance(off, Switch) else None, wiring.circuit.suppressor
    for name, how in relays.items():
        if not (parts := [_element(each) for each in wiring.circuit.behind(name)]):
            raise InputError(
                f"the file does not say what the relay {name!r} joins. Add it to circuit.components."
            )
        if how == HAND:
            jumpers[name] = tuple(parts)
        elif how == LEAD:
            elements += parts
        elif isinstance(how, Switch):
            for n, part in enumerate(parts):
                contacts.append(Contact(*_line(how), part.a, f"{name} {n}"))
                elements.append(part._replace(a=f"{name} {n}"))
    supply, _ = _nets(wiring, f"{SUPPLY}-{GROUND}")
    return sim.AsBuilt(
        Board(wiring.id or 0, pins, columns, tuple(contacts), tuple(elements), supply, *protection),
        {row: channel for row, channel in rows.items() if channel != METER or has_meter},
        {channel: place for channel, reach in channels.items() if (place := usual_place(reach))},
        places,
        probe_places,
        jumpers,
        tuple(map(_line, wiring.id_lines)),
        tuple(sorted(wiring.trigger_line)),
        select=_line(wiring.select) if wiring.select else None,
    )


def _switched(channels: Mapping[str, Reach]) -> Iterator[tuple[str, str, Switch]]:
    for channel, reach in channels.items():
        yield from ((channel, pair, way) for pair, way in reach.items() if isinstance(way, Switch))


def _line(switch: Switch) -> tuple[str, int]:
    if switch.address[0] not in LINES:
        raise InputError(f"{switch} is no digital line. Use one from {LINES[0]} to {LINES[-1]}.")
    return switch.instrument, switch.address[0]


def _nets(wiring: Wiring, pair: str) -> Pair:
    return sim.BUS if pair == BUS else wiring.nets(pair)


def _element(component: Component) -> Resistor | Capacitor:
    value, unit = component.value
    return (
        Capacitor(*component.joins, value)
        if unit == "F"
        else Resistor(*component.joins, value or sim.LEAD_OHMS)
    )
