"""Turns the rows of a spreadsheet into limit files of the `like` form."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path

from benchtest.errors import InputError
from benchtest.files import suggest
from benchtest.parts.catalogue import Catalogue
from benchtest.parts.checks import DEFAULT_GRADE, spell
from benchtest.parts.diff import direction
from benchtest.parts.limit_folder import LimitFolder
from benchtest.parts.limit_sheet import Entry, figures, number, read_entries, shown
from benchtest.parts.model import Part
from benchtest.parts.schema import FamilyFile
from benchtest.parts.spellings import kin_of, symbol_of
from benchtest.units import scale

MAX_PARTS = 500
_MOST_PROBLEMS = 20
_LONGEST_NAME = 100


@dataclass
class _Draft:
    name: str
    like: Mapping[str, Part]  # by grade
    family: FamilyFile
    rows: dict[tuple[str, str], tuple[Entry, dict[str, Decimal]]] = field(default_factory=dict)
    options: dict[str, str | bool] = field(default_factory=dict)  # those that differ
    guard_band: Decimal | None = None

    @property
    def base(self) -> Part:
        return self.like.get(DEFAULT_GRADE) or next(iter(self.like.values()))

    @property
    def grades(self) -> list[str]:
        return list(dict.fromkeys(grade for grade, _ in self.rows))


def import_limits(
    path: Path, like: str, into: Path, folders: Sequence[Path] = (), *, name: str = "", replace: bool = False
) -> tuple[list[str], list[str]]:
    """Writes every part's file, or none. Returns what it did, and its warnings."""
    problems: list[str] = []
    warnings: list[str] = []
    entries = read_entries(path, name, problems, warnings)
    folder, bundled = LimitFolder(into, folders), Catalogue()
    known = folder.catalogue()
    model = known.load(like, known.grades(like)[0]).name
    drafts: dict[str, _Draft] = {}
    for entry in entries:
        key = entry.part.casefold()
        if key not in drafts and len(drafts) == MAX_PARTS:
            raise InputError(f"{path}: more than the limit of {MAX_PARTS} parts. Split the file.")
        try:
            if key not in drafts:
                drafts[key] = _start(entry, model, known, bundled, warnings)
            _add(drafts[key], entry, bundled, warnings)
        except InputError as error:
            problems.append(str(error))
        if len(problems) > 10 * _MOST_PROBLEMS:
            break
    for draft in drafts.values():
        try:
            warnings += _choose_options(draft, bundled)
        except InputError as error:
            problems.append(str(error))
    if problems := list(dict.fromkeys(problems)):
        more = ["There are more."] if problems[_MOST_PROBLEMS:] else []
        raise InputError("\n".join([*problems[:_MOST_PROBLEMS], *more, "Nothing was written."]))
    for draft in drafts.values():
        warnings += _looser(draft)
        folder.plan(draft.name, _toml(draft), path.name, replace=replace)
    try:
        folder.try_out()
    except InputError as error:
        raise InputError(f"{_traced(str(error), drafts, folder, path)}\nNothing was written.") from None
    return folder.write(), warnings


def _start(entry: Entry, model: str, known: Catalogue, bundled: Catalogue, warnings: list[str]) -> _Draft:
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
    return _Draft(name, like, known.family(model))


def _other_like(symbols: Sequence[str], bundled: Catalogue, kind: str) -> str:
    """A hint at a bundled part with the same pins that has all of `symbols`."""
    for part in map(bundled.load, bundled.names()):
        if part.kind == kind and all(symbol_of(symbol, part.limits) for symbol in symbols):
            return f"Try --like {part.name}."
    return ""


def _add(draft: _Draft, entry: Entry, bundled: Catalogue, warnings: list[str]) -> None:
    cell, tests = entry.cells["symbol"], draft.family.tests
    if not entry.given("symbol"):
        raise cell.error("the row has values but no symbol. Give the symbol, or remove the row.")
    symbol = symbol_of(cell.text, tests)
    if symbol is None:
        kin = kin_of(cell.text, tests)
        hint = f"This family calls it {kin}: rename it, and check its sign." if kin else ""
        hint = hint or _other_like([cell.text], bundled, draft.base.kind) or suggest(cell.text, tests)
        raise cell.error(f"unknown symbol {cell.text[:60]!r} for a part like {draft.base.name}. {hint}")
    if first := draft.rows.get((entry.grade, symbol)):
        raise cell.error(
            f"{symbol} of {draft.name} at {entry.grade} is also in {first[0].at('symbol').place}. "
            "Remove one row, or correct its part or grade."
        )
    usual = 0.0
    if draft.base.has(symbol):
        spec = draft.base.spec(symbol)
        usual = abs(spec.typ or spec.max or spec.min or 0)
    values = figures(entry, symbol, tests[symbol], usual, warnings)
    if not usual and not entry.given("unit") and not entry.units:
        for column in values:
            if not number(entry, column)[1]:
                raise entry.at(column).error("has no unit. Give the unit.")
    draft.rows[entry.grade, symbol] = entry, values
    if entry.given("guard_band"):
        ratio, unit = number(entry, "guard_band")
        if unit or ratio < 0 or draft.guard_band not in (None, ratio):
            raise entry.at("guard_band").error(
                "must be one number from 0 up, the same in all of a part's rows."
            )
        draft.guard_band = ratio


