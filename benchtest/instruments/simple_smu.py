"""Makes an Smu of five calls that a user writes: set, limit, read, on and off."""

import math
from collections.abc import Iterator, Mapping, Sequence
from numbers import Real
from statistics import fmean
from typing import Any, ClassVar

from pymeasure.adapters import Adapter

from benchtest.clock import Clock
from benchtest.errors import ComplianceError, OverrangeError, StationError
from benchtest.instruments.driver import SENTINEL, Driver
from benchtest.instruments.protocols import Quantity, Range, Reading
from benchtest.instruments.user_code import blamed_on, own_classes

CALLS = {
    "set": "set(self, volts)",
    "limit": "limit(self, amps)",
    "read": "read(self), which returns volts and amps",
    "on": "on(self)",
    "off": "off(self)",
}
TABLES = ("source_volts", "measure_volts", "measure_amps")
OVERRANGE = 1.05
NEAR_LIMIT = 0.95  # a limit is set less exactly than a current is read
SAG = 0.01  # volts, beyond twice the stated accuracy


class _Forwarder(Adapter):
    """The wrapped instrument's adapter: whichever link the driver has now, which is not its to close."""

    def __init__(self, driver: Driver) -> None:
        super().__init__()
        self._driver, self.sent = driver, 0

    @property
    def connection(self) -> Any:
        return self._driver.adapter.connection

    def _write(self, command: str, **kwargs: Any) -> None:
        self.sent += 1
        self._driver.adapter.write(command)

    def _write_bytes(self, content: bytes, **kwargs: Any) -> None:
        self.sent += 1
        self._driver.adapter.write_bytes(content)

    def _read(self, **kwargs: Any) -> Any:
        return self._driver.adapter.read()

    def _read_bytes(self, count: int, break_on_termchar: bool, **kwargs: Any) -> Any:
        return self._driver.adapter.read_bytes(count, break_on_termchar)

    def close(self) -> None:
        pass


