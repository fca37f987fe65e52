"""Keys as they are pressed, and the lines that they make. A scanner is a very quick typist."""

import codecs
import os
import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from benchtest.run.names import LONGEST
from benchtest.ui.shift.view import Flow

ESCAPE, CTRL_C = "\x1b", "\x03"
PAUSE = 0.3  # seconds: keys closer together than this may be of one scan
POLL = 0.03
_SEQUENCE = re.compile(r"\x1b(\[[0-9;]*[@-~]|O[A-Z])")  # an arrow or a function key

if sys.platform == "win32":
    import msvcrt

    from benchtest.process.windows import ctrl_c_as_a_key

    @contextmanager
    def keyboard() -> Iterator[Callable[[], str | None]]:
        def read() -> str:
            time.sleep(POLL)
            keys = ""
            while msvcrt.kbhit():
                if (key := msvcrt.getwch()) in "\x00\xe0":  # an arrow or a function key comes in two parts
                    msvcrt.getwch()
                else:
                    keys += key
            return keys

        with ctrl_c_as_a_key():  # or a scanner's ETX would end the shift
            yield read

else:
    import select
    import termios

    @contextmanager
    def keyboard() -> Iterator[Callable[[], str | None]]:
        """Yields a function that waits a moment for keys. It returns None once the terminal has gone."""
        terminal = sys.stdin.fileno()
        decoder = codecs.getincrementaldecoder(sys.stdin.encoding)("replace")
        before, mode = termios.tcgetattr(terminal), termios.tcgetattr(terminal)
        # A scanner's control characters must not freeze or suspend a station.
        mode[0] &= ~termios.IXON
        mode[3] &= ~(termios.ECHO | termios.ICANON | termios.ISIG | termios.IEXTEN)
        mode[6][termios.VMIN], mode[6][termios.VTIME] = 1, 0

        def read() -> str | None:
            if not select.select([terminal], [], [], POLL)[0]:
                return ""
            with suppress(OSError):
                if data := os.read(terminal, 4096):
                    return decoder.decode(data)
            return None

        termios.tcsetattr(terminal, termios.TCSAFLUSH, mode)
        try:
            yield read
        finally:
            with suppress(termios.error):
                termios.tcsetattr(terminal, termios.TCSAFLUSH, before)


class Typing:
    """A line answers the question that was open at its first key, or none.

    So the tail of a scan that began during a test is never taken for a serial.
    """

    def __init__(self, flow: Flow) -> None:
        self._flow, self.text = flow, ""
        self._turn, self._last = 0, -PAUSE

    def press(self, keys: str, now: float) -> None:
        """Call it often, with or without keys."""
        flow, turn = self._flow, self._flow.view.turn
        alone = now - self._last >= PAUSE
        if alone and turn != self._turn:
            self.text = ""
        if keys and not keys.strip(ESCAPE):
            self.text = ""
            flow.stop()
            return
        if keys and not keys.strip(CTRL_C) and alone:  # at the end of a scan it is the scanner's ETX
            flow.quit()
            return
        for key in _SEQUENCE.sub("", keys):
            if not self.text:
                self._turn = turn
            if key in "\r\n\t":
                if self.text or (alone and key != "\t"):  # not the second half of CR LF
                    flow.enter(self.text, self._turn)
                self.text = ""
            elif key in "\b\x7f":
                self.text = self.text[:-1]
            elif (self.text or key >= " ") and len(self.text) <= 2 * LONGEST:
                self.text += key
            alone, self._last = False, now
