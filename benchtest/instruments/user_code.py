"""Errors in a user's own driver, told by their file and line."""

import traceback
from collections.abc import Collection, Iterator
from contextlib import contextmanager

from benchtest.errors import StationError, Stopped


def own_classes(cls: type) -> list[type]:
    """The class and those of its bases that the user wrote."""
    ours = ("benchtest", "pymeasure", "builtins", "typing", "abc")
    return [each for each in cls.__mro__ if each.__module__.partition(".")[0] not in ours]


def described(error: BaseException, modules: Collection[str], otherwise: str) -> str:
    """An exception as a sentence that begins with the last line that it passed in these modules."""
    places = [
        f"{frame.f_code.co_filename}, line {line}"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if frame.f_globals.get("__name__") in modules
    ]
    text = str(error)
    if isinstance(error, SyntaxError) and not places and error.lineno:
        places, text = [f"{error.filename}, line {error.lineno}"], error.msg
    place = places[-1] if places else otherwise
    return f"{place}: {type(error).__name__}{': ' if text else ''}{text.rstrip('.')}."


@contextmanager
def blamed_on(cls: type, call: str) -> Iterator[None]:
    """The way out goes on to the other sources after a StationError, and after no other."""
    try:
        yield
    except (StationError, Stopped):
        raise
    except (Exception, SystemExit) as error:
        modules = [each.__module__ for each in own_classes(cls)]
        raise StationError(described(error, modules, f"{cls.__name__}.{call}")) from error
