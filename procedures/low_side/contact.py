"""The contact check, in which a load takes VM up to VDD."""

from collections.abc import Sequence

from benchtest.procedures.gate_driver import Contact
from benchtest.procedures.low_side.states import LowSide


class CONTACT(Contact, LowSide):
    overcurrent_delay, weakest_pull = "TEC", "RVMC"

    def loads(self) -> Sequence[float]:
        return self.idle, self.idle / 2
