"""The Evidence sheet: what the instruments saw of each failed test, with its limits and its value."""

import math
from collections import Counter
from typing import Any

import numpy as np
from openpyxl.chart import ScatterChart
from openpyxl.worksheet.pagebreak import Break

from benchtest.quality.counting import in_test_order, last_attempts
from benchtest.records import SEEN, Recording, Verdict
from benchtest.reports.drawing import BLUE, ChartData, caption, limit_pen, pen, place, round_axis, series
from benchtest.reports.language import Language
from benchtest.reports.rounding import rounded
from benchtest.reports.scale import Scale
from benchtest.reports.sheets import (
    BAND,
    LINK,
    REMARK,
    ROW_HEIGHT,
    Book,
    Link,
    Sheet,
    Styled,
    text_height,
)
from benchtest.store import StoredLot, recordings

MOST_CHARTS, MOST_POINTS = 40, 120  # so that a reel's workbook is still quick to write and to open
_WIDTHS = [12, 104]
_ABOVE, _CHART_ROWS, _TO_A_PAGE = 3, 14, 4
_ROWS = 2 + _CHART_ROWS  # of one failure
_TRACES = (BLUE, "7030A0", "1B9E77")  # red is for the limits
_VALUE = "E08214"
_FEW = 60  # points, each of which gets a dot


class Evidence:
    """A lot's failures and station errors in test order, and which of them are drawn."""

    def __init__(self, stored: StoredLot, say: Language) -> None:
        self._say = say
        self._limits = {limit.symbol: limit for limit in stored.lot.limits}
        failed = stored.results[stored.results["verdict"].isin([Verdict.FAIL.value, Verdict.ERROR.value])]
        order = {attempt: number for number, attempt in enumerate(in_test_order(stored)["id"])}
        self.failures = failed.sort_values("attempt_id", key=lambda ids: ids.map(order), kind="stable")
        recorded = [
            result
            for result in self.failures.itertuples(index=False)
            if result.verdict == Verdict.FAIL
            and _key(result) in stored.packed
            and result.symbol in self._limits
        ]
        self._recorded = len(recorded)
        self.drawn = [
            (result, recording)
            for result in _chosen(recorded, set(last_attempts(stored)["id"]))
            if (recording := recordings.unpack(stored.packed[_key(result)])).x
        ]
        self._tops = {_key(result): _ABOVE + 1 + n * _ROWS for n, (result, _) in enumerate(self.drawn)}

    def link(self, result: Any) -> str | Styled:
        """A failure's symbol, which leads to its chart if it has one."""
        if not (top := self._tops.get(_key(result))):
            return result.symbol
        # Excel scrolls until all of a range shows.
        return Link(result.symbol, self._say("Evidence"), f"A{top}:B{top + _ROWS - 1}"), LINK

    def write(self, book: Book, data: ChartData) -> None:
        if not self.drawn:
            return
        say, sheet = self._say, Sheet(book, self._say("Evidence"), _WIDTHS)
        sheet.page.page_setup.orientation, sheet.page.page_setup.fitToHeight = "portrait", 0
        sheet.title(say("Evidence"))
        legend = say(
            "What the instruments saw: the output at each level of a search, or over time after a step. "
            "A current, a resistance or a steady voltage is one reading, and has no record."
        )
        bound = say(
            "{} of {} records are drawn: at most {}, each test in turn, and last attempts first. "
            "benchtest review shows every one: open the lot, then Devices, then the device.",
            *(len(self.drawn), f"{self._recorded:,}", MOST_CHARTS),
        )
        for words in (legend, bound):
            sheet.append([None, (words, REMARK.like(wrap=True))], height=26)
        for number, (result, recording) in enumerate(self.drawn):
            if number and not number % _TO_A_PAGE:
                sheet.page.row_breaks.append(Break(sheet.rows))
            self._failure(sheet, result, recording, data)
        sheet.page.print_area = f"A1:B{sheet.rows}"

    def _failure(self, sheet: Sheet, result: Any, recording: Recording, data: ChartData) -> None:
        say, limit = self._say, self._limits[result.symbol]
        scale = Scale(limit)
        whose = say("Device {}, attempt {}", result.serial, result.attempt)
        sheet.append([(limit.symbol, BAND), (f"{say.name(limit)} · {whose}", BAND)])
        words = say.note(result.note)
        if math.isfinite(result.value):
            words = (
                f"{_figure(result.value, scale)} {_uncertainty(result.uncertainty, scale)}{words}".rstrip()
            )
        look = REMARK.like(wrap=True, size=10)
        sheet.append([None, (words, look)], height=text_height(words, _WIDTHS[1], look))
        along = say("Time") if limit.unit == "s" else say("Stimulus")
        chart = _chart(recording.thinned(MOST_POINTS), _lines(result, scale, say), along, scale, data, say)
        place(chart, sheet, range(len(_WIDTHS)), range(sheet.rows, sheet.rows + _CHART_ROWS))
        caption(chart, f"{limit.symbol} · {whose}", "r")  # it may be pasted into a letter
        for _ in range(_CHART_ROWS):
            sheet.append(height=ROW_HEIGHT)


