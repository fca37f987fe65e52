"""benchtest sweep"""

from __future__ import annotations

import math
import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from benchtest.cli.shared import options
from benchtest.cli.shared.groups import LotSetup
from benchtest.cli.shared.table import aligned, say_written
from benchtest.cli.start import defer_experiment
from benchtest.errors import InputError

if TYPE_CHECKING:
    from benchtest.bench.connections import Connections
    from benchtest.run.plan import Plan
    from benchtest.store import Store, StoredLot


def sweep(
    setup: LotSetup,
    lot: Annotated[str, Option(help="The lot's name. Naming it again goes on with it.")],
    over: Annotated[
        list[str],
        Option(metavar="NAME=V1,V2,...", help="temperature in degC or supply in V, and its points in order."),
    ],
    out: Annotated[Path, Option(metavar="FILE", help="The workbook to write, or a .csv, .stdf or .xml.")],
    sites: options.Sites = None,
    method: options.Method = None,
    operator: options.Operator = "",
    retest: Annotated[bool, Option("--retest", help="Measure again the points that ended in ERROR.")] = False,
    lang: options.Language = options.Lang.EN,
) -> None:
    """Characterise tests over temperature or supply, and chart them.

    Exit status: 0 none failed, 1 some did, 2 bad input, 3 the station failed, 130 stopped.
    """
    defer_experiment()

    from benchtest.cli.shared.session import listed_serials, warn_of_case
    from benchtest.parts import grades, load_part, user_folders
    from benchtest.records import severity
    from benchtest.reports.curves import standing
    from benchtest.reports.output import check_sweep_report, write_report
    from benchtest.run.lot import open_store
    from benchtest.run.names import numbered, other_cases
    from benchtest.run.sweep import read_over, sweep_plan
    from benchtest.store.queries import Selection, lot_names

    if len(over) > 1:
        raise InputError("--over is given twice. A sweep varies one thing, so use a lot for each.")
    name, points = read_over(over[0])
    check_sweep_report(out)
    plan = setup.lot_plan(lot, sites=options.sites(sites), method=method, operator=operator, engineering=True)
    folders = user_folders(setup.limits)
    parts = [load_part(setup.part, grade, folders) for grade in grades(setup.part, folders)]
    plan = sweep_plan(plan, parts, name, points)
    connections = setup.connections(plan)
    listed = listed_serials(connections, setup.count, setup.serials)
    if setup.count is not None:
        numbered(setup.count, ())  # a bad count is refused before a database is made
    with open_store(plan, connections, setup.db) as store:
        store.check(plan.lot)
        warn_of_case("lot", other_cases([plan.lot.name], lot_names(store, Selection())))
        begun = list(store.progress(plan.lot.name))
        serials = listed or begun if setup.count is None else numbered(setup.count, begun, listed)
        if not serials:
            raise InputError("Say which devices to measure, with --count or --serials.")
        if begun:
            plan = _going_on(plan, store.read(plan.lot.name), retest=retest)
        _measure(plan, connections, store, serials, setup.trace)
        stored = store.read(plan.lot.name)
    print("\n".join(_lines(stored)))
    say_written(write_report(stored, out, lang), out)
    raise typer.Exit(1 if any(map(severity, standing(stored)["verdict"])) else 0)


def _going_on(plan: Plan, stored: StoredLot, *, retest: bool) -> Plan:
    from benchtest.records import Verdict
    from benchtest.reports.curves import standing

    done = standing(stored)
    if retest:
        done = done[done["verdict"] != Verdict.ERROR.value]
    return replace(plan, measured=set(zip(done["serial"], done["point"], strict=True)))


def _measure(
    plan: Plan, connections: Connections, store: Store, serials: Sequence[str], trace: Path | None
) -> None:
    from benchtest.cli.shared.session import KEEP, open_session
    from benchtest.run.interrupted import interrupted

    tested = {*store.progress(plan.lot.name), *interrupted(store, plan.station, plan.lot.name)}
    due = sorted(filter(plan.points_due, serials), key=lambda serial: serial not in tested)
    total, every = sum(len(plan.points_due(serial)) for serial in due), len(serials) * len(plan.points)
    if total < every:
        print(f"{every - total} of {every} points are stored already.", file=sys.stderr)
    if not due:
        return
    with open_session(plan, connections, store, total, trace=trace, removal=KEEP) as (lot, prompts):
        # A handler loads whatever comes next, and a serial must not become another device's.
        again = [serial for serial in due if serial in tested and serial not in lot.condemned]
        if again and plan.station.has_handler and not plan.station.simulated:
            prompts.confirm(
                f"Put these devices first in the handler's input, in this order: {', '.join(again)}"
            )
        lot.test_each(due)


def _lines(stored: StoredLot) -> Iterator[str]:
    """The mean of each test at each point, and what is amiss."""
    from benchtest.cli.shared.text import lot_line
    from benchtest.records import Verdict
    from benchtest.reports.curves import curves, standing_results
    from benchtest.units import format_quantity

    sweep, found, results = stored.lot.sweep, curves(stored), standing_results(stored)
    assert sweep
    values = found[0].values
    yield lot_line(stored.lot)
    yield f"Devices:  {len(values.columns)}"
    rows = [["Mean at", *map(sweep.at, values.index), "Slope"]]
    for curve in found:
        unit = curve.limit.unit
        means = ("-" if math.isnan(mean) else format_quantity(mean, unit, 5) for mean in curve.means)
        rows.append([curve.limit.symbol, *means, curve.slope_text or "-"])
    yield from aligned(rows, right=range(1, len(rows[0])))
    for verdict in (Verdict.FAIL, Verdict.ERROR):
        bad = results[results["verdict"] == verdict.value]
        for symbol, own in bad.groupby("symbol"):
            for point in sorted(set(own["point"])):
                serials = ", ".join(own["serial"][own["point"] == point])
                yield f"{verdict + ':':10}{symbol} at {sweep.at(point)}: {serials}"
    if missing := sum(curve.missing for curve in found):
        yield f"Missing:  {missing} of {values.size * len(found)} values"
