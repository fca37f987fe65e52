"""A site's open instruments: its sources, probes and relays, behind the interlock."""

from collections.abc import Callable, Collection, Mapping
from functools import lru_cache, partial
from typing import Any

from benchtest.bench import interlock
from benchtest.bench.connections import Connections
from benchtest.bench.interlock import CLAMPS_OFF, Drive
from benchtest.bench.lid import Lid
from benchtest.bench.points import Points
from benchtest.bench.site import Site, site_of
from benchtest.bench.source import Host, Setting, Source
from benchtest.bench.station import Station
from benchtest.bench.wear import Wear
from benchtest.bench.wiring import CHAMBER, MATRIX, METER, SCOPE, Switch, Way, at_pins, instrument_of
from benchtest.errors import Busy, InterlockError, StationError, Stopped
from benchtest.instruments.protocols import Chamber, Instrument, Lines, Matrix, Meter, Scope, Smu
from benchtest.parts.model import Part

RELAY_SECONDS, POWER_RELAY_SECONDS = 0.005, 0.017  # for a socket board's relays, which take 3 and 15 ms
MOST_ALLOWED = 2000  # states that are remembered
OFF_ORDER = ("auxiliary", "voltmeter", "sense", "supply")  # other pins are rated against the supply


@lru_cache(maxsize=1024)
def _volts(relays: tuple[str, ...], held: tuple[tuple[str, float], ...]) -> dict[str, float]:
    drives = [drive for drive in interlock.links(relays) if drive.stiff]
    drives += [Drive(*interlock.pins_of(pair), level, level) for pair, level in held]
    return interlock.potentials(drives, [drive.low for drive in drives])


class Tied(Source):
    """Stands in for a source while a jumper holds its pin at 0 V."""

    def __init__(self, bench: Host) -> None:
        self._bench, self.name, self.setting = bench, "the jumper", None

    @property
    def id(self) -> str:  # type: ignore[override]
        raise InterlockError("Refused: a jumper holds this pin, and its source is on another.")

    @property
    def level(self) -> float:
        return 0.0

    def connect(self, pair: str, level: float = 0.0, **how: object) -> None:
        self.set(level)

    def set(self, level: float) -> None:
        if level:
            raise InterlockError(f"Refused: a jumper holds this pin at 0 V, so it cannot go to {level:g} V.")


