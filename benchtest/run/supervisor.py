"""Runs one procedure on one device. A slip in it gives no value, but an error that says where it is."""

import inspect
import math
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from copy import copy
from dataclasses import replace
from numbers import Real
from operator import attrgetter
from types import FrameType
from typing import Any

from benchtest.errors import Busy, InputError, StationError, Stopped, StoreError
from benchtest.measure.measurement import DeviceFault, Measurement
from benchtest.measure.tester import Tester
from benchtest.parts.model import Part
from benchtest.procedures.item import Item

CONTACT = "CONTACT"
MODULE = "user_procedures"  # the name under which each of the user's files runs
UNITS = {  # what each measuring call can give
    "current": ("A",),
    "resistance": ("ohm",),
    "time": ("s",),
    "raise_until": ("V", "A", "degC"),
    "lower_until": ("V", "A", "degC"),
}
_TABLES = ("limits", "assumed", "options", "conditions", "bins")  # of a part
_tables_of = attrgetter(*_TABLES)
_STOPS = (Stopped, Busy, StoreError, KeyboardInterrupt)
_noticed: ContextVar[list[BaseException]] = ContextVar("noticed")


class Slip(Exception):
    """The procedure is at fault, and neither the device nor the bench."""


class HiddenFault(StationError):
    """A procedure caught a fault of the bench. The bench needs recovery, and the test is not tried again."""


@contextmanager
def noticing() -> Iterator[None]:
    """Stands inside each `try` and `with` of a user's file, so that no error is caught unseen."""
    try:
        yield
    except BaseException as error:
        _noticed.get([]).append(error)
        raise


def own_copy(part: Part) -> Part:
    """For one site's procedures, so that no other site takes up what they change before it is put back."""
    tables: dict[str, Any] = {name: dict(getattr(part, name)) for name in _TABLES}
    return replace(part, **tables)


def place_of(procedure: type[Item]) -> str:
    """Where the user defined it. Empty for a bundled one."""
    return str(getattr(procedure, "_defined_at", ""))


def _place(frames: Iterable[tuple[FrameType, int]]) -> str:
    """The first of these frames that is in a user's file."""
    own = ((frame, line) for frame, line in frames if frame.f_globals.get("__name__") == MODULE)
    return next((f"{frame.f_code.co_filename}, line {line}" for frame, line in own), "")


def _raised_at(error: BaseException) -> str:
    return _place(reversed(list(traceback.walk_tb(error.__traceback__))))


def described(error: BaseException, otherwise: str) -> str:
    """An exception as a sentence that begins with the user's file and line."""
    place, text = _raised_at(error), str(error)
    if isinstance(error, SyntaxError) and not place and error.lineno:
        place, text = f"{otherwise}, line {error.lineno}", error.msg
    if isinstance(error, AttributeError) and error.name in ("value", "sigma"):
        text += ". record() takes a Measurement(value, sigma)"
    return f"{place or otherwise}: {type(error).__name__}{': ' if text else ''}{text.rstrip('.')}."


def _finite(number: object) -> bool:
    return isinstance(number, (float, Real)) and not isinstance(number, bool) and math.isfinite(number)


