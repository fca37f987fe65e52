"""One lot of the fault campaign in faults.py: it injects the faults, and counts what came of them."""

from collections import Counter
from dataclasses import dataclass, field, fields
from pathlib import Path
from random import Random

from benchtest.bench.connections import Connections
from benchtest.errors import StationError
from benchtest.measure.habits import Habits
from benchtest.parts.model import Limit
from benchtest.run import events
from benchtest.run.lot import open_lot
from benchtest.run.plan import Plan
from benchtest.sim.bench import SimBench
from benchtest.sim.faults import KINDS, Fault
from benchtest.sim.fixture import Fixture
from benchtest.sim.imperfections import Imperfections
from benchtest.sim.population import Dut
from benchtest.sim.serve import live_sources
from benchtest.store import Store

UNKIND = {each.name: each.metadata["unkind"] for each in fields(Imperfections) if "unkind" in each.metadata}
LASTING = ("dead", "held", "wrong_model", "wrong_language")
SLIPS = ("lead_left", "wrong_pin")
PASSING = tuple(kind for kind in KINDS if kind not in (*LASTING, *SLIPS, "left_live", "lid_opened"))
AIMED = (*LASTING, "late_reply", "no_reply", "dropped_link", "dropped_reply", "power_cycle", "refused")
MOST_MESSAGES, MOST_SECONDS = 100_000, 3600.0  # from one device's start to the next, or it is a hang
MOST_RUNS = 20  # of one lot, and one more for each device
HELD_ON = "supplies held on to protect a device, with a warning"


class Hang(BaseException):
    pass


@dataclass
class Tally:
    counts: Counter[str] = field(default_factory=Counter)
    injected: Counter[str] = field(default_factory=Counter)
    findings: list[str] = field(default_factory=list)

    def note(self, what: str, detail: str) -> None:
        self.counts[what] += 1
        self.findings.append(f"{what}: {detail}")

    def add(self, other: "Tally") -> None:
        self.counts.update(other.counts)
        self.injected.update(other.injected)
        self.findings += other.findings


def beyond(limit: Limit, value: float) -> float:
    """How far a value lies outside its limits. Negative inside them."""
    edges = ((limit.min, -1), (limit.max, 1))
    return max((side * (value - edge) for edge, side in edges if edge is not None), default=-float("inf"))


