"""What the workbooks of a gauge study and of a trend share: the file, units and native charts."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any
from uuid import uuid4

from openpyxl import Workbook
from openpyxl.chart import Reference, Series
from openpyxl.chart.data_source import AxDataSource, StrRef
from openpyxl.chart.shapes import GraphicalProperties
from openpyxl.chart.text import RichText
from openpyxl.drawing.line import LineProperties
from openpyxl.drawing.text import CharacterProperties, Paragraph, ParagraphProperties
from openpyxl.worksheet.pagebreak import Break

from benchtest.errors import InputError
from benchtest.parts.model import Limit
from benchtest.records import Lot
from benchtest.reports.sheets import REMARK, ROW_HEIGHT, TITLE, Sheet, heading, new_workbook, printable
from benchtest.units import scale

FIRST_ROW = 4  # of data, in a table with nothing above its header
COLOURS = ("1F3864", "E08214", "1B9E77", "7570B3", "56B4E9", "8C510A", "E7298A", "666666")
RED = "C00000"
_CHART_ROWS, _CHARTS_A_PAGE = 14, 10


class Draft:
    """A workbook that reaches `path` whole or not at all, or goes beside it if it is locked."""

    def __init__(self, path: Path) -> None:
        self.path = path

    @contextmanager
    def book(self) -> Iterator[Workbook]:
        path = self.path
        draft = path.with_name(f".{uuid4().hex}.tmp")
        try:
            if path.is_dir():
                raise InputError(f"{path} is a folder. Name a file with --out.")
            path.parent.mkdir(parents=True, exist_ok=True)
            with new_workbook(draft) as book:
                yield book
            try:
                draft.replace(path)
            except PermissionError:  # on Windows, the file is open in Excel
                others = (path.with_stem(f"{path.stem} ({number})") for number in count(2))
                self.path = draft.replace(next(other for other in others if not other.exists()))
        except OSError as error:
            raise InputError(
                f"Could not write {path}: {error.strerror or error}. The results are still in the database: "
                "run the command again with --out in a folder that is writable and has room."
            ) from error
        finally:
            with suppress(OSError):
                draft.unlink()


def unit_of(limit: Limit) -> tuple[float, str]:
    """The engineering unit for all of a test's figures, as `scale` gives it."""
    return scale(max(abs(value or 0) for value in (limit.min, limit.typ, limit.max)), limit.unit)


def scaled(value: float | None, factor: float) -> float | None:
    return None if value is None else float(f"{value / factor:.15g}")


class ChartSheet:
    """Charts two abreast."""

    def __init__(self, book: Workbook, lot: Lot, name: str, remark: str) -> None:
        self._sheet, self._charts = Sheet(book, lot, name, [72, 72]), 0
        self._sheet.page.page_setup.fitToHeight = 0
        self._sheet.append([(f"{name} · {heading(lot)}", TITLE)], height=22)
        self._sheet.append([(remark, REMARK)])

    def add(self, chart: Any, title: str, number: str = "General") -> None:
        chart.title, chart.width, chart.height, chart.roundedCorners = printable(title), 13.3, 7.1, False
        chart.title.overlay = False
        chart.title.tx.rich.p[0].pPr = ParagraphProperties(defRPr=CharacterProperties(sz=1000, b=True))
        chart.legend.position = "b"
        small = ParagraphProperties(defRPr=CharacterProperties(sz=800))
        for piece in (chart.x_axis, chart.y_axis, chart.legend):
            piece.txPr = RichText(p=[Paragraph(pPr=small)])
        chart.x_axis.delete = chart.y_axis.delete = False  # or Excel draws no axes
        chart.x_axis.tickLblPos = "low"
        chart.y_axis.number_format = number
        chart.y_axis.majorGridlines.spPr = GraphicalProperties(ln=LineProperties(solidFill="E5E5E5"))
        sheet = self._sheet
        if self._charts % 2 == 0:
            if self._charts and self._charts % _CHARTS_A_PAGE == 0:
                sheet.page.row_breaks.append(Break(id=sheet.rows))
                sheet.append(height=ROW_HEIGHT)  # or the next charts' edges print on this page
            for _ in range(_CHART_ROWS):
                sheet.append(height=ROW_HEIGHT)
        sheet.page.add_chart(chart, f"{'AB'[self._charts % 2]}{sheet.rows - _CHART_ROWS + 1}")
        self._charts += 1


def add_series(chart: Any, page: Any, column: int, rows: Sequence[int], title: str, colour: str) -> None:
    """Of a table's `column` over `rows`, labelled by its first column. A red line is a limit."""
    series: Any = Series(Reference(page, column, rows[0], column, rows[-1]), title=printable(title))
    series.cat = AxDataSource(strRef=StrRef(f=str(Reference(page, 1, rows[0], 1, rows[-1]))))
    if chart.tagname == "barChart":
        series.graphicalProperties = GraphicalProperties(solidFill=colour)
    else:
        line = LineProperties(solidFill=colour, w=15000, prstDash="dash" if colour == RED else "solid")
        series.graphicalProperties, series.smooth = GraphicalProperties(ln=line), False
        series.marker.symbol = "circle" if colour != RED else "dash" if len(rows) == 1 else "none"
        series.marker.size = 5
        series.marker.graphicalProperties = GraphicalProperties(
            solidFill=colour, ln=LineProperties(solidFill=colour)
        )
    chart.series.append(series)
