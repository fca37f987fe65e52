"""What every sheet of a workbook shares: its look, its page setup, and cells in which text stays text."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from io import BytesIO
from itertools import chain, count, islice
from pathlib import Path
from typing import Any, NamedTuple

from openpyxl import Workbook
from openpyxl.cell import Cell, WriteOnlyCell
from openpyxl.styles import Alignment, Border, Font, PatternFill, Side
from openpyxl.utils import get_column_letter, quote_sheetname
from openpyxl.worksheet.hyperlink import Hyperlink
from openpyxl.worksheet.page import PageMargins
from openpyxl.worksheet.properties import PageSetupProperties

from benchtest.records import Lot
from benchtest.reports.language import Language
from benchtest.text import text_width

MAX_ROWS = 1_048_576  # Excel's limit
ROW_HEIGHT = 15  # points
_PAGE_WIDTH = 200  # characters that are still easy to read across a landscape A4 page
_NAVY = "1F3864"
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f\ud800-\udfff\ufffe\uffff]")
_EXCEL_ESCAPE = re.compile("_(?=x[0-9A-Fa-f]{4}_)")  # Excel would show _x0041_ as A


class Style(NamedTuple):
    number: str = "General"
    align: Any = "left"
    bold: bool = False
    size: int = 10
    colour: str = "000000"
    fill: str = ""
    wrap: bool = False
    rule: str = "D9D9D9"  # colour of the line under the cell; "" for none
    underline: bool = False

    def like(self, **changes: Any) -> "Style":
        return self._replace(**changes)


TEXT = Style()
PROSE = Style(wrap=True)
SERIAL = Style(number="@", wrap=True)
COUNT = Style(number="0", align="center")
TIME = Style(number="yyyy-mm-dd hh:mm:ss")
HEADER = Style(bold=True, colour="FFFFFF", fill=_NAVY, wrap=True)
TITLE = Style(bold=True, size=13, colour=_NAVY, rule="")
REMARK = Style(size=9, colour="595959", rule="")
BAND = Style(bold=True, fill="EDF1F7")
LINK = Style(colour="0563C1", underline=True)
FAILED = Style(bold=True, colour="9C0006", fill="FFC7CE")
WARNING = Style(bold=True, colour="7F3F00", fill="FFE699")

Styled = tuple[object, Style]


class Column(NamedTuple):
    title: str
    width: float
    style: Style = TEXT


@dataclass(frozen=True)
class Link:
    """A cell's value that leads to a range of another sheet."""

    text: str
    sheet: str
    cells: str


def text_height(value: object, width: float, style: Style) -> float:
    """The row height that a cell needs. Viewers do not reliably grow a row for wrapped text."""
    if not (style.wrap and isinstance(value, str)):
        return ROW_HEIGHT
    lines = math.ceil(text_width(value) * style.size / 11 / (width - 2))
    return ROW_HEIGHT * min(lines, 25)  # Excel's rows end at 409 points


def fitting(texts: Iterable[str], least: int, most: int = 45) -> float:
    """A column width for these texts."""
    return max(least, min(most, 1.1 * max(map(text_width, texts), default=0) + 2))


def printable(text: str) -> str:
    """A workbook cannot hold control characters, so they become their Unicode pictures, such as ␝."""

    def picture(match: re.Match[str]) -> str:
        code = ord(match[0])
        return chr(0x2400 + code) if code < 0x20 else "␡" if code == 0x7F else "\ufffd"

    return _EXCEL_ESCAPE.sub("_x005F_", _UNPRINTABLE.sub(picture, text))


class Book:
    """A write-only workbook about one lot, in one language."""

    def __init__(self, lot: Lot, say: Language) -> None:
        self.lot, self.say = lot, say
        self.pages: Any = Workbook(write_only=True)
        self.pages.properties.creator = "benchtest"
        self.marks = [say("SIMULATED")] * lot.simulated + [say("ENGINEERING LOT")] * lot.engineering
        grade = [] if lot.sweep else [lot.grade]  # each point of a sweep has its own
        self.heading = " · ".join([*self.marks, say("Lot {}", lot.name), lot.part, *grade])

    def page(self, name: str) -> Any:
        """That of a table."""
        return self.pages[self.say(name)]

    def table(
        self,
        name: str,
        remark: str,
        columns: Sequence[Column],
        rows: Iterable[Sequence[object]],
        above: Sequence[Sequence[Styled | None]] = (),
    ) -> None:
        """A frozen, filtered table, continued on further sheets past Excel's last row.

        A cell is a value in its column's style, or a (value, style) pair. `above` goes over the header.
        The name and the columns' titles are translated here.
        """
        say, name = self.say, self.say(name)
        widths = [column.width for column in columns]
        header_row = 3 + len(above)
        remaining = iter(rows)
        for number in count(1):
            first = list(islice(remaining, 1))
            if number > 1 and not first:
                return
            sheet = Sheet(self, name if number == 1 else f"{name} {number}", widths)
            page = sheet.page
            page.freeze_panes = f"B{header_row + 1}"
            page.page_setup.orientation = "landscape"
            page.page_setup.fitToWidth = math.ceil(sum(widths) / _PAGE_WIDTH)
            page.page_setup.fitToHeight = 0
            page.page_setup.pageOrder = "overThenDown"
            page.print_title_rows = f"3:{header_row}"
            page.print_title_cols = "A:A"

            sheet.title(name)
            sheet.append([None, (remark, REMARK)])
            for cells in above:
                sheet.append(cells)
            sheet.append(
                [(say(column.title), HEADER.like(align=_over(column))) for column in columns], height=34
            )
            for row in islice(chain(first, remaining), MAX_ROWS - header_row):
                sheet.append(
                    (
                        cell if isinstance(cell, tuple) else (cell, column.style)
                        for cell, column in zip(row, columns, strict=True)
                    ),
                    _row_height(row, columns),
                )
            page.auto_filter.ref = f"A{header_row}:{get_column_letter(len(columns))}{sheet.rows}"


