"""A shift in a terminal: one full screen, or plain lines where the output is not a terminal."""

import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from itertools import zip_longest

from rich.cells import cell_len, set_cell_size
from rich.console import Console, Group
from rich.live import Live
from rich.text import Text

from benchtest.process.stop import is_typed, on_signals
from benchtest.reports.language import language
from benchtest.ui.shift.banner import COLOURS, HEIGHT, banner, printable
from benchtest.ui.shift.keys import POLL, Typing, keyboard
from benchtest.ui.shift.tiles import SAFE_STYLE, UNSAFE_STYLE, tiles
from benchtest.ui.shift.view import ClosingView, Flow, Line, SocketView, Stage, View

LEAST = 7  # lines that are kept for the verdicts


def _pairs(pairs: dict[str, str], gap: str = ": ") -> str:
    return "   ".join(f"{label}{gap}{value}" for label, value in pairs.items())


def _test(line: Line) -> str:
    limits = f" ({line.limits})" if line.limits else ""
    head = f"{set_cell_size(line.word, 7)}{line.symbol:<7}"
    if len(line.value) > 12:  # a note, which goes last since it may be cut short
        return f"{head} {line.name}{limits}: {line.value}"
    return f"{head} {line.value}{limits}  {line.name}"


def _packed(items: list[str], width: int) -> str:
    """As many to a line as fit whole."""
    lines = [""]
    for item in items:
        if lines[-1] and cell_len(f"{lines[-1]}   {item}") > width:
            lines.append("")
        lines[-1] = f"{lines[-1]}   {item}".lstrip()
    return "\n".join(lines)


def _verdict(view: View) -> str:
    return f"{view.outcome.serial}  {view.outcome.word}  {view.outcome.bin_text}" if view.outcome else ""


def _closing(closing: ClosingView, width: int) -> list[tuple[str, str, int]]:
    """Each text with its style and its most lines, the gravest first."""
    return [
        (closing.decision, "bold bright_white on blue", 1),
        (closing.missing, "bold black on bright_yellow", 2),
        (_packed(list(closing.bins), width), "bold", 8),
        (closing.reasons, "", 3),
    ]


def _recent(view: View, label: str, width: int) -> Text:
    """As many as fit whole."""
    line = Text(label, "dim")
    for each in view.recent:
        first = each is view.recent[0]
        more = Text(" " if first else " | ") + printable(each.text, f"not dim {COLOURS[each.verdict]}")
        if not first and line.cell_len + more.cell_len > width:
            break
        line.append(more)
    line.truncate(width, overflow="ellipsis")
    return line


