"""The simulated bench's wiring as built. It reads no station file, so a wrong one gives wrong readings."""

from collections.abc import Mapping

from benchtest.sim.boards import Board, Contact, Pair
from benchtest.sim.imperfections import Imperfections
from benchtest.sim.network import GROUND, Capacitor, Resistor
from benchtest.sim.relay import POWER, SIGNAL, Relay
from benchtest.sim.world import Line, Timer, World

# By slot and row. Rows 1 and 2 are left to the cards' own backplane relays.
ROWS: Mapping[tuple[int, int], Pair] = {
    (1, 3): ("smu1.a.hi", "smu1.a.lo"),
    (1, 4): ("smu1.b.hi", "smu1.b.lo"),
    (1, 5): ("smu2.a.hi", "smu2.a.lo"),
    (1, 6): ("smu2.b.hi", "smu2.b.lo"),
    (2, 3): ("scope.1", GROUND),
    (2, 4): ("scope.2", GROUND),
}
BUS_COLUMN, BUS = (1, 8), ("bus.hi", "bus.lo")  # empty on every board, to put an SMU on the meter

SMUS, LINES = ("smu1", "smu2"), range(1, 15)
TRIGGER_LINE = 1
ID_LINES = (12, 13, 14)  # of smu1, from bit 0 up

CONTACT_OHMS = 0.1  # of a board's signal relay
RELAY_SECONDS = 3e-3


class TriggerEnd(Line):
    """One SMU's end of the trigger line. Without `far`, the cable is broken."""

    far: Line | None = None

    def pull(self, who: object, low: bool) -> None:
        super().pull(who, low)
        if self.far:
            Line.pull(self.far, who, low)


class Fixture:
    def __init__(self, world: World, board: Board, imperfections: Imperfections) -> None:
        self._world, self.board, self._imperfections = world, board, imperfections
        self.rows, self.columns = ROWS, {**board.columns, BUS_COLUMN: BUS}
        first, second = self.trigger_ends = TriggerEnd(), TriggerEnd()
        first.far, second.far = second, first
        self.lines = {
            smu: {n: end if n == TRIGGER_LINE else Line() for n in LINES}
            for smu, end in zip(SMUS, self.trigger_ends, strict=True)
        }
        for bit, n in enumerate(ID_LINES):
            self.lines["smu1"][n].pull(self, bool(board.number >> bit & 1))
        world.place(
            self,
            [
                *(Resistor(net, GROUND, imperfections.pin_ohms) for net in (*board.pins, *BUS)),
                *(Capacitor(pin, GROUND, imperfections.pin_farads) for pin in board.pins),
                *board.elements,
            ],
        )
        self.relays = [self._fit(contact) for contact in board.relays]

    def _fit(self, contact: Contact) -> Relay:
        ohms = contact.ohms + (self._imperfections.power_path_ohms if contact.power else CONTACT_OHMS)
        relay = Relay(
            self._world,
            f"{contact.a}-{contact.b} ({contact.smu} line {contact.line})",
            [Resistor(contact.a, contact.b, ohms)],
            POWER if contact.power else SIGNAL,
        )
        moving = Timer(None)

        def coil(low: bool) -> None:
            nonlocal moving
            moving.cancel()
            moving = self._world.after(RELAY_SECONDS, lambda: relay.move(low))

        self.lines[contact.smu][contact.line].listeners.append(coil)
        return relay
