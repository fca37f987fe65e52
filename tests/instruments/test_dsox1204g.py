"""The Keysight scope's driver, against replies as its guide prints them."""

import pytest
from scope_bench import FALL, LOGIC, RISE, ScopeBench

from benchtest.errors import LinkError, StationError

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


def test_arming_is_one_message_with_only_what_changed():
    bench = ScopeBench()
    bench.scope.arm([LOGIC], RISE, 0, 1e-3, 1e-6)
    bench.sent.clear()
    bench.scope.arm([LOGIC], FALL, 0, 1e-3, 1e-6)
    (message,) = bench.sent
    assert ":TRIG:SLOP NEG" in message
    assert "CHAN" not in message and ":TIM" not in message


def test_a_record_finer_than_62500_points_is_refused():
    with pytest.raises(StationError, match="cannot resolve"):
        ScopeBench().scope.arm([LOGIC], RISE, 0, 2.0, 1e-5)
