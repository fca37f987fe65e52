"""An output's steady voltage."""

import math

from benchtest.bench.bench import Bench
from benchtest.bench.interlock import pins_of
from benchtest.errors import OverrangeError
from benchtest.measure.measurement import DeviceFault, Measurement, reach
from benchtest.measure.outputs import Output, Watcher
from benchtest.parts.model import Limit

NPLC = 0.1  # averages a charge pump's ripple
STEADY = 0.005  # of the window: the most by which two readings in a row may differ
PAUSE, MOST_READINGS = 0.01, 50
OUTPUT_OHMS = 100e3  # assumed for the uncertainty: the fixture's leakage loads a charge pump


def settled_volts(bench: Bench, watcher: Watcher, output: Output, limit: Limit) -> Measurement:
    """An output's volts from VSS, once it has stopped moving. Sources must hold its reference pin."""
    pin, rail = pins_of(output.pair)
    sigmas = [
        s.uncertainty(s.level) for s in bench.channels.values() if s.setting and s.setting.quantity == "V"
    ]
    voltmeter = watcher.attach(output)
    floor, before = bench.volts()[rail], math.inf
    span = reach(limit)[1] - floor
    for _ in range(MOST_READINGS):
        try:
            reading = voltmeter.driver.read("V", span, NPLC)
        except OverrangeError:
            raise DeviceFault(f"Above {floor + span:.3f} V: {pin} is beyond the meter's range.") from None
        drift, before = abs(reading.value - before), reading.value
        if drift <= STEADY * limit.window:
            volts = floor + reading.value
            sag = volts * bench.leakage.get(pin, 0.0) * OUTPUT_OHMS / 3**0.5
            return Measurement(volts, math.hypot(reading.tolerance / 3**0.5, drift, sag, *sigmas))
        bench.wait(PAUSE)
    raise DeviceFault(f"{pin} did not settle in {MOST_READINGS} readings.")
