"""Keithley DAQ6510 with a 7709 in each slot, in TSP: its relays, its DC voltmeter and its event log."""

import re
from collections.abc import Collection, Iterable, Mapping
from datetime import date, timedelta
from functools import lru_cache, partial
from typing import Any

import numpy as np
from lupa.lua51 import lua_type

from benchtest.sim.boards import Pair
from benchtest.sim.imperfections import Imperfections
from benchtest.sim.network import Resistor, voltage
from benchtest.sim.relay import Relay
from benchtest.sim.twins.keithley.tsp import TspError, TspTwin, choice, number
from benchtest.sim.twins.twin import LINE_HERTZ
from benchtest.sim.world import World

SLOTS = (1, 2)
SENSE, INPUT = 49, 50  # the backplane relays of rows 2 and 1
MEASURABLE = 16  # the crosspoints of rows 1 and 2
CHANNELS = tuple(100 * slot + n for slot in SLOTS for n in range(1, 51))
WHOLE_SLOTS = {"allslots": CHANNELS, "slot1": CHANNELS[:50], "slot2": CHANNELS[50:]}
RELAY_SECONDS, COMMAND_SECONDS = 3e-3, 20e-3

# One-year accuracy of each DC range, in percent of reading and percent of range.
ACCURACY = {
    0.1: (0.0030, 0.0035),
    1.0: (0.0030, 0.0006),
    10.0: (0.0025, 0.0005),
    100.0: (0.0040, 0.0006),
    1000.0: (0.0040, 0.0006),
}
OVERRANGE, OVERFLOW = 1.2, 9.9e37
RANGE_SECONDS = 2.5e-3

# The instrument prints its constants by name.
ON, OFF = "dmm.ON", "dmm.OFF"
AUTO, TEN_MEGOHMS = "dmm.IMPEDANCE_AUTO", "dmm.IMPEDANCE_10M"
FRONT, REAR = "dmm.TERMINALS_FRONT", "dmm.TERMINALS_REAR"
DC_VOLTAGE, CLOSED = "dmm.FUNC_DC_VOLTAGE", "channel.IND_CLOSED"
PROMPTS, NO_PROMPTS = "localnode.ENABLE", "localnode.DISABLE"
SEVERITIES = {"ERROR": 1, "WARN": 2, "INFO": 4, "ALL": 7}

_DEFAULTS = {
    "func": DC_VOLTAGE,
    "range": 1000.0,
    "autorange": ON,
    "nplc": 1,
    "autozero.enable": ON,
    "inputimpedance": TEN_MEGOHMS,
}


