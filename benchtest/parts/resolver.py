"""Which file gives each of a part's rows, and what their formulas come to."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from functools import partial

from benchtest.files import nearest
from benchtest.parts.checks import DEFAULT_GRADE, Place, meets, spell, tightened
from benchtest.parts.declared import IDLE, sums
from benchtest.parts.formula import any_unit, evaluate
from benchtest.parts.model import Bin, Limit
from benchtest.parts.schema import Cells, TestCells
from benchtest.parts.sources import FamilySource, PartSource, Row
from benchtest.units import QuantityError, format_quantity, parse_decimal, plain


class Resolver:
    """One part at one grade. `chain` runs from the part that names the family to the part itself."""

    def __init__(
        self, family: FamilySource, chain: Sequence[PartSource], grade: str, idle: float | None = None
    ) -> None:
        self.family, self.chain, self.grade = family, chain, grade
        self.part = chain[-1]
        self.tests = family.file.tests
        self._cells: dict[str, Decimal] = {}
        self.options = {option: choices[0] for option, choices in family.file.options.items() if choices}
        for source in chain:
            self.options |= source.file.options
        self._check_possible()
        self.rows = {
            s: row
            for s, test in self.tests.items()
            if meets(self.options, test.when) and (row := self._row(s))
        }
        self.conditions = self.conditions_at(idle)
        self.levels = {key: float(value) for key, (value, _) in self.conditions.items()}
        self.nominal = self._nominal()
        self.sums = sums(self.tests, self.rows, self.part.place)
        if "VSHORT" in self.rows and self.rows["VSHORT"].follows_vdd:
            self.options["short_reference"] = "VDD"

    def _check_possible(self) -> None:
        for impossible in self.family.file.impossible:
            if meets(self.options, impossible.when):
                chosen = " with ".join(f"{key} = {spell(self.options[key])}" for key in impossible.when)
                raise (self.part.place / "options").error(
                    f"no part has {chosen}. {impossible.reason} Change one of them."
                )

    def conditions_at(self, idle: float | None) -> dict[str, tuple[Decimal, str]]:
        texts = {key: text for test in self.tests.values() for key, text in test.conditions.items()}
        conditions: dict[str, tuple[Decimal, str]] = {}
        for key, text in (self.family.file.conditions | texts).items():
            with (self.family.place / "conditions" / key).reading():
                conditions[key] = conditions[IDLE] if text == IDLE else any_unit(text)
        for source in self.chain:
            for key, text in source.file.conditions.items():
                with (source.place / "conditions" / key).reading():
                    conditions[key] = parse_decimal(text, conditions[key][1]), conditions[key][1]
        if idle is not None:
            conditions[IDLE] = Decimal(str(idle)), "V"
        given = {key for source in self.chain for key in source.file.conditions}
        conditions |= {key: conditions[IDLE] for key in texts.keys() - given if texts[key] == IDLE}
        unused = texts.keys() - {key for symbol in self.rows for key in self.tests[symbol].conditions}
        return {key: level for key, level in conditions.items() if key not in unused}

    def _nominal(self) -> dict[str, Decimal]:
        nominal = {}
        for source in self.chain:
            for symbol, text in source.file.nominal.items():
                place = source.place / "nominal" / symbol
                with place.reading():
                    nominal[symbol] = parse_decimal(text, self.tests[symbol].unit)
                self._check_sign(symbol, nominal[symbol], place)
        return nominal

    def _check_sign(self, symbol: str, value: Decimal, place: Place) -> None:
        sign = self.tests[symbol].sign
        if (sign == "positive" and value < 0) or (sign == "negative" and value > 0):
            given = format_quantity(float(value), self.tests[symbol].unit, 12)
            raise place.error(f"{symbol} is {sign} by the datasheet's definition, but this is {given}.")

    def _family_limits(self, symbol: str) -> tuple[Mapping[str, Cells], Place]:
        test, place = self.tests[symbol], self.family.place / "tests" / symbol
        for number, case in enumerate(test.cases, 1):
            if meets(self.options, case.when):
                return case.limits, place / f"cases[{number}]" / "limits"
        return test.limits, place / "limits"

    def _row(self, symbol: str) -> Row | None:
        """The nearest row: the part's own before its family's, and this grade's before another's."""
        limits, place = self._family_limits(symbol)
        for source in reversed(self.chain[1:] if limits else self.chain):
            # What a part says of itself at 25C is a better guide than another part's row at this grade.
            for grade in (self.grade, DEFAULT_GRADE, *(() if limits else source.file.limits)):
                if cells := source.file.limits.get(grade, {}).get(symbol):
                    place = source.place / "limits" / grade / symbol
                    return Row(cells, place, cells.source or source.place.path.name, own=True)
        if not limits:
            return None
        grade = next(grade for grade in (self.grade, DEFAULT_GRADE, *limits) if grade in limits)
        member = self.chain[0]
        if changes := member.file.limits.get(self.grade, {}).get(symbol):
            # Cell by cell, so that tightening a max does not drop the min.
            cells = limits[grade].model_copy(update=changes.model_dump(exclude_unset=True))
            place = member.place / "limits" / self.grade / symbol
            return Row(cells, place, changes.source or member.place.path.name, own=True)
        table = limits[grade].source or f"{self.family.file.datasheet}, {self.family.file.grades[grade]}"
        files: list[FamilySource | PartSource] = [self.family, member]
        edited = [source.place.path.name for source in files if not source.bundled]
        origin = f"{table}, with the user's {' and '.join(edited)}" if edited else table
        return Row(limits[grade], place / grade, origin, own=False)

    def is_tested(self, symbol: str) -> bool:
        if symbol in self.part.file.limits.get(self.grade, {}):
            return True
        return not self.part.file.like and self.grade in self._family_limits(symbol)[0]

    def _cell(self, symbol: str, column: str, asking: tuple[str, ...] = ()) -> Decimal | None:
        row = self.rows[symbol]
        formula = getattr(row.cells, column)
        if formula is None:
            return None
        here = f"{symbol}.{column}"
        if here in self._cells:
            return self._cells[here]
        if here in asking:
            raise (row.place / column).error("is worked out from itself. Give it a value.")
        named = partial(self._named, symbol=symbol, asking=(*asking, here))
        value = _evaluated(formula, self.tests[symbol].unit, named, row.place / column)
        self._cells[here] = value
        return value

    def _named(self, name: str, symbol: str, asking: tuple[str, ...]) -> Decimal:
        """The value of `name` in a formula of `symbol`'s row."""
        unit = self.tests[symbol].unit
        if name == "typ":
            if (typ := self._cell(symbol, "typ", asking)) is None:
                raise QuantityError("uses typ, but the row has none. Add it.")
            return typ
        if name == "VDD" and "idle" in self.conditions:
            supply = f"{symbol.lower()}_supply"
            value, its_unit = self.conditions[supply if supply in self.tests[symbol].conditions else IDLE]
        elif name in self.tests:
            value, its_unit = self._typical(name, symbol, asking), self.tests[name].unit
        else:
            hint = nearest(name, ["typ", "VDD", *self.tests])
            raise QuantityError(f"{name!r} is neither a number nor a symbol. {hint}".rstrip())
        if its_unit != unit:
            raise QuantityError(f"{name} is in {its_unit}, but {symbol} is in {unit}.")
        return value

    def _typical(self, name: str, symbol: str, asking: tuple[str, ...]) -> Decimal:
        # Another row's own limits outrank the nominal: VDIOV follows the VEC that a user gives.
        if name != symbol and name in self.rows and (self.rows[name].own or name not in self.nominal):
            if (typ := self._cell(name, "typ", asking)) is not None:
                return typ
            ends = [end for column in ("min", "max") if (end := self._cell(name, column, asking)) is not None]
            if ends:
                return sum(ends, Decimal(0)) / len(ends)
        if name not in self.nominal:
            raise (self.part.place / "nominal" / name).error(f"missing. The limits of {symbol} need it.")
        return self.nominal[name]

    def limit(self, symbol: str, bins: Mapping[str, Bin]) -> Limit:
        test, row = self.tests[symbol], self.rows[symbol]
        cells = {c: value for c in ("min", "typ", "max") if (value := self._cell(symbol, c)) is not None}
        if not cells:
            raise row.place.error("has no value. Give min, typ or max.")
        for low, high in (("min", "max"), ("min", "typ"), ("typ", "max")):
            if low in cells and high in cells and cells[low] > cells[high]:
                first, second = (format_quantity(float(cells[c]), test.unit, 12) for c in (low, high))
                whose = "" if row.own else f" for {self.part.file.part} ({self.part.place.path.name})"
                raise row.place.error(
                    f"{low} ({first}) is above {high} ({second}){whose}. Keep min <= typ <= max, with signs."
                )
        for column, value in cells.items():
            if (column, test.unit) != ("min", "A"):  # a leakage limit may allow for noise below zero
                self._check_sign(symbol, value, row.place / column)
        least, typ, most = (float(cells[c]) if c in cells else None for c in ("min", "typ", "max"))
        limit = Limit(
            symbol,
            test.unit,
            least,
            typ,
            most,
            bins[test.bin],
            test.name,
            test.name_zh,
            test.condition or test.value,
            row.source,
        )
        if limit.window == 0:
            raise row.place.error("leaves no window to measure against. Give a min and a max that differ.")
        return limit

    def check_nothing_ignored(self) -> None:
        """A value that a part's file gives must take effect."""
        file, place = self.part.file, self.part.place
        for symbol in file.limits.get(self.grade, {}):
            if symbol not in self.rows:
                needs = ", ".join(
                    f"{key} = {' or '.join(map(spell, choices))}"
                    for key, choices in self.tests[symbol].when.items()
                )
                raise (place / "limits" / self.grade / symbol).error(
                    f"only a part with {needs} has this test. Set that under [options], or remove the row."
                )
        tables = [self._family_limits(symbol)[0] for symbol in self.rows]
        rows = [cells for table in (*tables, *file.limits.values()) for cells in table.values()]
        used = set(
            re.findall(r"\w+", plain(" ".join(f"{cells.min} {cells.typ} {cells.max}" for cells in rows)))
        )
        for symbol in file.nominal:
            if symbol not in used:
                raise (place / "nominal" / symbol).error(
                    f"no limit is worked out from it. Give {symbol} under [limits.{self.grade}] instead, "
                    "or check [options]."
                )

    def check_offered(self) -> None:
        """A tolerance holds only for the nominal values that the datasheet gives it for."""
        for symbol in self.part.file.nominal:
            test = self.tests[symbol]
            if (
                not test.offered
                or symbol not in self.rows
                or self._family_limits(symbol)[0] is not test.limits
            ):
                continue
            with (self.family.place / "tests" / symbol / "offered").reading():
                low, high = (
                    evaluate(end, test.unit, partial(self._offered_name, symbol))
                    for end in (test.offered.min, test.offered.max)
                )
            if not low <= self.nominal[symbol] <= high:
                ends = " to ".join(format_quantity(float(end), test.unit, 12) for end in (low, high))
                raise (self.part.place / "nominal" / symbol).error(
                    f"with these options the family has {symbol} from {ends}. Check it and [options]."
                )

    def _offered_name(self, symbol: str, name: str) -> Decimal:
        return self.nominal[name] if name in self.nominal else self._named(name, symbol, ())

    def _test_edges(self, limit: Limit, cells: TestCells, place: Place) -> dict[str, float]:
        def named(name: str) -> Decimal:
            if name not in ("min", "max"):
                return self._named(name, limit.symbol, ())
            if (value := self._cell(limit.symbol, name)) is None:
                raise QuantityError(f"uses {name}, but the datasheet's row has none. Give a value.")
            return value

        edges = {}
        for column, formula in cells.model_dump(exclude_none=True).items():
            value = _evaluated(formula, limit.unit, named, place / column)
            if (column, limit.unit) != ("min", "A"):
                self._check_sign(limit.symbol, value, place / column)
            edges[column] = float(value)
        return edges

    def tighten(self, limits: dict[str, Limit], source: PartSource) -> None:
        for symbol, cells in source.file.test_limits.get(self.grade, {}).items():
            table = source.place / "test_limits" / self.grade
            table.expect(symbol, limits, f"{self.part.file.part} test")
            edges = self._test_edges(limits[symbol], cells, table / symbol)
            limits[symbol] = tightened(limits[symbol], edges.get("min"), edges.get("max"), table / symbol)

    def move_conditions(self, levels: Mapping[str, float]) -> None:
        self.conditions |= {key: (Decimal(str(v)), self.conditions[key][1]) for key, v in levels.items()}
        self._cells.clear()  # a test limit may name VDD, which may have moved


def _evaluated(formula: str, unit: str, named: Callable[[str], Decimal], place: Place) -> Decimal:
    with place.reading():
        value = evaluate(formula, unit, named)
    if not math.isfinite(value):
        raise place.error(f"{formula!r} is too large.")
    return value
