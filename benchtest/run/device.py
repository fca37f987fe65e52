"""Tests the device in the socket: the contact check, then each procedure in turn."""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

from benchtest.bench.leads import stray_lead
from benchtest.bench.lid import BLIND_SECONDS, OPENED, UNWATCHED
from benchtest.bench.wiring import SCOPE
from benchtest.errors import Busy, InterlockError, LeadError, StationError
from benchtest.measure.habits import Arming
from benchtest.measure.measurement import DeviceFault, Restless
from benchtest.measure.tester import Tester
from benchtest.parts.model import Bin
from benchtest.procedures.contact import SHORTED
from benchtest.procedures.item import Item
from benchtest.procedures.spoilt import spoilt
from benchtest.procedures.worked_out import no_value
from benchtest.records import Attempt, Recording, Result, Verdict, utc_now
from benchtest.run.events import Listener, Notice, TestDone
from benchtest.run.judge import bin_for, judge_device, judge_result
from benchtest.run.pause import Pause
from benchtest.run.plan import CONTACT, Plan
from benchtest.run.supervisor import HiddenFault, Slip, Supervisor
from benchtest.run.temperature import NEEDS_CHAMBER, Climate

RETRIES = 2  # for each device, after a fault of the bench
ARMING = 0.08  # seconds after which a scope is so nearly armed that no other test need go first
ONCE = "It failed, but not when repeated: suspect the bench or the contacts. At first: "
SUPPLY_LOST = (
    "The supply may have dropped out while other pins were driven, which breaks the device's ratings. "
    "Do not ship it, even if it passes a retest."
)


def _unlike(first: Result, second: Result) -> bool:
    """Whether the second too has no value, but for a reason that differs in more than its figures."""
    return second.value is None and re.sub(r"[-.\d]", "", first.note) != re.sub(r"[-.\d]", "", second.note)


