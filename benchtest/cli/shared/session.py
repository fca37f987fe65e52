"""An open lot in a terminal: verdicts on standard output, progress and questions on standard error."""

import sys
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import islice
from pathlib import Path

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress
from rich.text import Text

from benchtest.bench.connections import Connections
from benchtest.bench.site import Move
from benchtest.cli.shared.text import attempt_lines, result_text, value_lines
from benchtest.errors import InputError, Stopped
from benchtest.process.stop import StopRequest, is_typed
from benchtest.records import Attempt, Verdict, severity
from benchtest.run import events
from benchtest.run.lot import OpenLot, open_lot
from benchtest.run.names import checked_name, other_case, read_serials
from benchtest.run.plan import Plan
from benchtest.run.retests import used_up
from benchtest.store import Store
from benchtest.units import format_quantity
from benchtest.workbench.breakpoints import breakpoints

TO_BIN = "Put the device in bin {}."
KEEP = "Take the device out, and keep it."
WARNINGS = 10  # serials that are named for their case
STYLES = {
    Verdict.PASS: "green",
    Verdict.FAIL: "bold red",
    Verdict.ERROR: "bold yellow",
    Verdict.PARTIAL: "cyan",
}


def is_due(plan: Plan, serial: str, tested: Mapping[str, tuple[int, str]], retest: bool) -> bool:
    if serial not in tested:
        return True
    attempts, verdict = tested[serial]
    if not retest or verdict == Verdict.PASS:
        return False
    if spent := used_up(plan.station, attempts):
        most = plan.station.most_retests
        print(f"{serial} is not retested: {plan.station.path} sets most_retests = {most}.", file=sys.stderr)
    return not spent


def warn_of_case(kind: str, twins: Mapping[str, str]) -> None:
    for name, twin in islice(twins.items(), WARNINGS):
        print(
            f"Warning: {name} differs from {twin} only by case, and counts as another {kind}.",
            file=sys.stderr,
        )
    if len(twins) > WARNINGS:
        print(f"Warning: so do {len(twins) - WARNINGS} more.", file=sys.stderr)


class Prompts:
    """The engineer, at a station without a handler or a list of serials. Operators have `shift`."""

    def __init__(self, stop: StopRequest, removal: str = TO_BIN) -> None:
        self._stop, self._removal = stop, removal
        self._inside: dict[int, str] = {}  # the serial last put in each socket

    def _ask(self, question: str) -> str | None:
        """None once the input has ended."""
        print(question, end=" ", file=sys.stderr, flush=True)
        with self._stop.prompting():
            line = sys.stdin.readline()
        if not (line and is_typed() and sys.stderr.isatty()):  # no echo of Enter has ended the line
            print(file=sys.stderr)
        return line.strip() if line else None

    def confirm(self, request: str) -> None:
        if self._ask(f"{request}, then press Enter.") is None:
            raise Stopped("The input ended.")

    def load(self, serial: str) -> None:
        self.confirm(f"Insert device {serial}")

    def unload(self, bin_number: int) -> None:
        print("The socket is safe to touch.", self._removal.format(bin_number), file=sys.stderr)

    def occupied(self) -> bool:
        self.confirm("Empty the socket")
        return False

    def load_sites(self, serials: Mapping[int, str]) -> None:
        for site, serial in serials.items():
            self.confirm(f"Insert device {serial} in socket {site}")
            self._inside[site] = serial

    def unload_sites(self, bins: Mapping[int, int]) -> None:
        for site, number in bins.items():
            held = f"Socket {site}, which holds {self._inside[site]}, is dead and safe to touch."
            print(held, self._removal.format(number), file=sys.stderr)

    def occupied_sites(self, sites: Collection[int]) -> set[int]:
        self.confirm(f"Empty socket {' and '.join(map(str, sites))}")
        return set()

    def move(self, moves: Sequence[Move], why: str) -> None:
        lines = [why, "The sources are off.", *(f"  {move}." for move in moves)]
        print("\n".join(filter(None, lines)), file=sys.stderr)
        self.confirm("Do that")

    def meant(self, kind: str, name: str, known: Collection[str]) -> str:
        """Piped answers are not put out of step by a question."""
        if not (twin := other_case(name, known)):
            return name
        if not is_typed():
            warn_of_case(kind, {name: twin})
            return name
        answer = self._ask(f"{name} differs from {twin} only by case. Is it another {kind}? [y/N]")
        return name if (answer or "").lower() in ("y", "yes") else twin

    def serials(self, lot: OpenLot, retest: bool) -> Iterator[str]:
        while (retest or lot.in_sample()) and (text := self._ask("Serial (none ends the lot):")):
            try:
                serial = checked_name(text, "Serial")
            except InputError as error:
                print(error, file=sys.stderr)
                continue
            serial = self.meant("device", serial, {*lot.progress, *lot.testing.values()})
            if is_due(lot.plan, serial, lot.progress, retest):
                yield serial
            else:
                print(f"{serial} was already tested: {lot.progress[serial][1]}.", file=sys.stderr)


