import json
from dataclasses import replace
from pathlib import Path

import pytest

from benchtest import BUNDLED
from benchtest.errors import Stopped
from benchtest.measure.fast import Fast
from benchtest.store import Store

STUDY = "correlate --part CM1003-S01AA --lot C"
SIM = (BUNDLED / "stations/sim.toml").read_text(encoding="utf-8")


def study(cli, options, simulation=""):
    Path("bench.toml").write_text(f"{SIM}\n[simulation]\n{simulation}", encoding="utf-8")
    ran = cli(f"{STUDY} --station bench.toml --format json {options}")
    report = json.loads(ran.out)
    return ran.status, report, {test["symbol"]: test for test in report["parameters"]}


def stored():
    with Store("benchtest.db") as store:
        lot = store.read("C")
    methods = lot.attempts["run"].map({run.id: run.method for run in lot.runs})
    return lot.lot, list(zip(lot.attempts["serial"], methods, strict=True))


@pytest.mark.slow
def test_the_default_model_qualifies(cli):
    status, report, tests = study(cli, "--only VOC,TOC")
    assert (status, report["verdict"], report["devices"]) == (0, "QUALIFIED", 30)
    assert tests.keys() == {"VOC", "TOC"}


@pytest.mark.slow
def test_fast_follows_ramp_on_silicon_with_jitter_and_a_slow_release(cli):
    slow = "delay_jitter = 0.02\nrelease_delay_min = 0.011\nrelease_delay_max = 0.012"
    _, _, tests = study(cli, "--only VOC,VOCR --count 16", slow)
    assert [abs(test["bias"]) < 1 / 40 for test in tests.values()] == [True, True]


@pytest.mark.slow
def test_a_fast_method_that_reads_high_is_exposed(cli, monkeypatch):
    find = Fast.find

    def biased(fast, search):
        found = find(fast, search)
        return replace(found, value=found.value + 0.1 * search.limit.window)

    monkeypatch.setattr(Fast, "find", biased)
    status, _, tests = study(cli, "--only VOD,IOPE --count 12")
    assert (status, tests["VOD"]["verdict"], tests["IOPE"]["verdict"]) == (1, "NOT QUALIFIED", "QUALIFIED")
    assert tests["VOD"]["bias"] == pytest.approx(0.1, abs=1 / 40)


def test_a_few_devices_do_not_qualify_and_each_is_inserted_once(cli):
    Path("duts.csv").write_text("serial,fault\n样品,\nB,empty_socket\n", encoding="utf-8")
    ran = cli(f"{STUDY} --station sim --duts duts.csv --only IOPE --trace trace.txt")
    assert (ran.status, ran.out.splitlines()[-1]) == (1, "Verdict:  TOO FEW, for these tests only")
    lot, attempts = stored()
    assert lot.engineering
    assert attempts == [("样品", "fast"), ("样品", "ramp"), ("B", "fast"), ("B", "ramp")]
    assert Path("trace.txt").read_text(encoding="utf-8").count("handler > LOAD") == 2


@pytest.mark.slow
def test_a_study_stopped_between_the_methods_goes_on(cli, monkeypatch):
    add, line = Store.add, f"{STUDY} --station sim --only IOPE --count 3"

    def add_then_stop(store, attempt):
        add(store, attempt)
        if attempt.serial == "0002":
            raise Stopped("Stopped.")

    with monkeypatch.context() as patch:
        patch.setattr(Store, "add", add_then_stop)
        assert cli(line).status == 130
    assert "Devices:  3," in cli(line).out
    assert [f"{serial[-1]}{method[0]}" for serial, method in stored()[1]] == "1f 1r 2f 2f 2r 3f 3r".split()  # noqa: SIM905
    other = cli(line.replace("sim", "sim-keysight"))
    assert (other.status, "was begun on station sim" in other.err) == (2, True)
