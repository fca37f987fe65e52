"""benchtest gauge-study"""

from __future__ import annotations

import sys
from collections.abc import Sequence
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from benchtest.cli.shared import options
from benchtest.cli.shared.groups import LotSetup
from benchtest.cli.shared.table import aligned, say_written, workbook_path
from benchtest.errors import InputError
from benchtest.units import format_quantity

if TYPE_CHECKING:
    from benchtest.bench.connections import Connections
    from benchtest.quality.gauge_study import Design, Finding
    from benchtest.run.plan import Plan
    from benchtest.store import Store, StoredLot

DEVICES = 10  # unless the user says which or how many
NOTE = "gauge study"  # in each run's notes


def gauge_study(
    setup: LotSetup,
    lot: Annotated[str, Option(help="The study's name. Naming it again goes on with it.")],
    site: Annotated[int | None, Option(help="Of a station with several. Default: the first.")] = None,
    appraisers: Annotated[str, Option(metavar="N|NAME,...", help="Their number, or their names.")] = "3",
    trials: Annotated[int, Option(min=2, max=100, help="Insertions of a device by each appraiser.")] = 3,
    out: Annotated[Path | None, Option(metavar="FILE", help="The workbook. Default: LOT-gauge.xlsx.")] = None,
    lang: options.Language = options.Lang.EN,
    method: options.Method = None,
) -> None:
    """Run a gauge R&R study on a station.

    It takes 10 devices, unless you say which or how many.
    Exit status: 0 all tests usable, 1 not, otherwise as for run.
    """
    from benchtest.reports import safe_name

    # Each site is a gauge of its own. On several, their differences would pass for the devices'.
    sites = [setup.loaded_station.numbers[0] if site is None else site]
    plan = setup.lot_plan(lot, sites=sites, method=method, engineering=True)
    workbook = workbook_path(out or Path(f"{safe_name(plan.lot.name)}-gauge.xlsx"))
    raise typer.Exit(0 if _study(plan, setup, _appraisers(appraisers), trials, workbook, lang) else 1)


def _appraisers(text: str) -> tuple[str, ...]:
    """From a list of names, or their number."""
    from benchtest.run.names import checked_name

    if text.strip().isdecimal():
        if len(text) > 9 or not 1 <= int(text) <= 26:
            raise InputError(f"--appraisers {text}: give their number, from 1 to 26, or names with commas.")
        return tuple(chr(ord("A") + n) for n in range(int(text)))
    names = tuple(checked_name(name, "--appraisers") for name in options.split(text) or ())
    if len(set(names)) < len(names):
        raise InputError(f"--appraisers {text}: a name is there twice. Give each once.")
    return names


def _study(
    plan: Plan, setup: LotSetup, appraisers: tuple[str, ...], trials: int, out: Path, lang: str
) -> bool:
    """Whether the study is whole, and every test that has limits is acceptable or marginal."""
    from benchtest.cli.shared.session import listed_serials
    from benchtest.cli.shared.text import lot_line
    from benchtest.quality.gauge import FEWEST, Rating
    from benchtest.quality.gauge_study import Design, finding, readings, rounds_due
    from benchtest.reports.gauge_workbook import write_gauge_workbook
    from benchtest.run.lot import condemned, open_store
    from benchtest.run.names import numbered
    from benchtest.run.plan import CONTACT
    from benchtest.store.queries import holds

    connections, count = setup.connections(plan), setup.count
    listed = listed_serials(connections, count, setup.serials)
    if count is not None or not listed:
        listed = numbered(DEVICES if count is None else count, (), listed)
    if len(listed) < FEWEST:
        raise InputError(f"A gauge study needs at least {FEWEST} devices. Ten is usual.")
    design = Design(tuple(listed), appraisers, trials, shuffled=not plan.station.has_handler)
    symbols = {item.symbol for item in plan.items} - {CONTACT}
    connections.notes[NOTE] = ", ".join(sorted(symbols))
    with open_store(plan, connections, setup.db) as store:
        store.check(plan.lot)
        before = _begun(plan, connections, store) if holds(store, plan.lot.name) else None
        if rounds := rounds_due(design, before):
            with redirect_stdout(sys.stderr):
                _measure(plan, connections, store, rounds, setup.trace)
        stored, barred = store.read(plan.lot.name), condemned(store, plan.lot.name)
    table = readings(stored, design)
    findings = [finding(stored, limit, table) for limit in stored.lot.limits if limit.symbol in symbols]
    ratings = [one.rating for one in findings if one.rating]
    worst = max(ratings, key=list(Rating).index, default=Rating.NO_RESULT)
    site = [f"Site:     {plan.station.site}"] if plan.station.sites else []
    print("\n".join([lot_line(plan.lot), *site, *_lines(design, findings)]))
    missing = [serial for _, _, due in rounds_due(design, stored) for serial in due]
    if again := sum(serial not in barred for serial in missing):
        print(f"{again} insertions had no contact or an error. The same command makes them again.")
    if barred:
        print(f"Do not ship {', '.join(sorted(barred))}. Begin a new study with other devices.")
    print(f"Verdict:  {worst}" + (", for these tests only" if plan.left_out else ""))
    say_written(write_gauge_workbook(stored, design, table, findings, out, lang), out)
    return not missing and worst in (Rating.ACCEPTABLE, Rating.MARGINAL)


