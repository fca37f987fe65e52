"""How an operator begins and closes a lot, and what a kill, Caps Lock or a stray scan does to it."""

import io
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from rich.console import Console
from shift_operator import Operator

from benchtest import BUNDLED
from benchtest.cli.shared import session
from benchtest.errors import InputError
from benchtest.process.stop import StopRequest
from benchtest.records import Verdict
from benchtest.run.device import Sequencer
from benchtest.run.names import other_cases
from benchtest.store import Store
from benchtest.ui.shift import flow
from benchtest.ui.shift.desk import Desk
from benchtest.ui.shift.terminal import screen
from benchtest.ui.shift.view import Outcome, SocketView, View

PART = "CM1006-B"
KILLED = """
import os
from benchtest.cli import main
from benchtest.run.device import Sequencer
test = Sequencer.test
Sequencer.test = lambda self, serial, *more: os._exit(9) if serial == "0002" else test(self, serial, *more)
main()
"""


@pytest.fixture
def begin(tmp_path, monkeypatch):
    def begin(*entries, station="sim", keys="", **settings):
        for shift in shifts:
            shift.quit()
            shift.join()
        text = (BUNDLED / f"stations/{station}.toml").read_text(encoding="utf-8")
        Path("s.toml").write_text(f"{keys}\n{text}", encoding="utf-8")
        shifts.append(flow.Shift(flow.Settings("s.toml", PART, fast_forward=True, seed=1, **settings)))
        shifts[-1].start()
        (operator := Operator(shifts[-1]))("Li", *entries)
        return operator

    shifts = []
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("benchtest.ui.shift.sitting.SETTLE", 0)
    yield begin
    for shift in shifts:
        shift.quit()
        shift.join()


@pytest.fixture
def empty(monkeypatch):
    """The socket stays empty, so each device fails its contact check, which is quick."""
    monkeypatch.setattr("benchtest.sim.socket.Socket.insert", lambda self, dut: None)


def progress(lot="L"):
    with Store("benchtest.db") as store:
        return {serial: attempts for serial, (attempts, _) in store.progress(lot).items()}


def test_a_dropped_scan_is_said_to_be_ignored_and_a_serial_names_no_lot(begin):
    enter = begin()
    enter.shift.enter("LOT7", enter().turn - 1)
    assert enter().refusal.startswith("LOT7 was ignored")
    assert enter("SN1").prompt.startswith("SN1 is a new lot")
    assert enter("SN2", "").refusal == "Answer with /YES  /NO."
    assert enter("/NO").prompt == "Enter or scan the lot."
    assert not Path("benchtest.db").exists()


def test_a_second_enter_is_not_called_a_scan():
    (desk := Desk("en")).enter("\r")
    assert not desk.view.refusal


@pytest.mark.slow
def test_a_sample_is_described_counted_resumed_and_stopped_at(begin):
    keys = "required_info = ['supplier', 'date_code']"
    enter = begin("L", keys=keys, aql=6.5, info={"Supplier": "ACME"})
    assert "whole number" in enter("SN1").refusal and "whole number" in enter("0").refusal
    assert enter("１２").prompt == "Enter or scan the lot's date code."
    # MIL-STD-105E: 9 to 15 devices take letter B, whose arrow at 6.5 % leads to a sample of 2.
    assert enter("2651").welcome[2:] == (
        "Lot size: 12",
        "Sample size: 2",
        "Supplier: ACME",
        "date code: 2651",
    )
    assert enter("/YES", "A1").counts["Tested"] == "1 of 2"
    assert enter("/CLOSE").prompt.startswith("Only 1 of 2")

    enter = begin("/YES", keys=keys)  # nothing is asked again
    assert "Is it another device?" in enter("a1").prompt
    assert enter("/NO").prompt.startswith("A1 was already tested")
    view = enter("/NO", "a1", "/YES")
    assert [each.text for each in view.recent] == ["a1 PASS, bin 1", "A1 PASS, bin 1"]
    assert view.prompt.startswith("No more devices") and "needs only 2" in enter("", "A3").refusal
    closing = enter("/CLOSE").closing
    assert (closing.decision, closing.bins) == ("Lot L: RELEASE (SIMULATED)", ["Bin 1 (Pass): 2"])
    assert progress() == {"A1": 1, "a1": 1}
    assert "Is it another lot?" in enter("l").prompt
    assert enter("/NO").facts["Lot"] == "L"


@pytest.mark.slow
def test_a_handler_s_last_move_takes_only_what_the_lot_needs(begin, empty):
    enter = begin("L", "/YES", station="sim-quad", sites=[1, 2, 4], quantity=12, aql=6.5)
    assert enter().prompt.endswith("0001 to 0002.")
    assert enter("A", "B").counts["Tested"] == "2 of 2"
    assert "needs only 2" in enter("D").refusal
    view = enter("/CLOSE")
    assert [each.serial for each in view.sockets if each.outcome] == ["A", "B"]  # yet to be binned
    assert view.closing.bins == ["Bin 2 (Contact): 2"]


