"""Each kind of fault, through the real lot loop and store. True values and bins are the simulated bench's."""

from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path

import pytest
from benches import error_share
from sweeps import first_quick

from benchtest import BUNDLED
from benchtest.bench.connections import Connections
from benchtest.bench.station import load_station
from benchtest.errors import StationError, StoreError
from benchtest.parts import load_part
from benchtest.run.events import Alarm, Notice, TestDone
from benchtest.run.lot import open_lot
from benchtest.run.plan import make_plan
from benchtest.sim.network import voltage
from benchtest.sim.population import Dut, typical
from benchtest.store import Store

part_named = cache(load_part)
PART = part_named("CM1003-S01AA")
STATIONS = pytest.mark.parametrize("station", first_quick(["sim", "sim-keysight"]))


class Line:
    """A station, and all that it told."""

    def __init__(self, db, station="sim", part=PART, only=("IOPE", "TSHORT"), duts=None, **options):
        self.db, self.heard, self.good = db, [], typical(part)
        self.plan = make_plan(part, load_station(station), "L", only=only, **options)
        duts = duts or [typical(part, str(n)) for n in range(1, 6)]
        self.connections = Connections(self.plan.station, part, duts=duts)
        self.sim = self.connections.sim
        self.inject, self.struck = self.sim.faults.inject, self.sim.faults.struck
        self.handler = self.sim.twins["handler"]

    @contextmanager
    def lot(self, listener=None):
        with (
            Store(self.db, create=True) as self.store,
            open_lot(self.plan, self.connections, self.store, listener=listener or self.heard.append) as lot,
        ):
            yield lot

    @property
    def notices(self):
        return "\n".join(event.text for event in self.heard if isinstance(event, Notice))

    @property
    def live(self):
        return {
            source.name for source in self.sim.world.sources if source.forces and abs(source.level) > 0.05
        }

    def stored(self):
        with Store(self.db) as store:
            return {serial: verdict for serial, (_, verdict) in store.progress("L").items()}

    def assert_true(self, attempt):
        assert attempt.verdict == "PARTIAL"
        measured = [result for result in attempt.results if result.verdict != "SKIP"]
        assert all(error_share(self.plan.part.limits[r.symbol], r, self.good) < 0.05 for r in measured)
        assert self.sim.damage == []


@pytest.fixture
def line(tmp_path):
    return lambda *args, **options: Line(tmp_path / "t.db", *args, **options)


READ = r"measure\.i\(\)|:MEAS\? "


@pytest.mark.slow
@STATIONS
def test_a_passing_fault_in_a_test_costs_only_a_retry(line, station):
    line = line(station)
    faults = [
        *((kind, "smu1", READ) for kind in ("late_reply", "no_reply", "crlf", "garbled_reply", "sentinel")),
        *((kind, "smu2", "") for kind in ("dropped_link", "dropped_reply", "refused")),
        *((kind, "scope", "") for kind in ("old_trace", "missed_trigger", "refused", "power_cycle")),
        ("late_reply", "matrix", "close"),
    ]
    with line.lot() as lot:
        lot.test("1")
        for n, (kind, instrument, matching) in enumerate(faults):
            line.sim.population._listed[f"F{n}"] = typical(PART, f"F{n}")
            line.inject(kind, instrument, at=line.sim.faults.messages + 12, matching=matching)
            attempt = lot.test(f"F{n}")
            assert not line.sim.faults.waiting, kind
            assert attempt.verdict == "PARTIAL", (kind, line.notices)
            line.assert_true(attempt)
    assert "smu1 at TCPIP0::smu1" in line.notices
    assert "Data out of range" in line.notices
    assert not line.live


def test_a_spoilt_block_is_never_a_value(line):
    line = line("sim", part_named("CM1127-CCS"), only=("RSSON",))
    with line.lot() as lot:
        for serial, kind in enumerate(("short_block", "indefinite_block", "garbled_block"), 1):
            line.inject(kind)
            line.assert_true(lot.test(str(serial)))
            assert line.struck[kind] == 1
    assert len(line.notices.splitlines()) == 2  # a #0 header is no fault


@STATIONS
def test_a_false_clamp_neither_passes_nor_fails_a_good_device(line, station):
    line = line(station)
    with line.lot() as lot:
        lot.test("1")
        line.inject("compliance", "smu1", matching=READ)
        attempt = lot.test("2")
    (result,) = (result for result in attempt.results if result.verdict == "ERROR")
    assert (attempt.verdict, result.symbol, result.value) == ("ERROR", "IOPE", None)
    assert "not when repeated" in result.note


@pytest.mark.slow
def test_a_fault_that_persists_is_retried_twice_and_stops_the_lot_at_the_third_device(line):
    line = line()
    with pytest.raises(StationError, match="3 devices in a row"), line.lot() as lot:
        lot.test("1")
        for _ in range(9):
            line.inject("old_trace")
        line.sim.twins["scope"].reset = lambda: None  # so that it keeps a record to show
        for serial in "2345":
            lot.test(serial)
    assert line.stored() == {"1": "PARTIAL", "2": "ERROR", "3": "ERROR", "4": "ERROR"}
    assert line.notices.count("did not arm") == 3 * 3
    assert line.handler.bins[PART.bins["error"].number] == 3


