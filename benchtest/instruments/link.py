"""One connection to one instrument: terminators, deadlines, the trace, and errors that name the command."""

import os
import re
import socket
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn

from pymeasure.adapters import Adapter, VISAAdapter
from pyvisa import ResourceManager, constants, errors, rname

from benchtest.errors import InputError, LinkError

# Called with the instrument's name, ">" (sent) or "<" (received), and the text.
Tracer = Callable[[str, str, str], None]

TIMEOUT_MS = 3000
PATIENCE = 5  # timeouts, for the first identity on a link and for the reply after a reset
_RESET = re.compile(r"reset\(\)(?<![\w.]reset\(\))")  # TSP's; it is quicker to look back last
_HELD = (
    " If a PC crashed while connected, the instrument may still hold its socket: reset its LAN interface, "
    "or on a Keithley open and close a connection to its port 5030."
)
_FAILURES = (errors.Error, OSError, UnicodeError)
_NEEDS = {
    "USB": 'Run `pip install "pyvisa-py[usb-full]"`',
    "GPIB": 'Install the GPIB adapter\'s driver and run `pip install "pyvisa-py[gpib-ctypes]"`',
}


def _manager(library: str, place: str) -> ResourceManager:
    try:
        return ResourceManager(library)
    except (OSError, ValueError, errors.Error) as error:
        raise InputError(
            f"{place}: visa_library {library!r} cannot be loaded ({' '.join(str(error).split())[:200]}). "
            "Install the vendor's VISA library, 64-bit for a 64-bit Python, "
            'or write "@py" for pyvisa-py.'
        ) from error


def listed_resources(library: str, place: str) -> list[str]:
    """What the library finds on its buses. It may call out on the network, so only a user may ask for it."""
    manager = _manager(library, place)
    try:
        with warnings.catch_warnings(action="ignore"):  # of each optional package that pyvisa-py lacks
            return list(manager.list_resources())
    except Exception as error:  # each bus has errors of its own
        raise LinkError(f"The VISA library could not list its resources ({error}).") from error


def resolve(address: str, library: str, place: str) -> str:
    """The address behind a vendor's alias. Raises InputError if the library or the address cannot work."""
    manager = _manager(library, place)
    with suppress(ValueError, errors.Error):
        return str(rname.parse_resource_name(address))
    with suppress(ValueError, errors.Error):
        if name := manager.resource_info(address).resource_name:
            return str(name)
    raise InputError(
        f"{place}: {address!r} is not a VISA address. "
        "Write it as TCPIP0::<host>::5025::SOCKET, TCPIP0::<host>::inst0::INSTR, "
        "USB0::<vendor>::<product>::<serial>::INSTR or GPIB0::<number>::INSTR."
    )


