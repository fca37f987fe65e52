"""The Keysight B2900 series, as its manuals describe it. The sources are "<name>.a" and "<name>.b"."""

import inspect
import re
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any, ClassVar

import numpy as np

from benchtest.sim.imperfections import Imperfections
from benchtest.sim.twins.keysight import b2900_channel, b2900_trigger
from benchtest.sim.twins.keysight.b2900_channel import Output, Setting, conflict, one_of, only
from benchtest.sim.twins.keysight.b2900_format import Formats, printed
from benchtest.sim.twins.keysight.b2900_trigger import MOST_POINTS, Acquire, Action, Transient, elements
from benchtest.sim.twins.scpi import Method, ScpiError, boolean, choice, command, number
from benchtest.sim.twins.smu import RangeSpec
from benchtest.sim.twins.twin import LINE_HERTZ
from benchtest.sim.world import Line, World

ACTIONS = {":TRANsient": slice(0, 1), ":ACQuire": slice(1, 2), "[:ALL]": slice(0, 2)}
IDLE_BITS = {1: (1, 4), 2: (7, 10)}  # of each channel's transient and acquire systems
TRIGGER_LATENCY, TIMER_ACCURACY = 5e-6, 50e-6
PIN = "[:SOURce]:DIGital:EXTernal<n>"


class Pin:
    """A digital line. Its set-up outlives a reset."""

    def __init__(self, twin: "B2900", index: int, line: Line) -> None:
        self._twin, self._name, self.line = twin, f"EXT{index}", line
        self.function, self.positive = ("HVOL", True) if index == 14 else ("DINP", False)
        self.position, self.width = "BOTH", 100e-6
        self.bit = self._pulsing = False
        line.listeners.append(self._edge)
        self.drive()

    def drive(self) -> None:
        active = {"DIO": self.bit, "TOUT": self._pulsing, "HVOL": False}.get(self.function)
        self.line.pull(self, active is not None and active != self.positive)

    def signal(self, position: str) -> None:
        if self.function == "TOUT" and self.position in (position, "BOTH") and not self._pulsing:
            self._pulse(True)
            self._twin.world.after(self.width, partial(self._pulse, False))

    def _pulse(self, pulsing: bool) -> None:
        self._pulsing = pulsing
        self.drive()

    def _edge(self, low: bool) -> None:
        if self.function == "TINP" and low != self.positive:
            self._twin.world.after(TRIGGER_LATENCY, partial(self._twin.announce, self._name))


def _parsed(setting: Setting, texts: tuple[str, ...]) -> Any:
    if len(texts) > 1 and not inspect.getfullargspec(setting.parse).varargs:
        raise ScpiError(-108)
    return setting.parse(*texts)


def _table_commands() -> Iterator[Method]:
    """Methods for the commands that differ only in the setting or the trigger system that they name."""

    def output_setting(key: str, setting: Setting) -> Iterator[Method]:
        headers = setting.header.split("|")
        yield command(*headers)(
            lambda twin, n, text, *more: twin.change(n, key, _parsed(setting, (text, *more)))
        )
        yield command(*(f"{header}?" for header in headers))(
            lambda twin, n: printed(twin.output(n).settings[key])
        )

    def trigger_setting(key: str, setting: Setting, word: str, part: slice) -> Method:
        def method(twin: "B2900", n: int, text: str) -> None:
            value = setting.parse(text)
            for action in list(twin.idle_actions(n))[part]:
                action.settings[key] = value

        return command(setting.header.replace("@", word))(method)

    def runs(word: str, part: slice) -> Iterator[Method]:
        yield command(f":INITiate[:IMMediate]{word}")(lambda twin, listed="(@1)": twin.initiate(listed, part))
        yield command(f":ABORt{word}")(lambda twin, listed="(@1)": twin.abort(listed, part))

    for key, setting in b2900_channel.SETTINGS.items():
        yield from output_setting(key, setting)
    for word, part in ACTIONS.items():
        yield from runs(word, part)
        yield from (trigger_setting(*item, word, part) for item in b2900_trigger.SETTINGS.items())


