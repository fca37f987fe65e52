"""What each command of the prompt does. Its docstring is its help."""

import sys
from collections import Counter
from itertools import count
from math import isclose
from pathlib import Path
from statistics import fmean, stdev

from benchtest.bench.points import Points
from benchtest.cli.debug.record import Record
from benchtest.cli.shared.table import aligned
from benchtest.cli.shared.text import result_text
from benchtest.errors import InputError, Stopped
from benchtest.measure.measurement import DeviceFault
from benchtest.records import Result, Verdict
from benchtest.run.names import checked_name
from benchtest.run.site import MOST_ERRORS
from benchtest.units import format_quantity, parse_quantity
from benchtest.workbench.by_hand import ByHand
from benchtest.workbench.held import Held
from benchtest.workbench.keyboard import Keyboard


def tell(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def _shown(value: float | None, unit: str) -> str:
    return "" if value is None else format_quantity(value, unit, 4)


class Commands:
    def __init__(self, held: Held, keyboard: Keyboard) -> None:
        self._held, self._keyboard, self._part = held, keyboard, held.plan.part
        self._by_hand = ByHand(held)
        self._records: dict[str, Record] = {}  # of the tests that ran last

    @property
    def names(self) -> list[str]:
        return [name.removeprefix("do_") for name in vars(Commands) if name.startswith("do_")]

    @property
    def words(self) -> list[str]:
        """That may follow a command."""
        return [*self._part.limits, *self._by_hand.states, *self._by_hand.settable]

    def _prepare(self, symbols: list[str] | None) -> None:
        self._held.prepare(self._held.planned(symbols))
        if self._held.site.correction_due:
            tell("The bench's correction is out of date. Type device to renew it.")

    def _test(self) -> dict[str, Result]:
        records = dict[str, Record]()

        def keep(points: Points) -> None:
            self._records = records
            records.setdefault(points.symbol, Record(self._part.limits[points.symbol])).add(points)

        results = self._held.test(keep)
        self._records = records
        return results

    def _line(self, result: Result) -> str:
        text = f"{result.verdict:5} {result_text(self._part, result)}"
        return text.replace(", ", f"{self._doubt(result)}, ", 1)

    def _doubt(self, result: Result) -> str:
        """In a loop too: a search that ends on the same step each time has no scatter, yet is not exact."""
        return (
            "" if result.uncertainty is None else f" +/- {self._text(result.symbol, result.uncertainty, 2)}"
        )

    def do_run(self, text: str) -> None:
        """run SYMBOL...: Run these tests from power-up. "run all" runs each that a lot would."""
        if not (symbols := text.replace(",", " ").split()):
            raise InputError(f"Name a test, or all: {' '.join(self._part.limits)}")
        self._prepare(None if text.lower() == "all" else symbols)
        tell("[LIVE] Testing. Ctrl-C stops.")
        for result in self._test().values():
            print(self._line(result))

    def do_loop(self, text: str) -> None:
        """loop SYMBOL [N]: Repeat a test N times or until Ctrl-C, with running statistics."""
        match text.split():
            case [name]:
                most = None
            case [name, times] if times.isascii() and times.isdigit() and 0 < len(times) < 10 and int(times):
                most = int(times)
            case _:
                raise InputError("Name one test, and if you like a count from 1 up: loop VOC 20")
        self._prepare([name])
        symbol, values, verdicts, errors = name.upper(), list[float](), Counter[Verdict](), 0
        tell("[LIVE] Looping. Ctrl-C ends the loop.")
        try:
            for number in range(1, most + 1) if most else count(1):
                result = self._test()[symbol]
                verdicts[result.verdict] += 1
                values += [] if result.value is None else [result.value]
                value = result.note if result.value is None else self._text(symbol, result.value)
                line = f"{number:3} {result.verdict:5} {value}{self._doubt(result)}"
                print(f"{line}  {self._statistics(symbol, values)}".rstrip(), flush=True)
                errors = errors + 1 if result.verdict == Verdict.ERROR else 0
                if errors >= MOST_ERRORS or self._held.bench.lid.opened or self._held.bench.supply_lost:
                    tell("The loop ends, as the bench cannot measure.")
                    break
        except Stopped:
            tell("")
        counts = "".join(f", {number} {verdict}" for verdict, number in verdicts.items())
        print(f"{symbol}: n = {verdicts.total()}{counts}  {self._statistics(symbol, values)}".rstrip())

    def _text(self, symbol: str, value: float, digits: int = 5) -> str:
        return format_quantity(value, self._part.limits[symbol].unit, digits)

    def _statistics(self, symbol: str, values: list[float]) -> str:
        if len(values) < 2:
            return ""
        mean, low, high = (self._text(symbol, each(values)) for each in (fmean, min, max))
        sd = 0.0 if isclose(min(values), max(values)) else stdev(values)  # not the noise of arithmetic
        return f"mean {mean}  sd {self._text(symbol, sd, 2)}  min {low}  max {high}"

    def do_state(self, text: str) -> None:
        """state NAME|SYMBOL: Go to a state, or to the one that a test starts from, and hold it."""
        if not text:
            raise InputError(f"Name a test, or a state: {' '.join(self._by_hand.states)}")
        try:
            self._by_hand.go_to(text, lambda: tell("[LIVE] Going to the state."))
        except DeviceFault as fault:
            print(f"NOT REACHED. {fault} The sources stay as they are.")
        if self._held.bench.live:
            self.do_pins("")

    def do_set(self, text: str) -> None:
        """set PIN VOLTS: Set the source on a pin, within the part's ratings."""
        name, _, level = text.replace("=", " ").strip().partition(" ")
        if not level:
            raise InputError("Name a pin and a level: set VDD 3.6")
        volts = parse_quantity(level.strip(), "V", bare=True)
        print(f"{self._by_hand.set(name, volts)} is set to {format_quantity(volts, 'V', 5)}.")

    def do_wait(self, text: str) -> None:
        """wait SECONDS: Let time pass, as for a delay after a piped "set"."""
        seconds, most = parse_quantity(text, "s", bare=True), self._keyboard.idle
        if not 0 <= seconds <= most:
            raise InputError(f"Wait from 0 to {most:g} s, the idle time.")
        self._held.bench.wait(seconds)

    def do_pins(self, text: str) -> None:
        """pins: Read each source's current, and the outputs."""
        if not self._held.bench.live:
            raise InputError("The sources are off. Use state or set first.")
        rows = [
            (pair, _shown(volts, "V"), _shown(amps, "A"), remark)
            for pair, volts, amps, remark in self._by_hand.pins()
        ]
        print("\n".join(aligned(rows, right={1, 2})))

    def _record(self, name: str = "") -> Record:
        """One that is named becomes the last, so that `save` writes what `plot` has shown."""
        if not self._records:
            raise InputError("There is no sweep or record. Run a test that has one, such as a threshold.")
        if (symbol := name.upper() or [*self._records][-1]) not in self._records:
            raise InputError(f"The last run left no record of {name!r}, only of {' '.join(self._records)}.")
        self._records[symbol] = self._records.pop(symbol)
        return self._records[symbol]

    def do_plot(self, text: str) -> None:
        """plot [SYMBOL]: Draw the last sweep or scope record."""
        print("\n".join(self._record(text).lines()))

    def do_save(self, text: str) -> None:
        """save FILE.csv: Write the sweep or scope record that was last measured or drawn."""
        if not text:
            raise InputError("Name a file: save sweep.csv")
        record, path = self._record(), Path(text.strip('"'))
        record.save(path)
        print(f"Written:  {path}, of {record.limit.symbol}")

    def do_device(self, text: str) -> None:
        """device [SERIAL]: Change the device, and correct the bench again if that is due."""
        self._held.insert(checked_name(text, "device") if text else self._held.serial)
        self._records = {}
        tell(f"Device {self._held.serial} is in the socket.")

    def do_off(self, text: str) -> None:
        """off: Switch every source off."""
        self._held.off()

    def do_help(self, text: str) -> None:
        """help: Show this."""
        rows = [(getattr(self, f"do_{name}").__doc__ or name).split(": ", 1) for name in self.names]
        print("\n".join(aligned(rows)))
        print(f"\nTests:  {' '.join(self._part.limits)}\nStates: {' '.join(self._by_hand.states)}")
        print(f"Pins:   {' '.join(self._by_hand.settable)}")

    def do_quit(self, text: str) -> None:
        """quit: Switch every source off, and end."""
        raise EOFError
