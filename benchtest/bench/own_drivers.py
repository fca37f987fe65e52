"""Loads users' own drivers, from a file or an entry point, and refuses one that could not do a job."""

import inspect
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache, wraps
from importlib.metadata import EntryPoint
from pathlib import Path
from types import ModuleType
from typing import Any

from benchtest.errors import InputError
from benchtest.instruments.driver import Driver
from benchtest.instruments.protocols import Chamber, Handler, Instrument, Matrix, Meter, Scope, Smu
from benchtest.instruments.simple_smu import SimpleSmu
from benchtest.instruments.user_code import blamed_on, described, own_classes
from benchtest.kinds import models_of

MODULE = "own_instruments"
NO_DRIVER = "defines no driver. Derive a class from benchtest.instruments.api.SimpleSmu, and give it a model"
# Each with the attributes that a plan reads from the class. A matrix may be a meter too.
PROTOCOLS: dict[type, tuple[str, ...]] = {
    Smu: ("channels", "forces"),
    Scope: ("channels",),
    Matrix: ("slots", "rows", "columns"),
    Meter: (),
    Handler: (),
    Chamber: (),
}
Found = list[tuple[str, type[Driver]]]  # each driver, and where it is defined


def _members(protocol: type) -> list[str]:
    methods = [name for name, each in vars(protocol).items() if inspect.isfunction(each) and name[0] != "_"]
    return [*methods, *PROTOCOLS.get(protocol, ())]


def protocol_of(driver: type) -> type | None:
    """The first protocol that the class has all of, or else the one that it has most of."""
    has = {each: [hasattr(driver, name) for name in _members(each)] for each in PROTOCOLS}
    best = max(has, key=lambda each: sum(has[each]) / len(has[each]))
    return best if any(has[best]) else None


@lru_cache(maxsize=64)  # by content, since a run asks for its drivers again and again
def from_file(path: Path, source: bytes) -> Found:
    module = sys.modules[MODULE] = ModuleType(MODULE)
    module.__file__ = str(path)
    try:
        exec(compile(source, str(path), "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise InputError(
            f"{described(error, [MODULE], str(path))} The file cannot be loaded. "
            f"Mend it, or move it out of {path.parent}."
        ) from error
    finally:
        del sys.modules[MODULE]
    return _drivers_among(vars(module).values(), str(path))


def from_entry_point(point: EntryPoint) -> Found:
    """It names a driver's class, or a module of them."""
    place = f"entry point {point.name} ({point.value})"
    try:
        loaded = point.load()
    except (Exception, SystemExit) as error:
        why = described(error, [point.value.partition(":")[0].strip()], "its import")
        raise InputError(f"{place} cannot be loaded: {why} Mend its package, or uninstall it.") from error
    return _drivers_among(vars(loaded).values() if isinstance(loaded, ModuleType) else [loaded], place)


def _drivers_among(values: Iterable[object], place: str) -> Found:
    classes: dict[type, None] = {
        each: None
        for each in values
        if isinstance(each, type) and issubclass(each, Driver) and each in own_classes(each)
    }
    found: Found = []
    for cls in classes:
        if not (models := models_of(cls)) and not any(cls in other.__mro__[1:] for other in classes):
            raise InputError(f'{place}: {cls.__name__} has no model. Write model = "...", as stations will.')
        for driver in models.values():
            if mistakes := [f"{place}: {cls.__name__} {text}" for text in _mistakes(driver)]:
                raise InputError("\n".join(mistakes))
            found.append((place, driver if issubclass(driver, SimpleSmu) else _guarded(driver)))
    if not found:
        raise InputError(f"{place} {NO_DRIVER}.")
    return found


def _mistakes(driver: type[Driver]) -> Iterator[str]:
    if not (driver.model.strip() and driver.model.isprintable()):
        yield f"has model = {driver.model!r}. Give it a name."
    pattern = getattr(driver, "identity_pattern", "")
    try:
        if re.search(pattern, ""):
            yield "needs an identity_pattern: a regular expression that only its reply to *IDN? matches."
    except (re.error, TypeError) as error:
        yield f"has an identity_pattern that is no regular expression ({error}). Correct it."
    if not isinstance(driver.simulated_as, str):
        yield 'has a simulated_as that is no text. Write simulated_as = "MODEL".'
    if issubclass(driver, SimpleSmu):
        yield from driver.mistakes()
    elif not (protocol := protocol_of(driver)):
        yield "is no SMU, scope or meter. Derive it from SimpleSmu, or give it the methods of a protocol."
    else:
        for name in (*_members(Instrument), *_members(protocol)):
            if not hasattr(driver, name):
                yield f"lacks {name}, which a {protocol.__name__} has. Add it."


def _guarded(driver: type[Driver]) -> type[Driver]:
    """The same driver, but any exception in a call from the bench is a StationError with file and line."""

    def guard(method: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(method)
        def guarded(*arguments: Any, **keywords: Any) -> Any:
            with blamed_on(driver, method.__name__):
                return method(*arguments, **keywords)

        return guarded

    names = {"__init__", *(name for protocol in (Instrument, *PROTOCOLS) for name in _members(protocol))}
    methods = {name: inspect.getattr_static(driver, name, None) for name in names}
    guards = {name: guard(method) for name, method in methods.items() if inspect.isfunction(method)}
    return type(driver.__name__, (driver,), {"__module__": driver.__module__, **guards})
