"""benchtest limits show"""

import atexit
import gc
import shutil
import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from benchtest.cli.shared import options
from benchtest.cli.shared.table import aligned, print_csv
from benchtest.decision import rule_in_words
from benchtest.errors import InputError
from benchtest.parts import Part, user_folders
from benchtest.parts.model import YIELD
from benchtest.text import text_width
from benchtest.units import scale

NARROWEST_NAME = 14


def show(
    part: Annotated[str | None, Argument(help="A part's name. Without it, every part.")] = None,
    grade: Annotated[
        str | None,
        Option(help="A temperature grade. Without it: 25C of one part, or every grade of all."),
    ] = None,
    limits: options.Limits = None,
    output: options.CsvFormat = options.TableOrCsv.TABLE,
    encoding: options.Encoding = None,
) -> None:
    """Print the limits of one part, or of all."""
    atexit.register(gc.freeze)  # Python's last collection would take a sixth of this command's time
    parts = _select(part, grade, user_folders(limits))
    if output is options.TableOrCsv.CSV:
        print_csv(_csv_rows(parts))
    else:
        _print_tables(parts)


def _select(name: str | None, grade: str | None, folders: Sequence[Path]) -> list[Part]:
    from benchtest.parts.catalogue import Catalogue

    catalogue = Catalogue(folders)
    if name is not None:
        return [catalogue.load(name) if grade is None else catalogue.load(name, grade)]
    every = [(known, its_grade) for known in catalogue.names() for its_grade in catalogue.grades(known)]
    if grade is None:
        return [catalogue.load(*pair) for pair in every]
    if parts := [
        catalogue.load(known, grade) for known in catalogue.names() if catalogue.has_grade(known, grade)
    ]:
        return parts
    grades = dict.fromkeys(its_grade for _, its_grade in every)
    raise InputError(f"No part has a grade {grade!r}. The grades are: {', '.join(grades)}.")


def _csv_rows(parts: Sequence[Part]) -> Iterator[list[object]]:
    columns = ("symbol", "min", "typ", "max", "unit", "test_min", "test_max", "guard_band")
    yield ["part", "grade", *columns, "decision_rule"]
    for part in parts:
        rule = rule_in_words(part.limits.values())
        for limit in part.limits.values():
            yield [part.name, part.grade, *(getattr(limit, column) for column in columns), rule]


def _print_tables(parts: Sequence[Part]) -> None:
    """As plain text: rich takes seconds to lay out every part."""
    width = shutil.get_terminal_size().columns or 80
    for part in parts:
        typer.secho(f"{part.name} at {part.grade}", bold=True)
        if part.example:
            print("An example to show the family's options, not a real part.")
        notes = [line for note in _notes(part) for line in textwrap.wrap(note, width, break_on_hyphens=False)]
        print(*_lay_out(_rows(part), width), *notes, "", sep="\n")


def _rows(part: Part) -> list[list[str]]:
    shown = {"Min": "min", "Typ": "typ", "Max": "max"}
    if any(limit.tightened for limit in part.limits.values()):
        shown |= {"Test min": "test_min", "Test max": "test_max"}
    rows = [["Symbol", "Test", *shown, "Unit", "Bin"]]
    for limit in part.limits.values():
        values = [getattr(limit, column) for column in shown.values()]
        factor, unit = scale(limit.typ or max(abs(value or 0) for value in values), limit.unit)
        cells = ["-" if value is None else f"{value / factor:.12g}" for value in values]
        rows.append([limit.symbol, limit.name, *cells, unit, str(limit.bin.number)])
    return rows


def _lay_out(rows: list[list[str]], width: int) -> list[str]:
    """Only the test's name wraps, so a figure is never cut."""
    others = aligned([[symbol, "", *rest] for symbol, _, *rest in rows])[0]
    room, wrapped = max(width - text_width(others), NARROWEST_NAME), []
    for symbol, name, *rest in rows:
        letters = room if text_width(name) == len(name) else room // 2  # Chinese takes two cells each
        first, *more = [name] if text_width(name) <= room else textwrap.wrap(name, letters) or [""]
        wrapped += [[symbol, first, *rest], *(["", line, *[""] * len(rest)] for line in more)]
    columns = len(rows[0])
    head, *lines = aligned(wrapped, right=[*range(2, columns - 2), columns - 1])
    return [head, "-" * text_width(head), *lines]


def _release(part: Part) -> Iterator[str]:
    if YIELD in part.release:
        yield f"final yield at least {part.release[YIELD] * 100:.10g}%"
    for key, item in part.bins.items():
        if (most := part.release.get(str(item.number))) is not None:
            yield f"bin {item.number} ({key}) at most {most * 100:.10g}%"


def _notes(part: Part) -> Iterator[str]:
    yield f"Decision rule: {rule_in_words(part.limits.values())}"
    if part.release:
        yield f"Release limits: {', '.join(_release(part))}"
    for symbol, reason in part.waivers.items():
        yield f"Waived where a station cannot run it: {symbol}: {reason}"
    chosen = (f"{key}={str(v).lower() if isinstance(v, bool) else v}" for key, v in part.options.items())
    yield f"Options: {', '.join(chosen)}"
    yield f"Source: {'; '.join(dict.fromkeys(limit.source for limit in part.limits.values()))}"
    if part.assumed:
        yield f"Not tested: {', '.join(part.assumed)}"
    for limit in part.limits.values():
        if not limit.judged:
            yield f"No verdict on {limit.symbol}: The table gives only a typical value."
    for row, reason in part.untested.items():
        yield f"No verdict on {row}: {reason}"
