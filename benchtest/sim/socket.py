"""The test socket: it holds one simulated device, with its fault, and records what would damage it."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import replace
from random import Random

from benchtest.parts.model import Bound, Part
from benchtest.sim.devices import model
from benchtest.sim.devices.device import Device, Die
from benchtest.sim.drift import drifted
from benchtest.sim.imperfections import Imperfections
from benchtest.sim.network import GROUND, Capacitor, Resistor, voltage
from benchtest.sim.population import Dut
from benchtest.sim.thermal import ROOM, Thermal
from benchtest.sim.traits import Traits
from benchtest.sim.world import Timer, World

HARMLESS = 1e-6  # seconds that a pin may spend beyond its rating
SHORT_OHMS, LIVE_VOLTS = 1.0, 0.1
PAD_FARADS = 50e-12
DRIFT_SECONDS = 1.0  # how often the values of an unpowered device follow its temperature
STUCK = {
    "co_stuck_high": {"CO": True},
    "co_stuck_low": {"CO": False},
    "do_stuck_high": {"DO": True},
    "do_stuck_low": {"DO": False},
}


class _Stress:
    """Watches one end of one pin's absolute maximum rating. `side` is 1 for the high end, -1 for the low."""

    def __init__(self, world: World, serial: str, pin: str, bound: Bound, side: int) -> None:
        self.world, self._serial, self._pin, self._bound, self._side = world, serial, pin, bound, side
        self._timer: Timer | None = None
        self.watch = world.watch(voltage(pin, bound.pin, side), side * bound.offset, lambda _: self.look())

    def look(self) -> None:
        if not (self.watch.above and self.world.driven(self._pin)):
            self._cancel()
        elif not self._timer:
            self._timer = self.world.after(HARMLESS, self._record)

    def strike(self, pin: str, volts: float, amps: float) -> None:
        bound = self._bound
        beyond = volts - self.world.value(voltage(bound.pin)) - bound.offset
        if pin == self._pin and self._side * beyond > 0:
            self.world.damage.append(
                f"Device {self._serial}: {pin} was kicked beyond its rating of {bound.pin} "
                f"{bound.offset:+g} V at {self.world.now:.6f} s "
                f"(to {volts:.1f} V, as it broke {amps:.2g} A in the power leads)."
            )

    def remove(self) -> None:
        self._cancel()
        self.world.unwatch(self.watch)

    def _cancel(self) -> None:
        if self._timer:
            self._timer.cancel()
            self._timer = None

    def _record(self) -> None:
        # The spent timer stays in place, so that one excursion is recorded once.
        world, bound = self.world, self._bound
        world.damage.append(
            f"Device {self._serial}: {self._pin} was {'above' if self._side > 0 else 'below'} its rating of "
            f"{bound.pin} {bound.offset:+g} V at {world.now:.6f} s "
            f"({self._pin} {world.value(voltage(self._pin)):.3f} V, "
            f"{bound.pin} {world.value(voltage(bound.pin)):.3f} V)."
        )


class Socket:
    def __init__(
        self, world: World, part: Part, imperfections: Imperfections, seed: int, room: float | None = None
    ) -> None:
        self.joined = True  # to the board, which on a bench with two sockets takes its relays
        self._held: tuple[Dut, Die] | None = None
        self.world, self._part, self._imperfections, self._seed = world, part, imperfections, seed
        self._model: Callable[..., Device] = model(part)
        self._stresses: list[_Stress] = []
        self._insertions: Counter[str] = Counter()
        self.device: Device | None = None
        self.thermal = Thermal(world, ROOM if room is None else room)
        self._built_at = ROOM  # the temperature whose values the device has
        self._drifting: Timer | None = None
        world.rewired.append(self._look)
        self.thermal.listeners.append(self._warm)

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
        self.thermal.fresh_die()
        self._held = dut, die
        self.join(self.joined)

    def join(self, joined: bool) -> None:
        """Cut off from the board, a device is out of the circuit and has no state to keep."""
        self._cut_off()
        self.joined = joined
        if not (joined and self._held):
            return
        dut, die = self._held
        open_pins = set(die.open_pins)
        # Without its own capacitance, an open pad would follow the outputs at once and could oscillate.
        self.world.place(self, [Capacitor(f"{pin}.open", GROUND, PAD_FARADS) for pin in open_pins])
        self._build(dut, die)
        if dut.fault == "vdd_short":
            self.world.place(self, [Resistor("VDD", GROUND, SHORT_OHMS)])
        self._stresses = [
            _Stress(self.world, dut.serial, rating.pin, bound, side)
            for rating in self._part.ratings
            for bound, side in ((rating.low, -1), (rating.high, 1))
            if open_pins.isdisjoint((rating.pin, bound.pin))
        ]

    def remove(self) -> None:
        if self.thermal.covered:
            self.world.damage.append(f"A device was moved with the head down, at {self.world.now:.6f} s.")
        self._held = None
        self._cut_off()

    def live(self, pins: Iterable[str]) -> str:
        """A pin that is driven, and to what, or ""."""
        for pin in pins if self.joined else ():
            if abs(volts := self.world.value(voltage(pin))) > LIVE_VOLTS and self.world.driven(pin):
                return f"{pin} driven to {volts:.3g} V"
        return ""

    def _cut_off(self) -> None:
        while self._stresses:
            self._stresses.pop().remove()
        if self.device:
            self.device.remove()
            self.device = None
        self.world.place(self, ())

    def strike(self, pin: str, volts: float, amps: float) -> None:
        """The pin was at `volts` for a moment that the circuit does not show."""
        for stress in self._stresses:
            stress.strike(pin, volts, amps)

    def _look(self) -> None:
        for stress in self._stresses:
            if stress.watch.above:  # whether its pin is driven may have changed
                stress.look()
        self._drift_after(0.0)

    def _build(self, dut: Dut, die: Die) -> None:
        self._built_at = self.thermal.die
        values = drifted(self._part, dut, self._built_at, self._seed).values
        self.device = self._model(self.world, replace(die, values=values))
        self._warm()

    def _warm(self) -> None:
        if self.device and self.device.celsius != self.thermal.die:
            self.device.celsius = self.thermal.die
            self.device.react()
            self._drift_after(DRIFT_SECONDS)

    def _drift_after(self, seconds: float) -> None:
        if self.device and self._built_at != self.thermal.die and not self._drifting:
            self._drifting = self.world.after(seconds, self._drift)

    def _drift(self) -> None:
        # A device takes its values when it is built, and only an unpowered one has no state to lose.
        self._drifting = None
        if self.device and self._held and not self.world.driven("VDD"):
            self.device.remove()
            self._build(*self._held)
