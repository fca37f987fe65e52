"""Currents and resistances, with the fixture's leakage taken off."""

import math
from collections.abc import Collection, Mapping

from benchtest.bench.bench import Bench
from benchtest.bench.interlock import pins_of
from benchtest.bench.source import Source
from benchtest.errors import ComplianceError, OverrangeError
from benchtest.measure.measurement import DeviceFault, Measurement, edges
from benchtest.parts.model import Limit
from benchtest.units import format_quantity

LEAKAGE_SHARE = 0.005  # standard uncertainty of the leakage, which is measured at another voltage
NEGLIGIBLE = 1e-3  # of the current: the most that the voltmeter may draw and stay on its pin
ABOVE_HUM = 2e-5  # amps; a smaller current is read over a whole cycle of the mains
PATH_OHMS = 0.5  # standard uncertainty from the matrix paths, which are in series and not taken off


def current(bench: Bench, source: Source, span: float, also: Collection[str] = ()) -> Measurement:
    """The current into the device.

    `also` are outputs that the device feeds from the source's pin. A mapping gives their volts above it.
    """
    setting, voltmeter = source.present, bench.sources["voltmeter"]
    if voltmeter.setting and voltmeter.range.offset > NEGLIGIBLE * span:
        voltmeter.disconnect()
    stray = voltmeter.range.offset if voltmeter.setting else 0.0
    bench.probe()
    while True:
        try:
            reading = source.driver.read("A", span, nplc=1 if span < ABOVE_HUM else 0.1)
            break
        except OverrangeError:
            if span > setting.limit:
                raise
            span *= 10
        except ComplianceError:
            most = format_quantity(setting.limit, "A")
            raise DeviceFault(
                f"The device draws more than {most} on {setting.pair}, the source's limit."
            ) from None
    volts, raised = bench.volts(), bench.volts(source, setting.level + 1)
    fed = {pin: level for pin, level in volts.items() if raised[pin] - level > 0.5}
    for pin in also:
        fed[pin] = volts[pins_of(setting.pair)[0]] + (also[pin] if isinstance(also, Mapping) else 0.0)
    leakage = sum(bench.leakage.get(pin, 0.0) * level for pin, level in fed.items())
    return Measurement(
        reading.value - leakage,
        math.hypot(reading.tolerance / 3**0.5, stray / 3**0.5, LEAKAGE_SHARE * leakage),
    )


def resistance(
    bench: Bench, limit: Limit, source: Source, to: str, also: Collection[str] = ()
) -> Measurement:
    """The resistance from the source's pin to another: the voltage across it over the current at that pin."""
    volts = bench.volts()
    pin = pins_of(source.present.pair)[0]
    across = volts[pin] - volts[to]
    amps = current(bench, source, abs(across) / max(edges(limit)[0], limit.window / 10), also)
    if amps.value * math.copysign(1, across) < 20 * amps.sigma:
        most = format_quantity(abs(across) / (20 * amps.sigma), "ohm")
        raise DeviceFault(f"Above {most}: no current flows between {pin} and {to}.")
    ohms = across / amps.value
    levels = [
        each.uncertainty(each.level)
        for each in bench.sources.values()
        if each.setting and each.setting.quantity == "V" and pins_of(each.setting.pair)[0] in (pin, to)
    ]
    return Measurement(
        ohms, math.hypot(ohms * amps.sigma / amps.value, ohms * math.hypot(*levels) / across, PATH_OHMS)
    )
