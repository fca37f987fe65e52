"""A 2600 channel's reading buffers."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from benchtest.sim.network import Array
from benchtest.sim.twins.keithley.tsp import Check, TspError, TspTwin, between, one_of, only
from benchtest.sim.twins.smu import Channel, Meter, Readings

OVERFLOW, COMPLIANCE_BIT = 9.91e37, 0x40


class Buffer(Readings):
    """smuX.nvbufferY. Its options change only while it is empty, and outlive a reset."""

    def __init__(self, twin: TspTwin, channel: Channel, path: str, require_idle: Callable[[], None]) -> None:
        super().__init__(channel, 60_000)
        self._require_idle = require_idle
        self.options: dict[str, float] = {}
        for name, default, check in (
            ("appendmode", 0, one_of(0, 1)),
            ("collecttimestamps", 0, one_of(0, 1)),
            ("collectsourcevalues", 0, only(0)),
            ("fillmode", 0, only(0)),
            ("timestampresolution", 1e-6, between(1e-6, 1e5)),
        ):
            self.options[name] = default
            twin.attribute(f"{path}.{name}", partial(self.options.get, name), partial(self._set, name, check))
        twin.handle_of(path, self)
        twin.attribute(f"{path}.n", self.count)
        twin.attribute(f"{path}.capacity", lambda: self.capacity)
        twin.function(f"{path}.clear", self._clear)
        twin.function(f"{path}.clearcache", lambda: None)
        for column in ("readings", "statuses", "timestamps"):
            twin.items(f"{path}.{column}", partial(self._item, column))
            twin.handle_of(f"{path}.{column}", partial(self.column, column))

    def begin(self, meter: Meter) -> None:
        if not self.options["appendmode"]:
            self.clear()
        self.use(meter)

    def column(self, name: str, first: int, last: int) -> Array:
        """Entries `first` to `last`, counting from 1, as far as there are any."""
        part = slice(max(first, 1) - 1, max(last, 0))
        if name == "timestamps":
            return np.array(self._stamps(self.starts[: self.count()][part]))
        self.update()
        if name == "statuses":
            return np.multiply(self.clamped[part], float(COMPLIANCE_BIT))
        return np.fmin(self.values[part], OVERFLOW)  # in place of NaN

    def _stamps(self, starts: Iterable[float]) -> list[float]:
        if not self.options["collecttimestamps"]:
            raise TspError(-286, "TSP Runtime error: the buffer has no timestamps")
        step = self.options["timestampresolution"]
        return [round((start - self.starts[0]) / step) * step for start in starts]

    def _item(self, name: str, index: int) -> float:
        if not 1 <= index <= self.count():
            raise TspError(4900, f"Reading buffer index {index:g} is invalid")
        if name == "timestamps":
            return self._stamps([self.starts[int(index) - 1]])[0]
        return float(self.column(name, int(index), int(index))[0])

    def _clear(self) -> None:
        self._require_idle()
        self.clear()

    def _set(self, name: str, check: Check, value: object) -> None:
        checked = check(value)
        if self.starts:
            raise TspError(5032, "Cannot change this setting unless buffer is cleared")
        self.options[name] = checked


def buffer_of(handle: object) -> Buffer:
    if not isinstance(handle, Buffer):
        raise TspError(-286, "TSP Runtime error: a reading buffer was expected")
    return handle


def column_of(handle: object, first: int, last: int) -> Array:
    """Of one of a buffer's arrays. The buffer itself stands for its readings."""
    read: Callable[[int, int], Array]
    read = handle if isinstance(handle, partial) else partial(buffer_of(handle).column, "readings")
    return read(first, last)
