"""The software's own speed, and its memory over a reel.

    python benchmarks/software.py                     # devices, framework and commands
    python benchmarks/software.py reel --count 3000   # takes minutes
    python benchmarks/software.py --against DIR       # devices and the start, here and in another checkout
    python benchmarks/software.py --openhtf PYTHON    # the start and the framework, against OpenHTF's

Each time is given as CPU time and as wall time. The targets are held against CPU time, which other
programs on the machine disturb less. Exits with 1 if a target is missed.
"""

import argparse
import math
import os
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # one core

from benchtest.bench.connections import Connections
from benchtest.bench.station import load_station
from benchtest.measure.measurement import Measurement, nominal
from benchtest.parts import load_part
from benchtest.procedures.item import Item
from benchtest.records import Verdict
from benchtest.run.lot import open_lot
from benchtest.run.plan import CONTACT, make_plan
from benchtest.store import Store

FAMILIES = ("CM1003-S01AA", "CM1006-B", "CM1103-WC", "CM1127-CCS", "S-821BAAL-H8T7S")
COMMANDS = ("--help", "limits show CM1003-S01AA", "limits show", "limits show --format csv")
DEVICE_SECONDS, FRAMEWORK_SECONDS, COMMAND_SECONDS = 0.2, 5e-3, 0.5
SPEED_UP = 2.0  # over the other checkout
OPENHTF_SHARE = 0.1  # of its time for a device, that our framework may take
STUDIED = 8  # a lot's first devices, which take longer
GROWTH = 0.05  # of the memory in use a tenth of the way through the reel

HERE = Path(__file__).resolve().parent


def plan_for(name):
    return make_plan(load_part(name), load_station("sim"), "speed", method="fast")


@contextmanager
def lot_of(plan, **how):
    with (
        tempfile.TemporaryDirectory() as folder,
        Store(Path(folder, "speed.db"), create=True) as store,
        open_lot(plan, Connections(plan.station, plan.part, seed=1), store, **how) as lot,
    ):
        yield lot


def each_device(lot, count, prefix=""):
    """Mean CPU and wall seconds, and how many devices passed."""
    cpu, wall = time.process_time(), time.perf_counter()
    passed = sum(lot.test(f"{prefix}{n}").verdict == Verdict.PASS for n in range(count))
    return (time.process_time() - cpu) / count, (time.perf_counter() - wall) / count, passed


def show(what, cpu, wall, target, note=""):
    met = cpu < target
    times = f"CPU {cpu * 1e3:6.1f} ms  wall {wall * 1e3:6.1f} ms  target {target * 1e3:3.0f} ms"
    print(f"{what:36} {times}  {'met' if met else 'MISSED'}  {note}".rstrip(), flush=True)
    return met


def devices(options):
    """Drawn devices, the defective ones too, through the lot loop, the handler and the store."""
    for name in options.part or FAMILIES:
        with lot_of(plan_for(name)) as lot:
            for which, count in ((f"first {STUDIED}", STUDIED), ("later", options.count or 20)):
                cpu, wall, passed = each_device(lot, count, which[0])
                note = f"{1 / cpu:.1f} a second, {passed} of {count} passed"
                yield show(f"{name}, {which}", cpu, wall, DEVICE_SECONDS, note)


def show_speed_up(what, here, there):
    met = there / here >= SPEED_UP
    times = f"CPU {here * 1e3:6.1f} ms against {there * 1e3:6.1f} ms  {there / here:.2f} times as fast"
    print(f"{what:36} {times}  target {SPEED_UP:g}  {'met' if met else 'MISSED'}", flush=True)
    return met


def devices_against(options):
    """The same lot in both checkouts at once, so that other programs disturb them alike."""
    for name in options.part or FAMILIES:
        arguments = ["devices", f"--part={name}", f"--count={options.count or 20}"]
        runs = [
            subprocess.Popen(
                [sys.executable, HERE / "software.py", *arguments],
                cwd=checkout,
                stdout=subprocess.PIPE,
                text=True,
                env=os.environ | {"PYTHONPATH": str(checkout)},
            )
            for checkout in (HERE.parent, options.against.absolute())
        ]
        here, there = (re.findall(r"(.+?) +CPU +([\d.]+) ms", run.communicate()[0]) for run in runs)
        if not len(here) == len(there) == 2:
            sys.exit(f"{name} could not be tested in both checkouts. Choose another with --part.")
        for (what, ours), (_, theirs) in zip(here, there, strict=True):
            yield show_speed_up(what, float(ours) / 1e3, float(theirs) / 1e3)


