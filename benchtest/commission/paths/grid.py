"""A wiring seen as a full matrix, on which one source can test the paths of another."""

from dataclasses import dataclass
from typing import NamedTuple

from benchtest.bench.bench import Bench
from benchtest.bench.interlock import CLAMPS_OFF
from benchtest.bench.source import Source
from benchtest.bench.wiring import BUS, MATRIX, METER, Reach, Switch

Place = tuple[int, int]  # slot, and row or column


class Probe(NamedTuple):
    channel: int
    row: int


@dataclass(frozen=True)
class Grid:
    bench: Bench
    sources: dict[str, Source]  # by name, the supply last
    rows: dict[str, int]  # of each source
    meter: Place  # the sources share its slot
    columns: dict[str, int]  # by pair
    bus: int
    probe_slot: int
    probes: dict[str, Probe]
    probe_columns: dict[str, int]
    relays: dict[str, str]  # each one's digital line
    power_paths: dict[str, dict[str, str]]  # the same, by pair and source

    @property
    def slot(self) -> int:
        return self.meter[0]


def _row(reach: Reach) -> tuple[Place, dict[str, int]] | None:
    """Its place and its columns, if a channel is on one row."""
    points = {
        pair: way.address for pair, way in reach.items() if isinstance(way, Switch) and way[0] == MATRIX
    }
    places = {(slot, row) for slot, row, _ in points.values()}
    return (places.pop(), {pair: point[2] for pair, point in points.items()}) if len(places) == 1 else None


def grid_of(bench: Bench) -> Grid | None:
    """None unless the matrix's meter and every source reach the same columns, a bus among them."""
    wiring, sources = bench.wiring, {source.name: source for source in bench.channels.values()}
    if not (meter := _row(wiring.meter)) or BUS not in meter[1] or METER in bench.station.instruments:
        return None
    rows = {name: row for name, source in sources.items() if (row := _row(source.reach))}
    probes = {channel: row for channel, reach in wiring.probes.items() if (row := _row(reach))}
    first = next(iter(probes.values()), ((0, 0), {}))
    if (
        len(rows) + len(probes) < len(sources) + len(wiring.probes)
        or any((place[0], columns) != (meter[0][0], meter[1]) for place, columns in rows.values())
        or any((place[0], columns) != (first[0][0], first[1]) for place, columns in probes.values())
        or first[0][0] == meter[0][0]
    ):
        return None
    names = ("stimulus", "response") if len(probes) == 2 else [f"channel {n}" for n in probes]
    return Grid(
        bench,
        sources,
        {name: place[1] for name, (place, _) in rows.items()},
        meter[0],
        {pair: column for pair, column in meter[1].items() if pair != BUS},
        meter[1][BUS],
        first[0][0],
        {name: Probe(n, place[1]) for name, (n, (place, _)) in zip(names, probes.items(), strict=True)},
        first[1],
        {
            name: str(way)
            for name, way in wiring.relays.items()
            if isinstance(way, Switch) and name != CLAMPS_OFF
        },
        {
            pair: {name: str(each.reach[pair]) for name, each in sources.items() if pair in each.reach}
            for pair in sorted(wiring.power, reverse=True)
        },
    )
