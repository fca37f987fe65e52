"""The functional descriptions of CM1127-CCS and CM1103-WC, which have their switch built in."""

from abc import abstractmethod
from collections.abc import Mapping
from functools import partial
from typing import ClassVar

import numpy as np

from benchtest.parts.model import Part
from benchtest.sim.devices.device import (
    CHARGE_OVERCURRENT,
    FALLING,
    NORMAL,
    OVERCHARGE,
    OVERCURRENT,
    OVERDISCHARGE,
    RISING,
    SNAP,
    STARTING,
    UNPOWERED,
    Device,
    Die,
    cell_steps,
    vm_steps,
)
from benchtest.sim.devices.sensing import OVERDRIVE, Step
from benchtest.sim.devices.switch import DIODE_VOLTS, Switch
from benchtest.sim.network import GROUND, Cell, Element
from benchtest.sim.world import World

SHORT = "short circuit"

NO_CHARGER = 0.7  # VM from which the part sleeps in overdischarge
LEAST_OVERDRIVE = 0.02  # volts by which a closed switch takes VM back from a current threshold

# CM1127-CCS
ACTIVATION_VOLTS = (4.5, 5.0)
ACTIVATION_SECONDS = 10e-3
CHARGE_STEP = 1.75  # times ICI, for TCI; the datasheet gives no step

# CM1103-WC
RELEASE_DROP = 1.0  # VDD - VM that releases discharge overcurrent
PULL_UP, PULL_DOWN = 1.5e6, 20e3  # on VM; not in its datasheet, so as on the maker's low-side parts
TRIP_SUPPLIES = {"1": 3.0, "2": 3.8, "3": 4.2}
# The typical switch by VDD: RSSON at 3.7 V, and elsewhere VEC over table 6's currents.
SWITCH_OHMS = {3.0: 0.050 / 0.70, 3.7: 0.060, 3.8: 0.050 / 0.84, 4.2: 0.050 / 0.92}
GATE_STEP, GATE_LAG = 0.1, 100e-6  # the circuit is linear, so the resistance follows VDD in steps


class IntegratedFet(Device):
    """What both topologies share. Each sets the comparators on VM and the delays that are its own."""

    def __init__(
        self, world: World, die: Die, pin: str, steps: Mapping[str, Step], edge_share: float
    ) -> None:
        """The switch is on `pin`. The first three `steps` are for overcurrent, a short and charging."""
        over, under = cell_steps(die, "VOC", "VOD")
        super().__init__(world, die, [*steps.items(), ("TOC", over), ("TOD", under)], edge_share)
        vm, (load, short, charge, *_) = self.across("VM"), steps.values()
        self._switch = Switch(world, self.node(pin), self.edge)
        self._voc, self._vocr = self.on_cell("VOC", "VOCR", RISING, "TOC")
        self._vod, self._vodr = self.on_cell("VOD", "VODR", FALLING, "TOD")
        self._load, self._short = (self.comparator(vm, step.level, RISING) for step in (load, short))
        self._no_overcurrent = self.comparator(vm, charge.level, FALLING)
        self._no_charger = self.monitor(vm, NO_CHARGER, SNAP)
        self._toc = self.cell_trip("TOC", over, OVERCHARGE)
        self._tod = self.cell_trip("TOD", under, OVERDISCHARGE)
        self._tshort = self.current_trip("TSHORT", short, SHORT)
        self._release = self.release()
        # Slow sensing still shows the open switch's voltage once it has closed, which would trip it again.
        self._blanking = 6 * self.tau + self.edge + self.lag * OVERDRIVE / LEAST_OVERDRIVE
        self._blank = self.delay(self._blanking, self._unblank)
        self._senses = False

    @classmethod
    def observable(cls, values: Mapping[str, float]) -> dict[str, float]:
        return {
            **values,
            "VOCR": min(values["VOCR"], values["VOC"]),
            "VODR": max(values["VODR"], values["VOD"]),
        }

    def react(self) -> None:
        if self.powers(self._vod):
            return
        normal = self.state == NORMAL
        self._senses = normal and (self._senses or not self._blanking)
        self._blank.hold(normal and not self._senses)
        self._toc.hold(normal and self._voc.above)
        self._tod.hold(self.state in (NORMAL, STARTING) and not self._vod.above)
        self._protect()
        self.place([self._supply(), *self._vm_resistors()])

    def _unblank(self) -> None:
        self._senses = True
        self.react()

    def remove(self) -> None:
        super().remove()
        self._switch.remove()

    @abstractmethod
    def _protect(self) -> None:
        """Hold the other delays, and set the switch."""

    @abstractmethod
    def _pulls(self) -> tuple[float, float]:
        """The resistances from VM to VDD and to VSS, in the states that have them."""

    @property
    def _inactive(self) -> bool:
        return self.state == STARTING and self.traits.starts_off

    def _drive(self, ohms: float, *, charge: bool = True, discharge: bool = True, drop: float) -> None:
        """Each FET is on where both the state and the keyword allow it."""
        charge = charge and self.state not in (OVERCHARGE, CHARGE_OVERCURRENT)
        discharge = discharge and self.state in (NORMAL, OVERCHARGE, CHARGE_OVERCURRENT)
        self._switch.set(self.is_high("CO", charge), self.is_high("DO", discharge), ohms, drop)

    def _recovered(self, *, latched: bool, charger: bool) -> bool:
        """Whether the cell's voltage releases overcharge or overdischarge."""
        if self.state == OVERCHARGE:
            if self._load.above:
                return not self._voc.above
            return not (self._vocr.above or latched) and (not self._voc.above or self.overlaps("VOCR", "VOC"))
        if self.state == OVERDISCHARGE:
            if charger:
                return self._vod.above
            awake = not self._no_charger.above
            return self._vodr.above and awake and (self._vod.above or self.overlaps("VOD", "VODR"))
        return False

    def _supply(self) -> Element:
        if self.state == OVERDISCHARGE and self._no_charger.above:
            return self.consumption("IPDN", self.part.conditions["sleep_supply"])
        return self.consumption("IOPE", self.part.conditions["iope_supply"])

    def _vm_resistors(self) -> list[Element]:
        up, down = self._pulls()
        if self.state in (OVERCURRENT, SHORT):
            return [Cell(self.node("VM"), GROUND, 0.0, down)]
        if self.state == OVERDISCHARGE or self._inactive:
            return [Cell(self.node("VM"), self.node("VDD"), 0.0, up)]
        return []


