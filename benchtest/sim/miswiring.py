"""Faults of the fixture, put into a simulated bench before it is used. Rewire before sticking a relay."""

from typing import cast

from benchtest.sim.as_built import terminals
from benchtest.sim.bench import SimBench
from benchtest.sim.network import GROUND, Resistor
from benchtest.sim.twins.keithley.daq6510 import DAQ6510, channel_number


def stick_crosspoint(sim: SimBench, slot: int, row: int, column: int, *, closed: bool) -> None:
    _matrix(sim).relays[channel_number(slot, row, column)].stick(closed=closed)


def stick_relay(sim: SimBench, smu: str, line: int, *, closed: bool) -> None:
    """The board's relay, or power relay, on that digital line."""
    for contact, relay in zip(sim.fixture.board.relays, sim.fixture.relays, strict=True):
        if (contact.smu, contact.line) == (smu, line):
            relay.stick(closed=closed)


def swap_columns(sim: SimBench, slot: int, one: int, other: int) -> None:
    columns = sim.fixture.columns
    columns[slot, one], columns[slot, other] = columns[slot, other], columns[slot, one]
    _rewire(sim)


def cut_column(sim: SimBench, slot: int, column: int) -> None:
    del sim.fixture.columns[slot, column]
    _rewire(sim)


def change_probe(sim: SimBench, channel: int, *, gain: float, ohms: float) -> None:
    """Against a 10:1 probe, a dead one has gain 0, and a 1:1 probe has gain 10 and 1 Mohm."""
    probe, fixture = f"scope.{channel}", sim.fixture
    fixture.fit_probe(probe, ohms, gain)
    fixture.rows = {row: terminals(probe) if nets[0] == probe else nets for row, nets in fixture.rows.items()}
    _rewire(sim)


def swap_leads(sim: SimBench, one: str, other: str) -> None:
    """Two channels' leads, or two probes, each where the other was."""
    was = dict(sim.fixture.leads)
    sim.fixture.clip(one, was[other])
    sim.fixture.clip(other, was[one])


def leak(sim: SimBench, pin: str, ohms: float, to: str = GROUND) -> None:
    sim.world.place(("leak", pin, to), [Resistor(pin, to, ohms)])


def cut_trigger_line(sim: SimBench) -> None:
    for end in sim.fixture.trigger_ends:
        end.far = ()


def _matrix(sim: SimBench) -> DAQ6510:
    return cast(DAQ6510, sim.twins["matrix"])


def _rewire(sim: SimBench) -> None:
    if "matrix" in sim.twins:
        _matrix(sim).wire(sim.fixture.rows, sim.fixture.columns)
