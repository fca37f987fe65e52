"""Finds the rows of limits in a spreadsheet, and reads their figures. It never guesses at a cell."""

import difflib
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from pathlib import Path

from benchtest.errors import InputError
from benchtest.files import decimal_mark_of, with_point
from benchtest.parts.checks import DEFAULT_GRADE
from benchtest.parts.schema import Characteristic
from benchtest.parts.spellings import grade_of, heading
from benchtest.spreadsheet import DATE, Cell, Sheet, read_sheets
from benchtest.units import NUMBER, QuantityError, format_quantity, parse_decimal

FIGURES = ("min", "typ", "max", "test_min", "test_max")
_HEADER = "part, grade, symbol, min, typ, max and unit"
_NO_VALUE = re.compile(r"[-―─/]*|n/?a|无", re.IGNORECASE)
_DATE = re.compile(
    r"[0-9]+([-/.])[0-9]+\1[0-9]+.*|[0-9]+[年月].*|.*\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)\b.*",
    re.IGNORECASE,
)
_MOST_VOLTS = 100


@dataclass(frozen=True)
class Entry:
    """One row of limits."""

    part: str
    grade: str
    cells: Mapping[str, Cell]  # by column
    units: Mapping[str, str]  # those that headings name, as in "Min (mV)"
    decimal_mark: str = "."

    def given(self, column: str) -> bool:
        return column in self.cells and not _NO_VALUE.fullmatch(self.cells[column].text)

    def at(self, column: str) -> Cell:
        return self.cells.get(column, self.cells["symbol"])


def _headings(texts: Sequence[str]) -> int:
    return sum(heading(text) is not None for text in texts)


def read_entries(path: Path, name: str, problems: list[str], warnings: list[str]) -> list[Entry]:
    """`name` is the part of the rows that name none."""
    entries: list[Entry] = []
    for sheet in read_sheets(path, _headings):
        if sheet.hidden:
            warnings.append(f"{sheet.place} is hidden, and was not read.")
            continue
        found = list(_entries(sheet, name, problems, warnings))
        if not found and sheet.rows:
            warnings.append(f"{sheet.place} has no table of limits, and was not read.")
        figures = [entry.cells[column] for entry in found for column in FIGURES if entry.given(column)]
        mark = decimal_mark_of([cell.text for cell in figures if not cell.numeric], sheet.delimiter == ";")
        entries += [replace(entry, decimal_mark=mark) for entry in found]
    if not entries and not problems:
        raise InputError(f"{path}: no limits found. It needs a header row with {_HEADER}, and rows below it.")
    return entries


def _named(row: Mapping[int, Cell]) -> list[tuple[int, str, str]]:
    return [(number, *found) for number, cell in row.items() if (found := heading(cell.text))]


def _header(row: Mapping[int, Cell], warnings: list[str]) -> tuple[dict[str, int], dict[str, str]] | None:
    """Where each column is, and the units that headings name. None for a row that is no header."""
    named = _named(row)
    kinds = {column for _, column, _ in named}
    if len(kinds) < (2 if "symbol" in kinds else 3) or not kinds & {"symbol", *FIGURES}:
        return None
    columns: dict[str, int] = {}
    for number, column, _ in named:
        if columns.setdefault(column, number) != number:
            raise row[number].error(
                f"a second column for {column}. Rename it, or give each part and grade its own rows."
            )
    # A misspelt heading must not drop its limits.
    others = [cell for at, cell in row.items() if at not in columns.values() and cell.text != "decision_rule"]
    absent = [column for column in ("part", "grade", "symbol", "unit", *FIGURES) if column not in columns]
    for cell in others:
        if close := difflib.get_close_matches(cell.text[:60].lower(), absent, n=1, cutoff=0.8):
            raise cell.error(f"unknown heading {cell.text!r}. Write {close[0]}, or a name less like it.")
    for column in ("symbol", "min", "max"):
        if column in absent and (others or column == "symbol"):
            raise (others or list(row.values()))[0].error(
                f"the header has no column {column!r}. Name the columns {_HEADER}, even those that are empty."
            )
    if others:
        unread = ", ".join(repr(cell.text[:40]) for cell in others)
        warnings.append(f"{others[0].place}: columns that were not read: {unread}.")
    return columns, {column: unit for _, column, unit in named if unit and column in FIGURES}


