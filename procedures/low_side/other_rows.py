"""Rows of other makers' tables, which CM1003-S and CM1006-B lack. The circuits are the same."""

import math

from benchtest.measure.currents import current
from benchtest.measure.measurement import DeviceFault, Measurement, reach
from benchtest.measure.outputs import Output
from benchtest.procedures.feasible import LEAST_HYSTERESIS
from benchtest.procedures.low_side.circuit1 import VOCR
from benchtest.procedures.low_side.circuit2 import VOD, VODR, VSHORT
from benchtest.procedures.low_side.circuit5 import Circuit5
from benchtest.procedures.low_side.states import LowSide

FIRST_DROP, MOST_LEVELS = 0.01, 12  # volts across an output, and the levels tried from there
CLOSE = 0.003  # of the drop, or of the window if that is less


class VEC2(LowSide):
    """Raise V2 until DO goes low after TEC2: in pulses, too short for the first overcurrent detector."""

    needs = VSHORT.needs

    def execute(self) -> None:
        self.record(self.raise_until(self.v2, self.do.turns_off, "TEC2", pulsed=True, brief=True))


class TEC2(Circuit5):
    """From V2 passing VEC2 until DO is low. The step stays short of VSHORT."""

    path = "sense", "VM-VSS", "DO-VSS"

    def execute(self) -> None:
        self.locate(VEC2)
        level = self.between("VEC2", "VSHORT", self.conditions["overcurrent_2_step"])
        off, brief = self.do.turns_off, self.part.has("VRIOV")
        self.record(self.time(self.v2, level, crossing=self.expected("VEC2"), until=off, brief=brief))


class VCHG(LowSide):
    """In overdischarge, with V1 midway between VOD and VODR, lower V2 slowly until DO goes high."""

    def startup(self) -> None:
        if self.v2.setting and self.v2.level < 0:  # a charger may have tripped charge overcurrent
            self.normal()
        self.overdischarge()
        self.v1.set((self.expected("VOD") + self.expected("VODR")) / 2)

    def execute(self) -> None:
        middle = self.v1.level
        if not reach(self.spec("VOD"))[1] < middle < reach(self.spec("VODR"))[0]:
            self.measure(VOD)
            self.measure(VODR)
            if self.expected("VODR") - self.expected("VOD") < LEAST_HYSTERESIS / 4:
                raise DeviceFault("No value: VODR is so near VOD that a charger makes no difference.")
            self.startup()
        self.record(self.lower_until(self.v2, self.do.turns_on))


class IVMS(LowSide):
    """The current into VM in discharge overcurrent, with VM at VDD as under a load."""

    def startup(self) -> None:
        self.overcurrent()

    def execute(self) -> None:
        supply = self.conditions["ivms_supply"]
        # VM may not exceed VDD, nor fall so far below it that the state ends.
        steps = math.ceil(abs(supply - self.idle) / 0.2)
        for level in (self.idle + (supply - self.idle) * (n + 1) / steps for n in range(steps)):
            for source in (self.v1, self.v2) if supply > self.idle else (self.v2, self.v1):
                source.set(level)
        self.record(self.current(self.v2, also=()))


# Release delays


class TOCR(Circuit5):
    """From V1 passing VOCR on its way back to the idle supply, until CO is high."""

    path = "supply", "VDD-VSS", "CO-VSS"
    startup = VOCR.startup

    def execute(self) -> None:
        self.record(self.time(self.v1, self.idle, crossing=self.expected("VOCR"), until=self.co.turns_on))


class TODR(Circuit5):
    """From V1 passing VODR on its way back to the idle supply, until DO is high."""

    path = "supply", "VDD-VSS", "DO-VSS"
    startup = VODR.startup

    def execute(self) -> None:
        self.record(self.time(self.v1, self.idle, crossing=self.expected("VODR"), until=self.do.turns_on))


