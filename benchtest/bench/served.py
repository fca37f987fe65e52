"""The station files on both sides of `sim serve`: the one that is simulated, and the one that reaches it."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import tomli_w

from benchtest.bench.station import Station
from benchtest.errors import InputError
from benchtest.files.drafts import draft_of

HEADING = "# Written by `benchtest sim serve`. It holds for as long as that server runs.\n"


def remove_stale(path: Path) -> None:
    """Remove an earlier server's file, so that a file means a ready server. Any other file is refused."""
    with _writing(path), suppress(FileNotFoundError):
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            first = file.readline(len(HEADING))
        if first not in ("", HEADING) or not path.is_file():
            raise InputError(f"--write-station {path}: that file would be lost. Name a new one.")
        path.unlink()


def write_station(path: Path, station: Station, addresses: Mapping[str, str], serials: Sequence[str]) -> None:
    """Whole or not at all, and with the wiring inside, so that the file works from any folder."""
    served = station.moved(
        lambda key: addresses.get(key, ""), simulated=True, visa_library="@py", serials=list(serials)
    )
    served = served.model_copy(update={"instruments": served.common})
    own = {"name", "path", "root", "simulation", "relay_counts", "site", "common", "caps_retests", "files"}
    table = served.model_dump(exclude=own, exclude_none=True)
    if not station.caps_retests:
        del table["most_retests"]
    if not station.sites:
        del table["sites"]
    if station.fixture:
        del table["wiring"]
    table["correction_lasts"] = station.correction_lasts, "s"
    with _writing(path), draft_of(path) as draft:
        draft.write_text(HEADING + tomli_w.dumps(_as_written(table)), encoding="utf-8")
        draft.replace(path)


def _as_written(value: Any) -> Any:
    """Quantities go back to being text."""
    match value:
        case (float() as number, str() as unit):
            return f"{number!r} {unit}"
        case dict():
            return {str(key): _as_written(each) for key, each in value.items()}
        case list():
            return [_as_written(each) for each in value]
    return value


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"--write-station {path}: cannot be written ({error.strerror}). Name another file."
        ) from None
