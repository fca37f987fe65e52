"""The contact check, in which the switch itself shows that its pin touches."""

from benchtest.measure.currents import current
from benchtest.measure.measurement import DeviceFault
from benchtest.measure.outputs import START_UP
from benchtest.procedures.contact import check_supply
from benchtest.procedures.integrated_fet.states import IntegratedFet

FELT = 1e-7  # amps at VM: far above the socket's leakage, and below what any of a device's resistors draws


class CONTACT(IntegratedFet):
    def startup(self) -> None:
        self.plain_circuit()
        self.v1.set(self.idle)

    def execute(self) -> None:
        check_supply(self, self.v1, self.normal, self.vm_is_felt)
        if self.pin != "VM":  # otherwise the switch has just shown that VM touches
            self.v2.set(self.idle)
            tripped = self.tester.watcher.waits_for(self.discharge.turns_off, self.dwell("TEC") + START_UP)
            if not tripped and not self.vm_is_felt():
                raise DeviceFault("VM is open: it neither draws current nor turns the switch off.", "contact")

    def vm_is_felt(self) -> bool:
        """Whether current flows at VM with a load on, through the pull-down or the pull-up."""
        for vm in (self.idle, self.idle / 2):
            self.v2.set(vm)
            self.bench.wait(self.dwell("TDI" if self.pin == "VM" else "TEC"))
            if abs(current(self.bench, self.v2, 100 * FELT).value) > FELT:
                return True
        return False