class B2900(Formats):
    family: ClassVar = {
        f"Keysight {model}{series}": {
            "identity": f"{maker} Technologies,{model}{series},SIM0000001,{firmware}",
            "specs": specs,
            "letters": letters,
        }
        for model, specs, letters in (
            ("B2901", b2900_channel.SPECS_290X, "a"),
            ("B2902", b2900_channel.SPECS_290X, "ab"),
            ("B2911", b2900_channel.SPECS_291X, "a"),
            ("B2912", b2900_channel.SPECS_291X, "ab"),
        )
        for series, maker, firmware in (("A", "Agilent", "2.0.1225.1717"), ("B", "Keysight", "5.0.2029.1911"))
    }
    places = ("smu1", "smu2")
    specs: Mapping[str, Sequence[RangeSpec]]
    letters: str
    suffixes = range(1, 15)
    table = tuple(_table_commands())

    def __init__(
        self,
        world: World,
        name: str,
        rng: np.random.Generator,
        imperfections: Imperfections,
        lines: Mapping[int, Line],
    ) -> None:
        super().__init__(world, name, rng, imperfections)
        self._pins = {n: Pin(self, n, lines.get(n) or Line()) for n in range(1, 15)}
        self._outputs = {
            n: Output(self, f"{name}.{letter}", self.specs) for n, letter in enumerate(self.letters, 1)
        }
        if 2 in self._outputs:
            self._outputs[1].other, self._outputs[2].other = self._outputs[2], self._outputs[1]
        pace = 1 + self.within(TIMER_ACCURACY)
        self._actions = {
            n: (Transient(output, pace, self._signal), Acquire(output, pace, self._signal))
            for n, output in self._outputs.items()
        }
        self._every_action = [action for pair in self._actions.values() for action in pair]
        self.reset()
        if imperfections.b2900_formats_left:
            self.leave_formats()

    def reset(self) -> None:
        for action in self._every_action:
            action.reset()
        for output in self._outputs.values():
            output.reset()
        super().reset()

    def wait_until_complete(self) -> None:
        self._wait_for(self._every_action)

    def _wait_for(self, actions: Sequence[Action]) -> None:
        if not self.outwait(lambda: any(action.state != "idle" for action in actions)):
            raise ScpiError(-214, "Trigger deadlock")

    # Channels

    def output(self, n: int) -> Output:
        if n not in self._outputs:
            raise ScpiError(-114)
        return self._outputs[n]

    def idle_actions(self, n: int) -> tuple[Transient, Acquire]:
        self.output(n)
        if any(action.state != "idle" for action in self._actions[n]):
            raise conflict("the trigger system is running")
        return self._actions[n]

    def change(self, n: int, key: str, value: Any) -> None:
        output = self.output(n)
        if (key, value) == ("on", False):
            self.abort(f"(@{n})", slice(2))
        self.idle_actions(n)
        output.change(key, value)

    @command(":SENSe<n>:FUNCtion[:ON]")
    def _measure_too(self, n: int, first: str, *more: str) -> None:
        self.idle_actions(n)
        for text in (first, *more):
            if not (quoted := re.fullmatch(r"""(["'])(\w+)(:DC)?\1""", text, re.IGNORECASE)):
                raise ScpiError(-104)
            self._outputs[n].measured.add("V" if choice(quoted[2], "VOLTage", "CURRent") == "VOLT" else "A")

    @command(":SENSe<n>:FUNCtion:OFF:ALL")
    def _measure_nothing(self, n: int) -> None:
        self.idle_actions(n)
        self._outputs[n].measured.clear()

    @command(":SENSe<n>:CURRent[:DC]:PROTection:TRIPped?")
    def _current_tripped(self, n: int) -> str:
        return printed(self.output(n).quantity == "V" and self.output(n).analog.source.clamped)

    @command(":SENSe<n>:VOLTage[:DC]:PROTection:TRIPped?")
    def _voltage_tripped(self, n: int) -> str:
        return printed(self.output(n).quantity == "A" and self.output(n).analog.source.clamped)

    @command("[:SOURce<n>]:TOUTput[:STATe]", ":SENSe<n>:TOUTput[:STATe]")
    def _action_signals(self, n: int, text: str) -> None:
        self.output(n)
        only(boolean, False)(text)

    @command(":SYSTem:LFRequency?")
    def _line_frequency(self) -> str:
        return f"{LINE_HERTZ:+.0f}"

    # Triggers

    def _channels(self, listed: str) -> list[int]:
        if not re.fullmatch(r"\(@(1|2|1[,:]2|2[,:]1)\)", listed) or (
            "2" in listed and 2 not in self._outputs
        ):
            raise ScpiError(-224)
        return [n for n in (1, 2) if str(n) in listed]

    def _listed(self, listed: str, part: slice = slice(2)) -> list[Action]:
        return [action for n in self._channels(listed) for action in list(self._actions[n])[part]]

    def initiate(self, listed: str, part: slice) -> None:
        try:
            for action in self._listed(listed, part):
                action.initiate()
        finally:
            self.announce("AINT")

    def abort(self, listed: str, part: slice) -> None:
        for action in self._listed(listed, part):
            action.abort()

    def announce(self, source: str) -> None:
        for action in self._every_action:
            action.hear(source)

    def _signal(self, pin: str, position: str) -> None:
        self._pins[int(pin.removeprefix("EXT"))].signal(position)

    @command("*TRG")
    def _bus_trigger(self) -> None:
        self.announce("BUS")

    @command(":STATus:OPERation:CONDition?")
    def _condition(self) -> str:
        pairs = (pair for n, both in self._actions.items() for pair in zip(IDLE_BITS[n], both, strict=True))
        return self._register(sum(1 << bit for bit, action in pairs if action.state == "idle"))

    # Readings

    @command(":MEASure?")
    def _spot(self, listed: str = "(@1)") -> bytes:
        """Switches the output on, whatever :OUTPut:ON:AUTO says."""
        rows = []
        for n in self._channels(listed):
            self.idle_actions(n)
            output = self._outputs[n]
            if output.settings["shape"] == "PULS" or not output.measured:
                raise conflict("a spot measurement needs DC output and a measurement function")
            if not output.settings["on"]:
                output.change("on", True)
            meters = {unit: output.meter(unit) for unit in sorted(output.measured)}
            self.world.advance(output.settings["nplc"] / LINE_HERTZ)
            values = {unit: np.array([meter.just_ended()]) for unit, meter in meters.items()}
            clamped = np.array([float(output.analog.source.clamped)])
            rows.append(self._rows(elements(output.quantity, values, np.array([self.world.now]), clamped)))
        return self._data(np.hstack(rows))

    def _trace(self, n: int, *, to_change: bool = False) -> Acquire:
        self.output(n)
        trace = self._actions[n][1]
        if to_change and (trace.feeding or trace.state != "idle"):
            raise conflict("the trace buffer is being written")
        return trace

    @command(":TRACe<n>:FEED:CONTrol")
    def _feed_control(self, n: int, text: str) -> None:
        feeding = choice(text, "NEXT", "NEVer") == "NEXT"
        self.idle_actions(n)[1].feeding = feeding

    @command(":TRACe<n>:FEED")
    def _feed(self, n: int, text: str) -> None:
        self._trace(n, to_change=True)
        only(one_of("SENSe", "MATH", "LIMit"), "SENS")(text)

    @command(":TRACe<n>:TSTamp:FORMat")
    def _stamps(self, n: int, text: str) -> None:
        self._trace(n)
        only(one_of("ABSolute", "DELTa"), "ABS")(text)

    @command(":TRACe<n>:CLEar")
    def _clear_trace(self, n: int) -> None:
        self._trace(n, to_change=True).clear()

    @command(":TRACe<n>:POINts")
    def _trace_size(self, n: int, text: str) -> None:
        self._trace(n, to_change=True).size = int(number(text, 1, MOST_POINTS))

    @command(":TRACe<n>:POINts:ACTual?")
    def _trace_count(self, n: int) -> str:
        return f"{self._trace(n).count():+d}"

    @command(":TRACe<n>:DATA?")
    def _trace_data(self, n: int, offset: str = "0", size: str | None = None) -> bytes:
        trace = self._trace(n)
        if self.imperfections.b2900_trace_waits:
            self._wait_for(self._actions[n])
        count = trace.count()
        first = int(number(offset, 0, count - 1))
        end = count if size is None else first + int(number(size, 1, count - first))
        return self._data(self._rows(trace.columns(slice(first, end))))

    # Digital lines

    @command(f"{PIN}[:FUNCtion]")
    def _pin_function(self, n: int, text: str) -> None:
        self._pins[n].function = choice(text, "DIO", "DINPut", "TINPut", "TOUT", *["HVOL"] * (n == 14))
        self._pins[n].drive()

    @command(f"{PIN}:POLarity")
    def _pin_polarity(self, n: int, text: str) -> None:
        self._pins[n].positive = choice(text, "POSitive", "NEGative") == "POS"
        self._pins[n].drive()

    @command(f"{PIN}:TOUTput:TYPE")
    def _pin_type(self, n: int, text: str) -> None:
        only(one_of("EDGE", "LEVel"), "EDGE")(text)

    @command(f"{PIN}:TOUTput[:EDGE]:POSition")
    def _pin_position(self, n: int, text: str) -> None:
        self._pins[n].position = choice(text, "BEFore", "AFTer", "BOTH")

    @command(f"{PIN}:TOUTput[:EDGE]:WIDTh")
    def _pin_width(self, n: int, text: str) -> None:
        self._pins[n].width = number(text, 1e-5, 1e-2)

    @command("[:SOURce]:DIGital:DATA")
    def _write_port(self, text: str) -> None:
        port = int(number(text, 0, 2**14 - 1))
        for n, pin in self._pins.items():
            if pin.function == "DIO":
                pin.bit = bool(port >> (n - 1) & 1)
                pin.drive()

    @command("[:SOURce]:DIGital:DATA?")
    def _read_port(self) -> str:
        return self._pattern(
            sum(1 << (n - 1) for n, pin in self._pins.items() if pin.line.low != pin.positive)
        )
