"""benchtest sweep, against the simulated devices' hidden true values and the datasheets' limits."""

import csv
import re
from collections import Counter
from dataclasses import replace
from pathlib import Path
from statistics import fmean
from xml.etree import ElementTree

import numpy as np
import pytest
import stdf_readers
from openpyxl import load_workbook

import benchtest
from benchtest.cli.shared.groups import Setup
from benchtest.errors import StationError
from benchtest.parts import load_part
from benchtest.reports.curves import curves
from benchtest.run.sweep import read_over
from benchtest.run.temperature import Climate
from benchtest.sim.drift import drifted
from benchtest.store import Store

SWEEP = "sweep --station sim --lot S --out s.csv --part"
SUPPLY = f"{SWEEP} CM1003-S01AA --only IOPE --over supply"


def rows(path="s.csv"):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def stored(name="S"):
    with Store("benchtest.db") as store:
        return store.read(name)


@pytest.fixture
def sims(monkeypatch):
    """The simulated bench of each command. None may damage a device, or leave the ATS running."""
    made, connect = [], Setup.connections

    def connections(setup, plan):
        made.append((found := connect(setup, plan)).sim)
        return found

    monkeypatch.setattr(Setup, "connections", connections)
    yield made
    for sim in made:
        assert not sim.damage
        for name, twin in sim.twins.items():
            if name.endswith("temperature"):
                assert (twin.settings["FLOW"], twin.settings["HEAD"]) == (0, 0)
        assert sim.socket.thermal.socket == pytest.approx(25, abs=1)


@pytest.fixture
def after_points(monkeypatch):
    """Something happens once so many points are stored."""

    def arrange(count, action):
        add, added = Store.add, []

        def adding(store, attempt):
            add(store, attempt)
            added.append(attempt)
            if len(added) == count:
                action()

        monkeypatch.setattr(Store, "add", adding)

    return arrange


def ctrl_c():
    raise KeyboardInterrupt


@pytest.mark.parametrize(
    ("text", "points"),
    [
        ("temperature=-40,25,85", [-40, 25, 85]),
        (" Temperature = 85 °C， −40C, 85.04,", [85, -40]),
        ("supply=3,3.5V,4200 mV", [3, 3.5, 4.2]),
    ],
)
def test_points_are_read_in_order_and_once(text, points):
    assert read_over(text) == (text.partition("=")[0].strip().lower(), points)


@pytest.mark.parametrize(
    ("words", "says"),
    [
        ("CM1006-B --only VOC --over temperature=25,86", "operates from -40 to 85 degC"),
        ("CM1006-B --only VOC --over temperature=-40.1", "beyond the ratings"),
        ("CM1006-B --only VOC --over temperature=25,nan", "'nan' is not a number"),
        ("CM1006-B --only VOC --over temp=25", "temperature"),
        ("CM1006-B --only VOC --over temperature", "give a name and its values"),
        ("CM1006-B --only VOC --over temperature=" + ",".join(map(str, range(51))), "at most 50"),
        ("CM1006-B --only VOC --over temperature=0 --over supply=3.5", "given twice"),
        ("CM1006-B --only VOC --over temperature=0 --temperature 25", "for a sweep over supply"),
        ("CM1006-B --only VOC --over temperature=0 --out s.pdf", "no certificate"),
        ("CM1006-B --only VOC --over temperature=0 --station sim-basic", "run --temperature"),
        ("CM1127-CCS --only TSHD+ --over temperature=0", "temperatures of its own"),
        ("CM1006-B --only VOC --over supply=3.5", "moves VDD itself"),
        ("CM1006-B --only IOPE --over supply=3.5,8.1", "beyond the ratings"),
        ("CM1006-B --only IOPE --over supply=3.5,4.3", "the normal state"),
        (
            "CM1006-B --only IOPE,IPDN --over supply=3.5",
            "IPDN cannot be measured. It starts from overdischarge",
        ),
        ("CM1006-B --only RCOL --over supply=5,7", "to 5.94 V"),
    ],
)
def test_what_cannot_be_swept_is_refused_before_anything_is_touched(cli, words, says):
    ran = cli(f"{SWEEP} {words} --count 1")
    assert ran.status == 2
    assert says in ran.err
    assert not list(Path().iterdir())


