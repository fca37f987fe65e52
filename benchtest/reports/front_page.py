"""The workbook's first sheet: the lot on one page, to be signed."""

from collections import defaultdict
from collections.abc import Iterable

from openpyxl import Workbook

from benchtest.decision import rule_in_words
from benchtest.records import Lot, Verdict
from benchtest.reports.sheets import (
    FAILED,
    HEADER,
    PROSE,
    REMARK,
    ROW_HEIGHT,
    TEXT,
    TIME,
    TITLE,
    WARNING,
    Sheet,
    Style,
    Styled,
    text_height,
)
from benchtest.reports.summary import Summary, summarise
from benchtest.store import StoredLot

_WIDTH = 16.5  # of each column
_COLUMNS = "ABCDEF"
_LISTED = 4  # values of one kind; the rest are on the Runs sheet

_LABEL = Style(colour="595959")
_SECTION = TITLE.like(size=11, rule=TITLE.colour)
_SUBHEAD = Style(bold=True, fill="EDF1F7")
_DEVICES = Style(number="#,##0", align="right")
_SHARE = Style(number="0.0%", align="right")


def write_front_page(book: Workbook, stored: StoredLot) -> None:
    sheet = Sheet(book, stored.lot, "Summary", [_WIDTH] * len(_COLUMNS))
    sheet.page.page_setup.orientation = "portrait"
    sheet.page.page_setup.fitToWidth = sheet.page.page_setup.fitToHeight = 1
    sheet.page.print_options.horizontalCentered = True
    summary = summarise(stored)
    _heading(sheet, stored)
    _result(sheet, stored.lot, summary)
    _bins_and_failures(sheet, stored.lot, summary)
    _traceability(sheet, stored)
    _section(sheet, "Sign-off")
    for role in ("Tested by", "Approved by"):
        line = TEXT.like(rule="000000")
        labels = [(word, _LABEL.like(rule=line.rule)) for word in (role, "Signature", "Date")]
        sheet.append([labels[0], (None, line), labels[1], (None, line), labels[2], (None, line)], height=30)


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
    sheet.append(height=8)
    _line(sheet, (title, _SECTION, 6), height=18)


def _heading(sheet: Sheet, stored: StoredLot) -> None:
    lot, started = stored.lot, stored.attempts["started"]
    _line(sheet, ("Lot test report", TITLE.like(size=18), 6), height=30)
    banner = WARNING.like(align="center", size=11)
    if lot.simulated:
        _line(sheet, ("SIMULATED: no real device or instrument was measured", banner, 6), height=22)
    if lot.engineering:
        _line(sheet, ("ENGINEERING LOT: it counts in no yield", banner, 6), height=22)
    sheet.append(height=6)
    first, last = (started.min(), started.max()) if len(started) else (None, None)
    strong = PROSE.like(bold=True)
    for label, (value, style), other_label, other in (
        ("Lot", (lot.name, strong.like(number="@")), "First device (UTC)", (first, TIME)),
        ("Part", (lot.part, strong), "Last device (UTC)", (last, TIME)),
        ("Grade", (lot.grade, strong), "Tests", (len(lot.limits), TEXT)),
    ):
        _line(sheet, (label, _LABEL, 1), (value, style, 2), (other_label, _LABEL, 1), (other[0], other[1], 2))
    _line(sheet, ("Temperature", _LABEL, 1), (_temperatures(stored), strong, 5))


def _temperatures(stored: StoredLot) -> str:
    found = []
    for source, words in (("measured", "measured"), ("operator", "the operator's figure, not measured")):
        values = stored.attempts["temperature"][stored.attempts["temperature_source"] == source]
        if len(values):
            ends = dict.fromkeys(f"{end:.1f}" for end in (values.min(), values.max()))
            found.append(f"{' to '.join(ends)} °C, {words}")
    if found and (missing := stored.attempts["temperature"].isna().sum()):
        found.append(f"not recorded for {missing} of {len(stored.attempts)} attempts")
    return "; ".join(found) or "Not recorded"


