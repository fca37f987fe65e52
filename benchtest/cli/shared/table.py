"""Tables on standard output, and the names of workbooks."""

import csv
import io
import sys
from collections.abc import Container, Iterable, Sequence
from pathlib import Path

from benchtest.errors import InputError
from benchtest.text import text_width

UTC_IN_CSV = "%Y-%m-%dT%H:%M:%SZ"


def aligned(rows: Sequence[Sequence[str]], right: Container[int] = ()) -> list[str]:
    """Lines of columns. Those numbered in `right` are aligned on the right."""
    widths = [max(map(text_width, column)) for column in zip(*rows, strict=True)]

    def padded(number: int, cell: str) -> str:
        room = " " * (widths[number] - text_width(cell))
        return room + cell if number in right else cell + room

    return ["  ".join(padded(*cell) for cell in enumerate(row)).rstrip() for row in rows]


def print_csv(rows: Iterable[Iterable[object]]) -> None:
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8")  # whatever the console's code page
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows([str(cell).lower() if isinstance(cell, bool) else cell for cell in row] for row in rows)
    print(text.getvalue(), end="")


def workbook_path(path: Path) -> Path:
    if path.suffix.lower() != ".xlsx":
        raise InputError(f"--out {path}: this is a workbook, so end the name with .xlsx.")
    return path


def say_if_moved(written: Path, asked: Path) -> None:
    if written != asked:
        where = "a viewer" if asked.suffix.lower() == ".pdf" else "Excel"
        print(f"{asked} is locked, perhaps open in {where}, so the file has another name.", file=sys.stderr)


def say_written(written: Path, asked: Path) -> None:
    say_if_moved(written, asked)
    print(f"Written:  {written}")
