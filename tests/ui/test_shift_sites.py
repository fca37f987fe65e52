"""The operator's flow and screen on stations with several sockets."""

from dataclasses import replace
from datetime import datetime, timedelta
from types import SimpleNamespace

import pytest
import shift_operator
from rich.console import Console

from benchtest.bench.connections import Connections
from benchtest.records import Verdict
from benchtest.reports.language import language
from benchtest.run.device import Sequencer
from benchtest.run.plan import make_plan
from benchtest.sim.population import typical
from benchtest.sim.serve import live_sources
from benchtest.store import Store
from benchtest.ui.shift import flow, state
from benchtest.ui.shift.tally import Tally
from benchtest.ui.shift.terminal import screen
from benchtest.ui.shift.view import Outcome, SocketView, View

SHARES = {f"D{n}": 0.35 + 0.06 * n for n in range(1, 10)} | {"D2": 1.3}  # of IOPE's limit: each has its own


class Operator(shift_operator.Operator):
    def stored(self):
        """Each result is first shown to be that of its own device."""
        with Store("benchtest.db") as store:
            lot = store.read("L")
        for row in lot.results[lot.results["symbol"] == "IOPE"].dropna(subset="value").itertuples():
            assert row.value / self.shift.most == pytest.approx(SHARES[row.serial], abs=0.02)
        names = {run.id: run.operator for run in lot.runs}
        return sorted((row.serial, row.site, names[row.run]) for row in lot.attempts.itertuples())


@pytest.fixture
def begin(tmp_path, monkeypatch):
    def connect(shift, plan):
        shift.most = plan.part.limits["IOPE"].max
        duts = [typical(plan.part, serial, IOPE=shift.most * share) for serial, share in SHARES.items()]
        connections = Connections(plan.station, plan.part, duts=duts)
        shift.sim = connections.sim
        return connections

    def begin(station, **settings):
        shifts.append(flow.Shift(flow.Settings(station, "CM1003-S01AA", fast_forward=True, **settings)))
        shifts[-1].start()
        (operator := Operator(shifts[-1]))("Li", "L", "/YES")
        return operator

    shifts = []
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(flow.Shift, "_connect", connect)
    monkeypatch.setattr(flow, "make_plan", lambda *given, **named: make_plan(*given, **named, only=["IOPE"]))
    monkeypatch.setattr("benchtest.ui.shift.sitting.SETTLE", 0)
    yield begin
    for shift in shifts:
        shift.quit()
        shift.join()


def shown(view):
    return [(each.serial, each.word, each.safe) for each in view.sockets]


@pytest.mark.slow
def test_one_socket_is_changed_while_the_other_is_tested(begin):
    enter = begin("sim-twin")
    view = enter("", "", "D1")
    assert view.prompt.startswith("SOCKET 1: Insert D1")
    assert shown(view) == [("D1", "INSERT", True), ("", "", False)]  # D1 will be looked for in socket 2
    asked = enter("")
    view = enter.wait(lambda view: view.sockets[0].safe)  # the test goes on while the question is open
    assert (view.turn, view.prompt[:14]) == (asked.turn, "SOCKET 2: Scan")
    assert [each.asked for each in view.sockets] == [False, True]
    enter("D2", "")
    view = enter.wait(lambda view: view.sockets[1].safe)
    assert shown(view) == [("D1", "PARTIAL", True), ("D2", "FAIL", True)]
    assert [line.symbol for line in view.sockets[1].failures] == ["IOPE"]

    assert enter("D2", "/YES").prompt.startswith("SOCKET 2: Insert D2")  # where it is, though 1 was asked for
    view = enter("", "D3")
    assert view.prompt.startswith("SOCKET 1: Take D1 out. Insert D3") and "D1  PARTIAL" in view.prompt
    assert view.sockets[0].outcome is None
    assert enter("", "/OPERATOR", "Wang").prompt.startswith("SOCKET 1: Empty")
    enter("", "", "D4")
    enter.shift.stop()
    view = enter.wait(lambda view: "Go on" in view.prompt)
    assert "D4 has NO RESULT" in view.prompt and ("D4", "NO RESULT", True) in shown(view)
    assert "L.xlsx" in enter("/YES", "", "", "D4", "", "/CLOSE").prompt
    assert enter.stored() == [
        ("D1", 1, "Li"),
        ("D2", 2, "Li"),
        ("D2", 2, "Li"),
        ("D3", 1, "Li"),
        ("D4", 1, "Wang"),
    ]


