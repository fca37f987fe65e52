"""Reads a CSV file or an Excel workbook as sheets of cells that know their place."""

import ast
import csv
import io
import operator
import re
import warnings
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from decimal import ROUND_HALF_UP, Decimal
from itertools import islice
from pathlib import Path
from typing import Any

from benchtest.errors import InputError
from benchtest.files import csv_delimiters, csv_records, read_bytes, read_text
from benchtest.units import plain

MAX_BYTES = 5_000_000
MAX_UNPACKED = 10_000_000
MAX_ROWS = 20_000
MAX_COLUMNS = 100  # those further right are not read
HEADER_WITHIN = 50  # rows
DATE = "is a date, which Excel may have made of what was typed. Format the cell as text and type it again."
_MERGE = re.compile(rb"""mergeCell\s+ref=["']([A-Z]{1,3}[0-9]{1,7}:[A-Z]{1,3}[0-9]{1,7})["']""")
_OPERATORS: dict[type, Callable[..., Decimal]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_FUNCTIONS: dict[str, Callable[..., Decimal]] = {
    "ABS": abs,
    "MIN": min,
    "MAX": max,
    "ROUND": lambda value, digits: value.quantize(Decimal(1).scaleb(-digits), ROUND_HALF_UP),
}


@dataclass(frozen=True)
class Cell:
    place: str
    text: str = ""
    numeric: bool = False  # stored as a number, so its point is a decimal point
    wide: bool = False  # merged over several columns
    problem: str = ""  # why it cannot be read; that matters only in a column that is used

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.place}: {problem}")


@dataclass
class Sheet:
    place: str
    name: str = ""
    hidden: bool = False
    delimiter: str = ""  # of a CSV file
    rows: dict[int, dict[int, Cell]] = field(default_factory=dict)  # filled cells; both count from 1

    def cell(self, row: int, column: int) -> Cell:
        if found := self.rows.get(row, {}).get(column):
            return found
        first, last = divmod(column - 1, 26)
        address = f"{chr(64 + first) if first else ''}{chr(65 + last)}{row}"
        return Cell(f"{self.place}, {f'line {row}, ' if self.delimiter else ''}cell {address}")

    def put(self, row: int, column: int, **content: Any) -> None:
        self.rows.setdefault(row, {})[column] = replace(self.cell(row, column), **content)


def read_sheets(path: Path, headings: Callable[[Sequence[str]], int]) -> list[Sheet]:
    """`headings` counts the known headings in a row, which shows a CSV file's delimiter."""
    data = read_bytes(path, MAX_BYTES)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an old .xls workbook, or one with a password. Save it as .xlsx or CSV.")
    if not data.startswith(b"PK\x03\x04"):
        return [_read_csv(path, headings)]
    try:
        with warnings.catch_warnings(action="ignore"):  # of Excel features that openpyxl leaves out
            return _read_workbook(path, data)
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error of its own for a damaged file
        raise InputError(f"{path}: damaged, or no Excel workbook. Save it again as .xlsx or CSV.") from error


def _too_long(path: Path) -> InputError:
    return InputError(f"{path}: longer than the limit of {MAX_ROWS:,} rows. Delete unused rows, or split it.")


def _read_csv(path: Path, headings: Callable[[Sequence[str]], int]) -> Sheet:
    delimiters, text = csv_delimiters(read_text(path, max_bytes=MAX_BYTES))
    if text.count("\n") > MAX_ROWS:
        raise _too_long(path)

    def score(delimiter: str) -> int:
        top = islice(csv_records(text, delimiter, strict=False), HEADER_WITHIN)
        return max((headings(cells[:MAX_COLUMNS]) for _, cells in top), default=0)

    try:
        sheet = Sheet(str(path), delimiter=max(delimiters + "，；|", key=score))
        for line, cells in csv_records(text, sheet.delimiter, strict=True):
            for column, cell in enumerate(cells[:MAX_COLUMNS], 1):
                if cell := plain(re.sub(r'^="(.*)"$', r"\1", cell)):  # how exports keep a cell as text
                    sheet.put(line, column, text=cell)
    except csv.Error as error:
        raise InputError(f"{path}, {error}. Check the quotation marks.") from None
    return sheet


