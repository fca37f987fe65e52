"""`benchtest.results`: stored results for users' own analysis."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

import pandas as pd

from benchtest.errors import InputError
from benchtest.store import DEFAULT_DB, Store
from benchtest.store.queries import Selection, holds, read_results


def results(
    lot: str | None = None,
    *,
    db: Path | str = DEFAULT_DB,
    part: str | None = None,
    grade: str | None = None,
    station: str | None = None,
    since: date | str | None = None,
    until: date | str | None = None,
    serial: str | None = None,
    symbols: Sequence[str] | str | None = None,
    engineering: bool | None = None,
    simulated: bool | None = None,
    all_attempts: bool = False,
) -> pd.DataFrame:
    """A row for each result of each device's last attempt, in SI base units, with serials as text.

    `db` is a file or a postgresql:// URL. The arguments up to `until`, and the two flags, pick whole lots.
    Engineering and simulated lots are included and marked in their columns, unless their flag is False.
    """
    for name, text in (("lot", lot), ("serial", serial)):
        if not isinstance(text, str | None):
            raise InputError(f"{name}={text!r}: give it as text, in quotes, so that leading zeros count.")
    chosen = Selection(
        lot,
        part=part,
        grade=grade,
        station=station,
        since=_day(since),
        until=_day(until),
        engineering=engineering,
        simulated=simulated,
    )
    with Store(db) as store:
        if lot is not None and not holds(store, lot):
            store.read(lot)  # which refuses, and names the lots that there are
        wanted = symbols.split(",") if isinstance(symbols, str) else symbols
        return read_results(store, chosen, serial=serial, symbols=wanted, last_only=not all_attempts)


def _day(given: date | str | None) -> date | None:
    try:
        return date.fromisoformat(given) if isinstance(given, str) else given
    except ValueError:
        raise InputError(f"{given!r} is not a date. Write it like 2025-03-04.") from None
