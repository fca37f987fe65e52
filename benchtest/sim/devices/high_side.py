"""The functional description of S-821BA, which drives two FETs in the cell's positive lead."""

import math
from collections.abc import Mapping
from functools import partial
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
)
from benchtest.sim.devices.sensing import Comparator, Looks, Step
from benchtest.sim.network import GROUND, Cell, Element, Signal
from benchtest.sim.world import World

OVERHEAT = "overheat"
POWER_SAVE = "power-save"

# Assumed, as the datasheet is silent: high_side.md.
PUMPING = 1.4  # VDD that the charge pumps need
PUMP_OHMS = 50e3
WAKE_UP = 0.02  # VM - VDD that a device which started with discharge off takes for a charger
BIAS = 0.2  # the resistor that feeds the NTC, as a share of the NTC's resistance at 25 degC
RECOVERY = 0.2e-3  # seconds that VDD needs behind R1 after a burst
DECISIVE = 1e-3  # seconds by which a burst must outlast a timer to be sure to decide it
KELVIN = 273.15

# Each discharge overcurrent threshold on VINI and its delay, from the nearest.
DISCHARGE = {"VDIOV1": "TDIOV1", "VDIOV2": "TDIOV2", "VSHORT": "TSHORT"}
STEPS = {"VDIOV1": "overcurrent_step", "VDIOV2": "overcurrent_2_step", "VSHORT": "short_step"}


