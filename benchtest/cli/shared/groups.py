"""Options that go together, each group stated once with the code that acts on it."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import asdict, dataclass, fields
from functools import cached_property
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from benchtest.cli.shared import options

if TYPE_CHECKING:
    from benchtest.bench.connections import Connections
    from benchtest.bench.station import Station
    from benchtest.parts import Part
    from benchtest.run.plan import Plan


@dataclass(frozen=True)
class Group:
    """Each field is an option. A command takes them all by one parameter: `def run(setup: Setup)`."""


@dataclass(frozen=True)
class Setup(Group):
    """A part on a bench."""

    part: options.Part
    grade: options.Grade = "25C"
    limits: options.Limits = None
    station: options.Station = None
    accept_overdue: options.AcceptOverdue = False
    seed: options.Seed = None
    duts: options.Duts = None
    trace: options.Trace = None
    encoding: options.Encoding = None

    @cached_property
    def loaded_part(self) -> Part:
        from benchtest.parts import load_part, user_folders

        return load_part(self.part, self.grade, user_folders(self.limits))

    @cached_property
    def loaded_station(self) -> Station:
        from benchtest.bench.station import load_station

        return load_station(self.station)

    def plan(
        self,
        lot: str,
        *,
        sites: Collection[int] | None = None,
        method: str | None = None,
        operator: str = "",
        **more: Any,
    ) -> Plan:
        """`more` goes to `make_plan`. The defaults are the station file's, and the login name."""
        from benchtest.bench.locks import login_name
        from benchtest.run.plan import make_plan

        part, station = self.loaded_part, self.loaded_station
        return make_plan(
            part,
            station.with_sites(sites) if sites else station,
            lot,
            method=station.chosen_method(method),
            operator=operator or login_name(),
            accept_overdue=self.accept_overdue,
            **more,
        )

    def connections(self, plan: Plan) -> Connections:
        from benchtest.bench.connections import Connections

        return Connections(
            plan.station, plan.part, seed=self.seed, duts=self.duts, temperature=plan.temperature
        )


@dataclass(frozen=True)
class LotSetup(Setup):
    """With the devices of a lot, and where it is stored."""

    count: Annotated[int | None, Option(help="The lot's total number of devices.")] = None
    serials: options.Serials = None
    temperature: options.Temperature = None
    only: Annotated[
        str | None, Option(metavar="SYMBOL,...", help="Just these tests, as an engineering lot.")
    ] = None
    db: options.Db = Path(options.DB)

    def lot_plan(self, lot: str, **more: Any) -> Plan:
        return self.plan(lot, only=options.split(self.only), temperature=self.temperature, **more)


@dataclass(frozen=True)
class LotTerms(Group):
    """What a lot's release rests on, besides its devices."""

    quantity: Annotated[
        int | None,
        Option(metavar="N", help="The lot's size. It is held until all, or its sample, are tested."),
    ] = None
    aql: Annotated[
        str | None, Option(metavar="PERCENT", help="Test the sample for this AQL, and accept or reject.")
    ] = None
    level: options.Level = None
    zero_acceptance: options.ZeroAcceptance = False
    info: Annotated[
        list[str] | None, Option(metavar="KEY=VALUE", help="A field of the lot, such as supplier=ACME.")
    ] = None

    def keywords(self) -> dict[str, Any]:
        """For `with_terms`, or a shift's `Settings`."""
        from benchtest.run.identity import read_info

        return asdict(self) | {"info": read_info(self.info or ())}


@dataclass(frozen=True)
class ShiftSetup(Group):
    """What the engineer fixes for an operator's shift, named as in its `Settings`."""

    part: Annotated[str | None, Option(help="The only part to test. Default: ask the operator.")] = None
    grade: options.Grade = "25C"
    limits: options.Limits = None
    station: options.Station = None
    sites: options.Sites = None
    language: Annotated[str, Option("--lang", metavar="en|zh", help="The language to start in.")] = "en"
    serials: options.Serials = None
    temperature: options.Temperature = None
    method: options.Method = None
    guard_band: options.GuardBand = None
    db: options.Db = Path(options.DB)
    seed: options.Seed = None
    duts: options.Duts = None
    fast_forward: Annotated[
        bool, Option("--fast-forward", help="Do not slow the simulated tests down for watching.")
    ] = False
    encoding: options.Encoding = None

    def run(self, terms: LotTerms, panel: tuple[str, int] | None = None) -> int:
        """The exit status. `panel` is a host and a port."""
        from benchtest.ui.shift.settings import Settings
        from benchtest.ui.station import run_shift
        from benchtest.workbench.breakpoints import breakpoints

        given: dict[str, Any] = asdict(self) | {"sites": options.sites(self.sites)} | terms.keywords()
        del given["encoding"]  # it is in force already
        with breakpoints(None):
            return run_shift(Settings(**given), panel)


def groups_of(command: Callable[..., None]) -> dict[str, type[Group]]:
    """By the name of the command's parameter."""
    types = {name: each.annotation for name, each in _parameters(command).items()}
    return {name: each for name, each in types.items() if isinstance(each, type) and issubclass(each, Group)}


def ungrouped(command: Callable[..., None]) -> Callable[..., None]:
    """Typer knows no groups. It is shown their fields in their place, and the command gets them whole."""
    groups = groups_of(command)

    def call(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{field.name: given.pop(field.name) for field in fields(group)})
        command(**given)

    shown = [each for group in groups.values() for each in _parameters(group).values()]
    shown += [each for name, each in _parameters(command).items() if name not in groups]
    call.__signature__ = Signature([each.replace(kind=each.KEYWORD_ONLY) for each in shown])  # type: ignore[attr-defined]
    call.__doc__ = command.__doc__
    return call


def _parameters(function: Callable[..., object]) -> dict[str, Parameter]:
    return dict(signature(function, eval_str=True).parameters)
