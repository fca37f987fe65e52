"""Where the flow's thread meets the screens': the state on show, and one question at a time."""

import threading
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from benchtest.errors import InputError, Stopped
from benchtest.reports.language import language
from benchtest.run.names import checked_name, other_case, scanned
from benchtest.ui.shift.state import Phrase, State, view_of
from benchtest.ui.shift.view import Stage, View

# Each can be printed as a Code 39 or Code 128 barcode, and typed as its first letters.
COMMANDS = YES, NO, NEXT, ALL, GO, CLOSE, OPERATOR, QUIT, STOP, LANGUAGE = (
    "/YES", "/NO", "/NEXT", "/ALL", "/GO", "/CLOSE", "/OPERATOR", "/QUIT", "/STOP", "/LANGUAGE",
)  # fmt: skip
SPELLINGS = sorted({command[:length] for command in COMMANDS for length in range(2, len(command) + 1)})
SHOWN = 32  # characters of an ignored scan
GARBLED = "That is empty, too long or garbled. Enter it again."


class OtherCase(NamedTuple):
    """What is said of a name that differs from a known one only by case."""

    warning: str
    question: str
    another: str


DEVICE = OtherCase(
    "{} differs from {} only by case, and counts as another device.",
    "{} differs from {} only by case. Check Caps Lock. Is it another device?",
    "Another device",
)
LOT = OtherCase(
    "{} differs from {} only by case, and counts as another lot.",
    "{} differs from {} only by case. Check Caps Lock. Is it another lot?",
    "Another lot",
)


class Quit(Stopped):
    """The operator is leaving. The lot stays open."""


class Desk:
    def __init__(self, code: str, *, piped: bool = False) -> None:
        # A script counts on the questions that it knows, so it gets a warning in place of a confirmation.
        self.piped = piped
        self._changed = threading.Condition()
        self.state = State()
        self._answer: str | None = None
        self.stopping = self.quitting = self._stoppable = False
        # Called again and again while a question is open, for as long as it returns True.
        self.meanwhile: Callable[[], bool] | None = None
        self.set_language(code)

    @property
    def view(self) -> View:
        return self._view

    def set_language(self, code: str) -> None:
        with self._changed:
            self.say = language(code)
            self.show()

    def show(self, **changes: Any) -> None:
        with self._changed:
            self.state = replace(self.state, **changes)
            self._view = view_of(self.state, self.say)

    def show_socket(self, number: int, **changes: Any) -> None:
        with self._changed:
            sockets = self.state.sockets
            if (socket := replace(sockets[number], **changes)) != sockets[number]:
                self.show(sockets={**sockets, number: socket})

    def enter(self, text: str, turn: int | None = None) -> None:
        text = scanned(text)
        with self._changed:
            command = self._command(text)
            if command == STOP:
                self.stop()
            elif command == QUIT:
                self.quit()
            elif command == LANGUAGE:
                self.set_language("zh" if self.say.code == "en" else "en")
            elif self.state.stage == Stage.ASKING and turn in (None, self.state.turn):
                self._answer = command or text
                self._close_question()
            elif text:
                self.show(ignored=("{} was ignored: no scan was wanted just then.", text[:SHOWN]))

    def _command(self, text: str) -> str | None:
        typed = text.upper().replace("、", "/")  # a Chinese input method's slash
        offered = (*self.state.choices, STOP, QUIT, LANGUAGE)
        return next((each for each in offered if typed in SPELLINGS and each.startswith(typed)), None)

    def _close_question(self) -> None:
        self.show(stage=Stage.WORKING, turn=self.state.turn + 1, choices={}, refusal=(), ignored=(), news=())
        self._changed.notify_all()

    def stop(self) -> None:
        with self._changed:
            self.stopping = True
            if self.state.stage == Stage.ASKING and (self._stoppable or self.quitting):
                self._close_question()

    def quit(self) -> None:
        with self._changed:
            self.quitting = True
            self.stop()

    def heed(self, *, stop: bool = True) -> None:
        if self.quitting:
            raise Quit("Stopped.")
        if stop and self.stopping:
            raise Stopped("Stopped.")

    def ask(self, prompt: Phrase, choices: Mapping[str, Phrase], *, stoppable: bool = True) -> str:
        """Text, or one of `choices`. With the bench closed there is nothing to stop."""
        while True:
            with self._changed:
                self.heed(stop=stoppable)
                self._answer, self._stoppable = None, stoppable
                self.show(stage=Stage.ASKING, turn=self.state.turn + 1, prompt=prompt, choices=choices)
            self._work_meanwhile()
            with self._changed:
                self._changed.wait_for(lambda: self.state.stage != Stage.ASKING)
                answer = self._answer
                self.heed(stop=stoppable)
                if answer is not None and (answer in choices or not answer.startswith(("/", "、"))):
                    return answer
                self.show(refusal=("That is not a command here. Use one of those shown.",))

    def _work_meanwhile(self) -> None:
        """Without the lock, which the sites need to show their results."""
        try:
            while self.state.stage == Stage.ASKING and self.meanwhile and self.meanwhile():
                pass
        except BaseException:
            with self._changed:
                self._close_question()
            raise

    def ask_name(self, *prompt: object, stoppable: bool = False) -> str:
        while True:
            try:
                return checked_name(self.ask(prompt, {QUIT: ("Leave",)}, stoppable=stoppable), "")
            except InputError:
                self.show(refusal=(GARBLED,))

    def choose(self, prompt: Phrase, choices: Mapping[str, Phrase], *, stoppable: bool = True) -> str:
        """Only a command will do, so that neither a scan nor a stray Enter can answer."""
        news = self.state.news
        while (answer := self.ask(prompt, choices, stoppable=stoppable)) not in choices:
            self.show(refusal=("Answer with {}.", "  ".join(choices)), news=news)
        return answer

    def meant(self, name: str, known: Collection[str], words: OtherCase, *, stoppable: bool = True) -> str:
        """As at a retest, /NO is the answer that does no harm."""
        if not (twin := other_case(name, known)):
            return name
        if self.piped:
            self.show(news=(words.warning, name, twin))
            return name
        choices: dict[str, Phrase] = {YES: (words.another,), NO: ("Use {}", twin)}
        answer = self.choose((words.question, name, twin), choices, stoppable=stoppable)
        return name if answer == YES else twin
