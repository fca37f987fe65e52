"""Test circuit 3: the supply currents."""

import math

from benchtest.measure.currents import current
from benchtest.measure.measurement import Measurement
from benchtest.procedures.high_side.states import HighSide


class IOPE(HighSide):
    """10. The current into VDD in the normal state. V2 stands on VDD, so what VM draws is taken off V1's."""

    def execute(self) -> None:
        supply = self.conditions["iope_supply"]
        self.v1.set(supply)
        if "PS high" in self.bench.relays:
            self.feed_ps(supply)
        pumped = {output.name: output.swing(self.bench.volts()).on for output in (self.co, self.do)}
        both, vm = self.current(self.v1, also=pumped), current(self.bench, self.v2, self.spec().window)
        self.record(Measurement(both.value - vm.value, math.hypot(both.sigma, vm.sigma)))


class Standby(HighSide):
    """VM goes to VSS only once the device is in its state, or it would trip the second short detector."""

    needs = ("column VM-VSS",)

    def read(self) -> None:
        self.v2.set(-self.v1.level)
        self.v2.connect("VM-VSS", 0.0)  # off VDD, so that no floating source leaks beside the device
        co = self.tester.watcher.volts(self.co)
        self.record(self.current(self.v1, also={"CO": co}))


class IPDN(Standby):
    """11.1. The current into VDD with V1 = 1.5 V and VM at VSS."""

    def startup(self) -> None:
        self.overdischarge()

    def execute(self) -> None:
        self.auxiliary.disconnect()
        self.v1.set(self.past("VDL", self.conditions["sleep_supply"], above=False))
        if "PS high" in self.bench.relays:
            self.feed_ps(self.v1.level)
        self.read()


class IOPED(IPDN):
    """11.2. The same, on a part that does not power down."""


class IPS(Standby):
    """12. The current into VDD in power-save, with VM at VSS."""

    needs = ("column PS-VSS",)

    def startup(self) -> None:
        self.power_save(self.co)

    def execute(self) -> None:
        self.v1.set(self.conditions["ips_supply"])
        self.feed_ps(self.auxiliary.level)
        self.read()
