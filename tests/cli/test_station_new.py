"""`station new`, against loopback servers that answer *IDN? as the makers' manuals print it."""

import io
import socketserver
import sys
import threading
from pathlib import Path

import pytest

from benchtest import BUNDLED
from benchtest.bench.locks import instrument_key, locked
from benchtest.bench.station import load_station
from benchtest.cli import main
from benchtest.instruments import link

K2400 = "KEITHLEY INSTRUMENTS INC.,MODEL 2400,1234567,C30   Mar 17 2006 09:29:29/A02  /K/J"
K2450 = "KEITHLEY INSTRUMENTS,MODEL 2450,04407385,1.7.16a"
K2602B = "Keithley Instruments Inc., Model 2602B, 4388888, 3.2.2"
DAQ = "KEITHLEY INSTRUMENTS,MODEL DAQ6510,04400000,1.7.5b"
DS1054Z = "RIGOL TECHNOLOGIES,DS1054Z,DS1ZA000000001,00.04.04.SP4"
DS1202ZE = "RIGOL TECHNOLOGIES,DS1202Z-E,DS1ZE000000001,00.06.02"
DSOX = "KEYSIGHT TECHNOLOGIES,DSOX1204G,CN00000001,02.12.2021071625"
METER = "Keysight Technologies,34461A,MY00000001,A.03.01-02.40-03.01-00.52-02-01"
PERSON = "benchtest,benchtest person,0,1"
FILE = Path("stations/default.toml")
EXAMPLE = Path(__file__).parents[2] / "docs/examples/instruments/my_2400.py"


@pytest.fixture(autouse=True)
def no_scan(monkeypatch):
    monkeypatch.setattr("pyvisa.ResourceManager.list_resources", lambda *_: pytest.fail("It scanned."))


@pytest.fixture
def serve():
    """Gives the address of an instrument with that identity. `heard` has every line that any was sent."""
    servers = []

    def start(identity):
        class Instrument(socketserver.StreamRequestHandler):
            def handle(self):
                for line in self.rfile:
                    start.heard.append(line.decode().strip())
                    if identity:
                        self.wfile.write(identity.encode() + b"\n")

        servers.append(server := socketserver.TCPServer(("127.0.0.1", 0), Instrument))
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        return f"TCPIP0::127.0.0.1::{server.server_address[1]}::SOCKET"

    start.heard = []
    yield start
    for server in servers:
        server.shutdown()
        server.server_close()


def lines(*answers):
    return "".join(f"{each}\n" for each in answers)


@pytest.fixture
def new(cli, serve):
    def run(*identities, answers=("low_side",)):
        ran = cli("station new", typed=lines(*map(serve, identities), "", *answers))
        assert ran.status == 0, ran.err
        return load_station(None)

    return run


def models(station):
    return {name: entry.model for name, entry in station.instruments.items()}


def test_two_smus_and_a_scope_are_wired_as_sim_basic_with_the_finer_ammeter_on_vdd(cli, serve):
    addresses = [serve(each) for each in (DS1054Z, K2400, K2450)]
    ran = cli("station new", typed=lines(*addresses, "", "cm1003-s01aa"))
    station = load_station(None)
    assert models(station) == {"smu1": "Keithley 2450", "smu2": "Keithley 2400", "scope": "Rigol DS1054Z"}
    assert [entry.address for entry in station.instruments.values()] == addresses[::-1]
    assert station.wiring_for("low_side") == load_station("sim-basic").wiring_for("low_side")
    assert serve.heard == ["*IDN?"] * 3
    assert not station.simulated and station.as_built is None
    assert "smu2: HI on VM, LO on VSS. The operator moves it to CO and DO when asked." in ran.out
    assert "--part CM1003-S01AA" in ran.out


@pytest.mark.parametrize(("answer", "line"), [("y", ["smu1", "smu2"]), ("", [])])
def test_four_channels_are_wired_as_sim_direct(new, answer, line):
    station = new(K2602B, K2602B, DSOX, answers=["", "perhaps", answer])
    assert station.trigger_line == line
    assert station.wiring_for("low_side").sources == load_station("sim-direct").wiring_for("low_side").sources


def test_a_third_channel_takes_the_outputs_and_a_small_scope_the_outputs_too(new):
    wiring = new(K2400, K2602B, DS1202ZE, METER).wiring_for("low_side")
    assert wiring.sources == {
        "smu1.a": {"VDD-VSS": "lead"},
        "smu1.b": {"VM-VSS": "lead"},
        "smu2.a": {"CO-VSS": "hand", "DO-VSS": "hand"},
    }
    assert wiring.probes == {1: {"CO-VSS": "lead"}, 2: {"DO-VSS": "lead"}}
    assert wiring.meter == {"VDD-VSS": "hand", "VM-VSS": "hand"}
    assert not wiring.relays


def test_a_matrix_and_four_channels_take_the_standard_fixture(new):
    station = new(DAQ, K2602B, K2602B, DSOX, answers=["high_side"])
    assert station.fixture == load_station("sim").fixture


def test_a_matrix_without_four_channels_is_left_out(new):
    assert list(new(DAQ, K2602B, DSOX).instruments) == ["smu1", "scope"]
    assert "The matrix is left out" in FILE.read_text(encoding="utf-8")


