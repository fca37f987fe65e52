"""A careless person moves the leads of `sim-basic`. The rig fails any test in which a device is damaged."""

import pytest
from benches import rig

from benchtest.bench.correction import correct
from benchtest.bench.leads import stray_lead
from benchtest.bench.site import Move
from benchtest.errors import StationError
from benchtest.parts import load_part
from benchtest.records import Verdict
from benchtest.sim.miswiring import swap_leads
from benchtest.sim.network import Resistor
from benchtest.sim.population import typical
from benchtest.testing import Rig

PART = load_part("CM1003-S01AA")
TESTS = ["IOPE", "RCOL", "RDOH"]  # one at each stop
LEAD, JUMPER = "smu2.a", "VM=VSS"
SLIPS = {
    "lead left": lambda person: person.forget(LEAD),
    "jumper left": lambda person: person.forget(JUMPER),
    "lead off": lambda person: person.misplace(None),
    **{
        f"lead on {pin}": lambda person, pin=pin: person.misplace(f"{pin}-VSS")
        for pin in ("VDD", "VM", "CO", "DO")
    },
    "supply moved": lambda person: person.mistake("smu1.a"),
}


@pytest.fixture(scope="module")
def bench():
    with (
        pytest.MonkeyPatch.context() as patch,
        rig(PART, station="sim-basic", simulation={"starts_off": 0.5}) as opened,
    ):
        patch.setattr(Rig, "_recover", lambda self: self.bench.recover())  # as in a lot
        yield opened


@pytest.mark.parametrize("stop", range(3))
@pytest.mark.parametrize("slip", SLIPS)
@pytest.mark.sweep
def test_a_slip_is_seen_and_mended_before_any_value_counts(bench, slip, stop):
    person, stops = bench.sim.twins["person"], []
    bench.test(typical(PART), only=TESTS)

    def hands(moves, why):
        assert not any(source.forces for source in bench.sim.world.sources)
        if len(stops) == stop:
            SLIPS[slip](person)
        stops.append(why)

    dut, slipped = typical(PART, f"{slip} {stop}", RCOL=4e3), person.slipped
    bench.bench.hands = hands
    attempt, results = bench.test(dut, only=TESTS)
    bench.bench.hands, person.slips = None, []
    bench.check()
    assert (attempt.verdict, results["RCOL"].verdict) == (Verdict.FAIL, Verdict.FAIL)
    for symbol in TESTS:
        assert results[symbol].value == pytest.approx(dut.values[symbol], rel=0.02)
    assert len(stops) <= 3 + (person.slipped - slipped)


def test_a_lead_that_is_never_moved_ends_in_error(bench):
    person, asked = bench.sim.twins["person"], []
    bench.test(typical(PART), only=["IOPE"])
    bench.bench.hands = lambda moves, why: (asked.append((moves, why)), person.forget(LEAD))
    attempt, results = bench.test(typical(PART), only=["RCOH"])
    bench.bench.hands, person.slips = None, []
    assert (attempt.verdict, results["RCOH"].value) == (Verdict.ERROR, None)
    assert asked[0] == ([Move(LEAD, "CO-VSS"), Move(JUMPER, "on")], "")
    assert "probe on CO" in asked[1][1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("lead", "pin"), [("smu1.a", "VM"), ("smu2.a", "DO"), ("smu2.b", "DO"), ("smu1.b", None)]
)
def test_a_fixed_lead_on_the_wrong_pin_stops_the_lot_before_any_device(lead, pin):
    with rig(PART, station="sim-direct") as bench:
        bench.sim.fixture.clip(lead, pin and f"{pin}-VSS")
        with bench.holding(typical(PART)), pytest.raises(StationError, match=f"lead of {lead} is not on"):
            correct(bench.bench)


