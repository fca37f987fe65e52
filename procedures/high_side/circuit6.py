"""Test circuit 6: the detection delays, each after one fast step from the normal state."""

from dataclasses import replace
from typing import ClassVar

from benchtest.measure.host import Eye
from benchtest.measure.measurement import Restless, nominal
from benchtest.parts.model import Part
from benchtest.procedures.high_side.circuit1 import THROUGH_R1, VCL, VPSH, VPSL
from benchtest.procedures.high_side.circuit2 import VCIOV, Discharging
from benchtest.procedures.high_side.states import DRIVES_PS, DRIVES_VINI, PS, VINI, HighSide, either
from benchtest.procedures.item import timing


class Circuit6(HighSide):
    path: ClassVar[tuple[str, str, str]]  # the source, its pins, and the output

    @classmethod
    def needs_for(cls, part: Part) -> tuple[str, ...]:
        role, pair, output = cls.path
        need = either(timing(role, pair, "{}", part.spec(cls.symbol)), output)
        # A probe sees V5's millivolts only through an amplifier, so a voltmeter is the smaller addition.
        return *super().needs_for(part), " or ".join(
            sorted(need.split(" or "), key=lambda each: VINI in each)
        )


class TCU(Circuit6):
    """19. From V1 passing VCU until CO is low."""

    path = "supply", "VDD-VSS", "CO"

    def execute(self) -> None:
        if not all(map(self.meets, THROUGH_R1)):
            self.check_rest()
        level = self.overcharge_level
        self.record(self.time(self.v1, level, crossing=self.expected("VCU"), until=self.co.turns_off))
        self.time_release(VCL, self.v1, self.co.turns_on)

    def check_rest(self) -> None:
        """A detector that runs at rest makes every trip of CO early. VCU's search would have shown it."""
        watcher, off = self.tester.watcher, self.co.turns_off
        eye = Eye(self.bench, watcher, self.v1, off, [self.idle], self.bench.can_probe(self.co.pair))
        eye.arm()
        if watcher.polls(eye.happened, self.dwell("TCU")):
            raise Restless(f"The device does not stay in the normal state: {off}.")


class TDL(Circuit6):
    """20. From V1 passing VDL until DO is low."""

    path = "supply", "VDD-VSS", "DO"

    def execute(self) -> None:
        level = self.overdischarge_level
        self.record(self.time(self.v1, level, crossing=self.expected("VDL"), until=self.do.turns_off))


class DischargeDelay(Discharging, Circuit6):
    path = "auxiliary", VINI, "DO"

    def step(self, level: float) -> None:
        """The device counts all three delays from V5 passing VDIOV1."""
        do = replace(self.do, ohms=nominal(self.spec("RDOL")))
        self.record(
            self.time(
                self.v5(level, quick=self.quick),
                level,
                crossing=self.expected("VDIOV1"),
                until=do.turns_off,
                brief=self.part.has("VRIOV"),
            )
        )


class TDIOV1(DischargeDelay):
    """21. From V5 passing VDIOV1 until DO is low. The step stays short of the next detector."""

    def execute(self) -> None:
        self.step(self.overcurrent_level)


class TDIOV2(DischargeDelay):
    """22. From V5 passing VDIOV2 until DO is low. The step stays short of VSHORT."""

    def execute(self) -> None:
        self.step(self.between("VDIOV2", "VSHORT", self.conditions["overcurrent_2_step"]))


class TSHORT(DischargeDelay):
    """23. From V5 passing VSHORT until DO is low."""

    quick = True
    yields_to = "VCOH", "VDOH", "IOPE"

    def execute(self) -> None:
        self.step(self.short_level)


class TCIOV(Circuit6):
    """24. From V5 passing VCIOV until CO is low."""

    needs, path = DRIVES_VINI, ("auxiliary", VINI, "CO")
    startup = VCIOV.startup

    def execute(self) -> None:
        level, off = self.charge_overcurrent_level, self.co.turns_off
        self.record(self.time(self.auxiliary, level, crossing=self.expected("VCIOV"), until=off))


class TPS(Circuit6):
    """26. From V6 passing VPSH, or VPSL on an active-low pin, until both outputs are low."""

    needs, path = DRIVES_PS, ("auxiliary", PS, "DO")

    def startup(self) -> None:
        self.ps_at_rest()

    def execute(self) -> None:
        crossing = self.expected("VPSH" if self.active_high else "VPSL")
        found = self.time(self.ps, self.ps_levels[1], crossing=crossing, until=self.do.turns_off)
        self.ps.set(self.ps_levels[1])  # the time may be that of an earlier trip
        self.expect(self.co.turns_off, "TPS", state="power-save")
        self.record(found)
        release = VPSL if self.active_high else VPSH
        self.time_release(release, self.ps, self.do.turns_on, end=self.ps_levels[0])
