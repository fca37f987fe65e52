"""Makes a bench safe from an unknown state, with whichever instruments still answer.

Other pins are rated against the supply. So it goes off only once the other sources are off or cut off.
"""

from contextlib import suppress

from benchtest.bench.interlock import GROUND
from benchtest.bench.rack import Rack
from benchtest.bench.source import CELL_VOLTS, Source
from benchtest.bench.wiring import MATRIX, Switch, usual_place
from benchtest.errors import StationError

SAG = 0.3  # volts, as much as a pin may stand above the supply


def make_safe(bench: Rack) -> list[StationError]:
    """Initialise the SMUs and the matrix, and return their failures."""
    *others, supply = bench.channels.values()
    needs_supply = any(end.pin != GROUND for each in bench.part.ratings for end in (each.low, each.high))
    exposed = needs_supply and supply.setting and any(source.setting for source in others)
    failed: dict[str, StationError] = {}

    def initialise(name: str) -> None:
        failed.update((name, error) for error in bench.initialise_one(name))
        for source in bench.channels.values():
            if source.smu.name == name and name not in failed:
                source.setting, source.live = None, False

    def others_clear() -> bool:
        loose = [source for source in others if source.smu.name in failed]
        return not loose or _cut_off(bench, loose) or not needs_supply

    if exposed and any(_may_have_grounded(bench, name) for name in bench.smus if name != supply.smu.name):
        bench.supply_lost = True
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
    if bench.matrix and (supply.smu.name not in failed or others_clear()):
        initialise(MATRIX)
    if live := [name for name in failed if name != MATRIX]:
        bench.unsafe = f"Switch {' and '.join(live)} off by hand."
    else:
        bench.forget()
    return list(failed.values())


def _may_have_grounded(bench: Rack, smu: str) -> bool:
    """Whether it may have restarted with a lead on a pin for which 0 V, its state then, breaks a rating."""
    own = [source for source in bench.channels.values() if source.smu.name == smu]
    if all(bench.bears_zero(source) for source in own if usual_place(source.reach)):
        return False
    for source in own:
        if source.setting:
            with suppress(StationError):
                if source.timed:
                    source.timer.abort()
                source.driver.read("V", CELL_VOLTS, nplc=0.01, clamped_ok=True)
                return False
    return True


def _crosspoints(source: Source) -> set[tuple[int, ...]]:
    return {
        way.address for way in source.reach.values() if isinstance(way, Switch) and way.instrument == MATRIX
    }


def _cut_off(bench: Rack, loose: list[Source]) -> bool:
    """Open every crosspoint but the supply's. Returns whether that surely takes these off the device."""
    keep = _crosspoints(bench.sources["supply"])
    try:
        if bench.matrix:
            bench.matrix.route({point for point in bench.matrix.closed() if point in keep})
    except StationError:
        return False

    def beyond_matrix(source: Source) -> bool:
        """A lead stays on. A relay hangs on a digital line, which an SMU never heard from may hold."""
        others = {pair: way for pair, way in source.reach.items() if getattr(way, "instrument", "") != MATRIX}
        if source.setting:
            return source.setting.pair in others
        unheard = source.smu.name not in bench.identities
        return any(unheard or not isinstance(way, Switch) for way in others.values())

    return not any(map(beyond_matrix, loose))


def _still_supplied(bench: Rack) -> bool:
    """Whether the supply is proved to be on and routed. An instrument that is silent may be restarting."""
    supply = bench.sources["supply"]
    try:
        if supply.timed:
            supply.timer.abort()
        setting = supply.present
        volts = supply.driver.read("V", setting.span, nplc=0.01, clamped_ok=True).value
        # An SMU that restarts may ground its low terminal, and short the supply if it stood on it.
        held = volts > min((setting.level, *setting.visits)) - SAG
        points = _crosspoints(supply)
        return held and not (bench.matrix and points and points.isdisjoint(bench.matrix.closed()))
    except StationError:
        return False
