import math
from dataclasses import replace
from random import Random

import pytest
from benches import beyond, error_share, rig

from benchtest.errors import InputError, Stopped
from benchtest.instruments.keithley import series2600_specs
from benchtest.measure.tester import Tester
from benchtest.parts import load_part
from benchtest.records import Verdict
from benchtest.sim.population import typical

CM1127, CM1103 = load_part("CM1127-CCS"), load_part("CM1103-WC")
both = pytest.mark.parametrize("part", [CM1127, CM1103], ids=lambda part: part.name)


def assert_true(part, results, dut, symbols):
    errors = {symbol: error_share(part.limits[symbol], results[symbol], dut) for symbol in symbols}
    assert max(errors.values()) < 0.05, (dut.serial, errors)


@pytest.mark.slow
@both
def test_a_value_a_quarter_window_outside_is_still_measured(part):
    slice_ = {"IDI", "ISHORT", "ICI", "TDI", "TSHORT", "VRIOV", "IPDN", "RSSON", "TECR", "V0CH"}
    with rig(part) as bench:
        for limit, dut in beyond(part, 0.25):
            if limit.symbol in slice_:
                attempt, results = bench.test(dut, only=[limit.symbol])
                assert attempt.bin == limit.bin
                assert_true(part, results, dut, [limit.symbol])


@pytest.mark.slow
@pytest.mark.parametrize("symbol", [f"{name}{n}" for name in ("IEC", "ICHA") for n in "123"])
def test_a_trip_current_just_beyond_either_limit_fails(symbol):
    limit, centre = CM1103.limits[symbol], typical(CM1103).values
    with rig(CM1103) as bench:
        for amps in (limit.min - 0.03 * limit.window, limit.max + 0.03 * limit.window):
            dut = typical(CM1103, RSSON=centre["RSSON"] * centre[symbol] / amps)
            assert dut.values[symbol] == pytest.approx(amps)
            attempt, results = bench.test(dut, only=[symbol])
            assert (results[symbol].verdict, attempt.bin) == (Verdict.FAIL, limit.bin)
            assert_true(CM1103, results, dut, [symbol])


@pytest.mark.slow
def test_tdi_is_timed_in_the_gap_between_this_devices_two_thresholds():
    with rig(CM1127) as bench:
        for idi, ishort in ((2.48, 2.6), (2.3, 2.41)):
            dut = typical(CM1127, IDI=idi, ISHORT=ishort)
            assert_true(CM1127, bench.test(dut, only=["TDI"])[1], dut, ["TDI"])
        hidden = bench.test(typical(CM1127, ISHORT=1.8), only=["TDI"])[1]["TDI"]
    assert (hidden.verdict, hidden.value) == (Verdict.FAIL, None)
    assert "a faster detector trips first" in hidden.note


@pytest.mark.slow
@pytest.mark.parametrize(
    ("part", "symbol", "value", "words"),
    [
        (CM1127, "IDI", 3.5, "Above 2.8 A"),
        (CM1127, "ICI", 0.3, "Below 560 mA"),
        (CM1127, "ISHORT", 9.0, "Above 6.56 A"),
        (CM1103, "RSSON", 5.0, "Above 500 mohm"),
    ],
)
def test_further_out_is_a_fail_that_says_which_way_and_how_far(part, symbol, value, words):
    with rig(part) as bench:
        result = bench.test(typical(part, **{symbol: value}), only=[symbol])[1][symbol]
    assert (result.verdict, result.value) == (Verdict.FAIL, None)
    assert result.note.replace("Ω", "ohm").startswith(words)


@pytest.mark.slow
@both
def test_every_item_starts_from_wherever_another_ended(part):
    dut = typical(part)
    with rig(part) as bench, bench.holding(dut):
        tester = Tester(bench.bench)
        items = [item(tester) for item in bench.plan.items[1:]]
        for item in Random(1).sample(items, len(items)):
            item.startup()
            began = bench.bench.clock.now()
            item.startup()
            assert bench.bench.clock.now() - began < 0.25, item.symbol
            item.execute()
    assert_true(part, tester.known, dut, [item.symbol for item in items])


