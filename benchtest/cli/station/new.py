"""benchtest station new. Its questions go to standard error, and the proposal to standard output."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from benchtest.errors import InputError, StationError, Stopped
from benchtest.units import plain

if TYPE_CHECKING:
    from benchtest.bench.drivers import Catalogue
    from benchtest.commission.proposal import Found

INTRODUCTION = """Give each VISA address, such as TCPIP0::<host>::5025::SOCKET or GPIB0::<number>::INSTR.
It is asked *IDN?, and nothing else. An empty line ends the list.
Type `list` to have VISA search its buses and the local network, then pick by number."""


def new(
    file: Annotated[Path, Argument(metavar="FILE", help="The station file to write.")] = Path(
        "stations/default.toml"
    ),
    visa_library: Annotated[
        str, Option(help="@py is pyvisa-py. @ivi or a path picks a vendor's VISA library.")
    ] = "@py",
) -> None:
    """Write a station file, by asking about the instruments.

    It identifies the instrument at each address that you give, and proposes the wiring.
    """
    try:
        _interview(file, visa_library)
    except (Stopped, KeyboardInterrupt) as stop:
        print(f"\n{str(stop) or 'Stopped.'} {file} was not written.", file=sys.stderr)
        raise typer.Exit(130) from None


def _tell(text: object) -> None:
    print(text, file=sys.stderr)


def _ask(question: str) -> str:
    print(question, end=" ", file=sys.stderr, flush=True)
    try:
        line = sys.stdin.readline()
    except UnicodeError:
        raise InputError("The input is not in the terminal's encoding. Nothing was written.") from None
    if not line:
        raise Stopped("The input ended.")
    answer = plain(line).strip("\ufeff \t\r\n")
    if not sys.stdin.isatty():
        _tell(ascii(answer)[1:-1])
    return answer


def _agrees(question: str) -> bool:
    while (answer := _ask(f"{question} [y/N]").lower()) not in ("y", "yes", "n", "no", ""):
        _tell("Type y or n.")
    return answer.startswith("y")


def _picked(answer: str, choices: Sequence[str]) -> str | None:
    return {str(n): each for n, each in enumerate(choices, 1)}.get(answer)


def _numbered(choices: Sequence[str]) -> str:
    return "\n".join(f"  {n}  {each}" for n, each in enumerate(choices, 1))


def _identified(address: str, identity: str, known: Catalogue) -> Found:
    from benchtest.commission.identify import drivers_for
    from benchtest.commission.proposal import Found

    drivers = {each.model: each for each in drivers_for(identity, known.drivers.values())}
    if not (models := list(drivers)):
        remedy = (
            "If it can imitate other models, set it to its own language. Otherwise write a driver for it in "
            "instruments/, as docs/reference/own-driver.md shows. It is left out for now."
        )
        raise InputError("\n".join([f"No driver knows {identity!r}. {remedy}", *known.left_out]))
    model = models[0] if len(models) == 1 else None
    while not model:
        _tell(f"Several drivers know {identity!r}:\n{_numbered(models)}")
        model = _picked(_ask("Which one? [1]") or "1", models)
    return Found(address, identity, drivers[model])


def _instruments(library: str, path: Path) -> list[Found]:
    from benchtest.bench.drivers import catalogue
    from benchtest.bench.locks import instrument_key
    from benchtest.commission.identify import identity_at
    from benchtest.commission.proposal import Found
    from benchtest.instruments.link import listed_resources, resolve

    known, found, listed = catalogue(Path()), dict[str, Found](), list[str]()
    _tell(INTRODUCTION)
    while answer := _ask(f"Address of instrument {len(found) + 1}:"):
        try:
            if answer.lower() == "list":
                listed = listed_resources(library, "--visa-library")
                _tell(
                    _numbered(listed) or "VISA finds nothing. A raw socket is never listed: type its address."
                )
                continue
            address = _picked(answer, listed) or answer.strip("\"'")
            if "<" in address or not address.isprintable():
                raise InputError(
                    f"{address!r} is no address. Put the instrument's own in place of any <...>."
                )
            if (key := instrument_key(resolve(address, library, "Left out"))) in found:
                raise InputError(f"That is the {found[key].driver.model} which you have given already.")
            new = _identified(address, identity_at(address, key, library, path), known)
            if new.job and any(each.job == new.job for each in found.values()):
                raise InputError(f"A station has one {new.job}, so this {new.driver.model} is left out.")
        except (InputError, StationError) as error:
            _tell(error)
        else:
            found[key] = new
            _tell(f"Found a {new.driver.model}: {new.identity}")
    return list(found.values())


def _kind() -> tuple[str, str]:
    """And the part, if one is named."""
    from benchtest.bench.station.wiring_file import PINS
    from benchtest.files import nearest
    from benchtest.parts import list_parts, load_part, user_folders

    folders = user_folders(None)
    while True:
        answer = _ask(f"A part's name, or its kind ({', '.join(PINS)}) [low_side]:") or "low_side"
        if (kind := answer.lower().replace("-", "_").replace(" ", "_")) in PINS:
            return kind, "PART"
        try:
            part = load_part(answer, "25C", folders)
        except InputError as error:
            _tell(nearest(answer, [*PINS, *list_parts(folders)]) or error)
        else:
            return part.kind, part.name


def _write(path: Path, text: str, kind: str, replace: bool) -> None:
    """Whole or not at all, and only a file that benchtest reads."""
    from benchtest.bench.site import site_of
    from benchtest.bench.station import load_station
    from benchtest.files.drafts import draft_of

    try:
        with draft_of(path) as draft:
            draft.write_text(text, encoding="utf-8")
            site_of(load_station(draft), kind)
            if not replace and path.exists():
                raise InputError(f"{path} has appeared meanwhile, and is kept. Name another file.")
            draft.replace(path)
    except OSError as error:
        raise InputError(f"{path} cannot be written ({error.strerror}). Name another file.") from None


def _interview(path: Path, library: str) -> None:
    from benchtest.commission.proposal import propose

    try:
        if path.is_dir() or any(each.is_file() for each in path.parents):
            raise InputError(
                f"{path} is a folder, or a file is in its way. Name a file such as stations/a.toml."
            )
        replace = path.exists()
    except OSError as error:
        raise InputError(f"{path} cannot be written ({error.strerror}). Name another file.") from None
    if replace and not _agrees(f"{path} exists. Replace it once the new one is complete?"):
        raise InputError(f"{path} is kept. Name another file: benchtest station new FILE.")
    if not (found := _instruments(library, path)):
        raise InputError("No instrument was identified, so nothing is written.")
    kind, part = _kind()
    proposal = propose(found, kind)
    for name, each in proposal.instruments.items():
        print(f"{name:<12} {each.driver.model:<20} {each.address}")
    print("", *proposal.words(), "", sep="\n", flush=True)
    smus = " and ".join(proposal.may_trigger)
    joined = bool(smus) and _agrees(f"Is a trigger line wired between {smus}?")
    _write(path, proposal.text(library, joined), kind, replace)
    named = f'"{path}"' if " " in str(path) else path
    print(f"Wrote {path}. Wire the bench so, or edit the file. Then, with the socket empty:")
    print(f"  benchtest station check {named} --part {part}")
