"""A B2900 channel's two trigger systems, transient (source) and acquire (measure), and its trace buffer."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from benchtest.sim.network import Array
from benchtest.sim.twins.keysight.b2900_channel import (
    Output,
    Setting,
    between,
    conflict,
    one_of,
    only,
    seconds,
)
from benchtest.sim.twins.scpi import ScpiError, boolean
from benchtest.sim.twins.smu import Range, Readings
from benchtest.sim.world import Timer

PINS = [f"EXT{n}" for n in range(1, 15)]
QUICKEST_POINT, READING_OVERHEAD = 20e-6, 30e-6
MOST_POINTS = 100_000
CURRENT_SOURCE, COMPLIANCE, OVERFLOW = 1, 2, 8192  # bits of a reading's status

_SIGNALS = one_of("AINT", "BUS", "TIMer", "INT1", "INT2", "LAN", *PINS)
# In a header, @ stands for :ACQuire, :TRANsient or [:ALL].
SETTINGS = {
    "arm source": Setting(":ARM<n>@:SOURce[:SIGNal]", "AINT", only(_SIGNALS, "AINT", "BUS", *PINS)),
    "arm count": Setting(":ARM<n>@:COUNt", 1, only(between(1, MOST_POINTS), 1)),
    "arm delay": Setting(":ARM<n>@:DELay", 0.0, seconds(0)),
    "arm bypass": Setting(":ARM<n>@:BYPass", "OFF", only(one_of("ONCE", "OFF"), "OFF")),
    "arm signals": Setting(":ARM<n>@:TOUTput[:STATe]", False, only(boolean, False)),
    "source": Setting(":TRIGger<n>@:SOURce[:SIGNal]", "AINT", only(_SIGNALS, "AINT", "TIM")),
    "count": Setting(":TRIGger<n>@:COUNt", 1, between(1, MOST_POINTS)),
    "delay": Setting(":TRIGger<n>@:DELay", 0.0, seconds(0)),
    "timer": Setting(":TRIGger<n>@:TIMer", QUICKEST_POINT, seconds(QUICKEST_POINT)),
    "bypass": Setting(":TRIGger<n>@:BYPass", "OFF", only(one_of("ONCE", "OFF"), "OFF")),
    "signals": Setting(":TRIGger<n>@:TOUTput[:STATe]", False, boolean),
    "signal": Setting(":TRIGger<n>@:TOUTput:SIGNal", "EXT1", one_of(*PINS)),
}


class Action(ABC):
    """Idle, then waiting in the arm layer, then working through the trigger layer's count."""

    def __init__(self, output: Output, pace: float, signal: Callable[[str, str], None]) -> None:
        """`pace` is true seconds to a second of the timer. `signal` is given a pin, and BEF or AFT."""
        self.output, self.world, self.pace, self._signal = output, output.world, pace, signal
        self.state, self._next = "idle", Timer(None)
        self.reset()

    def reset(self) -> None:
        self.abort()
        self.settings: dict[str, Any] = {key: setting.default for key, setting in SETTINGS.items()}

    def initiate(self) -> None:
        if self.state != "idle":
            raise ScpiError(-213, "Init ignored")
        if not self.output.settings["on"]:
            if not self.output.settings["auto on"]:
                raise conflict("the output is off")
            self.output.change("on", True)
        self._prepare()
        self.state = "armed"

    def hear(self, source: str) -> None:
        if self.state == "armed" and self.settings["arm source"] == source:
            self.state = "running"
            self._next = self.world.after(self.settings["arm delay"] * self.pace, self._enter)

    def abort(self) -> None:
        if self.state != "idle":
            self._next.cancel()
            self.state = "idle"
            self._stop()

    def _enter(self) -> None:
        self._tell("BEF")
        self._run()

    def _end(self) -> None:
        self.abort()
        self._tell("AFT")

    def _tell(self, position: str) -> None:
        if self.settings["signals"]:
            self._signal(self.settings["signal"], position)

    def _period(self, busy: float) -> float:
        """A point that outlasts the timer's interval holds up the next, with no error."""
        timer = self.settings["timer"] if self.settings["source"] == "TIM" else 0.0
        return float(max(timer, self.settings["delay"] + busy, QUICKEST_POINT) * self.pace)

    @abstractmethod
    def _prepare(self) -> None: ...

    @abstractmethod
    def _run(self) -> None: ...

    @abstractmethod
    def _stop(self) -> None: ...


