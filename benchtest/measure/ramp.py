"""The `ramp` method: the datasheet's slow ramp, as steps that each outlast the device's delay."""

from benchtest.bench.bench import Bench
from benchtest.measure.holds import Holds, in_turn
from benchtest.measure.measurement import Measurement, edges
from benchtest.measure.outputs import Watcher
from benchtest.measure.search import Search

LATCH_SECONDS = 1e-4  # the record only has to show that the scope triggered
SHORTEST_RELEASE = 0.015  # seconds that a release is taken to need at least, as messages time it


def ramp(search: Search, bench: Bench, watcher: Watcher) -> Measurement:
    return Paced(search, bench, watcher).threshold(in_turn)


class Paced(Holds):
    """The host sets each level. The scope's trigger catches the event, however brief, wherever it can."""

    def __init__(self, search: Search, bench: Bench, watcher: Watcher) -> None:
        super().__init__(search, bench, watcher)
        levels = [search.level(value) for value in (self.start, *self.grid[-1:])]
        self._trace, self._edge = watcher.on_scope(search.until, search.source, *levels)
        swings = [search.until.output.swing(bench.volts(search.source, level)) for level in levels]
        one_level = all(min(swing[:2]) < self._edge.level < max(swing[:2]) for swing in swings)
        self._latched = search.brief or (one_level and bench.can_probe(search.until.output.pair))
        self._armed = False

    def _learn(self, seconds: float) -> None:
        # Messages time it too coarsely to tell whose trip it was, so the longest delay allowed stands.
        delay = self.search.delay
        self.delay = edges(delay)[1] if delay else max(seconds, SHORTEST_RELEASE)
        if not delay:
            self.watcher.note_release(self.search.limit.symbol, seconds)

    def _respond(self, level: float, seconds: float, *, pulsed: bool) -> float | None:
        source, clock = self.search.source, self.bench.clock
        self._arm()
        began = clock.now()
        if pulsed:
            source.pulse(level, seconds)
            return seconds if self._happened() else None
        source.set(level)
        if self._latched and (self.search.delay or self.delay):  # its time is not needed
            self.bench.wait(seconds)
            return seconds if self._happened() else None
        return clock.now() - began if self.watcher.polls(self._happened, seconds) else None

    def _arm(self) -> None:
        if self._latched and not self._armed:
            self.bench.probe(response=self.search.until.output.pair)
            self.bench.scope.arm([self._trace], self._edge, LATCH_SECONDS, LATCH_SECONDS, LATCH_SECONDS / 10)
            self.bench.scope.ready()
            self._armed = True

    def _happened(self) -> bool:
        until = self.search.until
        if self._latched and self.bench.scope.captured():
            self._armed = False
            self.watcher.saw(until)
            if not self.search.brief:
                self.watcher.volts(until.output)  # for the recording
            return True
        seen = not self.search.brief and self.watcher.sees(until)
        self._armed &= not seen  # the scope may trigger yet
        return seen

    @property
    def trace(self) -> str:
        return f"{self.search.until} (1 = seen)" if self.search.brief else super().trace

    @property
    def shown(self) -> float:
        return float(self.tripped) if self.search.brief else super().shown