@pytest.mark.parametrize("station", ["sim-basic", "sim-direct"])
@pytest.mark.parametrize(
    ("probe", "symbol"), [(1, "IOPE"), (2, "IOPED"), (3, "IOPE"), (3, "IOPED"), (4, "IOPE")]
)
@pytest.mark.sweep
def test_a_probe_that_comes_off_hides_no_high_current(station, probe, symbol, monkeypatch):
    monkeypatch.setattr(Rig, "_recover", lambda self: self.bench.recover())
    with rig(PART, station=station) as bench:
        bench.sim.fixture.clip(f"scope.{probe}", None)
        results = bench.test(typical(PART, **{symbol: 1.05 * PART.limits[symbol].max}), only=[symbol])[1]
    assert results[symbol].verdict != Verdict.PASS


@pytest.mark.parametrize(
    ("one", "other"), [("smu1.a", "smu2.a"), ("smu1.b", "smu2.b"), ("scope.3", "scope.4")]
)
@pytest.mark.sweep
def test_fixed_leads_that_are_swapped_during_a_lot_neither_harm_nor_fail_a_device(one, other, monkeypatch):
    monkeypatch.setattr(Rig, "_recover", lambda self: self.bench.recover())
    with rig(PART, station="sim-direct") as bench:
        swap_leads(bench.sim, one, other)
        assert bench.test(typical(PART), only=["VOD", "TSHORT"])[0].verdict == Verdict.ERROR


@pytest.mark.parametrize(
    ("station", "lead", "pin"), [("sim-direct", "smu2.b", "VM-VSS"), ("sim-basic", LEAD, None)]
)
def test_a_lead_that_slips_between_devices_fails_no_good_one(station, lead, pin, monkeypatch):
    monkeypatch.setattr(Rig, "_recover", lambda self: self.bench.recover())
    with rig(PART, station=station) as bench:
        bench.test(typical(PART), only=["IOPE"])
        bench.sim.fixture.clip(lead, pin)
        verdicts = [bench.test(typical(PART), only=["TOD"])[0].verdict for _ in range(2)]
    assert Verdict.FAIL not in verdicts
    assert verdicts[1] == (Verdict.ERROR if pin else Verdict.PARTIAL)  # a person has been asked for that one


def test_a_false_clamp_does_not_pass_for_proof_of_the_supplys_lead():
    with rig(PART, station="sim-direct") as bench:
        swap_leads(bench.sim, "smu1.a", "smu2.a")
        bench.inject("compliance", "smu1", matching="compliance")
        assert bench.test(typical(PART), only=["VOD"])[0].verdict == Verdict.ERROR


def test_a_supply_that_clamps_at_its_first_step_goes_no_higher(monkeypatch):
    with rig(PART, station="sim-direct") as bench:
        supply, levels = bench.bench.sources["supply"].driver, []
        put = supply.set
        monkeypatch.setattr(supply, "set", lambda level: (levels.append(level), put(level)))
        bench.sim.world.place("short", [Resistor("VDD", "VSS", 1.0)])
        attempt, results = bench.test(typical(PART), only=["VOD"])
    assert (attempt.bin, results["CONTACT"].verdict) == (PART.bins["contact"], Verdict.FAIL)
    assert "VDD is shorted" in results["CONTACT"].note
    assert max(levels) <= 0.3


def test_a_look_at_the_leads_that_fails_leaves_no_source_on():
    with rig(PART, station="sim-direct") as bench:
        bench.inject("no_reply", "scope")
        with pytest.raises(StationError):
            stray_lead(bench.bench)
        assert not any(source.forces for source in bench.sim.world.sources)


@pytest.mark.parametrize("pin", ["CO", "DO"])
def test_a_lead_on_an_output_harms_no_device_that_starts_with_vm_pulled_up(pin):
    with rig(PART, station="sim-basic", simulation={"starts_off": 1}) as bench:
        bench.sim.person.misplace(f"{pin}-VSS")  # on its way back to VM, from the correction's last stop
        assert bench.test(typical(PART), only=["IOPE"])[1]["IOPE"].verdict == Verdict.PASS
        assert bench.sim.person.slipped == 1
