"""The operator's flow on the simulated bench, and its terminal screen."""

import ast
import os
import queue
import re
import select
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import openpyxl
import pytest
import shift_operator
from rich.console import Console

from benchtest import BUNDLED
from benchtest.bench.connections import Connections
from benchtest.errors import InputError, StoreError
from benchtest.instruments.handler import Handler
from benchtest.records import Verdict
from benchtest.reports.language import language
from benchtest.run.names import scanned
from benchtest.sim.network import voltage
from benchtest.store import Store
from benchtest.ui import shift as package
from benchtest.ui.shift import flow, sitting
from benchtest.ui.shift.keys import Typing
from benchtest.ui.shift.terminal import screen
from benchtest.ui.shift.view import Line, Outcome, Stage, View

HOT = {"grade": "-20..60C", "temperature": 60}


class Operator(shift_operator.Operator):
    def when_vm_rises(self, act):
        world = self.sim.world

        def once(high):
            if high and acts:
                acts.pop()()

        acts = [act]
        world.watch(voltage("VM"), 3.0, once)


@pytest.fixture
def begin(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    operators, connect = [], flow.Shift._connect

    def noted(shift, plan):
        connections = connect(shift, plan)
        shift.sim = connections.sim
        return connections

    def begin(*entries, keys="", without="nothing", **settings):
        lines = (BUNDLED / "stations/sim.toml").read_text(encoding="utf-8").splitlines()
        text = "\n".join([keys, *(line for line in lines if not line.startswith(without))])
        Path("s.toml").write_text(text, encoding="utf-8")
        settings = flow.Settings("s.toml", "CM1006-B", **{"fast_forward": True} | settings)
        operators.append(operator := Operator(flow.Shift(settings)))
        operator.shift.start()
        operator(*entries or ("Li", "L", "/YES"))
        operator.sim = operator.shift.sim
        return operator

    monkeypatch.setattr(flow.Shift, "_connect", noted)
    yield begin
    for operator in operators:
        operator.shift.quit()
        operator.shift.join()


def stored():
    with Store("benchtest.db") as store:
        lot = store.read("L")
    names = {run.id: run.operator for run in lot.runs}
    return [(row.serial, row.verdict, names[row.run]) for row in lot.attempts.itertuples()]


@pytest.mark.slow
@pytest.mark.parametrize(("given", "used"), [(None, "ramp"), ("fast", "fast")])
def test_the_method_is_the_scripts_or_else_the_stations(begin, given, used):
    begin(keys="method = 'ramp'", method=given)
    with Store("benchtest.db") as store:
        assert [run.method for run in store.read("L").runs] == [used]


def test_the_way_out_is_shown_between_lots(begin):
    enter = begin("Li")
    assert ("the lot" in enter().prompt, enter().choices) == (True, {"/QUIT": "Leave"})
    enter("/q")
    enter.shift.join()
    assert (enter.shift.view.stage, enter.shift.status) == (Stage.ENDED, 0)


@pytest.mark.slow
def test_serials_retests_a_break_and_the_workbook(begin):
    enter = begin(keys="serial_pattern = 'A\\d'\nmost_retests = 1\nserial_prefix = 'A'")
    outcome = enter("\x02]C1ＡＡ１\r").outcome
    assert (outcome.serial, outcome.bin_text) == ("A1", "The handler puts it in bin 1: Pass")
    assert "already tested" in enter("A1", "A1", "", "y").prompt
    assert "may not be tested again" in enter("A/NO", "/OPERATOR", "Wang", "A1", "/yes", "A1").refusal
    refused = enter("B1")
    assert (refused.outcome, "not a serial" in refused.refusal) == (None, True)
    enter("", "/QUIT")
    enter.shift.join()
    assert enter.shift.status == 130

    enter = begin("Zhao", language="zh")
    assert enter().safe_text == "请勿触碰测试座：测试台尚未自检"  # an open lot may have been killed
    assert enter("、y").counts["已测"] == "1"
    assert "L.xlsx" in enter("/close").prompt
    assert stored() == [("A1", "PASS", "Li"), ("A1", "PASS", "Wang")]
    assert "汇总" in openpyxl.load_workbook("L.xlsx").sheetnames
    assert (enter.shift.status, list(Path().glob("*.open"))) == (0, [])


@pytest.mark.slow
def test_no_pass_stands_for_a_device_that_was_stopped_or_not_stored(begin, monkeypatch):
    enter = begin()
    assert enter("").outcome.verdict == "PASS"
    enter.when_vm_rises(lambda: (enter.shift.enter("typed in a test"), enter.shift.stop()))
    view = enter("")
    assert (view.outcome, view.safe, "0002 has NO RESULT" in view.prompt) == (None, True, True)
    assert not enter.sim.world.driven("VDD")

    def full(*_):
        raise StoreError("disk full")

    monkeypatch.setattr(Store, "add", full)
    view = enter("/YES", "")
    assert (view.outcome, view.detail, "cannot be saved" in view.trouble) == (None, "disk full", True)
    assert (stored(), enter.sim.damage) == ([("0001", "PASS", "Li")], [])


@pytest.mark.slow
def test_a_source_that_cannot_be_switched_off_is_never_called_safe(begin):
    enter = begin()
    enter.when_vm_rises(lambda: enter.sim.faults.inject("dead", "smu1"))
    view = enter("A1")
    assert (view.safe, view.outcome, "DANGER" in view.safe_text) == (False, None, True)
    assert not enter("/YES").safe
    enter.sim.faults.mend()
    view = enter("/YES")
    assert (view.safe, view.trouble) == (True, "")


@pytest.mark.slow
def test_a_lot_closed_in_danger_leaves_a_warning_for_the_next_start(begin):
    enter = begin()
    enter.when_vm_rises(lambda: enter.sim.faults.inject("dead", "smu1"))
    enter("A1", "/CLOSE", "/YES")
    view = begin("Li")()
    assert (view.prompt, "Do not touch" in view.safe_text) == ("Enter or scan the lot.", True)


@pytest.mark.slow
def test_a_device_that_lost_its_supply_is_never_retested(begin, cli):
    enter = begin()
    enter.when_vm_rises(lambda: enter.sim.faults.inject("power_cycle", "smu1"))
    assert "Do not ship" in enter("A1").trouble
    assert "Do not ship" in enter("A1").refusal
    enter.shift.quit()
    enter.shift.join()
    assert "A1 is not retested" in cli("run --station sim --part CM1006-B --lot L --retest").err
    assert stored() == [("A1", "ERROR", "Li")]


@pytest.mark.slow
def test_by_hand_an_alarm_asks(begin, monkeypatch):
    monkeypatch.setattr("benchtest.ui.shift.sitting.SETTLE", 0)
    monkeypatch.setattr("benchtest.sim.socket.Socket.insert", lambda self, dut: None)  # so it stays empty
    enter = begin(without="handler")
    assert "Empty the socket" in enter().prompt
    assert "Insert A1" in enter("", "A1", "A1").prompt
    assert enter("").outcome.bin_text.startswith("Put it in bin")
    assert "Take A1 out. Insert A2" in enter("A2").prompt
    view = enter("", "A3", "")
    assert ("ALARM" in view.trouble, view.counts["Failed"], view.lines[0].symbol) == (True, "3", "CONTACT")
    assert not enter("/YES").trouble


def test_a_list_feeds_a_script_s_own_handler(begin):
    class Handler:
        def load(self, serial):
            moves.append(serial)

        def unload(self, bin_number):
            moves.append(bin_number)

        def occupied(self):
            return False

    moves = []
    Path("list.txt").write_text("007\r\n008\r\n", encoding="utf-16")
    scans = queue.Queue()
    enter = begin(without="handler", handler=Handler(), serials="list.txt", scanner=scans.get)
    turn = enter().turn
    scans.put("7\r")
    scans.put(None)
    while enter().turn == turn:
        time.sleep(0.002)
    assert "not on this lot's list" in enter().refusal
    assert "Every listed device" in enter("/ALL").prompt
    assert moves == ["007", 2, "008", 2]  # the contact bin: nothing was really inserted


@pytest.mark.slow
def test_a_socket_that_a_handler_leaves_hot_is_not_safe(begin):
    enter = begin(without="handler", handler=SimpleNamespace(load=str, unload=str, occupied=bool), **HOT)
    assert (enter("A1").safe, "hot or cold" in enter().safe_text) == (False, True)
    assert enter("/close").safe


def test_the_first_screen_names_the_steps_and_claims_nothing_of_the_socket(begin):
    view = begin("Li")()
    assert (view.welcome[0], len(view.welcome), view.safe, view.safe_text) == ("Station s", 4, False, "")


@pytest.mark.slow
def test_a_simulated_device_takes_its_bench_time_to_go_by(begin, monkeypatch):
    enter, pauses = begin(fast_forward=False), []
    monkeypatch.setattr(sitting, "time", SimpleNamespace(perf_counter=float, sleep=pauses.append))
    monkeypatch.setattr(sitting, "LONGEST_PAUSE", 60)
    enter("A1")
    with Store("benchtest.db") as store:
        assert sum(pauses) == pytest.approx(store.read("L").attempts["seconds"].sum(), rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("study", ["correlate", "gauge-study --appraisers 1"])
def test_a_study_never_inserts_a_do_not_ship_device_again(cli, monkeypatch, study):
    def load(handler, serial):
        loaded.append(serial)
        if serial == "0001":
            sim = benches[-1].sim
            Operator.when_vm_rises(SimpleNamespace(sim=sim), lambda: sim.faults.inject("power_cycle", "smu1"))
        real_load(handler, serial)

    loaded, benches, real_load, real_open = [], [], Handler.load, Connections.open
    monkeypatch.setattr(Handler, "load", load)
    monkeypatch.setattr(Connections, "open", lambda self: (benches.append(self), real_open(self)))
    for _ in range(2):
        ran = cli(f"{study} --station sim --part CM1006-B --lot L --count 2 --only RVMS")
    assert (ran.status, "0001 is not retested" in ran.err, loaded.count("0001")) == (1, True, 1)
    assert [row[:2] for row in stored() if row[0] == "0001"] == [("0001", "ERROR")]


@pytest.mark.parametrize("pattern", [".+", "["])
def test_a_pattern_that_is_wrong_or_allows_a_command_is_refused(begin, pattern):
    with pytest.raises(InputError, match="serial_pattern"):
        begin(keys=f"serial_pattern = '{pattern}'")


def test_a_station_file_that_is_not_filled_in_is_refused_before_any_question():
    with pytest.raises(InputError, match="placeholder"):
        flow.Shift(flow.Settings("keithley-template"))


def test_scans_lose_only_their_extras():
    assert [scanned(text) for text in ("\x02 00７\x03", "]d2ＳＮ－1", "李²")] == ["007", "SN-1", "李²"]


def test_keys_of_one_turn_do_not_answer_the_next():
    class Flow:
        view = View(turn=1)

        def enter(self, text, turn):
            heard.append((text, turn))

    heard, typing = [], Typing(fake := Flow())
    typing.press("SN0", 1.0)
    fake.view = View(turn=2)
    typing.press("01\r\n", 1.05)
    typing.press("x", 2.0)
    fake.view = View(turn=3)
    typing.press("\x1b[A\x02SN3\x7f2", 3.0)
    typing.press("\x03", 3.03)
    typing.press("\r", 3.06)
    assert [(scanned(text), turn) for text, turn in heard] == [("SN001", 1), ("SN2", 3)]


def test_every_sentence_of_the_flow_has_its_chinese():
    for name in ("flow", "sitting", "sites", "desk"):
        tree = ast.parse(Path(package.__file__).with_name(f"{name}.py").read_text(encoding="utf-8"))
        hidden = [node for node in ast.walk(tree) if isinstance(node, ast.Expr | ast.JoinedStr)]
        skipped = {id(each) for node in hidden for each in getattr(node, "values", None) or [node.value]}
        for node in ast.walk(tree):
            text = node.value if isinstance(node, ast.Constant) and id(node) not in skipped else None
            if isinstance(text, str) and re.fullmatch(r"[A-Z{].* .*[.?]", text):
                assert language("zh").phrases[text].count("{}") == text.count("{}")


@pytest.mark.parametrize("word", ["FAIL", "不合格"])
def test_a_crowded_screen_keeps_verdict_failure_and_question(word):
    view = View(
        stage=Stage.ASKING,
        prompt="Go on?",
        trouble="ALARM " * 20,
        safe_text="Safe",
        lines=(Line("VOC", "name", Verdict.FAIL, word, "4.31 V", "4.255 V to 4.305 V"),) * 15,
        outcome=Outcome("[b]\x1b[2J", Verdict.FAIL, word, 5, "bin 5"),
    )
    lines = screen(view, "", Console(width=80, height=24, legacy_windows=False))
    text = "\n".join(line.plain for line in lines)
    assert (len(lines), max(line.cell_len for line in lines), "\x1b" in text) == (24, 80, False)
    assert all(each in text for each in ("######", "[b]", "4.31 V (4.255 V to 4.305 V)", "more", "Go on?"))


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_shift_on_a_gbk_terminal(tmp_path):
    options = "--station sim --part CM1006-B --lang zh --fast-forward"
    ours, theirs = os.openpty()
    process = subprocess.Popen(
        [sys.executable, "-m", "benchtest", "operate", *options.split()],
        stdin=theirs,
        stdout=theirs,
        stderr=theirs,
        cwd=tmp_path,
        env=os.environ | {"PYTHONIOENCODING": "gbk", "TERM": "xterm", "COLUMNS": "80", "LINES": "24"},
    )

    def at(words, keys):
        seen = b""
        while words.encode("gbk") not in seen:
            assert select.select([ours], [], [], 60)[0], seen.decode("gbk", "replace")
            seen += os.read(ours, 65536)
        os.write(ours, keys.encode("gbk"))
        return seen.decode("gbk", "replace")

    try:
        at("姓名", "李\r")
        at("扫描批号", "L\r\n")
        at("是新批次", "/y\r")
        at("0001", "A1\r\n")
        shown = at("请扫描下一颗的序列号。", "\x1b")
        assert all(each in shown for each in ("A1  合格", "######", "操作员: 李"))
        at("是否继续本批", "/q\r")
        at("已退出", "")
        assert process.wait(30) == 130
    finally:
        process.kill()
        os.close(ours)
        os.close(theirs)
