"""How well each result's expanded uncertainty covers its error against the hidden true value (simulated)."""

import argparse
import sys
from collections import defaultdict
from multiprocessing import Pool
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from benches import random_dut, rig

from benchtest.measure.tester import METHODS
from benchtest.parts import load_part

PARTS = ("CM1003-S01AA", "CM1003-S02BD", "CM1006-B", "S-821BAAK-H8T7S", "CM1127-CCS", "CM1103-WC")


def one_bench(
    name: str, station: str, method: str, seed: int, devices: int
) -> list[tuple[str, float, float]]:
    """Symbol, error and uncertainty of each result, the last two as shares of the window."""
    part, rows = load_part(name), []
    with rig(part, station=station, method=method, seed=seed) as bench:
        for n in range(devices):
            dut = random_dut(part, devices * seed + n)
            for symbol, result in bench.test(dut)[1].items():
                if result.value is not None:
                    window = part.limits[symbol].window
                    rows.append(
                        (symbol, (result.value - dut.values[symbol]) / window, result.uncertainty / window)
                    )
    return rows


def summary(figures: list[list[float]]) -> tuple[float, ...]:
    errors, claimed = 100 * np.array(figures).T
    rms = np.sqrt(np.mean(errors**2))
    return np.mean(abs(errors) <= claimed), np.median(claimed) / rms, errors.mean(), rms, abs(errors).max()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=PARTS)
    parser.add_argument("--station", default="sim")
    parser.add_argument("--method", default=METHODS[0], choices=METHODS)
    parser.add_argument("--seeds", type=int, default=40)
    parser.add_argument("--devices", type=int, default=2, help="on each bench")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--all", action="store_true", help="print every symbol, not only the doubtful")
    args = parser.parse_args()
    print("part             symbol   covered  median U/rms   bias    rms  worst (% of window)")
    with Pool(args.jobs) as pool:
        for name in args.parts:
            work = [(name, args.station, args.method, seed, args.devices) for seed in range(args.seeds)]
            pooled = defaultdict(list)
            for rows in pool.starmap(one_bench, work):
                for symbol, *figures in rows:
                    pooled[symbol].append(figures)
            table = {symbol: summary(figures) for symbol, figures in pooled.items()}
            for symbol, (covered, ratio, bias, rms, worst) in table.items():
                if args.all or covered < 0.9 or ratio > 4 or worst > 4:
                    print(
                        f"{name:16} {symbol:8} {covered:7.0%} {ratio:13.1f} "
                        f"{bias:6.2f} {rms:6.2f} {worst:6.2f}"
                    )
            covered, ratio, _, _, worst = np.array(list(table.values())).T
            print(
                f"{name:16} all: covered {covered.mean():.1%} (least {covered.min():.0%}), "
                f"median U/rms at most {ratio.max():.1f}, worst error {worst.max():.1f} %",
                flush=True,
            )


if __name__ == "__main__":
    main()
