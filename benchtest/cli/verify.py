"""benchtest verify"""

from typing import Annotated

import typer

from benchtest.cli.shared import options


def verify(
    lot: Annotated[str | None, typer.Argument(metavar="LOT", help="Default: every lot.")] = None,
    db: options.AnyDb = options.DB,
) -> None:
    """Check stored records against their seals.

    It names what was changed, removed or added.
    Exit status: 0 whole or not sealed, 1 altered, 2 bad input, 3 the database failed.
    """
    from benchtest.store import Store

    with Store(db) as store:
        seals, problems = store.verify(None if lot is None else [lot])
    for name, seal in seals.items():
        if seal.altered:
            print(f"{name}: ALTERED", *seal.altered, sep="\n    ")
        elif not seal.sealed:
            print(f"{name}: not sealed (format 1), so an edit would not show. Digest {seal.digest}")
        else:
            late = f", sealed on migration at {seal.migrated:%Y-%m-%d %H:%M} UTC" if seal.migrated else ""
            print(f"{name}: whole, {seal.records:,} records{late}. Digest {seal.digest}")
    for problem in problems:
        print(f"{store.path}: ALTERED", problem, sep="\n    ")
    if not seals and not problems:
        typer.echo(f"{store.path} holds no lots.", err=True)
    raise typer.Exit(1 if problems or any(seal.altered for seal in seals.values()) else 0)
