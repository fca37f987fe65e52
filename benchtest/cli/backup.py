"""benchtest backup"""

from typing import Annotated

import typer
from typer import Option

from benchtest.cli.shared import options


def backup(
    to: Annotated[str, Option(metavar="FILE", help="The copy: a new file, or an earlier backup.")],
    db: Annotated[str, Option(metavar="FILE", help="The station's results database.")] = options.DB,
) -> None:
    """Copy the results database, even while a lot runs.

    It verifies the copy, and prints its path.
    Exit status: 0 copied, 1 copied but altered, 2 bad input, 3 a disk failed.
    """
    from benchtest.store.backup import back_up

    seals, problems = back_up(db, to)
    complaints = [f"{db} is ALTERED. {problem}" for problem in problems]
    complaints += [seal.complaint(name) for name, seal in seals.items() if seal.altered]
    for complaint in complaints:
        typer.echo(complaint, err=True)
    print(to)
    raise typer.Exit(1 if complaints else 0)
