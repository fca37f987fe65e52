"""The lid's switch, which pulls a digital line low while the lid is closed. A broken wire reads as open."""

import math
from collections.abc import Callable

from benchtest.bench.site import Move
from benchtest.clock import Clock
from benchtest.errors import LidError, LidLeftOpen

LOOK_SECONDS = 0.05  # between looks, while an output is on
BLIND_SECONDS = 1.0  # between looks, in which a person could open it and close it again
WAIT_SECONDS = 30.0  # for a person to close it
OPENED = "The lid was opened, so every source is switched off. Close the lid, and test the device again."
UNWATCHED = "A fault of the bench kept the lid from being watched with a source on. Test the device again."
LEFT_OPEN = "The lid is open, so no source goes on. Close it. If it is closed, check its switch and its wire."


class LidMove(Move):
    def __str__(self) -> str:
        site = self.what.removeprefix("lid")
        return f"{'Open' if self.to == OPEN.to else 'Close'} the lid{site and f' of site{site}'}"

    def at(self, site: int) -> "LidMove":
        return LidMove(f"lid {site}", self.to)


OPEN, CLOSE = LidMove("lid", "open"), LidMove("lid", "closed")


class Lid:
    def __init__(self, clock: Clock, is_closed: Callable[[], bool] | None) -> None:
        """Without `is_closed` there is no switch, and nothing here sends a message."""
        self._clock, self.is_closed, self.fitted = clock, is_closed or (lambda: True), bool(is_closed)
        self.tell: Callable[[bool], None] = lambda is_open: None  # when a wait begins, and when it ends
        self.opened = False  # it stays set, so that closing the lid again lets no test go on
        self.exposed = False  # whether a source may have been on since the last look
        self.unseen = 0.0  # the most seconds between two looks while it was exposed
        self._looked = -math.inf

    def _look(self) -> None:
        self.opened = self.opened or not self.is_closed()
        now = self._clock.now()
        if self.exposed:
            self.unseen = max(self.unseen, now - self._looked)
        self._looked = now

    def check(self) -> None:
        """Raises LidError if it is open, or has been seen open since the last wait."""
        if self.fitted:
            self._look()
            if self.opened:
                raise LidError(OPENED)

    def source_on(self) -> None:
        """Call it before a source goes on."""
        self.check()
        self.exposed = self.fitted

    def sources_off(self) -> None:
        """Call it as soon as all are off. A long wait may follow, in which the lid could close again."""
        if self.exposed:
            self._look()
            self.exposed = False

    def watch(self) -> None:
        """As `check`, but seldom enough to be called at every step."""
        if self.opened or self._clock.now() - self._looked >= LOOK_SECONDS:
            self.check()

    def await_closed(self, wait: Callable[[float], None]) -> None:
        """Call it with every source off, where a person may have had reason to open the lid."""
        if not self.is_closed():
            self.tell(True)
            deadline = self._clock.now() + WAIT_SECONDS
            while not self.is_closed():
                if self._clock.now() > deadline:
                    raise LidLeftOpen(LEFT_OPEN)
                wait(0.2)
            self.tell(False)
            wait(0.2)  # for its contact to stop bouncing
        self.opened = False
