from dataclasses import replace

import pytest
from benches import beyond, error_share, rig
from pymeasure.experiment import Procedure, Results, Worker
from sweeps import first_quick

from benchtest.measure.tester import Tester
from benchtest.parts import load_part
from benchtest.procedures.low_side import VOC
from benchtest.records import Verdict
from benchtest.sim.population import typical

S01AA = load_part("CM1003-S01AA")


@pytest.mark.parametrize("name", ["CM1006-B", "CM1003-S01AA", "CM1003-S25BB"])
@pytest.mark.slow
def test_a_value_a_quarter_window_outside_is_still_measured_in_a_full_run(name):
    part = load_part(name)
    with rig(part) as bench:
        for limit, dut in beyond(part, 0.25):
            if limit.unit == "V" or limit.symbol == "TEC":
                attempt, results = bench.test(dut)
                assert attempt.verdict == Verdict.FAIL
                assert error_share(limit, results[limit.symbol], dut) < 0.05, dut.serial


@pytest.mark.slow
@pytest.mark.parametrize(
    ("symbol", "value", "words"),
    [
        ("VOC", 4.6, "Above 4.465 V"),
        ("VOC", 4.3, "Below 4.385 V"),
        ("VOD", 2.2, "Below 2.42 V"),
        ("VCHA", -0.1, "Above -176 mV"),
        ("VSHORT", 0.9, "Above 596 mV"),
        ("TOC", 5.0, "Above 1.56 s"),
        ("RVMS", 1e12, "Above"),
    ],
)
@pytest.mark.parametrize("whole", [False, True])
def test_further_out_is_a_fail_that_says_which_way_and_how_far(symbol, value, words, whole):
    with rig(S01AA) as bench:
        _, results = bench.test(typical(S01AA, **{symbol: value}), only=None if whole else [symbol])
    assert (results[symbol].verdict, results[symbol].value) == (Verdict.FAIL, None)
    assert results[symbol].note.startswith(words)


@pytest.mark.parametrize("name", first_quick(["CM1003-S01AA", "CM1003-S02BD", "EXAMPLE-CM1003-S-1"]))
@pytest.mark.parametrize(
    ("fault", "bin_key"),
    [
        ("empty_socket", "contact"),
        ("open_vm", "contact"),
        ("vdd_short", "contact"),
        ("co_stuck_high", "output"),
        ("co_stuck_low", "output"),
        ("do_stuck_high", "output"),
        ("do_stuck_low", "output"),
    ],
)
def test_a_faulty_device_fails_into_a_telling_bin_unharmed(name, fault, bin_key):
    part = load_part(name)
    with rig(part) as bench:
        attempt, _ = bench.test(replace(typical(part), fault=fault))
    assert (attempt.verdict, attempt.bin) == (Verdict.FAIL, part.bins[bin_key])


def test_a_procedure_runs_under_pymeasures_worker(tmp_path):
    with rig(S01AA) as bench, bench.holding(typical(S01AA, VOC=4.4321)):
        results = Results(VOC(Tester(bench.bench)), str(tmp_path / "voc.csv"))
        worker = Worker(results)
        worker.start()
        worker.join(timeout=60)
        assert results.procedure.status == Procedure.FINISHED
        assert all(source.setting is None for source in bench.bench.sources.values())
    assert list(results.data["Symbol"]) == ["VOC"]
    assert results.data["Value"][0] == pytest.approx(4.4321, abs=0.0025)
