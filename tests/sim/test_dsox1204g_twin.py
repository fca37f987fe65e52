"""The scope's twin, driven with the programmer's guide's own spellings and no driver."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scope_bench import Probes

SETUP = ":CHANnel1:SCALe 1;OFFSet 2.5;:TIMebase:RANGe 10E-3;REFerence LEFT;:TRIGger:EDGE:LEVel 2.5,CHANnel1"


class Panel(Probes):
    def ask(self, message):
        return self.twin.handle(message).decode().removesuffix("\n")

    def arm(self, setup=SETUP):
        self.ask(f":STOP;{setup};:SINGle")
        self.world.advance(0.2)

    def volts(self):
        *_, yinc, yorigin, yref = map(float, self.ask(":WAVeform:POINts 62500;PREamble?").split(","))
        data = self.twin.handle(":WAVeform:DATA?")
        assert (data[:10], data[-1:], len(data)) == (b"#800062500", b"\n", 62511)
        return (np.frombuffer(data[10:-1], np.uint8) - yref) * yinc + yorigin


@pytest.mark.parametrize(
    "message",
    [
        ":CHANnel1:OFFSet 1.5",
        "chan1:offs +15e-1",
        "CHAN:OFFS\t1.5 ",
        ":CHAN1:SCAL 1; OFFS 1.5",
        ":CHAN1:SCAL 1;*CLS;OFFS 1.5",
        ":TIM:RANG 1;:CHAN1:OFFS 1.5",
    ],
)
def test_every_legal_spelling_is_understood(message):
    panel = Panel()
    assert panel.ask(message) == ""
    offset, error = panel.ask(":CHAN1:OFFS?;:SYSTem:ERRor?").split(";")
    assert (float(offset), error) == (1.5, '+0,"No error"')


@pytest.mark.parametrize(
    ("message", "code"),
    [
        (":CHANN1:OFFS 1", -113),
        (":CHAN1:OFFS1", -113),
        (":TIM:RANG 1;CHAN1:OFFS 1", -113),
        (":NOPE?;*IDN?", -113),
        (":CHAN5:OFFS?", -114),
        (":CHAN1:OFFS", -109),
        (":CHAN1:OFFS 1,2", -108),
        (":CHAN1:OFFS nan", -104),
        (":CHAN1:IMP FIFTy", -224),
        (":TIM:RANG 501", -222),
        (":TRIG:LEV 31", -222),
        (":WAV:DATA?", -230),
    ],
)
def test_a_bad_message_gets_no_reply_and_queues_one_error(message, code):
    panel = Panel()
    assert panel.twin.handle(message) == b""
    assert [int(panel.ask(":SYST:ERR?").split(",")[0]) for _ in range(2)] == [code, 0]
    assert len(panel.twin.errors) == 1


@settings(derandomize=True, deadline=None)
@given(st.text(":;,?*\"'( 1.E-CHANOFSTIMRG\xb5", max_size=30))
def test_no_text_upsets_the_parser(text):
    panel = Panel()
    panel.ask(text)
    assert panel.ask("*CLS;*OPC?;:SYST:ERR?") == '1;+0,"No error"'


def test_the_error_queue_holds_thirty_and_ends_with_the_overflow():
    panel = Panel()
    for _ in range(35):
        panel.ask(":NOPE")
    assert [int(panel.ask(":SYST:ERR?").split(",")[0]) for _ in range(31)] == [-113] * 29 + [-350, 0]


def test_an_edge_during_arming_is_missed_and_flags_clear_on_reading():
    panel = Panel()
    panel.ask(f"{SETUP};:SINGle")
    panel.world.advance(0.09)
    assert panel.ask(":AER?") == "+0"
    panel.drive(1, 5.0)
    panel.world.advance(1)
    assert panel.ask(":OPERegister:CONDition?;:AER?;:AER?;:TER?") == "+40;+1;+0;+0"
    panel.drive(1, 0.0)
    panel.world.advance(1e-3)
    panel.drive(1, 5.0)
    assert panel.ask(":OPER:COND?;:TER?;:TER?") == "+8;+1;+0"  # 5 ms into the 9 ms after the trigger
    assert panel.ask(":OPER:COND?") == "+0"


def test_a_second_single_raises_no_arm_event_unless_stopped_first():
    panel = Panel()
    panel.arm()
    assert panel.ask(":AER?;:SINGle") == "+1"
    panel.world.advance(1)
    assert panel.ask(":AER?") == "+0"
    panel.arm()
    assert panel.ask(":AER?") == "+1"


def test_edges_are_counted_from_the_left_of_the_screen_on_displayed_channels():
    panel = Panel()
    panel.arm()
    for _ in range(4):
        panel.pulse(1, 5.0, 1e-3)
        panel.world.advance(3e-3)
    times = [float(panel.ask(f":MEASure:TVALue? 2.5,{nth},CHANnel1")) for nth in ("+1", "-1", "2", "-2")]
    assert times == pytest.approx([0, 1e-3, 4e-3, 5e-3], abs=160e-9 + 5e-3 * 50e-6)
    assert panel.ask(":MEAS:TVAL? 2.5,+4") == panel.ask(":MEAS:TVAL? 2.5,+1,CHAN2") == "+9.9E+37"


@settings(derandomize=True, deadline=None, max_examples=30)
@given(seed=st.integers(0, 999), level=st.floats(0, 5), tau=st.sampled_from([0, 1e-6, 1e-3]))
def test_the_edge_query_finds_what_a_search_of_every_sample_finds(seed, level, tau):
    panel = Panel(seed)
    panel.arm()
    for volts, seconds in [(5, 2e-3), (0, 1e-6), (5, 2e-3), (0, 0.1)]:
        panel.drive(1, volts, tau)
        panel.world.advance(seconds)
    level += 1e-7  # off the codes
    volts = panel.volts()
    xinc, xorigin = map(float, panel.ask(":WAV:PRE?").split(",")[4:6])
    falls = np.flatnonzero((volts[:-1] > level) & (volts[1:] < level))
    for nth, index in list(enumerate(falls, 1))[:3]:
        found = float(panel.ask(f":MEAS:TVAL? {level},-{nth}"))
        assert found == pytest.approx(xorigin + (index + 0.5) * xinc, abs=0.501 * xinc)
    assert panel.ask(f":MEAS:TVAL? {level},-{len(falls) + 1}") == "+9.9E+37"


def test_the_record_is_noisy_clipped_and_wrong_within_the_specification():
    errors = []
    for seed in range(20):
        panel = Panel(seed)
        panel.arm()
        panel.pulse(1, 20.0, 1e-3)
        panel.world.advance(0.1)
        volts = panel.volts()
        assert volts.max() < 2.5 + 5.2
        assert 0.01 < volts[:6000].std() < 0.05
        errors.append(abs(volts[:6000].mean()))
    assert 0.05 < max(errors) < 0.03 * 2.5 + 0.1 + 0.02 + 0.01 * 2.5


def test_a_probe_loads_its_node_with_ten_megohms():
    panel = Panel()
    panel.drive(1, 3.6)
    assert panel.world.value(panel.sources[1].amps) == pytest.approx(360e-9, rel=1e-3)


@pytest.mark.parametrize(
    ("message", "seconds"),
    [(":TER?", 5e-3), (":MEAS:TVAL? 1,1", 30e-3), (":WAV:POIN 500;DATA?", 50e-3 + 1.25e-3)],
)
def test_messages_cost_bench_time(message, seconds):
    panel = Panel()
    panel.ask(":DIGitize CHANnel1")
    started = panel.world.now
    assert panel.twin.handle(message)
    assert panel.world.now - started == pytest.approx(seconds)
