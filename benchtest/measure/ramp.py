"""The `ramp` method: the datasheet's slow ramp, as steps that each outlast the detector's delay."""

from collections.abc import Callable
from functools import partial

from benchtest.bench.bench import Bench
from benchtest.measure.measurement import Measurement
from benchtest.measure.outputs import Watcher
from benchtest.measure.search import Search

LATCH_SECONDS = 1e-4  # the record only has to show that the scope triggered
BEYOND = 8  # steps past a threshold, where its noise cannot keep the detector from tripping


def ramp(search: Search, bench: Bench, watcher: Watcher) -> Measurement:
    found = stepped(search, bench, watcher)
    check_delay(search, found, bench, watcher)
    return found


def stepped(search: Search, bench: Bench, watcher: Watcher) -> Measurement:
    """The threshold, if the detector's delay is shorter than a step."""
    values = [search.value(search.source.level), *search.grid()]
    index = _first(search, values[1:], bench, watcher)
    if index is None:
        watcher.missed(search.until)
        raise search.not_found(values[-1])
    return search.between(values[index], values[index + 1])


def check_delay(search: Search, found: Measurement, bench: Bench, watcher: Watcher) -> None:
    """Held steps add up, so a slow detector trips some steps late. One step alone must trip it too."""
    if search.pulsed or search.delay is None:
        return
    recorder = watcher.recorder
    search.restore()
    beyond = found.value + BEYOND * search.step
    value = min(search.grid(), key=lambda value: abs(value - beyond))
    tripped = _first(search, [value], bench, watcher) is not None
    watcher.recorder = recorder
    if not tripped:
        raise search.too_slow(search.delay)


def _first(search: Search, grid: list[float], bench: Bench, watcher: Watcher) -> int | None:
    """The first of these steps at which the event shows."""
    source = search.source
    happened: Callable[[], bool] = partial(watcher.sees, search.until)
    if search.brief:
        levels = [search.level(value) for value in (search.value(source.level), *grid[-1:])]
        trace, edge = watcher.on_scope(search.until, source, *levels)
        bench.probe(response=search.until.output.pair)
        bench.scope.arm(
            [trace], edge, before=LATCH_SECONDS, after=LATCH_SECONDS, resolution=LATCH_SECONDS / 10
        )
        bench.scope.ready()
        happened = bench.scope.captured
    points = watcher.sweep(f"{search.until} (1 = seen)" if search.brief else search.until.output.name)
    for index, value in enumerate(grid):
        if search.pulsed:
            source.pulse(search.level(value), search.dwell)
        else:
            source.set(search.level(value))
            bench.wait(search.dwell)
        seen = happened()
        points[value] = float(seen) if search.brief else watcher.last_volts
        if seen:
            watcher.saw(search.until)
            return index
    return None
