"""Several sites at once: each device's values are its own, whatever happens on the others."""

from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise

import pytest
from benches import error_share

from benchtest.bench.connections import Connections
from benchtest.bench.station import load_station
from benchtest.errors import StationError, Stopped
from benchtest.instruments.protocols import Trace
from benchtest.measure.measurement import DeviceFault, Measurement
from benchtest.parts import load_part
from benchtest.procedures.item import Item
from benchtest.run import events
from benchtest.run.lot import open_lot
from benchtest.run.plan import make_plan
from benchtest.sim.population import typical
from benchtest.sim.serve import live_sources
from benchtest.store import Store

PART = load_part("CM1003-S01AA")
QUICK = ("IOPE", "TSHORT")  # one on the site's own SMU, and one on the shared scope
BOTH = pytest.mark.parametrize("station", ["sim-quad", "sim-twin"])


def marked(count, part=PART, **faults):
    """Each device has a supply current of its own, by which its result can be told from any other's."""
    iope = part.limits["IOPE"]
    return [
        replace(
            typical(part, f"D{n}", IOPE=iope.max * (0.3 + 0.06 * (n % 11))), fault=faults.get(f"D{n}", "")
        )
        for n in range(1, count + 1)
    ]


class Floor:
    def __init__(self, db, station, duts, part=PART, only=QUICK, sites=None, **options):
        station = load_station(station)
        station = station.with_sites(sites) if sites else station
        self.db, self.duts, self.heard = db, {dut.serial: dut for dut in duts}, []
        self.plan = make_plan(part, station, "L", only=only, **options)
        self.connections = Connections(self.plan.station, part, duts=duts, temperature=self.plan.temperature)
        self.sim = self.connections.sim
        self.feeder = self.sim.twins.get("handler") or self.sim.person

    @contextmanager
    def lot(self, hear=lambda event: None, **options):
        def listener(event):
            self.heard.append(event)
            hear(event)

        with (
            Store(self.db, create=True) as store,
            open_lot(self.plan, self.connections, store, listener=listener, **options) as lot,
        ):
            yield lot

    def run(self, hear=lambda event: None, **options):
        with self.lot(hear, **options) as lot:
            lot.test_each([serial for serial in self.duts if serial not in lot.progress])
        return self.attempts

    def told(self, kind):
        return [event for event in self.heard if isinstance(event, kind)]

    @property
    def attempts(self):
        return {event.attempt.serial: event.attempt for event in self.told(events.DeviceDone)}

    def assert_sound(self, but=()):
        with Store(self.db) as store:
            assert store.progress("L").keys() >= self.attempts.keys()
        for serial, attempt in self.attempts.items():
            if serial not in but:
                assert attempt.verdict in ("PASS", "PARTIAL"), attempt
                assert self.feeder.binned[serial] == attempt.bin.number
                for result in (each for each in attempt.results if each.verdict != "SKIP"):
                    limit = self.plan.part.limits[result.symbol]
                    assert error_share(limit, result, self.duts[serial]) < 0.05, (serial, result)
        assert self.sim.damage == []


@pytest.fixture
def floor(tmp_path):
    return lambda *args, db="t.db", **options: Floor(tmp_path / db, *args, **options)


@BOTH
def test_an_odd_count_is_shared_out_and_each_value_is_its_own_devices(floor, station):
    bench = floor(station, marked(5))
    attempts = bench.run()
    assert sorted(attempts) == sorted(bench.duts)
    assert {attempt.site for attempt in attempts.values()} == set(bench.plan.station.numbers)
    bench.assert_sound()
    assert (bench.sim.errors, live_sources(bench.sim), bench.feeder.serials) == ([], [], {})


@pytest.mark.slow
@BOTH
def test_the_same_seed_gives_the_same_lot(floor, station):
    def lot(db):
        attempts = floor(station, marked(5), db=db).run().values()
        return [(each.serial, each.site, each.seconds, each.results) for each in attempts]

    assert lot("a.db") == lot("b.db")


@pytest.mark.slow
@BOTH
def test_a_short_and_an_open_change_nothing_on_the_other_sites(floor, station):
    bench = floor(station, marked(6, D2="vdd_short", D3="open_vm", D5="empty_socket"))
    attempts = bench.run()
    assert [attempts[serial].bin for serial in ("D2", "D3", "D5")] == [PART.bins["contact"]] * 3
    bench.assert_sound(but=("D2", "D3", "D5"))


