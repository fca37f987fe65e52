"""What a breakpoint() in a procedure does while a command runs."""

import inspect
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

from benchtest.errors import Stopped
from benchtest.process.stop import StopRequest
from benchtest.run.pause import Pause
from benchtest.workbench.keyboard import IDLE_SECONDS, Keyboard


@contextmanager
def breakpoints(
    stop: StopRequest | None,
    idle: float = IDLE_SECONDS,
    aside: Callable[[], AbstractContextManager[object]] = nullcontext,
) -> Iterator[None]:
    """`aside` puts a display away. Without `stop`, as in an operator's shift, each is passed over."""
    one_at_a_time = threading.RLock()
    open_ones: dict[Pause, Any] = {}

    def stop_at(pause: Pause, stop: StopRequest) -> Any:
        from benchtest.workbench.debugger import Debugger  # no lot need wait for pdb's import

        bench, lasting = pause.tester.bench, pause.lasting
        assert lasting
        if several := len(bench.station.numbers) > 1:  # nobody could watch this socket meanwhile
            bench.off()
        lasting.enter_context(one_at_a_time)
        if bench.should_stop():
            raise Stopped("Stopped.")
        lasting.enter_context(aside())
        if several:
            state = f"Site {bench.station.site} is off. To step with it live, use benchtest debug."
        else:
            state = f"The socket stays as it is until you are idle for {idle:g} s."
        print(f"Paused. {state}\nc goes on, and a pass is then measured again. q stops.", file=sys.stderr)
        debugger = open_ones[pause] = Debugger(Keyboard(stop, idle), bench, abandoned=several)
        lasting.callback(lambda: open_ones.pop(pause).leave())
        return debugger

    def hook(*_: object, **__: object) -> None:
        here = inspect.currentframe()
        frame = here and here.f_back
        if not (frame and stop) or os.environ.get("PYTHONBREAKPOINT") == "0":
            return
        if pause := Pause.begin(f"{frame.f_code.co_filename}, line {frame.f_lineno}"):
            (open_ones.get(pause) or stop_at(pause, stop)).set_trace(frame)

    before, sys.breakpointhook = sys.breakpointhook, hook
    try:
        yield
    finally:
        sys.breakpointhook = before
