"""The trend workbook's control charts and their signals, and the words for both."""

from collections.abc import Iterable, Iterator, Sequence

from openpyxl.chart import LineChart

from benchtest.quality.control import BASELINE, FEWEST, Rule
from benchtest.quality.trend import Chart, Trend
from benchtest.reports.drawing import GREY, RED, pen
from benchtest.reports.language import Language
from benchtest.reports.scale import scaled, unit_of
from benchtest.reports.sheets import PROSE, SERIAL, WARNING, Book, Column, Style, fitting
from benchtest.reports.study_book import COLOURS, FIRST_ROW, ChartSheet, add_series

_MOST_CHARTS = 40  # more would only slow Excel down
_VALUE = Style(number="0.0000", align="right")
_VALUES_AT = 4  # the column of the Control table, from 1


def figure_name(chart: Chart, say: Language) -> str:
    if chart.test is None:
        return f"{say('First-pass yield')} (%)"
    return say("Mean {} ({})", chart.test.symbol, unit_of(chart.test)[1])


def place_name(chart: Chart, say: Language) -> str:
    if chart.station is None:
        return say("All stations")
    return chart.station if chart.site is None else say("{}, site {}", chart.station, chart.site)


def rule_names(rules: Iterable[Rule], say: Language) -> str:
    names = {
        Rule.BEYOND: say("beyond a control limit"),
        Rule.TWO_OF_THREE: say("2 of 3 beyond 2 sigma"),
        Rule.FOUR_OF_FIVE: say("4 of 5 beyond 1 sigma"),
        Rule.ONE_SIDE: say("8 in a row on one side"),
        Rule.DRIFT: say("6 in a row rising or falling"),
    }
    return say("; ").join(names[rule] for rule in rules)


def method(say: Language) -> str:
    return say(
        "Each chart's first {} lots set its 3-sigma limits, and it needs {}. "
        "Yield is a p chart, and a mean is an individuals chart.",
        BASELINE,
        FEWEST,
    )


def altered_lots(trend: Trend, say: Language) -> str:
    return say("Left out, as they are ALTERED: {}", say(", ").join(trend.altered)) if trend.altered else ""


def _rows(chart: Chart, say: Language) -> Iterator[list[object]]:
    control, factor = chart.control, unit_of(chart.test)[0] if chart.test else 0.01
    names, signals = [place_name(chart, say), figure_name(chart, say)], control.signals
    for at, (lot, value) in enumerate(zip(chart.lots, control.values, strict=True)):
        figures = value, control.low[at], control.centre, control.high[at], value if at in signals else None
        rules = (rule_names(signals[at], say), WARNING) if at in signals else None
        yield [lot, *names, *(scaled(figure, factor) for figure in figures), rules]


def write_control(book: Book, every: Sequence[Chart], say: Language) -> None:
    # Charts with a signal come first.
    charts = [chart for chart in every if chart.control.centre is not None]
    charts.sort(key=lambda chart: not chart.control.signals)
    remark = method(say)
    if len(charts) > _MOST_CHARTS:
        remark = say(" ").join([remark, say("The Control sheet has the rest.")])
    sheet = ChartSheet(book, say("Control charts"), remark)
    titles = "Value", "LCL", "Centre", "UCL", "Signal"
    columns = [
        Column("Lot", fitting((lot for chart in charts for lot in chart.lots), 14), SERIAL),
        Column("Station", fitting((place_name(chart, say) for chart in charts), 14), PROSE),
        Column("Chart", 22, PROSE),
        *(Column(title, 11, _VALUE) for title in titles),
        Column("Run rules broken", 70, PROSE),
    ]
    rows = (row for chart in charts for row in _rows(chart, say))
    book.table("Control", method(say), columns, rows)
    first = FIRST_ROW
    for chart in charts[:_MOST_CHARTS]:
        drawn, span = LineChart(), range(first, first := first + len(chart.lots))
        for column, (title, colour) in enumerate(
            zip(titles, (COLOURS[0], RED, RED, RED, COLOURS[1]), strict=True)
        ):
            add_series(drawn, book.page("Control"), _VALUES_AT + column, span, say(title), colour)
        _, _, centre, _, signal = drawn.series
        centre.spPr, signal.spPr, signal.marker.size = pen(GREY, 1), pen(None), 9
        sheet.add(drawn, f"{figure_name(chart, say)} · {place_name(chart, say)}")
