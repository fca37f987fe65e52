"""Which trials to make on an empty socket, and how to make one."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import combinations, cycle

import numpy as np

from benchtest.bench.divider import as_drawn
from benchtest.bench.interlock import pins_of
from benchtest.bench.station.wiring_file import way_of
from benchtest.bench.wiring import MATRIX
from benchtest.bench.wiring import Switch as Point
from benchtest.commission.paths.grid import Grid
from benchtest.commission.paths.network import (
    CHARGE_SECONDS,
    FULL_SCREEN,
    Network,
    Reads,
    Switch,
    Trial,
    agree,
)
from benchtest.errors import OverrangeError
from benchtest.instruments.protocols import Edge, Job, Trace

SPAN, IDLE_AMPS = 1.0, 0.02  # a source at 0 V must outlast the one that drives it
SHUNT_AMPS = 0.25
CHARGE_AMPS, CHARGE_CLAMP = 1e-7, 3.0
SETTLE = 0.01


def standard_trials(grid: Grid, network: Network) -> Iterator[tuple[Trial, bool]]:
    """Each trial, and whether the quick check has it."""
    roles = list(grid.sources)
    columns = [column for slot, column in network.columns if slot == grid.slot]
    # The level changes each time, or a meter that is cut off would pass on the charge that it kept.
    for column, beside, volts in zip(columns, [*columns[1:], columns[0]], cycle((0.9, 0.6)), strict=False):
        meter, supply = (*grid.meter, column), _on(grid, "supply", column)
        yield Trial("load", "supply", supply), True
        yield Trial("meter", "supply", supply | {meter}, volts, step=volts), True
        # A meter that is stuck on this column joins it to the next.
        short = _on(grid, roles[0], beside) | {(*grid.meter, beside)}
        yield Trial("load", "supply", supply | short), True
    for n, role in enumerate(roles if len(roles) > 1 else ()):
        bus, volts = grid.bus, 0.85 - 0.04 * n
        yield (
            Trial("meter", role, _on(grid, role, bus) | {(*grid.meter, bus)}, volts, step=volts),
            True,
        )
        for column in columns:
            short = _on(grid, roles[n - 1], column)
            yield Trial("load", role, short | _on(grid, role, column)), n % 2 == 0
            yield Trial("load", role, short), False
    for n, (pair, column) in enumerate(grid.probe_columns.items()):
        gain = grid.bench.wiring.probe_gains.get(pair, 1.0) * as_drawn(grid.bench.wiring, pair).ratio
        for m, probe in enumerate(network.probes):
            tip: Switch = grid.probe_slot, grid.probes[probe].row, column
            if pair in grid.columns:
                drive, volts = _on(grid, "supply", grid.columns[pair]), min(1 / gain, SPAN)
                trial = Trial("scope", "supply", drive, volts, probe=probe, step=volts * gain)
                yield trial._replace(closed=drive | {tip}), (n + m) % 2 == 0
                yield trial, False
            elif pair in grid.power_paths:
                for role, line, short in _power_paths(grid):
                    trial = Trial("scope", role, short | {tip}, SPAN, SHUNT_AMPS, probe, gain * SHUNT_AMPS)
                    yield trial._replace(closed=trial.closed | {line}), False
                    yield trial._replace(closed=trial.closed - {tip} | {line} if m else trial.closed), False
    for role, line, short in _power_paths(grid):
        yield Trial("load", role, short | {line}), True
    for line, branches in network.relays.items():
        for branch in branches if line in grid.relays.values() else ():
            alone = replace(network, relays={line: (branch,)})
            timed = grid.sources["supply"].timed
            for trial in _loops(grid, "charge" if branch.farads and timed else "load"):
                closed = trial._replace(closed=trial.closed | {line})
                if not agree(trial, alone.predict(trial), alone.predict(closed) or 0.0):
                    yield from ((trial, True), (closed, True))
                    break


def spare_trials(grid: Grid, standard: Iterable[Trial]) -> Iterator[Trial]:
    """To choose from where the standard trials leave a doubt. A short circuit holds a pin that floats."""
    yield from _loops(grid, "load")
    columns, spare = grid.columns.values(), next(iter(grid.sources))
    for trial in _loops(grid, "meter"):
        for column in columns if len(trial.closed) < 3 else ():
            yield trial._replace(closed=trial.closed | {(*grid.meter, column)}, volts=0.45, step=0.45)
    for trial in standard:
        for column in columns if trial.reads == "scope" and trial.role == "supply" else ():
            yield trial._replace(closed=trial.closed | _on(grid, spare, column))


def _loops(grid: Grid, reads: Reads) -> Iterator[Trial]:
    """Each column driven with none, one or two of the others shorted, which closes loops through the pins."""
    others = [role for role in grid.sources if role != "supply"]
    columns = list(grid.columns.values())
    for count in range(min(len(others), 2) + 1):
        for column in columns:
            for shorted in combinations([each for each in columns if each != column], count):
                shorts = [_on(grid, *each) for each in zip(others, shorted, strict=False)]
                yield Trial(reads, "supply", _on(grid, "supply", column).union(*shorts))


def _on(grid: Grid, role: str, column: int) -> frozenset[Switch]:
    return frozenset([(grid.slot, grid.rows[role], column)])


def _power_paths(grid: Grid) -> Iterator[tuple[str, str, frozenset[Switch]]]:
    """Each path's source and line, and a short circuit across its pins."""
    for pair, lines in grid.power_paths.items():
        column = grid.columns.get("-".join(pins_of(pair)))
        for role, line in lines.items():
            if column and role in grid.sources and role != "supply":
                yield role, line, _on(grid, "supply", column)


