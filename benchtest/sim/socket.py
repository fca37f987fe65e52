"""The test socket: it holds one simulated device, with its fault, and records what would damage it."""

from collections import Counter
from random import Random

from benchtest.parts.model import Bound, Part
from benchtest.sim.devices import model
from benchtest.sim.devices.device import Device, Die, Traits
from benchtest.sim.imperfections import Imperfections
from benchtest.sim.network import GROUND, Resistor, voltage
from benchtest.sim.population import Dut
from benchtest.sim.world import Timer, World

HARMLESS = 1e-6  # seconds that a pin may spend beyond its rating
SHORT_OHMS = 1.0
STUCK = {
    "co_stuck_high": {"CO": True},
    "co_stuck_low": {"CO": False},
    "do_stuck_high": {"DO": True},
    "do_stuck_low": {"DO": False},
}


class _Stress:
    """Watches one end of one pin's absolute maximum rating. `side` is 1 for the high end, -1 for the low."""

    def __init__(self, world: World, serial: str, pin: str, bound: Bound, side: int) -> None:
        self._world, self._serial, self._pin, self._bound, self._side = world, serial, pin, bound, side
        self._timer: Timer | None = None
        self._watch = world.watch(voltage(pin, bound.pin, side), side * bound.offset, lambda _: self.look())

    def look(self) -> None:
        if not (self._watch.above and self._world.driven(self._pin)):
            self._cancel()
        elif not self._timer:
            self._timer = self._world.after(HARMLESS, self._record)

    def remove(self) -> None:
        self._cancel()
        self._world.unwatch(self._watch)

    def _cancel(self) -> None:
        if self._timer:
            self._timer.cancel()
            self._timer = None

    def _record(self) -> None:
        # The spent timer stays in place, so that one excursion is recorded once.
        world, bound = self._world, self._bound
        world.damage.append(
            f"Device {self._serial}: {self._pin} was {'above' if self._side > 0 else 'below'} its rating of "
            f"{bound.pin} {bound.offset:+g} V at {world.now:.6f} s "
            f"({self._pin} {world.value(voltage(self._pin)):.3f} V, "
            f"{bound.pin} {world.value(voltage(bound.pin)):.3f} V)."
        )


class Socket:
    def __init__(self, world: World, part: Part, imperfections: Imperfections, seed: int) -> None:
        self._world, self._part, self._imperfections, self._seed = world, part, imperfections, seed
        self._model = model(part)
        self._stresses: list[_Stress] = []
        self._insertions: Counter[str] = Counter()
        self.device: Device | None = None
        world.rewired.append(self._look)

    def insert(self, dut: Dut) -> None:
        """Put the device in, in place of any other."""
        self.remove()
        if dut.fault == "empty_socket":
            return
        self._insertions[dut.serial] += 1
        open_pins = {"VM"} if dut.fault == "open_vm" else set()
        die = Die(
            self._part,
            dut.values,
            Traits.draw(self._imperfections, self._seed, dut.serial),
            self._imperfections,
            Random(f"noise/{self._seed}/{self._insertions[dut.serial]}/{dut.serial}"),
            open_pins,
            STUCK.get(dut.fault, {}),
        )
        self.device = self._model(self._world, die)
        if dut.fault == "vdd_short":
            self._world.place(self, [Resistor("VDD", GROUND, SHORT_OHMS)])
        self._stresses = [
            _Stress(self._world, dut.serial, rating.pin, bound, side)
            for rating in self._part.ratings
            for bound, side in ((rating.low, -1), (rating.high, 1))
            if open_pins.isdisjoint((rating.pin, bound.pin))
        ]

    def remove(self) -> None:
        while self._stresses:
            self._stresses.pop().remove()
        if self.device:
            self.device.remove()
            self.device = None
        self._world.place(self, ())

    def _look(self) -> None:
        for stress in self._stresses:
            stress.look()
