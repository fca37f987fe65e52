"""benchtest operate"""

import typer

from benchtest.cli.shared.groups import LotTerms, ShiftSetup


def operate(shift: ShiftSetup, terms: LotTerms) -> None:
    """Run a shift in the terminal: scan, insert, read the verdict.

    The options hold for each lot of the shift. The operator is asked for what a lot lacks.
    """
    raise typer.Exit(shift.run(terms))
