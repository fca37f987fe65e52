"""Pin clamps: OPA828 amplifiers with an FJH1100 diode in their loop. See stations/boards/README.md.

The real amplifier returns a clamp's current to its own supply. The solver takes only reciprocal circuits, so
here it goes into the rail, or into VSS while the rail is lost, which it would otherwise power.
benchmarks/clamps.py has the real path, and the dynamics.
"""

from collections.abc import Iterable

from benchtest.sim.boards.board import Clamp
from benchtest.sim.network import GROUND, INSTANT, Cell, voltage
from benchtest.sim.world import Repeats, Watch, World

VOLTS = 0.1  # 100 uA in 1 kohm
OHMS = 6.0  # so that a rating of 0.3 V breaks just beyond the 30 mA that the amplifier can give
RAIL_VOLTS = 15.0  # the amplifiers' supply, from which the leakage comes
DIODE_AMPS, BIAS_AMPS = 10e-12, 8e-12  # the most that a diode leaks at 15 V, and that an input draws
INPUT_FARADS = 17e-12  # a follower's, with a diode
LOST = 0.01  # volts, below which a rail is heading for nothing
CHATTER = 20  # changes at one instant


def inputs_on(pin: str, clamps: Iterable[Clamp]) -> int:
    """One follower shows a pin to every clamp."""
    return int(any(pin in (each.pin, each.rail) for each in clamps))


def leakage(pin: str, clamps: tuple[Clamp, ...]) -> list[Cell]:
    """All of it the same way, and into the pin, which makes a supply current read low."""
    amps = inputs_on(pin, clamps) * BIAS_AMPS + sum(each.pin == pin for each in clamps) * DIODE_AMPS
    return [Cell(pin, GROUND, RAIL_VOLTS, RAIL_VOLTS / amps)] if amps else []


class PinClamp:
    """While it is not conducting it is one comparator, and no part of the circuit."""

    def __init__(self, world: World, clamp: Clamp) -> None:
        self._world, self._clamp, self.pin = world, clamp, clamp.pin
        self._open: set[object] = set()
        self._watch: Watch | None = None
        self._changes = Repeats()
        self._hold_to(clamp.rail)

    def cut(self, contact: object, opened: bool) -> None:
        """One of the contacts in series with it has moved."""
        (self._open.add if opened else self._open.discard)(contact)
        self._hold_to(self._clamp.rail)

    def _hold_to(self, rail: str) -> None:
        world = self._world
        if self._watch:
            world.unwatch(self._watch)
        world.place(self, ())
        world.settled.pop(self, None)
        ends = (self.pin, rail) if self._clamp.side > 0 else (rail, self.pin)
        self._line, self._watch = Cell(*ends, VOLTS, OHMS), None
        if not self._open:
            self._watch = world.watch(voltage(*ends), VOLTS, self._conduct, hysteresis=1e-9, electrical=True)

    @property
    def _rail_is_lost(self) -> bool:
        clamp = self._clamp
        return clamp.side > 0 and clamp.rail != GROUND and self._world.heading(voltage(clamp.rail)) < LOST

    def _await_rail(self) -> None:
        if not self._rail_is_lost:
            self._world.after(INSTANT, lambda: self._hold_to(self._clamp.rail))

    def _conduct(self, _: bool = False) -> None:
        world = self._world
        if self._watch and self._watch.above and self._line.minus != GROUND and self._rail_is_lost:
            self._hold_to(GROUND)
            world.settled[self] = self._await_rail
            return
        changes = self._changes.count(world.now)
        # At the knee neither side may be stable for an instant. The clamp wins it.
        if changes == CHATTER and self._watch:
            world.place(self, [self._line])
            world.after(INSTANT, self._conduct)
        elif changes < CHATTER and self._watch:
            world.place(self, [self._line] if self._watch.above else ())
