"""benchtest debug, and a breakpoint() in a procedure. conftest.py sees that every way out is safe."""

import csv
import io
import pdb
import re
import signal
import sys
import time
from pathlib import Path

import pytest

from benchtest import BUNDLED, results
from benchtest.cli import main
from benchtest.testing import open_rig

PART = "CM1003-S01AA"
DEBUG = f"debug --part {PART} --station"
PAUSING = """from benchtest.procedures.api import LowSide, Measurement

class RVMS(LowSide):
    runs = 0

    def execute(self):
        type(self).runs += 1
        ohms = 20e3 + self.runs
        breakpoint()
        self.record(Measurement(ohms, 1.0))
"""


@pytest.fixture
def typing(monkeypatch, capsys):
    """Runs a command, whose input is these lines. A function among them is called in its place."""

    def run(command, *steps):
        left = list(steps)

        class Keys(io.StringIO):
            def readline(self):
                while left and callable(left[0]):
                    left.pop(0)()
                return f"{left.pop(0)}\n" if left else ""

        monkeypatch.setattr(sys, "argv", ["benchtest", *command.split()])
        monkeypatch.setattr(sys, "stdin", Keys())
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code or 0, *capsys.readouterr()

    return run


@pytest.fixture
def goes_off(benches):
    def wait():
        deadline = time.monotonic() + 20
        while benches.live:
            assert time.monotonic() < deadline
            time.sleep(0.01)

    return wait


@pytest.fixture
def pausing():
    Path("procedures").mkdir()
    Path("procedures/mine.py").write_text(PAUSING, encoding="utf-8")


def pins(out):
    return re.findall(r"(?:CO|DO|switch) (?:low|high|on|off)", out)


def test_a_session_tests_loops_holds_refuses_and_stores_nothing(cli):
    Path("d.csv").write_text("serial,VOD,RVMS\nSN1,2.57,19951\n", encoding="utf-8")
    lines = "plot; set VM 1; run vod VOC; plot TOC; plot vod; save s.csv; loop RVMS 3; "
    lines += "state overdischarge; set VDD 30; set VDD 7; set VM 2.08; set X 1; "
    lines += "set VDD x; frob; run VOX; loop VOD 0; state; set V1 3400 mV; wait 0.1; pins; help"
    status, out, err = cli(f"{DEBUG} sim --duts d.csv --trace t.txt", typed=lines.replace("; ", "\n"))
    assert status == 0 and "Device SN1" in err and "after 300 s" in err
    assert float(re.search(r"FAIL  VOD = (\S+) V", out)[1]) == pytest.approx(2.57, abs=0.005)
    assert re.search(r"VOD, \d+ readings: \* DO   : the limits\n", out)
    assert "s.csv, of VOD" in out and re.search(r"3 PASS  \S+ kohm \+/- \d+ ohm  mean", out)
    with Path("s.csv").open(encoding="utf-8-sig") as file:
        head, *rows = csv.reader(file)
    assert head == ["level (V)", "DO (V)"] and rows[1:]
    assert all((float(volts) < 1) == (float(level) < 2.5701) for level, volts in rows)
    mean = re.search(r"RVMS: n = 3, 3 PASS  mean (\S+) kohm  sd .* min .* max ", out)[1]
    assert float(mean) == pytest.approx(19.951, rel=0.01)
    assert pins(out)[:4] == ["CO high", "DO low", "CO high", "DO high"]
    for said in (
        "There is no sweep or record",
        "VDD is off, so set it or a state first.",
        "no record of 'TOC', only of VOD VOC",
        "[off] debug> state overdischarge",
        "[LIVE] debug> set VDD 30\nRefused: VDD would be at 30.000 V, and the ratings",
        "Refused: the source on VDD-VSS reaches",
        "Refused: a pin would be within 0.27 V of the ratings",
        "no pin 'X'",
        "'x' is not a number",
        "no command 'frob'",
        "no test 'VOX'",
    ):
        assert said in err
    assert err.endswith("[off] Sources are off.\n")
    assert {path.name for path in Path().iterdir()} == {"d.csv", "s.csv", "t.txt"}


def test_the_idle_time_and_the_lid_switch_off_at_the_prompt(typing, benches, goes_off):
    text = (BUNDLED / "stations/sim.toml").read_text(encoding="utf-8")
    Path("lid.toml").write_text(f'lid = "smu1.11"\n{text}', encoding="utf-8")

    def lid(is_open):
        return lambda: benches[0].faults.lid.move(is_open=is_open)

    steps = "set VDD 3", goes_off, "pins", "set VDD 3", lid(True), goes_off, "", "state normal", lid(False)
    status, out, err = typing(f"{DEBUG} lid.toml --idle 0.3", *steps, "state normal", "quit", "set VDD 3")
    assert status == 0 and pins(out) == ["CO high", "DO high"]
    assert "Idle for 0.3 s. Sources are off.\n[off] debug> " in err
    assert "The lid was opened. Sources are off." in err and "The lid is open, so no source goes on" in err


def test_only_a_run_without_the_pause_can_pass(typing, pausing):
    steps = "run RVMS", "p self.v1.level", "c", "run RVMS", "!ohms = 5e3", "c", "run RVMS", "q", "off"
    status, out, err = typing(f"{DEBUG} sim", *steps)
    first, second = re.findall(r"^(?:PASS|FAIL|ERROR).*", out, re.MULTILINE)
    assert first.startswith("PASS  RVMS = 20.002 kohm") and "again without the breakpoint in" in first
    assert second.startswith("FAIL  RVMS = 5 kohm") and "mine.py, line 9, which may have spoilt it" in second
    assert "[LIVE] (Pdb) q\nStopped. Sources are off.\n[off] debug> off" in err
    assert status == 0 and "\n3.4\n" in out and sys.gettrace() is None


