"""`benchtest report`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from benchtest.cli import options


class Lang(StrEnum):
    EN = "en"
    ZH = "zh"


def report(
    lot: Annotated[str, typer.Argument(metavar="LOT", help="The lot's name.")],
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="The file to write: .xlsx, .csv, .stdf or .xml (JUnit).")
    ],
    db: options.AnyDb = "benchtest.db",
    lang: Annotated[
        Lang, typer.Option(case_sensitive=False, help="The workbook's language: English or Chinese.")
    ] = Lang.EN,
) -> None:
    """Write a stored lot's report, and print whether the lot is released or held."""
    from benchtest.reports import summarise, write_report
    from benchtest.store import Store
    from benchtest.ui.text import decision_line

    with Store(db) as store:
        stored = store.read(lot)
    written = write_report(stored, out, lang)
    if written != out:
        typer.echo(f"{out} is locked, perhaps open in Excel, so the report has another name.", err=True)
    typer.echo(decision_line(stored.lot, summarise(stored)))
    typer.echo(written)
