"""A part's tolerances against the uncertainties that the measuring code itself gives."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from benchtest.bench.connections import Connections
from benchtest.bench.leads import Hands
from benchtest.bench.station import Station
from benchtest.commission.finding import Finding, Status, ok_if
from benchtest.decision import acceptance
from benchtest.errors import InputError, StationError
from benchtest.parts import list_parts, load_part
from benchtest.parts.model import Limit, Part
from benchtest.records import Attempt
from benchtest.run.events import Event, Listener, TestDone
from benchtest.run.lot import Feeder, open_lot
from benchtest.run.plan import Plan
from benchtest.store import Store
from benchtest.units import format_quantity

LEAST_RATIO = 4.0


def any_part(station: Station) -> Part:
    """A simulated bench is built for a part, even if its socket stays empty."""
    parts = (part for part in map(load_part, list_parts()) if part.kind in station.kinds)
    return next(parts, None) or load_part(list_parts()[0])


def measure(
    plan: Plan,
    connections: Connections,
    serial: str,
    feeder: Feeder | None,
    hands: Hands | None,
    listener: Listener,
    should_stop: Callable[[], bool],
) -> tuple[Attempt, dict[str, str]]:
    """One device, tested as in a lot but kept in no results database, and how each value was found."""
    hows = {}

    def hear(event: Event) -> None:
        if isinstance(event, TestDone):
            hows[event.result.symbol] = event.how
        listener(event)

    with (
        TemporaryDirectory() as folder,
        Store(Path(folder, "check.db"), create=True) as store,
        open_lot(
            plan, connections, store, feeder=feeder, hands=hands, listener=hear, should_stop=should_stop
        ) as lot,
    ):
        return lot.test(serial), hows


def typical_ratios(plan: Plan, should_stop: Callable[[], bool]) -> Iterator[Finding]:
    """On a simulated bench with this station's models and wiring. Nothing is sent to the station."""
    twin = plan.station.in_simulation().model_copy(update={"as_built": "file", "simulation": {}})
    basis, plan = (
        "a typical device on a simulated bench with these models",
        replace(plan, accept_overdue=True),
    )
    try:
        with TemporaryDirectory() as folder:
            duts = Path(folder, "typical.csv")
            duts.write_text("serial\ntypical\n", encoding="utf-8")
            connections = Connections(twin, plan.part, duts=duts)
        found = measure(
            replace(plan, station=twin), connections, "typical", None, None, lambda _: None, should_stop
        )
    except (InputError, StationError) as error:
        yield Finding(_section(plan.part, basis), "simulation", Status.UNKNOWN, str(error))
        yield from ratios(plan, None, {}, basis)
    else:
        yield from ratios(plan, *found, basis)


def _section(part: Part, basis: str) -> str:
    return f"Tolerance to uncertainty for {part.name} at {part.grade}, from {basis}"


def ratios(plan: Plan, attempt: Attempt | None, hows: Mapping[str, str], basis: str) -> Iterator[Finding]:
    """Each test: its uncertainty against its limits and how it is measured, or why it does not run."""
    section = _section(plan.part, basis)
    results = {result.symbol: result for result in attempt.results} if attempt else {}
    for symbol, limit in plan.part.limits.items():
        result, way = results.get(symbol), plan.ways.get(symbol)
        if way and way.lacks:
            text = f"cannot run: add {way.lacks}"
            if symbol in plan.waived:
                yield Finding(section, symbol, Status.OK, f"{text}. {plan.skipped[symbol]}")
            else:
                yield Finding(section, symbol, Status.FLAGGED if limit.judged else Status.UNKNOWN, text)
        elif not result or result.value is None or not result.uncertainty:
            note = result.note if result else plan.skipped.get(symbol, "it can run")
            yield Finding(section, symbol, Status.UNKNOWN, note or "it has no uncertainty")
        else:
            how = hows.get(symbol) or "by its own procedure"
            how += ", after a lead is moved" if way and way.leads else ""
            share = f"U is {result.uncertainty / limit.window:.1%} of the window; {how}"
            if not (limit.judged or limit.tightened):
                yield Finding(section, symbol, Status.OK, f"no limits; {share}")
                continue
            allowed = tolerance(limit, result.value)
            ratio = allowed / result.uncertainty
            figures = (format_quantity(each, limit.unit, 3) for each in (allowed, result.uncertainty))
            # Rounded down, so that a flagged ratio never reads 4.0.
            text = "{:.1f}:1 (tolerance {}, uncertainty {})".format(math.floor(10 * ratio) / 10, *figures)
            yield Finding(section, symbol, ok_if(ratio >= LEAST_RATIO), f"{text}; {share}")


def tolerance(limit: Limit, value: float) -> float:
    """Half the span of the limits that judge; with one limit, the way to it from the typical value."""
    low, high = acceptance(limit)
    if low is not None and high is not None:
        return (high - low) / 2
    edge = next(each for each in (low, high) if each is not None)
    return abs(edge - (value if limit.typ is None else limit.typ))
