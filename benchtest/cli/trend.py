"""benchtest trend"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from benchtest.cli.shared import options
from benchtest.cli.shared.table import say_written, workbook_path
from benchtest.errors import InputError


def trend(
    part: Annotated[str, Argument(metavar="PART", help="The part, as its datasheet prints it.")],
    out: Annotated[Path, Option(metavar="FILE", help="The workbook to write.")],
    grade: options.Grade = "25C",
    name: options.LotPattern = None,
    station: options.RanOn = None,
    since: options.Since = None,
    until: options.Until = None,
    simulated: Annotated[
        bool | None, Option("--simulated/--real", help="Never both. Default: real lots, if there are any.")
    ] = None,
    last: Annotated[
        int, Option(min=1, max=options.MOST_LOTS, metavar="N", help="The newest N lots.")
    ] = options.SHOWN_LOTS,
    lang: options.Language = options.Lang.EN,
    db: options.AnyDb = options.DB,
) -> None:
    """Write a workbook of a part's trend over lots and stations."""
    from benchtest.quality.trend import trend_of
    from benchtest.reports.trend_workbook import write_trend_workbook
    from benchtest.store import Store
    from benchtest.store.queries import Selection, trend_lots

    workbook_path(out)
    chosen = Selection(None, name, part, grade, station, None, since, until, simulated=simulated)
    with Store(db) as store:
        names = trend_lots(store, chosen)
        if not names:
            raise InputError(
                f"No production lot of {part}, grade {grade}, in {store.path} matches. "
                "Engineering lots count in no trend. `benchtest lots` lists what there is."
            )
        found = trend_of(map(store.read, names[-last:]))
    for lot, seal in found.altered.items():
        typer.echo(f"Warning: {seal.complaint(lot)} It is left out.", err=True)
    if not found.lots:
        raise InputError("Every lot that matches is ALTERED. Restore the database from a backup.")
    kind = "SIMULATED" if found.lots[-1].lot.simulated else "real"
    older = f", the newest of {len(names):,}" if len(names) > last else ""
    print(f"Lots:     {len(found.lots)} {kind}{older}")
    say_written(write_trend_workbook(found, out, lang), out)
