"""benchtest panel"""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from benchtest.cli import options


def panel(
    station: options.Station = None,
    part: Annotated[str | None, Option(help="The part. Default: the operator is asked.")] = None,
    grade: options.Grade = "25C",
    temperature: options.Temperature = None,
    guard_band: options.GuardBand = None,
    serials: options.Serials = None,
    db: options.Db = Path("benchtest.db"),
    limits: options.Limits = None,
    lang: Annotated[str, Option(metavar="en|zh", help="The language at the start.")] = "en",
    seed: options.Seed = None,
    duts: options.Duts = None,
    host: Annotated[str, Option(help="Where to listen. There is no password.")] = "127.0.0.1",
    port: Annotated[int, Option(min=0, max=65535, help="0 takes any free one.")] = 8765,
) -> None:
    """Show the operator's screen in a browser."""
    from benchtest.ui.panel import serve
    from benchtest.ui.shift.flow import Settings, Shift

    shift = Shift(
        Settings(
            station=station,
            part=part,
            grade=grade,
            temperature=temperature,
            guard_band=guard_band,
            serials=serials,
            db=db,
            limits=limits,
            language=lang,
            seed=seed,
            duts=duts,
        )
    )
    serve(shift, host, port)
    raise typer.Exit(shift.status)
