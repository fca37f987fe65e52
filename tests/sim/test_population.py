import os
import subprocess
import sys
from dataclasses import replace
from statistics import mean, stdev

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from benchtest.errors import InputError
from benchtest.parts import grades, list_parts, load_part
from benchtest.sim.devices import model
from benchtest.sim.imperfections import Imperfections
from benchtest.sim.population import Population, read_duts, typical

ALL = [load_part(name, grade) for name in list_parts() for grade in grades(name)]
LOW_SIDE = [part for part in ALL if part.kind == "low_side"]
CM1103 = load_part("CM1103-WC")
TRIP_CURRENTS = {"IEC1", "IEC2", "IEC3", "ICHA1", "ICHA2", "ICHA3"}
PART = load_part("CM1003-S02BD")  # VOD = VODR, VDIOV, sleep


def failing(part, dut):
    return {
        symbol
        for symbol, limit in part.limits.items()
        if (limit.min is not None and dut.values[symbol] < limit.min)
        or (limit.max is not None and dut.values[symbol] > limit.max)
    }


def listed(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "duts.csv"
    path.write_text(text, encoding=encoding)
    return read_duts(path, PART)


def test_a_typical_device_has_the_datasheets_values_and_passes():
    values = typical(PART).values
    assert [values[s] for s in ("VOC", "VDIOV", "TOD", "RVMC")] == approx([4.28, 0.08, 0.128, 1.5e6])
    assert 0 < values["IPDN"] < 50e-9
    assert not any(failing(part, typical(part)) for part in ALL)


def test_values_left_out_follow_those_given():
    assert typical(PART, VEC=0.085).values["VDIOV"] == 0.085
    assert typical(PART, VEC=0.085, VDIOV=0.07).values["VDIOV"] == 0.07
    assert typical(PART, VOD=3.04).values["VODR"] == 3.04
    assert typical(PART, VOC=4.0).values["VOCR"] == 4.0


def test_an_unknown_or_impossible_value_is_refused():
    with pytest.raises(InputError, match="has no VOCC"):
        typical(PART, VOCC=4.2)
    with pytest.raises(InputError, match="TOC"):
        typical(PART, TOC=float("nan"))


@pytest.mark.slow
def test_a_lot_has_the_stated_spread_and_share_of_defects():
    population = Population(PART, 1, Imperfections())
    lot = [population.dut(str(n)) for n in range(2000)]
    good = [dut for dut in lot if not failing(PART, dut)]
    assert 1 - len(good) / len(lot) == approx(0.04, abs=0.012)
    for symbol, typ, margin in (("VOC", 4.28, 0.025), ("TSHORT", 280e-6, 140e-6), ("RVMC", 1.5e6, 750e3)):
        values = [dut.values[symbol] for dut in good]
        assert mean(values) == approx(typ, abs=margin / 50)
        assert stdev(values) == approx(margin / 4.5, rel=0.06)


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.sampled_from(LOW_SIDE), st.integers(), st.text(min_size=1, max_size=8), st.booleans())
def test_a_drawn_device_is_possible_and_has_at_most_one_defect(part, seed, serial, bad):
    dut = Population(part, seed, Imperfections(defective=float(bad))).dut(serial)
    values = dut.values
    assert len(failing(part, dut) - {"VDIOV"}) == bad
    assert all((value < 0) == (symbol == "VCHA") for symbol, value in values.items())
    assert values["VOD"] <= values["VODR"] < values["VOCR"] <= values["VOC"]
    assert values.get("VDIOV", values["VEC"]) == values["VEC"] <= values["VSHORT"]


def test_a_part_with_fewer_tests_and_missing_limits_is_drawn_whole():
    limits = {
        "VOC": replace(PART.limits["VOC"], typ=None),
        "TOD": replace(PART.limits["TOD"], min=None, typ=None),
        "RVMC": replace(PART.limits["RVMC"], max=None, typ=None),
    }
    part = replace(PART, limits=limits, assumed={s: v for s, v in PART.limits.items() if s not in limits})
    for bad in (0, 1):
        for n in range(30):
            dut = Population(part, 0, Imperfections(defective=bad)).dut(str(n))
            assert dut.values.keys() == PART.limits.keys()
            assert len(failing(part, dut)) == bad


def test_seed_and_serial_alone_decide_a_device():
    population = Population(PART, 7, Imperfections())
    other, dut = population.dut("B"), population.dut("A")
    assert other.values != dut.values != Population(PART, 8, Imperfections()).dut("A").values
    script = (
        "from benchtest.sim.population import *; from benchtest.parts import load_part;"
        "print(Population(load_part('CM1003-S02BD'), 7, Imperfections()).dut('A'))"
    )
    environment = {**os.environ, "PYTHONHASHSEED": "123"}
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment, encoding="utf-8")
    assert printed.strip() == str(dut)


