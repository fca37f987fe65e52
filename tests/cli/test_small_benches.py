"""What a user sees of a bench without a matrix."""

import re
from pathlib import Path

import pytest

from benchtest import BUNDLED
from benchtest.bench.station import Station
from benchtest.parts import load_part

RUN = "run --station sim-basic --part CM1006-B --lot L --count 1 --only IOPE,RCOH,RDOH"
PART = load_part("CM1006-B")


def test_a_simulated_person_is_not_asked(cli):
    ran = cli(RUN)
    assert (ran.status, ran.out.split()[:2]) == (0, ["0001", "PARTIAL"])
    assert "Enter" not in ran.err


def test_an_operator_is_told_which_leads_to_move(cli, monkeypatch):
    monkeypatch.setattr(Station, "unattended", False)
    ran = cli(RUN, typed="\n" * 9)
    assert ran.status == 0
    moves = re.findall(r"^  (.+)\.$", ran.err[ran.err.index("Insert device") :], re.MULTILINE)
    assert moves == [
        *("Put the HI lead of smu2.a on VM", "Take the jumper off VM and VSS"),
        *("Put the HI lead of smu2.a on CO", "Join VM and VSS with the jumper"),
        "Put the HI lead of smu2.a on DO",
    ]


@pytest.mark.slow
def test_the_input_ending_at_a_stop_stores_no_half_device(cli, monkeypatch):
    monkeypatch.setattr(Station, "unattended", False)
    assert cli(RUN, typed="\n" * 5).status == 130
    assert cli(RUN, typed="\n" * 9).out.startswith("0001")


def lines_of(ran):
    return {words[1]: line for line in ran.out.splitlines() if len(words := line.split()) > 1}


@pytest.mark.slow
def test_the_check_says_how_each_test_is_measured(cli):
    ran = cli("station check sim-basic --part CM1006-B")
    lines = lines_of(ran)
    assert ran.status == 0
    assert all("of the window" in lines[symbol] for symbol in PART.limits)
    assert "held steps on smu1.a, with the scope watching CO" in lines["VOC"]
    assert "after a lead is moved" in lines["RDOL"]


@pytest.mark.slow
def test_the_check_names_every_test_that_cannot_run_at_once(cli):
    text = (BUNDLED / "stations/sim-direct.toml").read_text(encoding="utf-8")
    Path("mine.toml").write_text(re.sub(r"^scope.*\n", "", text, flags=re.MULTILINE), encoding="utf-8")
    ran = cli("station check mine.toml --part CM1006-B")
    lines = lines_of(ran)
    assert ran.status == 1
    assert {symbol for symbol in PART.limits if "cannot run" in lines[symbol]} == {"VSHORT", "TSHORT"}
    assert "add a scope with probes on VM and DO" in lines["TSHORT"]
    assert "timed with smu2.b watching CO" in lines["TOC"]
