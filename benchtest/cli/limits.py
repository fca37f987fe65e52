"""benchtest limits: the limits that parts are judged against."""

import csv
import io
import sys
from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from benchtest.decision import rule_in_words
from benchtest.errors import InputError
from benchtest.parts import Part, user_folders
from benchtest.units import scale

app = typer.Typer(no_args_is_help=True)


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"


@app.callback()
def limits() -> None:
    """The limits that parts are judged against."""


@app.command()
def show(
    part: Annotated[str | None, typer.Argument(help="A part's name. Without it, every part.")] = None,
    grade: Annotated[
        str | None,
        typer.Option(help="A temperature grade. Without it: 25C of one part, or every grade of all."),
    ] = None,
    folder: Annotated[
        Path | None, typer.Option("--limits", metavar="DIR", help="A folder of your own limit files.")
    ] = None,
    output: Annotated[
        Format, typer.Option("--format", case_sensitive=False, help="CSV is in SI base units.")
    ] = (Format.TABLE),
) -> None:
    """Print the limits of one part, or of all."""
    parts = _select(part, grade, user_folders(folder))
    if output is Format.CSV:
        _print_csv(parts)
    else:
        _print_tables(parts)


def _select(name: str | None, grade: str | None, folders: Sequence[Path]) -> list[Part]:
    from benchtest.parts.catalogue import Catalogue

    catalogue = Catalogue(folders)
    if name is not None:
        return [catalogue.load(name) if grade is None else catalogue.load(name, grade)]
    every = [(known, its_grade) for known in catalogue.names() for its_grade in catalogue.grades(known)]
    if grade is None:
        return [catalogue.load(*pair) for pair in every]
    if parts := [
        catalogue.load(known, grade) for known in catalogue.names() if catalogue.has_grade(known, grade)
    ]:
        return parts
    grades = dict.fromkeys(its_grade for _, its_grade in every)
    raise InputError(f"No part has a grade {grade!r}. The grades are: {', '.join(grades)}.")


def _print_csv(parts: Sequence[Part]) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # whatever the console's code page
    writer = csv.writer(sys.stdout, lineterminator="\n")
    columns = ("symbol", "min", "typ", "max", "unit", "test_min", "test_max", "guard_band")
    writer.writerow(["part", "grade", *columns, "decision_rule"])
    for part in parts:
        rule = rule_in_words(part.limits.values())
        for limit in part.limits.values():
            writer.writerow([part.name, part.grade, *(getattr(limit, column) for column in columns), rule])


def _print_tables(parts: Sequence[Part]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table

    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a console may lack some of a file's characters
    console = Console(markup=False, emoji=False, highlight=False)
    for part in parts:
        shown = {"Min": "min", "Typ": "typ", "Max": "max"}
        if any(limit.tightened for limit in part.limits.values()):
            shown |= {"Test\nmin": "test_min", "Test\nmax": "test_max"}
        figures = [Column(header, justify="right", overflow="fold") for header in shown]
        table = Table(
            Column("Symbol", no_wrap=True),
            Column("Test"),
            *figures,
            Column("Unit", no_wrap=True),
            Column("Bin", justify="right", no_wrap=True),
            box=box.SIMPLE_HEAD,
            show_edge=False,
            pad_edge=False,
            padding=(0, 1, 0, 0),
        )
        for limit in part.limits.values():
            values = [getattr(limit, column) for column in shown.values()]
            factor, unit = scale(limit.typ or max(abs(value or 0) for value in values), limit.unit)
            cells = ["-" if value is None else f"{value / factor:.12g}" for value in values]
            table.add_row(limit.symbol, limit.name, *cells, unit, str(limit.bin.number))
        console.print(f"{part.name} at {part.grade}", style="bold")
        if part.example:
            console.print("An example to show the family's options, not a real part.")
        console.print(table)
        console.print(f"Decision rule: {rule_in_words(part.limits.values())}")
        options = (f"{key}={str(v).lower() if isinstance(v, bool) else v}" for key, v in part.options.items())
        console.print(f"Options: {', '.join(options)}")
        console.print(f"Source: {'; '.join(dict.fromkeys(limit.source for limit in part.limits.values()))}")
        if part.assumed:
            console.print(f"Not tested: {', '.join(part.assumed)}")
        for limit in part.limits.values():
            if not limit.judged:
                console.print(f"No verdict on {limit.symbol}: The table gives only a typical value.")
        for row, reason in part.untested.items():
            console.print(f"No verdict on {row}: {reason}")
        console.print()
