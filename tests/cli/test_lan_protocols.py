"""A short run in real time over VXI-11 and over HiSLIP, through pyvisa-py, to the test's own servers."""

import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import pytest
from gateways import Gateway, Hislip, Vxi11

from benchtest.bench import served
from benchtest.bench.connections import Connections
from benchtest.bench.station import load_station
from benchtest.parts import load_part
from benchtest.sim.population import typical
from benchtest.sim.serve import Server, live_sources
from benchtest.store import Store

PART = load_part("CM1003-S01AA")


@pytest.mark.slow
@pytest.mark.parametrize(("protocol", "name"), [(Vxi11, "sim"), (Hislip, "sim-keysight")])
def test_a_run_recovers_with_a_device_clear_and_judges_rightly(tmp_path, protocol, name):
    station, done = load_station(name), threading.Event()
    duts = [typical(PART, "good"), typical(PART, "slow", TOD=0.045)]
    sim = Connections(station, PART, duts=duts).sim
    sim.faults.inject("garbled_reply", "smu1")
    with ExitStack() as stack:
        server = Server(sim, {name: entry.address for name, entry in station.instruments.items()})
        stack.enter_context(closing(server))
        running = stack.enter_context(ThreadPoolExecutor()).submit(server.run, done.is_set)
        stack.callback(done.set)
        gateways = {
            name: stack.enter_context(closing(Gateway(protocol, address)))
            for name, address in server.addresses.items()
        }
        addresses = {name: gateway.address for name, gateway in gateways.items()}
        served.write_station(tmp_path / "lan.toml", station, addresses, ["good", "slow"])
        run = f"-m benchtest run --part {PART.name} --lot L --only TOD --count 2 --station lan.toml"
        ran = subprocess.run(
            [sys.executable, *run.split()], cwd=tmp_path, capture_output=True, encoding="utf-8", timeout=120
        )
    running.result()
    assert ran.returncode == 1, ran.stdout + ran.stderr
    with Store(tmp_path / "benchtest.db") as store:
        values = store.read("L").results.query("symbol == 'TOD'").set_index("serial").value.to_dict()
    true = {dut.serial: dut.values["TOD"] for dut in duts}
    assert values == pytest.approx(true, abs=0.05 * PART.limits["TOD"].window)
    assert all(gateway.clears for gateway in gateways.values())
    assert not live_sources(sim)
    assert not sim.damage