def screen(view: View, typed: str, console: Console) -> list[Text]:
    """Exactly the terminal's lines. Where they are few, the question and the warnings come first."""
    width, height = console.size
    say = language(view.language)

    def wrapped(text: str, style: str = "", most: int = 3) -> list[Text]:
        lines = list(printable(text, style).wrap(console, width, overflow="fold")) if text else []
        if len(lines) > most:
            lines = [printable(text, style)] if most == 1 else lines  # Chinese has few spaces to break at
            lines[most - 1].truncate(width - 3)
            lines[most - 1].append("...")
        return lines[:most]

    def bar(text: str, style: str) -> Text:
        line = printable(text, style)
        line.align("center", width)
        return line

    keys = {**view.choices, "Esc": say("Stop"), "/LANG": "中文" if view.language == "en" else "English"}
    top = [*wrapped(_pairs(dict(view.facts)), most=2), *wrapped(_pairs(dict(view.counts)), "bold", 2)]
    socket = SAFE_STYLE if view.safe else UNSAFE_STYLE
    asked = any(each.asked for each in view.sockets)
    bottom = [
        *wrapped(view.trouble, "bold black on bright_yellow"),
        *wrapped(view.detail, "dim", 2 if view.outcome or view.sockets else 6),
        *([] if view.sockets else [bar(view.safe_text, socket if view.safe_text else "")]),
        *wrapped(view.refusal, "bold bright_yellow"),
        *wrapped(view.prompt, "bold black on bright_cyan" if asked else "bold", 4),
        printable(f"> {typed[-(width // 2 - 2) :]}_" if view.stage == Stage.ASKING else ""),
        *wrapped(_packed([" ".join(pair) for pair in keys.items()], width), "cyan"),
    ]
    if view.recent and height - len(top) - len(bottom) > HEIGHT + 3:  # the large verdict comes first
        top.append(_recent(view, say("Last:"), width))
    if view.closing:
        closing = [line for part in _closing(view.closing, width) for line in wrapped(*part)]
        top += closing[: max(2, height - len(top) - len(bottom) - LEAST * bool(view.sockets))]
    room = max(0, height - len(top) - len(bottom))
    if view.sockets:
        middle = tiles(view.sockets, console, room, say("BIN"))
    elif outcome := view.outcome:
        bad = [line for line in view.lines if line.bad]
        scale = min(2 if width >= 160 else 1, max(0, (room - 1 - min(len(bad), 1)) // HEIGHT))
        middle = banner(outcome, say("BIN"), width, scale) if scale else []
        middle.append(bar(_verdict(view), f"bold black on bright_{COLOURS[outcome.verdict]}"))
        listed = [part for line in bad for part in wrapped(_test(line), f"bold {COLOURS[line.verdict]}", 2)]
        if len(listed) > (left := room - len(middle)):
            shown = len(bad) if len(bad) <= left else max(1, left - 1)
            listed = [wrapped(_test(line), f"bold {COLOURS[line.verdict]}", 1)[0] for line in bad[:shown]]
            listed += [Text(say("and {} more", len(bad) - shown))] if len(bad) > shown else []
        middle += listed
    elif view.stage == Stage.TESTING:
        middle = [bar(f"{view.serial}  {len(view.lines)}/{view.tests}", "bold bright_white on blue")]
        for line in view.lines[-max(1, room - 1) :]:
            middle += wrapped(_test(line), COLOURS[line.verdict] if line.bad else "", 1)
    elif view.welcome:
        middle = [bar(view.welcome[0], "bold bright_white on blue"), Text()]
        middle += [part for step in view.welcome[1:] for part in wrapped(step)]
    else:
        middle = []
    return [*top, *(middle + [Text()] * room)[:room], *bottom][-height:]


def _news_of(socket: SocketView, before: SocketView | None) -> list[str]:
    new = []
    if (outcome := socket.outcome) and not (before and before.outcome == outcome):
        new.append(f"{socket.name}  {outcome.serial}  {outcome.word}  {outcome.bin_text}")
        new += [f"    {_test(line)}" for line in socket.failures]
    if not (before and before.safe_text == socket.safe_text):
        new.append(f"{socket.name}  {socket.safe_text}")
    return new


class _Lines:
    """Prints what is new in each view."""

    def __init__(self) -> None:
        self._last = View()

    def __call__(self, view: View, typed: str = "") -> None:
        last, self._last = self._last, view
        asks = view.stage == Stage.ASKING and (view.turn, view.prompt) != (last.turn, last.prompt)
        new = []
        if view.outcome and (view.outcome, view.lines) != (last.outcome, last.lines):
            new += [_verdict(view), *(f"    {_test(line)}" for line in view.lines if line.bad)]
            new.append(_pairs(dict(view.counts)))
        for socket, before in zip_longest(view.sockets, last.sockets[: len(view.sockets)]):
            new += _news_of(socket, before)
        if view.sockets and view.counts != last.counts:
            new.append(_pairs(dict(view.counts)))
        if view.facts != last.facts and view.counts.keys() == last.counts.keys():
            new.append(_pairs(dict(view.facts)))
        if view.closing and view.closing != last.closing:
            new += [text for text, *_ in _closing(view.closing, 0)]
        for name in ("trouble", "detail", "safe_text"):
            if getattr(view, name) != getattr(last, name):
                new.append(getattr(view, name))
        if asks:
            new += [view.refusal, view.prompt, _pairs(dict(view.choices), " ")]
        elif view.prompt != last.prompt and view.stage in (Stage.TESTING, Stage.ENDED):
            new.append(view.prompt)
        for line in filter(None, new):
            print(printable(line).plain, flush=True)


def run_terminal(flow: Flow, *, scanner: bool = False) -> None:
    """Until the flow ends. With a `scanner` of its own it needs no standard input."""
    console, lines = Console(), _Lines()
    if not is_typed():
        _follow_input(flow, lines, scanner)
        return
    with ExitStack() as stack:
        stack.enter_context(on_signals(lambda *_: flow.quit()))
        read, typing = stack.enter_context(keyboard()), Typing(flow)
        full = console.is_terminal and not console.is_dumb_terminal
        draw = _drawer(console, stack) if full else lines
        while (view := flow.view).stage != Stage.ENDED:
            draw(view, typing.text)
            if (keys := read()) is None:
                return
            typing.press(keys, time.monotonic())
    lines(flow.view)  # the last words outlast the screen


def _drawer(console: Console, stack: ExitStack) -> Callable[[View, str], None]:
    live = Live(console=console, screen=True, auto_refresh=False, redirect_stdout=False)
    stack.enter_context(live)
    drawn: tuple[object, ...] = ()

    def draw(view: View, typed: str) -> None:
        nonlocal drawn
        if drawn != (now := (view, typed, console.size)):
            drawn = now
            live.update(Group(*screen(view, typed, console)), refresh=True)

    return draw


def _follow_input(flow: Flow, lines: _Lines, scanner: bool) -> None:
    """From a pipe or a file, each line answers one question, and the end of the input leaves."""
    while (view := flow.view).stage != Stage.ENDED:
        lines(view)
        if view.stage != Stage.ASKING or scanner:
            time.sleep(POLL)
        elif line := sys.stdin.readline():
            flow.enter(line, view.turn)
        else:
            flow.quit()
            time.sleep(POLL)
    lines(view)
