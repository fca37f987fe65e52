"""STDF V4, little-endian. docs/reference/reports.md says what each field holds."""

from __future__ import annotations

import hashlib
import math
import struct
import zlib
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, timedelta, timezone
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np

from benchtest.decision import Edges, acceptance, rule_in_words
from benchtest.parts.model import Bin, Limit
from benchtest.parts.sweep import TEMPERATURE
from benchtest.quality.counting import last_attempts
from benchtest.records import SITE, Result, Verdict
from benchtest.reports.attempts import marks, with_results
from benchtest.units import scale

if TYPE_CHECKING:
    import pandas as pd

    from benchtest.store import StoredLot

# REC_TYP and REC_SUB
FAR, MIR, MRR, PCR, HBR, SBR = (0, 10), (1, 10), (1, 20), (1, 30), (1, 40), (1, 50)
SDR, PIR, PRR, TSR, PTR, DTR = (1, 80), (5, 10), (5, 20), (10, 30), (15, 10), (50, 30)

HEAD, ALL_HEADS = 1, 255
NO_COUNT, NO_COORDINATE, NO_BURN_IN = 2**32 - 1, -32768, 65535
LONGEST, PIECE = 255, 220  # characters of a field, and of a longer text in one DTR
LARGEST = 3.4e38  # of a 32-bit float

ALARM, INVALID, ABORTED, NO_VERDICT, FAILED = 0x01, 0x02, 0x20, 0x40, 0x80
TEST_FLG = {
    Verdict.PASS: 0,
    Verdict.FAIL: FAILED,
    Verdict.INFO: NO_VERDICT,
    Verdict.ERROR: NO_VERDICT | ABORTED | ALARM,
}
ABOVE, BELOW, LIMITS_PASS = 0x08, 0x10, 0xC0  # PARM_FLG
PART_FLG = {Verdict.PASS: 0, Verdict.FAIL: 0x08, Verdict.PARTIAL: 0x10, Verdict.ERROR: 0x10 | 0x04}
SUPERSEDES = 0x01


class _Records:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._owed: dict[str, str] = {}  # texts that were cut, by their mark

    def put(self, kind: tuple[int, int], *fields: bytes, more: bool = False) -> None:
        """With `more`, the next record must follow at once."""
        body = b"".join(fields)
        self._file.write(struct.pack("<HBB", len(body), *kind) + body)
        while self._owed and not more:
            mark, text = self._owed.popitem()
            starts = range(0, len(text), PIECE)
            for number, start in enumerate(starts, 1):
                piece = f"{mark} {number}/{len(starts)} {text[start : start + PIECE]}"
                self._file.write(struct.pack("<HBB", len(piece) + 1, *DTR) + _counted(piece))

    def text(self, *texts: str) -> bytes:
        """C*n fields. Readers drop or refuse all but ASCII, so the rest is escaped.

        One that is too long ends in a mark, and follows its record whole, in DTRs that begin with the mark.
        """
        fields = []
        for text in texts:
            escaped = text.encode("unicode_escape").decode("ascii")
            if len(escaped) > LONGEST:
                mark = "~" + hashlib.sha256(escaped.encode("ascii")).hexdigest()[:16]
                self._owed[mark] = escaped
                escaped = _start(text, LONGEST - len(mark)) + mark
            fields.append(_counted(escaped))
        return b"".join(fields)


def _counted(text: str) -> bytes:
    return bytes([len(text)]) + text.encode("ascii")


def _start(text: str, room: int) -> str:
    """As much of the text as fits, with no escape cut in two."""
    start = ""
    for character in text:
        if len(longer := start + character.encode("unicode_escape").decode("ascii")) > room:
            break
        start = longer
    return start


def write_stdf(stored: StoredLot, path: Path) -> None:
    last, attempts = last_attempts(stored), stored.attempts
    limits = {limit.symbol: limit for limit in stored.lot.limits}
    for symbol in stored.results["symbol"].unique():  # CONTACT
        limits.setdefault(symbol, Limit(symbol, "", None, None, None, Bin(0, "")))
    numbers = _test_numbers(limits)
    times = [run.started for run in stored.runs] + list(attempts["started"].nsmallest(1))
    ends = [row.started + timedelta(seconds=row.seconds) for row in _rows(attempts.nlargest(1, "started"))]
    # One offset throughout, or a lot that spans the end of summer time would end before it began.
    zone = timezone(
        datetime.fromtimestamp(min(times).timestamp(), UTC).astimezone().utcoffset() or timedelta()
    )
    with path.open("wb") as file:
        out = _Records(file)
        out.put(FAR, bytes([2, 4]))
        _header(out, stored, min(times), times[-1], zone)
        seen = set()
        for attempt, results in with_results(stored, _in_order(attempts, last)):
            out.put(PIR, bytes([HEAD, attempt.site]))
            limits |= stored.lot.limits_at(attempt.point)
            for result in results:
                if result.verdict != Verdict.SKIP:  # viewers would count its PTR, whatever the flags
                    _test(out, numbers[result.symbol], attempt.site, limits[result.symbol], result)
                if result.note:
                    out.put(DTR, out.text(f"{result.symbol}: {result.note}"))
            _part(out, attempt, results, retest=attempt.serial in seen)
            seen.add(attempt.serial)
        scopes = [(bytes([HEAD, site]), last[last["site"] == site]) for site in _sites(stored)]
        for scope, devices in [*scopes, (bytes([ALL_HEADS, 0]), last)]:
            _synopses(out, stored, scope, devices, numbers)
            _counts(out, attempts, scope, devices)
        out.put(MRR, struct.pack("<Ic", _local(max(times + ends), zone), b" "), out.text(_marked(stored), ""))


