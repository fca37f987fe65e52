"""One connection to one instrument: terminators, deadlines, the trace, and errors that name the command."""

import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from pymeasure.adapters import VISAAdapter
from pyvisa import errors

from benchtest.errors import LinkError

# Called with the instrument's name, ">" (sent) or "<" (received), and the text.
Tracer = Callable[[str, str, str], None]

TIMEOUT_MS = 3000
_FAILURES = (errors.Error, OSError, UnicodeError)


class Link(VISAAdapter):
    def __init__(self, name: str, address: str, library: Any = "@py", tracer: Tracer | None = None) -> None:
        self.name, self.address, self._tracer = name, address, tracer
        self._command = ""
        try:
            super().__init__(
                address,
                visa_library=library,
                read_termination="\n",
                write_termination="\n",
                timeout=TIMEOUT_MS,
                open_timeout=TIMEOUT_MS,
            )
        except Exception as error:  # pyvisa-py raises plain Exception and ValueError here too
            raise LinkError(
                f"{name}: cannot connect to {address} ({error}). Check the address, the cable and the power, "
                "and that no other program holds the instrument."
            ) from error
        self._disable_nagle()

    def _disable_nagle(self) -> None:
        # Nagle adds 40 ms to a write followed by a query, and pyvisa-py refuses VI_ATTR_TCPIP_NODELAY.
        sessions = getattr(self.connection.visalib, "sessions", {})
        interface = getattr(sessions.get(self.connection.session), "interface", None)
        if isinstance(interface, socket.socket):
            interface.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    @contextmanager
    def _guard(self) -> Iterator[None]:
        try:
            yield
        except _FAILURES as error:
            raise LinkError(
                f"{self.name} at {self.address} did not answer {self._command[:120]!r} ({error}). "
                "Check its cable and power, and that no other program holds it."
            ) from error

    def _trace(self, direction: str, text: str) -> None:
        if self._tracer:
            self._tracer(self.name, direction, text)

    def _write(self, command: str, **kwargs: Any) -> None:
        self._command = command
        self._trace(">", command)
        with self._guard():
            self.connection.write(command)

    def _read(self, **kwargs: Any) -> str:
        with self._guard():
            reply: str = self.connection.read_raw().decode("ascii").rstrip("\r\n")
        self._trace("<", reply)
        return reply

    def _read_bytes(self, count: int, break_on_termchar: bool = False, **kwargs: Any) -> bytes:
        with self._guard():
            data: bytes = self.connection.read_bytes(count, break_on_termchar=break_on_termchar)
        self._trace("<", f"[{len(data)} bytes]")
        return data

    def close(self) -> None:
        with suppress(AttributeError, *_FAILURES):  # never opened, or already gone
            self.connection.close()
