"""What all drivers share: the identity check and the reading of numbers."""

import math
import re
from collections.abc import Callable
from typing import ClassVar, cast

from pymeasure.adapters import Adapter
from pymeasure.instruments import Instrument

from benchtest.clock import Clock
from benchtest.errors import LinkError, OverrangeError, StationError

SENTINEL = 1e30  # makers print overload as 9.9e37, 9.91e37 or 199.999e99


class OnError:
    """Calls `action` when anything ends a `with` block early, Ctrl-C too. It is reusable."""

    def __init__(self, action: Callable[[], None]) -> None:
        self._action = action

    def __enter__(self) -> None: ...

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        if kind:
            self._action()


class _OwnModel:
    def __get__(self, driver: object, cls: type) -> str:
        return getattr(cls, "model", "")


class Driver(Instrument):
    model: ClassVar[str]  # as station files spell it
    identity_pattern: ClassVar[str]  # what *IDN? must match, in any letter case
    simulated_as: ClassVar[str] = cast(str, _OwnModel())  # the model whose twin stands in for it
    # Without pymeasure's hooks for dynamic properties: no driver has one, and they slow every access.
    __getattribute__ = object.__getattribute__
    __setattr__ = object.__setattr__

    def __init__(self, adapter: Adapter, name: str, clock: Clock) -> None:
        super().__init__(adapter, name, includeSCPI=False)
        self.clock = clock
        self.found: dict[str, str] = {}  # what probing has shown of this instrument, by subject

    def identify(self) -> str:
        identity: str = self.ask("*IDN?").strip()
        if not re.search(self.identity_pattern, identity, re.IGNORECASE):
            raise StationError(
                f"{self.name}: expected a {self.model} but found {identity[:120]!r}. "
                "Check its address and model in the station file."
            )
        return identity

    def number(self, text: str) -> float:
        """A number from a reply. Anything else means that the link is out of step."""
        try:
            return float(text)
        except ValueError:
            raise LinkError(f"{self.name}: expected a number but got {text[:120]!r}.") from None

    def measured(self, text: str) -> float:
        """A reading from a reply, which is never a sentinel."""
        value = self.number(text)
        if not math.isfinite(value) or abs(value) > SENTINEL:
            raise OverrangeError(f"{self.name}: the reading is overrange ({text.strip()}).")
        return value

    def close(self) -> None:
        self.adapter.close()