@contextmanager
def new_workbook(path: Path, lot: Lot, say: Language) -> Iterator[Book]:
    """It is saved when the block ends."""
    book = Book(lot, say)
    try:
        yield book
        book.pages.save(packed := BytesIO())
        path.write_bytes(packed.getbuffer())
    finally:
        # After a full disk or Ctrl-C, each stream that openpyxl left open would print a traceback at exit.
        for page in book.pages.worksheets:
            for stream in filter(None, (page._rows, page._writer)):
                with suppress(Exception):
                    stream.close()


class Sheet:
    """A write-only A4 worksheet. Set its view and widths before the first row."""

    def __init__(self, book: Book, name: str, widths: Sequence[float]) -> None:
        self.page: Any = book.pages.create_sheet(name)
        self.rows, self._heading = 0, book.heading
        self._styles: dict[Style, Any] = {}
        page, say = self.page, book.say
        for number, width in enumerate(widths, 1):
            page.column_dimensions[get_column_letter(number)].width = width
        page.sheet_view.showGridLines = False
        page.sheet_properties.pageSetUpPr = PageSetupProperties(fitToPage=True)
        page.page_setup.paperSize = 9  # A4
        page.page_margins = PageMargins(left=0.5, right=0.5, top=0.7, bottom=0.7, header=0.35, footer=0.35)
        if book.marks:
            page.oddHeader.center.text = " · ".join(book.marks)
        # A footer holds 255 characters at most, and & starts a code.
        page.oddFooter.left.text = say("Lot {}", printable(book.lot.name)[:60].replace("&", "&&"))
        page.oddFooter.center.text = name
        page.oddFooter.right.text = say("Page &P of &N")

    def title(self, name: str) -> None:
        # The lot is not in column A, which a table prints again on each page across.
        self.append([(name, TITLE), (self._heading, TITLE)], height=22)

    def append(self, cells: Iterable[Styled | None] = (), height: float | None = None) -> None:
        self.rows += 1
        if height:
            self.page.row_dimensions[self.rows].height = height
        self.page.append([cell and self._cell(*cell) for cell in cells])

    def _cell(self, value: Any, style: Style) -> Cell:
        cell: Any = WriteOnlyCell(self.page)
        if isinstance(value, Link):
            cell.hyperlink = Hyperlink("", location=f"{quote_sheetname(value.sheet)}!{value.cells}")
            value = value.text
        if isinstance(value, float) and not math.isfinite(value):
            value = None if math.isnan(value) else str(value)
        if isinstance(value, str):
            cell.value = printable(value) or None
            cell.data_type = "s" if value else "n"  # not a formula (=1+1) or an error (#N/A)
        else:
            cell.value = value.replace(tzinfo=None) if isinstance(value, datetime) else value
        # openpyxl looks up each font and fill that it is given, which would take most of a big lot's time.
        if style in self._styles:
            cell._style = self._styles[style]
        else:
            _apply(style, cell)
            self._styles[style] = cell._style
        return cell


def _apply(style: Style, cell: Cell) -> None:
    cell.number_format = style.number
    line: Any = "single" if style.underline else None
    cell.font = Font(name="Calibri", size=style.size, bold=style.bold, color=style.colour, underline=line)
    indent = int(style.align == "left")  # keeps text clear of a number on its left
    cell.alignment = Alignment(style.align, "center", wrap_text=style.wrap, indent=indent)
    if style.fill:
        cell.fill = PatternFill("solid", fgColor=style.fill)
    if style.rule:
        cell.border = Border(bottom=Side("thin", color=style.rule))


def _row_height(row: Sequence[object], columns: Sequence[Column]) -> float | None:
    cells = zip(row, columns, strict=True)
    wrapped = ((cell, column) for cell, column in cells if column.style.wrap)
    height = max((text_height(cell, column.width, column.style) for cell, column in wrapped), default=0)
    return height if height > ROW_HEIGHT else None


def _over(column: Column) -> str:
    """How a column's title is aligned. On the right, the filter's button would hide it."""
    return "left" if column.style.align == "left" else "center"
