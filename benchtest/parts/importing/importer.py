"""Turns the rows of a spreadsheet into limit files of the `like` form."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from benchtest.errors import InputError
from benchtest.parts.assume import idle_supply
from benchtest.parts.catalogue import Catalogue
from benchtest.parts.checks import meets, spell
from benchtest.parts.importing.answers import Answers, Question, read_answers, write_answers
from benchtest.parts.importing.draft import Draft
from benchtest.parts.importing.names import Names
from benchtest.parts.importing.sheet import Entry, read_entries
from benchtest.parts.importing.spellings import symbol_of
from benchtest.parts.importing.table import Table, several_cells
from benchtest.parts.limit_folder import LimitFolder

MAX_PARTS = 500
_MOST_PROBLEMS = 20
_LONGEST_NAME = 100


@dataclass(frozen=True)
class Doubts:
    """What to do about rows that are not certain."""

    map_file: Path | None = None
    skip: bool = False
    ask: Callable[[Question], str] | None = None


def import_limits(
    path: Path,
    like: str | None,
    into: Path,
    folders: Sequence[Path] = (),
    *,
    name: str = "",
    replace: bool = False,
    doubts: Doubts | None = None,
) -> tuple[list[str], list[str]]:
    """Writes every part's file, or none. Returns what it did, and its warnings."""
    problems: list[str] = []
    warnings: list[str] = []
    doubts = doubts or Doubts()
    entries = read_entries(path, name, problems, warnings)
    folder, bundled, names = LimitFolder(into, folders), Catalogue(), Names([*folders, into])
    if like is None:
        _refuse(problems)
        raise InputError(
            "Give --like: the part whose pins, ratings and options the new one takes. By its rows, "
            f"try --like {_best_like(entries, bundled, names)[0]}, and check the pins against your datasheet."
        )
    drafts = _drafts(path, entries, like, folder.catalogue(), bundled, problems, warnings)
    answers = read_answers(doubts.map_file)
    _understand(drafts, names, answers)
    for draft in drafts:
        warnings += _check_kind(draft, bundled, names)
    problems += _settle(drafts, names, answers, doubts, path, warnings)
    for draft in drafts:
        try:
            warnings += _choose_options(draft, bundled)
            draft.guard_band()
        except InputError as error:
            problems.append(str(error))
        draft.choose_conditions(names)
        if not draft.taken and not problems:
            problems.append(f"{path}: none of the rows of {draft.name} is a test that the bench knows.")
    understood = [line for draft in drafts for line in draft.understood()]
    _refuse(problems, understood)
    planned = _plan(drafts, folder, path, replace)
    if [draft for draft in drafts if _set_idle(draft, planned)]:
        _plan(drafts, folder := LimitFolder(into, folders), path, replace)
    understood = [line for draft in drafts for line in draft.understood()]
    return [*understood, *folder.write()], [
        *warnings,
        *(line for draft in drafts for line in draft.warnings()),
    ]


def _refuse(problems: Iterable[str], understood: Sequence[str] = ()) -> None:
    if problems := list(dict.fromkeys(problems)):
        if len(problems) > _MOST_PROBLEMS:  # the last may say what to do
            problems[_MOST_PROBLEMS - 1 : -1] = ["There are more."]
        shown = ["The rows were read as:", *understood[:100]] if understood else []
        raise InputError("\n".join([*problems, *shown, "Nothing was written."]))


def _drafts(
    path: Path,
    entries: Sequence[Entry],
    like: str,
    known: Catalogue,
    bundled: Catalogue,
    problems: list[str],
    warnings: list[str],
) -> list[Draft]:
    model = known.load(like, known.grades(like)[0]).name
    parts: dict[str, list[Entry]] = {}
    for entry in entries:
        parts.setdefault(entry.part.casefold(), []).append(entry)
    if len(parts) > MAX_PARTS:
        raise InputError(f"{path}: more than the limit of {MAX_PARTS} parts. Split the file.")
    drafts = []
    for own in parts.values():
        try:
            drafts.append(_start(own[0], model, known, bundled, warnings))
            drafts[-1].entries = own
        except InputError as error:
            problems.append(str(error))
    return drafts


