"""What the commands that read across lots do about an altered one."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import typer

from benchtest.store import Seal, Store, verify
from benchtest.store.queries import Selection, lot_names


def warn_of_altered(store: Store, names: Sequence[str]) -> dict[str, Seal]:
    seals, problems = store.verify(names)
    for problem in problems:
        typer.echo(f"Warning: {store.path} is ALTERED. {problem}", err=True)
    for name, seal in seals.items():
        if seal.altered:
            typer.echo(f"Warning: {seal.complaint(name)}", err=True)
    return seals


@contextmanager
def unless_garbled(store: Store, chosen: Selection) -> Iterator[None]:
    """Verifies these lots only if they cannot be read."""
    try:
        yield
    except (ValueError, TypeError):
        with verify.unless_garbled(store.verify(lot_names(store, chosen))[0]):
            raise