@pytest.mark.slow
def test_a_site_that_waits_for_the_scope_has_every_source_off(floor, monkeypatch):
    bench, waits = floor("sim-quad", marked(4), sites=[1, 2]), []
    with bench.lot() as lot:
        for site in lot.crew.sites:
            turn, world = site.bench.turn, bench.sim.fixtures[site.number].world

            def take(turn=turn, world=world, take=turn.take):
                live, began = [each.name for each in world.sources if each.forces and each.level], world.now
                take()
                if world.now > began:
                    waits.append(live)

            monkeypatch.setattr(turn, "take", take)
        lot.test_each(bench.duts)
    assert len(waits) >= 3 and not any(waits)
    bench.assert_sound()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dead", "out"), [("site2.smu2", {2}), ("site4.matrix", {4}), ("site3.scope", {3, 4})]
)
def test_a_dead_instrument_takes_out_only_the_sites_that_need_it(floor, dead, out):
    bench = floor("sim-quad", marked(10))

    def hear(event):
        if isinstance(event, events.DeviceStarted) and event.serial == "D5":
            bench.sim.faults.inject("dead", dead)

    attempts = bench.run(hear)
    assert {event.site for event in bench.told(events.SiteOut)} == out
    lost = {serial for serial, attempt in attempts.items() if attempt.verdict == "ERROR"}
    assert lost == {f"D{4 + site}" for site in out} and len(attempts) == 10
    assert bench.feeder.serials == {site: f"D{4 + site}" for site in out}  # they may be live
    bench.assert_sound(but=lost)


def test_a_site_that_is_dead_from_the_start_is_left_out(floor):
    bench = floor("sim-quad", marked(2), sites=[1, 3], only=["IOPE"])
    bench.sim.faults.inject("dead", "site1.smu1")
    assert {attempt.site for attempt in bench.run().values()} == {3}
    assert "Site 1: site1.smu1" in bench.told(events.SiteOut)[0].text
    bench.assert_sound()


@pytest.mark.slow
def test_the_lot_stops_when_the_last_site_is_out(floor):
    bench = floor("sim-twin", marked(4))

    def hear(event):
        if isinstance(event, events.DeviceDone):
            bench.sim.faults.inject("dead", "matrix")

    with pytest.raises(StationError, match=r"Site \d: matrix"):
        bench.run(hear)
    assert [serial for serial, each in bench.attempts.items() if each.verdict != "ERROR"] == ["D1"]
    assert live_sources(bench.sim) == []


@pytest.mark.slow
@BOTH
@pytest.mark.parametrize("way_out", [pytest.param(Stopped, marks=pytest.mark.slow), ZeroDivisionError])
def test_every_way_out_makes_all_sites_safe_and_the_lot_goes_on_later(floor, station, way_out):
    bench = floor(station, marked(4), only=["IOPE", "RVMS"])

    def hear(event):
        if isinstance(event, events.TestDone) and event.site == 2:
            assert live_sources(bench.sim)
            raise way_out

    with pytest.raises(way_out):
        bench.run(hear)
    assert live_sources(bench.sim) == [] and "D2" not in bench.attempts
    assert len(bench.run()) == len(bench.told(events.DeviceDone)) == 4
    bench.assert_sound()


@pytest.mark.slow
@BOTH
def test_crossed_cables_stop_the_lot_before_any_result(floor, station):
    bench = floor(station, marked(2), sites=[1, 2], only=["IOPE"])
    sockets = bench.sim.sockets
    sockets[1], sockets[2] = sockets[2], sockets[1]
    with bench.lot() as lot:
        for _ in range(2):  # a script may catch the error and ask again
            with pytest.raises(StationError, match="Site 2 finds a device, though only site 1 was loaded"):
                lot.test_each(bench.duts)
    assert bench.attempts == {}


@pytest.mark.slow
@pytest.mark.parametrize("site", [1, 2])
def test_a_welded_select_relay_stops_the_lot(floor, site):
    bench = floor("sim-twin", marked(4), only=["IOPE", "VOCR"])
    bench.sim.selectors[site].stick(closed=True)
    with pytest.raises(StationError, match="welded"):
        bench.run()
    assert len(bench.attempts) == site - 1
    assert not any(" was inserted" in text for text in bench.sim.damage)
    assert all(each.verdict == "PARTIAL" for each in bench.attempts.values())


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["dropped_reply", "dropped_link", "jam"])
@pytest.mark.parametrize("move", ["LOAD .* ", "BIN"])
def test_a_handlers_fault_mixes_no_serials_up(floor, kind, move):
    bench = floor("sim-quad", marked(4), sites=[1, 3], only=["IOPE"])
    bench.sim.faults.inject(kind, "handler", matching=move)
    assert len(bench.run()) == 4 and bench.sim.faults.struck[kind] == 1
    bench.assert_sound()


@pytest.mark.slow
def test_a_site_that_fails_far_more_than_its_neighbours_raises_an_alarm(floor):
    duts = marked(32, **{f"D{n}": "open_vm" for n in range(3, 33, 4)})
    bench = floor("sim-quad", duts, only=["RVMS"])
    bench.run()
    assert {alarm.site for alarm in bench.told(events.SiteAlarm)} == {3}


