"""Two FETs back to back, each with its body diode, between a pin and VSS."""

from benchtest.sim.network import GROUND, INSTANT, Cell, voltage
from benchtest.sim.world import Repeats, Timer, Watch, World

DIODE_VOLTS = 0.6  # at DIODE_AMPS; assumed
DIODE_AMPS = 100e-6
BULK_OHMS = 0.1
KNEES = (2 / 3, 7 / 6)  # where a diode starts to conduct and where it turns stiff, as shares of its drop
DECADES = 6  # that the resistance passes through in a slow edge
CHATTER = 20  # changes at one instant


class Switch:
    def __init__(self, world: World, node: str, edge: float = 0.0) -> None:
        self._world, self._node, self._edge = world, node, edge
        self._ohms, self._decade, self._target = 0.0, DECADES, DECADES  # 0 is on, and DECADES is off
        self._timer = Timer(None)
        self._setting: tuple[bool, bool, float] | None = None
        self._lines: list[tuple[Watch, Cell]] = []  # a diode is two straight lines, each from its knee on
        self._changes = Repeats(0.0)

    def set(self, charge: bool, discharge: bool, ohms: float, drop: float = DIODE_VOLTS) -> None:
        """Turn each FET on or off. With one off, current still passes the other way, through its diode."""
        setting = charge, discharge, ohms if charge and discharge else drop
        if setting == self._setting:
            return
        self._setting = setting
        while self._lines:
            self._world.unwatch(self._lines.pop()[0])
        self._world.place(self, ())
        self._timer.cancel()
        self._ohms, self._target = ohms, 0 if charge and discharge else DECADES
        if not self._edge:
            self._decade = self._target
        self._slew(0)
        if charge != discharge:
            ends = (self._node, GROUND) if discharge else (GROUND, self._node)
            soft, stiff = (share * drop for share in KNEES)
            # With more hysteresis, the soft line would hold a floating pin at its knee.
            self._add(Cell(*ends, soft, (drop - soft) / DIODE_AMPS), hysteresis=1e-8)
            self._add(Cell(*ends, stiff, BULK_OHMS), hysteresis=1e-6)

    def remove(self) -> None:
        self._edge = 0.0
        self.set(False, False, 0.0, drop=0.0)

    def _slew(self, decades: int) -> None:
        self._decade += decades
        # A cell of 0 V, since a low Resistor would make the pin count as driven from outside.
        channel = Cell(self._node, GROUND, 0.0, self._ohms * 10**self._decade)
        self._world.place((self, "channel"), [channel] if self._decade < DECADES else [])
        if self._decade != self._target:
            way = 1 if self._target else -1
            self._timer = self._world.after(self._edge / DECADES, lambda: self._slew(way))

    def _add(self, line: Cell, hysteresis: float) -> None:
        forward = voltage(line.plus, line.minus)
        watch = self._world.watch(forward, line.volts, self._conduct, hysteresis=hysteresis, electrical=True)
        self._lines.append((watch, line))

    def _conduct(self, _: bool = False) -> None:
        world = self._world
        changes = self._changes.count(world.now)
        # A moving pin lags less once a line conducts, so at the knee neither side is stable for an instant.
        if changes == CHATTER:
            world.after(INSTANT, self._conduct)
        elif changes < CHATTER and self._lines:
            world.place(self, [line for watch, line in self._lines if watch.above])
