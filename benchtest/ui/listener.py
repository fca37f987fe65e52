"""Serves the panel or the review. NiceGUI is optional, so it is imported only if it is there."""

import importlib.util
import ipaddress
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from benchtest.errors import InputError, StationError
from benchtest.process.stop import StopRequest


@contextmanager
def serving(
    what: str, host: str, port: int, add_pages: Callable[[], None], risk: str
) -> Iterator[Callable[[], bool]]:
    """Yields a function that is true until Ctrl-C. `risk` is what anyone who can reach this PC can do."""

    def goes_on() -> bool:
        if not asked() and not web.is_alive():
            raise StationError(f"The {what}'s web server has stopped. Start the {what} again.")
        return not asked()

    with _listen(what, host, port) as listener:
        from benchtest.ui.server import web_server

        add_pages()
        server, asked = web_server(host), StopRequest()
        # Off the main thread uvicorn leaves the signals to us, so a page is live until the bench is safe.
        web = threading.Thread(target=server.run, args=([listener],), name=what, daemon=True)
        with asked.listening():
            web.start()
            try:
                announce(what, listener, risk)
                yield goes_on
            finally:
                server.should_exit = True
                web.join(5)


def _listen(what: str, host: str, port: int) -> socket.socket:
    """Port 0 takes any free one."""
    if importlib.util.find_spec("nicegui") is None:
        raise InputError(
            f'NiceGUI, which the {what} needs, is missing. In benchtest\'s folder: pip install ".[panel]"'
        )
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family)
    except (OSError, OverflowError, TypeError) as error:
        raise InputError(
            f"The {what} cannot listen on {host} port {port}: {error}. Nothing was started. "
            f"If a {what} is already running, use that one. Otherwise choose another --port, or check --host."
        ) from error


def is_loopback(address: str) -> bool:
    try:
        return ipaddress.ip_address(address).is_loopback
    except ValueError:
        return False


def announce(what: str, listener: socket.socket, risk: str) -> None:
    bound, port = listener.getsockname()[:2]
    address = ipaddress.ip_address(bound)
    if not address.is_loopback:
        warning = f"the {what} listens on {bound} and has no password. Anyone who can reach this PC {risk}"
        print(f"Warning: {warning}", file=sys.stderr)
    name = "localhost" if address.is_unspecified else f"[{bound}]" if address.version == 6 else bound
    print(f"The {what} is at http://{name}:{port}/  (Ctrl-C ends it)", flush=True)
