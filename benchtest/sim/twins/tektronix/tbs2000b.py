"""Tektronix TBS2000B, after the TBS2000B Series Programmer Manual. Single records only."""

import math
from typing import ClassVar

import numpy as np

from benchtest.sim.twins.scope import (
    Record,
    ScopeTwin,
    Setup,
    Specification,
    State,
    channels_of,
    fine,
    nearest,
)
from benchtest.sim.twins.scpi import ScpiError, block, boolean, choice, command, fixed, number

MESSAGE_SECONDS, MEASURE_SECONDS, WAVEFORM_SECONDS, POINT_SECONDS = 20e-3, 60e-3, 100e-3, 2.5e-6
STALE_SECONDS = 0.05  # for which the trigger's state is still SAVE after a start
RECORD_LENGTHS, FASTEST_SAMPLE = (1000, 2000, 20_000, 200_000, 2_000_000, 5_000_000), 1e-9
TIMEBASES = [float(f"{step}e{power}") for power in range(-9, 3) for step in (1, 2, 4)][1:-2]
POWER_ON, COMMAND_ERROR, EXECUTION_ERROR = 128, 32, 16  # in the event status register
STATES = {State.STOPPED: "SAVe", State.ARMING: "ARMed", State.WAITING: "REAdy", State.TRIGGERED: "TRIGger"}
NO_RESULT = 9.9e37


def _forced(text: str, low: float, high: float) -> float:
    """A number that is out of range is forced to a valid setting, with no error."""
    return min(max(number(text), low), high)


