"""Holds every scope driver to the protocol, against its twin on a known circuit."""

import math
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scope_bench import FALL, KEYSIGHT, LOGIC, RIGOL, RISE, TEKTRONIX, ScopeBench

from benchtest.errors import StationError
from benchtest.instruments.protocols import Edge, Trace

# One of each family. test_scope_families.py covers what differs between their models.
pytestmark = pytest.mark.parametrize("model", [KEYSIGHT, RIGOL, TEKTRONIX])


def record_pulse(bench, seconds, before=1e-4, after=2e-3, resolution=1e-6):
    bench.scope.arm([LOGIC], RISE, before, after, resolution)
    bench.scope.ready()
    bench.pulse(1, 5.0, seconds)
    assert bench.scope.captured(after)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    seed=st.integers(0, 10_000),
    delay=st.floats(math.log(50e-6), math.log(6)).map(math.exp),
    step=st.sampled_from([(0.0, 0.04), (0.0, -0.04), (0.0, 1.6), (4.1, 4.5), (3.0, 2.2)]),
)
@pytest.mark.sweep
def test_a_delay_is_timed_within_its_tolerance(model, seed, delay, step):
    bench = ScopeBench(seed, model=model)
    scope, (start, end), resolution = bench.scope, step, delay / 1000
    bench.drive(1, 5.0)
    bench.drive(2, start)
    stimulus = Edge(2, (start + end) / 2, rising=end > start)
    scope.arm([LOGIC, Trace(2, min(step), max(step))], stimulus, delay / 20, 1.5 * delay, resolution)
    scope.ready()
    bench.drive(2, end)
    bench.world.after(delay, lambda: bench.drive(1, 0.0))
    assert scope.captured(2 * delay)
    first, second = scope.crossing(stimulus), scope.crossing(FALL)
    assert abs(second.value - first.value - delay) <= first.tolerance + second.tolerance <= 2.2 * resolution
    assert scope.crossing(RISE) is None
    assert bench.twin.errors == []


def test_a_waveform_covers_the_window_at_the_resolution_asked(model):
    bench = ScopeBench(model=model)
    bench.scope.arm([LOGIC], RISE, 1e-3, 4e-3, 5e-6)
    bench.scope.ready()
    bench.drive(1, 5.0, tau=500e-6)
    assert bench.scope.captured(0.1)
    waveform = bench.scope.waveform(1)
    assert waveform.times[0] <= -1e-3 < 4e-3 - 5e-6 <= waveform.times[-1]
    assert np.diff(waveform.times).max() <= 5e-6
    expected = (5 - 2.5 * np.exp(-waveform.times / 500e-6)).clip(0)
    assert np.median(np.abs(waveform.volts - expected)) < 0.03 * 5


def test_it_latches_a_brief_edge_and_forgets_it_when_armed_again(model):
    bench = ScopeBench(model=model)
    scope = bench.scope
    for _ in range(2):  # the second arming follows one that never triggered
        scope.arm([LOGIC], RISE, 1e-6, 1e-5, 1e-6)
        scope.ready()
        assert not scope.captured()
    bench.pulse(1, 5.0, 2e-6)
    assert scope.captured()
    scope.arm([LOGIC], RISE, 1e-6, 1e-5, 1e-6)
    assert not scope.captured(0.5)
    with pytest.raises(StationError, match="no complete record"):
        scope.crossing(RISE)


@pytest.mark.parametrize(
    ("traces", "trigger", "before", "after", "resolution"),
    [
        ([LOGIC], RISE, 0, 2.0, 1e-8),
        ([LOGIC], RISE, 0, 1000, 1),
        ([LOGIC], RISE, -1, 2, 1),
        ([LOGIC], RISE, 0, math.nan, 1),
        ([LOGIC], Edge(2, 1.0, True), 0, 1, 1),
        ([LOGIC], Edge(1, 6.0, True), 0, 1, 1),
        ([LOGIC, Trace(5, 0, 1)], RISE, 0, 1, 1),
        ([Trace(1, 0, 5000)], RISE, 0, 1, 1),
    ],
)
def test_a_record_beyond_the_scope_is_refused(model, traces, trigger, before, after, resolution):
    with pytest.raises(StationError, match="scope"):
        ScopeBench(model=model).scope.arm(traces, trigger, before, after, resolution)


@pytest.mark.slow
def test_a_tolerance_is_a_bound_and_not_much_more(model):
    shares = []
    for seed in range(25):
        bench, width = ScopeBench(seed, model=model), 1e-3 + seed * 1.37e-6
        record_pulse(bench, width)
        reading = bench.scope.crossing(FALL)
        shares.append(abs(reading.value - width) / reading.tolerance)
    assert 0.4 < max(shares) <= 1


def test_each_record_gives_its_own_edges(model):
    bench = ScopeBench(model=model)
    for width in (1e-3, 0.4e-3, 1.5e-3):
        record_pulse(bench, width)
        assert bench.scope.crossing(FALL).value == pytest.approx(width, abs=2e-6)


def test_an_edge_on_an_earlier_arming_is_not_believed(model):
    bench = ScopeBench(model=model)
    bench.scope.arm([LOGIC], RISE, 0, 1e-5, 1e-6)
    bench.world.advance(0.2)
    bench.pulse(1, 5.0, 1e-3)
    bench.scope.arm([LOGIC], RISE, 0.3, 0.1, 1e-3)
    bench.scope.ready()
    assert not bench.scope.captured(0.5)
    bench.pulse(1, 5.0, 0.05)
    assert bench.scope.captured(0.1)
    assert bench.scope.crossing(FALL).value == pytest.approx(0.05, abs=1e-3)


