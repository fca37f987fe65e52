"""The quality engineer's pages in a browser. NiceGUI is optional, so only `serve` imports it."""

import gc
import time

from benchtest.store import Store
from benchtest.ui.listener import serving

__all__ = ["serve"]

RISK = "can read every result. Only a browser on this PC can sign."


def serve(db: str, host: str, port: int, lang: str) -> None:
    """Until Ctrl-C."""
    Store(db).close()  # a wrong name is refused now, and not on every page

    def add_pages() -> None:
        from benchtest.ui.review.routes import add_routes

        add_routes(db, lang)
        gc.freeze()  # or, while a large lot is read, the collector walks these libraries again and again

    with serving("review", host, port, add_pages, RISK) as goes_on:
        while goes_on():
            time.sleep(0.1)
