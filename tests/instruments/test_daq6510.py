"""The DAQ6510's driver against replies as its manual prints them, and then against its twin."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pymeasure.adapters import Adapter

from benchtest.clock import WallClock
from benchtest.errors import LinkError, OverrangeError, StationError
from benchtest.instruments.keithley.daq6510 import DAQ6510
from benchtest.instruments.link import Link
from benchtest.instruments.protocols import Matrix
from benchtest.sim.imperfections import Imperfections
from benchtest.sim.network import Cell
from benchtest.sim.twins.keithley import daq6510
from benchtest.sim.visa import SimVisaLibrary
from benchtest.sim.world import World

IDENTITY = "KEITHLEY INSTRUMENTS,MODEL DAQ6510,04591126,1.7.12b"
STATUS = "eventlog.getcount(eventlog.SEV_ERROR),channel.getclose())"
ON_METER = "0\t[1]=103, [2]=150"
CARD = "7709,6x8 Matrix,01.00a,0000001"


def states(*closed):
    return ", ".join(f"[{n}]={'channel.IND_CLOSED' if n in closed else 0}" for n in range(1, 101))


STARTING = (
    IDENTITY,
    "TSP",
    f"{CARD}\t0\t{states()}",
    f"[1]=150\t0\t{states(50)}",
    "0\tnil",
)


class Replies(Adapter):
    def __init__(self, *replies):
        super().__init__()
        self.replies, self.sent = list(replies), []

    def _write(self, command):
        self.sent.append(command)

    def _read(self):
        return self.replies.pop(0)


def scripted(*replies):
    daq = DAQ6510(Replies(*STARTING, *replies), "matrix", WallClock())
    assert daq.initialise() == IDENTITY
    daq.adapter.sent.clear()
    return daq, daq.adapter.sent


def metering(*replies):
    daq, sent = scripted(ON_METER, *replies)
    daq.route([(1, 1, 3)])
    sent.clear()
    return daq, sent


def simulated(volts=0.0, seed=0):
    """A cell behind 100 kohm on column 3, which a 10 Mohm input would pull down by 1 %."""
    world, address = World(), "TCPIP0::matrix::5025::SOCKET"
    world.place("cell", [Cell("cell", "VSS", volts, 1e5)])
    rng, quiet = np.random.default_rng(seed), Imperfections(reading_noise=0)
    twin = daq6510.DAQ6510(world, "matrix", rng, quiet, {}, {(1, 3): ("cell", "VSS")})
    daq = DAQ6510(Link("matrix", address, SimVisaLibrary({address: twin}, world)), "matrix", WallClock())
    daq.initialise()
    return daq, twin


@pytest.mark.parametrize(
    ("replies", "complaint"),
    [
        (["KEITHLEY INSTRUMENTS,MODEL 2450,04407385,1.7.16a"], "expected a Keithley DAQ6510.*2450"),
        ([IDENTITY, "SCPI"], "expected the TSP command set but found 'SCPI'"),
        ([IDENTITY, "TSP", f"{CARD}\t0\t{states(17)}"], "closed channels are 117 but should be none"),
    ],
)
def test_initialising_proves_model_language_and_open_relays(replies, complaint):
    with pytest.raises(StationError, match=complaint):
        DAQ6510(Replies(*replies), "matrix", WallClock()).initialise()


def test_cards_are_named_by_model():
    daq, _ = scripted(
        "7706,25Ch ALL-IN-ONE w/DIO,01.40e,1243657\tEmpty Slot\t0\tnil",
        "nil\tPseudo 7709,6x8 Matrix,???,???\t0\tnil",
    )
    assert isinstance(daq, Matrix)
    assert daq.cards() == {1: "7706"}
    assert daq.cards() == {2: "Pseudo 7709"}  # switches nothing, so must not pass for a 7709


def test_routing_opens_before_closing_and_sends_only_changes():
    daq, sent = scripted("0\t[1]=117, [2]=148, [3]=150", "0\t[1]=117, [2]=150, [3]=226")
    daq.route([(1, 3, 1), (1, 6, 8)])
    daq.route([(1, 3, 1), (2, 4, 2)])
    daq.route({(2, 4, 2), (1, 3, 1)})
    assert sent == [
        f'channel.multiple.close("117,148,150") waitcomplete() print({STATUS}',
        f'channel.multiple.open("148") waitcomplete() channel.multiple.close("226") waitcomplete() '
        f"print({STATUS}",
    ]


def test_after_a_wrong_read_back_it_asks_what_is_closed():
    daq, sent = scripted("0\t[1]=118, [2]=150", "0\t[1]=118, [2]=150", "0\t[1]=117, [2]=150")
    with pytest.raises(StationError, match="are 118,150 but should be 117,150"):
        daq.route([(1, 3, 1)])
    daq.route([(1, 3, 1)])
    assert sent[1] == f"print({STATUS}"
    assert sent[2].startswith('channel.multiple.open("118")')


def test_an_event_is_an_error_with_its_text_and_the_settings_go_again():
    event = "-285\tTSP Syntax error at line 1: unexpected symbol near `0'\t1\t0\t1367806152\t652040060"
    daq, sent = metering(f"4.2\ttrue\t{ON_METER}", "4.2\ttrue\t1\tnil", event, f"4.2\ttrue\t{ON_METER}")
    daq.volts(5, 1)
    with pytest.raises(StationError, match=r"matrix: error -285, TSP Syntax error.*dmm\.measure\.read"):
        daq.volts(5, 1)
    daq.volts(5, 1)
    assert sent[1].startswith("print(dmm.measure.read()")
    assert sent[3] == sent[0] != sent[1]


@pytest.mark.parametrize("reply", ["", IDENTITY, "0\t", "0\t117", "x\tnil", "4.2\ttrue\t0\tnil"])
def test_a_reply_out_of_step_is_a_link_error(reply):
    with pytest.raises(LinkError):
        scripted(reply)[0].route([])


@pytest.mark.parametrize("crosspoint", [(3, 1, 1), (1, 7, 1), (1, 1, 9), (1, 0, 8)])
def test_a_crosspoint_that_does_not_exist_is_not_sent(crosspoint):
    daq, sent = scripted()
    with pytest.raises(StationError, match="there is no slot"):
        daq.route([crosspoint])
    assert sent == []


@pytest.mark.parametrize(
    ("span", "reply", "tolerance"),
    [(0.05, "-5.0e-02", 5e-6), (1, "1", 36e-6), (-4.5, "4.0000000000", 150e-6)],
)
def test_tolerance_is_the_one_year_specification_which_needs_a_whole_line_cycle(span, reply, tolerance):
    daq, sent = metering(f"{reply}\ttrue\t{ON_METER}\r")
    reading = daq.volts(span, 0.01)
    assert (reading.value, reading.tolerance) == pytest.approx((float(reply), tolerance))
    assert "dmm.measure.nplc=1 " in sent[0]


@pytest.mark.parametrize(
    ("reply", "error", "complaint"),
    [
        (f"9.9e+37\ttrue\t{ON_METER}", OverrangeError, "overrange"),
        (f"nil\ttrue\t{ON_METER}", LinkError, "expected a number"),
        (f"0.0001\tfalse\t{ON_METER}", StationError, "TERMINALS switch"),
        ("0.0001\ttrue\t0\t[1]=103", StationError, "should be 103,150"),
    ],
)
def test_what_is_no_reading(reply, error, complaint):
    with pytest.raises(error, match=complaint):
        metering(reply)[0].volts(5, 1)


def test_an_open_input_is_no_reading():
    daq, _ = simulated()
    daq.route([(1, 3, 3)])
    with pytest.raises(StationError, match="nothing routed"):
        daq.volts(5, 1)


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.floats(-1, 1), st.sampled_from([0.1, 1, 10]), st.integers(0, 1000))
def test_readings_of_the_twin_are_within_their_tolerance(share, span, seed):
    daq, twin = simulated(share * span, seed)
    daq.route([(1, 1, 3)])
    reading = daq.volts(span, 1)
    assert reading.value == pytest.approx(share * span / (1 + 1e5 / 1e10), abs=reading.tolerance)
    assert twin.errors == []


@settings(derandomize=True, max_examples=20, deadline=None)
@given(st.lists(st.sets(st.tuples(st.integers(1, 2), st.integers(1, 6), st.integers(1, 8))), max_size=4))
def test_any_order_of_routes_leaves_just_the_last_closed(routes):
    daq, twin = simulated()
    assert daq.cards() == {1: "7709", 2: "7709"}
    for crosspoints in routes:
        daq.route(crosspoints)
        closed = {n for n, relay in twin.relays.items() if relay.closed} - {150}
        assert {(n // 100, (n % 100 + 7) // 8, (n % 100 - 1) % 8 + 1) for n in closed} == crosspoints
    assert twin.errors == []
