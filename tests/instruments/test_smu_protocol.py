"""Holds every SMU driver to the protocols that it claims, on its twin, judged by the circuit."""

import math
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from smu_bench import DRIVERS, SmuBench

from benchtest.errors import ComplianceError, OverrangeError, StationError
from benchtest.instruments.protocols import Job, Lines, Smu, Source, TimedSmu
from benchtest.sim.network import GROUND, Cell, Resistor, voltage

# The timed models of the quick set: each table, both series, one channel, and no port.
QUICK = {f"Keithley {each}" for each in ("2602B", "2611A", "2634B")} | {"Keysight B2902B", "Keysight B2911A"}


def having(*attributes, channels=1):
    """Runs a test on the models with these."""
    models = [
        pytest.param(model, marks=pytest.mark.slow if hasattr(driver, "start") and model not in QUICK else ())
        for model, driver in sorted(DRIVERS.items())
        if all(getattr(driver, each, None) for each in attributes) and len(driver.channels) >= channels
    ]
    return pytest.mark.parametrize("model", models)


@pytest.fixture
def bench(model):
    bench = SmuBench(model)
    yield bench
    assert bench.errors == []


def watch(bench, watcher, watched="one.a"):
    """Makes a channel a voltmeter across another."""
    bench.world.place(watcher, [Resistor(f"{watcher}.{end}", f"{watched}.{end}", 1) for end in ("hi", "lo")])
    return bench.live(watcher, "A", 1e-6, 6)


@having()
def test_driver_has_the_protocols(bench):
    assert isinstance(bench.one, Smu)
    assert tuple(bench.one.sources) == bench.one.channels
    assert all(isinstance(source, Source) for source in bench.one.sources.values())
    assert isinstance(bench.one, TimedSmu) == hasattr(bench.one, "start")
    assert isinstance(bench.one, Lines) == hasattr(bench.one, "pull_low")


@having()
@settings(derandomize=True, max_examples=15, deadline=None)
@given(st.integers(0, 999), st.floats(-19, 19), st.floats(2.5, 9), st.sampled_from([0.001, 0.01, 0.3, 1]))
@pytest.mark.sweep
def test_level_and_readings_are_within_their_tolerances(model, seed, level, decades, nplc):
    bench = SmuBench(model, 10**decades, seed)
    source = bench.live(span=abs(level), limit=0.5)
    source.set(level)
    amps = source.read("A", 1.1 * (abs(level) + 0.02) / 10**decades, nplc)
    volts = source.read("V", abs(level), nplc)
    used, true = source.source_range("V", level), bench.volts()
    # The simulated source has 1 mohm in series, and each node leaks 1 pS.
    assert true == approx(level, abs=used.tolerance(level) + used.resolution + 1e-4)
    assert volts.value == approx(true, abs=volts.tolerance)
    assert amps.value == approx(true / 10**decades, abs=amps.tolerance + 3e-11)
    assert bench.errors == []


@having()
def test_compliance_and_overrange_are_never_readings(bench):
    source = bench.live(limit=1e-3)
    source.set(5)
    assert source.clamped()
    with pytest.raises(ComplianceError):
        source.read("A", 1e-3, 1)
    assert source.read("V", 6, 1, clamped_ok=True).value == approx(1, abs=0.01)
    source.set_limit(0.01)
    assert not source.clamped()
    with pytest.raises(OverrangeError):
        source.read("A", 1e-3, 1)
    current = bench.live("two.a", "A", 0.01, 2)
    current.set(-0.005)
    assert current.clamped()
    with pytest.raises(ComplianceError):
        current.read("V", 2, 1)


