"""`station try-driver`, on the worked example and on each way of getting it wrong."""

import pytest
from own_drivers import (
    LIMIT,
    NO_IS_ON,
    NO_LIMIT,
    OFF,
    READ,
    SET,
    bench,
    flags,
    line_of,
    live,
)

from benchtest.bench.station import load_station
from benchtest.commission import Status
from benchtest.commission.driver_trial import connections_for, try_driver
from benchtest.errors import LinkError, Stopped
from benchtest.sim.network import voltage

STALE = """last, self.last = getattr(self, "last", reading), reading
        return last["voltage"], last["current"]"""
WRONG = {
    "off that leaves it on": ((OFF, "self.smu.id", *NO_IS_ON), "off: After off, the output reads 1.2"),
    "off that is_on finds out": ((OFF, "self.smu.id"), "still on after off()"),
    "on that does nothing": (("self.smu.enable_source()", "pass"), "still off after on()"),
    "set that switches on": ((SET, f"{SET}; volts and self.on()"), "setting a level switches the output on"),
    "mV sent for V": ((SET, f"{SET} * 1000"), "Set to 1.2345 mV, it reads 1.2"),
    "V sent for mV": ((SET, f"{SET} / 1000"), "A unit or a sign is wrong"),
    "mV read for V": ((READ, READ.replace('"],', '"] * 1000,')), "Set to"),
    "no sign": ((SET, "self.smu.source_voltage = abs(volts)"), "Set to -234.57 mV"),
    "swapped": ((READ, 'return reading["current"], reading["voltage"]'), "volts come before amps"),
    "stale": ((READ, STALE), "stale"),
    "echo": ((SET, "self.level = " + SET, READ, "return self.level, 0.0"), "equals its level"),
    "current reversed": ((READ, READ.replace(", r", ", -r")), "out of HI must be positive"),
    "no limit": (NO_LIMIT, "neither is set"),
    "overstated": (("2e-4, 2.4e-3, resolution=500e-6", "0, 1e-9", "1.5e-4, 1.5e-3", "0, 1e-9"), "overstated"),
    "slow": ((SET, f"{SET}; self.clock.sleep(1)"), "a level takes 1 s"),
}


def test_the_example_passes_its_trial_which_says_what_it_cannot_prove(cli):
    ran = cli("station try-driver default smu2")
    assert ran.status == 0, ran
    assert "My 2400" in ran.out and "cannot prove" in ran.out and "--resistor" in ran.out


def test_a_resistor_proves_the_sign_and_the_limit():
    connections = bench(10e3)
    found = {each.subject: each.status for each in try_driver(connections, "smu2", 10e3)}
    assert found["sign of the current"] == found["limit"] == Status.OK
    assert Status.FLAGGED not in found.values() and not live(connections)


@pytest.mark.parametrize("slip", WRONG)
@pytest.mark.sweep
def test_the_trial_flags_a_wrong_driver_and_leaves_no_level(own, slip):
    changes, text = WRONG[slip]
    own(*changes)
    connections = bench()
    assert text in flags(connections)
    assert not live(connections)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "text"),
    [((LIMIT, f"{LIMIT} * 10"), "Mend the limit"), ((READ, f"{READ} / 1000"), "is due")],
)
def test_a_resistor_shows_what_an_open_circuit_cannot(own, changes, text):
    own(*changes)
    assert flags(bench()) == ""
    assert text in flags(bench(10e3), 10e3)


def test_a_reading_that_switches_the_output_on_needs_is_on(own):
    measure = "self.smu.measure_all()", '{"voltage": self.smu.voltage, "current": self.smu.current}'
    own(*measure)
    assert flags(bench()) == ""
    own(*measure, *NO_IS_ON)
    connections = bench()
    assert "add an is_on()" in flags(connections)
    assert not live(connections)


def test_a_link_that_breaks_is_opened_again_to_switch_off(own):
    own(SET, f"{SET}; volts > 3 and self.adapter.close()")
    connections = bench()
    with pytest.raises(LinkError):
        flags(connections)
    assert not live(connections)


def test_an_off_that_sends_nothing_fails_the_trial(own, cli):
    own(OFF, "pass")
    ran = cli("station try-driver default smu2")
    assert ran.status != 0 and f"mine.py, line {line_of('def off')}) sent nothing" in ran.out + ran.err


@pytest.mark.parametrize("ohms", [1.0, 1e3, 1e6])
def test_a_load_is_found_at_a_harmless_level(ohms):
    connections, passed = bench(ohms), []
    connections.sim.world.watch(voltage("smu2.a.hi", "smu2.a.lo"), 0.3, passed.append)
    assert "nothing connected" in flags(connections)
    assert not passed and not live(connections)


def test_a_forgotten_device_is_found_unharmed():
    connections = bench(name="smu1")
    connections.sim.socket.insert(connections.sim.population.dut("A1"))
    assert "nothing connected" in flags(connections, name="smu1")
    assert connections.sim.damage == []


@pytest.mark.parametrize("after", [3, 9, 18])
def test_a_stop_leaves_the_output_off(after):
    connections, asked = bench(), iter([False] * after + [True])
    with pytest.raises(Stopped):
        list(try_driver(connections, "smu2", should_stop=asked.__next__))
    assert not any(each.forces for each in connections.sim.world.sources if each.name == "smu2.a")


@pytest.mark.parametrize(
    "which",
    ["sim smu1", "sim-keysight smu2", "sim-basic smu1", "sim-basic smu2", "sim-basic scope", "sim matrix"],
)
@pytest.mark.sweep
def test_bundled_drivers_pass(cli, which):
    assert cli(f"station try-driver {which}").status == 0


@pytest.mark.slow
def test_exit_statuses(cli, own):
    for bad in ("smu9", "smu2 --resistor 1ohm", "smu2 --resistor much", "scope --resistor 10kohm"):
        assert cli(f"station try-driver default {bad}").status == 2
    own(*NO_LIMIT)
    assert cli("station try-driver default smu2").status == 1
    own("MODEL 2400", "MODEL 2410")
    ran = cli("station try-driver default smu2")
    assert (ran.status, "expected a My 2400" in ran.err) == (3, True)


@pytest.mark.parametrize(("name", "site"), [("scope", 1), ("site3.scope", 3)])
def test_an_instrument_of_one_site_is_tried(name, site):
    station = load_station("sim-quad")
    assert not flags(connections_for(station, name), name=name)
    real = connections_for(station.model_copy(update={"visa_library": "@py"}), name)  # it is never opened
    assert real.station.every_instrument == {"scope": station.at(site).instruments["scope"]}
