"""The Rigol scope's driver: against replies as its guide prints them, then what only this model does."""

import math

import pytest
from scope_bench import FALL, LOGIC, RIGOL, RISE, ScopeBench

from benchtest.errors import LinkError, StationError
from benchtest.instruments.protocols import Edge, Trace

# 12,000 points at 1 ms a division
PREAMBLE = "0,2,12000,1,1.000000e-06,-1.195200e-02,0,4.000000e-02,-75,127"


class Printed:
    """Answers each query from its list, whose last reply repeats."""

    def __init__(self, replies):
        self.replies = {
            ":SYST:ERR?": ['0,"No error"'],
            ":TRIG:STAT?": ["STOP", "WAIT", "STOP"],
            ":TRIG:POS?": ["11952"],
            ":WAV:PRE?": [PREAMBLE],
        } | replies

    def handle(self, message):
        if "?" not in message:
            return b""
        replies = self.replies[message]
        reply = replies.pop(0) if len(replies) > 1 else replies[0]
        return reply if isinstance(reply, bytes) else reply.encode() + b"\n"


def armed(replies):
    """For the 10 ms before the trigger."""
    bench = ScopeBench(twin=Printed(replies), model=RIGOL)
    bench.scope.arm([LOGIC], FALL, 10.0005e-3, 0.5e-6, 1e-6)
    return bench.scope


def captured(replies):
    scope = armed(replies)
    assert scope.captured(1)
    return scope


POINTS = 12_000
DATA = bytes([52] * 6952 + [177] * 5001 + [10] * 47)  # 0 V until -5.001 ms, 5 V, and line feeds


@pytest.mark.parametrize("header", [b"#9%09d" % POINTS, b"#0"])
@pytest.mark.parametrize("points", ["12000", "1200"])
def test_a_waveform_with_line_feeds_in_it_is_decoded_by_the_guides_formula(header, points):
    scope = captured(
        {":WAV:DATA?": [header + DATA + b"\n"], ":WAV:PRE?": [PREAMBLE.replace("12000", points)]}
    )
    waveform = scope.waveform(1)
    assert waveform.times[[0, -1]] == pytest.approx([-10.002e-3, 2e-6])
    assert waveform.volts[[0, 6000, -1]] == pytest.approx([0.0, 5.0, -1.68])
    reading = scope.crossing(RISE)
    assert reading.value == pytest.approx(-5.0005e-3, abs=1e-9)
    assert reading.tolerance == pytest.approx(0.5e-6 + 50e-6 * 5.0005e-3)


@pytest.mark.parametrize(
    "block", [b"#9000000000\n", b"#9000001200" + bytes(1200) + b"\n", b"#9000012000ab\n", b""]
)
def test_a_bad_block_is_an_error_and_ends_the_record(block):
    scope = captured({":WAV:DATA?": [block]})
    with pytest.raises(StationError, match="DATA"):
        scope.crossing(RISE)
    with pytest.raises(StationError, match="not been armed"):
        scope.crossing(RISE)


@pytest.mark.parametrize(
    "preamble",
    [
        "0,0,1200,1,2.000000e-05,-1.456000e-02,0,4.000000e-02,-75,127",
        "0,2,600,2,0.000000,-0.000006,0,0.008000,50,127",
        PREAMBLE.replace("-1.195200e-02", "-1.100000e-02"),
        "1" + PREAMBLE[1:],
    ],
    ids=["the screen", "no interval", "moved", "words"],
)
def test_a_record_that_is_not_what_was_asked_is_refused(preamble):
    with pytest.raises(StationError, match="instead of"):
        captured({":WAV:PRE?": [preamble]}).crossing(RISE)


def test_a_stop_left_over_from_before_the_arming_is_not_a_record():
    scope = armed({":TRIG:STAT?": ["STOP", "STOP", "STOP", "RUN", "WAIT"]})
    assert not scope.captured()
    scope.ready()
    assert not scope.captured(0.1)


@pytest.mark.parametrize(
    ("replies", "error", "text"),
    [
        ({":TRIG:STAT?": ["STOP"]}, StationError, "did not arm"),
        ({":TRIG:STAT?": ["WAIT"]}, StationError, "did not stop"),
        ({":TRIG:STAT?": ["STOP", "1"]}, LinkError, "no answer"),
        ({":TRIG:STAT?": ["STOP", "RUN", "STOP"], ":TRIG:POS?": ["-2"]}, StationError, "without a trigger"),
        ({":SYST:ERR?": ['-200,"Execution error"', '0,"No error"']}, StationError, "-200.*:ACQ:MDEP 12000"),
    ],
)
def test_a_scope_out_of_step_is_an_error(replies, error, text):
    with pytest.raises(error, match=text):
        armed(replies).ready()


