"""Measures the bench's own errors with the socket empty: its source ranges, their hum, and leakage."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from statistics import fmean

import numpy as np

from benchtest.bench.bench import Bench
from benchtest.bench.divider import TOLERANCE, as_drawn, seen_on
from benchtest.bench.leads import stray_lead
from benchtest.bench.site import USUAL, Leads, Move
from benchtest.bench.source import CELL_VOLTS, HUM_NPLC, Fit, Source
from benchtest.bench.wiring import BUS, HAND, METER, PROBE_OHMS, usual_place
from benchtest.errors import ComplianceError, OverrangeError, StationError
from benchtest.instruments.protocols import Array, Edge, Job, Range, Reading, Trace, Waveform
from benchtest.records import Correction
from benchtest.units import format_quantity

SPANS = (0.1, 1.0, CELL_VOLTS)
POINTS = np.array([-0.8, -0.1, 0.1, 0.8])  # of the span
SETTLE = 0.005
OWN_METER = 1.3  # of its bound: one error serves a whole lot, so U must cover it with a search's on top
LEAKAGE_VOLTS, MOST_LEAKAGE = 3.0, 5e-8  # a working device draws far more than this
PROBE_SHARE = 0.1  # the tolerance of its load
HUM = Job(40, 2.5e-3, measure="V", span=0.1, nplc=0.05)  # whole cycles of either mains, even on a slow SMU
LEAST_HUM = 5e-6  # volts; any less is the voltmeter's noise
NULL_VOLTS, NULL_SECONDS = 0.02, 0.1  # the step that a probe records, and for whole cycles of either mains
PATH_OHMS, RATIO_DRIFT = 0.5, 2e-4  # by which a divider's lead and ratio may change after the correction
SCOPE_GAIN = 0.05
MOST_HUM, THERMAL, RESISTOR_SHARE = 0.01, 10e-6, 0.05  # volts, volts, and a board resistor's tolerance


class NotEmpty(StationError):
    """The socket draws more than an empty one can."""


def correct(bench: Bench) -> list[Correction]:
    site = bench.site.moved(USUAL)
    inputs = [source for source in bench.channels.values() if source.name != "voltmeter"]
    inputs.sort(key=lambda source: source.id in site.spares)
    # The supply pin comes first and shows a forgotten device, so the others may be driven on their own.
    stops: dict[Leads, list[str]] = {USUAL: []}
    for pin in bench.wiring.pins:
        pair = f"{pin}-VSS"
        moved = None if site.meets(f"column {pair}") else site.leads_for(pair)
        unused = any(reach.get(pair) == HAND for reach in bench.wiring.sources.values())
        if moved or not unused or site.meets(f"column {pair}"):
            stops.setdefault(moved or USUAL, []).append(pin)
    try:
        bench.place(USUAL)
        if why := stray_lead(bench):
            raise StationError(f"{why} Mend the bench, or its station file.")
        leakages = [_leakage(bench, pin) for pin in stops.pop(USUAL)]
        found = [correction for source in inputs for correction in _fits(bench, source)]
        found += [correction for source in inputs for correction in _ratios(bench, source)]
        bench.place(USUAL)
        found += [correction for source in inputs for correction in _quiet(bench, source)]
        for leads, pins in stops.items():
            bench.place(leads)
            leakages += [_leakage(bench, pin) for pin in pins]
        for pair in site.fixed_probes.values():  # where no source reaches a probe, its nominal load stands
            if pair.endswith("-VSS") and pair not in bench.wiring.circuit.buffered:
                pin = pair.removesuffix("-VSS")
                if pin not in bench.leakage:
                    bench.leakage[pin] = 1 / PROBE_OHMS
                    bench.assumed_loads.add(pin)
        return found + leakages
    finally:
        bench.off()


def holds_device(bench: Bench, *, selected: bool = True) -> bool:
    """Whether the supply pin draws more than that of an empty socket can.

    Unless `selected`, the socket's select relays are left open, so that only a welded one shows a device.
    """
    known, wiring = dict(bench.leakage), bench.wiring
    try:
        bench.wiring = wiring if selected else replace(wiring, select=None)
        _leakage(bench, bench.wiring.pins[0])
    except NotEmpty:
        return True
    finally:
        bench.leakage, bench.wiring = known, wiring
        bench.off()
    return False


def _fits(bench: Bench, source: Source) -> Iterator[Correction]:
    """Against the meter where it can be put on the source, and else against the source's own."""
    meter, source.fitted_cold = bench.wiring.meter, source.cold
    pairs = [pair for pair in bench.site.moved(USUAL).pairs(source.id) if pair not in bench.wiring.power]
    shared = [pair for pair in pairs if pair in meter]
    pair = BUS if BUS in shared else next(iter(shared), None)
    if pair and meter[pair] == HAND:
        bench.place(USUAL if pair in bench.site.moved(USUAL).pairs(METER) else frozenset([Move(METER, pair)]))
    bench.close([source.reach[pair], meter[pair]] if pair else [])
    for span in {source.driver.source_range("V", span): span for span in SPANS}.values():
        if pair:
            yield from _fit(bench, source, span, lambda span: bench.meter.volts(span, nplc=1), 1.0)
        else:
            yield from _fit(bench, source, span, lambda span: source.driver.read("V", span, 1), OWN_METER)


