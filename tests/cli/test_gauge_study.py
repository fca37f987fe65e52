from pathlib import Path

import pytest
from openpyxl import load_workbook

import benchtest
from benchtest import BUNDLED
from benchtest.bench.station import Station
from benchtest.errors import Stopped
from benchtest.store import Store

STUDY = "gauge-study --part CM1003-S01AA --lot G --only IOPE --appraisers 甲,=B1 --trials 2"


@pytest.mark.slow
def test_a_stopped_study_goes_on_and_finds_the_true_spread(cli, monkeypatch):
    Path("duts.csv").write_text("serial,IOPE\n001,1e-6\n=1+1,1.5e-6\nC,2e-6\n", encoding="utf-8")
    add, line, added = Store.add, f"{STUDY} --station sim --duts duts.csv --trace trace.txt", []

    def add_then_stop(store, attempt):
        add(store, attempt)
        added.append(attempt)
        if len(added) == 4:
            raise Stopped("Stopped.")

    monkeypatch.setattr(Store, "add", add_then_stop)
    assert cli(line).status == 130
    assert cli(line).status == 0
    assert Path("trace.txt").read_text(encoding="utf-8").count("handler > LOAD") == 8
    found = benchtest.results("G", symbols="IOPE", all_attempts=True)
    assert list(found["operator"]) == (["甲"] * 3 + ["=B1"] * 3) * 2
    assert found["engineering"].all()
    book = load_workbook("G-gauge.xlsx")
    row = dict(zip(*book["Gauge"].iter_rows(min_row=3, values_only=True), strict=True))
    assert (row["Verdict"], row["Unit"], row["Part (PV)"]) == (
        "ACCEPTABLE",
        "uA",
        pytest.approx(0.5, rel=0.01),
    )
    assert (book["Readings"]["A8"].value, book["Readings"]["A8"].data_type) == ("=1+1", "s")
    assert len(book["Charts"]._charts) == 2
    assert "was begun as a gauge study of IOPE, by fast" in cli(line, "--method", "ramp").err


@pytest.mark.slow
def test_a_device_without_contact_is_left_out_and_named(cli):
    Path("duts.csv").write_text("serial,fault\nA,\nB,\nC,empty_socket\n", encoding="utf-8")
    ran = cli(f"{STUDY} --station sim --duts duts.csv --appraisers 1")
    assert ran.status == 1
    assert "Left out for a missing value: C." in ran.out and "2 insertions had no contact" in ran.out


def test_without_a_handler_each_insertion_is_asked_for(cli, monkeypatch):
    monkeypatch.setattr(Station, "unattended", False)  # as on hardware
    lines = (BUNDLED / "stations/sim.toml").read_text(encoding="utf-8").splitlines()
    Path("hand.toml").write_text(
        "\n".join(line for line in lines if not line.startswith("handler")), encoding="utf-8"
    )
    ran = cli(f"{STUDY} --station hand.toml --count 2", typed="\n" * 12)
    assert ran.err.count("Insert device 0001") == ran.err.count("Insert device 0002") == 4
    assert "Trial 2, appraiser 甲." in ran.err and "Put the device in bin" not in ran.err


@pytest.mark.parametrize("options", ["--count 1", "--appraisers A,A", "--out g.csv"])
def test_a_bad_design_runs_nothing(cli, options):
    assert cli(f"{STUDY} --station sim {options}").status == 2
    assert not Path("benchtest.db").exists()
