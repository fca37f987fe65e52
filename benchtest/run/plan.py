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
from benchtest.parts.model import Part, guard_band_of
from benchtest.procedures.item import Item
from benchtest.quality.release import Terms
from benchtest.quality.sampling import checked_quantity
from benchtest.records import Lot, Sampling, UsedFile
from benchtest.run.choice import choose_tests
from benchtest.run.identity import QUANTITY, checked_info, checked_sampling, field_key
from benchtest.run.names import checked_name
from benchtest.run.provenance import edited_notes, procedure_files, procedure_notes
from benchtest.run.supervisor import CONTACT
from benchtest.run.temperature import NEEDS_CHAMBER, checked_temperature
from benchtest.run.ways import Way
from benchtest.store import Store

__all__ = ["CONTACT", "Plan", "going_on", "make_plan", "with_terms"]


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
    choice = choose_tests(part, station, only, root)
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
    files += procedure_files(choice.items, root)
    return Plan(
        part,
        station,
        record,
        **choice._asdict(),
        method=method.lower(),
        operator=operator,
        stop_on_fail=stop_on_fail,
        temperature=celsius,
        accept_overdue=accept_overdue,
        files=(*files, *station.files),
        notes=procedure_notes(part, choice.items) | edited_notes(files),
    )


def with_terms(
    plan: Plan,
    *,
    quantity: int | None = None,
    aql: float | str | None = None,
    level: str | None = None,
    zero_acceptance: bool = False,
    info: Mapping[str, str] | None = None,
    reason: str = "",
) -> Plan:
    """With what the user states of the whole lot, which its release rests on."""
    return replace(
        plan,
        quantity=None if quantity is None else checked_quantity(quantity),
        sampling=checked_sampling(quantity, aql, level, zero_acceptance=zero_acceptance),
        info=checked_info(info or {}),
        reason=" ".join(reason.encode(errors="replace").decode().split()),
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