@pytest.mark.slow
def test_a_handler_takes_full_and_part_filled_moves_and_goes_on_without_a_site(begin):
    enter = begin("sim-quad", sites=[1, 2, 4])
    view = enter("D1", "D1")
    assert "already in the next move" in view.refusal and view.prompt.startswith("SOCKET 2")
    assert shown(enter("D2", "/GO")) == [("D1", "PARTIAL", True), ("D2", "FAIL", True), ("", "", True)]

    enter.shift.sim.faults.inject("dead", "site2.smu1")
    view = enter("D3", "D4", "D5")
    assert shown(view) == [("D3", "PARTIAL", True), ("D4", "OUT OF USE", False), ("D5", "PARTIAL", True)]
    assert view.sockets[1].safe_text.startswith("DANGER") and view.trouble.startswith("SOCKET 2")
    assert "still in socket 2" in enter("D4").refusal
    assert "D4 has NO RESULT" in enter("/ALL", "/CLOSE").prompt
    sites = {serial: site for serial, site, _ in enter.stored()}
    assert [sites[serial] for serial in SHARES] == [1, 2, 1, 2, 4, 1, 4, 1, 4]


@pytest.mark.slow
def test_a_stop_names_every_device_of_the_move(begin, monkeypatch):
    enter = begin("sim-quad", sites=[1, 3])
    test = Sequencer.test
    monkeypatch.setattr(Sequencer, "test", lambda *given: (enter.shift.stop(), test(*given))[1])
    view = enter("")
    assert "D1, D2 have NO RESULT" in view.prompt
    assert shown(view) == [("D1", "NO RESULT", True), ("D2", "NO RESULT", True)]
    assert not live_sources(enter.shift.sim)


@pytest.mark.slow
def test_a_sites_lid_and_alarm_name_its_socket(begin, monkeypatch):
    monkeypatch.setattr("benchtest.run.lot.fails_far_more", lambda *counts: True)
    enter, troubles = begin("sim-quad", sites=[1, 3]), []
    test = Sequencer.test

    def behind_a_lid(sequencer, serial, *more):
        for is_open in (True, False) if serial == "D2" else ():
            sequencer._tester.bench.lid.tell(is_open)
            troubles.append(enter.shift.view.trouble)
        return test(sequencer, serial, *more)

    monkeypatch.setattr(Sequencer, "test", behind_a_lid)
    assert enter("").trouble.startswith("ALARM: 1 of 1 failed in socket 3")
    assert troubles == ["SOCKET 3: The lid is open. Close it to go on.", ""]
    assert not enter("/YES").trouble


@pytest.mark.slow
def test_a_gauge_study_keeps_to_one_site(cli, tmp_path):
    study = "gauge-study --station sim-quad --part CM1003-S01AA --lot G --count 2 --appraisers 1 --trials 2"
    study = [
        *study.split(),
        "--only",
        "IOPE",
        "--db",
        str(tmp_path / "g.db"),
        "--out",
        str(tmp_path / "g.xlsx"),
    ]
    cli(*study, "--site", "3")
    with Store(tmp_path / "g.db") as store:
        assert list(store.read("G").attempts["site"]) == [3] * 4
    assert "Go on with --site 3" in cli(*study).err


@pytest.mark.parametrize(("sites", "apart", "rate"), [(4, 0, "2880"), (2, 4, "900")])
def test_the_rate_is_the_stations(sites, apart, rate):
    """Tests take 4 s: four at once every 5 s, or one after another in two sockets."""
    nothing = SimpleNamespace(
        attempts=dict.fromkeys(("started", "seconds", "site", "serial", "verdict", "bin"), ())
    )
    tally, count = Tally(nothing, side_by_side=not apart), 20000
    for n in range(count):
        tally.add(datetime(2026, 1, 1) + timedelta(seconds=n * apart or n // 4 * 5), 4.0, n % sites + 1)
    assert tally.counts(dict.fromkeys(range(count), (1, Verdict.PASS)))["Units/hour"] == rate
    one_failed = dict.fromkeys(range(count), (1, Verdict.PASS)) | {0: (1, Verdict.FAIL)}
    assert tally.counts(one_failed)["Yield"] == "99.995%"  # and never 100 %


@pytest.mark.parametrize(("count", "size"), [(2, (80, 24)), (4, (80, 24)), (4, (200, 50)), (8, (80, 24))])
def test_each_socket_keeps_to_its_column(count, size):
    def socket(n):
        outcome = Outcome(f"SN{n}", Verdict.FAIL, "不合格", n, f"放入 {n} 号料盒")
        return SocketView(f"SOCKET {n}", "不合格", f"SN{n}", False, f"touch{n}", outcome=outcome)

    view = View(prompt="Scan", sockets=tuple(socket(n) for n in range(1, count + 1)))
    console = Console(width=size[0], height=size[1])
    for each in (view, replace(view, trouble="trouble " * 25)):
        lines = screen(each, "", console)
        assert len(lines) == size[1] and max(line.cell_len for line in lines) <= size[0]
        for n in range(1, count + 1):
            for text in (f"SOCKET {n}", f"SN{n}", f"touch{n}"):
                middle = next(line.plain.index(text) for line in lines if text in line.plain) + len(text) / 2
                assert int(middle * min(count, 4) / size[0]) == (n - 1) % 4
            assert any(f"放入 {n} 号料盒" in line.plain for line in lines)


def test_what_a_socket_says_has_its_chinese():
    assert {*state.DOINGS, *state.BRIEFLY.values()} <= language("zh").phrases.keys()
