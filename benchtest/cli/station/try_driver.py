"""benchtest station try-driver"""

import math
from typing import Annotated

import typer
from typer import Argument, Option

from benchtest.cli.shared import options


def try_driver(
    name: Annotated[str, Argument(metavar="STATION", help="A station's name or file.")],
    instrument: Annotated[
        str, Argument(metavar="INSTRUMENT", help="Its name in that file, or as in site3.scope.")
    ],
    resistor: Annotated[
        str | None,
        Option(metavar="VALUE", help='One across each SMU channel, such as "10 kohm". It proves the limit.'),
    ] = None,
    encoding: options.Encoding = None,
) -> None:
    """Hold a driver to its protocol, with nothing connected.

    Exit status as for check.
    """
    from benchtest.bench.station import load_station
    from benchtest.cli.shared.findings import show_check
    from benchtest.commission import driver_trial
    from benchtest.errors import InputError
    from benchtest.process.stop import StopRequest
    from benchtest.units import parse_quantity

    try:
        ohms = math.inf if resistor is None else parse_quantity(resistor, "ohm", bare=True)
    except ValueError as error:
        raise InputError(f"--resistor: {error}") from None
    station, stop = load_station(name), StopRequest()
    connections = driver_trial.connections_for(station, instrument)
    findings = driver_trial.try_driver(connections, instrument, ohms, stop)
    with stop.listening():
        shown = station.model_copy(update={"name": f"{station.name}, driver of {instrument}"})
        raise typer.Exit(show_check(shown, findings))