class TECR(Circuit5):
    """From V2 passing the release level on its way back to 0 V, until DO is high."""

    path = "sense", "VM-VSS", "DO-VSS"

    def trip(self) -> None:
        self.overcurrent()

    def startup(self) -> None:
        self.trip()
        if not self.part.has("VRIOV"):  # a step from VDD would pass so low a level only in its tail
            self.v2.set(min(2 * reach(self.spec("VDIOV"))[1], self.idle))

    def execute(self) -> None:
        at_vriov = self.part.has("VRIOV")
        crossing = self.expected("VRIOV" if at_vriov else "VDIOV")
        note = f"From VM = {self.idle:.2f} V, above VRIOV." if at_vriov else ""
        self.record(self.time(self.v2, 0.0, crossing=crossing, until=self.do.turns_on), note)


class TSHORTR(TECR):
    """The same after a short circuit."""

    def trip(self) -> None:
        self.normal()
        self.v2.set(self.idle)
        self.expect(self.do.turns_off, "TSHORT", state="short circuit")


class TCHAR(Circuit5):
    """From V2 passing VCHA on its way back to 0 V, until CO is high."""

    path = "sense", "VM-VSS", "CO-VSS"

    def startup(self) -> None:
        self.normal()
        self.v2.set(self.charge_overcurrent_level)
        self.expect(self.co.turns_off, "TCHA", state="charge overcurrent")

    def execute(self) -> None:
        self.record(self.time(self.v2, 0.0, crossing=self.expected("VCHA"), until=self.co.turns_on))


# Output levels


class Level(LowSide):
    """The voltage at which an output passes its load current.

    A forced current would take a dead output beyond its rating. So a voltage is forced, and moved away from
    the rail until that current flows.
    """

    @property
    def supply(self) -> float:
        return self.conditions[f"{self.symbol.lower()}_supply"]

    def load(self, output: Output, rail: str) -> None:
        source, load = self.bench.source_on(output.pair), self.conditions[f"{self.symbol.lower()}_load"]
        start, way = self.bench.volts()[rail], -1 if rail == "VDD" else 1
        last, before, drop = 0.0, 0.0, FIRST_DROP
        for _ in range(MOST_LEVELS):
            source.connect(output.pair, start + way * drop)
            found = current(self.bench, source, load)
            amps = way * found.value
            ohms = (drop - last) / (amps - before) if (amps - before) * (drop - last) > 0 else math.inf
            move = ohms * (load - amps) if ohms < math.inf else math.copysign(drop, load - amps)
            if ohms < math.inf and abs(move) < max(CLOSE * min(drop, self.spec().window), FIRST_DROP / 10):
                break
            if drop == self.supply and amps < load:
                raise DeviceFault(f"{output.name} does not pass its load current at any level.")
            last, before, drop = drop, amps, min(max(drop + move, 0.0), self.supply)
        else:
            raise DeviceFault(f"{output.name} gives no steady level at its load current.")
        if rail == "VM":  # the current went through a jumper, if that holds VM
            self.bench.check_jumpers()
        levels = [each.uncertainty(each.level) for each in (source, self.v1, self.v2) if each.setting]
        self.tester.how = f"the level of {source.id} at which the load current flows"
        self.record(Measurement(start + way * (drop + move), math.hypot(ohms * found.sigma, move, *levels)))


class VCOH(Level):
    needs = ("source on CO-VSS",)

    def execute(self) -> None:
        self.v1.set(self.supply)
        self.load(self.co, "VDD")


class VDOH(Level):
    needs = ("source on DO-VSS",)

    def execute(self) -> None:
        self.v1.set(self.supply)
        self.load(self.do, "VDD")


class VCOL(Level):
    needs = ("source on CO-VSS",)

    def startup(self) -> None:
        self.overcharge(self.supply)

    def execute(self) -> None:
        self.load(self.co, "VM")


class VDOL(Level):
    needs = ("source on DO-VSS",)

    def startup(self) -> None:
        self.overdischarge(self.supply)

    def execute(self) -> None:
        self.load(self.do, "VSS")
