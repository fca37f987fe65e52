"""Putting a report on disk, whole or not at all."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING
from uuid import uuid4

from benchtest.errors import InputError
from benchtest.text import WINDOWS_DEVICES

if TYPE_CHECKING:
    from benchtest.store import StoredLot

_WINDOWS_DEVICE = re.compile(WINDOWS_DEVICES)
_LONGEST_NAME = 50  # characters; at four bytes each, still within the 255 of any file system


def write_report(stored: StoredLot, path: Path, lang: str = "en") -> Path:
    """Write the format that the suffix names. Returns where it went: beside `path` if that is locked."""
    from benchtest.store.verify import unless_garbled

    writer = _sweep_writer(path, lang) if stored.lot.sweep else _writer(path, lang)
    if path.suffix.lower() not in (".xlsx", ".pdf"):  # programs read the others, and would pass over a flag
        stored.refuse_altered("Only its workbook and its PDF can be written, and they say so.")
    with unless_garbled({stored.lot.name: stored.seal}):
        return write_whole(path, partial(writer, stored))


def write_whole(path: Path, write: Callable[[Path], None]) -> Path:
    """`write` fills a draft, which then takes the place of `path`, or one beside it if that is locked."""
    draft = path.with_name(f".{uuid4().hex}.tmp")
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file with --out.")
        path.parent.mkdir(parents=True, exist_ok=True)
        write(draft)
        try:
            return draft.replace(path)
        except PermissionError:  # on Windows, the file is open in Excel or a viewer
            others = (path.with_stem(f"{path.stem} ({number})") for number in count(2))
            return draft.replace(next(other for other in others if not other.exists()))
    except OSError as error:
        raise InputError(
            f"Could not write {path}: {error.strerror or error}. The results are still in the database: "
            "write the report again, with --out in a folder that is writable and has room."
        ) from error
    finally:
        with suppress(OSError):
            draft.unlink()


def safe_name(lot: str) -> str:
    """A file name, without suffix, for a lot name. Different lots get different names, even on Windows."""
    plain = re.sub(r"[^\w-]+", "_", lot)[:_LONGEST_NAME].lstrip("-")
    # Windows ignores letter case, so only one spelling of a name can go unmarked.
    if plain and plain == lot == lot.casefold().upper() and not _WINDOWS_DEVICE.fullmatch(plain):
        return plain
    digest = hashlib.sha256(lot.encode("utf-8", "surrogatepass")).hexdigest()
    return f"{plain or 'lot'}+{digest[:8]}"


def _sweep_writer(path: Path, lang: str) -> Callable[[StoredLot, Path], None]:
    from benchtest.reports.curves import by_point

    check_sweep_report(path)
    if path.suffix.lower() == ".xlsx":
        from benchtest.reports.sweep_workbook import write_sweep_workbook

        return partial(write_sweep_workbook, lang=lang)
    write = _writer(path, lang)
    # A reader of the other two would take a device's next point for a retest, and keep only the last.
    return write if path.suffix.lower() == ".csv" else lambda stored, draft: write(by_point(stored), draft)


def check_sweep_report(path: Path) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file with --out.")
    if path.suffix.lower() not in (".xlsx", ".csv", ".stdf", ".xml"):
        raise InputError(
            f"--out {path}: a sweep has no certificate or other such file. "
            "End the name with .xlsx for its curves, or with .csv, .stdf or .xml."
        )


def _writer(path: Path, lang: str) -> Callable[[StoredLot, Path], None]:
    match path.suffix.lower():
        case ".csv":
            from benchtest.reports.csv_file import write_csv

            return write_csv
        case ".xlsx":
            from benchtest.reports.workbook import write_workbook

            return partial(write_workbook, lang=lang)
        case ".pdf":
            from benchtest.reports.certificate import write_certificate

            return partial(write_certificate, lang=lang)
        case ".stdf":
            from benchtest.reports.stdf import write_stdf

            return write_stdf
        case ".xml":
            from benchtest.reports.junit import write_junit

            return write_junit
    raise InputError(
        f"Cannot tell the report's format from {path}. End the name with .xlsx, .pdf, .csv, .stdf or .xml."
    )
