"""A station with a lid switch. The rig fails any test in which a device is damaged."""

from functools import partial

import pytest

from benchtest import BUNDLED
from benchtest.bench.connections import Connections
from benchtest.bench.station import load_station
from benchtest.commission import Check, Status
from benchtest.commission.lid import check_lid
from benchtest.errors import InputError, LidError
from benchtest.parts import load_part
from benchtest.records import Verdict
from benchtest.reports.language import language
from benchtest.run.events import LidWait
from benchtest.run.lot import open_lot
from benchtest.run.plan import make_plan
from benchtest.sim.world import Line
from benchtest.store import Store
from benchtest.testing import Rig, open_rig

PART = "CM1003-S01AA"


def lidded(folder, station="sim", line="smu1.11"):
    text = (BUNDLED / f"stations/{station}.toml").read_text(encoding="utf-8")
    (path := folder / "lidded.toml").write_text(f'lid = "{line}"\n{text}', encoding="utf-8")
    return path


def live(sim):
    return any(source.forces for source in sim.world.sources)


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    with (
        pytest.MonkeyPatch.context() as patch,
        open_rig(PART, station=lidded(tmp_path_factory.mktemp("l"))) as rig,
    ):
        patch.setattr(Rig, "_recover", lambda self: self.bench.recover())  # as in a lot
        yield rig


@pytest.fixture
def rig(opened):
    opened.sim.faults.lid.move(is_open=False)
    opened.bench.await_lid()
    return opened


def test_no_source_goes_on_with_the_lid_open(rig):
    rig.sim.faults.lid.move(is_open=True)
    for source in rig.bench.channels.values():
        source.driver.configure("V", 1.0, 1e-3)
        with pytest.raises(LidError):
            source.driver.on()
    assert not live(rig.sim)


@pytest.mark.parametrize("after", [0.2, 0.05, 0.7, 1.3])
@pytest.mark.sweep
def test_opening_it_during_a_test_switches_all_off_and_gives_no_pass(rig, after):
    sim, seen = rig.sim, []
    sim.world.after(after, lambda: (seen.append(live(sim)), sim.faults.lid.move(is_open=True)))
    sim.world.after(after + 0.3, lambda: (seen.append(live(sim)), sim.faults.lid.move(is_open=False)))
    device = rig.test()
    sim.clock.sleep(0.3)
    assert (device.verdict, seen) == (Verdict.ERROR, [True, False])
    (note,) = {each.note for each in device.results.values() if each.verdict == Verdict.ERROR}
    assert "Close the lid" in note
    assert "请合上防护盖" in language("zh").note(note)


def test_the_fault_opens_it_once_a_source_is_on(rig):
    rig.inject("lid_opened")
    assert rig.test(only="IOPE").verdict == Verdict.ERROR
    rig.sim.clock.sleep(25)
    assert not rig.sim.faults.lid.is_open


def test_opening_it_as_the_sources_go_off_gives_no_pass(rig, monkeypatch):
    off = rig.bench.off
    monkeypatch.setattr(rig.bench, "off", lambda: (rig.sim.faults.lid.move(is_open=True), off()))
    assert rig.test(only="IOPE").verdict == Verdict.ERROR


def test_an_opening_that_ends_before_a_recovery_does_gives_no_pass(rig):
    rig.sim.faults.inject("garbled_reply", "smu1", matching=r"measure\.i\(")
    rig.sim.faults.inject("lid_opened", matching=r"\*IDN", seconds=2)
    rig.sim.faults.inject("no_reply", "scope", matching=r"\*IDN")
    device = rig.test(only="IOPE")
    assert not (rig.sim.faults.waiting or rig.sim.faults.lid.is_open)
    assert device.verdict == Verdict.ERROR
    assert "The lid was opened" in device.results["IOPE"].note


@pytest.mark.parametrize("message", [r"measure\.i\(", r"smua\.source\.output=(0|smua)"])
def test_an_opening_that_a_timeout_hides_gives_no_pass(rig, monkeypatch, message):
    faults, spend = rig.sim.faults, rig.sim.faults.spend
    opens, closes = (partial(faults.lid.move, is_open=each) for each in (True, False))
    after = rig.sim.world.after
    monkeypatch.setattr(faults, "spend", lambda fault: (spend(fault), after(0.5, opens), after(2, closes)))
    faults.inject("no_reply", "smu1", matching=message)
    device = rig.test(only="IOPE")
    assert device.verdict == Verdict.ERROR
    (note,) = {each.note for each in device.results.values() if each.verdict == Verdict.ERROR}
    assert "kept the lid from being watched" in note
    assert "未能监视防护盖" in language("zh").note(note)


