"""Where a manual can be read two ways, a device's values are right on the unkind reading too."""

from dataclasses import replace

import pytest
from scope_bench import FALL, LOGIC, RISE, ScopeBench
from smu_bench import SmuBench

from benchtest.instruments.protocols import Job
from benchtest.parts import load_part
from benchtest.records import Verdict
from benchtest.sim.twins.scpi import ScpiError
from benchtest.testing import open_rig

PART = "CM1006-B"


def assert_right(rig, symbols):
    """A device that is not typical, so that no default can pass for its value."""
    limits = [rig.part.limits[symbol] for symbol in symbols]
    true = {limit.symbol: limit.typ + 0.2 * limit.window for limit in limits}
    device = rig.test(only=symbols, **true)
    for limit in limits:
        assert device[limit.symbol].verdict == Verdict.PASS, device
        assert device[limit.symbol].value == pytest.approx(true[limit.symbol], abs=0.03 * limit.window)


@pytest.mark.parametrize(
    ("setting", "value", "station", "instrument", "found"),
    [
        ("daq_hides_backplane", 1, "sim", "matrix", "leaves out"),
        ("daq_function_opens", 1, "sim", "matrix", None),
        ("daq_left_prompting", 1, "sim", "matrix", "left on"),
        ("b2900_formats_left", 1, "sim-keysight", "smu2", None),
        ("infiniivision_short_record", 1, "sim-direct", "scope", "RAW"),
        ("ats_other_sensor", 3, "sim", "temperature", "type 3"),
        ("ats_other_sensor", 4, "sim", "temperature", "type 4"),
    ],
)
@pytest.mark.sweep
def test_values_are_right_and_the_driver_says_what_it_found(setting, value, station, instrument, found):
    celsius = 25 if instrument == "temperature" else None
    with open_rig(PART, station=station, temperature=celsius, simulation={setting: value}) as rig:
        assert_right(rig, ["VOC", "TOC", "TSHORT"])
        if found:
            assert found in "; ".join(rig.bench.instrument(instrument).found.values())


def slowly_read(release):
    """No probe sees VINI, so readings 1.1 ms apart must time DO, which is low until the release."""
    part = load_part("S-821BAAC-H8T7S")
    part = replace(part, conditions={**part.conditions, "release_delay": release})
    return open_rig(part, station="sim-direct", simulation={"smu_reading_seconds": 1e-3})


def test_slow_readings_time_a_brief_event_wherever_it_falls_between_them():
    with slowly_read(2e-3) as rig:
        for true in (0.1283, 0.1286, 0.1289):
            found = rig.test(only="TDIOV1", TDIOV1=true)["TDIOV1"]
            assert (found.verdict, found.value) == (Verdict.PASS, pytest.approx(true, abs=1e-3))
        assert rig.test(only="TDIOV1", TDIOV1=0.3)["TDIOV1"].verdict == Verdict.FAIL


@pytest.mark.parametrize("true", [0.0603, 0.128])  # the second trip of the first is within the limits
def test_an_event_that_can_fall_between_readings_gives_no_verdict(true):
    with slowly_read(0.3e-3) as rig, pytest.raises(AssertionError, match=r"The bench failed.*too brief"):
        rig.test(only="TDIOV1", TDIOV1=true)


@pytest.mark.slow
def test_a_trace_buffer_that_waits_for_its_job_is_not_asked_during_one(monkeypatch):
    """On a real link, the reply would be later than the timeout."""
    with open_rig(PART, station="sim-keysight", simulation={"b2900_trace_waits": 1}) as rig:
        twin, seconds = rig.sim.twins["smu2"], []
        handle = type(twin).handle

        def timed(twin, message):
            began = twin.world.now
            reply = handle(twin, message)
            seconds.append(twin.world.now - began)
            return reply

        monkeypatch.setattr(type(twin), "handle", timed)
        assert_right(rig, ["VOC", "VEC", "TOC"])
        assert max(seconds) < 1  # sending 50,000 readings takes 0.8 s
        assert "only after" in rig.bench.instrument("smu2").found[":TRAC:DATA?"]


def test_the_kind_readings_are_found_too():
    with open_rig(PART, station="sim") as rig:
        assert rig.bench.instrument("matrix").found == {"channel.getclose()": "lists backplane channels"}
        assert rig.bench.instrument("scope").found == {"NORMal mode": "gives 62,500 points"}
    assert SmuBench("Keysight B2902B").one.found == {":TRAC:DATA?": "answers during a job"}


def reconnected(smu):
    fresh = type(smu)(smu.adapter, smu.name, smu.clock)
    fresh.initialise()
    return fresh


def test_a_trace_buffer_that_refuses_during_a_job_is_read_after_it():
    bench = SmuBench("Keysight B2902B")
    twin = bench.twins["one"]
    execute = twin._execute

    def refuse(header, parameters):
        if header == ":TRAC1:DATA?":
            twin.idle_actions(1)
        return execute(header, parameters)

    twin._execute = refuse
    bench.one = reconnected(bench.one)
    bench.live().set(2)
    bench.one.start({"a": Job(10, 0.01, measure="A", span=0.01, nplc=0.1)})
    bench.sleep(0.05)
    assert len(bench.one.samples("a").values) == 0
    bench.sleep(0.1)
    assert bench.one.samples("a").values == pytest.approx([2e-3] * 10, rel=0.01)
    assert len(twin.errors) == 1  # the probe's


@pytest.mark.parametrize(("quantity", "span", "limit"), [("A", 10, 6), ("A", 3, 6), ("V", 0.2, 3)])
def test_the_probe_of_the_trace_buffer_takes_any_range_that_was_left_and_ends_off(quantity, span, limit):
    bench = SmuBench("Keysight B2902B")
    bench.live("one.a", quantity, span, limit).off()
    bench.sleep(0.1)
    moves = bench.crossings(0.3)
    assert reconnected(bench.one).found[":TRAC:DATA?"] == "answers during a job"
    assert bench.twins["one"].handle(":OUTP1?") == b"0\n"
    assert moves == bench.errors == []


def test_a_scope_that_refuses_so_many_points_is_read_raw():
    bench = ScopeBench()
    execute = bench.twin._execute

    def refuse(header, parameters):
        if header == ":WAV:POIN" and bench.twin.points_mode == "NORM" and int(*parameters) > 1000:
            raise ScpiError(-222)
        return execute(header, parameters)

    bench.twin._execute = refuse
    bench.scope.initialise()
    bench.scope.arm([LOGIC], RISE, 1e-3, 9e-3, 1e-6)
    bench.scope.ready()
    bench.pulse(1, 5.0, 4e-3)
    assert bench.scope.captured(1)
    assert bench.scope.crossing(FALL).value == pytest.approx(4e-3, abs=2e-6)
    assert "RAW" in bench.scope.found["NORMal mode"]
