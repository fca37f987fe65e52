"""A sweep: its curves, and each device at each point."""

from nicegui import ui

from benchtest.reports import disclosure
from benchtest.reports.curves import curves
from benchtest.reports.summary import summarise
from benchtest.store import StoredLot
from benchtest.ui.review import widgets as w
from benchtest.ui.review.charts import curve_chart
from benchtest.ui.review.visit import Visit


def sweep_view(visit: Visit, stored: StoredLot) -> None:
    say = visit.say
    for words in (*disclosure.banners(stored, say), *disclosure.cautions(stored, summarise(stored), say)):
        w.text(words, "banner warn text-bold")
    with w.box("grid"):
        for curve in curves(stored):
            with w.card():
                with w.box("line"):
                    w.text(curve.limit.symbol, "text-bold")
                    ui.space()
                    w.text(say("Slope {}", curve.slope_text or "-"), "quiet")
                w.text(say.name(curve.limit), "quiet small")
                if curve.missing < curve.values.size:
                    w.plot(curve_chart(curve, say))
                else:
                    w.text(say("No values"), "quiet")
    with w.card(say("Traceability")):
        w.pairs(list(disclosure.facts(stored, say)))
