"""An SMU channel as a procedure sees it: on a pair of pins, corrected, and behind the interlock."""

import math
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import lru_cache
from typing import Protocol, cast

from benchtest.bench.divider import UNDIVIDED, as_drawn
from benchtest.bench.output import Output
from benchtest.bench.setting import Fit as Fit
from benchtest.bench.setting import Setting as Setting
from benchtest.bench.wiring import LEAD, Switch, Wiring
from benchtest.clock import Clock
from benchtest.errors import InterlockError, StationError
from benchtest.instruments import protocols
from benchtest.instruments.protocols import Job, Quantity, Range, Reading, Smu, TimedSmu

CELL_VOLTS = 6.0  # one fixed range holds a cell's voltages, since a range change glitches
HUM_NPLC = 5.0  # whole cycles of either mains
AWAKE_VOLTS = 1.45  # a supply that rises through this may start the device anew


class Host(Protocol):
    """What a source needs of its bench."""

    clock: Clock
    wiring: Wiring

    def allow(self, source: "Source", setting: Setting | None) -> None: ...

    def switching_on(self, source: "Source") -> None: ...

    def route(self) -> None: ...

    def wait(self, seconds: float) -> None: ...


def _with_next(smu: object, may: bool = True) -> AbstractContextManager[None]:
    """Where the driver can, it sends what is set within as part of its next message."""
    return smu.with_next() if may and hasattr(smu, "with_next") else nullcontext()


