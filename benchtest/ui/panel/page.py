"""One browser tab. It draws the flow's view and holds nothing that the flow needs."""

import time
from collections.abc import Callable, Mapping
from functools import partial
from importlib.resources import files

from nicegui import events, ui

from benchtest.records import Verdict
from benchtest.reports.language import Language, language
from benchtest.ui.plot import chart
from benchtest.ui.shift.view import ClosingView, Flow, Line, Outcome, SocketView, Stage, View

_MARKS = {Verdict.PASS: "check", Verdict.FAIL: "close", Verdict.ERROR: "priority_high"}


def _box(classes: str) -> ui.element:
    return ui.element().classes(classes)


def _text(text: str, classes: str = "") -> None:
    if text:
        ui.label(text).classes(classes)


def _button(label: str, key: str, classes: str, action: Callable[[], object]) -> None:
    with ui.element("button").classes(classes).props("tabindex=-1").on("click", action):
        _text(label)
        _text(key, "key")


def _pairs(pairs: Mapping[str, str], classes: str) -> None:
    with _box(classes):
        for label, value in pairs.items():
            with _box("pair"):
                _text(label, "label")
                _text(value, "value")


def _touch(safe: bool, text: str) -> None:
    with _box("socket safe" if safe else "socket unsafe"):
        ui.icon("lock_open" if safe else "do_not_touch")
        _text(text)


def _bin(outcome: Outcome, say: Language) -> None:
    if outcome.binned:
        with _box("number"):
            _text(say("BIN"))
            _text(str(outcome.bin_number), "digits")
    _text(outcome.bin_text, "bin" if outcome.binned else "bin aside")


def _closing(closing: ClosingView | None) -> None:
    if closing:
        with _box("closing"):
            _text(closing.decision, "decision")
            _text(closing.missing, "trouble")
            with _box("bins"):
                for text in closing.bins:
                    _text(text)
            _text(closing.reasons)


def _tile(socket: SocketView, say: Language) -> None:
    outcome = socket.outcome
    with _box("tile asked" if socket.asked else "tile"):
        _text(socket.name, "name")
        with _box(f"verdict {outcome.verdict if outcome else 'testing' if socket.testing else 'idle'}"):
            with _box("headline"):
                if outcome:
                    with _box("shape"):
                        ui.icon(_MARKS.get(outcome.verdict, "remove"))
                _text(socket.word, "word" if outcome else "doing")
            _text(socket.serial, "serial")
            if outcome:
                _bin(outcome, say)
                with _box("failures"):
                    for line in socket.failures:
                        _text(f"{line.symbol}  {line.value}" + (f" ({line.limits})" if line.limits else ""))
        _touch(socket.safe, socket.safe_text)


