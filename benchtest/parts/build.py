"""Works out a Part from its family's file and its own."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from benchtest.parts import assume
from benchtest.parts.checks import temperatures
from benchtest.parts.declared import check_listed
from benchtest.parts.formula import any_unit
from benchtest.parts.model import Bin, Limit, Part
from benchtest.parts.ranges import nominal
from benchtest.parts.ratings import read_operating, read_ratings
from benchtest.parts.release import strictest
from benchtest.parts.resolver import Resolver
from benchtest.parts.sources import FamilySource, PartSource
from benchtest.units import format_quantity


def build(table: Resolver, additions: Sequence[PartSource] = ()) -> Part:
    """`additions` are the files that only add to it. The strictest figure holds, and the first reason."""
    files = table.part, *additions
    table.check_nothing_ignored()
    check_listed(table.part.file, table.family.file, table.rows, table.part.place)
    family = table.family.file
    bins = {key: Bin(entry.number, entry.name, entry.name_zh) for key, entry in family.bins.items()}
    limits, conditions, moved = _fitted(table, bins)
    table.check_offered()
    tested = {symbol: limit for symbol, limit in limits.items() if table.is_tested(symbol)}
    if not any(limit.judged for limit in tested.values()):
        raise (table.part.place / "limits" / table.grade).error(
            "no test has a min or a max, so every device would pass. Give at least one."
        )
    table.move_conditions(conditions)
    for source in files:
        table.tighten(tested, source)
    guard_band = max(source.file.guard_band for source in files)
    waivers = {s: why for one in (table.part, *additions[::-1]) for s, why in one.file.waivers.items()}
    untested = {row: reason for row, reason in family.untested.items() if row not in limits}
    if moved:
        values = ", ".join(f"{name} = {value}" for name, value in moved.items())
        untested["what the file leaves out"] = f"To suit its limits, the bench assumes {values}."
    sources: list[FamilySource | PartSource] = [table.family, *table.chain]
    return Part(
        name=table.part.file.part,
        family=family.family,
        kind=family.kind,
        grade=table.grade,
        temperatures=temperatures(table.grade, table.part.place),
        limits=tested,
        assumed={symbol: limit for symbol, limit in limits.items() if symbol not in tested},
        options=table.options,
        conditions=conditions,
        ratings=read_ratings(family.pins, ((s.file.ratings, s.place) for s in sources)),
        operating=read_operating((s.file.operating_temperature, s.place) for s in sources),
        per_volt={s: row.per_volt(table.tests[s].unit) for s, row in table.rows.items() if row.follows_vdd},
        bins=bins,
        untested=untested | table.part.file.untested,
        uncovered=table.part.file.untested,
        sums=table.sums,
        example=table.part.file.example,
        release=strictest(((s.file.release, s.place / "release") for s in files), bins),
        waivers={symbol: waivers[symbol] for symbol in tested if symbol in waivers},
        files=(table.family.place.path, *(source.place.path for source in (*table.chain, *additions))),
    ).with_guard_band(guard_band)


def _fitted(
    table: Resolver, bins: Mapping[str, Bin]
) -> tuple[dict[str, Limit], dict[str, float], dict[str, str]]:
    """The characteristics and conditions, and as text those that moved to suit the part's limits."""
    stated = table.levels
    if all(source.bundled for source in table.chain) or table.family.file.kind not in assume.KINDS:
        return {symbol: table.limit(symbol, bins) for symbol in table.rows}, stated, {}
    given = {key: stated[key] for s in table.chain if not s.bundled for key in s.file.conditions}
    like, limits = _characteristics(table, bins)
    proven = len(table.chain) > 1 and table.chain[0].bundled  # the conditions suit `like`
    if proven and all(
        (a.min, a.typ, a.max) == (like[s].min, like[s].typ, like[s].max) for s, a in limits.items()
    ):
        return {s: replace(limit, likely=None) for s, limit in limits.items()}, stated, {}
    idle = given.get("idle") or assume.idle_supply(limits, stated["idle"])
    if idle != stated["idle"]:
        limits = _characteristics(table, bins, idle)[1]
        given = {
            key: idle for key, v in table.conditions_at(idle).items() if v != table.conditions[key]
        } | given
    family_idle = float(any_unit(table.family.file.conditions["idle"])[0])
    conditions = assume.conditions(like, limits, stated | {"idle": family_idle}, idle) | given
    moved = {
        symbol: format_quantity(nominal(limit), limit.unit)
        for symbol, limit in limits.items()
        if not table.is_tested(symbol) and nominal(limit) != nominal(like[symbol])
    }
    for key, level in conditions.items():
        if level != stated[key]:
            moved[key] = format_quantity(level, table.conditions[key][1])
    return limits, conditions, moved


def _characteristics(
    table: Resolver, bins: Mapping[str, Bin], idle: float | None = None
) -> tuple[dict[str, Limit], dict[str, Limit]]:
    """Those of the family's own member, and those of this part, at the supply `idle`."""
    so_far = _as_far_as(table, 1, idle)
    first = limits = {symbol: so_far.limit(symbol, bins) for symbol in so_far.rows}
    for links, source in enumerate(table.chain[1:], 2):
        so_far = _as_far_as(table, links, idle)
        own = {
            s: so_far.limit(s, bins) for s, row in so_far.rows.items() if row.place.path == source.place.path
        }
        own = {s: limits[s] for s in source.file.nominal if s in limits} | own
        limits = assume.characteristics(limits, own, table.options, table.sums, so_far.levels)
    return limits | first, limits


def _as_far_as(table: Resolver, links: int, idle: float | None) -> Resolver:
    """This part, with the rows of only the first `links` files of its chain."""
    blank = [replace(s, file=s.file.model_copy(update={"limits": {}})) for s in table.chain[links:]]
    return Resolver(table.family, [*table.chain[:links], *blank], table.grade, idle)