def _fit(
    bench: Bench, source: Source, span: float, read: Callable[[float], Reading], margin: float
) -> list[Correction]:
    source_range, settings = source.driver.source_range("V", span), POINTS * span
    subject = _subject(source, source_range)
    load = bench.site.ohms_across(usual_place(source.reach) or BUS)  # that a fixed lead cannot leave
    source.driver.configure("V", span, 1e-3 + (span / load if load else 0.0))
    source.driver.on()
    readings = []
    for setting in settings.tolist():
        source.driver.set(setting)
        bench.wait(SETTLE)
        reading = read(span)
        if abs(reading.value - setting) > 2 * source_range.tolerance(setting) + reading.tolerance:
            raise StationError(
                f"{subject} gives {reading.value:.6f} V for {setting:.6f} V, far outside its specification. "
                "Check its way to the meter, then have the SMU calibrated."
            )
        readings.append(reading)
    source.driver.set(0.0)
    zero = _zero_by_ammeter(bench, source, source_range, load) if load and margin == OWN_METER else None
    source.driver.off()

    volts = np.array([reading.value for reading in readings])
    gain, offset = np.polyfit(settings, volts, 1).tolist()
    residue = float(abs(volts - gain * settings - offset).max())
    tolerances = [margin * reading.tolerance for reading in readings]
    meter_gain, meter_offset = np.polyfit(abs(volts), tolerances, 1).tolist()
    if zero and zero.tolerance < meter_offset:
        offset, meter_offset = zero.value, zero.tolerance
    source.fits[source_range] = Fit(gain, offset, Range(span, meter_gain, meter_offset + residue))
    return [Correction(subject, "gain", gain, ""), Correction(subject, "offset", offset, "V")]


def _ratios(bench: Bench, source: Source) -> Iterator[Correction]:
    """Of each divider that the source reaches, by the meter at the pins."""
    wiring, span = bench.wiring, SPANS[1]
    for pair, strap in wiring.circuit.divided.items():
        if pair not in bench.site.pairs(source.id):
            continue
        drawn, fit = as_drawn(wiring, pair), source.fits[source.driver.source_range("V", span)]
        source.driver.configure("V", span, 1e-3 + span / drawn.ohms)
        bench.close([source.reach[pair], wiring.relays[strap], wiring.meter[seen_on(wiring, pair)]])
        source.driver.on()
        level, readings = 0.8 * span, []
        for setting in (level, -level):  # the difference is free of thermal voltages
            source.driver.set(setting)
            bench.wait(SETTLE + drawn.settling)
            try:
                readings.append(bench.meter.volts(level * drawn.ratio * (1 + TOLERANCE), nplc=1))
            except OverrangeError:
                readings.append(Reading(math.inf, 0.0))
        source.driver.set(0.0)
        source.driver.off()
        swing = readings[0].value - readings[1].value
        ratio = swing / (2 * level * fit.gain)
        if not abs(ratio / drawn.ratio - 1) < TOLERANCE:
            found = f"{ratio:.4f}" if math.isfinite(ratio) else "more than the meter's range"
            raise StationError(
                f"The divider on {pair} gives {found} of {source.id}, and not {drawn.ratio:.4f}. "
                f"Check its two resistors, and the relay {strap}."
            )
        doubt = sum(each.tolerance for each in readings) / swing + fit.meter.tolerance(level) / level
        doubt += PATH_OHMS / drawn.ohms + RATIO_DRIFT
        source.dividers[pair] = replace(drawn, ratio=ratio, doubt=doubt)
        yield Correction(f"divider on {pair}, from {source.id}", "gain", ratio, "")