@contextmanager
def new_process(command, checkout=""):
    """In an empty folder, as a user would start it."""
    environment = os.environ | {"PYTHONPATH": str(checkout), "PYTHONUNBUFFERED": "1"}
    del environment["OPENBLAS_NUM_THREADS"]
    output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True, "errors": "replace"}
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(command, cwd=folder, env=environment, **output) as process,
    ):
        yield process


def openhtf_lot(options, count):
    return [options.openhtf, HERE / "openhtf_lot.py", str(count)]


def each_in_openhtf(options):
    with new_process(openhtf_lot(options, 20)) as process:
        said = process.stdout.read()
    if process.returncode:
        sys.exit(f"{options.openhtf} gave no time:\n{said}")
    return float(said.split()[-1])


def first_result(command, checkout=""):
    """CPU and wall seconds from starting a process until it prints a PASS, at which it is killed."""
    before, began, said = sum(os.times()[2:4]), time.perf_counter(), ""
    with new_process(command, checkout) as process:
        while "PASS" not in said and (line := process.stdout.readline()):
            said += line
        wall = time.perf_counter() - began
        process.kill()
    if "PASS" not in said:
        sys.exit(f"{command[0]} passed no device:\n{said}")
    return sum(os.times()[2:4]) - before or wall, wall  # Windows gives no CPU time for a child


def start(options):
    """Until `run` prints its first device. Ours includes the new store, and simulating bench and device."""
    lot = f"run --part {(options.part or FAMILIES)[0]} --station sim --lot speed --count 1 --seed 1"
    command = [sys.executable, "-m", "benchtest", *lot.split()]
    rivals = {"here": (command, HERE.parent)}
    if options.against:
        rivals["there"] = command, options.against.absolute()
    if options.openhtf:
        rivals["in OpenHTF"] = (openhtf_lot(options, 1),)
    with bytecode_kept():  # by turns, so that other programs disturb them alike
        rounds = [[first_result(*each) for each in rivals.values()] for _ in range(1 + (options.count or 5))]
    seconds = {}
    for where, runs in zip(rivals, zip(*rounds[1:], strict=True), strict=True):
        seconds[where], wall = map(statistics.median, zip(*runs, strict=True))
        times = f"CPU {seconds[where] * 1e3:6.1f} ms  wall {wall * 1e3:6.1f} ms"
        ratio = f"  ours takes {seconds['here'] / seconds[where]:.2f} times that" * (where != "here")
        print(f"{f'first result {where}':36} {times}{ratio}")
    if options.against:
        yield show_speed_up("first result", seconds["here"], seconds["there"])


class Typical(Item):
    """Gives the typical value, and measures nothing."""

    def execute(self):
        if self.symbol != CONTACT:
            self.record(Measurement(nominal(self.spec()), self.spec().window / 1000))


class NoFeeder:
    def load(self, serial): ...

    def unload(self, bin_number): ...

    def occupied(self):
        return False


def framework(options):
    """The real loop, judge and store round procedures that send nothing. Wall time includes the flush."""
    plan, count = plan_for(FAMILIES[0]), options.count or 500
    items = tuple(type(item.symbol, (Typical,), {}) for item in plan.items)
    with lot_of(replace(plan, items=items), feeder=NoFeeder()) as lot:
        lot.test("first")  # with the correction, which a lot needs once
        lot.bench.off = lambda: None
        began = lot.bench.clock.now()
        cpu, wall, passed = each_device(lot, count)
        if passed != count or lot.bench.clock.now() != began:
            sys.exit("A device did not pass, or an instrument was used.")
        rounds = [  # by turns, so that other programs disturb both alike
            (each_device(lot, 100, f"{n}-")[0], each_in_openhtf(options))
            for n in range(5 if options.openhtf else 0)
        ]
    yield show(f"framework, {len(items) - 1} results", cpu, wall, FRAMEWORK_SECONDS)
    if rounds:
        ours, theirs = map(statistics.median, zip(*rounds, strict=True))
        met = ours < OPENHTF_SHARE * theirs
        share = f"ours takes {ours / theirs:.3f} of that  target {OPENHTF_SHARE}"
        print(
            f"{'framework of OpenHTF':36} CPU {theirs * 1e3:6.1f} ms  {share}  {'met' if met else 'MISSED'}"
        )
        yield met


