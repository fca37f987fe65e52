"""benchtest station drawing"""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from benchtest.cli.shared import options


def drawing(
    part: Annotated[str, Option(help="The part whose socket board is drawn.")],
    out: Annotated[Path, Option(metavar="FILE", help="The .html file to write. Print it from a browser.")],
    name: options.StationArgument = None,
    grade: options.Grade = "25C",
    limits: options.Limits = None,
    board: Annotated[
        int | None, Option(metavar="ID", help="Which board of the part's kind. Default: the fixture's first.")
    ] = None,
    encoding: options.Encoding = None,
) -> None:
    """Draw the leads and the socket board, with a parts list.

    It opens no instrument.
    """
    from benchtest.bench.station import load_station
    from benchtest.commission.drawing import write_drawing
    from benchtest.parts import load_part, user_folders

    station, drawn = load_station(name), load_part(part, grade or "25C", user_folders(limits))
    if board is not None:
        station = station.with_board(drawn.kind, board)
    path, warnings = write_drawing(station, drawn, out)
    for warning in warnings:
        typer.echo(f"Warning: {warning}", err=True)
    typer.echo(f"Wrote {path}. Open it in a browser, and print it on A4.")
