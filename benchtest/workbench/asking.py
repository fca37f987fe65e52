"""Asks a person for something from a Worker's thread: in a box if there is a window, else at the terminal."""

import os
import sys
import threading
from collections.abc import Callable
from typing import Any

from benchtest.errors import InputError, Stopped

LOOK_SECONDS = 0.05


def ask(request: str, should_stop: Callable[[], bool]) -> None:
    """Returns once it is confirmed. Raises Stopped if it is refused, or the Worker is stopped meanwhile."""
    answers: list[bool] = []
    answered = threading.Event()

    def answer(done: bool) -> None:
        answers.append(done)
        answered.set()

    widgets: Any = sys.modules.get("qtpy.QtWidgets")
    has_window = widgets and isinstance(widgets.QApplication.instance(), widgets.QApplication)
    withdraw = (_in_box if has_window else _at_terminal)(request, answer)
    try:
        while not answered.wait(LOOK_SECONDS) and not should_stop():
            pass
    finally:
        withdraw()
    if should_stop() or not answers[0]:
        raise Stopped("Stopped.")


def _in_box(request: str, answer: Callable[[bool], None]) -> Callable[[], None]:
    from qtpy import QtCore, QtWidgets

    core: Any = QtCore
    boxes: Any = QtWidgets.QMessageBox
    buttons = boxes.StandardButton

    class Asker(core.QObject):
        """Only the application's own thread may touch a widget, and signals cross to it."""

        asked, withdrawn = core.Signal(), core.Signal()

        @core.Slot()
        def show(self) -> None:
            self.setParent(QtWidgets.QApplication.instance())
            self.box = box = boxes(boxes.Icon.Information, "benchtest", f"{request}.")
            box.setTextFormat(core.Qt.TextFormat.PlainText)
            box.setStandardButtons(buttons.Ok | buttons.Cancel)
            box.finished.connect(lambda _: answer(box.clickedButton() is box.button(buttons.Ok)))
            box.show()

        @core.Slot()
        def close(self) -> None:
            self.box.close()
            self.box.deleteLater()
            self.deleteLater()

    asker = Asker()
    asker.moveToThread(core.QCoreApplication.instance().thread())
    asker.asked.connect(asker.show)
    asker.withdrawn.connect(asker.close)
    asker.asked.emit()
    return lambda: asker.withdrawn.emit()


def _at_terminal(request: str, answer: Callable[[bool], None]) -> Callable[[], None]:
    try:
        keyboard = sys.stdin.fileno()
    except (AttributeError, OSError, ValueError):
        raise InputError(
            f"{request}: there is no window or terminal to ask that in. Override the procedure's ask()."
        ) from None

    def read() -> None:
        """Unbuffered: a thread that waits in sys.stdin would keep Python from ending."""
        byte = b" "
        while byte not in (b"", b"\n"):
            try:
                byte = os.read(keyboard, 1)
            except OSError:
                byte = b""
        _waiting.pop()(bool(byte))

    print(f"{request}, then press Enter.", end=" ", file=sys.stderr, flush=True)
    # A read cannot be called off. So one that a stopped Worker has left answers the next request.
    reading, _waiting[:] = bool(_waiting), [answer]
    if not reading:
        threading.Thread(target=read, daemon=True).start()
    return lambda: None


_waiting: list[Callable[[bool], None]] = []  # for the line that is being read from the process's one keyboard
