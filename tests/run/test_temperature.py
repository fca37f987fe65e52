import csv
from contextlib import contextmanager
from pathlib import Path

import openpyxl
import pytest
from benches import error_share
from sweeps import first_quick

from benchtest import BUNDLED
from benchtest.bench.connections import Connections
from benchtest.bench.station import load_station
from benchtest.errors import InputError, StationError, Stopped
from benchtest.parts import load_part
from benchtest.run.lot import open_lot
from benchtest.run.plan import make_plan
from benchtest.sim.drift import drifted
from benchtest.sim.population import typical
from benchtest.store import Store
from benchtest.ui.station import operate

PART, STATION = load_part("CM1006-B", "-20..60C"), load_station("sim")
RUN = "run --part CM1006-B --grade=-20..60C --lot L --count 1 --only IOPE"


@contextmanager
def lot_at(tmp_path, celsius, only=("IOPE",), duts=None, hands=None):
    """However the lot ends, the chamber must be off, open and safe to touch."""
    plan = make_plan(PART, STATION, "L", temperature=celsius, only=only)
    connections = Connections(STATION, PART, duts=duts or [typical(PART, "1"), typical(PART, "2")])
    sim = connections.sim
    with (
        Store(tmp_path / "t.db", create=True) as store,
        open_lot(plan, connections, store, feeder=hands and hands(sim)) as lot,
    ):
        yield lot, sim
    settings = sim.twins["temperature"].settings
    assert (settings["FLOW"], settings["HEAD"], sim.damage, sim.errors) == (0, 0, [], [])
    assert sim.socket.thermal.socket == pytest.approx(25, abs=1)


@pytest.mark.parametrize("celsius", first_quick([-20, 60]))
def test_every_value_is_the_true_one_at_the_temperature(tmp_path, celsius):
    with lot_at(tmp_path, celsius, only=None) as (lot, _):
        attempt = lot.test("1")
    assert (attempt.verdict, attempt.temperature_source) == ("PASS", "measured")
    assert attempt.temperature == pytest.approx(celsius, abs=0.5)
    cool = typical(PART, "1")
    true, results = drifted(PART, cool, celsius), {result.symbol: result for result in attempt.results}
    for symbol, limit in PART.limits.items():
        assert error_share(limit, results[symbol], true) < 0.05, symbol
    for symbol in ("IOPE", "TOD", "RVMS"):
        limit, result = PART.limits[symbol], results[symbol]
        assert error_share(limit, result, true) < error_share(limit, result, cool) / 3
    assert "No verdict" in results["VDIOV"].note


def test_a_device_that_fails_only_when_hot_fails_and_the_soak_is_not_test_time(tmp_path):
    duts = [typical(PART, serial, IOPE=3.95e-6) for serial in "12"]
    with lot_at(tmp_path, 60, duts=duts) as (lot, sim):
        for serial in "12":
            began, attempt = sim.clock.now(), lot.test(serial)
            assert attempt.verdict == "FAIL"
            assert sum(result.seconds for result in attempt.results) < attempt.seconds < 5
            assert sim.clock.now() - began > 30


def test_a_lot_without_a_temperature_sends_the_chamber_nothing(tmp_path):
    with lot_at(tmp_path, None) as (lot, sim):
        sim.twins["temperature"].handle = None
        attempt = lot.test("1")
    assert (attempt.verdict, attempt.temperature, attempt.temperature_source) == ("PARTIAL", None, "")


def test_a_stop_during_the_soak_is_heeded(tmp_path):
    with lot_at(tmp_path, 60) as (lot, sim):
        lot.bench.should_stop = lambda: sim.socket.thermal.socket > 55
        with pytest.raises(Stopped):
            lot.test("1")
        assert sim.socket.thermal.socket < 58


def test_a_value_taken_off_temperature_is_taken_again(tmp_path):
    with lot_at(tmp_path, 60, only=["TOC"]) as (lot, sim):
        twin, lifted = sim.twins["temperature"], []

        def lift_once():
            if not lifted and sim.world.driven("VDD") and twin.settings["FLOW"]:
                lifted.append(sim.clock.now())
                twin.settings["FLOW"] = 0
            if not lifted:
                sim.world.after(0.1, lift_once)

        lift_once()
        attempt = lot.test("1")
        assert sim.clock.now() > lifted[0] + 30
    assert (attempt.verdict, attempt.temperature) == ("PARTIAL", pytest.approx(60, abs=0.5))


def test_a_soak_that_never_ends_is_an_error(tmp_path, monkeypatch):
    monkeypatch.setattr("benchtest.sim.twins.temptronic.ats.AT_TEMPERATURE", 2)
    with lot_at(tmp_path, 60) as (lot, _):
        attempt = lot.test("1")
    assert (attempt.verdict, attempt.temperature) == ("ERROR", None)
    assert "no soak at 60 degC within 600 s" in attempt.results[0].note


