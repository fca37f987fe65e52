"""Runs a lot in a terminal: verdicts and the summary on standard output, the rest on standard error."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress
from rich.text import Text

from benchtest.bench.connections import Connections
from benchtest.errors import InputError, Stopped
from benchtest.records import Verdict
from benchtest.reports import summarise
from benchtest.run import events
from benchtest.run.device import SUPPLY_LOST
from benchtest.run.lot import OpenLot, condemned, open_lot, open_store
from benchtest.run.names import checked_name, numbered, read_serials
from benchtest.run.plan import Plan
from benchtest.store import Store
from benchtest.ui.stop import StopRequest
from benchtest.ui.text import attempt_lines, summary_lines

STYLES = {
    Verdict.PASS: "green",
    Verdict.FAIL: "bold red",
    Verdict.ERROR: "bold yellow",
    Verdict.PARTIAL: "cyan",
}


class Prompts:
    """The operator, at a station without a handler or a list of serials."""

    def __init__(self, stop: StopRequest) -> None:
        self._stop = stop

    def ask(self, question: str) -> str | None:
        """None once the input has ended."""
        print(question, end=" ", file=sys.stderr, flush=True)
        with self._stop.prompting():
            line = sys.stdin.readline()
        return line.strip() if line else None

    def _confirm(self, request: str) -> None:
        if self.ask(f"{request}, then press Enter.") is None:
            raise Stopped("The input ended.")

    def load(self, serial: str) -> None:
        self._confirm(f"Insert device {serial}")

    def unload(self, bin_number: int) -> None:
        print(f"The socket is safe to touch. Put the device in bin {bin_number}.", file=sys.stderr)

    def occupied(self) -> bool:
        self._confirm("Empty the socket")
        return False

    def serials(self, lot: OpenLot, retest: bool) -> Iterator[str]:
        while text := self.ask("Serial (none ends the lot):"):
            try:
                serial = checked_name(text, "Serial")
            except InputError as error:
                print(error, file=sys.stderr)
                continue
            if lot.due(serial, retest=retest):
                yield serial
            elif serial in lot.condemned:
                print(f"{serial} is not retested. {SUPPLY_LOST}", file=sys.stderr)
            else:
                print(f"{serial} was already tested: {lot.progress[serial][1]}.", file=sys.stderr)


class _Display:
    def __init__(self, plan: Plan, total: int | None, *, bar: bool) -> None:
        self._part, self._out, errors = (
            plan.part,
            Console(soft_wrap=True),
            Console(stderr=True, soft_wrap=True),
        )
        columns = (*Progress.get_default_columns(), MofNCompleteColumn())
        self.progress = Progress(
            *columns, console=errors, redirect_stdout=False, disable=not bar or not total
        )
        self._task = self.progress.add_task("Testing", total=total)
        if self._out.is_terminal and errors.is_terminal:  # one screen: print above the bar
            self._out = errors

    def __call__(self, event: events.Event) -> None:
        if isinstance(event, events.Notice):
            self.progress.console.print(Text(event.text, "yellow"))
        elif isinstance(event, events.Alarm):
            self.progress.console.print(Text(event.text, "bold red"))
        elif isinstance(event, events.DeviceDone):
            self._out.print(
                Text("\n".join(attempt_lines(self._part, event.attempt)), STYLES[event.attempt.verdict])
            )
            self.progress.advance(self._task)


def listed_serials(connections: Connections, count: int | None, serials: Path | None) -> list[str]:
    if count is not None and serials is not None:
        raise InputError("Give --count or --serials, not both.")
    return read_serials(serials) if serials else connections.listed_serials


def by_hand(plan: Plan) -> bool:
    return "handler" not in plan.station.instruments


@contextmanager
def open_session(
    plan: Plan,
    connections: Connections,
    store: Store,
    total: int,
    *,
    trace: Path | None = None,
    methods: Sequence[str] = (),
    operator: type[Prompts] = Prompts,
) -> Iterator[tuple[OpenLot, Prompts]]:
    """An open lot that shows its progress through `total` insertions, and stops on a signal."""
    stop, attended = StopRequest(), by_hand(plan)
    prompts, display = operator(stop), _Display(plan, total, bar=not attended)
    with ExitStack() as stack:
        if trace:
            try:
                connections.trace = stack.enter_context(trace.open("w", encoding="utf-8"))
            except OSError as error:
                raise InputError(
                    f"--trace {trace}: cannot be written ({error.strerror}). Name another file."
                ) from None
        stack.enter_context(stop.listening())
        feeder = prompts if attended else None
        lot = stack.enter_context(
            open_lot(
                plan, connections, store, feeder=feeder, listener=display, should_stop=stop, methods=methods
            )
        )
        with display.progress if not display.progress.disable else ExitStack():
            yield lot, prompts


def run_devices(
    plan: Plan,
    connections: Connections,
    store: Store,
    due: Sequence[str] | None,
    *,
    retest: bool = False,
    trace: Path | None = None,
    methods: Sequence[str] = (),
) -> None:
    """Test the serials that are due. With None, the operator is asked for each."""
    with open_session(plan, connections, store, len(due or ()), trace=trace, methods=methods) as (
        lot,
        prompts,
    ):
        for serial in prompts.serials(lot, retest) if due is None else due:
            lot.test(serial)


def run_batch(
    plan: Plan,
    connections: Connections,
    db: Path,
    *,
    count: int | None = None,
    serials: Path | None = None,
    retest: bool = False,
    trace: Path | None = None,
) -> bool:
    """Whether no device of the whole stored lot ended in FAIL or ERROR."""
    listed = listed_serials(connections, count, serials)
    with open_store(plan, connections, db) as store:
        tested = store.progress(plan.lot.name)
        if count is not None:
            listed = numbered(count, tested, listed)
        elif retest and not listed and not by_hand(plan):
            listed = list(tested)
        due = [s for s in listed if s not in tested or (retest and tested[s][1] != Verdict.PASS)]
        if retest:
            barred = condemned(store, plan.lot.name)
            for serial in filter(barred.__contains__, due):
                print(f"{serial} is not retested. {SUPPLY_LOST}", file=sys.stderr)
            due = [serial for serial in due if serial not in barred]
        run_devices(plan, connections, store, due if listed else None, retest=retest, trace=trace)
        summary = summarise(store.read(plan.lot.name))
    print("\n".join(summary_lines(plan.lot, summary)))
    return not (summary.counts[Verdict.FAIL] or summary.counts[Verdict.ERROR])
