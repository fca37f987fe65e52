"""A VISA library that reaches twins in this process, and behaves as raw sockets do."""

import atexit
import itertools
import math
from collections import defaultdict
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self

from pyvisa import constants, rname
from pyvisa.constants import ResourceAttribute, StatusCode
from pyvisa.errors import VisaIOError
from pyvisa.highlevel import ResourceManager, VisaLibraryBase
from pyvisa.util import LibraryPath

if TYPE_CHECKING:
    from benchtest.sim.faults import Port
    from benchtest.sim.twins.twin import Twin
    from benchtest.sim.world import World

_TIMEOUT = ResourceAttribute.timeout_value
_TERMCHAR = ResourceAttribute.termchar
_TERMCHAR_ENABLED = ResourceAttribute.termchar_enabled
_SUCCESS, _ENDED = StatusCode.success, StatusCode.success_termination_character_read
_FULL = StatusCode.success_max_count_read
_NO_WARNINGS = nullcontext()


@dataclass
class _Connection:
    twin: "Port | Twin"
    attributes: dict[int, Any]
    unfinished: bytes = b""  # sent, but with no line feed yet
    unread: bytearray = field(default_factory=bytearray)
    broken: OSError | None = None


class SimVisaLibrary(VisaLibraryBase):
    """Give it to pyvisa wherever a library's name would go."""

    def __new__(cls, twins: Mapping[str, "Port | Twin"], world: "World") -> Self:
        # The base class would hand every bench the same instance, from its registry.
        return object.__new__(cls)

    def __init__(self, twins: Mapping[str, "Port | Twin"], world: "World") -> None:
        self._twins = {rname.to_canonical_name(address): twin for address, twin in twins.items()}
        self._world = world
        self._connections: dict[int, _Connection] = {}
        self._session_numbers = itertools.count(1)
        self.library_path = LibraryPath("simulated")
        self._logging_extra = {"library_path": self.library_path}
        self._last_status_in_session = {}
        self.handlers = defaultdict(list)
        self.resource_manager = None
        # Nothing here needs closing at exit, and each bench's hook would stay until then.
        atexit.unregister(ResourceManager(self)._atexit_handler)

    def open_default_resource_manager(self) -> tuple[Any, StatusCode]:
        return next(self._session_numbers), StatusCode.success

    def list_resources(self, session: Any, query: str = "?*::INSTR") -> tuple[str, ...]:
        return rname.filter(self._twins, query)

    def open(
        self, session: Any, resource_name: str, access_mode: Any = None, open_timeout: Any = None
    ) -> tuple[Any, StatusCode]:
        address = rname.to_canonical_name(resource_name)
        twin = self._twins.get(address)
        if twin is None:
            raise VisaIOError(StatusCode.error_resource_not_found)
        if any(connection.twin is twin for connection in self._connections.values()):
            raise VisaIOError(StatusCode.error_resource_busy)
        if connect := getattr(twin, "connect", None):
            connect()
        number = next(self._session_numbers)
        self._connections[number] = _Connection(
            twin,
            {
                ResourceAttribute.resource_name: address,
                _TIMEOUT: 2000,
                _TERMCHAR: 10,
                _TERMCHAR_ENABLED: False,
            },
        )
        return number, StatusCode.success

    def close(self, session: Any) -> StatusCode:
        self._connections.pop(session, None)
        return StatusCode.success

    def write(self, session: Any, data: bytes) -> tuple[int, StatusCode]:
        connection = self._connections[session]
        if connection.broken:
            raise BrokenPipeError("Broken pipe")
        *lines, connection.unfinished = (connection.unfinished + data).split(b"\n")
        try:
            for line in lines:
                connection.unread += connection.twin.handle(line.decode("latin-1").removesuffix("\r"))
        except OSError as error:  # as on a socket, the write succeeds and only the next call fails
            connection.broken = error.with_traceback(None)
        return len(data), _SUCCESS

    def read(self, session: Any, count: int) -> tuple[bytes, StatusCode]:
        connection = self._connections[session]
        if connection.broken:
            raise connection.broken
        unread, attributes = connection.unread, connection.attributes
        if getattr(connection.twin, "ready_at", 0.0) > self._world.now:
            self._await_reply(connection, attributes[_TIMEOUT] / 1000)
        end = unread.find(attributes[_TERMCHAR], 0, count) + 1 if attributes[_TERMCHAR_ENABLED] else 0
        if end:
            status = _ENDED
        elif len(unread) >= count:
            end, status = count, _FULL
        else:
            if attributes[_TIMEOUT] == constants.VI_TMO_INFINITE:
                raise RuntimeError("This read has no timeout and nothing to read: it would hang for ever.")
            unread.clear()  # a read that times out loses what it had received
            self._world.advance(attributes[_TIMEOUT] / 1000)
            raise VisaIOError(StatusCode.error_timeout)
        data = bytes(unread[:end])
        del unread[:end]
        return data, status

    def _await_reply(self, connection: _Connection, timeout: float) -> None:
        seconds = getattr(connection.twin, "ready_at", 0.0) - self._world.now
        if seconds > 0 and connection.unread:
            self._world.advance(min(seconds, timeout))
            if seconds > timeout:
                raise VisaIOError(StatusCode.error_timeout)

    def take(self, session: Any) -> bytes:
        """Whatever has arrived, for a server that passes it on."""
        connection = self._connections[session]
        if connection.broken:
            raise connection.broken
        self._await_reply(connection, math.inf)
        data, connection.unread = bytes(connection.unread), bytearray()
        return data

    def clear(self, session: Any) -> StatusCode:
        """A socket has no device clear: this only drops what has arrived."""
        self._connections[session].unread.clear()
        return StatusCode.success

    def get_attribute(self, session: Any, attribute: Any) -> tuple[Any, StatusCode]:
        return self._attributes(session, attribute)[attribute], StatusCode.success

    def set_attribute(self, session: Any, attribute: Any, attribute_state: Any) -> StatusCode:
        self._attributes(session, attribute)[attribute] = attribute_state
        return StatusCode.success

    def _attributes(self, session: Any, wanted: int) -> dict[int, Any]:
        attributes = self._connections[session].attributes
        if wanted not in attributes:
            raise VisaIOError(StatusCode.error_nonsupported_attribute)
        return attributes

    def ignore_warning(self, session: Any, *warnings_constants: StatusCode) -> Any:
        return _NO_WARNINGS  # this library never warns

    def disable_event(self, session: Any, event_type: Any, mechanism: Any) -> StatusCode:
        return StatusCode.success  # pyvisa calls this and the next on closing; a socket has no events

    def discard_events(self, session: Any, event_type: Any, mechanism: Any) -> StatusCode:
        return StatusCode.success