def _zero_by_ammeter(bench: Bench, source: Source, used: Range, ohms: float) -> Reading:
    """The volts that a source gives for 0 V. Across a resistor, its ammeter shows them best."""
    bench.wait(SETTLE)
    amps = source.driver.read("A", (2 * used.offset + MOST_HUM) / ohms, HUM_NPLC)
    return Reading(amps.value * ohms, (amps.tolerance + RESISTOR_SHARE * abs(amps.value)) * ohms + THERMAL)


def _subject(source: Source, source_range: Range) -> str:
    return f"{source.id} {format_quantity(source_range.full_scale, 'V')} range"


def _quiet(bench: Bench, source: Source) -> Iterator[Correction]:
    """The hum at the far end of a source's leads, as the voltmeter channel or else a probe sees it."""
    site, voltmeter = bench.site, bench.voltmeter_on(BUS)
    probed = [pair for pair in site.pairs(source.id) if pair in site.fixed_probes.values()]
    if voltmeter and voltmeter is not source and voltmeter.timed and BUS in source.reach:
        volts, least = _hum_on_bus(bench, source, voltmeter), LEAST_HUM
    elif probed and source.id not in site.spares and probed[0] not in bench.wiring.probe_gains:
        fine = [_record(bench, source, probed[0], SPANS[0], sign) for sign in (1, -1)]
        volts, least = fmean(_mains(*each) for each in fine), 5 * _noise(fine[0][1])
        if source.name != "supply":
            yield from _null(bench, source, probed[0], fine)
    else:
        return
    source.lead_hum = volts if volts > least else 0.0
    yield Correction(f"{source.id} leads", "hum", volts, "V")


def _mains(times: Array, volts: Array) -> float:
    """The amplitude at 50 or 60 Hz."""
    waves = [wave(math.tau * hertz * times) for hertz in (50, 60) for wave in (np.cos, np.sin)]
    return 2 * math.hypot(*(np.mean((volts - volts.mean()) * wave) for wave in waves))


def _noise(volts: Array) -> float:
    """Of the mean."""
    return float(np.diff(volts).std() / len(volts) ** 0.5)


def _hum_on_bus(bench: Bench, source: Source, voltmeter: Source) -> float:
    source.driver.configure("V", HUM.span, 1e-3)
    voltmeter.driver.configure("A", 1e-6, HUM.span)
    bench.close([source.reach[BUS], voltmeter.reach[BUS]])
    source.driver.on()
    voltmeter.driver.on()
    bench.wait(SETTLE)
    voltmeter.start(HUM)
    voltmeter.finish(HUM.count * HUM.interval)
    samples = voltmeter.timer.samples(voltmeter.channel)
    voltmeter.driver.off()
    source.driver.off()
    if len(samples.values) < HUM.count or np.isnan(samples.values).any():
        raise StationError(
            f"The leads of {source.id} are not quiet at 0 V. Check them, and {voltmeter.id}'s."
        )
    return _mains(samples.times, samples.values)


def _record(bench: Bench, source: Source, pair: str, span: float, sign: int) -> tuple[Array, Array]:
    """What the probe sees after a small step through zero on this range."""
    fit, driver, scope = source.fits[source.driver.source_range("V", span)], source.driver, bench.scope
    channel = bench.site.probes_on(pair)[0]
    driver.configure("V", span, 1e-3)
    bench.close([source.reach[pair]])
    driver.set(-sign * NULL_VOLTS)
    driver.on()
    trace = Trace(channel, -1.5 * NULL_VOLTS, 1.5 * NULL_VOLTS)
    scope.arm([trace], Edge(channel, 0.0, sign > 0), 0.0, SETTLE + NULL_SECONDS, NULL_SECONDS / 5000)
    scope.ready()
    driver.set((sign * NULL_VOLTS - fit.offset) / fit.gain)
    record: Waveform | None = scope.waveform(channel) if scope.captured(NULL_SECONDS + 1) else None
    driver.off()
    if record is None:
        raise StationError(f"scope: the step of {source.id} on {pair} was not recorded. Check its probe.")
    whole = (record.times >= SETTLE) & (record.times < SETTLE + NULL_SECONDS)
    return record.times[whole], record.volts[whole]


