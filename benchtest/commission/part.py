"""A part's tolerances against the uncertainties that the measuring code itself gives."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from benchtest import BUNDLED
from benchtest.bench.connections import Connections
from benchtest.bench.station import InstrumentEntry, load_station
from benchtest.commission.finding import Finding, Status, ok_if
from benchtest.parts.model import Limit, Part
from benchtest.records import Attempt
from benchtest.run.events import Listener
from benchtest.run.lot import Feeder, open_lot
from benchtest.run.plan import Plan
from benchtest.store import Store
from benchtest.units import format_quantity

LEAST_RATIO = 4.0


def measure(
    plan: Plan,
    connections: Connections,
    serial: str,
    feeder: Feeder | None,
    listener: Listener,
    should_stop: Callable[[], bool],
) -> Attempt:
    """One device, tested exactly as in a lot, but kept in no results database."""
    with (
        TemporaryDirectory() as folder,
        Store(Path(folder, "check.db"), create=True) as store,
        open_lot(plan, connections, store, feeder=feeder, listener=listener, should_stop=should_stop) as lot,
    ):
        return lot.test(serial)


def typical_device(plan: Plan, should_stop: Callable[[], bool]) -> Attempt:
    """On a simulated bench with this station's models. Nothing is sent to the station."""
    standard = load_station(BUNDLED / "stations" / "sim.toml")
    instruments = {
        name: InstrumentEntry(model=plan.station.instruments.get(name, entry).model, address=entry.address)
        for name, entry in standard.instruments.items()
    }
    twin = standard.model_copy(update={"instruments": instruments})
    with TemporaryDirectory() as folder:
        duts = Path(folder, "typical.csv")
        duts.write_text("serial\ntypical\n", encoding="utf-8")
        connections = Connections(twin, plan.part, duts=duts)
    return measure(replace(plan, station=twin), connections, "typical", None, lambda event: None, should_stop)


def ratios(part: Part, attempt: Attempt, basis: str) -> Iterator[Finding]:
    section = f"Tolerance to uncertainty for {part.name} at {part.grade}, from {basis}"
    results = {result.symbol: result for result in attempt.results}
    for symbol, limit in part.limits.items():
        result = results[symbol]
        if not (limit.judged or limit.tightened):
            continue
        if result.value is None or not result.uncertainty:
            yield Finding(section, symbol, Status.UNKNOWN, result.note or "it has no uncertainty")
            continue
        allowed = tolerance(limit, result.value)
        ratio = allowed / result.uncertainty
        figures = (format_quantity(each, limit.unit, 3) for each in (allowed, result.uncertainty))
        # Rounded down, so that a flagged ratio never reads 4.0.
        text = "{:.1f}:1 (tolerance {}, uncertainty {})".format(math.floor(10 * ratio) / 10, *figures)
        yield Finding(section, symbol, ok_if(ratio >= LEAST_RATIO), text)


def tolerance(limit: Limit, value: float) -> float:
    """Half the span of the limits that judge; with one limit, the way to it from the typical value."""
    low = limit.min if limit.test_min is None else limit.test_min
    high = limit.max if limit.test_max is None else limit.test_max
    if low is not None and high is not None:
        return (high - low) / 2
    edge = next(each for each in (low, high) if each is not None)
    return abs(edge - (value if limit.typ is None else limit.typ))
