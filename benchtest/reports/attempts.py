"""A stored lot one attempt at a time, for the formats that are written as a stream."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from benchtest.records import Lot, Result, Verdict

if TYPE_CHECKING:
    import pandas as pd

    from benchtest.store import StoredLot


def with_results(stored: StoredLot, attempts: pd.DataFrame) -> Iterator[tuple[Any, list[Result]]]:
    """Each of these rows of `stored.attempts`, with its results."""
    rows = stored.results.groupby("attempt_id", sort=False).indices
    names = ("symbol", "verdict", "value", "uncertainty", "note", "seconds")
    columns = [stored.results[name].to_numpy() for name in names]
    for attempt in attempts.itertuples():
        own = rows.get(attempt.id, [])
        yield attempt, [*map(_result, *(column[own].tolist() for column in columns))]


def _result(symbol: str, verdict: str, value: float, uncertainty: float, note: str, seconds: float) -> Result:
    return Result(symbol, Verdict(verdict), _number(value), _number(uncertainty), note, seconds)


def _number(value: float) -> float | None:
    return None if math.isnan(value) else value


def marks(lot: Lot) -> list[str]:
    """What keeps a lot from being taken for production data."""
    return [word for word, on in (("SIMULATED", lot.simulated), ("ENGINEERING", lot.engineering)) if on]
