"""Faults of the bench, put between any transport and the twins. The manual describes each kind."""

import math
import re
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from random import Random
from typing import Any

from benchtest.sim.fixture import Fixture
from benchtest.sim.imperfections import FaultSettings
from benchtest.sim.left_live import leave_live
from benchtest.sim.lid import Lid
from benchtest.sim.network import GROUND
from benchtest.sim.twins.handler import Handler
from benchtest.sim.twins.keithley.tsp import TspTwin
from benchtest.sim.twins.person import Person
from benchtest.sim.twins.scope import Record, State
from benchtest.sim.twins.scpi import ScpiError, ScpiTwin
from benchtest.sim.twins.twin import Twin
from benchtest.sim.world import World

SETTINGS = tuple(field.name for field in fields(FaultSettings))
KINDS = (*SETTINGS, "lid_opened")  # which is only injected
# Seconds for which a kind holds, unless told otherwise. The rest strike one message.
LASTS = {
    "power_cycle": 2.0,
    "jam": 0.5,
    "lid_opened": 25.0,
    **dict.fromkeys(("dead", "held", "wrong_model", "wrong_language"), math.inf),
}
SENTINELS = (b"9.91e37", b"-9.9e37", b"+9.9E+37", b"199.999e99", b"nan")
STRANGER = b"KEITHLEY INSTRUMENTS,MODEL DMM6500,04000000,1.7.12b\n"

_READING = re.compile(r"measure\.(v|i|read)\(\)|:(MEAS|FETC|READ)[^;]*\?|TMPD\?", re.IGNORECASE)
_NUMBER = re.compile(rb"[+-]?\d+\.\d+([eE][+-]?\d+)?")
_WITH_STATUS = re.compile(rb"([+-]\d\.\d+E[+-]\d+,){2}")  # volts and amps, before a status word
_BLOCK = re.compile(rb"(?:^|(?<=[\n;]))#(\d)")
_RESET = re.compile(r"\*RST|(?<![\w.])reset\(\)", re.IGNORECASE)
_ARM = re.compile(r":(SING(LE)?|ACQ:STATE RUN)(;|$)", re.IGNORECASE)


@dataclass(eq=False)
class Fault:
    """It strikes the first message, from number `at` on, to which it can apply."""

    kind: str
    at: int
    instrument: str | None
    matching: str  # a regular expression that the message must hold
    seconds: float


class Faults:
    """Counts the messages to all instruments, from 1, and decides which of them a fault strikes."""

    def __init__(
        self,
        world: World,
        wired: Mapping[str, Fixture],
        twins: Mapping[str, Twin],
        settings: FaultSettings,
        seed: int,
    ) -> None:
        """`wired` has the fixture of each instrument."""
        self.world, self.random = world, Random(f"faults/{seed}")
        self.ports = {key: Port(self, key, twin, wired[key]) for key, twin in twins.items()}
        self.lid: Lid | None = None
        self.messages = 0
        self.waiting: list[Fault] = []
        self.struck: Counter[str] = Counter()
        self._shares: dict[str, float] = {}
        for kind in SETTINGS:
            value = getattr(settings, kind)
            if value and kind == "left_live":
                self.leave_live()
            elif value >= 1:
                self.inject(kind, at=int(value))
            elif value:
                self._shares[kind] = value

    def inject(
        self,
        kind: str,
        instrument: str | None = None,
        *,
        at: int = 0,
        matching: str = "",
        seconds: float | None = None,
    ) -> None:
        if kind not in KINDS or kind == "left_live":
            raise ValueError(f"{kind!r} is no fault of a message.")
        lasts = LASTS.get(kind, 0.0) if seconds is None else seconds
        self.waiting.append(Fault(kind, at, instrument, matching, lasts))

    def leave_live(self) -> None:
        self.struck["left_live"] += 1
        leave_live([(port.fixture, port.twin) for port in self.ports.values()])

    def mend(self) -> None:
        """End every fault that lasts, and drop those that have not struck."""
        self.waiting.clear()
        for port in self.ports.values():
            port.until.clear()

    def due(self, name: str, message: str) -> list[Fault]:
        self.messages += 1
        for kind, share in self._shares.items():
            if self.random.random() < share and all(fault.kind != kind for fault in self.waiting):
                self.inject(kind)
        if not self.waiting:
            return []
        return [
            fault
            for fault in self.waiting
            if fault.at <= self.messages
            and fault.instrument in (None, name)
            and re.search(fault.matching, message)
        ]

    def spend(self, fault: Fault) -> None:
        self.waiting.remove(fault)
        self.struck[fault.kind] += 1