def _read_workbook(path: Path, data: bytes) -> list[Sheet]:
    import openpyxl

    archive = zipfile.ZipFile(io.BytesIO(data))
    # zipfile reads no more than the sizes that an archive declares.
    if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED:
        raise InputError(
            f"{path}: unpacks to more than the limit of {MAX_UNPACKED:,} bytes. "
            "Copy the limits to a new workbook, or save them as CSV."
        )
    values: Any = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    typed: Any = openpyxl.load_workbook(io.BytesIO(data), read_only=True, keep_links=False)
    sheets, room = [], MAX_ROWS
    for page, source in zip(values.worksheets, typed.worksheets, strict=True):
        sheet = Sheet(f"{path}, sheet {page.title!r}", page.title, page.sheet_state != "visible")
        sheets.append(sheet)
        if sheet.hidden:
            continue
        page.reset_dimensions()  # some programs declare too few rows
        source.reset_dimensions()
        formulas = {}
        rows = zip(page.iter_rows(max_col=MAX_COLUMNS), source.iter_rows(max_col=MAX_COLUMNS), strict=True)
        for row, (cells, sources) in enumerate(rows, 1):
            if (room := room - 1) < 0:
                raise _too_long(path)
            for column, (cell, written) in enumerate(zip(cells, sources, strict=True), 1):
                # Programs that do not calculate save no result, or 0. An empty "str" is a result.
                if written.data_type == "f" and cell.value in (None, 0) and cell.data_type != "str":
                    formulas[row, column] = str(written.value), written.number_format
                elif cell.value is not None and (content := _content(cell.value, cell.number_format)):
                    sheet.put(row, column, **content)
        _calculate(sheet, formulas)
        _spread_merged(sheet, archive.read(page._worksheet_path))
    return sheets


def _content(value: Any, number_format: str | None) -> dict[str, Any]:
    if isinstance(value, str | bool):
        text = plain(str(value))
        if re.fullmatch(r"#[A-Z/0]+[!?]?", text):
            return {"text": text, "problem": f"holds the error {text}. Mend its formula, or type the value."}
        return {"text": text} if text else {}
    if not isinstance(value, int | float):
        return {"text": str(value), "problem": DATE}
    # A format such as 0.0 "mV" shows a unit that the stored number lacks.
    shown = re.sub(r"\[.*?\]|[_*].", "", (number_format or "").split(";")[0])
    unit = plain("".join(map("".join, re.findall(r'"([^"]*)"|\\(.)|(%)', shown)))).strip("+- ")
    if unit and re.search("[0#],+(?![0#,])", shown):
        return {"text": str(value), "problem": "is shown scaled by its format. Set the format to General."}
    return {"text": f"{value:.15g} {unit}".strip(), "numeric": True}  # Excel keeps 15 digits


def _calculate(sheet: Sheet, formulas: dict[tuple[int, int], tuple[str, str]]) -> None:
    """Works out the plain arithmetic of formulas that were saved without their result."""
    from openpyxl.utils import coordinate_to_tuple

    def value(node: ast.expr) -> Decimal:
        match node:
            case ast.Constant(value=int() | float() as number):
                return Decimal(str(number))
            case ast.BinOp(left, op, right):
                return _OPERATORS[type(op)](value(left), value(right))
            case ast.UnaryOp(op, operand):
                return _OPERATORS[type(op)](value(operand))
            case ast.Call(ast.Name(name), arguments, []):
                return _FUNCTIONS[name](*map(value, arguments))
            case ast.Name(address):
                settle(at := coordinate_to_tuple(address))
                if (cell := sheet.cell(*at)).numeric:
                    return Decimal(cell.text.split()[0])
        raise ValueError

    def settle(at: tuple[int, int]) -> None:
        if at not in formulas:
            return
        formula, number_format = formulas.pop(at)  # so a circle finds an empty cell, and fails
        text = re.sub(r"([0-9.]+)%", r"(\1/100)", formula[1:].replace("$", "").upper().strip())
        try:
            if len(text) > 200:
                raise ValueError
            sheet.put(*at, **_content(float(value(ast.parse(text, mode="eval").body)), number_format))
        except (ArithmeticError, LookupError, NameError, RecursionError, SyntaxError, TypeError, ValueError):
            problem = "is a formula saved without its result. Save the workbook in Excel, or type the value."
            sheet.put(*at, text=formula, problem=problem)

    for at in list(formulas):
        settle(at)


def _spread_merged(sheet: Sheet, xml: bytes) -> None:
    """Gives a merged cell's content to each row that it covers."""
    from openpyxl.utils import range_boundaries

    room = MAX_ROWS * MAX_COLUMNS
    for area in _MERGE.findall(xml):
        left, top, right, bottom = (edge or 1 for edge in range_boundaries(area.decode()))
        if first := sheet.rows.get(top, {}).get(left):
            covered = range(top, min(bottom, MAX_ROWS) + 1)
            if (room := room - len(covered)) < 0:
                raise ValueError("merged cells overlap")
            first = replace(first, wide=right > left)
            for row in filter(sheet.rows.__contains__, covered):
                sheet.rows[row][left] = first
