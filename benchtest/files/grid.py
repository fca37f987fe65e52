"""The one table of a CSV file or a workbook, as lines of delimited text."""

import csv
import io
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from benchtest.errors import InputError
from benchtest.files.cells import HEADER_WITHIN, Cell, Sheet
from benchtest.files.delimited import csv_delimiters, csv_records
from benchtest.files.sheets import text_or_sheets

Record = tuple[int, list[str]]  # a line's number, and its cells


def tell(notes: Iterable[str]) -> None:
    """Names what a file holds that was not used."""
    for note in notes:
        print(note, file=sys.stderr)


@dataclass(frozen=True)
class Grid:
    path: Path
    text: str
    delimiters: str  # to try, the likeliest first
    cells: Mapping[int, Mapping[int, Cell]] = field(default_factory=dict)  # of a workbook

    def top(self, delimiter: str) -> list[Record]:
        """The records among which a header may stand."""
        return list(islice(csv_records(self.path, self.text, delimiter, strict=False), HEADER_WITHIN))

    def below(self, line: int, delimiter: str) -> list[Record]:
        text = "\n" * line + "".join(self.text.split("\n", line)[line:])
        return list(csv_records(self.path, text, delimiter, strict=True))

    def unreadable(self, line: int, index: int) -> Cell | None:
        cell = self.cells.get(line, {}).get(index + 1)
        return cell if cell and cell.problem else None


def read_grid(path: Path, is_heading: Callable[[str], bool]) -> Grid:
    """`is_heading` picks the sheet of a workbook that has several."""
    content = text_or_sheets(path)
    if isinstance(content, str):
        delimiters, text = csv_delimiters(content)
        return Grid(path, text, delimiters)
    filled = [sheet for sheet in content if sheet.rows]
    found = [sheet for sheet in filled if _has_heading(sheet, is_heading)] or filled
    if len(found) > 1:
        names = ", ".join(repr(sheet.name) for sheet in found)
        raise InputError(f"{path}: the table could be on any of the sheets {names}. Hide all but one.")
    if not found:
        return Grid(path, "", "\t")
    sheet = found[0]
    tell(f"{other.place} was not read." for other in filled if other is not sheet)
    tell(sheet.notes)
    return Grid(path, _as_text(sheet), "\t", sheet.rows)


def _has_heading(sheet: Sheet, is_heading: Callable[[str], bool]) -> bool:
    top = islice(sheet.rows.values(), HEADER_WITHIN)
    return any(is_heading(cell.text) for row in top for cell in row.values())


def _as_text(sheet: Sheet) -> str:
    """A line for each row, so that errors give the row's number."""
    text, last = io.StringIO(), 0
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for number, row in sorted(sheet.rows.items()):
        if any(cell.summary for cell in row.values()):
            tell([f"{sheet.place}, row {number}: left out as a summary of other rows."])
            continue
        text.write("\n" * (number - last - 1))
        cells = (row[at].typed if at in row else "" for at in range(1, max(row) + 1))
        writer.writerow(" ".join(cell.splitlines()) for cell in cells)
        last = number
    return text.getvalue()