class Rack:
    def __init__(self, connections: Connections, part: Part, station: Station) -> None:
        self.part, self.station, self.clock = part, station, connections.clock
        self._connections, self._keys = connections, station.keys
        self.shared, self.turn = connections.sharing(station.site)
        self._selected = False  # whether the socket is joined to the channels, where it shares them
        self.matrix: Matrix | None = self.optional(MATRIX, Matrix)
        self.identities: dict[str, str] = {}
        self.unsafe = ""  # what a person must do, while not every source is confirmed off
        self.supply_lost = False  # while other pins were driven, which may have overstressed the device
        self.leakage: dict[str, float] = {}  # siemens from each pin to VSS, with the socket empty
        self.assumed_loads: set[str] = set()  # pins of which only the probe's nominal load is known
        self.seen_probes: set[str] = set()  # pairs whose probe has shown a voltage since hands were near
        self.awaits_supply = False  # whether the scope is armed for the next device's supply
        self.should_stop: Callable[[], bool] = lambda: False
        self.onlooker: Callable[[Points], None] | None = None
        self.relays: frozenset[str] = frozenset()
        self._low_lines: frozenset[Switch] = frozenset()
        self._probes: Mapping[int, str] = {}
        line = self.station.lid_line
        self.lid = Lid(self.clock, partial(self._is_low, line) if line else None)
        self.wear = Wear(self.station.counts_file)
        self.fit(site_of(station, part.kind))

    def fit(self, site: Site) -> None:
        """Take the board to be this site's. Every source must be off."""
        self.site, self.wiring = site, site.wiring
        self._allowed: set[object] = set()  # states that the interlock has passed on this board
        names = {each: each for each in site.spares}
        names |= {site.roles[role]: role for role in OFF_ORDER if role in site.roles}
        self.channels = {
            channel: Source(
                self, name, self._connections.get(self._keys[instrument_of(channel)], Smu), channel
            )
            for channel, name in names.items()
        }
        self.smus = sorted({source.smu.name for source in self.channels.values()})
        self._tied = Tied(self)
        self.use(site)

    def use(self, site: Site) -> None:
        """The leads are now as in this site."""
        self.site = site
        self.sources = {role: self.channels[site.roles[role]] for role in OFF_ORDER if role in site.roles}
        if site.tied:
            self.sources["sense"] = self._tied

    def source_on(self, pair: str) -> Source:
        """The channel that can drive this output."""
        if not (channel := self.site.source_on(pair)):
            raise InterlockError(
                f"Refused: no spare source reaches {pair}. List it in the procedure's needs."
            )
        return self.channels[channel]

    def voltmeter_on(self, pair: str) -> Source | None:
        channel = self.site.voltmeter_on(pair)
        return self.channels[channel] if channel else None

    def optional(self, name: str, protocol: Any) -> Any:
        return self._connections.get(self._keys[name], protocol) if name in self._keys else None

    def _claimed(self, name: str, protocol: Any) -> Any:
        """It never waits, since a stimulus may be on."""
        if name in self.shared:
            self.turn.used = True
            if not self.turn.take_if_free():
                raise Busy(f"{name} is in use by another site.")
        return self._connections.get(self._keys[name], protocol)

    @property
    def scope(self) -> Scope:
        scope: Scope = self._claimed(SCOPE, Scope)
        return scope

    @property
    def meter(self) -> Meter:
        meter: Meter = self.optional(METER, Meter) or self._claimed(MATRIX, Meter)
        return meter

    @property
    def chamber(self) -> Chamber:
        chamber: Chamber = self._claimed(CHAMBER, Chamber)
        return chamber

    def instrument(self, name: str) -> Instrument:
        instrument: Instrument = self._claimed(name, Instrument)
        return instrument

    def lines(self, name: str) -> Lines:
        lines: Lines = self.optional(name, Lines)
        return lines

    def _is_low(self, line: Switch) -> bool:
        return line.address[0] in self.lines(line.instrument).low_lines()

    def initialise_one(self, name: str) -> list[StationError]:
        """Returns its failure, if any, since the others must still be made safe."""
        try:
            self.identities[name] = self.instrument(name).initialise()
        except StationError as error:
            return [error]
        return []

    def wait(self, seconds: float) -> None:
        """Let bench time pass, in slices short enough for a stop to work at once."""
        while seconds > 0:
            began = self.clock.now()
            self.heed_stop()
            if self.lid.fitted:  # a look at it is part of the wait
                seconds -= self.clock.now() - began
            self.clock.sleep(min(max(seconds, 0.0), 0.1))
            seconds -= 0.1

    @property
    def live(self) -> bool:
        """Whether any output is on, or may be."""
        return any(source.output.is_on for source in self.channels.values())

    def heed_stop(self) -> None:
        if self.should_stop():
            raise Stopped("Stopped.")
        if self.lid.fitted and self.live:
            self.lid.watch()

    def await_lid(self) -> None:
        self.lid.await_closed(self.wait)

    def switching_on(self, source: Source) -> None:
        if not source.output.is_on:
            self.lid.source_on()
            self.wear.unsaved[f"output.{source.id}"] += 1

    # The interlock

    def _settings(self, changed: Mapping[Source, Setting | None]) -> list[Setting]:
        return [each for source in self.channels.values() if (each := changed.get(source, source.setting))]

    def _drives(self, settings: list[Setting], relays: Collection[str]) -> list[Drive]:
        return [*interlock.links([*relays, *self.site.fitted]), *filter(None, map(Setting.drive, settings))]

    def _check(self, changed: Mapping[Source, Setting | None], relays: frozenset[str]) -> None:
        settings = self._settings(changed)
        state = relays, self.site.fitted, *settings
        if state in self._allowed:
            return
        clamps = [] if CLAMPS_OFF in relays else self.wiring.circuit.clamps
        # Behind a probe's resistor a source may well stand beyond a clamp.
        fed = {interlock.pins_of(each.pair)[0] for each in settings if at_pins(each.pair) != each.pair}
        interlock.check(
            self.part, self._drives(settings, relays), [each for each in clamps if each.pin not in fed]
        )
        if len(self._allowed) > MOST_ALLOWED:
            self._allowed.clear()
        self._allowed.add(state)

    def allow(self, source: Source, setting: Setting | None) -> None:
        """Raise InterlockError unless the source may change to this setting, or be disconnected."""
        self.heed_stop()
        if setting and setting.pair not in self.site.pairs(source.id):
            way = "power relay" if setting.power else "way"
            raise InterlockError(f"Refused: {source.name} has no {way} to {setting.pair}.")
        self._check({source: setting}, self.relays)

    def bears_zero(self, source: Source) -> bool:
        """Whether the device could bear this source's lead at 0 V, with the others as they are."""
        return self.bears(source, Setting(self.site.pairs(source.id)[0], "V", 0.0, 0.0, 0.0))

    def bears(self, source: Source, setting: Setting) -> bool:
        """By the part's ratings alone, whatever the board's clamps would do."""
        try:
            interlock.check(self.part, self._drives(self._settings({source: setting}), self.relays))
        except InterlockError:
            return False
        return True

    def volts(self, source: Source | None = None, level: float = 0.0) -> dict[str, float]:
        """Where the voltage sources and straps hold the pins now, or would with one source at `level`."""
        held = [
            (now.pair, level if each is source else now.level)
            for each in self.channels.values()
            if (now := each.setting) and now.quantity == "V"
        ]
        return dict(_volts((*self.relays, *self.site.fitted), tuple(held)))

    # Switching

    def switch(self, *relays: str) -> None:
        """Leave just these relays of the socket board closed, opening before closing."""
        wanted = frozenset(relays) - self.site.fitted
        for name in wanted - self.relays:
            if not self.site.meets(f"relay {name}"):
                raise InterlockError(f"Refused: there is no relay {name}. List it in the procedure's needs.")
        for closed in (self.relays & wanted, wanted):
            if closed != self.relays:
                self._check({}, closed)
                self.relays = closed
                self._pull(self._ways())

    def can_probe(self, *pairs: str) -> bool:
        return bool(self.site.probes_on(*pairs))

    def probe(self, *pairs: str) -> list[int]:
        """Put probes on these pairs, a response last, and give their channels. The others come off."""
        channels, self.awaits_supply = self.site.probes_on(*pairs), False
        if len(channels) < len(pairs):
            raise InterlockError(
                f"Refused: no probes reach {', '.join(pairs)}. List them in the procedure's needs."
            )
        self._probes = dict(zip(channels, map(at_pins, pairs), strict=True))
        self.route()
        return channels

    def _ways(self) -> list[Way]:
        return [
            *(source.reach[source.setting.pair] for source in self.channels.values() if source.setting),
            *(self.wiring.probes[channel][pair] for channel, pair in self._probes.items()),
            *(self.wiring.relays[name] for name in self.relays),
        ]

    def route(self) -> None:
        self.close(self._ways(), clamped=True)

    def close(self, ways: Collection[Way], *, clamped: bool = False) -> None:
        """Leave just these switches closed. Past interlock and clamps, it is for an empty socket."""
        if ways and self.wiring.select and not self._selected:
            self._selected = True
            self._pull(self._low_lines)
        if not clamped and CLAMPS_OFF in self.wiring.relays:
            ways = [*ways, self.wiring.relays[CLAMPS_OFF]]
        if self.matrix:
            points = [way.address for way in ways if isinstance(way, Switch) and way.instrument == MATRIX]
            self.matrix.route({(slot, row, column) for slot, row, column in points})
        self._pull(ways)

    def _pull(self, ways: Collection[Way]) -> None:
        ways = [*ways, self.wiring.select] if self._selected and self.wiring.select else ways
        wanted = frozenset(way for way in ways if isinstance(way, Switch) and way.instrument != MATRIX)
        for low in (self._low_lines & wanted, wanted):
            moving, self._low_lines = low ^ self._low_lines, low
            self.wear.unsaved.update(map(self._relay_name, moving & low))
            for name in sorted({line.instrument for line in moving}):
                self.lines(name).pull_low([line.address[0] for line in low if line.instrument == name])
            if moving:
                heavy = moving & {*self.wiring.power_relays, self.wiring.select}
                self.clock.sleep(POWER_RELAY_SECONDS if heavy else RELAY_SECONDS)

    def _relay_name(self, line: Switch) -> str:
        wiring = self.wiring
        power = any(reach.get(pair) == line for reach in wiring.sources.values() for pair in wiring.power)
        return f"{'power' if power else 'board'}.{wiring.id or self.part.kind}.{line}"

    def forget(self) -> None:
        """Every source is off, and every relay open."""
        for source in self.channels.values():
            source.setting, source.live, source.output.is_on = None, False, False
        self._low_lines, self.unsafe, self._selected = frozenset(), "", False
        self.relays, self._probes = frozenset(), {}
