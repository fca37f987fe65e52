"""A test that stops at a breakpoint(). The pause may spoil its timing, so no PASS comes of that run."""

from contextlib import ExitStack
from contextvars import ContextVar
from dataclasses import replace

from benchtest.errors import Stopped
from benchtest.measure.tester import Tester
from benchtest.records import Result, Verdict

_running: ContextVar["Pause"] = ContextVar("running")


class Abandoned(Stopped):
    """The sources went off during the pause, so this run of the test cannot go on."""


class Pause:
    """Entered for each run of one test. Only the first run that meets a breakpoint stops."""

    def __init__(self, tester: Tester) -> None:
        self.tester = tester
        self.at = ""  # the file and the line
        self.lasting: ExitStack | None = None  # until the end of the run that has stopped
        self.stopped = False  # whether the last run did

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

    def __exit__(self, kind: object, error: BaseException | None, _: object) -> bool:
        _running.reset(self._token)
        if lasting := self.lasting:
            self.lasting = None
            lasting.close()
        return isinstance(error, Abandoned)

    def noted(self, result: Result | None) -> Result | None:
        if not (self.at and result):
            return result
        if self.stopped:
            note = f"It paused at the breakpoint in {self.at}, which may have spoilt it."
        else:
            note = f"Measured again without the breakpoint in {self.at}."
        return replace(result, note=f"{result.note} {note}".lstrip())

    def voids(self, result: Result | None) -> bool:
        """A failure stands, as it may be the very one that the breakpoint was to catch."""
        return self.stopped and not (result and result.verdict in (Verdict.FAIL, Verdict.ERROR))
