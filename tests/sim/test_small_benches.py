"""The small benches as built and their person, in the instruments' own commands."""

import pytest

from benchtest.errors import InputError, StationError
from benchtest.instruments.handler import Person
from benchtest.instruments.link import Link
from benchtest.parts import load_part
from benchtest.sim import miswiring
from benchtest.sim.as_built import bundled
from benchtest.sim.bench import SimBench
from benchtest.sim.imperfections import Imperfections
from benchtest.sim.network import voltage

PART = load_part("CM1003-S01AA")
PINS = ("VDD", "VM", "CO", "DO")
MODELS = {
    "smu1": "Keithley 2602B",
    "smu2": "Keithley 2602B",
    "scope": "Keysight DSOX1204G",
    "person": "benchtest person",
}


def build(name="basic", seed=0, settings=None, **models):
    instruments = {
        each: (model, f"TCPIP0::{each}::5025::SOCKET") for each, model in (MODELS | models).items() if model
    }
    imperfections = Imperfections(range_error=0, late_messages=0, **settings or {})
    return SimBench(PART, instruments, seed=seed, imperfections=imperfections, built=bundled(name, PART.kind))


def person_of(sim):
    return Person(Link("person", "TCPIP0::person::5025::SOCKET", sim.library), "person", sim.clock)


def force(sim, channel, volts):
    smu, source = channel.split(".")[0], f"smu{channel[-1]}.source"
    sim.twins[smu].handle(f"{source}.limiti=0.01 {source}.levelv={volts} {source}.output=1")
    sim.clock.sleep(0.05)


def amps(sim, channel):
    return sim.world.value(((f"{channel}.amps", 1.0),))


def raised(sim, nets=PINS):
    return [net for net in nets if sim.world.value(voltage(net)) > 1]


@pytest.mark.parametrize(
    ("name", "channel", "pin", "probe"),
    [
        ("basic", "smu1.a", "VDD", 1),
        ("basic", "smu2.a", "VM", 2),
        ("direct", "smu1.a", "VDD", 1),
        ("direct", "smu1.b", "DO", 4),
        ("direct", "smu2.a", "VM", 2),
        ("direct", "smu2.b", "CO", 3),
    ],
)
def test_a_channel_reaches_its_pin_and_that_pins_probe_alone(name, channel, pin, probe):
    sim = build(name)
    force(sim, channel, 3.0)
    assert raised(sim) == [pin]
    assert raised(sim, [f"scope.{n}" for n in range(1, 5)]) == [f"scope.{probe}"]


def test_each_probe_has_its_own_load_within_two_percent():
    loads = []
    for seed in range(4):
        sim = build("direct", seed, {"pin_ohms": 1e15})
        for channel in ("smu1.a", "smu1.b", "smu2.a", "smu2.b"):
            force(sim, channel, 3.0)
            loads.append(3.0 / amps(sim, channel))
    assert loads == pytest.approx([10e6] * 16, rel=0.0201)
    assert len({round(load, -2) for load in loads}) == 16
    assert max(loads) - min(loads) > 0.2e6


def test_without_a_scope_no_probe_loads_a_pin():
    sim = build(scope=None)
    force(sim, "smu1.a", 3.0)
    assert amps(sim, "smu1.a") == pytest.approx(3.0 / 1e9, rel=0.01)


@pytest.mark.parametrize(("name", "joined"), [("basic", False), ("direct", True)])
def test_only_the_direct_bench_has_a_trigger_line_and_neither_has_an_id(name, joined):
    sim = build(name)
    assert float(sim.twins["smu1"].handle("print(digio.readport())")) == 2**14 - 1
    sim.twins["smu1"].handle("digio.writebit(1, 0)")
    assert float(sim.twins["smu2"].handle("print(digio.readbit(1))")) == (not joined)


@pytest.mark.parametrize(
    ("name", "kind", "complaint"),
    [("basci", "low_side", "Did you mean basic"), ("direct", "unheard_of", "no socket for unheard_of")],
)
def test_a_bench_that_does_not_exist(name, kind, complaint):
    with pytest.raises(InputError, match=complaint):
        bundled(name, kind)


def test_an_smu_that_the_bench_knows_by_another_name():
    with pytest.raises(InputError, match="Name it smu2"):
        build(smu2=None, right="Keithley 2602B")


