"""One test of one part as a pymeasure Procedure that opens, corrects and closes its own bench."""

import logging
import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, ClassVar
from urllib.parse import quote, unquote

from pymeasure.experiment import IntegerParameter, ListParameter, Procedure

from benchtest import __version__
from benchtest.bench.connections import Connections
from benchtest.bench.points import Points
from benchtest.bench.station import load_station
from benchtest.errors import BenchtestError, InputError, StationError, Stopped
from benchtest.measure.tester import METHODS
from benchtest.parts import grades, load_part, user_folders
from benchtest.procedures.on_bench import cell
from benchtest.records import Result, Verdict
from benchtest.run.events import Event, Hazard, Notice
from benchtest.workbench import asking
from benchtest.workbench.held import Held, hold, one_site, plan_for, symbol_of
from benchtest.workbench.parameters import Fact, Text

log = logging.getLogger(__name__)

TIME, LEVEL, READING = "Time (s)", "Level", "Reading"
OUTCOME = ["Value", "Uncertainty", "Min", "Max", "Unit", "Verdict", "Note"]  # in the last row alone
MOST_POINTS = 250  # of one record
OPENED, NEARLY = 20.0, 95.0  # percent
PACE = 0.92  # of the way that is left after each reading, as no search knows how many it will take
BY_STATION = "default"


class BenchTest(Procedure):
    """A row for each reading, then one with the value. A stop leaves no such row."""

    DATA_COLUMNS: ClassVar[list[str]] = [TIME, READING, LEVEL, *OUTCOME]
    part: ClassVar[str]
    symbol: ClassVar[str]

    station: Any = Text("Station", "A name or a file. sim is simulated. Empty: stations/default.toml")
    grade: Any = Text("Grade", "The temperature grade whose limits apply", "25C")
    serial: Any = Text("Serial", "The device's serial. Empty: the first in the DUTs file, or else 0001")
    note: Any = Text("Note", "Your own words, kept in the results file")
    method: Any = ListParameter("Method", choices=[BY_STATION, *METHODS], default=BY_STATION)
    temperature: Any = Text("Temperature", "In degC, held by the station's ATS")
    site: Any = IntegerParameter("Site", minimum=0, default=0, description="0 is the first that is enabled")
    limits: Any = Text("Limits", "A folder of your own limit files")
    seed: Any = IntegerParameter(
        "Seed", minimum=0, default=0, description="Simulated bench: picks the device"
    )
    duts: Any = Text("DUTs", "Simulated bench: a file of the devices' true values")

    device: Any = Fact("Device")
    simulated: Any = Fact("Simulated")
    instruments: Any = Fact("Instruments")
    software: Any = Fact("Software")

    def __init__(self, **parameters: Any) -> None:
        super().__init__(**{name: value for name, value in parameters.items() if value is not None})
        for name in parameters.keys() - self._parameters.keys():  # pymeasure would drop it in silence
            raise InputError(f"There is no Parameter {name!r}. Use {', '.join(self._parameters)}.")
        self._open = ExitStack()

    def emit(self, topic: str, record: Any) -> None:
        """A Worker replaces this, and `should_stop`."""

    def should_stop(self) -> bool:
        return False

    def ask(self, request: str) -> None:
        """For what a person must do: empty the socket, insert the device, move a lead."""
        asking.ask(request, self.should_stop)

    def tell(self, event: Event) -> None:
        if isinstance(event, Notice):
            log.log(logging.ERROR if isinstance(event, Hazard) else logging.WARNING, "%s", event.text)

    def startup(self) -> None:
        self._held: Held | None = None
        with self._ending_on_error():
            self.parameter_values()  # which gives each its type
            if not (self.station or Path("stations/default.toml").is_file()):
                raise InputError(
                    "No station is named. Set the Parameter station (sim is the simulated bench), "
                    "or save your station file as stations/default.toml."
                )
            part = load_part(self.part, self.grade, _folders(self.limits))
            station = one_site(load_station(self.station or None), self.site)
            method = None if self.method == BY_STATION else self.method
            plan = plan_for(part, station, [symbol_of(part, self.symbol)], method, self.temperature or None)
            duts = Path(self.duts) if self.duts else None
            connections = Connections(
                plan.station, part, seed=self.seed or None, duts=duts, temperature=plan.temperature
            )
            held = self._held = self._open.enter_context(hold(plan, connections, self, self.serial))
            held.prepare(plan)
            self.device = f"{part.name} {held.serial}"
            self.simulated, self.software = station.simulated, f"benchtest {__version__}"
            self.instruments = "; ".join(held.bench.identities.values())
            self.emit("progress", OPENED)

    def execute(self) -> None:
        if not (held := self._held):
            return
        with self._ending_on_error():
            self._began, self._left, self._drawn = held.bench.clock.now(), NEARLY - OPENED, False
            result = held.test(self._draw)[self.symbol]
            self._open.close()
            if held.bench.unsafe:
                raise StationError(f"Not every source is confirmed off. {held.bench.unsafe}")
            if result.verdict in (Verdict.ERROR, Verdict.SKIP):
                raise StationError(result.note)
            if not self.should_stop():
                self._conclude(result)

    def shutdown(self) -> None:
        """It raises nothing, as a Worker would then never end."""
        try:
            self._open.close()
        except Exception:
            log.exception("The bench was not closed cleanly. See that its sources are off.")

    @contextmanager
    def _ending_on_error(self) -> Iterator[None]:
        """The bench is closed before a Worker tells of the end. It logs an error only where nobody sees."""
        try:
            yield
        except BaseException as error:
            self._held = None
            self.shutdown()
            if isinstance(error, Stopped):
                if self.should_stop():
                    return
                raise KeyboardInterrupt from None  # a person has declined, and a Worker takes this for a stop
            if isinstance(error, BenchtestError):
                log.error("%s", error)
                self._conclude(Result(self.symbol, Verdict.ERROR, note=str(error)))
            raise

    def _draw(self, points: Points) -> None:
        assert self._held
        if points.symbol != self.symbol:
            return
        if points.times and self._drawn:  # a gap parts one record's curve from the last
            self._row({})
        now, points = self._held.bench.clock.now() - self._began, points.thinned(MOST_POINTS)
        for n, reading in enumerate(points.readings):
            time, level = points.times[n] if points.times else now, points.levels[n]
            self._row({TIME: time, LEVEL: level, READING: reading})
        self._drawn, self._left = True, self._left * PACE
        self.emit("progress", NEARLY - self._left)

    def _conclude(self, result: Result) -> None:
        outcome = {"Value": result.value, "Uncertainty": result.uncertainty, "Verdict": result.verdict.value}
        if self._held:
            limit = self._held.plan.part.limits[self.symbol]
            outcome |= {"Min": limit.min, "Max": limit.max, "Unit": limit.unit}
            value = "no value" if result.value is None else f"{result.value:.6g} {limit.unit}"
            log.info("%s: %s, %s. %s", self.symbol, result.verdict, value, result.note)
        self._row(outcome | {"Note": cell(result.note)})

    def _row(self, cells: dict[str, Any]) -> None:
        row = {name: math.nan if cells.get(name) is None else cells[name] for name in self.DATA_COLUMNS}
        self.emit("results", row)


