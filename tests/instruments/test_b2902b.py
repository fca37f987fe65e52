"""The B2902B's driver against replies as the manual prints them, and its twin against the manual."""

import struct

import numpy as np
import pytest
from pymeasure.adapters import Adapter
from pytest import approx
from smu_bench import SmuBench

from benchtest.clock import WallClock
from benchtest.errors import ComplianceError, LinkError, OverrangeError, StationError
from benchtest.instruments.keysight.b2900 import B2900
from benchtest.instruments.protocols import Job
from benchtest.kinds import models_of
from benchtest.sim.network import GROUND, Cell, voltage

B2902B = models_of(B2900)["Keysight B2902B"]
IDENTITY = "Keysight Technologies,B2902A,MY51143745,3.4.2011.5100"
OK, NO_DATA = '+0,"No error"', "+9.910000E+37"
DONE, ON = f"0;{OK}", f"0;1;{OK}"  # the first field shows that automatic output-on is still off


class Replies(Adapter):
    def __init__(self, *replies):
        super().__init__()
        self.replies, self.sent = list(replies), []

    def _write(self, command):
        self.sent.append(command)

    def _read(self):
        return self.replies.pop(0)

    def _read_bytes(self, count, break_on_termchar=False):
        data, self.replies[0] = self.replies[0][:count], self.replies[0][count:] or ""
        return data


def scripted(*replies):
    """With channel 1 on as a voltage source, limited to 1 uA."""
    starting = IDENTITY, f"0;0;{OK}", OK, OK, f"+60;{OK}", OK
    probing = OK, OK, f"{NO_DATA},+0.0E+00,+0.0E+00,+0.0E+00;{OK}", f"0;+1154;{OK}", f"0;0;{OK}", OK
    smu = B2902B(Replies(*starting, *probing, DONE, ON, *replies), "smu1", WallClock())
    assert smu.initialise() == IDENTITY
    smu.sources["a"].configure("V", 2, 1e-6)
    smu.sources["a"].on()
    return smu


def reading(amps, status=0):
    return f"0;1;{NO_DATA},{amps},+1.234000E+00,{status:+.6E};{OK}"


def block(*rows):
    data = b"".join(struct.pack("<4f", *row) for row in rows)
    return b"#2%d" % len(data) + data


def test_reading_carries_the_data_sheets_tolerance():
    source = scripted(*[reading("+1.000001E-06")] * 2).sources["a"]
    slow, fast = source.read("A", 1e-6, 1), source.read("A", 1e-6, 0.01)
    assert slow.value == 1.000001e-6
    assert (slow.tolerance, fast.tolerance) == approx((750e-12, 1250e-12), rel=1e-5, abs=0)
    assert [source.source_range("V", span).full_scale for span in (0.1, 1, 6)] == [0.2, 2, 20]


@pytest.mark.parametrize(
    ("reply", "error"),
    [
        *((reading(text), OverrangeError) for text in (NO_DATA, "+9.900000E+37", "-9.900000E+37")),
        *((reading("+1.000001E-06", status), ComplianceError) for status in (2, 4, 6)),
        *((reading("+1.000001E-06", status), StationError) for status in (8, 16, 32, 40)),
        (f"0;1;+1.000001E-06,+1.000002E-06,+9.999999E-07;{OK}", LinkError),
        (reading("+1.000001E-06", 9.91e37), LinkError),
    ],
)
def test_sentinels_and_status_bits_are_never_readings(reply, error):
    with pytest.raises(error) as raised:
        scripted(reply).sources["a"].read("A", 1e-6, 1)
    assert raised.type is error


def test_output_found_off_is_switched_off_again_after_the_reading_that_woke_it():
    smu = scripted("0;0" + reading("+1.0E-07")[3:], f"0;{OK}")
    with pytest.raises(StationError, match="is off"):
        smu.sources["a"].read("A", 1e-6, 1)
    assert ":OUTP1 OFF" in smu.adapter.sent[-1]


def test_other_model_is_refused_before_anything_is_set():
    smu = B2902B(Replies(IDENTITY.replace("B2902A", "B2901A")), "smu1", WallClock())
    with pytest.raises(StationError, match="B2901A"):
        smu.initialise()
    assert smu.adapter.sent == ["*IDN?"]


def test_job_with_a_refused_setting_is_aborted_untriggered():
    smu = scripted('0;1;-222,"Data out of range"', OK, f"ASC;{OK}")
    with pytest.raises(StationError, match="-222"):
        smu.start({"a": Job(1, 1e-3, [1])})
    assert ":ABOR (@1)" in smu.adapter.sent[-1]
    assert "*TRG" not in "".join(smu.adapter.sent)