class Port:
    """A twin as a transport meets it. An OSError from either method means that the connection is gone."""

    def __init__(self, faults: Faults, key: str, twin: Twin, fixture: Fixture) -> None:
        self._faults, self._key, self.twin, self.fixture = faults, key, twin, fixture
        self._late = b""
        self._trace: Record | None = None
        self.until: dict[str, float] = {}  # when each lasting fault ends
        self.ready_at = 0.0  # no reply arrives before this
        self._first_reply = 0.0  # seconds that the next reply is held back

    def suffers(self, *kinds: str) -> bool:
        return any(self._faults.world.now < self.until.get(kind, 0.0) for kind in kinds)

    def connect(self) -> None:
        self._late, settings = b"", self.twin.imperfections
        if "scope" in self.twin.places:
            self._first_reply = settings.scope_first_reply
        elif "smu1" in self.twin.places:
            self._first_reply = settings.smu_first_reply
        if self.suffers("held", "power_cycle"):
            raise ConnectionRefusedError("Connection refused")

    def handle(self, message: str) -> bytes:
        reply, seconds = self._handle(message), 0.0
        if reply:
            seconds, self._first_reply = self._first_reply, 0.0
        if self.twin.imperfections.reset_seconds and _RESET.search(message):
            seconds += self.twin.imperfections.reset_seconds
        if seconds:
            self.ready_at = max(self.ready_at, self._faults.world.now + seconds)
        return reply

    def _handle(self, message: str) -> bytes:
        due = self._faults.due(self._key, message)
        if not (due or self.until or self._late):
            return self.twin.handle(message)
        for fault in due:
            if (changed := self._before(fault, message)) is not None:
                self._faults.spend(fault)
                message, due = changed, []
                break
        late, self._late = self._late, b""
        reply = self._answer(message)
        for fault in due:
            # Meanwhile it may have struck a message of another site's.
            if fault in self._faults.waiting and (spoilt := self._after(fault, message, reply)) is not None:
                self._faults.spend(fault)
                if fault.kind == "dropped_reply":
                    raise ConnectionResetError("Connection reset by peer")
                return late + spoilt
        return late + reply

    def _answer(self, message: str) -> bytes:
        if self.suffers("dropped_link", "held", "power_cycle"):
            self.until.pop("dropped_link", None)
            raise ConnectionResetError("Connection reset by peer")
        if self.suffers("dead") or not message:
            return b""
        if self.suffers("wrong_model"):
            return STRANGER if message == "*IDN?" else b""
        if self.suffers("wrong_language") and message != "*IDN?":
            other = b"SCPI\n" if isinstance(self.twin, TspTwin) else b"TSP\n"
            return other if message == "*LANG?" else b""
        if self.suffers("jam") and message.startswith(("LOAD", "BIN")):
            return b"ERROR jammed\n"
        return self.twin.handle(message)

    def _before(self, fault: Fault, message: str) -> str | None:
        """What is left of the message, or None if this fault does not strike it on its way in."""
        kind, twin = fault.kind, self.twin
        acquirer: Any = getattr(twin, "acquirer", None)
        if kind == "refused":
            return self._refuse(message)
        if kind == "old_trace" and acquirer:
            self._trace = acquirer.record or self._trace  # it may be told to clear its screen first
            if self._trace and _ARM.search(message):
                acquirer.record = self._trace
                return _ARM.sub("", message).rstrip(";")
        if kind == "missed_trigger" and acquirer and acquirer.state in (State.ARMING, State.WAITING):
            acquirer.blind = True
            return message
        if kind in ("lead_left", "wrong_pin"):
            return self._slip(kind, message)
        if kind == "lid_opened":
            return message if self._open_lid(fault.seconds) else None
        if kind == "dropped_link":
            self.until[kind] = math.inf  # until the transport has been told
            return message
        if (
            kind not in LASTS
            or (kind == "jam" and not message.startswith(("LOAD", "BIN")))
            or (kind == "wrong_language" and not isinstance(twin, TspTwin | ScpiTwin))
        ):
            return None
        if kind == "power_cycle":
            self.lose_power()
        self.until[kind] = self._faults.world.now + fault.seconds
        return message

    def _open_lid(self, seconds: float) -> bool:
        """Only while a source is on, and where a switch can tell."""
        world, lid = self._faults.world, self._faults.lid
        if not lid or lid.is_open or not any(source.forces for source in world.sources):
            return False
        lid.move(is_open=True)
        world.after(seconds, lambda: lid.move(is_open=False))
        return True

    def _slip(self, kind: str, message: str) -> str | None:
        person, fixture = self.twin, self.fixture
        if not (isinstance(person, Person) and (move := person.real_move(message))):
            return None
        what, to = move
        if kind == "lead_left":
            person.forget(what)
        elif what in fixture.leads:
            places = [f"{pin}-{GROUND}" for pin in fixture.board.pins]
            wrong = [place for place in places if place not in (to, fixture.leads[what])]
            person.misplace(self._faults.random.choice(wrong), what)
        else:
            return None
        return message

    def _refuse(self, message: str) -> str | None:
        """The commands are not carried out, and only the error queue, if there is one, says so."""
        twin = self.twin
        if isinstance(twin, TspTwin):
            commands, found, rest = message.rpartition(" print(")
            if not found or "local " in commands or "print" in commands:
                return None
            twin.error(-222, "Data out of range")
            return f"print({rest}"
        if isinstance(twin, ScpiTwin):
            units = message.split(";")
            if all("?" in unit for unit in units):
                return None
            twin.queue_error(ScpiError(-222), message)
            return ";".join(unit for unit in units if "?" in unit)
        return None if "?" in message or isinstance(twin, Handler) else ""

    def lose_power(self) -> None:
        twin, fixture = self.twin, self.fixture
        if isinstance(twin, TspTwin | ScpiTwin):
            twin.reset()
        elif twin.name == "temperature":
            twin.handle("FLOW 0")
        for line in fixture.lines[twin.name].values():
            if line not in fixture.trigger_ends:  # which is shared
                line.release(keep=fixture)

    def _after(self, fault: Fault, message: str, reply: bytes) -> bytes | None:
        """What is left of the reply, or None if this fault does not strike it."""
        kind, random, block = fault.kind, self._faults.random, _BLOCK.search(reply)
        if not reply:
            return None
        if kind in ("no_reply", "late_reply", "dropped_reply"):
            self._late = reply if kind == "late_reply" else b""
            return b""
        if block:
            return _spoil_block(kind, reply, block)
        if kind == "crlf":
            return re.sub(rb"\r?\n", b"\r\n", reply)
        if kind == "garbled_reply":
            at = random.randrange(len(reply))
            return reply[:at] + random.choice((b"\xff\xfe", b"\x80")) + reply[at:]
        if kind == "sentinel" and _READING.search(message) and _NUMBER.search(reply):
            return _readings(message, reply, lambda _: random.choice(SENTINELS))
        if kind == "compliance":
            return _clamp(message, reply)
        return None


