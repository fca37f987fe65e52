"""Real sockets, real processes and real time. Every server here is the test's own, on loopback."""

import runpy
import signal
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from importlib.util import find_spec
from pathlib import Path

import pytest

from benchtest.bench import served
from benchtest.bench.connections import Connections
from benchtest.bench.locks import instrument_key
from benchtest.bench.station import load_station
from benchtest.clock import WallClock
from benchtest.errors import InputError, LinkError, StationError
from benchtest.instruments.handler import Person
from benchtest.instruments.link import Link, resolve
from benchtest.parts import load_part
from benchtest.sim.serve import Server, live_sources
from benchtest.store import Store

PART = load_part("CM1003-S01AA")
BENCHTEST = [sys.executable, "-m", "benchtest"]
RUN = f"run --part {PART.name} --lot L --only TOD --station"
LIVE = b"smua.source.levelv=3.4 smua.source.output=1 print(1)\n"
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")


class Served:
    def __init__(self, file):
        wiring = load_station("sim").in_simulation()
        self.file, self.sim = file, Connections(wiring, PART).sim
        self.server = Server(self.sim, {name: entry.address for name, entry in wiring.instruments.items()})
        self.addresses = self.server.addresses
        served.write_station(file, wiring, self.addresses, [])

    def connect(self, name):
        return socket.create_connection(("127.0.0.1", int(self.addresses[name].split("::")[2])), timeout=10)

    def leave_live(self):
        with self.connect("smu1") as client:
            client.sendall(LIVE)
            assert float(client.recv(100)) == 1
        assert live_sources(self.sim) == ["smu1.a"]


@pytest.fixture
def bench(tmp_path):
    bench, done = Served(tmp_path / "served.toml"), threading.Event()
    with closing(bench.server), ThreadPoolExecutor() as pool:
        running = pool.submit(bench.server.run, done.is_set)
        yield bench
        done.set()
        running.result()


def served_lot(folder):
    (folder / "duts.csv").write_text("serial,TOD\n甲 1,0.03\n乙,0.045\n", encoding="utf-8")
    serve = f"sim serve --part {PART.name} --write-station out/s.toml --duts duts.csv --seed 3"
    with subprocess.Popen([*BENCHTEST, *serve.split()], cwd=folder, stdout=subprocess.PIPE) as server:
        try:
            while not (folder / "out/s.toml").exists() and server.poll() is None:
                time.sleep(0.05)
            ran = subprocess.run([*BENCHTEST, *RUN.split(), "out/s.toml", "--count", "2"], cwd=folder)
        finally:
            server.send_signal(signal.SIGTERM)
        return ran.returncode, server.communicate()[0].decode(), server.returncode


@pytest.mark.slow
@posix
def test_a_served_lot_and_a_slice_of_the_kills(tmp_path):
    """Side by side, since each mostly waits."""
    kills = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "kills.py"))
    with ThreadPoolExecutor() as pool:
        lots = [
            pool.submit(kills["run_lot"], "CM1103-WC", "sim", [kill], 1, 1)
            for kill in (("SIGKILL", "device"), ("SIGKILL", "last bin"))
        ]
        status, said, server_status = served_lot(tmp_path)
    for counts in (lot.result() for lot in lots):
        assert counts["kills by SIGKILL"] == counts["devices"] == 1
        assert [what for what in kills["MUST_BE_0"] if counts[what]] == []
    assert (status, server_status) == (1, 0)
    assert "Damage: none\nInstrument errors: none\nSources left on: none" in said
    with Store(tmp_path / "benchtest.db") as store:
        stored = store.read("L")
    assert stored.lot.simulated
    values = stored.results.query("symbol == 'TOD'").set_index("serial").value.to_dict()
    assert values == pytest.approx({"甲 1": 0.03, "乙": 0.045}, abs=0.05 * PART.limits["TOD"].window)


def test_the_file_holds_the_whole_wiring(bench):
    station = load_station(bench.file)
    assert station.fixture == load_station("sim").fixture
    assert station.simulated and not station.in_process


def test_a_file_of_the_users_is_not_overwritten(cli):
    Path("mine.toml").write_text("[instruments]\n", encoding="utf-8")
    ran = cli(f"sim serve --part {PART.name} --write-station mine.toml")
    assert ran.status == 2 and "would be lost" in ran.err
    assert Path("mine.toml").read_text(encoding="utf-8") == "[instruments]\n"


def test_one_connection_at_a_time_and_outputs_outlast_it(bench):
    bench.leave_live()
    with closing(Link("smu1", bench.addresses["smu1"])) as link:
        with bench.connect("smu1") as second:
            assert second.recv(100) == b""
        link.write("print(smua.source.output)")
        assert float(link.read()) == 1
        ends = (
            link.connection.visalib.sessions[link.connection.session].interface,
            bench.server._ports["smu1"].client,
        )
        assert all(end.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY) for end in ends)