class Page:
    def __init__(self, flow: Flow) -> None:
        self._flow, self._view = flow, flow.view
        self._picked = ""  # the symbol whose plot the engineer asked for
        self._parts: list[tuple[ui.element, Callable[[], None], Callable[[View], object]]] = []
        self._drawn: dict[int, object] = {}
        assets = files(__package__)
        ui.add_head_html(f"<style>{(assets / 'page.css').read_text(encoding='utf-8')}</style>")
        ui.add_body_html(f"<script>{(assets / 'page.js').read_text(encoding='utf-8')}</script>")
        self._pulse = _box("pulse")
        with _box("panel"):
            self._part("top", self._top, lambda v: (dict(v.facts), dict(v.counts)))
            with _box("left"):
                self._part("lost", self._lost, lambda v: v.stage is Stage.ENDED)
                self._part("state live", self._state, lambda v: bool(v.sockets) or v)
                self._part("live", self._safe, lambda v: (v.safe, v.safe_text, not v.sockets))
            with _box("right live"):
                self._part("", self._trouble, lambda v: (v.trouble, v.detail))
                self._part("lines", self._lines, lambda v: (v.lines, v.welcome, v.closing))
                self._part("", self._plot, lambda v: self._plotted())
            self._part("sites live", self._sockets, lambda v: (v.sockets, v.trouble, v.detail, v.closing))
            self._part("recent live", self._recent, lambda v: v.recent)
            with _box("bottom"):
                with _box("ask"):
                    self._part("question", self._question, lambda v: (v.prompt, v.refusal))
                    with _box("answer live"):
                        ui.element("input").classes("entry").props("autocomplete=off spellcheck=false")
                        self._part("choices", self._choices, lambda v: (v.turn, dict(v.choices)))
                self._part("live", self._stop, lambda v: None)
        ui.on("entry", self._enter)
        ui.on("stop", lambda: flow.stop())
        ui.on("language", self._switch_language)
        self._refresh()
        ui.timer(0.1, self._refresh)

    def _part(self, classes: str, draw: Callable[[], None], shows: Callable[[View], object]) -> None:
        """A part is drawn again only when what it `shows` changes, so that no click is lost."""
        self._parts.append((_box(classes), draw, shows))

    def _refresh(self) -> None:
        view = self._view = self._flow.view
        for box, draw, shows in self._parts:
            shown = (view.language, shows(view))
            if self._drawn.get(box.id) != shown:
                box.clear()
                with box:
                    draw()
                self._drawn[box.id] = shown
        # Last, so that a page that cannot be drawn counts as lost. page.js reads these.
        beat = int(time.monotonic() * 2)
        self._pulse.props(
            f"data-beat={beat} data-turn={view.turn} data-stage={view.stage} data-language={view.language}"
            f" data-sockets={len(view.sockets)}"
        )

    @property
    def _say(self) -> Language:
        return language(self._view.language)

    def _enter(self, event: events.GenericEventArguments) -> None:
        match event.args:
            case {"text": str(text), "turn": int(turn)}:
                self._flow.enter(text, turn)

    def _switch_language(self) -> None:
        self._flow.set_language("en" if self._view.language == "zh" else "zh")

    def _top(self) -> None:
        _pairs(self._view.facts, "facts")
        _pairs(self._view.counts, "counts")
        _button("中文" if self._view.language == "en" else "English", "F2", "language", self._switch_language)

    def _lost(self) -> None:
        ui.icon("link_off")
        if self._view.stage is Stage.ENDED:
            _text(self._say("The station program has ended"), "headline")
        else:
            _text(self._say("No connection to the station"), "headline")
            _text(
                self._say(
                    "Do not touch the socket: a test may be running. Check the station program's window."
                )
            )

    def _state(self) -> None:
        view = self._view
        if view.stage is Stage.TESTING:
            with _box("verdict testing"):
                _text(self._say("TESTING"), "word")
                ui.element("progress").props(f"value={len(view.lines)} max={max(view.tests, 1)}")
                _text(f"{len(view.lines)} / {view.tests}", "bin")
                _text(view.serial, "serial")
        elif outcome := view.outcome:
            with _box(f"verdict {outcome.verdict}"):
                with _box("headline"):
                    with _box("shape"):
                        ui.icon(_MARKS.get(outcome.verdict, "remove"))
                    _text(outcome.word, "word long" if len(outcome.word.encode()) > 9 else "word")
                _bin(outcome, self._say)
                _text(outcome.serial, "serial")
        elif view.trouble:
            with _box("verdict ERROR"), _box("shape"):
                ui.icon(_MARKS[Verdict.ERROR])
        else:
            with _box("verdict idle"):
                ui.icon("hourglass_empty" if view.stage is Stage.WORKING else "qr_code_scanner")

    def _sockets(self) -> None:
        if self._view.sockets:
            with _box("tiles many" if len(self._view.sockets) > 2 else "tiles"):
                for socket in self._view.sockets:
                    _tile(socket, self._say)
            _closing(self._view.closing)
            self._trouble()

    def _safe(self) -> None:
        if self._view.sockets or not self._view.safe_text:
            return
        _touch(self._view.safe, self._view.safe_text)

    def _trouble(self) -> None:
        if self._view.trouble:
            with _box("trouble"):
                _text(self._view.trouble)
                _text(self._view.detail, "detail")
        else:
            _text(self._view.detail, "detail")

    def _recent(self) -> None:
        if self._view.recent:
            _text(self._say("Last:"))
        for each in self._view.recent:
            _text(each.text, f"device {each.verdict}")

    def _lines(self) -> None:
        _closing(self._view.closing)
        for text in self._view.welcome:
            _text(text, "step")
        if not self._view.lines:
            return
        with _box("line head"):
            for label in ("", self._say("Test"), self._say("Value"), self._say("Test limits")):
                ui.label(label)
        # Failures first and then the latest, so that neither needs scrolling.
        bad = [line for line in self._view.lines if line.bad]
        for line in bad + [line for line in reversed(self._view.lines) if not line.bad]:
            with _box(f"line {line.verdict}") as row:
                for text in (line.word, f"{line.symbol}  {line.name}", line.value, line.limits):
                    ui.label(text)
            if len(line.value) > 14:  # not a number, but why there is none
                row.classes("noted")
            if line.recording:
                row.classes("plottable").on("click", partial(setattr, self, "_picked", line.symbol))

    def _plotted(self) -> Line | None:
        lines = [line for line in self._view.lines if line.recording and line.limit]
        return min(lines, key=lambda line: line.symbol != self._picked, default=None)

    def _plot(self) -> None:
        line = self._plotted()
        if line and line.recording and line.limit:
            options = chart(line.recording, line.limit, self._say)
            ui.echart(options, renderer="svg").classes("plot")

    def _question(self) -> None:
        _text(self._view.refusal, "refusal")
        _text(self._view.prompt, "prompt")

    def _choices(self) -> None:
        for text, label in self._view.choices.items():
            _button(label, text, "choice", partial(self._flow.enter, text, self._view.turn))

    def _stop(self) -> None:
        _button(self._say("STOP"), "Esc", "stop", self._flow.stop)