def test_a_supply_that_takes_another_pin_beyond_its_rating_is_refused(cli):
    Path("limits").mkdir()
    Path("limits/MINE.toml").write_bytes(
        b'part = "MINE"\nlike = "S-821BAAC-H8T7S"\nlimits.25C.IOPE = { max = "10 uA" }\n'
        b'ratings.CO = { min = "VSS - 0.3 V", max = "VSS + 8.5 V" }\n'
    )
    ran = cli(f"{SWEEP} MINE --only IOPE --over supply=3.4,4.4 --count 1")
    assert (ran.status, "at 4.4 V, CO would be at" in ran.err) == (2, True)


def test_a_stopped_sweep_goes_on_and_only_the_stated_supply_has_a_verdict(cli, sims, after_points):
    after_points(3, ctrl_c)
    assert cli(f"{SUPPLY}=3,3.5 --count 2").status == 130
    ran = cli(f"{SUPPLY}=3,3.5,4 --count 2")
    assert (ran.status, "3 of 6 points are stored" in ran.err, "3/3  0002 at 4 V" in ran.err) == (
        0,
        True,
        True,
    )
    found = rows()
    assert Counter((row["serial"], float(row["supply"])) for row in found) == {
        (serial, volts): 1 for serial in ("0001", "0002") for volts in (3, 3.5, 4)
    }
    for row in found:  # table 6 states at most 3 uA, at 3.5 V. The simulated device draws in proportion
        stated, true = row["supply"] == "3.5", sims[0].population.dut(row["serial"]).values["IOPE"]
        assert (row["verdict"], row["max"]) == (("PASS", "3e-06") if stated else ("INFO", ""))
        assert (row["dut_verdict"], row["engineering"]) == ("PARTIAL", "true")
        assert float(row["value"]) == pytest.approx(true * float(row["supply"]) / 3.5, rel=0.02)
    slope = fmean(sims[0].population.dut(serial).values["IOPE"] for serial in ("0001", "0002")) / 3.5
    assert float(re.search(r"(\S+) nA/V", ran.out)[1]) == pytest.approx(slope * 1e9, rel=0.02)

    for other, says in (
        (
            f"{SWEEP} CM1003-S01AA --only IOPE --over temperature=25",
            "a sweep over supply, not as a sweep over temp",
        ),
        (f"{SWEEP} CM1003-S02BD --only IOPE --over supply=3.5", "its part is CM1003-S01AA"),
        (f"{SWEEP} CM1003-S01AA --only IOPE,VEC --over supply=3.5", "--only IOPE, not IOPE,VEC"),
        ("run --station sim --lot S --part CM1003-S01AA --only IOPE", "begun as a sweep over supply"),
    ):
        ran = cli(f"{other} --count 3")
        assert (ran.status, says in ran.err) == (2, True)
    assert len(stored().attempts) == 6


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "only", "points"),
    [
        ("CM1003-S01AA", "VOC,VSHORT,TOD,RVMS", "-40,85"),
        ("S-821BAAC-H8T7S", "VCU,VDIOV1,TDIOV1,IOPE", "-40,0,25"),
        ("CM1127-CCS", "VOD,IDI,TDI,RSSON", "60,85"),
        ("CM1103-WC", "VEC,TEC,IEC1", "85,-40"),
    ],
)
def test_values_and_slopes_are_the_true_ones_over_temperature(cli, sims, name, only, points):
    assert cli(f"{SWEEP} {name} --only {only} --over temperature={points} --count 1 --seed 3").status == 0
    part, dut = load_part(name), sims[0].population.dut("0001")
    for curve in curves(stored()):
        limit, at = curve.limit, curve.values.index
        true = [drifted(part, dut, celsius, 3).values[limit.symbol] for celsius in at]
        assert list(curve.values["0001"]) == pytest.approx(true, abs=0.05 * limit.window), limit.symbol
        slope, span = np.polyfit(at, true, 1)[0], at[-1] - at[0]
        assert curve.slope == pytest.approx(slope, abs=0.06 * limit.window / span), limit.symbol
        if limit.unit == "s":  # the simulated delays shorten with heat, and are measured finely
            assert curve.slope == pytest.approx(slope, rel=0.15)
    grades = {(name[:5], row["temperature"]): row["grade"] for row in rows() if row["verdict"] == "PASS"}
    assert (
        grades.items()
        <= {
            ("S-821", "-40.0"): "-40..85C",
            ("S-821", "0.0"): "-20..60C",
            ("S-821", "25.0"): "25C",
            ("CM112", "60.0"): "-20..60C",
        }.items()
    )
    assert len(grades) == {"S-821": 3, "CM112": 1}.get(name[:5], 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "symbol", "station", "true"),
    [  # from the datasheets' definitions, and CM1103-WC's table of trip currents
        ("CM1003-S01AA", "VRIOV", "sim-twin", [3.0 - 0.8, 4.2 - 0.8]),
        ("S-821BAAC-H8T7S", "VRIOV", "sim-quad", [0.2 * 3.0, 0.2 * 4.2]),
        ("CM1103-WC", "IEC1", "sim", [0.70, 0.92]),
    ],
)
def test_searches_follow_the_supply_on_every_site(cli, sims, name, symbol, station, true):
    Path("duts.csv").write_bytes(b"serial\nA\nB\n")
    assert (
        cli(f"{SWEEP} {name} --only {symbol} --over supply=3,4.2 --duts duts.csv --station {station}").status
        == 0
    )
    lot = stored()
    (curve,) = curves(lot)
    for serial in "AB":
        assert list(curve.values[serial]) == pytest.approx(true, abs=0.05 * curve.limit.window)
    assert lot.attempts.groupby("serial")["site"].nunique().tolist() == [1, 1]
    assert lot.attempts["site"].nunique() == 1 + (station != "sim")
    assert sims[0].twins.get("handler", sims[0].twins.get("person")).bins == {98: 2}  # each went in once


