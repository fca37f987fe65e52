"""benchtest sim"""

import sys
from contextlib import closing
from pathlib import Path
from typing import Annotated

from typer import Option

from benchtest.cli.shared import options
from benchtest.cli.shared.help import command_set


def serve(
    part: Annotated[str, Option(help="The part whose socket board is fitted and whose devices are fed.")],
    write_station: Annotated[
        Path, Option(metavar="FILE", help="Written once the bench is ready. Give it to run --station.")
    ],
    station: Annotated[str, Option(metavar="NAME|FILE", help="The station to simulate.")] = "sim",
    seed: Annotated[int, Option(min=0, help="Picks the devices and errors.")] = 0,
    duts: options.Duts = None,
    limits: options.Limits = None,
    encoding: options.Encoding = None,
) -> None:
    """Run the simulated bench in real time on loopback sockets.

    Ctrl-C ends it.
    """
    from benchtest.bench import served
    from benchtest.bench.connections import Connections
    from benchtest.bench.station import load_station
    from benchtest.parts import load_part, user_folders
    from benchtest.process.stop import StopRequest
    from benchtest.sim.serve import Server, live_sources

    stop = StopRequest()
    with stop.listening():
        wiring = load_station(station).in_simulation()
        connections = Connections(wiring, load_part(part, "25C", user_folders(limits)), seed=seed, duts=duts)
        bench = connections.sim
        assert bench
        served.remove_stale(write_station)
        with closing(
            Server(bench, {name: e.address for name, e in wiring.every_instrument.items()})
        ) as server:
            served.write_station(write_station, wiring, server.addresses, connections.listed_serials)
            for name, entry in wiring.every_instrument.items():
                print(f"{name:<17} {entry.model:<20} {server.addresses[name]}", file=sys.stderr)
            print(f"Ready: use --station {write_station}. Ctrl-C stops this bench.", file=sys.stderr)
            server.run(stop)
    for what, seen in (
        ("Damage", bench.damage),
        ("Instrument errors", bench.errors),
        ("Sources left on", live_sources(bench)),
    ):
        print(f"{what}: {len(seen) or 'none'}", *seen, sep="\n  ")
    print(f"No reply was more than {server.most_behind * 1e3:.0f} ms behind real time.")


sim = command_set("sim", "Serve the simulated bench on loopback sockets.", serve)
