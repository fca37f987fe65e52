"""procedure_for, in pymeasure's own tools. True values come from a file of devices."""

import os
import re
import subprocess
import sys
import threading
import time
from ast import literal_eval
from pathlib import Path

import pytest
from pymeasure.experiment import Procedure, Results, Worker

from benchtest.errors import InputError, Stopped
from benchtest.parts import load_part
from benchtest.procedures.api import procedure_for

PART = "CM1003-S01AA"
AWKWARD = 'a,"b\n#样品 C:\\new\\u1234'
TRUE = {"VOD": 2.512, "TSHORT": 300e-6, "TEC": 0.015, "IOPE": 2e-6, "RVMS": 19951.0}


@pytest.fixture(autouse=True)
def duts(benches):
    lines = ["serial,fault," + ",".join(TRUE), "good,," + ",".join(map(str, TRUE.values()))]
    lines += ["none,empty_socket" + "," * len(TRUE), "high,,2.57" + "," * (len(TRUE) - 1)]
    Path("d.csv").write_text("\n".join(lines), encoding="utf-8")


def near(symbol):
    return pytest.approx(TRUE[symbol], abs=0.05 * load_part(PART).limits[symbol].window)


def worked(symbol, on_row=lambda worker: None, part=PART, **parameters):
    """The results as a live plot would have gathered them, row by row, and the progress."""
    procedure = procedure_for(part, symbol)(**{"station": "sim"} | parameters)
    results, progress = Results(procedure, f"{time.monotonic_ns()}.csv"), []

    class Watched(Worker):
        def emit(self, topic, record):
            super().emit(topic, record)
            if topic == "progress":
                progress.append(record)
                results.data  # noqa: B018 - it reads what is new
            if topic == "results":
                on_row(self)

    worker = Watched(results)
    worker.start()
    threading.Thread.join(worker, 60)
    return results, progress


def test_a_worker_gets_points_then_the_value_and_any_text_comes_back():
    results, progress = worked("rvms", duts="d.csv", note=AWKWARD, temperature=None)
    assert results.procedure.status == Procedure.FINISHED
    loaded = Results.load(results.data_filename)
    assert type(loaded.procedure) is procedure_for(PART.lower(), "RVMS")
    assert (loaded.procedure.note, loaded.procedure.simulated) == (AWKWARD, "True")
    for data in (results.data, loaded.data):
        assert len(data) == 2 and data["Value"].count() == 1
        last = data.iloc[-1]
        assert [*last[["Value", "Min", "Max", "Unit", "Verdict"]]] == [
            near("RVMS"),
            10e3,
            30e3,
            "ohm",
            "PASS",
        ]
        assert last["Note"] == "At VM = 3.40 V, above VRIOV." and 0 < last["Uncertainty"] < 1e3
    assert progress == sorted({*progress}) and len(progress) > 3
    assert not Path("benchtest.db").exists()


def test_a_stop_ends_the_sweep_at_once_and_records_no_value(benches):
    results, _ = worked("VOC", lambda worker: worker.stop(), method="ramp", serial=AWKWARD)
    assert results.procedure.status == Procedure.ABORTED
    assert len(results.data) == 1 and results.data[["Value", "Verdict"]].isna().all(axis=None)
    assert list(benches[0].twins["handler"].binned) == [AWKWARD]


def test_what_is_unknown_is_named_and_no_station_is_assumed(benches):
    with pytest.raises(InputError, match=r"has no test 'VOCX'\. .*VOC"):
        procedure_for(PART, "VOCX")
    with pytest.raises(InputError, match="CM1003-S01AB"):
        procedure_for("CM1003-S01AB?", "VOC")
    with pytest.raises(InputError, match="no Parameter 'staton'"):
        procedure_for(PART, "VOC")(staton="sim")
    for parameters, said in ({"station": ""}, "No station is named"), ({"grade": "x"}, "25C"):
        results, _ = worked("VOC", **parameters)
        (row,) = results.data.itertuples()
        assert (results.procedure.status, row.Verdict) == (Procedure.FAILED, "ERROR") and said in row.Note
    assert not benches


