"""Which of a lot's attempts count, and in which order. Every report and trend goes by these."""

from __future__ import annotations

from typing import TYPE_CHECKING

from benchtest.records import Verdict

if TYPE_CHECKING:
    import pandas as pd

    from benchtest.store import StoredLot


def in_test_order(stored: StoredLot) -> pd.DataFrame:
    """Every attempt, by time. A device's own keep to their numbers, even if the clock was set back."""
    attempts = stored.attempts
    steady = attempts.sort_values("attempt", kind="stable").groupby("serial")["started"].cummax()
    timed = attempts.assign(time=steady)
    return timed.sort_values(["time", "attempt"], kind="stable").drop(columns="time")


def last_attempts(stored: StoredLot) -> pd.DataFrame:
    """Each device's last attempt, in the order in which the devices were first tested."""
    attempts = in_test_order(stored)
    last = attempts.drop_duplicates("serial", keep="last")
    return attempts[["serial"]].drop_duplicates().merge(last, on="serial")


def first_verdicts(stored: StoredLot) -> pd.DataFrame:
    """Each device's first attempt that ended in PASS or FAIL."""
    attempts = in_test_order(stored)
    judged = attempts["verdict"].isin([Verdict.PASS.value, Verdict.FAIL.value])
    return attempts[judged].drop_duplicates("serial")
