"""How a lot is counted: each device once, by its last attempt."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from benchtest.parts.model import Bin
from benchtest.records import Verdict

if TYPE_CHECKING:
    import pandas as pd

    from benchtest.store import StoredLot

_DEVICE_VERDICTS = (Verdict.PASS, Verdict.FAIL, Verdict.ERROR, Verdict.PARTIAL)


@dataclass(frozen=True)
class Summary:
    devices: int
    counts: Mapping[Verdict, int]  # always holds PASS, FAIL, ERROR and PARTIAL
    lot_yield: float | None  # PASS / (PASS + FAIL); None for an engineering lot, or with neither
    retested: int  # devices with more than one attempt
    bins: Mapping[Bin, int]  # by bin number
    failures: Mapping[str, int]  # symbol -> devices that failed it, most first
    mean_seconds: float | None  # None without devices


def last_attempts(stored: StoredLot) -> pd.DataFrame:
    """Each device's last attempt, in the order in which the devices were first tested."""
    attempts = stored.attempts
    last = attempts.sort_values("attempt", kind="stable").drop_duplicates("serial", keep="last")
    return attempts[["serial"]].drop_duplicates().merge(last, on="serial")


def summarise(stored: StoredLot) -> Summary:
    last = last_attempts(stored)
    verdicts = Counter(last["verdict"])
    judged = verdicts[Verdict.PASS] + verdicts[Verdict.FAIL]
    bins = Counter(zip(last["bin"], last["bin_name"], last["bin_name_zh"], strict=True))
    failed = stored.results[stored.results["verdict"] == Verdict.FAIL.value]
    failed = failed[failed["attempt_id"].isin(last["id"])].drop_duplicates(["attempt_id", "symbol"])
    serials = stored.attempts["serial"]
    return Summary(
        devices=len(last),
        counts={verdict: verdicts[verdict] for verdict in _DEVICE_VERDICTS},
        lot_yield=verdicts[Verdict.PASS] / judged if judged and not stored.lot.engineering else None,
        retested=serials[serials.duplicated()].nunique(),
        bins={Bin(*key): count for key, count in sorted(bins.items())},
        failures=dict(Counter(failed["symbol"]).most_common()),
        mean_seconds=float(last["seconds"].mean()) if len(last) else None,
    )
