"""Currents and resistances, with the fixture's leakage taken off."""

import math
from collections.abc import Callable, Collection, Mapping
from functools import partial

import numpy as np

from benchtest.bench.bench import Bench
from benchtest.bench.correction import MOST_LEAKAGE
from benchtest.bench.interlock import pins_of
from benchtest.bench.leads import lost_probe
from benchtest.bench.points import Points
from benchtest.bench.source import Source
from benchtest.errors import ComplianceError, LeadError, OverrangeError
from benchtest.instruments.protocols import Array, Job, Reading
from benchtest.measure.habits import Habits, Seen
from benchtest.measure.measurement import DeviceFault, Measurement, edges, reach
from benchtest.parts.model import Limit
from benchtest.units import format_quantity

LEAKAGE_SHARE = 0.005  # standard uncertainty of the leakage, which is measured at another voltage
PROBE_SHARE = 0.02  # the same of a probe's load that could not be measured
MATTERS = 0.01  # of the current: a probe with a larger load must be seen to be there
NEGLIGIBLE = 1e-3  # of the current: the most that the voltmeter may draw and stay on its pin
ABOVE_HUM = 2e-5  # amps; a smaller current is read over a whole cycle of the mains
PATH_OHMS = 0.5  # standard uncertainty from the matrix paths, which are in series and not taken off
NPLC, INTERVAL = 0.1, 2.1e-3  # of the readings that watch a current, with hardly a gap between them
WATCH, STUDY, AVERAGE = 0.128, 0.5, (1.0, 4.0)  # seconds; the first outlasts bursts 125 ms apart
LONG_NPLC = 8  # of a reading that outlasts those bursts by itself, at either mains
BURSTS = 16  # times the current between them, at most
FLAT = 0.01  # of the window, peak to peak


def current(bench: Bench, source: Source, span: float, also: Collection[str] = ()) -> Measurement:
    """The current into the device, by one reading.

    `also` are outputs that the device feeds from the source's pin. A mapping gives their volts above it.
    """
    stray = _unload(bench, span)
    leakage = _leakage(bench, fed := _fed(bench, source, also))
    if abs(leakage.value) > MATTERS * span:
        _check_probes(bench, {pin: volts for pin, volts in fed.items() if pin not in also})
    reading, _ = _spot(source, span + _probes(leakage), nplc=1 if span < ABOVE_HUM else NPLC)
    _show(bench, source, np.array([reading.value - leakage.value]))
    return _less(leakage, reading.value, math.hypot(reading.tolerance, stray) / 3**0.5)


def mean_current(
    bench: Bench, habits: Habits, limit: Limit, source: Source, also: Collection[str] = ()
) -> Measurement:
    """The mean over time of a current that may come in bursts."""
    least = reach(limit)[1]
    stray, flat = _unload(bench, least), FLAT * limit.window
    leakage = _leakage(bench, fed := _fed(bench, source, also))
    watch, span = _watch if source.timed else _watch_by_host, least + _probes(leakage)
    rippled = habits.most(Seen.RIPPLE, limit.symbol) > flat
    first = STUDY if habits.studying(Seen.RIPPLE, limit.symbol) else WATCH
    for seconds in AVERAGE if rippled else (first, *AVERAGE):
        amps, tolerance = watch(bench, source, span, seconds, partial(_check_probes, bench, fed))
        _show(bench, source, amps - leakage.value, INTERVAL + source.reading_lag * source.timed)
        # A tapered mean needs no whole number of bursts. Its two halves show how far it can be trusted.
        mean, early, late = (_tapered(part) for part in (amps, *np.array_split(amps, 2)))
        doubt = math.hypot((early - late) / 2, 0.002 * float(amps.std()))
        if np.ptp(amps) <= flat or (seconds in AVERAGE and doubt <= flat / 2):
            break
    if seconds > WATCH and abs(mean) < span:  # or one leaky device would slow its lot down
        habits.add(Seen.RIPPLE, limit.symbol, float(np.ptp(amps)))
    return _less(leakage, mean, math.hypot(math.hypot(tolerance, stray) / 3**0.5, doubt))


def _show(bench: Bench, source: Source, amps: Array, interval: float = 0.0) -> None:
    if bench.onlooker:
        name, times = f"current on {source.present.pair}", np.arange(len(amps) if interval else 0) * interval
        bench.onlooker(Points("", name, amps.tolist(), [source.level] * len(amps), times.tolist(), "A"))


def _tapered(amps: Array) -> float:
    return float(np.average(amps, weights=np.hanning(len(amps) + 2)[1:-1]))


