"""Reports, built from the store alone. One file a format."""

from benchtest.reports.output import safe_name, write_report
from benchtest.reports.summary import Summary, summarise

__all__ = ["Summary", "safe_name", "summarise", "write_report"]