class DeadLink(Adapter):
    """Stands for a link that could not be opened, and says why at each use."""

    failed = True

    def __init__(self, error: LinkError) -> None:
        super().__init__()
        self._message = str(error)

    def _fail(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise LinkError(self._message)

    _write = _write_bytes = _read = _read_bytes = _fail


class Link(VISAAdapter):
    def __init__(
        self,
        name: str,
        address: str,
        library: Any = "@py",
        tracer: Tracer | None = None,
        *,
        timeout: float | None = None,
        may_wait: Callable[[bool], bool] = lambda reset: True,
        after_fault: bool = False,
    ) -> None:
        """`may_wait` says whether there is time to be patient with a reset, or else with a first reply."""
        self.name, self.address, self._trace = name, address, tracer or (lambda *_: None)
        self._timeout_ms = round(timeout * 1000) if timeout else TIMEOUT_MS
        self._may_wait, self._to_clear = may_wait, after_fault
        self._command = ""
        self.failed = self._answered = self._patient = False
        self._held = _HELD if address.upper().startswith("TCPIP") else ""
        # The backends for VXI-11, HiSLIP and GPIB have errors of their own. A twin's bug must stay one.
        self._failures = (Exception,) if isinstance(library, str) else _FAILURES
        try:
            super().__init__(
                address,
                visa_library=library,
                read_termination="\n",
                write_termination="\n",
                timeout=self._timeout_ms,
                open_timeout=self._timeout_ms,
            )
            self._prepare_socket()
        except Exception as error:  # pyvisa-py raises plain Exception and ValueError here too
            self.close()
            if isinstance(error, ValueError) and "install" in str(error):
                needs = [need for bus, need in _NEEDS.items() if address.upper().startswith(bus)]
                raise InputError(
                    f"{name}: pyvisa-py lacks a package for {address}. "
                    f"{needs[0] if needs else str(error).splitlines()[0].rstrip('.')}, "
                    'or write visa_library = "@ivi" in the station file for a vendor\'s VISA library.'
                ) from error
            raise LinkError(
                f"{name}: cannot connect to {address} ({error}). Check the address, the cable and the power, "
                f"and that no other program holds the instrument.{self._held}"
            ) from error

    def _prepare_socket(self) -> None:
        sessions = getattr(self.connection.visalib, "sessions", {})
        interface = getattr(sessions.get(self.connection.session), "interface", None)
        if isinstance(interface, socket.socket):
            if code := interface.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
                raise OSError(code, os.strerror(code))  # pyvisa-py takes a refusal for a connection
            # Nagle adds 40 ms to a write followed by a query, and pyvisa-py refuses VI_ATTR_TCPIP_NODELAY.
            interface.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _unanswered(self, error: Exception) -> LinkError:
        self.failed = True
        return LinkError(
            f"{self.name} at {self.address} did not answer {self._command[:120]!r} ({error}). "
            "Check its cable and power, and that no other program holds it. "
            "If it is only slow, raise its timeout in the station file."
            f"{'' if self._answered else self._held}"
        )

    def _clear(self) -> None:
        """A bus keeps an unread reply, or a hung command, for the next connection. A raw socket does not."""
        self._to_clear = False
        if self.connection.resource_name.upper().endswith("::INSTR"):
            try:
                with suppress(NotImplementedError):
                    self.connection.clear()
            except errors.VisaIOError as error:  # not every interface has a device clear
                if error.error_code == constants.StatusCode.error_timeout:
                    raise

    def _be_patient(self, patient: bool) -> None:
        if patient != self._patient:
            self._patient = patient
            self.connection.timeout = self._timeout_ms * (PATIENCE if patient else 1)

    def _write(self, command: str, **kwargs: Any) -> None:
        self._command = command
        self._trace(self.name, ">", command)
        try:
            if self._to_clear:  # not on opening, where a dead instrument would keep the others waiting
                self._clear()
            reset = ("*" in command and "*RST" in command.upper()) or bool(_RESET.search(command))
            if (reset or (command == "*IDN?" and not self._answered)) and self._may_wait(reset):
                self._be_patient(True)
            self.connection.write(command)
        except self._failures as error:
            raise self._unanswered(error) from error

    def _write_bytes(self, content: bytes, **kwargs: Any) -> None:
        self._command = f"[{len(content)} bytes]"
        self._trace(self.name, ">", self._command)
        try:
            self.connection.write_raw(content)
        except self._failures as error:
            raise self._unanswered(error) from error

    def _read(self, **kwargs: Any) -> str:
        try:
            try:
                reply: str = self.connection.read_raw().decode("ascii").rstrip("\r\n")
            finally:
                self._be_patient(False)
        except self._failures as error:
            raise self._unanswered(error) from error
        self._answered = True
        self._trace(self.name, "<", reply)
        return reply

    def _read_bytes(self, count: int, break_on_termchar: bool = False, **kwargs: Any) -> bytes:
        try:
            data: bytes = self.connection.read_bytes(count, break_on_termchar=break_on_termchar)
        except self._failures as error:
            raise self._unanswered(error) from error
        self._trace(self.name, "<", f"[{len(data)} bytes]")
        return data

    def close(self) -> None:
        with suppress(Exception):  # never opened, or already gone
            self.connection.close()