def _watch(
    bench: Bench, source: Source, span: float, seconds: float, meanwhile: Callable[[], None]
) -> tuple[Array, float]:
    """Readings for this long on a range that holds them all, and the maker's bound on their error."""
    while True:
        reading, span = _spot(source, span, NPLC)
        interval = INTERVAL + source.reading_lag
        job = Job(math.ceil(seconds / interval), interval, measure="A", span=span, nplc=NPLC)
        source.start(job)
        ends = bench.clock.now() + seconds
        meanwhile()
        source.finish(ends - bench.clock.now())
        samples = source.timer.samples(source.channel)
        if samples.clamped.any():
            raise _overload(source)
        if len(samples.values) < job.count:
            raise OverrangeError(f"{source.smu.name}: {len(samples.values)} of {job.count} readings came.")
        if not np.isnan(samples.values).any():
            used = source.driver.measure_range("A", span)
            return samples.values, reading.tolerance + used.gain * (
                abs(samples.values.mean()) - abs(reading.value)
            )
        if span > source.present.limit:
            raise OverrangeError(f"{source.smu.name}: a reading of the current is overrange.")
        span *= 10


def _watch_by_host(
    bench: Bench, source: Source, span: float, seconds: float, meanwhile: Callable[[], None]
) -> tuple[Array, float]:
    """One short reading, then long ones that no burst can slip between. Each weighs as long as it took."""
    meanwhile()
    clock, amps, nplc = bench.clock, list[float](), 1
    readings: list[Reading] = []
    span = min(BURSTS * span, source.present.limit)  # a range may clamp a burst that its mean does not show
    while len(amps) * INTERVAL < seconds or len(readings) < 2:
        began = clock.now()
        reading, span = _spot(source, span, nplc)
        # An SMU that cannot read for so long is watched for twice the time.
        took = min(clock.now() - began, nplc / 50)
        amps += [reading.value] * math.ceil(took / INTERVAL / (1 if took > nplc / 70 else 2))
        readings.append(reading)
        nplc = LONG_NPLC
    values = [each.value for each in readings[1:]]
    missed = float(np.std(values)) / len(values) ** 0.5  # in the gaps between them
    return np.array(amps), max(each.tolerance for each in readings[1:]) + missed


def _unload(bench: Bench, span: float) -> float:
    """Take off what would draw current beside the device. Gives the bound on what stays."""
    stray = 0.0
    for source in bench.channels.values():
        if source.setting and source.setting.watches:
            if source.range.offset > NEGLIGIBLE * span:
                source.disconnect()
            else:
                stray += source.range.offset
    bench.probe()
    return stray


def _spot(source: Source, span: float, nplc: float) -> tuple[Reading, float]:
    """One reading, and the span that held it."""
    while True:
        try:
            return source.driver.read("A", span, nplc=nplc), span
        except OverrangeError:
            if span > source.present.limit:
                raise
            span *= 10
        except ComplianceError:
            raise _overload(source) from None


def _overload(source: Source) -> DeviceFault:
    most = format_quantity(source.present.limit, "A")
    return DeviceFault(f"The device draws more than {most} on {source.present.pair}, the source's limit.")


def _probes(leakage: Measurement) -> float:
    """The part of it that needs room on the range."""
    return abs(leakage.value) if abs(leakage.value) > MOST_LEAKAGE else 0.0


def _less(leakage: Measurement, amps: float, sigma: float) -> Measurement:
    return Measurement(amps - leakage.value, math.hypot(sigma, leakage.sigma))


def _fed(bench: Bench, source: Source, also: Collection[str]) -> dict[str, float]:
    """The volts of each pin that this source feeds."""
    setting = source.present
    volts, raised = bench.volts(), bench.volts(source, setting.level + 1)
    fed = {pin: level for pin, level in volts.items() if raised[pin] - level > 0.5}
    for pin in also:
        fed[pin] = volts[pins_of(setting.pair)[0]] + (also[pin] if isinstance(also, Mapping) else 0.0)
    return fed


def _check_probes(bench: Bench, fed: Mapping[str, float]) -> None:
    """Without its probe, a pin's current would read low by the load that is taken off."""
    if why := lost_probe(bench, fed):
        raise LeadError(why)


def _leakage(bench: Bench, fed: Mapping[str, float]) -> Measurement:
    """What the empty socket and its probes draw from those pins."""
    amps = {pin: bench.leakage.get(pin, 0.0) * level for pin, level in fed.items()}
    assumed = sum(amps.get(pin, 0.0) for pin in bench.assumed_loads)
    total = sum(amps.values())
    return Measurement(total, math.hypot(LEAKAGE_SHARE * total, PROBE_SHARE * assumed))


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
        for each in bench.channels.values()
        if each.setting and each.setting.quantity == "V" and pins_of(each.setting.pair)[0] in (pin, to)
    ]
    return Measurement(
        ohms, math.hypot(ohms * amps.sigma / amps.value, ohms * math.hypot(*levels) / across, PATH_OHMS)
    )
