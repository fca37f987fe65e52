"""A site as a lot uses it: brought up from any state, recovered after a fault, and left safe."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress

from benchtest.bench.connections import Connections
from benchtest.bench.leads import Hands, await_supply, misplaced, stray_supply, untied
from benchtest.bench.lid import OPENED
from benchtest.bench.rack import Rack
from benchtest.bench.safe import make_safe
from benchtest.bench.site import SUPPLY_PAIR, Leads, Move, site_of
from benchtest.bench.station import Station
from benchtest.bench.wiring import HANDLER, MATRIX, METER, PERSON, SCOPE, drives
from benchtest.errors import LeadError, LidError, StationError
from benchtest.instruments.handler import Person
from benchtest.instruments.protocols import Handler, Smu, TimedSmu
from benchtest.instruments.scope import ScopeDriver
from benchtest.parts.model import Part

RECONNECT_WAITS = (0.0, 1.0, 3.0)  # seconds before each try
MOST_ASKED = 3  # times for one move


class Bench(Rack):
    def __init__(self, connections: Connections, part: Part, station: Station | None = None) -> None:
        """`station` is that of the connections, as another of its sites sees it."""
        super().__init__(connections, part, station or connections.station)
        self.handler: Handler | None = self.optional(HANDLER, Handler)
        self.person: Person | None = self.optional(PERSON, Person)  # a simulated one
        self.hands: Hands | None = None
        self._placed = not self.site.places  # whether the leads are known to be where the site has them
        self._identified = False  # whether the board's ID has been read
        self._doubt = ""  # what showed that they are not
        self._timed = [each for name in self.smus if isinstance(each := self.optional(name, Smu), TimedSmu)]

    def initialise(self) -> None:
        """Assume nothing: a run that died may have left sources live and a device in the socket."""
        with self.turn if self.takes_turns else nullcontext():
            if self.takes_turns:
                self.turn.queue.in_doubt = True
            failures, self.awaits_supply = make_safe(self), False
            if not failures:
                self.lid.sources_off()
            if failures and self.shared and not self.turn.held:
                raise failures[0]  # a source may be live, so this is no time to wait
            with self.turn:
                self._set_up(failures)

    def _set_up(self, failures: list[StationError]) -> None:
        queue = self.turn.queue
        if queue.in_doubt and not self.takes_turns:
            self._connections.reopen([self._keys[name] for name in self.shared])
        queue.in_doubt = bool(self.shared)
        if SCOPE in self.shared and isinstance(scope := self.scope, ScopeDriver):
            scope.idle_channels = list(self.wiring.probes)  # another site's device may be under test
        for name in self.station.instruments:
            if name != MATRIX and name not in self.smus:
                failures += self.initialise_one(name)
        if failures:
            raise failures[0]
        self.route()
        if self.site.fixed_probes:
            self.scope.keep_shown(list(self.site.fixed_probes))
        self._identify_board()
        self._check_cards()
        queue.in_doubt = False

    @property
    def takes_turns(self) -> bool:
        """Whether it shares its sources, and so has the instruments for a whole device or not at all."""
        return any(map(drives, self.shared))

    def await_turn(self) -> None:
        """Only with the sources off, since it may take long."""
        self.turn.take()
        if self.turn.queue.in_doubt:  # another site's fault may have left a reply unread, or a source on
            self.recover()

    @contextmanager
    def in_turn(self) -> Iterator[None]:
        with self.turn:
            try:
                self.await_turn()
                yield
            except StationError:
                self.turn.queue.in_doubt = bool(self.shared)
                raise

    def recover(self) -> None:
        """After a fault: fresh links, proved in step by each identity, and every setting sent again."""
        self.reconnect(self.initialise)

    def reconnect(self, then: Callable[[], object]) -> None:
        """Do `then` on fresh links, a bounded number of times until it works."""
        for seconds in RECONNECT_WAITS:
            self.clock.sleep(seconds)
            if (held := self.turn.held) and self.shared:  # only the site whose turn it is may write this
                self.turn.queue.in_doubt = True
            self._connections.reopen(
                [key for name, key in self._keys.items() if held or name not in self.shared]
            )
            try:
                then()
                return
            except StationError:
                if seconds == RECONNECT_WAITS[-1]:
                    raise

    def board_number(self) -> int:
        lines = self.wiring.id_lines
        return sum(1 << bit for bit, (name, (n,)) in enumerate(lines) if n in self.lines(name).low_lines())

    def _check_cards(self) -> None:
        if self.matrix:
            self.matrix.check_cards(
                {way.address[0] for way in self.wiring.switches if way.instrument == MATRIX}
            )

    def _identify_board(self) -> None:
        """Take up whichever of the kind's boards is fitted. What is measured of it holds for no other."""
        if self.wiring.id and self.wiring.id_lines and (fitted := self.board_number()) != self.wiring.id:
            station, kind = self.station, self.part.kind
            if fitted not in station.by_board(kind):
                kinds = (each for each in station.kinds if fitted in station.by_board(each))
                raise StationError(
                    f"{self.part.name} needs the {kind} socket board, "
                    f"but {next(kinds, 'no known')} board is fitted. Change it."
                )
            if self._identified:
                raise StationError(
                    f"This run began with board number {self.wiring.id}, and number {fitted} is fitted now. "
                    "Start it again."
                )
            self.fit(site_of(station.with_board(kind, fitted), kind))
        self._identified = True

    # Leads that a person moves

    def has(self, leads: Leads) -> bool:
        return self._placed and self.site.leads == leads

    def place(self, leads: Leads, *, may_short: bool = False) -> None:
        """Have the leads moved with the sources off, and see that they were. A device `may_short` VDD."""
        if self.has(leads):
            return
        before = self.site.places
        self.seen_probes.clear()
        self.use(self.site.moved(leads))
        self._placed, places = False, self.site.places
        moves = [Move(*each) for each in places.items() if self._doubt or each not in before.items()]
        for _ in range(MOST_ASKED + (not moves)):
            self.off()
            if self.lid.opened:  # before anyone was asked to, so the wait below must not excuse it
                raise LidError(OPENED)
            why, self._doubt = self._doubt, "The leads were left while they were being moved."
            if moves:
                self.ask(moves, why)
                self.await_lid()
            try:
                self._doubt = misplaced(self)
            finally:
                self.off()
            supply, self._placed = self.sources["supply"], not self._doubt
            if self._placed:
                return
            if may_short and supply.shorted:  # the contact check fails it, and the next device is looked at
                self._doubt = ""
                return
            moves = [Move(*each) for each in places.items() if each[0] != METER]
            moves = list(dict.fromkeys([Move(supply.id, self.site.pairs(supply.id)[0]), *moves]))
        raise LeadError(f"{self._doubt} Check the leads and the probes.")

    def may_power(self) -> bool:
        """Proves the supply's lead, where hands have been near it. False if the supply is shorted."""
        if SUPPLY_PAIR in set(self.site.fixed_probes.values()) - self.seen_probes:
            if why := stray_supply(self):
                if self.sources["supply"].shorted:
                    return False
                raise LeadError(why)
            self.seen_probes.add(SUPPLY_PAIR)
        return True

    def expect_device(self) -> None:
        """The scope arms for `may_power` while the devices are changed."""
        if SUPPLY_PAIR in self.site.fixed_probes.values() and not (self.site.places or self.shared):
            await_supply(self)

    def ask(self, moves: Sequence[Move], why: str) -> None:
        if not (self.hands or self.person):
            raise LeadError(f"Nobody is there to move the leads. {'. '.join(map(str, moves))}.")
        if self.hands:
            self.hands(moves, why)
        for move in moves if self.person else ():
            assert self.person
            self.person.move(*move)

    def check_jumpers(self) -> None:
        """A pin that floats at 0 V passes for a tied one, until a test pulls on it."""
        if why := untied(self):
            raise LeadError(why)

    def doubt_leads(self, why: str) -> None:
        """The next `place` asks for every lead that a person moves."""
        if self.site.places:
            self._placed, self._doubt = False, why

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
        self.lid.sources_off()

    def _off_in_order(self) -> None:
        *others, supply = self.channels.values()
        for smu in self._timed:
            smu.abort()
        for source in others:
            source.driver.off()
            source.setting = None
        self._probes = {}
        self.route()
        if supply.setting:  # or the board's capacitors would stay charged
            supply.driver.set(0.0)
        supply.driver.off()
        self._selected = False
        self.close((), clamped=True)
        self.forget()
        self.lid.sources_off()
