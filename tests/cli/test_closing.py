"""Windows ends the process as soon as its notice of closing returns, so the bench must be safe by then."""

import ctypes
import sys
import threading
from contextlib import contextmanager

import pytest

from benchtest.bench.connections import Connections
from benchtest.instruments.link import Link
from benchtest.process import stop
from benchtest.sim.serve import live_sources

LOT = "--station sim --part CM1003-S01AA"
COMMANDS = {
    f"run {LOT} --lot L --count 50": "",
    f"correlate {LOT} --lot L --count 50": "",
    f"gauge-study {LOT} --lot L --count 5": "",
    f"operate {LOT} --fast-forward": "Li\nL\n" + "".join(f"A{n}\n" for n in range(50)),
    "station check sim": "",
    "station try-driver sim smu1": "",
}
windows = pytest.mark.skipif(sys.platform != "win32", reason="needs the Win32 API")


def closed_while_live(cli, monkeypatch, command, close):
    """The exit status, and the sources that are live at the moment when `close` returns."""
    sims, left, opening, writing = [], [], Connections.open, Link.write

    def windows_side():
        close()
        left.append(live_sources(sims[0]))

    def open_and_note(self):
        opening(self)
        sims.append(self.sim)

    def write_and_close(self, *arguments, **options):
        writing(self, *arguments, **options)
        if closer.ident is None and sims and live_sources(sims[0]):
            closer.start()
            closer.join(0.2)  # a slow instrument: a notice that does not wait returns now

    closer = threading.Thread(target=windows_side, daemon=True)
    monkeypatch.setattr(Connections, "open", open_and_note)
    monkeypatch.setattr(Link, "write", write_and_close)
    status = cli(command, typed=COMMANDS[command]).status
    closer.join(5)
    return status, left


@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command.split(" --")[0])
@pytest.mark.sweep
def test_closing_waits_until_the_sources_are_off(cli, monkeypatch, command):
    holds = []

    @contextmanager
    def on_closing(hold):
        holds.append(hold)
        yield

    monkeypatch.setattr(stop, "on_closing", on_closing)
    monkeypatch.setattr(stop, "cancel_input", lambda: None)
    assert closed_while_live(cli, monkeypatch, command, lambda: holds[0]()) == (130, [[]])


@windows
def test_the_end_of_the_session_reaches_the_hidden_window(cli, monkeypatch):
    def end_session():
        user32 = ctypes.WinDLL("user32")
        (thread,) = (each for each in threading.enumerate() if each.name == "session")

        @ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p)
        def send(window, _):
            user32.SendMessageW(ctypes.c_void_p(window), 0x16, ctypes.c_size_t(1), None)  # WM_ENDSESSION
            return True

        user32.EnumThreadWindows(thread.native_id, send, None)

    assert closed_while_live(cli, monkeypatch, next(iter(COMMANDS)), end_session) == (130, [[]])
