"""A sweep's workbook: a chart for each test, like a datasheet's typical curves, and the figures behind it."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from openpyxl.chart import ScatterChart
from openpyxl.chart.legend import Legend, LegendEntry
from openpyxl.drawing.text import CharacterProperties, ParagraphProperties
from openpyxl.worksheet.pagebreak import Break

from benchtest.reports import disclosure
from benchtest.reports.alterations import alterations
from benchtest.reports.curves import MOST_DRAWN, Curve, axis_title, curves, standing_results, typeset
from benchtest.reports.drawing import GREY, ChartData, pen, place, round_axis, series, small_print
from benchtest.reports.language import Language, language
from benchtest.reports.scale import NUMBER, VERDICTS, Scale
from benchtest.reports.sheets import (
    COUNT,
    FAILED,
    PROSE,
    REMARK,
    ROW_HEIGHT,
    SERIAL,
    TEXT,
    TIME,
    TITLE,
    WARNING,
    Book,
    Column,
    Sheet,
    new_workbook,
    printable,
)
from benchtest.reports.summary import summarise
from benchtest.store import StoredLot

DEVICES = ("4A98E0", "3FAE7A", "A583E0", "8A949E", "A9B030", "35C4D8")  # more than these are all drawn alike
GRADES = ("C00000", "E08214", "8C510A", "E7298A")
_ROWS, _A_PAGE = 22, 4


def write_sweep_workbook(stored: StoredLot, path: Path, lang: str = "en") -> None:
    say, found = language(lang), curves(stored)
    with new_workbook(path, stored.lot, say) as book:
        data = ChartData(book)
        _curves(book, stored, found, data, say)
        _slopes(book, stored, found, say)
        _points(book, stored, found, say)
        _results(book, stored, say)
        _record(book, stored, say)
        data.write()


def _curves(book: Book, stored: StoredLot, found: Sequence[Curve], data: ChartData, say: Language) -> None:
    lot = stored.lot
    sheet = Sheet(book, say("Curves"), [88, 88])
    sheet.page.page_setup.orientation, sheet.page.page_setup.fitToHeight = "landscape", 0
    sheet.append([(f"{say('Curves')} · {book.heading}", TITLE)], height=22)
    sheet.append([(say("A value has a verdict only where a grade's limits hold."), REMARK)])
    marks = [say("SIMULATED")] * lot.simulated + [say("ALTERED")] * bool(stored.seal.altered)
    for words in alterations(stored.seal.altered, 4, say):
        sheet.append([(f"{say('ALTERED')}: {words}", FAILED)])
    for words in disclosure.cautions(stored, summarise(stored), say):
        sheet.append([(words, WARNING.like(wrap=True))], height=3 * ROW_HEIGHT)
    for curve in found:
        if curve.missing or curve.values.empty:
            words = say(
                "{}: {} of {} values are missing.", curve.limit.symbol, curve.missing, curve.values.size
            )
            sheet.append([(words if curve.missing else say("No values"), WARNING)])
    for number, curve in enumerate(each for each in found if each.missing < each.values.size):
        if number % 2 == 0:
            if number and number % _A_PAGE == 0:
                sheet.page.row_breaks.append(Break(sheet.rows))
            for _ in range(_ROWS + 1):
                sheet.append(height=ROW_HEIGHT)
        chart, hidden = _chart(curve, data, say)
        place(chart, sheet, range(number % 2, number % 2 + 1), range(sheet.rows - _ROWS, sheet.rows))
        _title(chart, curve, " · ".join([lot.part, *marks]), say)
        chart.legend.legendEntry = [LegendEntry(index, delete=True) for index in hidden]
    sheet.page.print_area = f"A1:B{sheet.rows}"


def _title(chart: Any, curve: Curve, what: str, say: Language) -> None:
    """All that a reader needs once the chart is pasted elsewhere."""
    facts = [what, f"n = {curve.values.notna().any().sum()}"]
    facts += [say("Slope {}", typeset(curve.slope_text))] * bool(curve.slope_text)
    lines = f"{curve.limit.symbol}  {say.name(curve.limit)}", " · ".join(facts)
    chart.title, chart.legend = "\n".join(map(printable, lines)), Legend("r", txPr=small_print())
    chart.title.overlay = False
    fonts = CharacterProperties(sz=1100, b=True), CharacterProperties(sz=900, b=False, solidFill=GREY)
    for line, font in zip(chart.title.tx.rich.p, fonts, strict=True):
        line.pPr, line.r[0].rPr = ParagraphProperties(defRPr=font), font


def _chart(curve: Curve, data: ChartData, say: Language) -> tuple[Any, list[int]]:
    """With the series that need no entry in the legend."""
    chart: Any = ScatterChart(scatterStyle="lineMarker", varyColors=False)
    scale, hidden, heights = Scale(curve.limit), [], list[float]()

    def draw(drawn: Any, x: Any, y: Any, *, listed: bool = True) -> None:
        hidden.extend([] if listed else [len(chart.series)])
        heights.extend(each / scale.factor for each in y)
        data.plot(chart, drawn, x, heights[-len(y) :])

    devices = curve.values.dropna(axis=1, how="all").iloc[:, :MOST_DRAWN]
    few = len(devices.columns) <= len(DEVICES)
    for number, (serial, values) in enumerate(devices.items()):
        colour, line = DEVICES[number if few else 0], values.dropna()
        name = str(serial) if few or number else say("Devices")
        draw(
            series(name, pen(colour, 1 if few else 0.5), colour, 4 if few else 2),
            line.index,
            line,
            listed=few or not number,
        )
    means = curve.means.dropna()
    draw(series(say("Mean"), pen("1F3864", 2.25), "1F3864", 6), means.index, means)
    names = set()
    for edge in curve.edges(say):
        colour = GRADES[edge.rank % len(GRADES)]
        drawn: Any = series(edge.name, pen(colour, 1.25, dashed=not edge.judges))
        if len(edge.x) == 1:
            drawn = series(edge.name, pen(None), colour, 14)
            drawn.marker.symbol = "dash"
        draw(drawn, edge.x, edge.y, listed=edge.name not in names)
        names.add(edge.name)
    points = curve.values.index
    across = round_axis(*_around(points[0], points[-1], 0.02, 1.0))
    if across.step == 50:  # degC. As on a datasheet, 25 is to have a line
        across = across._replace(step=25)
    across.show(chart.x_axis, "b", axis_title(curve.sweep, say), grid=True)
    up = round_axis(*_around(min(heights), max(heights), 0.05, curve.limit.window / scale.factor))
    up.show(chart.y_axis, "l", f"{curve.limit.symbol} ({typeset(scale.unit)})", grid=True)
    return chart, hidden


def _around(low: float, high: float, share: float, otherwise: float) -> tuple[float, float]:
    """With room for a marker at each end."""
    room = share * (high - low) or otherwise / 2
    return low - room, high + room


def _slopes(book: Book, stored: StoredLot, found: Sequence[Curve], say: Language) -> None:
    def row(curve: Curve) -> list[object]:
        factor, unit = curve.slope_unit
        slopes = (float(each) / factor for each in (curve.slope, curve.slopes.min(), curve.slopes.max()))
        return [curve.limit.symbol, say.name(curve.limit), *slopes, unit, len(curve.slopes)]

    slope = NUMBER.like(number="+0.00;-0.00;0.00")
    columns = [
        Column("Test", 12),
        Column("Name", 44),
        Column("Slope", 12, slope),
        Column("Lowest", 12, slope),
    ]
    columns += [Column("Highest", 12, slope), Column("Unit", 12), Column("Devices", 10, COUNT)]
    remark = say("A straight line is fitted to each device's values. The slope is the mean of theirs.")
    book.table("Slopes", remark, columns, map(row, found))


def _point_column(stored: StoredLot, say: Language) -> Column:
    assert stored.lot.sweep
    return Column(
        axis_title(stored.lot.sweep, say),
        15,
        NUMBER.like(align="center"),
    )


def _points(book: Book, stored: StoredLot, found: Sequence[Curve], say: Language) -> None:
    def rows(curve: Curve) -> Iterator[list[object]]:
        symbol, scale = curve.limit.symbol, Scale(curve.limit)
        for point in curve.values.index:
            values, band = curve.values.loc[point], curve.sweep.band(symbol, point)
            figures = map(scale.number, (values.mean(), values.min(), values.max()))
            limits = map(scale.number, (band.min, band.max) if band else (None, None))
            yield [
                symbol,
                point,
                int(values.count()),
                *figures,
                scale.fine(values.std()),
                scale.unit,
                band and band.grade,
                *limits,
            ]

    columns = [Column("Test", 12), _point_column(stored, say), Column("Devices", 10, COUNT)]
    columns += [Column(title, 12, NUMBER) for title in ("Mean", "Lowest", "Highest", "Sigma overall")]
    columns += [Column("Unit", 8), Column("Grade", 12), Column("Min", 12, NUMBER), Column("Max", 12, NUMBER)]
    remark = say("Each test at each point, over all devices.")
    book.table("Statistics", remark, columns, (row for each in found for row in rows(each)))


def _results(book: Book, stored: StoredLot, say: Language) -> None:
    scales = {limit.symbol: Scale(limit) for limit in stored.lot.limits}

    def row(one: Any) -> list[object]:
        scale = scales.get(one.symbol) or Scale(None)
        return [
            *(
                one.serial,
                one.point,
                one.symbol,
                scale.fine(one.value),
                scale.fine(one.uncertainty),
                scale.unit,
            ),
            (say(one.verdict), VERDICTS.get(one.verdict, TEXT)),
            *(one.temperature, one.site, one.started.to_pydatetime(), say.result(one.verdict, one.note)),
        ]

    columns = [
        Column("Serial", 16, SERIAL),
        _point_column(stored, say),
        Column("Test", 12),
        Column("Value", 12, NUMBER),
    ]
    columns += [Column("Uncertainty", 13, NUMBER), Column("Unit", 8), Column("Verdict", 10)]
    columns += [Column("Socket (degC)", 12, NUMBER.like(number="0.0")), Column("Site", 7, COUNT)]
    columns += [Column("Started (UTC)", 20, TIME), Column("Note", 66, PROSE)]
    remark = say("Each device at each point. The uncertainty is the expanded one (k = 2).")
    book.table("Results", remark, columns, map(row, standing_results(stored).itertuples()))


def _record(book: Book, stored: StoredLot, say: Language) -> None:
    columns = [Column("Name", 24), Column("Value", 110, PROSE)]
    book.table("Traceability", "", columns, disclosure.facts(stored, say))
