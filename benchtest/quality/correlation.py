"""Whether `fast` gives the values that `ramp` gives on the same devices."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from statistics import NormalDist

import pandas as pd

from benchtest.decision import acceptance
from benchtest.parts.model import Limit
from benchtest.records import REMEASURED, Verdict
from benchtest.store import StoredLot

METHODS = ("fast", "ramp")  # in this order, `fast` meets a fresh device, as in production
ACCURACY = 0.05  # of the window, as are the next two
STEP = 1 / 40  # of `ramp`
NEAR = 0.03  # `fast` gives no quick value this near a limit, beyond its uncertainty
COVERAGE = CONFIDENCE = 0.95
FEWEST = 10  # devices


class Outcome(StrEnum):
    """From best to worst."""

    QUALIFIED = "QUALIFIED"
    TOO_FEW = "TOO FEW"
    NOT_QUALIFIED = "NOT QUALIFIED"


@dataclass(frozen=True)
class Parameter:
    """`fast` - `ramp` for one test. Bias, spread, worst and bound are shares of the window."""

    symbol: str
    unit: str
    window: float
    devices: int  # that the bias, spread and bound rest on
    slow: int  # left out of them, because `fast` may have measured the slow way
    bias: float | None
    spread: float | None
    worst: float | None
    bound: float | None
    conflicts: tuple[str, ...]  # serials
    verdict: Outcome
    reason: str


@dataclass(frozen=True)
class Correlation:
    verdict: Outcome
    devices: int
    errors: tuple[str, ...]  # serials that the station could not measure in full
    contact_conflicts: tuple[str, ...]  # serials that failed the contact check by one method only
    seconds: dict[str, float]  # mean bench time a device, by method
    parameters: tuple[Parameter, ...]


def paired_attempts(stored: StoredLot) -> pd.DataFrame:
    """Of each device that both methods tested, the last attempt by each, with a `method` column."""
    attempts = stored.attempts.assign(
        method=stored.attempts["run"].map({r.id: r.method for r in stored.runs})
    )
    last = attempts[attempts["method"].isin(METHODS)].drop_duplicates(["serial", "method"], keep="last")
    return last[last.duplicated("serial", keep=False)]


def correlate(stored: StoredLot, symbols: Iterable[str]) -> Correlation:
    attempts, wanted = paired_attempts(stored), set(symbols)
    results = stored.results.merge(attempts[["id", "method"]], left_on="attempt_id", right_on="id")
    fast, ramp = (results[results["method"] == method] for method in METHODS)
    pairs = fast.merge(ramp, on=["serial", "symbol"], suffixes=("_fast", "_ramp"))
    parameters = tuple(
        compare(limit, pairs[pairs["symbol"] == limit.symbol])
        for limit in stored.lot.limits
        if limit.symbol in wanted
    )
    untouched = results[(results["symbol"] == "CONTACT") & (results["verdict"] == Verdict.FAIL.value)]
    contact = tuple(untouched["serial"].drop_duplicates(keep=False))
    outcomes = [parameter.verdict for parameter in parameters] + [Outcome.NOT_QUALIFIED] * len(contact)
    return Correlation(
        max(outcomes, key=list(Outcome).index, default=Outcome.TOO_FEW),
        attempts["serial"].nunique(),
        tuple(results[results["verdict"] == Verdict.ERROR.value]["serial"].unique()),
        contact,
        {str(method): float(mean) for method, mean in attempts.groupby("method")["seconds"].mean().items()},
        parameters,
    )


def compare(limit: Limit, pairs: pd.DataFrame) -> Parameter:
    """`pairs` has a row a device: serial, and verdict, value, uncertainty and note with _fast and _ramp."""
    difference = (pairs["value_fast"] - pairs["value_ramp"]) / limit.window
    doubt = (pairs["uncertainty_fast"].fillna(0) ** 2 + pairs["uncertainty_ramp"].fillna(0) ** 2) ** 0.5
    verdicts = pairs[["verdict_fast", "verdict_ramp"]]
    failed = (verdicts == Verdict.FAIL.value).any(axis=1)
    accepted = verdicts.isin([Verdict.PASS.value, Verdict.INFO.value]).any(axis=1)
    conflicts = tuple(pairs["serial"][failed & accepted & ~(difference.abs() <= doubt / limit.window)])

    measured = difference.notna()
    quick = measured & _quick(limit, pairs)
    sample = difference[quick]
    count = len(sample)
    bias = float(sample.mean()) if count else None
    spread = float(sample.std()) if count > 1 else None
    # Whichever way they were found, so that leaving a device out never hides a large difference.
    worst = float(difference[accepted].abs().max()) if (measured & accepted).any() else None
    # Only a search has steps, and its stated uncertainty holds them.
    steps = min(STEP / 12**0.5, float(pairs["uncertainty_ramp"][quick].fillna(0).min()) / 2 / limit.window)

    bound, verdict, reason = (
        None,
        Outcome.TOO_FEW,
        f"It takes {FEWEST} devices that fast measures its own way.",
    )
    if bias is not None and spread is not None and count >= FEWEST:
        bound = error_bound(bias, spread, count, steps)
        if bound <= ACCURACY:
            verdict, reason = Outcome.QUALIFIED, ""
        elif error_bound(bias, spread, math.inf, steps) <= ACCURACY:
            reason = "More devices may bring the bound within the accuracy."
        else:
            verdict, reason = Outcome.NOT_QUALIFIED, "Bias and spread exceed the accuracy."
    if worst is not None and worst > ACCURACY + STEP / 2 and verdict != Outcome.NOT_QUALIFIED:
        verdict, reason = Outcome.NOT_QUALIFIED, "A device differs by more than the accuracy and half a step."
    if conflicts:
        verdict, reason = Outcome.NOT_QUALIFIED, "One method passes a device that the other fails."
    slow = int(measured.sum()) - count
    return Parameter(
        limit.symbol,
        limit.unit,
        limit.window,
        count,
        slow,
        bias,
        spread,
        worst,
        bound,
        conflicts,
        verdict,
        reason,
    )


def _quick(limit: Limit, pairs: pd.DataFrame) -> "pd.Series[bool]":
    """Where `fast` measured its own way. Elsewhere the slow way is only compared with itself."""

    def clear(value: float, uncertainty: float) -> bool:
        low, high = acceptance(limit, uncertainty)
        margin = NEAR * limit.window + uncertainty
        return (low is None or value - margin > low) and (high is None or value + margin < high)

    rows = zip(pairs["value_fast"], pairs["uncertainty_fast"].fillna(0), pairs["note_fast"], strict=True)
    quick = [clear(value, uncertainty) and REMEASURED not in note for value, uncertainty, note in rows]
    return pd.Series(quick, index=pairs.index, dtype=bool)


def error_bound(bias: float, spread: float, count: float, steps: float = 0.0) -> float:
    """What COVERAGE of the errors stay within, with CONFIDENCE: Howe's normal tolerance interval.

    `steps` is the rms that the reference's steps add to the spread. It is taken out, but at least as much
    is left, because steps that both methods share cancel in their difference.
    """
    normal = NormalDist()
    # The variance's upper confidence limit, by Wilson and Hilferty's form of the chi-squared quantile.
    ninth = 2 / (9 * (count - 1))
    variance = spread**2 / (1 - ninth + normal.inv_cdf(1 - CONFIDENCE) * ninth**0.5) ** 3
    own = max(variance - steps**2, steps**2)
    return abs(bias) + normal.inv_cdf((1 + COVERAGE) / 2) * math.sqrt(own + variance / count)
