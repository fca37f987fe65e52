"""benchtest limits import"""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from benchtest.cli.shared import options
from benchtest.errors import InputError
from benchtest.parts import user_folders
from benchtest.units import plain

if TYPE_CHECKING:
    from benchtest.parts.importing.answers import Question


def import_(
    file: Annotated[Path, Argument(help="CSV or Excel: a datasheet's table, as it is pasted.")],
    into: Annotated[Path, Option(metavar="DIR", help="The folder for the limit files.")],
    like: Annotated[
        str | None,
        Option(
            metavar="PART",
            help="The part whose pins, ratings and options a new part takes. Without it, one is suggested.",
        ),
    ] = None,
    part: Annotated[str, Option(metavar="NAME", help="The part's name, if the file gives none.")] = "",
    map_file: Annotated[
        Path | None,
        Option("--map", metavar="FILE", help="Your answers on uncertain rows and nominal values."),
    ] = None,
    skip_unknown: Annotated[
        bool, Option("--skip-unknown", help="Take the certain rows, and list the rest as untested.")
    ] = False,
    replace: Annotated[
        bool, Option("--replace", help="Replace a limit file that you wrote or edited. A copy is kept.")
    ] = False,
    limits: options.Limits = None,
    encoding: options.Encoding = None,
) -> None:
    """Turn a spreadsheet into limit files, one for each part."""
    from benchtest.parts.importing.importer import Doubts, import_limits

    at_terminal = sys.stdin is not None and sys.stdin.isatty() and sys.stderr.isatty()
    doubts = Doubts(map_file, skip_unknown, _ask if at_terminal else None)
    written, warnings = import_limits(
        file, like, into, user_folders(limits), name=part, replace=replace, doubts=doubts
    )
    print(*written, sep="\n", flush=True)
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)


def _ask(question: "Question") -> str:
    """Enter alone confirms nothing."""
    if question.table == "nominal":
        prompt = f"Type {question.key} with its unit, as your part was ordered:"
    else:
        prompt = f"Type {f'y for {question.guess}, ' if question.guess else ''}a symbol, or - for untested:"
    print(f"\n{question.text}", file=sys.stderr)
    while True:
        print(prompt, end=" ", file=sys.stderr, flush=True)
        if not (line := sys.stdin.readline()):
            raise InputError("The input ended. Nothing was written.")
        if answer := plain(line):
            return question.guess if question.guess and answer.lower() in ("y", "yes") else answer
