"""One point of a sweep on one site: the device is measured there, and judged where limits hold."""

from collections.abc import Collection, Mapping
from dataclasses import replace

from benchtest.bench.bench import Bench
from benchtest.errors import InputError
from benchtest.measure.tester import Tester
from benchtest.parts.model import Limit, Part
from benchtest.parts.ranges import edges, width
from benchtest.parts.sweep import SUPPLY, TEMPERATURE, Sweep
from benchtest.records import Attempt, Result, Verdict
from benchtest.run.device import Sequencer
from benchtest.run.events import Listener
from benchtest.run.judge import bin_for
from benchtest.run.plan import Plan
from benchtest.run.supervisor import CONTACT, own_copy

NO_VERDICT = {
    TEMPERATURE: "No verdict: no grade has limits for this test at this temperature.",
    SUPPLY: "No verdict: its limits are stated at another supply.",
}
WIDER = "A wider search found the value."


class Point:
    """It has its own habits, since what the silicon does in the cold says little of the heat."""

    def __init__(self, plan: Plan, sweep: Sweep, value: float, bench: Bench, listener: Listener) -> None:
        self._sweep, self._value, self._bench, self._listener = sweep, value, bench, listener
        self._plan = replace(plan, temperature=value) if sweep.over == TEMPERATURE else plan
        part = own_copy(plan.points[value])
        limits = {s: each if sweep.band(s, value) else _bare(each) for s, each in part.limits.items()}
        self._part, self.tester = replace(part, limits=limits), Tester(bench, plan.method)
        self._usual = self.sequencer = self._sequencer(self._part)

    def _sequencer(self, part: Part) -> Sequencer:
        self._bench.part = part
        return Sequencer(replace(self._plan, part=part), self.tester, self._listener, self._bench.recover)

    def test(self, serial: str, number: int, run: str) -> Attempt:
        self._bench.part, self.sequencer = self._part, self._usual
        attempt = self.sequencer.test(serial, number, run)
        results = {result.symbol: result for result in attempt.results}
        lost = [s for s, result in results.items() if result.verdict == Verdict.FAIL and result.value is None]
        sound = CONTACT not in results and not (self.sequencer.dead or self._bench.lid.opened)
        if lost and sound and (again := self._wider(attempt, lost)):
            attempt = replace(attempt, seconds=attempt.seconds + again.seconds)
            for result in again.results:
                if result.symbol == CONTACT:  # which may say that the device is damaged
                    results[CONTACT] = result
                elif result.symbol in lost and result.value is not None:  # a FAIL stays one
                    first = results[result.symbol]
                    note = f"{first.note} {WIDER}"
                    results[result.symbol] = replace(
                        first, value=result.value, uncertainty=result.uncertainty, note=note
                    )
        return self._judged(attempt, results)

    def _wider(self, attempt: Attempt, lost: Collection[str]) -> Attempt | None:
        """The tests again, for values that have moved out of the usual searches' reach."""
        part = self._part
        try:
            wide = replace(part, limits=_widened(part.limits, lost), assumed=_widened(part.assumed, ()))
            self.sequencer = self._sequencer(wide)
        except InputError:  # the station reaches no further
            return None
        return self.sequencer.test(attempt.serial, attempt.attempt, attempt.run)

    def _judged(self, attempt: Attempt, results: Mapping[str, Result]) -> Attempt:
        """Of the swept tests alone. A device is never more than partly tested by a sweep."""
        swept = [CONTACT, *(limit.symbol for limit in self._plan.lot.limits)]
        kept = tuple(self._standing(results[symbol]) for symbol in swept if symbol in results)
        failed = [result.symbol for result in kept if result.verdict == Verdict.FAIL]
        erred = any(result.verdict == Verdict.ERROR for result in kept)
        verdict = Verdict.FAIL if failed else Verdict.ERROR if erred else Verdict.PARTIAL
        bins = [attempt.bin if symbol == CONTACT else self._part.limits[symbol].bin for symbol in failed]
        its_bin = bin_for(self._part, verdict, bins)
        return replace(attempt, results=kept, verdict=verdict, bin=its_bin, point=self._value)

    def _standing(self, result: Result) -> Result:
        judged = result.symbol == CONTACT or self._sweep.band(result.symbol, self._value)
        if judged or result.verdict not in (Verdict.PASS, Verdict.FAIL):
            return result
        note = f"{NO_VERDICT[self._sweep.over]} {result.note}".strip()
        return replace(result, verdict=Verdict.INFO, note=note)


def _bare(limit: Limit) -> Limit:
    """A window to search in, without what only narrows a verdict."""
    return replace(limit, test_min=None, test_max=None, guard_band=0.0)


def _widened(limits: Mapping[str, Limit], lost: Collection[str]) -> dict[str, Limit]:
    """A lost value gets a window more on each side, and every delay twice as long to end in.

    The other thresholds keep their windows, since the steps that must pass between them follow from those.
    """
    wide = dict(limits)
    for symbol, limit in limits.items():
        (low, high), by = edges(limit), width(limit)
        if limit.unit == "s":
            low, high = low / 2 if symbol in lost else low, 2 * high
        elif symbol in lost:  # no threshold changes its sign
            low = max(low - by, low / 3) if low >= 0 else low - by
            high = min(high + by, high / 3) if high < 0 else high + by
        else:
            continue
        wide[symbol] = replace(_bare(limit), min=low, max=high, likely=None)
    return wide
