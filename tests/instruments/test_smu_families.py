"""What differs among the members of the 2600 and B2900 families, with figures from the makers' manuals."""

import pytest
from pytest import approx
from smu_bench import SmuBench

from benchtest.errors import StationError
from benchtest.instruments.protocols import Job


@pytest.mark.parametrize(
    ("model", "found"), [("Keithley 2636A", "Keithley 2636B"), ("Keysight B2912A", "Keysight B2902A")]
)
def test_another_member_is_refused(model, found):
    bench = SmuBench(model)
    bench.twins["one"].identity = SmuBench(found).twins["one"].identity
    with pytest.raises(StationError, match=f"expected a {model}"):
        bench.one.initialise()


def test_nothing_is_sent_for_a_port_or_channel_that_is_not_there():
    portless, single = SmuBench("Keithley 2614B"), SmuBench("Keysight B2901B")
    portless.live()
    portless.sent.clear()
    portless.one.pull_low([])
    job = Job(1, 1e-3, [1])
    with pytest.raises(StationError, match="no lines"):
        portless.one.pull_low([2])
    with pytest.raises(StationError, match="no trigger line"):
        portless.one.start({"a": job}, lead=False)
    with pytest.raises(StationError, match="no channel b"):
        single.one.start({"b": job})
    assert (portless.one.low_lines(), portless.sent) == (frozenset(), [])


@pytest.mark.parametrize(
    ("model", "command", "code"),
    [
        ("Keithley 2604B", "digio.writeport(0)", "-286"),
        ("Keithley 2601B", "smub.source.levelv=1", "-286"),
        ("Keithley 2602A", "trigger.generator[1].assert()", "-286"),
        ("Keithley 2612B", "smua.source.leveli=2", "1101"),
        ("Keithley 2612B", "smua.source.rangev=200 smua.source.output=1", "802"),
        ("Keysight B2911A", ":OUTP2 ON", "-114"),
        ("Keysight B2901A", ":ABOR (@2)", "-224"),
    ],
)
def test_a_twin_refuses_what_its_model_lacks(model, command, code):
    bench = SmuBench(model)
    bench.twins["one"].handle(command)
    assert [error[:4].strip() for error in bench.errors] == [code]


def test_reset_values_of_a_2636b():
    twin = SmuBench("Keithley 2636B").twins["one"]
    reply = twin.handle("reset() s=smua.source print(s.limitv,s.limiti,s.rangev,s.rangei,smua.measure.delay)")
    assert [float(field) for field in reply.split()] == [20, 0.1, 0.2, 1e-9, -1]


@pytest.mark.parametrize(
    ("model", "quantity", "level", "upper"),
    [
        ("Keithley 2612B", "V", 0.18, 0.180411),
        ("Keithley 2612B", "V", 18, 18.0086),
        ("Keithley 2612B", "A", 1.35, 1.35481),
        ("Keithley 2636B", "A", 9e-9, 9.0185e-9),
    ],
)
def test_source_tolerance_gives_the_manuals_verification_limit(model, quantity, level, upper):
    used = SmuBench(model).one.sources["a"].source_range(quantity, level)
    assert used.tolerance(level) == approx(upper - level, rel=1e-3, abs=0)
