"""benchtest station check"""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from benchtest.cli.shared import options


def check(
    name: options.StationArgument = None,
    part: Annotated[
        str | None, Option(help="Also set this part's tolerances against the uncertainties.")
    ] = None,
    grade: Annotated[str | None, Option(help="The temperature grade. Default: 25C.")] = None,
    limits: options.Limits = None,
    method: options.Method = None,
    reference: Annotated[
        Path | None, Option(metavar="FILE", help="Measure the reference device, and compare it with this.")
    ] = None,
    record: Annotated[
        str | None,
        Option(metavar="SERIAL", help="Write this device's values to a new --reference file instead."),
    ] = None,
    quick: Annotated[bool, Option("--quick", help="Fewer trials, and no correction.")] = False,
    sites: options.Sites = None,
    sockets: Annotated[
        bool, Option("--sockets", help="Put a device of --part in each site, to prove whose socket it is.")
    ] = False,
    encoding: options.Encoding = None,
) -> None:
    """Check the instruments and the wiring, with the socket empty.

    Exit status: 0 good, 1 flagged, 2 bad input, 3 the station failed.
    """
    from benchtest.bench.station import load_station
    from benchtest.cli.shared.findings import show_check, show_notice
    from benchtest.cli.shared.session import KEEP, Prompts
    from benchtest.commission import Check
    from benchtest.commission.reference import check_new, named_part, read_reference
    from benchtest.commission.station import LOT
    from benchtest.errors import InputError
    from benchtest.parts import load_part, user_folders
    from benchtest.process.stop import StopRequest
    from benchtest.run.names import checked_name
    from benchtest.run.plan import make_plan

    station, stop = load_station(name), StopRequest()
    if numbers := options.sites(sites):
        station = station.with_sites(numbers)
    if sockets and not station.sites:
        raise InputError(f"--sockets is for a station with sites, and {station.path} has none. Leave it out.")
    prompts = Prompts(stop, KEEP)
    checking = Check(station, prompts, show_notice, stop, quick, sockets, hands=prompts.move)
    if record is not None and (reference is None or part is None):
        raise InputError("--record needs --part, and --reference FILE to write to. Give both.")
    if reference and record is None:
        own_part, own_grade = named_part(reference)
        part, grade = part or own_part, grade or own_grade
    if part is None:
        if grade or limits or method or sockets:
            raise InputError("--grade, --limits, --method and --sockets are for a part. Give --part too.")
        findings = checking.boards()
    else:
        loaded = load_part(part, grade or "25C", user_folders(limits))
        plan = make_plan(loaded, station, LOT, method=station.chosen_method(method or None))
        if reference and record is not None:
            check_new(reference)
            findings = checking.record(plan, checked_name(record, "--record"), reference)
        else:
            findings = checking.part(plan, read_reference(reference, plan) if reference else None)
    with stop.listening():
        raise typer.Exit(show_check(station, findings))
