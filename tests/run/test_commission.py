"""Each fault is put into the simulated fixture, which reads no station file, and must be named."""

from contextlib import contextmanager
from functools import partial

import pytest
from sweeps import first_quick

from benchtest.bench.connections import Connections
from benchtest.bench.station import load_station
from benchtest.commission import Status, check_bench
from benchtest.errors import Stopped
from benchtest.parts import load_part
from benchtest.run.lot import open_bench
from benchtest.run.plan import make_plan
from benchtest.sim import miswiring
from benchtest.sim.population import typical
from benchtest.sim.serve import live_sources

LOW, HIGH, FET = "CM1003-S01AA", "S-821BAAC-H8T7S", "CM1127-CCS"


@contextmanager
def opened(part, fault=lambda sim: None, station="sim"):
    plan = make_plan(load_part(part), load_station(station), "lot")
    connections = Connections(plan.station, plan.part)
    sim = connections.sim
    fault(sim)
    with open_bench(plan, connections) as bench:
        yield bench, sim
        assert live_sources(sim) == []
        assert not any(relay.closed for relay in sim.fixture.relays)
    assert sim.damage == []
    assert sim.errors == []


def flagged(findings):
    return [f"{each.subject}: {each.text}" for each in findings if each.status == Status.FLAGGED]


def fault(name, *where, **how):
    return lambda sim: getattr(miswiring, name)(sim, *where, **how)


point, relay = partial(fault, "stick_crosspoint"), partial(fault, "stick_relay")
swap, probe = partial(fault, "swap_columns"), partial(fault, "change_probe")
FAULTS = [
    (LOW, point(1, 5, 3, closed=False), "slot 1 row 5 (sense) column 3 (CO-VSS): stuck open"),
    (
        LOW,
        point(2, 4, 1, closed=True),
        "(response probe) column 1 (VDD-VSS): if the socket is empty: stuck closed",
    ),
    (LOW, swap(1, 3, 4), "slot 1 column 3 (CO-VSS) and slot 1 column 4 (DO-VSS): swapped"),
    (LOW, probe(1, gain=10, ohms=1e6), "slot 2 row 3 (stimulus probe): the probe is set to 1:1"),
    (LOW, fault("leak", "DO", 20e6), "pin DO: leaks to VSS by 20 Mohm"),
    (LOW, fault("cut_trigger_line"), "trigger line (smu1 line 1 to smu2 line 1): no pulse"),
    (HIGH, point(1, 4, 6, closed=True), "slot 1 row 4 (auxiliary) column 6 (DO-VM): stuck closed"),
    (HIGH, relay("smu1", 3, closed=False), "relay gate loads (smu1 line 3): stuck open"),
    # That relay brings the suppressor with it, which draws current as a forgotten device would.
    (FET, relay("smu2", 3, closed=True), "from sense (smu2 line 3): if the socket is empty: stuck closed"),
    (FET, probe(2, gain=0, ohms=1e7), "slot 2 row 4 (response probe): the probe is dead"),
]


@pytest.mark.slow
@pytest.mark.parametrize(("part", "spoil", "named"), FAULTS, ids=[each[2] for each in FAULTS])
def test_a_fault_is_named(part, spoil, named):
    with opened(part, spoil) as (bench, _):
        found = flagged(check_bench(bench, quick=True))
    assert any(named in line.split(". Or ")[0] and "likely" not in line for line in found), found


def test_the_quick_form_passes_the_second_vendors_bench_within_seconds():
    with opened(LOW, station="sim-keysight") as (bench, _):
        began = bench.clock.now()
        assert flagged(check_bench(bench, quick=True)) == []
        assert bench.clock.now() - began < 10


@pytest.mark.parametrize("part", first_quick([LOW, FET]))
def test_a_device_that_the_handler_does_not_know_of_is_found_and_not_harmed(part):
    with opened(part, lambda sim: sim.socket.insert(typical(load_part(part)))) as (bench, _):
        assert "Take the device out" in flagged(check_bench(bench))[0]


def test_a_stop_with_a_power_relay_closed_leaves_all_off():
    with opened(FET) as (bench, sim):
        bench.should_stop = lambda: sim.fixture.relays[-1].closed
        with pytest.raises(Stopped):
            check_bench(bench, quick=True)
