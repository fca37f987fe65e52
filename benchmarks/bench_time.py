"""Bench seconds of good devices on a simulated station, against 2.5 x the sum of their delays + 3 s."""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from random import Random
from statistics import fmean

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from benches import rig, time_stops
from campaign import LEARNING, good_values, time_target

from benchtest.parts import list_parts, load_part
from benchtest.sim.population import typical


def measured(args: argparse.Namespace, name: str) -> str:
    """A lot's first devices, a typical one, then others from the middle 80 % of every window."""
    part, random = load_part(name), Random(name)
    duts = [typical(part, str(n), **good_values(part, random)) for n in range(LEARNING + args.devices)]
    duts.insert(LEARNING, typical(part))
    with rig(part, station=args.station, method=args.method) as bench:
        attempts, seconds, stops = [], [], time_stops(bench.bench)
        for dut in duts:
            stops.clear()
            attempts.append(bench.test(dut)[0])
            seconds.append(attempts[-1].seconds - sum(stops))
    shares = [each / time_target(part, dut) for each, dut in zip(seconds, duts, strict=True)][LEARNING:]
    row = (
        f"| {name} | {fmean(seconds[:LEARNING]):.1f} s | {seconds[LEARNING]:.2f} s "
        f"| {time_target(part, duts[LEARNING]):.2f} s | {fmean(shares):.0%} | {max(shares):.0%} |"
    )
    if stops:
        row += f" and {sum(stops):.1f} s in {len(stops)} stops for leads"
    if args.tests:
        slowest = attempts[LEARNING + shares.index(max(shares))]
        row += "\n" + " ".join(f"{result.symbol} {result.seconds or 0:.2f}" for result in slowest.results)
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="all of them, unless some are named")
    parser.add_argument("--station", default="sim")
    parser.add_argument("--method", default="fast")
    parser.add_argument("--devices", type=int, default=8, help="after the first eight and the typical one")
    parser.add_argument("--tests", action="store_true", help="list each test's seconds on the slowest device")
    parser.add_argument("--jobs", type=int, default=2)
    args = parser.parse_args()
    print("| Part | First eight, each | Typical device | Its target | Share of the target, mean | Most |")
    print("| --- " * 6 + "|")
    with ProcessPoolExecutor(args.jobs) as pool:
        for row in pool.map(partial(measured, args), args.parts or list_parts()):
            print(row, flush=True)


if __name__ == "__main__":
    main()
