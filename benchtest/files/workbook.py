"""Reads an Excel workbook's sheets."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import openpyxl
from openpyxl.cell.read_only import ReadOnlyCell
from openpyxl.cell.rich_text import CellRichText
from openpyxl.utils import get_column_letter, range_boundaries
from openpyxl.worksheet._reader import WorkSheetParser

from benchtest.errors import InputError
from benchtest.files.cells import MAX_COLUMNS, MAX_ROWS, Sheet, too_long
from benchtest.files.formulas import calculate
from benchtest.files.shown import content, seen_text

MAX_UNPACKED = 10_000_000  # without its empty cells and rows
MAX_WITH_EMPTY = 500_000_000
_PIECE = 1 << 20
_EMPTY_CELLS = re.compile(rb'(?:<c r="[^<>/]*+(?:/>|></c>|><v ?/></c>))+(?=<c r=|</row>)')
_EMPTY_ROWS = re.compile(rb'(?:<row r="[^<>/]*+(?:/>|></row>))+(?=<row r=|</sheetData>|\Z)')
_OVER_ROWS = re.compile(
    r"\b(?:AVERAGE|SUM|SUBTOTAL|COUNT|MIN|MAX|MEDIAN|STDEV|VAR)[.A-Z]*\((?:[0-9]+,)?"
    r"\$?([A-Z]+)\$?([0-9]+):\$?([A-Z]+)\$?([0-9]+)"
)


def read_workbook(path: Path, data: bytes) -> list[Sheet]:
    try:
        with warnings.catch_warnings(action="ignore"):  # of Excel features that openpyxl leaves out
            return list(_sheets(path, _without_empty_rows(path, data)))
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error of its own for a damaged file
        raise InputError(f"{path}: damaged, or no Excel workbook. Save it again as .xlsx or CSV.") from error


def _without_empty_rows(path: Path, data: bytes) -> io.BytesIO:
    """A copy of the archive. A border drawn down a whole column can add a million rows to a small table."""
    too_large = InputError(
        f"{path}: unpacks to more than the limit of {MAX_UNPACKED:,} bytes. "
        "Copy the table to a new workbook, or save it as CSV."
    )
    packed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as archive, zipfile.ZipFile(packed, "w") as copy:
        # zipfile reads no more than the sizes that an archive declares.
        if sum(entry.file_size for entry in archive.infolist()) > MAX_WITH_EMPTY:
            raise too_large
        for entry in archive.infolist():
            with archive.open(entry) as source, copy.open(entry.filename, "w") as target:
                for piece in _pieces(source):
                    target.write(_EMPTY_ROWS.sub(b"", _EMPTY_CELLS.sub(b"", piece)))
                    if packed.tell() > MAX_UNPACKED:
                        raise too_large
    return packed


def _pieces(source: IO[bytes]) -> Iterator[bytes]:
    """Each ends where a numbered row begins, if it holds one."""
    rest = b""
    while more := source.read(_PIECE):
        piece = rest + more
        end = piece.rfind(b'<row r="')
        piece, rest = (piece[:end], piece[end:]) if end > 0 else (piece, b"")
        yield piece
    yield rest


def _sheets(path: Path, packed: io.BytesIO) -> Iterator[Sheet]:
    book: Any = openpyxl.load_workbook(packed, read_only=True, keep_links=False, rich_text=True)
    room = MAX_ROWS
    for page in book.worksheets:
        sheet = Sheet(f"{path}, sheet {page.title!r}", page.title, page.sheet_state != "visible")
        if not sheet.hidden:
            _fill(sheet, page)
        if (room := room - len(sheet.rows)) < 0:
            raise too_long(path)
        yield sheet


def _parser(page: Any, *, results: bool) -> Any:
    """A read-only sheet's own rows lose the fonts within a cell, and what is merged or hidden."""
    book = page.parent
    return WorkSheetParser(
        page._get_source(), page._shared_strings, results, book.epoch, book._date_formats, rich_text=True
    )


