"""A failed test's recording with its limits, as ECharts options."""

import math
from typing import Any

from benchtest.decision import acceptance
from benchtest.parts.model import Limit
from benchtest.records import SEEN, Recording
from benchtest.reports.language import Language
from benchtest.units import format_quantity, scale

_TRACES = ["#0b57d0", "#7b1fa2", "#00796b", "#5d4037"]  # red is for the limits
_RED, _AMBER = "#b3141c", "#a86400"


def chart(recording: Recording, limit: Limit, say: Language, value: float = math.nan) -> dict[str, Any]:
    """Where the user has narrowed a limit, theirs is drawn."""
    (low, high), words = acceptance(limit), (say("min"), say("max"))
    edges = [edge for edge in zip((low, high), words, ("right", "left"), strict=True) if edge[0] is not None]
    span = [x for x in (*recording.x, low, high, value) if x is not None and math.isfinite(x)]
    factor, unit = scale(max(map(abs, span), default=0.0), limit.unit)
    traces = [
        {
            "type": "line",
            "name": say.note(name),
            "showSymbol": len(volts) < 40,
            "data": [
                [x / factor, v] for x, v in zip(recording.x, volts, strict=False) if math.isfinite(x + v)
            ],
        }
        for name, volts in recording.volts.items()
    ]
    marks: list[dict[str, Any]] = [
        {
            "xAxis": at / factor,
            # The labels lean away from each other, so that close limits stay readable.
            "label": {"formatter": f" {word} {format_quantity(at, limit.unit, 5)} ", "align": side},
        }
        for at, word, side in edges
        if at is not None
    ]
    title = limit.symbol
    if math.isfinite(value):
        title += f" = {format_quantity(value, limit.unit, 5)}"
        marks.append({"xAxis": value / factor, "label": {"show": False}, "lineStyle": {"color": _AMBER}})
    room = 0.06 * (max(span, default=0.0) - min(span, default=0.0)) / factor
    top = 1 if any(name.endswith(SEEN) for name in recording.volts) else None
    limits = {
        "type": "scatter",
        # Unseen, but they stretch the axes to the limits and their labels, and to an event's 1.
        "data": [[mark["xAxis"] + side * room, top] for mark in marks for side in (-1, 1)],
        "symbolSize": 0,
        "markLine": {
            "symbol": "none",
            "silent": True,
            "precision": 9,
            "lineStyle": {"color": _RED, "width": 2},
            "label": {"color": _RED},
            "data": marks,
        },
    }
    return {
        "animation": False,
        "color": _TRACES,
        "title": {"text": title, "left": 0, "top": 0, "textStyle": {"fontSize": 15}},
        "legend": {"data": [*map(say.note, recording.volts)], "top": 2, "right": 0},
        "grid": {"left": 62, "right": 56, "top": 48, "bottom": 26},
        "xAxis": {"type": "value", "name": unit, "scale": True, "axisLine": {"onZero": False}},
        "yAxis": {
            "type": "value",
            "axisLabel": {"formatter": f"{{value}} {recording.units}"},
            "axisLine": {"onZero": False},
        },
        "series": [*traces, limits],
    }
