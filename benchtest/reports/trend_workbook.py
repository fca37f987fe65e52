"""The workbook of a part's trend over lots and stations."""

from collections import Counter
from dataclasses import replace
from functools import partial
from itertools import cycle
from pathlib import Path
from typing import Any

from openpyxl.chart import LineChart

from benchtest.parts.model import Limit
from benchtest.quality.capability import CAPABLE, MOVING_RANGE
from benchtest.quality.release import yield_of
from benchtest.quality.trend import Point, Trend, control_charts
from benchtest.records import Verdict
from benchtest.reports.control_sheets import altered_lots, write_control
from benchtest.reports.drawing import RED
from benchtest.reports.language import Language, language
from benchtest.reports.output import write_whole
from benchtest.reports.scale import scaled, unit_of
from benchtest.reports.sheets import (
    COUNT,
    PROSE,
    SERIAL,
    TIME,
    Book,
    Column,
    Style,
    fitting,
    new_workbook,
)
from benchtest.reports.statistics import index_cell
from benchtest.reports.study_book import COLOURS, FIRST_ROW, ChartSheet, add_series

_VERDICTS = (Verdict.PASS, Verdict.FAIL, Verdict.ERROR, Verdict.PARTIAL)
_YIELD = Style(number="0.00%", align="right")
_VALUE = Style(number="0.0000", align="right")
_INDEX = Style(number="0.00", align="right")
_COUNTED = ["Devices", *(verdict.value for verdict in _VERDICTS)]
_YIELDS = [
    *(Column(title, 10, COUNT) for title in _COUNTED),
    Column("First-pass yield", 11, _YIELD),
    Column("Final yield", 11, _YIELD),
    Column("Most failed tests", 36, PROSE),
]


def write_trend_workbook(trend: Trend, path: Path, lang: str = "en") -> Path:
    """Returns where it went."""
    return write_whole(path, partial(_write, trend, language(lang)))


def _write(trend: Trend, say: Language, path: Path) -> None:
    first, last = trend.lots[0].lot, trend.lots[-1].lot
    head = last if first.name == last.name else replace(last, name=say("{} to {}", first.name, last.name))
    tests = trend.limits
    with new_workbook(path, head, say) as book:
        remark = say(
            "Production lots, oldest first. Each test shows its mean by station, and each lot's own limits."
        )
        charts = ChartSheet(book, say("Trend"), altered_lots(trend, say) or remark)
        write_control(book, control_charts(trend), say)
        _lots(book, trend, charts, say)
        _stations(book, trend, say)
        _tests(book, trend, tests, say)
        _by_station(book, trend, list(tests.values()), charts, say)


def _name(trend: Trend) -> Column:
    return Column("Lot", fitting((point.lot.name for point in trend.lots), 14), SERIAL)


def _station(trend: Trend) -> Column:
    return Column("Station", fitting((point.station for point in trend.lots), 14), PROSE)


def _yields(first: Counter[Verdict], final: Counter[Verdict], failures: Counter[str]) -> list[object]:
    most = ", ".join(f"{symbol} {count}" for symbol, count in failures.most_common(3))
    return [final.total(), *(final[verdict] for verdict in _VERDICTS), yield_of(first), yield_of(final), most]


def _lots(book: Book, trend: Trend, charts: ChartSheet, say: Language) -> None:
    before = [
        _name(trend),
        Column("Started (UTC)", 20, TIME),
        _station(trend),
        Column("Set to (degC)", 9, COUNT),
    ]
    rows = (
        [
            one.lot.name,
            one.started,
            one.station,
            one.lot.temperature,
            *_yields(one.first, one.final, one.failures),
        ]
        for one in trend.lots
    )
    remark = say(
        "Yield is PASS / (PASS + FAIL), first-pass by the first such verdict, final by the last attempt."
    )
    book.table("Lots", remark, [*before, *_YIELDS], rows)
    chart, span = LineChart(), range(FIRST_ROW, FIRST_ROW + len(trend.lots))
    for column, title, colour in ((1, "First pass", COLOURS[1]), (2, "Final", COLOURS[0])):
        add_series(chart, book.page("Lots"), len(before) + len(_COUNTED) + column, span, say(title), colour)
    chart.y_axis.scaling.max = 1
    charts.add(chart, say("Yield by lot"), "0.0%")


