"""The Excel lot report: its tables. The first page, statistics and charts have files of their own."""

import math
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from openpyxl import Workbook

from benchtest.parts.model import Limit, guard_band_of
from benchtest.quality.counting import in_test_order, last_attempts
from benchtest.records import SITE, Habit, Run, Verdict
from benchtest.reports.by_site import write_sites
from benchtest.reports.charts import write_charts
from benchtest.reports.disclosure import judged_by, used_files
from benchtest.reports.drawing import ChartData
from benchtest.reports.evidence import Evidence
from benchtest.reports.front_page import write_front_page
from benchtest.reports.language import Language, language
from benchtest.reports.overview import Overview
from benchtest.reports.scale import NUMBER, VERDICTS, Scale
from benchtest.reports.sheets import (
    COUNT,
    PROSE,
    SERIAL,
    TEXT,
    TIME,
    Column,
    Styled,
    fitting,
    new_workbook,
    write_table,
)
from benchtest.reports.sittings import run_numbers, site_names
from benchtest.reports.statistics import write_outliers, write_statistics
from benchtest.reports.summary import OVERHEAD, Summary, seconds_by_test
from benchtest.store import StoredLot
from benchtest.units import scale

_HABITS = {
    "start-up time": "From power-on until the device works.",
    "release delay": "The longest seen.",
    "delay scatter": "Between trips of one device, rms.",
    "timing error": "The rms error of the quick way.",
    "timer memory": "The timer had forgotten an interrupted delay within this time.",
    "ripple": "In the supply current, peak to peak.",
    "sure way": "The quick way does not suit this test on this lot.",
}


def write_workbook(stored: StoredLot, path: Path, lang: str = "en") -> None:
    say = language(lang)
    view, data = Overview(stored, say), ChartData(say)
    summary, tests, sites = view.summary, view.tests, view.sites
    with new_workbook(path) as book:
        write_front_page(book, view, data)
        write_statistics(book, stored, tests, say)
        if sites:
            write_sites(book, stored, sites, say)
        write_charts(book, stored.lot, tests, data, say)
        write_outliers(book, stored, tests, say)
        _devices(book, stored, say)
        _retests(book, stored, say)
        evidence = Evidence(stored, say)
        _failures(book, stored, evidence, say)
        evidence.write(book, data)
        _limits(book, stored, say)
        _time(book, stored, summary, say)
        _silicon(book, stored, say)
        _corrections(book, stored, say)
        _runs(book, stored, say)
        _files(book, stored, say)
        data.write(book, stored.lot)


def _tightened(stored: StoredLot) -> bool:
    return any(limit.tightened for limit in stored.lot.limits)


def _legend(stored: StoredLot, say: Language) -> str:
    narrowed = _tightened(stored) or guard_band_of(stored.lot.limits)
    inside = say(", △ ▽ within them but refused by a test limit or the guard band") if narrowed else ""
    return say("▲ above max, ▼ below min") + inside


def _scales(stored: StoredLot) -> defaultdict[str, Scale]:
    """By symbol. CONTACT has no limit."""
    return defaultdict(lambda: Scale(None), {limit.symbol: Scale(limit) for limit in stored.lot.limits})


def _records(frame: Any) -> Iterator[Any]:
    return frame.itertuples(index=False)


def _serial_column(stored: StoredLot) -> Column:
    return Column("Serial", fitting(stored.attempts["serial"], 13), SERIAL)


def _whose(stored: StoredLot) -> tuple[list[Column], dict[str, list[int]]]:
    """The columns for a row's run, and its site if the lot has any. Then their cells, by Run.id."""
    numbers = run_numbers(stored)
    columns = [Column("Run", 7, COUNT), Column("Site", 7, COUNT)][: 2 if site_names(stored) else 1]
    cells = {run.id: [numbers[run.id], int(run.notes.get(SITE, 1))][: len(columns)] for run in stored.runs}
    return columns, cells


def _verdict(verdict: str, say: Language) -> Styled:
    return say(verdict), VERDICTS.get(verdict, TEXT)


def _devices(book: Workbook, stored: StoredLot, say: Language) -> None:
    remark = say(
        "Each device's last attempt. {}, × failed otherwise. See Failures for notes.", _legend(stored, say)
    )
    _attempts(book, stored, say, "Devices", remark, last_attempts(stored))


