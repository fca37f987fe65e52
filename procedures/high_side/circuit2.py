"""Test circuit 2: the overdischarge and overcurrent voltages, and the outputs' high levels."""

from typing import ClassVar

from benchtest.measure.levels import settled_volts
from benchtest.measure.measurement import reach
from benchtest.measure.outputs import Output
from benchtest.procedures.high_side.states import DRIVES_VINI, UNLOADED, HighSide, either

WATCHES_DO = (either("probe on {}", "DO"),)  # the scope's trigger catches a brief event
PULSES_V5 = (*WATCHES_DO, either("timer on auxiliary and {}", "DO"))  # to tell the detectors apart


class VDL(HighSide):
    """2. Lower V1 slowly until DO goes low."""

    def execute(self) -> None:
        self.record(self.lower_until(self.v1, self.do.turns_off, "TDL", step_to=self.overdischarge_level))


class VDU(HighSide):
    """2. Then set V2 = -0.01 V, and raise V1 slowly until DO goes high."""

    def startup(self) -> None:
        self.overdischarge()
        self.v2.set(self.conditions["vdu_vm"])

    def execute(self) -> None:
        self.record(self.raise_until(self.v1, self.do.turns_on))


class Discharging(HighSide):
    """V2 = -1.4 V and V5 = 0 V. VM is above VRIOV there, so a part released by its load does not stay off."""

    needs: ClassVar[tuple[str, ...]] = DRIVES_VINI
    quick = False  # whether V5's edge matters more than hum on it

    def startup(self) -> None:
        self.normal()
        self.v5(self.short_level, quick=self.quick)
        self.v2.set(self.conditions["overcurrent_vm"])


class VDIOV1(Discharging):
    """3. Lower V5 until DO goes low after TDIOV1."""

    needs = PULSES_V5

    def execute(self) -> None:
        brief, level = self.part.has("VRIOV"), self.overcurrent_level
        self.record(self.lower_until(self.v5(level), self.do.turns_off, "TDIOV1", brief=brief, step_to=level))


class VRIOV(HighSide):
    """3. Then from V2 = -3.4 V, raise V2 slowly until DO goes high. The value is that of V1 + V2.

    VM may still be below VSHORT2 at the release, and then DO is high only for TSHORT.
    """

    needs = WATCHES_DO

    def startup(self) -> None:
        self.overcurrent()

    def execute(self) -> None:
        brief = reach(self.spec())[0] < reach(self.spec("VSHORT2"))[1]
        shows = self.lasts("TSHORT")
        self.record(self.raise_until(self.v2, self.do.turns_on, brief=brief, shows=shows, offset=self.idle))


class VDRIOV(VRIOV):
    """3. The same, on a part that is released by a charger."""


class VDIOV2(Discharging):
    """4. Lower V5 until DO goes low after TDIOV2: in pulses, too short for the first detector."""

    needs = PULSES_V5

    def execute(self) -> None:
        v5 = self.v5(reach(self.spec())[0])
        self.record(self.lower_until(v5, self.do.turns_off, "TDIOV2", pulsed=True, brief=True))


class VSHORT(Discharging):
    """5. Lower V5 until DO goes low after TSHORT: in pulses, each from 0 V."""

    needs = PULSES_V5

    def execute(self) -> None:
        self.record(self.lower_until(self.auxiliary, self.do.turns_off, "TSHORT", pulsed=True, brief=True))


class VSHORT2(HighSide):
    """6. Lower V2 until DO goes low after TSHORT. The value is that of V1 + V2."""

    needs = WATCHES_DO

    def execute(self) -> None:
        off, pulsed = self.do.turns_off, self.v2.timed  # VM has no slower detector, so held steps serve too
        self.record(
            self.lower_until(self.v2, off, "TSHORT", pulsed=pulsed, brief=True, offset=self.idle, end=0.0)
        )


class VCIOV(HighSide):
    """7. Raise V5 until CO goes low after TCIOV."""

    needs = DRIVES_VINI

    def startup(self) -> None:
        self.normal()
        self.v5(self.charge_overcurrent_level)

    def execute(self) -> None:
        level = self.charge_overcurrent_level
        self.record(self.raise_until(self.auxiliary, self.co.turns_off, "TCIOV", step_to=level))


class HighLevel(HighSide):
    """An output's mean level from VSS, with 4.7 nF on it and no load but the voltmeter."""

    needs: ClassVar[tuple[str, ...]] = ("relay gate loads", UNLOADED)

    def startup(self) -> None:
        if "gate loads" not in self.bench.relays:  # they are on only after this item's twin
            self.normal()
            self.bench.switch(*self.bench.relays, "gate loads")

    def read(self, output: Output) -> None:
        self.tester.how = f"read by {self.bench.site.voltmeter_on(output.pair)}"
        self.record(settled_volts(self.bench, self.tester.watcher, output, self.spec()))


class VCOH(HighLevel):
    """15. CO's."""

    needs = (either("voltmeter on {}", "CO"),)

    def execute(self) -> None:
        self.read(self.co)


class VDOH(HighLevel):
    """16. DO's."""

    needs = (either("voltmeter on {}", "DO"),)

    def execute(self) -> None:
        self.read(self.do)
