"""Which trials to make on an empty socket, and how to make one."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import combinations, cycle

import numpy as np

from benchtest.bench.bench import METER_ROW, PROBE_SLOT, RELAY_SECONDS, SOURCE_SLOT, Bench
from benchtest.bench.interlock import pins_of
from benchtest.commission.wiring import CHARGE_SECONDS, FULL_SCREEN, Reads, Switch, Trial, Wiring, agree
from benchtest.errors import OverrangeError
from benchtest.instruments.protocols import Edge, Job, Trace

SPAN, IDLE_AMPS = 1.0, 0.02  # a source at 0 V must outlast the one that drives it
SHUNT_AMPS = 0.25
CHARGE_AMPS, CHARGE_CLAMP = 1e-7, 3.0
SETTLE = 0.01


def standard_trials(bench: Bench, wiring: Wiring) -> Iterator[tuple[Trial, bool]]:
    """Each trial, and whether the quick check has it."""
    roles, board = list(bench.sources), bench.board
    columns = [column for slot, column in wiring.columns if slot == SOURCE_SLOT]
    # The level changes each time, or a meter that is cut off would pass on the charge that it kept.
    for column, beside, volts in zip(columns, [*columns[1:], columns[0]], cycle((0.9, 0.6)), strict=False):
        meter, supply = (SOURCE_SLOT, METER_ROW, column), _on(bench, "supply", column)
        yield Trial("load", "supply", supply), True
        yield Trial("meter", "supply", supply | {meter}, volts, step=volts), True
        # A meter that is stuck on this column joins it to the next.
        short = _on(bench, roles[0], beside) | {(SOURCE_SLOT, METER_ROW, beside)}
        yield Trial("load", "supply", supply | short), True
    for n, role in enumerate(roles if len(roles) > 1 else ()):
        bus, volts = bench.fixture.correction_column, 0.85 - 0.04 * n
        yield (
            Trial("meter", role, _on(bench, role, bus) | {(SOURCE_SLOT, METER_ROW, bus)}, volts, step=volts),
            True,
        )
        for column in columns:
            short = _on(bench, roles[n - 1], column)
            yield Trial("load", role, short | _on(bench, role, column)), n % 2 == 0
            yield Trial("load", role, short), False
    for n, (pair, column) in enumerate(board.probe_columns.items()):
        gain = board.probe_gains.get(pair, 1.0)
        for m, probe in enumerate(wiring.probes):
            tip: Switch = PROBE_SLOT, bench.fixture.probes[probe].row, column  # type: ignore[index]
            if pair in board.columns:
                drive, volts = _on(bench, "supply", board.columns[pair]), min(1 / gain, SPAN)
                trial = Trial("scope", "supply", drive, volts, probe=probe, step=volts * gain)
                yield trial._replace(closed=drive | {tip}), (n + m) % 2 == 0
                yield trial, False
            elif pair in board.power_paths:
                for role, line, short in _power_paths(bench):
                    trial = Trial("scope", role, short | {tip}, SPAN, SHUNT_AMPS, probe, gain * SHUNT_AMPS)
                    yield trial._replace(closed=trial.closed | {line}), False
                    yield trial._replace(closed=trial.closed - {tip} | {line} if m else trial.closed), False
    for role, line, short in _power_paths(bench):
        yield Trial("load", role, short | {line}), True
    for line, branches in wiring.relays.items():
        for branch in branches if line in board.relays.values() else ():
            alone = replace(wiring, relays={line: (branch,)})
            for trial in _loops(bench, "charge" if branch.farads else "load"):
                closed = trial._replace(closed=trial.closed | {line})
                if not agree(trial, alone.predict(trial), alone.predict(closed) or 0.0):
                    yield from ((trial, True), (closed, True))
                    break


def spare_trials(bench: Bench, standard: Iterable[Trial]) -> Iterator[Trial]:
    """To choose from where the standard trials leave a doubt. A short circuit holds a pin that floats."""
    yield from _loops(bench, "load")
    columns, spare = bench.board.columns.values(), next(iter(bench.sources))
    for trial in _loops(bench, "meter"):
        for column in columns if len(trial.closed) < 3 else ():
            yield trial._replace(
                closed=trial.closed | {(SOURCE_SLOT, METER_ROW, column)}, volts=0.45, step=0.45
            )
    for trial in standard:
        for column in columns if trial.reads == "scope" and trial.role == "supply" else ():
            yield trial._replace(closed=trial.closed | _on(bench, spare, column))


def _loops(bench: Bench, reads: Reads) -> Iterator[Trial]:
    """Each column driven with none, one or two of the others shorted, which closes loops through the pins."""
    others = [role for role in bench.sources if role != "supply"]
    columns = list(bench.board.columns.values())
    for count in range(min(len(others), 2) + 1):
        for column in columns:
            for shorted in combinations([each for each in columns if each != column], count):
                shorts = [_on(bench, *each) for each in zip(others, shorted, strict=False)]
                yield Trial(reads, "supply", _on(bench, "supply", column).union(*shorts))


def _on(bench: Bench, role: str, column: int) -> frozenset[Switch]:
    return frozenset([(SOURCE_SLOT, bench.sources[role].row, column)])


def _power_paths(bench: Bench) -> Iterator[tuple[str, str, frozenset[Switch]]]:
    """Each path's source and line, and a short circuit across its pins."""
    for pair, lines in bench.board.power_paths.items():
        column = bench.board.columns.get("-".join(pins_of(pair)))
        for role, line in lines.items():
            if column and role in bench.sources and role != "supply":
                yield role, line, _on(bench, "supply", column)


