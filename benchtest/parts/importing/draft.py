"""A part on its way to a limit file: its conditions, the file's text, and what to tell the user."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from decimal import Decimal

from benchtest.parts.checks import DEFAULT_GRADE, spell
from benchtest.parts.diff import direction
from benchtest.parts.importing.answers import quoted
from benchtest.parts.importing.conditions import wanted
from benchtest.parts.importing.figures import Figure, number, shown
from benchtest.parts.importing.names import Names
from benchtest.parts.importing.sheet import Entry
from benchtest.parts.importing.table import Row
from benchtest.parts.model import Part
from benchtest.parts.schema import FamilyFile
from benchtest.text import only_printable
from benchtest.units import scale


def _key(text: str) -> str:
    return text if re.fullmatch(r"\w+", text, re.ASCII) else quoted(text)


def _written(values: Mapping[str, Figure], unit: str) -> dict[str, str]:
    """Each figure in the unit that suits the row."""
    size = values["typ"].value if "typ" in values else 0
    factor, unit = scale(float(size or max(abs(figure.value) for figure in values.values())), unit)
    texts = {}
    for column, figure in values.items():
        value = (figure.value / Decimal(str(factor))).normalize() + 0
        texts[column] = f"{value:f} {unit}"
        if figure.vdd:
            supply = "VDD" if figure.vdd == 1 else f"{figure.vdd:f} * VDD"
            texts[column] = f"{supply} {'-' if value < 0 else '+'} {abs(value):f} {unit}" if value else supply
    return texts


@dataclass
class Draft:
    name: str
    like: Mapping[str, Part]  # by grade
    family: FamilyFile
    entries: list[Entry] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)
    options: dict[str, str | bool] = field(default_factory=dict)  # those that differ
    conditions: dict[str, tuple[Decimal, str]] = field(default_factory=dict)
    levels: list[tuple[Row, str, Decimal, str]] = field(default_factory=list)  # key, value, as printed
    idle: Decimal | None = None  # that the table names; it is set once it is known to suit the limits

    @property
    def base(self) -> Part:
        return self.like.get(DEFAULT_GRADE) or next(iter(self.like.values()))

    @property
    def taken(self) -> list[Row]:
        return [row for row in self.rows if row.taken]

    def guard_band(self) -> Decimal | None:
        band = None
        for entry in (entry for entry in self.entries if entry.given("guard_band")):
            ratio, unit = number(entry, entry.cells["guard_band"])
            if unit or ratio < 0 or band not in (None, ratio):
                raise entry.at("guard_band").error(
                    "must be one number from 0 up, the same in all of a part's rows."
                )
            band = ratio
        return band

    def choose_conditions(self, names: Names) -> None:
        """The first row to name a level sets it. Rows that follow VDD have most say in `idle`."""
        votes: Counter[Decimal] = Counter()
        for row in sorted(self.taken, key=lambda row: row.grade != DEFAULT_GRADE):
            meaning = names.meanings.get(row.key)
            sets = dict(meaning.sets) if meaning else {}
            if row.symbol[:-1] in ("IEC", "ICHA"):
                sets = {"supply": f"trip_supply_{row.symbol[-1]}"}
            if self.base.kind == "high_side":  # its steps are on VINI, and from VDD
                sets.pop("vm", "")
            keys = {*self.family.conditions, *self.family.tests[row.symbol].conditions}
            for key, value, level in wanted(row.entry, sets, keys, self.base.kind):
                self.levels.append((row, key, value, level.text))
                if key == "idle":
                    votes[value] += (
                        100 if row.key == "VRIOV" or any(f.vdd for f in row.values.values()) else 1
                    )
                elif key:
                    self.conditions.setdefault(key, (value, level.unit))
        self.idle = max(votes, key=votes.__getitem__, default=None)

    def text(self) -> str:
        """One line a test. tomli-w would spread a row over a table of its own."""
        lines = [f"part = {quoted(self.name)}", f"like = {quoted(self.base.name)}"]
        if band := self.guard_band():
            lines.append(f"guard_band = {float(band)}")
        tables = {
            "options": [f"{_key(option)} = {spell(choice)}" for option, choice in self.options.items()],
            "conditions": [f'{key} = "{shown(*level)}"' for key, level in self.conditions.items()],
        }
        for table, prefix in (("limits", ""), ("test_limits", "test_")):
            for row in self.taken:
                texts = _written(row.values, self.family.tests[row.symbol].unit)
                cells = [
                    f'{side} = "{texts[prefix + side]}"'
                    for side in ("min", "typ", "max")
                    if prefix + side in texts
                ]
                if not prefix and row.entry.given("source"):
                    cells.append(f"source = {quoted(row.entry.cells['source'].text[:200])}")
                if cells:
                    line = f"{_key(row.symbol)} = {{ {', '.join(cells)} }}"
                    tables.setdefault(f"{table}.{_key(row.grade)}", []).append(line)
        seen = Counter(list(self.family.tests))  # an untested row must not have the name of a test
        for row in (row for row in self.rows if row.untested):
            name = only_printable(row.label).strip() or "row"
            seen[name] += 1
            name += f" (row {seen[name]})" if seen[name] > 1 else ""
            tables.setdefault("untested", []).append(f"{_key(name)} = {quoted(row.untested)}")
        for table, rows in tables.items():
            lines += ["", f"[{table}]", *rows] if rows else []
        return "\n".join(lines) + "\n"

    def _used(self, key: str, value: Decimal) -> bool:
        return key in self.conditions and self.conditions[key][0] == value

    def understood(self) -> Iterator[str]:
        """A line for each row, unless they are all in our own symbols and say no more."""
        if all(
            row.label.upper() == row.symbol and not (row.entry.condition or row.untested) for row in self.rows
        ):
            return
        yield f"{self.name}, like {self.base.name}:"
        for row in self.rows:
            if row.taken:
                test = self.family.tests[row.symbol]
                texts = _written(row.values, test.unit)
                at = [
                    text for whose, key, value, text in self.levels if whose is row and self._used(key, value)
                ]
                meaning = f"{row.symbol} ({test.value})" if test.value else row.symbol
                meaning += f" at {', '.join([row.grade, *at])}: "
                meaning += " / ".join(texts.get(side, "-") for side in ("min", "typ", "max"))
            elif row.untested or row.dropped:
                meaning = f"untested. {row.untested}" if row.untested else f"left out. {row.dropped}"
            else:
                meaning = f"{row.symbol or 'unknown'}, not settled"
            yield f"  {row.label} -> {meaning}"

    def warnings(self) -> Iterator[str]:
        for row in self.taken:
            yield from row.warnings
        unused = [
            f"{row.symbol}'s {text}" for row, key, value, text in self.levels if not self._used(key, value)
        ]
        if unused:
            yield f"{self.name}: the bench keeps its own conditions in place of {'; '.join(unused)}."
        if untested := [row.entry.symbol or row.label for row in self.rows if row.untested]:
            yield f"{self.name}: a PASS will say nothing of {', '.join(dict.fromkeys(untested))}."
        symbols = {row.symbol for row in self.taken}
        if any(row.label.upper() == "VDIOV" for row in self.taken) and "VEC" not in symbols:
            yield f"{self.name}: VDIOV was taken as the overcurrent release. For the detection, write VEC."
        grades = list(dict.fromkeys(row.grade for row in self.taken))
        for grade in grades:
            here = [row.symbol for row in self.taken if row.grade == grade]
            if all(row.grade != row.entry.grade for row in self.taken if row.grade == grade):
                yield f"{self.name}: grade {grade} tests only {', '.join(here)}."
        lost = [grade for grade in self.like if grade not in grades]
        if lost and (self.name == self.base.name or DEFAULT_GRADE in lost):
            yield f"{self.name} will have no grade {' or '.join(lost)}, since the file lists none."
        if self.name == self.base.name:  # another part's datasheet is no measure of a new one
            yield from self._looser()

    def _looser(self) -> Iterator[str]:
        for grade in dict.fromkeys(row.grade for row in self.taken):
            if grade not in self.like:
                yield f"{self.name}: its datasheet has no grade {grade} to compare these limits with."
                continue
            rows, part = {row.symbol: row for row in self.taken if row.grade == grade}, self.like[grade]
            for symbol, row in rows.items():
                for side in ("min", "max") if (limit := part.limits.get(symbol)) else ():
                    figure, old = row.values.get(side), getattr(limit, side)
                    new = float(figure.at(part.conditions.get("idle", 0))) if figure else None
                    if limit and direction(side, old, new) == "looser":
                        value = "is missing, which" if new is None else shown(new, limit.unit)
                        yield (
                            f"{row.entry.at(side).place}: {self.name} {grade} {symbol} {side} {value} "
                            f"is looser than the datasheet's {shown(old, limit.unit)}."
                        )
            if missing := [
                symbol for symbol, limit in part.limits.items() if limit.judged and symbol not in rows
            ]:
                yield f"{self.name} {grade} has no test of {', '.join(missing)}: looser than the datasheet."
