"""The twin against the reference manual, in TSP and with no driver."""

import numpy as np
import pytest

from benchtest.kinds import models_of
from benchtest.sim.imperfections import Imperfections
from benchtest.sim.network import GROUND, Cell, Resistor, voltage
from benchtest.sim.twins.keithley.series2600 import Series2600
from benchtest.sim.world import Line, World

OUTPUT = voltage("smu.a.hi", "smu.a.lo")
ON = "smua.source.rangev=6 smua.source.output=1 "
PULSES = """
smua.trigger.source.action=1 smua.trigger.endpulse.action=smua.SOURCE_IDLE smua.trigger.count=2
period,width=trigger.timer[1],trigger.timer[2] period.delay=5e-3 period.passthrough=true
period.stimulus=smua.trigger.ARMED_EVENT_ID smua.trigger.source.stimulus=period.EVENT_ID
width.delay=6e-4 width.stimulus=period.EVENT_ID smua.trigger.endpulse.stimulus=width.EVENT_ID
""".replace("\n", " ")


@pytest.fixture
def line():
    return Line()


@pytest.fixture
def smu(line):
    world = World()
    twin = models_of(Series2600)["Keithley 2602B"]
    smu = twin(world, "smu", np.random.default_rng(3), Imperfections(late_messages=0), {2: line})
    world.place("load", [Resistor("smu.a.hi", "smu.a.lo", 1e3), Resistor("smu.a.lo", GROUND, 0.01)])
    return smu


def numbers(smu, chunk):
    return [float(field) for field in smu.handle(chunk).replace(b",", b" ").split()]


def edges(smu, level):
    times = []
    smu.world.watch(OUTPUT, level, lambda _: times.append(smu.world.now), above=level < 0)
    return times


def test_reset_values_and_print_format(smu):
    smu.handle("smua.source.limiti=0.1 smua.measure.nplc=5 format.asciiprecision=3 reset()")
    reply = smu.handle(
        "print(smua.source.limiti,smub.source.limitv,smua.source.rangei,smua.source.compliance)"
    )
    assert reply == b"1.00000e+00\t4.00000e+01\t1.00000e-07\tfalse\n"
    assert numbers(smu, "print(smua.measure.nplc,smua.measure.autozero,smua.source.offmode)") == [1, 2, 0]
    assert (
        smu.handle("print(errorqueue.next())") == b"0.00000e+00\tQueue Is Empty\t0.00000e+00\t0.00000e+00\n"
    )


@pytest.mark.parametrize(
    ("chunk", "code"),
    [
        ("smua.source.levelv==1", -285),
        ("x=#{1}", -285),
        ("smua.source.volts=1", -286),
        ("smua.source.func=smua.OUTPUT_VOLTS", -286),
        ("smua.source.compliance=true", -286),
        ("smua.measure.volts()", -286),
        ("while true do pcall(function() while true do end end) end", -286),
        ("s='x' while true do s=s..s end", -286),
        ("x=1 " * 300, -363),
        ("smua.source.levelv=41", 1101),
        ("smua.source.limiti=0", 1102),
        ("smua.source.highc=1", 1100),
        ("smua.source.rangev=1 smua.source.levelv=2 smua.source.output=1", 5005),
        ("smua.source.rangev=40 smua.source.output=1 smua.source.limiti=2", 5007),
        (ON + "smua.trigger.source.action=1 smua.trigger.initiate()", 5059),
        (PULSES + "smua.source.output=1 smua.trigger.source.listv({1}) smua.trigger.initiate()", 5028),
        ("smua.measure.i(smua.nvbuffer1) smua.nvbuffer1.appendmode=1", 5032),
        ("smua.trigger.arm.stimulus=trigger.EVENT_ID smua.trigger.initiate() smua.measure.i()", 5042),
    ],
    ids=lambda value: str(value)[-40:],
)
def test_errors(smu, chunk, code):
    reply = smu.handle(chunk + " print(1)")
    assert bool(reply) == (code > 0)  # a command's own error does not stop the chunk
    assert numbers(smu, "print(errorqueue.count,(errorqueue.next()))") == [1, code]


def test_chunks_cannot_reach_the_host(smu):
    assert set(smu.handle("print(os,io,python,require,debug,loadstring,getfenv)").split()) == {b"nil"}
    assert smu.handle("print(type(smua.measure.i),type(smua))") == b"function\ttable\n"


def test_message_and_reading_costs(smu):
    smu.handle(ON)
    for chunk, seconds in (
        ("smua.source.levelv=1", 2.1e-3),
        ("print(smua.measure.v())", 3.1e-3 + 3 * 20.07e-3),
        ("smua.measure.autozero=0 print(smua.measure.v())", 3.2e-3 + 20.07e-3),
        ("smua.source.rangev=40", 2.1e-3 + 2.5e-3),
    ):
        began = smu.world.now
        size = len(chunk) + len(smu.handle(chunk))
        assert smu.world.now - began == pytest.approx(seconds + size * 1e-6)


def test_only_high_z_leaves_the_pin_unloaded(smu):
    smu.world.place("load", [Cell("smu.a.hi", GROUND, 3.0, 1e3), Resistor("smu.a.lo", GROUND, 0.01)])
    assert smu.world.value(OUTPUT) == pytest.approx(2, abs=0.01)  # 0 V, limited to 1 mA
    smu.handle("smua.source.offmode=smua.OUTPUT_ZERO")
    assert smu.world.value(OUTPUT) == pytest.approx(0, abs=0.01)
    smu.handle("smua.source.offmode=smua.OUTPUT_HIGH_Z")
    assert smu.world.value(OUTPUT) == pytest.approx(3)