class TBS2000B(ScopeTwin):
    family: ClassVar = {
        f"Tektronix {name}": {
            "identity": f"TEKTRONIX,{name},SIMULATED,CF:91.1CT FV:v1.32.136; FPGA:v2.20;",
            "suffixes": channels_of(int(name[-2])),
        }
        for name in ("TBS2072B", "TBS2074B", "TBS2102B", "TBS2104B", "TBS2202B", "TBS2204B")
    }
    specification = Specification(
        gain=0.03, offset_divisions=0.1, offset_volts=1e-3, offset_share=0.01, timebase=25e-6
    )
    channel_prefix = "CH"
    # What the manual leaves open.
    record_divisions, start_resets_count = 15, True
    # *RST leaves these alone.
    headers = verbose = True
    event_status, event_mask = POWER_ON, 255
    _events: tuple[ScpiError, ...] = ()  # those that *ESR? has made readable
    table = (
        command(":SELect:CH<n>")(lambda twin, n, state: twin._show(n, state)),
        fixed(":ACQuire:MODe", "SAMple"),
        fixed(":CH<n>:COUPling", "DC"),
        fixed(":CH<n>:BANdwidth", "TWEnty", "FULl"),  # nothing in the circuit is fast enough to show it
        fixed(":HORizontal[:MAIn]:DELay:MODe", "ON", "1"),
        fixed(":TRIGger:A:TYPe", "EDGe"),
        fixed(":TRIGger:A:EDGE:COUPling", "DC"),
        fixed(":WFMOutpre:ENCdg", "BINary"),
    )

    def reset(self) -> None:
        super().reset()
        self.sequence = self.normal = False
        self.levels = dict.fromkeys(self.suffixes, 0.0)
        self.timebase, self.delay, self.length = 4e-6, 0.0, 2000
        self.source, self.rising = 1, True
        self.data_source, self.first, self.last, self.signed = 1, 1, 2500, True
        self.measure_source, self.measures_mean = 1, False
        self._uncounted, self._stale_until = self.acquirer.completed, -math.inf

    def cost(self, message: str) -> float:
        return MESSAGE_SECONDS

    def _execute(self, header: str, parameters: tuple[str, ...]) -> str | bytes | None:
        reply = super()._execute(header, parameters)
        if reply is None or header.startswith("*") or not self.headers:
            return reply
        label = header.removesuffix("?") + " "
        return label + reply if isinstance(reply, str) else label.encode("ascii") + reply

    @command(":HEADer")
    def _header(self, state: str) -> None:
        self.headers = boolean(state)

    @command(":VERBose")
    def _verbose(self, state: str) -> None:
        self.verbose = boolean(state)

    # Events

    def _next_error(self) -> str:
        """Overridden with no header, since there is no :SYSTem:ERRor?."""
        raise ScpiError(-113)

    def queue_error(self, error: ScpiError, cause: str) -> None:
        super().queue_error(error, cause)
        self.event_status |= self.event_mask & (COMMAND_ERROR if error.code > -200 else EXECUTION_ERROR)

    def clear_status(self) -> None:
        super().clear_status()
        self.event_status, self._events = 0, ()

    @command(":DESE")
    def _event_mask(self, mask: str) -> None:
        self.event_mask = int(_forced(mask, 0, 255))

    @command("*ESR?")
    def _event_status(self) -> str:
        status, events = self.event_status, tuple(self._queue)
        self.clear_status()
        self._events = events
        return str(status)

    @command(":ALLEv?")
    def _all_events(self) -> str:
        events, self._events = self._events, ()
        if events:
            return ",".join(f'{-event.code},"{event.text}; "' for event in events)
        if self._queue:
            return '1,"No events to report; new events pending *ESR?"'
        return '0,"No events to report; queue empty"'

    def wait_until_complete(self) -> None:
        if self.acquirer.state is not State.STOPPED:  # the real one would answer nothing until a trigger
            raise ScpiError(-221)

    # Acquiring

    def _start(self) -> None:
        span = max(self.record_divisions * self.timebase, self.length * FASTEST_SAMPLE)
        setup = Setup(
            self.delay - span / 2, span, self.length, self.source, self.levels[self.source], self.rising
        )
        self.acquirer.single(self.channels, setup)

    @command(":ACQuire:STATE")
    def _state(self, state: str) -> None:
        self.acquirer.stop()
        run = choice(state, "OFF", "ON", "RUN", "STOP", "0", "1") in ("ON", "RUN", "1")
        self.free_running = run and not self.sequence
        if run and self.sequence:
            if not self.normal:  # it would trigger itself, or roll
                raise ScpiError(-221)
            if self.start_resets_count:
                self._uncounted = self.acquirer.completed
            self._stale_until = self.world.now + STALE_SECONDS
            self._start()

    @command(":ACQuire:STATE?")
    def _get_state(self) -> str:
        return f"{self._running:d}"

    @command(":ACQuire:STOPAfter")
    def _stop_after(self, mode: str) -> None:
        self.sequence = choice(mode, "RUNSTop", "SEQuence") == "SEQ"

    @command(":ACQuire:NUMACq?")
    def _acquisitions(self) -> str:
        return str(self.acquirer.completed - self._uncounted)

    # Vertical

    @command(":CH<n>:PRObe:GAIN")
    def _probe_gain(self, n: int, gain: str) -> None:
        self.channels[n].set_probe(1 / _forced(gain, 1e-3, 1e3))
        self._changed()

    @command(":CH<n>:SCAle")
    def _scale(self, n: int, volts: str) -> None:
        channel = self.channels[n]
        channel.scale = fine(_forced(volts, 2e-3 * channel.probe, 5 * channel.probe))
        self._offset(n, repr(channel.offset))

    @command(":CH<n>:OFFSet")
    def _offset(self, n: int, volts: str) -> None:
        channel = self.channels[n]
        limit = (0.8 if channel.scale <= 0.2 * channel.probe else 20.0) * channel.probe
        channel.offset = _forced(volts, -limit, limit)
        self._level(n, repr(self.levels[n]))

    @command(":CH<n>:SCAle?")
    def _get_scale(self, n: int) -> str:
        return f"{self.channels[n].scale:.4E}"

    @command(":CH<n>:OFFSet?")
    def _get_offset(self, n: int) -> str:
        return f"{self.channels[n].offset:.4E}"

    @command(":CH<n>:POSition")
    def _position(self, n: int, divisions: str) -> None:
        number(divisions, 0, 0)

    # Horizontal

    @command(":HORizontal[:MAIn]:SCAle")
    def _timebase(self, seconds: str) -> None:
        self.timebase = nearest(_forced(seconds, TIMEBASES[0], TIMEBASES[-1]), TIMEBASES)
        self._delay(repr(self.delay))

    @command(":HORizontal:RECOrdlength")
    def _record_length(self, points: str) -> None:
        self.length = min(RECORD_LENGTHS, key=lambda length: abs(length - number(points)))
        self._changed()

    @command(":HORizontal[:MAIn]:DELay:TIMe")
    def _delay(self, seconds: str) -> None:
        pixel = self.timebase / 50
        self.delay = round(_forced(seconds, -15 * self.timebase, 5000) / pixel) * pixel
        self._changed()

    # Trigger

    @command(":TRIGger")
    def _force(self, action: str) -> None:
        choice(action, "FORCe")
        self.acquirer.force()

    @command(":TRIGger:STATE?")
    def _trigger_state(self) -> str:
        state = "SAVe" if self.world.now < self._stale_until else STATES[self.acquirer.state]
        state = "AUTO" if self.free_running else state
        return state.upper() if self.verbose else choice(state, state)

    @command(":TRIGger:A:MODe")
    def _trigger_mode(self, mode: str) -> None:
        self.normal = choice(mode, "AUTO", "NORMal") == "NORM"

    @command(":TRIGger:A:EDGE:SOUrce")
    def _source(self, source: str) -> None:
        self.source = self.channel_number(source)
        self._changed()

    @command(":TRIGger:A:EDGE:SLOpe")
    def _slope(self, slope: str) -> None:
        self.rising = choice(slope, "RISe", "FALL") == "RIS"
        self._changed()

    @command(":TRIGger:A:LEVel:CH<n>")
    def _level(self, n: int, volts: str) -> None:
        middle, scale = self.channels[n].offset, self.channels[n].scale
        divisions = (_forced(volts, middle - 4.9 * scale, middle + 4.9 * scale) - middle) / scale
        self.levels[n] = middle + round(divisions * 50) / 50 * scale
        self._changed()

    @command(":TRIGger:A:LEVel:CH<n>?")
    def _get_level(self, n: int) -> str:
        return f"{self.levels[n]:.4E}"

    # Measurements

    @command(":MEASUrement:IMMed:TYPe")
    def _measurement_type(self, kind: str) -> None:
        self.measures_mean = choice(kind, "MEAN", "PERIod") == "MEAN"

    @command(":MEASUrement:IMMed:SOUrce1")
    def _measurement_source(self, source: str) -> None:
        self.measure_source = self.channel_number(source)

    @command(":MEASUrement:IMMed:VALue?")
    def _value(self) -> str:
        self.world.advance(MEASURE_SECONDS - MESSAGE_SECONDS)
        record, channel = self._recorded(self.measure_source), self.channels[self.measure_source]
        volts = record.mean(self.measure_source) if record and self.measures_mean else NO_RESULT
        if volts != NO_RESULT and abs(volts - channel.offset) > 5 * channel.scale:
            # A warning, and no fault of the program's.
            self._queue.append(ScpiError(-547, "Measurement warning, Clipping positive/negative"))
            self.event_status |= self.event_mask & EXECUTION_ERROR
            volts = NO_RESULT
        return f"{volts:.4E}"

    # Waveforms

    @command(":DATa:SOUrce")
    def _data_source(self, source: str) -> None:
        self.data_source = self.channel_number(source)

    @command(":DATa:STARt")
    def _first(self, point: str) -> None:
        self.first = int(_forced(point, 1, RECORD_LENGTHS[-1]))

    @command(":DATa:STOP")
    def _last(self, point: str) -> None:
        self.last = int(_forced(point, 1, RECORD_LENGTHS[-1]))

    @command(":DATa:WIDth")
    def _width(self, size: str) -> None:
        number(size, 1, 1)

    @command(":WFMOutpre:BN_Fmt")
    def _binary_format(self, name: str) -> None:
        self.signed = choice(name, "RI", "RP") == "RI"

    def _transfer(self) -> tuple[Record, range]:
        if not (record := self._recorded(self.data_source)):
            raise ScpiError(-2244, "Waveform requested is not activated")
        first, last = sorted(min(point, record.points) for point in (self.first, self.last))
        return record, range(first - 1, last)

    @command(":WFMOutpre:NR_Pt?")
    def _points(self) -> str:
        return str(len(self._transfer()[1]))

    @command(":WFMOutpre:XINcr?")
    def _x_increment(self) -> str:
        return f"{self._transfer()[0].interval:.4E}"

    @command(":WFMOutpre:XZEro?")
    def _x_zero(self) -> str:
        record, sent = self._transfer()
        return f"{record.origin + sent[0] * record.interval:.9E}"

    @command(":WFMOutpre:YMUlt?")
    def _y_multiplier(self) -> str:
        return f"{self._transfer()[0].inputs[self.data_source].volts_per_code:.4E}"

    @command(":WFMOutpre:YZEro?")
    def _y_zero(self) -> str:
        return f"{self._transfer()[0].inputs[self.data_source].offset:.4E}"

    @command(":WFMOutpre:YOFf?")
    def _y_offset(self) -> str:
        self._transfer()
        return f"{0 if self.signed else 128:.4E}"

    @command(":CURVe?")
    def _curve(self) -> bytes:
        record, sent = self._transfer()
        self.world.advance(WAVEFORM_SECONDS - MESSAGE_SECONDS + POINT_SECONDS * len(sent))
        codes = record.codes(self.data_source, np.arange(sent.start, sent.stop))
        return block((codes ^ 0x80 if self.signed else codes).tobytes(), digits=len(str(len(sent))))