@contextmanager
def bytecode_kept():
    """For new processes. A first run, which does not count, compiles it as installing does."""
    with (
        tempfile.TemporaryDirectory() as folder,
        patch.dict(
            os.environ,
            PYTHONDONTWRITEBYTECODE="",
            PYTHONPYCACHEPREFIX=os.environ.get("PYTHONPYCACHEPREFIX", folder),
        ),
    ):
        yield


def run_command(command):
    wall = time.perf_counter()
    before = sum(os.times()[2:4])
    subprocess.run([sys.executable, "-m", "benchtest", *command.split()], check=True, capture_output=True)
    wall = time.perf_counter() - wall
    return sum(os.times()[2:4]) - before or wall, wall  # Windows gives no CPU time for a child


def commands(options):
    """The median of several new processes."""
    with bytecode_kept():
        for command in COMMANDS:
            runs = [run_command(command) for _ in range(1 + (options.count or 5))]
            cpu, wall = map(statistics.median, zip(*runs[1:], strict=True))
            yield show(f"benchtest {command}", cpu, wall, COMMAND_SECONDS)


def resident_megabytes():
    """Only Linux tells. Python's own count of blocks is there on every system."""
    status = Path("/proc/self/status")
    found = status.exists() and re.search(r"VmRSS:\s*(\d+)", status.read_text(encoding="ascii"))
    return int(found[1]) / 1024 if found else math.nan


def reel(options):
    """Memory after each tenth of one lot: the most that was in use after any device of it."""
    count, resident, blocks = options.count or 3000, [0.0] * 10, [0] * 10
    with lot_of(plan_for((options.part or FAMILIES)[0])) as lot:
        cpu, wall = time.process_time(), time.perf_counter()
        for n in range(count):
            lot.test(str(n))
            tenth = 10 * n // count
            resident[tenth] = max(resident_megabytes(), resident[tenth])
            blocks[tenth] = max(sys.getallocatedblocks(), blocks[tenth])
            if 10 * (n + 1) // count > tenth:
                print(f"{n + 1:5} devices  {resident[tenth]:6.1f} MiB  {blocks[tenth]:8} blocks", flush=True)
        cpu, wall = (time.process_time() - cpu) / count, (time.perf_counter() - wall) / count
    yield show(f"reel of {count}", cpu, wall, DEVICE_SECONDS)
    sizes = blocks if math.isnan(resident[0]) else resident
    growth = max(sizes) / sizes[0] - 1
    print(f"Memory grew by {growth:.1%} after the first tenth: {'flat' if growth < GROWTH else 'NOT FLAT'}")
    yield growth < GROWTH


def main():
    figures = {figure.__name__: figure for figure in (devices, framework, start, commands, reel)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("figure", nargs="?", choices=figures)
    parser.add_argument("--part", action="append", help="in place of one part of each family")
    parser.add_argument("--count", type=int, help="devices, or runs of each command")
    parser.add_argument("--against", type=Path, metavar="DIR", help="another checkout, to compare with")
    parser.add_argument("--openhtf", metavar="PYTHON", help="a Python that has OpenHTF, to compare with")
    options = parser.parse_args()
    compared = []
    if options.openhtf:
        if not (python := shutil.which(options.openhtf)):
            parser.error(f"--openhtf {options.openhtf}: not a program. Name the python of its environment.")
        options.openhtf, compared = Path(python).absolute(), ["framework", "start"]
    if options.against:
        if not (options.against / "benchtest" / "__init__.py").is_file():
            parser.error(
                f"--against {options.against}: not a checkout. Name the folder that holds benchtest/."
            )
        figures["devices"], compared = devices_against, ["devices", *(compared or ["start"])]
    if compared and options.figure not in (None, *compared):
        parser.error(f"That option compares only {' and '.join(compared)}.")
    chosen = [options.figure] if options.figure else compared or ["devices", "framework", "commands"]
    met = [each for name in chosen for each in figures[name](options)]
    sys.exit(0 if all(met) else 1)


if __name__ == "__main__":
    main()