def test_a_link_fault_crosses_the_socket(bench):
    bench.sim.faults.inject("dropped_link", "handler")
    for reply in (b"", b"0\n"):
        with bench.connect("handler") as client:
            client.sendall(b"OCCUPIED?\n")
            assert client.recv(100) == reply


def test_a_second_run_sends_nothing_and_names_the_first(bench, cli):
    bench.leave_live()
    other = bench.file.with_name("other.toml")
    text = bench.file.read_text(encoding="utf-8")
    other.write_text(text.replace("TCPIP0::127.0.0.1", "TCPIP::localhost"), encoding="utf-8")
    with closing(Connections(load_station(bench.file), PART)) as first:
        first.open()
        messages, ran = bench.sim.faults.messages, cli(f"{RUN} other.toml --count 1")
    assert ran.status == 3 and "in use by process" in ran.err and "served.toml" in ran.err
    assert bench.sim.faults.messages == messages
    with closing(Connections(load_station(other), PART)) as second:
        second.open()


def test_two_names_for_one_instrument_are_refused(bench):
    text = bench.file.read_text(encoding="utf-8")
    bench.file.write_text(text.replace(bench.addresses["smu2"], bench.addresses["smu1"]), encoding="utf-8")
    with pytest.raises(InputError, match="smu1 and smu2 lead to one instrument"):
        Connections(load_station(bench.file), PART).open()


def test_spellings_of_an_address_share_a_key():
    instruments = [
        ["TCPIP0::127.0.0.1::5025::SOCKET", "tcpip::localhost::INSTR", "TCPIP1::127.0.0.1::hislip0::INSTR"],
        ["TCPIP0::127.0.0.1::4001::SOCKET", "TCPIP::LOCALHOST::04001::SOCKET"],
        ["TCPIP0::127.0.0.1::gpib0,5::INSTR"],
        ["USB0::0x05E6::0x2602::4a::INSTR", "USB::1510::9730::4A::0::INSTR"],
        ["USB0::0x05E6::0x2602::4b::INSTR"],
        ["GPIB0::5::INSTR", "GPIB::05"],
        ["GPIB1::5::INSTR"],
    ]
    keys = [set(map(instrument_key, spellings)) for spellings in instruments]
    assert [len(each) for each in keys] == [1] * len(instruments)
    assert len(set.union(*keys)) == len(instruments)


def test_a_refused_connection_says_so(tmp_path):
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        with pytest.raises(LinkError, match="smu1: cannot connect"):
            Link("smu1", f"TCPIP0::127.0.0.1::{unheard.getsockname()[1]}::SOCKET")


@pytest.mark.parametrize(
    ("address", "package"), [("USB0::1::2::3::INSTR", "usb-full"), ("GPIB0::5::INSTR", "gpib-ctypes")]
)
def test_a_missing_backend_names_its_package(address, package):
    if any(find_spec(module) for module in ("usb", "gpib", "gpib_ctypes")):
        pytest.skip("a backend is installed, and would look for hardware")
    with pytest.raises(InputError, match=package):
        Link("smu1", address)


def test_a_missing_library_and_a_bad_address_are_bad_input(tmp_path):
    with pytest.raises(InputError, match=r"visa_library .* cannot be loaded"):
        resolve("GPIB0::5::INSTR", str(tmp_path / "visa64.dll"), "here")
    with pytest.raises(InputError, match="not a VISA address"):
        resolve("the first SMU", "@py", "here")


def test_a_lock_that_cannot_be_made_stops_the_run(bench, monkeypatch):
    monkeypatch.setattr("benchtest.bench.locks.lock_folder", lambda: bench.file / "locks")
    with pytest.raises(StationError, match="Cannot lock"):
        Connections(load_station(bench.file), PART).open()


@pytest.mark.slow
@posix
def test_a_served_small_bench_lists_its_instruments_and_has_a_person(tmp_path):
    serve = f"sim serve --station sim-basic --part {PART.name} --write-station s.toml"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*BENCHTEST, *serve.split()], cwd=tmp_path, **pipes) as server:
        try:
            listed = [server.stderr.readline().split() for _ in range(4)]
            entries = load_station(tmp_path / "s.toml").instruments
            with closing(Link("person", entries["person"].address)) as link:
                Person(link, "person", WallClock()).move("smu2.a", "CO-VSS")  # longer than a link's timeout
        finally:
            server.send_signal(signal.SIGTERM)
        assert "Damage: none\nInstrument errors: none" in server.communicate()[0]
    assert listed == [[name, *entry.model.split(), entry.address] for name, entry in entries.items()]
