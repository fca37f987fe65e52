"""benchtest correlate"""

from __future__ import annotations

import json
import sys
from collections.abc import Sequence
from contextlib import redirect_stdout
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from benchtest.cli.shared import options
from benchtest.cli.shared.groups import LotSetup
from benchtest.errors import InputError
from benchtest.units import format_quantity

if TYPE_CHECKING:
    from benchtest.bench.connections import Connections
    from benchtest.quality.correlation import Correlation
    from benchtest.run.plan import Plan
    from benchtest.store import Store

DEVICES = 30  # unless the user says which or how many
LISTED = 8  # serials in a line


def correlate(
    setup: LotSetup,
    lot: Annotated[
        str | None, Option(help="Naming it again goes on with it. Default: from part, grade and station.")
    ] = None,
    output: options.JsonFormat = options.TableOrJson.TABLE,
    operator: options.Operator = "",
    guard_band: options.GuardBand = None,
) -> None:
    """Compare the fast method with the ramp on the same devices.

    It takes 30 devices, unless you say which or how many.
    Exit status: 0 qualified, 1 not, otherwise as for run.
    """
    from benchtest.run.names import LONGEST

    if lot is None:
        part, station = setup.loaded_part, setup.loaded_station
        words = ["correlate", part.name, part.grade, station.name, *[f"seed{setup.seed}"] * bool(setup.seed)]
        words += sorted(symbol.strip().upper() for symbol in options.split(setup.only) or ())
        lot = "_".join(words)[:LONGEST]
    plan = setup.lot_plan(lot, method="fast", operator=operator, engineering=True, guard_band=guard_band)
    raise typer.Exit(0 if _study(plan, setup, as_json=output == options.TableOrJson.JSON) else 1)


def _study(plan: Plan, setup: LotSetup, *, as_json: bool) -> bool:
    """Whether `fast` is qualified, by the whole stored lot."""
    from benchtest.cli.shared.session import KEEP, listed_serials, open_session
    from benchtest.quality import correlation
    from benchtest.quality.correlation import ACCURACY, METHODS, Outcome
    from benchtest.run.lot import open_store
    from benchtest.run.names import numbered

    connections, count = setup.connections(plan), setup.count
    listed = listed_serials(connections, count, setup.serials)
    with open_store(plan, connections, setup.db) as store:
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
        session = open_session(
            plan, connections, store, len(due), trace=setup.trace, methods=METHODS, removal=KEEP
        )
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
    from benchtest.quality import correlation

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
    from benchtest.cli.shared.text import lot_line
    from benchtest.quality.correlation import ACCURACY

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
