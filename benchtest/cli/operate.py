"""benchtest operate"""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from benchtest.cli import options


def operate(
    station: options.Station = None,
    part: Annotated[str | None, Option(help="The only part to test. Default: ask the operator.")] = None,
    lang: Annotated[str, Option(metavar="en|zh", help="The language to start in.")] = "en",
    serials: options.Serials = None,
    grade: options.Grade = "25C",
    temperature: options.Temperature = None,
    guard_band: options.GuardBand = None,
    limits: options.Limits = None,
    db: options.Db = Path("benchtest.db"),
    seed: options.Seed = None,
    duts: options.Duts = None,
) -> None:
    """Run an operator's shift in the terminal: scan, insert, read the verdict."""
    from benchtest.ui.shift.settings import Settings
    from benchtest.ui.station import run_shift

    settings = Settings(station, part, grade, temperature, guard_band, db, limits, lang, serials, seed, duts)
    raise typer.Exit(run_shift(settings))
