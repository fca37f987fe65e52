"""Chosen devices on the simulated bench, for tests of procedures."""

from contextlib import contextmanager
from random import Random

from benchtest.sim.devices import model
from benchtest.sim.population import typical
from benchtest.testing import Rig, open_rig


class DutRig(Rig):
    def test(self, dut, only=None, method=None):
        """For a ready-made device: the attempt, and its results by symbol."""
        return self.run(self.planned(only, method), dut)


@contextmanager
def rig(part, **options):
    """On the way out, asserts that nothing was damaged and that no instrument queued an error."""
    with open_rig(part, **options) as opened:
        yield DutRig(opened.plan, opened.bench, opened.sim, opened.root)


def time_stops(bench):
    """A list that gets the seconds of each stop from now on: moving leads, and proving the move."""
    place, seconds = bench.place, []

    def timed(*args, **more):
        began = bench.clock.now()
        place(*args, **more)
        seconds.append(bench.clock.now() - began)

    bench.place = timed
    return seconds


def span(limit):
    """Where a true value may lie within the limits."""
    if not limit.judged:
        return sorted((0.9 * limit.typ, 1.1 * limit.typ))
    low = limit.min if limit.min is not None else limit.max - 0.95 * limit.window
    return low, limit.max if limit.max is not None else low + 0.5 * limit.window


def settable(part):
    return [limit for limit in part.limits.values() if limit.symbol not in model(part).follows]


def random_dut(part, seed):
    """True values anywhere within the limits, as far as they leave each other observable."""
    random = Random(f"{part.name} {part.grade} {seed}")
    while True:
        values = {limit.symbol: random.uniform(*span(limit)) for limit in settable(part)}
        seen = model(part).observable(typical(part, **values).values)
        dut = typical(part, f"R{seed}", **{symbol: seen[symbol] for symbol in values})
        derived = [(*span(part.limits[s]), dut.values[s]) for s in model(part).derived if s in part.limits]
        if all(low <= value <= high for low, high, value in derived):
            return dut


def beyond(part, share):
    """For each limit, a device `share` of the window beyond it, where a device can be and show it."""
    for limit in settable(part):
        for edge, side in ((limit.min, -1), (limit.max, 1)):
            if edge is not None and (value := edge + side * share * limit.window) * edge > 0:
                dut = typical(part, f"{limit.symbol}{side:+}", **{limit.symbol: value})
                if model(part).observable(dut.values)[limit.symbol] == value:
                    yield limit, dut


def error_share(limit, result, dut):
    """The result's error as a share of the window."""
    assert result.value is not None, result
    return abs(result.value - dut.values[limit.symbol]) / limit.window
