"""Test circuit 1: the overcharge voltages."""

from benchtest.procedures.low_side.states import LowSide


class VOC(LowSide):
    """1. Raise V1 slowly until CO goes low."""

    def execute(self) -> None:
        self.record(self.raise_until(self.v1, self.co.turns_off, "TOC", step_to=self.overcharge_level))


class VOCR(LowSide):
    """1. Then lower V1 slowly until CO goes high."""

    def startup(self) -> None:
        self.overcharge()
        # At 0 V, a part without self-recovery may take VM for a charger and stay latched.
        self.v2.set(self.nudge)

    def execute(self) -> None:
        self.record(self.lower_until(self.v1, self.co.turns_on))
