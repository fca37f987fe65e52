"""How a Rigol scope takes messages: one command at a time, with no queue."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from benchtest.sim.twins.scope import RunStopScope
from benchtest.sim.twins.scpi import ScpiError, command

MESSAGE_SECONDS = 40e-3  # to answer a query, and to carry out a command
WRITE_SECONDS = 0.2e-3  # for which a command holds up its sender


def query(header: str, setting: Callable[..., str | float]) -> Callable[..., str]:
    """The method that answers with a setting. Real numbers are in scientific notation."""

    @command(header)
    @wraps(setting)
    def answer(*arguments: Any) -> str:
        value = setting(*arguments)
        return f"{value:.6e}" if isinstance(value, float) else str(value)

    return answer


class Paced(RunStopScope):
    """A command is accepted at once and takes effect later. Until then, queries show the old state."""

    _busy = False
    dropped = 0  # commands

    def handle(self, message: str) -> bytes:
        first, more, rest = message.partition(";")
        if more:  # the guide shows no compound message, and some firmware drops all but the first command
            self.queue_error(ScpiError(-113), rest)
        if "?" in first:
            self.world.advance(MESSAGE_SECONDS)
            return self.carry_out(first)
        if self._busy:
            self.dropped += 1  # with no error
        else:
            seconds = max(MESSAGE_SECONDS, self.imperfections.rigol_command_seconds)
            if first.strip().upper() == "*RST":
                seconds = max(seconds, self.imperfections.opc_zero_seconds)
            self._busy = True
            self.world.after(seconds, lambda: self._finish(first))
        self.world.advance(WRITE_SECONDS)
        return b""

    def _finish(self, message: str) -> None:
        self._busy = False
        self.carry_out(message)

    @command("*OPC?")
    def _operation_complete(self) -> str:
        """Unlike IEEE 488.2's, it does not wait: the guide has it answer 0 until the operation ends."""
        return "0" if self._busy else "1"