@pytest.mark.parametrize(
    ("station", "instrument"),
    first_quick([("sim", "smu1"), ("sim", "smu2"), ("sim", "matrix"), ("sim-keysight", "smu2")]),
)
def test_an_instrument_that_dies_with_vm_high_stops_the_lot_and_harms_nothing(line, station, instrument):
    line = line(station)
    with pytest.raises(StationError, match=instrument), line.lot() as lot:
        lot.test("1")
        world = line.sim.world
        world.watch(voltage("VM"), 3.0, lambda high: high and line.inject("dead", instrument))
        lot.test("2")
    assert line.stored() == {"1": "PARTIAL", "2": "ERROR"}
    assert line.sim.damage == []
    assert not any(world.driven(pin) for pin in ("VDD", "VM"))
    assert {name[:-2] for name in line.live} <= {instrument}
    assert (f"Switch {instrument} off by hand" in line.notices) == (instrument != "matrix")


def test_the_supply_stays_on_while_vm_can_be_neither_switched_off_nor_cut_off(line):
    line = line()
    with pytest.raises(StationError), line.lot() as lot:
        lot.test("1")
        die = lambda high: high and [line.inject("dead", name) for name in ("smu2", "matrix")]  # noqa: E731
        line.sim.world.watch(voltage("VM"), 3.0, die)
        lot.test("2")
    assert (line.live, line.sim.damage) == ({"smu1.a", "smu2.a"}, [])
    assert "Switch smu2 off by hand, and only then smu1" in line.notices


@pytest.mark.parametrize(("instrument", "role"), [("smu1", "auxiliary"), ("smu2", "sense")])
def test_an_smu_that_dies_on_the_power_path_leaves_the_supply_connected(line, instrument, role):
    line = line("sim", part_named("CM1103-WC"))
    with line.lot() as lot:
        line.handler.handle("LOAD 1")
        lot.bench.sources["supply"].connect("VDD-VSS", 3.6)
        lot.bench.sources[role].connect("VM-VSS power", 0.2, quantity="A", span=1.0, limit=3.0)
        line.inject("dead", instrument)
    assert (line.sim.world.driven("VDD"), line.sim.damage) == (True, [])
    assert f"Switch {instrument} off by hand" in line.notices


@pytest.mark.slow
@STATIONS
def test_a_device_that_lost_its_supply_under_vm_is_not_tried_again(line, station):
    line = line(station)
    with line.lot() as lot:
        lot.test("1")
        world = line.sim.world
        watch = world.watch(voltage("VM"), 3.0, lambda high: high and line.inject("power_cycle", "smu1"))
        attempt = lot.test("2")
        world.unwatch(watch)
        line.sim.damage.clear()
        line.assert_true(lot.test("3"))
    assert attempt.verdict == "ERROR"
    assert any("Do not ship" in result.note for result in attempt.results)


@pytest.mark.slow
def test_a_device_that_failed_contact_is_also_marked_if_it_then_loses_its_supply(line):
    """Or it would be put back in, pass its retest and ship."""
    line = line(duts=[replace(typical(PART, "1"), fault="open_vm")])
    with line.lot(lambda event: isinstance(event, TestDone) and line.inject("power_cycle", "smu1")) as lot:
        contact = lot.test("1").results[0]
    assert (contact.verdict, "VM is open" in contact.note, "Do not ship" in contact.note) == (
        "FAIL",
        True,
        True,
    )


def test_a_supply_shorted_by_an_smu_that_restarts_counts_as_lost(line):
    """A B2902B comes up with its low terminal grounded, and here that stands on VDD."""
    line = line("sim-keysight", part_named("S-821BAAC-H8T7S"), only=("TDIOV1",))
    with line.lot() as lot:
        lot.test("1")
        line.inject("power_cycle", "smu2", matching="TRAC2:DATA")
        attempt = lot.test("2")
    assert attempt.verdict == "ERROR"
    assert any("Do not ship" in result.note for result in attempt.results)


@pytest.mark.parametrize(
    ("kind", "instrument", "words"),
    [
        ("held", "smu2", "no other program holds"),
        ("wrong_model", "smu2", "expected a .* but found .*MODEL DMM6500"),
        ("wrong_language", "matrix", "expected the TSP command set but found 'SCPI'"),
        ("dead", "scope", "scope"),
    ],
)
def test_a_start_that_fails_still_makes_a_live_bench_safe(line, kind, instrument, words):
    line = line()
    line.sim.faults.leave_live()
    assert line.sim.world.value(voltage("VM")) == pytest.approx(3.4, abs=0.05)
    line.inject(kind, instrument)
    with pytest.raises(StationError, match=words), line.lot():
        pass
    assert line.sim.damage == []
    assert line.live == ({"smu2.a"} if instrument == "smu2" else set())


