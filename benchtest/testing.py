"""A simulated bench with devices of chosen true values, for tests of limit files and procedures."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from benchtest.bench.bench import Bench
from benchtest.bench.connections import Connections
from benchtest.bench.correction import correct
from benchtest.bench.station import load_station
from benchtest.bench.wiring import PERSON
from benchtest.errors import InputError, StationError
from benchtest.files import suggest
from benchtest.measure.habits import Habits
from benchtest.measure.tester import Tester
from benchtest.parts import Bin, Part, load_part
from benchtest.records import Attempt, Result, Verdict
from benchtest.run.device import Sequencer
from benchtest.run.lot import open_bench
from benchtest.run.plan import Plan, make_plan
from benchtest.sim.bench import SimBench
from benchtest.sim.faults import KINDS, Fault
from benchtest.sim.population import FAULTS, Dut, typical
from benchtest.units import format_quantity, parse_quantity

__all__ = ["Device", "Rig", "open_rig"]


@dataclass(frozen=True, repr=False)
class Device:
    """A tested device. `device["VOC"]` is one result."""

    verdict: Verdict
    bin: Bin
    results: Mapping[str, Result]
    true: Mapping[str, float]
    seconds: float  # bench time

    def __getitem__(self, symbol: str) -> Result:
        if symbol not in self.results:
            raise KeyError(f"There is no result for {symbol}. {suggest(symbol, self.results)}")
        return self.results[symbol]

    @property
    def failed(self) -> list[str]:
        return [symbol for symbol, result in self.results.items() if result.verdict == Verdict.FAIL]

    def __repr__(self) -> str:
        """What pytest shows when an assertion about the device fails."""
        bad = [
            f"; {symbol} {result.verdict} "
            + (result.note if result.value is None else format_quantity(result.value, "", 6))
            for symbol, result in self.results.items()
            if result.verdict in (Verdict.FAIL, Verdict.ERROR)
        ]
        return f"<{self.verdict}, bin {self.bin.number}{''.join(bad)}>"


class Rig:
    """An open, corrected bench. Programs may rely on `part`, `test` and `inject`."""

    def __init__(self, plan: Plan, bench: Bench, sim: SimBench, root: Path) -> None:
        self.plan, self.part, self.bench, self.sim, self.root = plan, plan.part, bench, sim, root
        self._habits = Habits()  # a rig's devices are one lot
        self._reported = 0, 0  # how much of the damage, and of the errors
        self._injected: list[Fault] = []
        self._struck = 0  # injected faults, before the present device

    def test(
        self, *, only: str | Sequence[str] | None = None, fault: str = "", **true: float | str
    ) -> Device:
        """Test a device with these true values, in SI base units or as text. Its others are typical."""
        __tracebackhide__ = True
        if fault and fault not in FAULTS:
            raise InputError(f"{fault!r} is not a fault of a device. {suggest(fault, FAULTS)}")
        values = {symbol: self._number(symbol, value) for symbol, value in true.items()}
        dut = replace(typical(self.part, "1", **values), fault=fault)
        plan = self.planned(only.split(",") if isinstance(only, str) else only)
        try:
            attempt, results = self.run(plan, dut)
        finally:
            self.check()
        if waiting := [each.kind for each in self.sim.faults.waiting if each in self._injected]:
            raise AssertionError(f"An injected fault found no message to strike: {', '.join(waiting)}.")
        return Device(attempt.verdict, attempt.bin, results, dut.values, attempt.seconds)

    def inject(self, kind: str, instrument: str | None = None, *, matching: str = "") -> None:
        """A fault of the bench, at the next message that it can strike. The bench recovers as in a lot."""
        kinds = [each for each in KINDS if each != "left_live"]
        if kind not in kinds:
            raise InputError(f"{kind!r} is not a fault of the bench. {suggest(kind, kinds)}")
        if instrument is not None and instrument not in self.sim.twins:
            raise InputError(f"The station has no {instrument!r}. {suggest(instrument, self.sim.twins)}")
        self.sim.faults.inject(kind, instrument, matching=matching)
        self._injected.append(self.sim.faults.waiting[-1])

    def _number(self, symbol: str, value: float | str) -> float:
        if not self.part.has(symbol):
            known = [*self.part.limits, *self.part.assumed]
            raise InputError(f"{self.part.name} has no {symbol}. {suggest(symbol, known)}")
        try:
            return parse_quantity(value, self.part.spec(symbol).unit) if isinstance(value, str) else value
        except InputError as error:
            raise InputError(f"{symbol}: {error}") from None

    def planned(self, only: Sequence[str] | None = None, method: str | None = None) -> Plan:
        plan = self.plan
        return make_plan(
            self.part,
            plan.station,
            "lot",
            only=only,
            method=method or plan.method,
            temperature=plan.temperature,
            root=self.root,
        )

    @contextmanager
    def holding(self, dut: Dut) -> Iterator[None]:
        self.sim.socket.insert(dut)
        try:
            yield
        finally:
            try:
                self.bench.off()
            except StationError:
                if not self._mishaps():
                    raise
            finally:
                self.sim.socket.remove()

    def run(self, plan: Plan, dut: Dut) -> tuple[Attempt, dict[str, Result]]:
        tester = Tester(self.bench, plan.method, self._habits)
        sequencer = Sequencer(plan, tester, lambda event: None, self._recover)
        self._struck = self._mishaps()
        with self.holding(dut):
            attempt = sequencer.test(dut.serial, 1, "run")
            if not sequencer.dead:
                sequencer.climate.free_socket(by_hand=False)
        return attempt, {result.symbol: result for result in attempt.results}

    def _mishaps(self) -> int:
        """The injected faults that have struck, and the slips of the simulated person."""
        return self.sim.faults.struck.total() + (self.sim.person.slipped if PERSON in self.sim.twins else 0)

    def _recover(self) -> None:
        """A lot would try again, which could hide a procedure's mistake. Only an injected fault may."""
        if self._mishaps() == self._struck:
            raise AssertionError(f"The bench failed, though no fault was injected: {sys.exception()}")
        self.bench.recover()

    def check(self) -> None:
        """Fail for any damage or instrument error that has not failed a test yet."""
        __tracebackhide__ = True
        damage, errors = self.sim.damage, self.sim.errors
        found = [f"Damage: {text}" for text in damage[self._reported[0] :]]
        if not self.sim.faults.struck:  # or the errors may be the injected fault's
            found += [f"Instrument error: {text}" for text in errors[self._reported[1] :]]
        self._reported = len(damage), len(errors)
        if found:
            raise AssertionError("\n".join(found))


@contextmanager
def open_rig(
    part: str | Part,
    *,
    grade: str = "25C",
    station: str | Path = "sim",
    method: str | None = None,
    seed: int = 0,
    temperature: float | None = None,
    guard_band: float | None = None,
    simulation: Mapping[str, float] | None = None,
    root: str | Path = ".",
) -> Iterator[Rig]:
    """`root` holds the user's limits/, stations/ and procedures/. Damage or an instrument error raises."""
    __tracebackhide__ = True
    root = Path(root).resolve()
    if isinstance(part, str):
        part = load_part(part, grade, [folder for folder in [root / "limits"] if folder.is_dir()])
    bench_file = load_station(station, root).in_simulation(**simulation or {})
    method = bench_file.chosen_method(method)
    plan = make_plan(
        part, bench_file, "lot", method=method, temperature=temperature, guard_band=guard_band, root=root
    )
    connections = Connections(plan.station, plan.part, seed=seed, temperature=plan.temperature)
    assert connections.sim
    with open_bench(plan, connections) as bench:
        correct(bench)
        rig = Rig(plan, bench, connections.sim, root)
        yield rig
    rig.check()
