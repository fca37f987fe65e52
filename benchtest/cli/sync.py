"""benchtest sync"""

from typing import Annotated

import typer
from typer import Option

from benchtest.cli.shared import options


def sync(
    to: Annotated[
        str, Option(metavar="URL", help="postgresql://USER@HOST/DATABASE. Put the password in PGPASSWORD.")
    ],
    db: Annotated[str, Option(metavar="FILE", help="The station's results database.")] = options.DB,
    quick: Annotated[bool, Option("--quick", help="Verify only the lots with something to send.")] = False,
) -> None:
    """Send what is new to the plant's PostgreSQL.

    Exit status: 0 sent, 1 a lot was kept apart or is altered, 2 bad input, 3 a database failed, 130 stopped.
    """
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    from benchtest.store import sync as sending
    from benchtest.store import url

    console = Console(stderr=True)
    bar = Progress(console=console, transient=True, redirect_stdout=False, disable=not console.is_terminal)
    task, apart, altered, lots = bar.add_task(""), False, False, 0

    def show(lot: str, done: int, total: int) -> None:
        bar.update(task, description=escape(lot), completed=done, total=total)
        if console.is_terminal:
            bar.start()

    def hide() -> None:
        if console.is_terminal:
            bar.stop()

    try:
        for sent in sending.sync(db, to, show, quick=quick):
            hide()
            if sent.refused:
                altered = True
                typer.echo(f"{sent.refused}{' It was not sent.' if sent.lot else ''}", err=True)
                continue
            lots += 1
            seen = f", with {_counted(sent.habits, 'observation')} of the silicon" if sent.habits else ""
            seen += f", and {_counted(sent.signatures, 'signature')}" if sent.signatures else ""
            print(
                f"{sent.stored_as}: sent {_counted(sent.attempts, 'attempt')}, {_counted(sent.runs, 'run')} "
                f"and {_counted(sent.corrections, 'correction')}{seen}"
            )
            if sent.differences:
                apart = True
                typer.echo(
                    f"Warning: the plant already has another lot {sent.lot!r}: {sent.differences}. "
                    f"This station's is kept apart as {sent.stored_as!r}. Report it under that name.",
                    err=True,
                )
            if sent.shared_serials:
                typer.echo(
                    f"Note: lot {sent.stored_as!r} has {_counted(sent.shared_serials, 'serial')} used at "
                    "more than one station. Each station's device counts by itself, not as a retest.",
                    err=True,
                )
    except KeyboardInterrupt:
        hide()
        typer.echo("Stopped. Nothing is lost, and the same command sends the rest.", err=True)
        raise typer.Exit(130) from None
    finally:
        hide()
    if altered:
        typer.echo("Every whole lot was sent. Run benchtest verify to see all that was altered.", err=True)
        raise typer.Exit(1)
    plant = url.shown(url.parse(to))
    state = f"{plant} is up to date with {db}."
    if quick:
        state = f"{plant} has every sealed record of {db}. Lots with nothing to send were not verified."
    print(f"{'' if lots else 'Nothing new. '}{state}")
    raise typer.Exit(1 if apart else 0)


def _counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
