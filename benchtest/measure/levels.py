"""Steady voltages, read by the reference meter."""

import math

from benchtest.bench.bench import Bench
from benchtest.bench.interlock import pins_of
from benchtest.measure.measurement import DeviceFault, Measurement
from benchtest.parts.model import Limit

METER_SPAN = 10.0  # the highest range with a 10 Gohm input
STEADY = 0.005  # of the window: the most by which two readings in a row may differ
MOST_READINGS = 12
OUTPUT_OHMS = 100e3  # assumed for the uncertainty: the fixture's leakage loads a charge pump


def settled_volts(bench: Bench, pair: str, limit: Limit) -> Measurement:
    """Volts from VSS of a pair's first pin, once it has stopped moving. Sources must hold the second."""
    pin, rail = pins_of(pair)
    sigmas = [
        s.uncertainty(s.level) for s in bench.sources.values() if s.setting and s.setting.quantity == "V"
    ]
    bench.meter(pair)
    try:
        before = math.inf
        for _ in range(MOST_READINGS):
            reading = bench.matrix.volts(METER_SPAN, nplc=1)
            drift, before = abs(reading.value - before), reading.value
            if drift <= STEADY * limit.window:
                volts = bench.volts()[rail] + reading.value
                sag = volts * bench.leakage.get(pin, 0.0) * OUTPUT_OHMS / 3**0.5
                return Measurement(volts, math.hypot(reading.tolerance / 3**0.5, drift, sag, *sigmas))
    finally:
        bench.meter(None)
    raise DeviceFault(f"{pin} did not settle in {MOST_READINGS} readings.")
