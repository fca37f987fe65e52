"""benchtest debug"""

import math
import sys
from typing import Annotated

import typer
from typer import Option

from benchtest.cli.shared import options
from benchtest.cli.shared.groups import Setup
from benchtest.cli.start import defer_experiment
from benchtest.errors import InputError, Stopped


def debug(
    setup: Setup,
    method: options.Method = None,
    temperature: options.Temperature = None,
    site: Annotated[
        int | None, Option(metavar="N", min=1, help="The socket to use. Default: the first that is enabled.")
    ] = None,
    serial: Annotated[
        str, Option(metavar="TEXT", help="The device. Default: the first in --duts, or else 0001.")
    ] = "",
    idle: Annotated[
        float, Option(metavar="SECONDS", help="Sources go off when no command has come for so long.")
    ] = 300.0,
) -> None:
    """Hold one device in the socket, to test and probe it.

    Type help at its prompt, or pipe commands in. Nothing is stored.
    Exit status: 0 ended, 2 bad options, 3 the station failed, 130 stopped.
    """
    if not 0 < idle < math.inf:
        raise InputError(f"--idle {idle:g}: give a number of seconds above 0.")
    defer_experiment()

    from benchtest.cli.debug.prompt import attend
    from benchtest.run.names import checked_name
    from benchtest.workbench.held import first_plan, one_site

    serial = serial and checked_name(serial, "--serial")
    plan = first_plan(setup.loaded_part, one_site(setup.loaded_station, site), method, temperature)
    try:
        attend(plan, setup.connections(plan), serial, idle, setup.trace)
    except (Stopped, KeyboardInterrupt):
        print("Stopped.", file=sys.stderr)
        raise typer.Exit(130) from None
