"""A bench as built, put into the circuit: its board, lines, leads and probes."""

from collections.abc import Callable, Collection, Sequence
from random import Random

from benchtest.sim.as_built import BUS, LEAD_OHMS, AsBuilt, is_probe, is_source, terminals
from benchtest.sim.boards import Contact, Pair
from benchtest.sim.clamps import INPUT_FARADS, PinClamp, inputs_on, leakage
from benchtest.sim.imperfections import Imperfections
from benchtest.sim.kick import Kick
from benchtest.sim.network import GROUND, Amplifier, Capacitor, Resistor
from benchtest.sim.relay import POWER, SIGNAL, Relay
from benchtest.sim.world import Line, Timer, World

LINES, TRIGGER_LINE = range(1, 15), 1
CONTACT_OHMS = 0.1  # of a board's signal relay
RELAY_SECONDS, POWER_RELAY_SECONDS = 3e-3, 15e-3
PROBE_OHMS, PROBE_TOLERANCE, PROBE_FARADS = 10e6, 0.02, 15e-12

Crosspoint = tuple[int, int, int]  # slot, row and column


class TriggerEnd(Line):
    """One SMU's end of the trigger line. Without `far`, the cable is broken."""

    far: Sequence[Line] = ()

    def pull(self, who: object, low: bool) -> None:
        super().pull(who, low)
        for end in self.far:
            Line.pull(end, who, low)


