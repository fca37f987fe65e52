"""The Rigol scope's driver: against replies as its guide prints them, then what only this model does."""

import math

import numpy as np
import pytest
from scope_bench import FALL, LOGIC, RIGOL, RISE, ScopeBench

from benchtest.errors import LinkError, StationError
from benchtest.instruments.protocols import Edge, Trace
from benchtest.sim.imperfections import Imperfections

ARMING = [":SING", "*OPC?", ":CLE", "*OPC?"]
# 12,000 points at 1 ms a division
PREAMBLE = "0,2,12000,1,1.000000e-06,-1.195200e-02,0,4.000000e-02,-75,127"


class Printed:
    """Answers each query from its list, whose last reply repeats, or else with the setting that was sent."""

    def __init__(self, replies):
        self.settings = {}
        self.replies = {
            "*OPC?": ["1"],
            ":SYST:ERR?": ['0,"No error"'],
            ":TRIG:STAT?": ["STOP", "WAIT", "STOP"],
            ":TRIG:POS?": ["11952"],
            ":WAV:PRE?": [PREAMBLE],
        } | replies

    def handle(self, message):
        if "?" not in message:
            header, _, value = message.partition(" ")
            self.settings[f"{header}?"] = [value]
            return b""
        replies = (self.settings | self.replies)[message]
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
        (
            {":ACQ:MDEP?": ["AUTO"], ":SYST:ERR?": ['-200,"Execution error"', '0,"No error"']},
            StationError,
            "-200.*:ACQ:MDEP 12000",
        ),
        ({":TRIG:EDGE:SLOP?": ["POS"], ":TRIG:STAT?": ["STOP"]}, StationError, "did not take .*SLOP NEG"),
        ({":CHAN1:OFFS?": ["-2.400000e+00"]}, StationError, "did not take .*OFFS -2.5"),
        ({":TIM:SCAL?": ["nan"]}, StationError, "did not take .*TIM:SCAL"),
        ({"*OPC?": ["0"]}, StationError, "had not ended its last command"),
        ({"*OPC?": ["STOP"]}, LinkError, "no answer"),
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
    assert bench.sent == [":TRIG:EDGE:SLOP NEG", "*OPC?", *ARMING, ":TRIG:EDGE:SLOP?"]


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
    forced = [":TRIG:STAT?", ":TFOR", "*OPC?", ":TRIG:STAT?", ":MEAS:ITEM? VAVG,CHAN2"]
    for expected in (forced, ARMING + forced):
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


def time_a_pulse(bench):
    """On another channel, scale, timebase and depth than the last record's. It lasts 1 ms."""
    bench.drive(2, 1.0)
    fall = Edge(2, 0.6, rising=False)
    bench.scope.arm([Trace(2, 0.2, 1.0)], fall, 1e-4, 2e-3, 5e-7)
    bench.scope.ready()
    bench.drive(2, 0.2)
    bench.world.advance(1e-3)
    bench.drive(2, 1.0)
    assert bench.scope.captured(0.5)
    assert bench.scope.crossing(fall).value == 0
    assert bench.scope.crossing(Edge(2, 0.6, rising=True)).value == pytest.approx(1e-3, abs=1e-6)
    waveform = bench.scope.waveform(2)
    assert np.interp([-5e-5, 5e-4], waveform.times, waveform.volts) == pytest.approx([1.0, 0.2], abs=0.05)


def test_each_setting_that_is_dropped_unseen_by_opc_is_sent_again():
    bench, dropped = fixed_probes(), set()
    handle = bench.twin.handle

    def drop_once(message):
        if " " in message and "?" not in message and message not in dropped:
            dropped.add(message)
            return b""
        return handle(message)

    bench.twin.handle = drop_once
    time_a_pulse(bench)
    assert {message.split()[0] for message in dropped} >= {
        *(":ACQ:MDEP", ":TIM:SCAL", ":TIM:OFFS", ":CHAN2:SCAL", ":CHAN2:OFFS", ":WAV:SOUR", ":WAV:STOP"),
        *(":TRIG:EDGE:SOUR", ":TRIG:EDGE:LEV", ":TRIG:EDGE:SLOP"),
    }


@pytest.mark.parametrize(("dropped", "text"), [(":SING", "did not arm"), (":TFOR", "took no record")])
def test_a_dropped_action_never_gives_the_old_level(dropped, text):
    bench = fixed_probes()
    bench.scope.levels([LOGIC])
    handle = bench.twin.handle
    bench.twin.handle = lambda message: b"" if message == dropped else handle(message)
    with pytest.raises(StationError, match=text):
        bench.scope.levels([LOGIC])


@pytest.mark.parametrize("seconds", [0.04, 0.3])
def test_it_keeps_to_the_scopes_pace(seconds):
    bench = ScopeBench(model=RIGOL)
    bench.twin.imperfections = Imperfections(rigol_command_seconds=seconds)
    bench.scope.initialise()
    time_a_pulse(bench)
    assert (bench.twin.dropped, bench.twin.errors) == (0, [])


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


@pytest.mark.slow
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
