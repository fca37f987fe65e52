"""Understands a part's rows together: which are tests, at which grade, and what must be asked."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal

from benchtest.errors import InputError
from benchtest.files import suggest
from benchtest.parts.checks import spell
from benchtest.parts.declared import TOGETHER
from benchtest.parts.formula import any_unit
from benchtest.parts.importing.answers import UNTESTED, Answers, Question
from benchtest.parts.importing.conditions import levels, stated, supply_of
from benchtest.parts.importing.figures import Figure, NoNominal, WrongSign, check, figures, typical, unit_of
from benchtest.parts.importing.meaning import Found, Knower
from benchtest.parts.importing.names import Names
from benchtest.parts.importing.sheet import FIGURES, Entry
from benchtest.parts.importing.spellings import grades_in, key_of, symbol_of
from benchtest.parts.model import Part
from benchtest.parts.schema import Characteristic
from benchtest.text import only_printable
from benchtest.units import QuantityError

_CELLS = re.compile(
    r"(?<![\w.])(?:[2-9]|two|three|four|dual|multi)[- ]?(?:serial|series)?[- ]?cells?\b"
    r"|\bcell(?:[2-9]\b| [2-9] over)"
    r"|\bn ?= ?1 ?(?:,|to|~) ?[2-9]|[2-9两双二三四多] ?[节節串]|[2-9] ?セル|\bVC[0-9]? ?(?:pin|端子)"
    r"|\bV[ _]?C ?- ?VSS|VDD ?- ?VC\b|\bVH ?= ?VL\b",
    re.IGNORECASE,
)
_CELL_SYMBOLS = re.compile(r"IVC[0-9]?|V(CU|CL|DL|DU|CR|DR|HC|HD)[N2-9]|V(OC|OD)R?N|V(DET|REL)[12][UL]")
_MOST_SUPPLY = 5.9  # volts that one cell's test conditions reach
_VERSION = re.compile(r"(?<![\w=])-[A-Z]{1,2}\b")
_CASE = re.compile(r"\b(V[A-Z0-9]{2,5}) ?(≠|!=|=) ?(V[A-Z0-9]{2,5})\b(?! ?[-+=])")
# A lone limit on this side is a voltage to apply, so a good device's threshold lies on the other side of it.
_APPLIED = {"V0CH": "min", "V0IN": "max"}


@dataclass
class Row:
    """How a row was understood. It is a test if it has a symbol and nothing stands against it."""

    entry: Entry
    name: str  # its key in the map file
    grade: str
    key: str = ""
    symbol: str = ""
    values: dict[str, Figure] = field(default_factory=dict)
    answered: bool = False
    untested: str = ""
    dropped: str = ""  # why it is not a row of this part
    question: Question | None = None
    problem: str = ""
    wrong_sign: bool = False
    warnings: list[str] = field(default_factory=list)

    @property
    def taken(self) -> bool:
        return bool(self.symbol) and not (self.untested or self.dropped or self.question or self.problem)

    @property
    def suits(self) -> bool:
        """Whether a part with these pins has such a row."""
        return bool(self.symbol) and not self.wrong_sign

    @property
    def label(self) -> str:
        entry = self.entry
        return " ".join(filter(None, (entry.symbol[:30], entry.group, entry.description)))[:100]

    def ask(self, doubt: str) -> None:
        text = f"{self.entry.at('symbol').place}: {self.label!r}: {doubt}"
        text += "" if doubt.endswith("?") else "."
        self.question = Question("rows", self.name, text, self.symbol)


def several_cells(entries: Sequence[Entry], kind: str) -> str:
    """What shows that the table is for cells in series."""
    for entry in entries:
        texts = (entry.title, entry.section, entry.description, entry.condition)
        signs = [found[0] for text in texts if (found := _CELLS.search(text))]
        signs += [entry.symbol] if _CELL_SYMBOLS.fullmatch(key_of(entry.symbol)) else []
        for level in stated(entry):
            # V2 is VM on a one-cell part, and only a high-side part has VM at VDD in its normal state.
            stacked = {"V1", "V2"} <= {*level.names} and level.value > 3 and kind != "high_side"
            if stacked or (unit_of(entry) == "A" and "supply" in level.roles and level.value > _MOST_SUPPLY):
                signs.append(level.text)
        if signs:
            return (
                f"{entry.at('symbol').place}: {signs[0]!r} belongs to a part for two or more cells in series"
            )
    return ""


def _covers(wide: str, narrow: str) -> bool:
    outer, inner = ([int(end) for end in grade.rstrip("C").split("..")] for grade in (wide, narrow))
    return outer[0] <= inner[0] and inner[-1] <= outer[-1]


class Table:
    """`prefix` sets this part's answers apart from those of the file's other parts."""

    def __init__(
        self,
        entries: Sequence[Entry],
        base: Part,
        tests: Mapping[str, Characteristic],
        names: Names,
        answers: Answers,
        prefix: str = "",
    ) -> None:
        self.base, self.tests, self.answers, self.prefix = base, tests, answers, prefix
        self.nominal = self._nominal(entries)
        self.knower = Knower(names, tests, self.nominal)
        self.foreign = any(names.of_symbol(e.symbol) and not symbol_of(e.symbol, tests) for e in entries)
        self.rows = list(self._rows(entries))
        self._drop_other_versions()
        for row in self.rows:
            if not row.dropped:
                self._know(row)
        self._second_level()
        for row in self.rows:
            if row.taken:
                self._read(row)
        self._widen_grades()
        self._doubles()
        self._alternatives()

    @property
    def taken(self) -> list[Row]:
        return [row for row in self.rows if row.taken]

    def _nominal(self, entries: Sequence[Entry]) -> dict[str, str]:
        """From the map file, else a typical value, else a title or condition like "VCU = 4.28 V"."""
        texts = dict.fromkeys(
            text for e in entries for text in (e.title, e.section, e.condition, e.description)
        )
        given: dict[str, set[str]] = {}
        for level in (level for text in texts for level in levels(text) if not level.step and level.unit):
            given.setdefault(level.names[0], set()).add(f"{level.value.normalize():f} {level.unit}")
        nominal = {name: values.pop() for name, values in given.items() if len(values) == 1}
        typicals = {(key_of(entry.symbol), value) for entry in entries if (value := typical(entry))}
        counts = Counter(name for name, _ in typicals)
        nominal |= {name: value for name, value in typicals if counts[name] == 1}
        answers = self.answers.nominal.items()
        return nominal | {
            key_of(k.removeprefix(self.prefix)): v for k, v in answers if k.startswith(self.prefix)
        }

    def _rows(self, entries: Sequence[Entry]) -> Iterator[Row]:
        seen: Counter[str] = Counter()
        for entry in entries:
            name = " | ".join(
                filter(None, (entry.symbol, f"{entry.group} {entry.description}".strip(), entry.condition))
            )
            name = self.prefix + only_printable(name)
            seen[name] += 1
            grades = grades_in(f"{entry.condition} {entry.description}")
            row = Row(
                entry, name if seen[name] == 1 else f"{name} #{seen[name]}", (grades or [entry.grade])[0]
            )
            if len(grades) > 1:
                row.problem = (
                    f"{entry.at('symbol').place}: names {' and '.join(grades)}. Give each its own row."
                )
            yield row

    def _drop_other_versions(self) -> None:
        """A series' table has rows such as "-AX" and "-BX", or "VCL ≠ VCU" and "VCL = VCU"."""
        versions = [_VERSION.findall(row.entry.condition) for row in self.rows]
        mine = [
            any(map(row.entry.part.upper().endswith, v)) for row, v in zip(self.rows, versions, strict=True)
        ]
        for row, named, is_mine in zip(self.rows, versions, mine, strict=True):
            if named and any(mine) and not is_mine:
                row.dropped = f"It is for {', '.join(named)}."
            for first, sign, second in _CASE.findall(row.entry.condition):
                try:
                    equal = any_unit(self.nominal[first]) == any_unit(self.nominal[second])
                except (KeyError, QuantityError):
                    continue
                if equal != (sign == "=") and key_of(row.entry.symbol) in (first, second):
                    row.dropped = f"It is for parts with {first} {sign} {second}."

    def _know(self, row: Row) -> None:
        entry = row.entry
        if answer := self.answers.rows.get(row.name):
            row.answered = True
            if answer.casefold() in (UNTESTED, "-"):
                found = Found(reason="Left untested when the table was imported.")
            elif symbol := symbol_of(answer, self.tests):
                found = Found(self.knower.key_of(symbol), symbol)
            else:
                found = Found(
                    doubt=f"the answer {answer[:40]!r} is no test. {suggest(answer, self.tests)}".rstrip(".")
                )
        elif not entry.symbol and not entry.description:
            row.problem = f"{entry.at('symbol').place}: the row has values but no symbol. Give it one."
            return
        else:
            found = self.knower.know(entry, self.foreign)
        row.key, row.symbol, row.untested = found.key, found.symbol, found.reason
        lacking = f"A part like {self.base.name} has no test of {found.key}"
        if found.doubt:
            row.ask(found.doubt)
        elif not found.symbol and not found.reason:
            if entry.description:
                row.untested = f"{lacking}."
            else:
                row.ask(f"a{lacking[1:]}")

    def _second_level(self) -> None:
        """Where the short circuit is the second level, makers call its delay that of overcurrent 2."""
        keys = {row.key for row in self.rows}
        for row in self.rows if "VSHORT" in keys and not keys & {"VEC2", "TSHORT"} else ():
            foreign = not symbol_of(row.entry.symbol, self.tests)
            if row.key == "TEC2" and foreign and not row.answered and not row.question:
                row.key, row.symbol, row.untested = "TSHORT", "TSHORT", ""

    def _read(self, row: Row) -> None:
        entry, symbol, test = row.entry, row.symbol, self.tests[row.symbol]
        spec = self.base.spec(symbol) if self.base.has(symbol) else None
        usual = abs(spec.typ or spec.max or spec.min or 0) if spec else 0.0
        try:
            row.values = figures(entry, symbol, test.unit, usual, self.nominal, row.warnings)
            supply = float(supply_of(entry) or Decimal(str(self.base.conditions.get("idle", 0))))
            check(entry, symbol, test, {column: figure.at(supply) for column, figure in row.values.items()})
        except NoNominal as error:
            row.question = Question("nominal", self.prefix + error.name, str(error))
        except InputError as error:
            row.problem, row.wrong_sign = str(error), isinstance(error, WrongSign)
        if not row.taken or row.answered:
            return
        side = _APPLIED.get(row.key)
        as_family = spec and (spec.min is None or spec.max is None)
        if entry.description and row.values.keys() & {*FIGURES} == {side} and not as_family:
            row.untested = (
                f"Its lone {side} is a voltage to apply, and no limit on the device's own threshold."
            )
        elif test.unit == "s" and any(level.unit == "F" for level in stated(entry)):
            row.untested = "An external capacitor sets this delay, and the socket has none."

    def _widen_grades(self) -> None:
        """A limit that is given only for a range holds at the table's own temperature within it."""
        have = {(row.symbol, row.grade) for row in self.rows if not row.dropped}
        for row in self.rows:
            if (row.symbol, row.entry.grade) not in have and _covers(row.grade, row.entry.grade):
                row.grade = row.entry.grade

    def _doubles(self) -> None:
        same: dict[tuple[str, str], list[Row]] = {}
        for row in self.taken:
            same.setdefault((row.grade, row.symbol), []).append(row)
        for (grade, symbol), (first, *others) in same.items():
            chosen = [row for row in (first, *others) if row.answered]
            for row in others:
                place = row.entry.at("symbol").place
                also = f"{symbol} of {row.entry.part} at {grade} is also in {first.entry.at('symbol').place}"
                if len(chosen) > 1 or not (row.entry.description or row.entry.condition or chosen):
                    row.problem = f"{place}: {also}. Remove one row, or correct its part or grade."
                elif not chosen and (row.values, row.entry.condition) == (
                    first.values,
                    first.entry.condition,
                ):
                    row.dropped = "It repeats a row above."
            rivals = [row for row in (first, *others) if row.taken and not row.answered]
            for row in rivals:
                if chosen:
                    row.untested = f"Another row was chosen as {symbol}."
                elif len(rivals) > 1:
                    row.ask(f"{len(rivals)} rows could be {symbol}. This one is for {row.entry.condition!r}")

    @staticmethod
    def _settles(test: Characteristic, symbol: str, option: str) -> bool:
        return len(test.when[option]) == 1 and all(cells.typ != symbol for cells in test.limits.values())

    def _alternatives(self) -> None:
        """A series' table has the rows of every option. Those of the part that it is like are taken."""
        described = [row for row in self.rows if row.symbol and row.entry.description and not row.dropped]
        for option, choice in self.base.options.items():
            needing = [row for row in described if option in self.tests[row.symbol].when]
            other = [row for row in needing if choice not in self.tests[row.symbol].when[option]]
            if any(row.answered for row in other):  # the user has said which version it is
                for row in (row for row in needing if row not in other and not row.answered):
                    row.question, row.problem, row.untested = None, "", "It is for another version."
                continue
            # A table that has only the other choice sets it, unless the family needs more figures for that.
            settled = all(self._settles(self.tests[row.symbol], row.symbol, option) for row in other)
            for row in other if len(other) < len(needing) or not settled else ():
                row.question, row.problem = None, ""
                row.untested = f"It is for another version: {self.base.name} has {option} = {spell(choice)}."
        pair = [row for row in self.taken if row.symbol in TOGETHER]
        waiting = any(row.question for row in self.rows if row.symbol in TOGETHER)
        for row in pair if len({row.symbol for row in pair}) == 1 and not waiting else ():
            row.untested = f"The bench needs figures for both {' and '.join(TOGETHER)}."