class SimpleSmu(Driver):
    """A voltage source that reads its volts and amps. A subclass writes the methods in CALLS."""

    wraps: ClassVar[Any] = None  # a pymeasure class, which becomes `self.smu`
    source_volts: ClassVar[Sequence[Range]]
    measure_volts: ClassVar[Sequence[Range]]
    measure_amps: ClassVar[Sequence[Range]]
    nplc: ClassVar[float] = 1.0  # of one `read`
    channels: tuple[str, ...] = ("a",)
    forces: tuple[Quantity, ...] = ("V",)

    def __init__(self, adapter: Adapter, name: str, clock: Clock) -> None:
        super().__init__(adapter, name, clock)
        self.smu: Any = None
        self.channel = self.channels[0]  # the one that the present call is for
        self.wants_amps = False  # whether the present `read` measures the current, or only sees a clamp
        self.sources: Mapping[str, SimpleSource] = {each: SimpleSource(self, each) for each in self.channels}
        self._forwarder, self._identified = _Forwarder(self), False

    # What a subclass may add

    def prepare(self) -> None:
        """Set a channel up, with its output off. It must be open-circuit while off."""

    def use_range(self, volts: float) -> None:
        """Fix the source's range by its full scale."""

    def is_on(self) -> bool | None:
        """Ask the instrument whether the output is on."""
        return None

    def errors(self) -> Sequence[object]:
        """Empty the error queue. It must await a reply, since that shows the last command to be done."""
        if self.smu is not None:
            try:
                return list(self.smu.check_errors() or ())
            except NotImplementedError:
                pass
        self.identify()
        return ()

    # What the bench sees

    def write(self, command: str, **kwargs: Any) -> None:
        self._forwarder.write(command)

    def ask(self, command: str, query_delay: float | None = None) -> str:
        """pymeasure's own would call the subclass's `read`."""
        self.write(command)
        self.wait_for(query_delay)
        return str(self._forwarder.read())

    def wait_for(self, query_delay: float | None = None) -> None:
        if query_delay:
            self.clock.sleep(query_delay)

    def initialise(self) -> str:
        self._identified = False
        with blamed_on(type(self), "wraps"):
            identity = self.identify()
            if self.wraps:  # only now, since making one may send commands
                self.smu = self.wraps(self._forwarder)
                self.smu.wait_for = self.wait_for
            self.errors()  # whoever used it last may have left some
        self._identified = True
        sources, failures = list(self.sources.values())[::-1], []  # the first may be the supply
        for source in sources:
            try:
                source.off()
            except StationError as error:
                failures.append(error)
        if failures:
            raise failures[0]
        for source in sources:
            source.prepare()
        return identity

    def _call(self, channel: str, method: str, *arguments: float) -> Any:
        """One of the subclass's methods, carried out by the instrument without an error."""
        if not self._identified:
            raise StationError(f"{self.name} has not been identified, so {method} was not sent.")
        self.channel, before = channel, self._forwarder.sent
        with blamed_on(type(self), method):
            answer = getattr(self, method)(*arguments)
            if method in ("off", "read") and self._forwarder.sent == before:
                raise StationError(f"{self._place(method)} sent nothing to {self.name}. Mend it.")
            if method != "is_on" and (errors := self.errors()):
                told = "; ".join(map(str, errors))[:300]
                raise StationError(f"{self.name} reported {told} after {self._place(method)}.")
        return answer

    def _place(self, method: str) -> str:
        code = getattr(getattr(self, method), "__code__", None)
        return f"{method}() ({code.co_filename}, line {code.co_firstlineno})" if code else f"{method}()"

    @classmethod
    def mistakes(cls) -> Iterator[str]:
        """What the subclass lacks, each with its remedy."""
        written = {name for each in own_classes(cls) for name in vars(each) if callable(getattr(cls, name))}
        yield from (f"lacks {name}. Add def {call}." for name, call in CALLS.items() if name not in written)
        for name in TABLES:
            table = getattr(cls, name, None)
            if not (isinstance(table, list | tuple) and table and all(map(_plausible, table))):
                yield (
                    f"needs the maker's accuracy in {name}, or no uncertainty can be stated. Write "
                    f"{name} = [Range(full scale, share of the value, offset), ...], with an offset above 0."
                )
            elif name == "source_volts" and len(table) > 1 and "use_range" not in written:
                yield "has several source ranges. Add def use_range(self, volts), or list only one."
        names = cls.channels
        if not (isinstance(names, tuple) and names and names == tuple("abcdefgh"[: len(names)])):
            yield f'has channels = {names!r}. Write ("a",), ("a", "b") and so on.'
        if tuple(cls.forces) != ("V",):
            yield "sets forces, but a SimpleSmu forces only volts. Take it out."
        if not (_is_number(cls.nplc) and 0 < cls.nplc < math.inf):
            yield f"has nplc = {cls.nplc!r}. Give the power-line cycles that one reading takes."


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _plausible(each: object) -> bool:
    return (
        isinstance(each, Range)
        and all(_is_number(value) and 0 <= value < math.inf for value in vars(each).values())
        and 0 < each.offset < each.full_scale
        and each.gain < 1
    )


