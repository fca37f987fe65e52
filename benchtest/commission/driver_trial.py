"""Holds one instrument's driver to its protocol, with nothing connected to the instrument."""

import io
import math
from collections.abc import Callable, Iterator
from contextlib import suppress

from benchtest.bench.connections import Connections
from benchtest.bench.own_drivers import protocol_of
from benchtest.bench.station import Station
from benchtest.bench.wiring import name_in
from benchtest.commission.finding import Finding, Status, ok_if
from benchtest.commission.part import any_part
from benchtest.commission.source_trial import OHMS, SourceTrial
from benchtest.errors import InputError, StationError
from benchtest.files import suggest
from benchtest.instruments.driver import Driver
from benchtest.instruments.protocols import Meter, Scope, Smu, Trace

UNPROVED = "What this trial cannot prove"
SMU_GAPS = {
    "true volts": "the SMU was compared only with itself. Hold a voltmeter to it once, at 1 V.",
    "open while off": "an output that is off may still hold 0 V. Check its off state in the manual.",
    "an empty socket": "a device that draws less than a scope's probe goes unnoticed.",
}


def connections_for(station: Station, name: str) -> Connections:
    """To that instrument alone, so that the others need not be there yet.

    Of several sites it is the first one's, unless it is named as in site2.scope.
    """
    sites = {key: site for site in map(station.at, station.numbers[::-1]) for key in site.keys.values()}
    station = sites.get(name, station)
    if name not in (known := [*station.instruments, *sites]):
        raise InputError(f"{station.path} has no instrument {name!r}. {suggest(name, dict.fromkeys(known))}")
    if station.in_process:
        station = station.with_sites([station.site])
    else:
        alone = {name_in(name): station.instruments[name_in(name)]}
        station = station.model_copy(update={"instruments": alone, "sites": {}})
    return Connections(station, any_part(station))


def try_driver(
    connections: Connections, name: str, ohms: float = math.inf, should_stop: Callable[[], bool] = bool
) -> Iterator[Finding]:
    """`ohms` is a resistor across each channel of an SMU, if the user has put one there."""
    if not (ohms == math.inf or OHMS[0] <= ohms <= OHMS[1]):
        raise InputError(f"--resistor: {ohms:g} ohm does not suit. Use one of 1 kohm to 1 Mohm.")
    try:
        connections.open()
        key = connections.station.keys[name_in(name)]
        driver = connections.get(key, Driver)
        protocol = protocol_of(type(driver))
        if protocol is not Smu and ohms != math.inf:
            raise InputError(f"--resistor is for an SMU, and {name} is a {driver.model}. Leave it out.")
        yield Finding("Instrument", name, Status.OK, f"{driver.model}: {driver.identify()[:120]}")
        if protocol is Smu:
            yield from _smu(connections, connections.get(key, Smu), ohms, should_stop)
        elif protocol is Meter or protocol is Scope:
            yield from _reader(connections.get(key, protocol))
        else:
            yield Finding(UNPROVED, "its work", Status.UNKNOWN, "nothing was moved. Run `station check`.")
    finally:
        connections.close()


def _smu(connections: Connections, smu: Smu, ohms: float, stop: Callable[[], bool]) -> Iterator[Finding]:
    connections.trace = trace = io.StringIO()

    def sent(call: Callable[[], object]) -> list[str]:
        trace.seek(0), trace.truncate()
        call()
        return [line.partition(" > ")[2] for line in trace.getvalue().splitlines() if " > " in line]

    def restart() -> None:
        connections.reopen()
        smu.initialise()

    flagged = False
    try:
        smu.initialise()
        for channel in smu.channels:
            if not flagged:
                for each in SourceTrial(
                    smu, channel, connections.clock, ohms, sent, restart, stop
                ).findings():
                    flagged |= each.status == Status.FLAGGED
                    yield each
    finally:
        if (unsafe := _leave(smu, restart)) and not flagged:
            raise StationError(f"{unsafe} Switch {smu.name} off by hand.")
    if flagged:
        text = f"{unsafe} See that the output of {smu.name} is off, or switch it off by hand.".strip()
        yield Finding("Way out", smu.name, Status.FLAGGED if unsafe else Status.UNKNOWN, text)
    else:
        yield Finding("Way out", smu.name, Status.OK, "every output is off")
    yield from (Finding(UNPROVED, subject, Status.UNKNOWN, text) for subject, text in SMU_GAPS.items())


def _leave(smu: Smu, restart: Callable[[], None]) -> str:
    """Returns why the outputs may be on. Each is put at 0 V too, since `off` is what is on trial."""
    for source in smu.sources.values():
        with suppress(StationError):
            source.set(0.0)
        with suppress(StationError):
            source.off()
    try:
        restart()
    except StationError as error:
        return str(error)
    return ""


def _reader(instrument: Meter | Scope) -> Iterator[Finding]:
    instrument.initialise()
    if isinstance(instrument, Scope):
        levels = instrument.levels([Trace(channel, -1.0, 5.0) for channel in instrument.channels])
        readings = {f"channel {channel}": levels.get(channel) for channel in instrument.channels}
        gap = "no edge was captured. `station check` does that."
    else:
        readings = {"volts": instrument.volts(10.0, 1.0)}
        gap = "an open input reads anything. `station check` compares it with the sources."
    for subject, reading in readings.items():
        value, tolerance = (getattr(reading, name, math.nan) for name in ("value", "tolerance"))
        good = math.isfinite(value) and 0 < tolerance < math.inf
        text = (
            f"{value:.4g} V, within {tolerance:.2g} V"
            if good
            else f"{reading!r} is no Reading with a tolerance"
        )
        yield Finding("Readings", subject, ok_if(good), text)
    yield Finding(UNPROVED, "true readings", Status.UNKNOWN, gap)
