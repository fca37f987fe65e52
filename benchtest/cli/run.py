"""benchtest run"""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option


def run(
    part: Annotated[str, Option(help="The part, as its datasheet prints it.")],
    lot: Annotated[str, Option(help="The lot's name. Naming it again goes on with it.")],
    station: Annotated[
        str | None,
        Option(metavar="NAME|FILE", help="sim is the simulated bench. Default: stations/default.toml."),
    ] = None,
    count: Annotated[int | None, Option(help="The lot's total number of devices.")] = None,
    serials: Annotated[Path | None, Option(metavar="FILE", help="The devices' serials, one a line.")] = None,
    grade: Annotated[str, Option(help="The temperature grade whose limits apply.")] = "25C",
    temperature: Annotated[
        str | None,
        Option(metavar="DEGC", help="Held by the station's ATS. Without one, recorded as your figure."),
    ] = None,
    method: Annotated[str, Option(metavar="fast|ramp", help="How thresholds are found.")] = "fast",
    only: Annotated[
        str | None, Option(metavar="SYMBOL,...", help="Just these tests, as an engineering lot.")
    ] = None,
    stop_on_fail: Annotated[
        bool, Option("--stop-on-fail", help="End a device at its first failure.")
    ] = False,
    operator: Annotated[
        str, Option(metavar="NAME", help="Stored with each device. Default: the login name.")
    ] = "",
    retest: Annotated[bool, Option("--retest", help="Test again the devices that did not pass.")] = False,
    engineering: Annotated[
        bool, Option("--engineering", help="A lot that counts in no yield or trend.")
    ] = False,
    accept_overdue: Annotated[
        bool, Option("--accept-overdue", help="Run though a calibration is overdue. This is recorded.")
    ] = False,
    guard_band: Annotated[
        float | None,
        Option(metavar="R", help="Pass only values at least R x their uncertainty inside the limits."),
    ] = None,
    limits: Annotated[Path | None, Option(metavar="DIR", help="A folder of your own limit files.")] = None,
    db: Annotated[Path, Option(metavar="FILE", help="The results database.")] = Path("benchtest.db"),
    trace: Annotated[Path | None, Option(metavar="FILE", help="Write every instrument message here.")] = None,
    seed: Annotated[int | None, Option(min=0, help="Simulated bench: picks the devices and errors.")] = None,
    duts: Annotated[
        Path | None, Option(metavar="FILE", help="Simulated bench: the devices' true values.")
    ] = None,
) -> None:
    """Test a lot. Exit status: 0 none failed, 1 some did, 2 bad input, 3 the station failed, 130 stopped."""
    from benchtest.bench.connections import Connections
    from benchtest.bench.locks import login_name
    from benchtest.bench.station import load_station
    from benchtest.parts import load_part, user_folders
    from benchtest.run.plan import make_plan
    from benchtest.ui.batch import run_batch

    plan = make_plan(
        load_part(part, grade, user_folders(limits)),
        load_station(station),
        lot,
        method=method,
        only=None if only is None else only.replace("，", ",").split(","),
        operator=operator or login_name(),
        engineering=engineering,
        stop_on_fail=stop_on_fail,
        temperature=temperature,
        accept_overdue=accept_overdue,
        guard_band=guard_band,
    )
    connections = Connections(plan.station, plan.part, seed=seed, duts=duts, temperature=plan.temperature)
    all_good = run_batch(plan, connections, db, count=count, serials=serials, retest=retest, trace=trace)
    raise typer.Exit(0 if all_good else 1)
