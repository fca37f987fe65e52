"""benchtest review"""

from typing import Annotated

from typer import Option

from benchtest.cli.shared import options


def review(
    db: options.AnyDb = options.DB,
    host: Annotated[str, Option(help="Where to listen. Other PCs can only read.")] = "127.0.0.1",
    port: options.Port = 8766,
    lang: Annotated[
        options.Lang, Option(case_sensitive=False, help="The language to start in.")
    ] = options.Lang.EN,
    encoding: options.Encoding = None,
) -> None:
    """Find, read and sign lots, and see trends, in a browser."""
    from benchtest.ui.review import serve

    serve(db, host, port, lang)