def _sites(stored: StoredLot) -> list[int]:
    """None for a station with one socket."""
    if not any(SITE in run.notes for run in stored.runs):
        return []
    return sorted({int(run.notes.get(SITE, 1)) for run in stored.runs})


def _rows(frame: pd.DataFrame) -> Iterator[Any]:
    return iter(frame.itertuples())


def _test_numbers(symbols: Iterable[str]) -> dict[str, int]:
    """From the symbol alone, so that no change of part, grade or limit file renumbers a test."""
    numbers: dict[str, int] = {}
    for symbol in sorted(symbols):
        number = zlib.crc32(symbol.encode("utf-8")) % 2**31  # some readers take it as signed
        while number in numbers.values():
            number += 1
        numbers[symbol] = number
    return numbers


def _in_order(attempts: pd.DataFrame, last: pd.DataFrame) -> pd.DataFrame:
    """Test order. A reader keeps a serial's last record, so the attempt that counts must be that one."""
    rows = attempts.assign(place=range(len(attempts)), counts=attempts["id"].isin(last["id"]))
    rows["place"] = rows["place"].mask(rows["counts"], rows.groupby("serial")["place"].transform("max"))
    return rows.sort_values(["place", "counts"])


def _local(time: datetime, zone: timezone) -> int:
    """STDF counts seconds from 1970 by the local clock."""
    return int(time.timestamp() + zone.utcoffset(None).total_seconds())


def _marked(stored: StoredLot) -> str:
    return " ".join(marks(stored.lot))


def _header(out: _Records, stored: StoredLot, setup: datetime, start: datetime, zone: timezone) -> None:
    lot, runs = stored.lot, stored.runs

    def of_runs(field: str) -> str:
        return ", ".join(filter(None, dict.fromkeys(getattr(run, field) for run in runs)))

    mode = b"D" if lot.simulated else b"E" if lot.engineering else b"P"
    celsius = stored.attempts["temperature"].median() if lot.temperature is None else lot.temperature
    if lot.sweep and lot.sweep.over == TEMPERATURE:  # each part's name has its own
        celsius = math.nan
    fields = {
        "LOT_ID": lot.name,
        "PART_TYP": lot.part,
        "NODE_NAM": of_runs("station"),
        "TSTR_TYP": "benchtest simulated" if lot.simulated else "benchtest",
        "JOB_NAM": lot.part,
        "JOB_REV": "",
        "SBLOT_ID": "",
        "OPER_NAM": of_runs("operator"),
        "EXEC_TYP": "benchtest",
        "EXEC_VER": of_runs("software"),
        "TEST_COD": lot.grade,
        "TST_TEMP": "" if math.isnan(celsius) else f"{celsius:.1f}",
        "USER_TXT": _marked(stored),
    }
    times = _local(setup, zone), _local(start, zone)
    numbers = struct.pack("<IIBcccHc", *times, 1, mode, b" ", b" ", NO_BURN_IN, b" ")
    sites = _sites(stored)
    out.put(MIR, numbers, out.text(*fields.values()), more=bool(sites))
    if sites:  # one group, and 16 fields for handlers, cards and cables that the store does not know
        out.put(SDR, bytes([HEAD, 1, len(sites), *sites]), out.text(*[""] * 16))
    lines = [rule_in_words(lot.limits), f"Method: {of_runs('method')}", f"Times: {zone}"]
    for run in runs:
        where = f"{run.station} site {run.notes[SITE]}" if SITE in run.notes else run.station
        lines += [f"{where} {name}: {identity}" for name, identity in run.instruments.items()]
    for line in dict.fromkeys(lines):
        out.put(DTR, out.text(line))


