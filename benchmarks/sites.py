"""How many CM1003-S01AA each station tests in an hour of bench time, and where a site's time goes.

    python benchmarks/sites.py        # the rates and the table
    python benchmarks/sites.py reel   # 3,000 drawn devices on sim-quad

The rates are of good devices with typical delays and drawn values otherwise, after each site's first eight.
Exits with 1 if a target is missed.
"""

import argparse
import math
import os
import sys
import tempfile
from collections import Counter
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from statistics import fmean

os.environ["OPENBLAS_NUM_THREADS"] = "1"

from software import GROWTH, resident_megabytes

from benchtest.bench.connections import Connections
from benchtest.bench.station import load_station
from benchtest.measure.habits import EVERY, FIRST_DEVICES
from benchtest.measure.measurement import ACCURACY
from benchtest.parts import load_part
from benchtest.records import Verdict
from benchtest.run import events
from benchtest.run.lot import open_lot
from benchtest.run.plan import make_plan
from benchtest.sim.imperfections import Imperfections
from benchtest.sim.population import Population, typical
from benchtest.store import Store

PART = load_part("CM1003-S01AA")
DELAYS = {symbol: limit.typ for symbol, limit in PART.limits.items() if limit.unit == "s"}
DETECTORS = {"VOC": "TOC", "VOD": "TOD", "VEC": "TEC", "VCHA": "TCHA", "VSHORT": "TSHORT"}
STATIONS = {
    "sim": ("sim", None),
    "one socket by hand": ("sim-twin", [1]),
    "sim-twin": ("sim-twin", None),
    "sim-quad": ("sim-quad", None),
}
QUAD_SECONDS, QUAD_GAIN, TWIN_GAIN = 1.2, 3.5, 1.7
REEL, REEL_SECONDS = 3000, 3600


@contextmanager
def lot_on(station, seed, duts, hear):
    """`hear` gets each event with the bench's time."""
    plan = make_plan(PART, station, "sites", method="fast")
    connections = Connections(plan.station, PART, seed=seed, duts=duts)

    def listener(event):
        hear(event, connections.clock.now())

    with (
        tempfile.TemporaryDirectory() as folder,
        Store(Path(folder, "sites.db"), create=True) as store,
        open_lot(plan, connections, store, listener=listener) as lot,
    ):
        yield lot, connections


def good_devices(count, options):
    drawn = Population(PART, options.seed, replace(Imperfections(), defective=0.0))
    for serial in map(str, range(count)):
        dut = typical(PART, serial) if options.typical else drawn.dut(serial)
        yield replace(dut, values={**dut.values, **DELAYS})


def rounds_on(name, options):
    """The seconds and attempts of each round after the eighth. In a round, every site tests one device."""
    station, sites = load_station(STATIONS[name][0]), STATIONS[name][1]
    station = station.with_sites(sites) if sites else station
    size, starts, attempts = len(station.numbers), {}, {}
    duts = list(good_devices((FIRST_DEVICES + options.rounds) * size + 1, options))

    def hear(event, now):
        if isinstance(event, events.DeviceStarted):
            starts[event.serial] = now
        elif isinstance(event, events.DeviceDone):
            attempts[event.attempt.serial] = event.attempt

    with lot_on(station, options.seed, duts, hear) as (lot, _):
        lot.test_each(dut.serial for dut in duts)
    if failed := [serial for serial, each in attempts.items() if each.verdict != Verdict.PASS]:
        sys.exit(f"{name}: good devices did not pass: {', '.join(failed)}.")
    return {
        first // size + 1: (
            starts[str(end)] - starts[str(first)],
            [attempts[str(n)] for n in range(first, end)],
        )
        for first, end in pairwise(range(FIRST_DEVICES * size, len(duts), size))
    }


def a_device(rounds):
    return fmean(seconds / len(attempts) for seconds, attempts in rounds)


def unstudied(rounds):
    return [each for number, each in rounds.items() if number % EVERY]


def held(what, value, target, *, most=False):
    met = value <= target if most else value >= target
    print(f"{what}: {value:.3f}, target {'at most' if most else 'at least'} {target:g}: ", end="")
    print("met" if met else "MISSED")
    return met


def show_where(rounds):
    """A delay cannot be measured, nor its threshold proved, in less than one trip each."""
    attempts = [attempt for _, each in rounds for attempt in each]
    seconds = Counter()
    for attempt in attempts:
        seconds.update({each.symbol: (each.seconds or 0.0) / len(attempts) for each in attempt.results})
    site = fmean(each.seconds for each in attempts)
    longest = fmean(max(each.seconds for each in together) for _, together in rounds)
    whole = fmean(each for each, _ in rounds)
    floors = {symbol: DELAYS.get(DETECTORS.get(symbol, symbol), 0.0) for symbol in seconds}
    rows = [
        *((symbol, each, floors[symbol]) for symbol, each in seconds.most_common()),
        ("Power-up, contact check and power-down", site - seconds.total(), 0.0),
        ("Waiting for the slowest site", longest - site, 0.0),
        ("Handling", whole - longest, 0.0),
        ("A round of four devices", whole, sum(floors.values())),
    ]
    print("\n| On a site of sim-quad | Bench time | The part's own delays |\n| --- | --- | --- |")
    for what, each, floor in rows:
        print(f"| {what} | {each * 1e3:.0f} ms | {f'{floor * 1e3:.4g} ms' if floor else ''} |")
    print()