def _understand(drafts: Sequence[Draft], names: Names, answers: Answers) -> None:
    for draft in drafts:
        prefix = f"{draft.name}: " if len(drafts) > 1 else ""
        draft.rows = Table(draft.entries, draft.base, draft.family.tests, names, answers, prefix).rows


def _questions(drafts: Sequence[Draft]) -> list[Question]:
    asked = (row.question for draft in drafts for row in draft.rows if row.question)
    return list({(question.table, question.key): question for question in asked}.values())


def _settle(
    drafts: Sequence[Draft], names: Names, answers: Answers, doubts: Doubts, path: Path, warnings: list[str]
) -> list[str]:
    """Asks, skips or writes the map file. Returns the problems that remain."""
    file = doubts.map_file or path.with_name(f"{path.name}.map")
    if stale := answers.rows.keys() - {row.name for draft in drafts for row in draft.rows}:
        warnings.append(f"{file}: the table has no row {min(stale)[:80]!r}, so that answer was not used.")
    asked = False
    while doubts.ask and not doubts.skip and (questions := _questions(drafts)):
        answers.table(questions[0].table)[questions[0].key] = doubts.ask(questions[0])
        _understand(drafts, names, answers)
        asked = True
    rows = [row for draft in drafts for row in draft.rows]
    for row in rows if doubts.skip else ():
        # A bad cell in a table of our own symbols is a slip to mend, and no unknown row.
        why = row.question.text if row.question else row.problem if row.entry.description else ""
        if why:
            why = re.sub(r"^.*?cell [A-Z]+[0-9]+: ", "", why).removeprefix(f"{row.label!r}: ")
            row.untested, row.question, row.problem = f"Not understood: {why}", None, ""
    problems = [row.problem or row.question.text if row.question else row.problem for row in rows]
    problems = list(filter(None, problems))
    if (questions := _questions(drafts)) or asked:
        try:
            write_answers(file, answers, questions)
        except InputError as error:
            (problems if questions else warnings).append(str(error))
        else:
            if questions:
                problems.append(
                    f"Answer these in {file}, and give that file as --map. "
                    "Or add --skip-unknown to leave the rows untested."
                )
            else:
                warnings.append(f"Your answers are in {file}. Give it as --map to import again.")
    return problems


def _best_like(entries: Sequence[Entry], bundled: Catalogue, names: Names) -> tuple[str, set[str]]:
    """The bundled part that can test most of these rows with its own options, and those rows."""
    tables: dict[str, Table] = {}
    choices = []
    for part in map(bundled.load, bundled.names()):
        if part.family not in tables:
            tables[part.family] = Table(
                entries[:200], part, bundled.family(part.name).tests, names, Answers()
            )
        rows = [row for row in tables[part.family].rows if row.suits]
        fits = sum(meets(part.options, tables[part.family].tests[row.symbol].when) for row in rows)
        choices.append(((len(rows), fits), part.name, {row.name for row in rows}))
    return max(choices, key=lambda choice: choice[0])[1:]


def _check_kind(draft: Draft, bundled: Catalogue, names: Names) -> Iterator[str]:
    """Refuses a table that is not for the pins of --like, whatever else is asked for."""
    if sign := several_cells(draft.entries, draft.base.kind):
        _refuse([f"{sign}. The bench tests one-cell parts only."], list(draft.understood()))
    never = [key for key, meaning in names.meanings.items() if meaning.reason]
    if draft.name == draft.base.name or all(row.suits or row.key in ("", *never) for row in draft.rows):
        return
    name, rows = _best_like(draft.entries, bundled, names)
    gain = len(rows) - sum(row.suits for row in draft.rows[:200])
    if bundled.load(name).kind != draft.base.kind and gain > 1:
        _refuse([f"{draft.name}: its rows do not suit the pins of {draft.base.name}. Try --like {name}."])
    elif bundled.load(name).kind == draft.base.kind and gain > 0:
        for row in draft.rows:
            if row.question and row.name in rows and not row.symbol:
                row.ask(f"a part like {draft.base.name} has no test of {row.key}. Try --like {name}")
        yield f"{draft.name}: --like {name} can test more of its rows, if the pins are the same."


