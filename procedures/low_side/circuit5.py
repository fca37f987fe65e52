"""Test circuit 5: the detection delays, each after one fast step from the normal state."""

from typing import ClassVar

from benchtest.parts.model import Part
from benchtest.procedures.item import timing
from benchtest.procedures.low_side.circuit1 import VOCR
from benchtest.procedures.low_side.circuit2 import VODR, VSHORT
from benchtest.procedures.low_side.states import LowSide


class Circuit5(LowSide):
    path: ClassVar[tuple[str, str, str]]  # the source, its pins, and the output's

    @classmethod
    def needs_for(cls, part: Part) -> tuple[str, ...]:
        brief = cls.symbol in ("TEC", "TEC2") and part.has("VRIOV")
        return *cls.needs, timing(*cls.path, part.spec(cls.symbol), brief=brief)


class TOC(Circuit5):
    """14. From V1 passing VOC until CO is low."""

    path = "supply", "VDD-VSS", "CO-VSS"

    def execute(self) -> None:
        self.record(
            self.time(self.v1, self.overcharge_level, crossing=self.expected("VOC"), until=self.co.turns_off)
        )
        self.time_release(VOCR, self.v1, self.co.turns_on)


class TOD(Circuit5):
    """15. From V1 passing VOD until DO is low."""

    path = "supply", "VDD-VSS", "DO-VSS"

    def execute(self) -> None:
        self.record(
            self.time(
                self.v1, self.overdischarge_level, crossing=self.expected("VOD"), until=self.do.turns_off
            )
        )
        if not self.part.has("V0IN"):  # which comes next, and needs the trip
            self.time_release(VODR, self.v1, self.do.turns_on)


class TEC(Circuit5):
    """16. From V2 passing VEC until DO is low. The step stays short of VSHORT."""

    path = "sense", "VM-VSS", "DO-VSS"

    def execute(self) -> None:
        self.record(
            self.time(
                self.v2,
                self.overcurrent_level,
                crossing=self.expected("VEC"),
                until=self.do.turns_off,
                brief=self.part.has("VRIOV"),
            )
        )


class TSHORT(Circuit5):
    """17. From V2 passing VSHORT until DO is low."""

    path = "sense", "VM-VSS", "DO-VSS"
    yields_to = "VSHORT", "VEC", "TEC", "IOPE", "TCHA", "VCHA"

    def execute(self) -> None:
        self.locate(VSHORT)
        level = self.step_past("VSHORT", self.conditions["short_step"])
        self.record(self.time(self.v2, level, crossing=self.expected("VSHORT"), until=self.do.turns_off))


class TCHA(Circuit5):
    """18. From V2 passing VCHA until CO is low."""

    path = "sense", "VM-VSS", "CO-VSS"

    def execute(self) -> None:
        level = self.charge_overcurrent_level
        self.record(self.time(self.v2, level, crossing=self.expected("VCHA"), until=self.co.turns_off))
