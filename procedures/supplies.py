"""Which supply each test is stated at, which others it can run at, and the part as it is tested there."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

from benchtest.bench.source import CELL_VOLTS
from benchtest.parts import assume
from benchtest.parts.assume import OVERCHARGE, OVERDISCHARGE, normal_band, spelt
from benchtest.parts.model import Bound, Limit, Part
from benchtest.parts.ranges import CLEAR, MARGIN, reach
from benchtest.procedures.feasible import TRIP_SUPPLIES

# These take VDD through levels of their own, so no supply is theirs to hold.
DRIVE_VDD = {"TOC", "TOD", "TOCR", "TODR", "TCU", "TDL", "VCHG", "V0CH", "V0CHA", "V0IN", "V0INH"}.union(
    *OVERCHARGE, *OVERDISCHARGE
)
NORMAL, DRAINED, FULL = "the normal state", "overdischarge", "overcharge"
# By the condition that holds a test's supply, the state that it starts from.
STATES = {
    **dict.fromkeys(("idle", *TRIP_SUPPLIES.values()), NORMAL),
    **{f"{name}_supply": NORMAL for name in ("iope", "ips", "rsson", "ivms", "vcoh", "vdoh")},
    **{f"{name}_supply": DRAINED for name in ("sleep", "rvmc", "rvmd", "rvms", "rdol", "vdol")},
    **{f"{name}_supply": FULL for name in ("rcol", "vcol")},
}
# The levels that tests put on VM, from VSS. On a high-side part, VM stays between the rails.
VM_LEVELS = ("short_step", "charge_overcurrent_step", "charge_clamp", "activation_vm")


def supply_condition(part: Part, symbol: str) -> str:
    key = (
        "sleep_supply"
        if symbol in ("IPDN", "IOPED")
        else TRIP_SUPPLIES.get(symbol, f"{symbol.lower()}_supply")
    )
    return key if key in part.conditions else "idle"


def supplies_for(part: Part, condition: str) -> tuple[float, float]:
    """At which every device that is measured is in that test's state, and the source can hold it."""
    specs, most = {**part.assumed, **part.limits}, 0.99 * min(CELL_VOLTS, rated(part, "VDD", 0.0)[1])
    over, under, state = spelt(OVERCHARGE, specs), spelt(OVERDISCHARGE, specs), STATES.get(condition)
    if not (state and over and under):  # a test of the user's own
        return 0.0, most
    if state == DRAINED:
        return assume.LOWEST_SUPPLY, reach(specs[under[0]], CLEAR)[0]
    if state == FULL:  # a high-side part is tripped at a higher level first, and then stays so down to VCL
        return reach(specs[over[part.kind == "high_side"]], CLEAR)[1], most
    low, high = normal_band(specs, MARGIN, releases=False)
    return low, min(high, most)


def rated(part: Part, pin: str, supply: float) -> tuple[float, float]:
    """A pin's absolute maximum ratings from VSS, at this supply."""

    def level(bound: Bound) -> float:
        return bound.offset + supply * (bound.pin == "VDD")

    rating = next(rating for rating in part.ratings if rating.pin == pin)
    return level(rating.low), level(rating.high)


def at_supply(part: Part, conditions: Collection[str], volts: float) -> Part:
    """With these conditions at `volts`, and with the levels and the limits that follow the supply."""
    normal = volts != part.conditions["idle"] and any(STATES.get(key) == NORMAL for key in conditions)
    set_now = dict.fromkeys([*conditions, *["idle"] * normal], volts)
    limits, assumed = (
        {symbol: _following(part, limit, set_now) for symbol, limit in table.items()}
        for table in (part.limits, part.assumed)
    )
    levels = assume.conditions(assumed | limits, assumed | limits, part.conditions, volts) if normal else {}
    return replace(part, limits=limits, assumed=assumed, conditions={**part.conditions, **levels, **set_now})


def _following(part: Part, limit: Limit, set_now: Mapping[str, float]) -> Limit:
    key, slopes = supply_condition(part, limit.symbol), part.per_volt.get(limit.symbol)
    if not slopes or key not in set_now:
        return limit
    by = set_now[key] - part.conditions[key]
    cells = zip((limit.min, limit.typ, limit.max), slopes, strict=True)
    low, typ, high = (None if cell is None else cell + slope * by for cell, slope in cells)
    likely = limit.likely and (limit.likely[0] + by * max(slopes), limit.likely[1] + by * max(slopes))
    return replace(limit, min=low, typ=typ, max=high, likely=likely)


def beyond_ratings(part: Part) -> Iterator[str]:
    """The pins that a test would take beyond their ratings, with the idle supply as it stands."""
    idle = part.conditions["idle"]
    if part.kind == "high_side":
        levels = [("VM", idle), *((pin, reach(part.spec(f"V{pin}H"))[1]) for pin in ("CO", "DO"))]
        levels += [("PS", idle)] * (part.options["ps_pin"] != "none")
    else:
        levels = [
            ("VM", idle),
            *(("VM", part.conditions[key]) for key in VM_LEVELS if key in part.conditions),
        ]
    for pin, level in levels:
        low, high = rated(part, pin, idle)
        if not low <= level <= high:
            yield f"{pin} would be at {level:.3g} V, and is rated from {low:.3g} to {high:.3g} V"