def test_a_chamber_that_fails_hot_stops_the_lot_with_a_warning(tmp_path):
    connections, heard = Connections(STATION, PART), []
    plan = make_plan(PART, STATION, "L", temperature=60)
    twin = connections.sim.twins["temperature"]
    connections.sim.world.after(25, lambda: setattr(twin, "faults", 8))
    with (
        Store(tmp_path / "t.db", create=True) as store,
        pytest.raises(StationError, match="LOW_FLOW"),
        open_lot(plan, connections, store, listener=heard.append) as lot,
    ):
        lot.test("1")
    assert (lot.progress["1"][1], twin.settings["FLOW"]) == ("ERROR", 0)
    assert "too hot or cold" in heard[-1].text


def test_an_operator_meets_only_a_socket_at_room_temperature(tmp_path):
    met = []

    class Hands:
        def __init__(self, sim):
            self.socket = sim.socket

        def load(self, serial):
            self.socket.insert(typical(PART, serial))

        def unload(self, bin_number):
            met.append(self.socket.thermal.die)
            self.socket.remove()

        def occupied(self):
            return False

    with lot_at(tmp_path, -20, hands=Hands) as (lot, _):
        assert lot.test("1").temperature == pytest.approx(-20, abs=0.5)
    assert met == [pytest.approx(25, abs=1.5)]


@pytest.mark.parametrize("text", ["60.1", "-21", "nan", "inf", "hot", "", "77 F"])
def test_a_temperature_outside_the_grade_or_no_number_is_refused(cli, text):
    ran = cli(f"{RUN} --station sim", f"--temperature={text}")
    assert (ran.status, "--temperature" in ran.err, Path("benchtest.db").exists()) == (2, True, False)


def test_grade_25c_allows_three_degrees_either_way():
    part = load_part("CM1006-B")
    assert [make_plan(part, STATION, "L", temperature=t).temperature for t in (22, "28 ℃")] == [22, 28]
    for celsius in (21.9, 28.1, float("nan")):
        with pytest.raises(InputError):
            make_plan(part, STATION, "L", temperature=celsius)


def test_a_grade_that_the_part_lacks_is_refused(cli):
    ran = cli("run --part CM1006-B --lot L --station sim --grade=-40..85C")
    assert (ran.status, "25C, -20..60C" in ran.err) == (2, True)


@pytest.mark.slow
def test_a_station_script_sets_the_temperature(cli, monkeypatch):
    answers = iter(["Li\n", "L\n", "1\n", "/close\n", "/quit\n"])
    monkeypatch.setattr("sys.stdin", type("Keys", (), {"readline": lambda _: next(answers)})())
    with pytest.raises(SystemExit):
        operate("sim", part="CM1006-B", temperature=27)
    with Store("benchtest.db") as store:
        assert list(store.read("L").attempts["temperature"]) == [pytest.approx(27, abs=0.5)]


@pytest.mark.slow
@pytest.mark.parametrize("source", ["measured", "operator"])
def test_the_reports_show_the_temperature_its_source_and_the_corrections(cli, source):
    text = (BUNDLED / "stations/sim.toml").read_text(encoding="utf-8")
    if source == "operator":
        text = text.replace("\ntemperature =", "\n# temperature =")
    Path("s.toml").write_text(text, encoding="utf-8")
    Path("d.csv").write_text("serial\n1\n", encoding="utf-8")
    assert cli(f"{RUN} --station s.toml --duts d.csv --temperature 60").status == 0
    again = cli(f"{RUN} --station s.toml --temperature 25 --retest")
    assert (again.status, "was 60 degC and is now 25 degC" in again.err) == (2, True)

    assert cli("report L --out l.csv").status == cli("report L --out l.xlsx").status == 0
    with Path("l.csv").open(encoding="utf-8-sig") as file:
        (row,) = (row for row in csv.DictReader(file) if row["symbol"] == "IOPE")
    assert (float(row["temperature"]), row["temperature_source"]) == (60, source)
    hot = drifted(PART, typical(PART, "1"), 60).values["IOPE"]
    assert float(row["value"]) == pytest.approx(hot, rel=0.01)
    sheets = {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook("l.xlsx")}
    assert sheets["Devices"][-1][-2:] == (60, source)
    (shown,) = (row[1] for row in sheets["Summary"] if row[0] == "Temperature")
    assert shown.startswith("60.0 °C")
    assert source in shown
    corrections = {row[:2]: row[2:4] for row in sheets["Corrections"]}
    assert corrections["smu1.a 6 V range", "gain"][0] == pytest.approx(1, abs=1e-3)
    assert ("smu2.a 100 mV range", "offset") in corrections
    assert corrections["socket pin VDD at 3 V", "leakage"] == (pytest.approx(3, rel=0.1), "nA")  # 1 Gohm
