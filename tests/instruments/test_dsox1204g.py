"""The scope's driver: against replies as Keysight prints them, then against the twin on a known circuit."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scope_bench import ScopeBench

from benchtest.errors import LinkError, StationError
from benchtest.instruments.protocols import Edge, Scope, Trace

LOGIC = Trace(1, 0.0, 5.0)
RISE, FALL = Edge(1, 2.5, rising=True), Edge(1, 2.5, rising=False)
OK = '+0,"No error"'
PREAMBLE = "+0,+0,+62500,+1,+1.60000000E-08,-5.00000000E-04,+0,+4.00000000E-02,+2.50000000E+00,+128"
FOUR_POINTS = "+0,+0,+4,+1,+2.50000000E-04,-5.00000000E-04,+0,+4.00000000E-02,+2.50000000E+00,+128"


class Printed:
    """Gives the replies in turn, whatever it is asked."""

    def __init__(self, *replies):
        self.replies = list(replies)

    def handle(self, message):
        reply = self.replies.pop(0)
        return reply if isinstance(reply, bytes) else reply.encode() + b"\r\n"


def captured(*replies, resolution=1e-3):
    """A scope that has been armed and has stopped, with an unrelated status bit set."""
    scope = ScopeBench(twin=Printed(f"1;+0;+0;{OK}", f"+4128;+1;+1;{OK}", *replies)).scope
    scope.arm([LOGIC], RISE, 500e-6, 500e-6, resolution)
    assert scope.captured()
    return scope


def test_an_edge_time_has_the_timebase_and_one_sample_as_its_tolerance():
    scope = captured(f"{PREAMBLE};{OK}", f"+280E-06;{OK}", f"+9.9E+37;{OK}")
    reading = scope.crossing(FALL)
    assert reading.value == 280e-6
    assert reading.tolerance == pytest.approx(28e-9 + 16e-9)
    assert scope.crossing(RISE) is None


@pytest.mark.parametrize("header", [b"#800000004", b"#14", b"#0"])
@pytest.mark.parametrize("end", [b"\n", b"\r\n"])
def test_a_waveform_with_line_feeds_in_it_is_decoded_by_the_guides_formulas(header, end):
    waveform = captured(f"{FOUR_POINTS};{OK}", header + bytes([128, 10, 153, 10]) + end).waveform(1)
    assert waveform.times == pytest.approx([-500e-6, -250e-6, 0, 250e-6])
    assert waveform.volts == pytest.approx([2.5, -2.22, 3.5, -2.22])


@pytest.mark.parametrize(
    "block",
    [b"#800000004ab\n", b"#800000002ab\n", b"#800000000\n", b"#14abcde\n", b"#2x4abcd\n", b"+1\n", b""],
)
def test_a_bad_block_is_an_error_and_ends_the_record(block):
    scope = captured(f"{FOUR_POINTS};{OK}", block)
    with pytest.raises(StationError, match="DATA"):
        scope.waveform(1)
    with pytest.raises(StationError, match="not been armed"):
        scope.waveform(1)


@pytest.mark.parametrize(
    "preamble",
    [FOUR_POINTS, PREAMBLE.replace("+62500", "+50000"), PREAMBLE.replace("-5.0", "-4.0")],
    ids=["coarse", "ends early", "starts late"],
)
def test_a_record_that_is_not_what_was_asked_is_refused(preamble):
    with pytest.raises(StationError, match="instead of"):
        captured(f"{preamble};{OK}", resolution=1e-6).crossing(RISE)


@pytest.mark.parametrize("replies", [[f"NAN;{OK}"], [f"1;2;{OK}"], ["+1", "+0"], [OK]])
def test_a_reply_out_of_step_is_never_a_time(replies):
    with pytest.raises(LinkError):
        captured(f"{PREAMBLE};{OK}", *replies).crossing(RISE)


@pytest.mark.parametrize(
    "replies",
    [
        ['1;+0;+0;-222,"Data out of range;too big"', '-113,"Undefined header"', OK],
        ["1", '-222,"Data out of range;too big"', '-113,"Undefined header"', OK],
    ],
)
def test_every_queued_error_is_reported_and_the_settings_are_sent_afresh(replies):
    bench = ScopeBench(twin=Printed(*replies, f"1;+0;+0;{OK}"))
    with pytest.raises(StationError, match=r"scope reported -222.*too big.*-113.*:CHAN1:SCAL"):
        bench.scope.arm([LOGIC], RISE, 0, 1e-3, 1e-6)
    bench.scope.arm([LOGIC], RISE, 0, 1e-3, 1e-6)
    assert bench.sent[-1] == bench.sent[0]


def test_another_model_is_refused_before_anything_is_set():
    bench = ScopeBench(twin=Printed("KEYSIGHT TECHNOLOGIES,DSO-X 1102G,CN57096130,01.10.2018012838"))
    with pytest.raises(StationError, match=r"expected a Keysight DSOX1204G.*1102G"):
        bench.scope.initialise()
    assert bench.sent == ["*IDN?"]


def test_a_scope_that_never_arms_is_an_error_within_a_deadline():
    bench = ScopeBench(twin=Printed(f"1;+1;+1;{OK}", *[f"+8;+0;+0;{OK}"] * 1000))
    bench.scope.arm([LOGIC], RISE, 0, 1e-3, 1e-6)
    with pytest.raises(StationError, match="did not arm"):
        bench.scope.ready()
    assert bench.world.now < 3


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    seed=st.integers(0, 10_000),
    delay=st.floats(math.log(50e-6), math.log(6)).map(math.exp),
    step=st.sampled_from([(0.0, 0.04), (0.0, -0.04), (0.0, 1.6), (4.1, 4.5), (3.0, 2.2)]),
)
def test_a_delay_is_timed_within_its_tolerance(seed, delay, step):
    bench = ScopeBench(seed)
    scope, (start, end) = bench.scope, step
    bench.drive(1, 5.0)
    bench.drive(2, start)
    stimulus = Edge(2, (start + end) / 2, rising=end > start)
    scope.arm([LOGIC, Trace(2, min(step), max(step))], stimulus, delay / 20, 1.5 * delay, delay / 1000)
    scope.ready()
    bench.drive(2, end)
    bench.world.after(delay, lambda: bench.drive(1, 0.0))
    assert scope.captured(2 * delay)
    first, second = scope.crossing(stimulus), scope.crossing(FALL)
    assert abs(second.value - first.value - delay) <= first.tolerance + second.tolerance <= delay / 1000
    assert scope.crossing(RISE) is None
    assert bench.twin.errors == []


def test_a_waveform_covers_the_window_at_the_resolution_asked():
    bench = ScopeBench()
    bench.scope.arm([LOGIC], RISE, 1e-3, 4e-3, 5e-6)
    bench.scope.ready()
    bench.drive(1, 5.0, tau=500e-6)
    assert bench.scope.captured(0.1)
    waveform = bench.scope.waveform(1)
    assert waveform.times[0] <= -1e-3 < 4e-3 - 5e-6 <= waveform.times[-1]
    assert np.diff(waveform.times).max() <= 5e-6
    expected = (5 - 2.5 * np.exp(-waveform.times / 500e-6)).clip(0)
    assert np.median(np.abs(waveform.volts - expected)) < 0.03 * 5


def test_it_latches_a_brief_edge_and_forgets_it_when_armed_again():
    bench = ScopeBench()
    scope = bench.scope
    assert isinstance(scope, Scope)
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


def test_flags_left_unread_by_an_earlier_arming_are_not_believed():
    bench = ScopeBench()
    bench.scope.arm([LOGIC], RISE, 0, 1e-5, 1e-6)
    bench.world.advance(0.2)
    bench.pulse(1, 5.0, 1e-3)
    bench.scope.arm([LOGIC], RISE, 0.3, 0.1, 1e-3)
    armed_at = bench.world.now
    bench.scope.ready()
    assert bench.world.now - armed_at == pytest.approx(0.1 + 0.3, abs=0.012)
    bench.twin.handle(":STOP")  # someone at the panel
    with pytest.raises(StationError, match="stopped without a trigger"):
        bench.scope.captured()


def test_arming_is_one_message_with_only_what_changed():
    bench = ScopeBench()
    bench.scope.arm([LOGIC], RISE, 0, 1e-3, 1e-6)
    bench.sent.clear()
    bench.scope.arm([LOGIC], FALL, 0, 1e-3, 1e-6)
    (message,) = bench.sent
    assert ":TRIG:SLOP NEG" in message
    assert "CHAN" not in message and ":TIM" not in message


def test_a_live_tip_is_not_taken_for_the_channels_zero():
    bench = ScopeBench()
    bench.drive(1, 3.6)
    bench.scope.initialise()
    bench.scope.arm([LOGIC], RISE, 0, 1e-3, 1e-6)
    assert ":TRIG:LEV 2.5;" in bench.sent[-1]


@pytest.mark.parametrize(
    ("traces", "trigger", "before", "after", "resolution"),
    [
        ([LOGIC], RISE, 0, 2.0, 1e-5),  # 62,500 points are 32 us apart
        ([LOGIC], RISE, 0, 1000, 1),
        ([LOGIC], RISE, -1, 2, 1),
        ([LOGIC], RISE, 0, math.nan, 1),
        ([LOGIC], Edge(2, 1.0, True), 0, 1, 1),
        ([LOGIC], Edge(1, 6.0, True), 0, 1, 1),
        ([LOGIC, Trace(5, 0, 1)], RISE, 0, 1, 1),
        ([Trace(1, 0, 5000)], RISE, 0, 1, 1),
    ],
)
def test_a_record_beyond_the_scope_is_refused(traces, trigger, before, after, resolution):
    with pytest.raises(StationError, match="scope"):
        ScopeBench().scope.arm(traces, trigger, before, after, resolution)
