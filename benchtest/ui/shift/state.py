"""A shift's state, which is in no language, and its view in one."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from benchtest.decision import Edges, acceptance
from benchtest.parts.model import Limit
from benchtest.records import Attempt, Verdict
from benchtest.reports.language import Language
from benchtest.run.events import TestDone
from benchtest.run.plan import CONTACT, Plan
from benchtest.ui.shift.notes import note_in
from benchtest.ui.shift.view import Line, Outcome, Stage, View
from benchtest.units import format_quantity

Phrase = tuple[object, ...]  # the English, then the values for its {}. Empty for nothing

SAFE = "Safe to touch the socket"
UNCHECKED = "Do not touch the socket: the station is not checked"
BUSY = "Do not touch the socket"
HOT = "Do not touch the socket: it is hot or cold"
DANGER = "DANGER: do not touch the socket. It may be live, hot or cold"

BY_HAND = "Put it in bin {}: {}"
BY_HANDLER = "The handler puts it in bin {}: {}"
ASIDE = "Do not ship. Set it aside"
STEPS = (
    "1. Enter or scan your name, the part and the lot.",
    "2. The station checks itself, and says when the socket is safe to touch.",
    "3. For each device: scan, insert, read the verdict.",
)


@dataclass(frozen=True)
class State:
    stage: Stage = Stage.WORKING
    turn: int = 0
    prompt: Phrase = ("Starting...",)
    choices: Mapping[str, Phrase] = field(default_factory=dict)
    refusal: Phrase = ()
    trouble: Phrase = ()
    news: Phrase = ()
    detail: str = ""
    socket: str = ""
    station: str = ""
    operator: str = ""
    plan: Plan | None = None
    counts: Mapping[str, str] = field(default_factory=dict)
    serial: str = ""
    done: tuple[TestDone, ...] = ()
    attempt: Attempt | None = None
    where: str = BY_HAND  # its device goes


def view_of(state: State, say: Language) -> View:
    def text(phrase: Phrase) -> str:
        return say(str(phrase[0]), *phrase[1:]) if phrase else ""

    plan = state.plan
    facts = {"Operator": state.operator}
    if plan:
        facts |= {"Part": plan.part.name, "Lot": plan.lot.name}
        facts["Temperature"] = "" if plan.temperature is None else f"{plan.temperature:g} °C"
        facts["Bench"] = say("SIMULATED") if plan.lot.simulated else ""
    limits = plan.part.limits if plan else {}
    return View(
        language=say.code,
        stage=state.stage,
        turn=state.turn,
        prompt="\n".join(filter(None, (text(state.news), text(state.prompt)))),
        choices={command: text(label) for command, label in state.choices.items()},
        refusal=text(state.refusal),
        trouble=text(state.trouble),
        detail=state.detail,
        facts={say(label): value for label, value in facts.items() if value},
        counts={say(label): value for label, value in state.counts.items()},
        safe=state.socket == SAFE,
        safe_text=say(state.socket) if state.socket else "",
        welcome=() if plan else (say("Station {}", state.station), *map(say, STEPS)),
        serial=state.serial,
        lines=tuple(_line(done, limits.get(done.result.symbol), say) for done in state.done),
        tests=sum(item.symbol != CONTACT for item in plan.items) if plan else 0,
        outcome=_outcome(state.attempt, state.where, say) if state.attempt else None,
    )


def _outcome(attempt: Attempt, where: str, say: Language) -> Outcome:
    where = say(where, attempt.bin.number, say.name(attempt.bin))
    return Outcome(attempt.serial, attempt.verdict, say(attempt.verdict.value), attempt.bin.number, where)


def _line(done: TestDone, limit: Limit | None, say: Language) -> Line:
    result = done.result
    if result.value is None or limit is None:
        value = note_in(say.code, result.note)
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
