"""Counts false passes, false failures, coverage by U and bench time, on devices with traits of silicon."""

import argparse
import sys
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import campaign
from campaign import DAMAGE, ERROR, EXCUSED, FALSE_FAIL, FALSE_PASS, GROSS, SETTINGS, SLOW, WRONG, Lot, Tally

from benchtest.errors import InputError

COUNTED = (FALSE_PASS, FALSE_FAIL, WRONG, DAMAGE, ERROR, EXCUSED)


def tallies(lots: list[Lot], jobs: int) -> Iterator[Tally]:
    if jobs == 1:
        yield from map(campaign.run, lots)
    else:
        with ProcessPoolExecutor(jobs) as pool:
            yield from pool.map(campaign.run, lots)


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |")


def report(by_trait: dict[str, Tally]) -> None:
    total = Tally()
    for tally in by_trait.values():
        total.add(tally)
    heads = ("Trait", "Good", "Bad", *map(str.capitalize, COUNTED), "Covered by U", "Median U / rms error")
    row(*heads)
    row(*["---"] * len(heads))
    for trait, tally in (*by_trait.items(), ("all", total)):
        counts = (tally.counts[kind] for kind in COUNTED)
        row(trait, tally.good, tally.bad, *counts, f"{tally.covered:.1%}", f"{tally.width:.2f}")
    if times := total.times:
        print(
            f"\nBench time of {len(times)} good, plain devices: {total.counts[SLOW]} over the target, "
            f"{sum(times) / len(times):.0%} of it on average and {max(times):.0%} at most."
        )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--devices", type=int, default=5000)
    parser.add_argument("--lot-size", type=int, default=25)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1, help="processes")
    parser.add_argument(
        "--trait", action="append", choices=[*SETTINGS, GROSS], help="only this; may be repeated"
    )
    parser.add_argument("--part", action="append", help="only this; may be repeated")
    parser.add_argument("--station", action="append", help="only this; may be repeated")
    parser.add_argument(
        "--replay", type=Lot.parse, metavar="LOT", help="one lot, as an offender's line names it"
    )
    args = parser.parse_args()
    if min(args.devices, args.lot_size, args.jobs) < 1:
        parser.error("--devices, --lot-size and --jobs must be 1 or more.")
    try:
        lots = campaign.plan(
            args.devices,
            args.seed,
            args.lot_size,
            args.trait or (),
            args.part or (),
            args.station or campaign.STATIONS,
        )
    except InputError as error:
        parser.error(str(error))
    lots = [args.replay] if args.replay else lots

    by_trait: dict[str, Tally] = defaultdict(Tally)
    for n, (lot, tally) in enumerate(zip(lots, tallies(lots, args.jobs), strict=True), 1):
        print(f"Lot {n} of {len(lots)}: {lot}", file=sys.stderr)
        for offence in tally.offences:
            print(offence, flush=True)
        by_trait[lot.trait].add(tally)
    print()
    report(by_trait)
    missed = [trait for trait, tally in by_trait.items() if tally.misses]
    print(f"\nA target was missed with: {', '.join(missed)}." if missed else "\nEvery target was met.")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
