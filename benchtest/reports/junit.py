"""JUnit XML: a suite for each device's last attempt, and a case for each of its tests."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from benchtest.decision import limits_in_words
from benchtest.parts.model import Limit
from benchtest.quality.counting import last_attempts
from benchtest.records import Result, Verdict
from benchtest.reports.attempts import marks, with_results
from benchtest.units import format_quantity

if TYPE_CHECKING:
    import pandas as pd

    from benchtest.store import StoredLot

ELEMENTS = {Verdict.FAIL: "failure", Verdict.ERROR: "error", Verdict.SKIP: "skipped"}
_ENTITIES = {
    "&": "&amp;",
    "<": "&lt;",
    ">": "&gt;",
    '"': "&quot;",
    "\t": "&#9;",
    "\n": "&#10;",
    "\r": "&#13;",
}
# Markup, what XML cannot hold, and a backslash that would look like the escape of such a character.
_SPECIAL = re.compile(r'[&<>"\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]|\\(?=[xu])')


def _escaped(text: str) -> str:
    def escape(match: re.Match[str]) -> str:
        code = ord(match[0])
        return _ENTITIES.get(match[0]) or (f"\\x{code:02x}" if code < 256 else f"\\u{code:04x}")

    return _SPECIAL.sub(escape, text)


def _attributes(**values: object) -> str:
    return " ".join(f'{name}="{_escaped(str(value))}"' for name, value in values.items())


def _totals(verdicts: Counter[Verdict], seconds: float) -> str:
    return _attributes(
        tests=verdicts.total(),
        failures=verdicts[Verdict.FAIL],
        errors=verdicts[Verdict.ERROR],
        skipped=verdicts[Verdict.SKIP],
        time=f"{seconds:.3f}",
    )


def write_junit(stored: StoredLot, path: Path) -> None:
    lot, last = stored.lot, last_attempts(stored)
    # In the class name, since some CI systems show neither a suite's name nor its properties.
    title = " ".join([lot.name, *(f"[{mark}]" for mark in marks(lot))])
    verdicts = Counter(result.verdict for _, results in _devices(stored, last) for result in results)
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.write('<?xml version="1.0" encoding="UTF-8"?>\n')
        totals = _totals(verdicts or Counter([Verdict.ERROR]), last["seconds"].sum())
        file.write(f"<testsuites {_attributes(name=title)} {totals}>\n")
        for attempt, results in _devices(stored, last):
            name = f"{title}.{attempt.serial}"
            limits = lot.limits_at(attempt.point)
            file.writelines(_suite(name, results, limits, attempt.seconds, _properties(stored, attempt)))
        if last.empty:  # or CI would show a lot that never ran as a good one
            nothing = Result("LOT", Verdict.ERROR, note="No device has been tested.")
            file.writelines(_suite(title, [nothing], {}, 0.0, {"lot": lot.name}))
        file.write("</testsuites>\n")


def _devices(stored: StoredLot, last: pd.DataFrame) -> Iterator[tuple[Any, list[Result]]]:
    for attempt, results in with_results(stored, last):
        verdict = Verdict(attempt.verdict)
        shown = Verdict.SKIP if verdict == Verdict.PARTIAL else verdict
        if verdict != Verdict.PASS and all(result.verdict != shown for result in results):
            results.append(Result("DEVICE", shown, note=f"{verdict}, bin {attempt.bin}: {attempt.bin_name}"))
        yield attempt, results


def _properties(stored: StoredLot, attempt: Any) -> dict[str, object]:
    lot, run = stored.lot, next(run for run in stored.runs if run.id == attempt.run)
    return {
        "lot": lot.name,
        "part": lot.part,
        "grade": lot.grade,
        **{name: getattr(attempt, name) for name in ("serial", "attempt", "verdict", "bin", "site")},
        "started": f"{attempt.started:%Y-%m-%dT%H:%M:%SZ}",
        **{name: getattr(run, name) for name in ("station", "operator", "method")},
        "simulated": str(lot.simulated).lower(),
        "engineering": str(lot.engineering).lower(),
    }


def _suite(
    name: str,
    results: list[Result],
    limits: Mapping[str, Limit],
    seconds: float,
    properties: Mapping[str, object],
) -> Iterator[str]:
    totals = _totals(Counter(result.verdict for result in results), seconds)
    yield f"  <testsuite {_attributes(name=name)} {totals}>\n    <properties>\n"
    for key, value in properties.items():
        yield f"      <property {_attributes(name=key, value=value)}/>\n"
    yield "    </properties>\n"
    for result in results:
        words = _in_words(result, limits.get(result.symbol))
        # A message is repeated as text, since some systems read only the one and some only the other.
        tag = ELEMENTS.get(result.verdict, "system-out")
        start = f"{tag} {_attributes(message=words)}" if result.verdict in ELEMENTS else tag
        case = _attributes(classname=name, name=result.symbol, time=f"{result.seconds:.3f}")
        yield f"    <testcase {case}><{start}>{_escaped(words)}</{tag}></testcase>\n"
    yield "  </testsuite>\n"


def _in_words(result: Result, limit: Limit | None) -> str:
    if result.value is None or limit is None:
        return result.note or f"{result.verdict}, with no value."
    words = f"{result.symbol} = {format_quantity(result.value, limit.unit, 7)}"
    if limit.judged:
        words += f", {limits_in_words(limit, result.uncertainty)}"
    return f"{words}. {result.note}".rstrip()
