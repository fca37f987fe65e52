"""The functional description of CM1003-S and CM1006-B, which drive two FETs in the cell's negative lead."""

import math
from collections.abc import Mapping
from typing import ClassVar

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
    Lagging,
    cell_steps,
    vm_steps,
)
from benchtest.sim.network import GROUND, Cell, Element
from benchtest.sim.world import World

NO_CHARGER = 0.7  # VM from which a part with sleep stays in overdischarge
SLEEP = 0.1  # VDD - VM below which it sleeps


class LowSide(Device):
    follows: ClassVar[Mapping[str, str]] = {"VDIOV": "VEC"}

    @classmethod
    def observable(cls, values: Mapping[str, float]) -> dict[str, float]:
        return {
            **values,
            "VOCR": min(values["VOCR"], values["VOC"]),
            "VODR": max(values["VODR"], values["VOD"]),
            "VEC": min(values["VEC"], values["VSHORT"]),
        }

    def __init__(self, world: World, die: Die) -> None:
        steps = vm_steps(die)
        steps["TOC"], steps["TOD"] = cell_steps(die, "VOC", "VOD")
        super().__init__(world, die, steps.items(), edge_share=math.log(2))  # to half the swing
        values, options, conditions = self.values, self.part.options, self.part.conditions
        vdd, vm, headroom = self.across("VDD"), self.across("VM"), self.across("VDD", "VM")
        idle = conditions["idle"]
        self._sleeps = bool(options["sleep"])
        self._self_recovers = bool(options["overcharge_self_recovery"])
        self._needs_charger = options["overcurrent_release"] == "charger"
        self._charges_at_0v = options["zero_volt_charge"] == "allowed"

        self._voc, self._vocr = self.on_cell("VOC", "VOCR", RISING, "TOC")
        self._vod, self._vodr = self.on_cell("VOD", "VODR", FALLING, "TOD")
        if options["release_voltage"] == "VRIOV" and not self._needs_charger:
            band = None
            self._loaded = self.comparator(self.across("VM", "VDD"), values["VRIOV"] - idle, FALLING)
        else:
            vdiov = values.get("VDIOV", values["VEC"])
            band = self.band_between(values["VEC"] - vdiov)
            self._loaded = self.comparator(vm, vdiov, FALLING, band=band)
        self._vec = self.comparator(vm, values["VEC"], RISING, band=band)
        self._vshort = self.comparator(vm, values["VSHORT"], RISING)
        self._vcha = self.comparator(vm, values["VCHA"], FALLING)
        at_vcha = options["charger_detection"] == "VCHA"
        self._no_charger = self._vcha if at_vcha else self.comparator(vm, 0.0)
        if self._sleeps:
            self._stays_off = self._vec if at_vcha else self.comparator(vm, NO_CHARGER)
            self._awake = self.monitor(headroom, SLEEP, SNAP)
        if self._charges_at_0v:
            self._may_charge = Lagging(self, self.comparator(headroom, values["V0CH"], RISING, band=SNAP))
        else:
            self._may_charge = Lagging(self, self.comparator(vdd, values["V0IN"], FALLING, band=SNAP))

        self._toc = self.cell_trip("TOC", steps["TOC"], OVERCHARGE)
        self._tod = self.cell_trip("TOD", steps["TOD"], OVERDISCHARGE)
        self._tec = self.current_trip("TEC", steps["TEC"], OVERCURRENT)
        self._tshort = self.current_trip("TSHORT", steps["TSHORT"], OVERCURRENT)
        self._tcha = self.current_trip("TCHA", steps["TCHA"], CHARGE_OVERCURRENT)
        self._release = self.release()
        self.enter(UNPOWERED)

    def react(self) -> None:
        if self.powers(self._vod):
            return
        self._may_charge.follow()
        normal = self.state == NORMAL
        self._toc.hold(normal and self._voc.above)
        self._tod.hold(self.state in (NORMAL, STARTING) and not self._vod.above)
        self._tec.hold(normal and self._vec.above)
        self._tshort.hold(normal and self._vshort.above)
        self._tcha.hold(normal and not self._vcha.above)
        self._release.hold(self._releasing())
        self.place([*self.outputs(self._co(), self._do()), self._supply(), *self._vm_resistors()])

    def _releasing(self) -> bool:
        if self.state == OVERCHARGE:
            recovered = not self._vocr.above and (self._self_recovers or self._no_charger.above)
            if self._voc.above:
                return recovered and not self._vec.above and self.overlaps("VOCR", "VOC")
            return self._vec.above or recovered
        if self.state == OVERDISCHARGE:
            recovered = self._vodr.above and not (self._sleeps and self._stays_off.above)
            if not self._vod.above:
                return recovered and self._no_charger.above and self.overlaps("VOD", "VODR")
            return not self._no_charger.above or recovered
        if self.state == OVERCURRENT:
            return not self._loaded.above
        if self.state == CHARGE_OVERCURRENT:
            return self._vcha.above
        return self.state == STARTING and self._vod.above and not self._vec.above

    def _co(self) -> Cell:
        on = self.state not in (OVERCHARGE, CHARGE_OVERCURRENT)
        if self.state == UNPOWERED or not self._charges_at_0v:
            on = on and self._may_charge.above
        if self.is_high("CO", on):
            return self.resistor("CO", "VDD", "RCOH")
        return self.resistor("CO", "VM", "RCOL")

    def _do(self) -> Cell:
        if self.is_high("DO", self.state in (NORMAL, OVERCHARGE, CHARGE_OVERCURRENT)):
            return self.resistor("DO", "VDD", "RDOH")
        return self.resistor("DO", GROUND, "RDOL")

    def _supply(self) -> Element:
        if self.state == OVERDISCHARGE and not (self._sleeps and self._awake.above):
            return self.consumption("IPDN" if self._sleeps else "IOPED", self.part.conditions["sleep_supply"])
        return self.consumption("IOPE", self.part.conditions["iope_supply"])

    def _vm_resistors(self) -> list[Element]:
        if self.state == OVERCURRENT and not self._needs_charger:
            return [self.resistor("VM", GROUND, "RVMS")]
        if self.state in (OVERDISCHARGE, OVERCURRENT) or (self.state == STARTING and self.traits.starts_off):
            return [self.resistor("VM", "VDD", "RVMC")]
        return []


def model(part: Part) -> type[Device]:
    return LowSide
