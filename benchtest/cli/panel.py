"""benchtest panel"""

from typing import Annotated

import typer
from typer import Option

from benchtest.cli.shared import options
from benchtest.cli.shared.groups import LotTerms, ShiftSetup


def panel(
    shift: ShiftSetup,
    terms: LotTerms,
    host: Annotated[str, Option(help="Where to listen. There is no password.")] = "127.0.0.1",
    port: options.Port = 8765,
) -> None:
    """Run a shift in a browser.

    The options hold for each lot of the shift. The operator is asked for what a lot lacks.
    """
    raise typer.Exit(shift.run(terms, (host, port)))
