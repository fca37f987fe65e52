"""Keysight InfiniiVision 1000 to 3000 X-Series, after their Programmer's Guides. Single records only."""

import math
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from benchtest.sim.twins.scope import (
    MIDDLE_CODE,
    Channel,
    Indices,
    Record,
    RunStopScope,
    Setup,
    Specification,
    State,
    channels_of,
    fine,
)
from benchtest.sim.twins.scpi import ScpiError, block, boolean, choice, command, number

FASTEST_SAMPLE = 1e-9
MESSAGE_SECONDS, MEASURE_SECONDS, WAVEFORM_SECONDS, POINT_SECONDS = 5e-3, 30e-3, 50e-3, 2.5e-6
SHORT_RECORD, MOST_RAW_POINTS = 1000, 2_000_000
NO_RESULT = "+9.9E+37"
RUN_BIT, WAIT_TRIGGER_BIT = 8, 32
REFERENCES = {"LEFT": 0.1, "CENT": 0.5, "RIGH": 0.9}  # share of the screen to their left
SLOPES = {"POS": True, "NEG": False, "EITH": None}


def _nr3(value: float) -> str:
    return f"{value:+.8E}"


class Series(NamedTuple):
    """Volts are at the input."""

    identity: str  # with the places of a model's kind, such as DSO, and of its number
    names: str
    gain: float
    timebase: float
    scales: tuple[float, float]
    wide_offset: float
    record_points: int
    has_50_ohms: bool = False


_OLD, _NEW = "AGILENT TECHNOLOGIES,{}-X {}", "KEYSIGHT TECHNOLOGIES,{}-X {}"
_3000A = "3012A 3014A 3024A 3032A 3034A 3052A 3054A 3102A 3104A"
SERIES = (
    Series(_NEW, "EDUX1002A EDUX1002G", 0.03, 50e-6, (500e-6, 10), 100, 50_000),
    Series(_NEW, "DSOX1102A DSOX1102G", 0.03, 50e-6, (500e-6, 10), 100, 62_500),
    Series(
        "KEYSIGHT TECHNOLOGIES,{}X{}",
        "EDUX1052A EDUX1052G DSOX1202A DSOX1202G DSOX1204A DSOX1204G",
        *(0.03, 50e-6, (500e-6, 10), 100, 62_500),
    ),
    Series(_OLD, "2002A 2004A 2012A 2014A 2022A 2024A", 0.03, 25e-6, (1e-3, 5), 50, 50_000),
    Series(_OLD, _3000A, 0.02, 25e-6, (1e-3, 5), 50, 62_500, has_50_ohms=True),
    Series(_NEW, _3000A.replace("A", "T") + " 3022T", 0.02, 1.6e-6, (1e-3, 5), 50, 62_500, has_50_ohms=True),
)


def _family() -> dict[str, dict[str, Any]]:
    """A bare number stands for both a DSOX and an MSOX."""
    return {
        f"Keysight {name}": {
            "series": series,
            "identity": series.identity.format(name[:3], name[4:]) + ",SIMULATED,02.12.2021071625",
            "suffixes": channels_of(int(name[-2])),
            "specification": Specification(series.gain, 0.1, 2e-3, 0.01, series.timebase),
        }
        for series in SERIES
        for entry in series.names.split()
        for name in ([f"DSOX{entry}", f"MSOX{entry}"] if entry[0].isdigit() else [entry])
    }


