"""Makes a bench safe from an unknown state, with whichever instruments still answer.

Other pins are rated against the supply. So it goes off only once the other sources are off or cut off.
"""

from contextlib import suppress
from typing import TYPE_CHECKING

from benchtest.bench.interlock import GROUND
from benchtest.bench.source import Source
from benchtest.errors import StationError

if TYPE_CHECKING:
    from benchtest.bench.bench import Bench

SOURCE_SLOT = 1
SAG = 0.3  # volts, as much as a pin may stand above the supply


def make_safe(bench: "Bench") -> list[StationError]:
    """Initialise the SMUs and the matrix, and return their failures."""
    *others, supply = bench.sources.values()
    needs_supply = any(end.pin != GROUND for each in bench.part.ratings for end in (each.low, each.high))
    exposed = needs_supply and supply.setting and any(source.setting for source in others)
    failed: dict[str, StationError] = {}

    def initialise(name: str) -> None:
        failed.update((name, error) for error in bench.initialise_one(name))
        for source in bench.sources.values():
            if source.smu.name == name and name not in failed:
                source.setting, source.live = None, False

    def others_clear() -> bool:
        loose = [source for source in others if source.smu.name in failed]
        return not loose or _cut_off(bench, loose) or not needs_supply

    for name in bench.smus:
        if name != supply.smu.name:
            initialise(name)
    if exposed and not _still_supplied(bench):
        bench.supply_lost = True
    if not others_clear():
        for source in others:
            if source.smu is supply.smu:
                with suppress(StationError):
                    source.driver.off()
        bench.unsafe = (
            f"Switch {' and '.join(failed)} off by hand, and only then {supply.smu.name}: "
            "its supply is left as it was, to protect the device."
        )
        return list(failed.values())
    initialise(supply.smu.name)
    if supply.smu.name not in failed or others_clear():
        initialise("matrix")
    if live := [name for name in failed if name != "matrix"]:
        bench.unsafe = f"Switch {' and '.join(live)} off by hand."
    else:
        bench.forget()
    return list(failed.values())


def _cut_off(bench: "Bench", loose: list[Source]) -> bool:
    """Open every crosspoint but the supply's. Returns whether that surely takes these off the device."""
    keep = SOURCE_SLOT, bench.sources["supply"].row
    try:
        bench.matrix.route({point for point in bench.matrix.closed() if point[:2] == keep})
    except StationError:
        return False
    # A power relay hangs on a digital line of its own SMU. One never heard from may have it closed.
    wired = {role for roles in bench.board.power_paths.values() for role in roles}
    return not any(
        source.setting.power
        if source.setting
        else source.name in wired and source.smu.name not in bench.identities
        for source in loose
    )


def _still_supplied(bench: "Bench") -> bool:
    """Whether the supply is proved to be on and routed. An instrument that is silent may be restarting."""
    supply = bench.sources["supply"]
    try:
        supply.smu.abort()
        setting = supply.present
        volts = supply.driver.read("V", setting.span, nplc=0.01, clamped_ok=True).value
        # An SMU that restarts may ground its low terminal, and short the supply if it stood on it.
        held = volts > min((setting.level, *setting.visits)) - SAG
        return held and any(point[:2] == (SOURCE_SLOT, supply.row) for point in bench.matrix.closed())
    except StationError:
        return False