def _retests(book: Workbook, stored: StoredLot, say: Language) -> None:
    attempts = in_test_order(stored)
    history = attempts[attempts.duplicated("serial", keep=False)].sort_values("serial", kind="stable")
    remark = say(
        "Every attempt of each retested device, oldest first. Only the last counts. {}.", _legend(stored, say)
    )
    _attempts(
        book, stored, say, "Retests", remark if len(history) else say("No device was retested."), history
    )


def _attempts(book: Workbook, stored: StoredLot, say: Language, name: str, remark: str, devices: Any) -> None:
    scales, own_results = _scales(stored), stored.results[stored.results["attempt_id"].isin(devices["id"])]
    tests = {limit.symbol: scales[limit.symbol] for limit in stored.lot.limits}
    results: defaultdict[str, dict[str, tuple[float, str, float]]] = defaultdict(dict)
    for result in _records(own_results[["attempt_id", "symbol", "value", "verdict", "uncertainty"]]):
        results[result.attempt_id][result.symbol] = result.value, result.verdict, result.uncertainty
    run_columns, whose = _whose(stored)
    with_temperature = any(devices["temperature_source"])

    def row(device: Any) -> list[object]:
        own = results[device.id]
        failed = ", ".join(symbol for symbol, (_, verdict, _) in own.items() if verdict == Verdict.FAIL)
        return [
            *(device.serial, _verdict(device.verdict, say), device.bin, failed),
            *(test.result(*own[symbol], say) if symbol in own else None for symbol, test in tests.items()),
            *(device.attempt, device.started, device.seconds, *whose[device.run]),
            *((device.temperature, say(device.temperature_source)) if with_temperature else ()),
        ]

    def limit_row(side: str) -> list[Styled | None]:
        cells: list[Styled] = [(say(side.replace("_", " ").capitalize()), TEXT), *[(None, TEXT)] * 3]
        cells += [test.number(getattr(test, side)) for test in tests.values()]
        return [(value, style.like(fill="EDF1F7")) for value, style in cells]

    columns = [
        _serial_column(stored),
        Column("Verdict", 10),
        Column("Bin", 6, COUNT),
        Column("Failed tests", 22, PROSE),
        *(
            Column(f"{symbol} ({test.unit})", max(9.5, len(symbol) + 2), NUMBER)
            for symbol, test in tests.items()
        ),
        Column("Attempt", 9, COUNT),
        Column("Started (UTC)", 20, TIME),
        Column("Time (s)", 8, NUMBER.like(number="0.00")),
        *run_columns,
    ]
    if with_temperature:
        columns += [
            Column("Temperature (degC)", 14, NUMBER.like(number="0.0")),
            Column("Temperature source", 14),
        ]
    sides = ("max", "test_max", "test_min", "min") if _tightened(stored) else ("max", "min")
    above = [limit_row(side) for side in sides]
    write_table(book, stored.lot, name, remark, columns, map(row, _records(devices)), above, say=say)


def _failures(book: Workbook, stored: StoredLot, evidence: Evidence, say: Language) -> None:
    scales, last = _scales(stored), set(last_attempts(stored)["id"])
    failed = evidence.failures
    sites = dict(zip(stored.attempts["id"], stored.attempts["run"].map(site_names(stored)), strict=True))
    with_sites = bool(site_names(stored))
    tightened, guarded = _tightened(stored), guard_band_of(stored.lot.limits) > 0
    edges = ["Min", "Max", *["Test min", "Test max"] * tightened, *["Accept from", "Accept to"] * guarded]
    narrow = tightened or guarded  # so that the further columns still fit across one page

    def row(result: Any) -> list[object]:
        test = scales[result.symbol]
        measured = result.verdict == Verdict.FAIL and math.isfinite(result.value)
        accepted = test.accepted(result.uncertainty) if measured else (None, None)
        figures = [test.min, test.max, *[test.test_min, test.test_max] * tightened, *[*accepted] * guarded]
        return [
            *(result.serial, result.attempt, say("yes" if result.attempt_id in last else "no, retested")),
            *(evidence.link(result), _verdict(result.verdict, say)),
            test.result(result.value, result.verdict, result.uncertainty, say) if measured else None,
            *map(test.number, figures),
            *(test.fine(result.uncertainty), test.unit, say.result(result.verdict, result.note)),
            *[sites[result.attempt_id]] * with_sites,
        ]

    columns = [
        _serial_column(stored),
        Column("Attempt", 9, COUNT),
        Column("Last attempt", 13),
        Column("Test", 12),
        Column("Verdict", 10),
        *(Column(title, 9 if narrow else 12, NUMBER) for title in ("Value", *edges)),
        Column("Uncertainty (k = 2)", 12 if narrow else 18, NUMBER),
        Column("Unit", 8),
        Column("Note", 44 if narrow else 55, PROSE),
        *[Column("Site", 7, COUNT)] * with_sites,
    ]
    remark = say("Every failed test and station error, in test order. {}.", _legend(stored, say))
    if evidence.drawn:
        remark = say(" ").join([remark, say("Click a blue test for its chart.")])
    if failed.empty:
        remark = say("No test failed, and the station reported no error.")
    write_table(book, stored.lot, "Failures", remark, columns, map(row, _records(failed)), say=say)


