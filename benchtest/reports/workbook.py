"""The Excel lot report: its tables. The first page is in front_page.py."""

import math
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from openpyxl import Workbook

from benchtest.decision import Edges, acceptance, rule_in_words
from benchtest.parts.model import Limit, guard_band_of
from benchtest.records import Verdict
from benchtest.reports.front_page import write_front_page
from benchtest.reports.sheets import (
    COUNT,
    FAILED,
    PROSE,
    SERIAL,
    TEXT,
    TIME,
    WARNING,
    Column,
    Style,
    Styled,
    fitting,
    new_workbook,
    write_table,
)
from benchtest.reports.summary import OVERHEAD, last_attempts, seconds_by_test, summarise
from benchtest.store import StoredLot
from benchtest.units import scale

_NUMBER = Style(align="right")
_VERDICTS: dict[str, Style] = {
    Verdict.FAIL: FAILED,
    Verdict.ERROR: WARNING,
    Verdict.PARTIAL: WARNING,
    Verdict.SKIP: Style(colour="7F7F7F"),
}


def write_workbook(stored: StoredLot, path: Path) -> None:
    with new_workbook(path) as book:
        for write in (write_front_page, _devices, _failures, _limits, _time, _corrections, _runs):
            write(book, stored)


class _Scale:
    """Shows all of one test's numbers in one engineering unit, to a 200th of its window or finer."""

    def __init__(self, limit: Limit | None) -> None:
        self.min, self.max = (limit.min, limit.max) if limit else (None, None)
        self.test_min, self.test_max = (limit.test_min, limit.test_max) if limit else (None, None)
        self._limit = limit
        self._factor, self.unit, decimals = 1.0, "", 3
        if limit and (size := max(abs(value or 0) for value in (limit.min, limit.typ, limit.max))):
            self._factor, self.unit = scale(size, limit.unit)
            window = (limit.window or size) / self._factor
            decimals = max(0, math.ceil(math.log10(200 / window) - 1e-9))
        elif limit:
            self.unit = scale(1.0, limit.unit)[1]
        self._digits = f"{0:.{decimals}f}"
        self._style = _NUMBER.like(number=f"{self._digits}_▲")  # leaves a mark's room, so that digits line up
        self._fine = _NUMBER.like(number=f"{0:.{decimals + 1}f}_▲")

    def number(self, value: float | None) -> Styled:
        return (None if value is None else float(f"{value / self._factor:.15g}")), self._style

    def uncertainty(self, value: float) -> Styled:
        return self.number(value)[0], self._fine

    def accepted(self, uncertainty: float) -> Edges:
        return acceptance(self._limit, uncertainty) if self._limit else Edges(None, None)

    def result(self, value: float, verdict: str, uncertainty: float) -> Styled:
        """A measured value, marked if it failed. The verdict stands in for a value that is missing."""
        if not math.isfinite(value) or verdict in (Verdict.ERROR, Verdict.SKIP):
            return verdict, _VERDICTS.get(verdict, TEXT).like(align="center")
        if verdict != Verdict.FAIL:
            return self.number(value)
        mark = _side(value, Edges(self.min, self.max), "▲▼") or _side(value, self.accepted(uncertainty), "△▽")
        return self.number(value)[0], FAILED.like(number=f'{self._digits}"{mark or "×"}"', align="right")


def _side(value: float, edges: Edges, marks: str) -> str:
    if edges.hold(value):
        return ""
    return marks[0] if edges.high is not None and value > edges.high else marks[1]


def _tightened(stored: StoredLot) -> bool:
    return any(limit.tightened for limit in stored.lot.limits)


def _legend(stored: StoredLot) -> str:
    narrowed = _tightened(stored) or guard_band_of(stored.lot.limits)
    inside = ", △ ▽ within them but refused by a test limit or the guard band" if narrowed else ""
    return f"▲ above max, ▼ below min{inside}"


def _scales(stored: StoredLot) -> defaultdict[str, _Scale]:
    """By symbol. CONTACT has no limit."""
    return defaultdict(lambda: _Scale(None), {limit.symbol: _Scale(limit) for limit in stored.lot.limits})


def _records(frame: Any) -> Iterator[Any]:
    return frame.itertuples(index=False)


def _serial_column(stored: StoredLot) -> Column:
    return Column("Serial", fitting(stored.attempts["serial"], 13), SERIAL)


def _verdict(verdict: str) -> Styled:
    return verdict, _VERDICTS.get(verdict, TEXT)


