"""A shift's state, which is in no language, and its view in one."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from benchtest.decision import Edges, acceptance
from benchtest.parts.model import Limit
from benchtest.records import Attempt, Verdict
from benchtest.reports.language import Language
from benchtest.run.events import TestDone
from benchtest.run.identity import field_key
from benchtest.run.plan import CONTACT, Plan
from benchtest.ui.shift.closing import Closing
from benchtest.ui.shift.view import Line, Outcome, Recent, SocketView, Stage, View
from benchtest.units import format_quantity

Phrase = tuple[object, ...]  # the English, then the values for its {}. Empty for nothing

SAFE = "Safe to touch the socket"
UNCHECKED = "Do not touch the socket: the station is not checked"
BUSY = "Do not touch the socket"
HOT = "Do not touch the socket: it is hot or cold"
DANGER = "DANGER: do not touch the socket. It may be live, hot or cold"
BRIEFLY = {  # for one socket of several
    SAFE: "Dead: safe to touch",
    UNCHECKED: "Do not touch",
    BUSY: "Do not touch",
    HOT: "Do not touch: hot or cold",
    DANGER: "DANGER: do not touch",
}
DOINGS = QUEUED, INSERT, WAITING, TESTING, NO_RESULT = "NEXT", "INSERT", "WAITING", "TESTING", "NO RESULT"

BY_HAND = "Put it in bin {}: {}"
BY_HANDLER = "The handler puts it in bin {}: {}"
ASIDE = "Do not ship. Set it aside"
STEPS = (
    "1. Enter or scan your name, the part and the lot.",
    "2. The station checks itself, and says when the socket is safe to touch.",
    "3. For each device: scan, insert, read the verdict.",
)


class Field(str):
    """The name of a lot's field. The usual ones are translated."""

    def said(self, say: Language) -> str:
        usual = field_key(self).replace("_", " ").capitalize()
        return say(usual) if usual in say.phrases else self.replace("_", " ")


@dataclass(frozen=True)
class Socket:
    """One of several."""

    serial: str = ""
    doing: str = ""  # one of DOINGS
    touch: str = BUSY
    out: bool = False  # of use
    trouble: Phrase = ()
    done: tuple[TestDone, ...] = ()
    attempt: Attempt | None = None
    where: str = BY_HAND


@dataclass(frozen=True)
class State:
    stage: Stage = Stage.WORKING
    turn: int = 0
    prompt: Phrase = ("Starting...",)
    choices: Mapping[str, Phrase] = field(default_factory=dict)
    refusal: Phrase = ()
    ignored: Phrase = ()  # a scan that came while none was wanted
    trouble: Phrase = ()
    news: Phrase = ()
    detail: str = ""
    socket: str = ""  # whether it may be touched. Given, it holds for all of `sockets`
    station: str = ""
    operator: str = ""
    plan: Plan | None = None
    new_lot: Plan | None = None  # that waits to be confirmed
    counts: Mapping[str, str] = field(default_factory=dict)
    target: int | None = None  # how many devices are to be tested
    recent: tuple[tuple[str, Verdict, int], ...] = ()  # serial, verdict and bin, the newest first
    closing: Closing | None = None
    serial: str = ""
    done: tuple[TestDone, ...] = ()
    attempt: Attempt | None = None
    where: str = BY_HAND  # its device goes
    sockets: Mapping[int, Socket] = field(default_factory=dict)
    site: int = 0  # the one of them that the prompt is about
    leaving: Socket | None = None  # as it was with the device that the operator is to take out