def _limits(book: Workbook, stored: StoredLot, say: Language) -> None:
    limits, tightened = judged_by(stored), _tightened(stored)
    differs = any(limit.datasheet for limit in limits)
    widest = 22 if tightened or differs else 32  # of the last two columns, to stay on one page across

    def row(limit: Limit) -> list[object]:
        test = Scale(limit)
        return [
            *(limit.symbol, limit.name, limit.name_zh),
            *map(
                test.number, (limit.min, limit.typ, limit.max, *[limit.test_min, limit.test_max] * tightened)
            ),
            *map(test.number, (limit.datasheet or (None, None)) * differs),
            *(
                test.unit,
                limit.bin.number if limit.judged else None,
                say.note(limit.condition),
                say.note(limit.source),
            ),
        ]

    columns = [
        Column("Test", 11),
        Column(
            "Name" if say.code == "en" else "English name",
            fitting((limit.name for limit in limits), 12, 38),
            PROSE,
        ),
        Column("Chinese name", fitting((limit.name_zh for limit in limits), 12, 26), PROSE),
        *(
            Column(title, 10, NUMBER)
            for title in ("Min", "Typ", "Max", *["Test min", "Test max"] * tightened)
        ),
        *(Column(title, 12, NUMBER) for title in ("Datasheet min", "Datasheet max") * differs),
        Column("Unit", 8),
        Column("Fail bin", 6, COUNT),
        Column("Condition", fitting((limit.condition for limit in limits), 14, widest), PROSE),
        Column("Source", fitting((limit.source for limit in limits), 14, widest), PROSE),
    ]
    remark = say("{} A test with only a typical value is not judged.", say.rule(limits))
    write_table(book, stored.lot, "Limits", remark, columns, map(row, limits), say=say)


def _time(book: Workbook, stored: StoredLot, summary: Summary, say: Language) -> None:
    longest = seconds_by_test(stored).max()
    total, seconds = summary.mean_seconds, NUMBER.like(number="0.000")
    names = {limit.symbol: (limit.symbol, say.name(limit)) for limit in stored.lot.limits}
    names[OVERHEAD] = say("Other"), say("Contact check and switching off")
    rows = (
        [*names[test], mean, mean / total if total else None, longest[test]]
        for test, mean in summary.test_seconds.items()
    )
    columns = [
        Column("Test", 16),
        Column("Name", fitting((name for _, name in names.values()), 50, 60), PROSE),
        Column("Mean (s)", 13, seconds),
        Column("Share", 13, NUMBER.like(number="0.0%")),
        Column("Longest (s)", 14, seconds),
    ]
    rate = summary.units_per_hour, NUMBER.like(number="#,##0")
    mean = total, NUMBER.like(number="0.00")  # as on page one
    totals: list[list[Styled]] = [
        [(say("Device (s)"), TEXT), (say("From its first command to its last"), TEXT), mean],
        [(say("Units per hour"), TEXT), (say("Without handling, soaking or correction"), TEXT), rate],
    ]
    above = [[(value, style.like(fill="EDF1F7", bold=True)) for value, style in row] for row in totals]
    remark = say(
        "Bench time of each device's last attempt. A trip that tests share counts under the first of them."
    )
    write_table(book, stored.lot, "Time", remark, columns, rows, above, say=say)


