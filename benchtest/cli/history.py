"""benchtest history"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from benchtest.cli.shared import options
from benchtest.cli.shared.table import UTC_IN_CSV, aligned, print_csv
from benchtest.errors import InputError
from benchtest.units import format_quantity

if TYPE_CHECKING:
    import pandas as pd


def history(
    serial: Annotated[str, Argument(metavar="SERIAL", help="Exactly as it was stored.")],
    part: Annotated[str | None, Option(help="Only in lots of this part.")] = None,
    name: options.LotPattern = None,
    everything: Annotated[bool, Option("--all", help="Show every result, not only failures.")] = False,
    output: options.CsvFormat = options.TableOrCsv.TABLE,
    db: options.AnyDb = options.DB,
) -> None:
    """Trace a serial over all lots and attempts."""
    from benchtest.cli.shared.stored import unless_garbled, warn_of_altered
    from benchtest.store import Store
    from benchtest.store.queries import Selection, read_results

    chosen = Selection(pattern=name, part=part)
    with Store(db) as store, unless_garbled(store, chosen):
        frame = read_results(store, chosen, serial=serial.strip())
        warn_of_altered(store, list(frame["lot"].unique()))
    if frame.empty:
        among = " among the lots chosen" if name or part else ""
        raise InputError(
            f"There is no serial {serial!r} in {store.path}{among}. Letter case and leading zeros count."
        )
    if output == options.TableOrCsv.CSV:
        print_csv(_rows(frame))
    else:
        print("\n".join(_lines(frame, everything=everything)), end="")


def _rows(frame: pd.DataFrame) -> list[Sequence[object]]:
    from benchtest.reports.csv_file import with_text

    cells = with_text(frame).assign(started=frame["started"].dt.strftime(UTC_IN_CSV)).astype(object)
    return [list(frame.columns), *cells.where(frame.notna(), None).itertuples(index=False, name=None)]


def _lines(frame: pd.DataFrame, *, everything: bool) -> Iterator[str]:
    """Each attempt, over its failures and errors, or over all of its results."""
    from benchtest.cli.shared.text import marks
    from benchtest.records import Verdict

    for _, own in frame.groupby("attempt_id", sort=False):
        found: list[Any] = list(own.itertuples(index=False))
        one = found[0]
        heat = [] if math.isnan(one.temperature) else [f"{one.temperature:.1f} degC"]
        supply = [] if math.isnan(one.supply) else [f"supply {one.supply:g} V"]
        yield f"Lot {', '.join(filter(None, [one.lot, one.part, one.grade, *marks(one)]))}"
        yield (
            f"  Attempt {one.attempt}{'' if one.last else ' (retested since)'}: "
            f"{one.dut_verdict}, bin {one.bin} ({one.bin_name})"
        )
        station = f"station {one.station}, site {one.site}"
        where = [f"{one.started:%Y-%m-%d %H:%M:%S} UTC", station, one.operator, one.method]
        yield f"  {', '.join(filter(None, [*where, *heat, *supply]))}"
        rows = [_result(row) for row in found if everything or row.verdict in (Verdict.FAIL, Verdict.ERROR)]
        yield from (f"    {line}" for line in aligned(rows, right=[2]))
        yield ""


def _result(row: Any) -> list[str]:
    value, low, high = (
        "" if math.isnan(number) else format_quantity(number, row.unit, 5)
        for number in (row.value, row.min, row.max)
    )
    span = f"{low} to {high}" if low and high else f"at least {low}" if low else high and f"at most {high}"
    return [row.symbol, row.verdict, value, span and f"limits {span}", row.note]