def _plan(drafts: Sequence[Draft], folder: LimitFolder, path: Path, replace: bool) -> Catalogue:
    for draft in drafts:
        folder.plan(draft.name, draft.text(), path.name, replace=replace)
    try:
        return folder.try_out()
    except InputError as error:
        raise InputError(f"{_traced(str(error), drafts, folder, path)}\nNothing was written.") from None


def _set_idle(draft: Draft, planned: Catalogue) -> bool:
    """Takes the table's supply, if every device returns to its normal state there."""
    if draft.idle is None:
        return False
    for grade in planned.grades(draft.name):
        part = planned.load(draft.name, grade)
        if idle_supply({**part.assumed, **part.limits}, float(draft.idle)) != float(draft.idle):
            return False
    draft.conditions["idle"] = draft.idle, "V"
    return True


def _start(entry: Entry, model: str, known: Catalogue, bundled: Catalogue, warnings: list[str]) -> Draft:
    name = entry.part
    if not name[0].isalnum() or not name.isprintable() or len(name) > _LONGEST_NAME or ".." in name:
        raise entry.at("part").error(
            f"{name[:60]!r} cannot name a part. Start with a letter or digit, leave out '..', "
            f"and use at most {_LONGEST_NAME} printable characters."
        )
    try:
        own = bundled.load(name).name
    except InputError:
        if name.casefold() == model.casefold():
            raise entry.at("part").error(f"{name} cannot be like itself. Give --like another part.") from None
    else:  # --like is for new parts: another part's pins and ratings could damage this one
        if own != model:
            warnings.append(f"{own} is a bundled part, so it keeps its own pins, ratings and options.")
        name, model, known = own, own, bundled
    like = {grade: known.load(model, grade) for grade in known.grades(model)}
    return Draft(name, like, known.family(model))


def _other_like(symbols: Sequence[str], bundled: Catalogue, kind: str) -> str:
    """A hint at a bundled part with the same pins that has all of `symbols`."""
    for part in map(bundled.load, bundled.names()):
        if part.kind == kind and all(symbol_of(symbol, part.limits) for symbol in symbols):
            return f"Try --like {part.name}."
    return ""


def _choose_options(draft: Draft, bundled: Catalogue) -> Iterator[str]:
    """Sets the options that the file's symbols call for, and says so."""
    base, asked = draft.base, dict[str, str]()
    symbols = {row.symbol: row.entry.at("symbol") for row in draft.taken}
    for symbol, cell in symbols.items():
        for option, choices in draft.family.tests[symbol].when.items():
            now = draft.options.get(option, base.options[option])
            if now not in choices:
                needs = f"{symbol} calls for {option} = {' or '.join(map(spell, choices))}"
                if option in asked:
                    raise cell.error(f"{needs}, but {asked[option]} for {spell(now)}. Remove one of the two.")
                has = f"{needs}, but {base.name} has {spell(now)}."
                draft.options[option] = choices[0]
                options = {**base.options, **draft.options}
                impossible = any(meets(options, rule.when) for rule in draft.family.impossible)
                if impossible or len(choices) > 1 or draft.name == base.name:
                    other = "" if draft.name == base.name else _other_like([*symbols], bundled, base.kind)
                    raise cell.error(f"{has} {other or 'Remove the row, or use another name and --like.'}")
                yield f"{draft.name}: {has} The new part has {spell(choices[0])}: check its datasheet."
            asked.setdefault(option, symbol)


def _traced(message: str, drafts: Sequence[Draft], folder: LimitFolder, path: Path) -> str:
    """The loader's complaint about a new file, moved to the cell that it came from."""
    for draft in drafts:
        for row in draft.taken:
            key = rf"{re.escape(str(folder.paths[draft.name]))}: (test_)?limits\.{re.escape(row.grade)}"
            if found := re.match(rf"{key}\.{re.escape(row.symbol)}(?:\.(\w+))?: ", message):
                cell = row.entry.at(f"{found[1] or ''}{found[2] or 'min'}")
                return f"{cell.place}: {row.symbol}: {message[found.end() :]}"
    return f"{path}: its limits would not load. {message}"
