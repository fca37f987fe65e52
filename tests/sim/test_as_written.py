"""A user's own wiring, simulated as the station file describes it."""

import pytest

from benchtest.bench import served
from benchtest.bench.connections import Connections
from benchtest.bench.station import load_station
from benchtest.errors import InputError
from benchtest.parts import load_part
from benchtest.sim.network import voltage
from benchtest.testing import open_rig

PINS = ("VDD", "VM", "CO", "DO")
MODELS = {"matrix": "Keithley DAQ6510", "scope": "Keysight DSOX1204G", "meter": "Keysight 34461A"}


@pytest.fixture
def station(tmp_path):
    def write(wiring, instruments=("left", "right"), top=""):
        entries = (
            f'{n} = {{ model = "{MODELS.get(n, "Keithley 2602B")}", address = "<{n}>" }}' for n in instruments
        )
        text = "\n".join([top, "[instruments]", *entries, "[wiring.low_side.channels]", wiring])
        (tmp_path / "mine.toml").write_text(text, encoding="utf-8")
        return tmp_path / "mine.toml"

    return write


def simulated(path, part="CM1003-S01AA"):
    return Connections(load_station(path).in_simulation(range_error=0), load_part(part)).sim


def say(sim, name, message):
    reply = sim.twins[name].handle(message)
    sim.clock.sleep(0.05)
    return reply


def force(sim, channel, volts):
    source = f"smu{channel[-1]}.source"
    say(sim, channel[:-2], f"{source}.limiti=0.01 {source}.levelv={volts} {source}.output=1")


def raised(sim, nets=PINS):
    return [net for net in nets if sim.world.value(voltage(net)) > 1]


OTHER_ORDER = """
left.a = { CO = "lead" }
left.b = { VM = "lead" }
right.a = { DO = "lead" }
right.b = { VDD = "lead" }
scope.1 = { DO = "lead" }
scope.2 = { CO = "lead" }
scope.3 = { VDD = "lead" }
scope.4 = { VM = "lead" }
"""
BY_RELAY = """
left.a = { VDD = "lead" }
right.a = { VM = "lead" }
left.b = { CO = "right.1", DO = "left.5" }
"""
MATRIX = """
left.a = { VDD = "matrix.2.6.8", bus = "matrix.2.6.1" }
right.a = { VM = "matrix.2.3.7", CO = "matrix.2.3.2", bus = "matrix.2.3.1" }
matrix = { bus = "matrix.2.1.1" }
"""


@pytest.mark.parametrize(
    ("channel", "pin", "probe"),
    [("left.a", "CO", 2), ("left.b", "VM", 4), ("right.a", "DO", 1), ("right.b", "VDD", 3)],
)
def test_another_order_of_pins(station, channel, pin, probe):
    sim = simulated(station(OTHER_ORDER, ("left", "right", "scope")))
    force(sim, channel, 3.0)
    assert raised(sim, [*PINS, *(f"scope.{n}" for n in range(1, 5))]) == [pin, f"scope.{probe}"]


@pytest.mark.parametrize(("smu", "line", "pin"), [("right", 1, "CO"), ("left", 5, "DO")])
def test_a_channel_by_relay(station, smu, line, pin):
    sim = simulated(station(BY_RELAY))
    force(sim, "left.b", 3.0)
    assert raised(sim) == []
    say(sim, smu, f"digio.writebit({line}, 0)")
    assert raised(sim) == [pin]


def test_a_matrix_written_as_wiring_with_its_own_meter(station):
    sim = simulated(station(MATRIX, ("left", "right", "matrix")))
    force(sim, "right.a", 3.0)
    say(sim, "matrix", 'channel.multiple.close("218")')  # slot 2, row 3, column 2
    assert raised(sim) == ["CO"]
    say(sim, "matrix", 'channel.multiple.close("217,201,250")')
    assert float(say(sim, "matrix", "print(dmm.measure.read())")) == pytest.approx(3.0, abs=1e-3)


@pytest.mark.parametrize(("way", "switch"), [("lead", ""), ("left.2", "digio.writebit(2, 0)")])
def test_a_bench_meter(station, way, switch):
    sim = simulated(station(f'{BY_RELAY}meter = {{ VM = "{way}" }}', ("left", "right", "meter")))
    force(sim, "right.a", 3.0)
    if switch:
        assert float(say(sim, "meter", ":READ?")) == pytest.approx(0.0, abs=1e-3)
        say(sim, "left", switch)
    assert float(say(sim, "meter", ":READ?")) == pytest.approx(3.0, abs=1e-3)


