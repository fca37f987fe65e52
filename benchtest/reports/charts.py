"""The Pareto chart, and the Charts sheet: each test's histogram and its values in test order."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from openpyxl.chart import BarChart, LineChart, ScatterChart
from openpyxl.chart.data_source import NumDataSource
from openpyxl.chart.error_bar import ErrorBars
from openpyxl.chart.shapes import GraphicalProperties
from openpyxl.worksheet.pagebreak import Break

from benchtest.quality.pareto import Cause
from benchtest.reports.distributions import Distribution
from benchtest.reports.drawing import (
    BLUE,
    RED,
    Axis,
    ChartData,
    limit_pen,
    pen,
    place,
    round_axis,
    series,
    show_axis,
)
from benchtest.reports.language import Language
from benchtest.reports.rounding import index
from benchtest.reports.scale import Scale
from benchtest.reports.sheets import BAND, REMARK, WARNING, Book, Sheet

MOST_POINTS = 400  # of one series. More would only slow Excel down: a chart is not that many pixels wide
_BARS = 40  # at most, across the axis
_PLOT_WIDTH = 225  # points, roughly; sets the width of a histogram's bars
_ROWS, _TO_A_PAGE = 10, 5


def value_axis(values: Any, limits: Sequence[float]) -> Axis:
    """Shows the limits and the bulk of the values. One wild value must not squash the rest into a line."""
    q1, q3 = np.quantile(values, [0.25, 0.75], method="nearest")
    core = [q1 - 4 * (q3 - q1), q3 + 4 * (q3 - q1), *limits]
    reach = max(core) - min(core) or abs(q1) or 1.0
    shown = [*np.clip([values.min(), values.max()], min(core) - reach, max(core) + reach), *limits]
    margin = 0.04 * max(max(shown) - min(shown), 1e-6 * abs(q1)) if max(shown) > min(shown) else 0.1 * reach
    return round_axis(min(shown) - margin, max(shown) + margin)


def thinned(values: Any) -> Any:
    """Positions to plot: all, or else the lowest and highest of each stretch, so that no spike is lost."""
    positions = np.arange(len(values))
    if len(values) <= MOST_POINTS:
        return positions
    stretches = np.array_split(positions, MOST_POINTS // 2)
    return np.unique([(s[values[s].argmin()], s[values[s].argmax()]) for s in stretches])


def pareto_chart(causes: Sequence[Cause], data: ChartData, say: Language) -> Any:
    names = data.labels(say("Test"), [cause.name or say("Other") for cause in causes])
    counts = series(say("Count"), GraphicalProperties(solidFill="8FAADC"))
    counts.val = NumDataSource(data.numbers(say("Count"), [cause.occurrences for cause in causes]))
    shares = series(say("Cumulative share"), pen(RED, 1.25), RED)
    shares.val = NumDataSource(data.numbers(say("Cumulative share"), [cause.cumulative for cause in causes]))
    counts.cat = shares.cat = names
    bars: Any = BarChart(gapWidth=50, varyColors=False, ser=[counts])
    line: Any = LineChart(varyColors=False, ser=[shares])
    show_axis(bars.x_axis, "b")
    total = sum(
        cause.occurrences for cause in causes
    )  # level with 100 %, so the line starts on the first bar
    round_axis(0, total, 1)._replace(high=total).show(bars.y_axis, "l", say("Count"), grid=True)
    show_axis(line.y_axis, "r", say("Cumulative share"), "0%")
    line.y_axis.axId, line.y_axis.crosses, line.y_axis.tickLblPos = 200, "max", "nextTo"
    line.y_axis.scaling.min, line.y_axis.scaling.max, line.y_axis.majorUnit = 0, 1, 0.25
    # Excel wants each pair of axes whole, so the line has a category axis of its own, unseen.
    line.x_axis.axId, line.x_axis.crossAx, line.y_axis.crossAx, line.x_axis.delete = 20, 200, 20, True
    bars.y_axis.crossBetween = line.y_axis.crossBetween = "between"
    bars += line
    return bars


class Spread:
    """One test's values and limits in its engineering unit, on one axis. A wild value is at the edge."""

    def __init__(self, test: Distribution) -> None:
        scale, limit = Scale(test.limit), test.limit
        self.title = f"{limit.symbol} ({scale.unit})"
        lines = {"Min": limit.min, "Max": limit.max, "Test min": limit.test_min, "Test max": limit.test_max}
        self.limits = {name: value / scale.factor for name, value in lines.items() if value is not None}
        values = test.readings["value"].to_numpy() / scale.factor
        self.axis = value_axis(values, list(self.limits.values()))
        self.values = np.clip(values, self.axis.low, self.axis.high)
        self.failed = test.readings["failed"].to_numpy()
        self.off_scale = int((values != self.values).sum())

    def bars(self, most: int) -> tuple[Any, Any, Any]:
        """Their middles, and the values in each that passed and that failed."""
        steps = round((self.axis.high - self.axis.low) / self.axis.step)
        bars = steps * min(max(most // steps, 1), 5 if len(self.values) < 100 else 10)
        edges = np.linspace(self.axis.low, self.axis.high, bars + 1)
        good, bad = (np.histogram(self.values[used], edges)[0] for used in (~self.failed, self.failed))
        return (edges[:-1] + edges[1:]) / 2, good, bad


class _Plots(Spread):
    """One test's two charts."""

    def __init__(self, test: Distribution, data: ChartData, say: Language) -> None:
        super().__init__(test)
        self._data, self._say, self._symbol = data, say, test.limit.symbol
        self._order = test.readings["order"].to_numpy()

    def _add(self, chart: Any, name: str, x: Any, y: Any, *look: Any) -> Any:
        return self._data.plot(chart, series(f"{self._symbol} {self._say(name)}", *look), x, y)

    def histogram(self) -> Any:
        """A scatter chart whose bars are thick error bars: only on a value axis can a limit stand true."""
        chart: Any = ScatterChart(scatterStyle="lineMarker", varyColors=False)
        middles, good, bad = self.bars(_BARS)
        every, bars = good + bad, len(middles)
        # Failures show as the part of a bar that the blue one, drawn later, does not cover.
        for name, counts, used, colour in (
            ("FAIL", every, bad > 0, RED),
            ("Count", good, good > 0, BLUE),
        ):
            if used.any():
                dots = RED if colour == RED and every.max() > 30 else ""  # or one failure would be unseen
                # Past 100 %, because LibreOffice caps a bar that ends inside the plot.
                self._add(chart, name, middles[used], counts[used], pen(None), dots).errBars = ErrorBars(
                    "y", "minus", "percentage", noEndCap=True, val=110, spPr=pen(colour, _PLOT_WIDTH / bars)
                )
        heights = round_axis(0, every.max() * 1.05, 1)
        for name, value in self.limits.items():
            self._add(chart, name, [value] * 2, [0, heights.high], limit_pen(name in ("Min", "Max")))
        self.axis.show(chart.x_axis, "b", self.title)
        heights.show(chart.y_axis, "l", self._say("Count"), grid=True)
        return chart

    def in_test_order(self) -> Any:
        chart: Any = ScatterChart(scatterStyle="lineMarker", varyColors=False)
        title, size = self._say("Test order"), 4 if len(self.values) < 100 else 2
        for name, used, colour in (("Value", ~self.failed, BLUE), ("FAIL", self.failed, RED)):
            kept = thinned(self.values[used])
            look: tuple[Any, ...] = pen(None), colour, size + (colour == RED)
            if len(kept) < used.sum():
                title = self._say("Test order (lowest and highest of each stretch)")
                if colour == BLUE:  # as dots, the extremes would look like two populations
                    look = (pen(BLUE, 0.5),)
            if len(kept):
                self._add(chart, name, self._order[used][kept], self.values[used][kept], *look)
        order = round_axis(0, self._order.max(), 1)
        for name, value in self.limits.items():
            self._add(chart, name, [0, order.high], [value] * 2, limit_pen(name in ("Min", "Max")))
        order.show(chart.x_axis, "b", title)
        self.axis.show(chart.y_axis, "l", self.title, grid=True)
        return chart


def write_charts(book: Book, tests: Sequence[Distribution], data: ChartData, say: Language) -> None:
    sheet = Sheet(book, say("Charts"), [12, 44, 56])
    sheet.page.page_setup.orientation, sheet.page.page_setup.fitToHeight = "portrait", 0
    sheet.title(say("Charts"))
    legend = say(
        "Left: histogram. Right: values in test order. Red: failures and the datasheet's limits. "
        "Dashed: test limits."
    )
    sheet.append([(legend, REMARK)])
    for number, test in enumerate(tests):
        if number and not number % _TO_A_PAGE:
            sheet.page.row_breaks.append(Break(sheet.rows))
        found, plots = test.capability, _Plots(test, data, say) if test.capability.n else None
        facts = [f"n = {found.n}" if plots else say("No values")]
        if found.cpk is not None:
            facts.append(f"Cpk = {index(found.cpk)}")
        if plots and plots.off_scale:
            facts.append(say("{} off the scale, drawn at its edge", plots.off_scale))
        if test.without_value:
            facts.append(say("{} failed without a value", test.without_value))
        look = WARNING if found.flagged else BAND.like(bold=False)
        sheet.append([(test.limit.symbol, BAND), (say.name(test.limit), BAND), (say("; ").join(facts), look)])
        if plots:
            rows = range(sheet.rows, sheet.rows + _ROWS)
            place(plots.histogram(), sheet, range(2), rows)
            place(plots.in_test_order(), sheet, range(2, 3), rows)
            for _ in rows:
                sheet.append(height=15)
    sheet.page.print_area = f"A1:C{sheet.rows}"