@both
def test_a_device_that_starts_with_discharge_off_is_woken(part):
    with rig(part) as bench:
        for serial in map(str, range(100)):
            with bench.holding(dut := typical(part, serial)):
                if bench.sim.socket.device.traits.starts_off:
                    break
        else:
            pytest.fail("No such device among a hundred.")
        assert_true(part, bench.test(dut, only=["RSSON"])[1], dut, ["RSSON"])


@pytest.mark.slow
@pytest.mark.parametrize("part", [CM1127, CM1103], ids=lambda part: part.name)
@pytest.mark.parametrize(
    ("fault", "bin_key"),
    [
        *((fault, "contact") for fault in ("empty_socket", "open_vm", "vdd_short")),
        *((f"{fet}_stuck_{level}", "output") for fet in ("co", "do") for level in ("high", "low")),
    ],
)
def test_a_faulty_device_fails_into_a_telling_bin_unharmed(part, fault, bin_key):
    with rig(part) as bench:
        attempt, _ = bench.test(replace(typical(part), fault=fault))
    assert (attempt.verdict, attempt.bin) == (Verdict.FAIL, part.bins[bin_key])


@pytest.mark.slow
@pytest.mark.parametrize("scale", [0.1, 1.6])
def test_steps_follow_the_limits_of_a_compatible_part_with_fewer_tests(scale):
    limits = dict(CM1127.limits)
    for symbol in ("IDI", "ISHORT", "ICI"):
        row = limits[symbol]
        limits[symbol] = replace(row, min=row.min * scale, typ=row.typ * scale, max=row.max * scale)
    tested = {symbol: limits.pop(symbol) for symbol in ("ICI", "TDI", "TSHORT", "RVMS")}
    part = replace(CM1127, limits=tested, assumed=limits)
    with rig(part) as bench:
        attempt, results = bench.test(dut := typical(part))
    assert attempt.verdict == Verdict.PASS
    assert_true(part, results, dut, tested)


def test_a_safe_area_like_the_b2902bs_reaches_every_limit(monkeypatch):
    regions = ((3.03, 6.0, math.inf, 1.0), (10.0, 6.0, 1e-3, 0.01))
    monkeypatch.setattr(series2600_specs, "_REGIONS", regions)
    part, symbols = load_part("CM1127-CCS", "-20..60C"), ["IDI", "ICI", "TDI", "TCI", "TSHORT"]
    dut = typical(part, IDI=3.2, ICI=3.8, ISHORT=5.6, TSHORT=700e-6)
    with rig(part) as bench:
        assert_true(part, bench.test(dut, only=symbols)[1], dut, symbols)


@pytest.mark.slow
def test_a_weak_station_says_what_it_cannot_reach_before_the_first_device(monkeypatch):
    monkeypatch.setattr(series2600_specs, "_REGIONS", ((1.3, 40.0, math.inf, 1.0),))
    with rig(CM1127) as bench:
        began = bench.bench.clock.now()
        with pytest.raises(InputError, match=r"TCI of CM1127-CCS needs 2\.99 A for 15\.6 ms.*holds 2\.6 A"):
            bench.test(typical(CM1127))
        assert bench.bench.clock.now() == began
        assert bench.test(typical(CM1127, IDI=2.7), only=["IDI"])[1]["IDI"].note.startswith("Above 2.6 A")


def test_overheat_runs_on_request_and_leaves_the_socket_cool():
    dut = typical(CM1127, **{"TSHD+": 131.3, "TSHD-": 96.4})
    with rig(CM1127) as bench:
        assert all(item.symbol not in ("TSHD+", "TSHD-") for item in bench.plan.items)
        _, results = bench.test(dut, only=["TSHD+", "TSHD-"])
        assert_true(CM1127, results, dut, ["TSHD+", "TSHD-"])
        assert bench.bench.chamber.temperature() < 40

        stop_at = bench.bench.clock.now() + 100
        bench.bench.should_stop = lambda: bench.bench.clock.now() > stop_at
        with pytest.raises(Stopped):
            bench.test(dut, only=["TSHD+"])
        assert bench.bench.chamber.temperature() < 40
