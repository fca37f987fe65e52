"""What the kinds with a CO and a DO pin share: V1 and V2, the supply's states, and the contact check."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar

from benchtest.bench.interlock import pins_of
from benchtest.measure.currents import current
from benchtest.measure.measurement import DeviceFault, Restless, edges
from benchtest.measure.outputs import RESET, START_UP, Output
from benchtest.measure.tester import Tester
from benchtest.procedures.contact import check_supply
from benchtest.procedures.item import Item


class GateDriver(Item, ABC):
    """Each state is reached from any other, and costs little when the device is already in it."""

    # Each detector's threshold and delay, as the kind's datasheets spell them.
    overcharge_symbols: ClassVar[tuple[str, str]]
    overdischarge_symbols: ClassVar[tuple[str, str]]
    co: Output
    do: Output

    def __init__(self, tester: Tester) -> None:
        super().__init__(tester)
        self.v1, self.v2 = self.bench.sources["supply"], self.bench.sources["sense"]
        self.idle = self.conditions["idle"]

    @abstractmethod
    def plain_circuit(self) -> None:
        """V1 connected at its present level, and every other input at rest."""

    @property
    @abstractmethod
    def releases(self) -> Mapping[Output, float]:
        """For each output, a V2 that ends every state in which it is off."""

    @property
    def probed(self) -> list[Output]:
        """The outputs that a probe loads all the time."""
        pins = {pins_of(pair)[0] for pair in self.bench.site.fixed_probes.values()}
        return [output for output in (self.co, self.do) if output.name in pins]

    def startup(self) -> None:
        self.normal()

    def normal(self) -> None:
        self.plain_circuit()
        tripped, off = self._detects(self.v1.level), self._left_off()
        # A release beyond the idle supply fails its own test, and need not fail the others.
        if off and tripped:
            self.v1.set(0.0)
            self.bench.wait(RESET)
            off = self._left_off()
        if off:
            raise Restless(f"The device is not in the normal state: {off.turns_off}.", "output")

    def _detects(self, supply: float) -> bool:
        return self.at_detection(supply, self.overdischarge_symbols[0], self.overcharge_symbols[0])

    def _left_off(self) -> Output | None:
        """Go to the idle supply and release both outputs. Gives one that stays off."""
        watcher = self.tester.watcher
        between = self.v1.level not in (0, self.idle) and not self._detects(self.v1.level)
        self.v1.set(self.idle)
        # The supply has not turned an output off if it has stayed short of that output's own detection.
        (lowest, highest), self.v1.reached = self.v1.reached, (self.idle, self.idle)
        spared = {
            output: between and level > 0 and not self._detects(level)
            for output, level in ((self.do, lowest), (self.co, highest))
        }
        # To save moves of a voltmeter, the output that was read last comes first.
        watched, outputs = (
            watcher.watched,
            sorted(self.releases, key=lambda each: each.pair != watcher.watched),
        )
        watched = "" if self.bench.site.tied else watched  # no test can have moved VM
        outputs = [
            each
            for each in outputs
            if each.pair == watched or not watcher.left_on(each, any_supply=spared[each])
        ]
        on_scope = [each for each in outputs if not self.bench.voltmeter_on(each.pair)]
        if unknown := [each for each in on_scope if not watcher.knows(each.turns_on)]:
            watcher.look(
                *(unknown if self.bench.can_probe(*(each.pair for each in unknown)) else unknown[:1])
            )
        for output in outputs:
            if (output in on_scope and watcher.knows(output.turns_off)) or not self.sees(output.turns_on):
                self.v2.set(self.releases[output])
                released = self.waits_for(output.turns_on)
                self.v2.set(0.0)
                if not released:
                    return output
        return None

    def overcharge(self, then: float | None = None) -> None:
        """V1 ends at `then`, if that is given."""
        self.plain_circuit()
        there = self.v1.level > self.idle and self.sees(self.co.turns_off)
        if not there:
            self.normal()
            self.v1.set(self.overcharge_level)
            self.expect(self.co.turns_off, self.overcharge_symbols[1], state="overcharge")
        self.v1.set(self.overcharge_level if then is None else then)

    def overdischarge(self, then: float | None = None) -> None:
        self.plain_circuit()
        # Below its operating voltage a device forgets its state, though DO is low there too.
        remembers = self.conditions["sleep_supply"] <= self.v1.level < self.idle
        there = remembers and self.sees(self.do.turns_off)
        if not remembers:
            self.normal()
        if not there:
            self.v1.set(self.overdischarge_level)
            self.expect(self.do.turns_off, self.overdischarge_symbols[1], state="overdischarge")
        self.v1.set(self.overdischarge_level if then is None else then)

    @property
    def overcharge_level(self) -> float:
        return self.past(self.overcharge_symbols[0], self.conditions["overcharge_step"], above=True)

    @property
    def overdischarge_level(self) -> float:
        return self.past(self.overdischarge_symbols[0], self.conditions["overdischarge_step"], above=False)


class Contact(GateDriver):
    """That a device is there and that its pins touch. An open socket would pass every maximum."""

    overcurrent_delay: ClassVar[str]
    weakest_pull: ClassVar[str]  # the larger of the resistors on VM

    @abstractmethod
    def loads(self) -> Sequence[float]:
        """Set up for discharge overcurrent, and give levels of V2 to try. The first holds that state."""

    def startup(self) -> None:
        self.plain_circuit()
        self.v1.set(self.idle)

    def execute(self) -> None:
        check_supply(self, self.v1, self.normal, self.vm_is_felt)
        self.v2.set(self.loads()[0])
        seconds = self.dwell(self.overcurrent_delay) + START_UP
        if not self.tester.watcher.waits_for(self.do.turns_off, seconds) and not self.vm_is_felt():
            raise DeviceFault("VM is open: it neither draws current nor turns DO low.", "contact")

    def vm_is_felt(self) -> bool:
        """Whether current flows at VM with a load on, through the pull-down or the pull-up."""
        amps = self.idle / edges(self.spec(self.weakest_pull))[1]
        for level in self.loads():
            self.v2.set(level)
            self.bench.wait(self.dwell(self.overcurrent_delay))
            if abs(current(self.bench, self.v2, amps).value) > amps / 10:
                return True
        return False
