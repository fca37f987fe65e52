"""Delays, timed on the scope from the recorded stimulus to the output's first edge."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from benchtest.bench.bench import Bench
from benchtest.bench.points import Points
from benchtest.bench.source import Source
from benchtest.decision import acceptance
from benchtest.errors import StationError
from benchtest.instruments.protocols import Edge, Reading, Trace
from benchtest.measure.habits import Arming
from benchtest.measure.measurement import ACCURACY, DeviceFault, Measurement, clear, dwell, nominal
from benchtest.measure.outputs import EARLY, Event, Watcher
from benchtest.measure.trial import SAMPLE, Trial
from benchtest.parts.model import Limit
from benchtest.records import AMPS, Recording
from benchtest.units import format_quantity

EDGE_SECONDS = 1e-6  # standard uncertainty from a quick output's edge
MOST_POINTS = 600  # of a recording
LEVEL_SHARE, TRIGGER_SHARE = 0.01, 0.06  # of a step: uncertainty of a crossing's level, and of a trigger's
TRIGGER_DOUBT = 0.01  # of the window: the most that timing from the trigger may add to the uncertainty
PIN_FARADS = 200e-12  # assumed of the fixture, for the uncertainty from a slow edge
FINE_RECORD = 5e-6  # seconds between samples; in a coarser record, a brief event could fall between two
LIKELY, WORTH_A_TRY = 1.16, 0.3  # of the typical delay, and the seconds that a record so short must save
SHORTEST_WINDOW = 25 * SAMPLE  # of a delay that the voltmeter can time


def quick_edge(ohms: float, delay: Limit) -> bool:
    """Whether the fixture adds so little to an edge through these ohms that its usual level decides."""
    return ohms * PIN_FARADS < 0.01 * delay.window


@dataclass(frozen=True)
class Step:
    """One fast step of a source, and the delay from its crossing `threshold` to the event."""

    limit: Limit
    source: Source
    level: float
    threshold: float
    until: Event
    restore: Callable[[], None]  # brings back the state that the step starts from
    brief: bool = False  # the output may return by itself
    seen_settling: float | None = None  # of the source's edge, where the scope has shown it

    @property
    def settling(self) -> float:
        return self.source.range.settling if self.seen_settling is None else self.seen_settling

    @property
    def elusive(self) -> bool:
        """Whether only the scope's trigger is sure to see the event."""
        return self.brief and self.limit.window / 200 > FINE_RECORD

    def measurement(self, seconds: float, timing_sigma: float, rest: float | None = None) -> Measurement:
        """Of one trip, without the device's own scatter. `rest` is where a source's edge began.

        A quick comparator counts from the crossing, and a filtered one from the middle of the edge's area.
        The value is for a device between the two. Amperes across milliohms give so little overdrive that a
        slow comparator may count from a time constant after the crossing, so a pass allows for that too.
        """
        edge = EDGE_SECONDS + EARLY * self.until.output.ohms * PIN_FARADS
        tau = 0.0 if rest is None else self.settling / math.log(1e3)
        later = 0.0 if rest is None else (tau - self.lag(rest)) / 2
        value, allowed = seconds - later, ACCURACY * self.limit.window
        over = abs(later)  # by which the true delay may be longer, and `under` by which it may be shorter
        under = max(over, tau - later) if self.source.present.power else over
        inside = acceptance(self.limit).hold
        extremes = value - max(under - allowed, 0.0), value + max(over - allowed, 0.0)
        if inside(value) and not all(map(inside, extremes)):
            raise DeviceFault(
                f"At {format_quantity(value, 's')}, too near a limit to pass with an edge that takes "
                f"{format_quantity(self.settling, 's', 2)}. It needs a quicker source."
            )
        return Measurement(value, math.hypot(timing_sigma, edge, under / 2))

    def lag(self, used: float) -> float:
        """How long the source's edge takes from the level `used` to the threshold."""
        left = (self.level - self.threshold) / (self.level - used)
        return -self.settling * math.log(max(left, 1e-3), 1e3)

    def too_soon(self) -> DeviceFault:
        return DeviceFault(f"Below 0 s: {self.until} before the step crossed its threshold.")

    def not_found(self) -> DeviceFault:
        return DeviceFault(f"Above {format_quantity(dwell(self.limit), 's')}: no {self.until} in that time.")