@pytest.mark.slow
def test_a_dead_station_costs_no_point_and_its_ats_is_parked(cli, sims, after_points):
    line = f"{SWEEP} CM1006-B --only IOPE --over temperature=50,60 --count 1"
    after_points(1, lambda: sims[0].faults.inject("dead", "smu2"))
    assert cli(line).status == 3
    assert cli(line).status == 0
    assert [(row["temperature"], row["verdict"]) for row in rows()] == [("50.0", "PASS"), ("60.0", "PASS")]


@pytest.mark.slow
def test_only_retest_measures_a_point_again_that_ended_in_error(cli, monkeypatch):
    def check(climate):
        raise StationError("It did not hold.")

    with monkeypatch.context() as patch:
        patch.setattr(Climate, "check", check)
        assert cli(f"{SUPPLY}=3 --count 1 --out s.xlsx").status == 1
    assert "1 of 1 values are missing" in load_workbook("s.xlsx")["Curves"]["A3"].value
    assert cli(f"{SUPPLY}=3").status == 1
    assert cli(f"{SUPPLY}=3 --retest").status == 0
    assert benchtest.results("S")["verdict"].tolist() == ["INFO"]


@pytest.mark.slow
def test_a_real_handler_is_given_a_begun_device_again_before_it_loads(cli, sims, after_points, monkeypatch):
    after_points(1, ctrl_c)
    assert cli(f"{SUPPLY}=3,4 --count 1").status == 130
    plan = Setup.plan

    def on_a_real_station(*args, **more):  # as far as the command can tell
        made = plan(*args, **more)
        return replace(made, station=made.station.model_copy(update={"simulated": False}))

    monkeypatch.setattr(Setup, "plan", on_a_real_station)
    ran = cli(f"{SUPPLY}=3,4 --count 2")
    assert (ran.status, "in the handler's input, in this order: 0001," in ran.err) == (130, True)
    assert len(stored().attempts) == 1


