"""Instruments that are slow or left prompting, and how long a dead one is waited for."""

import pytest

from benchtest import BUNDLED
from benchtest.bench.served import write_station
from benchtest.bench.station import load_station
from benchtest.errors import InputError, LinkError, StationError
from benchtest.records import Verdict
from benchtest.testing import open_rig

PART = "CM1003-S01AA"


def station_with(tmp_path, timeout):
    text = (BUNDLED / "stations/sim.toml").read_text(encoding="utf-8")
    path = tmp_path / "slow.toml"
    path.write_text(text.replace('"Keithley 2602B"', f'"Keithley 2602B", timeout = {timeout}'), "utf-8")
    return path


@pytest.mark.parametrize(
    ("station", "simulation"),
    [
        ("sim", {"scope_first_reply": 10, "reset_seconds": 4, "smu_left_prompting": 1}),
        ("sim-keysight", {"scope_first_reply": 10, "reset_seconds": 4}),
        ("sim-keysight", {"opc_zero_seconds": 4}),
    ],
)
@pytest.mark.sweep
def test_a_slow_or_prompting_bench_starts_and_recovers(station, simulation):
    with open_rig(PART, station=station, simulation=simulation) as rig:
        rig.inject("no_reply", "smu1")
        device = rig.test()
        assert device.verdict == Verdict.PASS
        for symbol, result in device.results.items():
            if symbol in device.true and result.uncertainty:
                assert result.value == pytest.approx(device.true[symbol], abs=2 * result.uncertainty)


def test_prompts_are_switched_off_at_the_first_try():
    with open_rig(PART) as rig:
        twin = rig.sim.twins["smu1"]
        twin.handle("nonsense")
        twin.reply_modes.update(prompts=1, showerrors=1)
        assert "2602B" in rig.bench.instrument("smu1").initialise()
        assert twin.handle("print(localnode.prompts+localnode.showerrors==0)") == b"true\n"
        twin.errors.clear()


def test_a_reset_that_never_ends_is_given_up():
    simulation = {"opc_zero_seconds": 1e6}
    with (
        pytest.raises(StationError, match="had not ended its reset"),
        open_rig(PART, station="sim-keysight", simulation=simulation),
    ):
        pass


def test_a_slow_smu_needs_its_own_timeout(tmp_path):
    simulation = {"smu_first_reply": 5}
    with pytest.raises(LinkError, match=r"raise its timeout.*5030"), open_rig(PART, simulation=simulation):
        pass
    with open_rig(PART, station=station_with(tmp_path, '"6 s"'), simulation=simulation) as rig:
        assert rig.test().verdict == Verdict.PASS


def test_a_served_bench_keeps_the_timeout(tmp_path):
    station = load_station(station_with(tmp_path, '"6 s"'))
    addresses = {name: entry.address for name, entry in station.instruments.items()}
    write_station(tmp_path / "served.toml", station, addresses, [])
    assert load_station(tmp_path / "served.toml").instruments["smu1"].timeout == 6


@pytest.mark.parametrize("timeout", ["0", '"3000"', '"3 V"', "nan", "true"])
def test_a_bad_timeout_is_named(tmp_path, timeout):
    with pytest.raises(InputError, match=r"slow\.toml.*smu1\.timeout"):
        load_station(station_with(tmp_path, timeout))


@pytest.mark.parametrize(
    ("dead", "each_try"), [(["scope"], 15), (["smu2"], 3), (["matrix"], 3), (["smu2", "scope"], 6)]
)
def test_only_a_bench_whose_sources_are_safe_waits_long(dead, each_try):
    with open_rig(PART) as rig:
        for name in dead:
            rig.inject("dead", name)
        began = rig.sim.world.now
        with pytest.raises(LinkError):
            rig.bench.recover()
        assert rig.sim.world.now - began == pytest.approx(3 * each_try + 4, abs=2.5)
        rig.sim.faults.mend()
        rig.bench.recover()


def test_patience_ends_with_the_reply():
    with open_rig(PART) as rig:
        rig.inject("dead", "scope")
        began = rig.sim.world.now
        with pytest.raises(LinkError):
            rig.bench.scope.identify()
        assert rig.sim.world.now - began == pytest.approx(3)
