"""benchtest sign"""

from typing import Annotated

from typer import Option

from benchtest.cli.shared import options
from benchtest.errors import InputError


def sign(
    lot: options.Lot,
    by: Annotated[str, Option(metavar="NAME", help="Who signs.")],
    release: Annotated[
        bool, Option("--release", help="Release it. Default: the lot's own decision.")
    ] = False,
    hold: Annotated[bool, Option("--hold", help="Hold it.")] = False,
    reason: Annotated[str, Option(metavar="TEXT", help="Why. Needed to release against a HOLD.")] = "",
    db: options.AnyDb = options.DB,
) -> None:
    """Store who released or held a lot, when and why.

    Running the lot again voids the signature.
    """
    from benchtest.reports.signing import sign_lot
    from benchtest.store import Store

    if release and hold:
        raise InputError("Give --release or --hold, not both.")
    with Store(db) as store:
        chosen = release if release or hold else None
        signed = sign_lot(store, store.read(lot), by, release=chosen, reason=reason)
    why = f": {signed.reason}" if signed.reason else ""
    verb = "RELEASED" if signed.release else "HELD"
    print(f"{lot}: {verb} by {signed.by} at {signed.time:%Y-%m-%d %H:%M} UTC{why}")
    print(f"Digest {signed.digest}")