def _result(sheet: Sheet, lot: Lot, summary: Summary) -> None:
    _section(sheet, "Result")
    figure = Style(number="#,##0", align="center", bold=True, size=16)
    tiles: list[tuple[str, object, Style]] = [("Devices", summary.devices, figure)]
    for verdict, devices in summary.counts.items():
        look = (
            TEXT if verdict == Verdict.PASS or not devices else FAILED if verdict == Verdict.FAIL else WARNING
        )
        tiles.append((verdict.value, devices, figure.like(colour=look.colour, fill=look.fill)))
    if summary.lot_yield is None:
        tiles.append(("Yield", "n/a", figure))
    else:
        # One failure in 30,000 must not round to 100.00 %.
        digits = "0.0000%" if 0.9999 < summary.lot_yield < 1 else "0.00%"
        tiles.append(("Yield", summary.lot_yield, figure.like(number=digits)))
    _line(sheet, *((title, HEADER.like(align="center"), 1) for title, _, _ in tiles), height=18)
    _line(sheet, *((value, style, 1) for _, value, style in tiles), height=32)
    _line(
        sheet,
        ("Retested devices", _LABEL, 1),
        (summary.retested, TEXT, 2),
        ("Mean test time", _LABEL, 1),
        (summary.mean_seconds, TEXT.like(number='0.00" s a device"'), 2),
    )
    rate = TEXT.like(number='#,##0" without handling"')
    slowest = ", ".join(list(summary.test_seconds)[:3])
    _line(
        sheet,
        ("Slowest tests", _LABEL, 1),
        (slowest, PROSE, 2),
        ("Units per hour", _LABEL, 1),
        (summary.units_per_hour, rate, 2),
    )
    tightened = ", ".join(limit.symbol for limit in lot.limits if limit.tightened)
    tests = (
        f"Set for {tightened}. See the Limits sheet." if tightened else "None: only the datasheet's limits."
    )
    _line(sheet, ("Test limits", _LABEL, 1), (tests, PROSE, 5))
    _line(sheet, ("Decision rule", _LABEL, 1), (rule_in_words(lot.limits), PROSE, 5))
    counting = (
        "A device counts once, by its last attempt. Yield is PASS / (PASS + FAIL). ERROR (the station could "
        "not measure) and PARTIAL (tests were left out) devices are not in the yield, and have not passed."
    )
    _line(sheet, (counting, REMARK.like(wrap=True), 6))


def _bins_and_failures(sheet: Sheet, lot: Lot, summary: Summary) -> None:
    def table(title: str, key: str, rows: list[tuple[object, str, int]]) -> None:
        _section(sheet, title)
        if not rows:
            _line(sheet, ("None", TEXT, 6))
            return
        right = _SUBHEAD.like(align="right")
        share_title = "" if lot.engineering else "Of all devices"  # the pass bin's share would be a yield
        _line(
            sheet, (key, _SUBHEAD, 1), ("Name", _SUBHEAD, 3), ("Devices", right, 1), (share_title, right, 1)
        )
        for label, name, devices in rows:
            share = None if lot.engineering else devices / summary.devices
            _line(sheet, (label, TEXT, 1), (name, PROSE, 3), (devices, _DEVICES, 1), (share, _SHARE, 1))

    names = {"CONTACT": "Contact check"} | {limit.symbol: limit.name for limit in lot.limits}
    table("Bins", "Bin", [(item.number, item.name, devices) for item, devices in summary.bins.items()])
    failures = summary.failures.items()
    table("Failures by test", "Test", [(test, names.get(test, ""), devices) for test, devices in failures])


def _traceability(sheet: Sheet, stored: StoredLot) -> None:
    _section(sheet, "Traceability")
    runs = stored.runs
    details = defaultdict(list)
    for run in runs:
        for name, value in (*run.instruments.items(), *run.notes.items()):
            details[name].append(value)
    for label, values in (
        ("Operator", [run.operator for run in runs]),
        ("Station", [run.station for run in runs]),
        ("Method", [run.method for run in runs]),
        ("Software", [run.software for run in runs]),
        *details.items(),
    ):
        _line(sheet, (label, _LABEL.like(wrap=True), 1), (_distinct(values), PROSE, 5))


def _distinct(values: Iterable[str]) -> str:
    found = list(dict.fromkeys(values))
    more = f"; and {len(found) - _LISTED} more on the Runs sheet" if len(found) > _LISTED else ""
    return "; ".join(found[:_LISTED]) + more
