"""The command line. Each command imports what it needs when it runs, so that --help stays quick."""

from typing import Annotated

import typer

from benchtest import __version__
from benchtest.cli.backup import backup
from benchtest.cli.capability import capability
from benchtest.cli.correlate import correlate
from benchtest.cli.debug import debug
from benchtest.cli.demo import demo
from benchtest.cli.gauge import gauge
from benchtest.cli.gauge_study import gauge_study
from benchtest.cli.history import history
from benchtest.cli.init import init
from benchtest.cli.limits import limits
from benchtest.cli.lots import lots
from benchtest.cli.operate import operate
from benchtest.cli.panel import panel
from benchtest.cli.rejudge import rejudge
from benchtest.cli.report import report
from benchtest.cli.review import review
from benchtest.cli.run import run
from benchtest.cli.sample_plan import sample_plan
from benchtest.cli.shared.help import by_heading
from benchtest.cli.sign import sign
from benchtest.cli.sim import sim
from benchtest.cli.start import narrowed, tune_process
from benchtest.cli.station import station
from benchtest.cli.sweep import sweep
from benchtest.cli.sync import sync
from benchtest.cli.trend import trend
from benchtest.cli.verify import verify
from benchtest.process.status import exit_status

app = by_heading(
    {
        "To begin": (demo, init),
        "Operators": (operate, panel),
        "Test engineers": (run, debug, sweep, limits, station, correlate, gauge_study),
        "Quality engineers": (
            review,
            report,
            sign,
            lots,
            history,
            trend,
            rejudge,
            sample_plan,
            capability,
            gauge,
        ),
        "CI and scheduled jobs": (sim, verify, backup, sync),
    },
    add_completion=False,
    pretty_exceptions_enable=False,
)


def _show_version(asked: bool) -> None:
    if asked:
        print(__version__)
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Production test of lithium-cell protection ICs on bench instruments."""


def main() -> None:
    tune_process()
    with exit_status():
        narrowed(app)(prog_name="benchtest")