def test_without_a_window_a_person_is_asked_at_the_terminal(monkeypatch, capsys):
    procedure, (keys, typed) = procedure_for(PART, "VOC")(), os.pipe()
    with os.fdopen(keys) as keyboard:
        monkeypatch.setattr(sys, "stdin", keyboard)
        procedure.should_stop = lambda: True
        with pytest.raises(Stopped):
            procedure.ask("Empty the socket")
        procedure.should_stop = lambda: False
        threading.Timer(0.1, os.write, (typed, b"\n")).start()
        procedure.ask("Insert it")  # the stopped request does not take its answer
        os.close(typed)
        with pytest.raises(Stopped):
            procedure.ask("Move a lead")
    assert "Insert it, then press Enter." in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("symbol", "method", "station"),
    [("VOD", "fast", "sim"), ("VOD", "ramp", "sim"), ("TSHORT", "fast", "sim-basic"), ("TEC", "fast", "sim")],
)
def test_the_points_show_the_output_falling_at_the_true_value(symbol, method, station):
    data = worked(symbol, duts="d.csv", method=method, station=station)[0].data
    x = data[data.columns[0]]
    low = x[data["Reading"] < 1.2]
    assert len(data) > 5 and data["Value"].iloc[-1] == near(symbol)
    assert (low.max() if symbol == "VOD" else low.min()) == near(symbol)


@pytest.mark.slow
def test_a_current_is_drawn_over_time_and_an_empty_socket_never_passes():
    data = worked("IOPE", duts="d.csv")[0].data
    assert data["Reading"].count() > 50 and data["Reading"].mean() == near("IOPE")
    for symbol, serial, said in ("IOPE", "none", "the socket is empty"), ("VOD", "high", ""):
        results, _ = worked(symbol, duts="d.csv", serial=serial)
        last = results.data.iloc[-1]
        assert (results.procedure.status, last["Verdict"]) == (Procedure.FINISHED, "FAIL")
        assert said in str(last["Note"])


def with_qt(script, *arguments):
    """In a process of its own, which Qt then owns."""
    environment = os.environ | {"QT_QPA_PLATFORM": "offscreen"}
    quickly = "import gc, runpy, sys; gc.disable(); runpy.run_path(sys.argv.pop(1)); gc.freeze()"
    command = [sys.executable, "-c", quickly, str(Path(__file__).with_name(script)), *arguments]
    ran = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=100)
    if ran.returncode and re.search(r"QtBindingsNotFoundError|ImportError: .*(lib|Qt)", ran.stderr):
        (pytest.fail if os.environ.get("BENCHTEST_NEED_QT") else pytest.skip)(
            f"Qt is not installed, or lacks a system library: {ran.stderr.splitlines()[-1]}"
        )
    assert ran.returncode == 0, ran.stderr
    return ran.stdout


@pytest.mark.slow
def test_a_window_asks_for_the_device_plots_as_it_goes_and_aborts():
    seen = literal_eval(with_qt("in_window.py"))
    assert seen["asked"][:2] == ["Empty the socket.", "Insert device good in the socket."]
    assert seen["statuses"] == ["Finished", "Aborted"]
    assert 0 < seen["points midway"] < seen["points"] and seen["value"] == near("VOD")
    assert seen["values after abort"] == 0 and not seen["live"]


@pytest.mark.slow
def test_a_users_own_test_loads_in_a_process_without_it_and_a_console_takes_options(cli):
    """One process for both, as its imports cost more than they do."""
    assert cli("init own").status == 0
    os.chdir("own")
    results, _ = worked("IOPE", part="my-part", note=AWKWARD)
    own = results.data.iloc[-1]
    assert [*own[["Verdict", "Max", "Note"]]] == ["PASS", 6e-6, "Mean of four readings."]
    os.chdir("..")
    assert procedure_for("MY-PART", "TOC", limits="own/limits")().limits == "own/limits"
    options = "--station", "sim", "--duts", "d.csv", "--note", AWKWARD, "--grade", "25C"
    said = with_qt("in_console.py", f"own/{results.data_filename}", *options)
    assert literal_eval(said.splitlines()[0]) == [AWKWARD, "MY-PART", own["Value"]]
    console = Results.load(str(next(Path().glob("DATA*.csv"))))
    assert (console.procedure.note, console.data["Value"].iloc[-1]) == (AWKWARD, near("RVMS"))
