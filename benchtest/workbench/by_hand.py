"""The held device, powered between tests for probing: a named state, a pin's level, a look at the pins."""

from collections.abc import Callable
from importlib import import_module

from benchtest.bench.interlock import SUPPLY, pins_of
from benchtest.bench.site import USUAL, Leads
from benchtest.bench.wiring import BUS
from benchtest.errors import InputError, InterlockError
from benchtest.files import suggest
from benchtest.procedures.contact import SHORTED
from benchtest.procedures.probing import Pin, Probe
from benchtest.run.pause import Pause
from benchtest.run.supervisor import Supervisor
from benchtest.run.temperature import NEEDS_CHAMBER
from benchtest.workbench.held import Held

DATASHEET_NAMES = {"V1": "VDD", "V2": "VM", "V3": "CO", "V4": "DO", "V5": "VINI", "V6": "PS"}


class ByHand:
    def __init__(self, held: Held) -> None:
        self._held, self._bench, self._part = held, held.bench, held.plan.part
        self._kind = import_module(f"benchtest.procedures.{self._part.kind}.probing").Probe
        self.states = list(self._probe.named_states())
        reached = {pins_of(pair)[0] for each in self._bench.channels.values() for pair in each.reach}
        self.settable = sorted(reached - {BUS}, key=lambda pin: (pin != SUPPLY, pin))

    @property
    def _probe(self) -> Probe:
        """A new one each time, as the leads may have been moved."""
        probe: Probe = self._kind(self._held.tester)
        return probe

    def _power_up(self, leads: Leads = USUAL) -> None:
        """Up to where a test would begin, as a lot does it. The device has forgotten its last state."""
        held, bench = self._held, self._bench
        climate = held.site.sequencer.climate
        held.off()
        bench.await_lid()
        held.tester.next_device(partial=True)
        climate.next_device()
        if not bench.has(leads):
            climate.free_socket(by_hand=True)
            bench.place(leads, may_short=True)
        climate.soak()
        bench.seen_probes.clear()
        if not bench.may_power():
            held.off()
            raise InterlockError(f"Refused: {SHORTED}")

    def go_to(self, name: str, warn: Callable[[], None]) -> None:
        """A named state, or the one that a test starts from. After a DeviceFault the sources stay on."""
        state, symbol = name.lower().replace("_", "-").replace(" ", "-"), name.upper()
        if state in self.states:
            warn()
            self._power_up()
            self._probe.named_states()[state]()
        elif symbol in self._part.limits:
            self._start_of(symbol, warn)
        else:
            raise InputError(f"There is no state {name!r}. {suggest(state, self.states)} Or name a test.")

    def _start_of(self, symbol: str, warn: Callable[[], None]) -> None:
        held = self._held
        plan = held.planned([symbol])
        item = next(each for each in plan.items if each.symbol == symbol)
        if NEEDS_CHAMBER in item.needs:
            raise InputError(f"{symbol} heats the device, which is not left so. Use: run {symbol}")
        warn()
        self._power_up(plan.ways[symbol].leads)
        with Pause(held.tester):
            Supervisor(item, symbol, held.tester, self._part).start()

    def set(self, name: str, level: float) -> str:
        """Gives the pair that was set. In a socket that was off, the other inputs begin at rest."""
        pin, pins = DATASHEET_NAMES.get(name.upper(), name.upper()), self.settable
        if pin not in pins:
            raise InputError(f"There is no pin {name!r} to set. Use one of {', '.join(pins)}.")
        if self._bench.live:
            return self._probe.set_pin(pin, level)
        self._power_up()
        try:
            self._probe.plain_circuit()
            return self._probe.set_pin(pin, level)
        except InterlockError as error:
            self._held.off()
            if pin != SUPPLY:
                error.args = (f"{error} {SUPPLY} is off, so set it or a state first.",)
            raise

    def pins(self) -> list[Pin]:
        return self._probe.pins()
