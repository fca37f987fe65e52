"""The temperatures of the socket and the die in it, in degC. At rest they cost no event."""

from collections.abc import Callable

from benchtest.sim.world import Timer, World

ROOM = 25.0
BLOWN, STILL, DIE = 4.0, 60.0, 1.0  # time constants: the socket with and without forced air, and the die
STEP, LONGEST, SETTLED = 0.2, 0.5, 0.02  # at most STEP degC and LONGEST seconds from one event to the next


class Thermal:
    def __init__(self, world: World, room: float = ROOM) -> None:
        self._world, self.room = world, room
        self.socket = self.die = room
        self.air: float | None = None  # forced air, if there is any
        self.covered = False  # by the chamber's head
        self.listeners: list[Callable[[], None]] = []
        self._timer: Timer | None = None

    def blow(self, air: float | None) -> None:
        if air != self.air:
            self.air = air
            self._plan()

    def fresh_die(self) -> None:
        self.die = self.room
        self._plan()

    def _plan(self) -> None:
        if self._timer:
            self._timer.cancel()
        goal, tau = (self.room, STILL) if self.air is None else (self.air, BLOWN)
        if self.socket == self.die == goal:
            return
        if max(abs(goal - self.socket), abs(goal - self.die)) < SETTLED:
            self._timer = self._world.after(LONGEST, lambda: self._step(goal, goal))
            return
        socket_rate, die_rate = (goal - self.socket) / tau, (self.socket - self.die) / DIE
        seconds = STEP / max(abs(socket_rate), abs(die_rate), STEP / LONGEST)
        socket, die = self.socket + socket_rate * seconds, self.die + die_rate * seconds
        self._timer = self._world.after(seconds, lambda: self._step(socket, die))

    def _step(self, socket: float, die: float) -> None:
        self.socket, self.die = socket, die
        for listener in self.listeners:
            listener()
        self._plan()
