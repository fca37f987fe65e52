"""Finding lots, and tracing a serial."""

from dataclasses import replace
from functools import partial

from nicegui import ui

from benchtest.errors import BenchtestError
from benchtest.quality.release import yield_of
from benchtest.records import Verdict
from benchtest.reports import summarise
from benchtest.reports.findings import listed
from benchtest.reports.language import Language
from benchtest.store import Store
from benchtest.store.queries import LotEntry, Selection, list_lots, lot_names, read_results
from benchtest.store.verify import unless_garbled
from benchtest.ui.review import widgets as w
from benchtest.ui.review.devices import failed_tests
from benchtest.ui.review.signing import standing
from benchtest.ui.review.visit import Visit

_LOTS = 25
_ATTEMPTS = 200


def _marks(simulated: bool, engineering: bool, say: Language) -> w.Cell:
    words = say(", ").join([say("SIMULATED")] * simulated + [say("ENGINEERING")] * engineering)
    return w.Cell(words, "badge warn" if words else "")


def _row(visit: Visit, lot: LotEntry) -> list[w.Cell | str]:
    say, unjudged = visit.say, lot.counts[Verdict.ERROR] + lot.counts[Verdict.PARTIAL]
    return [
        w.Cell(lot.name, "prose", visit.link("/lot", name=lot.name)),
        *(w.Cell("…", "quiet"), ""),
        *(lot.part, lot.grade, lot.started.strftime(w.TIME)),
        *(f"{lot.counts.total():,}", f"{lot.counts[Verdict.FAIL]:,}"),
        w.Cell(f"{unjudged:,}", "badge warn" if unjudged else "quiet"),
        w.percent(None if lot.engineering else yield_of(lot.counts)),
        *(w.Cell(", ".join(names), "prose") for names in (lot.stations, lot.operators)),
        _marks(lot.simulated, lot.engineering, say),
    ]


def _decided(name: str, say: Language, store: Store) -> list[w.Cell]:
    try:
        stored = store.read(name)
    except BenchtestError:  # the lot's page says why
        return [w.Cell(say("Cannot be read"), "badge altered"), w.Cell("")]
    if stored.seal.altered:
        return [w.Cell(say("ALTERED"), "badge altered"), w.Cell("")]
    found = summarise(stored).release.disposition
    return [w.Cell(say(found.value), f"badge {found.name}"), standing(stored, say)]


def _listed(chosen: Selection, store: Store) -> list[LotEntry]:
    try:
        return list_lots(store, chosen)[::-1]
    except (ValueError, TypeError):  # if an edit is the cause, name the lot
        with unless_garbled(store.verify(lot_names(store, chosen))[0]):
            raise


async def lots_page(visit: Visit) -> None:
    say = visit.say
    labels = {"name": say("Lot"), "part": say("Part"), "station": say("Station"), "operator": say("Operator")}
    w.form(visit, labels | {"since": say("From (UTC)"), "until": say("Until (UTC)")}, {})
    name, last = visit.text("name"), visit.last(_LOTS)
    part, station, operator = map(visit.text, ("part", "station", "operator"))
    chosen = Selection(
        None, name and f"*{name}*", part, None, station, operator, visit.day("since"), visit.day("until")
    )
    lots = await visit.ask(partial(_listed, replace(chosen, last=last)))
    total, removed = await visit.ask(lambda store: (len(lot_names(store, chosen)), store.removed()))
    if removed:
        w.text(
            say("ALTERED: these lots were removed from the database: {}", listed(removed, say)),
            "banner altered text-bold",
        )
    if not lots:
        w.text(say("No lot matches."), "card quiet")
        return
    titles = [say("Lot"), say("Decision"), say("Sign-off"), say("Part"), say("Grade"), say("Started (UTC)")]
    titles += [say("Devices"), say("FAIL"), say("No verdict"), say("Final yield")]
    rows = [_row(visit, lot) for lot in lots]
    with w.card(classes="lots"):
        table = w.table([*titles, say("Station"), say("Operator"), ""], rows, right=range(6, 10))
    with w.box("line"):
        w.text(say("The newest {} of {} lots.", f"{len(lots):,}", f"{total:,}"), "quiet")
        if total > len(lots):
            ui.link(say("Show more"), visit.again(last=min(total, 4 * last)))

    # A decision and a seal take all of a lot's results, so they follow the list, a lot at a time.
    client = ui.context.client
    await client.connected()
    for row, lot in zip(rows, lots, strict=True):
        if not client.has_socket_connection:
            return
        row[1:3] = await visit.ask(partial(_decided, lot.name, say))
        table.rows = w.rows_of(rows)


async def serial_page(visit: Visit) -> None:
    say = visit.say
    w.form(visit, {"serial": say("Serial"), "name": say("Lot"), "part": say("Part")}, {})
    hint = say("Type or scan a whole serial. Letter case and leading zeros count.")
    if not (serial := visit.text("serial")):
        w.text(hint, "card quiet")
        return
    chosen = Selection(pattern=(name := visit.text("name")) and f"*{name}*", part=visit.text("part"))
    results = await visit.ask(lambda store: read_results(store, chosen, serial=serial))
    if results.empty:
        w.text(say(" ").join([say("No device has the serial {}.", serial), hint]), "card quiet")
        return
    failed = failed_tests(results)
    attempts = results.drop_duplicates("attempt_id")[::-1]
    rows = [
        [
            w.Cell(one["lot"], "prose", visit.link("/lot", name=one["lot"], attempt=one["attempt_id"])),
            *(one["part"], one["started"].strftime(w.TIME)),
            str(one["attempt"]) if one["last"] else say("{} (retested since)", one["attempt"]),
            *(w.badge(one["dut_verdict"], say), str(one["bin"])),
            w.Cell(", ".join(failed[one["attempt_id"]]), "red prose"),
            *(one["station"], str(one["site"]), one["operator"]),
            _marks(one["simulated"], one["engineering"], say),
        ]
        for one in attempts[:_ATTEMPTS].to_dict("records")
    ]
    titles = [say("Lot"), say("Part"), say("Started (UTC)"), say("Attempt"), say("Verdict"), say("Bin")]
    with w.card(serial):
        w.table([*titles, say("Failed tests"), say("Station"), say("Site"), say("Operator"), ""], rows)
    shown = say(
        "The newest {} of {} attempts. Open a lot to check its seal.", len(rows), f"{len(attempts):,}"
    )
    w.text(shown, "quiet")
