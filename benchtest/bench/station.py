"""Station files: which instruments a bench has and how they are wired. They know nothing of any part."""

import re
from datetime import date
from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from benchtest import BUNDLED
from benchtest.errors import InputError
from benchtest.files import nearest, read_toml, suggest, validate
from benchtest.units import parse_quantity

Role = Literal["supply", "sense", "auxiliary", "voltmeter"]
Row = Annotated[int, Field(ge=3, le=6)]  # rows 1 and 2 of a 7709 belong to the meter
Column = Annotated[int, Field(ge=1, le=8)]
DigitalLine = Annotated[str, Field(pattern=r"^\w+\.([2-9]|1[0-4])$")]  # line 1 is the trigger line
Seconds = Annotated[float, BeforeValidator(lambda text: parse_quantity(str(text), "s")), Field(gt=0)]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class InstrumentEntry(_Table):
    model: str
    address: str
    calibration_due: date | None = None


class SourceEntry(_Table):
    channel: Annotated[str, Field(pattern=r"^\w+\.[ab]$")]
    row: Row


class ProbeEntry(_Table):
    channel: Annotated[int, Field(ge=1, le=4)]
    row: Row


def _ohms_or_farads(text: object) -> tuple[float, str]:
    unit = "F" if str(text).strip().endswith("F") else "ohm"
    if (value := parse_quantity(str(text), unit)) < 0:
        raise ValueError(f"{text!r} is below zero. Give the part's value.")
    return value, unit


class Component(_Table):
    joins: tuple[str, str]  # pins, or nets of the board's own
    value: Annotated[tuple[float, str], BeforeValidator(_ohms_or_farads)] = (0.0, "ohm")
    relay: str | None = None  # that puts it in circuit


class Circuit(_Table):
    """What `station check` is to find on the board with its socket empty."""

    high_poles: dict[str, str] = {}  # the net that a column's high pole goes to, if not the pin itself
    buffered: list[str] = []  # probe columns behind a differential amplifier
    components: list[Component] = []


class Board(_Table):
    id: Annotated[int, Field(ge=1)]
    pins: list[str]  # those whose leakage is measured, the supply pin first
    columns: dict[str, Column]
    probe_columns: dict[str, Column] = {}
    probe_gains: dict[str, Annotated[float, Field(gt=0)]] = {}  # of an amplifier before a probe column
    relays: dict[str, DigitalLine] = {}
    power_paths: dict[str, dict[Role, DigitalLine]] = {}  # the relay from each source's own terminals
    circuit: Circuit = Circuit()


class Fixture(_Table):
    correction_column: Column
    id_lines: list[DigitalLine]
    sources: dict[Role, SourceEntry]
    probes: dict[Literal["stimulus", "response"], ProbeEntry] = {}
    boards: dict[str, Board]


def _pattern(text: str) -> str:
    try:
        re.compile(text)
    except re.error as error:
        raise ValueError(f"{text!r} is not a regular expression ({error}). Correct it.") from None
    return text


class _StationFile(_Table):
    visa_library: str = "@py"
    simulated: bool = False
    serials: list[str] = []  # of the devices that a served bench has listed
    serial_pattern: Annotated[str, Field(min_length=1), AfterValidator(_pattern)] = "[0-9A-Za-z][ -~]*"
    serial_prefix: str = ""  # that the scanner puts before each serial
    most_retests: Annotated[int, Field(ge=0, strict=True)] = 2  # of one device, by an operator
    correction_lasts: Seconds = 3600.0
    method: Literal["fast", "ramp"] = "fast"  # unless a command or a station script names one
    instruments: dict[Annotated[str, Field(pattern=r"^\w+$")], InstrumentEntry]
    simulation: dict[str, Annotated[float, Field(ge=0, allow_inf_nan=False)]] = {}


