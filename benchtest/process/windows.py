"""The Win32 calls that Python has no name for. Only Windows may import this."""

import ctypes
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from ctypes.wintypes import BOOL, DWORD, HANDLE, HWND, LPARAM, LPCWSTR, MSG, UINT, WPARAM

assert sys.platform == "win32"

CTRL_CLOSE_EVENT, CTRL_LOGOFF_EVENT, CTRL_SHUTDOWN_EVENT = 2, 5, 6
WM_QUIT, WM_ENDSESSION = 0x12, 0x16
STD_INPUT_HANDLE, ENABLE_PROCESSED_INPUT = -10, 1
GWLP_WNDPROC = -4
FIRST_SHUTDOWN_LEVEL = 0x3FF  # the highest that an application may take

HandlerRoutine = ctypes.WINFUNCTYPE(BOOL, DWORD)
WindowProc = ctypes.WINFUNCTYPE(LPARAM, HWND, UINT, WPARAM, LPARAM)

kernel32, user32 = ctypes.WinDLL("kernel32"), ctypes.WinDLL("user32")
kernel32.GetStdHandle.restype = HANDLE
user32.CreateWindowExW.argtypes = [DWORD, LPCWSTR, LPCWSTR, DWORD, *[ctypes.c_int] * 4, *[HANDLE] * 4]
user32.CreateWindowExW.restype = HWND
user32.DefWindowProcW.argtypes = [HWND, UINT, WPARAM, LPARAM]
user32.DefWindowProcW.restype = LPARAM
_set_window_long = getattr(user32, "SetWindowLongPtrW", None) or user32.SetWindowLongW  # 32 bits: no Ptr


def _input() -> HANDLE:
    return HANDLE(kernel32.GetStdHandle(STD_INPUT_HANDLE))


@contextmanager
def ctrl_c_as_a_key() -> Iterator[None]:
    """The console passes ETX on like any other key. Ctrl-Break is still a signal."""
    console, mode = _input(), DWORD()
    kernel32.GetConsoleMode(console, ctypes.byref(mode))
    kernel32.SetConsoleMode(console, mode.value & ~ENABLE_PROCESSED_INPUT)
    try:
        yield
    finally:
        kernel32.SetConsoleMode(console, mode)


def cancel_input() -> None:
    """A signal alone does not wake a thread that waits for a line."""
    kernel32.CancelIoEx(_input(), None)


@contextmanager
def on_closing(hold: Callable[[], None]) -> Iterator[None]:
    """Call `hold` in another thread when the console closes or the session ends.

    Windows ends the process when it returns, or after about 5 s.
    """

    def on_event(event: int) -> bool:
        if closing := event in (CTRL_CLOSE_EVENT, CTRL_LOGOFF_EVENT, CTRL_SHUTDOWN_EVENT):
            hold()
        return closing

    # Ahead of the launchers of a virtual environment, which take their child with them.
    kernel32.SetProcessShutdownParameters(FIRST_SHUTDOWN_LEVEL, 0)
    handler = HandlerRoutine(on_event)
    kernel32.SetConsoleCtrlHandler(handler, True)
    try:
        with _hidden_window(hold):
            yield
    finally:
        kernel32.SetConsoleCtrlHandler(handler, False)


@contextmanager
def _hidden_window(hold: Callable[[], None]) -> Iterator[None]:
    """A process that has loaded user32 hears of a log-off or a shutdown only through a window."""
    ready = threading.Event()

    def on_message(window: int, message: int, wparam: int, lparam: int) -> int:
        if message == WM_ENDSESSION and wparam:  # without it, the end was called off
            hold()
        return user32.DefWindowProcW(window, message, wparam, lparam)

    def pump() -> None:
        procedure, message = WindowProc(on_message), MSG()
        try:
            window = HWND(user32.CreateWindowExW(0, "STATIC", "benchtest", *[0] * 9))
            _set_window_long(window, GWLP_WNDPROC, procedure)
        finally:
            ready.set()
        while window and user32.GetMessageW(ctypes.byref(message), None, 0, 0) > 0:
            user32.DispatchMessageW(ctypes.byref(message))
        user32.DestroyWindow(window)

    thread = threading.Thread(target=pump, name="session", daemon=True)
    thread.start()
    ready.wait()
    try:
        yield
    finally:
        user32.PostThreadMessageW(thread.native_id, WM_QUIT, None, None)
        thread.join(1)
