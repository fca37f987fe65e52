"""The quick way to a threshold: a trip on a staircase is later than one on a step, by the time to reach it.

It gives a value only where the device has shown on which side of its limits it lies, and where the lot's
first devices have shown how well its timing repeats. Anywhere else the sure way decides.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from benchtest.instruments.protocols import Job
from benchtest.measure.habits import Seen
from benchtest.measure.holds import Holds, around, by_halving
from benchtest.measure.measurement import ACCURACY, DeviceFault, Measurement, Restless, clear, edges, width
from benchtest.measure.search import TICK
from benchtest.measure.timed import Timed
from benchtest.records import REMEASURED, SURE_WAY

# A step lasts each of these many times the observed error of its timing, up to the seconds beside it.
# Short steps can afford more, and an error of a fifth of the slowest clock's tick may be that clock's.
STEP_SIGMAS = ((2.3, math.inf), (3.3, 6e-3), (5.0, TICK))
PROOF_SIGMAS = 8.0  # of that error, by which a trip must come later to show that no timer ran at the limit
MOST_HELD = 100  # steps for which a staircase stays at the inner limit
SLOW = 0.2  # seconds that a trip costs, from which one more staircase is quicker than halving
AGREE = 1.5  # steps within which the quick value is as good as the sure one
LONGEST_MEMORY = 0.5  # seconds


def unsuited(holds: Holds, guesses: Iterable[int] = ()) -> Measurement:
    """The sure way, for a test that the quick one does not suit on this lot."""
    found = holds.threshold(by_halving(guesses))
    holds.watcher.habits.add(Seen.SURE_WAY, holds.search.limit.symbol, 1.0)
    return replace(found, note=SURE_WAY)


class Climb(NamedTuple):
    """What one staircase showed."""

    values: list[float]
    steps: float  # from its first value to the threshold; infinite if it gave no trip
    found: Measurement | None  # only if the trip was late enough for the proof


class Staircase:
    """One search on a device whose delay is known."""

    def __init__(self, holds: Timed, first: float, idled: float) -> None:
        """`first` is that delay. Before it was timed, its timer had run for `idled` seconds at most."""
        search = self._search = holds.search
        self._holds, self._first, self._habits = holds, first, holds.watcher.habits
        self._symbol, self._within = search.limit.symbol, holds.within
        self._error = error = self._habits.sigma(Seen.TIMING, self._symbol)
        self._proof = max(search.allowance.share * first + search.allowance.late, PROOF_SIGMAS * error)
        if search.delay:
            # A detector that runs at rest, and releases at once, made the first trip early by chance.
            # It cannot make the second later than its longest delay.
            self._proof = max(self._proof, min(edges(search.delay)[1] - first, idled))
        # The host can begin a long stay, unless the event could come and go meanwhile. It is never shorter
        # than the host believes, so a late message only makes the trip seem earlier.
        lasting = holds.by_voltmeter and not (search.showing.brief or search.source.present.power)
        self._host_stays = (
            lasting and 2 * holds.watcher.gap(search.source) < self._proof < self._trip_cost / 2
        )
        shortest = max(0.0 if self._host_stays else self._proof / MOST_HELD, holds.runs.pace)
        self._interval = round(max(shortest, *(min(n * error, most) for n, most in STEP_SIGMAS)), 6)

    def threshold(self) -> Measurement:
        holds, habits, symbol = self._holds, self._habits, self._symbol
        if self._search.delay and habits.studying(Seen.TIMING, symbol, apart=Seen.MEMORY):
            self._study_memory()
        studying = habits.studying(Seen.TIMING, symbol)
        # The better the error of a slow detector is known, the shorter its steps. So each site adds to it.
        studying |= habits.begins and self._first > SLOW and self._suits
        quick, guesses = None, list[int]()
        if self._suits and habits.count(Seen.TIMING, symbol):
            climb = self._through_window()
            if (quick := climb.found) and clear(self._search.limit, quick):
                if not studying or self._confirms(quick):
                    return quick
            elif not (quick or studying) and self._worth_another:
                return self._outside(late=climb.steps == math.inf)
            guesses = self._guesses(climb)
        if not (studying or self._suits):
            return unsuited(holds, guesses)
        found = holds.threshold(by_halving(guesses))
        if not studying:
            return replace(found, note=REMEASURED)
        habits.add(Seen.TIMING, symbol, holds.again(found) - self._first)
        if quick and abs(steps := (quick.value - found.value) / self._search.step) > AGREE:
            habits.add(Seen.TIMING, symbol, steps * self._interval)  # an error that only the staircase has
        return found

    @property
    def _trip_cost(self) -> float:
        return self._first + self._search.allowance.return_trip

    @property
    def _suits(self) -> bool:
        """Half a staircase against the holds of a halving, most of which need the state restored."""
        halving = 5 * (self._trip_cost + self._holds.runs.overhead)
        return self._search.allowance.timely and len(self._within) / 2 * self._interval < halving

    @property
    def _worth_another(self) -> bool:
        """Whether trips are so slow that one more staircase beats halving, and the steps outside are even."""
        search, holds = self._search, self._holds
        known = holds.identified or not search.allowance.faster
        return self._trip_cost > SLOW and known and holds.by_voltmeter and not search.limit.likely

    def _through_window(self) -> Climb:
        """The climb to where the lot's thresholds lie counts towards the proof, so the stay is shorter."""
        empty = usual = len(self._within) // 16
        if self._search.allowance.return_trip <= SLOW:
            empty = max(self._habits.empty_steps(self._symbol), usual)
        climb = self._climb(self._within, self._proof, empty)
        if not climb.found and usual < climb.steps < empty + 1:
            climb = self._climb(self._within, self._proof, usual)
        return climb

    def _climb(self, values: list[float], proof: float, empty: int = 0, interval: float = 0.0) -> Climb:
        """Stay at the first value for `proof` seconds less `empty` steps, climb, and stay at the last.

        A trip shows that the device responds at the last, and a late one that it had not begun at the first.
        """
        search, holds, interval = self._search, self._holds, interval or self._interval
        stayed = self._stay(values[0], proof - (empty + 0.5) * interval)
        held, rises = max(math.ceil((proof - stayed) / interval - 1e-3) - empty, 1), len(values) - 1
        levels = [search.level(value) for value in (*values[:1] * held, *values[1:])]
        seconds = (held + rises) * interval + holds.hold
        if search.source.present.power:  # the SMU itself ends it, whatever happens to the host
            levels += [*levels[-1:] * math.ceil(holds.hold / interval), search.source.level]
        holds.check(None, holds.runs.gaps(seconds))
        job = Job(len(levels), interval, levels)
        with holds.watcher.showing(search.limit.symbol):
            trip = holds.runs.first_edge(job, seconds, self._first + (held + rises / 2) * interval)
        holds.runs.stop(levels[-1])
        holds.tripped = True
        if trip is None:
            return Climb(values, math.inf, None)
        shift = trip.seconds - self._first
        steps = shift / interval - held + 0.5
        if stayed + shift < proof:
            return Climb(values, steps, None)
        sigma = abs(search.step) * math.hypot(12**-0.5, max(self._error, holds.runs.doubt(trip)) / interval)
        return Climb(values, steps, search.measurement(values[0] + steps * search.step, sigma))

    def _stay(self, value: float, seconds: float) -> float:
        """Be ready for a staircase, and stay at this value if the host may. Gives the seconds of that."""
        search, holds = self._search, self._holds
        if not self._host_stays or seconds < holds.watcher.gap(search.source):
            holds.restored()
            return 0.0
        holds.restored(forgetting=holds.watcher.unfinished)  # a timer that does not run there forgets there
        search.source.step(search.level(value), seconds)
        return seconds

    def _outside(self, *, late: bool) -> Measurement:
        """One more staircase, beyond the outer limit if the first gave no trip, and else from short of it.

        A full hold at the limit gives the verdict. If the trip is `late`, the first staircase ended with one.
        """
        holds, grid, outer = self._holds, self._holds.grid, self._holds.index(self._within[-1])
        holds.sweep = holds.watcher.sweep(self._search.until)
        climb = self._climb(grid[outer:], 0.0) if late else self._climb(grid[: outer + 1], self._proof)
        self._note(climb)
        if (
            (found := climb.found)
            and clear(self._search.limit, found, passing=False)
            and (late or holds.trial(self._within[0], holds.hold) is not None)
        ):
            return found
        try:
            if late and climb.steps == math.inf:
                raise holds.absent(grid[-1])
            return replace(holds.threshold(by_halving(self._guesses(climb))), note=REMEASURED)
        except DeviceFault as fault:
            # Only if both staircases missed the same way. Neither shows that the device cannot be restored.
            alike = not climb.found and late == (climb.steps == math.inf)
            fault.repeated = alike and not isinstance(fault, Restless)
            raise

    def _note(self, climb: Climb) -> None:
        """For the record of a failure: the steps on each side of the trip, which its time gives."""
        sweep, half = self._holds.sweep, self._search.step / 2
        if climb.found:
            sweep.note(climb.values[0], False)
            sweep.note(climb.found.value - half, False)
            sweep.note(climb.found.value + half, True)
        elif climb.steps == math.inf:
            sweep.note(climb.values[0], False)
            sweep.note(climb.values[-1], False)

    def _guesses(self, climb: Climb) -> list[int]:
        """Where the sure way should look first."""
        inner = self._holds.index(climb.values[0])
        if climb.found:
            return around(inner + math.ceil(climb.steps))
        if climb.steps == math.inf:
            return [len(self._holds.grid) - 1, inner + len(climb.values) - 1]
        return [inner, 0, inner + len(climb.values) // 10]

    # The study of a lot

    def _confirms(self, quick: Measurement) -> bool:
        """Study a lot that is under way with one slow trip: stay just short of the value, then step past it.

        A trip in its time shows that the threshold lies between the two, and gives the timing's error.
        """
        search, holds = self._search, self._holds
        if self._habits.learning(Seen.TIMING, self._symbol) or not self._worth_another:
            return False
        pair = [holds.grid[holds.index(quick.value - AGREE * search.step)], holds.past(quick)]
        if max(abs(value - quick.value) for value in pair) > ACCURACY * width(search.limit):
            return False
        stay = round(self._proof, 6)  # as one step, so that the voltmeter watches all of it
        error = (self._climb(pair, 0.0, interval=stay).steps - 0.5) * stay
        if agrees := abs(error) < self._proof / 2:
            self._habits.add(Seen.TIMING, self._symbol, error)
        return agrees

    def _study_memory(self) -> None:
        """Two pulses, each too short to trip, do so if the timer lives through the gap between them."""
        holds, source = self._holds, self._search.source
        gap, pulse = holds.watcher.gap(source), round(0.6 * self._first, 6)
        while gap < LONGEST_MEMORY and pulse > holds.runs.shortest_pulse:
            holds.restored()
            rest, seconds = source.level, 2 * pulse + gap
            trip = holds.runs.first_edge(Job(2, pulse + gap, [holds.top] * 2, pulse), seconds, seconds)
            holds.runs.stop(rest)
            holds.tripped = trip is not None
            if trip is None or trip.seconds < pulse:
                self._habits.add(Seen.MEMORY, source.present.pair, gap)
                return
            gap *= 2
