"""The whole simulated bench: the fixture, the part's socket board, a lot of devices and the instruments."""

from collections.abc import Mapping, Sequence

import numpy as np

from benchtest.errors import InputError
from benchtest.parts.model import Part
from benchtest.sim.boards import board_for
from benchtest.sim.fixture import Fixture
from benchtest.sim.imperfections import Imperfections
from benchtest.sim.population import Dut, Population
from benchtest.sim.socket import Socket
from benchtest.sim.twins.daq6510 import DAQ6510
from benchtest.sim.twins.dsox1204g import DSOX1204G
from benchtest.sim.twins.handler import Handler
from benchtest.sim.twins.keithley2602b import Keithley2602B
from benchtest.sim.twins.temptronic_ats import TemptronicATS
from benchtest.sim.twins.twin import Twin
from benchtest.sim.visa import SimVisaLibrary
from benchtest.sim.world import World


class VirtualClock:
    def __init__(self, world: World) -> None:
        self._world = world

    def now(self) -> float:
        return self._world.now

    def sleep(self, seconds: float) -> None:
        self._world.advance(max(seconds, 0.0))


class SimBench:
    """`instruments` gives each one's model and address, by its name on the fixture."""

    def __init__(
        self,
        part: Part,
        instruments: Mapping[str, tuple[str, str]],
        *,
        seed: int = 0,
        duts: Sequence[Dut] | None = None,
        imperfections: Imperfections = Imperfections(),  # noqa: B008 - frozen
        room: float | None = None,
    ) -> None:
        self._seed, self._imperfections = seed, imperfections
        self.world = World()
        self.clock = VirtualClock(self.world)
        self.fixture = Fixture(self.world, board_for(part.kind), imperfections)
        self.population = Population(part, seed, imperfections, duts)
        self.socket = Socket(self.world, part, imperfections, seed, room)
        self.twins = {name: self._twin(name, model) for name, (model, _) in instruments.items()}
        by_address = {address: self.twins[name] for name, (_, address) in instruments.items()}
        if len(by_address) < len(self.twins):
            raise InputError("Two simulated instruments have the same address. Give each its own.")
        self.library = SimVisaLibrary(by_address, self.world)

    @property
    def damage(self) -> list[str]:
        self.world.settle()
        return self.world.damage

    @property
    def errors(self) -> list[str]:
        """Every error that any instrument has queued, read or not."""
        return [f"{name}: {error}" for name, twin in self.twins.items() for error in twin.errors]

    def _twin(self, name: str, model: str) -> Twin:
        rng = np.random.default_rng(list(f"{self._seed} {name}".encode()))
        common, fixture = (self.world, name, rng, self._imperfections), self.fixture
        match name, model:
            case "smu1" | "smu2", "Keithley 2602B":
                return Keithley2602B(*common, fixture.lines[name])
            case "scope", "Keysight DSOX1204G":
                return DSOX1204G(*common)
            case "matrix", "Keithley DAQ6510":
                return DAQ6510(*common, fixture.rows, fixture.columns)
            case "handler", "benchtest handler":
                return Handler(*common, self.socket, self.population, fixture.board.pins)
            case "temperature", "Temptronic ATS":
                return TemptronicATS(*common, self.socket.thermal)
        raise InputError(
            f"The simulated bench has no {model} named {name!r}. It has smu1 and smu2 (Keithley 2602B), "
            "scope (Keysight DSOX1204G), matrix (Keithley DAQ6510), handler (benchtest handler) "
            "and temperature (Temptronic ATS)."
        )
