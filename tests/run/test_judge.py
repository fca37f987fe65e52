import math

from hypothesis import given, settings
from hypothesis import strategies as st

from benchtest.parts import load_part
from benchtest.records import Result, Verdict
from benchtest.run.judge import judge_device, judge_value

PART = load_part("CM1006-B")
JUDGED = [symbol for symbol, limit in PART.limits.items() if limit.judged]
GOOD = {symbol: Result(symbol, Verdict.PASS, PART.limits[symbol].max) for symbol in JUDGED}


def test_values_on_the_limits_pass():
    assert judge_device(PART, list(GOOD.values())) == Verdict.PASS
    voc = PART.limits["VOC"]
    verdicts = [judge_value(voc, value) for value in (4.2549, 4.255, 4.305, 4.3051)]
    assert verdicts == [Verdict.FAIL, Verdict.PASS, Verdict.PASS, Verdict.FAIL]
    assert judge_value(PART.limits["VDIOV"], 9.0) == Verdict.INFO


def test_no_pass_with_a_test_missing():
    for symbol in JUDGED:
        rest = [result for result in GOOD.values() if result.symbol != symbol]
        assert judge_device(PART, rest) == Verdict.ERROR
        assert judge_device(PART, rest, left_out=[symbol]) == Verdict.PARTIAL
    assert judge_device(PART, []) == Verdict.ERROR


@settings(derandomize=True)
@given(
    st.sampled_from(JUDGED), st.sampled_from([None, math.nan, math.inf, -math.inf]), st.sampled_from(Verdict)
)
def test_no_pass_without_a_finite_value_whatever_the_result_claims(symbol, value, claimed):
    assert (
        judge_device(PART, list((GOOD | {symbol: Result(symbol, claimed, value)}).values())) != Verdict.PASS
    )
    assert value is None or judge_value(PART.limits[symbol], value) == Verdict.ERROR


def test_fail_outranks_error():
    results = [Result("VOC", Verdict.ERROR), Result("VOD", Verdict.FAIL, 9.0)]
    assert judge_device(PART, results) == Verdict.FAIL


def test_a_claimed_pass_is_judged_again_by_the_guard_band():
    part = PART.with_guard_band(1.0)
    good = {
        symbol: Result(symbol, Verdict.PASS, limit.max - limit.window / 2, limit.window / 10)
        for symbol, limit in part.limits.items()
        if limit.judged
    }
    assert judge_device(part, list(good.values())) == Verdict.PASS
    for value, uncertainty in ((4.304, 0.002), (4.28, None), (4.28, math.nan), (4.28, 0.03)):
        claimed = Result("VOC", Verdict.PASS, value, uncertainty)
        assert judge_device(part, list((good | {"VOC": claimed}).values())) == Verdict.ERROR
