"""benchtest run"""

from typing import Annotated

import typer
from typer import Option

from benchtest.cli.shared import options
from benchtest.cli.shared.groups import LotSetup, LotTerms
from benchtest.cli.start import defer_experiment


def run(
    setup: LotSetup,
    terms: LotTerms,
    lot: Annotated[str, Option(help="The lot's name. Naming it again goes on with it.")],
    sites: options.Sites = None,
    method: options.Method = None,
    guard_band: options.GuardBand = None,
    stop_on_fail: Annotated[
        bool, Option("--stop-on-fail", help="End a device at its first failure.")
    ] = False,
    operator: options.Operator = "",
    retest: Annotated[bool, Option("--retest", help="Test again the devices that did not pass.")] = False,
    engineering: Annotated[
        bool, Option("--engineering", help="A lot that counts in no yield or trend.")
    ] = False,
    reason: Annotated[
        str, Option(metavar="TEXT", help="Why the release limits, the quantity or a field have changed.")
    ] = "",
) -> None:
    """Test a lot, and store the results.

    Exit status: 0 none failed, 1 some did, 2 bad input, 3 the station failed, 130 stopped.
    """
    defer_experiment()

    from benchtest.cli.shared.batch import run_batch
    from benchtest.run.plan import with_terms

    plan = setup.lot_plan(
        lot,
        sites=options.sites(sites),
        method=method,
        operator=operator,
        engineering=engineering,
        stop_on_fail=stop_on_fail,
        guard_band=guard_band,
    )
    plan = with_terms(plan, reason=reason, **terms.keywords())
    all_good = run_batch(
        plan,
        setup.connections(plan),
        setup.db,
        count=setup.count,
        serials=setup.serials,
        retest=retest,
        trace=setup.trace,
        values=setup.only is not None,
    )
    raise typer.Exit(0 if all_good else 1)
