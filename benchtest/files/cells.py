"""A sheet of cells that know their place, and hold what a reader sees."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from benchtest.errors import InputError

MAX_ROWS = 20_000  # that hold something
MAX_COLUMNS = 100  # those further right are not read
HEADER_WITHIN = 50  # rows
DATE = "is a date, which Excel may have made of what was typed. Format the cell as text and type it again."


@dataclass(frozen=True)
class Cell:
    place: str
    text: str = ""  # plain, without footnote marks and struck-out text
    numeric: bool = False  # stored as a number, so its point is a decimal point
    wide: bool = False  # merged over several columns
    problem: str = ""  # why it cannot be read; that matters only in a column that is used
    typed: str = ""  # for names: with its wide letters, and with whatever only looks like a mark
    struck: str = ""  # what is struck out
    summary: bool = False  # a formula over other rows of its column, such as AVERAGE(B2:B9)

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.place}: {problem}")


@dataclass
class Sheet:
    place: str
    name: str = ""
    hidden: bool = False
    delimiter: str = ""  # of a CSV file
    rows: dict[int, dict[int, Cell]] = field(default_factory=dict)  # filled cells; both count from 1
    struck: dict[tuple[int, int], Cell] = field(default_factory=dict)  # wholly struck out, so not in `rows`
    notes: list[str] = field(default_factory=list)  # for the user: what is struck out or hidden

    def cell(self, row: int, column: int) -> Cell:
        if found := self.rows.get(row, {}).get(column) or self.struck.get((row, column)):
            return found
        first, last = divmod(column - 1, 26)
        address = f"{chr(64 + first) if first else ''}{chr(65 + last)}{row}"
        return Cell(f"{self.place}, {f'line {row}, ' if self.delimiter else ''}cell {address}")

    def put(self, row: int, column: int, **content: Any) -> None:
        self.rows.setdefault(row, {})[column] = replace(self.cell(row, column), **content)


def too_long(path: Path) -> InputError:
    return InputError(f"{path}: longer than the limit of {MAX_ROWS:,} rows. Delete unused rows, or split it.")