def test_a_listed_device_is_taken_and_any_other_drawn():
    dut = typical(PART, "A", VOC=4.4)
    population = Population(PART, 7, Imperfections(), [dut])
    assert population.dut("A") is dut
    assert population.dut("B") == Population(PART, 7, Imperfections()).dut("B")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("serial,VOC,TSHORT,fault\n007,4.31,0.0003,\n样品,,,open_vm\n", "utf-8-sig"),
        ("Lot 5\n\nSerial;voc;Tshort;FAULT\n007;4,31;300 us;\n样品;;;Open_VM\n", "gbk"),
        ("serial\tVOC\tTSHORT\tfault\n007\t4310 mV\t3e-4\n样品\t\t\topen_vm", "utf-16"),
    ],
)
def test_a_duts_file_gives_true_values_and_faults(tmp_path, text, encoding):
    first, second = listed(tmp_path, text, encoding)
    assert (first.serial, first.fault, second.serial, second.fault) == ("007", "", "样品", "open_vm")
    assert [first.values[s] for s in ("VOC", "TSHORT", "VOD")] == approx([4.31, 300e-6, 3.0])
    assert second.values == typical(PART).values


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("VOC\n4.3\n", "no column 'serial'"),
        ("serial,VOC\n", "lists no device"),
        ("serial,VSHROT\n1,0.5\n", "column VSHROT.*Did you mean VSHORT"),
        ("serial,VRIOV\n1,2.6\n", "column VRIOV: CM1003-S02BD has no such value"),
        ("serial,VOC\n1,4.3\n1,4.2\n", "line 3, column serial.*also on line 2"),
        ("serial,VOC\n,4.3\n", "line 2, column serial"),
        ("serial,VOC\n1,high\n", "line 2, column VOC"),
        ("serial,VOC\n1,nan\n", "line 2, column VOC"),
        ("serial,VOC\n1,4 ms\n", "line 2, column VOC"),
        ("serial,TOC\n1,0\n", "line 2, column TOC.*above zero"),
        ("serial,RVMS\n1,1e30\n", "line 2, column RVMS"),
        ("serial,IOPE\n1,-1e-6\n", "line 2, column IOPE.*without a sign"),
        ("serial,fault\n1,vm_open\n2,open_vn\n", "line 2, column fault.*open_vm"),
    ],
)
def test_a_bad_duts_file_is_refused_by_place(tmp_path, text, message):
    with pytest.raises(InputError, match=rf"duts\.csv.*{message}"):
        listed(tmp_path, text)


def test_trip_currents_follow_from_the_thresholds_and_the_switch():
    values = typical(CM1103).values
    assert [values[s] for s in sorted(TRIP_CURRENTS)] == approx([0.7, 0.84, 0.92] * 2)
    values = typical(CM1103, VEC=0.06, VCHA=-0.04, RSSON=0.075).values
    assert [values["IEC1"], values["ICHA3"]] == approx([0.7 * 1.2 / 1.25, 0.92 * 0.8 / 1.25])


def test_a_derived_value_cannot_be_set(tmp_path):
    with pytest.raises(InputError, match="IEC2: cannot be set, since it follows from VEC and RSSON"):
        typical(CM1103, IEC2=0.9)
    path = tmp_path / "duts.csv"
    path.write_text("serial,ICHA1\n1,0.7\n", encoding="utf-8")
    with pytest.raises(InputError, match=r"duts\.csv.*line 2, column ICHA1.*follows from VCHA and RSSON"):
        read_duts(path, CM1103)


def test_good_values_never_add_up_to_a_bad_trip_current():
    population = Population(CM1103, 1, Imperfections(defective=0, lot_sigmas=3))
    lot = [failing(CM1103, population.dut(str(n))) for n in range(300)]
    assert not any(symbols and symbols <= TRIP_CURRENTS for symbols in lot)


@pytest.mark.slow
@pytest.mark.parametrize(
    "part", [part for part in ALL if part.kind != "low_side"], ids=lambda part: f"{part.name} {part.grade}"
)
def test_a_device_of_another_kind_is_drawn_with_one_defect_or_none(part):
    for bad in (0, 1):
        population = Population(part, 1, Imperfections(defective=bad))
        for n in range(15):
            symbols = failing(part, population.dut(str(n)))
            assert len(symbols - set(model(part).follows)) == bad
            assert bad or not symbols
