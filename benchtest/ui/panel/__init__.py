"""The operator's screen in a browser. NiceGUI is optional, so only `serve` imports it."""

import socket
import sys
import threading
import time
from typing import Protocol

from benchtest.errors import StationError
from benchtest.process.stop import StopRequest
from benchtest.ui.listener import is_loopback, listen, url_of
from benchtest.ui.shift.view import Flow, Stage

__all__ = ["serve"]


class Startable(Flow, Protocol):
    def start(self) -> object: ...

    def join(self) -> object: ...


def _announce(listener: socket.socket) -> None:
    if not is_loopback(bound := listener.getsockname()[0]):
        print(
            f"Warning: the panel listens on {bound} and has no password. Anyone who can reach this PC "
            "can start a test, even while a hand is in the socket.",
            file=sys.stderr,
        )
    print(f"The panel is at {url_of(listener)}  (Ctrl-C ends it)", flush=True)


def serve(shift: Startable, host: str = "127.0.0.1", port: int = 8765) -> None:
    """Start `shift` and show it until it ends, or until Ctrl-C. The bench is safe on return.

    Port 0 takes any free one. NiceGUI allows one panel in the life of a process.
    """
    with listen("panel", host, port) as listener:
        from nicegui import ui

        from benchtest.ui.panel.page import Page
        from benchtest.ui.server import web_server

        @ui.page("/")
        def page() -> None:
            Page(shift)

        server = web_server(host)
        # Off the main thread uvicorn leaves the signals to us, so the page is live until the bench is safe.
        web = threading.Thread(target=server.run, args=([listener],), name="panel", daemon=True)
        asked = StopRequest()
        with asked.listening():
            web.start()
            _announce(listener)
            shift.start()
            try:
                while shift.view.stage is not Stage.ENDED and not asked():
                    if not web.is_alive():
                        raise StationError("The panel's web server has stopped. Start the panel again.")
                    time.sleep(0.05)
            finally:
                if shift.view.stage is not Stage.ENDED:
                    shift.quit()
                shift.join()
                time.sleep(0.3)  # for open pages to get the last view
                server.should_exit = True
                web.join(5)
    last = shift.view
    print("\n".join(text for text in (last.trouble, last.detail, last.prompt) if text))