class SimpleSource:
    def __init__(self, smu: SimpleSmu, channel: str) -> None:
        self._smu, self._channel, self._label = smu, channel, f"{smu.name} channel {channel}"
        self._range: Range | None = None
        self._level = self._limit = self._settled = 0.0
        self._on = False

    def _call(self, method: str, *arguments: float) -> Any:
        return self._smu._call(self._channel, method, *arguments)

    def _smallest(self, ranges: Sequence[Range], quantity: Quantity, span: float) -> Range:
        if not (fitting := [each for each in ranges if abs(span) <= each.full_scale * (1 + 1e-9)]):
            raise StationError(f"{self._label} has no range for {span:g} {quantity}.")
        return min(fitting, key=lambda each: each.full_scale)

    def source_range(self, quantity: Quantity, span: float) -> Range:
        return self._smallest(self._smu.source_volts if quantity == "V" else (), quantity, span)

    def measure_range(self, quantity: Quantity, span: float) -> Range:
        smu = self._smu
        return self._smallest(smu.measure_volts if quantity == "V" else smu.measure_amps, quantity, span)

    def longest_pulse(self, amps: float, volts: float) -> tuple[float, float]:
        try:
            self.source_range("V", volts), self.measure_range("A", amps)
        except StationError:
            return 0.0, 0.0
        return math.inf, 1.0

    def prepare(self) -> None:
        self._range = None
        self._call("prepare")
        self._call("set", 0.0)
        self.off()

    def configure(self, quantity: Quantity, span: float, limit: float) -> None:
        wanted, before = self.source_range(quantity, span), self._range
        self._range = None  # until it is surely set
        self._call("set", 0.0)
        self._level = 0.0
        if wanted != before:
            self._call("use_range", wanted.full_scale)
        self.set_limit(limit)
        self._range = wanted
        self._settle()

    @property
    def _present(self) -> Range:
        if not self._range:
            raise StationError(f"{self._label} is used before it is configured.")
        return self._range

    def _settle(self) -> None:
        self._settled = self._smu.clock.now() + self._present.settling

    def set(self, level: float) -> None:
        if not abs(level) <= self._present.full_scale * (1 + 1e-9):
            raise StationError(f"{self._label}: {level:g} V is beyond its range.")
        self._call("set", float(level))
        self._level = level
        self._settle()

    def set_limit(self, limit: float) -> None:
        if not limit > 0:
            raise StationError(f"{self._label}: {limit:g} A is no limit.")
        self.measure_range("A", limit)
        self._call("limit", float(limit))
        self._limit = limit

    def on(self) -> None:
        self._settle()  # and refuse an output whose level and limit are unknown
        self._call("on")
        if self.is_on() is False:
            raise StationError(f"{self._label} is still off after {self._smu._place('on')}.")
        self._on = True
        self._settle()

    def off(self) -> None:
        self._on = False
        self._call("off")
        if self.is_on():
            raise StationError(f"{self._label} is still on after {self._smu._place('off')}.")

    def is_on(self) -> bool | None:
        """None if the driver cannot tell."""
        answer = self._call("is_on")
        if answer is not None and answer not in (True, False):  # "0" would count as true
            raise StationError(f"{self._smu._place('is_on')} returned {answer!r}. Return True or False.")
        return None if answer is None else bool(answer)

    def volts_and_amps(self, *, wants_amps: bool = False, overload_ok: bool = False) -> tuple[float, float]:
        """One reading, even with the output off."""
        self._smu.wait_for(max(self._settled - self._smu.clock.now(), 0.0))
        self._smu.wants_amps = wants_amps
        answer, place = self._call("read"), self._smu._place("read")
        try:
            volts, amps = answer
        except (TypeError, ValueError):
            volts = amps = None
        if not (_is_number(volts) and _is_number(amps)):
            raise StationError(f"{place} returned {answer!r:.120}. Return two numbers: volts, then amps.")
        if overload_ok and not abs(amps) < SENTINEL:
            amps = 0.0
        if not (abs(volts) < SENTINEL and abs(amps) < SENTINEL):  # nor NaN
            raise OverrangeError(f"{self._label}: {place} gave no reading ({volts:g} V, {amps:g} A).")
        return float(volts), float(amps)

    @property
    def _voltmeter(self) -> Range:
        """Most SMUs read what they force on the source's range."""
        most = max(each.full_scale for each in self._smu.measure_volts)
        return self.measure_range("V", min(self._present.full_scale, most))

    def _in_clamp(self, volts: float, amps: float) -> bool:
        """The volts show a clamp that is lower than the limit, such as the top of an ammeter's range."""
        accuracy = self._present.tolerance(self._level) + self._voltmeter.tolerance(self._level)
        return abs(amps) >= NEAR_LIMIT * self._limit or abs(volts - self._level) > 2 * accuracy + SAG

    def read(self, quantity: Quantity, span: float, nplc: float, *, clamped_ok: bool = False) -> Reading:
        used = self.measure_range(quantity, span)
        if not self._on:  # some instruments switch their output on for a reading
            raise StationError(f"{self._label} is read while it is off.")
        count = max(math.ceil(nplc / self._smu.nplc - 1e-9), 1)
        readings = [self.volts_and_amps(wants_amps=quantity == "A") for _ in range(count)]
        for volts, amps in readings:
            if not clamped_ok and self._in_clamp(volts, amps):
                raise ComplianceError(
                    f"{self._label} is in compliance: it gives {volts:g} V and {amps:g} A, "
                    f"set to {self._level:g} V with a limit of {self._limit:g} A."
                )
        values = [each[quantity == "A"] for each in readings]
        if (peak := max(values, key=abs)) and abs(peak) > OVERRANGE * used.full_scale:
            raise OverrangeError(f"{self._label}: the reading is overrange ({peak:g} {quantity}).")
        value = fmean(values)
        own = self._voltmeter.tolerance(value) if quantity == "V" else 0.0
        return Reading(value, max(used.tolerance(value), own))

    def clamped(self) -> bool:
        """A device that trips again and again can outrun the ammeter's autorange. The volts still tell."""
        return self._on and self._in_clamp(*self.volts_and_amps(overload_ok=True))