@STATIONS
def test_a_dead_runs_device_goes_cold_to_the_error_bin(line, station):
    line = line(station)
    line.sim.faults.leave_live()
    with line.lot() as lot:
        assert (line.live, line.handler.bins) == (set(), {PART.bins["error"].number: 1})
        line.assert_true(lot.test("1"))


@pytest.mark.parametrize(
    ("kind", "matching"),
    first_quick(
        [("no_reply", "IDN"), ("refused", "dmm"), ("sentinel", "dmm"), ("power_cycle", r"measure\.i")]
    ),
)
def test_a_fault_while_initialising_or_correcting_is_retried(line, kind, matching):
    line = line()
    line.inject(kind, matching=matching)
    with line.lot() as lot:
        line.assert_true(lot.test("1"))
    assert line.struck[kind] == 1


def test_the_handler_moves_each_device_once_whatever_is_lost(line):
    line = line(only=("IOPE",))
    with line.lot() as lot:
        for serial, kind in enumerate(("no_reply", "late_reply", "dropped_link", "dropped_reply", "jam"), 1):
            for command in ("LOAD", "BIN"):
                line.inject(kind, matching=command)
            line.assert_true(lot.test(str(serial)))
            assert line.struck[kind] == 2
    assert (line.handler.bins, line.handler.errors) == ({PART.bins["partial"].number: 5}, [])


@pytest.mark.slow
@pytest.mark.parametrize(("command", "stored"), [("LOAD", {}), ("BIN", {"1": "PARTIAL"})])
def test_a_jam_that_stays_stops_the_lot_and_loses_nothing(line, command, stored):
    line = line()
    line.inject("jam", matching=command, seconds=1e6)
    with pytest.raises(StationError, match="jammed"), line.lot() as lot:
        lot.test("1")
    assert (line.stored(), line.live) == (stored, set())


def test_a_stray_device_is_not_tested_under_the_next_serial(line):
    line = line(duts=[typical(PART, "1"), typical(PART, "stray"), typical(PART, "2", IOPE=1e-4)])
    with line.lot() as lot:
        lot.test("1")
        line.handler.handle("LOAD stray")
        assert lot.test("2").verdict == "FAIL"


def test_a_device_that_was_not_stored_is_not_binned(line, monkeypatch):
    def full(attempt):
        raise StoreError("full")

    line = line()
    with pytest.raises(StoreError), line.lot() as lot:
        monkeypatch.setattr(line.store, "add", full)
        lot.test("1")
    assert (line.handler.bins, line.live) == ({}, set())


def test_a_fault_of_the_ats_moves_no_device_under_its_head(line):
    line = line(only=("IOPE",), temperature=25)
    with line.lot() as lot:
        for serial, (kind, matching) in enumerate([("refused", "HEAD 0"), ("sentinel", "TMPD")], 1):
            line.inject(kind, "temperature", matching=matching)
            line.assert_true(lot.test(str(serial)))
            assert line.struck[kind] == 1
        lot.bench.chamber.go_to(25)
        line.inject("no_reply", "temperature")  # while it is parked on the way out
    assert not line.sim.socket.thermal.covered


@pytest.mark.slow
def test_only_devices_that_fail_alike_in_a_row_raise_the_alarm(line):
    faults = dict.fromkeys("abcdefgh", "open_vm") | {"c": "", "e": "do_stuck_low"}
    line = line(duts=[Dut(serial, typical(PART).values, fault) for serial, fault in faults.items()])
    with line.lot() as lot:
        for serial in faults:
            lot.test(serial)
    alarms = [event for event in line.heard if isinstance(event, Alarm)]
    assert alarms == [Alarm(("f", "g", "h"), "CONTACT", PART.bins["contact"])]


def run_with(cli, setting, more=""):
    text = (BUNDLED / "stations/sim.toml").read_text(encoding="utf-8")
    Path("s.toml").write_text(f"{text}\n[simulation]\n{setting}\n", encoding="utf-8")
    return cli(f"run --station s.toml --part CM1003-S01AA --lot L --only IOPE {more or '--count 3'}")


def test_a_station_file_switches_faults_on(cli):
    ran = run_with(cli, "dead = 150")
    assert ran.status == 3
    assert "did not answer" in ran.err
    ran = run_with(cli, "late_reply = 0.01\nleft_live = 1\ndefective = 0")
    assert "left in the socket" in ran.err
    assert "did not answer" in ran.err
    assert "FAIL" not in ran.out


@pytest.mark.slow
def test_unattended_an_alarm_only_warns(cli):
    rows = "".join(f"{n},{'empty_socket' if n < 3 else ''}\n" for n in range(4))
    Path("d.csv").write_text(f"serial,fault\n{rows}", encoding="utf-8")
    ran = run_with(cli, "", "--duts d.csv")
    assert (ran.status, ran.err.count("ALARM: 3 devices in a row failed CONTACT")) == (1, 1)
    assert "3  PARTIAL" in ran.out
