"""Bench seconds for a typical device by each method, against the floor, and the worst errors (simulated)."""

import argparse
import sys
from multiprocessing import Pool
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from benches import error_share, random_dut, rig

from benchtest.measure.measurement import nominal
from benchtest.parts import list_parts, load_part
from benchtest.sim.population import typical

STATIONS = ("sim", "sim-keysight")


def measured(name: str, station: str, devices: int) -> dict[str, float]:
    """The time is that of a lot's first device. The errors are over devices anywhere within the limits."""
    part = load_part(name)
    row = {"floor": sum(nominal(limit) for limit in part.limits.values() if limit.unit == "s")}
    for method in ("ramp", "fast"):
        with rig(part, station=station, method=method, seed=list_parts().index(name)) as bench:
            row[method] = bench.test(typical(part))[0].seconds
            row[f"{method} error"] = max(
                error_share(part.limits[symbol], result, dut)
                for dut in (random_dut(part, n) for n in range(devices))
                for symbol, result in bench.test(dut)[1].items()
                if result.verdict != "SKIP"
            )
    return row | {"target": 2 * row["floor"] + 2.5}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--devices", type=int, default=3, help="for each part, method and station")
    parser.add_argument("--jobs", type=int, default=2)
    args = parser.parse_args()
    families: dict[str, list[str]] = {}
    for name in list_parts():
        families.setdefault(load_part(name).family, []).append(name)
    print("Of each family, the part that comes nearest to its target; errors are over all of its parts.")
    print("station       part             floor  target    fast    ramp   worst error: fast   ramp")
    missed = []
    with Pool(args.jobs) as pool:
        for station in STATIONS:
            for names in families.values():
                found = pool.starmap(measured, [(name, station, args.devices) for name in names])
                rows = dict(zip(names, found, strict=True))
                name, row = max(rows.items(), key=lambda item: item[1]["fast"] - item[1]["target"])
                times = "".join(f"{row[key]:8.2f}" for key in ("floor", "target", "fast", "ramp"))
                fast, ramp = (max(r[f"{method} error"] for r in found) for method in ("fast", "ramp"))
                print(f"{station:13} {name:15}{times[1:]} {fast:19.1%} {ramp:6.1%}", flush=True)
                missed += [n for n, r in rows.items() if station == "sim" and r["fast"] > r["target"]]
    print(f"Over the target on sim: {', '.join(missed) or 'none'}")


if __name__ == "__main__":
    main()
