"""What the workbooks of a gauge study and of a trend share: a sheet of charts drawn from their tables."""

from collections.abc import Sequence
from typing import Any

from openpyxl.chart import Reference
from openpyxl.chart.data_source import AxDataSource, NumDataSource, NumRef, StrRef
from openpyxl.chart.shapes import GraphicalProperties
from openpyxl.worksheet.pagebreak import Break

from benchtest.reports.drawing import RED, caption, pen, series, show_axis
from benchtest.reports.sheets import REMARK, ROW_HEIGHT, TITLE, Book, Sheet

FIRST_ROW = 4  # of data, in a table with nothing above its header
COLOURS = ("1F3864", "E08214", "1B9E77", "7570B3", "56B4E9", "8C510A", "E7298A", "666666")
_CHART_ROWS, _CHARTS_A_PAGE = 14, 10


class ChartSheet:
    """Charts two abreast."""

    def __init__(self, book: Book, name: str, remark: str) -> None:
        self._sheet, self._charts = Sheet(book, name, [72, 72]), 0
        self._sheet.page.page_setup.fitToHeight = 0
        self._sheet.append([(f"{name} · {book.heading}", TITLE)], height=22)
        self._sheet.append([(remark, REMARK)])

    def add(self, chart: Any, title: str, number: str = "General") -> None:
        chart.width, chart.height, chart.roundedCorners = 13.3, 7.1, False
        caption(chart, title)
        show_axis(chart.x_axis, "b")
        show_axis(chart.y_axis, "l", number=number, grid=True)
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
    drawn: Any
    if chart.tagname == "barChart":
        drawn = series(title, GraphicalProperties(solidFill=colour))
    else:
        limit = colour == RED
        dots = "" if limit and len(rows) > 1 else colour  # one point makes no line
        drawn = series(title, pen(colour, 1.2, dashed=limit), dots, 5)
        if limit and dots:
            drawn.marker.symbol = "dash"
    drawn.val = NumDataSource(NumRef(str(Reference(page, column, rows[0], column, rows[-1]))))
    drawn.cat = AxDataSource(strRef=StrRef(str(Reference(page, 1, rows[0], 1, rows[-1]))))
    chart.series.append(drawn)
