"""The station check. `check_bench` takes an open bench; `Check` opens one itself."""

from benchtest.run.check.bench import check_bench
from benchtest.run.check.finding import Finding, Status
from benchtest.run.check.station import Check

__all__ = ["Check", "Finding", "Status", "check_bench"]
