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

OVERHEAD = "contact and off"  # the contact check and switching off: all of a device's time outside its tests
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
    test_seconds: Mapping[
        str, float
    ]  # mean a device, longest first. With OVERHEAD they add up to mean_seconds

    @property
    def units_per_hour(self) -> float | None:
        """Of bench time alone: handling, soaking and correction are not counted."""
        return 3600 / self.mean_seconds if self.mean_seconds else None


def last_attempts(stored: StoredLot) -> pd.DataFrame:
    """Each device's last attempt, in the order in which the devices were first tested."""
    attempts = stored.attempts
    last = attempts.sort_values("attempt", kind="stable").drop_duplicates("serial", keep="last")
    return attempts[["serial"]].drop_duplicates().merge(last, on="serial")


def seconds_by_test(stored: StoredLot) -> pd.DataFrame:
    """A row for each device's last attempt and a column for each test that ran, and OVERHEAD."""
    last, results = last_attempts(stored).set_index("id"), stored.results
    ran = results["symbol"].isin([limit.symbol for limit in stored.lot.limits])
    ran &= (results["verdict"] != Verdict.SKIP.value) & results["attempt_id"].isin(last.index)
    seconds = results[ran].groupby(["attempt_id", "symbol"])["seconds"].sum().unstack()
    seconds = seconds.reindex(last.index).fillna(0.0)
    return seconds.assign(**{OVERHEAD: last["seconds"] - seconds.sum(axis=1)})


def summarise(stored: StoredLot) -> Summary:
    last = last_attempts(stored)
    verdicts = Counter(last["verdict"])
    judged = verdicts[Verdict.PASS] + verdicts[Verdict.FAIL]
    bins = Counter(zip(last["bin"], last["bin_name"], last["bin_name_zh"], strict=True))
    failed = stored.results[stored.results["verdict"] == Verdict.FAIL.value]
    failed = failed[failed["attempt_id"].isin(last["id"])].drop_duplicates(["attempt_id", "symbol"])
    serials = stored.attempts["serial"]
    means = seconds_by_test(stored).mean().dropna().sort_values(ascending=False, kind="stable")
    return Summary(
        devices=len(last),
        counts={verdict: verdicts[verdict] for verdict in _DEVICE_VERDICTS},
        lot_yield=verdicts[Verdict.PASS] / judged if judged and not stored.lot.engineering else None,
        retested=serials[serials.duplicated()].nunique(),
        bins={Bin(*key): count for key, count in sorted(bins.items())},
        failures=dict(Counter(failed["symbol"]).most_common()),
        mean_seconds=float(last["seconds"].mean()) if len(last) else None,
        test_seconds={str(test): mean for test, mean in means.items()},
    )
