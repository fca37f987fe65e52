import numpy as np
import pandas as pd
import pytest
from lots import LIMITS

from benchtest.measure import measurement, search
from benchtest.quality import correlation
from benchtest.quality.correlation import compare, error_bound
from benchtest.records import REMEASURED

VOC = LIMITS[0]  # 4.255 V to 4.295 V, so 5 % is 2 mV and a step 1 mV


def pairs(*rows, note=""):
    """Rows of (fast, ramp). None is a failure without a value."""
    columns = {"serial": [str(n) for n in range(len(rows))], "note_fast": note}
    for side, method in enumerate(("fast", "ramp")):
        values = pd.Series([row[side] for row in rows], dtype=float)
        columns[f"value_{method}"], columns[f"uncertainty_{method}"] = values, 0.0006
        columns[f"verdict_{method}"] = np.where(values.between(VOC.min, VOC.max), "PASS", "FAIL")
    return pd.DataFrame(columns)


def apart(*millivolts):
    return [(4.275 + difference / 1e3, 4.275) for difference in millivolts]


def test_the_rule_knows_the_methods_as_they_are():
    assert (correlation.STEP, correlation.NEAR) == (1 / search.STEPS, measurement.NEAR)


@pytest.mark.parametrize(("count", "factor"), [(10, 3.379), (20, 2.752), (30, 2.549), (100, 2.233)])
def test_the_bound_is_the_tabled_two_sided_95_95_tolerance_factor(count, factor):
    assert error_bound(0, 1, count) == pytest.approx(factor, rel=0.005)


def test_bias_and_spread_are_shares_of_the_window():
    found = compare(VOC, pairs(*apart(0, 0.4, 0.8)))
    assert (found.bias, found.spread, found.worst) == pytest.approx((0.01, 0.01, 0.02))


@pytest.mark.parametrize("count", range(11))
def test_too_few_devices_never_qualify(count):
    assert compare(VOC, pairs(*apart(*[0] * count))).verdict == ("QUALIFIED" if count == 10 else "TOO FEW")


def test_the_slow_way_does_not_count_for_fast():
    assert compare(VOC, pairs(*apart(*[0] * 30), note=REMEASURED)).verdict == "TOO FEW"
    wrong = apart(*[1.5, -1.5] * 6)
    diluted = compare(VOC, pairs(*wrong, *[(4.2945, 4.2945), (4.3, 4.3)] * 100))
    assert (diluted.devices, diluted.slow, diluted.verdict) == (12, 200, "NOT QUALIFIED")


@pytest.mark.parametrize(
    ("odd", "conflict"),
    [((4.2948, 4.2952), False), ((4.2940, 4.2955), True), ((4.275, None), True), ((None, 4.275), True)],
)
def test_opposite_verdicts_beyond_the_uncertainty_disqualify(odd, conflict):
    found = compare(VOC, pairs(odd, *apart(*[0] * 30)))
    assert (found.verdict, found.conflicts) == (("NOT QUALIFIED", ("0",)) if conflict else ("QUALIFIED", ()))


def test_one_large_difference_disqualifies_among_many_small_ones():
    assert compare(VOC, pairs(*apart(3, *[0] * 300))).verdict == "NOT QUALIFIED"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("bias", "sigma", "count", "least", "most"),
    [(0, 0.4, 30, 0.95, 1), (0, 1.02, 10, 0, 0.05), (0, 1.02, 30, 0, 0.05), (1.5, 0.3, 30, 0, 0.05)],
)
def test_how_often_a_method_qualifies_against_a_stepped_reference(bias, sigma, count, least, most):
    """In mV. The last three methods miss the accuracy on 5 % of devices."""
    random, qualified = np.random.default_rng(1), []
    for _ in range(60):
        true = random.uniform(4265, 4285, count)
        rows = zip(
            (true + random.normal(bias, sigma, count)) / 1e3, (np.floor(true) + 0.5) / 1e3, strict=True
        )
        qualified.append(compare(VOC, pairs(*rows)).verdict == "QUALIFIED")
    assert least <= np.mean(qualified) <= most
