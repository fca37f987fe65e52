"""A device handler that takes benchtest's own commands, which docs/reference/instruments.md defines."""

import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from urllib.parse import quote

from pyvisa.errors import InvalidSession

from benchtest.errors import LinkError, StationError
from benchtest.instruments.driver import Driver
from benchtest.instruments.link import Link

PERSON_TIMEOUT_MS = 10_000  # a person takes longer over a move than any instrument over a reply


class Handler(Driver):
    model = "benchtest handler"
    identity_pattern = r"^[^,]*,\s*benchtest handler,"

    def initialise(self) -> str:
        """Moves nothing: a device left in the socket may still be powered."""
        return self.identify()

    def load(self, serial: str) -> None:
        self._command(f"LOAD {quote(serial, safe='')}", "OK")

    def unload(self, bin_number: int) -> None:
        self._command(f"BIN {bin_number:d}", "OK")

    def occupied(self) -> bool:
        return self._command("OCCUPIED?", "0", "1") == "1"

    def load_sites(self, serials: Mapping[int, str]) -> None:
        self._command(
            " ".join(["LOAD", *(f"{n:d}={quote(serial, safe='')}" for n, serial in serials.items())]), "OK"
        )

    def unload_sites(self, bins: Mapping[int, int]) -> None:
        self._command(" ".join(["BIN", *(f"{n:d}={number:d}" for n, number in bins.items())]), "OK")

    def occupied_sites(self, sites: Collection[int]) -> set[int]:
        reply = self._command("SITES?", "NONE", r"\d{1,2}(,\d{1,2})*")
        return {number for number in sites if str(number) in reply.split(",")}

    def _command(self, command: str, *answers: str) -> str:
        reply: str = self.ask(command).strip()
        if reply.startswith("ERROR"):
            raise StationError(f"{self.name} refused {command[:120]!r}: {reply[5:200].strip()}")
        if not any(re.fullmatch(answer, reply) for answer in answers):
            raise LinkError(f"{self.name}: {reply[:120]!r} is no answer to {command[:120]!r}.")
        return reply


class Person(Handler):
    """The simulated bench's operator, who also moves leads."""

    model = "benchtest person"
    identity_pattern = r"^[^,]*,\s*benchtest person,"

    def move(self, what: str, to: str) -> None:
        """A channel's lead to a pair of pins, or a jumper to "on" or "off"."""
        self._command(f"MOVE {quote(what, safe='')} {quote(to, safe='')}", "OK")

    def _command(self, command: str, *answers: str) -> str:
        if isinstance(self.adapter, Link):
            with suppress(InvalidSession):  # the command itself then says that the link is gone
                self.adapter.connection.timeout = PERSON_TIMEOUT_MS
        return super()._command(command, *answers)
