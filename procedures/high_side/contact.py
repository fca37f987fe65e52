"""The contact check, in which a short takes VM down to VSS."""

from collections.abc import Sequence

from benchtest.procedures.gate_driver import Contact
from benchtest.procedures.high_side.states import HighSide


class CONTACT(Contact, HighSide):
    overcurrent_delay, weakest_pull = "TDIOV1", "RVMS"

    def loads(self) -> Sequence[float]:
        if self.has_v5:
            self.v5(self.short_level).set(self.short_level)
        return self.conditions["release_vm"], self.conditions["overcurrent_vm"]
