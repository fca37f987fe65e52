"""Fixture and board files: a matrix with a card for the sources and one for the probes, read as wiring."""

from collections.abc import Collection
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, Field

from benchtest.bench.interlock import CLAMPS_OFF, pins_of
from benchtest.bench.station.wiring_file import clamp_mistakes
from benchtest.bench.wiring import (
    BUS,
    MATRIX,
    SCOPE,
    STRICT,
    Circuit,
    Role,
    Switch,
    Way,
    Wiring,
    instrument_of,
)
from benchtest.errors import InputError
from benchtest.files import suggest

SOURCE_SLOT, PROBE_SLOT, METER_ROW = 1, 2, 1
Row = Annotated[int, Field(ge=3, le=6)]  # rows 1 and 2 of a 7709 belong to the meter
Column = Annotated[int, Field(ge=1, le=8)]
DigitalLine = Annotated[str, Field(pattern=r"^\w+\.([2-9]|1[0-4])$")]  # line 1 is the trigger line


class SourceEntry(BaseModel):
    model_config = STRICT
    channel: Annotated[str, Field(pattern=r"^\w+\.[ab]$")]
    row: Row


class ProbeEntry(BaseModel):
    model_config = STRICT
    channel: Annotated[int, Field(ge=1, le=4)]
    row: Row


class Board(BaseModel):
    model_config = STRICT
    id: Annotated[int, Field(ge=1)]
    pins: list[str]  # those whose leakage is measured, the supply pin first
    columns: dict[str, Column]
    probe_columns: dict[str, Column] = {}
    probe_gains: dict[str, Annotated[float, Field(gt=0)]] = {}  # of an amplifier before a probe column
    relays: dict[str, DigitalLine] = {}
    power_paths: dict[str, dict[Role, DigitalLine]] = {}  # the relay from each source's own terminals
    circuit: Circuit = Circuit()


class Fixture(BaseModel):
    model_config = STRICT
    correction_column: Column
    id_lines: list[DigitalLine]
    sources: dict[Role, SourceEntry]
    probes: dict[Literal["stimulus", "response"], ProbeEntry] = {}
    # Of each kind. The tester uses the one whose ID it reads, and until then the first.
    boards: dict[str, Annotated[list[Board], Field(min_length=1)]]


def _line(text: str) -> Switch:
    smu, line = text.split(".")
    return Switch(smu, (int(line),))


def wiring_of(fixture: Fixture, kind: str, instruments: Collection[str]) -> Wiring:
    """Without the channels of instruments that the station lacks."""
    board = fixture.boards[kind][0]
    columns = {**board.columns, BUS: fixture.correction_column}

    def row(slot: int, number: int, columns: dict[str, int]) -> dict[str, Way]:
        points = {pair: Switch(MATRIX, (slot, number, column)) for pair, column in columns.items()}
        return dict(points) if MATRIX in instruments else {}

    wired = {
        role: each for role, each in fixture.sources.items() if instrument_of(each.channel) in instruments
    }
    sources = {
        each.channel: row(SOURCE_SLOT, each.row, columns)
        | {pair: _line(lines[role]) for pair, lines in board.power_paths.items() if role in lines}
        for role, each in wired.items()
    }
    both = SCOPE in instruments and len(fixture.probes) == 2
    probes = [fixture.probes["stimulus"], fixture.probes["response"]] if both else []
    return Wiring(
        sources,
        {each.channel: row(PROBE_SLOT, each.row, board.probe_columns) for each in probes},
        row(SOURCE_SLOT, METER_ROW, columns),
        {name: _line(line) for name, line in board.relays.items()},
        tuple(board.pins),
        frozenset(board.power_paths),
        {role: each.channel for role, each in wired.items()},
        board.probe_gains,
        board.circuit,
        board.id,
        tuple(map(_line, fixture.id_lines)),
        frozenset(map(instrument_of, sources)),
    )


def check_fixture(fixture: Fixture, path: Path, instruments: Collection[str], station: Path) -> None:
    def distinct(place: str, values: list[str] | list[int]) -> None:
        for value in values:
            if sum(other == value for other in values) > 1:
                raise InputError(f"{path}: {place}: {value} is used twice. Give each its own.")

    distinct("sources, channel", [source.channel for source in fixture.sources.values()])
    distinct("sources, row", [source.row for source in fixture.sources.values()])
    distinct("probes, channel", [probe.channel for probe in fixture.probes.values()])
    distinct("probes, row", [probe.row for probe in fixture.probes.values()])
    boards = [(kind, board) for kind, listed in fixture.boards.items() for board in listed]
    distinct("boards, id", [board.id for _, board in boards])
    for kind, board in boards:
        distinct(f"boards.{kind}.columns", [*board.columns.values(), fixture.correction_column])
        distinct(f"boards.{kind}.probe_columns", list(board.probe_columns.values()))
        distinct(f"boards.{kind}.power_paths", [*board.power_paths, *board.columns])
        for key, names, known in (
            ("high_poles", board.circuit.high_poles, [*board.columns, *board.probe_columns]),
            ("buffered", board.circuit.buffered, board.probe_columns),
            ("components", [each.relay for each in board.circuit.components if each.relay], board.relays),
        ):
            for name in names:
                if name not in known:
                    raise InputError(
                        f"{path}: boards.{kind}.circuit.{key}: the board has no {name!r}. "
                        f"{suggest(name, known)}"
                    )
        pins = list(dict.fromkeys(pins_of(pair)[0] for pair in board.columns))
        for why in clamp_mistakes(board.circuit.clamps, pins, CLAMPS_OFF in board.relays):
            raise InputError(f"{path}: boards.{kind}.circuit.clamps: {why}")
        power = [(role, line) for roles in board.power_paths.values() for role, line in roles.items()]
        for role, line in power:
            if role in fixture.sources and (smu := fixture.sources[role].channel[:-2]) != line.split(".")[0]:
                raise InputError(
                    f"{path}: boards.{kind}.power_paths: {line} switches {role}, which is on {smu}. "
                    f"Use a line of {smu}, so that a reset stops the current before it drops the relay."
                )
        lines = [*board.relays.values(), *(line for _, line in power), *fixture.id_lines]
        distinct(f"boards.{kind}.relays", lines)
        for line in lines:
            if (owner := line.partition(".")[0]) not in instruments:
                raise InputError(f"{station}: instruments lacks {owner}, which drives line {line} in {path}.")
