"""Records for tests of the store and the reports, made without a bench."""

import random
from dataclasses import replace
from datetime import UTC, datetime, timedelta

from benchtest.parts.model import Bin, Limit
from benchtest.records import Attempt, Correction, Habit, Lot, Result, Run, Verdict
from benchtest.store import Store

START = datetime(2025, 3, 4, 8, 30, tzinfo=UTC)

GOOD = Bin(1, "Pass", "良品")
PARTIAL = Bin(2, "Partly tested", "部分测试")
CONTACT = Bin(3, "Contact", "接触不良")
VOLTAGE = Bin(5, "Voltage", "电压")
CURRENT = Bin(6, "Current", "电流")
DELAY = Bin(7, "Delay", "延时")
ERROR = Bin(99, "Station error", "测试站错误")

LIMITS = (
    Limit(
        "VOC", "V", 4.255, 4.275, 4.295, VOLTAGE, "Overcharge voltage", "过充电电压", "V1 rising", "Table 5"
    ),
    Limit("VCHA", "V", -0.11, -0.1, -0.09, VOLTAGE, "Charge overcurrent voltage"),
    Limit("IOPE", "A", None, 1.5e-6, 3e-6, CURRENT, "Operating current"),
    Limit("TSHORT", "s", 196e-6, 280e-6, 364e-6, DELAY, "Short-circuit delay"),
    Limit("RVMS", "ohm", None, 20e3, None, CURRENT, "VM to VSS resistance"),
)
CORRECTIONS = (
    Correction("smu1.a source 6 V", "gain", 1.00012, "", START),
    Correction("smu1.a source 6 V", "offset", -350e-6, "V", START),
)
HABITS = (
    Habit("", "start-up time", 2.5e-3, "s", 8, START),
    Habit("VOC", "release delay", 0.032, "s", 8, START),
    Habit("TSHORT", "delay scatter", 1.2e-6, "s", 8, START),
    Habit("VOC", "timing error", 0.011, "s", 8, START),
    Habit("VCHA", "timer memory", 4e-3, "s", 1, START),
    Habit("IOPE", "ripple", 450e-9, "A", 8, START),
    Habit("VOC", "sure way", 1, "", 8, START),
)


def make_lot(name="L1", **changes):
    return replace(Lot(name, "CM1003-S01AA", "25C", LIMITS), **changes)


def make_run(**changes):
    instruments = {"smu1": "Keithley Instruments Inc., Model 2602B, 0000001, 3.3.5"}
    return replace(Run("早班", "bench-1", instruments, "0.1.0", "ramp", {"seed": "1"}, START), **changes)


def make_attempt(run, serial, *unusual, attempt=1, limits=LIMITS, **changes):
    """A typical device, but for the `unusual` results. Its verdict and bin follow from them."""
    results = {
        limit.symbol: Result(
            limit.symbol, Verdict.PASS if limit.judged else Verdict.INFO, limit.typ, seconds=0.5
        )
        for limit in limits
    } | {result.symbol: result for result in unusual}
    verdicts = {result.verdict for result in unusual}
    if Verdict.FAIL in verdicts:
        first = next(result.symbol for result in unusual if result.verdict == Verdict.FAIL)
        outcome = Verdict.FAIL, next((limit.bin for limit in limits if limit.symbol == first), CONTACT)
    elif Verdict.ERROR in verdicts:
        outcome = Verdict.ERROR, ERROR
    elif Verdict.SKIP in verdicts:
        outcome = Verdict.PARTIAL, PARTIAL
    else:
        outcome = Verdict.PASS, GOOD
    return replace(Attempt(serial, attempt, run.id, START, 4.0, *outcome, tuple(results.values())), **changes)


def mixed_attempts(run):
    """Eight devices that end as 3 PASS (one on a retest), 3 FAIL, 1 ERROR and 1 PARTIAL."""
    not_run = [Result(limit.symbol, Verdict.SKIP, note="no contact") for limit in LIMITS]
    return [
        make_attempt(run, "000123", Result("VOC", Verdict.PASS, 4.2761234567890123, 0.0011, seconds=2.5)),
        make_attempt(run, "=1+1", Result("VOC", Verdict.FAIL, 4.301, 0.0011)),
        make_attempt(run, "1E5", Result("TSHORT", Verdict.FAIL, 150e-6)),
        make_attempt(
            run,
            "样品-4",
            Result("VOC", Verdict.FAIL, note="above 4.4 V, where the search ended"),
            Result("IOPE", Verdict.FAIL, 3.5e-6),
        ),
        make_attempt(run, "NA", Result("CONTACT", Verdict.FAIL, note="VM is open"), *not_run),
        make_attempt(run, "E6", Result("IOPE", Verdict.ERROR, note="smu1 did not answer")),
        make_attempt(run, "P7", Result("VCHA", Verdict.SKIP, note="left out by --only")),
        make_attempt(run, "G8", site=2, temperature=24.5, temperature_source="measured"),
        make_attempt(run, "1E5", attempt=2, seconds=13.0, started=START + timedelta(minutes=5)),
    ]


def random_attempts(run, limits, count, seed=0):
    """Devices scattered about their typical values, so that a few fail."""
    rng = random.Random(seed)
    for number in range(1, count + 1):
        results = []
        for limit in limits:
            value = rng.gauss(limit.typ, limit.window / 6.5)
            bad = (limit.min is not None and value < limit.min) or (
                limit.max is not None and value > limit.max
            )
            verdict = Verdict.FAIL if bad else Verdict.PASS if limit.judged else Verdict.INFO
            results.append(Result(limit.symbol, verdict, value, limit.window / 50, seconds=0.2))
        started = START + timedelta(seconds=5 * number)
        yield make_attempt(run, f"{number:06}", *results, limits=limits, started=started)


def store_lot(path, lot=None, attempts=mixed_attempts, **run_changes):
    """Store a lot whose devices `attempts(run)` gives, and read it back."""
    lot, run = lot or make_lot(), make_run(**run_changes)
    with Store(path, create=True) as store:
        store.begin(lot, run)
        store.add_corrections(run.id, CORRECTIONS)
        for attempt in attempts(run):
            store.add(attempt)
        return store.read(lot.name)
