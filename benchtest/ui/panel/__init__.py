"""The operator's screen in a browser. NiceGUI is optional, so only `serve` imports it."""

import importlib.util
import ipaddress
import socket
import sys
import threading
import time
from typing import Protocol

from benchtest.errors import InputError, StationError
from benchtest.ui.shift.view import Flow, Stage
from benchtest.ui.stop import StopRequest

__all__ = ["serve"]


class Startable(Flow, Protocol):
    def start(self) -> object: ...

    def join(self) -> object: ...


def _listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family)
    except (OSError, OverflowError, TypeError) as error:
        raise InputError(
            f"The panel cannot listen on {host} port {port}: {error}. Nothing was started. "
            "If a panel is already running, use that one. Otherwise choose another --port, or check --host."
        ) from error


def _announce(listener: socket.socket) -> None:
    bound, port = listener.getsockname()[:2]
    address = ipaddress.ip_address(bound)
    if not address.is_loopback:
        print(
            f"Warning: the panel listens on {bound} and has no password. Anyone who can reach this PC "
            "can start a test, even while a hand is in the socket.",
            file=sys.stderr,
        )
    name = "localhost" if address.is_unspecified else f"[{bound}]" if address.version == 6 else bound
    print(f"The panel is at http://{name}:{port}/  (Ctrl-C ends it)", flush=True)


def serve(shift: Startable, host: str = "127.0.0.1", port: int = 8765) -> None:
    """Start `shift` and show it until it ends, or until Ctrl-C. The bench is safe on return.

    Port 0 takes any free one. NiceGUI allows one panel in the life of a process.
    """
    if importlib.util.find_spec("nicegui") is None:
        raise InputError(
            'NiceGUI, which the panel needs, is missing. In benchtest\'s folder: pip install ".[panel]"'
        )
    with _listen(host, port) as listener:
        from benchtest.ui.panel.server import web_server

        server = web_server(shift, host)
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
