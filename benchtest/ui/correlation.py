"""Runs a correlation study in a terminal: the report on standard output, the rest on standard error."""

import json
import sys
from collections.abc import Sequence
from contextlib import redirect_stdout
from dataclasses import asdict
from pathlib import Path

from benchtest.bench.connections import Connections
from benchtest.errors import InputError
from benchtest.quality import correlation
from benchtest.quality.correlation import ACCURACY, METHODS, Correlation, Outcome
from benchtest.run.lot import open_store
from benchtest.run.names import numbered
from benchtest.run.plan import Plan
from benchtest.store import Store
from benchtest.ui.batch import KEEP, listed_serials, open_session
from benchtest.ui.text import lot_line
from benchtest.units import format_quantity

DEVICES = 30  # unless the user says which or how many
LISTED = 8  # serials in a line


def run_correlation(
    plan: Plan,
    connections: Connections,
    db: Path,
    *,
    count: int | None,
    serials: Path | None,
    trace: Path | None,
    as_json: bool,
) -> bool:
    """Whether `fast` is qualified, by the whole stored lot."""
    listed = listed_serials(connections, count, serials)
    with open_store(plan, connections, db) as store:
        tested = store.progress(plan.lot.name)
        done = _done(plan, connections, store) if tested else set()
        if count is not None or not listed:
            listed = numbered(DEVICES if count is None else count, tested, listed)
        if done:
            print(
                f"Lot {plan.lot.name!r} already holds {len(done)} of its devices. "
                "For a new study, give another name with --lot.",
                file=sys.stderr,
            )
        due = [serial for serial in listed if serial not in done]
        session = open_session(plan, connections, store, len(due), trace=trace, methods=METHODS, removal=KEEP)
        with redirect_stdout(sys.stderr), session as (lot, _):
            lot.test_each(due)
        found = correlation.correlate(store.read(plan.lot.name), (item.symbol for item in plan.items))
    if as_json:
        study = plan.lot
        head = {"lot": study.name, "part": study.part, "grade": study.grade, "simulated": study.simulated}
        rule = {"accuracy": ACCURACY, "left_out": plan.left_out}
        print(json.dumps(head | rule | asdict(found), indent=2, allow_nan=False))
    else:
        print("\n".join(_lines(plan, found)))
    return found.verdict == Outcome.QUALIFIED


def _done(plan: Plan, connections: Connections, store: Store) -> set[str]:
    """The serials that both methods have tested. One station's results must not qualify another."""
    stored = store.read(plan.lot.name)
    for run in stored.runs:
        seed = run.notes.get("seed")
        if (run.station, seed) != (plan.station.name, connections.notes.get("seed")):
            raise InputError(
                f"Lot {plan.lot.name!r} in {store.path} was begun on station {run.station}"
                f"{f' with seed {seed}' if seed else ''}. Give this study a new name with --lot."
            )
    return set(correlation.paired_attempts(stored)["serial"])


def _lines(plan: Plan, found: Correlation) -> list[str]:
    def share(value: float | None, sign: str = "") -> str:
        return "-" if value is None else f"{100 * value:{sign}.2f}"

    row = "{:<9}{:>10}{:>9}{:>6}{:>8}{:>8}{:>8}{:>8}  {}".format
    lines = [
        lot_line(plan.lot),
        f"Devices:  {found.devices}, each by fast and by ramp",
        f"Time:     {', '.join(f'{method} {mean:.2f} s' for method, mean in found.seconds.items())} a device",
        f"Figures:  fast - ramp, in % of the window. The bound must be within {100 * ACCURACY:g}.",
        "",
        row("Test", "Window", "Devices", "Slow", "Bias", "Spread", "Worst", "Bound", "Verdict"),
    ]
    reasons: dict[str, list[str]] = {}
    for test in found.parameters:
        figures = share(test.bias, "+"), *map(share, (test.spread, test.worst, test.bound))
        window = format_quantity(test.window, test.unit)
        lines.append(row(test.symbol, window, test.devices, test.slow, *figures, test.verdict))
        if test.reason:
            reason = test.reason + (f" Devices: {_some(test.conflicts)}." if test.conflicts else "")
            reasons.setdefault(reason, []).append(test.symbol)
    lines += ["", *(f"{', '.join(symbols)}: {reason}" for reason, symbols in reasons.items())]
    if found.contact_conflicts:
        lines.append(f"The contact check failed by one method only: {_some(found.contact_conflicts)}.")
    if found.errors:
        lines.append(f"The station could not measure these in full: {_some(found.errors)}.")
    return [*lines, f"Verdict:  {found.verdict}" + (", for these tests only" if plan.left_out else "")]


def _some(serials: Sequence[str]) -> str:
    return ", ".join(serials[:LISTED]) + (f" and {len(serials) - LISTED} more" if serials[LISTED:] else "")
