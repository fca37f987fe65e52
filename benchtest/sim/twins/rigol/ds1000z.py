"""Rigol DS1000Z and MSO1000Z, after the MSO1000Z/DS1000Z Programming Guide. Single records only."""

import math
from dataclasses import replace
from typing import ClassVar

import numpy as np

from benchtest.sim.twins.rigol.pace import MESSAGE_SECONDS, Paced, query
from benchtest.sim.twins.scope import (
    CODES_PER_DIVISION,
    MIDDLE_CODE,
    Channel,
    Record,
    Setup,
    Specification,
    State,
    channels_of,
    fine,
    nearest,
)
from benchtest.sim.twins.scpi import ScpiError, block, boolean, choice, command, fixed, number

MODELS = {
    "DS1054Z": 4,
    "DS1074Z": 4,
    "DS1104Z": 4,
    "MSO1074Z": 4,
    "MSO1104Z": 4,
    "DS1102Z-E": 2,
    "DS1202Z-E": 2,
}
DIVISIONS, SCREEN_POINTS, BLOCK_POINTS = 12, 1200, 250_000
DEPTHS, FASTEST_SAMPLE = (12_000, 120_000, 1_200_000, 12_000_000), 1e-9  # with one channel on
WAVEFORM_SECONDS, POINT_SECONDS = 200e-3, 2.5e-6
STALE_SECONDS = 0.09  # for which the status is still STOP after :SINGle
TD_SECONDS = 0.05  # for which it is still TD after the record's end
Y_REFERENCE = 127
NO_RESULT = "9.9E37"
RAW_STEP = 1.0332  # a code in memory over one on the screen, as in the guide's example of a preamble
SLOW_SWEEP = 0.2
SLOPES = {"POS": True, "NEG": False, "RFAL": None}
ONE_TWO_FIVE = [float(f"{step}e{power}") for power in range(-9, 4) for step in (1, 2, 5)]


