"""Bench time. Every wait goes through a Clock, so that a simulated bench can bring its own."""

import time
from typing import Protocol


class Clock(Protocol):
    def now(self) -> float:
        """Seconds since the bench was opened."""

    def sleep(self, seconds: float) -> None: ...


class WallClock:
    def __init__(self) -> None:
        self._opened = time.perf_counter()

    def now(self) -> float:
        return time.perf_counter() - self._opened

    def sleep(self, seconds: float) -> None:
        time.sleep(max(seconds, 0.0))