class Sequencer:
    def __init__(self, plan: Plan, tester: Tester, listener: Listener, recover: Callable[[], None]) -> None:
        """`recover` brings a bench that has failed back to safe and usable, or raises StationError."""
        self._plan, self._tester, self._listener, self._recover = plan, tester, listener, recover
        self._items = [(item.symbol, item) for item in plan.items]  # a procedure could change its symbol
        for symbol, item in self._items:
            Supervisor(item, symbol, tester, plan.part).prepare()
        self._bins: list[Bin] = []
        self._retries, self._restless = 0, ""
        self._recording: Recording | None = None  # of the test just run, if it failed
        self._seen_twice = False  # the last failure without a value, by its own test
        self._unwatched = False  # whether a fault has hidden the lid for long, during this device
        self._sharing: set[str] = set()  # the tests that last used an instrument that another site shares
        self._ahead: Arming | None = None  # for the test that is letting others go first
        self._armed_at = math.inf
        self._pause = Pause(tester)
        self.running = ""  # the symbol of the test
        self.climate = Climate(tester.bench, plan.temperature)
        self.dead: StationError | None = None  # set once the bench could not be recovered

    def test(self, serial: str, attempt: int, run: str) -> Attempt:
        plan, bench = self._plan, self._tester.bench
        started, began = utc_now(), bench.clock.now()
        self._tester.next_device(partial=bool(plan.left_out or plan.waived or plan.part.assumed))
        self.climate.next_device()
        self._bins, self._retries, self._restless = [], RETRIES, ""
        bench.supply_lost = bench.lid.opened = self._unwatched = False
        bench.seen_probes.clear()
        results, why_not = self._run_items()
        self._power_down(results)
        self._look_back(results)
        for symbol in plan.part.limits.keys() - results.keys():
            results[symbol] = Result(symbol, Verdict.SKIP, note=plan.skipped.get(symbol, why_not))
        ordered = tuple(results[symbol] for symbol in (CONTACT, *plan.part.limits) if symbol in results)
        verdict = judge_device(plan.part, ordered, left_out=plan.left_out, waived=plan.waived)
        if self._tester.watcher.stuck_on():
            self._bins.insert(0, plan.part.bins["output"])
        celsius, source = self.climate.record()
        return Attempt(
            serial,
            attempt,
            run,
            started,
            bench.clock.now() - began - self.climate.waited,
            verdict,
            bin_for(plan.part, verdict, self._bins),
            ordered,
            site=bench.station.site,
            temperature=celsius,
            temperature_source=source,
        )

    def _power_down(self, results: dict[str, Result]) -> None:
        """What the bench shows once the tests are over may still put them in doubt."""
        bench = self._tester.bench
        self._ahead, self._armed_at = None, math.inf
        try:
            self._give_turn()
            if not self.dead:  # or recovery has done all that can be done
                bench.off()
                if self._bins and bench.site.fixed_probes:  # a good device fails if a lead is astray
                    with bench.in_turn():
                        if why := stray_lead(bench):
                            self._blame_bench(results, why)
                        bench.lid.sources_off()
                bench.expect_device()
        except StationError as error:
            self._try_recovery(error)
        if (why := self._lid_doubt()) and all(each.verdict != Verdict.ERROR for each in results.values()):
            results.setdefault(CONTACT, Result(CONTACT, Verdict.ERROR, note=why))
        if bench.supply_lost:
            contact = results.get(CONTACT, Result(CONTACT, Verdict.ERROR))
            results[CONTACT] = replace(contact, note=f"{contact.note} {SUPPLY_LOST}".lstrip())

    def _look_back(self, results: dict[str, Result]) -> None:
        """Mend the results that a later one has overtaken."""
        if self._bins:
            self._blame_device(results)
        for symbol, why in spoilt(self._plan.part, results, self._restless):
            if (result := results.get(symbol)) and result.verdict == Verdict.PASS:
                results[symbol] = Result(symbol, Verdict.FAIL, note=why, seconds=result.seconds)
                self._listener(TestDone(results[symbol], None))
        self._doubt_sums(results)

    def _doubt_sums(self, results: dict[str, Result]) -> None:
        """A value that a sum has used may since have been withdrawn. The sum then shares its verdict."""
        for symbol, total in self._plan.part.sums.items():
            lost = [
                results[name] for name in total.factors if name in results and results[name].value is None
            ]
            if (
                lost
                and (own := results.get(symbol))
                and (own.value is not None or own.verdict != lost[0].verdict)
            ):
                results[symbol] = Result(
                    symbol, lost[0].verdict, note=no_value(lost[0].symbol), seconds=own.seconds
                )
                self._listener(TestDone(results[symbol], None))

    def _lid_doubt(self) -> str:
        """Why the lid may not have stayed closed until the sources were off, or ""."""
        lid = self._tester.bench.lid
        if lid.opened:
            return OPENED
        if lid.exposed:
            return "The lid's switch could not be read."
        return UNWATCHED if self._unwatched else ""

    def _blame_device(self, results: dict[str, Result]) -> None:
        """It has failed another test, so a failure that did not repeat is its own."""
        for symbol, result in results.items():
            if result.note.startswith(ONCE) and result.verdict == Verdict.ERROR:
                note = f"It does not repeat. At first: {result.note.removeprefix(ONCE)}"
                results[symbol] = replace(result, verdict=Verdict.FAIL, note=note)
                self._listener(TestDone(results[symbol], None))

    def _blame_bench(self, results: dict[str, Result], why: str) -> None:
        self._bins, self._restless = [], ""
        self._tester.bench.doubt_leads(why)
        for symbol, result in results.items():
            results[symbol] = Result(symbol, Verdict.ERROR, note=why, seconds=result.seconds)
            self._listener(TestDone(results[symbol], None))

    def _run_items(self) -> tuple[dict[str, Result], str]:
        """The results, and the reason why any are missing."""
        results, clock = {}, self._tester.bench.clock
        bins: dict[str, list[Bin]] = {}
        for symbol, item in self._in_order():
            began, before = clock.now() - self.climate.waited, len(self._bins)
            result = self._with_retries(symbol, item)
            if len(self._bins) > before:  # the plan's order decides the bin, whichever test went first
                bins[symbol] = self._bins[before:]
                self._bins = [each for name, _ in self._items for each in bins.get(name, ())]
            if result is None:
                continue
            seconds = clock.now() - self.climate.waited - began
            result = results[symbol] = Result(
                symbol,
                result.verdict,
                result.value,
                result.uncertainty,
                result.note,
                seconds,
                self._recording,
            )
            self._listener(TestDone(result, self._recording, self._tester.how))
            if result.verdict == Verdict.ERROR and not (symbol != CONTACT and result.note.startswith(ONCE)):
                return results, f"Not run: the station failed at {symbol}."
            if result.verdict == Verdict.FAIL and (symbol == CONTACT or self._plan.stop_on_fail):
                return results, f"Not run: {symbol} failed."
        return results, ""

    def _in_order(self) -> Iterator[tuple[str, type[Item]]]:
        """As planned, but while its scope arms or serves another site, a test lets the next ones go first."""
        left, bench, armings = list(self._items), self._tester.bench, self._tester.habits.armings
        able = hasattr(bench.site.drivers.get(SCOPE), "arm_ahead") and not bench.site.places
        while left:
            symbol, item = left[0]
            waits = able and symbol in armings and bench.clock.now() - self._armed_at < ARMING
            if waits and left[1:] and left[1][0] in item.yields_to:
                self._ahead = armings[symbol]
                yield left.pop(1)
                continue
            leads = able and left[1:] and symbol in left[1][1].yields_to
            self._ahead = armings.get(left[1][0]) if leads else None
            yield left.pop(0)
            if not self._ahead:
                self._armed_at = math.inf

    def _arm_ahead(self) -> None:
        bench = self._tester.bench
        if self._ahead and self._armed_at == math.inf:
            with suppress(Busy):
                bench.scope.arm_ahead(*self._ahead)  # type: ignore[attr-defined]
                self._tester.watcher.armed, bench.awaits_supply = None, False
                self._armed_at = bench.clock.now()

    def _with_retries(self, symbol: str, item: type[Item]) -> Result | None:
        failed_before, restless, bench = len(self._bins), self._restless, self._tester.bench
        self._pause, self.running = Pause(self._tester), symbol
        bench.lid.unseen = 0.0
        while True:
            try:
                return self._one_try(symbol, item)
            except StationError as error:
                if isinstance(error, LeadError):
                    bench.doubt_leads(str(error))
                del self._bins[failed_before:]
                self._restless = restless
                self._retries -= 1
                usable = self._try_recovery(error) and not bench.supply_lost
                if bench.lid.opened:
                    return Result(symbol, Verdict.ERROR, note=OPENED)
                if not usable or self._retries < 0 or isinstance(error, InterlockError | HiddenFault):
                    return Result(symbol, Verdict.ERROR, note=str(error))
                if self._unwatched:
                    return Result(symbol, Verdict.ERROR, note=UNWATCHED)

    def _one_try(self, symbol: str, item: type[Item]) -> Result | None:
        """The test, between what the bench needs before it and the checks that the bench held."""
        tester, bench = self._tester, self._tester.bench
        if symbol in self._sharing:
            self._take_turn()
        elif self._armed_at == math.inf:
            self._give_turn()
        self._arm_ahead()
        bench.turn.used = False
        self._place(symbol)
        self.climate.soak()
        tester.watcher.recorder = self._recording = None
        tester.how = ""
        result = self._confirmed(symbol, item)
        if result and result.verdict == Verdict.FAIL:
            if tester.watcher.recorder:
                self._recording = tester.watcher.recorder()
            bench.lid.check()  # a hand may have failed it
            bench.check_jumpers()
        if NEEDS_CHAMBER in item.needs:  # it has set temperatures of its own
            bench.off()
            bench.chamber.park()
            self.climate.disturbed()
        else:
            self.climate.check()
        if not bench.turn.used:
            self._sharing.discard(symbol)
        elif not tester.habits.news:  # a study uses the scope where later devices do not
            self._sharing.add(symbol)
        return result

    def _take_turn(self) -> None:
        """A site waits between tests only, and with every source off."""
        bench = self._tester.bench
        if not bench.turn.take_if_free():
            bench.off()
            self._tester.forget_trips()
            bench.await_turn()

    def _give_turn(self) -> None:
        bench = self._tester.bench
        if bench.turn.held and not bench.takes_turns:
            self._tester.watcher.armed, bench.awaits_supply = None, False
            bench.turn.give()

    def _place(self, symbol: str) -> None:
        bench, leads = self._tester.bench, self._plan.ways[symbol].leads
        if not bench.has(leads):
            bench.off()
            self.climate.free_socket(by_hand=True)
            self.climate.disturbed()
            bench.place(leads, may_short=symbol == CONTACT)
            self._tester.forget_trips()

    def _confirmed(self, symbol: str, item: type[Item]) -> Result | None:
        """A missed trigger or a false clamp looks just like a device that does not respond.

        So a first failure without a value must happen twice. If it does not, neither outcome is trusted.
        """
        first = self._in_turn(symbol, item)
        if first is None or first.verdict != Verdict.FAIL or first.value is not None:
            return first
        if self._seen_twice or len(self._bins) > 1:
            return first
        again = self._repeat(symbol, item)
        if again and again.verdict == Verdict.FAIL and _unlike(first, again):  # two faults may have met
            again = self._repeat(symbol, item)
        if again and again.verdict in (Verdict.FAIL, Verdict.ERROR):
            return again
        return Result(symbol, Verdict.ERROR, note=ONCE + first.note)

    def _repeat(self, symbol: str, item: type[Item]) -> Result | None:
        self._bins.clear()
        self._restless = ""
        if symbol == CONTACT:  # from power-up again, as the first time
            self._tester.bench.off()
        with self._tester.watcher.repeating():
            return self._in_turn(symbol, item)

    def _try_recovery(self, error: StationError) -> bool:
        if self._tester.bench.lid.opened and not self.dead:  # far sooner than recovery would
            with suppress(StationError):
                self._tester.bench.off()
        self._listener(Notice(str(error)))
        self.climate.disturbed()
        self._tester.forget_trips()
        try:
            if not self.dead:
                self._recover()
        except StationError as failure:
            self.dead = failure
        self._unwatched |= self._tester.bench.lid.unseen > BLIND_SECONDS
        return not self.dead

    def _in_turn(self, symbol: str, item: type[Item]) -> Result | None:
        """Only this run starts again if it finds the scope in use, so a failure before it still counts."""
        try:
            return self._run(symbol, item)
        except Busy:
            self._take_turn()
        self._arm_ahead()
        self._tester.watcher.recorder = None
        return self._run(symbol, item)

    def _run(self, symbol: str, item: type[Item]) -> Result | None:
        """None for a contact check that found nothing wrong."""
        result = None
        with self._pause:
            result = self._judged(symbol, item)
        if not self._pause.voids(result):
            return self._pause.noted(symbol, result)
        self._tester.bench.off()
        return self._run(symbol, item)

    def _judged(self, symbol: str, item: type[Item]) -> Result | None:
        part = self._plan.part
        supervisor = Supervisor(item, symbol, self._tester, part)
        try:
            result = None
            if symbol == CONTACT and not self._tester.bench.may_power():
                raise DeviceFault(SHORTED, "contact")
            if found := supervisor.run():
                result = judge_result(part.limits[symbol], found.value, 2 * found.sigma, found.note)
            if result and result.verdict == Verdict.FAIL:
                self._bins.append(part.limits[symbol].bin)
            else:
                supervisor.check_passing()
        except DeviceFault as fault:
            self._seen_twice = fault.repeated
            own = part.limits[symbol].bin if symbol in part.limits else part.bins["contact"]
            self._bins.append(part.bins[fault.bin_key] if fault.bin_key in ("contact", "output") else own)
            if isinstance(fault, Restless):
                self._restless = self._restless or symbol
            return Result(symbol, Verdict.FAIL, note=str(fault))
        except Slip as slip:
            return Result(symbol, Verdict.ERROR, note=str(slip))
        return result