def _key(result: Any) -> tuple[str, str]:
    return result.attempt_id, result.symbol


def _chosen(recorded: list[Any], last: set[str]) -> list[Any]:
    """In their own order. Each test takes its turn, so that one common failure hides no rare one."""
    turns, ranks = Counter[str](), []
    for n, result in sorted(enumerate(recorded), key=lambda each: each[1].attempt_id not in last):
        turns[result.symbol] += 1
        ranks.append((result.attempt_id not in last, turns[result.symbol], n))
    return [recorded[n] for n in sorted(n for *_, n in sorted(ranks)[:MOST_CHARTS])]


def _figure(value: float, scale: Scale) -> str:
    return f"{rounded(value / scale.factor, scale.decimals)} {scale.unit}"


def _uncertainty(value: float, scale: Scale) -> str:
    return f"(U = {rounded(value / scale.factor, scale.decimals + 1)} {scale.unit}) " if value > 0 else ""


def _lines(result: Any, scale: Scale, say: Language) -> list[tuple[str, float, Any]]:
    """The upright ones, each with its name and its pen."""
    low, high = scale.accepted(result.uncertainty if result.uncertainty > 0 else 0.0)
    lines = [
        (say("Min"), scale.min, limit_pen(True)),
        (say("Max"), scale.max, limit_pen(True)),
        (say("Accept from"), None if low == scale.min else low, limit_pen(False)),
        (say("Accept to"), None if high == scale.max else high, limit_pen(False)),
        (say("Value"), result.value, pen(_VALUE, 1.25, dashed=True)),
    ]
    return [
        (f"{name} {_figure(at, scale)}", at / scale.factor, look)
        for name, at, look in lines
        if at is not None and math.isfinite(at)
    ]


def _chart(
    recording: Recording,
    lines: list[tuple[str, float, Any]],
    along: str,
    scale: Scale,
    data: ChartData,
    say: Language,
) -> Any:
    chart: Any = ScatterChart(scatterStyle="lineMarker", varyColors=False)
    across, up = [at for _, at, _ in lines], [0.0]
    x = np.array(recording.x) / scale.factor
    for n, (name, trace) in enumerate(recording.volts.items()):
        y, colour = np.array(trace), _TRACES[n % len(_TRACES)]
        real = np.isfinite(x) & np.isfinite(y)
        if real.any():
            dots = colour if len(x) < _FEW else ""
            data.plot(chart, series(say.note(name), pen(colour, 1.25), dots, 5), x[real], y[real])
            across += x[real].tolist()
            up += y[real].tolist() + [1.0] * name.endswith(SEEN)
    x_axis, y_axis = _around(across), _around(up)
    for name, at, look in lines:
        data.plot(chart, series(name, look), [at, at], [y_axis.low, y_axis.high])
    x_axis.show(chart.x_axis, "b", f"{along} ({scale.unit})")
    y_axis.show(chart.y_axis, "l", recording.units, grid=True)
    return chart


def _around(values: list[float]) -> Any:
    low, high = min(values, default=0.0), max(values, default=0.0)
    margin = 0.02 * (high - low or abs(high) or 1.0)
    return round_axis(low - margin, high + margin)
