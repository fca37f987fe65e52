"""The hidden true values of simulated devices: typical, listed in a --duts file, or drawn from a seed."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from random import Random

from benchtest.errors import InputError
from benchtest.files import Row, is_remark, nearest, read_table, suggest, unused_columns
from benchtest.files.grid import tell
from benchtest.files.serials import serial_heading, true_serials
from benchtest.parts.assume import RELEASES, ladders
from benchtest.parts.model import Limit, Part
from benchtest.sim.devices import model
from benchtest.sim.imperfections import Imperfections
from benchtest.sim.links import links, solved

FAULTS = (
    "empty_socket",
    "open_vm",
    "co_stuck_high",
    "co_stuck_low",
    "do_stuck_high",
    "do_stuck_low",
    "vdd_short",
)
DEFECT = (0.1, 0.25)  # how far beyond its limit a drawn defect lies, as a share of the window
UNJUDGED_SPREAD = 0.02  # stands for the distance to a limit where there is only a typical value
SMALLEST = 0.05  # no drawn value comes nearer to zero than this share of typical
TRIES = 100
SIZES = (1e-15, 1e12)  # of a delay or resistance that the circuit can be solved with
_NO_SYMBOL = re.compile("id|index|item|info|lot|rack|reel|result|row|site|temp(erature)?|time|tray|tube|type")


@dataclass(frozen=True)
class Dut:
    serial: str
    values: Mapping[str, float]  # a true value for every characteristic of the part
    fault: str = ""


def _specs(part: Part) -> dict[str, Limit]:
    return {**part.assumed, **part.limits}


def centre_of(limit: Limit) -> float:
    """The typical value, or a likely one where the datasheet gives none."""
    if limit.typ is not None:
        return limit.typ
    if limit.min is not None and limit.max is not None:
        return (limit.min + limit.max) / 2
    if limit.likely:
        return sum(limit.likely) / 2
    # Cell voltages are trimmed close to their limits; currents, delays and resistances are not.
    share = 0.5 if limit.unit != "V" else 0.01 if limit.window > 2 else 0.2
    if limit.max is not None:
        return limit.max - share * limit.window
    assert limit.min is not None
    return limit.min + share * limit.window


def margin_of(limit: Limit) -> float:
    """From the typical value to the nearer limit. Zero is a limit too, as no value changes its sign."""
    centre = centre_of(limit)
    if not limit.judged:
        return UNJUDGED_SPREAD * abs(centre)
    return min(
        abs(edge - centre) for edge in (limit.min, limit.max, 0.0 if centre else None) if edge is not None
    )


def _outside(limit: Limit, value: float) -> bool:
    return (limit.min is not None and value < limit.min) or (limit.max is not None and value > limit.max)


def _possible(limit: Limit, value: float) -> bool:
    centre = centre_of(limit)
    return value / centre >= SMALLEST if centre else limit.unit == "V" or value > 0


def _problem(part: Part, limit: Limit, value: float) -> str:
    """Why no device can be given this value, or ""."""
    if causes := model(part).derived.get(limit.symbol):
        return f"cannot be set, since it follows from {causes}. Set those instead."
    if not math.isfinite(value) or abs(value) > SIZES[1]:
        return f"{value:g} {limit.unit} is beyond what can be simulated. Give a smaller value."
    if limit.unit in ("s", "ohm") and value < SIZES[0]:
        return f"{value:g} {limit.unit} is impossible. Give a value above zero."
    if limit.unit == "A" and value < 0:
        return f"{value:g} A is impossible. Give the size of the current, without a sign."
    return ""


def as_observed(part: Part, values: Mapping[str, float]) -> dict[str, float]:
    device = model(part)
    seen = device.observable(values)
    for symbol, leader in device.follows.items():
        if symbol in seen and symbol not in device.derived:
            seen[symbol] = seen[leader] + (centre_of(part.spec(symbol)) - centre_of(part.spec(leader)))
    for symbol, link in links(part).items():
        seen[symbol] = link.of(seen)
    return seen


def typical(part: Part, serial: str = "1", **values: float) -> Dut:
    """A device with the given true values. The others are typical, as far as the given ones let them be."""
    specs = _specs(part)
    for symbol, value in values.items():
        if symbol not in specs:
            raise InputError(f"{part.name} has no {symbol}. {suggest(symbol, specs)}")
        if problem := _problem(part, specs[symbol], value):
            raise InputError(f"{symbol}: {problem}")
    centres = {symbol: centre_of(limit) for symbol, limit in specs.items()}
    true = as_observed(part, _making_way(part, centres, values)) | values
    for symbol, link in links(part).items():
        if symbol in values and not math.isclose(link.of(true), true[symbol], rel_tol=1e-6, abs_tol=1e-12):
            raise InputError(
                f"{symbol}: no device has this value with the others, since it follows from "
                f"{' and '.join(link.inputs)}. Leave one of them out, or give another value."
            )
        true[symbol] = values.get(symbol, link.of(true))
    return Dut(serial, true)


def _making_way(part: Part, centres: Mapping[str, float], given: Mapping[str, float]) -> dict[str, float]:
    """An untested detector keeps its distance from a given release, which it could otherwise hide."""
    values = {**centres, **given}
    for detection, release in ladders((*RELEASES, ("VEC", "VDIOV")), centres):
        for symbol, leader in ((detection, release), (release, detection)):
            if leader in given and symbol not in given and symbol not in part.limits:
                values[symbol] += given[leader] - centres[leader]
    return solved(part, values, given)


def read_duts(path: Path, part: Part) -> list[Dut]:
    """The devices of a --duts file, in its order."""
    rows = read_table(path, ["serial"], serial_heading)
    devices = true_serials(path, {row.line: row["serial"] for row in rows})
    rows = [row for row in rows if row.line in devices]
    if not rows:
        raise InputError(f"{path}: lists no device. Add a row for each below the header.")
    specs = {symbol.lower(): limit for symbol, limit in _specs(part).items()}
    known = ["serial", "fault", *_specs(part)]
    others = [column for column in rows[0] if column not in map(str.lower, known) and not is_remark(column)]
    for column in others:
        if _meant_as_a_value(column, [row.cells[column] for row in rows], known):
            hint = f"{suggest(column, known)} Name a column of your own notes remarks."
            raise InputError(f"{path}, column {column.upper()}: {part.name} has no such value. {hint}")
    tell(unused_columns(path, others))
    lines: dict[str, int] = {}
    for row in rows:
        serial = row["serial"]
        if not serial or not serial.isprintable():
            raise row.error("serial", f"{serial!r} is not a serial. Give each device one, in printable text.")
        if lines.setdefault(serial, row.line) != row.line:
            raise row.error("serial", f"{serial!r} is also on line {lines[serial]}. List each device once.")
    return [_listed(row, part, specs) for row in rows]


def _meant_as_a_value(column: str, cells: Sequence[str], known: Sequence[str]) -> bool:
    """Left out, a misspelt column would turn a bad device into a typical one."""
    if _NO_SYMBOL.fullmatch(column):
        return False
    # Any number counts under a name like a symbol's. Elsewhere a whole one, such as a tray's, does not.
    value = r"[0-9].*" if re.match("[vitr]", column) else r"[0-9]*[.,e]-?[0-9]+|[0-9.,]+ ?.?([vasω]|ohm)"
    held = re.compile(rf"[-+.]?({value})|{'|'.join(FAULTS)}", re.IGNORECASE)
    return bool(nearest(column, known)) or any(map(held.fullmatch, cells))


def _listed(row: Row, part: Part, specs: Mapping[str, Limit]) -> Dut:
    fault = row.get("fault", "").lower()
    if fault and fault not in FAULTS:
        raise row.error("fault", f"{row['fault']!r} is not a fault. {suggest(fault, FAULTS)}")
    values = {}
    for column in row:
        if (limit := specs.get(column)) and row[column]:
            values[limit.symbol] = row.number(limit.symbol, limit.unit)
            if problem := _problem(part, limit, values[limit.symbol]):
                raise row.error(limit.symbol, problem)
    try:
        return replace(typical(part, row["serial"], **values), fault=fault)
    except InputError as error:
        raise row.error(*str(error).split(": ", 1)) from None


class Population:
    """Every device that there could be of one part: the listed ones, and one drawn for any other serial."""

    def __init__(
        self, part: Part, seed: int, imperfections: Imperfections, duts: Iterable[Dut] | None = None
    ) -> None:
        self._part, self._seed, self._imperfections = part, seed, imperfections
        self._listed = {dut.serial: dut for dut in duts or ()}

    def dut(self, serial: str) -> Dut:
        if serial in self._listed:
            return self._listed[serial]
        random = Random(f"values/{self._seed}/{serial}")  # text seeds alike in every process
        defective = random.random() < self._imperfections.defective
        values = self._draw_all(random)
        return Dut(serial, self._spoil(values, random) if defective else as_observed(self._part, values))

    def _draw_all(self, random: Random) -> dict[str, float]:
        """Good values can add up to a derived one that is out of limits. Such a device is drawn again."""
        part, specs = self._part, sorted(_specs(self._part).items())
        centres = {symbol: centre_of(limit) for symbol, limit in specs}
        for _ in range(TRIES):
            values = {symbol: self._draw(limit, random) for symbol, limit in specs}
            values = _making_way(part, centres, {symbol: values[symbol] for symbol in part.limits})
            seen = as_observed(part, values)
            failing = {symbol for symbol, limit in part.limits.items() if _outside(limit, seen[symbol])}
            if not failing or not failing.issubset([*model(part).derived, *links(part)]):
                break
        return values

    def _draw(self, limit: Limit, random: Random) -> float:
        centre, sigma = centre_of(limit), margin_of(limit) / self._imperfections.lot_sigmas
        draws = (random.gauss(centre, sigma) for _ in range(TRIES))
        return next((value for value in draws if _possible(limit, value)), centre)

    def _spoil(self, values: dict[str, float], random: Random) -> dict[str, float]:
        """Put one value out of limits, where it shows and takes no other with it but one that follows it."""
        follows = model(self._part).follows
        limits = [limit for limit in self._part.limits.values() if limit.symbol not in follows]
        edges = [
            (limit, edge, side)
            for limit in limits
            for edge, side in ((limit.min, -1), (limit.max, 1))
            if edge is not None
        ]
        for limit, edge, side in random.sample(edges, len(edges)):
            value = edge + side * random.uniform(*DEFECT) * limit.window
            spoilt = as_observed(
                self._part, solved(self._part, values | {limit.symbol: value}, self._part.limits)
            )
            failing = [other for other in limits if _outside(other, spoilt[other.symbol])]
            if _possible(limit, value) and math.isclose(spoilt[limit.symbol], value) and failing == [limit]:
                return spoilt
        return as_observed(self._part, values)