def view_of(state: State, say: Language) -> View:
    def text(phrase: Phrase) -> str:
        values = (each.said(say) if isinstance(each, Field) else each for each in phrase[1:])
        return say(str(phrase[0]), *values) if phrase else ""

    def about(site: int, phrase: Phrase) -> str:
        return say("SOCKET {}: {}", site, text(phrase)) if site and phrase else text(phrase)

    prompt = [text(state.news), about(state.site, state.prompt)]
    if state.leaving and state.leaving.attempt:
        last = _outcome(state.leaving.attempt, state.leaving.where, say)
        prompt.append(f"{last.serial}  {last.word}  {last.bin_text}")
    # The gravest first, as a terminal has room for few.
    sockets = sorted(state.sockets.items(), key=lambda each: each[1].touch != DANGER)
    troubles = [text(state.trouble), *(about(number, socket.trouble) for number, socket in sockets)]
    plan = state.plan
    facts = {"Operator": state.operator}
    if plan:
        facts |= {"Part": plan.part.name, "Lot": plan.lot.name}
        facts["Temperature"] = "" if plan.temperature is None else f"{plan.temperature:g} °C"
        facts["Bench"] = say("SIMULATED") if plan.lot.simulated else ""
    limits = plan.part.limits if plan else {}
    counts = dict(state.counts)
    if counts and state.target:
        counts["Tested"] = say("{} of {}", counts["Tested"], state.target)
    return View(
        language=say.code,
        stage=state.stage,
        turn=state.turn,
        prompt="\n".join(filter(None, prompt)),
        choices={command: text(label) for command, label in state.choices.items()},
        refusal="\n".join(filter(None, map(text, (state.ignored, state.refusal)))),
        trouble="\n".join(filter(None, troubles)),
        detail=say.note(state.detail),
        facts={say(label): value for label, value in facts.items() if value},
        counts={say(label): value for label, value in counts.items()},
        safe=state.socket == SAFE,
        safe_text=say(state.socket) if state.socket else "",
        welcome=() if plan or state.closing else _welcome(state, say),
        serial=state.serial,
        lines=tuple(_line(done, limits.get(done.result.symbol), say) for done in state.done),
        tests=_tests(plan) if plan else 0,
        outcome=_outcome(state.attempt, state.where, say) if state.attempt else None,
        sockets=tuple(_socket(state, number, say) for number in state.sockets),
        recent=tuple(
            Recent(verdict, say("{} {}, bin {}", serial, say(verdict.value), number))
            for serial, verdict, number in state.recent
        ),
        closing=state.closing.view(say) if state.closing else None,
    )


def _tests(plan: Plan) -> int:
    return sum(item.symbol != CONTACT for item in plan.items)


def _welcome(state: State, say: Language) -> tuple[str, ...]:
    if not (plan := state.new_lot):
        return say("Station {}", state.station), *map(say, STEPS)
    pairs: list[tuple[str, object]] = [(say("Part"), plan.part.name), (say("Lot size"), plan.quantity)]
    pairs.append((say("Sample size"), plan.sampling and plan.sampling.sample))
    pairs += [(Field(name).said(say), value) for name, value in plan.info.items()]
    return say("New lot {}", plan.lot.name), *(say("{}: {}", *pair) for pair in pairs if pair[1])


def _socket(state: State, number: int, say: Language) -> SocketView:
    socket, plan = state.sockets[number], state.plan
    touch = DANGER if socket.touch == DANGER else state.socket or socket.touch
    attempt = socket.attempt if touch != DANGER else None
    outcome = _outcome(attempt, socket.where, say) if attempt else None
    doing = socket.doing or ("OUT OF USE" if socket.out else "")
    word = outcome.word if outcome else say(doing) if doing else ""
    if plan and doing == TESTING:
        word += f" {len(socket.done)}/{_tests(plan)}"
    bad = [done for done in socket.done if done.result.verdict in (Verdict.FAIL, Verdict.ERROR)]
    return SocketView(
        say("SOCKET {}", number),
        word,
        socket.serial,
        touch == SAFE,
        say(BRIEFLY[touch]),
        asked=number == state.site,
        testing=doing in (WAITING, TESTING),
        outcome=outcome,
        failures=tuple(_line(done, plan.part.limits.get(done.result.symbol), say) for done in bad if plan),
    )


def _outcome(attempt: Attempt, where: str, say: Language) -> Outcome:
    word, text = say(attempt.verdict.value), say(where, attempt.bin.number, say.name(attempt.bin))
    return Outcome(attempt.serial, attempt.verdict, word, attempt.bin.number, text, where != ASIDE)


def _line(done: TestDone, limit: Limit | None, say: Language) -> Line:
    result = done.result
    if result.value is None or limit is None:
        value = say.result(result.verdict, result.note)
    else:
        value = format_quantity(result.value, limit.unit, 5)
    return Line(
        result.symbol,
        say.name(limit) if limit else say("Contact check"),
        result.verdict,
        say(result.verdict.value),
        value,
        # Those that decided, or a value that fails a guard band would seem to be within them.
        _span(acceptance(limit, result.uncertainty), limit.unit, say) if limit else "",
        limit,
        done.recording if result.verdict == Verdict.FAIL else None,
    )


def _span(edges: Edges, unit: str, say: Language) -> str:
    low, high = (None if edge is None else format_quantity(edge, unit, 5) for edge in edges)
    if low and high:
        return say("{} to {}", low, high)
    return say("at least {}", low) if low else say("at most {}", high) if high else ""