def test_a_fault_that_hides_the_lid_only_briefly_is_still_retried(rig):
    rig.sim.faults.inject("garbled_reply", "smu1", matching=r"measure\.i\(")
    assert rig.test(only="IOPE").verdict == Verdict.PARTIAL
    assert not rig.sim.faults.waiting


@pytest.mark.slow
def test_the_look_at_a_failed_devices_leads_leaves_no_doubt_of_the_lid(tmp_path):
    with open_rig(PART, station=lidded(tmp_path, "sim-direct", "smu2.11")) as rig:
        device = rig.test(only="IOPE", IOPE=1e-4)
    assert device.results["IOPE"].verdict == Verdict.FAIL
    assert all(each.verdict != Verdict.ERROR for each in device.results.values())


def test_a_move_of_leads_does_not_excuse_an_opening_before_it(rig, monkeypatch):
    bench = rig.bench
    bench.sources["supply"].driver.configure("V", 1.0, 1e-3)
    bench.sources["supply"].driver.on()
    rig.sim.faults.lid.move(is_open=True)
    monkeypatch.setattr(bench, "_placed", False)
    monkeypatch.setattr("benchtest.bench.bench.misplaced", lambda bench: "")
    with pytest.raises(LidError, match="was opened"):
        bench.place(bench.site.leads)
    assert not live(rig.sim)


@pytest.mark.slow
def test_a_lot_waits_for_the_lid_and_stops_if_it_stays_open(tmp_path):
    plan = make_plan(load_part(PART), load_station(lidded(tmp_path)), "L", only=["IOPE"])
    connections, heard = Connections(plan.station, plan.part, seed=1), []
    sim = connections.sim
    with (
        Store(tmp_path / "t.db", create=True) as store,
        open_lot(plan, connections, store, listener=heard.append) as lot,
    ):
        lot.keep_corrected()
        sim.faults.lid.move(is_open=True)
        sim.world.after(5, lambda: sim.faults.lid.move(is_open=False))
        assert lot.test("1").verdict == Verdict.PARTIAL
        assert [each.is_open for each in heard if isinstance(each, LidWait)] == [True, False]
        sim.faults.lid.move(is_open=True)
        with pytest.raises(LidError, match="check its switch"):
            lot.test("2")
        assert list(store.progress("L")) == ["1"]


def test_the_check_proves_the_switch(rig, monkeypatch):
    fixture, line = rig.sim.fixture, rig.sim.faults.lid.line
    assert check_lid(rig.bench).status == Status.OK
    monkeypatch.setattr(rig.sim.faults.lid, "line", Line())  # its contact no longer moves
    for low, words in ((False, "reads open"), (True, "bridged")):
        line.pull(fixture, low)
        found = check_lid(rig.bench)
        assert found.status == Status.FLAGGED
        assert words in found.text


def test_a_station_is_not_good_if_an_open_lid_kept_it_from_being_checked(tmp_path, monkeypatch):
    def opened_afterwards(bench):
        found = check_lid(bench)
        bench.person.move("lid", "open")
        return found

    monkeypatch.setattr("benchtest.commission.station.check_lid", opened_afterwards)
    station = load_station(lidded(tmp_path, "sim-direct"))
    with pytest.raises(LidError, match="The lid is open"):
        list(Check(station, None).part(make_plan(load_part(PART), station, "L")))


@pytest.mark.parametrize(
    ("station", "line", "words"),
    [
        ("sim", "smu1.12", "line of its own"),
        ("sim", "scope.2", "no digital line of an SMU"),
        ("sim", "", "no digital line of an SMU"),
        ("sim", "smu2.1", "Use one of 2"),
        ("sim-basic", "smu1.2", "an SMU that has digital lines"),
    ],
)
def test_a_wrong_line_is_named(tmp_path, station, line, words):
    with pytest.raises(InputError, match=rf"lidded\.toml: lid: .*{words}"):
        make_plan(load_part(PART), load_station(lidded(tmp_path, station, line)), "L")


@pytest.mark.slow
def test_the_station_check_shows_the_lid_and_the_relays(cli, tmp_path):
    ran = cli(f"station check {lidded(tmp_path, 'sim-direct').name}")
    assert ran.status == 0, ran
    assert "it follows the lid" in ran.out
    assert "output.smu" in ran.out


def test_the_drawing_shows_the_switch_and_what_hardware_must_do(cli, tmp_path):
    assert cli(f"station drawing {lidded(tmp_path).name} --part {PART} --out d.html").status == 0
    page = (tmp_path / "d.html").read_text(encoding="utf-8")
    assert "smu1: digital line 11" in page
    assert "output-enable" in page
