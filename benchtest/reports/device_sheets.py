"""The workbook's tables of devices: Devices, Retests and Failures."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from benchtest.parts.model import guard_band_of
from benchtest.quality.counting import in_test_order, last_attempts
from benchtest.records import Verdict
from benchtest.reports.evidence import Evidence
from benchtest.reports.language import Language
from benchtest.reports.run_sheets import whose_columns
from benchtest.reports.scale import NUMBER, VERDICTS, Scale
from benchtest.reports.sheets import (
    COUNT,
    PROSE,
    SERIAL,
    TEXT,
    TIME,
    Book,
    Column,
    Styled,
    fitting,
)
from benchtest.reports.sittings import site_names
from benchtest.store import StoredLot


def write_devices(book: Book, stored: StoredLot, say: Language) -> None:
    remark = say(
        "Each device's last attempt. {}, × failed otherwise. See Failures for notes.", _legend(stored, say)
    )
    _attempts(book, stored, say, "Devices", remark, last_attempts(stored))


def write_retests(book: Book, stored: StoredLot, say: Language) -> None:
    attempts = in_test_order(stored)
    history = attempts[attempts.duplicated("serial", keep=False)].sort_values("serial", kind="stable")
    remark = say(
        "Every attempt of each retested device, oldest first. Only the last counts. {}.", _legend(stored, say)
    )
    _attempts(
        book, stored, say, "Retests", remark if len(history) else say("No device was retested."), history
    )


def _attempts(book: Book, stored: StoredLot, say: Language, name: str, remark: str, devices: Any) -> None:
    scales, own_results = _scales(stored), stored.results[stored.results["attempt_id"].isin(devices["id"])]
    tests = {limit.symbol: scales[limit.symbol] for limit in stored.lot.limits}
    results: defaultdict[str, dict[str, tuple[float, str, float]]] = defaultdict(dict)
    for result in _records(own_results[["attempt_id", "symbol", "value", "verdict", "uncertainty"]]):
        results[result.attempt_id][result.symbol] = result.value, result.verdict, result.uncertainty
    run_columns, whose = whose_columns(stored)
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
    sides = ("max", "test_max", "test_min", "min") if stored.lot.tightened else ("max", "min")
    above = [limit_row(side) for side in sides]
    book.table(name, remark, columns, map(row, _records(devices)), above)


def write_failures(book: Book, stored: StoredLot, evidence: Evidence, say: Language) -> None:
    scales, last = _scales(stored), set(last_attempts(stored)["id"])
    failed = evidence.failures
    sites = dict(zip(stored.attempts["id"], stored.attempts["run"].map(site_names(stored)), strict=True))
    with_sites = bool(site_names(stored))
    tightened, guarded = stored.lot.tightened, guard_band_of(stored.lot.limits) > 0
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
    book.table("Failures", remark, columns, map(row, _records(failed)))


def _legend(stored: StoredLot, say: Language) -> str:
    narrowed = stored.lot.tightened or guard_band_of(stored.lot.limits)
    inside = say(", △ ▽ within them but refused by a test limit or the guard band") if narrowed else ""
    return say("▲ above max, ▼ below min") + inside


def _scales(stored: StoredLot) -> defaultdict[str, Scale]:
    """By symbol. CONTACT has no limit."""
    return defaultdict(lambda: Scale(None), {limit.symbol: Scale(limit) for limit in stored.lot.limits})


def _records(frame: Any) -> Iterator[Any]:
    return frame.itertuples(index=False)


def _serial_column(stored: StoredLot) -> Column:
    return Column("Serial", fitting(stored.attempts["serial"], 13), SERIAL)


def _verdict(verdict: str, say: Language) -> Styled:
    return say(verdict), VERDICTS.get(verdict, TEXT)
