"""The same devices on the virtual clock and through `sim serve`: their accuracy and their bench time.

    python benchmarks/transport.py --part CM1003-S01AA --method ramp --station sim

Exits with 1 if a value is off by more than 5 % of its window, or the bench times differ by more than 20 %.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchtest.bench.connections import Connections
from benchtest.bench.station import load_station
from benchtest.parts import load_part
from benchtest.store import Store

BENCHTEST = [sys.executable, "-m", "benchtest"]


def run_lot(folder, lot, options, *station):
    only = ["--only", options.only] if options.only else []
    command = ["run", "--part", options.part, "--method", options.method, "--count", str(options.count)]
    command += ["--lot", lot, "--db", folder / "lots.db", *only, *station]
    ran = subprocess.run([*BENCHTEST, *command], capture_output=True, encoding="utf-8", errors="replace")
    if ran.returncode not in (0, 1) or "Traceback" in ran.stderr:
        sys.exit(ran.stderr)
    with Store(folder / "lots.db") as store:
        return store.read(lot)


def run_served(folder, options):
    file = folder / "served.toml"
    command = ["sim", "serve", "--part", options.part, "--station", options.station]
    with subprocess.Popen([*BENCHTEST, *command, "--seed", options.seed, "--write-station", file]) as server:
        try:
            while not file.exists():
                if server.poll() is not None:
                    sys.exit(server.returncode)
                time.sleep(0.05)
            return run_lot(folder, "served", options, "--station", file)
        finally:
            server.terminate()


def worst_error(stored, part, population):
    """As a share of the window, with its symbol. A test that gave no value counts as infinite."""
    results = stored.results[stored.results.verdict != "SKIP"].fillna({"value": float("inf")})
    return max(
        (abs(row.value - population.dut(row.serial).values[row.symbol]) / limit.window, row.symbol)
        if (limit := part.limits.get(row.symbol))
        else (float("inf"), row.symbol)
        for row in results.itertuples()
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--part", default="CM1003-S01AA")
    parser.add_argument("--method", default="fast")
    parser.add_argument("--station", default="sim")
    parser.add_argument("--only", help="just these tests")
    parser.add_argument("--count", type=int, default=1)
    parser.add_argument("--seed", default="1")
    options = parser.parse_args()
    part = load_part(options.part)
    population = Connections(load_station(options.station), part, seed=int(options.seed)).sim.population
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        lots = {
            "virtual": run_lot(
                folder, "virtual", options, "--station", options.station, "--seed", options.seed
            ),
            "served": run_served(folder, options),
        }
    print(f"{part.name}, {options.method}, {options.station}, simulated")
    seconds, errors = {}, []
    for name, stored in lots.items():
        seconds[name] = stored.attempts.seconds.mean()
        share, symbol = worst_error(stored, part, population)
        errors.append(share)
        print(f"{name:8} {seconds[name]:8.3f} s a device, worst error {share:.2%} of the window ({symbol})")
    longer = seconds["served"] / seconds["virtual"] - 1
    print(f"Served against virtual: {longer:+.1%}")
    return int(max(errors) > 0.05 or abs(longer) > 0.2)


if __name__ == "__main__":
    sys.exit(main())
