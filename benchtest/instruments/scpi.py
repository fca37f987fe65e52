"""What SCPI drivers share: batches that end in an error check, a cache of settings, and binary blocks."""

from collections.abc import Iterator, Mapping

from pymeasure.adapters import Adapter

from benchtest.clock import Clock
from benchtest.errors import LinkError, StationError
from benchtest.instruments.driver import Driver, OnError

NEXT_ERROR = ":SYST:ERR?"
ERROR_QUEUE = 30  # entries


class ScpiDriver(Driver):
    def __init__(self, adapter: Adapter, name: str, clock: Clock) -> None:
        super().__init__(adapter, name, clock)
        self._settings: dict[str, str] = {}
        self.forgetting_on_error = OnError(self._interrupted)

    def forget(self) -> None:
        """Assume nothing about the instrument's state any more."""
        self._settings.clear()

    def _interrupted(self) -> None:
        """An exchange has failed, or Ctrl-C has left it half done."""
        self.forget()

    def changes(self, settings: Mapping[str, str]) -> list[str]:
        """Commands for the settings, by header, that the instrument lacks. The caller must `send` them."""
        changed = {header: value for header, value in settings.items() if self._settings.get(header) != value}
        self._settings.update(changed)
        return [f"{header} {value}" for header, value in changed.items()]

    def send(self, *commands: str) -> list[str]:
        """Send commands and the error query as one message. Returns the reply to each query among them."""
        message = ";".join(commands)
        queries = sum("?" in command for command in commands)
        with self.forgetting_on_error:
            reply = self.ask(f"{message};{NEXT_ERROR}")
            # An error's text is quoted and may hold semicolons.
            head, quote, text = reply.partition(',"')
            *replies, code = head.split(";")
            errors = [code + quote + text] if quote and self.number(code) != 0 else []
            if errors or not quote:  # after a bad header, the rest of a message goes unanswered
                errors += self._queued_errors()
            if errors:
                raise StationError(f"{self.name} reported {'; '.join(errors)} after {message!r}.")
            if not quote or len(replies) != queries:
                raise LinkError(f"{self.name}: {reply[:120]!r} is no answer to {message[:120]!r}.")
        return replies

    def attempt(self, *commands: str) -> list[str] | None:
        """Like `send`, but None if the instrument refuses."""
        try:
            return self.send(*commands)
        except LinkError:
            raise
        except StationError:
            return None

    def _queued_errors(self) -> Iterator[str]:
        for _ in range(ERROR_QUEUE):
            entry = self.ask(NEXT_ERROR)
            code, quote, _ = entry.partition(',"')
            if not quote:
                raise LinkError(f"{self.name}: {entry[:120]!r} is no answer to {NEXT_ERROR!r}.")
            if self.number(code) == 0:
                return
            yield entry

    def block(self, query: str, length: int) -> bytes:
        """The binary block of `length` bytes that answers a query.

        Data may hold line feeds, so it is read by count. A `#0` header declares none, and is taken on trust.
        """
        with self.forgetting_on_error:
            self.write(query)
            header = self.read_bytes(2)
            if header[:1] != b"#" or not header[1:].isdigit():
                raise LinkError(f"{self.name}: expected a block after {query!r} but got {header!r}.")
            digits = int(header[1:])
            declared = self.read_bytes(digits) if digits else b"%d" % length
            if not declared.isdigit():
                raise LinkError(f"{self.name}: the block after {query!r} gives its length as {declared!r}.")
            data: bytes = self.read_bytes(int(declared))
            if self.read():
                raise LinkError(f"{self.name}: the block after {query!r} runs past its length.")
            if len(data) != length:
                raise StationError(f"{self.name}: {query!r} gave {len(data)} bytes instead of {length}.")
        return data
