"""benchtest station new"""

import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option


def new(
    file: Annotated[Path, Argument(metavar="[FILE]", help="The station file to write.")] = Path(
        "stations/default.toml"
    ),
    visa_library: Annotated[
        str, Option(help="@py is pyvisa-py. @ivi or a path picks a vendor's VISA library.")
    ] = "@py",
) -> None:
    """Ask for each instrument's address, identify it, propose the wiring and write the station file."""
    from benchtest.errors import Stopped
    from benchtest.ui.new_station import interview

    try:
        interview(file, visa_library)
    except (Stopped, KeyboardInterrupt) as stop:
        print(f"\n{str(stop) or 'Stopped.'} {file} was not written.", file=sys.stderr)
        raise typer.Exit(130) from None