def test_range_error_outlives_a_reset_and_a_range_change_glitches(smu):
    outputs = []
    for _ in range(2):
        smu.handle("reset() " + ON + "smua.source.levelv=4.5")
        outputs.append(smu.world.value(OUTPUT))
    assert outputs[0] == pytest.approx(outputs[1], abs=1e-7)
    assert 1e-5 < abs(outputs[0] - 4.5) < 2.7e-3
    glitch = edges(smu, 4.7)
    smu.handle("smua.source.rangev=40")
    assert len(glitch) == 2


def test_measure_range_is_locked_to_the_source_and_overflows_at_102_percent(smu):
    chunk = "smua.source.rangev=1 smua.measure.rangev=6 print(smua.measure.rangev)"
    assert numbers(smu, chunk + " smua.source.func=0 print(smua.measure.rangev) reset()") == [1, 6]
    smu.handle(ON + "smua.measure.rangei=1e-3")
    assert numbers(smu, "smua.source.levelv=1.01 print(smua.measure.i())")[0] < 1.02e-3
    assert smu.handle("smua.source.levelv=1.03 print(smua.measure.i())") == b"9.91000e+37\n"


def test_lowest_current_range_reads_low_until_it_has_settled(smu):
    smu.world.place("load", [Resistor("smu.a.hi", "smu.a.lo", 1e8), Resistor("smu.a.lo", GROUND, 0.01)])
    smu.handle(ON + "smua.source.levelv=5 smua.measure.nplc=0.01 smua.measure.autozero=1")
    chunk = "smua.measure.rangei=1e-7 print(smua.measure.i()) delay(0.02) print(smua.measure.i())"
    early, late = numbers(smu, chunk)
    assert early < 25e-9
    assert late == pytest.approx(50e-9, abs=0.2e-9)


@pytest.mark.parametrize(("idle", "level", "width"), [(0, 5, 6e-4), (0, -5, 5e-4), (-1e-18, -5, 6e-4)])
def test_zero_counts_as_positive(smu, idle, level, width):
    smu.handle(f"{ON}{PULSES} smua.source.levelv={idle} smua.trigger.source.listv({{{level}}})")
    times = edges(smu, level / 2)
    smu.handle("smua.trigger.initiate() waitcomplete()")
    assert np.diff(times) == pytest.approx([width, 5e-3 - width, width], abs=1e-6)


def test_pulse_beyond_the_safe_area_is_cut_short_and_the_next_waits(smu):
    smu.handle(
        f"{ON}{PULSES} width.delay=3e-3 smua.trigger.source.listv({{5}}) smua.trigger.source.limiti=10"
    )
    times = edges(smu, 2.5)
    smu.handle("smua.trigger.endpulse.stimulus=trigger.EVENT_ID smua.trigger.initiate() delay(0.003)")
    smu.handle("*TRG")
    smu.world.advance(0.3)
    assert np.diff(times) == pytest.approx([1.8e-3, 178.2e-3, 1.8e-3], abs=1e-6)


def test_list_wraps_round_and_the_source_goes_back_to_idle(smu):
    smu.handle(
        ON + "b=smua.nvbuffer1 b.collecttimestamps=1 smua.measure.autozero=1 t=smua.trigger t.count=3 "
        "t.source.listv({1,2}) t.source.action=1 t.measure.v(b) t.measure.action=1 t.initiate()"
    )
    assert numbers(smu, "print(status.operation.sweeping.condition)") == [2]
    reply = numbers(smu, "waitcomplete() printbuffer(0,9,b.timestamps,b)")
    assert reply[0::2] == pytest.approx([0, 20.07e-3, 40.14e-3])
    assert reply[1::2] == pytest.approx([1, 2, 1], abs=6e-3)
    assert abs(smu.world.value(OUTPUT)) < 2e-3


def test_batched_sampling_matches_sampling_point_by_point(smu):
    smu.handle(
        f"{ON}{PULSES} b=smua.nvbuffer1 b.collecttimestamps=1 smua.source.levelv=2 smua.measure.nplc=0.01 "
        "smua.measure.autozero=1 t=smua.trigger t.source.action=0 t.endpulse.stimulus=0 t.count=9 "
        "period.count=8 t.measure.stimulus=width.EVENT_ID t.measure.v(b) t.measure.action=1"
    )
    runs = []
    for listener in ("0", "t.MEASURE_COMPLETE_EVENT_ID"):  # a listener needs each point's events
        smu.handle(f"trigger.timer[8].stimulus={listener}")
        began = smu.world.now
        reply = numbers(smu, "t.initiate() waitcomplete() printbuffer(1,9,b.timestamps,b)")
        runs.append((smu.world.now - began, reply[0::2], reply[1::2]))
    assert runs[0][0] == pytest.approx(runs[1][0])
    assert runs[0][1] == runs[1][1] == pytest.approx(np.arange(9) * 5e-3)
    assert runs[0][2] == pytest.approx(runs[1][2], abs=2e-3)


def test_lines_are_open_drain_and_outlive_a_reset(smu, line):
    smu.handle("digio.writebit(2,0) reset()")
    assert line.low
    smu.handle("digio.writeprotect=2 digio.writeport(16383)")
    assert line.low
    smu.handle("digio.writeprotect=0 digio.writeport(16383)")
    assert not line.low
    line.pull("another", True)
    assert numbers(smu, "print(digio.readbit(2),digio.readport())") == [0, 16381]