class DS1000Z(Paced):
    """A Channel's offset is the middle of the screen: minus this maker's."""

    family: ClassVar = {
        f"Rigol {name}": {
            "identity": f"RIGOL TECHNOLOGIES,{name},SIMULATED,00.04.03.SP2",
            "suffixes": channels_of(count),
        }
        for name, count in MODELS.items()
    }
    specification = Specification(
        gain=0.03, offset_divisions=0.1, offset_volts=2e-3, offset_share=0.01, timebase=25e-6
    )
    no_error = '0,"No error"'

    def reset(self) -> None:
        super().reset()
        self.acquirer.trigger_event, self._stale_until = False, -math.inf
        self.vernier = dict.fromkeys(self.suffixes, False)
        self.bandwidth = dict.fromkeys(self.suffixes, "OFF")
        self.timebase, self.position, self.depth = 1e-6, 0.0, DEPTHS[0]
        self.source, self.slope, self.level = 1, "POS", 0.0
        self.mode, self.first, self.last = "NORM", 1, SCREEN_POINTS

    table = (
        command(":TFORce")(lambda twin: twin.acquirer.force()),
        fixed(":CHANnel<n>:INVert", "OFF", "0"),
        fixed(":TRIGger:COUPling", "DC"),
        # Each setting's query, in the guide's return format
        query(":CHANnel<n>:DISPlay?", lambda self, n: int(self.channels[n].shown)),
        query(":CHANnel<n>:PROBe?", lambda self, n: self.channels[n].probe),
        query(":CHANnel<n>:VERNier?", lambda self, n: int(self.vernier[n])),
        query(":CHANnel<n>:SCALe?", lambda self, n: self.channels[n].scale),
        query(":CHANnel<n>:OFFSet?", lambda self, n: -self.channels[n].offset),
        query(":CHANnel<n>:COUPling?", lambda self, n: "DC"),
        query(":CHANnel<n>:INVert?", lambda self, n: 0),
        query(":CHANnel<n>:BWLimit?", lambda self, n: self.bandwidth[n]),
        query(":ACQuire:TYPE?", lambda self: "NORM"),
        query(":ACQuire:MDEPth?", lambda self: self.depth // self._sharing),
        query(":TIMebase:MODE?", lambda self: "MAIN"),
        query(":TIMebase[:MAIN]:SCALe?", lambda self: self.timebase),
        query(":TIMebase[:MAIN]:OFFSet?", lambda self: self.position),
        query(":TRIGger:MODE?", lambda self: "EDGE"),
        query(":TRIGger:COUPling?", lambda self: "DC"),
        query(":TRIGger:EDGe:SOURce?", lambda self: f"CHAN{self.source}"),
        query(":TRIGger:EDGe:SLOPe?", lambda self: self.slope),
        query(":TRIGger:EDGe:LEVel?", lambda self: self.level),
        query(":WAVeform:SOURce?", lambda self: f"CHAN{self.waveform_source}"),
        query(":WAVeform:FORMat?", lambda self: "BYTE"),
        query(":WAVeform:MODE?", lambda self: self.mode),
        query(":WAVeform:STARt?", lambda self: self.first),
        query(":WAVeform:STOP?", lambda self: self.last),
    )

    # Acquiring

    @property
    def _sharing(self) -> int:
        return (1, 1, 2, 4, 4)[sum(channel.shown for channel in self.channels.values())]

    def _memory_seconds(self) -> float:
        """More than the screen, once the sample rate is at its highest."""
        return max(DIVISIONS * self.timebase, self.depth * FASTEST_SAMPLE)

    def _start(self) -> None:
        self.free_running = self.acquirer.trigger_event = False
        span, points = self._memory_seconds(), self.depth // self._sharing
        setup = Setup(self.position - span / 2, span, points, self.source, self.level, SLOPES[self.slope])
        self.acquirer.single(
            {n: replace(c, scale=c.scale * RAW_STEP) for n, c in self.channels.items()}, setup
        )

    @command(":SINGle")
    def _single(self) -> None:
        if not self._running:
            self._stale_until = self.world.now + STALE_SECONDS
        self._start()

    @command(":CLEar")
    def _clear(self) -> None:
        self.acquirer.record, self.acquirer.trigger_event = None, False

    @command(":TRIGger:STATus?")
    def _status(self) -> str:
        record, state = self.acquirer.record, self.acquirer.state
        if self.free_running:
            return "AUTO"
        if self.world.now < self._stale_until:
            return "STOP"
        if state is State.STOPPED and record and self.acquirer.trigger_event:
            ended = record.triggered_at + max(record.origin + record.points * record.interval, 0.0)
            return "TD" if self.world.now < ended + TD_SECONDS else "STOP"
        return {State.ARMING: "RUN", State.WAITING: "WAIT", State.TRIGGERED: "TD"}.get(state, "STOP")

    @command(":TRIGger:POSition?")
    def _trigger_position(self) -> str:
        record = self.acquirer.record
        if not (record and self.acquirer.trigger_event):
            return "-2"
        index = round(-record.origin / record.interval)
        return str(index if 0 <= index < record.points else -1)

    @command(":ACQuire:MDEPth")
    def _depth(self, points: str) -> None:
        if not self._running:
            raise ScpiError(-200, "Execution error")
        if (depth := number(points) * self._sharing) not in DEPTHS:
            raise ScpiError(-224)
        self.depth = int(depth)
        self._changed()

    # Channels

    @command(":CHANnel<n>:PROBe")
    def _probe(self, n: int, text: str) -> None:
        if (probe := number(text, 0.01, 1000)) not in ONE_TWO_FIVE:
            raise ScpiError(-224)
        self.channels[n].set_probe(probe)
        self._changed()

    @command(":CHANnel<n>:VERNier")
    def _vernier(self, n: int, state: str) -> None:
        self.vernier[n] = boolean(state)

    @command(":CHANnel<n>:SCALe")
    def _scale(self, n: int, text: str) -> None:
        channel = self.channels[n]
        volts = number(text, 1e-3 * channel.probe, 10 * channel.probe)
        scale = fine(volts) if self.vernier[n] else nearest(volts, ONE_TWO_FIVE)
        moved = channel.offset * scale / channel.scale  # the trace's zero keeps its place on the screen
        channel.scale = scale
        limit = self._offset_limit(channel)
        self._move(n, min(max(moved, -limit), limit))

    @command(":CHANnel<n>:OFFSet")
    def _offset(self, n: int, volts: str) -> None:
        limit = self._offset_limit(self.channels[n])
        self._move(n, -number(volts, -limit, limit))

    def _move(self, n: int, middle: float) -> None:
        self.channels[n].offset = middle
        low, high = self._level_range()
        self.level = min(max(self.level, low), high)
        self._changed()

    @staticmethod
    def _offset_limit(channel: Channel) -> float:
        return (2.0 if channel.scale < 0.5 * channel.probe else 100.0) * channel.probe

    @command(":CHANnel<n>:BWLimit")
    def _bandwidth_limit(self, n: int, kind: str) -> None:
        self.bandwidth[n] = choice(kind, "20M", "OFF")  # nothing in the circuit is fast enough to show it

    # Timebase

    @command(":TIMebase[:MAIN]:SCALe")
    def _timebase_scale(self, seconds: str) -> None:
        self.timebase = nearest(number(seconds, 5e-9, 50), ONE_TWO_FIVE)
        low, high = self._position_range()
        self.position = min(max(self.position, low), high)
        self._changed()

    @command(":TIMebase[:MAIN]:OFFSet")
    def _timebase_offset(self, seconds: str) -> None:
        pixel = self.timebase / 50
        self.position = round(number(seconds, *self._position_range()) / pixel) * pixel
        self._changed()

    def _position_range(self) -> tuple[float, float]:
        """That of a running scope: a stopped one pans further, but cannot record there."""
        return -self._memory_seconds() / 2, 1.0 if self.timebase < SLOW_SWEEP else 10 * self.timebase

    # Trigger

    @command(":TRIGger:EDGe:SOURce")
    def _source(self, source: str) -> None:
        self.source = self.channel_number(source)
        self._move(self.source, self.channels[self.source].offset)

    @command(":TRIGger:EDGe:SLOPe")
    def _slope(self, slope: str) -> None:
        self.slope = choice(slope, "POSitive", "NEGative", "RFALl")
        self._changed()

    @command(":TRIGger:EDGe:LEVel")
    def _level(self, volts: str) -> None:
        self.level = number(volts, *self._level_range())
        self._changed()

    def _level_range(self) -> tuple[float, float]:
        channel = self.channels[self.source]
        return channel.offset - 5 * channel.scale, channel.offset + 5 * channel.scale

    # Measurements

    @command(":MEASure:ITEM?")
    def _measure(self, item: str, source: str) -> str:
        choice(item, "VAVG")
        if not (record := self._recorded(n := self.channel_number(source))):
            return NO_RESULT
        volts, channel = record.mean(n), self.channels[n]
        return f"{volts:.6e}" if abs(volts - channel.offset) <= 4 * channel.scale else NO_RESULT

    # Waveforms

    @command(":WAVeform:MODE")
    def _mode(self, mode: str) -> None:
        self.mode = choice(mode, "NORMal", "RAW")

    def _point(self, text: str) -> int:
        return int(number(text, 1, self.depth // self._sharing if self.mode == "RAW" else SCREEN_POINTS))

    @command(":WAVeform:STARt")
    def _first(self, point: str) -> None:
        self.first = self._point(point)

    @command(":WAVeform:STOP")
    def _last(self, point: str) -> None:
        self.last = self._point(point)

    def _readable(self) -> tuple[Record, float]:
        """The record as the mode shows it, and the size of its codes over those in memory."""
        if not (record := self._recorded(self.waveform_source)):
            raise ScpiError(-230)
        if self.mode == "RAW":
            if self._running:
                raise ScpiError(-221)
            return record, 1.0
        left = self.position - DIVISIONS / 2 * self.timebase
        return replace(record, points=SCREEN_POINTS, origin=left, interval=self.timebase / 100), 1 / RAW_STEP

    @command(":WAVeform:PREamble?")
    def _preamble(self) -> str:
        record, size = self._readable()
        channel = record.inputs[self.waveform_source]
        step = channel.scale / CODES_PER_DIVISION * size
        x = f"{record.interval:.6e},{record.origin:.6e},0"
        y = f"{step:.6e},{round(-channel.offset / step)},{Y_REFERENCE}"
        return f"0,{2 * (self.mode == 'RAW')},{record.points},1,{x},{y}"

    @command(":WAVeform:DATA?")
    def _data(self) -> bytes:
        try:
            record, size = self._readable()
            if not self.first <= self.last <= min(record.points, self.first + BLOCK_POINTS - 1):
                raise ScpiError(-222)
        except ScpiError as error:
            self.queue_error(error, ":WAVeform:DATA?")
            return block(b"", digits=9)
        indices = np.arange(self.first - 1, self.last)
        self.world.advance(WAVEFORM_SECONDS - MESSAGE_SECONDS + POINT_SECONDS * len(indices))
        codes = (record.codes(self.waveform_source, indices).astype(float) - MIDDLE_CODE) / size + Y_REFERENCE
        return block(np.rint(codes).clip(0, 255).astype(np.uint8).tobytes(), digits=9)
