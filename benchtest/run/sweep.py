"""The plan of a characterisation: its points, checked against the ratings, and the part as tested at each."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from benchtest.bench.wiring import CHAMBER
from benchtest.errors import InputError
from benchtest.files import suggest
from benchtest.parts.model import Limit, Part
from benchtest.parts.sweep import SUPPLY, TEMPERATURE, UNITS, Band, Sweep
from benchtest.procedures import supplies
from benchtest.procedures.feasible import check_feasible
from benchtest.run.plan import Plan
from benchtest.run.supervisor import CONTACT, place_of
from benchtest.run.temperature import NEEDS_CHAMBER
from benchtest.units import QuantityError, parse_quantity, plain

MOST_POINTS = 50
DECIMALS = {TEMPERATURE: 1, SUPPLY: 3}  # an ATS is set in tenths of a degree
EXAMPLE = "as in --over temperature=-40,25,85 or --over supply=3.0,3.5,4.0"


def read_over(text: str) -> tuple[str, list[float]]:
    """What --over varies, and its points in the order given, each once."""
    name, _, values = plain(text).partition("=")
    over, words = name.strip().lower(), [word for word in re.split("[,、]", values) if word.strip()]
    if not words:
        raise InputError(f"--over {text[:80]!r}: give a name and its values, {EXAMPLE}.")
    if over not in UNITS:
        raise InputError(f"--over: {name[:80]!r} cannot be swept. {suggest(over, UNITS)}")
    try:
        numbers = [parse_quantity(word, UNITS[over], bare=True) for word in words]
    except QuantityError as error:
        raise InputError(
            f"--over {over}: {str(error).partition(' Write it')[0]} Give numbers, {EXAMPLE}."
        ) from None
    points = list(dict.fromkeys(round(number, DECIMALS[over]) + 0.0 for number in numbers))
    if len(points) > MOST_POINTS:
        raise InputError(f"--over {over}: has {len(points)} points. Give at most {MOST_POINTS} at a time.")
    return over, points


def _span(part: Part) -> float:
    return part.temperatures[1] - part.temperatures[0]


def sweep_plan(plan: Plan, grades: Sequence[Part], over: str, points: Sequence[float]) -> Plan:
    """`plan` is that of the chosen tests. Of `grades`, those wider than its own take over from it."""
    grades = [plan.part, *sorted((each for each in grades if _span(each) > _span(plan.part)), key=_span)]
    for item in plan.items:
        if NEEDS_CHAMBER in item.needs:
            raise InputError(
                f"--only {item.symbol}: it sets temperatures of its own, which may be beyond the ratings. "
                f"Measure it with benchtest run --only {item.symbol}."
            )
    running = {item.symbol for item in plan.items}
    symbols = [symbol for symbol in plan.part.limits if symbol in running]
    if over == TEMPERATURE:
        sweep, parts = _over_temperature(plan, grades, symbols, points)
    else:
        sweep, parts = _over_supply(plan, symbols, points)
    limits = tuple(limit for limit in plan.lot.limits if limit.symbol in running)
    lot = replace(plan.lot, limits=limits, sweep=sweep)
    celsius = points[0] if over == TEMPERATURE else plan.temperature  # which keeps the lot to the ATS's site
    return replace(plan, lot=lot, points=parts, temperature=celsius)


def _band(limit: Limit, grade: str, start: float, end: float) -> Band:
    return Band(
        limit.symbol, grade, start, end, limit.min, limit.typ, limit.max, limit.test_min, limit.test_max
    )


def _over_temperature(
    plan: Plan, grades: Sequence[Part], symbols: Sequence[str], points: Sequence[float]
) -> tuple[Sweep, dict[float, Part]]:
    part = plan.part
    if plan.temperature is not None:
        raise InputError("--temperature is for a sweep over supply. Here, give each temperature with --over.")
    ends = part.operating or [end for grade in grades for end in grade.temperatures]
    for point in points:
        if not min(ends) <= point <= max(ends):
            raise InputError(
                f"--over temperature: {point:g} degC is beyond the ratings of {part.name}, which operates "
                f"from {min(ends):g} to {max(ends):g} degC. Give points in that range. If its datasheet "
                "allows more, state that as operating_temperature in its limit file."
            )
    if CHAMBER not in plan.station.instruments:
        raise InputError(
            f"{plan.station.path} has no ATS on the sites in use. Add instruments.{CHAMBER} to it, or "
            "set each temperature yourself and test a lot there with benchtest run --temperature."
        )
    for grade in grades[1:]:
        check_feasible(grade, symbols)
    bands = (_band(g.limits[s], g.grade, *g.temperatures) for g in grades for s in symbols if s in g.limits)
    return Sweep(TEMPERATURE, tuple(bands)), {point: _at_temperature(grades, point) for point in points}


def _at_temperature(grades: Sequence[Part], celsius: float) -> Part:
    """Each test has the window of the grade that judges it there, or else its widest."""
    holding = [grade for grade in grades if grade.temperatures[0] <= celsius <= grade.temperatures[1]]
    order = [*holding, *reversed(grades)]
    limits = {s: next(grade.limits[s] for grade in order if s in grade.limits) for s in grades[0].limits}
    others = {**order[0].assumed, **order[0].limits}
    return replace(
        order[0], limits=limits, assumed={s: each for s, each in others.items() if s not in limits}
    )


def _over_supply(
    plan: Plan, symbols: Sequence[str], points: Sequence[float]
) -> tuple[Sweep, dict[float, Part]]:
    part = plan.part
    conditions = {symbol: _condition(plan, symbol) for symbol in symbols}
    parts = {point: supplies.at_supply(part, set(conditions.values()), point) for point in points}
    for point, there in parts.items():
        for why in _against_supply(part, conditions, point, there):
            raise InputError(f"--over supply: at {point:g} V, {why}")
    bands = []
    for symbol, key in conditions.items():
        low, _, high = part.per_volt.get(symbol, (0.0, 0.0, 0.0))
        band = _band(part.limits[symbol], part.grade, part.conditions[key], part.conditions[key])
        bands.append(replace(band, min_per_volt=low, max_per_volt=high))
    return Sweep(SUPPLY, tuple(bands)), parts


def _condition(plan: Plan, symbol: str) -> str:
    """The one that holds this test's supply. A test without one would give a flat curve, and is refused."""
    part, own = plan.part, {item.symbol for item in plan.items if place_of(item)} - {CONTACT}
    measured = part.sums[symbol].factors if symbol in part.sums else [symbol]
    keys = {supplies.supply_condition(part, each) for each in measured}
    if supplies.DRIVE_VDD.intersection(measured) or len(keys) > 1:
        raise InputError(
            f"--only {symbol}: this test moves VDD itself, so it has no supply to vary. "
            "Leave it out, or sweep it over temperature."
        )
    if own.intersection(measured) and "idle" in keys:
        raise InputError(
            f"--only {symbol}: its procedure is your own, and may not follow the supply. Declare it as a "
            f"test with a condition {symbol.lower()}_supply, and set VDD to that in the procedure."
        )
    return keys.pop()


def _against_supply(part: Part, conditions: dict[str, str], volts: float, there: Part) -> Iterator[str]:
    low, high = supplies.rated(part, "VDD", volts)
    if not low <= volts <= high:
        yield f"VDD is beyond the ratings of {part.name}, {low:g} to {high:g} V. Give points within them."
    for symbol, key in conditions.items():
        low, high = supplies.supplies_for(part, key)
        low, high = math.ceil(round(low * 1e3, 6)) / 1e3, math.floor(round(high * 1e3, 6)) / 1e3
        if not low <= volts <= high:
            state = f"starts from {supplies.STATES[key]}, and " if key in supplies.STATES else ""
            yield (
                f"{symbol} cannot be measured. It {state}takes a supply from {low:g} to {high:g} V "
                f"on {part.name}. Give points in that range, or sweep {symbol} in a lot of its own."
            )
    for why in supplies.beyond_ratings(there):
        yield f"{why}. Leave that point out."
