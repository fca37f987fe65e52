"""One lot: what the workbook's first page says, its tests and its devices."""

import asyncio
from collections.abc import Callable, Sequence

from nicegui import ui

from benchtest.quality.capability import CAPABLE
from benchtest.records import Verdict
from benchtest.reports import disclosure
from benchtest.reports.alterations import alterations
from benchtest.reports.curves import by_point
from benchtest.reports.distributions import Distribution
from benchtest.reports.language import Language
from benchtest.reports.overview import Overview
from benchtest.reports.rounding import index
from benchtest.reports.scale import unit_of
from benchtest.store import StoredLot
from benchtest.store.queries import attempt_count
from benchtest.store.verify import unless_garbled
from benchtest.ui.review import widgets as w
from benchtest.ui.review.charts import histogram, pareto_chart
from benchtest.ui.review.devices import device_list, open_device, quantity
from benchtest.ui.review.signing import sign_off
from benchtest.ui.review.sweep import sweep_view
from benchtest.ui.review.visit import Visit

FORMATS = {"pdf": "Certificate (PDF)", "xlsx": "Workbook", "csv": "CSV", "stdf": "STDF", "xml": "JUnit"}
_LARGE = 1000  # attempts
_ALTERATIONS = 8


async def lot_page(visit: Visit) -> None:
    say, asked = visit.say, visit.query.get("name", "")
    large = await visit.ask(lambda store: attempt_count(store, asked)) > _LARGE
    reading = visit.ask(lambda store: store.read(asked))
    stored = await (w.meanwhile(reading, say) if large else reading)
    _heading(visit, stored)
    with unless_garbled({stored.lot.name: stored.seal}):
        if stored.lot.sweep:  # whose points, taken together, would make no statistics
            sweep_view(visit, stored)
            device_list(visit, stored := by_point(stored))
        else:
            _tabs(visit, await asyncio.to_thread(Overview, stored, say))
    if attempt := visit.text("attempt"):
        await open_device(visit, stored, attempt)


def _tabs(visit: Visit, lot: Overview) -> None:
    say = visit.say
    _decision(lot, say)
    views: dict[str, tuple[str, Callable[[], None]]] = {
        "summary": (say("Summary"), lambda: _summary(visit, lot)),
        "tests": (say("Statistics"), lambda: _statistics(lot.tests, say)),
        "histograms": (say("Histograms"), lambda: _histograms(lot.tests, say)),
        "devices": (say("Devices"), lambda: device_list(visit, lot.stored)),
    }
    with ui.tabs().props("align=left no-caps dense active-color=primary") as tabs:
        for name, (title, _) in views.items():
            ui.tab(name, title).classes(f"tab-{name}")
    tabs.set_value("summary")
    boxes = {name: w.box("stack") for name in views}

    def show() -> None:
        """A view is drawn when it is first asked for."""
        for name, box in boxes.items():
            box.visible = name == tabs.value
            if box.visible and not box.default_slot.children:
                with box:
                    views[name][1]()

    tabs.on_value_change(show)
    show()


def _heading(visit: Visit, stored: StoredLot) -> None:
    say, lot = visit.say, stored.lot
    with w.box("line"):
        w.text(lot.name, "heading")
        ui.link(f"{lot.part} · {lot.grade}", visit.link("/trend", part=lot.part, grade=lot.grade))
        ui.space()
        for suffix, title in FORMATS.items():
            if suffix == "pdf" and lot.sweep:
                continue
            if suffix in ("pdf", "xlsx") or not stored.seal.altered:  # the others could not say so
                ui.link(say(title), visit.link("/report", name=lot.name, format=suffix)).classes("download")
    if altered := stored.seal.altered:
        with w.box("banner altered"):
            w.text(say("ALTERED: this lot's records were changed after they were stored"), "heading")
            for sentence in alterations(altered, _ALTERATIONS, say):
                w.text(sentence)


