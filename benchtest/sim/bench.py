"""The whole simulated bench: the fixture, the part's socket board, a lot of devices and the instruments."""

from collections.abc import Callable, Mapping, Sequence
from random import Random
from typing import NamedTuple, cast

import numpy as np

from benchtest.errors import InputError
from benchtest.kinds import by_model, of_model
from benchtest.parts.model import Part
from benchtest.sim.as_built import AsBuilt, bundled
from benchtest.sim.faults import Faults
from benchtest.sim.fixture import Fixture
from benchtest.sim.hum import add_hum
from benchtest.sim.imperfections import Imperfections
from benchtest.sim.population import Dut, Population
from benchtest.sim.selector import Selector
from benchtest.sim.socket import Socket
from benchtest.sim.timeline import Timeline
from benchtest.sim.traits import mixed
from benchtest.sim.twins.person import Person
from benchtest.sim.twins.scope import ScopeTwin
from benchtest.sim.twins.twin import Twin
from benchtest.sim.visa import SimVisaLibrary

TWINS = "benchtest.sim.twins"


class SimSite(NamedTuple):
    keys: Mapping[str, str]  # what the whole bench calls each of the site's instruments
    built: AsBuilt


# What the twin of each name is joined to, given the bench and the site's number. Any other name is an SMU's.
JOINED: Mapping[str, Callable[["SimBench", int, SimSite], tuple[object, ...]]] = {
    "scope": lambda sim, n, site: (),
    "meter": lambda sim, n, site: (),
    "matrix": lambda sim, n, site: (sim.fixtures[n].rows, sim.fixtures[n].columns),
    "handler": lambda sim, n, site: (sim.sockets, sim.population, sim.fixtures[n].board.pins),
    "person": lambda sim, n, site: (
        *JOINED["handler"](sim, n, site),
        sim.fixtures[n],
        "handler" not in site.keys,
    ),
    "temperature": lambda sim, n, site: (sim.sockets[n].thermal,),
}


class SimBench:
    """`instruments` gives each one's model and address, by key. Without `sites` it has one, as `built`.

    `world`, `fixture` and `socket` are the first site's.
    """

    def __init__(
        self,
        part: Part,
        instruments: Mapping[str, tuple[str, str]],
        *,
        seed: int = 0,
        duts: Sequence[Dut] | None = None,
        imperfections: Imperfections = Imperfections(),  # noqa: B008 - frozen
        room: float | None = None,
        built: AsBuilt | None = None,
        sites: Mapping[int, SimSite] | None = None,
    ) -> None:
        imperfections = mixed(imperfections, seed)
        self._seed, self._imperfections = seed, imperfections
        sites = sites or {
            1: SimSite({key: key for key in instruments}, built or bundled("standard", part.kind))
        }
        self.clock = Timeline(with_jobs=len(sites) > 1)
        self.population: Population = Population(part, seed, imperfections, duts)
        self.fixtures: dict[int, Fixture] = {}
        self.sockets: dict[int, Socket] = {}
        self.selectors: dict[int, Selector] = {}
        self.twins: dict[str, Twin] = {}
        wired: dict[str, Fixture] = {}  # by instrument
        for number, site in sites.items():
            own_seed = seed if number == 1 else hash((seed, number))
            smus = [key for name, key in site.keys.items() if name not in JOINED]
            fixture = wired.get(smus[0]) if smus else None  # if so, this is a second socket on that board
            if not fixture:
                fixture = Fixture(self.clock.add_world(), site.built, imperfections, site.keys, own_seed)
            self._add_socket(
                number, fixture, Socket(fixture.world, part, imperfections, seed, room), site.built
            )
            for name, key in site.keys.items():
                if key not in self.twins:
                    self.twins[key], wired[key] = self._twin(number, site, name, instruments[key][0]), fixture
                elif isinstance(scope := self.twins[key], ScopeTwin) and wired[key] is not fixture:
                    scope.acquirer.reach(fixture.world, fixture.scope_channels)
            add_hum(fixture.world, imperfections, own_seed)
        self.fixture, self.socket = self.fixtures[min(sites)], self.sockets[min(sites)]
        self.world = self.fixture.world
        self.faults = Faults(self.world, wired, self.twins, imperfections, seed)
        self.ports = self.faults.ports  # the twins as a transport meets them
        by_address = {address: self.ports[key] for key, (_, address) in instruments.items()}
        if len(by_address) < len(self.twins):
            raise InputError("Two simulated instruments have the same address. Give each its own.")
        self.library = SimVisaLibrary(by_address, self.world)

    def _add_socket(self, number: int, fixture: Fixture, socket: Socket, built: AsBuilt) -> None:
        fixture.kicked.append(socket.strike)
        if built.select:
            random = Random(f"socket/{self._seed}/{number}")
            self.selectors[number] = Selector(socket, fixture, built.select, self.sockets.values(), random)
        self.fixtures[number], self.sockets[number] = fixture, socket

    @property
    def damage(self) -> list[str]:
        for world in self.clock.worlds:
            world.settle()
        return self.world.damage

    @property
    def errors(self) -> list[str]:
        """Every error that any instrument has queued, read or not."""
        return [f"{name}: {error}" for name, twin in self.twins.items() for error in twin.errors]

    @property
    def person(self) -> Person:
        return cast(Person, self.twins["person"])

    def _twin(self, number: int, site: SimSite, name: str, model: str) -> Twin:
        rng = np.random.default_rng(list(f"{self._seed} {site.keys[name]}".encode()))
        fixture, kind = self.fixtures[number], of_model(TWINS, model)
        place = name if name in JOINED else "smu1"
        if not kind or place not in kind.places:
            known = ", ".join(each for each, twin in by_model(TWINS).items() if place in twin.places)
            raise InputError(
                f"The simulated bench has no {model} named {name!r}. There it can have: {known}."
            )
        smus = fixture.built.smus
        missing = sorted(smus - site.keys.keys())
        if missing and name not in {*JOINED, *smus}:  # with none missing, it is a spare
            raise InputError(
                f"The simulated bench has no {model} named {name!r}. Name it {' or '.join(missing)}, "
                'or write as_built = "file" to simulate the wiring that the station file describes.'
            )
        joined = JOINED[name](self, number, site) if name in JOINED else (fixture.lines[name],)
        twin: Twin = kind(fixture.world, name, rng, self._imperfections, *joined)
        return twin