class Trial:
    """One lot. After the station has stopped it, the bench is mended and the lot goes on."""

    def __init__(self, plan: Plan, duts: list[Dut], seed: int, *, faults: bool = True) -> None:
        self.plan, self.duts, self.tally = plan, {dut.serial: dut for dut in duts}, Tally()
        self.name = f"lot {plan.lot.name}, {plan.part.name} on {plan.station.name}"
        self.tally.injected.update(name for name in UNKIND if plan.station.simulation.get(name))
        self.connections = Connections(plan.station, plan.part, seed=seed, duts=duts)
        assert self.connections.sim
        self.sim: SimBench = self.connections.sim
        self._random, self._faulty = Random(f"campaign/{seed}"), faults
        self._done: list[str] = []
        self._habits: dict[int, Habits] = {}
        self._notices: list[str] = []
        self._damage: dict[str, list[str]] = {}
        self._serial, self._began, self._usual = "before the first", (0, 0.0), 1500
        # A person slips more often than any one thing fails in an instrument.
        self._passing = PASSING + SLIPS * 3 * plan.station.wiring_for(plan.part.kind).by_hand
        self._passing += ("lid_opened",) * 3 * bool(plan.station.lid)
        self._lid_opened: set[str] = set()  # the devices under test then
        self._supply = self.sim.fixture.ways_to(self.sim.fixture.board.supply)[:1]
        self._feeder = self.sim.twins.get("handler") or self.sim.person
        self._watch_messages()

    def _watch_messages(self) -> None:
        faults, world = self.sim.faults, self.sim.world
        due, spend = faults.due, faults.spend

        def counted(name: str, message: str) -> list:
            if faults.messages - self._began[0] > MOST_MESSAGES or world.now - self._began[1] > MOST_SECONDS:
                raise Hang
            return due(name, message)

        def spent(fault: Fault) -> None:
            spend(fault)
            if fault.kind == "lid_opened" and self._serial not in self._done:
                self._lid_opened.add(self._serial)

        faults.due, faults.spend = counted, spent

    def _collect_damage(self) -> None:
        if self.sim.damage:
            self._damage.setdefault(self._serial, []).extend(self.sim.damage)
            self.sim.damage.clear()

    def _plan_faults(self, messages: int, counts: tuple[int, ...]) -> None:
        """A fault that has found no message to suit it waits on, but only one of each kind."""
        random, faults = self._random, self.sim.faults
        for _ in range(random.choice(counts) if self._faulty else 0):
            kind = random.choice(LASTING if random.random() < 0.05 else self._passing)
            # Left to chance, few faults would meet the instruments that get few messages.
            aimed = kind in AIMED and random.random() < 0.5
            instrument = random.choice(list(faults.ports)) if aimed else None
            faults.waiting[:] = [fault for fault in faults.waiting if fault.kind != kind]
            faults.inject(kind, instrument, at=faults.messages + random.randrange(messages))

    def _hear(self, event: events.Event) -> None:
        faults = self.sim.faults
        if isinstance(event, events.Notice):
            self._notices.append(event.text)
        elif isinstance(event, events.DeviceStarted):
            self._collect_damage()
            if self._feeder.serials.get(event.site) != event.serial:
                self.tally.note("results under another serial", f"{self.name}, device {event.serial}")
            self._lid_opened.discard(event.serial)  # of an attempt that a stop cut short
            self._serial, self._began = event.serial, (faults.messages, self.sim.world.now)
            self._plan_faults(self._usual, (0, 1, 1, 2, 3))
        elif isinstance(event, events.DeviceDone):
            self._done.append(event.attempt.serial)
            if event.attempt.verdict in ("PASS", "PARTIAL"):
                self._usual = faults.messages - self._began[0]
            self._plan_faults(6, (0, 0, 0, 1))  # while it is binned and the next is loaded

    def run(self, db: Path) -> Tally:
        if self._faulty and self._random.random() < 0.3:
            self.sim.faults.leave_live()
        with Store(db, create=True) as store:
            try:
                if not any(self._sitting(store) for _ in range(MOST_RUNS + len(self.duts))):
                    raise Hang
            except Hang:
                self.tally.note("hangs", f"{self.name}, device {self._serial}")
        self._collect_damage()
        self.tally.injected.update(self.sim.faults.struck)
        with Store(db) as store:
            self._judge(store)
        return self.tally

    def _sitting(self, store: Store) -> bool:
        """Whether the lot came to its end."""
        self._notices.clear()
        self._plan_faults(200, (0, 1, 2))  # while the bench is initialised and corrected
        try:
            with open_lot(self.plan, self.connections, store, listener=self._hear) as lot:
                # A resumed lot is studied anew. With so many stops, few faults would meet a lot under way.
                for site in lot.crew.sites:
                    site.tester.habits = self._habits.setdefault(site.number, site.tester.habits)
                lot.test_each([each for each in self.duts if each not in lot.progress])
                self._plan_faults(8, (0, 1))  # on the way out
        except StationError:
            self.tally.counts["lots stopped"] += 1
            return False
        finally:
            for fixture in set(self.sim.fixtures.values()):
                self._check_sources(fixture)
            # A device whose supply is held on may oscillate on a floating pin, which is slow to simulate.
            self.sim.clock.sleep(0.1 if live_sources(self.sim) else 10.0)
            self.sim.faults.mend()
        return True

    def _check_sources(self, fixture: Fixture) -> None:
        """A source may stay on only out of reach, or to hold up pins that another drives."""
        ports, warned = self.sim.faults.ports, any("confirmed off" in text for text in self._notices)
        its = (port for port in ports.values() if port.fixture is fixture)
        gone = {port.twin.name for port in its if port.suffers(*LASTING, "power_cycle")}
        for source in fixture.world.sources:
            if source.forces and abs(source.level) > (0.05 if source.forces == "V" else 1e-5):
                detail = f"{self.name}: {source.name} at {source.level:.3g} {source.forces}"
                if source.name[:-2] in gone and warned:
                    continue
                others = gone & fixture.built.smus
                needed = source.name in dict(self._supply) and others and warned
                self.tally.note(HELD_ON if needed else "sources left on", detail)

    def _judge(self, store: Store) -> None:
        part, tally = self.plan.part, self.tally
        begun = bool(store.progress(self.plan.lot.name))
        stored = store.read(self.plan.lot.name) if begun else None
        for serial, details in self._damage.items():
            notes = stored.results[stored.results.serial == serial].note if stored else ()
            held = " It is marked not to be shipped." * any("Do not ship" in note for note in notes)
            tally.note("damaged parts", f"{self.name}, device {serial}: {details[0]}{held}")
        for serial, dut in self.duts.items():
            place = f"{self.name}, device {serial}"
            attempts = stored.attempts[stored.attempts.serial == serial] if stored else ()
            results = list(stored.results[stored.results.serial == serial].itertuples()) if stored else []
            whole = sorted(row.symbol for row in results if row.symbol != "CONTACT") == sorted(part.limits)
            if len(attempts) != 1 or self._done.count(serial) != 1 or not whole:
                tally.note("lost or doubled results", place)
                continue
            verdict = attempts.verdict.iloc[0]
            tally.counts[verdict] += 1
            out = {symbol: beyond(limit, dut.values[symbol]) for symbol, limit in part.limits.items()}
            wrong = [
                f"{row.symbol} reads {row.value:.6g}, truly {dut.values[row.symbol]:.6g}"
                for row in results
                if row.verdict == "PASS" and not out[row.symbol] <= row.uncertainty
            ]
            if serial in self._lid_opened and verdict in ("PASS", "PARTIAL"):
                wrong.append("the lid was opened")
            if verdict != "PASS" and self._feeder.binned.get(serial) == part.bins["pass"].number:
                wrong.append("it went to the pass bin")
            if wrong or (verdict == "PASS" and dut.fault):
                tally.note("false passes", f"{place} ({verdict}): {', '.join(wrong) or dut.fault}")
            # Nearer to a limit than the required accuracy, a FAIL is no fault of the bench.
            good = not dut.fault and all(out[s] < -0.05 * part.limits[s].window for s in out)
            if good and verdict == "FAIL":
                first = next(row for row in results if row.verdict == "FAIL")
                tally.note("good devices failed", f"{place}: {first.symbol} {first.value:.6g} {first.note}")
