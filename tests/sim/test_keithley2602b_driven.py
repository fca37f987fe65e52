"""The driver on the twin, through VISA, judged by what happens in the circuit."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from smu_bench import SmuBench

from benchtest.errors import ComplianceError, LinkError, OverrangeError, StationError
from benchtest.instruments.protocols import Job, Smu, Source
from benchtest.sim.network import Resistor

Bench = partial(SmuBench, "Keithley 2602B")


@pytest.fixture
def bench():
    bench = Bench()
    yield bench
    assert [twin.errors for twin in bench.twins.values()] == [[], []]


def test_driver_fulfils_the_protocols(bench):
    assert isinstance(bench.one, Smu)
    assert all(isinstance(source, Source) for source in bench.one.sources.values())


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.integers(0, 999), st.floats(-39, 39), st.floats(2.5, 9), st.sampled_from([0.001, 0.01, 0.3, 1]))
def test_level_and_readings_are_within_their_tolerances(seed, level, decades, nplc):
    bench = Bench(10**decades, seed)
    source = bench.live(span=abs(level), limit=0.5)
    source.set(level)
    amps = source.read("A", 1.1 * (abs(level) + 0.02) / 10**decades, nplc)
    volts = source.read("V", abs(level), nplc)
    used = source.source_range("V", level)
    # The simulated source has 1 mohm in series, and each node leaks 1 pS.
    assert abs(bench.volts() - level) <= used.tolerance(level) + used.resolution + 1e-3 * abs(amps.value)
    assert abs(volts.value - bench.volts()) <= volts.tolerance
    assert abs(amps.value - bench.volts() * (10**-decades + 1e-12)) <= amps.tolerance


def test_compliance_and_overrange_are_never_readings(bench):
    source = bench.live(limit=1e-3)
    source.set(3)
    with pytest.raises(ComplianceError):
        source.read("V", 3, 0.01)
    assert source.clamped()
    assert source.read("V", 3, 1, clamped_ok=True).value == pytest.approx(1, abs=3e-3)
    source.set_limit(0.01)
    with pytest.raises(OverrangeError):
        source.read("A", 1e-3, 0.01)
    source.off()
    with pytest.raises(StationError, match="is off"):
        source.read("V", 3, 0.01)


def test_any_order_of_configurations_stays_in_the_safe_area(bench):
    setups = [("V", 40, 1), ("V", 6, 3), ("A", 1, 40), ("A", 3, 6), ("A", 10, 20), ("V", 20, 10)]
    for first in setups:
        for second in setups:
            bench.live("one.a", *first).set(1e-3)
            bench.live("one.a", *second)
            assert bench.twins["one"].channels["a"].level == 0


def test_initialise_ends_a_dead_run_without_loading_the_part(bench):
    bench.live().set(3)
    bench.one.pull_low({3, 14})
    assert bench.one.low_lines() == {3, 14}
    bench.one.start({"a": Job(2000, 1e-3, np.linspace(3, 4, 2000), measure="A", span=0.01)})
    bench.world.place("charger", [Resistor("one.a.hi", "two.a.hi", 1e3)])
    bench.live("two.a").set(4)
    loaded = bench.crossings(1.9)  # the divider alone gives 2 V
    bench.one.initialise()
    assert (loaded, bench.one.low_lines()) == ([], frozenset())
    assert bench.volts() == pytest.approx(2, abs=0.01)
    bench.live()
    bench.one.start({"a": Job(3, 1e-3, measure="V")})
    bench.one.finish(1)
    assert len(bench.one.samples("a").values) == 3


def test_staircase_holds_its_last_level_and_the_next_set_is_sent(bench):
    source = bench.live()
    source.set(1)
    bench.one.start({"a": Job(11, 1e-3, np.linspace(2, 3, 11), measure="V", nplc=0.01, delay=5e-4)})
    bench.one.finish(1)
    samples = bench.one.samples("a")
    assert samples.values == pytest.approx(np.linspace(2, 3, 11), abs=5e-3)
    assert samples.times == pytest.approx(np.arange(11) * 1e-3 + 6e-4)
    source.set_limit(0.05)
    assert bench.volts() == pytest.approx(3, abs=3e-3)
    bench.one.start({"a": Job(2, 1e-3, [2, 4])})
    bench.one.finish(1)
    source.set(3)
    bench.sleep(1e-3)
    assert bench.volts() == pytest.approx(3, abs=3e-3)


def test_longest_list_arrives_whole_in_short_lines(bench):
    bench.live()
    levels = np.random.default_rng(0).uniform(-5.5, -0.001, 2500)
    bench.one.start({"a": Job(2500, 4e-4, levels, measure="V", delay=3e-4)})
    bench.one.finish(2)
    assert bench.one.samples("a").values == pytest.approx(levels, abs=6e-3)
    assert max(map(len, bench.sent)) <= 1024


@pytest.mark.parametrize("level", [2, -2])
def test_pulses_of_either_sign_have_their_full_width(bench, level):
    bench.live()
    edges = bench.crossings(level / 2)
    bench.one.start({"a": Job(3, 2e-3, [level] * 3, width=3e-4)})
    bench.one.finish(1)
    bench.sleep(1e-3)
    assert np.diff(edges) == pytest.approx([3e-4, 17e-4, 3e-4, 17e-4, 3e-4], abs=1e-6)


def test_six_amps_come_only_as_short_pulses():
    bench = Bench(ohms=0.1)
    source = bench.live(quantity="A", span=6, limit=10)
    with pytest.raises(StationError, match="beyond its range"):
        source.set(6)
    with pytest.raises(StationError, match=r"may last 0\.0018 s"):
        bench.one.start({"a": Job(1, 1, [6], width=2e-3)})
    bench.one.start({"a": Job(2, 0.1, [6, 6], width=1e-3, measure="V", span=1, nplc=0.01, delay=5e-4)})
    bench.one.finish(1)
    assert bench.one.samples("a").values == pytest.approx([0.6, 0.6], abs=0.01)
    assert abs(bench.volts()) < 0.005


def test_four_channels_start_together(bench):
    edges = [(bench.live(name), bench.crossings(1, name))[1] for name in ("one.a", "one.b", "two.a", "two.b")]
    step = Job(2, 5e-3, [0.5, 2])
    bench.two.start({"a": step, "b": step}, lead=False)
    bench.sleep(0.1)
    assert edges == [[], [], [], []]
    bench.one.start({"a": step, "b": step})
    bench.one.finish(1)
    bench.two.finish(1)
    assert np.ptp(edges) < 1e-6


def test_follower_without_a_leader_times_out(bench):
    bench.live("two.a")
    bench.two.start({"a": Job(1, 1e-3, [2])}, lead=False)
    with pytest.raises(StationError, match="trigger line"):
        bench.two.finish(0.05)
    bench.one.start({})
    assert abs(bench.volts("two.a")) < 0.01


def test_polling_sixty_thousand_samples_finds_another_channels_step(bench):
    bench.world.place("link", [Resistor("one.a.hi", "two.a.hi", 1e3)])
    bench.live()
    bench.live("two.a", "A", 1e-6, 1.5)
    bench.two.start({"a": Job(60_000, 1e-4, measure="V", span=6, delay=5e-5)}, lead=False)
    bench.one.start({"a": Job(3, 2.0, [0, 2, 4])})
    parts = []
    while (taken := sum(len(part.times) for part in parts)) < 60_000:
        bench.sleep(0.7)
        parts.append(bench.two.samples("a", taken))
    times, values, clamped = (
        np.concatenate([getattr(part, name) for part in parts]) for name in ("times", "values", "clamped")
    )
    assert times[np.argmax(values > 0.5)] == pytest.approx(2.00006)
    assert times[np.argmax(clamped)] == pytest.approx(4.00006)
    assert len(bench.two.samples("a", 60_000).values) == 0


def test_job_after_an_abort_keeps_its_own_time(bench):
    source = bench.live()
    bench.one.start({"a": Job(1000, 7e-3, np.linspace(0, 1, 1000))})
    bench.one.abort()
    source.set(0)
    edges = bench.crossings(2)
    bench.one.start({"a": Job(2, 0.02, [4, 0])})
    bench.one.finish(1)
    assert np.diff(edges) == pytest.approx([0.02], abs=1e-5)


def test_overrange_samples_are_nan(bench):
    bench.live()
    bench.one.start({"a": Job(2, 1e-3, [0.5, 2], measure="A", span=1e-3, delay=5e-4)})
    bench.one.finish(1)
    assert bench.one.samples("a").values == pytest.approx([5e-4, np.nan], abs=5e-6, nan_ok=True)


def test_reply_left_by_an_interrupted_call_is_not_taken_for_the_next(bench, monkeypatch):
    source = bench.live()
    source.set(2)

    def late():
        monkeypatch.undo()
        raise LinkError("late")

    monkeypatch.setattr(bench.one.adapter, "read", late)
    with pytest.raises(LinkError):
        source.read("A", 0.01, 0.1)
    assert source.read("V", 2, 0.1).value == pytest.approx(2, abs=5e-3)


def test_no_job_starts_while_one_of_its_channels_is_off(bench):
    bench.live()
    bench.live("one.b").off()
    with pytest.raises(StationError, match="channel b is off"):
        bench.one.start({"a": Job(1, 1e-3, [2]), "b": Job(5, 1e-3, measure="V")})
    assert abs(bench.volts()) < 0.01
