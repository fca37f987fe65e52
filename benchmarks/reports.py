"""Time and memory of `benchtest report` for big lots, and from a full store.

python benchmarks/reports.py [DEVICES ...]     default: 3000 30000
"""

import random
import subprocess
import sys
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

from benchtest.decision import decide
from benchtest.parts import load_part
from benchtest.parts.model import YIELD
from benchtest.records import Attempt, Lot, Result, Run, Verdict
from benchtest.store import Store

PART = "CM1003-S01AA"
TARGETS = {3000: 10, 30_000: 100}  # seconds
MOST_MB = 1000
SMALL, OTHERS = 300, 100  # devices in each lot of the full store, and its other lots
NOISE = 1.15  # two timings of one command differ by about this much

# In a process of its own, so that the memory is the report's alone.
_CHILD = """
import sys, time
from benchtest.cli import app
app(sys.argv[1:], standalone_mode=False)
try:
    from resource import RUSAGE_SELF, getrusage
    peak = getrusage(RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
except ImportError:  # Windows
    peak = float("nan")
print(time.process_time(), peak)
"""


def fill(db: Path, name: str, devices: int) -> None:
    """Normal values about the middle of each window. A few per cent fail, and are retested."""
    part, rng, start = load_part(PART), random.Random(name), datetime(2025, 1, 1, tzinfo=UTC)
    limits = tuple(part.limits.values())
    run = Run("benchmark", "none", {}, "0", "fast", release={YIELD: 0.98})
    with Store(db, create=True) as store:
        store.begin(Lot(name, PART, "25C", limits, simulated=True), run)
        for number in range(devices):
            for attempt in (1, 2):
                results = []
                for limit in limits:
                    middle = (limit.max if limit.max is not None else limit.typ or 0) - limit.window / 2
                    value = rng.gauss(middle, limit.window / (6.5 if len(results) % 2 else 12))
                    verdict = decide(limit, value).verdict
                    results.append(Result(limit.symbol, verdict, value, limit.window / 50, seconds=0.2))
                bins = [part.limits[r.symbol].bin for r in results if r.verdict == Verdict.FAIL]
                outcome = (Verdict.FAIL, bins[0]) if bins else (Verdict.PASS, part.bins["pass"])
                started = start + timedelta(seconds=10 * number + 5 * attempt)
                store.add(Attempt(f"{number:06}", attempt, run.id, started, 5.0, *outcome, tuple(results)))
                if not bins:
                    break


def report(db: Path, name: str) -> tuple[float, float, float]:
    """Wall seconds, CPU seconds and peak MB of the whole command."""
    arguments = ["report", name, "--db", str(db), "--out", str(db.with_suffix(".xlsx"))]
    began = time.perf_counter()
    output = subprocess.run([sys.executable, "-c", _CHILD, *arguments], check=True, stdout=subprocess.PIPE)
    cpu, peak = map(float, output.stdout.splitlines()[-1].split())
    return time.perf_counter() - began, cpu, peak


def main() -> int:
    missed = False
    with TemporaryDirectory() as folder:
        for devices in map(int, sys.argv[1:] or TARGETS):
            fill(db := Path(folder, f"{devices}.db"), "REEL", devices)
            wall, cpu, peak = report(db, "REEL")
            print(f"{devices:,} devices: {cpu:.1f} s CPU, {wall:.1f} s wall, {peak:.0f} MB", flush=True)
            missed |= cpu > TARGETS.get(devices, cpu) or peak > MOST_MB
        fill(alone := Path(folder, "alone.db"), "LOT-50", SMALL)
        for number in range(OTHERS + 1):
            fill(full := Path(folder, "full.db"), f"LOT-{number}", SMALL)
        timings = [[report(db, "LOT-50")[1] for db in (alone, full)] for _ in range(3)]
        one, among = map(min, zip(*timings, strict=True))
        print(f"{SMALL} devices: {one:.2f} s CPU alone, {among:.2f} s among {OTHERS} other such lots")
        missed |= among > one * NOISE
    print("A target was missed." if missed else "Every target was met.")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