def _devices(book: Workbook, stored: StoredLot) -> None:
    scales, devices = _scales(stored), last_attempts(stored)
    tests = {limit.symbol: scales[limit.symbol] for limit in stored.lot.limits}
    results: defaultdict[str, dict[str, tuple[float, str, float]]] = defaultdict(dict)
    for result in _records(stored.results[["attempt_id", "symbol", "value", "verdict", "uncertainty"]]):
        results[result.attempt_id][result.symbol] = result.value, result.verdict, result.uncertainty
    run_numbers = {run.id: number for number, run in enumerate(stored.runs, 1)}
    with_temperature = any(devices["temperature_source"])

    def row(device: Any) -> list[object]:
        own = results[device.id]
        failed = ", ".join(symbol for symbol, (_, verdict, _) in own.items() if verdict == Verdict.FAIL)
        return [
            *(device.serial, _verdict(device.verdict), device.bin, failed),
            *(test.result(*own[symbol]) if symbol in own else None for symbol, test in tests.items()),
            *(device.attempt, device.started, device.seconds, run_numbers[device.run]),
            *((device.temperature, device.temperature_source) if with_temperature else ()),
        ]

    def limit_row(side: str) -> list[Styled | None]:
        cells: list[Styled] = [(side.replace("_", " ").capitalize(), TEXT), *[(None, TEXT)] * 3]
        cells += [test.number(getattr(test, side)) for test in tests.values()]
        return [(value, style.like(fill="EDF1F7")) for value, style in cells]

    columns = [
        _serial_column(stored),
        Column("Verdict", 10),
        Column("Bin", 6, COUNT),
        Column("Failed tests", 22, PROSE),
        *(
            Column(f"{symbol} ({test.unit})", max(9.5, len(symbol) + 2), _NUMBER)
            for symbol, test in tests.items()
        ),
        Column("Attempt", 9, COUNT),
        Column("Started (UTC)", 20, TIME),
        Column("Time (s)", 8, _NUMBER.like(number="0.00")),
        Column("Run", 6, COUNT),
    ]
    if with_temperature:
        columns += [
            Column("Temperature (degC)", 14, _NUMBER.like(number="0.0")),
            Column("Temperature source", 14),
        ]
    remark = f"Each device's last attempt. {_legend(stored)}, × failed otherwise. See Failures for notes."
    sides = ("max", "test_max", "test_min", "min") if _tightened(stored) else ("max", "min")
    above = [limit_row(side) for side in sides]
    write_table(book, stored.lot, "Devices", remark, columns, map(row, _records(devices)), above)


def _failures(book: Workbook, stored: StoredLot) -> None:
    scales, last = _scales(stored), set(last_attempts(stored)["id"])
    failed = stored.results[stored.results["verdict"].isin([Verdict.FAIL.value, Verdict.ERROR.value])]
    tightened, guarded = _tightened(stored), guard_band_of(stored.lot.limits) > 0
    edges = ["Min", "Max", *["Test min", "Test max"] * tightened, *["Accept from", "Accept to"] * guarded]
    narrow = tightened or guarded  # so that the further columns still fit across one page

    def row(result: Any) -> list[object]:
        test = scales[result.symbol]
        measured = result.verdict == Verdict.FAIL and math.isfinite(result.value)
        accepted = test.accepted(result.uncertainty) if measured else (None, None)
        figures = [test.min, test.max, *[test.test_min, test.test_max] * tightened, *[*accepted] * guarded]
        return [
            *(result.serial, result.attempt, "yes" if result.attempt_id in last else "no, retested"),
            *(result.symbol, _verdict(result.verdict)),
            test.result(result.value, result.verdict, result.uncertainty) if measured else None,
            *map(test.number, figures),
            *(test.uncertainty(result.uncertainty), test.unit, result.note),
        ]

    columns = [
        _serial_column(stored),
        Column("Attempt", 9, COUNT),
        Column("Last attempt", 13),
        Column("Test", 12),
        Column("Verdict", 10),
        *(Column(title, 9 if narrow else 12, _NUMBER) for title in ("Value", *edges)),
        Column("Uncertainty (k = 2)", 12 if narrow else 18, _NUMBER),
        Column("Unit", 8),
        Column("Note", 44 if narrow else 55, PROSE),
    ]
    remark = f"Every failed test and station error, in test order. {_legend(stored)}."
    if failed.empty:
        remark = "No test failed, and the station reported no error."
    write_table(book, stored.lot, "Failures", remark, columns, map(row, _records(failed)))