@contextmanager
def probing(bench: Bench) -> Iterator[Callable[[Trial], float]]:
    """Makes trials, past the interlock: the caller must know that they can harm no device."""
    prober = _Prober(bench)
    try:
        for role in bench.sources:
            prober.idle(role)
        yield prober.read
    finally:
        bench.off()  # which opens every relay if it fails, but else only those that it closed
        prober.switch(frozenset())


class _Prober:
    def __init__(self, bench: Bench) -> None:
        self._bench = bench
        self._lines: set[str] = set()
        self._limits: dict[str, float] = {}

    def read(self, trial: Trial) -> float:
        bench, driver = self._bench, self._bench.sources[trial.role].driver
        for role, source in bench.sources.items():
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
        driver = self._bench.sources[role].driver
        driver.configure("V", SPAN, IDLE_AMPS)
        driver.on()
        self._limits[role] = IDLE_AMPS

    def switch(self, closed: frozenset[Switch]) -> None:
        lines = {switch for switch in closed if isinstance(switch, str)}
        moving, self._lines = lines ^ self._lines, lines
        smus = {source.smu.name: source.smu for source in self._bench.sources.values()}
        for name in {line.split(".")[0] for line in moving}:
            smus[name].pull_low([int(line.split(".")[1]) for line in lines if line.startswith(f"{name}.")])
        self._bench.matrix.route([switch for switch in closed if not isinstance(switch, str)])
        if moving:
            self._bench.clock.sleep(RELAY_SECONDS)

    def _load(self, trial: Trial) -> float:
        driver = self._bench.sources[trial.role].driver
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
            return self._bench.matrix.volts(10.0, nplc=1).value
        except OverrangeError:  # an open input drifts
            return np.inf

    def _charge(self, trial: Trial) -> float:
        source = self._bench.sources[trial.role]
        source.driver.configure("A", CHARGE_AMPS, CHARGE_CLAMP)
        job = Job(2, CHARGE_SECONDS, [CHARGE_AMPS] * 2, measure="V", span=2 * CHARGE_CLAMP, nplc=0.01)
        source.smu.start({source.channel: job})
        source.smu.finish(timeout=2.0)
        before, after = source.smu.samples(source.channel).values
        self.idle(trial.role)
        return float(CHARGE_AMPS / max(after - before, 1e-3))

    def _scope(self, trial: Trial) -> float:
        bench, scope = self._bench, self._bench.scope
        channel = bench.fixture.probes[trial.probe].channel  # type: ignore[index]
        trace = Trace(channel, -0.2 * trial.step, FULL_SCREEN * trial.step)
        scope.arm([trace], Edge(channel, 0.35 * trial.step, True), 2e-3, 4e-3, 1e-4)
        scope.ready()
        bench.sources[trial.role].driver.set(trial.volts)
        if not scope.captured(timeout=0.2):
            return 0.0
        record = scope.waveform(channel)
        step = record.volts[record.times > 2e-3].mean() - record.volts[record.times < -1e-3].mean()
        return min(float(step) / trial.step, FULL_SCREEN)