@pytest.mark.slow
def test_closing_asks_while_a_device_has_no_result(begin, empty, monkeypatch):
    enter, test = begin("L", "/YES"), Sequencer.test
    with monkeypatch.context() as patch:
        patch.setattr(Sequencer, "test", lambda *given: (enter.shift.stop(), test(*given))[1])
        enter("A2")
    enter = begin()
    assert enter().prompt.startswith("The test of A2 was interrupted")
    view = enter("/YES", "/CLOSE")
    assert (view.closing.missing, view.prompt[:16]) == ("NO RESULT: A2", "Not every device")
    assert "Workbook" in enter("/NO", "A2", "/CLOSE").prompt
    assert not list(Path().glob("*.testing"))


@pytest.mark.slow
def test_run_names_the_device_of_a_kill_and_warns_of_case(cli, tmp_path):
    line = f"run --station sim --part {PART} --only RVMS --lot"
    killed = subprocess.run([sys.executable, "-c", KILLED, *line.split(), "L", "--count", "3"], cwd=tmp_path)
    assert killed.returncode == 9
    lost = "left no result, and that the decision does not count: 0002."
    assert lost in cli("report L --out L.xlsx").err
    Path("list.txt").write_text("a1\nA1\n", encoding="utf-8")
    ran = cli(f"{line} L --serials list.txt")
    assert "The test of 0002 was interrupted" in ran.err and "No result: 0002" in ran.out
    assert "A1 differs from a1 only by case" in ran.err
    assert cli("backup --to copy.db").status == 0 and lost in cli("report L --out L.pdf --db copy.db").err
    ran = cli(f"{line} L --count 4")
    assert "0002" not in ran.err.partition("interrupted")[2] and lost not in ran.out
    assert not list(Path().glob("*.testing"))
    assert "l differs from L only by case" in cli(f"{line} l --count 1").err


@pytest.mark.slow
def test_answers_piped_for_release_0_1_0_get_no_new_question(cli, empty):
    Path("list.txt").write_text("A1\na1\nA2\n", encoding="utf-8")
    answers = ["Li", PART, "L", "A1", "a1", "A1", "/NO", "/CLOSE", PART, "l", "/CLOSE", "/QUIT"]
    ran = cli("operate --station sim --seed 1 --serials list.txt --fast-forward", typed="\n".join(answers))
    assert (ran.status, progress("L"), progress("l")) == (1, {"A1": 1, "a1": 1}, {})
    for words in ("a1 differs from A1", "l differs from L", "NO RESULT: A2", "Bin 2 (Contact): 2"):
        assert words in ran.out


def test_run_asks_a_person_about_case(monkeypatch):
    monkeypatch.setattr(session, "is_typed", lambda: True)
    monkeypatch.setattr(sys, "stdin", io.StringIO("\ny\n"))
    meant = session.Prompts(StopRequest()).meant
    assert [meant("device", name, {"A1"}) for name in ("A1", "a1", "B1", "a1")] == ["A1", "A1", "B1", "a1"]


@pytest.mark.slow
def test_one_device_s_retests_raise_no_alarm(begin, empty):
    enter = begin("L", "/YES", "A1", "A1", "/YES", "A1", "/YES", "A2")
    assert not enter().trouble
    assert enter("A3").detail.count("A1, A2, A3") == 1


@pytest.mark.parametrize("settings", [{"aql": 0.7}, {"quantity": 0}, {"level": "II"}, {"info": {"a": ""}}])
def test_bad_settings_are_refused_before_any_question(settings):
    with pytest.raises(InputError, match=f"--{next(iter(settings))}"):
        flow.Shift(flow.Settings("sim", **settings))


def test_a_list_is_compared_with_the_store_and_with_itself():
    assert other_cases(["a", "A", "b", "B", "c", "C"], {"A", "c", "C"}) == {"a": "A", "B": "b"}


@pytest.mark.parametrize("sockets", [0, 2, 4])
def test_the_bin_is_drawn_large_unless_the_device_is_set_aside(sockets):
    def black(outcome):
        tiles = (SocketView("SOCKET", "FAIL", "A", True, "safe", outcome=outcome),) * sockets
        lines = screen(View(outcome=outcome, sockets=tiles), "", Console(width=80, height=24))
        return sum(any(span.style == "black on black" for span in line.spans) for line in lines)

    outcome = Outcome("A", Verdict.FAIL, "FAIL", 12, "Put it in bin 12")
    assert (black(outcome), black(replace(outcome, binned=False))) == (7, 0)