class SwitchOnVm(IntegratedFet):
    """CM1127-CCS. It senses its current as the voltage across its own switch."""

    @classmethod
    def observable(cls, values: Mapping[str, float]) -> dict[str, float]:
        return super().observable(values) | {
            "IDI": min(values["IDI"], values["ISHORT"]),
            "TSHD-": min(values["TSHD-"], values["TSHD+"]),
        }

    def __init__(self, world: World, die: Die) -> None:
        idi, ishort, ici = (die.values[symbol] * die.values["RSSON"] for symbol in ("IDI", "ISHORT", "ICI"))
        steps = {
            "TDI": Step(0.0, idi, (idi + ishort) / 2),
            "TSHORT": Step(0.0, ishort, die.part.conditions["short_current"] * die.values["RSSON"]),
            "TCI": Step(0.0, -ici, -CHARGE_STEP * ici),
        }
        super().__init__(world, die, "VM", steps, edge_share=0.25)  # a short lifts VM early in the edge
        values, (least, most) = self.values, ACTIVATION_VOLTS
        self._hot = False
        self._positive = self.comparator(self.across("VM"), 0.0)
        self._loaded = self.comparator(
            self.across("VM", "VDD"), values["VRIOV"] - self.part.conditions["idle"], FALLING
        )
        self._may_charge = self.comparator(self.across("VDD"), values["V0IN"], FALLING, band=SNAP)
        self._enough, self._too_much = (
            self.monitor(self.across("VDD", "VM"), level) for level in (least - SNAP, most + SNAP)
        )
        self._tdi = self.current_trip("TDI", steps["TDI"], OVERCURRENT)
        self._tci = self.current_trip("TCI", steps["TCI"], CHARGE_OVERCURRENT)
        self._activation = self.delay(ACTIVATION_SECONDS, partial(self.enter, NORMAL))
        self.enter(UNPOWERED)

    def _protect(self) -> None:
        state, values = self.state, self.values
        stays_hot = self._hot and self.celsius > values["TSHD-"]
        self._hot = state != UNPOWERED and (stays_hot or self.celsius >= values["TSHD+"])
        conducting = self._senses and not self._hot
        self._tdi.hold(conducting and self._load.above)
        self._tshort.hold(conducting and self._short.above)
        self._tci.hold(conducting and not self._no_overcurrent.above)
        self._activation.hold(self._inactive and self._enough.above and not self._too_much.above)
        self._release.hold(
            self._recovered(latched=False, charger=not self._positive.above)
            or (state in (OVERCURRENT, SHORT) and not self._loaded.above)
            or (state == CHARGE_OVERCURRENT and self._no_overcurrent.above)
        )
        # Inactive, it passes no charge either: a body diode would keep the charger from showing its voltage.
        charge = self._may_charge.above and not (self._hot or self._inactive)
        self._drive(values["RSSON"], charge=charge, discharge=not self._hot, drop=DIODE_VOLTS)

    def _pulls(self) -> tuple[float, float]:
        return self.values["RVMD"], self.values["RVMS"]


