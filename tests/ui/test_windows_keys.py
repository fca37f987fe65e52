"""The key reader on a Windows console of its own, into which the keys are written."""

import subprocess
import sys

import pytest

SCRIPT = r"""
import ctypes, signal, struct, time
from benchtest.ui.shift.keys import keyboard

kernel32, signals = ctypes.WinDLL("kernel32"), []
console = ctypes.c_void_p(kernel32.GetStdHandle(-10))
signal.signal(signal.SIGINT, lambda *_: signals.append("SIGINT"))
kernel32.SetConsoleCtrlHandler(None, False)  # the parent may ignore Ctrl-C

def press(letter, character, control=0):
    record = struct.pack("HxxiHHHHI", 1, True, 1, ord(letter), 0, ord(character), control)  # KEY_EVENT
    assert kernel32.WriteConsoleInputW(console, record, 1, ctypes.byref(ctypes.c_ulong()))

with keyboard() as read:
    press("A", "A")
    press("C", "\x03", control=8)  # LEFT_CTRL_PRESSED
    keys = read() + read()
assert (keys, signals) == ("A\x03", []), (keys, signals)
press("C", "\x03", control=8)
for _ in range(100):
    time.sleep(0 if signals else 0.05)
assert signals == ["SIGINT"], "Ctrl-C is no signal afterwards"
"""


@pytest.mark.skipif(sys.platform != "win32", reason="needs a Windows console")
def test_etx_is_a_key_while_the_screen_reads_and_ctrl_c_again_afterwards(tmp_path):
    log = tmp_path / "errors.txt"  # not a pipe, which would pass on our standard input too
    script = f"import sys; sys.stderr = open({str(log)!r}, 'w', encoding='utf-8')\n{SCRIPT}"
    ran = subprocess.run(
        [sys.executable, "-c", script], creationflags=subprocess.CREATE_NO_WINDOW, timeout=60
    )
    assert (log.read_text(encoding="utf-8"), ran.returncode) == ("", 0)
