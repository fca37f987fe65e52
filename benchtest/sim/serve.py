"""The simulated bench in real time, each instrument on a raw socket of the loopback interface."""

import select
import socket
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from pyvisa.errors import VisaIOError

from benchtest.sim.bench import SimBench

HOST = "127.0.0.1"
IDLE_SECONDS = (0.002, 0.02)  # between looks at a world that is busy, and at one that is still
# A message's cost is a round trip as a PC sees it. Sockets and VISA now spend this much of it for real.
TRANSIT_SECONDS = 0.001
SEND_SECONDS = 1.0  # then a client that reads nothing is dropped
LONGEST_LINE = 1 << 20
LIVE = {"V": 0.01, "A": 1e-6}


@dataclass
class _Port:
    address: str  # of the twin, in the bench's own VISA library
    listener: socket.socket
    client: socket.socket | None = None
    session: Any = None
    unfinished: bytes = b""


class Server:
    """The world is brought up to the wall clock before a message, and the wall waited for after it.

    So the simulation's own CPU time hides inside what a message costs on hardware.
    """

    def __init__(self, bench: SimBench, addresses: Mapping[str, str]) -> None:
        """`addresses` are those that the bench was built with, by instrument."""
        self._world, self._library = bench.world, bench.library
        self._ports = {
            name: _Port(address, socket.create_server((HOST, 0))) for name, address in addresses.items()
        }
        self.addresses = {
            name: f"TCPIP0::{HOST}::{port.listener.getsockname()[1]}::SOCKET"
            for name, port in self._ports.items()
        }
        self.most_behind = 0.0  # seconds by which a reply was later than the instrument's would have been
        self._origin = time.perf_counter() - self._world.now

    def close(self) -> None:
        for port in self._ports.values():
            self._hang_up(port)
            port.listener.close()

    def run(self, should_stop: Callable[[], bool]) -> None:
        """Serve until told to stop."""
        ports = self._ports.values()
        while not should_stop():
            idle = min(max(self._world.next_event() - self._wall(), IDLE_SECONDS[0]), IDLE_SECONDS[1])
            sockets = [end for port in ports for end in (port.client, port.listener) if end]
            ready = select.select(sockets, [], [], idle)[0]
            self._world.run_until(self._wall())
            for port in ports:
                if port.client in ready:
                    self._receive(port, should_stop)
                elif port.listener in ready:  # only once its last client has been heard out
                    self._accept(port)

    def _wall(self) -> float:
        return time.perf_counter() - self._origin

    def _accept(self, port: _Port) -> None:
        try:
            client = port.listener.accept()[0]
        except OSError:  # gone again already
            return
        try:
            port.session = self._library.open(None, port.address)[0]
        except (VisaIOError, OSError):  # it has its one connection, or is switched off
            client.close()
            return
        port.client = client
        client.settimeout(SEND_SECONDS)
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _receive(self, port: _Port, should_stop: Callable[[], bool]) -> None:
        assert port.client
        try:
            data = port.client.recv(65536)
        except OSError:
            data = b""
        *lines, port.unfinished = (port.unfinished + data).split(b"\n")
        for line in lines:
            if port.client and not should_stop():
                self._exchange(port, line + b"\n", should_stop)
        if not data or len(port.unfinished) > LONGEST_LINE:
            self._hang_up(port)

    def _exchange(self, port: _Port, message: bytes, should_stop: Callable[[], bool]) -> None:
        assert port.client
        try:
            self._library.write(port.session, message)
            self.most_behind = max(self.most_behind, self._wall() - self._world.now)
            reply = self._library.take(port.session)
            while (early := self._world.now - TRANSIT_SECONDS - self._wall()) > 0 and not should_stop():
                time.sleep(min(early, IDLE_SECONDS[1]))
            if reply:
                port.client.sendall(reply)
        except (VisaIOError, OSError):
            self._hang_up(port)

    def _hang_up(self, port: _Port) -> None:
        """Frees the instrument, and changes nothing in it: its outputs stay as they were left."""
        if port.client:
            port.client.close()
            self._library.close(port.session)
        port.client, port.unfinished = None, b""


def live_sources(bench: SimBench) -> list[str]:
    """The SMU channels that drive a level. One at 0 V is as an SMU starts, with its output off."""
    return [s.name for s in bench.world.sources if s.forces and abs(s.level) > LIVE[s.forces]]