class Transient(Action):
    _rested_at = 0.0

    def _prepare(self) -> None:
        output, settings, unit = self.output, self.output.settings, self.output.quantity
        listed = settings[f"{unit} mode"] == "LIST"
        self._levels: list[float] = settings[f"{unit} list"] if listed else [settings[f"{unit} triggered"]]
        peak = max(map(abs, self._levels))
        self._range: Range = output.source_range(peak)
        if listed and settings["ranging"] != "FIX":
            self._range = output.analog.range_for(unit, peak)
        output.check(peak, self._range)
        self._width: float = settings["width"] if settings["shape"] == "PULS" else 0.0
        self._lead: float = settings["pulse delay"] if self._width else 0.0
        longest, self._duty = output.region(peak)
        if (self._width or math.inf) > longest:
            raise conflict("outside the safe area")
        if self._range is not output.range:
            output.analog.change_range()
        output.peak, self._reached = peak, output.level

    def _run(self) -> None:
        wait = self._range.tau * 7 if self.output.settings["source wait"] else 0.0
        self._interval = self._period(self._lead + self._width + wait)
        self._first = self.world.now + (self.settings["delay"] + self._lead) * self.pace
        self._next = self.world.at(self._first, partial(self._point, 0))

    def _point(self, n: int) -> None:
        level, now = self._levels[n % len(self._levels)], self.world.now
        self.output.put_out(level, self._range)
        if not self._width:
            self._reached = level
            self._after(n)
            return
        if self._duty < 1:
            if now < self._rested_at:
                self.output.twin.errors.append(f"{self.output.name} pulsed beyond its duty cycle")
            self._rested_at = now + self._width / self._duty * (1 - 1e-4)
        self._next = self.world.after(self._width * self.pace, partial(self._after, n))

    def _after(self, n: int) -> None:
        if self._width:
            self.output.put_out(self.output.level, self._range)
        if n + 1 < self.settings["count"]:
            self._next = self.world.at(self._first + (n + 1) * self._interval, partial(self._point, n + 1))
        else:
            self._end()

    def _stop(self) -> None:
        output = self.output
        if output.settings["hold"]:  # the last level becomes the immediate one
            output.settings[f"{output.quantity} level"] = self._reached
        output.peak = 0.0
        output.apply()


class Acquire(Action):
    """Its readings are planned all at once, and worked out in batches."""

    def __init__(self, output: Output, pace: float, signal: Callable[[str, str], None]) -> None:
        self._buffers = {unit: Readings(output.analog, MOST_POINTS) for unit in "VA"}
        super().__init__(output, pace, signal)

    def reset(self) -> None:
        super().reset()
        self.feeding, self.size = False, MOST_POINTS
        self.clear()

    def clear(self) -> None:
        self._units: list[str] = []
        for buffer in self._buffers.values():
            buffer.clear()

    def count(self) -> int:
        return self._buffers[self._units[0]].count() if self._units else 0

    def columns(self, part: slice) -> dict[str, Array]:
        """The elements of the stored readings. Time counts from the first."""
        for unit in self._units:
            self._buffers[unit].update()
        first = self._buffers[self._units[0]]
        values = {unit: np.array(self._buffers[unit].values[part]) for unit in self._units}
        times = (np.array(first.starts[part]) - first.starts[0]) / self.pace
        return elements(self._sourced, values, times, np.array(first.clamped[part], float))

    def _prepare(self) -> None:
        units = sorted(self.output.measured)
        if not units or (self.feeding and self.count() and units != self._units):
            raise conflict("no measurement function, or not that of the trace buffer")
        self._meters = [self.output.meter(unit) for unit in units]

    def _run(self) -> None:
        output, count, meter = self.output, int(self.settings["count"]), self._meters[0]
        wait = output.range.tau * 7 if output.settings["meter wait"] else 0.0
        busy = meter.aperture + READING_OVERHEAD
        interval, first = self._period(wait + busy), (self.settings["delay"] + wait) * self.pace
        if self.feeding and (stored := min(count, self.size - self.count())) > 0:
            self._units, self._sourced = [each.range.quantity for each in self._meters], output.quantity
            for unit, each in zip(self._units, self._meters, strict=True):
                self._buffers[unit].use(each)
                self._buffers[unit].plan(self.world.now + first, stored, interval)
        self._next = self.world.after(first + (count - 1) * interval + busy, self._end)

    def _stop(self) -> None:
        for buffer in self._buffers.values():
            buffer.cancel()
        self.feeding = self.feeding and self.count() < self.size


def elements(sourced: str, values: dict[str, Array], times: Array, clamped: Array) -> dict[str, Array]:
    """Readings by element, in the order sent. Overflow is infinity, and what was not measured is NaN."""
    overflow, absent = np.isnan(sum(values.values())), times * np.nan
    read = {unit: np.fmin(column, np.inf) for unit, column in values.items()}
    return {
        "VOLT": read.get("V", absent),
        "CURR": read.get("A", absent),
        "RES": absent,
        "TIME": times.round(6),
        "STAT": CURRENT_SOURCE * (sourced == "A") + COMPLIANCE * clamped + OVERFLOW * overflow,
    }
