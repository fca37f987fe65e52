"""One part of each family on the second vendor's bench, against the devices' hidden true values."""

import pytest
from benches import beyond, error_share, random_dut, rig
from sweeps import first_quick

from benchtest.parts import load_part
from benchtest.records import Verdict


@pytest.mark.parametrize(
    "name", first_quick(["CM1006-B", "CM1003-S01AA", "CM1103-WC", "CM1127-CCS", "S-821BAAC-H8T7S"])
)
def test_values_within_and_beyond_the_limits_are_within_5_percent_of_the_window(name):
    part = load_part(name)
    with rig(part, station="sim-keysight", seed=7) as bench:
        dut = random_dut(part, 0)
        _, results = bench.test(dut)
        errors = {s: error_share(limit, results[s], dut) for s, limit in part.limits.items() if limit.judged}
        assert max(errors.values()) < 0.05, errors
        for limit, dut in list(beyond(part, 0.25))[::5]:
            _, results = bench.test(dut, only=[limit.symbol])
            assert results[limit.symbol].verdict == Verdict.FAIL, dut.serial
            assert error_share(limit, results[limit.symbol], dut) < 0.05, dut.serial