@contextmanager
def probing(grid: Grid) -> Iterator[Callable[[Trial], float]]:
    """Makes trials, past the interlock: the caller must know that they can harm no device."""
    prober = _Prober(grid)
    try:
        for role in grid.sources:
            prober.idle(role)
        yield prober.read
    finally:
        grid.bench.off()


class _Prober:
    def __init__(self, grid: Grid) -> None:
        self._grid, self._bench = grid, grid.bench
        self._limits: dict[str, float] = {}

    def read(self, trial: Trial) -> float:
        bench, driver = self._bench, self._grid.sources[trial.role].driver
        for role, source in self._grid.sources.items():
            amps = trial.amps if role == trial.role else max(IDLE_AMPS, 2 * trial.amps)
            if self._limits[role] != amps:
                source.driver.set_limit(amps)
                self._limits[role] = amps
        self.switch(trial.closed)
        if trial.reads == "charge":
            return self._charge(trial)
        if trial.reads == "scope":
            found = self._scope(trial)
        else:
            driver.set(trial.volts)
            bench.wait(SETTLE)
            found = self._load(trial) if trial.reads == "load" else self._meter() / trial.step
        driver.set(0.0)  # so that every relay moves cold
        return found

    def idle(self, role: str) -> None:
        driver = self._grid.sources[role].driver
        driver.configure("V", SPAN, IDLE_AMPS)
        driver.on()
        self._limits[role] = IDLE_AMPS

    def switch(self, closed: frozenset[Switch]) -> None:
        self._bench.close([way_of(each) if isinstance(each, str) else Point(MATRIX, each) for each in closed])

    def _load(self, trial: Trial) -> float:
        driver = self._grid.sources[trial.role].driver
        amps = driver.read("A", trial.amps, 0.1, clamped_ok=True).value
        if amps > 0.9 * trial.amps:
            return amps / max(driver.read("V", SPAN, 0.1, clamped_ok=True).value, 1e-3)
        if abs(amps) < trial.amps / 200:
            try:  # a whole line cycle, against hum
                amps = driver.read("A", trial.amps / 100, 1, clamped_ok=True).value
                if abs(amps) < 5e-7:
                    amps = driver.read("A", 1e-6, 1, clamped_ok=True).value
            except OverrangeError:
                pass
        return amps / trial.volts

    def _meter(self) -> float:
        try:
            return self._bench.meter.volts(10.0, nplc=1).value
        except OverrangeError:  # an open input drifts
            return np.inf

    def _charge(self, trial: Trial) -> float:
        source = self._grid.sources[trial.role]
        source.driver.configure("A", CHARGE_AMPS, CHARGE_CLAMP)
        job = Job(2, CHARGE_SECONDS, [CHARGE_AMPS] * 2, measure="V", span=2 * CHARGE_CLAMP, nplc=0.01)
        source.timer.start({source.channel: job})
        source.timer.finish(timeout=2.0)
        before, after = source.timer.samples(source.channel).values
        self.idle(trial.role)
        return float(CHARGE_AMPS / max(after - before, 1e-3))

    def _scope(self, trial: Trial) -> float:
        grid, scope = self._grid, self._bench.scope
        channel = grid.probes[trial.probe].channel
        trace = Trace(channel, -0.2 * trial.step, FULL_SCREEN * trial.step)
        scope.arm([trace], Edge(channel, 0.35 * trial.step, True), 2e-3, 4e-3, 1e-4)
        scope.ready()
        grid.sources[trial.role].driver.set(trial.volts)
        if not scope.captured(timeout=0.2):
            return 0.0
        record = scope.waveform(channel)
        step = record.volts[record.times > 2e-3].mean() - record.volts[record.times < -1e-3].mean()
        return min(float(step) / trial.step, FULL_SCREEN)
