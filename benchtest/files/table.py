"""Reads a table with named columns."""

import difflib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from benchtest.errors import InputError
from benchtest.files.cells import Cell
from benchtest.files.delimited import too_many_cells
from benchtest.files.grid import Grid, read_grid, tell
from benchtest.files.meaning import decimal_mark_of, is_overflow, is_remark, with_point, without_marks
from benchtest.units import QuantityError, parse_quantity


@dataclass(frozen=True)
class Row(Mapping[str, str]):
    """One row of a table: its cells as trimmed text, by lower-case header."""

    path: Path
    line: int
    cells: Mapping[str, str]
    decimal_mark: str = "."  # as the rest of the file shows it; decides what 1,234 means
    unreadable: Mapping[str, Cell] = field(default_factory=dict)  # that matters only in a column that is used

    def __getitem__(self, column: str) -> str:
        if cell := self.unreadable.get(column.lower()):
            raise cell.error(cell.problem)
        return self.cells[column.lower()]

    def __iter__(self) -> Iterator[str]:
        return iter(self.cells)

    def __len__(self) -> int:
        return len(self.cells)

    def error(self, column: str, problem: str) -> InputError:
        return InputError(f"{self.path}, line {self.line}, column {column}: {problem}")

    def number(self, column: str, unit: str = "") -> float:
        """A cell's finite value in the base `unit`, which is also the unit of a number that names none."""
        text = without_marks(self.get(column, ""))
        if not text:
            raise self.error(column, "the cell is empty. Give a number.")
        if is_overflow(text):
            raise self.error(
                column, f"{text[:40]} is too large, or an instrument's overflow. Give a reading."
            )
        try:
            return parse_quantity(with_point(text, self.decimal_mark), unit, bare=True)
        except QuantityError as error:
            raise self.error(column, str(error)) from None


def _find_header(
    grid: Grid, required: Sequence[str], name_of: Callable[[str], str]
) -> tuple[str, int, list[str]]:
    """The delimiter, line and names of the first row that holds the most required columns."""
    path, wanted = grid.path, {name.lower() for name in required}
    candidates = [
        (delimiter, line, [name_of(cell) for cell in cells])
        for delimiter in grid.delimiters
        for line, cells in grid.top(delimiter)
    ]
    if not candidates:
        raise InputError(f"{path}: the file is empty. It needs a header row with {', '.join(required)}.")
    delimiter, line, names = max(candidates, key=lambda c: (len(wanted.intersection(c[2])), -c[1], len(c[2])))
    if missing := [name for name in required if name.lower() not in names]:
        close = difflib.get_close_matches(missing[0].lower(), set(names) - wanted, n=1)
        remedy = f"Is {close[0]!r} meant to be it?" if close else f"The header needs {', '.join(required)}."
        raise InputError(f"{path}, line {line}: no column {missing[0]!r}. {remedy}")
    while not names[-1]:
        names.pop()
    seen = set()
    for name in filter(None, names):
        if name in seen and not is_remark(name):
            raise InputError(f"{path}, line {line}: two columns are named {name!r}. Remove or rename one.")
        seen.add(name)
    return delimiter, line, names


def read_table(path: Path, required: Sequence[str], rename: Callable[[str], str] = str) -> list[Row]:
    """The rows below the first row that names all of `required`. `rename` knows a heading's other names."""

    def name_of(heading: str) -> str:
        return rename(without_marks(heading).lower())

    grid = read_grid(path, lambda heading: name_of(heading) in map(str.lower, required))
    delimiter, header_line, names = _find_header(grid, required, name_of)
    records = grid.below(header_line, delimiter)
    decimal_mark = decimal_mark_of(
        [cell for _, record in records for cell in record], delimiter == ";" and len(names) > 1
    )
    rows = []
    for line, cells in records:
        if any(cells[len(names) :]):
            raise too_many_cells(path, line, len(names), delimiter)
        cells += [""] * (len(names) - len(cells))
        if names[-1] == name_of(cells[len(names) - 1]) and names == [*map(name_of, cells[: len(names)])]:
            continue  # the header again, as on each printed page
        named = {name: cell for name, cell in zip(names, cells, strict=False) if name}
        unreadable = {name: cell for at, name in enumerate(names) if (cell := grid.unreadable(line, at))}
        rows.append(Row(path, line, named, decimal_mark, unreadable))
    tell(
        f"{path}: column {at + 1} has no heading, and was not used."
        for at, name in enumerate(names)
        if not name and any(cells[at] for _, cells in records)
    )
    return rows
