"""Puts single faults into the simulated fixture, one at a time, and counts those that `station check` names.

python benchmarks/station_check.py PART [--every N] [--first N] [--station NAME]
"""

import argparse
from collections import Counter
from functools import partial
from itertools import combinations, product

from benchtest.bench.connections import Connections
from benchtest.bench.station import load_station
from benchtest.commission import Status, check_bench
from benchtest.parts import load_part
from benchtest.run.lot import open_bench
from benchtest.run.plan import make_plan
from benchtest.sim import miswiring
from benchtest.sim.boards import board_for

STUCK = {True: "stuck closed", False: "stuck open"}


def faults(board):
    """Each fault, and the words that name it. Those on TH, which no source reaches, are left out."""
    columns = [place for place, (net, _) in board.columns.items() if not net.startswith("TH")]
    for (slot, column), closed in product([*columns, (1, 8)], STUCK):
        for row in (1, 3, 4, 5, 6) if slot == 1 else (3, 4):
            stick = partial(miswiring.stick_crosspoint, slot=slot, row=row, column=column, closed=closed)
            yield stick, [f"slot {slot} row {row} ", f"column {column} ", STUCK[closed]]
    for (slot, one), (same, other) in combinations(columns, 2):
        if slot == same:
            swap = partial(miswiring.swap_columns, slot=slot, one=one, other=other)
            yield swap, [f"slot {slot} column {one} ", f"slot {slot} column {other} ", "swapped"]
    for slot, column in columns:
        cut = partial(miswiring.cut_column, slot=slot, column=column)
        yield cut, [f"slot {slot} column {column} ", "not connected"]
    for (smu, line), closed in product(sorted({each[:2] for each in board.relays if each.a != "TH"}), STUCK):
        stick = partial(miswiring.stick_relay, smu=smu, line=line, closed=closed)
        yield stick, [f"{smu} line {line}", STUCK[closed]]
    for channel, name in ((1, "stimulus"), (2, "response")):
        yield partial(miswiring.change_probe, channel=channel, gain=0, ohms=1e7), [name, "dead"]
        yield partial(miswiring.change_probe, channel=channel, gain=10, ohms=1e6), [name, "1:1"]
    for pin in board.pins:
        if pin != "TH":
            yield partial(miswiring.leak, pin=pin, ohms=5e6), [f"pin {pin}", "leaks to VSS"]
    yield miswiring.cut_trigger_line, ["trigger line"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part")
    parser.add_argument("--station", default="sim")
    parser.add_argument("--every", type=int, default=1)
    parser.add_argument("--first", type=int, default=0)
    options = parser.parse_args()
    plan = make_plan(load_part(options.part), load_station(options.station), "check")
    counts = Counter()
    for fault, words in list(faults(board_for(plan.part.kind)))[options.first :: options.every]:
        connections = Connections(plan.station, plan.part)
        fault(connections.sim)
        with open_bench(plan, connections) as bench:
            lines = [f"{f.subject}: {f.text}" for f in check_bench(bench) if f.status == Status.FLAGGED]
        named = [x for x in lines if any(all(w in cause for w in words) for cause in x.split(". Or "))]
        alone = any(". Or " not in line and "likely" not in line for line in named)
        counts.update(faults=1, flagged=bool(lines), named=bool(named), alone=alone)
        counts.update(damage=len(connections.sim.damage))
        if not named:
            print("Not named:", words, lines, flush=True)
    print(dict(counts))


if __name__ == "__main__":
    main()
