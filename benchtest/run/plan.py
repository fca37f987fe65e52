"""What a lot will run, checked in full before any instrument is touched."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from benchtest.bench.station import Station
from benchtest.bench.used_files import used_file
from benchtest.bench.wiring import CHAMBER
from benchtest.errors import InputError
from benchtest.files import suggest
from benchtest.measure.tester import METHODS
from benchtest.parts.datasheet import compared, datasheet
from benchtest.parts.model import ON_REQUEST, Part, guard_band_of
from benchtest.procedures.feasible import check_feasible
from benchtest.procedures.item import Item
from benchtest.procedures.worked_out import with_sums
from benchtest.quality.release import Terms
from benchtest.quality.sampling import checked_quantity
from benchtest.records import CANNOT_RUN, WAIVED, Lot, Sampling, UsedFile
from benchtest.run.identity import QUANTITY, checked_info, checked_sampling, field_key
from benchtest.run.names import checked_name
from benchtest.run.procedure_files import own_procedures, sequence
from benchtest.run.provenance import edited_notes, procedure_files, procedure_notes
from benchtest.run.supervisor import CONTACT
from benchtest.run.temperature import NEEDS_CHAMBER, checked_temperature
from benchtest.run.ways import Way, ways_for
from benchtest.store import Store


@dataclass(frozen=True)
class Plan:
    part: Part
    station: Station
    lot: Lot
    items: tuple[type[Item], ...]  # in running order, the contact check first
    skipped: Mapping[str, str]  # why each of these tests does not run
    left_out: tuple[str, ...]  # those of them without which no device passes
    method: str
    operator: str
    stop_on_fail: bool
    temperature: float | None
    accept_overdue: bool
    ways: Mapping[str, Way]  # of each test that was asked for
    waived: tuple[str, ...]
    quantity: int | None = None  # of the whole lot
    sampling: Sampling | None = None
    info: Mapping[str, str] = field(default_factory=dict)  # supplier, date code and so on
    reason: str = ""  # why the release limits, the quantity or a field differ from the last run's
    files: tuple[UsedFile, ...] = ()
    notes: Mapping[str, str] = field(default_factory=dict)  # for each of its runs
    points: Mapping[float, Part] = field(default_factory=dict)  # of a sweep, with the part as tested at each
    measured: Collection[tuple[str, float]] = ()  # the serials and points that a sweep has already

    def points_due(self, serial: str) -> list[float]:
        return [point for point in self.points if (serial, point) not in self.measured]

    @property
    def to_test(self) -> int | None:
        """How many devices the decision needs: the sample, or else the whole lot."""
        return self.sampling.sample if self.sampling else self.quantity

    @property
    def missing_info(self) -> list[str]:
        """The fields that the station requires and the lot lacks. QUANTITY may be among them."""
        given = {*map(field_key, self.info), *[QUANTITY] * bool(self.quantity)}
        required = [] if self.lot.engineering else self.station.required_info
        return [name for name in required if field_key(name) not in given]

    @property
    def sites(self) -> list[int]:
        """Those that test the lot. An ATS blows on one socket, so a lot that needs it has no other."""
        heated = self.temperature is not None or any(NEEDS_CHAMBER in each.needs for each in self.items)
        return [self.station.site] if heated and CHAMBER in self.station.instruments else self.station.numbers


def make_plan(
    part: Part,
    station: Station,
    lot: str,
    *,
    method: str = METHODS[0],
    only: Sequence[str] | None = None,
    operator: str = "",
    engineering: bool = False,
    stop_on_fail: bool = False,
    temperature: float | str | None = None,
    accept_overdue: bool = False,
    guard_band: float | None = None,
    quantity: int | None = None,
    aql: float | str | None = None,
    level: str | None = None,
    zero_acceptance: bool = False,
    info: Mapping[str, str] | None = None,
    reason: str = "",
    root: Path = Path(),
) -> Plan:
    """The user's own procedures are those in `root`/procedures."""
    heated = (station.at(number) for number in station.numbers if CHAMBER in station.at(number).instruments)
    station = next(heated, station)
    if guard_band is not None:
        part = _guarded(part, guard_band)
    if method.lower() not in METHODS:
        raise InputError(f"--method {method}: there is no such method. {suggest(method, METHODS)}")
    celsius = None if temperature is None else checked_temperature(part, temperature)
    procedures = _procedures(part, root)
    known = {item.symbol: item for item in procedures}
    wanted = list(part.limits) if only is None else _symbols(part, only)
    for symbol in wanted:
        if symbol not in known:
            raise InputError(
                f"{part.name} has a limit for {symbol}, but no procedure for it. Add one to ./procedures."
            )
    skipped = {symbol: "Left out by --only." for symbol in part.limits if symbol not in wanted}
    left_out = set(skipped)
    for symbol in wanted if only is None else ():
        if why := known[symbol].on_request:
            skipped[symbol] = f"{why.rstrip('.')}. {ON_REQUEST}"
            if part.limits[symbol].judged:
                left_out.add(symbol)
    asked = [item for item in procedures if item.symbol in {CONTACT, *wanted} - skipped.keys()]
    ways = ways_for(part, station, asked)
    lacking = {symbol: way.lacks for symbol, way in ways.items() if way.lacks}
    if lacking and (only is not None or CONTACT in lacking or len(lacking) == len(ways) - 1):
        groups = {lacks: [each for each in lacking if lacking[each] == lacks] for lacks in lacking.values()}
        lines = [f"  {lacks}, for {', '.join(symbols)}" for lacks, symbols in groups.items()]
        head = f"{station.path} lacks what {part.name} needs:"
        raise InputError("\n".join([head, *lines, "Add these, or use another station."]))
    waived = tuple(symbol for symbol in lacking if symbol in part.waivers)
    for symbol, lacks in lacking.items():
        skipped[symbol] = (
            f"{WAIVED} {part.waivers[symbol]}" if symbol in waived else f"{CANNOT_RUN} add {lacks}."
        )
        if part.limits[symbol].judged and symbol not in waived:
            left_out.add(symbol)
    # Tests that need the leads moved come last, and those that need the same move stand together.
    stops = list(dict.fromkeys(way.leads for way in ways.values()))
    running = [item for item in asked if item.symbol not in lacking]
    items = tuple(sorted(running, key=lambda item: stops.index(ways[item.symbol].leads)))
    check_feasible(part, ways.keys() - lacking.keys() - {CONTACT})
    files = [used_file("limits", path) for path in part.files]
    own_limits = not all(file.bundled for file in files)
    record = Lot(
        checked_name(lot, "--lot"),
        part.name,
        part.grade,
        compared(part.limits.values(), datasheet(part.name, part.grade) if own_limits else None),
        engineering=engineering or only is not None,
        simulated=station.simulated,
        temperature=celsius if part.temperatures[0] < part.temperatures[1] else None,
    )
    operator = operator and checked_name(operator, "--operator")
    files += procedure_files(items, root)
    return Plan(
        part,
        station,
        record,
        items,
        skipped,
        tuple(sorted(left_out)),
        method.lower(),
        operator,
        stop_on_fail,
        celsius,
        accept_overdue,
        ways,
        waived,
        None if quantity is None else checked_quantity(quantity),
        checked_sampling(quantity, aql, level, zero_acceptance=zero_acceptance),
        checked_info(info or {}),
        " ".join(reason.encode(errors="replace").decode().split()),
        (*files, *station.files),
        procedure_notes(part, items) | edited_notes(files),
    )