class InfiniiVision(RunStopScope):
    family: ClassVar = _family()
    series: ClassVar[Series]
    default_scale = 5.0
    table = (command(":TRIGger:FORCe")(lambda twin: twin.acquirer.force()),)

    def reset(self) -> None:
        super().reset()
        self.span, self.position, self.reference = 1e-3, 0.0, "CENT"
        self.sweep, self.source, self.slope = "AUTO", 1, "POS"
        self.levels = dict.fromkeys(self.suffixes, 0.0)
        self.measure_source = 1
        self.unsigned, self.points, self.points_mode = True, 1000, "NORM"

    def clear_status(self) -> None:
        super().clear_status()
        self.acquirer.armed_event = self.acquirer.trigger_event = False

    def cost(self, message: str) -> float:
        return MESSAGE_SECONDS

    # Acquiring

    def _start(self) -> None:
        self.free_running = False
        left = self.position - REFERENCES[self.reference] * self.span
        points = min(self.series.record_points, round(self.span / FASTEST_SAMPLE))
        setup = Setup(left, self.span, points, self.source, self.levels[self.source], SLOPES[self.slope])
        self.acquirer.single(self.channels, setup)

    @command(":SINGle")
    def _single(self) -> None:
        # So a second one, with no trigger between, raises no arm event.
        if self.acquirer.state is State.STOPPED:
            self._start()

    @command(":DIGitize")
    def _digitize(self, *sources: str) -> None:
        if wanted := [self.channel_number(source) for source in sources]:
            for n, channel in self.channels.items():
                channel.shown = n in wanted
        if self.sweep != "AUTO":  # the real one would block until a trigger, deaf to all but a device clear
            raise ScpiError(-221)
        self._start()
        while self.acquirer.state is not State.STOPPED:
            self.world.run_until(self.acquirer.next_event())
            self.acquirer.force()

    @command(":AER?")
    def _arm_event(self) -> str:
        event, self.acquirer.armed_event = self.acquirer.armed_event, False
        return f"{event:+d}"

    @command(":TER?")
    def _trigger_event(self) -> str:
        event, self.acquirer.trigger_event = self.acquirer.trigger_event, False
        return f"{event:+d}"

    @command(":OPERegister:CONDition?")
    def _condition(self) -> str:
        return f"{RUN_BIT * self._running + WAIT_TRIGGER_BIT * self.acquirer.armed_event:+d}"

    # Channels

    @command(":CHANnel<n>:PROBe")
    def _probe(self, n: int, text: str) -> None:
        channel, probe = self.channels[n], number(text, 0.1, 10_000)
        self.levels[n] *= probe / channel.probe
        channel.set_probe(probe)
        self._changed()

    @command(":CHANnel<n>:SCALe")
    def _scale(self, n: int, volts: str) -> None:
        channel = self.channels[n]
        finest, coarsest = self.series.scales
        channel.scale = fine(number(volts, finest * channel.probe, coarsest * channel.probe))
        limit = self._offset_limit(channel)
        channel.offset = min(max(channel.offset, -limit), limit)
        self._changed()

    @command(":CHANnel<n>:RANGe")
    def _range(self, n: int, volts: str) -> None:
        self._scale(n, repr(number(volts) / 8))

    @command(":CHANnel<n>:OFFSet")
    def _offset(self, n: int, volts: str) -> None:
        limit = self._offset_limit(self.channels[n])
        self.channels[n].offset = min(max(number(volts), -limit), limit)  # to the nearest legal value
        self._changed()

    def _offset_limit(self, channel: Channel) -> float:
        return (2.0 if channel.scale <= 0.2 * channel.probe else self.series.wide_offset) * channel.probe

    @command(":CHANnel<n>:IMPedance")
    def _impedance(self, n: int, kind: str) -> None:
        kinds = ("ONEMeg", "FIFTy") if self.series.has_50_ohms else ("ONEMeg",)
        self.channels[n].fifty_ohms = choice(kind, *kinds) == "FIFT"
        self._changed()

    @command(":CHANnel<n>:BWLimit")
    def _bandwidth_limit(self, n: int, state: str) -> None:
        boolean(state)  # nothing in the circuit is fast enough for it to matter

    @command(":CHANnel<n>:DISPlay?")
    def _get_display(self, n: int) -> str:
        return f"{self.channels[n].shown:d}"

    @command(":CHANnel<n>:PROBe?")
    def _get_probe(self, n: int) -> str:
        return _nr3(self.channels[n].probe)

    @command(":CHANnel<n>:SCALe?")
    def _get_scale(self, n: int) -> str:
        return _nr3(self.channels[n].scale)

    @command(":CHANnel<n>:OFFSet?")
    def _get_offset(self, n: int) -> str:
        return _nr3(self.channels[n].offset)

    # Timebase

    @command(":TIMebase:RANGe")
    def _timebase_range(self, seconds: str) -> None:
        self.span = fine(number(seconds, 50e-9, 500))
        self._changed()

    @command(":TIMebase:SCALe")
    def _timebase_scale(self, seconds: str) -> None:
        self._timebase_range(repr(number(seconds) * 10))

    @command(":TIMebase:POSition")
    def _timebase_position(self, seconds: str) -> None:
        self.position = number(seconds, -max(self.span, 200e-6), 500)
        self._changed()

    @command(":TIMebase:REFerence")
    def _timebase_reference(self, place: str) -> None:
        self.reference = choice(place, "LEFT", "CENTer", "RIGHt")
        self._changed()

    @command(":TIMebase:RANGe?")
    def _get_range(self) -> str:
        return _nr3(self.span)

    @command(":TIMebase:POSition?")
    def _get_position(self) -> str:
        return _nr3(self.position)

    # Trigger

    @command(":TRIGger:SWEep")
    def _sweep(self, sweep: str) -> None:
        self.sweep = choice(sweep, "AUTO", "NORMal")  # :SINGle waits for an edge with either

    @command(":TRIGger[:EDGE]:SOURce")
    def _source(self, source: str) -> None:
        self.source = self.channel_number(source)
        self._changed()

    @command(":TRIGger[:EDGE]:SLOPe")
    def _slope(self, slope: str) -> None:
        self.slope = choice(slope, "POSitive", "NEGative", "EITHer")
        self._changed()

    @command(":TRIGger[:EDGE]:LEVel")
    def _level(self, volts: str, source: str = "") -> None:
        n = self.channel_number(source) if source else self.source
        middle, reach = self.channels[n].offset, 6 * self.channels[n].scale
        self.levels[n] = number(volts, middle - reach, middle + reach)
        self._changed()

    @command(":TRIGger[:EDGE]:LEVel?")
    def _get_level(self) -> str:
        return _nr3(self.levels[self.source])

    # Measurements

    def _measuring(self, source: str) -> Record | None:
        if source:
            self.measure_source = self.channel_number(source)
        self.world.advance(MEASURE_SECONDS - MESSAGE_SECONDS)
        return self._measurement_record(self.measure_source)

    def _measurement_record(self, n: int) -> Record | None:
        record = self._recorded(n)
        if record and self.imperfections.infiniivision_short_record and record.points > SHORT_RECORD:
            interval = record.interval * record.points / SHORT_RECORD
            return replace(record, points=SHORT_RECORD, interval=interval)
        return record

    @command(":MEASure:TVALue?")
    def _time_at_value(self, volts: str, occurrence: str, source: str = "") -> str:
        level, nth = number(volts), int(number(occurrence))
        if nth == 0:
            raise ScpiError(-222)
        if record := self._measuring(source):
            times = record.crossings(self.measure_source, level, rising=nth > 0)
            if len(times) >= abs(nth):
                return f"{times[abs(nth) - 1]:+.11E}"
        return NO_RESULT

    @command(":MEASure:VAVerage?")
    def _average(self, interval: str, source: str = "") -> str:
        choice(interval, "DISPlay")
        if not (record := self._measuring(source)):
            return NO_RESULT
        return _nr3(record.mean(self.measure_source))

    # Waveforms

    @command(":WAVeform:UNSigned")
    def _unsigned(self, state: str) -> None:
        self.unsigned = boolean(state)

    @command(":WAVeform:POINts:MODE")
    def _points_mode(self, mode: str) -> None:
        self.points_mode = choice(mode, "NORMal", "RAW")

    @command(":WAVeform:POINts")
    def _points(self, count: str) -> None:
        most = MOST_RAW_POINTS if self.points_mode == "RAW" else self.series.record_points
        self.points = int(number(count, 100, most))

    def _transfer(self) -> tuple[Record, Indices]:
        """The record, and which of its samples are sent: it is thinned by a whole factor."""
        source = self._recorded if self.points_mode == "RAW" else self._measurement_record
        if not (record := source(self.waveform_source)):
            raise ScpiError(-230)
        return record, np.arange(0, record.points, math.ceil(record.points / self.points))

    @command(":WAVeform:PREamble?")
    def _preamble(self) -> str:
        record, indices = self._transfer()
        channel = record.inputs[self.waveform_source]
        x = f"{_nr3(record.interval * indices[1])},{_nr3(record.origin)},+0"
        y = f"{_nr3(channel.volts_per_code)},{_nr3(channel.offset)},{MIDDLE_CODE * self.unsigned:+d}"
        return f"+0,+0,{len(indices):+d},+1,{x},{y}"

    @command(":WAVeform:DATA?")
    def _data(self) -> bytes:
        record, indices = self._transfer()
        self.world.advance(WAVEFORM_SECONDS - MESSAGE_SECONDS + POINT_SECONDS * len(indices))
        codes = record.codes(self.waveform_source, indices)
        return block((codes if self.unsigned else codes ^ 0x80).tobytes(), digits=8)