def test_components_relays_amplifiers_and_lines(station):
    wiring = """scope.1 = { VM-VDD = "lead" }
[wiring.low_side]
id = 2
probe_gains = { VM-VDD = 20 }
relays = { "VM=VDD" = "left.2", pull = "hand" }
circuit.buffered = ["VM-VDD"]
circuit.components = [
    { joins = ["VDD", "CO"], value = "1 kohm" },
    { joins = ["CO", "VSS"], value = "3 kohm", relay = "pull" },
]"""
    top = 'id_lines = ["right.7", "right.8"]\ntrigger_line = ["left", "third"]'
    sim = simulated(station(BY_RELAY + wiring, ("left", "right", "third", "scope"), top))
    force(sim, "left.a", 4.0)
    force(sim, "right.a", 4.1)
    assert sim.world.value(voltage("scope.1")) == pytest.approx(2.0, abs=0.01)
    assert sim.world.value(voltage("CO")) == pytest.approx(4.0, abs=0.01)
    say(sim, "person", "MOVE pull on")
    assert sim.world.value(voltage("CO")) == pytest.approx(3.0, abs=0.01)
    say(sim, "left", "digio.writebit(2, 0) digio.writebit(1, 0)")
    assert sim.world.value(voltage("VM", "VDD")) == pytest.approx(0.0, abs=0.01)
    lines = [("right", 7), ("right", 8), ("right", 1), ("third", 1)]
    assert [float(say(sim, smu, f"print(digio.readbit({n}))")) for smu, n in lines] == [1, 0, 1, 0]


@pytest.mark.parametrize(
    ("wiring", "top", "part", "complaint"),
    [
        (BY_RELAY, 'as_built = "basik"', "CM1003-S01AA", "Did you mean basic"),
        (BY_RELAY, "", "CM1103-WC", "no wiring for integrated_fet"),
        (BY_RELAY.replace("left.5", "left.15"), "", "CM1003-S01AA", "left.15 is no digital line"),
        (MATRIX.replace("2.3.7", "2.3.8"), "", "CM1003-S01AA", "its own column"),
        (BY_RELAY + '[wiring.low_side.relays]\nload = "left.2"', "", "CM1003-S01AA", "circuit.components"),
    ],
)
def test_a_file_that_cannot_be_built(station, wiring, top, part, complaint):
    with pytest.raises(InputError, match=f"mine.toml: as_built: .*{complaint}"):
        simulated(station(wiring, ("left", "right", "matrix"), top), part)


def test_a_served_file_holds_the_wiring_and_the_person(station, tmp_path):
    mine = load_station(station(BY_RELAY, top='trigger_line = ["left", "right"]')).in_simulation()
    addresses = {name: f"TCPIP0::127.0.0.1::{n}::SOCKET" for n, name in enumerate(mine.instruments, 1)}
    served.write_station(tmp_path / "served.toml", mine, addresses, [])
    written = load_station(tmp_path / "served.toml")
    assert written.wiring_for("low_side") == mine.wiring_for("low_side")
    assert written.instruments["person"].address == addresses["person"] and written.unattended


@pytest.mark.slow
@pytest.mark.parametrize("part", ["CM1003-S01AA", "S-821BAAC-H8T7S", "CM1103-WC"])
def test_the_standard_fixture_built_from_its_files_measures_true_values(tmp_path, part):
    text = load_station("sim").path.read_text(encoding="utf-8")
    (tmp_path / "mine.toml").write_text(f'as_built = "file"\n{text}', encoding="utf-8")
    with open_rig(part, station=tmp_path / "mine.toml") as rig:
        assert not rig.sim.fixture.built.exact_probes
        assert_true(rig, rig.test())


def assert_true(rig, device):
    assert device.verdict == "PASS", device
    for symbol, limit in rig.part.limits.items():
        allowed = max(0.05 * limit.window, device[symbol].uncertainty)
        assert device[symbol].value == pytest.approx(device.true[symbol], abs=allowed), symbol