def test_a_served_person_marks_the_station_simulated(new):
    station = new(K2450, K2400, PERSON)
    assert station.simulated and models(station)["person"] == "benchtest person"


@pytest.mark.parametrize(("maker", "simulated"), [("Simulated", True), ("ACME", False)])
def test_so_does_a_served_handler(new, maker, simulated):
    assert new(K2602B, f"{maker},benchtest handler,0,1").simulated == simulated


@pytest.mark.parametrize("kind", ["high_side", "integrated_fet"])
def test_other_kinds_follow_sim_basic_or_need_the_fixture(cli, serve, kind):
    ran = cli("station new", typed=lines(*map(serve, (K2450, K2400, DS1054Z)), "", kind))
    if kind in (basic := load_station("sim-basic")).kinds:
        assert load_station(None).wiring_for(kind) == basic.wiring_for(kind)
    else:
        assert (ran.status, "needs the standard fixture" in ran.err, FILE.exists()) == (2, True, False)


def test_a_users_driver_is_offered_first(cli, serve):
    Path("instruments").mkdir()
    Path("instruments/mine.py").write_bytes(EXAMPLE.read_bytes())
    cli("station new", typed=lines(serve(K2450), serve(K2400), "", serve(K2400), "7", "2", "", ""))
    assert models(load_station(None)) == {"smu1": "Keithley 2450", "smu2": "My 2400", "smu3": "Keithley 2400"}


def test_each_slip_is_explained_and_asked_again(cli, serve, monkeypatch):
    monkeypatch.setattr(link, "TIMEOUT_MS", 200)
    smu, busy = serve(K2602B), serve(K2400)
    slips = {
        "bench 3": "is not a VISA address",
        "TCPIP0::<host>::5025::SOCKET": "in place of any <...>",
        serve(""): "did not answer '*IDN?'",
        serve("ACME,\x1b[2JX1,0,1"): "No driver knows 'ACME,?[2JX1,0,1'",
        smu.replace("TCPIP0", "TCPIP"): "given already",
        serve(DSOX): "has one scope",
        busy: "is in use",
    }
    with locked(instrument_key(busy), "it", FILE):
        ran = cli("station new", typed=lines(smu, serve(DS1054Z), *slips, "", "low_sid", "low side"))
    assert [text for text in [*slips.values(), "Did you mean low_side?"] if text not in ran.err] == []
    assert models(load_station(None)) == {"smu1": "Keithley 2602B", "scope": "Rigol DS1054Z"}
    assert serve.heard == ["*IDN?"] * 5


def test_a_listing_is_made_on_request_and_only_the_picked_address_is_opened(cli, serve, monkeypatch):
    listed = [serve(K2400), serve(K2602B)]
    monkeypatch.setattr("pyvisa.ResourceManager.list_resources", lambda *_: listed)
    assert cli("station new", typed=lines("list", "2", "", "")).status == 0
    assert load_station(None).instruments["smu1"].address == listed[1]
    assert serve.heard == ["*IDN?"]


def test_a_file_is_replaced_only_by_consent_and_only_by_a_whole_one(cli, serve):
    FILE.parent.mkdir()
    FILE.write_text("mine", encoding="utf-8")
    answers = ["y", serve(K2602B), "", "low_side"]
    assert cli("station new", typed=lines("", *answers[1:])).status == 2
    for given in range(len(answers)):
        ran = cli("station new", typed=lines(*answers[:given]))
        assert (ran.status, "was not written" in ran.err) == (130, True)
    assert [path.read_text(encoding="utf-8") for path in FILE.parent.iterdir()] == ["mine"]
    assert cli("station new", typed=lines(*answers)).status == 0
    assert models(load_station(None)) == {"smu1": "Keithley 2602B"}


def test_ctrl_c_leaves_nothing(cli, serve, monkeypatch):
    class Interrupted(io.StringIO):
        def readline(self):
            if line := super().readline():
                return line
            raise KeyboardInterrupt

    monkeypatch.setattr(sys, "argv", ["benchtest", "station", "new"])
    monkeypatch.setattr(sys, "stdin", Interrupted(lines(serve(K2602B), "")))
    with pytest.raises(SystemExit, match="130"):
        main()
    assert list(Path().iterdir()) == []


def test_too_little_or_a_bad_file_name_is_refused(cli, serve):
    assert "two SMU channels" in cli("station new", typed=lines(serve(K2400), "", "")).err
    assert cli("station new", typed="\n").status == 2
    Path("file").touch()
    assert [cli("station new", name).status for name in (".", "file/a.toml")] == [2, 2]
    if sys.platform != "win32":  # which finds a name too long only when the file is written
        assert cli("station new", "x" * 300).status == 2
    assert list(Path().iterdir()) == [Path("file")]


@pytest.mark.parametrize("name", ["basic", "direct"])
def test_a_template_is_wired_as_its_simulated_station(cli, name):
    template, simulated = load_station(f"{name}-template"), load_station(f"sim-{name}")
    assert models(template).items() == {*models(simulated).items()} - {("person", "benchtest person")}
    assert [template.wiring_for(kind) for kind in template.kinds] == [
        simulated.wiring_for(kind) for kind in simulated.kinds
    ]
    assert template.as_built is None and not template.simulated
    ran = cli("station try-driver", str(BUNDLED / "stations" / f"{name}-template.toml"), "smu1")
    assert (ran.status, "replace the placeholder" in ran.err) == (2, True)
