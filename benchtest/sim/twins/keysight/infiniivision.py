"""Keysight DSOX1204G, after the InfiniiVision DSOX1204A/G Programmer's Guide. Single records only."""

import math

import numpy as np

from benchtest.sim.imperfections import Imperfections
from benchtest.sim.twins.scope import (
    CHANNELS,
    MIDDLE_CODE,
    Acquirer,
    Channel,
    Indices,
    Record,
    Setup,
    Specification,
    State,
    channel_number,
)
from benchtest.sim.twins.scpi import ScpiError, ScpiTwin, block, boolean, choice, command, number
from benchtest.sim.world import World

SPECIFICATION = Specification(
    gain=0.03, offset_divisions=0.1, offset_volts=2e-3, offset_share=0.01, timebase=50e-6
)
RECORD_POINTS, FASTEST_SAMPLE = 62_500, 1e-9
MESSAGE_SECONDS, MEASURE_SECONDS, WAVEFORM_SECONDS, POINT_SECONDS = 5e-3, 30e-3, 50e-3, 2.5e-6
NO_RESULT = "+9.9E+37"
RUN_BIT, WAIT_TRIGGER_BIT = 8, 32
REFERENCES = {"LEFT": 0.1, "CENT": 0.5, "RIGH": 0.9}  # share of the screen to their left
SLOPES = {"POS": True, "NEG": False, "EITH": None}


def _nr3(value: float) -> str:
    return f"{value:+.8E}"


def _fine(value: float) -> float:
    """Scales are rounded, with no error, to the fine steps of the knob."""
    return float(f"{value:.2e}")


def _modelled(text: str, only: str) -> str:
    """A setting of which the twin has only one value. It refuses the others rather than ignore them."""
    return choice(text, only)