def rates(options):
    print("| Station | A device | An hour | A device, with the re-study |\n| --- | --- | --- | --- |")
    found, seconds = {}, {}
    for name in options.station or STATIONS:
        found[name] = rounds = rounds_on(name, options)
        seconds[name] = each = a_device(unstudied(rounds))
        whole = f"{a_device(rounds.values()):.3f} s" if options.rounds >= EVERY else "too few rounds"
        print(f"| {name} | {each:.3f} s | {3600 / each:.0f} | {whole} |", flush=True)
    if rounds := found.get("sim-quad"):
        show_where(unstudied(rounds))
        yield held("Seconds a device on sim-quad", a_device(rounds.values()), QUAD_SECONDS, most=True)
    for name, other, gain in (("sim-quad", "sim", QUAD_GAIN), ("sim-twin", "one socket by hand", TWIN_GAIN)):
        if name in found and other in found:
            yield held(f"The rate of {name} over that of {other}", seconds[other] / seconds[name], gain)


def mistakes(attempt, dut):
    """Within the accuracy of a limit, either verdict is right."""
    beyond = {
        symbol: max(
            -math.inf if limit.min is None else limit.min - dut.values[symbol],
            -math.inf if limit.max is None else dut.values[symbol] - limit.max,
        )
        / limit.window
        for symbol, limit in PART.limits.items()
    }
    if attempt.verdict == Verdict.PASS and max(beyond.values()) > ACCURACY:
        yield "a bad device passed"
    if attempt.verdict == Verdict.ERROR or (
        attempt.verdict != Verdict.PASS and max(beyond.values()) < -ACCURACY
    ):
        yield f"it ended in {attempt.verdict}"
    for result in (each for each in attempt.results if each.value is not None):
        error = abs(result.value - dut.values[result.symbol])
        if error > max(ACCURACY * PART.limits[result.symbol].window, result.uncertainty):
            yield f"{result.symbol} is {result.value:g}, and truly {dut.values[result.symbol]:g}"


def reel(options):
    """From the first message to the last, with the corrections and each site's study of the lot."""
    count, verdicts, wrong, sizes = options.count, Counter(), [], []
    drawn = Population(PART, options.seed, Imperfections())

    def hear(event, now):
        if isinstance(event, events.DeviceDone):
            attempt = event.attempt
            verdicts[attempt.verdict.value] += 1
            wrong.extend(f"{attempt.serial}: {each}" for each in mistakes(attempt, drawn.dut(attempt.serial)))
            if 10 * (done := verdicts.total()) // count > 10 * (done - 1) // count:
                resident, blocks = resident_megabytes(), sys.getallocatedblocks()
                sizes.append(blocks if math.isnan(resident) else resident)
                print(f"{done:5} devices  {now:6.0f} s  {resident:6.1f} MiB  {blocks:8} blocks", flush=True)

    with lot_on(load_station("sim-quad"), options.seed, None, hear) as (lot, connections):
        lot.test_each(map(str, range(count)))
        seconds, damage = connections.clock.now(), connections.sim.damage
    print(*wrong, *damage, ", ".join(f"{n} {verdict}" for verdict, n in verdicts.items()), sep="\n")
    print(f"{seconds / 60:.1f} min of bench time, {3600 * count / seconds:.0f} devices an hour")
    yield held("Wrong verdicts, wrong values and damage", len(wrong) + len(damage), 0, most=True)
    if count >= REEL:  # a shorter lot is mostly its start
        yield held("Growth of the memory after the first tenth", max(sizes) / sizes[0] - 1, GROWTH, most=True)
        yield held(f"Minutes for {REEL:,}", seconds * REEL / count / 60, REEL_SECONDS / 60, most=True)


def positive(text):
    if int(text) < 1:
        raise argparse.ArgumentTypeError("give 1 or more")
    return int(text)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("figure", nargs="?", choices=["rates", "reel"], default="rates")
    parser.add_argument("--station", action="append", choices=STATIONS, help="in place of all four")
    parser.add_argument(
        "--rounds", type=positive, default=EVERY, help="devices a site, after its first eight"
    )
    parser.add_argument("--typical", action="store_true", help="every value is typical, not only the delays")
    parser.add_argument("--count", type=positive, default=REEL, help="devices on the reel")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    met = list((reel if options.figure == "reel" else rates)(options))
    sys.exit(0 if all(met) else 1)


if __name__ == "__main__":
    main()