class DAQ6510(TspTwin):
    """`rows` and `columns` give the nodes wired to the cards, by slot and number."""

    model, places = "Keithley DAQ6510", ("matrix",)

    identity = "KEITHLEY INSTRUMENTS,MODEL DAQ6510,00000000,1.7.12b"
    default_precision = 0  # automatic

    def __init__(
        self,
        world: World,
        name: str,
        rng: np.random.Generator,
        imperfections: Imperfections,
        rows: Mapping[tuple[int, int], Pair],
        columns: Mapping[tuple[int, int], Pair],
    ) -> None:
        super().__init__(world, name, rng, imperfections)
        self._input = f"{name}.input.hi", f"{name}.input.lo"
        self.terminals = REAR  # a switch on the front panel
        self.verified = date.today() - timedelta(30)
        self.closures = dict.fromkeys(CHANNELS, 0)  # these outlive reset()
        self.wire(rows, columns)
        self._range_errors = {
            full_scale: (self.within(gain / 100), self.within(offset / 100 * full_scale))
            for full_scale, (gain, offset) in ACCURACY.items()
        }
        self._measure: dict[str, Any] = {}
        self._localnode: dict[str, Any] = {"prompts": NO_PROMPTS, "showevents": 0}  # these outlive reset()
        if imperfections.daq_left_prompting:
            self._localnode.update(prompts=PROMPTS, showevents=SEVERITIES["ALL"])
            self.queue.append((-285, "TSP Syntax error at line 1: unexpected symbol near `0'"))
        self._declare_commands()
        self.reset()

    def _declare_commands(self) -> None:
        for name in (ON, OFF, AUTO, TEN_MEGOHMS, FRONT, REAR, DC_VOLTAGE, CLOSED, PROMPTS, NO_PROMPTS):
            self.constant(name, name)
        for name, bits in SEVERITIES.items():
            self.constant(f"eventlog.SEV_{name}", bits)
        for slot in SLOTS:
            self.constant(f"slot[{slot}].idn", f"7709,6x8 Matrix,01.00a,000000{slot}")
        for key, allowed in (("prompts", [PROMPTS, NO_PROMPTS]), ("showevents", range(8))):
            put = partial(self._set_localnode, key, allowed)
            self.attribute(f"localnode.{key}", partial(self._localnode.get, key), put)
        self.function("eventlog.clear", self.queue.clear)
        self.function("eventlog.getcount", lambda kinds=7: len(self.queue) if _has_errors(kinds) else 0)
        self.function("eventlog.next", self._next_event)
        self.function("channel.multiple.close", lambda listed: self._move(_channels(listed), True))
        self.function("channel.multiple.open", lambda listed: self._move(_channels(listed), False))
        self.function("channel.open", lambda listed: self._move(_channels(listed, slots=True), False))
        self.function("channel.getclose", self._get_close)
        self.function("channel.getstate", self._get_state)
        self.function("channel.getcount", self._get_count)
        self.attribute("cal.verify.date", lambda: f"{self.verified:%b %d %Y} 12:00:00.000")
        self.attribute("dmm.terminals", lambda: self.terminals)
        self.function("dmm.measure.read", self._read)
        for key in _DEFAULTS:
            self.attribute(f"dmm.measure.{key}", partial(self._measure.get, key), partial(self._set, key))

    def reset(self) -> None:
        super().reset()
        self._move(CHANNELS, False)
        self._measure.update(_DEFAULTS)
        self._load_input()

    # Switching

    def wire(self, rows: Mapping[tuple[int, int], Pair], columns: Mapping[tuple[int, int], Pair]) -> None:
        """Connect the cards, while every relay is open."""
        self._rows, self._columns = rows, columns
        self.relays = {channel: self._relay(channel) for channel in CHANNELS}

    def _relay(self, channel: int) -> Relay:
        def wired(wiring: Mapping[tuple[int, int], Pair], kind: str, n: int) -> Pair:
            spare = f"{self.name}.slot{slot}.{kind}{n}"
            return wiring.get((slot, n), (f"{spare}.hi", f"{spare}.lo"))

        slot, n = divmod(channel, 100)
        if n == INPUT:
            near, far = wired(self._rows, "row", 1), self._input
        elif n == SENSE:
            near, far = wired(self._rows, "row", 2), (f"{self.name}.sense.hi", f"{self.name}.sense.lo")
        else:
            row, column = divmod(n - 1, 8)
            near, far = wired(self._rows, "row", row + 1), wired(self._columns, "column", column + 1)
        ohms = self.imperfections.matrix_path_ohms / 2
        poles = [Resistor(a, b, ohms) for a, b in zip(near, far, strict=True) if a != b]
        return Relay(self.world, f"{self.name} {channel}", poles)

    def _move(self, channels: Iterable[int], closed: bool) -> None:
        moving = {n: self.relays[n] for n in channels if self.relays[n].closed != closed}
        if moving:
            self.world.advance(min(RELAY_SECONDS * len(moving), COMMAND_SECONDS))
        for n, relay in moving.items():
            relay.move(closed)
            self.closures[n] += closed

    def _get_count(self, listed: object) -> Any:
        """A table, as the manual's example prints. Its text speaks of a string with commas."""
        counts = [self.closures[n] for n in _channels(listed, slots=True)]
        if self.imperfections.daq_counts_as_text:
            return ",".join(map(str, counts))
        return self._lua.table_from(counts)

    def _get_close(self, listed: object = "allslots") -> Any:
        relays = self.relays
        closed = [n for n in _channels(listed, slots=True) if relays[n].closed]
        if self.imperfections.daq_hides_backplane:
            closed = [n for n in closed if n % 100 <= MEASURABLE]
        return self._lua.table_from(closed) if closed else None

    def _get_state(self, listed: object = "allslots") -> Any:
        channels = _channels(listed, slots=True)
        return self._lua.table_from([CLOSED if self.relays[n].closed else 0 for n in channels])

    # Measuring

    def _set(self, key: str, value: object) -> None:
        if key == "range":
            span = abs(number(value, -1000, 1000))
            value = next(full_scale for full_scale in ACCURACY if span <= full_scale)
            self._measure["autorange"] = OFF
            if value != self._measure["range"]:
                self.world.advance(RANGE_SECONDS)
        elif key == "nplc":
            number(value, 0.0005, 12)
        else:
            choice(value, {"func": [DC_VOLTAGE], "inputimpedance": [AUTO, TEN_MEGOHMS]}.get(key, [ON, OFF]))
        if key == "func" and self.imperfections.daq_function_opens:
            self._move(CHANNELS, False)
        self._measure[key] = value
        self._load_input()

    def _load_input(self) -> None:
        high = self._measure["inputimpedance"] == AUTO and self._measure["range"] <= 10
        self.world.place(self, [Resistor(*self._input, 1e10 if high else 1e7)])

    def _read(self) -> float:
        settings, signal = self._measure, voltage(*self._input)
        connected = self.terminals == REAR  # nothing is plugged into the front
        if settings["autorange"] == ON:
            present = abs(self.world.value(signal)) * connected
            settings["range"] = next((r for r in ACCURACY if present <= r * OVERRANGE), max(ACCURACY))
            self._load_input()
        full_scale, nplc = settings["range"], settings["nplc"]
        aperture = nplc / LINE_HERTZ
        self.world.advance(aperture)
        volts = self.world.mean(signal, aperture) * connected
        self.world.advance((aperture + 7e-5) * (3 if settings["autozero.enable"] == ON else 1) - aperture)
        gain, offset = self._range_errors[full_scale]
        reading = volts * (1 + gain) + offset + self.rng.normal(0, self.noise_rms(full_scale, nplc))
        return OVERFLOW if abs(reading) > full_scale * OVERRANGE else float(reading)

    # Replies

    def _set_localnode(self, key: str, allowed: Collection[object], value: object) -> None:
        self._localnode[key] = choice(value, allowed)

    def reply_modes_on(self) -> tuple[bool, bool]:
        node = self._localnode
        return bool(int(node["showevents"]) & SEVERITIES["ERROR"]), node["prompts"] == PROMPTS

    def _next_event(self, kinds: object = 7) -> tuple[object, ...]:
        if not (_has_errors(kinds) and self.queue):
            return 0, "No error", 0, 0, 0, 0
        seconds, fraction = divmod(self.world.now, 1)
        return *self.queue.popleft(), 1, 0, int(seconds), int(fraction * 1e9)

    def _common(self, command: str) -> None:
        if command == "*LANG?":
            self.send(b"TSP")
        else:
            super()._common(command)

    def format_number(self, value: float) -> str:
        return super().format_number(value) if self.precision else f"{value:.11g}"

    def _text(self, value: Any) -> str:
        if lua_type(value) == "table":
            return ", ".join(f"[{key}]={self._text(item)}" for key, item in value.items())
        return super()._text(value)

    def _set_precision(self, digits: object) -> None:
        if digits == 0:
            self.precision = 0
        else:
            super()._set_precision(digits)


def channel_number(slot: int, row: int, column: int) -> int:
    return 100 * slot + 8 * (row - 1) + column


def _has_errors(kinds: object) -> bool:
    """Whether an event type takes in errors, which are the only events here."""
    return bool(int(number(kinds, 1, 7)) & SEVERITIES["ERROR"])


@lru_cache(maxsize=1024)
def _channels(listed: object, *, slots: bool = False) -> tuple[int, ...]:
    """A list such as "101, 110:112". Only some commands take whole slots."""
    if not isinstance(listed, str):
        raise TspError(-286, "TSP Runtime error: a channel list was expected")
    channels: list[int] = []
    for item in map(str.strip, listed.split(",")):
        if slots and item in WHOLE_SLOTS:
            channels += WHOLE_SLOTS[item]
            continue
        ends = [int(end) for end in item.split(":")] if re.fullmatch(r"\d{3}(:\d{3})?", item) else []
        if not ends or ends[0] > ends[-1] or any(end not in CHANNELS for end in ends):
            raise TspError(1115, f"Parameter error: invalid channel list {listed}")
        channels += ends if len(ends) == 1 else [n for n in CHANNELS if ends[0] <= n <= ends[1]]
    return tuple(channels)