def _rows(sheet: Sheet) -> Iterator[tuple[int, dict[int, Cell]]]:
    """A header of two rows, with "Limits" above "Min" and "Max", comes as one."""
    above: dict[int, Cell] = {}
    for number, row in sorted(sheet.rows.items()):
        row, above = above | row, {}
        kinds, below = ({c for _, c, _ in _named(r)} for r in (row, sheet.rows.get(number + 1, {})))
        if "symbol" in kinds and not kinds & {*FIGURES} and below & {*FIGURES}:
            above = row
        else:
            yield number, row


def _entries(sheet: Sheet, name: str, problems: list[str], warnings: list[str]) -> Iterator[Entry]:
    columns: dict[str, int] = {}
    units: dict[str, str] = {}
    usual = grade_of(sheet.name) if sheet.name.upper().endswith(("C", "℃")) else None
    part, grade, width = name, usual or DEFAULT_GRADE, 0
    title: Cell | None = None  # alone in the part column: a part's name, or a remark
    for number, row in _rows(sheet):
        if header := _header(row, warnings):
            (columns, units), width = header, max(row)
            continue
        if not columns:
            continue
        cells = {column: sheet.cell(number, at) for column, at in columns.items()}
        entry = Entry(part, grade, cells, units)
        remark = not any(map(entry.given, (*FIGURES, "unit"))) and not (
            entry.given("symbol") and _names_a_test(entry)
        )
        if remark and any(cell.wide for cell in row.values()) and not grade_of(next(iter(row.values())).text):
            if entry.given("part") and re.search(r"[A-Za-z]-?[0-9]{2}", cells["part"].text):
                title = cells["part"]  # a banner that may name a part; any other is a section's title
            continue
        try:
            for cell in cells.values():
                if cell.problem:
                    raise cell.error(cell.problem)
            if remark and entry.given("part") and not entry.given("grade"):
                title = cells["part"]
                continue
            named = cells["part"].text if entry.given("part") else part
            if title and not entry.given("part") and not remark:
                lone, title = title, None
                if part and lone.text.casefold() != part.casefold():
                    raise lone.error(
                        f"{lone.text[:60]!r} may be a part or a remark. Name the part in the row below it."
                    )
                named = lone.text
            changed, part = named.casefold() != part.casefold(), named
            title = None if entry.given("part") else title
            if entry.given("grade"):
                grade = _grade(cells["grade"])
            elif changed and grade != (usual or DEFAULT_GRADE):
                raise entry.at("grade").error(f"{part} may be at {grade} or {DEFAULT_GRADE}. Give its grade.")
            if remark:
                continue
            if sheet.delimiter and max(row) > width:
                raise row[max(row)].error(
                    f"has no heading. Name its column, or quote a cell that holds {sheet.delimiter!r}."
                )
            if not part:
                raise entry.at("part").error("names no part. Fill a column 'part', or give --part NAME.")
            yield replace(entry, part=part, grade=grade)
        except InputError as error:
            problems.append(str(error))


def _names_a_test(entry: Entry) -> bool:
    """Whether the symbol column holds a symbol, and not a section's title."""
    return bool(re.fullmatch(r"[VITRvitr][A-Z0-9_+-]{2,7}|[vitr][a-z0-9]{2,4}", entry.cells["symbol"].text))


def _grade(cell: Cell) -> str:
    if grade := grade_of(cell.text):
        return grade
    raise cell.error(f"{cell.text[:60]!r} is not a grade. Write it like 25C or -20..60C.")


def _factor(written: str, symbol: str, unit: str, cell: Cell) -> Decimal:
    try:
        return parse_decimal(f"1 {written.strip('()[]')}", unit)
    except QuantityError:
        if written.startswith("M") and written[1:].lower() in (unit.lower(), "ohms"):
            choices = "mohm or Mohm" if unit == "ohm" else f"m{unit}"
            raise cell.error(f"{written!r} may mean milli or mega. Write {choices}.") from None
        raise cell.error(f"{symbol} is in {unit}, and {written[:60]!r} is not. Correct the unit.") from None


