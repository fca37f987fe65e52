"""A test that stops in a debugger. The pause may spoil its timing, so no PASS comes of that run."""

import sys
from contextlib import ExitStack
from contextvars import ContextVar
from dataclasses import replace

from benchtest.errors import Stopped
from benchtest.measure.tester import Tester
from benchtest.records import Result, Verdict

UNATTENDED = (
    "It paused in Python's own debugger, which may have spoilt it. "
    "Take the pause out, or use breakpoint() under benchtest debug."
)
_running: ContextVar["Pause"] = ContextVar("running")


def _seal(*_: object) -> None:
    """Stands as one frame's trace function. When pdb starts, it replaces that of every calling frame."""


class Abandoned(Stopped):
    """The sources went off during the pause, so this run of the test cannot go on."""


class Pause:
    """Entered for each run of one test. Only the first run that meets a breakpoint stops."""

    def __init__(self, tester: Tester) -> None:
        self.tester = tester
        self.at = ""  # the file and the line
        self.lasting: ExitStack | None = None  # until the end of the run that has stopped
        self.stopped = False  # whether the last run did
        self.unattended = False  # whether it stopped in a debugger that did not call `begin`

    @staticmethod
    def begin(at: str) -> "Pause | None":
        """For a debugger. None if it is to pass over this breakpoint."""
        pause = _running.get(None)
        if pause and not pause.at:
            pause.at, pause.lasting, pause.stopped = at, ExitStack(), True
            # What is measured from here on serves no other test.
            pause.lasting.callback(setattr, pause.tester, "known", dict(pause.tester.known))
            pause.lasting.callback(pause.tester.forget_trips)
        return pause if pause and pause.lasting else None

    def __enter__(self) -> None:
        self.stopped, self._token = False, _running.set(self)
        caller = sys._getframe(1)
        self._trace, caller.f_trace = caller.f_trace, _seal
        self._known = dict(self.tester.known)

    def __exit__(self, kind: object, error: BaseException | None, _: object) -> bool:
        _running.reset(self._token)
        caller = sys._getframe(1)
        self.unattended = caller.f_trace is not _seal and not self.stopped
        if caller.f_trace is _seal:
            caller.f_trace = self._trace
        if self.unattended:
            self.tester.known = self._known
            self.tester.forget_trips()
        if lasting := self.lasting:
            self.lasting = None
            lasting.close()
        return isinstance(error, Abandoned)

    def noted(self, symbol: str, result: Result | None) -> Result | None:
        if self.unattended:  # to measure again would only pause again
            if result and _fails(result):
                return replace(result, note=f"{result.note} {UNATTENDED}".lstrip())
            return Result(symbol, Verdict.ERROR, note=UNATTENDED)
        if not (self.at and result):
            return result
        if self.stopped:
            note = f"It paused at the breakpoint in {self.at}, which may have spoilt it."
        else:
            note = f"Measured again without the breakpoint in {self.at}."
        return replace(result, note=f"{result.note} {note}".lstrip())

    def voids(self, result: Result | None) -> bool:
        return self.stopped and not (result and _fails(result))


def _fails(result: Result) -> bool:
    """A failure stands, as it may be the very one that the pause was to catch."""
    return result.verdict in (Verdict.FAIL, Verdict.ERROR)
