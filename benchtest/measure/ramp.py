"""The `ramp` method: the datasheet's slow ramp, as steps that each outlast the device's delay."""

from benchtest.bench.bench import Bench
from benchtest.measure.holds import Holds, in_turn
from benchtest.measure.host import Eye
from benchtest.measure.measurement import Measurement, edges
from benchtest.measure.outputs import Watcher
from benchtest.measure.search import Search

SHORTEST_RELEASE = 0.015  # seconds that a release is taken to need at least, as messages time it


def ramp(search: Search, bench: Bench, watcher: Watcher) -> Measurement:
    return Paced(search, bench, watcher).threshold(in_turn)


class Paced(Holds):
    """The host sets each level. The scope's trigger catches the event, however brief, wherever it can."""

    def __init__(self, search: Search, bench: Bench, watcher: Watcher) -> None:
        super().__init__(search, bench, watcher)
        self._eye = Eye(bench, watcher, search.source, search.until, self.ends, search.showing.brief)
        self.blind = self._eye.blind

    def _learn(self, seconds: float) -> None:
        # Messages time it too coarsely to tell whose trip it was, so the longest delay allowed stands.
        delay = self.search.delay
        self.delay = edges(delay)[1] if delay else max(seconds, SHORTEST_RELEASE)
        if not delay:
            self.watcher.note_release(self.search.limit.symbol, seconds)

    def _respond(self, level: float, seconds: float, *, pulsed: bool) -> float | None:
        source, clock, eye = self.search.source, self.bench.clock, self._eye
        if pulsed and not source.timed:
            response, self.upset = eye.pulse(level, seconds)
            if response and response > self.search.allowance.faster:
                self.quickest = min(self.quickest, response)
            return response
        eye.arm()
        began = clock.now()
        if pulsed:
            source.pulse(level, seconds)
            return seconds if eye.happened() else None
        self.search.near(level)
        source.set(level)
        if eye.latched and (self.search.delay or self.delay):  # its time is not needed
            self.bench.wait(seconds)
            return seconds if eye.happened() else None
        return clock.now() - began if self.watcher.polls(eye.happened, seconds) else None
