"""Code that exists once for each kind of part, or model of instrument, is found by that name."""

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


def by_model(package: str) -> dict[str, Any]:
    """The classes in `package` that name an instrument `model`, so that adding one needs no list."""
    modules = (
        import_module(f"{package}.{each.name}") for each in iter_modules(import_module(package).__path__)
    )
    classes = (found for module in modules for found in vars(module).values() if isinstance(found, type))
    return {cls.model: cls for cls in classes if isinstance(vars(cls).get("model"), str)}  # type: ignore[attr-defined]
