from lots import CONTACT, ERROR, GOOD, PARTIAL, VOLTAGE, make_attempt, make_lot, store_lot

from benchtest.records import Result, Verdict
from benchtest.reports import summarise


def test_a_device_counts_once_by_its_last_attempt(tmp_path):
    summary = summarise(store_lot(tmp_path / "a.db"))
    assert (summary.devices, summary.retested) == (8, 1)
    assert summary.counts == {"PASS": 3, "FAIL": 3, "ERROR": 1, "PARTIAL": 1}
    assert summary.lot_yield == 3 / 6
    assert list(summary.bins.items()) == [(GOOD, 3), (PARTIAL, 1), (CONTACT, 1), (VOLTAGE, 2), (ERROR, 1)]
    assert list(summary.failures.items()) == [("VOC", 2), ("IOPE", 1), ("CONTACT", 1)]
    assert summary.mean_seconds == (7 * 4 + 13) / 8


def test_a_later_failure_outranks_an_earlier_pass(tmp_path):
    def attempts(run):
        return [make_attempt(run, "A"), make_attempt(run, "A", Result("VOC", Verdict.FAIL, 4.3), attempt=2)]

    assert summarise(store_lot(tmp_path / "a.db", attempts=attempts)).lot_yield == 0


def test_an_engineering_lot_has_no_yield(tmp_path):
    assert summarise(store_lot(tmp_path / "a.db", make_lot(engineering=True))).lot_yield is None


def test_an_empty_lot_has_no_yield_and_no_time(tmp_path):
    summary = summarise(store_lot(tmp_path / "a.db", attempts=lambda run: []))
    assert (summary.devices, summary.lot_yield, summary.mean_seconds) == (0, None, None)