def _limits(book: Workbook, stored: StoredLot) -> None:
    limits, tightened = stored.lot.limits, _tightened(stored)
    widest = 22 if tightened else 32  # of the last two columns, to stay on one page across

    def row(limit: Limit) -> list[object]:
        test = _Scale(limit)
        return [
            *(limit.symbol, limit.name, limit.name_zh),
            *map(
                test.number, (limit.min, limit.typ, limit.max, *[limit.test_min, limit.test_max] * tightened)
            ),
            *(test.unit, limit.bin.number if limit.judged else None, limit.condition, limit.source),
        ]

    columns = [
        Column("Test", 11),
        Column("Name", fitting((limit.name for limit in limits), 12, 38), PROSE),
        Column("Chinese name", fitting((limit.name_zh for limit in limits), 12, 26), PROSE),
        *(
            Column(title, 10, _NUMBER)
            for title in ("Min", "Typ", "Max", *["Test min", "Test max"] * tightened)
        ),
        Column("Unit", 8),
        Column("Fail bin", 6, COUNT),
        Column("Condition", fitting((limit.condition for limit in limits), 14, widest), PROSE),
        Column("Source", fitting((limit.source for limit in limits), 14, widest), PROSE),
    ]
    remark = f"{rule_in_words(limits)} A test with only a typical value is not judged."
    write_table(book, stored.lot, "Limits", remark, columns, map(row, limits))


def _time(book: Workbook, stored: StoredLot) -> None:
    summary, longest = summarise(stored), seconds_by_test(stored).max()
    total, seconds = summary.mean_seconds, _NUMBER.like(number="0.000")
    names = {limit.symbol: (limit.symbol, limit.name) for limit in stored.lot.limits}
    names[OVERHEAD] = "Other", "Contact check and switching off"
    rows = (
        [*names[test], mean, mean / total if total else None, longest[test]]
        for test, mean in summary.test_seconds.items()
    )
    columns = [
        Column("Test", 16),
        Column("Name", fitting((name for _, name in names.values()), 50, 60), PROSE),
        Column("Mean (s)", 13, seconds),
        Column("Share", 13, _NUMBER.like(number="0.0%")),
        Column("Longest (s)", 14, seconds),
    ]
    rate = summary.units_per_hour, _NUMBER.like(number="#,##0")
    totals: list[list[Styled]] = [
        [("Device (s)", TEXT), ("From its first command to its last", TEXT), (total, seconds)],
        [("Units per hour", TEXT), ("Without handling, soaking or correction", TEXT), rate],
    ]
    above = [[(value, style.like(fill="EDF1F7", bold=True)) for value, style in row] for row in totals]
    remark = (
        "Bench time of each device's last attempt. A trip that tests share counts under the first of them."
    )
    write_table(book, stored.lot, "Time", remark, columns, rows, above)


def _corrections(book: Workbook, stored: StoredLot) -> None:
    rows = []
    for number, run in enumerate(stored.runs, 1):
        for item in stored.corrections[run.id]:
            factor, unit, digits = 1.0, item.unit, "0.0000000"  # a gain differs from 1 by parts per million
            if item.unit and math.isfinite(item.value):
                (factor, unit), digits = scale(item.value, item.unit), "0.000"
            value = item.value / factor, _NUMBER.like(number=digits)
            rows.append([item.subject, item.quantity, value, unit, item.time, number])
    columns = [
        Column("Subject", fitting((str(row[0]) for row in rows), 24), PROSE),
        Column("Quantity", 20, PROSE),
        Column("Value", 14, _NUMBER),
        Column("Unit", 8),
        Column("Measured (UTC)", 20, TIME),
        Column("Run", 6, COUNT),
    ]
    remark = "The figures that readings were corrected by." if rows else "No corrections were recorded."
    write_table(book, stored.lot, "Corrections", remark, columns, rows)


def _runs(book: Workbook, stored: StoredLot) -> None:
    rows = (
        [number, run.started, run.operator, run.station, run.method, run.software, *item]
        for number, run in enumerate(stored.runs, 1)
        for item in [*run.instruments.items(), *run.notes.items()] or [("", "")]
    )
    columns = [
        Column("Run", 9, COUNT),
        Column("Started (UTC)", 20, TIME),
        *(Column(title, 14, PROSE) for title in ("Operator", "Station", "Method", "Software")),
        Column("Instrument or note", 18, PROSE),
        Column("Identity or value", 65, PROSE),
    ]
    remark = "A run is one sitting at one station. A lot that was stopped and taken up again has several."
    write_table(book, stored.lot, "Runs", remark, columns, rows)
