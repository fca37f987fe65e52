"""Exit statuses, and standard streams that fail in the user's words."""

import io
import os
import sys
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from typing import Any, TextIO

from benchtest import passwords
from benchtest.errors import BenchtestError, InputError, Stopped, StoreError
from benchtest.process.stop import finished_before_closing, on_signals


class _Stream:
    """Fails once at most: only results are worth stopping for, and nothing may block the way out."""

    def __init__(self, stream: TextIO | None, *, vital: bool, hidden: Sequence[str] = ()) -> None:
        self._stream, self._vital, self._hidden = stream or io.StringIO(), vital, hidden
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        shown = text
        for secret in self._hidden:
            shown = shown.replace(secret, passwords.HIDDEN)
        with self._guard():
            self._stream.write(shown)
        return len(text)

    def flush(self) -> None:
        with self._guard():
            self._stream.flush()

    @contextmanager
    def _guard(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            # Python would try what is buffered once more at exit, and change the exit status.
            with suppress(OSError), Path(os.devnull).open("wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())
            vital, self._vital = self._vital, False
            if vital:
                raise StoreError(
                    f"Could not write to standard output: {error.strerror}. Nothing stored is lost. "
                    "Free some disk space or send the output elsewhere, then run the same command again."
                ) from error


class _Interrupt(KeyboardInterrupt):
    """After a plain one inside exec(), as in an import, Python ends by SIGINT whatever the status."""


@contextmanager
def _interruptible() -> Iterator[None]:
    """Every stop signal acts as Ctrl-C, even if a library that it breaks into makes another error of it."""
    heard = False

    def interrupt(*_: object) -> None:
        nonlocal heard
        heard = True
        raise _Interrupt

    try:
        with on_signals(interrupt), finished_before_closing():
            yield
    except Exception:
        if heard:
            raise KeyboardInterrupt from None
        raise


@contextmanager
def exit_status() -> Iterator[None]:
    """Turn an error into its message and exit status. No encoding makes printing fail."""
    hidden = passwords.spellings(sys.argv[1:])  # Typer's usage errors quote arguments
    out: Any = _Stream(sys.stdout, vital=True)
    err: Any = _Stream(sys.stderr, vital=False, hidden=hidden)
    with redirect_stdout(out), redirect_stderr(err):
        try:
            try:
                with _interruptible():
                    passwords.refuse_misplaced(sys.argv[1:])
                    yield
            finally:
                out.flush()
        except (Stopped, KeyboardInterrupt):
            print(
                "Stopped. Every finished device is stored, and the same command goes on with the lot.",
                file=err,
            )
            sys.exit(130)
        except BenchtestError as error:
            if not isinstance(error.__cause__, BrokenPipeError) or not isinstance(error, StoreError):
                print(f"Error: {error}", file=err)  # but `| head` is nothing to complain of
            sys.exit(2 if isinstance(error, InputError) else 3)
        except Exception:
            if not hidden:
                raise
            traceback.print_exc(file=err)  # Python would print it to the bare stream
            sys.exit(3)
