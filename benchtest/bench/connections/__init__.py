"""Opens a station's VISA resources. This is the one place in a run that knows of the simulated bench."""

import threading
from collections import defaultdict
from collections.abc import Collection, Sequence
from contextlib import ExitStack, suppress
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from benchtest.bench.drivers import drivers_of
from benchtest.bench.locks import instrument_key, locked
from benchtest.bench.station import Station
from benchtest.bench.turn import Queue, Turn
from benchtest.bench.wiring import CHAMBER, HANDLER, MATRIX, NAMED, PERSON, drives, name_in
from benchtest.clock import Clock, WallClock
from benchtest.errors import InputError, LinkError, StoreError
from benchtest.files import nearest
from benchtest.instruments.driver import Driver
from benchtest.instruments.link import DeadLink, Link, resolve
from benchtest.parts.model import Part

if TYPE_CHECKING:
    from benchtest.sim.bench import SimBench
    from benchtest.sim.population import Dut


def models(station: Station) -> dict[str, type[Driver]]:
    """Each instrument's driver, by its key. Raises InputError for a station file that is not filled in."""
    if unfilled := [
        f"{station.path}: {_place(key)}.address: "
        f"replace the placeholder in {entry.address!r} with the address."
        for key, entry in station.every_instrument.items()
        if "<" in entry.address
    ]:
        raise InputError("\n".join(unfilled))
    sites = map(station.at, station.numbers)
    return {site.keys[name]: driver for site in sites for name, driver in drivers_of(site).items()}


def _place(key: str) -> str:
    site, _, name = key.rpartition(".")
    return f"sites.{site.removeprefix('site')}.instruments.{name}" if site else f"instruments.{name}"