class Supervisor:
    """For one run of a procedure. Each has a new item, so that nothing on `self` outlives its device."""

    def __init__(self, procedure: type[Item], symbol: str, tester: Tester, part: Part) -> None:
        self._procedure, self._symbol, self._tester, self._part = procedure, symbol, tester, part
        self._home = place_of(procedure)
        self._slips: list[str] = []  # kept and not raised, since the procedure could catch them
        self._caught: list[BaseException] = []
        self._units: list[tuple[float, tuple[str, ...]]] = []  # of each value that was measured
        self._recorded: Measurement | None = None
        self._starting = False

    def prepare(self) -> None:
        """Before the lot: a procedure may refuse the part or the station as it is made."""
        try:
            self._contained(lambda: self._procedure(self._tester))
        except Slip as slip:
            if isinstance(slip.__cause__, InputError):
                raise slip.__cause__ from None
            raise InputError(f"{slip} Mend the class's __init__.") from slip

    def run(self) -> Measurement | None:
        """What it recorded. Raises DeviceFault, StationError or Slip."""
        known = self._tester.known
        known.pop(self._symbol, None)
        try:
            self._contained(self._execute)
        except Slip:
            known.pop(self._symbol, None)
            raise
        return self._recorded

    def start(self) -> None:
        """Only as far as the state that it starts from."""
        self._contained(lambda: self._watched(self._procedure(self._tester)).startup())

    def _execute(self) -> None:
        item = self._watched(self._procedure(self._tester))
        for step in (item.startup, item.execute):
            if (answer := step()) is False or isinstance(answer, Exception):
                self._slip(f"Returning {answer!r} fails nothing. Raise DeviceFault.")
        if item.symbol != self._symbol:
            self._slip(f"The symbol was changed to {item.symbol!r}. A procedure serves one test.")
        if self._recorded is None and self._symbol != CONTACT:
            self._slip("The procedure recorded no finite value. Call self.record() once.")

    def check_passing(self) -> None:
        """For a value that does not fail: it must not stand in for a fault, or pass by its sign alone."""
        for fault in self._caught:
            frames = (frame.f_code for frame, _ in traceback.walk_tb(fault.__traceback__))
            if isinstance(fault, DeviceFault) and Item.measure.__code__ not in frames:  # or another test's
                raise Slip(f"{_raised_at(fault)}: A DeviceFault was caught. Let it fail the test. {fault}")
        if self._home and self._recorded:
            limit, value = self._part.limits[self._symbol], self._recorded.value
            edge = limit.max if limit.min is None else limit.min if limit.max is None else None
            if edge and value / edge < -1 and limit.unit in ("A", "ohm", "s"):
                raise Slip(f"{self._home}: {value:g} {limit.unit} has the wrong sign for {self._symbol}.")

    def _contained(self, step: Callable[[], object]) -> None:
        """Whatever the procedure made of them, a stop and a fault of the bench come out as such."""
        token = _noticed.set(self._caught)
        tables = _tables_of(self._tester.bench.part)
        before = tuple(map(dict, tables))
        ended: BaseException | None = None
        try:
            step()
        except (Exception, SystemExit) as error:
            ended = error
        finally:
            _noticed.reset(token)
            if tables != before:
                for table, was in zip(tables, before, strict=True):
                    if table != was:
                        table.clear()
                        table.update(was)
                self._slip("The part's limits or conditions were changed. Do that in the limit file.")
        for each in (ended, *self._caught):
            if isinstance(each, _STOPS):
                raise each
        if isinstance(ended, StationError):
            if place := _raised_at(ended):  # such as a level that the interlock refuses
                ended.args = (f"{place}: {ended}",)
            raise ended
        for each in self._caught:
            if isinstance(each, StationError):
                raise HiddenFault(f"{_raised_at(each)}: A StationError was caught. Let it through. {each}")
        if self._slips:
            raise Slip(self._slips[0])
        if ended and self._home and not isinstance(ended, DeviceFault):
            raise Slip(described(ended, self._home)) from ended
        if ended:
            raise ended

    def _slip(self, text: str) -> None:
        place = _place(traceback.walk_stack(inspect.currentframe())) or self._home
        self._slips.append(f"{place}: {text}" if place else text)

    def _watched(self, item: Item) -> Item:
        hooks = item.__dict__
        hooks["emit"] = lambda topic, row: (
            self._on_record(row["Symbol"]) if topic == "results" and "Symbol" in row else None
        )
        if not self._home:
            return item
        # A list in the class's body would gather every device's readings.
        for base in type(item).__mro__:
            for name, value in vars(base).items() if base.__module__ == MODULE else ():
                if isinstance(value, list | dict | set) and not name.startswith("__"):
                    hooks.setdefault(name, copy(getattr(item, name)))
        hooks["startup"], hooks["measure"] = self._startup(item.startup), self._measure(item.measure)
        for name, units in UNITS.items():
            if getattr(type(item), name) is getattr(Item, name) and name not in hooks:
                hooks[name] = self._measuring(getattr(item, name), units)
        return item

    def _startup(self, startup: Callable[[], Any]) -> Callable[[], Any]:
        def watched() -> Any:
            before, self._starting = self._starting, True
            try:
                return startup()
            finally:
                self._starting = before

        return watched

    def _measure(self, measure: Callable[..., Any]) -> Callable[..., Any]:
        def watched(*args: Any, **more: Any) -> Any:
            answer = measure(*args, **more)
            if self._tester.known.get(self._symbol) is not self._recorded:  # the other item has this symbol
                self._on_record(self._symbol)
            return answer

        return watched

    def _measuring(self, call: Callable[..., Measurement], units: tuple[str, ...]) -> Callable[..., Any]:
        def watched(*args: Any, **more: Any) -> Measurement:
            found = call(*args, **more)
            quantity = getattr(getattr(args[0], "setting", None), "quantity", None) if args else None
            self._units.append((found.value, ("V",) if "V" in units and quantity == "V" else units))
            return found

        return watched

    def _on_record(self, symbol: str) -> None:
        found = self._tester.known[symbol]
        if text := self._objection(symbol, found):
            self._slip(text)
        self._recorded = found

    def _objection(self, symbol: str, found: Measurement) -> str:
        if symbol != self._symbol:
            return f"The symbol was changed to {symbol!r}. A procedure serves one test."
        if symbol == CONTACT:
            return "CONTACT has no limit, so nothing would judge this value. Raise DeviceFault to fail it."
        if self._recorded:
            return "A second value was recorded. Call record() once, with the value to be judged."
        if self._starting:
            return "A value was recorded in startup, which may run many times. Record in execute."
        if not _finite(found.value):
            return f"The procedure recorded no finite value, but {found.value!r}."
        if not _finite(found.sigma) or found.sigma < 0:
            return f"The uncertainty is {found.sigma!r}. Give a finite sigma, from 0 up."
        if not isinstance(found.note, str):
            return f"The note is {found.note!r}. Give record() one Measurement, and at most a text."
        # By identity: two tests may well measure equal values, and arithmetic may change a unit.
        unit = self._part.limits[symbol].unit
        for value, units in self._units:
            if value is found.value:
                wrong = f"{symbol} is in {unit}, but this value is in {' or '.join(units)}."
                return "" if unit in units else wrong
        for other, its in self._tester.known.items() if self._home else ():
            if other != symbol and other in self._part.limits and its.value is found.value:
                return f"This is the value of {other}. Measure {symbol} itself."
        return ""
