"""A device handler that takes benchtest's own commands, which docs/instruments/handler.md defines."""

from urllib.parse import quote

from benchtest.errors import LinkError, StationError
from benchtest.instruments.driver import Driver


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

    def _command(self, command: str, *answers: str) -> str:
        reply: str = self.ask(command).strip()
        if reply.startswith("ERROR"):
            raise StationError(f"{self.name} refused {command[:120]!r}: {reply[5:200].strip()}")
        if reply not in answers:
            raise LinkError(f"{self.name}: {reply[:120]!r} is no answer to {command[:120]!r}.")
        return reply