def number(entry: Entry, column: str) -> tuple[Decimal, str]:
    """A cell's number, and the unit that it names."""
    cell = entry.cells[column]
    if cell.wide:
        raise cell.error("is merged over several columns. Unmerge it, and put the value under its heading.")
    if _DATE.fullmatch(cell.text[:60]):
        raise cell.error(f"{cell.text[:60]!r} {DATE}")
    try:
        text = (
            cell.text if cell.numeric else with_point(cell.text.removeprefix("'")[:101], entry.decimal_mark)
        )
    except QuantityError as error:
        raise cell.error(str(error)) from None
    match = re.fullmatch(rf"([-+]?) ?({NUMBER}) ?([^0-9.,]*)", text)
    if not match or len(text) > 100 or abs(Decimal(match[2]).adjusted()) > 20:
        raise cell.error(
            f"{cell.text[:60]!r} is not a number. Write one value, like 4.25 or 25 mV, or - for no limit."
        )
    return Decimal(match[1] + match[2]), match[3]


def _figure(entry: Entry, column: str, symbol: str, unit: str, usual: float, warnings: list[str]) -> Decimal:
    cell = entry.cells[column]
    value, own = number(entry, column)
    named = [(own, cell), (entry.units.get(column, ""), cell)]
    if entry.given("unit"):
        named.append((entry.cells["unit"].text, entry.cells["unit"]))
    factors = {written: _factor(written, symbol, unit, at) for written, at in named if written}
    if len(set(factors.values())) > 1:
        raise cell.error(
            f"{cell.text!r} has two units, {' and '.join(factors)}. Make them agree, or drop one."
        )
    factor = next(iter(factors.values()), Decimal(1))
    value *= factor
    if not value or not usual:
        return value
    apart = max(abs(float(value)) / usual, usual / abs(float(value)))
    reads = f"reads as {shown(value, unit)}, where {symbol} is usually about {shown(usual, unit)}"
    if not factors and apart > 10:
        raise cell.error(f"{cell.text!r} has no unit and {reads}. Give the unit.")
    if unit == "ohm" and factor in (Decimal("1e-3"), Decimal("1e6")) and apart > 1e5:
        raise cell.error(f"{reads}. A small m is milli and a capital M is mega: correct the unit.")
    if unit == "V" and abs(value) > _MOST_VOLTS:
        raise cell.error(f"{reads}. Correct the value or the unit.")
    if not factors:
        warnings.append(f"{cell.place}: has no unit, and was read as {shown(value, unit)}.")
    elif apart > 200:
        warnings.append(f"{cell.place}: {reads}. Check the unit.")
    return value


def shown(value: Decimal | float, unit: str) -> str:
    return format_quantity(float(value), unit, 12)


def figures(
    entry: Entry, symbol: str, test: Characteristic, usual: float, warnings: list[str]
) -> dict[str, Decimal]:
    """A row's values in base units. `usual` is the size of this characteristic on a known part."""
    values = {c: _figure(entry, c, symbol, test.unit, usual, warnings) for c in FIGURES if entry.given(c)}
    if not values.keys() & {"min", "typ", "max"}:
        raise entry.at("symbol").error(f"{symbol} has no value. Give min, typ or max, or remove the row.")
    for column, value in values.items():
        leakage = column.endswith("min") and test.unit == "A"  # may allow for noise below zero
        if (test.sign == "positive" and value < 0 and not leakage) or (test.sign == "negative" and value > 0):
            raise entry.at(column).error(
                f"{symbol} is {test.sign} by the datasheet's definition, but this is "
                f"{shown(value, test.unit)}. Change the sign, and keep min <= max."
            )
    for low, high in (("min", "max"), ("min", "typ"), ("typ", "max")):
        if low in values and high in values and values[low] > values[high]:
            first, second = (shown(values[column], test.unit) for column in (low, high))
            raise entry.at(low).error(
                f"{symbol}'s {low} ({first}) is above its {high} ({second}). "
                "Keep min <= typ <= max, with signs."
            )
    return values
