"""What pymeasure's Worker and Results need of a procedure that is given an open bench."""

import codecs
import locale
from collections.abc import Callable
from copy import deepcopy
from functools import lru_cache
from typing import Any

from pymeasure.experiment import Procedure

from benchtest.bench.bench import Bench
from benchtest.errors import InputError, Stopped


def cell(text: object) -> str:
    """Text for a results file. pymeasure quotes nothing, and reads as UTF-8 what the locale has encoded."""
    encoding = "utf-8" if codecs.lookup(locale.getpreferredencoding(False)).name == "utf-8" else "ascii"
    line = " ".join(str(text).replace("\0", " ").splitlines())
    line = line.encode(encoding, "backslashreplace").decode(encoding)
    return '"{}"'.format(line.replace('"', '""')) if any(mark in line for mark in ',"#') else line


class _Aborted(Stopped, KeyboardInterrupt):
    """A Worker takes only an interrupt for a stop. Any other error would be a failure."""


class _Loaded(Procedure):
    def startup(self) -> None:
        raise InputError("This procedure has no bench. Give it a Tester, or take it from procedure_for().")


@lru_cache(maxsize=256)
def _at_first(cls: type) -> dict[str, Any]:
    """What pymeasure gives a new procedure. It searches the whole class three times for that."""
    blank: Any = object.__new__(cls)
    Procedure.__init__(blank)
    return dict(vars(blank))


class OnBench(Procedure):
    def __new__(cls, *args: Any, **more: Any) -> Any:
        """Results.load gives no bench. It gets a stand-in with the same columns and Parameters."""
        if args or more:
            return super().__new__(cls)
        kind: Any = cls
        blank = _at_first(kind)
        declared = {name: getattr(cls, name) for name in (*blank["_parameters"], *blank["_metadata"])}
        return type(cls.__name__, (_Loaded,), declared | {"DATA_COLUMNS": cls.DATA_COLUMNS})()

    def __getnewargs__(self) -> tuple[Bench]:
        """So that a copy is no stand-in."""
        return (self.bench,)

    def __init__(self, bench: Bench) -> None:
        kind: Any = type(self)
        if super(OnBench, kind).__init__ is Procedure.__init__:
            for name, value in _at_first(kind).items():
                self.__dict__[name] = {} if isinstance(value, dict) and not value else deepcopy(value)
        else:  # another base's __init__ comes next, and may do anything
            super().__init__()
        self.bench = bench

    def shutdown(self) -> None:
        self.bench.off()

    def emit(self, topic: str, record: Any) -> None:
        """pymeasure's Worker replaces this. A lot takes the value from the tester instead."""

    @property
    def should_stop(self) -> Callable[[], bool]:
        asked: Callable[[], bool] = vars(self).get("_asked_to_stop", self.bench.should_stop)
        return asked

    @should_stop.setter
    def should_stop(self, asked: Callable[[], bool]) -> None:
        """A Worker sets it. The bench then heeds it at every step, for as long as this procedure runs."""
        self._asked_to_stop = asked
        others = getattr(self.bench.should_stop, "others", self.bench.should_stop)  # not an earlier Worker's

        def heed() -> bool:
            if self.status == Procedure.RUNNING and asked():
                raise _Aborted("Stopped.")
            return others()

        heed.others = others  # type: ignore[attr-defined]
        self.bench.should_stop = heed
