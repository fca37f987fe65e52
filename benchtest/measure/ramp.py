"""The `ramp` method: the datasheet's slow ramp, as steps that each outlast the detector's delay."""

from collections.abc import Callable
from functools import partial

from benchtest.bench.bench import Bench
from benchtest.measure.measurement import Measurement
from benchtest.measure.outputs import Watcher
from benchtest.measure.search import Search

LATCH_SECONDS = 1e-4  # the record only has to show that the scope triggered


def ramp(search: Search, bench: Bench, watcher: Watcher) -> Measurement:
    source, grid = search.source, search.grid()
    before = search.value(source.level)
    happened: Callable[[], bool] = partial(watcher.sees, search.until)
    if search.brief:
        levels = [search.level(value) for value in (before, *grid[-1:])]
        trace, edge = watcher.on_scope(search.until, source, *levels)
        bench.probe(response=search.until.output.pair)
        bench.scope.arm(
            [trace], edge, before=LATCH_SECONDS, after=LATCH_SECONDS, resolution=LATCH_SECONDS / 10
        )
        bench.scope.ready()
        happened = bench.scope.captured
    points = watcher.sweep(f"{search.until} (1 = seen)" if search.brief else search.until.output.name)
    for value in grid:
        if search.pulsed:
            source.pulse(search.level(value), search.dwell)
        else:
            source.set(search.level(value))
            bench.wait(search.dwell)
        seen = happened()
        points[value] = float(seen) if search.brief else watcher.last_volts
        if seen:
            watcher.saw(search.until)
            return search.between(before, value)
        before = value
    watcher.missed(search.until)
    raise search.not_found(before)
