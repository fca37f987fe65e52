"""Measures the bench's own errors with the socket empty: each source range against the meter, and leakage."""

import math
from statistics import fmean

import numpy as np

from benchtest.bench.bench import METER_ROW, SOURCE_SLOT, Bench
from benchtest.bench.source import CELL_VOLTS, Fit, Source
from benchtest.errors import ComplianceError, OverrangeError, StationError
from benchtest.instruments.protocols import Job, Range
from benchtest.records import Correction
from benchtest.units import format_quantity

SPANS = (0.1, 1.0, CELL_VOLTS)
POINTS = np.array([-0.8, -0.1, 0.1, 0.8])  # of the span
SETTLE = 0.005
LEAKAGE_VOLTS, MOST_LEAKAGE = 3.0, 5e-8  # a working device draws far more than this
HUM = Job(100, 1e-3, measure="V", span=0.1, nplc=0.02)  # whole cycles of either mains
LEAST_HUM = 5e-6  # volts; any less is the voltmeter's noise


def correct(bench: Bench) -> list[Correction]:
    try:
        found = [
            correction
            for role, source in bench.sources.items()
            if role != "voltmeter"
            for span in SPANS
            for correction in _fit(bench, source, span)
        ]
        if "voltmeter" in bench.sources:
            found += [_hum(bench, source) for role, source in bench.sources.items() if role != "voltmeter"]
        return found + [_leakage(bench, pin) for pin in bench.board.pins]
    finally:
        bench.off()


def _fit(bench: Bench, source: Source, span: float) -> list[Correction]:
    column = bench.fixture.correction_column
    source_range, settings = source.driver.source_range("V", span), POINTS * span
    subject = f"{source.smu.name}.{source.channel} {format_quantity(source_range.full_scale, 'V')} range"
    source.driver.configure("V", span, 1e-3)
    bench.matrix.route({(SOURCE_SLOT, source.row, column), (SOURCE_SLOT, METER_ROW, column)})
    source.driver.on()
    readings = []
    for setting in settings.tolist():
        source.driver.set(setting)
        bench.wait(SETTLE)
        reading = bench.matrix.volts(span, nplc=1)
        if abs(reading.value - setting) > 2 * source_range.tolerance(setting) + reading.tolerance:
            raise StationError(
                f"{subject} gives {reading.value:.6f} V for {setting:.6f} V, far outside its specification. "
                f"Check row {source.row} and column {column} of the matrix, then have the SMU calibrated."
            )
        readings.append(reading)
    source.driver.set(0.0)
    source.driver.off()

    volts = np.array([reading.value for reading in readings])
    gain, offset = np.polyfit(settings, volts, 1).tolist()
    residue = float(abs(volts - gain * settings - offset).max())
    meter_gain, meter_offset = np.polyfit(abs(volts), [reading.tolerance for reading in readings], 1).tolist()
    source.fits[source_range] = Fit(gain, offset, Range(span, meter_gain, meter_offset + residue))
    return [Correction(subject, "gain", gain, ""), Correction(subject, "offset", offset, "V")]


def _hum(bench: Bench, source: Source) -> Correction:
    """The amplitude at 50 or 60 Hz that the voltmeter channel sees at the far end of a source's leads."""
    voltmeter, column = bench.sources["voltmeter"], bench.fixture.correction_column
    source.driver.configure("V", HUM.span, 1e-3)
    voltmeter.driver.configure("A", 1e-6, HUM.span)
    bench.matrix.route({(SOURCE_SLOT, source.row, column), (SOURCE_SLOT, voltmeter.row, column)})
    source.driver.on()
    voltmeter.driver.on()
    bench.wait(SETTLE)
    voltmeter.start(HUM)
    voltmeter.finish(HUM.count * HUM.interval)
    samples = voltmeter.smu.samples(voltmeter.channel)
    voltmeter.driver.off()
    source.driver.off()
    subject = f"{source.smu.name}.{source.channel} leads"
    if len(samples.values) < HUM.count or np.isnan(samples.values).any():
        raise StationError(
            f"{subject} are not quiet at 0 V. Check them, and row {voltmeter.row} of the matrix."
        )
    waves = [np.exp(2j * np.pi * hertz * samples.times) for hertz in (50, 60)]
    volts = 2 * math.hypot(*(abs(np.mean(samples.values * wave)) for wave in waves))
    source.lead_hum = volts if volts > LEAST_HUM else 0.0
    return Correction(subject, "hum", volts, "V")


def _leakage(bench: Bench, pin: str) -> Correction:
    supply = ammeter = bench.sources["supply"]
    columns = bench.board.columns
    # The supply pin comes first and shows a forgotten device, so the others may be driven on their own.
    supply.driver.configure("V", CELL_VOLTS, 1e-4)
    if f"{pin}-VSS" in columns:
        bench.matrix.route({(SOURCE_SLOT, supply.row, columns[f"{pin}-VSS"])})
    else:  # the pin rides, through a source at 0 V, on one that has a column to VSS
        ammeter, rail = bench.sources["sense"], _rail(bench, pin)
        ammeter.driver.configure("V", CELL_VOLTS, 1e-4)
        bench.matrix.route(
            {
                (SOURCE_SLOT, supply.row, columns[f"{rail}-VSS"]),
                (SOURCE_SLOT, ammeter.row, columns[f"{pin}-{rail}"]),
            }
        )
        ammeter.driver.on()
    supply.driver.on()
    amps = []
    try:
        for volts in (LEAKAGE_VOLTS, 0.0):  # the difference is free of the ammeter's offset
            supply.driver.set(volts)
            bench.wait(0.05)
            # At the speed of the tests, which then find their autozero done.
            amps.append(fmean(ammeter.driver.read("A", MOST_LEAKAGE, nplc=1).value for _ in range(4)))
    except (OverrangeError, ComplianceError):
        amps = [np.inf, 0.0]
    supply.driver.off()
    if ammeter is not supply:
        ammeter.driver.off()
    if not abs(amps[0] - amps[1]) < MOST_LEAKAGE:
        raise StationError(
            f"Pin {pin} of the socket draws more than {format_quantity(MOST_LEAKAGE, 'A')} "
            "with no device under test. Take the device out, or clean the socket board."
        )
    bench.leakage[pin] = (amps[0] - amps[1]) / LEAKAGE_VOLTS
    return Correction(f"socket pin {pin} at {LEAKAGE_VOLTS:g} V", "leakage", amps[0] - amps[1], "A")


def _rail(bench: Bench, pin: str) -> str:
    columns = bench.board.columns
    for rail in bench.board.pins:
        if f"{pin}-{rail}" in columns and f"{rail}-VSS" in columns:
            return rail
    raise StationError(
        f"The {bench.part.kind} board has no way to measure the leakage of {pin}. "
        f"Give it a column {pin}-VSS, or take {pin} out of its pins."
    )
