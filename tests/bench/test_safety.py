from contextlib import suppress

import pytest
from benches import rig
from hypothesis import given, settings
from hypothesis import strategies as st

from benchtest.bench.correction import correct
from benchtest.errors import InterlockError, StationError
from benchtest.instruments.protocols import Job
from benchtest.parts import load_part
from benchtest.sim.network import voltage
from benchtest.sim.population import typical

PART = load_part("CM1003-S01AA")


@pytest.fixture
def powered():
    with rig(PART) as bench, bench.holding(typical(PART)):
        bench.bench.sources["supply"].connect("VDD-VSS", 3.4)
        bench.bench.sources["sense"].connect("VM-VSS", 3.4)
        yield bench


@pytest.mark.parametrize(
    "move",
    [
        lambda s: s["supply"].set(8.1),
        lambda s: s["supply"].set(1.8),  # VM would be above VDD + 0.3 V
        lambda s: s["supply"].disconnect(),
        lambda s: s["sense"].set(3.8),
        lambda s: s["sense"].pulse(4.0, 1e-3),
        lambda s: s["supply"].start(Job(3, 1e-3, [3.4, 2.0, 3.4])),
        lambda s: s["auxiliary"].connect("CO-VSS", 3.0),  # below VM - 0.3 V
        lambda s: s["auxiliary"].connect("DO-VSS", 1e-3, quantity="A", span=1e-3, limit=5.0),
        lambda s: s["auxiliary"].connect("VDD-VSS", 3.4),
    ],
)
def test_the_interlock_refuses_and_sends_nothing(powered, move):
    before = powered.bench.clock.now()
    with pytest.raises(InterlockError):
        move(powered.bench.sources)
    assert powered.bench.clock.now() == before


def test_a_strap_across_two_sources_is_refused(powered):
    with pytest.raises(InterlockError):
        powered.bench.switch("VM=VDD")


PAIRS = {"supply": ["VDD-VSS"], "sense": ["VM-VSS"], "auxiliary": ["CO-VSS", "DO-VSS"]}
MOVES = st.sampled_from([(role, pair) for role, pairs in PAIRS.items() for pair in pairs])
LEVELS = st.sampled_from([None, -5.0, -1.0, 0.0, 0.4, 1.8, 3.4, 4.8, 6.0])


@pytest.mark.slow
@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.lists(st.tuples(MOVES, LEVELS), min_size=10, max_size=30))
def test_no_order_of_settings_that_the_interlock_allows_does_damage(moves):
    with rig(PART) as bench, bench.holding(typical(PART)):
        for (role, pair), level in moves:
            source = bench.bench.sources[role]
            with suppress(InterlockError):
                source.disconnect() if level is None else source.connect(pair, level)
            bench.bench.wait(0.01)
    assert bench.sim.damage == []


def test_the_simulator_does_record_what_the_interlock_prevents(powered):
    powered.bench.switch("clamps off")
    powered.bench.sources["supply"].driver.set(1.8)
    powered.bench.wait(0.01)
    assert "VM" in powered.sim.damage.pop()


def test_off_leaves_nothing_driven_even_when_one_step_fails(powered, monkeypatch):
    def broken():
        raise StationError("no answer")

    with monkeypatch.context() as patch, pytest.raises(StationError, match="no answer"):
        patch.setattr(powered.bench.sources["sense"].driver, "off", broken)
        powered.bench.off()
    assert not any(powered.sim.world.driven(pin) for pin in ("VDD", "VM", "CO", "DO"))


def test_a_new_start_first_makes_live_sources_safe(powered):
    powered.bench.initialise()
    assert not any(powered.sim.world.driven(pin) for pin in ("VDD", "VM"))


def test_a_device_in_the_socket_stops_the_correction_unharmed():
    with (
        rig(PART) as bench,
        bench.holding(typical(PART)),
        pytest.raises(StationError, match="Take the device out"),
    ):
        correct(bench.bench)


@pytest.mark.slow
def test_corrected_sources_give_the_level_asked_for():
    """The 2602B alone is specified to 2.7 mV here; the meter to 0.16 mV."""
    for seed in range(5):
        with rig(PART, seed=seed) as bench:
            bench.bench.sources["supply"].connect("VDD-VSS", 4.425)
            assert bench.sim.world.value(voltage("VDD")) == pytest.approx(4.425, abs=0.25e-3)
            assert bench.bench.leakage["VM"] == pytest.approx(1e-9, rel=0.02)
