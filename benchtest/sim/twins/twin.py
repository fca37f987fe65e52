"""What every simulated instrument shares."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar

import numpy as np

from benchtest.sim.imperfections import Imperfections
from benchtest.sim.world import World

LINE_HERTZ = 50.0
LONGEST_WAIT = 60.0  # seconds for overlapped work to end, since no later message can abort it


class Twin(ABC):
    model: ClassVar[str]  # as station files spell it
    places: ClassVar[tuple[str, ...]]  # the names that it may have on the fixture

    def __init__(
        self, world: World, name: str, rng: np.random.Generator, imperfections: Imperfections
    ) -> None:
        self.world, self.name, self.rng, self.imperfections = world, name, rng, imperfections
        self.errors: list[str] = []  # every error ever queued, whether or not the tester read or cleared it

    @abstractmethod
    def handle(self, message: str) -> bytes:
        """Take one line, without its terminator, and let the time that it costs pass. Returns any reply."""

    def message_seconds(self, *, query: bool, size: int, statements: int = 1) -> float:
        """What a message to an SMU or the switch costs. `size` is its bytes, both ways."""
        late = self.rng.random() < self.imperfections.late_messages
        return (
            (3e-3 if query else 2e-3)
            + size * 1e-6
            + statements * 1e-4
            + late * self.imperfections.late_seconds
        )

    def outwait(self, busy: Callable[[], object]) -> bool:
        """Let time pass while it is busy. Returns whether that ended."""
        deadline = self.world.now + LONGEST_WAIT
        while busy():
            if (due := self.world.next_event()) > deadline:
                return False
            self.world.run_until(due + 1e-9)
        return True

    def within(self, specification: float) -> float:
        """A fixed error, drawn evenly within its specification."""
        return float(self.rng.uniform(-1, 1)) * specification * self.imperfections.range_error

    def noise_rms(self, full_scale: float, nplc: float) -> float:
        return float(self.imperfections.reading_noise * full_scale / nplc**0.5)