class Connections:
    """One connection to each instrument. Nothing is sent until `open`."""

    def __init__(
        self,
        station: Station,
        part: Part,
        *,
        seed: int | None = None,
        duts: "Path | Sequence[Dut] | None" = None,
        temperature: float | None = None,
    ) -> None:
        """A simulated bench without a chamber stands in a room at `temperature`."""
        self.station = station
        self.trace: TextIO | None = None
        self.sim: SimBench | None = None
        self.listed_serials: list[str] = list(station.serials)
        self.notes: dict[str, str] = {}  # for the lot's record
        self.clock: Clock = WallClock()
        self._library: Any = station.visa_library
        self._drivers: dict[str, Driver] = {}
        self._able: set[tuple[str, Any]] = set()  # checking a protocol is slow
        self._locks = ExitStack()
        self._trace_error: StoreError | None = None
        self._models, self._entries = models(station), station.every_instrument
        self._keys = {number: station.at(number).keys for number in station.numbers}
        self._queues: defaultdict[frozenset[str], Queue] = defaultdict(Queue)
        self._tracing = threading.Lock()
        if station.in_process:
            self._simulate(
                part, seed or 0, duts, None if CHAMBER in map(name_in, self._models) else temperature
            )
        elif seed is not None or duts is not None:
            raise InputError(
                f"{station.path} is a served bench. Give --seed and --duts to `benchtest sim serve`."
                if station.simulated
                else f"--seed and --duts are for a simulated bench, and {station.path} is not one. "
                "Leave them out."
            )

    def _simulate(
        self, part: Part, seed: int, duts: "Path | Sequence[Dut] | None", room: float | None
    ) -> None:
        from benchtest.bench.connections.as_written import as_built
        from benchtest.sim.bench import SimBench, SimSite
        from benchtest.sim.imperfections import Imperfections
        from benchtest.sim.lid import Lid
        from benchtest.sim.population import read_duts

        known = [field.name for field in fields(Imperfections)]
        for key in self.station.simulation.keys() - known:
            raise InputError(f"{self.station.path}: simulation.{key} is not a setting. {nearest(key, known)}")
        try:
            imperfections = Imperfections(**self.station.simulation)
        except InputError as error:
            raise InputError(f"{self.station.path}: {error}") from None
        listed = read_duts(duts, part) if isinstance(duts, Path) else duts
        self.listed_serials = [dut.serial for dut in listed or ()] or self.listed_serials
        self.sim = SimBench(
            part,
            {
                name: (
                    getattr(self._models[name], "simulated_as", "") or self._models[name].model,
                    entry.address,
                )
                for name, entry in self._entries.items()
            },
            seed=seed,
            duts=listed,
            imperfections=imperfections,
            room=room,
            sites={
                n: SimSite(keys, as_built(self.station.at(n), part.kind)) for n, keys in self._keys.items()
            },
        )
        for number in reversed(self.station.numbers):  # the first site's is the one that a fault opens
            if line := self.station.at(number).lid_line:
                lid = Lid(self.sim.fixtures[number], line.instrument, line.address[0])
                self.sim.faults.lid = self.sim.person.lids[number] = lid
        self.notes["seed"] = str(seed)
        self.clock, self._library = self.sim.clock, self.sim.library

    @property
    def trace_failed(self) -> bool:
        """If so, stop where it is safe to. `close` then raises the error."""
        return self._trace_error is not None

    def _write_trace(self, instrument: str, direction: str, text: str) -> None:
        if not self.trace:
            return
        line = f"{self.clock.now():.6f} {instrument} {direction} {text.encode('unicode_escape').decode()}"
        with self._tracing:
            if not (trace := self.trace):
                return
            try:
                print(line, file=trace, flush=True)  # after a kill, the last lines matter most
            except OSError as error:  # not raised here: this may be the message that switches a source off
                self.trace = None
                self._trace_error = StoreError(
                    f"Could not write the trace: {error.strerror}. Every finished device is stored. "
                    "Free some disk space or leave out --trace, then run the same command again."
                )
                with suppress(OSError):
                    trace.close()

    def _may_wait(self, key: str, reset: bool) -> bool:
        """Never while a source may be live. The SMUs are made safe first, and the matrix is reset next."""
        if name_in(key) not in NAMED or (name_in(key) == MATRIX and not reset):
            return False
        sites = (keys for keys in self._keys.values() if key in keys.values())
        # Of an instrument that sites share, one sound site is enough.
        return any(
            not any(
                getattr(self._drivers[each].adapter, "failed", False)
                for name, each in keys.items()
                if drives(name)
            )
            for keys in sites
        )

    def _link(self, name: str, *, after_fault: bool = False) -> Link | DeadLink:
        entry = self._entries[name]
        try:
            return Link(
                name,
                entry.address,
                self._library,
                self._write_trace,
                timeout=entry.timeout,
                may_wait=partial(self._may_wait, name),
                after_fault=after_fault,
            )
        except LinkError as error:  # it shows at its first use, and the others can still be made safe
            return DeadLink(error)

    def _lock(self) -> None:
        station, names = self.station, dict[str, str]()
        for name, entry in self._entries.items():
            key = instrument_key(resolve(entry.address, self._library, f"{station.path}: {_place(name)}"))
            if names.setdefault(key, name) != name:
                raise InputError(
                    f"{station.path}: the addresses of {names[key]} and {name} lead to one instrument. "
                    "Give each its own."
                )
        for key, name in sorted(names.items()):  # in one order, so that of two runs one gets them all
            what = f"{name} at {self._entries[name].address}"
            self._locks.enter_context(locked(key, what, station.path))

    def open(self) -> None:
        """Lock every instrument, then connect. Call `close` even if this fails."""
        if not self.station.in_process:
            self._lock()
        for name, model in self._models.items():
            self._drivers[name] = model(self._link(name), name_in(name), self.clock)

    def reopen(self, keys: Collection[str] | None = None) -> None:
        """Fresh links for the same drivers, so that no late reply is taken for the next one."""
        drivers = {key: driver for key, driver in self._drivers.items() if keys is None or key in keys}
        for driver in drivers.values():
            driver.close()
        for key, driver in drivers.items():
            driver.adapter = self._link(key, after_fault=True)

    def sharing(self, site: int) -> tuple[set[str], Turn]:
        """The names of the site's instruments that another site measures with too, and its turn at them."""
        others = {key for number, keys in self._keys.items() if number != site for key in keys.values()}
        shared = {name: key for name, key in self._keys[site].items() if key in others}
        shared = {name: key for name, key in shared.items() if name not in (HANDLER, PERSON, CHAMBER)}
        return set(shared), Turn(self._queues[frozenset(shared.values())] if shared else Queue(), self.clock)

    def get(self, name: str, protocol: Any) -> Any:
        """The instrument with that key, which must be able to do the protocol's job."""
        driver = self._drivers[name]
        if (name, protocol) not in self._able and not isinstance(driver, protocol):
            raise InputError(
                f"{self.station.path}: {_place(name)}: a {driver.model} cannot serve as "
                f"{protocol.__name__}. Correct its model."
            )
        self._able.add((name, protocol))
        return driver

    def close(self) -> None:
        while self._drivers:
            self._drivers.popitem()[1].close()
        self._locks.close()
        if error := self._trace_error:
            self._trace_error = None
            raise error
