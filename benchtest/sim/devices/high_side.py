"""The functional description of S-821BA, which drives two FETs in the cell's positive lead."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import ClassVar

from benchtest.parts.model import Part
from benchtest.sim.devices.device import Delay, Device, Die
from benchtest.sim.network import GROUND, Cell, Element, Signal
from benchtest.sim.world import Watch, World

UNPOWERED = "unpowered"
STARTING = "starting"
NORMAL = "normal"
OVERCHARGE = "overcharge"
OVERDISCHARGE = "overdischarge"
OVERCURRENT = "discharge overcurrent"
CHARGE_OVERCURRENT = "charge overcurrent"
OVERHEAT = "overheat"
POWER_SAVE = "power-save"

# Assumed, as the datasheet is silent: docs/kinds/high-side-device.md.
OPERATING = 1.0  # VDD that the logic needs
PUMPING = 1.4  # VDD that the charge pumps need
PUMP_OHMS = 50e3
WAKE_UP = 0.02  # VM - VDD that a device which started with discharge off takes for a charger
BIAS = 0.2  # the resistor that feeds the NTC, as a share of the NTC's resistance at 25 degC
SNAP = 1e-3  # half the hysteresis of the comparators that act at once
RESPONSE = 50e-6  # seconds that those comparators take
KELVIN = 273.15

# Each discharge overcurrent threshold on VINI and its delay, from the nearest.
DISCHARGE = {"VDIOV1": "TDIOV1", "VDIOV2": "TDIOV2", "VSHORT": "TSHORT"}


class _Lagging:
    """A comparator with a response time. Switching CO kicks its input, so without one it would oscillate."""

    def __init__(self, world: World, watch: Watch, react: Callable[[], None]) -> None:
        self._watch, self._react, self.above = watch, react, False
        self.delay = Delay(world, RESPONSE, self._switch, None)

    def follow(self) -> None:
        self.delay.hold(self._watch.above != self.above)

    def _switch(self) -> None:
        self.above = not self.above
        self._react()


class HighSide(Device):
    active_low: ClassVar[bool] = False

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
        super().__init__(world, die)
        self._options, self._conditions = self.part.options, self.part.conditions
        self._idle = self._conditions["idle"]
        self._needs_charger = self._options["overcurrent_release"] == "charger"
        self._charges_at_0v = self._options["zero_volt_charge"] == "allowed"
        self._has_ps = self._options["ps_pin"] != "none"
        self._elapsed: set[str] = set()  # thresholds whose delay has run out since VINI passed VDIOV1
        self._biased = self._heat_changed = False
        self._bias_volts = 0.0
        self.values = self._inner_values()
        self._make_comparators()
        self._make_delays()
        self.enter(UNPOWERED)

    def _inner_values(self) -> dict[str, float]:
        """The true values, less what the datasheet's test circuits add to them."""
        values, conditions = dict(self.values), self._conditions
        for symbol in ("VCU", "VCL"):  # R1 and the supply current make a divider
            values[symbol] /= 1 + conditions["r1"] * values["IOPE"] / conditions["iope_supply"]
        for symbol in values.keys() & {"TTDET", "TTREL"}:  # from the start of a waking; it decides at the end
            values[symbol] = max(values[symbol] - conditions["ntc_awake"], 1e-6)
        return values

    def _make_comparators(self) -> None:
        values, conditions = self.values, self._conditions
        vdd, vm, charger = self.across("VDD"), self.across("VM"), self.across("VM", "VDD")
        on_vini = partial(
            self.comparator, self.across("VINI", "VDD"), noise=self.die.imperfections.vini_noise
        )

        self._powered = self.comparator(vdd, OPERATING, noise=0, hysteresis=0.05)
        self._pumping = self.comparator(vdd, PUMPING, noise=0, hysteresis=0.05)
        self._vcu, self._vcl, self._vdl, self._vdu = (
            self.comparator(vdd, values[symbol]) for symbol in ("VCU", "VCL", "VDL", "VDU")
        )
        self._discharge = {symbol: on_vini(values[symbol]) for symbol in DISCHARGE if symbol in values}
        self._vciov = on_vini(values["VCIOV"])
        self._vshort2 = self.comparator(vm, values["VSHORT2"])
        self._no_load = self.comparator(charger, conditions["load_vm"])
        self._charger = self.comparator(charger, 0.0)
        self._woken = self.comparator(charger, WAKE_UP)
        self._awake = self._lagging(
            self.comparator(charger, conditions["sleep_vm"], noise=0, hysteresis=SNAP)
        )
        if self._needs_charger:
            self._released = self.comparator(charger, values["VDRIOV"] - self._idle)
        else:
            self._released = self.comparator(self._over_share("VM", values["VRIOV"] / self._idle), 0.0)
        # The test of V0CHA raises its signal and that of V0INH lowers it: each meets the true value.
        if self._charges_at_0v:
            self._may_charge = self._lagging(self.comparator(vm, values["V0CHA"] - SNAP, hysteresis=SNAP))
        else:
            self._may_charge = self._lagging(self.comparator(vdd, values["V0INH"] + SNAP, hysteresis=SNAP))
        if self._has_ps:
            self._ps = [self._on_ps("VPSH"), self._on_ps("VPSL")]

    def _lagging(self, watch: Watch) -> _Lagging:
        lagging = _Lagging(self.world, watch, self.react)
        self._delays.append(lagging.delay)
        return lagging

    def _over_share(self, pin: str, share: float) -> Signal:
        """How far a pin is above a share of VDD."""
        return ((self.node(pin), 1.0), (self.node("VDD"), -share))

    def _on_ps(self, symbol: str) -> Watch:
        # Table 2 offers each level from VSS or from VDD; the typical value tells which.
        if (self.part.spec(symbol).typ or self.values[symbol]) > self._idle / 2:
            return self.comparator(self.across("PS", "VDD"), self.values[symbol] - self._idle)
        return self.comparator(self.across("PS"), self.values[symbol])

    def _make_delays(self) -> None:
        conditions, recover = self._conditions, partial(self.enter, NORMAL)
        self._tcu = self._trip("TCU", OVERCHARGE, conditions["overcharge_step"])
        self._tdl = self._trip("TDL", OVERDISCHARGE, conditions["overdischarge_step"])
        self._tciov = self._trip("TCIOV", CHARGE_OVERCURRENT)
        self._tshort2 = self._trip("TSHORT", OVERCURRENT)
        self._counts = {
            symbol: self.detection(DISCHARGE[symbol], self._idle, partial(self._counted, symbol))
            for symbol in self._discharge
        }
        self._retry = self._fixed(conditions["release_delay"], recover)
        self._release = self.release(recover)
        if self._has_ps:
            self._tps = self._trip("TPS", POWER_SAVE)
        if self._options["overheat"]:
            self._ttdet, self._ttrel = self._trip("TTDET", OVERHEAT), self._trip("TTREL", NORMAL)
            self._resting = self._fixed(conditions["ntc_period"] - conditions["ntc_awake"], self._bias)
            self._sensing = self._fixed(conditions["ntc_awake"], self._sense)

    def _trip(self, symbol: str, state: str, supply: float | None = None) -> Delay:
        return self.detection(symbol, supply or self._idle, partial(self.enter, state))

    def _fixed(self, seconds: float, action: Callable[[], None]) -> Delay:
        self._delays.append(Delay(self.world, seconds, action, None))
        return self._delays[-1]

    # The state machine

    def enter(self, state: str) -> None:
        self._heat_changed = False
        super().enter(state)

    def react(self) -> None:
        if self._powered.above == (self.state == UNPOWERED):
            self.enter(STARTING if self._powered.above else UNPOWERED)
        elif self.state == STARTING and self._vdl.above and not self.traits.starts_off:
            self.enter(NORMAL)
        elif self._overcurrent():
            self.enter(OVERCURRENT)
        else:
            self._hold_delays()
            self.place(
                [self._co(), self._do(), self._supply(), *self._vm_pull(), *self._ps_pull(), *self._th()]
            )

    def _watches_discharge(self) -> bool:
        return self.state == NORMAL or (self.state == OVERCHARGE and not self._vcu.above)

    def _overcurrent(self) -> bool:
        """Every delay counts from the first threshold that VINI passes, and trips once its own is passed."""
        passed = {symbol for symbol, watch in self._discharge.items() if not watch.above}
        counting = self._watches_discharge() and bool(passed)
        if not counting:
            self._elapsed.clear()
        for symbol, delay in self._counts.items():
            delay.hold(counting and symbol not in self._elapsed)
        return bool(passed & self._elapsed)

    def _counted(self, symbol: str) -> None:
        self._elapsed.add(symbol)
        self.react()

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
            if self._options["overcharge_hysteresis"]:
                return not self._vcu.above and (loaded or recovered)
            return not self._vcu.above and loaded and recovered
        if self.state == OVERDISCHARGE:
            return self._vdl.above and (self._charger.above or (self._vdu.above and not self._asleep()))
        if self.state == CHARGE_OVERCURRENT:
            return not self._no_load.above
        if self.state == POWER_SAVE:
            return all(watch.above == self.active_low for watch in self._ps)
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
        self._heat_changed = hot if self.state == NORMAL else not (hot or hotter_than("TREL"))
        self._biased = False
        self.react()

    def _th(self) -> list[Element]:
        if not self._biased:
            return []
        # Not drawn from VDD: IOPE is a mean, and holds this current already.
        return [Cell(self.node("TH"), GROUND, self._bias_volts, BIAS * self._conditions["ntc_r25"])]

    # The other pins

    def _pump(self, output: str) -> Element:
        volts = self.values[f"V{output}H"] - self._idle if self._pumping.above else 0.0
        return Cell(self.node(output), self.node("VDD"), volts, PUMP_OHMS)

    def _co(self) -> Element:
        on = self.state not in (OVERCHARGE, CHARGE_OVERCURRENT, OVERHEAT, POWER_SAVE)
        if not (self._charges_at_0v and self._pumping.above):
            on = on and self._may_charge.above
        if not self.is_high("CO", on):
            return self.resistor("CO", "VDD", "RCOL")
        if self._asleep() or not self._pumping.above:
            return self.resistor("CO", "VM", "RCOL")  # only a charger can raise the gate
        return self._pump("CO")

    def _do(self) -> Element:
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
