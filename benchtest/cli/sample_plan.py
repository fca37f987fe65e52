"""benchtest sample-plan"""

import json
from dataclasses import asdict
from typing import Annotated

from typer import Option

from benchtest.cli.shared import options


def sample_plan(
    quantity: Annotated[int, Option(metavar="N", help="The number of devices in the lot.")],
    aql: Annotated[str, Option(metavar="PERCENT", help="The acceptance quality limit, such as 0.65.")],
    level: options.Level = None,
    zero_acceptance: options.ZeroAcceptance = False,
    output: options.JsonFormat = options.TableOrJson.TABLE,
) -> None:
    """Print the sampling plan for a lot size and an AQL.

    It is the single plan for normal inspection of ISO 2859-1, GB/T 2828.1 and MIL-STD-105E.
    """
    from benchtest.quality import sampling

    plan = sampling.sample_plan(quantity, aql, level, zero_acceptance=zero_acceptance)
    if output == options.TableOrJson.JSON:
        print(json.dumps({"quantity": quantity, **asdict(plan), "reject": plan.accept + 1}))
        return
    print(f"Lot:     {quantity:,} devices, level {plan.level}, code letter {plan.letter}")
    print(f"AQL:     {plan.aql:g} %, normal inspection" + ", zero acceptance" * zero_acceptance)
    print(f"Sample:  {plan.sample}" + ", the whole lot" * (plan.sample == quantity))
    print(f"Accept:  {plan.accept} failed" + " or fewer" * bool(plan.accept))
    print(f"Reject:  {plan.accept + 1} failed or more")
