"""Ctrl-C and termination signals, taken as a request to stop so that no instrument message is torn."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from benchtest.errors import Stopped

_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)
]


class StopRequest:
    def __init__(self) -> None:
        self.asked = self._prompting = False

    def __call__(self) -> bool:
        return self.asked

    def _on_signal(self, *_: object) -> None:
        self.asked = True
        if self._prompting:
            raise Stopped("Stopped.")

    @contextmanager
    def listening(self) -> Iterator[None]:
        signals = _SIGNALS if threading.current_thread() is threading.main_thread() else []
        before = {number: signal.signal(number, self._on_signal) for number in signals}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)

    @contextmanager
    def prompting(self) -> Iterator[None]:
        """While waiting for a person the bench is idle, so a signal may break in."""
        self._prompting = True
        try:
            if self.asked:
                raise Stopped("Stopped.")
            yield
        finally:
            self._prompting = False
