"""benchtest report"""

from pathlib import Path
from typing import Annotated

import typer

from benchtest.cli.shared import options


def report(
    lot: options.Lot,
    out: Annotated[
        Path,
        typer.Option(
            metavar="FILE", help="The file to write: .xlsx, .pdf (certificate), .csv, .stdf or .xml (JUnit)."
        ),
    ],
    db: options.AnyDb = options.DB,
    lang: options.Language = options.Lang.EN,
    encoding: options.Encoding = None,
) -> None:
    """Write a lot's workbook, certificate, CSV, STDF or JUnit file.

    It prints the file's path. Release or hold is said on standard error.
    """
    from benchtest.cli.shared.table import say_if_moved
    from benchtest.cli.shared.text import caution_lines, decision_line
    from benchtest.reports import summarise, write_report
    from benchtest.store import Store

    with Store(db) as store:
        stored = store.read(lot)
    written = write_report(stored, out, lang)
    say_if_moved(written, out)
    summary = summarise(stored)
    typer.echo("\n".join([decision_line(stored.lot, summary), *caution_lines(stored, summary)]), err=True)
    if out.suffix.lower() == ".pdf":
        from benchtest.reports.certificate import advice

        for line in advice(stored):
            typer.echo(line, err=True)
    typer.echo(written)  # alone, for scripts
