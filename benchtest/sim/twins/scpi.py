"""The SCPI language: headers, compound messages, parameters and the error queue."""

import inspect
import math
import re
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import cache, lru_cache
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np

from benchtest.sim.imperfections import Imperfections
from benchtest.sim.twins.twin import Twin
from benchtest.sim.world import World

MESSAGES = {
    -104: "Data type error",
    -108: "Parameter not allowed",
    -109: "Missing parameter",
    -113: "Undefined header",
    -114: "Header suffix out of range",
    -221: "Settings conflict",
    -222: "Data out of range",
    -224: "Illegal parameter value",
    -230: "Data corrupt or stale",
    -350: "Queue overflow",
}
ERROR_QUEUE = 30
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(E[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_MARKS = re.compile(r"""[;,]|"[^"]*"|'[^']*'|\([^)]*\)""")
Method = Callable[..., Any]
_Method = TypeVar("_Method", bound=Method)


class ScpiError(Exception):
    def __init__(self, code: int, text: str = "") -> None:
        self.code, self.text = code, text or MESSAGES[code]


def command(*headers: str) -> Callable[[_Method], _Method]:
    """Marks the method for headers, spelt as manuals do: ":TRIGger[:EDGE]:LEVel?", ":CHANnel<n>".

    It is given each <n> as a number, then each parameter as text. A query returns text or bytes.
    """

    def mark(method: _Method) -> _Method:
        method.__dict__["headers"] = headers
        return method

    return mark


def fixed(header: str, *allowed: str) -> Method:
    """A setting of which only these values are simulated. It refuses the others rather than ignore them."""
    if "<n>" in header:
        return command(header)(lambda twin, n, text: choice(text, *allowed) and None)
    return command(header)(lambda twin, text: choice(text, *allowed) and None)


def number(text: str, low: float = -math.inf, high: float = math.inf) -> float:
    if not _NUMBER.fullmatch(text):
        raise ScpiError(-104)
    value = float(text)
    if not (low <= value <= high and math.isfinite(value)):
        raise ScpiError(-222)
    return value


def boolean(text: str) -> bool:
    return choice(text, "ON", "OFF", "1", "0") in ("ON", "1")


def choice(text: str, *mnemonics: str) -> str:
    """The short form of the mnemonic, such as "POSitive", that the text spells."""
    for mnemonic in mnemonics:
        if text.upper() in (mnemonic.upper(), short := _short(mnemonic)):
            return short
    raise ScpiError(-224)


def block(data: bytes, digits: int) -> bytes:
    return b"#%d%0*d" % (digits, digits, len(data)) + data


@cache
def _short(mnemonic: str) -> str:
    return "".join(letter for letter in mnemonic if not letter.islower())


def _split(text: str, separator: str) -> Iterator[str]:
    """Splits outside quotes and brackets."""
    start = 0
    for match in _MARKS.finditer(text):
        if match[0] == separator:
            yield text[start : match.start()].strip()
            start = match.end()
    yield text[start:].strip()


@lru_cache(maxsize=2048)  # most messages come again and again
def _parse(message: str) -> tuple[tuple[str, str, tuple[str, ...]], ...]:
    """Each unit, with its whole header and its parameters."""
    units, path = [], ":"
    for unit in _split(message, ";") if message.strip() else ():
        header, *rest = unit.split(maxsplit=1) or [""]
        if not header.startswith("*"):  # common commands leave the path alone
            header = header if header.startswith(":") else path + header
            path = header[: header.rindex(":") + 1]
        units.append((unit, header.upper(), tuple(_split(rest[0], ",")) if rest else ()))
    return tuple(units)


class _Node(NamedTuple):
    spellings: tuple[str, str]  # long and short, with the colon
    numbered: bool
    optional: bool

    def suffix(self, word: str) -> tuple[int, ...] | None:
        """None unless the word spells it. A number that is left out is 1."""
        if not self.numbered:
            return () if word in self.spellings else None
        stem = word.rstrip("0123456789")
        digits = word[len(stem) :]
        return (int(digits or 1),) if stem in self.spellings and len(digits) < 10 else None


def _match(nodes: Sequence[_Node], words: Sequence[str]) -> tuple[int, ...] | None:
    """The suffixes, if the words spell these nodes."""
    if not nodes:
        return None if words else ()
    own = nodes[0].suffix(words[0]) if words else None
    if own is not None and (more := _match(nodes[1:], words[1:])) is not None:
        return own + more
    if nodes[0].optional and (more := _match(nodes[1:], words)) is not None:
        return (1,) * nodes[0].numbered + more
    return None


class _Command(NamedTuple):
    nodes: list[_Node]
    query: bool
    method: Method
    fewest: int  # arguments, with the suffixes
    most: float


@cache
def _compiled(header: str, method: Method) -> _Command:
    nodes = [
        _Node((word.upper(), _short(word)), bool(suffix), bool(bracket))
        for bracket, word, suffix in re.findall(r"(\[?)([:*]\w+)(<n>)?", header)
    ]
    arguments = list(inspect.signature(method).parameters.values())[1:]
    named = [argument for argument in arguments if argument.kind != argument.VAR_POSITIONAL]
    fewest = sum(argument.default is argument.empty for argument in named)
    return _Command(
        nodes, header.endswith("?"), method, fewest, len(named) if named == arguments else math.inf
    )


class ScpiTwin(Twin):
    identity: ClassVar[str]
    suffixes: ClassVar[range]  # what <n> may be
    no_error: ClassVar[str] = '+0,"No error"'
    table: ClassVar[Sequence[Method]] = ()  # commands that need no name, besides those of its base classes

    def __init__(
        self, world: World, name: str, rng: np.random.Generator, imperfections: Imperfections
    ) -> None:
        super().__init__(world, name, rng, imperfections)
        self._queue: list[ScpiError] = []

    @abstractmethod
    def reset(self) -> None: ...

    def clear_status(self) -> None:
        self._queue.clear()

    def wait_until_complete(self) -> None:
        """Let overlapped operations end."""

    def cost(self, message: str) -> float:
        """Seconds until a message takes effect. A command that takes longer advances the world itself."""
        return self.message_seconds(
            query="?" in message, size=len(message), statements=message.count(";") + 1
        )

    def handle(self, message: str) -> bytes:
        self.world.advance(self.cost(message))
        return self.carry_out(message)

    def carry_out(self, message: str) -> bytes:
        replies = []
        for unit, header, parameters in _parse(message):
            try:
                reply = self._execute(header, parameters)
            except ScpiError as error:
                self.queue_error(error, unit)
                if -200 < error.code <= -100:  # the parser is lost, and skips to the end of the message
                    break
            else:
                if reply is not None:
                    replies.append(reply.encode("ascii") if isinstance(reply, str) else reply)
        return b";".join(replies) + b"\n" if replies else b""

    def _execute(self, header: str, parameters: tuple[str, ...]) -> str | bytes | None:
        found, suffixes = _look_up(self.__class__, header)
        if len(suffixes) + len(parameters) < found.fewest or "" in parameters:
            raise ScpiError(-109)
        if len(suffixes) + len(parameters) > found.most:
            raise ScpiError(-108)
        reply: str | bytes | None = found.method(self, *suffixes, *parameters)
        return reply

    def queue_error(self, error: ScpiError, cause: str) -> None:
        self.errors.append(f"{error.code} {error.text}: {cause}")
        if len(self._queue) < ERROR_QUEUE:
            self._queue.append(error)
        else:
            self._queue[-1] = ScpiError(-350)

    @command(":SYSTem:ERRor?")
    def _next_error(self) -> str:
        if not self._queue:
            return self.no_error
        error = self._queue.pop(0)
        return f'{error.code:+d},"{error.text}"'

    @command("*IDN?")
    def _identify(self) -> str:
        return self.identity

    @command("*RST")
    def _reset(self) -> None:
        self.reset()

    @command("*CLS")
    def _clear_status(self) -> None:
        self.clear_status()

    @command("*WAI")
    def _wait(self) -> None:
        self.wait_until_complete()

    @command("*OPC?")
    def _operation_complete(self) -> str:
        self.wait_until_complete()
        return "1"


@cache
def _commands(twin: type[ScpiTwin]) -> list[_Command]:
    methods = [method for _, method in inspect.getmembers(twin, inspect.isfunction)]
    methods += [method for base in twin.__mro__ for method in vars(base).get("table", ())]
    return [_compiled(header, method) for method in methods for header in getattr(method, "headers", ())]


@lru_cache(maxsize=2048)
def _look_up(twin: type[ScpiTwin], header: str) -> tuple[_Command, tuple[int, ...]]:
    query, words = header.endswith("?"), re.findall(".[^:]*", header.removesuffix("?"))
    for candidate in _commands(twin):
        if candidate.query == query and (suffixes := _match(candidate.nodes, words)) is not None:
            if not all(suffix in twin.suffixes for suffix in suffixes):
                raise ScpiError(-114)
            return candidate, suffixes
    raise ScpiError(-113)
