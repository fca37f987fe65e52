from itertools import pairwise

import pytest

from benchtest.bench.connections import Connections
from benchtest.bench.station import load_station
from benchtest.errors import StationError
from benchtest.instruments.protocols import Chamber
from benchtest.parts import load_part
from benchtest.sim.population import typical

PART = load_part("CM1006-B")


@pytest.fixture
def ats():
    connections = Connections(load_station("sim"), PART)
    connections.open()
    chamber = connections.get("temperature", Chamber)
    chamber.initialise()
    yield chamber, connections.sim
    connections.close()


def soak(chamber, sim, celsius):
    began = sim.clock.now()
    chamber.go_to(celsius)
    while not chamber.soaked():
        assert sim.clock.now() < began + 100
        sim.clock.sleep(1)
    return sim.clock.now() - began


@pytest.mark.slow
def test_the_die_follows_in_fine_steps_and_every_setpoint_soaks_anew(ats):
    chamber, sim = ats
    sim.socket.insert(typical(PART))
    seen = [25.0]
    sim.socket.thermal.listeners.append(lambda: seen.append(sim.socket.device.celsius))
    assert 40 < soak(chamber, sim, 150) < 90
    assert seen[-1] == pytest.approx(150, abs=0.25)
    assert max(abs(b - a) for a, b in pairwise(seen)) < 0.25
    assert soak(chamber, sim, 150.2) > 30
    chamber.park()
    sim.clock.sleep(600)
    assert (seen[-1], sim.world.next_event(), sim.errors) == (25, float("inf"), [])


@pytest.mark.parametrize("celsius", [-70, 210, 300])
def test_a_setpoint_that_is_not_taken_is_an_error(ats, celsius):
    chamber, sim = ats
    with pytest.raises(StationError, match="setpoint is"):
        chamber.go_to(celsius)
    assert not sim.twins["temperature"].settings["FLOW"]


def test_no_air_flows_without_a_sensor(ats):
    chamber, sim = ats
    sim.twins["temperature"].settings["DSNS"] = 0
    with pytest.raises(StationError, match="no DUT sensor"):
        chamber.go_to(60)
    with pytest.raises(StationError, match="no valid reading"):
        chamber.temperature()


def test_a_chamber_left_hot_is_parked_at_the_start(ats):
    chamber, sim = ats
    for command in ("SETN 0", "HEAD 1", "FLOW 1"):
        chamber.write(command)
    sim.clock.sleep(60)
    sim.socket.remove()
    assert "head down" in sim.damage[0]
    assert chamber.temperature() > 120
    chamber.initialise()
    assert (sim.socket.thermal.socket, sim.socket.thermal.covered) == (pytest.approx(25, abs=1), False)