def _stations(book: Book, trend: Trend, say: Language) -> None:
    rows = []
    for station in sorted({point.station for point in trend.by_station}):
        own = [point for point in trend.by_station if point.station == station]
        sums = (
            sum((getattr(point, name) for point in own), Counter[Any]())
            for name in ("first", "final", "failures")
        )
        rows.append([station, len(own), *_yields(*sums)])
    remark = say(
        "A device counts at the station of its last attempt, and for first-pass yield at that of its first."
    )
    book.table("Stations", remark, [_station(trend), Column("Lots", 8, COUNT), *_YIELDS], rows)


def _tests(book: Book, trend: Trend, tests: dict[tuple[str, str], Limit], say: Language) -> None:
    def row(point: Point, limit: Limit) -> list[object]:
        (factor, unit), found = unit_of(tests[limit.symbol, limit.unit]), point.tests[limit.symbol]
        figures = (
            limit.min,
            limit.max,
            found.mean,
            found.sigma_within,
            found.sigma_overall,
            found.min,
            found.max,
        )
        return [
            *(point.lot.name, point.station, limit.symbol, unit, found.n, point.failures[limit.symbol]),
            *(scaled(figure, factor) for figure in figures),
            *map(index_cell, (found.cpk, found.ppk)),
        ]

    titles = "Min limit", "Max limit", "Mean", "Sigma within", "Sigma overall", "Least", "Greatest"
    columns = [
        *(_name(trend), _station(trend), Column("Test", 11), Column("Unit", 8)),
        *(Column(title, 9, COUNT) for title in ("Values", "Failed")),
        *(Column(title, 11, _VALUE) for title in titles),
        *(Column(title, 9, _INDEX) for title in ("Cpk", "Ppk")),
    ]
    remark = say(
        "Last attempts, failed values too. Cpk uses the within sigma ({}) and is marked "
        "under {}. Ppk uses the overall sigma.",
        say(MOVING_RANGE),
        CAPABLE,
    )
    rows = (row(point, limit) for point in trend.by_station for limit in point.lot.limits)
    book.table("Tests", remark, columns, rows)


def _by_station(book: Book, trend: Trend, tests: list[Limit], charts: ChartSheet, say: Language) -> None:
    """A chart for the yield and one for each test, with a line for each station."""
    points = {(point.lot.name, point.station): point for point in trend.by_station}
    colours = dict(zip(sorted({station for _, station in points}), cycle(COLOURS)))
    lots = [point.lot for point in trend.lots]
    at = {station: [points.get((lot.name, station)) for lot in lots] for station in colours}

    lines = [(name, colours[name], [one and yield_of(one.final) for one in at[name]]) for name in colours]
    plots = [(say("Final yield by station"), _YIELD, lines)]
    for test in tests:
        factor, unit = unit_of(test)
        own = [
            next((x for x in lot.limits if (x.symbol, x.unit) == (test.symbol, test.unit)), None)
            for lot in lots
        ]
        lines = []
        for name, colour in colours.items():
            pairs = zip(at[name], own, strict=True)
            means = [one.tests[test.symbol].mean if one and limit else None for one, limit in pairs]
            lines.append((name, colour, [scaled(mean, factor) for mean in means]))
        for side in ("min", "max"):
            lines.append((say(side), RED, [scaled(getattr(limit, side, None), factor) for limit in own]))
        lines = [line for line in lines if any(value is not None for value in line[2])]
        plots += [(f"{test.symbol} ({unit})", _VALUE, lines)] * bool(lines)

    columns = [Column(f"{title}: {line[0]}", 18, style) for title, style, lines in plots for line in lines]
    rows = zip([lot.name for lot in lots], *(line[2] for _, _, lines in plots for line in lines), strict=True)
    remark = say("The figures that the charts show.")
    book.table("Plotted", remark, [_name(trend), *columns], rows)
    column, span = 1, range(FIRST_ROW, FIRST_ROW + len(lots))
    for title, style, lines in plots:
        chart = LineChart()
        for name, colour, _ in lines:
            add_series(chart, book.page("Plotted"), column := column + 1, span, name, colour)
        if style is _YIELD:
            chart.y_axis.scaling.max = 1
        charts.add(chart, title, "0.0%" if style is _YIELD else "General")
