"""`benchtest report`."""

from pathlib import Path
from typing import Annotated

import typer


def report(
    lot: Annotated[str, typer.Argument(metavar="LOT", help="The lot's name.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The file to write: .xlsx or .csv.")],
    db: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The results database.", show_default="benchtest.db")
    ] = None,
) -> None:
    """Write a stored lot's report, as an Excel workbook or CSV."""
    from benchtest.reports import write_report
    from benchtest.store import DEFAULT_DB, Store

    with Store(db or DEFAULT_DB) as store:
        stored = store.read(lot)
    written = write_report(stored, out)
    if written != out:
        typer.echo(f"{out} is locked, perhaps open in Excel, so the report has another name.", err=True)
    typer.echo(written)