class _Display:
    def __init__(self, plan: Plan, total: int | None, *, bar: bool, values: bool) -> None:
        self._part, self._out, errors = (
            plan.part,
            Console(soft_wrap=True),
            Console(stderr=True, soft_wrap=True),
        )
        self._plan, self._values = plan, values
        self._several = bool(plan.station.sites)
        columns = (*Progress.get_default_columns(), MofNCompleteColumn())
        shown = bar and total and errors.is_terminal  # a log gets no bar
        self.progress = Progress(*columns, console=errors, redirect_stdout=False, disable=not shown)
        self._task = self.progress.add_task("Testing", total=total)
        if self._out.is_terminal and errors.is_terminal:  # one screen: print above the bar
            self._out = errors

    @contextmanager
    def aside(self) -> Iterator[None]:
        """While a debugger has the terminal."""
        self.progress.stop()
        try:
            yield
        finally:
            self.progress.start()

    def __call__(self, event: events.Event) -> None:
        if isinstance(event, events.Notice):
            self.progress.console.print(Text(event.text, "yellow"))
        elif isinstance(event, events.Alarm):
            self.progress.console.print(Text(event.text, "bold red"))
        elif isinstance(event, events.PointDone):
            self._point(event.attempt)
        elif isinstance(event, events.DeviceDone) and not self._plan.points:
            lines = attempt_lines(self._part, event.attempt)
            lines[0] += f"  site {event.attempt.site}" * self._several
            lines += value_lines(self._part, event.attempt) if self._values else ()
            self._out.print(Text("\n".join(lines), STYLES[event.attempt.verdict]))
            self.progress.advance(self._task)

    def _point(self, attempt: Attempt) -> None:
        """A sweep's results are its curves, so each point is only progress."""
        lot, task = self._plan.lot, self.progress.tasks[0]
        assert lot.sweep and attempt.point is not None
        self.progress.advance(self._task)
        part = replace(self._part, limits=lot.limits_at(attempt.point))
        lines = [f"{task.completed:.0f}/{task.total:.0f}  {attempt.serial} at {lot.sweep.at(attempt.point)}"]
        for result in attempt.results:
            if result.value is not None and not severity(result.verdict):
                lines[0] += (
                    f"  {result.symbol} {format_quantity(result.value, part.limits[result.symbol].unit, 5)}"
                )
            else:
                lines.append(f"    {result.verdict} {result_text(part, result)}")
        self.progress.console.print(Text("\n".join(lines), STYLES[attempt.verdict]))


def listed_serials(connections: Connections, count: int | None, serials: Path | None) -> list[str]:
    if count is not None and serials is not None:
        raise InputError("Give --count or --serials, not both.")
    return read_serials(serials) if serials else connections.listed_serials


@contextmanager
def tracing(connections: Connections, trace: Path | None) -> Iterator[None]:
    with ExitStack() as stack:
        if trace:
            try:
                connections.trace = stack.enter_context(trace.open("w", encoding="utf-8"))
            except OSError as error:
                raise InputError(
                    f"--trace {trace}: cannot be written ({error.strerror}). Name another file."
                ) from None
        yield


@contextmanager
def open_session(
    plan: Plan,
    connections: Connections,
    store: Store,
    total: int,
    *,
    trace: Path | None = None,
    methods: Sequence[str] = (),
    removal: str = TO_BIN,
    values: bool = False,
) -> Iterator[tuple[OpenLot, Prompts]]:
    """An open lot that shows its progress through `total` insertions, and stops on a signal.

    With `values`, it prints every value that it measures, and not only those that fail.
    """
    stop, attended = StopRequest(), not plan.station.unattended
    prompts, display = Prompts(stop, removal), _Display(plan, total, bar=not attended, values=values)
    with ExitStack() as stack:
        stack.enter_context(tracing(connections, trace))
        stack.enter_context(stop.listening())
        stack.enter_context(breakpoints(stop, aside=display.aside))
        feeder = prompts if attended and not plan.station.has_handler else None
        lot = stack.enter_context(
            open_lot(
                plan,
                connections,
                store,
                feeder=feeder,
                hands=prompts.move if attended else None,
                listener=display,
                should_stop=stop,
                methods=methods,
            )
        )
        with display.progress if not display.progress.disable else ExitStack():
            yield lot, prompts