class Station(_StationFile):
    name: str
    path: Path
    fixture: Fixture

    @property
    def in_process(self) -> bool:
        return self.visa_library == "sim"

    @property
    def has_handler(self) -> bool:
        return "handler" in self.instruments

    def chosen_method(self, given: str | None) -> str:
        return self.method if given is None else given

    def provides(self, kind: str) -> set[str]:
        """What a procedure may list in its `needs`."""
        board = self.fixture.boards[kind]
        wired = {
            role for role, entry in self.fixture.sources.items() if entry.channel[:-2] in self.instruments
        }
        probes = board.probe_columns if len(self.fixture.probes) == 2 else {}
        return {
            *(f"instrument {name}" for name in self.instruments),
            *(f"source {role}" for role in wired),
            *(f"column {pair}" for pair in board.columns),
            *(f"probe column {pair}" for pair in probes),
            *(f"relay {name}" for name in board.relays),
            *(
                f"power path {pair} from {role}"
                for pair, roles in board.power_paths.items()
                for role in roles
            ),
        }


def load_station(name: str | Path | None, root: Path = Path()) -> Station:
    """A station by name or file. Without either, the user's own stations/default.toml."""
    folders = [root / "stations", BUNDLED / "stations"]
    if name is None and not (root / "stations/default.toml").is_file():
        raise InputError(
            "No station is named. Give --station NAME or FILE (sim is the simulated bench), "
            "or save your station file as stations/default.toml."
        )
    path = _find(str(name or "default"), root, folders, "station")
    data = read_toml(path)
    fixture, fixture_path = data.pop("fixture", "standard"), path
    if isinstance(fixture, str):
        folders = [path.parent / "fixtures", BUNDLED / "stations" / "fixtures"]
        fixture_path = _find(fixture, path.parent, folders, f"fixture (named in {path})")
        fixture = read_toml(fixture_path)
    boards = fixture.get("boards") if isinstance(fixture, dict) else None
    for kind, board in boards.items() if isinstance(boards, dict) else ():
        if isinstance(board, str):
            folders = [path.parent / "boards", BUNDLED / "stations" / "boards"]
            board_path = _find(board, fixture_path.parent, folders, f"board (named in {fixture_path})")
            fixture["boards"][kind] = validate(Board, read_toml(board_path), board_path)
    settings = dict(validate(_StationFile, data, path))
    settings["simulated"] |= settings["visa_library"] == "sim"
    station = Station.model_construct(
        name=path.stem, path=path, fixture=validate(Fixture, fixture, fixture_path), **settings
    )
    _check_wiring(station, fixture_path)
    return station


def _find(name: str, base: Path, folders: list[Path], what: str) -> Path:
    known = {
        path.stem.lower(): path for folder in reversed(folders) for path in sorted(folder.glob("*.toml"))
    }
    if name.lower() in known:
        return known[name.lower()]
    try:
        if (base / name).is_file():
            return base / name
    except (OSError, ValueError):  # not a possible file name
        pass
    raise InputError(
        f"There is no {what} {name!r}, by name or as a file. {nearest(name, list(known))} "
        f"Known names: {', '.join(sorted(known))}."
    )


def _check_wiring(station: Station, path: Path) -> None:
    def distinct(place: str, values: list[str] | list[int]) -> None:
        for value in values:
            if sum(other == value for other in values) > 1:
                raise InputError(f"{path}: {place}: {value} is used twice. Give each its own.")

    fixture = station.fixture
    distinct("sources, channel", [source.channel for source in fixture.sources.values()])
    distinct("sources, row", [source.row for source in fixture.sources.values()])
    distinct("probes, channel", [probe.channel for probe in fixture.probes.values()])
    distinct("probes, row", [probe.row for probe in fixture.probes.values()])
    distinct("boards, id", [board.id for board in fixture.boards.values()])
    for kind, board in fixture.boards.items():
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
            if (owner := line.partition(".")[0]) not in station.instruments:
                raise InputError(
                    f"{station.path}: instruments lacks {owner}, which drives line {line} in {path}."
                )
