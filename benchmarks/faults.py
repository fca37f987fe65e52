"""The fault campaign: seeded lots on the simulated benches, with faults at random messages.

    python benchmarks/faults.py --devices 2000 --seed 1 --jobs 2
    python benchmarks/faults.py --devices 200 --station sim-basic
    python benchmarks/faults.py --devices 2000 --seed 1 --lot 17

Exits with 1 unless every count that must be 0 is, or with 130 if it was cut short.
benchmarks/README.md explains the counts.
"""

import argparse
import gc
import math
import shlex
import signal
import sys
import tempfile
import traceback
from dataclasses import replace
from multiprocessing import Pool
from pathlib import Path
from random import Random

from fault_trial import HELD_ON, UNKIND, Tally, Trial

from benchtest.bench.drivers import drivers_of
from benchtest.bench.station import Station, load_station
from benchtest.bench.wiring import Switch
from benchtest.errors import InputError
from benchtest.parts import load_part
from benchtest.parts.model import Part
from benchtest.run.plan import make_plan
from benchtest.sim.devices import model
from benchtest.sim.faults import KINDS
from benchtest.sim.imperfections import Imperfections
from benchtest.sim.population import FAULTS, Dut, Population, as_observed

FAMILIES = (
    ("CM1003-S01AA", "CM1003-S05CA", "CM1003-S12BC", "CM1003-SBD"),
    ("CM1006-B",),
    ("S-821BAAC-H8T7S", "S-821BAAF-H8T7S", "S-821BAAK-H8T7S"),
    ("CM1127-CCS",),
    ("CM1103-WC",),
)
STATIONS = ("sim", "sim-keysight", "sim-direct", "sim-direct-clamped", "sim-basic", "sim-twin", "sim-quad")
LOT_SIZE = 50
STOPS = (signal.SIGINT, signal.SIGTERM)

MUST_BE_ZERO = (
    "false passes",
    "damaged parts",
    "lost or doubled results",
    "results under another serial",
    "hangs",
    "sources left on",
    "crashes",
)
OTHERS = (HELD_ON, "good devices failed", "lots stopped", "PASS", "PARTIAL", "FAIL", "ERROR")


def draw_device(part: Part, serial: str, random: Random) -> Dut:
    """Six in ten are drawn as in any lot, three have one value near a limit, and one has a fault."""
    dut = Population(part, random.randrange(2**32), Imperfections(defective=0.1)).dut(serial)
    lot = random.random()
    if lot < 0.1:
        return replace(dut, fault=random.choice(FAULTS))
    if lot < 0.4:
        limit = random.choice(
            [each for each in part.limits.values() if each.judged and each.symbol not in model(part).follows]
        )
        edge = random.choice([edge for edge in (limit.min, limit.max) if edge is not None])
        value = edge + random.uniform(-0.05, 0.05) * limit.window
        if value * edge > 0:
            return replace(dut, values=as_observed(part, {**dut.values, limit.symbol: value}))
    return dut


def draw_unkind(seed: int, number: int) -> dict[str, float]:
    """A lot has none, a few or most of the settings. A new setting does not change the draw of the others."""
    share = Random(f"unkind/{seed}/{number}").choice((0.0, 0.2, 0.2, 0.7))
    dice = {name: Random(f"unkind/{seed}/{number}/{name}") for name in UNKIND}
    return {name: die.choice(UNKIND[name]) for name, die in dice.items() if die.random() < share}


def with_lid(station: Station) -> Station:
    """On the last digital line that is free, if there is one."""
    wirings = [each.wiring_for(kind) for kind in station.kinds for each in station.by_board(kind).values()]
    used = {line for wiring in wirings for line in (*wiring.switches, *wiring.id_lines)}
    lines = {
        Switch(name, (line,))
        for name, driver in drivers_of(station).items()
        for line in getattr(driver, "digital_lines", ())
    }
    return station.model_copy(update={"lid": str(max(lines - used))}) if lines - used else station


def testable(part: Part, station: Station) -> bool:
    try:
        return bool(make_plan(part, station, "lot"))
    except InputError:
        return False


def make_trial(seed: int, number: int, size: int, method: str, stations: tuple[str, ...] = STATIONS) -> Trial:
    random = Random(f"lot/{seed}/{number}")
    station = load_station(stations[number % len(stations)])
    if not (station.lid or station.sites) and Random(f"lid/{seed}/{number}").random() < 0.5:
        station = with_lid(station)
    station = station.in_simulation(**draw_unkind(seed, number))
    families = [each for each in FAMILIES if testable(load_part(each[0]), station)]
    turn = number + number // math.lcm(len(families), len(stations))  # so that each family meets each station
    part = load_part(random.choice(families[turn % len(families)]))
    plan = make_plan(part, station, str(number), method=method)
    duts = [draw_device(part, f"D{n}", random) for n in range(size)]
    return Trial(plan, duts, random.randrange(2**32))