def _choose_options(draft: _Draft, bundled: Catalogue) -> Iterator[str]:
    """Sets the options that the file's symbols call for, and says so."""
    base, asked = draft.base, dict[str, str]()
    symbols = {symbol: entry.at("symbol") for (_, symbol), (entry, _) in draft.rows.items()}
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
                impossible = any(
                    all(options[key] in values for key, values in rule.when.items())
                    for rule in draft.family.impossible
                )
                if impossible or len(choices) > 1 or draft.name == base.name:
                    other = "" if draft.name == base.name else _other_like([*symbols], bundled, base.kind)
                    raise cell.error(f"{has} {other or 'Remove the row, or use another name and --like.'}")
                yield f"{draft.name}: {has} The new part has {spell(choices[0])}: check its datasheet."
            asked.setdefault(option, symbol)


def _looser(draft: _Draft) -> Iterator[str]:
    whose = "the datasheet's" if draft.name == draft.base.name else f"the {draft.base.name} datasheet's"
    for (grade, symbol), (entry, values) in draft.rows.items():
        limit = draft.like[grade].limits.get(symbol) if grade in draft.like else None
        for side in ("min", "max") if limit else ():
            old, new = getattr(limit, side), float(values[side]) if side in values else None
            if limit and direction(side, old, new) == "looser":
                value = "is missing, which" if new is None else shown(new, limit.unit)
                yield (
                    f"{entry.at(side).place}: {draft.name} {grade} {symbol} {side} {value} "
                    f"is looser than {whose} {shown(old, limit.unit)}."
                )
    for grade in draft.grades:
        if grade not in draft.like:
            yield f"{draft.name}: {draft.base.name} has no grade {grade} to compare these limits with."
            continue
        options = {**draft.base.options, **draft.options}
        missing = [
            symbol
            for symbol, limit in draft.like[grade].limits.items()
            if limit.judged
            and (grade, symbol) not in draft.rows
            and all(options[key] in choices for key, choices in draft.family.tests[symbol].when.items())
        ]
        if missing:
            yield f"{draft.name} {grade} has no test of {', '.join(missing)}: looser than {whose} table."
    lost = [grade for grade in draft.like if grade not in draft.grades]
    if lost and (draft.name == draft.base.name or DEFAULT_GRADE in lost):
        yield f"{draft.name} will have no grade {' or '.join(lost)}, since the file lists none."


def _quoted(text: str) -> str:
    return json.dumps("".join(filter(str.isprintable, text)), ensure_ascii=False)


def _key(text: str) -> str:
    return text if re.fullmatch(r"\w+", text, re.ASCII) else _quoted(text)


def _toml(draft: _Draft) -> str:
    """One line a test, in the unit that suits it. tomli-w would spread a row over a table of its own."""
    lines = [f"part = {_quoted(draft.name)}", f"like = {_quoted(draft.base.name)}"]
    if draft.guard_band:
        lines.append(f"guard_band = {float(draft.guard_band)}")
    tables = {"options": [f"{_key(option)} = {spell(choice)}" for option, choice in draft.options.items()]}
    for table, prefix in (("limits", ""), ("test_limits", "test_")):
        for (grade, symbol), (entry, values) in draft.rows.items():
            size = values.get("typ") or max(map(abs, values.values()))
            factor, unit = scale(float(size), draft.family.tests[symbol].unit)
            cells = [
                f'{side} = "{(values[prefix + side] / Decimal(str(factor))).normalize() + 0:f} {unit}"'
                for side in ("min", "typ", "max")
                if prefix + side in values
            ]
            if not prefix and entry.given("source"):
                cells.append(f"source = {_quoted(entry.cells['source'].text[:200])}")
            if cells:
                row = f"{_key(symbol)} = {{ {', '.join(cells)} }}"
                tables.setdefault(f"{table}.{_key(grade)}", []).append(row)
    for table, rows in tables.items():
        lines += ["", f"[{table}]", *rows] if rows else []
    return "\n".join(lines) + "\n"


def _traced(message: str, drafts: Mapping[str, _Draft], folder: LimitFolder, path: Path) -> str:
    """The loader's complaint about a new file, moved to the cell that it came from."""
    for draft in drafts.values():
        for (grade, symbol), (entry, _) in draft.rows.items():
            key = rf"{re.escape(str(folder.paths[draft.name]))}: (test_)?limits\.{re.escape(grade)}"
            if found := re.match(rf"{key}\.{re.escape(symbol)}(?:\.(\w+))?: ", message):
                cell = entry.at(f"{found[1] or ''}{found[2] or 'min'}")
                return f"{cell.place}: {symbol}: {message[found.end() :]}"
    return f"{path}: its limits would not load. {message}"