def _null(bench: Bench, source: Source, pair: str, fine: list[tuple[Array, Array]]) -> Iterator[Correction]:
    """Near zero a source's finest range is far better than its widest. The scope carries that over."""
    narrow, wide = (source.driver.source_range("V", span) for span in (SPANS[0], SPANS[-1]))
    good, fit = source.fits[narrow].meter, source.fits[wide]
    if fit.meter.offset < 3 * good.offset:
        return
    coarse = [_record(bench, source, pair, SPANS[-1], sign) for sign in (1, -1)]
    errors = [float(a[1].mean() - b[1].mean()) for a, b in zip(coarse, fine, strict=True)]
    error = fmean(errors)
    doubt = good.offset + np.ptp(errors) / 2 + SCOPE_GAIN * abs(error) + 3 * _noise(coarse[0][1])
    if abs(error) < fit.meter.offset + doubt and doubt < fit.meter.offset:
        # At full scale the specification still holds, so what the offset has lost the gain may have.
        gain = fit.meter.gain + (fit.meter.offset + abs(error)) / wide.full_scale
        source.fits[wide] = Fit(
            fit.gain, fit.offset + error, replace(fit.meter, gain=gain, offset=float(doubt))
        )
        yield Correction(f"{_subject(source, wide)}, by the scope", "offset", fit.offset + error, "V")


def _leakage(bench: Bench, pin: str) -> Correction:
    """With the load of any probe that stays on the pin."""
    drive, pair, ammeter, own = _ammeter(bench, pin)
    for source in dict.fromkeys((ammeter, drive)):
        source.driver.configure("V", CELL_VOLTS, 1e-4)
    bench.close([drive.reach[pair], ammeter.reach[own]])
    for source in dict.fromkeys((ammeter, drive)):
        source.driver.on()
    loaded = [each for each in bench.site.fixed_probes.values() if each not in bench.wiring.circuit.buffered]
    probes = loaded.count(f"{pin}-VSS") * LEAKAGE_VOLTS / PROBE_OHMS
    most, amps = MOST_LEAKAGE + PROBE_SHARE * probes, []
    try:
        for volts in (LEAKAGE_VOLTS, 0.0):  # the difference is free of the ammeter's offset
            drive.driver.set(volts)
            bench.wait(0.05)
            # At the speed of the tests, which then find their autozero done.
            amps.append(fmean(ammeter.driver.read("A", probes + most, nplc=1).value for _ in range(4)))
    except (OverrangeError, ComplianceError):
        amps = [np.inf, 0.0]
    for source in dict.fromkeys((drive, ammeter)):
        source.driver.off()
    if not abs(amps[0] - amps[1] - probes) < most:
        beside = f" beside a probe of {format_quantity(PROBE_OHMS, 'ohm')}," if probes else ""
        raise NotEmpty(
            f"Pin {pin} of the socket draws more than {format_quantity(MOST_LEAKAGE, 'A')}{beside} "
            "with no device under test. Take the device out, or clean the socket board."
            + " Check that the probe is on the pin, and set to 10:1."
            * bool(probes)
        )
    bench.leakage[pin] = (amps[0] - amps[1]) / LEAKAGE_VOLTS
    subject = f"socket pin {pin}{' and its probe' * bool(probes)} at {LEAKAGE_VOLTS:g} V"
    return Correction(subject, "leakage", amps[0] - amps[1], "A")


def _ammeter(bench: Bench, pin: str) -> tuple[Source, str, Source, str]:
    """The source that drives and its pair, then the same of the ammeter.

    A pin with no way to VSS rides, through a source at 0 V, on one that has.
    """

    def on(pair: str) -> list[Source]:
        return [source for source in reversed(bench.channels.values()) if pair in bench.site.pairs(source.id)]

    for pair in (f"{pin}-VSS", f"{pin}-VSS probe"):
        for source in on(pair):
            return source, pair, source, pair
    for rail in bench.wiring.pins:
        for drive in on(f"{rail}-VSS"):
            for ammeter in on(f"{pin}-{rail}"):
                if ammeter is not drive:
                    return drive, f"{rail}-VSS", ammeter, f"{pin}-{rail}"
    raise StationError(
        f"The {bench.part.kind} wiring has no way to measure the leakage of {pin}. "
        f"Let a source reach {pin}-VSS, or take {pin} out of the board's pins."
    )