def _decision(lot: Overview, say: Language) -> None:
    summary, counts = lot.summary, lot.summary.counts
    for words in lot.banners:
        w.text(words, "banner warn text-bold")
    if lot.signed:
        w.text(disclosure.signed(lot.stored, say), f"banner signed text-bold {lot.signed.name}")
    with w.box(f"banner decision {lot.look.name}"):
        w.text(lot.decision, "word")
        w.text(lot.reasons)
    for caution in (
        *lot.cautions,
        *(say("{} was waived: {}", gap.symbol, gap.words) for gap in summary.waived),
    ):
        w.text(caution, "banner warn caution")
    unjudged = counts[Verdict.ERROR] + counts[Verdict.PARTIAL]
    with w.box("tiles"):
        for title, figure, colour in (
            (say("Devices tested"), f"{summary.devices:,}", ""),
            (say("PASS"), f"{counts[Verdict.PASS]:,}", ""),
            (say("FAIL"), f"{counts[Verdict.FAIL]:,}", "red" if counts[Verdict.FAIL] else ""),
            (say("No verdict"), f"{unjudged:,}", "red" if unjudged else ""),
            (say("Retested"), f"{summary.retested:,}", ""),
            *((title, w.percent(share, summary.min_yield), "") for title, share in lot.yields),
        ):
            with w.card():
                w.text(title, "quiet")
                w.text(figure, f"figure {colour}")


def _summary(visit: Visit, lot: Overview) -> None:
    say, summary = visit.say, lot.summary
    with w.box("split"):
        with w.box("stack"):
            with w.card(say("Deserves a look")):
                for finding in (findings := [*lot.site_findings, *lot.findings]):
                    w.text(finding, "finding")
                if not findings:
                    w.text(say("Nothing stands out."), "quiet")
            with w.card(say("Failures by test")):
                if lot.causes:
                    w.plot(pareto_chart(lot.causes, say), "pareto")
                else:
                    w.text(say("None"), "quiet")
            with w.card(say("Bins")):
                most = {check.bin: check.limit for check in summary.release.checks}
                rows = (
                    [
                        *(str(one.number), say.name(one), f"{devices:,}"),
                        w.percent(
                            None if lot.stored.lot.engineering else devices / summary.devices,
                            most.get(one.number, summary.min_yield),
                        ),
                    ]
                    for one, devices in summary.bins.items()
                )
                w.table([say("Bin"), say("Name"), say("Count"), say("Of all devices")], rows, right=[2, 3])
        with w.box("stack"):
            sign_off(visit, lot.stored)
            with w.card(say("Traceability")):
                w.pairs([*disclosure.identity(summary, say), *disclosure.facts(lot.stored, say)])


def _index(value: float | None) -> w.Cell:
    return w.Cell(index(value), "badge warn" if value is not None and value < CAPABLE else "")


def _statistics(tests: Sequence[Distribution], say: Language) -> None:
    def row(test: Distribution) -> list[w.Cell | str]:
        limit, found = test.limit, test.capability
        failed = int(test.readings["failed"].sum()) + test.without_value
        figures = limit.min, limit.max, found.mean, found.min, found.max
        return [
            *(w.Cell(limit.symbol, "text-bold"), w.Cell(say.name(limit), "prose"), f"{found.n:,}"),
            w.Cell(f"{failed:,}", "red" if failed else "quiet"),
            *(quantity(figure, limit.unit) for figure in figures),
            *(quantity(found.sigma_overall, limit.unit, 3), _index(found.cpk)),
            _index(found.ppk),
        ]

    titles = [say("Test"), say("Name"), "n", say("FAIL"), say("Low limit"), say("High limit"), say("Mean")]
    titles += [say("Lowest"), say("Highest"), say("Sigma overall"), "Cpk", "Ppk"]
    with w.card():
        w.table(titles, map(row, tests), right=range(2, len(titles)))


def _histograms(tests: Sequence[Distribution], say: Language) -> None:
    w.text(
        say("Red: failures and the limits. Grey: test limits. A wild value is drawn at the edge."), "quiet"
    )
    with w.box("grid"):
        for test in tests:
            with w.card():
                with w.box("line"):
                    w.text(f"{test.limit.symbol} ({unit_of(test.limit)[1]})", "text-bold")
                    ui.space()
                    if (cpk := _index(test.capability.cpk)).text:
                        w.text(f"Cpk {cpk.text}", cpk.look or "quiet")
                w.text(say.name(test.limit), "quiet small")
                if test.capability.n:
                    w.plot(histogram(test, say), "low")
                else:
                    w.text(say("No values"), "quiet")
                if test.without_value:
                    w.text(say("{} failed without a value", test.without_value), "red small")