def _switch_ohms(rsson: float, stated_at: float, supply: float) -> float:
    there, here = np.interp((stated_at, supply), list(SWITCH_OHMS), list(SWITCH_OHMS.values())).tolist()
    return float(rsson * here / there)


class SwitchOnS1(IntegratedFet):
    """CM1103-WC. VM only senses."""

    supplies: ClassVar[Mapping[str, float]] = TRIP_SUPPLIES
    rsson_supply: ClassVar[float] = 3.7
    follows: ClassVar[Mapping[str, str]] = {
        f"{current}{n}": level for current, level in (("IEC", "VEC"), ("ICHA", "VCHA")) for n in TRIP_SUPPLIES
    }
    # Followers that `observable` works out, and that can never be set, with the values that decide them.
    derived: ClassVar[Mapping[str, str]] = {symbol: f"{level} and RSSON" for symbol, level in follows.items()}

    @classmethod
    def observable(cls, values: Mapping[str, float]) -> dict[str, float]:
        seen = super().observable(values) | {"VEC": min(values["VEC"], values["VSHORT"])}
        for symbol, level in cls.follows.items():
            seen[symbol] = abs(seen[level]) / _switch_ohms(
                seen["RSSON"], cls.rsson_supply, cls.supplies[symbol[-1]]
            )
        return seen

    def __init__(self, world: World, die: Die) -> None:
        steps, idle = vm_steps(die), die.part.conditions["idle"]
        steps["TECR"] = steps["TSHORTR"] = Step(idle, idle - RELEASE_DROP, 0.0)
        steps["TCHAR"] = Step(steps["TCHA"].to, steps["TCHA"].level + die.traits.hysteresis, 0.0)
        super().__init__(world, die, "S1", steps, edge_share=0.8)  # a probe lifts S1 late in the edge
        self._loaded = self.comparator(self.across("VM", "VDD"), -RELEASE_DROP, FALLING)
        self._tec = self.current_trip("TEC", steps["TEC"], OVERCURRENT)
        self._tcha = self.current_trip("TCHA", steps["TCHA"], CHARGE_OVERCURRENT)
        self._tecr, self._tshortr, self._tchar = (
            self.detection(symbol, steps[symbol], partial(self.enter, NORMAL))
            for symbol in ("TECR", "TSHORTR", "TCHAR")
        )
        self._ohms = self.values["RSSON"]
        self._gate_low, self._gate_high = (self.monitor(self.across("VDD"), 0.0) for _ in "lh")
        self._gate = self.delay(GATE_LAG, self._follow_supply)
        self.enter(UNPOWERED)

    def _follow_supply(self) -> None:
        supply = round(self.world.value(self.across("VDD")) / GATE_STEP) * GATE_STEP
        self._ohms = _switch_ohms(self.values["RSSON"], self.rsson_supply, supply)
        self._gate_low.move(supply - 0.6 * GATE_STEP)
        self._gate_high.move(supply + 0.6 * GATE_STEP)
        self.react()

    def _protect(self) -> None:
        state, charger = self.state, not self._no_overcurrent.above
        self._gate.hold(state != UNPOWERED and (self._gate_high.above or not self._gate_low.above))
        self._tec.hold(self._senses and self._load.above)
        self._tshort.hold(self._senses and self._short.above)
        self._tcha.hold(self._senses and charger)
        self._tecr.hold(state == OVERCURRENT and not self._loaded.above)
        self._tshortr.hold(state == SHORT and not self._loaded.above)
        self._tchar.hold(state == CHARGE_OVERCURRENT and not charger)
        self._release.hold(
            self._recovered(latched=charger, charger=charger)
            or (state == STARTING and self._vod.above and not self._load.above)
        )
        # On an empty cell the charger itself lifts the gate, so the FET and the diode act as one diode.
        lifted = state == UNPOWERED and "CO" not in self.die.stuck
        self._drive(self._ohms, drop=max(self.values["V0CH"], SNAP) if lifted else DIODE_VOLTS)

    def _pulls(self) -> tuple[float, float]:
        return PULL_UP, PULL_DOWN


def model(part: Part) -> type[Device]:
    if part.options["switch"] == "VM":
        return SwitchOnVm
    stated = {n: part.conditions[f"trip_supply_{n}"] for n in TRIP_SUPPLIES}
    at = round(part.conditions["rsson_supply"], 1) if "RSSON" in part.limits else SwitchOnS1.rsson_supply
    if (stated, at) == (TRIP_SUPPLIES, SwitchOnS1.rsson_supply):
        return SwitchOnS1
    return type("Variant", (SwitchOnS1,), {"supplies": stated, "rsson_supply": at})
