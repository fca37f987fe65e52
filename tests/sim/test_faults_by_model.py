"""Each fault that needs an instrument's own language, as that instrument's driver meets it."""

import pytest

from benchtest.bench.connections import Connections
from benchtest.bench.station import load_station
from benchtest.bench.station.instrument_file import InstrumentEntry
from benchtest.errors import ComplianceError, OverrangeError, StationError
from benchtest.instruments.protocols import Smu
from benchtest.kinds import by_model
from benchtest.parts import load_part
from benchtest.sim.left_live import COMMANDS
from benchtest.sim.network import voltage

PART = load_part("CM1003-S01AA")
MODELS = ["Keithley 2400", "Keithley 2450", "Keithley 2602B", "Keysight B2902B"]


def connections(model, name="sim-basic"):
    station = load_station(name)
    smus = {smu: InstrumentEntry(model=model, address="") for smu in ("smu1", "smu2")}
    return Connections(
        station.model_copy(update={"instruments": station.instruments | smus}).in_simulation(), PART
    )


@pytest.fixture(params=MODELS)
def bench(request):
    bench = connections(request.param)
    bench.open()
    bench.smu = bench.get("smu1", Smu)
    bench.smu.initialise()
    bench.supply = bench.smu.sources["a"]
    bench.supply.configure("V", 5.0, 0.01)
    bench.supply.set(3.0)
    bench.supply.on()
    yield bench
    bench.close()


@pytest.mark.parametrize(("quantity", "span"), [("V", 5.0), ("A", 0.01)])
@pytest.mark.parametrize(("kind", "error"), [("sentinel", OverrangeError), ("compliance", ComplianceError)])
def test_a_spoilt_reading(bench, kind, error, quantity, span):
    bench.supply.read(quantity, span, 1)
    bench.sim.faults.inject(kind)
    with pytest.raises(error):
        bench.supply.read(quantity, span, 1)


def test_a_false_flag_alone(bench):
    bench.sim.faults.inject("compliance")
    assert [bench.supply.clamped(), bench.supply.clamped()] == [True, False]


@pytest.mark.parametrize(("kind", "volts"), [("refused", 3.0), ("power_cycle", 0.0)])
def test_a_level_that_does_not_arrive(bench, kind, volts):
    bench.sim.faults.inject(kind)
    with pytest.raises(StationError):
        bench.supply.set(4.0)
    bench.clock.sleep(0.1)
    assert bench.sim.world.value(voltage("VDD")) == pytest.approx(volts, abs=0.01)


@pytest.mark.parametrize("kind", ["wrong_model", "wrong_language"])
def test_another_instrument_at_the_address(bench, kind):
    bench.sim.faults.inject(kind)
    with pytest.raises(StationError):
        bench.smu.initialise()


@pytest.mark.parametrize(
    ("model", "name"),
    [*((model, "sim-basic") for model in MODELS), *((model, "sim-direct") for model in MODELS[2:])],
)
def test_a_bench_left_live(model, name):
    sim = connections(model, name).sim
    sim.faults.leave_live()
    sim.clock.sleep(0.1)
    assert [sim.world.value(voltage(pin)) for pin in ("VDD", "VM")] == pytest.approx([3.4, 3.4], abs=0.01)
    assert sim.socket.device and sim.errors == sim.damage == []


def test_every_smu_can_be_left_live():
    smus = [model for model, twin in by_model("benchtest.sim.twins").items() if "smu1" in twin.places]
    assert [model for model in smus if not model.startswith(tuple(COMMANDS))] == []
