import re
import tomllib
from datetime import date, timedelta
from pathlib import Path

import pytest

from benchtest import BUNDLED
from benchtest.bench.station import load_station
from benchtest.commission.part import tolerance
from benchtest.instruments.calibration import printed_date
from benchtest.parts.model import Bin, Limit
from benchtest.sim.bench import SimBench
from benchtest.store import Store

PART = "CM1006-B"
CHECK = f"station check --quick --part {PART}"
RUN = f"run --part {PART} --lot L --count 1 --only IOPE --station"


def bundled(name):
    return (BUNDLED / "stations" / name).read_text(encoding="utf-8")


def write(name, text):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text, encoding="utf-8")


def due_in(days):
    day = date.today() + timedelta(days)
    write("own.toml", bundled("sim.toml").replace("smu2 = {", f"smu2 = {{ calibration_due = {day},"))
    return day


@pytest.fixture
def tamper(monkeypatch):
    """Changes every simulated bench as it is built."""
    build = SimBench.__init__

    def each(change):
        monkeypatch.setattr(SimBench, "__init__", lambda sim, *a, **k: (build(sim, *a, **k), change(sim))[0])

    return each


@pytest.mark.slow
def test_a_sound_station_is_good_on_each_board_and_says_what_it_cannot_prove(cli):
    status, out, _ = cli("station check sim")
    assert status == 0
    assert out.splitlines()[-1].startswith("STATION GOOD: sim (SIMULATED)")
    assert re.findall(r"Paths, (\w+) board", out) == ["low_side", "high_side", "integrated_fet"]
    assert re.search(r"unknown +scope +due date unknown", out)
    assert re.search(r"unknown +other relays .*TH=VSS", out)
    assert re.findall(r"unknown +(slot .*?)  ", out) == ["slot 2 column 7 (TH-VSS)"]
    assert re.search(r"socket pin CO at 3 V +3(\.\d)? nA", out)  # through the simulated 1 Gohm


@pytest.mark.slow
def test_a_wrong_column_in_the_files_is_named(cli):
    write("own.toml", bundled("sim.toml"))
    write("boards/low_side.toml", bundled("boards/low_side.toml").replace("CO-VSS = 3", "CO-VSS = 6", 1))
    status, out, _ = cli(CHECK, "own.toml")
    assert status == 1
    assert re.search(r"FLAGGED +slot 1 column 6 \(CO-VSS\) +not connected, or misnumbered", out)
    assert out.splitlines()[-1].startswith("STATION FLAGGED")


@pytest.mark.slow
def test_a_wrong_instrument_fails_the_station(cli, tamper):
    tamper(lambda sim: setattr(sim.twins["smu2"], "identity", "Keithley Instruments Inc., Model 2612B, 1, 1"))
    status, out, err = cli("station check sim")
    assert (status, out.split(":")[0]) == (3, "STATION FAILED")
    assert "2612B" in err


@pytest.mark.slow
def test_a_reference_is_recorded_and_a_shift_is_flagged(cli, tamper):
    benches = []
    tamper(benches.append)
    assert cli(CHECK, "sim", "--reference", "r.toml", "--record", "金1").status == 0
    assert 1 not in benches[-1].twins["handler"].bins  # never among the good devices
    text = Path("r.toml").read_text(encoding="utf-8")
    value, uncertainty = (float(each.split()[0]) for each in tomllib.loads(text)["values"]["VOC"].values())
    assert abs(value - benches[-1].population.dut("金1").values["VOC"]) < 2 * uncertainty
    assert cli(CHECK, "sim", "--reference", "r.toml", "--record", "2").status == 2

    # Off by 2 U, with U on both sides: En = 2 / sqrt(2).
    write("r.toml", text.replace(f"{value:.8g} V", f"{value - 2 * uncertainty:.8g} V"))
    status, out, _ = cli("station check sim --quick --reference r.toml")
    assert status == 1
    assert re.findall(r"FLAGGED +(\w+) +En (\S+)", out) == [("VOC", "+1.41")]


@pytest.mark.slow
def test_a_narrow_tolerance_is_flagged(cli):
    part = (BUNDLED / "limits/CM1006-B/CM1006-B.toml").read_text(encoding="utf-8")
    write("mine/CM1006-B.toml", part + '\n[test_limits.25C]\nVOC = { min = "4.274 V", max = "4.276 V" }\n')
    status, out, err = cli(CHECK, "sim", "--limits", "mine")
    assert status == 1, err
    assert re.findall(r"FLAGGED +(\w+) +[0-3]\.\d:1 \(tolerance 1 mV", out) == ["VOC"]
    assert "a typical device on a simulated bench" in out


def test_tolerance_with_one_limit():
    assert tolerance(Limit("I", "A", None, 2.0, 5.0, Bin(2, "")), 1.0) == 3.0
    assert tolerance(Limit("V", "V", 1.0, None, None, Bin(2, "")), 1.5) == 0.5


@pytest.mark.parametrize(
    ("values", "said"),
    [
        ('VOCC = { value = "4 V", uncertainty = "1 mV" }', "Did you mean VOC"),
        ('VOC = { value = "4 A", uncertainty = "1 mV" }', "values.VOC"),
        ('VOC = { value = "4 V", uncertainty = "0 mV" }', "above zero"),
        ("", "values"),
    ],
)
def test_a_bad_reference_file_is_refused(cli, values, said):
    write("r.toml", f'part = "{PART}"\nserial = "1"\n[values]\n{values}')
    status, out, err = cli("station check sim --reference r.toml")
    assert (status, out) == (2, "")
    assert "r.toml" in err
    assert said in err


@pytest.mark.slow
def test_an_overdue_date_in_the_file_stops_a_lot_and_the_override_is_recorded(cli):
    day = due_in(-1)
    status, _, err = cli(RUN, "own.toml")
    assert status == 3
    assert f"smu2 (due {day}, by the station file)" in err
    assert cli(RUN, "own.toml", "--accept-overdue").status == 0
    with Store(Path("benchtest.db")) as store:
        assert f"smu2 (due {day}" in repr(store.read("L").runs)
    due_in(0)
    assert cli(RUN, "own.toml").status == 0


@pytest.mark.slow
def test_an_earlier_date_in_one_channel_of_the_instrument_wins(cli, tamper):
    due_in(100)
    tamper(lambda sim: sim.twins["smu2"].calibration.update({"smua.cal.due": None, "smub.cal.due": -3}))
    status, _, err = cli(RUN, "own.toml")
    assert status == 3
    assert re.search(r"smu2 \(due \S+ by the instrument\)", err)
    assert re.search(r"FLAGGED +smu2 .*OVERDUE", cli(CHECK, "own.toml").out)


def test_no_simulated_station_has_a_date_to_outlive():
    for path in (BUNDLED / "stations").glob("sim*.toml"):
        assert not any(entry.calibration_due for entry in load_station(path).instruments.values())


def test_printed_dates():
    assert printed_date("Sep 23 2018 10:07:51.447") == date(2018, 9, 23)  # the manual's example
    assert [printed_date(text) for text in ("nil", "Jan 01 1970 00:00:00.000", "Feb 30 2020")] == [None] * 3
