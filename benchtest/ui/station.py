"""What a station script calls."""

import sys
from pathlib import Path

from benchtest.bench.connections import Connections
from benchtest.bench.station import load_station
from benchtest.errors import InputError, Stopped
from benchtest.parts import load_part, user_folders
from benchtest.reports import safe_name, write_report
from benchtest.run.plan import make_plan
from benchtest.store import DEFAULT_DB, Store
from benchtest.ui.batch import Prompts, run_batch
from benchtest.ui.status import exit_status
from benchtest.ui.stop import StopRequest


def _ask(what: str) -> str:
    while (answer := Prompts(StopRequest()).ask(f"{what}:")) == "":
        pass
    if answer is None:
        raise Stopped("The input ended.")
    return answer


def operate(
    station: str | Path | None = None,
    *,
    part: str | None = None,
    grade: str = "25C",
    temperature: float | None = None,
    guard_band: float | None = None,
    db: str | Path = DEFAULT_DB,
) -> None:
    """Ask for operator, part, lot and each serial, write the workbook beside the database, and exit."""
    with exit_status():
        bench, operator = load_station(station), _ask("Operator")
        plan = make_plan(
            load_part(part or _ask("Part"), grade, user_folders(None)),
            bench,
            _ask("Lot"),
            operator=operator,
            temperature=temperature,
            guard_band=guard_band,
        )
        all_good = run_batch(plan, Connections(bench, plan.part, temperature=plan.temperature), Path(db))
        with Store(Path(db)) as store:
            path = Path(db).with_name(f"{safe_name(plan.lot.name)}.xlsx")
            try:
                print(f"Workbook: {write_report(store.read(plan.lot.name), path)}")
            except InputError as error:  # the lot did run, and its exit status must say how it went
                print(f"The lot is stored, but has no workbook yet. {error}", file=sys.stderr)
    sys.exit(0 if all_good else 1)