def test_it_sends_only_what_changed_and_reads_a_record_once():
    bench = ScopeBench(model=RIGOL)
    bench.scope.arm([LOGIC], RISE, 1e-4, 2e-3, 1e-6)
    bench.scope.ready()
    bench.pulse(1, 5.0, 1e-3)
    bench.sent.clear()
    assert bench.scope.captured(0.1)
    assert bench.scope.crossing(RISE).value < bench.scope.crossing(FALL).value
    assert bench.sent.count(":WAV:DATA?") == 1
    bench.sent.clear()
    bench.scope.arm([LOGIC], FALL, 1e-4, 2e-3, 1e-6)
    assert bench.sent == [":TRIG:EDGE:SLOP NEG", ":SING", ":CLE", ":SYST:ERR?"]


def fixed_probes():
    bench = ScopeBench(model=RIGOL)
    bench.scope.keep_shown([1, 2, 3, 4])
    bench.scope.arm([LOGIC, Trace(2, 0.0, 5.0)], RISE, 1e-4, 1e-4, 1e-5)
    bench.scope.ready()
    bench.sent.clear()
    return bench


def test_levels_between_latches_change_no_setting():
    bench = fixed_probes()
    bench.drive(2, 3.0)
    forced = [":TRIG:STAT?", ":TFOR", ":TRIG:STAT?", ":MEAS:ITEM? VAVG,CHAN2"]
    for expected in (forced, [":SING", ":CLE", *forced]):
        reading = bench.scope.levels([Trace(2, 0.0, 3.5)])[2]
        assert abs(reading.value - 3.0) <= reading.tolerance
        assert bench.sent == expected
        bench.sent.clear()


def test_a_scale_is_kept_only_while_it_is_fine_enough():
    scope = fixed_probes().scope
    full, kept, finer = (scope.levels([Trace(2, 0.0, high)])[2].tolerance for high in (5.0, 2.2, 1.9))
    assert kept == pytest.approx(full, rel=0.01)
    assert finer == pytest.approx(full * 1.9 / 5, rel=0.1)


def test_a_long_timebase_is_not_kept_for_levels():
    bench = fixed_probes()
    bench.scope.arm([LOGIC], RISE, 0.1, 2.0, 1e-2)
    started = bench.now()
    bench.scope.levels([LOGIC])
    assert bench.now() - started < 0.6


def test_the_edge_that_triggered_needs_no_readout():
    bench = fixed_probes()
    bench.drive(1, 5.0)
    assert bench.scope.captured()
    assert bench.scope.crossing(RISE).value == 0
    assert ":WAV:DATA?" not in bench.sent


@pytest.mark.parametrize("dropped", ["LEV", "SLOP", "SOUR"])
def test_a_trigger_setting_that_was_dropped_is_never_a_time(dropped):
    bench, edge = fixed_probes(), Edge(2, 1.0, rising=False)
    handle = bench.twin.handle
    bench.twin.handle = lambda message: b"" if f":{dropped} " in message else handle(message)
    bench.scope.arm([LOGIC, Trace(2, 0.0, 5.0)], edge, 1e-4, 1e-4, 1e-5)
    bench.scope.ready()
    for channel in (1, 2):
        bench.pulse(channel, 5.0, 1e-3)
    assert bench.scope.captured(0.1)
    with pytest.raises(StationError, match=f"{dropped} .* instead of"):
        bench.scope.crossing(edge)


def test_a_deep_record_is_joined_from_blocks():
    bench = ScopeBench(model=RIGOL)
    bench.scope.arm([LOGIC], RISE, 1e-3, 6e-3, 2e-8)
    bench.scope.ready()
    bench.pulse(1, 5.0, 5.5e-3)
    bench.sent.clear()
    assert bench.scope.captured(0.1)
    assert bench.scope.crossing(FALL).value == pytest.approx(5.5e-3, rel=30e-6)
    assert bench.sent.count(":WAV:DATA?") == 3
    assert bench.twin.errors == []


@pytest.mark.parametrize(("low", "high"), [(0.0, 5.0), (4.1, 4.5), (0.0, 0.04)])
def test_the_tolerance_of_a_slow_edge_covers_the_error_of_its_level(low, high):
    tau, shares = 100e-6, []
    for seed in range(20):
        bench = ScopeBench(seed, model=RIGOL)
        bench.drive(2, low)
        bench.scope.arm([LOGIC, Trace(2, low, high)], RISE, 1e-4, 1e-3, 1e-6)
        bench.scope.ready()
        bench.drive(1, 5.0)
        bench.drive(2, high, tau)
        assert bench.scope.captured(0.1)
        reading = bench.scope.crossing(Edge(2, (low + high) / 2, True))
        shares.append(abs(reading.value - tau * math.log(2)) / reading.tolerance)
    assert 0.3 < max(shares) <= 1