class DSOX1204G(ScpiTwin):
    model, places = "Keysight DSOX1204G", ("scope",)

    identity = "KEYSIGHT TECHNOLOGIES,DSOX1204G,SIMULATED,02.12.2021071625"
    suffixes = CHANNELS

    def __init__(
        self, world: World, name: str, rng: np.random.Generator, imperfections: Imperfections
    ) -> None:
        super().__init__(world, name, rng, imperfections)
        self.acquirer = Acquirer(self, SPECIFICATION)
        self.reset()

    def reset(self) -> None:
        self.acquirer.stop()
        self.acquirer.record = None
        self.free_running = True
        self.channels = {n: Channel(scale=5.0, shown=n == 1) for n in CHANNELS}
        self.span, self.position, self.reference = 1e-3, 0.0, "CENT"
        self.sweep, self.source, self.slope = "AUTO", 1, "POS"
        self.levels = dict.fromkeys(CHANNELS, 0.0)
        self.measure_source = self.waveform_source = 1
        self.unsigned, self.points = True, 1000

    def clear_status(self) -> None:
        super().clear_status()
        self.acquirer.armed_event = self.acquirer.trigger_event = False

    def cost(self, message: str) -> float:
        return MESSAGE_SECONDS

    # Acquiring

    def _start(self) -> None:
        self.free_running = False
        left = self.position - REFERENCES[self.reference] * self.span
        points = min(RECORD_POINTS, round(self.span / FASTEST_SAMPLE))
        setup = Setup(left, self.span, points, self.source, self.levels[self.source], SLOPES[self.slope])
        self.acquirer.single(self.channels, setup)

    def _changed(self) -> None:
        if self.acquirer.state is not State.STOPPED:
            self._start()

    @command(":SINGle")
    def _single(self) -> None:
        if (
            self.acquirer.state is State.STOPPED
        ):  # so a second one with no trigger between raises no arm event
            self._start()

    @command(":RUN")
    def _run(self) -> None:
        self.acquirer.stop()
        self.free_running = True

    @command(":STOP")
    def _stop(self) -> None:
        self.acquirer.stop()
        self.free_running = False

    @command(":TRIGger:FORCe")
    def _force(self) -> None:
        self.acquirer.force()

    @command(":DIGitize")
    def _digitize(self, *sources: str) -> None:
        if wanted := [channel_number(source) for source in sources]:
            for n, channel in self.channels.items():
                channel.shown = n in wanted
        if self.sweep != "AUTO":  # the real one would block until a trigger, deaf to all but a device clear
            raise ScpiError(-221)
        self._start()
        while self.acquirer.state is not State.STOPPED:
            self.world.run_until(self.world.next_event())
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
        running = self.free_running or self.acquirer.state is not State.STOPPED
        return f"{RUN_BIT * running + WAIT_TRIGGER_BIT * self.acquirer.armed_event:+d}"

    @command(":ACQuire:TYPE")
    def _acquire_type(self, kind: str) -> None:
        _modelled(kind, "NORMal")

    # Channels

    @command(":CHANnel<n>:DISPlay")
    def _display(self, n: int, state: str) -> None:
        self.channels[n].shown = boolean(state)
        self._changed()

    @command(":CHANnel<n>:PROBe")
    def _probe(self, n: int, text: str) -> None:
        channel, probe = self.channels[n], number(text, 0.1, 10_000)
        self.levels[n] *= probe / channel.probe
        channel.set_probe(probe)
        self._changed()

    @command(":CHANnel<n>:SCALe")
    def _scale(self, n: int, volts: str) -> None:
        channel = self.channels[n]
        channel.scale = _fine(number(volts, 500e-6 * channel.probe, 10 * channel.probe))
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

    @staticmethod
    def _offset_limit(channel: Channel) -> float:
        return (2.0 if channel.scale <= 0.2 * channel.probe else 100.0) * channel.probe

    @command(":CHANnel<n>:COUPling")
    def _coupling(self, n: int, kind: str) -> None:
        _modelled(kind, "DC")

    @command(":CHANnel<n>:IMPedance")
    def _impedance(self, n: int, kind: str) -> None:
        choice(kind, "ONEMeg")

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

    @command(":TIMebase:MODE")
    def _timebase_mode(self, mode: str) -> None:
        _modelled(mode, "MAIN")

    @command(":TIMebase:RANGe")
    def _timebase_range(self, seconds: str) -> None:
        self.span = _fine(number(seconds, 50e-9, 500))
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

    @command(":TRIGger:MODE")
    def _trigger_mode(self, mode: str) -> None:
        _modelled(mode, "EDGE")

    @command(":TRIGger:SWEep")
    def _sweep(self, sweep: str) -> None:
        self.sweep = choice(sweep, "AUTO", "NORMal")  # :SINGle waits for an edge with either

    @command(":TRIGger[:EDGE]:SOURce")
    def _source(self, source: str) -> None:
        self.source = channel_number(source)
        self._changed()

    @command(":TRIGger[:EDGE]:SLOPe")
    def _slope(self, slope: str) -> None:
        self.slope = choice(slope, "POSitive", "NEGative", "EITHer")
        self._changed()

    @command(":TRIGger[:EDGE]:LEVel")
    def _level(self, volts: str, source: str = "") -> None:
        n = channel_number(source) if source else self.source
        middle, reach = self.channels[n].offset, 6 * self.channels[n].scale
        self.levels[n] = number(volts, middle - reach, middle + reach)
        self._changed()

    @command(":TRIGger[:EDGE]:LEVel?")
    def _get_level(self) -> str:
        return _nr3(self.levels[self.source])

    # Measurements

    def _recorded(self, n: int) -> Record | None:
        record = self.acquirer.record
        return record if record and n in record.inputs and self.channels[n].shown else None

    def _measuring(self, source: str) -> Record | None:
        if source:
            self.measure_source = channel_number(source)
        self.world.advance(MEASURE_SECONDS - MESSAGE_SECONDS)
        return self._recorded(self.measure_source)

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
        _modelled(interval, "DISPlay")
        if not (record := self._measuring(source)):
            return NO_RESULT
        return _nr3(record.mean(self.measure_source))

    # Waveforms

    @command(":WAVeform:SOURce")
    def _waveform_source(self, source: str) -> None:
        self.waveform_source = channel_number(source)

    @command(":WAVeform:FORMat")
    def _format(self, name: str) -> None:
        _modelled(name, "BYTE")

    @command(":WAVeform:UNSigned")
    def _unsigned(self, state: str) -> None:
        self.unsigned = boolean(state)

    @command(":WAVeform:POINts:MODE")
    def _points_mode(self, mode: str) -> None:
        _modelled(mode, "NORMal")

    @command(":WAVeform:POINts")
    def _points(self, count: str) -> None:
        self.points = int(number(count, 100, RECORD_POINTS))

    def _transfer(self) -> tuple[Record, Indices]:
        """The record, and which of its samples are sent: it is thinned by a whole factor."""
        if not (record := self._recorded(self.waveform_source)):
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
