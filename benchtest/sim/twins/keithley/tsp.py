"""What Keithley's TSP instruments share: each message is a Lua chunk, and only printing replies."""

import re
from collections import deque
from collections.abc import Callable, Collection
from functools import lru_cache, partial
from typing import Any, ClassVar

import numpy as np
from lupa.lua51 import LuaMemoryError, LuaRuntime

from benchtest.sim.imperfections import Imperfections
from benchtest.sim.twins.twin import Twin
from benchtest.sim.world import World

LONGEST_MESSAGE = 1024
QUEUE_LENGTH = 100
STATEMENT_SECONDS = 1e-4
REPLY_SECONDS = 1e-3  # the part of a message's cost that follows its execution

_NUMBERS = int, float
_STRINGS = re.compile(r""""(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|--.*""")

# Chunks run in `env`, which holds only Lua's harmless parts and closures round the Python callables.
_SANDBOX = """
local env, nodes, runaway = {}, {}, false
for name in string.gmatch("assert error ipairs next pairs tonumber tostring type unpack", "%S+") do
    env[name] = _G[name]
end
env.math, env.string, env.table = math, string, table
string.dump = nil

local function stop() runaway = true error("the chunk did not end", 0) end
local function unless_runaway(ok, first, ...)
    if runaway then stop() end
    if type(first) == "userdata" then error(first, 0) end
    return ok, first, ...
end
function env.pcall(...) return unless_runaway(pcall(...)) end

local function node(parent, key)
    local members = parent and nodes[parent].members or env
    if rawget(members, key) == nil then
        local proxy, entry = {}, {members = {}, getters = {}, setters = {}}
        local getters, setters = entry.getters, entry.setters
        setmetatable(entry.members, {__index = function(_, name)
            local get = getters[name]
            if get then return get() end
            if entry.item and type(name) == "number" then return entry.item(name) end
        end})
        setmetatable(proxy, {__index = entry.members, __newindex = function(_, name, value)
            local set = setters[name]
            if not set then error("cannot set '" .. tostring(name) .. "' in a read-only table", 0) end
            set(value)
        end})
        nodes[proxy], members[key] = entry, proxy
    end
    return members[key]
end

local function resolved(count, first, ...)
    if count > 0 then return nodes[first] and nodes[first].handle or first, resolved(count - 1, ...) end
end

local function declare(parent, key, kind, first, second)
    local entry = parent and nodes[parent] or {members = env}
    if kind == "attribute" then entry.getters[key], entry.setters[key] = first, second
    elseif kind == "function" then entry.members[key] = function(...) return first(...) end
    elseif kind == "resolving" then
        entry.members[key] = function(...) return first(resolved(select("#", ...), ...)) end
    elseif kind == "items" then nodes[node(parent, key)].item = first
    elseif kind == "handle" then nodes[node(parent, key)].handle = first
    else entry.members[key] = first end
end

local chunks, compiled = {}, 0  -- most messages come again and again
local function run(text)
    local chunk, problem = chunks[text]
    if not chunk then
        chunk, problem = loadstring(" " .. text, "=line")
        if not chunk then return -285, problem end
        if compiled == 500 then chunks, compiled = {}, 0 end
        chunks[text], compiled = setfenv(chunk, env), compiled + 1
    end
    runaway = false
    debug.sethook(stop, "", 2000000)
    local ok, problem = pcall(chunk)
    debug.sethook()
    if not ok then return -286, problem end
end

return node, declare, run
"""


class TspError(Exception):
    """Raised by a command to queue an error. Only -286, a runtime error, stops the chunk."""

    def __init__(self, code: int, text: str) -> None:
        super().__init__(text)
        self.code, self.text = code, text


def number(value: Any, low: float = -1e37, high: float = 1e37) -> float:
    """A parameter that must be a number within bounds."""
    if type(value) not in _NUMBERS:
        raise TspError(-286, "TSP Runtime error: a number was expected")
    if not value <= high:
        raise TspError(1101, "Parameter too big")
    if value < low:
        raise TspError(1102, "Parameter too small")
    checked: float = value
    return checked