@lru_cache(maxsize=256)
def _defaults(limit: Limit, edges: Edges) -> tuple[bytes, bytes]:
    """What stands before and after a PTR's units and formats."""
    absent = {0x04: limit.min, 0x08: limit.max, 0x40: edges.low, 0x80: edges.high}
    flags = 0x02 | sum(bit for bit, edge in absent.items() if edge is None)
    size = max(abs(value or 0) for value in (limit.min, limit.typ, limit.max))
    exponent = -round(math.log10(scale(size, limit.unit)[0]))
    return (
        struct.pack("<Bbbbff", flags, exponent, exponent, exponent, _r4(edges.low), _r4(edges.high)),
        struct.pack("<ff", _r4(limit.min), _r4(limit.max)),
    )


def _r4(value: float | None) -> float:
    return max(-LARGEST, min(LARGEST, value or 0.0))


def _clear_of(value: float, edge: float) -> float:
    """A value beyond a limit stays beyond it in 32 bits, or a reader that judges afresh would pass it."""
    narrow = np.float32(_r4(value))
    if narrow == np.float32(_r4(edge)):
        narrow = np.nextafter(narrow, np.float32(math.copysign(math.inf, value - edge)))
    return float(narrow)


def _test(out: _Records, number: int, site: int, limit: Limit, result: Result) -> None:
    edges, value = acceptance(limit, result.uncertainty), result.value
    flags = TEST_FLG[result.verdict] | (INVALID if value is None else 0)
    parametric = LIMITS_PASS
    if value is not None and edges.high is not None and value > edges.high:
        parametric, value = parametric | ABOVE, _clear_of(value, edges.high)
    elif value is not None and edges.low is not None and value < edges.low:
        parametric, value = parametric | BELOW, _clear_of(value, edges.low)
    reading = math.nan if value is None else _r4(value)  # viewers would average a 0 marked invalid
    before, after = _defaults(limit, edges)
    out.put(
        PTR,
        struct.pack("<IBBBBf", number, HEAD, site, flags, parametric, reading),
        out.text(limit.symbol, "Station error" if flags & ALARM else ""),
        before,
        out.text(limit.unit),
        _counted("%9.4f") * 3,
        after,
    )


def _part(out: _Records, attempt: Any, results: list[Result], *, retest: bool) -> None:
    flags = PART_FLG[attempt.verdict] | (SUPERSEDES if retest else 0)
    ran = sum(result.verdict != Verdict.SKIP for result in results)
    milliseconds = min(max(round(attempt.seconds * 1000), 0), NO_COUNT)
    out.put(
        PRR,
        struct.pack("<BBBHHH", HEAD, attempt.site, flags, ran, attempt.bin, attempt.bin),
        struct.pack("<hhI", NO_COORDINATE, NO_COORDINATE, milliseconds),
        out.text(attempt.serial, f"{attempt.verdict}, attempt {attempt.attempt}"),
        b"\0",
    )


def _synopses(
    out: _Records, stored: StoredLot, scope: bytes, last: pd.DataFrame, numbers: dict[str, int]
) -> None:
    """`scope` is the head and the site whose devices `last` holds."""
    names = {limit.symbol: limit.name for limit in stored.lot.limits}
    counted = stored.results[stored.results["attempt_id"].isin(last["id"])]
    rows = counted.groupby("symbol").indices
    for symbol in dict.fromkeys([*names, *numbers]):
        own = counted.iloc[rows.get(symbol, [])]
        ran = own[own["verdict"] != Verdict.SKIP.value]
        failed, errors = (
            (ran["verdict"] == verdict.value).sum() for verdict in (Verdict.FAIL, Verdict.ERROR)
        )
        values = ran.loc[ran["verdict"] != Verdict.ERROR.value, "value"].dropna()
        figures = (ran["seconds"].mean(), values.min(), values.max(), values.sum(), (values**2).sum())
        executed = len(ran) if symbol in names else len(last)  # a good contact check leaves no result
        out.put(
            TSR,
            scope,
            struct.pack("<cIIII", b"P", numbers[symbol], executed, failed, errors),
            out.text(symbol, "", names.get(symbol, "")),
            bytes([0xC8 | (0x33 if values.empty else 0) | (0x04 if ran.empty else 0)]),
            struct.pack("<5f", *(0.0 if math.isnan(figure) else _r4(figure) for figure in figures)),
        )


def _counts(out: _Records, attempts: pd.DataFrame, scope: bytes, last: pd.DataFrame) -> None:
    for kind in (HBR, SBR):
        for row in _rows(attempts.drop_duplicates("bin").sort_values("bin")):
            good = {"PASS": b"P", "FAIL": b"F"}.get(row.verdict, b" ")
            count = (last["bin"] == row.bin).sum()
            out.put(kind, scope, struct.pack("<HIc", row.bin, count, good), out.text(row.bin_name))
    retested = last["serial"].isin(attempts["serial"][attempts["serial"].duplicated()]).sum()
    aborted, passed = ((last["verdict"] == verdict.value).sum() for verdict in (Verdict.ERROR, Verdict.PASS))
    out.put(PCR, scope, struct.pack("<5I", len(last), retested, aborted, passed, NO_COUNT))