def _cells(parser: Any) -> Iterator[dict[str, Any]]:
    return (cell for _, row in parser.parse() for cell in row if cell["column"] <= MAX_COLUMNS)


def _fill(sheet: Sheet, page: Any) -> None:
    parser, formulas = _parser(page, results=True), {}
    for saved, written in zip(_cells(parser), _cells(_parser(page, results=False)), strict=True):
        formula = str(written["value"]) if written["data_type"] == "f" else ""
        if (value := saved["value"]) is None and not formula:
            continue
        if len(sheet.rows) > MAX_ROWS:
            return
        at, cell, struck = (saved["row"], saved["column"]), ReadOnlyCell(page, **saved), ""
        if isinstance(value, str | CellRichText):
            value, struck = seen_text(value, cell.font)
        elif cell.font.strike:
            value, struck = "", formula if value is None else str(value)
        # Programs that do not calculate save no result, or 0. An empty "str" is a result.
        if formula and value in (None, 0) and saved["data_type"] != "str":
            formulas[at] = formula, cell.number_format
            sheet.put(*at, summary=_sums_up(formula, *at))
        elif value is not None and (seen := content(value, cell.number_format)):
            seen.setdefault("typed", seen["text"])
            sheet.put(*at, **seen, struck=struck, summary=_sums_up(formula, *at))
        elif struck:
            sheet.struck[at] = replace(sheet.cell(*at), struck=struck)
    calculate(sheet, formulas)
    _note_unseen(sheet, parser)
    _spread_merged(sheet, parser.merged_cells.mergeCell if parser.merged_cells else ())


def _sums_up(formula: str, row: int, column: int) -> bool:
    """Over other rows of its own column. A mean that stands beside the table leaves its row as data."""
    letter = get_column_letter(column)
    return any(
        letter in (left, right) and top != bottom and not int(top) <= row <= int(bottom)
        for left, top, right, bottom in _OVER_ROWS.findall(formula.upper())
    )


def _note_unseen(sheet: Sheet, parser: Any) -> None:
    """Hidden cells are read: a filter left on must not drop a limit or a device."""
    filled = [cell for row in sheet.rows.values() for cell in row.values()]
    used = {column for row in sheet.rows.values() for column in row}
    hidden = ("1", "true")
    found = {
        "struck-out text was not read, in": [
            cell.place.rpartition(" ")[2] for cell in (*sheet.struck.values(), *filled) if cell.struck
        ],
        "hidden rows were read too:": [
            str(row) for row in sheet.rows if parser.row_dimensions.get(str(row), {}).get("hidden") in hidden
        ],
        "hidden columns were read too:": [
            get_column_letter(column)
            for span in parser.column_dimensions.values()
            if span.get("hidden") in hidden
            for column in sorted(used)
            if int(span["min"]) <= column <= int(span["max"])
        ],
    }
    for what, places in found.items():
        if places:
            more = f" and {len(places) - 12} more" * (len(places) > 12)
            sheet.notes.append(f"{sheet.place}: {what} {', '.join(places[:12])}{more}.")


def _spread_merged(sheet: Sheet, areas: Any) -> None:
    """Gives a merged cell's content to each row that it covers. What it covers is not seen."""
    room, last = MAX_ROWS * MAX_COLUMNS, max(sheet.rows, default=0)
    for area in areas:
        left, top, right, bottom = (edge or 1 for edge in range_boundaries(area.ref))
        covered = range(top, min(bottom, last) + 1)
        if (room := room - len(covered)) < 0:
            raise ValueError("merged cells overlap")
        first = sheet.rows.get(top, {}).get(left)
        for row in filter(sheet.rows.__contains__, covered):
            cells = {at: cell for at, cell in sheet.rows[row].items() if not left <= at <= right}
            if first and (cells or row == top):
                cells[left] = replace(first, wide=right > left)
            sheet.rows[row] = dict(sorted(cells.items()))
            if not cells:
                del sheet.rows[row]