def on_scope(step: Step, bench: Bench, watcher: Watcher, *, quick: bool = False) -> Measurement:
    """A scope is read only once its record is over, so a slow detector first gets one that suits most.

    If `quick`, the trigger may stand in for the recorded stimulus on a device that is far from its limits.
    """
    likely = LIKELY * nominal(step.limit)
    if (
        not step.elusive
        and dwell(step.limit) - likely > WORTH_A_TRY
        and not watcher.times(step.source, step.until.output)
    ):
        if found := _Record(step, bench, watcher, likely).timed(quick):
            return found
        watcher.unfinished, watcher.recorder = True, None
        step.restore()
    if found := _Record(step, bench, watcher, dwell(step.limit)).timed(quick):
        return found
    raise missed(step, watcher)


def missed(step: Step, watcher: Watcher) -> DeviceFault:
    watcher.missed(step.until)
    if not watcher.recorder:
        _note_unseen(step, watcher)
    return step.not_found()


def _note_unseen(step: Step, watcher: Watcher) -> None:
    """An instrument that waited for the event has no record but that it never came."""
    sweep = watcher.sweep(step.until)
    for seconds in (0.0, dwell(step.limit)):
        sweep.note(seconds, False)


class _Record:
    """One record of a step. Levels are the source's, and the scope sees them times its probe's gain."""

    def __init__(self, step: Step, bench: Bench, watcher: Watcher, seconds: float) -> None:
        self._step, self._bench, self._watcher, source = step, bench, watcher, step.source
        self._pair, self._start = source.present.pair, source.level
        self._channel = bench.probe(self._pair, step.until.output.pair)[0]
        self._gain = bench.wiring.probe_gains.get(self._pair, 1.0)
        low, high = sorted((self._start, step.level))
        # Near either end of the step, the scope's noise would move the crossing.
        self._crossing = min(max(step.threshold, low + 0.3 * (high - low)), high - 0.3 * (high - low))
        # A trigger at the threshold spares reading the stimulus, but is too coarse for microseconds.
        self._fine = step.limit.window < SHORTEST_WINDOW
        self._trigger = (low + high) / 2 if self._fine else self._crossing
        trace, self._response = watcher.on_scope(step.until, source, self._start, step.level)
        self._seconds = seconds = seconds + source.range.settling
        short = max(0.02 * seconds, source.range.settling)
        self._arming = watcher.habits.armings[step.limit.symbol] = Arming(
            [Trace(self._channel, self._gain * low, self._gain * high), trace],
            self._response if step.elusive else self._edge(self._trigger),
            before=seconds + short if step.elusive else short,
            after=short if step.elusive else seconds,
            resolution=step.limit.window / 200,
        )

    def _edge(self, level: float) -> Edge:
        return Edge(self._channel, self._gain * level, self._step.level > self._start)

    def timed(self, quick: bool) -> Measurement | None:
        """None if the event is not in the record."""
        step, scope = self._step, self._bench.scope
        scope.arm(*self._arming)
        scope.ready()
        self._watcher.rested(step.source)
        if step.elusive and scope.captured():
            raise step.too_soon()
        step.source.step(step.level, self._seconds)
        if not scope.captured(timeout=self._arming.after + 1):
            if step.elusive:
                return None
            raise self._no_stimulus()
        if found := (quick and self._from_trigger()) or self._from_stimulus():
            self._watcher.saw(step.until, lasting=not step.brief)
            self._bench.seen_probes |= {self._pair, step.until.output.pair}
        return found

    def _blur(self, share: float, level: float) -> float:
        """The doubt in the edge's time at this level, from a doubt of this share of the step in the level."""
        step = self._step
        return share * abs((step.level - self._start) / (step.level - level)) * step.settling / math.log(1e3)

    def _from_trigger(self) -> Measurement | None:
        """Reading one edge takes half as long as reading two.

        No manual promises a loaded source's edge or a trigger's lag, so the two ways must have agreed.
        """
        step, lag = self._step, self._step.lag(self._trigger)
        doubt = math.hypot(self._blur(TRIGGER_SHARE, self._trigger), lag / 2)
        skew = self._watcher.habits.skews.get(step.limit.symbol, math.inf)
        if max(doubt, skew) > TRIGGER_DOUBT * step.limit.window:
            return None
        if (ended := self._bench.scope.crossing(self._response)) is None or ended.value <= 0:
            return None
        if not clear(step.limit, Measurement(ended.value - lag, ACCURACY * step.limit.window)):
            return None
        self._show(lag)
        timing = math.hypot(doubt, skew, ended.tolerance / 6**0.5)
        return step.measurement(ended.value - lag, timing, self._start)

    def _from_stimulus(self) -> Measurement | None:
        scope, watcher = self._bench.scope, self._watcher
        if (began := scope.crossing(edge := self._edge(self._crossing))) is None:
            # A late event triggers a record that starts after the step.
            past = self._step.elusive and (scope.waveform(edge.channel).volts > edge.level) == edge.rising
            if np.mean(past) > 0.9:
                _note_unseen(self._step, watcher)
                raise self._step.not_found()
            raise self._no_stimulus()
        if self._step.source.present.power and self._fine:
            self._see_settling(began)
        step, lag = self._step, self._step.lag(self._crossing)
        if self._fine and not (step.elusive or step.source.present.power):
            skews, skew = watcher.habits.skews, abs(began.value + lag - step.lag(self._trigger))
            skews[step.limit.symbol] = max(skews.get(step.limit.symbol, 0.0), skew)
        watcher.recorder = partial(self._recording, began.value + lag)
        self._show(began.value + lag)
        if (ended := Reading(0.0, 0.0) if step.elusive else scope.crossing(self._response)) is None:
            return None
        watcher.saw(step.until, lasting=False)
        if ended.value <= began.value:
            raise step.too_soon()
        # A scope's tolerance adds up several errors, so it counts as triangular. Only some allow for blur.
        blur = self._blur(LEVEL_SHARE if self._fine else TRIGGER_SHARE, self._crossing)
        timing = math.hypot(max(began.tolerance / 6**0.5, blur), ended.tolerance / 6**0.5, lag / 2)
        found = step.measurement(ended.value - began.value - lag, timing, self._start)
        # The scope may soon be used again, so what a failure would show is read now.
        kept = None if acceptance(step.limit, 2 * found.sigma).hold(found.value) else watcher.recorder()
        watcher.recorder = (lambda: kept) if kept else None
        return found

    def _recording(self, zero: float) -> Recording:
        stimulus, output = map(self._bench.scope.waveform, (self._channel, self._response.channel))
        name = self._pair + AMPS * self._step.source.present.power
        volts: dict[str, Any] = {
            name: stimulus.volts / self._gain,
            self._step.until.output.name: output.volts,
        }
        times: Any = output.times - zero
        return Recording(times, volts).thinned(MOST_POINTS)

    def _show(self, zero: float) -> None:
        if onlooker := self._bench.onlooker:
            step, seen, name = self._step, self._recording(zero), self._step.until.output.name
            levels, unit = seen.volts[self._pair], step.source.present.quantity
            onlooker(Points(step.limit.symbol, name, seen.volts[name], levels, seen.x, "V", unit))

    def _no_stimulus(self) -> Exception:
        step, source = self._step, self._step.source
        if source.driver.clamped():
            return DeviceFault(f"The device loads {self._pair} beyond the source's limit.")
        if source.present.power:  # the switch may keep a pulse of current from rising
            step.restore()
            trial = Trial(self._bench, self._watcher, source, step.until)
            if (moment := trial.step(step.level, 3 * SAMPLE, 0.0)) and moment.seconds < trial.gaps(0.0):
                return step.too_soon()
        return StationError(f"scope: the step on {self._pair} was not recorded. Check the stimulus probe.")

    def _see_settling(self, began: Reading) -> None:
        """No maker specifies an edge of amperes into milliohms, so a second crossing times it."""
        step, size = self._step, self._step.level - self._start
        left = (step.level - self._crossing) / size
        other = 0.8 if left < 0.5 else 0.2
        if crossed := self._bench.scope.crossing(self._edge(step.level - other * size)):
            seconds = (crossed.value - began.value) / math.log(left / other, 1e3)
            if seconds > (most := 2 * step.source.range.settling):
                raise StationError(
                    f"The current on {self._pair} takes {format_quantity(seconds, 's', 2)} to settle, "
                    f"and its pulses allow {format_quantity(most, 's', 2)}. "
                    "Shorten and twist the power leads."
                )
            self._step = replace(step, seen_settling=max(seconds, 0.0))