class Fixture:
    """The leads of an instrument that is not among `instruments` are not there either."""

    def __init__(
        self,
        world: World,
        built: AsBuilt,
        imperfections: Imperfections,
        instruments: Collection[str] = (),
        seed: int = 0,
    ) -> None:
        board = built.board
        self.world, self.built, self.board, self._imperfections = world, built, board, imperfections
        self.rows = {
            row: (name, GROUND) if is_probe(name) and built.exact_probes else terminals(name)
            for row, name in built.rows.items()
        }
        self.columns = dict(board.columns)
        self.lines = {name: {n: Line() for n in LINES} for name in (*built.smus, *instruments)}
        self.trigger_ends = [TriggerEnd() for _ in built.trigger_line]
        for smu, end in zip(built.trigger_line, self.trigger_ends, strict=True):
            end.far = [other for other in self.trigger_ends if other is not end]
            self.lines[smu][TRIGGER_LINE] = end
        for bit, (smu, n) in enumerate(built.id_lines):
            self.lines[smu][n].pull(self, bool(board.number >> bit & 1))
        world.place(
            self,
            [
                *(Resistor(net, GROUND, imperfections.pin_ohms) for net in (*board.pins, *BUS)),
                *(Capacitor(pin, GROUND, self._farads(pin)) for pin in board.pins),
                *(each for pin in board.pins for each in leakage(pin, board.clamps)),
                *board.elements,
            ],
        )
        self.kicked: list[Callable[[str, float, float], None]] = []  # hear of a pin, its peak and the amperes
        self._kicks: dict[str, list[Kick]] = {}
        self.relays = [self._fit(contact) for contact in board.relays]
        self.clamps = [PinClamp(world, clamp) for clamp in board.clamps]
        if board.clamps_off:
            self.coil(*board.clamps_off, RELAY_SECONDS, self._open_clamps)
        self.probe_ohms: dict[str, float] = {}
        for probe in () if built.exact_probes else self._probes():
            error = Random(f"probe/{seed}/{probe}").uniform(-1, 1) * PROBE_TOLERANCE
            self.fit_probe(probe, PROBE_OHMS * (1 + error))
        self.jumpers = dict.fromkeys(built.jumpers, False)
        self.leads: dict[str, str | None] = {}  # where each is now
        for channel, place in built.leads.items():
            if channel.partition(".")[0] in instruments:
                self.clip(channel, place)

    def nets(self, channel: str, place: str) -> Pair | None:
        """What the channel's two clips are on at that place. None if the socket has no such place."""
        built = self.built
        if is_probe(channel) and place in built.probe_places:
            return built.probe_places[place]
        hi, _, lo = place.partition("-")
        return built.places.get(place, (hi, lo) if {hi, lo} <= {*self.board.pins, GROUND} else None)

    def ways_to(self, net: str) -> list[tuple[str, Crosspoint | None]]:
        """The SMU channels whose lead is on the net, then those that a crosspoint would join to it."""
        ways: list[tuple[str, Crosspoint | None]] = [
            (channel, None)
            for channel, place in self.leads.items()
            if place and (nets := self.nets(channel, place)) and nets[0] == net
        ]
        ways += [
            (channel, (slot, row, column))
            for (slot, row), channel in self.built.rows.items()
            for (card, column), (hi, _) in self.columns.items()
            if card == slot and hi == net
        ]
        return [way for way in ways if is_source(way[0])]

    def clip(self, channel: str, place: str | None) -> None:
        """Put a channel's lead on a place, or on nothing."""
        nets = self.nets(channel, place) if place else ()
        if nets is None:
            raise ValueError(f"The socket has no {place!r}.")
        self.leads[channel] = place
        wires = zip(terminals(channel), nets, strict=False)
        self.world.place(("lead", channel), [Resistor(a, b, LEAD_OHMS) for a, b in wires if a != b])

    def set_jumper(self, name: str, on: bool) -> None:
        self.jumpers[name] = on
        self.world.place(("jumper", name), self.built.jumpers[name] if on else ())

    def fit_probe(self, probe: str, ohms: float, gain: float = 1.0) -> None:
        """The tip has this load in place of the scope's nominal one."""
        tip, _ = terminals(probe)
        self.probe_ohms[probe] = ohms
        load = [] if self.built.exact_probes else [Capacitor(tip, GROUND, PROBE_FARADS)]
        self.world.place(tip, [Resistor(tip, GROUND, ohms), *load, Amplifier(probe, tip, GROUND, gain)])

    @property
    def scope_channels(self) -> list[int]:
        return [int(probe.partition(".")[2]) for probe in self._probes()]

    def _probes(self) -> list[str]:
        switched = (contact.a.removesuffix(".tip") for contact in self.board.relays)
        return sorted(set(filter(is_probe, (*self.built.rows.values(), *self.built.leads, *switched))))

    def _fit(self, contact: Contact) -> Relay:
        ohms = contact.ohms + (self._imperfections.power_path_ohms if contact.power else CONTACT_OHMS)
        relay = Relay(
            self.world,
            f"{contact.a}-{contact.b} ({contact.smu} line {contact.line})",
            [Resistor(contact.a, contact.b, ohms)],
            POWER if contact.power else SIGNAL,
        )
        kick = self._kick(contact, ohms) if contact.power and contact.a.endswith(".hi") else None

        def move(closed: bool) -> None:
            relay.move(closed)
            if kick:
                kick.follow(closed)
                for clamp in (each for each in self.clamps if each.pin == contact.b):
                    clamp.cut(relay, closed)  # no amplifier could hold against amperes

        self.coil(contact.smu, contact.line, POWER_RELAY_SECONDS if contact.power else RELAY_SECONDS, move)
        return relay

    def _kick(self, contact: Contact, ohms: float) -> Kick:
        def strike(pin: str, volts: float, amps: float) -> None:
            for listener in self.kicked:
                listener(pin, volts, amps)

        henries = self._imperfections.lead_henries
        kick = Kick(self.world, contact, ohms, henries, self.board.suppressor, strike)
        kick.beside = self._kicks.setdefault(contact.b, [])
        kick.beside.append(kick)
        return kick

    def _farads(self, pin: str) -> float:
        return self._imperfections.pin_farads + INPUT_FARADS * inputs_on(pin, self.board.clamps)

    def _open_clamps(self, low: bool) -> None:
        for clamp in self.clamps:
            clamp.cut(self, low)

    def coil(self, smu: str, line: int, seconds: float, move: Callable[[bool], None]) -> None:
        """`move` hears whether the line is low, once it has been so for `seconds`."""
        moving = Timer(None)

        def follow(low: bool) -> None:
            nonlocal moving
            moving.cancel()
            moving = self.world.after(seconds, lambda: move(low))

        self.lines[smu][line].listeners.append(follow)
