"""The DAQ6510's twin, spoken to as its reference manual describes."""

import numpy as np
import pytest

from benchtest.sim.imperfections import Imperfections
from benchtest.sim.network import Cell
from benchtest.sim.twins.keithley.daq6510 import DAQ6510, FRONT
from benchtest.sim.world import World

PERFECT = Imperfections(range_error=0, reading_noise=0, late_messages=0)


def daq(volts=4.2, ohms=1.0, imperfections=PERFECT, seed=0):
    """A cell on column 3 of slot 1."""
    world = World()
    world.place("cell", [Cell("cell", "VSS", volts, ohms)])
    return DAQ6510(world, "matrix", np.random.default_rng(seed), imperfections, {}, {(1, 3): ("cell", "VSS")})


def ask(twin, message):
    return twin.handle(message).decode().removesuffix("\n")


def read(twin, settings="", channels="103,150"):
    return float(ask(twin, f'{settings} channel.multiple.close("{channels}") print(dmm.measure.read())'))


def test_closed_channels_print_as_in_the_manual():
    twin = daq()
    assert ask(twin, "print(channel.getclose())") == "nil"
    ask(twin, 'channel.multiple.close("101, 103, 210:211")')
    assert ask(twin, 'print(channel.getclose("101:103"))') == "[1]=101, [2]=103"
    assert ask(twin, 'print(channel.getstate("102:103"))') == "[1]=0, [2]=channel.IND_CLOSED"
    assert ask(twin, 'channel.open("slot1") print(channel.getclose())') == "[1]=210, [2]=211"
    assert ask(twin, 'channel.multiple.open("210") print(channel.getclose()[1])') == "211"
    assert ask(twin, "reset() print(channel.getclose())") == "nil"
    assert twin.errors == []


def test_the_event_log_has_six_fields_and_is_no_error_queue():
    twin = daq()
    assert ask(twin, "print(eventlog.next())") == "0\tNo error\t0\t0\t0\t0"
    assert ask(twin, "print(errorqueue.next())") == ""
    assert ask(twin, "print(eventlog.getcount(eventlog.SEV_ERROR), eventlog.getcount(4))") == "1\t0"
    code, _, severity, node, *time = ask(twin, "print(eventlog.next())").split("\t")
    assert (code, severity, node, len(time)) == ("-286", "1", "0", 2)


@pytest.mark.parametrize(
    "command",
    [
        *(f'channel.multiple.close("{listed}")' for listed in ("101,151", "301", "", "allslots", "105:101")),
        "channel.multiple.close(101)",
        "dmm.measure.nplc = 13",
        "dmm.measure.range = 1001",
        "dmm.measure.inputimpedance = dmm.IMPEDANCE_10G",
        "dmm.terminals = dmm.TERMINALS_FRONT",
        ":ROUT:MULT:CLOS (@101)",
    ],
)
def test_a_bad_command_is_logged_and_moves_nothing(command):
    twin = daq()
    ask(twin, command)
    assert ask(twin, "print(eventlog.getcount(), channel.getclose())") == "1\tnil"


@pytest.mark.parametrize(
    ("channels", "volts"), [("103,150", 4.2), ("103", 0), ("111,149", 0), ("102,150", 0)]
)
def test_the_meter_sees_row_1_through_channel_50_alone(channels, volts):
    assert read(daq(), channels=channels) == pytest.approx(volts, abs=1e-5)


def test_the_front_terminals_see_no_card():
    twin = daq()
    twin.terminals = FRONT
    assert read(twin) == 0


@pytest.mark.parametrize(
    ("settings", "ohms"),
    [
        ("", 1e7),
        ("dmm.measure.inputimpedance = dmm.IMPEDANCE_AUTO dmm.measure.range = 5", 1e10),
        ("dmm.measure.inputimpedance = dmm.IMPEDANCE_AUTO dmm.measure.range = 50", 1e7),
    ],
)
def test_the_input_loads_a_weak_source(settings, ohms):
    assert read(daq(4.0, 1e7), settings) == pytest.approx(4.0 * ohms / (ohms + 1e7), rel=1e-4)


def test_a_fixed_range_overflows_beyond_120_percent():
    assert read(daq(1.19), "dmm.measure.range = 1") == pytest.approx(1.19)
    assert read(daq(1.21), "dmm.measure.range = 1") == 9.9e37


def test_range_errors_fill_the_specification():
    quiet = Imperfections(reading_noise=0)
    errors = [abs(read(daq(10, 1e-3, quiet, seed), "dmm.measure.range = 10") - 10) for seed in range(30)]
    assert 150e-6 < max(errors) <= 300e-6  # 0.0025 % of reading + 0.0005 % of range


@pytest.mark.parametrize(
    ("command", "seconds"),
    [
        ('channel.multiple.close("101,102")', 0.002 + 0.006),
        ('channel.multiple.close("209:220")', 0.002 + 0.020),
        ("print(dmm.measure.read())", 0.003 + 3 * 0.02007),
        ("dmm.measure.autozero.enable = dmm.OFF print(dmm.measure.read())", 0.003 + 0.02007),
    ],
)
def test_what_commands_cost(command, seconds):
    twin = daq()
    ask(twin, command)
    assert twin.world.now == pytest.approx(seconds, abs=4e-4)
