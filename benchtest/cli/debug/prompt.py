"""The session at the prompt: its commands one by one, and every way in which one can end."""

import signal
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from benchtest.bench.connections import Connections
from benchtest.cli.debug.commands import Commands, tell
from benchtest.cli.shared.session import tracing
from benchtest.errors import InputError, InterlockError, LeadError, LidError, StationError, Stopped
from benchtest.files import suggest
from benchtest.process.stop import StopRequest, is_typed
from benchtest.run.device import SUPPLY_LOST
from benchtest.run.events import Event, Notice
from benchtest.run.plan import Plan
from benchtest.run.supervisor import Slip
from benchtest.workbench.breakpoints import breakpoints
from benchtest.workbench.held import Held, hold
from benchtest.workbench.keyboard import Keyboard

OTHER_NAMES = {
    "test": "run",
    "goto": "state",
    "hold": "state",
    "read": "pins",
    "show": "plot",
    "last": "plot",
    "?": "help",
    "exit": "quit",
    "q": "quit",
}


class _Signals(StopRequest):
    """Ctrl-C ends a command. Any other signal ends the session."""

    heard = final = False

    def _on_signal(self, *number_and_frame: object) -> None:
        self.heard = True
        self.final |= number_and_frame[0] != signal.SIGINT
        super()._on_signal()


class _Session:
    def __init__(self, idle: float) -> None:
        self.should_stop = _Signals()
        self.keyboard = Keyboard(self.should_stop, idle)

    def tell(self, event: Event) -> None:
        if isinstance(event, Notice):
            tell(event.text)

    def ask(self, request: str) -> None:
        if self.keyboard.line(f"[off] {request}, then press Enter. ") is None:
            raise Stopped("The input ended.")

    def converse(self, held: Held) -> None:
        commands = Commands(held, self.keyboard)
        _complete(commands)
        while True:
            line = self.keyboard.command(held.bench, "debug> ")
            cut = self.keyboard.cut
            if isinstance(cut, StationError):
                _get_over(held, cut)
                _warn_of_damage(held)
            elif cut and not isinstance(cut, Stopped):
                raise cut
            if line is None:
                return
            word, text = (*line.split(maxsplit=1), "", "")[:2]
            if not word or word.startswith("#"):
                continue
            try:
                self._carry_out(held, commands, OTHER_NAMES.get(word.lower(), word.lower()), text.strip())
            except EOFError:
                return
            sys.stdout.flush()
            _warn_of_damage(held)

    def _carry_out(self, held: Held, commands: Commands, name: str, text: str) -> None:
        signals, setting = self.should_stop, name == "set"
        try:
            if name not in commands.names:
                raise InputError(f"There is no command {name!r}. {suggest(name, commands.names)}")
            getattr(commands, f"do_{name}")(text)
        except InputError as error:
            tell(str(error))
        except (InterlockError, Slip) as error:
            tell(str(error))
            if not setting:  # which alone is refused whole
                held.off()
        except StationError as error:
            if held.site.sequencer.dead or name == "device":
                raise
            tell(str(error))
            _get_over(held, error)
        except Stopped:
            if not signals.asked or name == "device":  # the socket may be empty
                raise
        if signals.asked:
            # The rest of a script must not switch the sources on again.
            if signals.final or (signals.heard and not is_typed() and name != "loop"):
                raise Stopped("Stopped.")
            signals.asked = signals.heard = False
            held.off()
            tell("Stopped. Sources are off.")


def _get_over(held: Held, error: StationError) -> None:
    """Raises StationError if the bench stays dead."""
    bench = held.bench
    if isinstance(error, LeadError):
        bench.doubt_leads(str(error))
    if isinstance(error, LidError):
        held.off()
    else:
        bench.recover()


def _warn_of_damage(held: Held) -> None:
    if held.bench.supply_lost:
        held.bench.supply_lost = False
        tell(SUPPLY_LOST)


def _complete(commands: Commands) -> None:
    if readline := sys.modules.get("readline"):

        def choice(begun: str, number: int) -> str | None:
            words = commands.words if readline.get_begidx() else commands.names
            return [*(f"{each} " for each in words if each.lower().startswith(begun.lower())), None][number]

        readline.set_completer_delims(" ")
        readline.set_completer(choice)
        readline.parse_and_bind("tab: complete")


@contextmanager
def _never_suspended() -> Iterator[None]:
    """After Ctrl-Z nothing would watch the socket."""
    with ExitStack() as stack:
        if hasattr(signal, "SIGTSTP"):
            stack.callback(signal.signal, signal.SIGTSTP, signal.signal(signal.SIGTSTP, signal.SIG_IGN))
        yield


def attend(plan: Plan, connections: Connections, serial: str, idle: float, trace: Path | None) -> None:
    session, part, station = _Session(idle), plan.part, plan.station
    where = station.name + f", site {station.site}" * bool(station.sites) + " (SIMULATED)" * station.simulated
    tell(f"{part.name}, grade {part.grade}, on {where}. Correcting the bench, so keep clear of the socket.")
    held = None
    with (
        tracing(connections, trace),
        session.should_stop.listening(),
        _never_suspended(),
        breakpoints(session.should_stop, idle),
    ):
        try:
            with hold(plan, connections, session, serial) as held:
                tell(f"Device {held.serial} is in the socket. Nothing is stored. Type help for the commands.")
                tell(f"Sources go off after {idle:g} s without a command.")
                session.converse(held)
        finally:
            if held:
                _warn_of_damage(held)
            if held and not held.bench.unsafe:
                tell("[off] Sources are off.")
    if held.bench.unsafe:
        raise StationError("The bench was not left safe.")
