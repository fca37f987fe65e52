import math
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchtest.decision import acceptance, decide, limits_in_words, rule_in_words
from benchtest.parts import Bin, Limit
from benchtest.records import Verdict

VOC = Limit("VOC", "V", 4.4, 4.425, 4.45, Bin(5, "Voltage"))
seeded = settings(derandomize=True, max_examples=150, deadline=None)

# Whole numbers and quarters are exact as floats, and often land right on an edge.
values, uncertainties = st.integers(-130, 130).map(float), st.integers(0, 40).map(float)
ratios = st.sampled_from([0.0, 0.25, 1.0, 1.5, 3.0])


@st.composite
def limits(draw):
    low, test_low, test_high, high = sorted(draw(st.sets(st.integers(-100, 100), min_size=4, max_size=4)))
    low, high = draw(st.sampled_from([(low, high), (low, None), (None, high)]))
    test_low, test_high = (draw(st.sampled_from([None, edge])) for edge in (test_low, test_high))
    return replace(
        VOC, min=low, typ=None, max=high, test_min=test_low, test_max=test_high, guard_band=draw(ratios)
    )


def within(value, low, high):
    return (low is None or low <= value) and (high is None or value <= high)


@seeded
@given(limits(), values, uncertainties)
def test_a_pass_has_its_whole_band_in_the_specification_and_is_in_the_test_limits(limit, value, uncertainty):
    w = limit.guard_band * uncertainty
    good = all(within(end, limit.min, limit.max) for end in (value - w, value + w))
    good &= within(value, limit.test_min, limit.test_max)
    verdict, note = decide(limit, value, uncertainty)
    assert acceptance(limit, uncertainty).hold(value) == good
    if verdict == Verdict.ERROR:
        assert limit.guard_band and note.startswith("Setup error")
    else:
        assert verdict == (Verdict.PASS if good else Verdict.FAIL)
        assert ("Within the specification" in note) == (not good and within(value, limit.min, limit.max))


@seeded
@given(limits(), values, uncertainties, ratios, uncertainties)
def test_more_band_or_uncertainty_never_makes_a_pass(limit, value, uncertainty, more_band, more):
    stricter = replace(limit, guard_band=limit.guard_band + more_band)
    if decide(stricter, value, uncertainty + more).verdict == Verdict.PASS:
        assert decide(limit, value, uncertainty).verdict == Verdict.PASS


@seeded
@given(limits(), values, st.sampled_from([None, math.nan, math.inf, -math.inf, -1.0]))
def test_an_unknown_uncertainty_never_passes_a_band_and_matters_only_there(limit, value, unknown):
    plain = decide(replace(limit, guard_band=0.0), value, 0.0).verdict
    expected = Verdict.ERROR if limit.guard_band and plain == Verdict.PASS else plain
    assert decide(limit, value, unknown).verdict == expected


@pytest.mark.parametrize(
    ("low", "high", "test_max", "value", "too_wide"),
    [(10, 20, None, 15, 5), (10, 20, 12, 12, 2), (None, 8, None, 0, 8), (-8, None, None, 0, 8)],
)
def test_a_band_that_leaves_nothing_is_a_setup_error(low, high, test_max, value, too_wide):
    limit = replace(VOC, min=low, max=high, test_max=test_max, guard_band=1.0)
    assert decide(limit, value, too_wide - 0.01).verdict == Verdict.PASS
    verdict, note = decide(limit, value, too_wide)
    assert verdict == Verdict.ERROR and "leaves no value of VOC" in note
    assert decide(limit, -99 if low else 99, too_wide).verdict == Verdict.FAIL


def test_a_typical_value_gets_no_verdict_from_a_band():
    assert decide(replace(VOC, min=None, max=None, guard_band=1.0), 9.0).verdict == Verdict.INFO


def test_words():
    limit = replace(VOC, test_max=4.44, guard_band=2.0)
    assert limits_in_words(VOC, 0.001) == "limits 4.4 V to 4.45 V"
    assert limits_in_words(limit, 0.001) == (
        "limits 4.4 V to 4.45 V, test limits at most 4.44 V, with the guard band 4.402 V to 4.44 V"
    )
    assert rule_in_words([VOC]).startswith("Simple acceptance") and "test limits" not in rule_in_words([VOC])
    assert "at least 2 x U inside the datasheet's limits and within the test limits" in rule_in_words([limit])
