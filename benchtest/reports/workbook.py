"""The Excel lot report: its sheets, in order."""

from pathlib import Path

from benchtest.reports import device_sheets, run_sheets
from benchtest.reports.by_site import write_sites
from benchtest.reports.charts import write_charts
from benchtest.reports.drawing import ChartData
from benchtest.reports.evidence import Evidence
from benchtest.reports.front_page import write_front_page
from benchtest.reports.language import language
from benchtest.reports.overview import Overview
from benchtest.reports.sheets import new_workbook
from benchtest.reports.statistics import write_outliers, write_statistics
from benchtest.store import StoredLot


def write_workbook(stored: StoredLot, path: Path, lang: str = "en") -> None:
    say = language(lang)
    view, evidence = Overview(stored, say), Evidence(stored, say)
    with new_workbook(path, stored.lot, say) as book:
        data = ChartData(book)
        write_front_page(book, view, data)
        write_statistics(book, view.tests, say)
        if view.sites:
            write_sites(book, view.sites, say)
        write_charts(book, view.tests, data, say)
        write_outliers(book, view.tests, say)
        device_sheets.write_devices(book, stored, say)
        device_sheets.write_retests(book, stored, say)
        device_sheets.write_failures(book, stored, evidence, say)
        evidence.write(book, data)
        run_sheets.write_limits(book, stored, say)
        run_sheets.write_time(book, stored, view.summary, say)
        run_sheets.write_silicon(book, stored, say)
        run_sheets.write_corrections(book, stored, say)
        run_sheets.write_runs(book, stored, say)
        run_sheets.write_files(book, stored, say)
        data.write()
