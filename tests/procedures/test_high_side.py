from dataclasses import replace

import pytest
from benches import beyond, error_share, rig

from benchtest.measure.thermistor import Thermistor
from benchtest.parts import load_part
from benchtest.records import Verdict
from benchtest.sim.population import typical

AC, AK = load_part("S-821BAAC-H8T7S"), load_part("S-821BAAK-H8T7S")
CHARGER, ACTIVE_LOW, NTC_100K, NTC_470K = (load_part(f"EXAMPLE-S-821BA-{n}") for n in (1, 2, 3, 4))


def by_name(value):
    return getattr(value, "name", None)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("part", "symbols"),
    [
        (load_part("S-821BAAL-H8T7S", "-40..85C"), {"VCU", "VDIOV1", "VSHORT", "VRIOV", "VSHORT2", "IPDN"}),
        (CHARGER, {"VDIOV2", "VDRIOV", "V0CHA"}),
        (NTC_470K, {"TREL", "TTDET"}),
    ],
    ids=by_name,
)
def test_a_value_a_quarter_window_outside_is_still_measured(part, symbols):
    cases = [(limit, dut) for limit, dut in beyond(part, 0.25) if limit.symbol in symbols]
    assert {limit.symbol for limit, _ in cases} == symbols
    with rig(part) as bench:
        for limit, dut in cases:
            _, results = bench.test(dut, only=[limit.symbol])
            assert results[limit.symbol].verdict == Verdict.FAIL
            assert error_share(limit, results[limit.symbol], dut) < 0.05, dut.serial


@pytest.mark.slow
@pytest.mark.parametrize(
    ("symbol", "value", "words"),
    [
        ("VCU", 4.7, "Above 4.614 V"),
        ("VDIOV1", -0.009, "Below -7 mV"),
        ("VDIOV1", -0.003, "Above -4.6 mV"),
        ("VRIOV", 1.2, "Above 843.2 mV"),
    ],
)
def test_further_out_is_a_fail_that_says_which_way_and_how_far(symbol, value, words):
    with rig(AC) as bench:
        _, results = bench.test(typical(AC, **{symbol: value}), only=[symbol])
    assert (results[symbol].verdict, results[symbol].value) == (Verdict.FAIL, None)
    assert results[symbol].note.startswith(words)


@pytest.mark.slow
@pytest.mark.parametrize(("part", "stuck"), [(AK, ("high", "low")), (CHARGER, ("low",))], ids=by_name)
def test_a_faulty_device_fails_into_a_telling_bin_unharmed(part, stuck):
    faults = dict.fromkeys(("empty_socket", "open_vm", "vdd_short"), "contact")
    faults |= {f"{pin}_stuck_{level}": "output" for pin in ("co", "do") for level in stuck}
    with rig(part) as bench:
        for fault, bin_key in faults.items():
            attempt, _ = bench.test(replace(typical(part), fault=fault))
            assert (attempt.verdict, attempt.bin) == (Verdict.FAIL, part.bins[bin_key]), fault


@pytest.mark.slow
@pytest.mark.parametrize("part", [ACTIVE_LOW, NTC_100K], ids=by_name)
def test_each_item_finds_its_own_start_state(part):
    dut = typical(part)
    with rig(part) as bench:
        contact, *items = bench.plan.items
        _, results = bench.run(replace(bench.plan, items=(contact, *reversed(items))), dut)
    assert max(error_share(part.limits[s], result, dut) for s, result in results.items()) < 0.05


def test_a_part_with_one_test_and_larger_thresholds_is_measured():
    vshort = replace(AC.limits["VSHORT"], min=-0.104, typ=-0.1, max=-0.096)
    part = replace(AC, limits={"VSHORT": vshort}, assumed={**AC.limits, "VSHORT": vshort})
    dut = typical(part, VSHORT=-0.1025)
    with rig(part) as bench:
        attempt, results = bench.test(dut)
    assert attempt.verdict == Verdict.PASS
    assert error_share(vshort, results["VSHORT"], dut) < 0.05


def test_the_decade_follows_the_datasheets_equation():
    with rig(NTC_100K) as bench:
        r2 = Thermistor(bench.bench)
        r2.set(75.0)
        ohms = 1 / sum(1 / (1e3 * int(name.split()[1])) for name in bench.bench.relays)
    assert ohms == pytest.approx(12_910, rel=1e-3)  # 100 kohm x exp(4250 x (1 / 348.15 - 1 / 298.15))