class HighSide(Device):
    active_low: ClassVar[bool] = False
    tick_hertz = 4e3  # section 10

    @classmethod
    def observable(cls, values: Mapping[str, float]) -> dict[str, float]:
        seen = dict(values)
        hidden = [
            ("VCL", min, "VCU"),
            ("VDU", max, "VDL"),
            ("VDIOV2", max, "VSHORT"),
            ("VDIOV1", max, "VDIOV2" if "VDIOV2" in seen else "VSHORT"),
            ("TREL", min, "TDET"),
            ("VPSH", max, "VPSL") if cls.active_low else ("VPSL", min, "VPSH"),
        ]
        for symbol, nearer, other in hidden:
            if symbol in seen:
                seen[symbol] = nearer(seen[symbol], seen[other])
        return seen

    def __init__(self, world: World, die: Die) -> None:
        self._steps, conditions = self._stated_steps(die), die.part.conditions
        delays = {**DISCHARGE, "VSHORT2": "TSHORT", "VCIOV": "TCIOV", "VCU": "TCU", "VDL": "TDL", "PS": "TPS"}
        # An edge counts most in TSHORT, where DO falls from its pump to a lowered VM.
        swing = die.values["VDOH"] - conditions["idle"] - conditions["overcurrent_vm"]
        edge_share = math.log(max(swing / conditions["output_threshold"], 1))
        super().__init__(world, die, [(delays[key], step) for key, step in self._steps.items()], edge_share)
        self._options, self._conditions = self.part.options, self.part.conditions
        self._idle = self._conditions["idle"]
        self._needs_charger = self._options["overcurrent_release"] == "charger"
        self._charges_at_0v = self._options["zero_volt_charge"] == "allowed"
        self._has_ps = self._options["ps_pin"] != "none"
        self._biased = self._heat_changed = False
        self._bias_volts = 0.0
        self._blind = self._blind_seconds()
        self.values = self._inner_values()
        self._make_comparators()
        self._make_delays()
        self.enter(UNPOWERED)

    def _stated_steps(self, die: Die) -> dict[str, Step]:
        """The step of each detector's delay, by its threshold."""
        values, conditions = die.values, die.part.conditions
        steps = {
            symbol: Step(0.0, values[symbol], conditions[step])
            for symbol, step in (*STEPS.items(), ("VCIOV", "charge_overcurrent_step"))
            if symbol in values
        }
        steps["VCU"], steps["VDL"] = cell_steps(die, "VCU", "VDL")
        steps["VSHORT2"] = Step(conditions["idle"], values["VSHORT2"], 0.0)
        if die.part.options["ps_pin"] != "none":
            high = conditions["ps_step"]
            steps["PS"] = (
                Step(high, values["VPSL"], 0.0) if self.active_low else Step(0.0, values["VPSH"], high)
            )
        return steps

    def _blind_seconds(self) -> float:
        """For how long from the start of a burst the overcharge comparators are not looked at.

        A burst pulls VDD down through R1. If it is sure to reset the detection and to complete the release,
        it sets both thresholds. Otherwise they would be left to chance, so the device looks between bursts.
        """
        bursts, traits = self.bursts, self.traits
        timers = max(traits.timer_memory_cell, traits.release_delay) + DECISIVE
        if not bursts or (bursts.seconds > timers and not traits.sample_period):
            return 0.0
        return min(bursts.seconds + RECOVERY + 8 * self.tau + 3 * self.lag, 0.9 * bursts.beat.period)

    def _between_bursts(self, looks: Looks | None) -> Looks:
        def later(now: float) -> float:
            assert self.bursts
            time = looks(now) if looks else now
            return max(time, self.bursts.beat.last(time) + self._blind)

        return later

    def _inner_values(self) -> dict[str, float]:
        """The true values, less what the datasheet's test circuits add to them."""
        values, conditions = dict(self.values), self._conditions
        amps = values["IOPE"]
        if self.bursts:
            amps *= self.bursts.base if self._blind else self.bursts.peak
        for symbol in ("VCU", "VCL"):  # R1 and the supply current make a divider
            values[symbol] /= 1 + conditions["r1"] * amps / conditions["iope_supply"]
        if self.bursts and not self._blind:  # a burst resets the detection only through its hysteresis
            dip = conditions["r1"] * (amps - values["IOPE"] * self.bursts.base)
            values["VCU"] += min(2 * self.band_between(values["VCU"] - values["VCL"]), dip)
        for symbol in values.keys() & {"TTDET", "TTREL"}:  # from the start of a waking; it decides at the end
            values[symbol] = max(values[symbol] - conditions["ntc_awake"], 1e-6)
        return values

    def _make_comparators(self) -> None:
        values, conditions = self.values, self._conditions
        vdd, vm, charger = self.across("VDD"), self.across("VM"), self.across("VM", "VDD")

        def on_vini(symbol: str, way: int) -> Comparator:
            band = min(self.traits.hysteresis / 2, abs(values[symbol]) / 4)  # so that it resets at 0 V
            noise = self.die.imperfections.vini_noise
            return self.comparator(self.across("VINI", "VDD"), values[symbol], way, noise=noise, band=band)

        self._pumping = self.monitor(vdd, PUMPING, 0.05)
        self._vcu, self._vcl = self.on_cell("VCU", "VCL", RISING, "TCU")
        self._vdl, self._vdu = self.on_cell("VDL", "VDU", FALLING, "TDL")
        if self._blind:
            self._vcu.looks = self._vcl.looks = self._between_bursts(self._vcu.looks)
        self._discharge = {symbol: on_vini(symbol, FALLING) for symbol in DISCHARGE if symbol in values}
        self._vciov = on_vini("VCIOV", RISING)
        self._vshort2 = self.comparator(vm, values["VSHORT2"], FALLING)
        self._no_load = self.comparator(charger, conditions["load_vm"])
        self._charger = self.comparator(charger, 0.0)
        self._woken = self.comparator(charger, WAKE_UP)
        self._awake = Lagging(self, self.monitor(charger, conditions["sleep_vm"], SNAP))
        if self._needs_charger:
            self._released = self.comparator(charger, values["VDRIOV"] - self._idle, RISING)
        else:
            self._released = self.comparator(
                self._over_share("VM", values["VRIOV"] / self._idle), 0.0, RISING
            )
        if self._charges_at_0v:
            self._may_charge = Lagging(self, self.comparator(vm, values["V0CHA"], RISING, band=SNAP))
        else:
            self._may_charge = Lagging(self, self.comparator(vdd, values["V0INH"], FALLING, band=SNAP))
        if self._has_ps:
            self._ps = [self._on_ps("VPSH", RISING), self._on_ps("VPSL", FALLING)]

    def _over_share(self, pin: str, share: float) -> Signal:
        """How far a pin is above a share of VDD."""
        return ((self.node(pin), 1.0), (self.node("VDD"), -share))

    def _on_ps(self, symbol: str, way: int) -> Comparator:
        level, band = self.values[symbol], self.band_between(self.values["VPSH"] - self.values["VPSL"])
        # Table 2 offers each level from VSS or from VDD; the typical value tells which.
        if (self.part.spec(symbol).typ or level) > self._idle / 2:
            return self.comparator(self.across("PS", "VDD"), level - self._idle, way, band=band)
        return self.comparator(self.across("PS"), level, way, band=band)

    def _make_delays(self) -> None:
        conditions, steps = self._conditions, self._steps
        wait = self._blind**2 / (2 * self.bursts.beat.period) if self.bursts else 0.0
        self._tcu = self.cell_trip("TCU", steps["VCU"], OVERCHARGE, wait)
        self._tdl = self.cell_trip("TDL", steps["VDL"], OVERDISCHARGE)
        self._tciov = self.current_trip("TCIOV", steps["VCIOV"], CHARGE_OVERCURRENT)
        self._tshort2 = self.current_trip("TSHORT", steps["VSHORT2"], OVERCURRENT)
        first = max(self.values[symbol] for symbol in self._discharge)
        self._counts = {
            symbol: self.detection(
                DISCHARGE[symbol],
                steps[symbol]._replace(level=first),
                self.react,
                memory=self.traits.timer_memory_vm,
            )
            for symbol in self._discharge
        }
        self._retry = self.release(conditions["release_delay"])
        self._release = self.release()
        if self._has_ps:
            self._tps = self.detection("TPS", steps["PS"], partial(self.enter, POWER_SAVE))
        if self._options["overheat"]:
            self._ttdet = self.detection("TTDET", None, partial(self.enter, OVERHEAT))
            self._ttrel = self.detection("TTREL", None, partial(self.enter, NORMAL))
            self._resting = self.delay(conditions["ntc_period"] - conditions["ntc_awake"], self._bias)
            self._sensing = self.delay(conditions["ntc_awake"], self._sense)

    # The state machine

    def enter(self, state: str) -> None:
        self._heat_changed = False
        super().enter(state)

    def react(self) -> None:
        if self.powers(self._vdl):
            return
        if self._overcurrent():
            self.enter(OVERCURRENT)
            return
        self._hold_delays()
        outputs = self.outputs(self._co(), self._do())
        self.place([*outputs, self._supply(), *self._vm_pull(), *self._ps_pull(), *self._th()])

    def _watches_discharge(self) -> bool:
        return self.state == NORMAL or (self.state == OVERCHARGE and not self._vcu.above)

    def _overcurrent(self) -> bool:
        """Every delay counts from the first threshold that VINI passes, and trips once its own is passed."""
        passed = {symbol for symbol, watch in self._discharge.items() if not watch.above}
        counting = self._watches_discharge() and bool(passed)
        for count in self._counts.values():
            count.hold(counting)
        return counting and any(self._counts[symbol].done for symbol in passed)

    def _hold_delays(self) -> None:
        state = self.state
        self._awake.follow()
        self._may_charge.follow()
        self._tcu.hold(state == NORMAL and self._vcu.above)
        self._tdl.hold(state in (NORMAL, STARTING) and not self._vdl.above)
        self._tciov.hold(state == NORMAL and self._vciov.above)
        self._tshort2.hold(self._watches_discharge() and not self._vshort2.above)
        self._retry.hold(state == OVERCURRENT and self._released.above)
        self._release.hold(self._releasing())
        if self._has_ps:
            asked = not self._ps[1].above if self.active_low else self._ps[0].above
            self._tps.hold(asked and state not in (UNPOWERED, POWER_SAVE))
        if self._options["overheat"]:
            running = state in (NORMAL, OVERHEAT)
            self._biased &= running
            self._resting.hold(running and not self._biased)
            self._sensing.hold(self._biased)
            self._ttdet.hold(state == NORMAL and self._heat_changed)
            self._ttrel.hold(state == OVERHEAT and self._heat_changed)

    def _releasing(self) -> bool:
        if self.state == OVERCHARGE:
            loaded, recovered = not self._no_load.above, not self._vcl.above
            below = not self._vcu.above
            recovered = recovered and (below or self.overlaps("VCL", "VCU"))
            if self._options["overcharge_hysteresis"]:
                return below if loaded else recovered
            return loaded and recovered
        if self.state == OVERDISCHARGE:
            if self._charger.above:
                return self._vdl.above
            return self._vdu.above and not self._asleep() and (self._vdl.above or self.overlaps("VDL", "VDU"))
        if self.state == CHARGE_OVERCURRENT:
            return not self._no_load.above
        if self.state == POWER_SAVE:
            high, low = (level.above == self.active_low for level in self._ps)
            if self.overlaps("VPSL", "VPSH"):
                return high if self.active_low else low
            return high and low
        return self.state == STARTING and self._vdl.above and self._woken.above

    def _asleep(self) -> bool:
        return self.state == OVERDISCHARGE and bool(self._options["sleep"]) and not self._awake.above

    # The NTC, from TH to VSS

    def _bias(self) -> None:
        self._biased, self._bias_volts = True, self.world.value(self.across("VDD"))
        self.react()

    def _sense(self) -> None:
        r25, b = self._conditions["ntc_r25"], self._conditions["ntc_b"]

        def hotter_than(symbol: str) -> bool:
            ohms = r25 * math.exp(
                b * (1 / (self.values[symbol] + KELVIN) - 1 / (25 + KELVIN))
            )  # equation (2)
            margin = self.world.value(self.across("TH")) - self._bias_volts * ohms / (ohms + BIAS * r25)
            return margin < self.die.random.gauss(0, self.die.imperfections.comparator_noise)

        hot = hotter_than("TDET")
        held = hot and not self.overlaps("TREL", "TDET")
        self._heat_changed = hot if self.state == NORMAL else not (held or hotter_than("TREL"))
        self._biased = False
        self.react()

    def _th(self) -> list[Element]:
        if not self._biased:
            return []
        # Not drawn from VDD: IOPE is a mean, and holds this current already.
        return [Cell(self.node("TH"), GROUND, self._bias_volts, BIAS * self._conditions["ntc_r25"])]

    # The other pins

    def _pump(self, output: str) -> Cell:
        volts = self.values[f"V{output}H"] - self._idle if self._pumping.above else 0.0
        return Cell(self.node(output), self.node("VDD"), volts, PUMP_OHMS)

    def _co(self) -> Cell:
        on = self.state not in (OVERCHARGE, CHARGE_OVERCURRENT, OVERHEAT, POWER_SAVE)
        if not (self._charges_at_0v and self._pumping.above):
            on = on and self._may_charge.above
        if not self.is_high("CO", on):
            return self.resistor("CO", "VDD", "RCOL")
        if self._asleep() or not self._pumping.above:
            return self.resistor("CO", "VM", "RCOL")  # only a charger can raise the gate
        return self._pump("CO")

    def _do(self) -> Cell:
        if self.is_high("DO", self.state in (NORMAL, OVERCHARGE, CHARGE_OVERCURRENT)):
            return self._pump("DO")
        return self.resistor("DO", "VM", "RDOL")

    def _supply(self) -> Element:
        if self.state == POWER_SAVE:
            return self.consumption("IPS", self._conditions["ips_supply"])
        if self._asleep():
            return self.consumption("IPDN", self._conditions["sleep_supply"])
        if self.state == OVERDISCHARGE and not self._options["sleep"]:
            return self.consumption("IOPED", self._conditions["sleep_supply"])
        return self.consumption("IOPE", self._conditions["iope_supply"])

    def _vm_pull(self) -> list[Element]:
        if self.state == OVERCURRENT and not self._needs_charger:
            return [self.resistor("VM", "VDD", "RVMD")]
        if self.state in (OVERDISCHARGE, OVERCURRENT) or (self.state == STARTING and self.traits.starts_off):
            return [self.resistor("VM", GROUND, "RVMS")]
        return []

    def _ps_pull(self) -> list[Element]:
        if not self._has_ps:
            return []
        pull = self._options["ps_pull_saving" if self.state == POWER_SAVE else "ps_pull"]
        return [
            Cell(self.node("PS"), self.node("VDD") if pull == "up" else GROUND, 0.0, self._conditions["rps"])
        ]


def model(part: Part) -> type[Device]:
    equal = {"overcharge_hysteresis": ("VCL", "VCU"), "overdischarge_hysteresis": ("VDU", "VDL")}

    class Variant(HighSide):
        follows: ClassVar[Mapping[str, str]] = dict(
            pair for option, pair in equal.items() if not part.options[option]
        )
        active_low = part.options["ps_pin"] == "active_low"

    return Variant
