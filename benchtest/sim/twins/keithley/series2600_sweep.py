"""A 2600 channel's trigger model (smuX.trigger), in its synchronous mode."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import count
from typing import Any

import numpy as np
from lupa.lua51 import lua_type

from benchtest.sim.twins.keithley.series2600_buffer import Buffer, buffer_of
from benchtest.sim.twins.keithley.series2600_channel import (
    AUTORANGE,
    FULL_SOURCE,
    LETTER,
    LIMIT,
    POLARITY_SECONDS,
    SmuChannel,
)
from benchtest.sim.twins.keithley.series2600_triggers import Events, Input, TriggerTimer, whole
from benchtest.sim.twins.keithley.tsp import Check, TspError, between, number, one_of
from benchtest.sim.twins.smu import OTHER
from benchtest.sim.twins.twin import LINE_HERTZ
from benchtest.sim.world import Timer

SOURCE_IDLE, SOURCE_HOLD = 0, 1
QUICKEST_POINT = 50e-6
SETTINGS: dict[str, tuple[float, Check]] = {
    "count": (1, between(0, 2**31)),
    "arm.count": (1, between(0, 2**31)),
    "autoclear": (0, one_of(0, 1)),
    "source.action": (0, one_of(0, 1)),
    "source.limiti": (0, between(0, 10.1)),
    "measure.action": (0, one_of(0, 1)),
    "endpulse.action": (SOURCE_HOLD, one_of(0, 1)),
    "endsweep.action": (SOURCE_IDLE, one_of(0, 1)),
}
DETECTORS = ("arm", "source", "measure", "endpulse")
POINT_EVENTS = ("SOURCE_COMPLETE", "MEASURE_COMPLETE", "PULSE_COMPLETE")

Steps = Iterator[str | float]  # each is a detector to wait at, or seconds to wait


def _times(repeats: float) -> Iterable[int]:
    return range(int(repeats)) if repeats else count()


class Sweep:
    def __init__(self, channel: SmuChannel, events: Events, timers: Sequence[TriggerTimer]) -> None:
        twin, path = channel.twin, f"{channel.path}.trigger"
        self._channel, self._events, self._world = channel, events, channel.world
        self._timers = {timer.event: timer for timer in timers}
        self._ids = {
            name: events.declare(f"{path}.{name}_EVENT_ID")
            for name in ("SWEEPING", "ARMED", *POINT_EVENTS, "SWEEP_COMPLETE", "IDLE")
        }
        self._hearers = {name: events.inputs[event] for name, event in self._ids.items()}
        self._inputs = {
            name: Input(events, f"{path}.{name}", partial(self._detect, name), channel.require_idle)
            for name in DETECTORS
        }
        self._detected: set[str] = set()
        self._steps: Steps = iter(())
        self._waiting: str | None = None
        self._wake: Timer | None = None
        self._cutoff: Timer | None = None
        self._spared: TriggerTimer | None = None  # the timer whose ticks `_sample` stands in for
        self._pulse_began = self._rested_at = 0.0
        self._duty = 1.0
        self._most_volts = round(channel.ratings.ranges["V"][-1].full_scale * FULL_SOURCE, 6)
        self._table = SETTINGS | {"source.limitv": (0, between(0, self._most_volts))}
        self.reset()
        for name in self._table:
            twin.attribute(f"{path}.{name}", partial(self._get, name), partial(self._set, name))
        for name in DETECTORS:
            twin.function(f"{path}.{name}.set", partial(self._detect, name))
        for quantity, letter in LETTER.items():
            twin.function(f"{path}.source.list{letter}", partial(self._list, quantity))
            twin.function(f"{path}.source.linear{letter}", partial(self._linear, quantity))
        for name, quantities in (("v", "V"), ("i", "A"), ("iv", "AV")):
            twin.function(
                f"{path}.measure.{name}", partial(self._measure_into, quantities), takes_handles=True
            )
        twin.function(f"{path}.initiate", self._initiate)
        twin.function(f"{channel.path}.abort", self.abort)

    def reset(self) -> None:
        self.abort()
        self._settings = {name: default for name, (default, _) in self._table.items()}
        self._levels: dict[str, list[float]] = {}
        self._buffers: dict[str, Buffer] = {}
        for detector in self._inputs.values():
            detector.connect(0)

    def abort(self) -> None:
        if not self._channel.sweeping:
            return
        if self._wake:
            self._wake.cancel()
        self._steps, self._waiting = iter(()), None
        for buffer in self._buffers.values():
            buffer.cancel()
        if self._spared:
            self._spared.resume()
            self._spared = None
        pulsed = self._settings["endpulse.action"] == SOURCE_IDLE
        if not (pulsed and self._channel.twin.imperfections.pulse_outlives_abort):
            self._end_sweep()
        self._go_idle()

    # Settings

    def _get(self, name: str) -> float:
        return self._settings[name]

    def _set(self, name: str, value: object) -> None:
        checked = self._table[name][1](value)
        self._channel.require_idle()
        self._settings[name] = checked

    def _list(self, quantity: str, table: Any) -> None:
        if lua_type(table) != "table" or not len(table):
            raise TspError(-286, "TSP Runtime error: a table of levels was expected")
        self._use_levels(quantity, [number(table[n + 1]) for n in range(len(table))])

    def _linear(self, quantity: str, first: object, last: object, points: object) -> None:
        self._use_levels(quantity, np.linspace(number(first), number(last), whole(points, 2, 10**6)).tolist())

    def _use_levels(self, quantity: str, levels: list[float]) -> None:
        number(max(map(abs, levels)), 0, self._most_volts if quantity == "V" else 10.1)
        self._channel.require_idle()
        self._levels = {quantity: levels}

    def _measure_into(self, quantities: str, *tables: object) -> None:
        if len(tables) != len(quantities):
            raise TspError(1400, f"Expected at least {len(quantities)} parameters")
        self._channel.require_idle()
        self._buffers = dict(zip(quantities, map(buffer_of, tables), strict=True))

    def _initiate(self) -> None:
        channel, settings = self._channel, self._settings
        channel.require_idle()
        if settings["source.action"]:
            self._check_source()
        if settings["measure.action"]:
            if not self._buffers:
                raise TspError(5060, "trigger.measure.action enabled without configuration")
            for quantity, buffer in self._buffers.items():
                buffer.begin(channel.meter(quantity, lambda _: self._limit()))
        self._detected.clear()
        channel.sweeping, self._steps = True, self._sweep()
        self._resume()

    def _check_source(self) -> None:
        channel = self._channel
        if channel.quantity not in self._levels:
            raise TspError(5059, "trigger.source.action enabled without configuration")
        if not channel.settings["source.output"]:
            raise TspError(5061, "Operation not permitted while OUTPUT is off")
        pulsed = self._settings["endpulse.action"] == SOURCE_IDLE
        if pulsed and channel.settings[AUTORANGE[channel.quantity]]:
            raise TspError(5028, "Cannot perform requested operation while source autorange is enabled")
        peak = max(map(abs, self._levels[channel.quantity]))
        channel.check_level(peak)
        if channel.quantity == "A":
            channel.check_interlock(self._limit())
        width, _ = self._region(peak, self._limit())
        if not width or (width < math.inf and not pulsed):
            raise TspError(5007, "Operation would exceed safe operating area of the instrument")

    def _limit(self) -> float:
        """The limit during a source action: at least a tenth of the limit range, which a sweep fixes."""
        channel, other = self._channel, OTHER[self._channel.quantity]
        limit = self._settings[LIMIT[other]]
        if not limit:
            return channel.limit
        return max(limit, channel.analog.range_for(other, max(limit, channel.limit)).full_scale / 10)

    def _region(self, level: float, limit: float) -> tuple[float, float]:
        amps, volts = (limit, abs(level)) if self._channel.quantity == "V" else (abs(level), limit)
        return self._channel.region(amps, volts)

    # Running

    def _detect(self, name: str) -> None:
        if self._waiting == name:
            self._resume()
        else:
            self._detected.add(name)  # a second event before it is acted on is lost

    def _resume(self) -> None:
        self._waiting = None
        for step in self._steps:
            if not isinstance(step, str):
                self._wake = self._world.after(step, self._resume)
                return
            if step in self._detected:
                self._detected.remove(step)
            elif self._inputs[step].stimulus:
                self._waiting = step
                return

    def _emit(self, name: str) -> None:
        for listener in self._hearers[name]:
            listener.action()

    def _sweep(self) -> Steps:
        self._emit("SWEEPING")
        for _ in _times(self._settings["arm.count"]):
            yield "arm"
            if self._settings["autoclear"]:
                self._detected.clear()
            self._emit("ARMED")
            pace = self._steady_pace()
            yield from self._sample(*pace) if pace else self._points()
            self._end_sweep()
            self._emit("SWEEP_COMPLETE")
        self._go_idle()

    def _points(self) -> Steps:
        channel, settings, world = self._channel, self._settings, self._world
        levels = self._levels[channel.quantity] if settings["source.action"] else []
        limit, pulsed = self._limit(), settings["endpulse.action"] == SOURCE_IDLE
        for n in _times(settings["count"]):
            began = world.now
            yield "source"
            if levels:
                level = levels[n % len(levels)]
                if self._rested_at > world.now + 1e-9:
                    yield self._rested_at - world.now
                if (level < 0) != (channel.level < 0):
                    yield POLARITY_SECONDS
                channel.output(level, limit)
                if pulsed:
                    self._guard_pulse(*self._region(level, limit))
            self._emit("SOURCE_COMPLETE")
            yield "measure"
            if settings["measure.action"]:
                if seconds := channel.reference_seconds() + channel.delay_seconds(self._buffers):
                    yield seconds
                for buffer in self._buffers.values():
                    buffer.plan(world.now)
                yield self._reading_seconds()
            self._emit("MEASURE_COMPLETE")
            yield "endpulse"
            if pulsed and levels:
                self._end_pulse()
            self._emit("PULSE_COMPLETE")
            if world.now == began:
                yield QUICKEST_POINT

    def _steady_pace(self) -> tuple[TriggerTimer, TriggerTimer | None] | None:
        """The timers of a sweep that only measures, keeps up with them, and that nothing else hears."""
        settings, inputs, heard = self._settings, self._inputs, self._events.inputs
        period = self._timers.get(inputs["source"].stimulus)
        wait = self._timers.get(inputs["measure"].stimulus)
        if settings["source.action"] or not settings["measure.action"] or not period:
            return None
        if inputs["measure"].stimulus and not (
            wait
            and (wait.input.stimulus, wait.count, wait.passthrough) == (period.event, 1, False)
            and wait.delay < period.delay
            and len(heard[wait.event]) == 1
        ):
            return None
        steady = (
            (period.input.stimulus, period.passthrough) == (self._ids["ARMED"], True)
            and "source" in self._detected
            and 0 < period.count == settings["count"] - 1
            and self._reading_seconds() <= period.delay + 1e-9
            and len(heard[period.event]) == (2 if wait else 1)
            and not inputs["endpulse"].stimulus
            and not any(map(self._hearers.get, POINT_EVENTS))
            and self._channel.references_ready()
            and not self._channel.delay_seconds(self._buffers)
        )
        return (period, wait) if steady else None

    def _sample(self, period: TriggerTimer, wait: TriggerTimer | None) -> Steps:
        """What `_points` would do at a steady pace, without an event for each reading."""
        points, delay = int(self._settings["count"]), wait.delay if wait else 0.0
        for timer in filter(None, (period, wait)):
            timer.stop()
        self._detected.clear()
        for buffer in self._buffers.values():
            buffer.plan(self._world.now + delay, points, period.delay)
        self._spared = period
        yield delay + (points - 1) * period.delay + self._reading_seconds()
        self._spared = None

    def _reading_seconds(self) -> float:
        return self._channel.settings["measure.nplc"] / LINE_HERTZ + self._channel.overhead

    def _guard_pulse(self, width: float, duty: float) -> None:
        if width < math.inf:
            self._pulse_began, self._duty = self._world.now, duty
            self._cutoff = self._world.after(width, self._end_pulse)

    def _end_pulse(self) -> None:
        if self._cutoff:
            self._cutoff.cancel()
            self._cutoff = None
            self._rested_at = self._pulse_began + (self._world.now - self._pulse_began) / self._duty
        self._channel.apply()

    def _end_sweep(self) -> None:
        channel, settings = self._channel, self._settings
        if not settings["source.action"]:
            return
        if SOURCE_IDLE in (settings["endsweep.action"], settings["endpulse.action"]):
            self._end_pulse()
        else:
            channel.output(channel.level, channel.limit)

    def _go_idle(self) -> None:
        self._channel.sweeping = False
        self._emit("IDLE")