def _begun(plan: Plan, connections: Connections, store: Store) -> StoredLot:
    """The study so far. Readings of another station or method would not be this gauge's."""
    stored = store.read(plan.lot.name)
    ours = plan.station.name, plan.method, connections.notes.get("seed"), connections.notes[NOTE]
    for run in stored.runs:
        if (run.station, run.method, seed := run.notes.get("seed"), run.notes.get(NOTE)) != ours:
            what = f"a gauge study of {run.notes[NOTE]}" if NOTE in run.notes else "another kind of lot"
            raise InputError(
                f"Lot {plan.lot.name!r} in {store.path} was begun as {what}, by {run.method} on station "
                f"{run.station}{f' with seed {seed}' if seed else ''}. Give this study a new name with --lot."
            )
        if (site := run.notes.get("site", str(plan.station.site))) != str(plan.station.site):
            raise InputError(
                f"Lot {plan.lot.name!r} in {store.path} was begun on site {site}. "
                f"Go on with --site {site}, or give this study a new name with --lot."
            )
    print(
        f"Lot {plan.lot.name!r} already holds {len(stored.attempts)} insertions. "
        "For a new study, give another name with --lot.",
        file=sys.stderr,
    )
    return stored


def _measure(
    plan: Plan,
    connections: Connections,
    store: Store,
    rounds: Sequence[tuple[int, str, list[str]]],
    trace: Path | None,
) -> None:
    from benchtest.cli.shared.session import KEEP, open_session

    plan, total = replace(plan, operator=rounds[0][1]), sum(len(due) for _, _, due in rounds)
    with open_session(plan, connections, store, total, trace=trace, removal=KEEP) as (lot, _):
        for number, (trial, appraiser, due) in enumerate(rounds):
            lot.announce(f"Trial {trial}, appraiser {appraiser}.")
            if number:
                lot.hand_over(appraiser)
            lot.test_each(due)


def _lines(design: Design, findings: Sequence[Finding]) -> list[str]:
    rows = [["Test", "EV", "AV", "GRR", "% tolerance", "% total", "ndc", "Verdict"]]
    notes: dict[str, list[str]] = {}
    for one in findings:
        figures = ["-"] * 6
        if gauge := one.gauge:
            sigmas = gauge.repeatability, gauge.reproducibility, gauge.grr
            figures = [
                *(format_quantity(sigma, one.limit.unit, 3) for sigma in sigmas),
                *("-" if share is None else f"{100 * share:.1f}" for share in (one.share, gauge.share())),
                str(gauge.ndc or "-"),
            ]
        rows.append([one.limit.symbol, *figures, one.rating or "-"])
        if one.notes:
            notes.setdefault(" ".join(one.notes), []).append(one.limit.symbol)
    return [
        f"Study:    {len(design.serials)} devices, {design.trials} trials by {', '.join(design.appraisers)}",
        "",
        *aligned(rows, right=range(1, 7)),
        "",
        *(f"{', '.join(symbols)}: {note}" for note, symbols in notes.items()),
    ]