Job = tuple[int, int, int, str, tuple[str, ...]]  # the arguments of make_trial


def run_lot(job: Job) -> Tally:
    with tempfile.TemporaryDirectory() as folder:
        try:
            tally = make_trial(*job).run(Path(folder, "campaign.db"))
        except Exception:  # the other lots go on
            tally = Tally()
            tally.note("crashes", f"lot {job[1]}: {traceback.format_exc(limit=-4)}")
    tally.counts["devices"] = job[2]
    return tally


def lots(devices: int, seed: int, method: str, stations: tuple[str, ...], most: int = LOT_SIZE) -> list[Job]:
    size = min(most, -(-devices // (len(FAMILIES) * len(stations))))  # a short one still meets every pair
    starts = enumerate(range(0, devices, size))
    return [(seed, n, min(size, devices - at), method, stations) for n, at in starts]


def campaign(devices: int, seed: int, method: str = "fast", stations: tuple[str, ...] = STATIONS) -> Tally:
    total = Tally()
    for job in lots(devices, seed, method, stations):
        total.add(run_lot(job))
    return total


def leave_stopping_to_the_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)


def interrupt_once(*_: object) -> None:
    """`timeout` sends its signal twice, and the second must not cost the counts."""
    for number in STOPS:
        signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt


def follow(jobs: list[Job], processes: int, command: str) -> Tally:
    """Print each lot's findings as it ends. Ctrl-C or SIGTERM gives the tally of the lots that have ended."""
    total, devices = Tally(), sum(job[2] for job in jobs)
    with Pool(processes, leave_stopping_to_the_parent) as pool:
        for number in STOPS:
            signal.signal(number, interrupt_once)
        try:
            for job, tally in zip(jobs, pool.imap(run_lot, jobs), strict=True):
                total.add(tally)
                for finding in tally.findings:
                    print(f"{finding}\n    replay: {command} --lot {job[1]}", file=sys.stderr)
                bad = sum(total.counts[what] for what in MUST_BE_ZERO)
                print(f"{total.counts['devices']} of {devices} devices, {bad} must-be-0", file=sys.stderr)
        except KeyboardInterrupt:
            print("Cut short. These are the counts so far.")
    return total


def main() -> int:
    parser = argparse.ArgumentParser(description="The fault campaign, on the simulated benches.")
    parser.add_argument("--devices", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=1, help="the counts of runs with different seeds add up")
    parser.add_argument("--method", default="fast")
    parser.add_argument("--jobs", type=int, default=1, help="processes; the counts do not depend on it")
    parser.add_argument("--most", type=int, default=LOT_SIZE, help="devices in a lot")
    parser.add_argument("--lot", type=int, help="run only this lot of the campaign")
    parser.add_argument(
        "--station",
        "--stations",
        dest="stations",
        default=",".join(STATIONS),
        help="names or files, with commas",
    )
    args = parser.parse_args()
    if min(args.devices, args.jobs, args.most) < 1:
        parser.error("--devices, --jobs and --most must be 1 or more")
    jobs = lots(args.devices, args.seed, args.method, tuple(args.stations.split(",")), args.most)
    if args.lot is not None:
        if not 0 <= args.lot < len(jobs):
            parser.error(f"--lot must be from 0 to {len(jobs) - 1}")
        jobs = [jobs[args.lot]]
        print(f"Unkind settings: {draw_unkind(args.seed, args.lot)}")
    try:
        for name in args.stations.split(","):
            make_trial(args.seed, 0, 1, args.method, (name,))
    except InputError as error:
        parser.error(str(error))
    same = (f"--{name}={getattr(args, name)}" for name in ("devices", "seed", "most", "method", "stations"))
    gc.freeze()  # the collector need not go through all that has been imported, nor come so often
    gc.set_threshold(20_000)
    total = follow(jobs, args.jobs, shlex.join(["python", sys.argv[0], *same]))
    done = total.counts["devices"]
    print(f"{done} simulated devices on {args.stations}, seed {args.seed}, method {args.method}")
    for what, names in (("faults injected", KINDS), ("unkind settings, each for a whole lot", UNKIND)):
        print(f"{sum(total.injected[name] for name in names):6d}  {what}")
        print("        " + ", ".join(f"{name} {total.injected[name]}" for name in names))
    for what in (*MUST_BE_ZERO, *OTHERS):
        print(f"{total.counts[what]:6d}  {what}{' (must be 0)' * (what in MUST_BE_ZERO)}")
    if any(total.counts[what] for what in MUST_BE_ZERO):
        return 1
    return 130 if done < sum(job[2] for job in jobs) else 0


if __name__ == "__main__":
    sys.exit(main())
