"""Each test's values and capability over a lot."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from benchtest.parts.model import Limit
from benchtest.quality.capability import Capability, capability
from benchtest.quality.counting import last_attempts
from benchtest.quality.pat import PatLimits, pat_limits
from benchtest.records import Verdict
from benchtest.store import StoredLot

_MEASURED = [Verdict.PASS.value, Verdict.FAIL.value, Verdict.INFO.value]


@dataclass(frozen=True, eq=False)
class Distribution:
    """One test, over each device's last attempt."""

    limit: Limit
    readings: pd.DataFrame  # order (from 1), run, serial, value, failed, device_passed; in test order
    without_value: int  # failures beyond the search's reach
    capability: Capability
    pat: PatLimits | None
    outliers: pd.DataFrame  # rows of `readings`


def distributions(stored: StoredLot) -> list[Distribution]:
    # A retested device keeps its place: at the end, a bad value would make one large moving range, not two.
    last = last_attempts(stored)
    devices = pd.DataFrame(
        {
            "attempt_id": last["id"],
            "run": last["run"],
            "order": np.arange(1, len(last) + 1),
            "device_passed": last["verdict"] == Verdict.PASS.value,
        }
    )
    results = stored.results[["attempt_id", "serial", "symbol", "verdict", "value"]]
    results = devices.merge(results[results["verdict"].isin(_MEASURED)], on="attempt_id")
    results["failed"] = results["verdict"] == Verdict.FAIL.value
    by_symbol = dict(iter(results.groupby("symbol")))
    found = []
    for limit in stored.lot.limits:
        own = by_symbol.get(limit.symbol, results[:0])
        readings = own[np.isfinite(own["value"])]
        passing = readings[readings["device_passed"]]
        pat = pat_limits(passing["value"], limit.min, limit.max)
        without_value = int(own["failed"].sum() - readings["failed"].sum())
        indices = capability(readings["value"], limit.min, limit.max)
        outliers = passing[pat.outside(passing["value"])] if pat else passing[:0]
        found.append(Distribution(limit, readings, without_value, indices, pat, outliers))
    return found
