"""A station with a part's socket board fitted: named sources, probes and relays, behind the interlock."""

from collections.abc import Callable, Collection, Mapping
from contextlib import suppress

from benchtest.bench import interlock
from benchtest.bench.connections import Connections
from benchtest.bench.interlock import Drive
from benchtest.bench.safe import SOURCE_SLOT, make_safe
from benchtest.bench.source import Setting, Source
from benchtest.errors import InterlockError, StationError, Stopped
from benchtest.instruments.protocols import Chamber, Handler, Instrument, Matrix, Scope, Smu
from benchtest.parts.model import Part

PROBE_SLOT, METER_ROW = 2, 1
RELAY_SECONDS = 0.005  # a socket board's relays
OFF_ORDER = ("auxiliary", "voltmeter", "sense", "supply")  # other pins are rated against the supply
RECONNECT_WAITS = (0.0, 1.0, 3.0)  # seconds before each try


class Bench:
    def __init__(self, connections: Connections, part: Part) -> None:
        self.part, self.station, self.clock = part, connections.station, connections.clock
        self._connections = connections
        self.fixture = self.station.fixture
        self.board = self.fixture.boards[part.kind]
        self.matrix: Matrix = connections.get("matrix", Matrix)
        self.handler: Handler | None = (
            connections.get("handler", Handler) if self.station.has_handler else None
        )
        self.sources: dict[str, Source] = {}
        for role in OFF_ORDER:
            entry = self.fixture.sources.get(role)  # type: ignore[call-overload]
            if entry and entry.channel[:-2] in self.station.instruments:
                smu = connections.get(entry.channel[:-2], Smu)
                self.sources[role] = Source(self, role, smu, entry.channel[-1], entry.row)
        self.smus = sorted({source.smu.name for source in self.sources.values()})
        self.identities: dict[str, str] = {}
        self.unsafe = ""  # what a person must do, while not every source is confirmed off
        self.supply_lost = False  # while other pins were driven, which may have overstressed the device
        self.leakage: dict[str, float] = {}  # siemens from each pin to VSS, with the socket empty
        self.should_stop: Callable[[], bool] = lambda: False
        self.relays: frozenset[str] = frozenset()
        self._low_lines: frozenset[str] = frozenset()
        self._probes: Mapping[str, str] = {}

    @property
    def scope(self) -> Scope:
        scope: Scope = self._connections.get("scope", Scope)
        return scope

    @property
    def chamber(self) -> Chamber:
        chamber: Chamber = self._connections.get("temperature", Chamber)
        return chamber

    def instrument(self, name: str) -> Instrument:
        instrument: Instrument = self._connections.get(name, Instrument)
        return instrument

    def initialise(self) -> None:
        """Assume nothing: a run that died may have left sources live and a device in the socket."""
        failures = make_safe(self)
        for name in self.station.instruments:
            if name != "matrix" and name not in self.smus:
                failures += self.initialise_one(name)
        if failures:
            raise failures[0]
        self.route()
        self._check_hardware()

    def initialise_one(self, name: str) -> list[StationError]:
        """Returns its failure, if any, since the others must still be made safe."""
        try:
            self.identities[name] = self.instrument(name).initialise()
        except StationError as error:
            return [error]
        return []

    def recover(self) -> None:
        """After a fault: fresh links, proved in step by each identity, and every setting sent again."""
        self.reconnect(self.initialise)

    def reconnect(self, then: Callable[[], object]) -> None:
        """Do `then` on fresh links, a bounded number of times until it works."""
        for seconds in RECONNECT_WAITS:
            self.clock.sleep(seconds)
            self._connections.reopen()
            try:
                then()
                return
            except StationError:
                if seconds == RECONNECT_WAITS[-1]:
                    raise

    def _check_hardware(self) -> None:
        self.matrix.check_cards((SOURCE_SLOT, PROBE_SLOT) if self.fixture.probes else (SOURCE_SLOT,))
        lines = [line.split(".") for line in self.fixture.id_lines]
        fitted = sum(1 << bit for bit, (smu, n) in enumerate(lines) if int(n) in self._smu(smu).low_lines())
        if fitted != self.board.id:
            found = next(
                (kind for kind, board in self.fixture.boards.items() if board.id == fitted), "no known"
            )
            raise StationError(
                f"{self.part.name} needs the {self.part.kind} socket board, "
                f"but {found} board is fitted. Change it."
            )

    def _smu(self, name: str) -> Smu:
        smu: Smu = self._connections.get(name, Smu)
        return smu

    def wait(self, seconds: float) -> None:
        """Let bench time pass, in slices short enough for a stop to work at once."""
        while seconds > 0:
            self.heed_stop()
            self.clock.sleep(min(seconds, 0.1))
            seconds -= 0.1

    def heed_stop(self) -> None:
        if self.should_stop():
            raise Stopped("Stopped.")

    # The interlock

    def _drives(self, changed: Mapping[Source, Setting | None], relays: Collection[str]) -> list[Drive]:
        settings = [changed.get(source, source.setting) for source in self.sources.values()]
        drives = [drive for setting in settings if setting and (drive := setting.drive())]
        return interlock.links(relays) + drives

    def allow(self, source: Source, setting: Setting | None) -> None:
        """Raise InterlockError unless the source may change to this setting, or be disconnected."""
        self.heed_stop()
        if setting and setting.power and source.name not in self.board.power_paths[setting.pair]:
            raise InterlockError(f"Refused: {source.name} has no power relay to {setting.pair}.")
        interlock.check(self.part, self._drives({source: setting}, self.relays))

    def volts(self, source: Source | None = None, level: float = 0.0) -> dict[str, float]:
        """Where the voltage sources and straps hold the pins now, or would with one source at `level`."""
        changed = {
            each: Setting(now.pair, "V", now.span, now.limit, level if each is source else now.level)
            for each in self.sources.values()
            if (now := each.setting) and now.quantity == "V"
        }
        drives = [drive for drive in self._drives(changed, self.relays) if drive.stiff]
        return interlock.potentials(drives, [drive.low for drive in drives])

    # Switching

    def switch(self, *relays: str) -> None:
        """Leave just these relays of the socket board closed, opening before closing."""
        for closed in (self.relays & set(relays), frozenset(relays)):
            if closed != self.relays:
                interlock.check(self.part, self._drives({}, closed))
                self._move_relays(closed)

    def _move_relays(self, closed: frozenset[str]) -> None:
        """Close these relays, and the power relays of the sources that are on the power path."""
        low = frozenset(self.board.relays[name] for name in closed) | {
            self.board.power_paths[source.setting.pair][role]  # type: ignore[index]
            for role, source in self.sources.items()
            if source.setting and source.setting.power
        }
        moving, self._low_lines, self.relays = low ^ self._low_lines, low, closed
        lines = [line.split(".") for line in low]
        for smu in sorted({line.split(".")[0] for line in moving}):
            self._smu(smu).pull_low([int(n) for owner, n in lines if owner == smu])
        if moving:
            self.clock.sleep(RELAY_SECONDS)

    def can_probe(self, pair: str) -> bool:
        return {"instrument scope", f"probe column {pair}"} <= self.station.provides(self.part.kind)

    def probe(self, **pairs: str) -> None:
        """Put the scope's `stimulus` and `response` probes on these pairs. A probe not named comes off."""
        self._probes = pairs
        self.route()

    def route(self) -> None:
        columns, probes = self.board.columns, self.fixture.probes
        crosspoints = {
            *(
                (SOURCE_SLOT, s.row, columns[s.setting.pair])
                for s in self.sources.values()
                if s.setting and not s.setting.power
            ),
            *(
                (PROBE_SLOT, p.row, self.board.probe_columns[self._probes[n]])
                for n, p in probes.items()
                if n in self._probes
            ),
        }
        self.matrix.route(crosspoints)
        self._move_relays(self.relays)

    # The way out

    def off(self) -> None:
        """Switch every source off, the supply last, and open every relay.

        After a failure it takes the way that assumes nothing, then raises. `unsafe` says if that failed too.
        """
        try:
            self._off_in_order()
        except (StationError, KeyboardInterrupt):
            with suppress(StationError):
                self.reconnect(self._make_safe)
            raise

    def _make_safe(self) -> None:
        for failure in make_safe(self):
            raise failure

    def _off_in_order(self) -> None:
        *others, supply = self.sources.values()
        for name in self.smus:
            self._smu(name).abort()
        for source in others:
            source.driver.off()
            source.setting = None
        self._probes = {}
        self.route()
        if supply.setting:  # or the board's capacitors would stay charged
            supply.driver.set(0.0)
        supply.driver.off()
        self.matrix.route(())
        self._move_relays(frozenset())
        self.forget()

    def forget(self) -> None:
        """Every source is off, and every relay open."""
        for source in self.sources.values():
            source.setting, source.live = None, False
        self._low_lines, self.unsafe = frozenset(), ""
        self.relays, self._probes = frozenset(), {}