def _silicon(book: Workbook, stored: StoredLot, say: Language) -> None:
    def row(habit: Habit, run: Run) -> list[object]:
        factor, unit = scale(habit.value, habit.unit)
        value = say("yes") if habit.quantity == "sure way" else habit.value / factor
        return [
            *(habit.symbol or say("Whole device"), say(habit.quantity), value, unit),
            *(say(_HABITS.get(habit.quantity, "")), habit.devices, habit.time, *whose[run.id]),
        ]

    run_columns, whose = _whose(stored)
    rows = [row(habit, run) for run in stored.runs for habit in stored.habits.get(run.id, ())]
    columns = [
        Column("Test or pins", 16, PROSE),
        Column("Observed", 20, PROSE),
        Column("Value", 12, NUMBER.like(number="0.00")),
        Column("Unit", 8),
        Column("Meaning", 60, PROSE),
        Column("Devices studied", 11, COUNT),
        Column("Measured (UTC)", 20, TIME),
        *run_columns,
    ]
    remark = say("How this lot's devices behave, as each run last saw it. These figures have no limits.")
    if not rows:
        remark = say("Nothing was recorded of how this lot's devices behave.")
    write_table(book, stored.lot, "Silicon", remark, columns, rows, say=say)


def _corrections(book: Workbook, stored: StoredLot, say: Language) -> None:
    rows, (run_columns, whose) = [], _whose(stored)
    for run in stored.runs:
        for item in stored.corrections[run.id]:
            factor, unit, digits = 1.0, item.unit, "0.0000000"  # a gain differs from 1 by parts per million
            if item.unit and math.isfinite(item.value):
                (factor, unit), digits = scale(item.value, item.unit), "0.000"
            value = item.value / factor, NUMBER.like(number=digits)
            rows.append([say.note(item.subject), say(item.quantity), value, unit, item.time, *whose[run.id]])
    columns = [
        Column("Subject", fitting((str(row[0]) for row in rows), 24), PROSE),
        Column("Quantity", 20, PROSE),
        Column("Value", 14, NUMBER),
        Column("Unit", 8),
        Column("Measured (UTC)", 20, TIME),
        *run_columns,
    ]
    remark = say(
        "What was measured of the bench to correct its readings." if rows else "No corrections were recorded."
    )
    write_table(book, stored.lot, "Corrections", remark, columns, rows, say=say)


def _runs(book: Workbook, stored: StoredLot, say: Language) -> None:
    run_columns, whose = _whose(stored)
    rows = (
        [*whose[run.id], run.started, run.operator, run.station, say.note(run.method), run.software, *item]
        for run in stored.runs
        for item in [*run.instruments.items(), *say.pairs(run.notes)] or [("", "")]
        if item[0] != say.note(SITE)
    )
    columns = [
        *(column._replace(width=9) for column in run_columns),
        Column("Started (UTC)", 20, TIME),
        *(Column(title, 14, PROSE) for title in ("Operator", "Station", "Method", "Software")),
        Column("Instrument or note", 18, PROSE),
        Column("Identity or value", 65, PROSE),
    ]
    remark = say(
        "A run is one sitting at one station. A lot that was stopped and taken up again has several."
    )
    write_table(book, stored.lot, "Runs", remark, columns, rows, say=say)


def _files(book: Workbook, stored: StoredLot, say: Language) -> None:
    numbers = run_numbers(stored)
    rows = [
        [
            *(file.name, say("yes") if file.bundled else say("no"), file.sha256),
            ", ".join(dict.fromkeys(str(numbers[run.id]) for run in stored.runs if file in run.files)),
        ]
        for file in used_files(stored)
    ]
    columns = [
        Column("File", 55, PROSE),
        Column("Bundled", 11),
        Column("Checksum (SHA-256)", 70),
        Column("Run", 14, PROSE),
    ]
    remark = say("The limit, procedure and station files that the runs used. The database holds their text.")
    if rows:
        write_table(book, stored.lot, "Files", remark, columns, rows, say=say)
