"""Runs a lot from a count, a list or typed serials, and prints its summary."""

import sys
from dataclasses import replace
from pathlib import Path

from benchtest.bench.connections import Connections
from benchtest.cli.shared.session import Prompts, is_due, listed_serials, open_session, warn_of_case
from benchtest.cli.shared.text import record_lines, summary_lines
from benchtest.errors import InputError
from benchtest.process.stop import StopRequest
from benchtest.records import RETESTS_DUE, Verdict
from benchtest.reports import summarise
from benchtest.run.identity import QUANTITY, field_key
from benchtest.run.interrupted import interrupted
from benchtest.run.lot import condemned, open_store
from benchtest.run.names import MOST_DEVICES, numbered, other_cases
from benchtest.run.plan import Plan, going_on
from benchtest.run.retests import already_retested
from benchtest.store import Store
from benchtest.store.queries import Selection, lot_names


def _require_info(plan: Plan) -> None:
    if missing := plan.missing_info:
        options = ("--quantity N" if field_key(key) == QUANTITY else f'--info "{key}=..."' for key in missing)
        raise InputError(
            f"{plan.station.path} requires these of each lot: {', '.join(missing)}. Give {' '.join(options)}."
        )


def _retest_round(plan: Plan, store: Store, due: list[str]) -> tuple[Plan, list[str]]:
    """Its runs note how many retests are due, which later tells whether the round ended."""
    name = plan.lot.name
    tested = store.progress(name)
    if done := already_retested(store, name, tested) & {*due}:
        print(
            f"The last --retest was interrupted, and goes on. Already retested: {len(done)}.", file=sys.stderr
        )
    again = ({*due} & tested.keys()) - done - condemned(store, name) if tested else set()
    notes = {**plan.notes, RETESTS_DUE: str(len(again))}
    return replace(plan, notes=notes), [serial for serial in due if serial not in done]


def _lot_meant(plan: Plan, store: Store, *, listed: bool) -> Plan:
    name, known = plan.lot.name, lot_names(store, Selection())
    if plan.station.unattended or (listed and plan.station.has_handler):
        warn_of_case("lot", other_cases([name], known))
        return plan
    return replace(plan, lot=replace(plan.lot, name=Prompts(StopRequest()).meant("lot", name, known)))


def run_batch(
    plan: Plan,
    connections: Connections,
    db: Path,
    *,
    count: int | None = None,
    serials: Path | None = None,
    retest: bool = False,
    trace: Path | None = None,
    values: bool = False,
) -> bool:
    """Whether no device of the whole stored lot ended in FAIL or ERROR."""
    listed = listed_serials(connections, count, serials)
    with open_store(plan, connections, db) as store:
        plan = _lot_meant(plan, store, listed=bool(listed or count))
        plan, tested = going_on(plan, store), store.progress(plan.lot.name)
        _require_info(plan)
        if count is None and plan.to_test and not (listed or retest) and plan.station.unattended:
            count = min(plan.to_test, MOST_DEVICES)
        if count is not None:
            listed = numbered(count, tested, listed)
        elif retest and not listed and plan.station.unattended:
            listed = list(tested)
        due = [serial for serial in listed if is_due(plan, serial, tested, retest)]
        if plan.sampling:
            sample = {*list(dict.fromkeys([*tested, *due]))[: plan.sampling.sample], *tested}
            due = [serial for serial in due if serial in sample]
        if retest and listed:
            plan, due = _retest_round(plan, store, due)
        warn_of_case("device", other_cases(due, tested))
        if listed and not due:  # or the summary would pass for this run's own
            print(
                f"Lot {plan.lot.name} has no device left to test. The stored results follow.", file=sys.stderr
            )
        if lost := interrupted(store, plan.station, plan.lot.name):
            bin_number = plan.part.bins["error"].number
            where = f" The handler clears a device that was left in a socket to bin {bin_number}."
            text = f"The test of {', '.join(lost)} was interrupted, and left no result."
            print(text + where * plan.station.has_handler, file=sys.stderr)
        with open_session(plan, connections, store, len(due), trace=trace, values=values) as (lot, prompts):
            lot.test_each(due if listed else prompts.serials(lot, retest))
        summary = summarise(stored := store.read(plan.lot.name))
    print("\n".join(summary_lines(plan.lot, summary, record_lines(stored, summary))))
    if lost := [serial for serial in lost if serial not in lot.progress]:
        print(f"No result: {', '.join(lost)}")
    return not (summary.counts[Verdict.FAIL] or summary.counts[Verdict.ERROR])
