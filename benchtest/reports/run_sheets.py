"""The workbook's tables of how a lot was tested: its limits, times, runs and files."""

import math

from benchtest.parts.model import Limit
from benchtest.records import SITE, Habit, Run
from benchtest.reports.disclosure import judged_by, used_files
from benchtest.reports.language import Language
from benchtest.reports.scale import NUMBER, Scale
from benchtest.reports.sheets import (
    COUNT,
    PROSE,
    TEXT,
    TIME,
    Book,
    Column,
    Styled,
    fitting,
)
from benchtest.reports.sittings import run_numbers, site_names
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


def whose_columns(stored: StoredLot) -> tuple[list[Column], dict[str, list[int]]]:
    """The columns for a row's run, and its site if the lot has any. Then their cells, by Run.id."""
    numbers = run_numbers(stored)
    columns = [Column("Run", 7, COUNT), Column("Site", 7, COUNT)][: 2 if site_names(stored) else 1]
    cells = {run.id: [numbers[run.id], int(run.notes.get(SITE, 1))][: len(columns)] for run in stored.runs}
    return columns, cells


def write_limits(book: Book, stored: StoredLot, say: Language) -> None:
    limits, tightened = judged_by(stored), stored.lot.tightened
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
    book.table("Limits", remark, columns, map(row, limits))


def write_time(book: Book, stored: StoredLot, summary: Summary, say: Language) -> None:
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
    book.table("Time", remark, columns, rows, above)


def write_silicon(book: Book, stored: StoredLot, say: Language) -> None:
    def row(habit: Habit, run: Run) -> list[object]:
        factor, unit = scale(habit.value, habit.unit)
        value = say("yes") if habit.quantity == "sure way" else habit.value / factor
        return [
            *(habit.symbol or say("Whole device"), say(habit.quantity), value, unit),
            *(say(_HABITS.get(habit.quantity, "")), habit.devices, habit.time, *whose[run.id]),
        ]

    run_columns, whose = whose_columns(stored)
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
    book.table("Silicon", remark, columns, rows)


def write_corrections(book: Book, stored: StoredLot, say: Language) -> None:
    rows, (run_columns, whose) = [], whose_columns(stored)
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
    book.table("Corrections", remark, columns, rows)


def write_runs(book: Book, stored: StoredLot, say: Language) -> None:
    run_columns, whose = whose_columns(stored)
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
    book.table("Runs", remark, columns, rows)


def write_files(book: Book, stored: StoredLot, say: Language) -> None:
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
        book.table("Files", remark, columns, rows)