def test_what_the_person_takes_time_for():
    sim = build()
    person, took = person_of(sim), []
    for act in (
        lambda: (person.load("1"), person.unload(1)),
        lambda: person.move("smu2.a", "VM-VSS"),
        lambda: person.move("smu2.a", "CO-VSS"),
        lambda: person.move("VM=VSS", "off"),
        lambda: person.move("VM=VSS", "on"),
    ):
        start = sim.clock.now()
        act()
        took.append(sim.clock.now() - start)
    assert took == pytest.approx([4, 0, 5, 0, 5], abs=0.01)
    force(sim, "smu2.a", 3.0)
    assert raised(sim) == ["CO"]
    assert sim.damage == sim.errors == []


def test_the_jumper_shorts_vm_until_it_is_taken_off():
    sim = build()
    person = person_of(sim)
    person.move("VM=VSS", "on")
    force(sim, "smu2.a", 3.0)
    assert amps(sim, "smu2.a") == pytest.approx(0.01) and not raised(sim)
    person.move("VM=VSS", "off")
    assert raised(sim) == ["VM"]


@pytest.mark.parametrize(
    "act",
    [lambda p: p.move("smu2.a", "DO-VSS"), lambda p: p.move("VM=VSS", "on"), lambda p: p.load("1")],
)
def test_a_move_while_a_pin_is_driven_is_damage(act):
    sim = build()
    force(sim, "smu1.a", 3.0)
    act(person_of(sim))
    assert "with VDD driven to 3 V" in sim.damage[0]


def test_putting_down_a_live_lead_is_damage():
    sim = build()
    sim.fixture.clip("smu2.a", None)
    force(sim, "smu2.a", 3.0)
    person_of(sim).move("smu2.a", "DO-VSS")
    assert len(sim.damage) == 1 and "put down with DO driven" in sim.damage[0]


@pytest.mark.parametrize(("what", "to"), [("smu3.a", "CO-VSS"), ("smu2.a", "TH-VSS"), ("VM=VSS", "CO-VSS")])
def test_a_move_that_cannot_be_made_is_refused(what, to):
    sim = build()
    with pytest.raises(StationError, match="refused"):
        person_of(sim).move(what, to)
    assert sim.person.moves == []


def test_beside_a_handler_the_person_only_moves_leads():
    sim = build(handler="benchtest handler")
    person = person_of(sim)
    person.move("smu2.a", "CO-VSS")
    with pytest.raises(StationError, match="the handler moves the devices"):
        person.load("1")
    assert sim.socket.device is None and sim.person.moves == [("smu2.a", "CO-VSS")]


@pytest.mark.parametrize(
    ("slip", "supply", "other"),
    [
        (lambda sim: sim.person.forget(), ["VDD"], ["VM"]),
        (lambda sim: sim.faults.inject("lead_left"), ["VDD"], ["VM"]),
        (lambda sim: sim.person.forget("VM=VSS"), ["VDD"], ["CO"]),
        (lambda sim: sim.person.misplace("DO-VSS"), ["VDD"], ["DO"]),
        (lambda sim: sim.person.misplace(None), ["VDD"], []),
        (lambda sim: sim.person.mistake("smu1.a"), ["CO"], ["VM"]),
        (lambda sim: miswiring.swap_leads(sim, "smu1.a", "smu2.a"), ["VM"], ["CO"]),
    ],
)
def test_a_careless_person(slip, supply, other):
    sim = build()
    slip(sim)
    person = person_of(sim)
    person.move("smu2.a", sim.person.where("smu2.a"))  # no real move, so the slip waits
    person.move("smu2.a", "CO-VSS")
    for channel, pins in (("smu1.a", supply), ("smu2.a", other)):
        force(sim, channel, 3.0)
        assert raised(sim) == pins
        force(sim, channel, 0.0)
    person.move("smu2.a", "CO-VSS")
    assert sim.fixture.leads["smu2.a"] == "CO-VSS"


def test_a_wrong_pin_is_neither_the_old_one_nor_the_new():
    landed = set()
    for seed in range(6):
        sim = build(seed=seed, settings={"wrong_pin": 1})
        person = person_of(sim)
        person.move("VM=VSS", "on")
        person.move("smu2.a", "CO-VSS")
        assert sim.fixture.jumpers["VM=VSS"] and sim.faults.struck == {"wrong_pin": 1}
        landed.add(sim.fixture.leads["smu2.a"])
    assert landed == {"VDD-VSS", "DO-VSS"}


def test_swapped_probes_show_each_others_pins():
    sim = build("direct")
    miswiring.swap_leads(sim, "scope.3", "scope.4")
    force(sim, "smu2.b", 3.0)
    assert raised(sim, ["scope.3", "scope.4"]) == ["scope.4"]