def test_a_stop_at_the_panel_is_not_a_trigger(model):
    bench = ScopeBench(model=model)
    record_pulse(bench, 1e-3)
    bench.scope.arm([LOGIC], RISE, 1e-4, 2e-3, 1e-6)
    bench.scope.ready()
    bench.twin.handle(":ACQuire:STATE STOP" if model == TEKTRONIX else ":STOP")
    with pytest.raises(StationError, match="stopped without a trigger"):
        bench.scope.captured()


@pytest.mark.parametrize(("before", "after"), [(0.0, 2.5), (2.5, 0.0), (0.02, 0.6), (0.0, 100.0)])
def test_a_record_is_complete_soon_after_the_time_asked_for(model, before, after):
    bench = ScopeBench(model=model)
    bench.scope.arm([LOGIC], RISE, before, after, (before + after) / 1000)
    bench.scope.ready()
    bench.drive(1, 5.0)
    triggered = bench.world.now
    assert bench.scope.captured(2 * after + 1)
    assert after <= bench.world.now - triggered < 1.05 * after + 0.25


@pytest.mark.parametrize(("low", "high"), [(0.0, 0.04), (4.1, 4.5), (-6.0, 3.0), (22.0, 28.0), (-28.0, 28.0)])
def test_a_trace_fits_the_screen_whatever_was_set_before(model, low, high):
    bench = ScopeBench(model=model)
    record_pulse(bench, 1e-3)
    bench.drive(2, low)
    bench.scope.arm([LOGIC, Trace(2, low, high)], Edge(2, (low + high) / 2, True), 1e-3, 1e-3, 1e-5)
    bench.scope.ready()
    bench.drive(2, high)
    assert bench.scope.captured(0.1)
    waveform = bench.scope.waveform(2)
    levels = [waveform.volts[side * waveform.times > 1e-4].mean() for side in (-1, 1)]
    assert levels == pytest.approx([low, high], abs=0.05 * (high - low) + 0.01 * abs(high))
    assert bench.twin.errors == []


@pytest.mark.slow
@pytest.mark.parametrize("kept", [(), (1, 2)])
def test_levels_are_fresh_and_within_their_tolerance(model, kept):
    for seed in range(8):
        bench = ScopeBench(seed, model=model)
        bench.scope.keep_shown(kept)
        for low, high, volts in [(0, 5, 4.9), (0, 3, 0.0), (2, 5, 3.3), (4.1, 4.5, 4.4), (0, 0.1, 0.07)]:
            bench.scope.arm([LOGIC], RISE, 1e-4, 1e-4, 1e-5)
            bench.scope.ready()
            bench.drive(2, volts)
            found = bench.scope.levels([LOGIC, Trace(2, low, high)])
            assert abs(found[1].value) <= found[1].tolerance
            assert abs(found[2].value - volts) <= found[2].tolerance < 0.12 * (high - low) + 0.035 * high
        assert bench.twin.errors == []


@pytest.mark.parametrize(("low", "high", "volts"), [(0, 1, 5), (0, 1, -3), (4.3, 4.4, 0), (4.3, 4.4, 6)])
def test_a_level_off_the_screen_is_clearly_beyond_its_trace(model, low, high, volts):
    bench = ScopeBench(model=model)
    bench.drive(2, volts)
    reading = bench.scope.levels([Trace(2, low, high)])[2]
    assert (reading.value - high if volts > high else low - reading.value) > reading.tolerance


def test_levels_never_come_from_an_old_record(model):
    bench = ScopeBench(model=model)
    bench.scope.levels([LOGIC])
    handle = bench.twin.handle
    bench.twin.handle = lambda message: handle(re.sub(r":SING|:ACQ:STATE RUN", "*WAI", message))
    with pytest.raises(StationError, match="did not arm"):
        bench.scope.levels([LOGIC])


def test_a_live_tip_is_not_taken_for_the_channels_zero(model):
    bench = ScopeBench(model=model)
    bench.drive(1, 3.6)
    bench.scope.initialise()
    bench.drive(1, 0.0)
    bench.scope.arm([Trace(1, 0.0, 0.1)], Edge(1, 0.05, True), 1e-3, 1e-3, 1e-5)
    bench.scope.ready()
    bench.drive(1, 0.1)
    assert bench.scope.captured(0.1)
    assert bench.scope.waveform(1).volts[:50].mean() == pytest.approx(0.0, abs=0.024)


def test_nothing_is_read_that_was_not_recorded(model):
    bench = ScopeBench(model=model)
    with pytest.raises(StationError, match="not been armed"):
        bench.scope.waveform(1)
    record_pulse(bench, 1e-3)
    with pytest.raises(StationError, match="not recorded"):
        bench.scope.waveform(2)
    with pytest.raises(StationError, match="outside the traces"):
        bench.scope.crossing(Edge(1, 9.0, True))


def test_an_error_in_the_scope_is_reported_and_the_next_record_is_good(model):
    bench = ScopeBench(model=model)
    bench.twin.handle(":NONSENSE")
    with pytest.raises(StationError, match=r"scope reported -?113"):
        record_pulse(bench, 1e-3)
    record_pulse(bench, 1e-3)
    assert bench.scope.crossing(FALL).value == pytest.approx(1e-3, abs=2e-6)
