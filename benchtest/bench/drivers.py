"""Finds the driver for each model that a station file names."""

from benchtest.bench.station import Station
from benchtest.errors import InputError
from benchtest.files import nearest
from benchtest.instruments.driver import Driver
from benchtest.kinds import by_model

DRIVERS: dict[str, type[Driver]] = by_model("benchtest.instruments")


def drivers_of(station: Station) -> dict[str, type[Driver]]:
    """By instrument. Raises InputError with every model that has none."""
    known = {model.lower(): driver for model, driver in DRIVERS.items()}
    if unknown := [
        f"{station.path}: instruments.{name}.model: there is no driver for {entry.model!r}. "
        f"{nearest(entry.model, list(DRIVERS))} Models: {', '.join(DRIVERS)}."
        for name, entry in station.instruments.items()
        if entry.model.lower() not in known
    ]:
        raise InputError("\n".join(unknown))
    return {name: known[entry.model.lower()] for name, entry in station.instruments.items()}