@having()
def test_channel_floats_and_nothing_but_on_switches_it_on(bench):
    bench.world.place("one.a", [Cell("one.a.lo", GROUND, 3, 1e6), Cell("one.a.hi", "one.a.lo", 2, 1e6)])
    source = bench.one.sources["a"]
    source.configure("V", 6, 0.01)
    source.set(5)
    calls = [lambda: source.read("V", 6, 0.01)]
    if isinstance(bench.one, TimedSmu):
        calls.append(lambda: bench.one.start({"a": Job(2, 1e-3, [4, 5])}))
        calls.append(lambda: bench.one.start({"a": Job(2, 1e-3, measure="V", span=6)}))
    for call in calls:
        with pytest.raises(StationError):
            call()
        assert bench.volts() == approx(2, abs=1e-3)
    bench.twins["one"].errors.clear()  # an SMU may refuse these itself
    source.on()
    bench.sleep(1e-3)
    assert (bench.volts(), bench.world.value(voltage("one.a.lo"))) == approx((5, 3), abs=0.01)
    source.off()
    assert bench.volts() == approx(2, abs=1e-3)


@having("start")
def test_any_order_of_configurations_is_accepted(bench):
    setups = [("V", 0.1, 3), ("V", 19, 1), ("A", 1e-6, 12), ("A", 3, 6), ("A", 10, 4)]
    source = bench.live()
    for first, second in permutations(setups, 2):
        source.configure(*first)
        source.set(min(first[1], 0.4 if first[0] == "A" else math.inf))
        source.configure(*second)
        assert source.source_range(*second[:2]).full_scale >= second[1]
    source.configure("V", 6, 0.1)
    bench.sleep(1e-3)
    assert bench.volts() == approx(0, abs=0.006)


@having()
def test_setting_levels_neither_glitches_nor_repeats_itself(bench):
    source, over = bench.live(), bench.crossings(4.05)
    bench.sent.clear()
    for level in (0.05, 1.5, 4, 4, 4):
        source.set(level)
    assert (over, len(bench.sent)) == ([], 3)


@having("digital_lines", channels=2)
def test_initialise_ends_a_dead_run_and_grounds_nothing(bench):
    bench.world.place("one.b", [Cell("one.b.lo", GROUND, 3, 1e6), Cell("one.b.hi", "one.b.lo", 2, 1e6)])
    moved = bench.crossings(1.9, "one.b")
    bench.world.watch(voltage("one.b.lo"), 2.9, moved.append, above=True)
    bench.live()
    bench.one.pull_low([3])
    bench.one.start({"a": Job(2, 10.0, [4, 5])})
    type(bench.one)(bench.one.adapter, "one", bench).initialise()
    bench.sleep(20)
    assert (bench.volts(), moved, bench.lines["one"][3].low) == (approx(0, abs=1e-6), [], False)


@having("start")
def test_staircase_keeps_time_and_its_last_level(bench):
    source = bench.live()
    source.set(1)
    edges = [bench.crossings(level) for level in (1.5, 2.5, 3.5)]
    bench.one.start({"a": Job(3, 0.02, [2, 3, 4])})
    bench.one.finish(1)
    assert np.diff(np.ravel(edges)) == approx(0.02, abs=10e-6)
    assert source.read("V", 6, 1).value == approx(4, abs=0.015)
    source.set(1)  # the level from before the job
    bench.sleep(1e-3)
    assert bench.volts() == approx(1, abs=0.01)


@having("start")
@pytest.mark.parametrize("sign", [1, -1])
def test_pulses_have_their_width_and_come_back(bench, sign):
    bench.live().set(sign * 0.5)
    edges = bench.crossings(sign * 1.75)
    bench.one.start({"a": Job(3, 2e-3, [sign * 3.0] * 3, width=300e-6)})
    bench.one.finish(1)
    bench.sleep(1e-3)
    assert np.diff(edges) == approx([300e-6, 1700e-6] * 2 + [300e-6], abs=5e-6)
    assert bench.volts() == approx(sign * 0.5, abs=0.01)


@having("start")
@pytest.mark.parametrize("width", [None, 0.6e-3])
def test_job_reads_each_of_its_own_levels(bench, width):
    bench.live().set(0)
    levels = np.random.default_rng(0).uniform(1, 5, 300)
    bench.one.start({"a": Job(300, 1e-3, list(levels), width, "A", 0.01, 0.01, 0.3e-3)})
    bench.one.finish(1)
    samples = bench.one.samples("a")
    assert samples.values == approx(levels / 1e3, abs=15e-6)
    assert samples.times == approx(np.arange(300) * 1e-3 + 0.4e-3, abs=2e-6)