def choice(value: Any, allowed: Collection[Any]) -> Any:
    """A parameter that must be one of a few. A misspelt constant arrives as None."""
    if value is None:
        raise TspError(-286, "TSP Runtime error: a value was expected, not nil")
    for one in allowed:
        if value == one and (type(value) is bool) == (type(one) is bool):
            return value
    raise TspError(-224, "Illegal parameter value")


Check = Callable[[Any], float]


def between(low: float, high: float) -> Check:
    return lambda value: number(value, low, high)


def one_of(*allowed: int) -> Check:
    return lambda value: choice(value, allowed)


def only(simulated: int) -> Check:
    """For a setting whose other values the twin refuses, rather than take and ignore."""

    def check(value: object) -> float:
        if number(value) != simulated:
            raise TspError(1100, "Command unavailable: this setting is not simulated")
        return simulated

    return check


@lru_cache(maxsize=64)  # most are counts and flags
def _exponential(value: float, digits: int) -> str:
    return f"{value:.{digits - 1}e}"


def _refuse(*_: object) -> None:
    raise AttributeError("Python objects are closed to Lua")


class TspTwin(Twin):
    """A subclass sets `identity`, overrides `reset`, and declares its commands by paths like "a.b[1].c".

    Reading an undeclared name gives nil; calling or setting one is a runtime error. Errors wait in `queue`,
    for the subclass to offer as `errorqueue` or `eventlog`.
    """

    identity: str
    default_precision: ClassVar[int] = 6

    def __init__(
        self, world: World, name: str, rng: np.random.Generator, imperfections: Imperfections
    ) -> None:
        super().__init__(world, name, rng, imperfections)
        self.queue: deque[tuple[int, str]] = deque()
        self.precision = self.default_precision
        self._reply: list[bytes] = []
        self._lua = LuaRuntime(
            encoding="latin-1",
            register_eval=False,
            register_builtins=False,
            unpack_returned_tuples=True,
            attribute_filter=_refuse,
            max_memory=24_000_000,
        )
        self._node, self._declare, self._run = self._lua.execute(_SANDBOX)
        self._parents: dict[str, Any] = {"": None}
        self.function("print", self._print)
        self.function("reset", lambda system=True: self.reset())
        self.function("delay", lambda seconds: world.advance(number(seconds, 0, 1e5)))
        self.function("waitcomplete", lambda group=0: self.wait_complete())
        self.attribute("format.asciiprecision", partial(getattr, self, "precision"), self._set_precision)

    # For subclasses to override

    def reset(self) -> None:
        self.precision = self.default_precision

    def wait_complete(self) -> None:
        """Let overlapped commands end."""

    def bus_trigger(self) -> None:
        """*TRG has come."""

    def reply_modes_on(self) -> tuple[bool, bool]:
        """Whether it shows errors unasked, and whether it prompts."""
        return False, False

    def format_number(self, value: float) -> str:
        return _exponential(value, self.precision)

    # Declaring commands

    def constant(self, path: str, value: float | str) -> None:
        self._declare(*self._place(path), "constant", value)

    def attribute(self, path: str, get: Callable[[], Any], put: Callable[[Any], None] | None = None) -> None:
        """Read-only without `put`."""
        self._declare(*self._place(path), "attribute", get, put and self._command(path, put))

    def function(self, path: str, call: Callable[..., Any], *, takes_handles: bool = False) -> None:
        """It may return a tuple, for several values, or `()` for none at all."""
        kind = "resolving" if takes_handles else "function"
        self._declare(*self._place(path), kind, self._command(path, call))

    def items(self, path: str, get: Callable[[int], Any]) -> None:
        """An array whose items are worked out when read."""
        self._declare(*self._place(path), "items", self._command(path, get))

    def handle_of(self, path: str, thing: object) -> None:
        """A function that takes handles is given `thing` when a chunk passes it this table, say a buffer."""
        self._declare(*self._place(path), "handle", thing)

    def _place(self, path: str) -> tuple[Any, str | int]:
        parent, _, key = path.replace("[", ".").replace("]", "").rpartition(".")
        if parent not in self._parents:
            self._parents[parent] = self._node(*self._place(parent))
        return self._parents[parent], int(key) if key.isdigit() else key

    def _command(self, path: str, call: Callable[..., Any]) -> Callable[..., Any]:
        advance = self.world.advance

        def command(*arguments: Any) -> Any:
            try:
                result = call(*arguments)
            except TspError as error:
                if error.code == -286:
                    raise TspError(-286, f"{error.text} ({path})") from None
                self.error(error.code, error.text)
                result = None
            except TypeError as error:
                if error.__traceback__ and error.__traceback__.tb_next:
                    raise  # from inside the command, so a fault of the twin's
                raise TspError(-286, f"TSP Runtime error: wrong number of parameters ({path})") from None
            if result is None:  # what gives no value is a statement; the rest are parts of one
                advance(STATEMENT_SECONDS)
            return result

        return command

    # Running messages

    def error(self, code: int, text: str) -> None:
        self.errors.append(f"{code} {text}")
        if len(self.queue) < QUEUE_LENGTH:
            self.queue.append((code, text))
        else:
            self.queue[-1] = -350, "Queue overflow"

    def send(self, data: bytes) -> None:
        """Add one response message to the reply."""
        self._reply += data, b"\n"

    def handle(self, message: str) -> bytes:
        """What the message printed, then any errors that are shown, then any prompt."""
        message = message.strip()
        query = "print" in message or message.endswith("?")
        self.world.advance(self.message_seconds(query=query, size=len(message), statements=0) - REPLY_SECONDS)
        self._reply = []
        if len(message) > LONGEST_MESSAGE:
            self.error(-363, "Input buffer overrun")
        elif message.startswith("*"):
            try:
                self._common(message.upper())
            except TspError as error:
                self.error(error.code, error.text)
        elif message != "abort":  # no chunk outlives its message, so there is none to stop
            self._execute(message)
        reply = b"".join(self._reply)
        self.world.advance(REPLY_SECONDS + len(reply) * 1e-6)
        shows_errors, prompts = self.reply_modes_on()
        while shows_errors and self.queue:
            reply += "{}, {}\n".format(*self.queue.popleft()).encode("latin-1")
        if prompts:
            reply += b"TSP?\n" if self.queue else b"TSP>\n"
        return reply

    def _execute(self, chunk: str) -> None:
        if ("#" in chunk or "%" in chunk) and re.search("[#%]", _STRINGS.sub("", chunk)):
            self.error(-285, "TSP Syntax error: Lua 5.0 has no # or % operator")
            return
        try:
            if not (failure := self._run(chunk)):
                return
        except LuaMemoryError:
            failure = -286, "not enough memory"
        code, problem = failure
        if isinstance(problem, TspError):
            self.error(problem.code, problem.text)
        elif isinstance(problem, BaseException):
            raise problem
        else:
            self.error(code, f"TSP {'Syntax' if code == -285 else 'Runtime'} error at {problem}")

    def _common(self, command: str) -> None:
        if command == "*IDN?":
            self.send(self.identity.encode("ascii"))
        elif command == "*RST":
            self.reset()
        elif command == "*CLS":
            self.queue.clear()
        elif command == "*TRG":
            self.bus_trigger()
        elif command == "*TST?":
            self.send(b"0")
        elif command in ("*WAI", "*OPC?"):
            self.wait_complete()
            if command == "*OPC?":
                self.send(b"1")
        else:
            self.error(-285, "TSP Syntax error at line 1: unexpected symbol near `*'")

    def _print(self, *values: object) -> None:
        self.send("\t".join(map(self._text, values)).encode("latin-1"))

    def _text(self, value: Any) -> str:
        if type(value) in _NUMBERS:
            return self.format_number(value)
        if type(value) is bool:
            return "true" if value else "false"
        return "nil" if value is None else str(value)

    def _set_precision(self, digits: object) -> None:
        if number(digits) not in range(1, 17):
            raise TspError(1405, "Invalid ASCII precision")
        self.precision = int(number(digits))
