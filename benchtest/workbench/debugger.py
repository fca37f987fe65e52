"""pdb at a breakpoint() in a procedure, with the socket watched while it waits."""

import pdb
import sys
from types import FrameType
from typing import Any

from benchtest.bench.bench import Bench
from benchtest.errors import Stopped
from benchtest.run.pause import Abandoned
from benchtest.run.supervisor import Supervisor
from benchtest.workbench.keyboard import Keyboard

NOT_STEPPED = ["benchtest.run.*", "benchtest.workbench.*", "contextlib"]


class Debugger(pdb.Pdb):
    def __init__(self, keyboard: Keyboard, bench: Bench, *, abandoned: bool) -> None:
        reader: Any = self
        super().__init__(stdin=reader, stdout=sys.stdout, skip=NOT_STEPPED, nosigint=True)
        self.prompt = ""  # the keyboard shows it
        self._keyboard, self._bench, self._abandoned = keyboard, bench, abandoned

    def readline(self) -> str:
        line = self._keyboard.command(self._bench, "(Pdb) ", mid_test=True)
        self._abandoned |= bool(self._keyboard.cut)
        return "" if line is None else f"{line}\n"

    def interaction(self, *where: Any) -> None:
        super().interaction(*where)
        if self.quitting:
            self._keyboard.stop.asked = True  # for the other sites too
            raise Stopped("Stopped.")
        if self._abandoned:
            raise Abandoned

    def user_return(self, frame: FrameType, return_value: object) -> None:
        super().user_return(frame, return_value)
        caller = frame.f_back.f_globals.get("__name__") if frame.f_back else None
        if frame.f_code.co_name == "execute" and caller == Supervisor.__module__:  # no step leads further
            self.set_continue()

    def leave(self) -> None:
        self.clear_all_breaks()
        self.set_quit()