def _spoil_block(kind: str, reply: bytes, block: re.Match[bytes]) -> bytes | None:
    head, data = reply[: block.start()], reply[block.end() + int(block[1]) :]
    return {
        "short_block": reply[: -1 - len(data) // 2] + b"\n",
        "indefinite_block": head + b"#0" + data,
        "garbled_block": head + b"#?" + reply[block.end() :],
    }.get(kind)


def _clamp(message: str, reply: bytes) -> bytes | None:
    """The flag is up, beside any reading, which looks ordinary and is wrong."""
    queries = [unit for unit in message.split(";") if "?" in unit]
    if "TRIP?" in message:
        answers = reply.rstrip().split(b";", len(queries) - 1)
        pairs = zip(queries, answers, strict=False)
        flagged = b";".join(b"1" if "TRIP?" in query else answer for query, answer in pairs) + b"\n"
    elif "source.compliance" in message:
        flagged = reply.replace(b"false", b"true")
    elif _READING.search(message) and _WITH_STATUS.search(reply):
        bit = 1 << (3 if ":READ?" in queries else 1)  # a 2400's, or a B2900's
        flagged = re.sub(
            rb",([^,;]+);", lambda word: b",%+.6E;" % (int(float(word[1])) | bit), reply, count=1
        )
    else:
        return None
    return _readings(message, flagged, lambda value: b"%.6e" % (float(value) / 2))


def _readings(message: str, reply: bytes, change: Callable[[bytes], bytes]) -> bytes:
    """The reply with its readings changed."""
    count = 2 if _WITH_STATUS.search(reply) else 1
    return _NUMBER.sub(lambda n: change(n[0]), reply, count=count) if _READING.search(message) else reply