@pytest.mark.slow
def test_values_far_out_are_found_and_every_reader_shows_each_point(cli, sims):
    # CM1006-B: VOC is 4.255 to 4.305 V at 25C, and 4.230 to 4.330 V from -20 to 60 degC.
    Path("duts.csv").write_bytes(b"serial,VOC\nFAR,4.38\nOUT,4.311\n")
    line = f"{SWEEP} CM1006-B --only VOC --over temperature=25,40,70 --duts duts.csv"
    ran = cli(line)
    assert (ran.status, "FAIL:     VOC at 25 degC: FAR, OUT" in ran.out) == (1, True)
    found = rows()
    assert [row["verdict"] for row in found] == ["FAIL", "FAIL", "INFO", "FAIL", "PASS", "INFO"]
    assert [row["max"] for row in found[:3]] == ["4.305", "4.33", ""]
    for row in found:
        true = drifted(load_part("CM1006-B"), sims[0].population.dut(row["serial"]), float(row["point"]))
        assert abs(float(row["value"]) - true.values["VOC"]) < max(0.0025, float(row["uncertainty"]))
        assert ("wider search" in row["note"]) == (row["serial"] == "FAR")
    assert cli(f"{line} --retest").status == 1  # which gives a FAIL no second chance

    frame = benchtest.results("S")
    assert frame["point"].tolist() == [25, 40, 70] * 2
    assert frame["grade"].tolist() == ["25C", "-20..60C", ""] * 2
    assert frame["max"].fillna(0).tolist() == [4.305, 4.33, 0] * 2
    listed = next(csv.DictReader(cli("lots --format csv").out.splitlines()))
    assert (listed["devices"], listed["fail"], listed["yield"]) == ("2", "2", "")
    assert "sweep over temperature" in cli("lots").out
    history = cli("history OUT").out
    assert ("70.0 degC" in history, "retested since" in history) == (True, False)
    assert cli("verify").status == 0
    for refused in (
        "sign S --by Li --release",
        "report S --out c.pdf",
        "rejudge S --grade 25C",
        "trend --part CM1006-B",
    ):
        assert cli(refused).status == 2, refused

    for suffix in ("xlsx", "stdf", "xml"):
        assert cli(f"report S --out r.{suffix}").status == 0
    suites = ElementTree.parse("r.xml").getroot()
    assert (len(suites), suites.get("failures")) == (6, "3")
    records = stdf_readers.read(Path("r.stdf"))
    assert [each["PART_ID"] for each in stdf_readers.of(records, "PRR")][:2] == [
        "FAR @ 25 degC",
        "FAR @ 40 degC",
    ]
    assert [each["HI_LIMIT"] for each in stdf_readers.of(records, "PTR")][:2] == pytest.approx([4.305, 4.33])

    book = load_workbook("r.xlsx")
    (chart,) = book["Curves"]._charts
    drawn = [
        (each.tx.v, *([float(p.v) for p in axis.numRef.numCache.pt] for axis in (each.xVal, each.yVal)))
        for each in chart.series
    ]
    assert [name for name, *_ in drawn[:3]] == ["FAR", "OUT", "Mean"]
    assert drawn[2][2] == pytest.approx(np.mean([drawn[0][2], drawn[1][2]], axis=0))
    assert drawn[3:] == [
        ("Limits 25C", [25], [4.255]),
        ("Limits 25C", [25], [4.305]),
        ("Limits -20..60C", [25, 60], [4.23] * 2),
        ("Limits -20..60C", [25, 60], [4.33] * 2),
    ]
    assert re.fullmatch(r"CM1006-B · SIMULATED · n = 2 · Slope \S+ µV/°C", chart.title.tx.rich.p[1].r[0].t)
    assert book["Results"].max_row == 3 + 6