def test_a_run_that_pythons_own_debugger_has_paused_cannot_pass(monkeypatch, pausing):
    monkeypatch.setattr(sys, "breakpointhook", sys.__breakpointhook__)
    monkeypatch.delenv("PYTHONBREAKPOINT", raising=False)
    debugger = pdb.Pdb(stdin=io.StringIO("c\n!ohms = 5e3\nc\n"), stdout=sys.stdout, nosigint=True)
    monkeypatch.setattr(pdb, "set_trace", debugger.set_trace)  # not pytest's
    with open_rig(PART) as rig:
        for verdict, value in ("ERROR", None), ("FAIL", 5e3):
            result = rig.test(only=["RVMS"])["RVMS"]
            assert (result.verdict, result.value) == (verdict, value)
            assert result.note.startswith("It paused in Python's own debugger")
        monkeypatch.setenv("PYTHONBREAKPOINT", "0")
        assert rig.test(only=["RVMS"])["RVMS"].verdict == "PASS"


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)])
def test_a_signal_at_the_prompt_ends_the_session(typing, name):
    status, out, _ = typing(
        f"{DEBUG} sim", "set VDD 3", lambda: signal.raise_signal(signal.Signals[name]), "pins"
    )
    assert (status, pins(out)) == (130, [])


@pytest.mark.slow
@pytest.mark.parametrize(("number", "ends"), [(signal.SIGINT, 0), (signal.SIGTERM, 130)])
def test_only_ctrl_c_ends_a_loop_and_not_the_session(typing, benches, number, ends):
    def later():
        benches[0].world.after(3.0, lambda: signal.raise_signal(number))

    status, out, _ = typing(f"{DEBUG} sim", later, "loop RVMS", "state normal")
    assert re.search(r"RVMS: n = (\d+), \1 PASS", out)
    assert (status, bool(pins(out))) == (ends, not ends)


@pytest.mark.slow
def test_a_dead_instrument_ends_the_session_with_what_to_do(typing, benches):
    def dies():
        benches[0].faults.inject("dead", "smu2")

    status, _, err = typing(f"{DEBUG} sim", "set VDD 3", dies, "pins", "set VDD 4")
    assert status == 3 and "Switch smu2 off by hand" in err and "Sources are off" not in err
    assert not benches[0].twins["handler"].binned
    benches.clear()  # nothing could switch it off


@pytest.mark.slow
def test_an_error_of_our_own_leaves_the_sources_off(typing):
    with pytest.raises(ZeroDivisionError):
        typing(f"{DEBUG} sim", "set VDD 3", lambda: 1 / 0)


GATES = {"normal": "high high", "overcharge": "low high", "overdischarge": "high low"}
GATES |= {"charge-overcurrent": "low high", "power-down": "low low"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "test", "states"),
    [
        ("CM1006-B --station sim-basic", "RCOH", GATES),
        ("CM1006-B --station sim-quad --site 3", "TEC", GATES | {"discharge-overcurrent": "low low"}),
        ("S-821BAAK-H8T7S --station sim", "TPS", GATES | {"power-save": "low low"}),
        ("CM1127-CCS --station sim", "TOD", {"normal": "on", "overcharge": "off", "overdischarge": "off"}),
        ("CM1103-WC --station sim", "VEC", {"short-circuit": "off", "charge-overcurrent": "off"}),
    ],
)
def test_each_kind_and_bench_runs_a_test_and_holds_its_states(typing, options, test, states):
    status, out, _ = typing(f"debug --part {options}", f"run {test}", *(f"state {name}" for name in states))
    assert status == 0 and out.startswith(f"PASS  {test} = ") and "NOT REACHED" not in out
    assert [each.split()[1] for each in pins(out)] == " ".join(states.values()).split()


@pytest.mark.slow
@pytest.mark.parametrize("station", ["sim", "sim-quad --sites 1,2"])
def test_a_lot_goes_on_after_a_breakpoint_and_stops_at_quit(typing, pausing, station):
    run = f"run --part {PART} --lot L --only RVMS --station {station} --count"
    assert typing(f"{run} 2", "c", "c")[0] == 0
    status, _, err = typing(f"{run} 4", "q")
    assert status == 130 and "Traceback" not in err
    stored = results("L").query("symbol == 'RVMS'")
    assert list(stored["verdict"]) == ["PASS"] * 2
    assert all("Measured again without the breakpoint" in note for note in stored["note"])


@pytest.mark.slow
def test_sources_go_off_while_someone_sits_at_pdb(typing, pausing, goes_off):
    status, out, err = typing(f"{DEBUG} sim --idle 0.1", "run RVMS", goes_off, "c")
    assert status == 0 and "Sources are off.\n[off] (Pdb) " in err and "PASS  RVMS = 20.002 kohm" in out


@pytest.mark.slow
def test_an_operator_never_meets_a_breakpoint(cli, pausing):
    Path("t.csv").write_text("part,grade,symbol,min,max,unit\nONE,25C,RVMS,10,30,kohm\n", encoding="utf-8")
    assert cli(f"limits import t.csv --like {PART} --into limits").status == 0
    ran = cli("operate --station sim --fast-forward", typed="Ann\nONE\nL\n\nSN1\n\n/CLOSE\n/QUIT\n")
    assert "Pdb" not in ran.out + ran.err
    assert results("L").query("symbol == 'RVMS'")["value"].iloc[0] == 20001  # of its first run
