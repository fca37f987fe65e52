"""A simulated bench with chosen devices, for tests of procedures."""

from contextlib import contextmanager
from random import Random

from benchtest.bench.connections import Connections
from benchtest.bench.correction import correct
from benchtest.bench.station import load_station
from benchtest.measure.tester import Tester
from benchtest.run.device import Sequencer
from benchtest.run.lot import open_bench
from benchtest.run.plan import make_plan
from benchtest.sim.devices import model
from benchtest.sim.population import typical


class Rig:
    def __init__(self, plan, bench, sim):
        self.plan, self.part, self.bench, self.sim = plan, plan.part, bench, sim

    @contextmanager
    def holding(self, dut):
        self.sim.socket.insert(dut)
        try:
            yield
        finally:
            self.bench.off()
            self.sim.socket.remove()

    def test(self, dut, only=None, method=None):
        """The attempt, and its results by symbol."""
        plan = make_plan(self.part, self.plan.station, "lot", only=only, method=method or self.plan.method)
        return self.run(plan, dut)

    def run(self, plan, dut):
        sequencer = Sequencer(plan, Tester(self.bench, plan.method), lambda event: None, self._no_fault)
        with self.holding(dut):
            attempt = sequencer.test(dut.serial, 1, "run")
        return attempt, {result.symbol: result for result in attempt.results}

    def _no_fault(self):
        raise  # the StationError that asked for a recovery


@contextmanager
def rig(part, *, station="sim", method="fast", seed=0, simulation=None):
    """On the way out, asserts that nothing was damaged and that no instrument queued an error."""
    station = load_station(station)
    if simulation:
        station = station.model_copy(update={"simulation": simulation})
    plan = make_plan(part, station, "lot", method=method)
    connections = Connections(plan.station, part, seed=seed)
    with open_bench(plan, connections) as bench:
        correct(bench)
        yield Rig(plan, bench, connections.sim)
    assert connections.sim.damage == []
    assert connections.sim.errors == []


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
