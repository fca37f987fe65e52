"""Finds and reads a station file, with its fixture and its boards."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from benchtest import BUNDLED
from benchtest.bench.station.fixture_file import Board, Fixture, check_fixture
from benchtest.bench.station.instrument_file import (
    site_mistakes,
)
from benchtest.bench.station.mistakes import station_mistakes
from benchtest.bench.station.model import Station, StationFile
from benchtest.bench.used_files import used_file
from benchtest.errors import InputError
from benchtest.files import nearest, read_toml, validate

BOARDS = BUNDLED / "stations" / "boards"


def load_station(name: str | Path | None, root: Path = Path()) -> Station:
    """A station by name or file. Without either, the user's own stations/default.toml."""
    folders = [root / "stations", BUNDLED / "stations"]
    if name is None and not (root / "stations/default.toml").is_file():
        raise InputError(
            "No station is named. Give --station NAME or FILE (sim is the simulated bench), "
            "or save your station file as stations/default.toml."
        )
    path = _find(str(name or "default"), root, folders, "station")
    data, paths = read_toml(path), [path]
    if "wiring" in data and "fixture" in data:
        raise InputError(f"{path}: it has both a fixture and wiring tables. Keep one of the two.")
    fixture, fixture_path = (
        (None, path) if "wiring" in data else _fixture(data.pop("fixture", "standard"), paths)
    )
    if "sites" in data:
        data.setdefault("instruments", {})
    settings = dict(validate(StationFile, data, path))
    settings["simulated"] |= settings["visa_library"] == "sim"
    settings["caps_retests"] = "most_retests" in data
    settings["files"] = tuple(used_file("station", each) for each in dict.fromkeys(paths))
    station = Station.model_construct(name=path.stem, path=path, root=root, fixture=fixture, **settings)
    _refuse(path, site_mistakes(station.instruments, station.sites))
    station = station.model_copy(update={"common": station.instruments}).at(station.numbers[0])
    if fixture:
        check_fixture(fixture, fixture_path, station.instruments, path)
    _refuse(path, station_mistakes(station))
    return station.with_person() if station.in_process else station


def _refuse(path: Path, mistakes: Iterable[str]) -> None:
    if found := [f"{path}: {text}" for text in dict.fromkeys(mistakes)]:
        raise InputError("\n".join(found))


def _fixture(fixture: Any, paths: list[Path]) -> tuple[Fixture, Path]:
    """`paths` starts with the station file's, and gains each file that is read."""
    fixture_path = path = paths[0]
    if isinstance(fixture, str):
        folders = [path.parent / "fixtures", BUNDLED / "stations" / "fixtures"]
        fixture_path = _find(fixture, path.parent, folders, f"fixture (named in {path})")
        fixture = read_toml(fixture_path)
        paths.append(fixture_path)
    boards = fixture.get("boards") if isinstance(fixture, dict) else None
    for kind, entry in boards.items() if isinstance(boards, dict) else ():
        fixture["boards"][kind] = entry if isinstance(entry, list) else [entry]
    own = _read_boards(boards, fixture_path, paths) if isinstance(boards, dict) else []
    read = validate(Fixture, fixture, fixture_path)
    if fixture_path.parent == BUNDLED / "stations" / "fixtures":
        # A user's own board stands alone for its kind, and keeps its ID though a later bundled one has it.
        for kind, listed in read.boards.items():
            free = [each for each in listed if all(each.id != board.id for board in own)]
            read.boards[kind] = [each for each in listed if each in own] or free or listed
    return read, fixture_path


def _read_boards(boards: dict[str, list[Any]], fixture_path: Path, paths: list[Path]) -> list[Board]:
    """Puts each board in the place of its name, and returns those that are not bundled."""
    own, folder = [], paths[0].parent / "boards"
    for listed in boards.values():
        for n, name in enumerate(listed):
            if isinstance(name, str):
                path = _find(name, fixture_path.parent, [folder, BOARDS], f"board (named in {fixture_path})")
                listed[n] = validate(Board, _board_table(path, paths), path)
                own += [listed[n]] * (path.parent != BOARDS)
    return own


def _board_table(path: Path, paths: list[Path], within: tuple[Path, ...] = ()) -> dict[str, Any]:
    """A board file, laid over the one that it `builds_on`."""
    table = read_toml(path)
    paths.append(path)
    if (name := table.pop("builds_on", None)) is None:
        return table
    base = _find(str(name), path.parent, [path.parent, BOARDS], f"board (named in {path})")
    if base.resolve() in (within := (*within, path.resolve())):
        raise InputError(f"{path}: builds_on: {name!r} leads back to this file. Name another board.")
    under, without = _board_table(base, paths, within), table.pop("without", [])
    with suppress(AttributeError, KeyError, TypeError):  # a base that is malformed is reported as a board
        fitted = under["circuit"]["components"]
        for joins in without:
            if not (gone := [each for each in fitted if each["joins"] == joins and "relay" not in each]):
                raise InputError(f"{path}: without: {name} has no fixed part that joins {joins}. Correct it.")
            fitted[:] = [each for each in fitted if each not in gone]
    return _laid_over(under, table)


def _laid_over(base: dict[str, Any], table: dict[str, Any]) -> dict[str, Any]:
    """Tables are merged and lists of tables are joined. Any other value replaces the base's."""
    merged = base | table
    for key in base.keys() & table.keys():
        old, new = base[key], table[key]
        if isinstance(old, dict) and isinstance(new, dict):
            merged[key] = _laid_over(old, new)
        elif isinstance(old, list) and isinstance(new, list) and any(isinstance(each, dict) for each in old):
            merged[key] = old + new
    return merged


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
