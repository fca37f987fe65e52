"""Ctrl-C and termination signals, taken as a request to stop so that no instrument message is torn."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from benchtest.errors import Stopped

_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)
]


@contextmanager
def on_signals(handler: Callable[[int, Any], object]) -> Iterator[None]:
    """Give Ctrl-C and the termination signals to `handler`. A run under nohup still outlives its terminal."""
    signals = [
        number
        for number in (_SIGNALS if threading.current_thread() is threading.main_thread() else [])
        if number.name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN
    ]
    before = {number: signal.signal(number, handler) for number in signals}
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, earlier)


class StopRequest:
    def __init__(self) -> None:
        self.asked = self._prompting = False

    def __call__(self) -> bool:
        return self.asked

    def _on_signal(self, *_: object) -> None:
        self.asked = True
        if self._prompting:
            raise Stopped("Stopped.")

    def listening(self) -> AbstractContextManager[None]:
        return on_signals(self._on_signal)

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
