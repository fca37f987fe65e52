"""The Keithley 2600A and 2600B, from their reference manuals. The sources are "<name>.a" and "<name>.b"."""

import time
from collections.abc import Mapping
from functools import partial
from typing import Any, ClassVar

import numpy as np

from benchtest.sim.imperfections import Imperfections
from benchtest.sim.twins.keithley.series2600_buffer import Buffer, column_of
from benchtest.sim.twins.keithley.series2600_channel import SmuChannel
from benchtest.sim.twins.keithley.series2600_specs import (
    RATINGS_260X,
    RATINGS_261X,
    RATINGS_263X,
    RATINGS_2634,
    Ratings,
)
from benchtest.sim.twins.keithley.series2600_sweep import Sweep
from benchtest.sim.twins.keithley.series2600_triggers import DigitalLine, Events, TriggerTimer, whole
from benchtest.sim.twins.keithley.tsp import TspError, TspTwin, choice
from benchtest.sim.twins.twin import LINE_HERTZ
from benchtest.sim.world import Line, World

DAY = 86400
ASCII, REAL32, REAL64 = 1, 2, 3
CONSTANTS = {
    "format": {
        "ASCII": 1, "SREAL": 2, "REAL32": 2, "REAL": 3, "REAL64": 3, "DREAL": 3,
        "NORMAL": 0, "NETWORK": 0, "BIGENDIAN": 0, "SWAPPED": 1, "LITTLEENDIAN": 1,
    },
    "digio": {
        "TRIG_BYPASS": 0, "TRIG_FALLING": 1, "TRIG_RISING": 2, "TRIG_EITHER": 3, "TRIG_SYNCHRONOUSA": 4,
        "TRIG_SYNCHRONOUS": 5, "TRIG_SYNCHRONOUSM": 6, "TRIG_RISINGA": 7, "TRIG_RISINGM": 8,
    },
    "status.operation.sweeping": {"SMUA": 2, "SMUB": 4},
}  # fmt: skip
FIRMWARE = {"A": "2.0.4", "B": "3.2.2"}