class Source:
    lead_hum = 0.0  # amplitude in volts, as the correction found it
    moved = woke = -math.inf  # when the level last changed, and last rose through AWAKE_VOLTS
    reached = 0.0, 0.0  # its lowest and highest level, since a procedure last reset this
    fitted_cold = 0.0  # `cold` when its ranges were last fitted
    shorted = False  # when its lead was last looked for

    def __init__(self, bench: Host, name: str, smu: Smu, id: str) -> None:
        """`name` is its role, if it has one, and `id` its channel as the wiring spells it."""
        self._bench, self.name, self.smu, self.id = bench, name, smu, id
        self.channel, self.reach = id.partition(".")[2], bench.wiring.sources[id]
        self.output = Output(smu.sources[self.channel], lambda: bench.switching_on(self))
        self.driver = cast(protocols.Source, self.output)
        self._range_for = lru_cache(64)(self.driver.source_range)
        self.timed = isinstance(smu, TimedSmu)
        self.fits: dict[Range, Fit] = {}
        self.dividers = {pair: as_drawn(bench.wiring, pair) for pair in self.reach}
        self.setting: Setting | None = None  # None while disconnected
        self.live = False  # a voltage source stays on while a switch keeps it off the pins
        self._rest = 0.0  # the pause that the safe area asks for after the running job
        self._rested = 0.0  # when it allows the next pulse
        self._running: list[Source] = []
        self._ends = 0.0  # when its own job is over

    @property
    def present(self) -> Setting:
        if self.setting is None:
            raise StationError(
                f"The procedure uses {self.name} without connecting it. Call its connect() first."
            )
        return self.setting

    @property
    def timer(self) -> TimedSmu:
        if not self.timed:
            raise InterlockError(
                f"Refused: {self.id} has no timer for pulses. List one in the procedure's needs."
            )
        return self.smu  # type: ignore[return-value]

    @property
    def reading_lag(self) -> float:
        """Seconds that each reading of a job needs beyond what `Job` allows."""
        return getattr(self.smu, "reading_lag", 0.0)

    @property
    def cold(self) -> float:
        """The share of its specification by which it may be further off, until it has warmed up."""
        return self.smu.cold() if hasattr(self.smu, "cold") else 0.0

    @property
    def drift(self) -> float:
        """The same of what it may have moved since it was fitted."""
        return abs(self.cold - self.fitted_cold) if self.fits else 0.0

    @property
    def level(self) -> float:
        return self.present.level

    @property
    def range(self) -> Range:
        """The instrument's, but with the settling of any filter at the socket added."""
        used, filtered = self._range, self.present.divider.settling
        return replace(used, settling=used.settling + filtered) if filtered else used

    @property
    def _range(self) -> Range:
        now = self.present
        if now.dropped:
            return self._range_for("A", now.own_span / now.dropped.gain)
        return self._range_for(now.quantity, now.own_span)

    @property
    def hum(self) -> float:
        """The amplitude that reaches the pins. A forced current is the same whatever its leads pick up."""
        return self.lead_hum * self.present.divider.ratio if self.lead_hum and self._forces == "V" else 0.0

    @property
    def _forces(self) -> Quantity:
        return "A" if self.present.dropped else self.present.quantity

    def drop_across(self, ohms: float) -> None:
        """Make this pair's volts from now on by a current through its resistor of about `ohms`.

        The channel's own voltmeter finds the resistance, with the device's input beside it.
        """
        self.set(0.0)
        setting, driver = self.present, self.driver
        ohms, span = setting.divider.ohms or ohms, setting.own_span
        amps, limit = 0.5 * span / ohms, 2 * span

        def volts() -> Reading:
            return driver.read("V", span, nplc=HUM_NPLC)

        offset, meter = volts().value, self.fits[self._range].meter
        self._switch_off()
        driver.configure("A", span / ohms, limit)
        self.setting, self.live = setting._replace(dropped=Fit(ohms, 0.0, meter)), True
        driver.on()
        zero = volts().value
        driver.set(-amps)
        gain, own = (zero - volts().value) / amps, driver.measure_range("V", span)
        if not 0.5 < gain / ohms < 2:
            self.disconnect()
            return self.connect(setting.pair, span=setting.span, limit=setting.limit)
        fit = Fit(gain, zero - offset, replace(meter, gain=meter.gain + own.gain))
        self.setting = setting._replace(dropped=fit)
        return self._force(0.0)

    def connect(
        self,
        pair: str,
        level: float = 0.0,
        *,
        quantity: Quantity = "V",
        span: float = CELL_VOLTS,
        limit: float = 0.01,
    ) -> None:
        """Put `level` on a pair of pins. The range for +/- span is set while the pins are out of reach."""
        power = pair in self._bench.wiring.power
        by = self.dividers.get(pair, UNDIVIDED) if quantity == "V" else UNDIVIDED
        span = span if by is UNDIVIDED else min(span, CELL_VOLTS * by.ratio)
        old, new = self.setting, Setting(pair, quantity, span, limit, level, power=power, divider=by)
        same_range = old and (old.quantity, old.span, old.limit, old.divider) == (quantity, span, limit, by)
        if old and same_range and old.pair == pair:
            self.set(level)
        elif old and power and (old.pair, old.quantity, old.span) == (pair, quantity, span):
            self._bench.allow(self, new)
            self.driver.set_limit(limit)
            self.setting = old._replace(limit=limit)
            self.set(level)
        elif (
            old
            and old.pair == pair
            and self.reach[pair] == LEAD
            and quantity != old.quantity
            and not old.dropped
        ):
            # Between watching an output and driving it. This spares the output's relay.
            self._bench.allow(self, new.at(level, (0.0,)))
            self.driver.configure(quantity, new.own_span, limit)
            self.setting = new.at(0.0)
            self.set(level)
        elif old and same_range and old.level == level and not (power or old.power or old.dropped):
            self._bench.allow(self, None)  # relays open before others close
            self._bench.allow(self, new)
            self.setting = new
            self._bench.route()
        elif old and self._rests_between(old, new):
            self.driver.configure(quantity, new.own_span, limit)
            self.setting = new
            self.driver.set(self._raw([level])[0])
            self.driver.on()
        else:
            self._bench.allow(self, new)
            self.disconnect()
            if quantity == "A" and not (power and self._rest_at(limit)):
                self._switch_off()  # so that its relay closes cold
            self.setting = new
            raw, self.setting = self._raw([level])[0], None
            with _with_next(self.smu, bool(raw)):
                self.driver.configure(quantity, new.own_span, limit)
            self.setting = new
            if raw:
                self.driver.set(raw)
            # A current source must find its load in place; a voltage source must be at its level first.
            self.live, steps = True, (self.driver.on, self._bench.route)
            for step in steps if quantity == "V" else reversed(steps):
                step()

    def disconnect(self) -> None:
        if self.setting:
            self._bench.allow(self, None)
            # Left on, a current would charge its cable up to the clamp. A lead has no other switch.
            # On the power path the interlock allows for either clamp, so the source need only rest.
            switched = isinstance(self.reach[self.setting.pair], Switch)
            rests = switched and self.setting.power and self._rest_at(self.setting.limit)
            if not rests and (self._forces == "A" or not switched):
                self._switch_off()
            self.setting = None
            self._bench.route()

    def _rest_at(self, volts: float) -> bool:
        """Give 0 A within this clamp with the output relay closed, if the driver can. It stays `live`."""
        if not (self.live and hasattr(self.driver, "rest")):
            return False
        self.driver.rest(volts)
        return True

    def _rests_between(self, old: Setting, new: Setting) -> bool:
        """Rest, if it can stay on its pins while it changes between volts and amperes."""
        if old.pair != new.pair or old.quantity == new.quantity or old.dropped:
            return False
        self._bench.allow(self, new)
        current = new if new.quantity == "A" else old
        try:  # its offset may take an open pin to either clamp
            self._bench.allow(self, current.at(current.level, (-current.span, current.span)))
        except InterlockError:
            return False
        return self._rest_at(current.limit)

    def _switch_off(self) -> None:
        if self.live:
            self.driver.off()
            self.live = False

    def furthest(self, level: float) -> float:
        """`level`, or the voltage on the way to it at which a rating or the range ends. Sends nothing."""
        if self.present.quantity != "V" or self._may_take(level):
            return level
        good = self.level
        while abs(level - good) > 1e-4:
            middle = (good + level) / 2
            good, level = (middle, level) if self._may_take(middle) else (good, middle)
        return good

    def _may_take(self, level: float) -> bool:
        # A supply that is reversed, or a source at the very end of its range, is of no use.
        most = min(self._range.full_scale, CELL_VOLTS) * self.present.divider.ratio
        if abs(level) > 0.99 * max(self.present.span, most):
            return False
        try:
            self._bench.allow(self, self.present.at(level))
        except InterlockError:
            return False
        return self.name != "supply" or level >= 0

    def set(self, level: float) -> None:
        if level != self.level or self.present.visits:
            self._force(level)

    def _force(self, level: float) -> None:
        old = self.present
        new = old.at(level)
        self._bench.allow(self, new)
        self.reached = min(self.reached[0], old.level, level), max(self.reached[1], old.level, level)
        self.driver.set(self._raw([level])[0])
        self.moved = self._bench.clock.now()
        if min((old.level, *old.visits)) < AWAKE_VOLTS <= level:
            self.woke = self.moved
        self.setting = new

    def start(self, job: Job, *, alongside: "tuple[Source, Job] | None" = None) -> None:
        """Start a job, and at the same instant a job of readings on another source."""
        self._start_together([(self, job), *([alongside] if alongside else [])])

    def _start_together(self, jobs: "Sequence[tuple[Source, Job]]") -> None:
        """This source's SMU leads, and any other follows on the trigger line."""
        self._running, clock = [source for source, _ in jobs], self._bench.clock
        self._bench.wait(max(source._rested for source in self._running) - clock.now())
        by_smu: dict[TimedSmu, dict[str, Job]] = {}
        for source, job in jobs:
            by_smu.setdefault(source.timer, {})[source.channel] = source._admit(job)
        for smu in sorted(by_smu, key=lambda smu: smu is self.smu):
            smu.start(by_smu[smu], lead=smu is self.smu)
        own = jobs[0][1]
        self._ends = clock.now() + (own.count - 1) * own.interval + (own.width or 0.0)
        for source, job in jobs:
            source._rest = 0.0
            if job.width:
                duty = source.duty(max(map(abs, job.levels)))
                source._rest = job.width * (1 - duty) / duty

    def reversal(self, level: float) -> float:
        """Seconds by which a step from the present level starts late."""
        before, after = self._raw([self.level, level])
        return self.range.reversal if before * after < 0 else 0.0

    def duty(self, level: float) -> float:
        """The share of the time that the safe area allows at this level."""
        return self._safe_area(level)[1]

    def longest_pulse(self, level: float) -> float:
        """The seconds that the safe area allows at this level."""
        return self._safe_area(level)[0]

    def _safe_area(self, level: float) -> tuple[float, float]:
        limit = self.present.limit
        return self.driver.longest_pulse(
            *((limit, level) if self.present.quantity == "V" else (level, limit))
        )

    def _admit(self, job: Job) -> Job:
        """The job in the instrument's own levels, once the interlock has allowed it."""
        if job.levels:
            last = self.level if job.width else job.levels[-1]
            visits = (self.level, min(job.levels), max(job.levels))
            new = self.present.at(last, visits)
            self.reached = min(self.reached[0], *visits), max(self.reached[1], *visits)
            self._bench.allow(self, new)
            self.setting = new
            job = replace(job, levels=self._raw(job.levels))
        return job

    def finish(self, seconds: float) -> None:
        """Wait for a job that has `seconds` left to run."""
        self._bench.wait(seconds)
        for smu in dict.fromkeys(source.timer for source in self._running):
            smu.finish(timeout=2.0)
        self._ended(self._bench.clock.now())

    def stop(self, level: float) -> None:
        """End the jobs now, and be at `level`."""
        smus, ended = [source.timer for source in self._running], self._bench.clock.now() > self._ends
        still = ended and level == self.level
        there = still and smus.count(self.timer) == 1 and len(smus) == 2
        there &= not hasattr(self.smu, "with_next")
        for smu in dict.fromkeys(smus):
            if there and smu is self.smu:  # one message less
                smu.finish(timeout=2.0)
            else:
                with _with_next(smu):  # a stimulus ends with the level that follows; readings can wait
                    smu.abort()
        if not there:
            with _with_next(self.smu, still and not self.present.power):
                self._force(level)
        self._ended(self._ends if still else self._bench.clock.now())

    def _ended(self, when: float) -> None:
        for source in self._running:
            source.setting = source.setting and source.setting.at(source.level)
            source._rested = when + source._rest
        self.moved = when

    def pulse(self, level: float, width: float) -> None:
        self.start(Job(count=1, interval=2 * width, levels=[level], width=width))
        self.finish(width)

    def step(self, level: float, seconds: float) -> None:
        """Be at `level` for `seconds` at least."""
        self.set(level)
        self._bench.wait(seconds)

    def uncertainty(self, level: float) -> float:
        """Standard uncertainty of the level that reaches the pins."""
        fit = self._fit
        tolerance = (fit.meter if fit else self.range).tolerance(level)
        if share := self.drift if fit else self.cold:
            gain = fit.gain if fit else 1.0
            tolerance += share * self.range.tolerance(level / gain) * gain
        resolution = self.range.resolution * (fit.gain if fit else 1.0)
        return float((tolerance**2 / 3 + self.hum**2 / 2 + resolution**2 / 12) ** 0.5)

    @property
    def _fit(self) -> Fit | None:
        now = self.present
        fit = now.dropped or (self.fits.get(self._range) if now.quantity == "V" else None)
        return fit if now.divider is UNDIVIDED else now.at_pins(fit or Fit(1.0, 0.0, self._range))

    def _raw(self, levels: Sequence[float]) -> list[float]:
        fit = self._fit
        return [(level - fit.offset) / fit.gain for level in levels] if fit else list(levels)