def going_on(plan: Plan, store: Store) -> Plan:
    """With the quantity, fields and sampling plan that the lot has so far.

    Once a device is tested, a figure or a field changes only for a reason, and a sampling plan never.
    """
    name = plan.lot.name
    if not (runs := store.runs(name)):
        return plan
    was = Terms.after(runs)
    spelt = {field_key(key): key for key in was.info}
    info = {**was.info, **{spelt.get(field_key(key), key): value for key, value in plan.info.items()}}
    quantity, sampling = plan.quantity or was.quantity, plan.sampling or was.sampling
    if old := was.sampling if not plan.sampling else None:
        sampling = checked_sampling(quantity, old.aql, old.level, zero_acceptance=old.zero_acceptance)
    changed = [f"{key} was {value}" for key, value in was.info.items() if info[key] != value]
    if was.quantity not in (None, quantity):
        changed.insert(0, f"its quantity was {was.quantity}")
    if (changed or sampling != was.sampling) and store.progress(name):
        if sampling != was.sampling:
            begun = "without --aql"
            if old := was.sampling:
                begun = f"with --quantity {was.quantity} --aql {old.aql:g} --level {old.level}"
                begun += " --zero-acceptance" * old.zero_acceptance
            raise InputError(
                f"Lot {name!r} in {store.path} was begun {begun}, and a sampling plan is fixed before the "
                "first device. Go on with it as it was begun, or give this run a new name with --lot."
            )
        if not plan.reason:
            raise InputError(
                f"Lot {name!r} in {store.path} cannot go on: {'; '.join(changed)}. Leave the option out, "
                "or correct the record with benchtest run --reason TEXT, which the report will show."
            )
    return replace(plan, quantity=quantity, sampling=sampling, info=info)


def _guarded(part: Part, ratio: float) -> Part:
    if not 0 <= ratio < math.inf:
        raise InputError(f"--guard-band {ratio:g}: must be a number from 0 up. The usual choice is 1.")
    if ratio < (own := guard_band_of(part.limits.values())):
        raise InputError(
            f"--guard-band {ratio:g}: the limit file of {part.name} sets guard_band = {own:g}, "
            "and a run may only widen it. Leave the option out, or change the file."
        )
    return part.with_guard_band(ratio)


def _symbols(part: Part, only: Sequence[str]) -> list[str]:
    symbols = [symbol.strip().upper() for symbol in only if symbol.strip()]
    for symbol in symbols or [""]:
        if symbol not in part.limits:
            raise InputError(f"--only: {part.name} has no test {symbol!r}. {suggest(symbol, part.limits)}")
    inputs = (name for symbol in symbols if symbol in part.sums for name in part.sums[symbol].factors)
    return [*symbols, *(name for name in inputs if name in part.limits)]


def _procedures(part: Part, root: Path) -> list[type[Item]]:
    """The bundled procedures. The user's own replace them in place, or follow them.

    The contact check is never replaced, only added to: an open socket would pass every maximum.
    """
    contact, *bundled = (item for item in sequence(part.kind) if item.suits(part))
    own = own_procedures(part, root)
    contacts = [contact, own.pop(CONTACT)] if CONTACT in own else [contact]
    return [*contacts, *with_sums(part, {item.symbol: item for item in bundled} | own)]
