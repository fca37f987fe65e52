"""The operator's screen in a browser. NiceGUI is optional, so only `serve` imports it."""

import time
from typing import Protocol

from benchtest.ui.listener import serving
from benchtest.ui.shift.view import Flow, Stage

__all__ = ["serve"]

RISK = "can start a test, even while a hand is in the socket."


class Startable(Flow, Protocol):
    def start(self) -> object: ...

    def join(self) -> object: ...


def serve(shift: Startable, host: str = "127.0.0.1", port: int = 8765) -> None:
    """Start `shift` and show it until it ends, or until Ctrl-C. The bench is safe on return.

    Port 0 takes any free one. NiceGUI allows one panel in the life of a process.
    """

    def add_page() -> None:
        from nicegui import ui

        from benchtest.ui.panel.page import Page

        @ui.page("/")
        def page() -> None:
            Page(shift)

    with serving("panel", host, port, add_page, RISK) as goes_on:
        shift.start()
        try:
            while shift.view.stage is not Stage.ENDED and goes_on():
                time.sleep(0.05)
        finally:
            if shift.view.stage is not Stage.ENDED:
                shift.quit()
            shift.join()
            time.sleep(0.3)  # for open pages to get the last view
    last = shift.view
    print("\n".join(text for text in (last.trouble, last.detail, last.prompt) if text))
