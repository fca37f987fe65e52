"""Code that exists once for each kind of part is found by the kind's name."""

from importlib import import_module
from pkgutil import iter_modules
from typing import Any

from benchtest.errors import InputError


def by_kind(package: str, attribute: str, what: str, kind: str) -> Any:
    """`attribute` of the module in `package` that is named after the kind."""
    names = [module.name for module in iter_modules(import_module(package).__path__)]
    if kind in names and (found := getattr(import_module(f"{package}.{kind}"), attribute, None)):
        return found
    kinds = [name for name in names if hasattr(import_module(f"{package}.{name}"), attribute)]
    raise InputError(f"There is no {what} for parts of kind {kind!r}. Use one of: {', '.join(kinds)}.")
