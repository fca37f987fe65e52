"""Native Excel charts, and the sheet of numbers that they draw."""

import math
from collections.abc import Sequence
from itertools import zip_longest
from typing import Any, NamedTuple

from openpyxl.chart.data_source import (
    AxDataSource,
    NumData,
    NumDataSource,
    NumRef,
    NumVal,
    StrData,
    StrRef,
    StrVal,
)
from openpyxl.chart.legend import Legend
from openpyxl.chart.marker import Marker
from openpyxl.chart.series import Series, SeriesLabel
from openpyxl.chart.shapes import GraphicalProperties
from openpyxl.chart.text import RichText, Text
from openpyxl.chart.title import Title
from openpyxl.drawing.line import LineProperties
from openpyxl.drawing.spreadsheet_drawing import AnchorMarker, TwoCellAnchor
from openpyxl.drawing.text import CharacterProperties, Paragraph, ParagraphProperties, RegularTextRun
from openpyxl.utils import get_column_letter, quote_sheetname

from benchtest.reports.sheets import HEADER, REMARK, TEXT, Book, Sheet, printable

BLUE, RED, GREY = "4472C4", "C00000", "595959"
_POINT = 12700  # in EMU
_FIRST_ROW = 4  # of the values


class ChartData:
    """Collects columns while charts are made. They carry a copy, for viewers that do not read the sheet."""

    def __init__(self, book: Book) -> None:
        self._book, self._say = book, book.say
        self._columns: list[tuple[str, Sequence[object]]] = []

    def _add(self, title: str, values: Sequence[object]) -> str:
        self._columns.append((title, values))
        letter, last = get_column_letter(len(self._columns)), _FIRST_ROW + len(values) - 1
        return f"{quote_sheetname(self._say('Chart data'))}!${letter}${_FIRST_ROW}:${letter}${last}"

    def numbers(self, title: str, values: Any) -> NumRef:
        values = [float(f"{value:.10g}") for value in values]
        copy = NumData(ptCount=len(values), pt=[NumVal(n, v=value) for n, value in enumerate(values)])
        return NumRef(self._add(title, values), copy)

    def labels(self, title: str, values: Sequence[str]) -> AxDataSource:
        copy = StrData(len(values), [StrVal(n, printable(value)) for n, value in enumerate(values)])
        return AxDataSource(strRef=StrRef(self._add(title, values), copy))

    def plot(self, chart: Any, drawn: Any, x: Any, y: Any) -> Any:
        """Add a series to a scatter chart."""
        drawn.xVal = AxDataSource(numRef=self.numbers(f"{drawn.tx.v} x", x))
        drawn.yVal = NumDataSource(self.numbers(f"{drawn.tx.v} y", y))
        chart.series.append(drawn)
        return drawn

    def write(self) -> None:
        if not self._columns:
            return
        say = self._say
        sheet = Sheet(self._book, say("Chart data"), [16] * len(self._columns))
        sheet.page.sheet_state = "hidden"  # or it would be most of a printed workbook
        sheet.title(say("Chart data"))
        sheet.append([None, (say("What the charts draw."), REMARK)])
        sheet.append([(title, HEADER) for title, _ in self._columns], height=34)
        for row in zip_longest(*(values for _, values in self._columns)):
            sheet.append(None if value is None else (value, TEXT) for value in row)


def pen(colour: str | None, points: float = 0.75, *, dashed: bool = False) -> GraphicalProperties:
    if colour is None:
        return GraphicalProperties(ln=LineProperties(noFill=True))
    dash: Any = "dash" if dashed else "solid"
    line = LineProperties(w=round(points * _POINT), cap="flat", solidFill=colour, prstDash=dash)
    return GraphicalProperties(ln=line)


def limit_pen(datasheet: bool) -> GraphicalProperties:
    return pen(RED, 1.25) if datasheet else pen(GREY, 1, dashed=True)


def series(name: str, line: GraphicalProperties, dots: str = "", size: int = 4) -> Series:
    marker = Marker("none")
    if dots:
        marker = Marker("circle", size, GraphicalProperties(solidFill=dots, ln=LineProperties(noFill=True)))
    return Series(tx=SeriesLabel(v=printable(name)), spPr=line, marker=marker, smooth=False)


def _font() -> CharacterProperties:
    return CharacterProperties(sz=800, b=False, solidFill=GREY)


def small_print() -> RichText:
    return RichText(p=[Paragraph(ParagraphProperties(defRPr=_font()), endParaRPr=_font())])


def show_axis(axis: Any, position: str, title: str = "", number: str = "General", grid: bool = False) -> None:
    axis.delete = False  # openpyxl leaves this out, and Excel then hides the axis
    axis.axPos, axis.tickLblPos, axis.majorTickMark, axis.minorTickMark = position, "low", "out", "none"
    axis.number_format = number
    axis.numFmt.sourceLinked = False
    axis.spPr = pen("A6A6A6")
    axis.txPr = small_print()
    if grid:
        axis.majorGridlines.spPr = pen("E7E7E7", 0.5)
    else:
        axis.majorGridlines = None
    if title:
        words = Paragraph(ParagraphProperties(defRPr=_font()), r=[RegularTextRun(_font(), printable(title))])
        axis.title = Title(Text(rich=RichText(p=[words])), overlay=False)


class Axis(NamedTuple):
    low: float
    high: float
    step: float

    def show(self, axis: Any, position: str, title: str, *, grid: bool = False) -> None:
        decimals = max(0, -math.floor(math.log10(self.step) + 1e-9))
        show_axis(axis, position, title, f"{0:.{decimals}f}", grid)
        axis.scaling.min, axis.scaling.max, axis.majorUnit = self
        axis.crosses = "min"


def round_axis(low: float, high: float, finest: float = 0.0) -> Axis:
    """Round ends and steps that take in `low` and `high`."""
    rough = max((high - low) / 6, finest)
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(size * power for size in (1, 2, 5, 10) if size * power >= rough * (1 - 1e-9))
    ends = math.floor(low / step) * step, math.ceil(high / step) * step, step
    return Axis(*(float(f"{end:.12g}") for end in ends))


def caption(chart: Any, title: str, legend: Any = "b") -> None:
    """A title above, and a legend at that side."""
    chart.title, chart.legend = printable(title), Legend(legend, txPr=small_print())
    chart.title.overlay = False
    chart.title.tx.rich.p[0].pPr = ParagraphProperties(defRPr=CharacterProperties(sz=1000, b=True))


def place(chart: Any, sheet: Sheet, columns: range, rows: range) -> None:
    """Over these cells, counted from 0."""
    chart.legend, chart.roundedCorners, chart.visible_cells_only = None, False, False
    for number, drawn in enumerate(drawn for part in chart._charts for drawn in part.series):
        drawn.idx = drawn.order = number  # Excel wants them distinct, across a combined chart too
    chart.graphical_properties = pen(None)
    corners = AnchorMarker(columns.start, row=rows.start), AnchorMarker(columns.stop, row=rows.stop)
    chart.anchor = TwoCellAnchor(_from=corners[0], to=corners[1])
    sheet.page.add_chart(chart)
