"""Exit statuses."""

import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from benchtest.errors import BenchtestError, InputError, Stopped


@contextmanager
def exit_status() -> Iterator[None]:
    """Turn an error into its message and exit status. Printing never fails, in any encoding."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        yield
    except (Stopped, KeyboardInterrupt):
        print(
            "Stopped. Every finished device is stored, and the same command goes on with the lot.",
            file=sys.stderr,
        )
        sys.exit(130)
    except BenchtestError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 3)