@pytest.mark.slow
def test_the_person_changes_one_socket_while_the_other_is_tested(floor):
    bench, times = floor("sim-twin", marked(4), only=["VOD", "VOCR"]), []

    def hear(event):
        if isinstance(event, events.DeviceStarted | events.DeviceDone):
            times.append(bench.sim.clock.now())

    bench.run(hear)
    assert min(each.seconds for each in bench.attempts.values()) > 4
    assert max(b - a for a, b in list(pairwise(times))[3::2]) < 0.01
    bench.assert_sound()


@pytest.mark.slow
def test_a_lot_that_needs_the_ats_runs_only_where_it_blows(floor):
    part = load_part("S-821BAAC-H8T7S", "-40..85C")
    bench = floor("sim-quad", marked(2, part), part=part, only=["IOPE"], temperature=85)
    attempts = bench.run().values()
    assert [(each.site, each.temperature_source) for each in attempts] == [(1, "measured")] * 2
    assert bench.sim.damage == []


@pytest.mark.slow
@BOTH
@pytest.mark.parametrize("name", ["S-821BAAC-H8T7S", "CM1103-WC"])
def test_the_other_kinds_of_part_run_whole(floor, station, name):
    part = load_part(name)
    bench = floor(station, marked(2, part), part=part, only=None, sites=[1, 2])
    assert [each.verdict for each in bench.run().values()] == ["PASS"] * 2
    bench.assert_sound()


def with_only(bench, item):
    bench.plan = replace(bench.plan, items=(item,))


def test_a_failure_is_not_forgotten_when_its_repeat_waits_for_the_scope(floor):
    bench, runs = floor("sim-quad", marked(1), sites=[1, 2], only=["IOPE"]), []

    class IOPE(Item):
        def execute(self):
            runs.append(self.symbol)
            if len(runs) == 1:
                neighbour.take()
                self.bench.clock.start(lambda: (self.bench.clock.sleep(1.0), neighbour.give()))
                raise DeviceFault("No response.")
            assert self.bench.scope
            self.record(Measurement(PART.limits["IOPE"].max / 2, 0.0))

    with_only(bench, IOPE)
    with bench.lot() as lot:
        neighbour = lot.crew.sites[1].bench.turn
        attempt = lot.test("D1")
    assert (len(runs), attempt.verdict) == (3, "ERROR")


def test_limits_that_a_procedure_changes_on_one_site_pass_nothing_on_another(floor):
    part, usual = replace(PART, limits=dict(PART.limits)), PART.limits["IOPE"]
    bench = floor("sim-quad", marked(4), part=part, sites=[1, 2], only=["IOPE"])

    class IOPE(Item):
        def execute(self):
            self.part.limits["IOPE"] = replace(usual, max=10 * usual.max)
            self.bench.wait(self.bench.station.site)
            self.record(Measurement(2 * usual.max, 0.0))

    with_only(bench, IOPE)
    assert [each.verdict for each in bench.run().values()] == ["ERROR"] * 4
    assert part.limits["IOPE"] == usual


def test_a_site_that_recovers_leaves_the_zeros_of_its_neighbours_probes_alone(floor):
    bench = floor("sim-quad", marked(1), sites=[1, 2])
    with bench.lot() as lot:
        first, second = (site.bench for site in lot.crew.sites)
        second.sources["sense"].connect("VM-VSS", 0.012)  # little enough to pass for the scope's offset
        (channel,) = second.probe("VM-VSS")
        first.recover()
        with second.in_turn():
            seen = second.scope.levels([Trace(channel, -0.03, 0.03)])[channel]
    assert seen.value == pytest.approx(0.012, abs=0.004)


def test_a_device_that_was_not_taken_out_is_not_tested_under_the_next_serial(floor):
    bench, asked = floor("sim", marked(2), only=["IOPE"]), []

    class Person:
        load = asked.append

        def unload(self, bin_number):
            if len(asked) == 1:
                raise Stopped("Stopped.")

        def occupied(self):
            return False

    with bench.lot(feeder=Person()) as lot:
        with pytest.raises(Stopped):
            lot.test("D1")
        lot.test("D2")
    assert asked == ["D1", "D2"]


@BOTH
def test_a_lot_with_no_site_left_refuses_more_devices(floor, station):
    with floor(station, marked(1), sites=[1]).lot() as lot:
        lot.crew.sites[0].out = StationError("matrix did not answer.")
        for ask in (lambda: lot.test_each(["D1"]), lambda: lot.test("D1")):
            with pytest.raises(StationError, match=r"No site is left.*matrix"):
                ask()