def _folders(limits: str) -> list[Path]:
    return user_folders(Path(limits) if limits else None)


def procedure_for(name: str, symbol: str, limits: str = "") -> type[BenchTest]:
    folders = _folders(limits)
    parts = (load_part(name, grade, folders) for grade in grades(name, folders))
    first = next(parts)
    wanted = symbol.strip().upper()
    part = first if wanted in first.limits else next((one for one in parts if wanted in one.limits), first)
    unit = part.limits[symbol_of(part, symbol)].unit
    # A window plots the first two columns. Amperes are swept where a switch carries them.
    swept = unit in ("V", "degC") or (unit == "A" and abs(part.spec(wanted).window) > 1e-3)
    return _made(part.name, wanted, limits, swept)


@cache
def _made(part: str, symbol: str, limits: str, swept: bool) -> type[BenchTest]:
    """Its name is all that a results file keeps of it, and pymeasure parts that at a dot."""
    name = ":".join(quote(each, safe="+").replace(".", "%2E") for each in (part, symbol))
    members: dict[str, Any] = {"part": part, "symbol": symbol, "__module__": __name__}
    if swept:
        members["DATA_COLUMNS"] = [LEVEL, READING, TIME, *OUTCOME]
    if limits:
        members["limits"] = Text("Limits", BenchTest.limits.description, limits)
    return type(name, (BenchTest,), members | {"__doc__": f"{symbol} of {part}."})


def __getattr__(name: str) -> type[BenchTest]:
    """Results.load looks a class up by its name. A file opens even where its part's limits are not."""
    if name.count(":") != 1:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    part, symbol = map(unquote, name.split(":"))
    with suppress(InputError):
        return procedure_for(part, symbol)
    return _made(part, symbol, "", False)
