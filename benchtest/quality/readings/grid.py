"""Finds the table in a file: its sheet, its delimiter, and its headings among titles and notes."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from itertools import islice, pairwise, takewhile, zip_longest
from pathlib import Path

from benchtest.errors import InputError
from benchtest.files import Sheet, is_overflow, suggest, without_marks
from benchtest.files.cells import HEADER_WITHIN
from benchtest.files.delimited import csv_delimiters, csv_records, too_many_cells
from benchtest.files.sheets import text_or_sheets
from benchtest.quality.readings.headings import numbered, role_of, sums_up
from benchtest.units import NUMBER

_UNIT = r"[pnuμmkM]?(?:[VAsΩmg]|ohm|Hz)|%|°C"
FIGURE = re.compile(rf"([-+]? ?(?:[0-9]+,)?{NUMBER}) ?({_UNIT})?")
MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "*", ".", "-", "--", "/"}  # R, Minitab, JMP and people
_SPOILT = re.compile(r"(?i)^#.|^-?inf|[0-9][.,][0-9]+$")  # a bad first reading, and no heading
_DEEP = 3 * HEADER_WITHIN  # rows that are looked at to find the headings


@dataclass
class Grid:
    """A sheet as text. Rows go by their line, and columns count from 0."""

    place: str
    rows: dict[int, list[str]]
    delimiter: str = ""
    sheet: Sheet | None = None
    line: int = 0  # of the headings; 0 if there are none
    headings: list[str] = field(default_factory=list)
    above: list[str] = field(default_factory=list)  # the upper of two rows of headings
    known: int = 0  # the kinds of heading that are recognised
    depth: int = 0  # the rows of numbers under the headings


def is_figure(text: str) -> bool:
    return bool(FIGURE.fullmatch(text)) or is_overflow(text)


def _is_headings(cells: Sequence[str], above: Sequence[str]) -> bool:
    """Words, or numbers that count the columns. Notes beyond an empty column may hold anything."""
    own = list(takewhile(bool, cells[next(n for n, cell in enumerate(cells) if cell) :]))
    figures = [cell for cell in own if is_figure(cell)]
    if len(own) == len(above) == 1 and _SPOILT.search(own[0]):
        return False
    if not figures:
        return any(cell.casefold() not in MISSING for cell in own)
    counts = [int(cell) for cell in figures if cell.isdecimal() and len(cell) < 9]
    counting = len(counts) == len(figures) > 1 and all(b in (a + 1, counts[0]) for a, b in pairwise(counts))
    titled = any(map(role_of, own)) or (not cells[0] and not any(map(is_figure, above)))
    return counting and counts[1] > counts[0] and titled and not sums_up(own[0])


def _joined(upper: Sequence[str], lower: Sequence[str]) -> tuple[list[str], list[str]]:
    """The headings, and the row above them if it is part of them and no title."""
    pairs = list(zip_longest(upper, lower, fillvalue=""))
    if any(upper) and all(re.fullmatch(rf"[(\[]?(?:{_UNIT}|-)?[)\]]?", cell) for cell in lower):
        return [top for top, _ in pairs], []
    series = [cell for cell in lower if numbered(cell)]
    spanning = any(role_of(top) and low in ("", top) for top, low in pairs)
    if len(series) > 1 and (spanning or len(set(series)) < len(series)):
        return [low or top for top, low in pairs], [top for top, _ in pairs]
    return list(lower), []


def _find_headings(grid: Grid, named: Collection[str]) -> Grid:
    """Of the rows of words with numbers under them, the first with the most known headings."""
    top = list(islice(grid.rows.items(), _DEEP))
    before = [[], *(cells for _, cells in top)]
    wordy = [_is_headings(cells, above) for (_, cells), above in zip(top, before, strict=False)]
    found = []
    for n, (line, cells) in enumerate(top[:HEADER_WITHIN]):
        if wordy[n]:
            headings, above = _joined(before[n] if n and wordy[n - 1] else [], cells)
            below = (top[m][1] for m in takewhile(lambda m: not wordy[m], range(n + 1, len(top))))
            depth = sum(
                not sums_up(row[0]) and any(h and is_figure(c) for h, c in zip(headings, row, strict=False))
                for row in below
            )
            roles = {role_of(heading) for heading in headings} - {"", "other"}
            known = len(roles) + 3 * sum(heading.casefold() in named for heading in headings)
            if depth or known:
                found.append((line, headings, above, known, depth))
    if found:
        best = max(found, key=lambda one: (min(one[4], 2), one[3]))
        if not best[3]:  # a word among the readings must not pass for their heading
            best = next(one for one in found if one[4])
        grid.line, grid.headings, grid.above, grid.known, grid.depth = best
    # Numbers from the first row on, with a word further down: there is no heading.
    if top and not wordy[0] and len(top[0][1]) == 1 and not grid.known:
        grid.line, grid.headings, grid.depth = 0, [], 0
    return grid


def _split(path: Path, text: str, delimiter: str, most: int | None = None) -> Grid:
    rows = {}
    for line, cells in islice(csv_records(path, text, delimiter, strict=most is None), most):
        cells = [cell if FIGURE.fullmatch(cell) else without_marks(cell) for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows[line] = cells
    return Grid(str(path), rows, delimiter)


def _from_text(path: Path, text: str, named: Collection[str]) -> Grid:
    delimiters, text = csv_delimiters(text)

    def fit(delimiter: str) -> tuple[bool, int, int]:
        grid = _find_headings(_split(path, text, delimiter, _DEEP), named)
        below = [cells for line, cells in grid.rows.items() if line > grid.line]
        if delimiter == " " and not all(sum(map(is_figure, cells)) > 1 for cells in below):
            return False, -1, 0  # spaces part columns only in a table of figures, as R writes it
        return grid.depth > 0, grid.known, len(grid.headings) if grid.depth else 0

    delimiter = max(delimiters if len(delimiters) == 1 else delimiters + "，；| ", key=fit)
    grid = _find_headings(_split(path, text, delimiter), named)
    width = len(grid.headings)
    below = {line: cells for line, cells in grid.rows.items() if line > grid.line}
    row_names = (len(cells) == width + 1 and cells[0] == str(n) for n, cells in enumerate(below.values(), 1))
    if delimiter in " \t" and width > 1 and all(row_names):
        grid.headings.insert(0, "")  # R gives its row names no heading
        return grid
    for line, cells in below.items():
        if (
            width
            and all(grid.headings[1:])
            and len(cells) > width
            and (delimiter == " " or is_figure(cells[width]))
        ):
            raise too_many_cells(path, line, width, delimiter)
    return grid


def read_grid(path: Path, sheet: str | None, named: Collection[str]) -> Grid:
    """`named` are the headings that the user gave, in lower case."""
    content = text_or_sheets(path)
    if isinstance(content, str):
        if sheet is not None:
            raise InputError(f"{path} is no workbook. Leave out --sheet.")
        return _from_text(path, content, named)
    shown = [one for one in content if one.rows and not one.hidden]
    chosen = [one for one in shown if sheet is None or one.name.casefold() == sheet.casefold()]
    if sheet is not None and not chosen:
        raise InputError(f"{path}: no sheet {sheet!r}. {suggest(sheet, (one.name for one in shown))}")
    grids = [_find_headings(_from_sheet(one), named) for one in chosen]
    tables = [grid for grid in grids if grid.depth > 1 or (not grid.line and _bare(grid))] or grids[:1]
    if len(full := [grid for grid in tables if grid.known > 1]) == 1 and full[0].known > 2:
        tables = full  # the others are notes or results
    if len(tables) > 1:
        names = ", ".join(repr(grid.sheet.name) for grid in tables if grid.sheet)
        raise InputError(f"{path}: the sheets {names} all hold numbers. Choose one with --sheet.")
    return tables[0] if tables else Grid(str(path), {})


def _bare(grid: Grid) -> bool:
    return all(any(map(is_figure, cells)) for cells in grid.rows.values()) and len(grid.rows) > 1


def _from_sheet(sheet: Sheet) -> Grid:
    rows = {
        line: [cells[n].text if n in cells else "" for n in range(1, max(cells) + 1)]
        for line, cells in sorted(sheet.rows.items())
        if any(cell.text for cell in cells.values())
    }
    return Grid(sheet.place, rows, sheet=sheet)
