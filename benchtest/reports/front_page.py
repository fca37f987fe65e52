"""The workbook's first sheet: the lot on one page, to be signed."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import zip_longest

from benchtest.quality.release import Disposition
from benchtest.records import ADDED, EDITED, INTERRUPTED, REPLACED, RETESTS_DUE, SITE, SITES, Lot, Verdict
from benchtest.reports import disclosure
from benchtest.reports.alterations import alterations
from benchtest.reports.charts import pareto_chart
from benchtest.reports.drawing import ChartData, place
from benchtest.reports.language import Language
from benchtest.reports.overview import CAUSES, Overview
from benchtest.reports.rounding import percent_format
from benchtest.reports.sheets import (
    BAND,
    FAILED,
    HEADER,
    PROSE,
    REMARK,
    ROW_HEIGHT,
    TEXT,
    TIME,
    TITLE,
    WARNING,
    Book,
    Sheet,
    Style,
    Styled,
    text_height,
)
from benchtest.reports.sittings import site_names
from benchtest.reports.summary import OVERHEAD, Summary, alike
from benchtest.store import StoredLot

_WIDTH = 18  # of each column
_COLUMNS = "ABCDEF"
_LISTED = 4  # values of one kind; the rest are on the Runs sheet
_FILES = 6  # the rest are on the Files sheet

_LABEL = Style(colour="595959")
_SECTION = TITLE.like(size=11, rule=TITLE.colour)
_DEVICES = Style(number="#,##0", align="right")
_SHARE = Style(number="0.00%", align="right")
_DECISIONS = {
    Disposition.RELEASE: Style(colour="006100", fill="C6EFCE"),
    Disposition.HOLD: FAILED,
    Disposition.UNDECIDED: Style(colour="404040", fill="E7E6E6"),
}


def write_front_page(book: Book, view: Overview, data: ChartData) -> None:
    stored, summary, say = view.stored, view.summary, view.say
    sheet = Sheet(book, say("Summary"), [_WIDTH] * len(_COLUMNS))
    sheet.page.page_setup.orientation = "portrait"
    sheet.page.page_setup.fitToWidth = sheet.page.page_setup.fitToHeight = 1
    sheet.page.print_options.horizontalCentered = True
    _heading(sheet, view)
    _identity(sheet, summary, say)
    _decision(sheet, view)
    _cautions(sheet, view)
    _gaps(sheet, stored.lot, summary, say)
    _result(sheet, view)
    _section(sheet, say("Deserves a look"))
    if view.site_findings:
        words = say(" ").join([*view.site_findings, say("See the Sites sheet.")])
        _line(sheet, (words, WARNING.like(wrap=True), 6))
    for finding in view.findings if view.findings or view.site_findings else [say("Nothing stands out.")]:
        _line(sheet, (finding, PROSE, 6))
    _failures(sheet, view, data)
    _bins(sheet, stored.lot, summary, say)
    _traceability(sheet, view)
    _equipment(sheet, stored, say)
    _section(sheet, say("Sign-off"))
    _line(sheet, (say("Signature"), _LABEL, 1), (disclosure.signed(stored, say), PROSE, 5))
    _line(sheet, (say("Digest (SHA-256)"), _LABEL, 1), (disclosure.digest(stored, say), PROSE, 5))
    for role in ("Tested by", "Approved by"):
        line = TEXT.like(rule="000000")
        labels = [(say(word), _LABEL.like(rule=line.rule)) for word in (role, "Signature", "Date")]
        sheet.append([labels[0], (None, line), labels[1], (None, line), labels[2], (None, line)], height=26)
    sheet.page.print_area = f"A1:{_COLUMNS[-1]}{sheet.rows}"


def _line(sheet: Sheet, *cells: tuple[object, Style, int], height: float = ROW_HEIGHT) -> None:
    """A row of (value, style, columns spanned), tall enough for its text."""
    row: list[Styled] = []
    for value, style, span in cells:
        if span > 1:
            first, last = _COLUMNS[len(row)], _COLUMNS[len(row) + span - 1]
            sheet.page.merged_cells.add(f"{first}{sheet.rows + 1}:{last}{sheet.rows + 1}")
        height = max(height, text_height(value, span * _WIDTH, style))
        row += [(value, style), *[(None, style)] * (span - 1)]
    sheet.append(row, height)


def _section(sheet: Sheet, title: str) -> None:
    sheet.append(height=5)
    _line(sheet, (title, _SECTION, 6), height=18)


def _pair(sheet: Sheet, label: str, value: Styled, other_label: str, other: Styled) -> None:
    _line(sheet, (label, _LABEL, 1), (*value, 2), (other_label, _LABEL, 1), (*other, 2))


def _heading(sheet: Sheet, view: Overview) -> None:
    stored, say = view.stored, view.say
    lot, started = stored.lot, stored.attempts["started"]
    _line(sheet, (say("Lot test report"), TITLE.like(size=18), 6), height=28)
    for words in view.banners:
        _line(sheet, (words, WARNING.like(align="center", size=11), 6), height=20)
    first, last = (started.min(), started.max()) if len(started) else (None, None)
    strong = PROSE.like(bold=True)
    _pair(sheet, say("Lot"), (lot.name, strong.like(number="@")), say("First device (UTC)"), (first, TIME))
    _pair(sheet, say("Part"), (lot.part, strong), say("Last device (UTC)"), (last, TIME))
    _pair(sheet, say("Grade"), (lot.grade, strong), say("Tests"), (len(lot.limits), TEXT))
    _line(sheet, (say("Temperature"), _LABEL, 1), (disclosure.temperatures(stored, say), strong, 5))


def _identity(sheet: Sheet, summary: Summary, say: Language) -> None:
    cells = [
        [(label, _LABEL.like(wrap=True), 1), (value, PROSE.like(bold=True, number="@"), 2)]
        for label, value in disclosure.identity(summary, say)
    ]
    for left, right in zip_longest(cells[::2], cells[1::2], fillvalue=[(None, TEXT, 3)]):
        _line(sheet, *left, *right)


def _cautions(sheet: Sheet, view: Overview) -> None:
    for words in alterations(view.summary.altered, _LISTED, view.say):
        _line(sheet, (words, FAILED.like(wrap=True), 6))
    for words in view.cautions:
        _line(sheet, (words, WARNING.like(wrap=True, rule="FFFFFF"), 6))


def _decision(sheet: Sheet, view: Overview) -> None:
    sheet.append(height=6)
    if view.signed:
        look = _DECISIONS[view.signed].like(bold=True, size=12, wrap=True, rule="FFFFFF")
        _line(sheet, (disclosure.signed(view.stored, view.say), look, 6), height=24)
    look = _DECISIONS[view.look].like(rule="")
    word = view.decision, look.like(bold=True, size=18, align="center"), 2
    _line(sheet, word, (view.reasons, look.like(bold=False, wrap=True), 4), height=46)


def _gaps(sheet: Sheet, lot: Lot, summary: Summary, say: Language) -> None:
    """Right under the decision, so that nobody signs without seeing what was not tested."""
    names = {limit.symbol: f"{limit.symbol} · {say.name(limit)}" for limit in lot.limits}
    waived = [(names[symbol], words, devices) for symbol, words, devices in summary.waived]
    lacking = [
        (say(", ").join(symbols), say.note(needs), devices)
        for (needs, devices), symbols in alike(summary.cannot_run).items()
    ]
    for title, column, rows in (
        ("WAIVED: these tests were not run, and a PASS says nothing of them", "Reason", waived),
        ("NOT RUN: the station cannot run these tests, and they are not waived", "What it needs", lacking),
    ):
        if not rows:
            continue
        sheet.append(height=6)
        _line(sheet, (say(title), WARNING.like(size=11), 6), height=20)
        right = BAND.like(align="right")
        _line(sheet, (say("Test"), BAND, 2), (say(column), BAND, 3), (say("Devices"), right, 1))
        for tests, words, devices in rows:
            share = say("{} of {}", f"{devices:,}", f"{summary.devices:,}")
            _line(sheet, (tests, PROSE.like(bold=True), 2), (words, PROSE, 3), (share, _DEVICES, 1))


def _result(sheet: Sheet, view: Overview) -> None:
    summary, say = view.summary, view.say
    sheet.append(height=6)
    figure, counts = Style(number="#,##0", align="center", bold=True, size=16), summary.counts

    def marked(look: Style, devices: int) -> Style:
        return figure.like(colour=look.colour, fill=look.fill) if devices else figure

    unjudged = counts[Verdict.ERROR], counts[Verdict.PARTIAL]
    tiles: list[tuple[str, object, Style]] = [
        (say("Devices tested"), summary.devices, figure),
        (say("PASS"), counts[Verdict.PASS], figure),
        (say("FAIL"), counts[Verdict.FAIL], marked(FAILED, counts[Verdict.FAIL])),
        (say("ERROR / PARTIAL"), "{:,} / {:,}".format(*unjudged), marked(WARNING, sum(unjudged))),
    ]
    for title, share in view.yields:
        digits = percent_format(share, summary.min_yield)
        tiles.append((title, say("n/a") if share is None else share, figure.like(number=digits)))
    _line(sheet, *((title, HEADER.like(align="center"), 1) for title, _, _ in tiles), height=18)
    _line(sheet, *((value, style, 1) for _, value, style in tiles), height=28)
    counting = say(
        "A device counts once. Yield is PASS / (PASS + FAIL): first-pass by its first such verdict, final by "
        "its last attempt. The final yield is the one judged. ERROR (the station could not measure) and "
        "PARTIAL (tests were left out) are in no yield."
    )
    _line(sheet, (counting, REMARK.like(wrap=True), 6))


def _failures(sheet: Sheet, view: Overview, data: ChartData) -> None:
    lot, causes, say = view.stored.lot, view.causes, view.say
    _section(sheet, say("Failures by test"))
    if not causes:
        _line(sheet, (say("None"), TEXT, 6))
        return
    names = {"CONTACT": say("Contact check")} | {limit.symbol: say.name(limit) for limit in lot.limits}
    top = sheet.rows
    _line(sheet, (say("Test"), BAND, 2), (say("Count"), BAND.like(align="center"), 1))
    for test, devices, _ in causes:
        name = f"{test} · {names.get(test, test)}" if test else say("Other")
        _line(sheet, (name, PROSE, 2), (devices, _DEVICES.like(align="center"), 1))
    for _ in range(CAUSES + 1 - len(causes)):
        sheet.append(height=ROW_HEIGHT)
    place(pareto_chart(causes, data, say), sheet, range(3, 6), range(top, sheet.rows))


def _bins(sheet: Sheet, lot: Lot, summary: Summary, say: Language) -> None:
    _section(sheet, say("Bins"))
    checks = {check.bin: check for check in summary.release.checks if check.bin is not None}
    titles = [
        say("Count"),
        "" if lot.engineering else say("Of all devices"),  # the pass bin's share would be a yield
        say("Release limit") if checks else "",
    ]
    right = BAND.like(align="right")
    _line(sheet, (say("Bin"), BAND, 1), (say("Name"), BAND, 2), *((t, right, 1) for t in titles))
    for item, devices in summary.bins.items():
        check = checks.get(item.number)
        look = FAILED.like(number=_SHARE.number, align="right") if check and not check.met else _SHARE
        share = devices / summary.devices
        look = look.like(number=percent_format(share, check.limit if check else summary.min_yield))
        _line(
            sheet,
            *((item.number, TEXT, 1), (say.name(item), PROSE, 2), (devices, _DEVICES, 1)),
            (None if lot.engineering else share, look, 1),
            (check.limit if check else None, _SHARE.like(number="0.00##%"), 1),
        )


def _traceability(sheet: Sheet, view: Overview) -> None:
    stored, summary, say = view.stored, view.summary, view.say

    def distinct(values: Iterable[str]) -> Styled:
        found = list(dict.fromkeys(values))
        text, more = "; ".join(found[:_LISTED]), len(found) - _LISTED
        return say("{}; and {} more on the Runs sheet", text, more) if more > 0 else text, PROSE

    _section(sheet, say("Traceability"))
    runs = stored.runs
    method = distinct(say.note(run.method) for run in runs)
    operator, station, software = (
        distinct(getattr(run, field) for run in runs) for field in ("operator", "station", "software")
    )
    _pair(sheet, say("Operator"), operator, say("Station"), station)
    _pair(sheet, say("Method"), method, say("Software"), software)
    seconds = summary.mean_seconds, TEXT.like(number=say('0.00" s a device"'))
    _pair(sheet, say("Retested devices"), (summary.retested, TEXT), say("Mean test time"), seconds)
    rate = summary.units_per_hour, TEXT.like(number=say('#,##0" without handling"'))
    slowest = ", ".join([test for test in summary.test_seconds if test != OVERHEAD][:3]), PROSE
    _pair(sheet, say("Slowest tests"), slowest, say("Units per hour"), rate)
    _line(sheet, (say("Test limits"), _LABEL, 1), (disclosure.limits_used(stored, say), PROSE, 5))
    _line(sheet, (say("Decision rule"), _LABEL, 1), (view.rule, PROSE, 5))
    names = site_names(stored)
    if names:
        ways = dict.fromkeys(say(run.notes[SITES]) for run in runs if SITES in run.notes)
        listed = say(", ").join(map(str, dict.fromkeys(names.values())))
        _line(sheet, (say("Sites"), _LABEL, 1), (say("; ").join([listed, *ways]), PROSE, 5))
    details = defaultdict[str, dict[str, dict[str, None]]](dict)  # name -> value -> the sites that had it
    for run in runs:
        for name, value in run.notes.items():
            if name not in (SITE, SITES, REPLACED, ADDED, EDITED, INTERRUPTED, RETESTS_DUE):
                details[say.note(name)].setdefault(say.note(value), {})[str(names.get(run.id))] = None
    for name, values in details.items():
        owned = (
            say("Site {}: {}", say(", ").join(own), value) if len(own) < len({*names.values()}) else value
            for value, own in values.items()
        )
        _line(sheet, (name, _LABEL.like(wrap=True), 1), (*distinct(owned), 5))


def _equipment(sheet: Sheet, stored: StoredLot, say: Language) -> None:
    names = site_names(stored)
    _line(sheet, (say("Instrument"), BAND, 5), (say("Calibration due"), BAND, 1))
    for each in disclosure.instruments(stored):
        own, reply = dict.fromkeys(str(names.get(run)) for run in each.runs), each.identity
        if len(own) < len({*names.values()}):
            reply = say("Site {}: {}", say(", ").join(own), reply)
        due = disclosure.calibration(each, say), (WARNING if each.overdue else TEXT).like(wrap=True), 1
        _line(sheet, (each.name, _LABEL.like(wrap=True), 1), (reply, PROSE, 4), due)
    if files := disclosure.used_files(stored):
        if own_files := [file for file in files if not file.bundled]:
            _line(sheet, (say("The user's own files"), BAND, 3), (say("Checksum (SHA-256)"), BAND, 3))
        for file in own_files[:_FILES]:
            _line(sheet, (file.name, PROSE, 3), (file.sha256, TEXT.like(size=8), 3))
        words = say("The Files sheet lists all {} files that were used, with the bundled ones.", len(files))
        _line(sheet, (words, REMARK, 6))
