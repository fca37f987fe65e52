"""The circuit engine against textbook answers."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchtest.sim.circuit import MOST_NETWORKS
from benchtest.sim.crossing import first_crossing
from benchtest.sim.network import Amplifier, Capacitor, Cell, Resistor, voltage
from benchtest.sim.watches import MOST_SPANS
from benchtest.sim.world import Line, World

OUT = voltage("out")
quick = settings(derandomize=True, max_examples=40, deadline=None)


def decades(low, high):
    return st.floats(low, high).map(lambda power: 10**power)


def circuit(*elements):
    """A source with its low side on ground."""
    world = World()
    source = world.source("s")
    world.place("circuit", [Resistor("s.lo", "VSS", 1e-3), *elements])
    return world, source


def rc(ohms=1e4, farads=1e-7):
    return circuit(Resistor("s.hi", "out", ohms), Capacitor("out", "VSS", farads))


def crossings(world, signal, level):
    heard = []
    world.watch(signal, level, lambda above: heard.append((world.now, above)))
    return heard


@quick
@given(st.floats(-20, 20), decades(3, 7), decades(3, 7))
def test_a_divider(volts, top, bottom):
    world, source = circuit(Resistor("s.hi", "out", top), Resistor("out", "VSS", bottom))
    source.drive("V", volts, 1.0)
    assert world.value(OUT) == pytest.approx(volts * bottom / (top + bottom), rel=1e-4, abs=1e-4)
    assert world.value(source.amps) == pytest.approx(volts / (top + bottom), rel=1e-4, abs=1e-10)


def test_an_unbalanced_bridge_matches_its_thevenin_equivalent():
    arms = [("s.hi", "a", 1e3), ("a", "VSS", 3e3), ("s.hi", "b", 2e3), ("b", "VSS", 2e3), ("a", "b", 750)]
    world, source = circuit(*(Resistor(*arm) for arm in arms))
    source.drive("V", 10, 1.0)
    assert world.value(voltage("a", "b")) == pytest.approx(2.5 * 750 / (750 + 1000 + 750), rel=1e-5)


def test_a_floating_source_stacks_on_a_cell_and_an_amplifier_draws_nothing():
    world = World()
    source = world.source("s")
    world.place("circuit", [Cell("s.lo", "VSS", 3.0, 10), Amplifier("out", "s.hi", "s.lo", 2.0)])
    source.drive("V", 1.5, 0.1)
    assert world.value(voltage("s.hi")) == pytest.approx(4.5)
    assert world.value(OUT) == pytest.approx(3.0)
    assert world.value(source.amps) == pytest.approx(0, abs=1e-11)


@quick
@given(decades(3, 6), decades(-9, -5), st.floats(0.05, 0.95))
def test_rc_charging_crosses_a_level_on_time(ohms, farads, share):
    world, source = rc(ohms, farads)
    heard, tau = crossings(world, OUT, 5 * share), ohms * farads
    source.drive("V", 5, 1.0)
    world.advance(tau)
    assert world.value(OUT) == pytest.approx(5 * (1 - 1 / math.e), rel=1e-4)
    world.advance(100 * tau)
    assert heard == [(pytest.approx(-tau * math.log(1 - share), rel=1e-4), True)]


def test_a_charged_pin_keeps_its_charge_when_cut_off_and_leaks_away():
    world, source = circuit(Resistor("out", "VSS", 1e9), Capacitor("out", "VSS", 200e-12))
    world.place("relay", [Resistor("s.hi", "out", 0.5)])
    source.drive("V", 4, 0.1)
    world.advance(1e-3)
    world.place("relay", [])
    world.advance(0.2)
    assert world.value(OUT) == pytest.approx(4 / math.e, rel=2e-3)


@pytest.mark.parametrize("ohms", [1e-2, 1e3])
def test_two_capacitors_share_their_charge(ohms):
    world, source = circuit(Capacitor("a", "VSS", 1e-6), Capacitor("out", "VSS", 3e-6))
    world.place("switch", [Resistor("s.hi", "a", 100)])
    source.drive("V", 4, 1.0)
    world.advance(0.01)
    world.place("switch", [Resistor("a", "out", ohms)])
    world.advance(0.02)
    assert world.value(OUT) == pytest.approx(1.0, rel=1e-4)


@pytest.mark.parametrize(
    ("tau", "volts"), [(2e-3, 1 - 2 * math.exp(-0.5) + math.exp(-1)), (1e-3, 1 - 2 * math.exp(-1))]
)
def test_a_settling_source_into_an_rc_is_a_second_order_step(tau, volts):
    world, source = rc()
    source.drive("V", 1, 1.0, tau)
    world.advance(1e-3)
    assert world.value(OUT) == pytest.approx(volts, rel=1e-4)


def test_a_pulse_that_comes_and_goes_within_one_wait_is_seen():
    world, source = circuit(Capacitor("s.hi", "out", 1e-7), Resistor("out", "VSS", 1e4))
    heard = crossings(world, OUT, 3 / 16)
    source.drive("V", 1, 1.0, 2e-3)  # out = x - x^2, where x = exp(-t / 2 ms)
    world.advance(10)
    times = [pytest.approx(-2e-3 * math.log(x), rel=1e-3) for x in (0.75, 0.25)]
    assert heard == [(times[0], True), (times[1], False)]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("forces", "level", "limit", "volts", "clamped"),
    [("V", 5, 1e-3, 1, True), ("V", 5, 1e-2, 5, False), ("A", 1e-2, 2, 2, True), ("A", 1e-3, 2, 1, False)],
)
def test_compliance_into_a_kilohm_comes_and_goes(sign, forces, level, limit, volts, clamped):
    world, source = circuit(Resistor("s.hi", "VSS", 1e3))
    source.drive(forces, sign * level, limit)
    assert source.clamped == clamped
    assert world.value(source.volts) == pytest.approx(sign * volts, rel=1e-5)
    source.drive(forces, sign * level / 100, limit)
    assert not source.clamped


def test_a_clamped_source_charges_a_capacitor_in_a_straight_line():
    world, source = rc(1.0, 1e-6)
    source.drive("V", 5, 1e-3)
    world.advance(2e-3)
    assert source.clamped
    assert world.value(OUT) == pytest.approx(2.0, rel=1e-4)
    world.advance(4e-3)
    assert not source.clamped
    assert world.value(OUT) == pytest.approx(5.0, rel=1e-5)
    assert world.past(0).clamped("s", np.array([4.9e-3, 5.1e-3])).tolist() == [True, False]


def test_of_two_sources_that_fight_the_weaker_clamps():
    world, strong = circuit(Resistor("s.hi", "t.hi", 0.5), Resistor("t.lo", "VSS", 0.5))
    weak = world.source("t")
    strong.drive("V", 4, 0.1)
    weak.drive("V", 0, 1e-3)
    assert (strong.clamped, weak.clamped) == (False, True)
    assert world.value(weak.amps) == pytest.approx(-1e-3)
    assert world.value(weak.volts) == pytest.approx(3.999, abs=1e-5)


@quick
@given(st.floats(0.1, 5), st.floats(0.1, 6))
def test_the_mean_of_an_exponential_with_or_without_its_start(end, window):
    world, source = rc()
    world.advance(1)
    source.drive("V", 1, 1.0)
    world.advance(end * 1e-3)
    start = max(end - window, 0)
    integral = end - start + math.exp(-end) - math.exp(-start)
    assert world.mean(OUT, window * 1e-3) == pytest.approx(integral / window, rel=1e-4)


def test_the_past_of_a_square_wave():
    world, source = circuit(Resistor("s.hi", "out", 1e3))
    for n in range(8):
        world.at(n, lambda n=n: source.drive("V", 2.0 * (n % 2), 0.1))
    world.advance(8)
    past = world.past(0)
    assert past.values(OUT, np.array([0.5, 1.5, 6.9, 7.1])) == pytest.approx([0, 2, 0, 2])
    assert past.means(OUT, np.array([0, 0.5, 1.25]), 1.0) == pytest.approx([0, 1, 1.5])


@pytest.mark.parametrize("count", [5, 200])
def test_a_run_of_readings_across_a_step(count):
    world, source = rc()
    world.at(1e-3, lambda: source.drive("V", 1.0, 0.1))
    world.advance(0.01)
    starts = np.linspace(0, 5, count)  # in time constants, of 1 ms
    opens, closes = np.maximum(starts - 1, 0), np.maximum(starts - 0.7, 0)
    expected = (closes - opens + np.exp(-closes) - np.exp(-opens)) / 0.3
    assert world.past(0).means(OUT, starts * 1e-3, 0.3e-3) == pytest.approx(expected, abs=1e-5)


def test_more_arrangements_than_are_remembered():
    world, source = circuit(Resistor("s.hi", "out", 1e3))
    source.drive("V", 1.0, 0.1)
    for ohms in [*range(1000, 1000 + MOST_NETWORKS + 10), 1000, 1001]:
        world.place("load", [Resistor("out", "VSS", ohms)])
        assert world.value(OUT) == pytest.approx(ohms / (ohms + 1e3), rel=1e-5)


def test_timers_fire_in_order_unless_cancelled():
    world, fired = World(), []
    timers = [
        world.at(time, lambda n=n: fired.append((n, world.now))) for n, time in enumerate([3, 1, 2, 1, 9])
    ]
    timers[2].cancel()
    world.advance(5)
    assert fired == [(1, 1), (3, 1), (0, 3)]
    assert (world.now, world.next_event()) == (5, 9)


def test_a_pin_is_driven_only_through_a_stiff_path_from_a_live_source():
    world, source = circuit(Resistor("s.hi", "near", 100), Resistor("s.hi", "far", 1e7))
    assert not world.driven("near")
    source.drive("V", 1, 0.1)
    assert (world.driven("near"), world.driven("far")) == (True, False)


def test_a_line_is_low_until_the_last_lets_go():
    line, heard = Line(), []
    line.listeners.append(heard.append)
    for who, low in [("a", True), ("b", True), ("a", False)]:
        line.pull(who, low)
    assert line.low
    line.pull("b", False)
    assert heard == [True, False]


@quick
@given(st.lists(st.tuples(st.floats(-1, 1), decades(2, 5)), max_size=4), st.floats(1e-3, 1), st.booleans())
def test_no_crossing_comes_before_the_first(terms, margin, hums):
    hum, omega = 0.05j * hums, 100 * math.pi

    def curve(times):
        decays = sum(amplitude * np.expm1(-rate * times) for amplitude, rate in terms)
        return margin + decays - hum.imag * np.sin(omega * times)

    time, crosses = first_crossing(margin, terms, hum, omega, math.inf)
    assert curve(np.geomspace(1e-9, 1 - 1e-6, 2000) * min(time, 1.0)).min() > 0
    if crosses:
        assert curve(time) == pytest.approx(0, abs=1e-9)


def test_a_crossing_is_found_behind_large_terms_that_cancel():
    terms = [(1e3, 1e5), (-1e3, 1e5), (2e-6, 10.0)]
    assert first_crossing(1e-6, terms, 0j, 0.0, math.inf) == (pytest.approx(math.log(2) / 10), True)


def test_watches_hold_while_more_signals_come_and_go_than_are_remembered():
    world, source = rc()
    heard = crossings(world, OUT, 0.5)
    source.drive("V", 1, 1.0)
    for gain in range(2, 2 * MOST_SPANS):
        world.unwatch(world.watch(voltage("out", gain=gain), 0.0, heard.append))
        world.advance(1e-5)
    assert heard == [(pytest.approx(1e-3 * math.log(2), rel=1e-4), True)]
