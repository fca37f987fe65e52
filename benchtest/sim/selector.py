"""The relays that join every pin of one socket to a board that has several, while a digital line is low."""

from collections.abc import Collection
from random import Random

from benchtest.sim.fixture import POWER_RELAY_SECONDS, Fixture
from benchtest.sim.network import GROUND, Resistor
from benchtest.sim.socket import Socket

PIN_OHMS = 1e9, 4e9  # each socket and its relays leak by their own amount, besides the board


class Selector:
    def __init__(
        self,
        socket: Socket,
        fixture: Fixture,
        line: tuple[str, int],
        sockets: Collection[Socket],
        random: Random,
    ) -> None:
        self._socket, self._sockets, self._pins = socket, sockets, fixture.board.pins
        self._leakage = [Resistor(pin, GROUND, random.uniform(*PIN_OHMS)) for pin in self._pins]
        self._stuck: bool | None = None
        socket.join(False)
        fixture.coil(*line, POWER_RELAY_SECONDS, self._move)  # they carry the power path too

    def stick(self, *, closed: bool) -> None:
        """Welded, or with a coil that no longer pulls."""
        self._stuck = closed
        self._move(closed)

    def _move(self, closed: bool) -> None:
        socket, world = self._socket, self._socket.world
        if closed == socket.joined or self._stuck not in (None, closed):
            return
        if closed and any(other.joined and other.world is world for other in self._sockets):
            world.damage.append(f"Two sockets were joined to the board at once, at {world.now:.6f} s.")
        world.place(self, self._leakage if closed else ())
        socket.join(closed)
        if live := socket.live(self._pins):  # its contacts close in no set order
            world.damage.append(f"A socket was joined to the board with {live}, at {world.now:.6f} s.")
