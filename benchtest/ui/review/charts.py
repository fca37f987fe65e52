"""The review's charts, as ECharts options."""

from collections.abc import Sequence
from typing import Any

from benchtest.parts.sweep import UNITS
from benchtest.quality.pareto import Cause
from benchtest.quality.trend import Chart
from benchtest.reports.charts import Spread
from benchtest.reports.curves import MOST_DRAWN, Curve
from benchtest.reports.distributions import Distribution
from benchtest.reports.language import Language
from benchtest.reports.scale import unit_of

_BLUE, _RED, _GREY, _AMBER = "#3a6fb5", "#b3141c", "#5b6675", "#c77700"
_BARS = 50
# Drawn in the chart and not as HTML, since lots' names are in it.
_BASE = {"animation": False, "tooltip": {"trigger": "axis", "renderMode": "richText", "confine": True}}


def _grid(left: int, right: int, top: int, bottom: int) -> dict[str, int]:
    return {"left": left, "right": right, "top": top, "bottom": bottom}


def _short(value: float) -> float:
    return float(f"{value:.6g}")


def pareto_chart(causes: Sequence[Cause], say: Language) -> dict[str, Any]:
    counts = [cause.occurrences for cause in causes]
    shares = [round(100 * cause.cumulative, 1) for cause in causes]
    bars = {"type": "bar", "name": say("Count"), "data": counts, "color": _BLUE, "barMaxWidth": 56}
    line = {"type": "line", "name": say("Cumulative share"), "data": shares, "color": _AMBER, "yAxisIndex": 1}
    return _BASE | {
        "grid": _grid(40, 48, 16, 28),
        "xAxis": {"data": [cause.name or say("Other") for cause in causes], "axisLabel": {"interval": 0}},
        "yAxis": [
            {"max": sum(counts), "minInterval": 1, "splitLine": {"show": False}},
            {"min": 0, "max": 100, "interval": 25, "axisLabel": {"formatter": "{value}%"}},
        ],
        "series": [bars | {"label": {"show": True, "position": "top", "offset": [14, 0]}}, line],
    }


def histogram(test: Distribution, say: Language) -> dict[str, Any]:
    spread = Spread(test)
    (low, high, step), (middles, good, bad) = spread.axis, spread.bars(_BARS)
    series: list[dict[str, Any]] = []
    for name, counts, colour in ((say("Count"), good.tolist(), _BLUE), (say("FAIL"), bad.tolist(), _RED)):
        bars = {"type": "bar", "name": name, "color": colour, "stack": "all", "barCategoryGap": "8%"}
        # One failure among thousands must still be seen.
        series.append(bars | {"data": [count or None for count in counts], "barMinHeight": 3})
    marks = [
        {"xAxis": value, "lineStyle": {"color": _RED if name in ("Min", "Max") else _GREY}}
        for name, value in spread.limits.items()
    ]
    mark = {"symbol": "none", "silent": True, "precision": 9, "label": {"show": False}, "data": marks}
    return _BASE | {
        "grid": _grid(38, 16, 10, 22),
        # Bars need categories, and a limit stands true only on a value axis.
        "xAxis": [
            {"data": [*map(_short, middles)], "show": False},
            {"type": "value", "min": low, "max": high, "interval": step, "position": "bottom"}
            | {"splitLine": {"show": False}, "axisPointer": {"show": False}}
            | {"axisLabel": {"hideOverlap": True}},
        ],
        "yAxis": {"minInterval": 1, "splitNumber": 3, "axisLine": {"show": False}},
        "series": [*series, {"type": "line", "xAxisIndex": 1, "data": [], "markLine": mark}],
    }


def curve_chart(curve: Curve, say: Language) -> dict[str, Any]:
    factor, unit = unit_of(curve.limit)

    def line(name: str, x: Any, y: Any, colour: str, size: int, **style: object) -> dict[str, Any]:
        data = [[float(across), _short(up / factor)] for across, up in zip(x, y, strict=True)]
        look = {"color": colour, "symbol": "circle", "symbolSize": size, "lineStyle": style}
        return {"type": "line", "name": name, "data": data} | look

    devices = (values.dropna() for _, values in curve.values.iloc[:, :MOST_DRAWN].items())
    series = [line(str(each.name), each.index, each, _BLUE, 3, width=1, opacity=0.5) for each in devices]
    series.append(line(say("Mean"), (means := curve.means.dropna()).index, means, _BLUE, 7, width=2.5))
    for edge in curve.edges(say):
        dashes = "solid" if edge.judges else "dashed"
        series.append(line(edge.name, edge.x, edge.y, _RED, 6 * (len(edge.x) == 1), width=1, type=dashes))
    return _BASE | {
        "grid": _grid(56, 44, 28, 22),
        "xAxis": {"type": "value", "scale": True, "name": UNITS[curve.sweep.over], "nameGap": 6},
        "yAxis": {"scale": True, "name": unit, "axisLine": {"show": False, "onZero": False}},
        "series": series,
    }


def control_chart(chart: Chart, say: Language) -> dict[str, Any]:
    control, factor = chart.control, unit_of(chart.test)[0] if chart.test else 0.01
    signal = {"symbol": "diamond", "symbolSize": 13, "itemStyle": {"color": _RED}}
    points = [
        {"value": _short(value / factor)} | (signal if position in control.signals else {})
        for position, value in enumerate(control.values)
    ]
    name = say("Mean") if chart.test else say("First-pass yield")
    series: list[dict[str, Any]] = [
        {"type": "line", "name": name, "data": points, "color": _BLUE, "z": 3}
        | {"symbol": "circle", "symbolSize": 6, "showAllSymbol": True, "lineStyle": {"width": 1.5}}
    ]
    if control.centre is not None:
        for name, values, colour, dashes in (
            (say("UCL"), control.high, _RED, "dashed"),
            (say("Centre"), [control.centre] * len(points), _GREY, "solid"),
            (say("LCL"), control.low, _RED, "dashed"),
        ):
            series.append(
                {"type": "line", "name": name, "data": [_short(value / factor) for value in values]}
                | {"step": "middle", "symbol": "none", "color": colour}
                | {"lineStyle": {"width": 1, "type": dashes}}
                | {"endLabel": {"show": True, "formatter": "{a}", "color": colour}}
            )
    return _BASE | {
        "grid": _grid(64, 72, 14, 28),
        "xAxis": {
            "data": chart.lots,
            "axisLine": {"onZero": False},
            "axisLabel": {"width": 110, "overflow": "truncate"},
        },
        "yAxis": {"scale": True},
        "series": series,
    }
