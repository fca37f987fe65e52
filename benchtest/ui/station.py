"""What a station script calls."""

import sys
from pathlib import Path
from typing import Any

from benchtest.process.status import exit_status
from benchtest.process.stop import is_typed, on_signals
from benchtest.ui.shift.flow import Settings, Shift
from benchtest.ui.shift.terminal import run_terminal


def operate(
    station: str | Path | None = None,
    *,
    panel: bool = False,
    host: str = "127.0.0.1",
    port: int = 8765,
    **settings: Any,
) -> None:
    """Run an operator's shift in the terminal or the browser panel, and exit. See `Settings`."""
    with exit_status():
        status = run_shift(Settings(station, **settings), (host, port) if panel else None)
    sys.exit(status)


def run_shift(settings: Settings, panel: tuple[str, int] | None = None) -> int:
    """The exit status. However the screen ends, the bench is made safe first."""
    shift = Shift(settings, piped=not (panel or settings.scanner or is_typed()))
    try:
        if panel:
            from benchtest.ui.panel import serve

            serve(shift, host=panel[0], port=panel[1])
        else:
            shift.start()
            run_terminal(shift, scanner=settings.scanner is not None)
    finally:
        with on_signals(lambda *_: None):
            shift.quit()
            shift.join()
    return shift.status