@having("start")
def test_six_amps_come_only_as_short_pulses(model):
    bench = SmuBench(model, ohms=0.1)
    source = bench.live("one.a", "A", 6, 4)
    width, duty = source.longest_pulse(6, 4)
    assert (source.longest_pulse(1, 4), source.longest_pulse(20, 4)) == ((math.inf, 1), (0, 0))
    edges = bench.crossings(0.3)
    with pytest.raises(StationError):
        source.set(6)
    for job in (Job(1, 1, [6]), Job(1, 1, [6], 1.01 * width), Job(2, 0.9 * width / duty, [6, 6], width)):
        with pytest.raises(StationError):
            bench.one.start({"a": job})
    bench.one.start({"a": Job(2, width / duty, [6, 6], width)})
    bench.one.finish(1)
    bench.sleep(1e-3)
    assert np.diff(edges)[::2] == approx([width, width], abs=5e-6)
    assert bench.errors == []


@having("trigger_line", channels=2)
@pytest.mark.parametrize("watcher", ["one.b", "two.b"])
def test_samples_polled_in_mid_job_show_a_step_at_its_true_time(bench, watcher):
    bench.live()
    watch(bench, watcher)
    step, readings = Job(2, 0.25003, [1, 3]), Job(5000, 1e-4, measure="V", span=6)
    if watcher == "two.b":
        bench.two.start({"b": readings}, lead=False)
        bench.sleep(0.05)
        assert len(bench.two.samples("b").values) == 0
    bench.one.start({"a": step} | ({"b": readings} if watcher == "one.b" else {}))
    smu, parts = getattr(bench, watcher[:3]), []
    while (taken := sum(len(part.values) for part in parts)) < 5000:
        assert len(parts) < 50
        parts.append(smu.samples("b", taken))
        bench.sleep(0.02)
    times, values = (np.concatenate([getattr(part, name) for part in parts]) for name in ("times", "values"))
    assert len(parts) > 10
    assert times == approx(np.arange(5000) * 1e-4 + 10e-6, abs=2e-6)
    assert times[np.argmax(values > 2)] == approx(0.25011, abs=2e-6)
    assert len(smu.samples("b", 5000).values) == 0


@having("trigger_line", channels=2)
def test_four_channels_start_together_whichever_smu_leads(bench):
    names = ("one.a", "one.b", "two.a", "two.b")
    sources, edges = [bench.live(name) for name in names], [bench.crossings(1, name) for name in names]
    jobs = dict.fromkeys("ab", Job(1, 1e-3, [2], 0.5e-3))
    for leader, follower in permutations((bench.one, bench.two)):
        for source in sources:
            source.set(0.1)
        follower.start(jobs, lead=False)
        leader.start(jobs)
        leader.finish(1)
        follower.finish(1)
    bench.sleep(1e-3)
    assert np.shape(edges) == (4, 4)
    assert np.ptp(edges, axis=0).max() < 10e-6


@having("trigger_line")
def test_follower_without_a_leader_times_out_and_stays_put(bench):
    bench.live()
    bench.live("two.a")
    bench.two.start({"a": Job(1, 1e-3, [3])}, lead=False)
    with pytest.raises(StationError, match="trigger line"):
        bench.two.finish(0.1)
    bench.one.start({"a": Job(1, 1e-3, [1])})
    bench.sleep(0.01)
    assert bench.volts("two.a") == approx(0, abs=0.01)


@having("start", channels=2)
@pytest.mark.parametrize("width", [None, 0.09])
def test_abort_then_set_holds_and_the_next_job_starts_afresh(bench, width):
    source = bench.live()
    watch(bench, "one.b")
    source.set(1)
    jobs = {"a": Job(4, 0.1, [2, 3, 4, 5], width), "b": Job(400, 1e-3, measure="V", span=6, delay=0.5e-3)}
    for _ in range(2):
        bench.one.start(jobs)
        bench.sleep(0.13)
        bench.one.abort()
        source.set(1)
        bench.sleep(1)
        bench.one.sources["b"].read("V", 6, 0.01)
        values = bench.one.samples("b").values
        assert 130 <= len(values) < 160
        assert (values[0], values[125], bench.volts()) == approx((2, 3, 1), abs=0.02)


