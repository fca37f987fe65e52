"""Thresholds in temperature, found by soaking the device at one step after another."""

import math

import numpy as np

from benchtest.bench.bench import Bench
from benchtest.bench.points import Points
from benchtest.errors import StationError
from benchtest.measure.measurement import DeviceFault, Measurement
from benchtest.measure.outputs import Event, Watcher

SENSOR = 1.0  # degC: the assumed bound on how far the die is from the chamber's reading
SOAK_DEADLINE = 600.0


def soak(bench: Bench, celsius: float) -> float:
    """Returns the chamber's reading once it has soaked."""
    chamber, deadline = bench.chamber, bench.clock.now() + SOAK_DEADLINE
    chamber.go_to(celsius)
    while not chamber.soaked():
        if bench.clock.now() > deadline:
            raise StationError(
                f"temperature: no soak at {celsius:g} degC within {SOAK_DEADLINE:g} s; it reads "
                f"{chamber.temperature():g} degC. Check the air supply, the head and the sensor."
            )
        bench.wait(1.0)
    return chamber.temperature()


def sweep(bench: Bench, watcher: Watcher, until: Event, start: float, end: float, step: float) -> Measurement:
    """The temperature of the event, between `start` and `end`. The caller parks the chamber."""
    near, far = ("Below", "Above") if end > start else ("Above", "Below")
    before, record = None, watcher.sweep(until)
    for celsius in np.linspace(start, end, math.ceil(abs(end - start) / step) + 1).tolist():
        reading = soak(bench, round(celsius, 1))
        seen = watcher.sees(until)
        record.note(reading, seen, watcher.last_volts)
        if bench.onlooker:
            bench.onlooker(Points("", until.output.name, [watcher.last_volts], [reading], level_unit="degC"))
        if seen:
            if before is None:
                raise DeviceFault(f"{near} {reading:.1f} degC: {until} at the first step of the search.")
            return Measurement(
                (before + reading) / 2, math.hypot((reading - before) / 12**0.5, SENSOR / 3**0.5)
            )
        before = reading
    raise DeviceFault(f"{far} {before:.1f} degC: no {until} by the end of the search.")
