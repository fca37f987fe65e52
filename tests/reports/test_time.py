import openpyxl
import pytest
from lots import make_attempt, store_lot

from benchtest.cli.shared.text import summary_lines
from benchtest.records import Result, Verdict
from benchtest.reports import summarise, write_report


@pytest.fixture
def stored(tmp_path):
    """Two devices of 4 s and 6 s. Every test but B's VOC takes 0.5 s."""

    def attempts(run):
        slow = Result("VOC", Verdict.PASS, 4.275, seconds=3.5)
        return [
            make_attempt(run, "A", seconds=99.0),
            make_attempt(run, "A", attempt=2),
            make_attempt(run, "B", slow, seconds=6.0),
        ]

    return store_lot(tmp_path / "a.db", attempts=attempts)


def test_the_terminal_names_the_slowest(stored):
    assert summary_lines(stored.lot, summarise(stored))[-2:] == [
        "Time:     5.0 s of bench time a device, 720 units an hour without handling",
        "Slowest:  VOC 2.00 s, contact and off 1.00 s, IOPE 0.50 s, RVMS 0.50 s",
    ]


def test_the_workbook_accounts_for_every_second(stored, tmp_path):
    write_report(stored, tmp_path / "a.xlsx")
    rows = {row[0]: row[2:] for row in openpyxl.load_workbook(tmp_path / "a.xlsx")["Time"].values}
    assert (rows["Device (s)"][0], rows["Units per hour"][0]) == (5, 720)
    assert (rows["VOC"], rows["Other"]) == ((2, 0.4, 3.5), (1, 0.2, 1.5))
    assert [rows[symbol][0] for symbol in ("VCHA", "IOPE", "TSHORT", "RVMS")] == [0.5] * 4