@having("start")
def test_job_like_the_last_costs_few_messages(bench):
    bench.live().set(1)
    for level in (2, 3):
        bench.sent.clear()
        bench.one.start({"a": Job(1, 2e-3, [level], 1e-3)})
        messages = list(bench.sent)
        bench.one.finish(1)
    assert len(messages) <= (3 if getattr(bench.one, "series", "") == "A" else 2)  # *TRG goes alone
    assert len("".join(messages[:2])) < 250


@having("start")
def test_samples_tell_overrange_and_compliance(bench):
    bench.live(limit=3e-3)
    bench.one.start({"a": Job(3, 2e-3, [0.5, 2, 5], measure="A", span=1e-3, nplc=0.01, delay=1e-3)})
    bench.one.finish(1)
    samples = bench.one.samples("a")
    assert samples.values == approx([0.5e-3, math.nan, math.nan], abs=1e-5, nan_ok=True)
    assert samples.clamped.tolist() == [False, False, True]


@pytest.mark.slow
@having("start")
@pytest.mark.parametrize(
    "job",
    [
        Job(0, 1e-3, measure="V"),
        Job(2, 1e-3, [1]),
        Job(2, 1e-3, [1, 50]),
        Job(2, 1e-3, [1, math.nan]),
        Job(2, 1e-5, [1, 2]),
        Job(2, 1e-3, [1, 2], width=1e-3),
        Job(2, 1e-3, measure="V", nplc=1),
        Job(2, 1e-3, [1, 2], width=2e-4, measure="V", delay=3e-4),
    ],
)
def test_job_that_cannot_run_as_asked_is_refused_unsent(bench, job):
    bench.live()
    bench.sent.clear()
    with pytest.raises(StationError):
        bench.one.start({"a": job})
    assert bench.sent == []


@having("digital_lines")
def test_digital_lines(bench):
    lines = bench.lines["one"]
    lines[13].pull("board", True)
    for wanted in ([2, 14], [7], []):
        bench.one.pull_low(wanted)
        assert {n for n, line in lines.items() if line.low} == bench.one.low_lines() == {*wanted, 13}
    with pytest.raises(StationError):
        bench.one.pull_low([1])


@having()
def test_reply_left_by_an_interrupted_call_is_not_taken_for_the_next(bench, monkeypatch):
    def interrupt(**_):
        raise KeyboardInterrupt

    source = bench.live()
    source.set(1)
    source.read("V", 6, 1)
    with monkeypatch.context() as patch:
        patch.setattr(bench.one.adapter, "read", interrupt)
        for _ in range(2):
            with pytest.raises(KeyboardInterrupt):
                source.read("V", 6, 1)
    source.set(2)
    assert source.read("V", 6, 1).value == approx(2, abs=0.015)


@having("start", "digital_lines", channels=2)
@pytest.mark.parametrize(
    "call",
    [
        lambda smu: smu.sources["a"].set(2),
        lambda smu: smu.sources["b"].on(),
        lambda smu: smu.samples("a"),
        lambda smu: smu.pull_low([2]),
    ],
)
def test_reset_is_noticed_at_the_next_message_and_leaves_both_outputs_open(model, call):
    bench = SmuBench(model)
    bench.live().set(1)
    bench.one.sources["b"].configure("A", 1e-6, 6)
    bench.one.start({"a": Job(3, 1e-3, measure="V", span=6)})
    bench.one.finish(1)
    bench.twins["one"].reset()
    with pytest.raises(StationError, match="lost its settings"):
        call(bench.one)
    assert [source.forces for source in bench.world.sources[:2]] == [None, None]
    bench.one.initialise()
    assert bench.live().read("V", 6, 1).value == approx(0, abs=0.01)
