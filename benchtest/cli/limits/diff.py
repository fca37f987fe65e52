"""benchtest limits diff"""

from typing import Annotated

import typer
from typer import Argument

from benchtest.cli.shared import options


def diff(
    old: Annotated[str, Argument(help="A folder, a limit file or a part's name.")],
    new: Annotated[
        str | None, Argument(help="Likewise. Without it, the first is held against the bundled limits.")
    ] = None,
    limits: options.Limits = None,
    encoding: options.Encoding = None,
) -> None:
    """Compare two versions of limits.

    Exit status: 0 they are the same, 1 they differ.
    """
    from benchtest.parts.diff import compare

    lines = compare(old, new, limits)
    print(*lines or ["No differences."], sep="\n")
    if lines:
        raise typer.Exit(1)
