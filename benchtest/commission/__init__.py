"""The station check. `check_bench` takes an open bench; `Check` opens one itself."""

from benchtest.commission.bench import check_bench
from benchtest.commission.finding import Finding, Status
from benchtest.commission.station import Check

__all__ = ["Check", "Finding", "Status", "check_bench"]