def test_samples_come_from_the_trace_buffer_with_their_own_time_stamps():
    rows = (np.nan, 1e-7, 0.01, 0), (np.nan, np.inf, 0.02, 8192), (np.nan, 1e-6, 0.03, 4)
    smu = scripted(ON, DONE, f"0;+4;{OK}", block(*rows), f"0;+5;{OK}", block((np.nan, 1e-7, 0.041, 0)))
    smu.start({"a": Job(9, 0.01, measure="A", span=1e-6, nplc=0.12, delay=0.002)})
    samples = smu.samples("a", 1)
    assert smu.adapter.sent[-1] == ":TRAC1:DATA? 1,3"
    assert samples.times == approx([0.013, 0.023, 0.033])  # at 60 Hz
    assert samples.values == approx([1e-7, np.nan, 1e-6], nan_ok=True)
    assert samples.clamped.tolist() == [False, False, True]
    with pytest.raises(StationError, match="did not keep"):
        smu.samples("a", 4)


def test_finish_waits_for_all_four_idle_bits():
    smu = scripted(f"0;+18;{OK}", f"0;+1154;{OK}", f"0;+1170;{OK}")
    smu.finish(5)
    assert smu.adapter.replies == []


@pytest.fixture
def bench():
    return SmuBench("Keysight B2902B")


@pytest.mark.parametrize(("volts", "most"), [(6, 1.5), (12, 0.93)])
def test_channels_share_four_amps(bench, volts, most):
    bench.live("one.a", "V", 2, 2.5)
    other = bench.live("one.b", "A", 3, volts)
    other.set(most)
    with pytest.raises(StationError, match="share 4 A"):
        other.set(most + 0.02)
    assert bench.errors == []
    assert "-221" in tell(bench, f":SOUR2:CURR {most + 0.02};:SYST:ERR?")


@pytest.mark.parametrize(
    "call",
    [
        lambda smu: smu.sources["a"].set(2),
        lambda smu: smu.sources["a"].read("V", 6, 0.01),
        lambda smu: smu.sources["b"].on(),
        lambda smu: smu.start({"a": Job(1, 1e-3, [2])}),
        lambda smu: smu.pull_low([2]),
    ],
)
def test_restart_is_noticed_at_the_next_call_and_leaves_both_outputs_off(bench, call):
    bench.live().set(1)
    bench.one.sources["b"].configure("A", 1e-6, 6)
    bench.twins["one"].reset()
    with pytest.raises(StationError, match="lost its settings"):
        call(bench.one)
    assert tell(bench, ":OUTP1?;:OUTP2?") == "0;0"


def tell(bench, message):
    reply = bench.twins["one"].handle(message).decode().strip()
    bench.sleep(0.01)
    return reply


@pytest.mark.parametrize("command", [":INIT (@1)", ":OUTP:ON:AUTO 0;:MEAS? (@1)"])
def test_twin_switches_its_output_on_by_itself(bench, command):
    tell(bench, f"*RST;:SENS:CURR:PROT 0.01;:VOLT 1.5;:VOLT:TRIG 1.5;{command}")
    assert bench.volts() == approx(1.5, abs=1e-3)


def test_twin_after_a_reset_is_grounded_limited_to_100_microamps_and_glitches(bench):
    bench.world.place("one.b", [Cell("one.b.lo", GROUND, 3, 1e3), Cell("one.b.hi", "one.b.lo", 2, 1e6)])
    assert tell(bench, "*RST;:VOLT 1;:OUTP ON;:STAT:OPER:COND?") == "+1170"
    assert (bench.volts(), bench.world.value(voltage("one.b.lo"))) == approx((0.1, 0), abs=1e-3)
    tell(bench, ":SENS:CURR:PROT 0.01;:OUTP2:OFF:MODE ZERO")
    assert bench.volts("one.b") == approx(0, abs=1e-3)
    over = bench.crossings(1.2)
    tell(bench, ":VOLT:RANG 20")
    assert len(over) == 2


def test_twin_returns_to_the_immediate_level_after_a_list_unless_told_to_hold(bench):
    tell(bench, "*RST;:SENS:CURR:PROT 0.01;:VOLT 0.5;:VOLT:MODE LIST;:LIST:VOLT 1,2;:TRIG:COUN 2;:INIT")
    assert bench.volts() == approx(0.5, abs=1e-3)
    tell(bench, ":FUNC:TRIG:CONT ON;:INIT")
    assert bench.volts() == approx(2, abs=1e-3)


@pytest.mark.parametrize(
    ("message", "code"),
    [
        (":SOUR3:VOLT 1", -114),
        (":VOLT 1,2", -108),
        (":VOLT:RANG 2;:VOLT 2.2", -222),
        (":SENS:VOLT:PROT 0.01", -222),
        (":OUTP ON;:OUTP:LOW FLO", -221),
        (":FUNC:MODE CURR;:CURR:RANG 10", -221),
        (":FUNC:MODE CURR;:FUNC PULS;:PULS:WIDT 1.1E-3;:CURR:TRIG 6;:INIT", -221),
        (":TRAC:FEED:CONT NEXT;:TRAC:CLE", -221),
        (":TRAC:DATA? 0,1", -222),
        (":LIST:VOLT " + ",".join(["1"] * 2501), -223),
    ],
    ids=lambda value: str(value)[:40],
)
def test_twin_refuses(bench, message, code):
    tell(bench, f"*RST;{message}")
    assert [int(error.split()[0]) for error in bench.errors] == [code]
