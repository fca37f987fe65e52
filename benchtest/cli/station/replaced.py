"""benchtest station replaced"""

from typing import Annotated

from typer import Argument, Option

from benchtest.cli.shared import options


def replaced(
    relays: Annotated[
        list[str],
        Argument(metavar="RELAY...", help="As the station check names it, or its first words: board.3"),
    ],
    station: Annotated[
        str | None, Option(metavar="NAME|FILE", help="Default: stations/default.toml.")
    ] = None,
    site: Annotated[int | None, Option(metavar="N", help="Whose relay, where sites have their own.")] = None,
    encoding: options.Encoding = None,
) -> None:
    """Count from 0 again for a relay that was replaced.

    A socket board, a matrix card or an SMU stands for all of its relays.
    """
    from benchtest.bench.connections import Connections
    from benchtest.bench.station import load_station
    from benchtest.commission.part import any_part
    from benchtest.commission.wear import start_again
    from benchtest.errors import InputError

    loaded = load_station(station)
    if site is not None:
        loaded = loaded.with_sites([site])
    elif loaded.counts_by_site and len(loaded.sites) > 1:
        raise InputError(f"Each site of {loaded.path} counts its own relays. Say which, as in --site 1.")
    for relay, count in start_again(Connections(loaded, any_part(loaded)), relays).items():
        print(f"{relay} had closed {count:,} times, and now counts from 0.")
