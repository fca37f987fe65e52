"""Ctrl-C and termination signals, taken as a request to stop so that no instrument message is torn."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

from benchtest.errors import Stopped

if sys.platform == "win32":
    from benchtest.process.windows import cancel_input, on_closing
else:  # a closed terminal and a shutdown are signals, which break into a read and leave time to act

    def cancel_input() -> None:
        pass

    def on_closing(hold: Callable[[], None]) -> AbstractContextManager[None]:
        return nullcontext()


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


@contextmanager
def finished_before_closing() -> Iterator[None]:
    """A closed console, a log-off or a shutdown acts as Ctrl-C, and waits for the end of this block."""
    first, finished = threading.Lock(), threading.Event()

    def hold() -> None:
        if first.acquire(blocking=False) and not finished.is_set():  # a log-off may come by two ways
            signal.raise_signal(signal.SIGINT)
            cancel_input()
        finished.wait()

    with on_closing(hold):
        try:
            yield
        finally:
            finished.set()


def is_typed() -> bool:
    """Whether a person gives the standard input, and not a pipe or a file."""
    return hasattr(sys.stdin, "isatty") and sys.stdin.isatty()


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