class Series2600(TspTwin):
    family: ClassVar = {
        f"Keithley {model}": {"ratings": ratings, "letters": letters, "has_port": has_port}
        for models, ratings, letters, has_port in (
            ("2601A 2601B", RATINGS_260X, "a", True),
            ("2602A 2602B", RATINGS_260X, "ab", True),
            ("2604B", RATINGS_260X, "ab", False),
            ("2611A 2611B", RATINGS_261X, "a", True),
            ("2612A 2612B", RATINGS_261X, "ab", True),
            ("2614B", RATINGS_261X, "ab", False),
            ("2634B", RATINGS_2634, "ab", False),
            ("2635A 2635B", RATINGS_263X, "a", True),
            ("2636A 2636B", RATINGS_263X, "ab", True),
        )
        for model in models.split()
    }
    places = ("smu1", "smu2")
    ratings: Ratings
    letters: str
    has_port: bool

    def __init__(
        self,
        world: World,
        name: str,
        rng: np.random.Generator,
        imperfections: Imperfections,
        lines: Mapping[int, Line],
    ) -> None:
        super().__init__(world, name, rng, imperfections)
        number, series, serial = self.model.split()[1], self.model[-1], rng.integers(10**6)
        self.identity = f"Keithley Instruments Inc., Model {number}, SIM{serial:06d}, {FIRMWARE[series]}"
        self._events = events = Events(self)
        self._timers = [TriggerTimer(events, n) for n in range(1, 9)]
        self._lines = [DigitalLine(events, n, lines.get(n) or Line()) for n in range(1, 15) if self.has_port]
        self._bus_event = events.declare("trigger.EVENT_ID")
        for n in (1, 2) if series == "B" else ():
            event = events.declare(f"trigger.generator[{n}].EVENT_ID")
            self.function(f"trigger.generator[{n}].assert", partial(events.emit, event))
        self.channels = {letter: SmuChannel(self, letter, self.ratings) for letter in self.letters}
        # Days from today, so that the calendar never makes it overdue. None where no date is stored.
        self.calibration: dict[str, int | None] = {
            f"smu{letter}.cal.{key}": days
            for letter in self.letters
            for key, days in (("date", -30), ("due", 335))
        }
        self._sweeps: dict[str, Sweep] = {}
        for letter, channel in self.channels.items():
            self._sweeps[letter] = Sweep(channel, events, self._timers)
            self.function(f"smu{letter}.reset", partial(self._reset_channel, letter))
            for index in (1, 2):
                Buffer(self, channel.analog, f"smu{letter}.nvbuffer{index}", channel.require_idle)
        left = int(bool(imperfections.smu_left_prompting))
        self.reply_modes = {"prompts": left, "showerrors": left}  # a reset leaves them
        self.queue.extend([(-285, "TSP Syntax error at line 1: unexpected symbol")] * 2 * left)
        self._declare_commands()
        self.reset()

    def reply_modes_on(self) -> tuple[bool, bool]:
        return self.reply_modes["showerrors"] != 0, self.reply_modes["prompts"] != 0

    def reset(self) -> None:
        super().reset()
        self._settings = {"format.data": ASCII, "format.byteorder": 1, "digio.writeprotect": 0}
        for letter in self.channels:
            self._reset_channel(letter)
        for timer in self._timers:
            timer.reset()
        for line in self._lines:
            line.reset()

    def bus_trigger(self) -> None:
        self._events.emit(self._bus_event)

    def wait_complete(self) -> None:
        if not self.outwait(self._sweeping):
            raise TspError(-286, "TSP Runtime error: the sweep did not end")

    def _declare_commands(self) -> None:
        self._declare_table("format", data=(ASCII, REAL32, REAL64), byteorder=(0, 1))
        self._declare_table("status.operation.sweeping")
        for name in self.reply_modes:
            self.attribute(
                f"localnode.{name}", partial(self.reply_modes.get, name), partial(self._set_mode, name)
            )
        for name in self.calibration:
            self.attribute(name, partial(self._calibration_date, name))
        self.function("timer.measure.t", self.channels["a"].drift.uptime)
        self.attribute("localnode.linefreq", lambda: LINE_HERTZ)
        self.attribute("status.operation.sweeping.condition", self._sweeping)
        self.attribute("errorqueue.count", self.queue.__len__)
        self.function("errorqueue.clear", self.queue.clear)
        self.function("errorqueue.next", self._next_error)
        self.function("printbuffer", self._print_buffer, takes_handles=True)
        if self.has_port:
            self._declare_port()

    def _declare_table(self, table: str, **settings: Any) -> None:
        for name, value in CONSTANTS[table].items():
            self.constant(f"{table}.{name}", value)
        for name, allowed in settings.items():
            path = f"{table}.{name}"
            self.attribute(path, partial(self._get, path), partial(self._set, path, allowed))

    def _declare_port(self) -> None:
        self._declare_table("digio", writeprotect=range(2**14))
        self.function("digio.readbit", lambda n: int(not self._lines[whole(n, 1, 14) - 1].line.low))
        self.function("digio.readport", self._read_port)
        self.function("digio.writebit", lambda n, bit: self._write_line(whole(n, 1, 14) - 1, bit == 0))
        self.function("digio.writeport", self._write_port)

    def _reset_channel(self, letter: str) -> None:
        self._sweeps[letter].reset()
        self.channels[letter].reset()

    def _calibration_date(self, name: str) -> float:
        days = self.calibration[name]
        return 0 if days is None else (time.time() // DAY + days + 0.5) * DAY

    def _get(self, name: str) -> int:
        return self._settings[name]

    def _set(self, name: str, allowed: Any, value: object) -> None:
        self._settings[name] = int(choice(value, allowed))

    def _set_mode(self, name: str, value: object) -> None:
        self.reply_modes[name] = int(choice(value, (0, 1)))

    def _sweeping(self) -> int:
        return sum(2 << n for n, channel in enumerate(self.channels.values()) if channel.sweeping)

    def _next_error(self) -> tuple[int, str, int, int]:
        return (*self.queue.popleft(), 20, 1) if self.queue else (0, "Queue Is Empty", 0, 0)

    def _read_port(self) -> int:
        return sum(1 << n for n, digital in enumerate(self._lines) if not digital.line.low)

    def _write_port(self, data: object) -> None:
        port = whole(data, 0, 2**14 - 1)
        for n in range(14):
            self._write_line(n, not port >> n & 1)

    def _write_line(self, bit: int, low: bool) -> None:
        if not self._settings["digio.writeprotect"] >> bit & 1:
            self._lines[bit].write(low)

    def _print_buffer(self, first: object, last: object, table: object, *more: object) -> None:
        span = whole(first, -(2**31), 2**31), whole(last, -(2**31), 2**31)
        columns = [column_of(each, *span) for each in (table, *more)]
        if self._settings["format.data"] == ASCII:
            self.send(", ".join(map(self.format_number, np.ravel(columns, "F").tolist())).encode("ascii"))
        else:
            order = "<" if self._settings["format.byteorder"] else ">"
            size = "f4" if self._settings["format.data"] == REAL32 else "f8"
            self.send(b"#0" + np.array(columns, order + size).tobytes("F"))
