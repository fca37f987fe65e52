"""A 2600 whose timers outlive their reset (topic 17668), and whose pulses outlive an abort (15088)."""

import pytest

from benchtest.errors import StationError
from benchtest.instruments.protocols import Job
from benchtest.records import Verdict
from benchtest.testing import open_rig

PART = "CM1003-S01AA"
TIMERS, PULSES = {"timer_outlives_reset": 1}, {"pulse_outlives_abort": 1}
RUN_TIMER = (
    "t=trigger.timer[1] t.delay=0.1 t.count={} t.stimulus=trigger.generator[2].EVENT_ID "
    "trigger.generator[2].assert() t.reset() t.clear()"
)


def live(rig):
    """An SMU with a channel at 1 V, on no pin."""
    smu = rig.bench.instrument("smu2")
    smu.sources["a"].configure("V", 6, 0.01)
    smu.sources["a"].set(1.0)
    smu.sources["a"].on()
    return smu, rig.sim.twins["smu2"].channels["a"]


@pytest.mark.parametrize("simulation", [TIMERS, PULSES], ids=["timers", "pulses"])
@pytest.mark.parametrize("part", [PART, "CM1127-CCS", "S-821BAAC-H8T7S"])
@pytest.mark.slow
def test_values_are_right_and_nothing_is_damaged(part, simulation):
    with open_rig(part, simulation=simulation) as rig:
        for _ in range(2):  # the second starts from what the first showed
            device = rig.test()
            assert device.verdict == Verdict.PASS
            for symbol, result in device.results.items():
                if symbol in device.true and result.uncertainty:
                    assert result.value == pytest.approx(device.true[symbol], abs=2 * result.uncertainty)
        assert not rig.sim.damage


@pytest.mark.parametrize(
    ("simulation", "ticks", "found"), [({}, b"false\n", "stops"), (TIMERS, b"true\n", "runs on")]
)
def test_the_probe_finds_what_the_timers_do(simulation, ticks, found):
    with open_rig(PART, simulation=simulation) as rig:
        assert rig.sim.twins["smu1"].handle(f"{RUN_TIMER.format(2)} print(t.wait(0.15))") == ticks
        assert found in rig.bench.instrument("smu1").found["timers"]


def test_jobs_keep_their_pace_when_every_timer_has_been_abandoned():
    with open_rig(PART, simulation=TIMERS) as rig:
        smu, channel = live(rig)
        for _ in range(8):
            smu.start({"a": Job(count=50, interval=0.07, levels=[1.0] * 50)})
            smu.abort()
        smu.start({"a": Job(count=3, interval=0.2, levels=[1.0, 2.0, 3.0])})
        for level in (1.0, 2.0, 3.0):
            rig.sim.clock.sleep(0.17)
            assert channel.level == level
            rig.sim.clock.sleep(0.03)
        smu.finish(1.0)


def test_an_earlier_programs_timer_is_waited_for_or_named():
    with open_rig(PART, simulation=TIMERS) as rig:
        rig.sim.twins["smu2"].handle(RUN_TIMER.format(400))  # 40 s
        earlier = rig.bench.instrument("smu2")
        smu = type(earlier)(earlier.adapter, "smu2", earlier.clock)
        smu.initialise()
        smu.sources["a"].configure("V", 6, 0.01)
        smu.sources["a"].on()
        job = {"a": Job(count=3, interval=0.01, levels=[1.0] * 3)}
        with pytest.raises(StationError, match="left a timer running"):
            smu.start(job)
        smu.start(job)
        smu.finish(0.1)


def test_an_abort_ends_the_pulse_in_the_same_message():
    with open_rig(PART, simulation=PULSES) as rig:
        smu, channel = live(rig)
        pulse = {"a": Job(count=1, interval=2.0, levels=[3.0], width=1.0)}
        smu.start(pulse)
        assert channel.level == 3
        smu.abort()
        assert channel.level == 1
        smu.start(pulse)
        rig.sim.twins["smu2"].handle("smua.abort()")
        assert channel.level == 3  # an abort alone does not
