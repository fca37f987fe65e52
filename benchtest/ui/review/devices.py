"""A lot's devices, and one device's results."""

import math
from collections import defaultdict
from typing import Any

import pandas as pd
from nicegui import ui

from benchtest.decision import acceptance
from benchtest.errors import BenchtestError
from benchtest.parts.model import Bin
from benchtest.quality.counting import last_attempts
from benchtest.records import Verdict
from benchtest.reports.language import Language
from benchtest.store import StoredLot
from benchtest.ui.plot import chart
from benchtest.ui.review import widgets as w
from benchtest.ui.review.visit import Visit
from benchtest.units import format_quantity

_PAGE = 15
_BAD = [Verdict.FAIL.value, Verdict.ERROR.value]


def quantity(value: float | None, unit: str, digits: int = 5) -> str:
    return "" if value is None or not math.isfinite(value) else format_quantity(value, unit, digits)


def failed_tests(results: pd.DataFrame) -> defaultdict[str, list[str]]:
    """By attempt."""
    failed, bad = defaultdict(list), results[results["verdict"].isin(_BAD)]
    for attempt, symbol in zip(bad["attempt_id"], bad["symbol"], strict=True):
        failed[attempt].append(symbol)
    return failed


def _bin(attempt: Any, say: Language) -> str:
    return f"{attempt.bin} · {say.name(Bin(attempt.bin, attempt.bin_name, attempt.bin_name_zh))}"


def device_list(visit: Visit, stored: StoredLot) -> None:
    """Only one page of rows goes to the browser, however large the lot."""
    say, last, stations = visit.say, last_attempts(stored), {run.id: run.station for run in stored.runs}
    failed = failed_tests(stored.results)
    kinds = {
        say("All"): last,
        say("Not passed"): last[last["verdict"] != Verdict.PASS.value],
        say("Retested"): last[last["attempt"] > 1],
    }
    shown: list[Any] = []

    def show(page: int | None) -> None:
        found, pages.value = kinds[kind.value], page or 1
        found = found[found["serial"].str.contains(serial.value.strip(), case=False, regex=False)]
        pages.max = max(1, math.ceil(len(found) / _PAGE))
        shown[:] = found[(pages.value - 1) * _PAGE :][:_PAGE].itertuples()
        count.text = say("{} of {}", f"{len(found):,}", f"{len(last):,}")
        table.rows = w.rows_of(
            [
                *(w.Cell(one.serial, "text-primary prose"), w.badge(one.verdict, say), _bin(one, say)),
                w.Cell(", ".join(failed[one.id]), "red prose"),
                *(str(one.attempt), stations.get(one.run, ""), str(one.site), one.started.strftime(w.TIME)),
            ]
            for one in shown
        )

    with w.card(classes="picks devices"), w.box("stack"):
        with w.box("form"):
            serial = w.field(say("Serial"), name="serial").props("debounce=200")
            kind = ui.toggle(list(kinds), value=say("All")).props("unelevated no-caps")
            count = w.text("", "quiet")
            ui.space()
            pages = ui.pagination(1, 1, direction_links=True).props("max-pages=7 boundary-numbers")
        titles = [say("Serial"), say("Verdict"), say("Bin"), say("Failed tests"), say("Attempt")]
        table = w.table([*titles, say("Station"), say("Site"), say("Started (UTC)")], [])
    show(1)
    serial.on_value_change(lambda: show(1))
    kind.on_value_change(lambda: show(1))
    pages.on_value_change(lambda: show(pages.value))
    table.on("rowClick", lambda e: open_device(visit, stored, shown[e.args[1]["n"]].id), [[], ["n"], None])


async def open_device(visit: Visit, stored: StoredLot, attempt_id: str) -> None:
    """All of its attempts, the newest first."""
    say, attempts = visit.say, stored.attempts
    own = attempts[attempts["serial"].isin(attempts["serial"][attempts["id"] == attempt_id])]
    if own.empty:
        return
    with ui.context.client.content:
        dialog = ui.dialog(value=True).on("hide", lambda event: event.sender.delete())
    with dialog, w.card(classes="device"), w.box("stack"):
        with w.box("line"):
            w.text(own["serial"].iloc[0], "heading")
            if stored.seal.altered:
                w.text(say("ALTERED"), "badge altered")
            ui.space()
            ui.button(icon="close", on_click=dialog.close).props("flat round dense")
        for attempt in own.sort_values("attempt", ascending=False).itertuples():
            await _attempt(visit, stored, attempt)


async def _attempt(visit: Visit, stored: StoredLot, attempt: Any) -> None:
    say, limits = visit.say, stored.lot.limits_at(attempt.point)
    with w.box("line"):
        w.text(f"{say('Attempt')} {attempt.attempt}", "text-bold")
        w.text(*w.badge(attempt.verdict, say)[:2])
        w.text(f"{say('Bin')} {_bin(attempt, say)} · {attempt.started.strftime(w.TIME)} UTC", "quiet")
    try:
        recordings = await visit.ask(lambda store: store.recordings(attempt.id))
    except BenchtestError as error:
        recordings = {}
        w.text(str(error), "red")
    results = stored.results[stored.results["attempt_id"] == attempt.id].to_dict("records")
    for one in results:
        if (symbol := one["symbol"]) in recordings and symbol in limits:
            w.plot(chart(recordings[symbol], limits[symbol], say, one["value"]))
    rows = []
    for one in sorted(results, key=lambda one: one["verdict"] not in _BAD):
        limit = limits.get(one["symbol"])
        unit, low, high = (limit.unit, *acceptance(limit)) if limit else ("", None, None)
        rows.append(
            [
                *(
                    one["symbol"],
                    w.Cell(say.name(limit) if limit else "", "prose"),
                    w.badge(one["verdict"], say),
                ),
                w.Cell(quantity(one["value"], unit), "red" if one["verdict"] in _BAD else ""),
                *(quantity(low, unit), quantity(high, unit), quantity(one["uncertainty"], unit, 2)),
                w.Cell(say.note(one["note"]), "quiet prose"),
            ]
        )
    titles = [say("Test"), say("Name"), say("Verdict"), say("Value"), say("Low limit"), say("High limit")]
    w.table([*titles, say("Uncertainty"), say("Note")], rows, right=range(3, 7))
