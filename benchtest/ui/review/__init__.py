"""The quality engineer's pages in a browser. NiceGUI is optional, so only `serve` imports it."""

import gc
import sys
import threading
import time

from benchtest.errors import StoreError
from benchtest.process.stop import StopRequest
from benchtest.store import Store
from benchtest.ui.listener import is_loopback, listen, url_of

__all__ = ["serve"]


def serve(db: str, host: str, port: int, lang: str) -> None:
    """Until Ctrl-C."""
    Store(db).close()  # a wrong name is refused now, and not on every page
    with listen("review", host, port) as listener:
        from benchtest.ui.review.routes import add_routes
        from benchtest.ui.server import web_server

        add_routes(db, lang)
        gc.freeze()  # or, while a large lot is read, the collector walks these libraries again and again
        server, asked = web_server(host), StopRequest()
        web = threading.Thread(target=server.run, args=([listener],), name="review", daemon=True)
        with asked.listening():
            web.start()
            if not is_loopback(bound := listener.getsockname()[0]):
                print(
                    f"Warning: the review listens on {bound} and has no password. Anyone who can reach "
                    "this PC can read every result. Only a browser on this PC can sign.",
                    file=sys.stderr,
                )
            print(f"The review is at {url_of(listener)}  (Ctrl-C ends it)", flush=True)
            while not asked():
                if not web.is_alive():
                    raise StoreError("The review's web server has stopped. Start the review again.")
                time.sleep(0.1)
            server.should_exit = True
            web.join(5)
