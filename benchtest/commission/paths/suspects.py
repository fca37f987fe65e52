"""Every single fault that the wiring could have, each with the words that name it."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import combinations
from typing import Any, NamedTuple

from benchtest.bench.interlock import GROUND, pins_of
from benchtest.bench.wiring import PROBE_OHMS
from benchtest.commission.paths.grid import Grid, Place
from benchtest.commission.paths.network import Branch, Network, Switch, poles_of
from benchtest.units import format_quantity


class Suspect(NamedTuple):
    subject: str
    fault: str
    network: Network  # with that fault
    near: frozenset[Switch] = frozenset()  # if any: only trials that close one are searched for it


class Names:
    """The bench's parts, as someone who looks for them would know them."""

    def __init__(self, grid: Grid) -> None:
        self.slot = grid.slot
        self.rows = {grid.meter: "meter"}
        self.rows |= {(grid.slot, row): role for role, row in grid.rows.items()}
        self.rows |= {(grid.probe_slot, probe.row): f"{name} probe" for name, probe in grid.probes.items()}
        self.columns = {(grid.slot, column): pair for pair, column in grid.columns.items()}
        self.columns[grid.slot, grid.bus] = "correction"
        self.columns |= {(grid.probe_slot, column): pair for pair, column in grid.probe_columns.items()}
        self.lines = {line: f"relay {name}" for name, line in grid.relays.items()}
        for pair, lines in grid.power_paths.items():
            self.lines |= {line: f"relay {pair} from {role}" for role, line in lines.items()}

    def row(self, place: Place) -> str:
        return f"slot {place[0]} row {place[1]} ({self.rows[place]})"

    def column(self, place: Place) -> str:
        return f"slot {place[0]} column {place[1]} ({self.columns[place]})"

    def switch(self, switch: Switch) -> str:
        if isinstance(switch, str):
            return f"{self.lines[switch]} ({switch.replace('.', ' line ')})"
        slot, row, column = switch
        return f"{self.row((slot, row))} column {column} ({self.columns[slot, column]})"


def crosspoints(network: Network) -> list[tuple[int, int, int]]:
    return [(*row, column) for row in network.rows for slot, column in network.columns if slot == row[0]]


def suspects(network: Network, names: Names) -> Iterator[Suspect]:
    points = crosspoints(network)
    switches: list[Switch] = [*points, *network.relays]
    for switch in switches:
        name, near = names.switch(switch), frozenset([switch])
        yield Suspect(name, "stuck open", replace(network, stuck_open=network.stuck_open | near), near)
        # A probe that is stuck on shows in trials that close nothing on its own card.
        column = frozenset(point for point in points if point[::2] == switch[::2] and point[0] == names.slot)
        yield Suspect(
            name, "stuck closed", replace(network, stuck_closed=network.stuck_closed | near), column
        )
    for one, other in combinations(network.relays, 2):
        swapped = replace(network, relays=_swap(network.relays, one, other))
        subject = f"{names.switch(one)} and {names.switch(other)}"
        yield Suspect(subject, "lines swapped", swapped, frozenset([one, other]))
    for probe in network.probes:
        row = next(place for place, name in names.rows.items() if name == f"{probe} probe")
        tip = frozenset(point for point in points if point[:2] == row)
        for fault, gain_and_load in (
            ("is dead", (0.0, 1 / PROBE_OHMS)),
            ("is set to 1:1, not 10:1", (10.0, 1e-6)),
        ):
            probes = {**network.probes, probe: gain_and_load}
            yield Suspect(names.row(row), f"the probe {fault}", replace(network, probes=probes), tip)
    yield from _wires(network, names, "rows")
    yield from _wires(network, names, "columns")
    yield from _crossed_pins(network, names)


def leaks(network: Network, names: Names, siemens: float, *, between_pins: bool) -> Iterator[Suspect]:
    pins = {pin for (slot, _), pair in names.columns.items() if slot == names.slot for pin in pins_of(pair)}
    for pin, other in combinations([*sorted(pins - {GROUND, "correction", ""}), GROUND], 2):
        if between_pins or other == GROUND:
            leaky = replace(network, fixed=(*network.fixed, Branch(pin, other, siemens)))
            yield Suspect(
                f"pin {pin}", f"leaks to {other} by {format_quantity(1 / siemens, 'ohm', 2)}", leaky
            )


def _wires(network: Network, names: Names, kind: str) -> Iterator[Suspect]:
    wires, points = getattr(network, kind), crosspoints(network)
    name, axis = (names.row, 1) if kind == "rows" else (names.column, 2)

    def suspect(places: list[Place], fault: str, changed: Any) -> Suspect:
        near = frozenset(point for point in points if (point[0], point[axis]) in places)
        return Suspect(" and ".join(map(name, places)), fault, replace(network, **{kind: changed}), near)

    for place, (hi, lo) in wires.items():
        if (hi, lo) != poles_of("bus"):  # which goes nowhere
            loose = poles_of(f"loose {kind} {place}")
            yield suspect(
                [place], "not connected, or misnumbered in the station's files", wires | {place: loose}
            )
            yield suspect([place], "poles reversed", wires | {place: (lo, hi)})
    for one, other in combinations(wires, 2):
        if one[0] == other[0]:
            yield suspect(
                [one, other], "swapped, on the bench or in the station's files", _swap(wires, one, other)
            )


def _crossed_pins(network: Network, names: Names) -> Iterator[Suspect]:
    """Two pairs swapped on both cards, so that the probes agree with the sources."""
    places: dict[str, list[Place]] = {}
    for place in network.columns:
        places.setdefault(names.columns[place], []).append(place)
    for one, other in combinations([both for both in places.values() if len(both) == 2], 2):
        columns = _swap(_swap(network.columns, one[0], other[0]), one[1], other[1])
        subject = f"{names.column(one[0])} and {names.column(other[0])}"
        near = frozenset(point for point in crosspoints(network) if point[::2] in (*one, *other))
        yield Suspect(
            subject, "swapped, and so are their probe columns", replace(network, columns=columns), near
        )


def _swap(wires: Mapping[Any, Any], one: object, other: object) -> dict[Any, Any]:
    return {**wires, one: wires[other], other: wires[one]}
