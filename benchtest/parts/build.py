"""Works out a Part from its family's file and its own."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from functools import partial

from benchtest.files import nearest
from benchtest.parts import assume
from benchtest.parts.checks import DEFAULT_GRADE, Place, spell, temperatures, tightened
from benchtest.parts.declared import IDLE, check_listed, sums
from benchtest.parts.formula import any_unit, evaluate
from benchtest.parts.model import Bin, Limit, Part, Rating
from benchtest.parts.ranges import nominal
from benchtest.parts.ratings import read_operating, read_ratings
from benchtest.parts.release import strictest
from benchtest.parts.schema import Cells, TestCells, When
from benchtest.parts.sources import FamilySource, PartSource, Row
from benchtest.units import QuantityError, format_quantity, parse_decimal, plain


class Builder:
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
            s: row for s, test in self.tests.items() if self._has(test.when) and (row := self._row(s))
        }
        self.conditions = self._conditions(idle)
        self.levels = {key: float(value) for key, (value, _) in self.conditions.items()}
        self.nominal = self._nominal()
        self.sums = sums(self.tests, self.rows, self.part.place)
        if "VSHORT" in self.rows and self.rows["VSHORT"].follows_vdd:
            self.options["short_reference"] = "VDD"

    def _has(self, when: When) -> bool:
        return all(self.options[option] in choices for option, choices in when.items())

    def _check_possible(self) -> None:
        for impossible in self.family.file.impossible:
            if self._has(impossible.when):
                chosen = " with ".join(f"{key} = {spell(self.options[key])}" for key in impossible.when)
                raise (self.part.place / "options").error(
                    f"no part has {chosen}. {impossible.reason} Change one of them."
                )

    def _conditions(self, idle: float | None) -> dict[str, tuple[Decimal, str]]:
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
            if self._has(case.when):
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

    def _is_tested(self, symbol: str) -> bool:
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
        with (row.place / column).reading():
            value = evaluate(
                formula, self.tests[symbol].unit, lambda n: self._named(n, symbol, (*asking, here))
            )
        if not math.isfinite(value):
            raise (row.place / column).error(f"{formula!r} is too large.")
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

    def _limit(self, symbol: str, bins: Mapping[str, Bin]) -> Limit:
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

    def _ratings(self) -> tuple[Rating, ...]:
        tables = [
            (self.family.file.ratings, self.family.place),
            *((s.file.ratings, s.place) for s in self.chain),
        ]
        return read_ratings(self.family.file.pins, tables)

    def _check_nothing_ignored(self) -> None:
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

    def _check_offered(self) -> None:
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
            with (place / column).reading():
                value = evaluate(formula, limit.unit, named)
            if not math.isfinite(value):
                raise (place / column).error(f"{formula!r} is too large.")
            if (column, limit.unit) != ("min", "A"):
                self._check_sign(limit.symbol, value, place / column)
            edges[column] = float(value)
        return edges

    def _tighten(self, limits: dict[str, Limit], source: PartSource) -> None:
        for symbol, cells in source.file.test_limits.get(self.grade, {}).items():
            table = source.place / "test_limits" / self.grade
            table.expect(symbol, limits, f"{self.part.file.part} test")
            edges = self._test_edges(limits[symbol], cells, table / symbol)
            limits[symbol] = tightened(limits[symbol], edges.get("min"), edges.get("max"), table / symbol)

    def _as_far_as(self, links: int, idle: float | None) -> "Builder":
        """This part, with the rows of only the first `links` files of its chain."""
        blank = [replace(s, file=s.file.model_copy(update={"limits": {}})) for s in self.chain[links:]]
        return Builder(self.family, [*self.chain[:links], *blank], self.grade, idle)

    def _characteristics(
        self, bins: Mapping[str, Bin], idle: float | None = None
    ) -> tuple[dict[str, Limit], dict[str, Limit]]:
        """Those of the family's own member, and those of this part, at the supply `idle`."""
        builder = self._as_far_as(1, idle)
        first = limits = {symbol: builder._limit(symbol, bins) for symbol in builder.rows}
        for links, source in enumerate(self.chain[1:], 2):
            builder = self._as_far_as(links, idle)
            own = {
                s: builder._limit(s, bins)
                for s, row in builder.rows.items()
                if row.place.path == source.place.path
            }
            own = {s: limits[s] for s in source.file.nominal if s in limits} | own
            limits = assume.characteristics(limits, own, self.options, self.sums, builder.levels)
        return limits | first, limits

    def _fitted(self, bins: Mapping[str, Bin]) -> tuple[dict[str, Limit], dict[str, float], dict[str, str]]:
        """The characteristics and conditions, and as text those that moved to suit the part's limits."""
        stated = self.levels
        if all(source.bundled for source in self.chain) or self.family.file.kind not in assume.KINDS:
            return {symbol: self._limit(symbol, bins) for symbol in self.rows}, stated, {}
        given = {key: stated[key] for s in self.chain if not s.bundled for key in s.file.conditions}
        like, limits = self._characteristics(bins)
        proven = len(self.chain) > 1 and self.chain[0].bundled  # the conditions suit `like`
        if proven and all(
            (a.min, a.typ, a.max) == (like[s].min, like[s].typ, like[s].max) for s, a in limits.items()
        ):
            return {s: replace(limit, likely=None) for s, limit in limits.items()}, stated, {}
        idle = given.get("idle") or assume.idle_supply(limits, stated["idle"])
        if idle != stated["idle"]:
            limits = self._characteristics(bins, idle)[1]
            given = {
                key: idle for key, v in self._conditions(idle).items() if v != self.conditions[key]
            } | given
        family_idle = float(any_unit(self.family.file.conditions["idle"])[0])
        conditions = assume.conditions(like, limits, stated | {"idle": family_idle}, idle) | given
        moved = {
            symbol: format_quantity(nominal(limit), limit.unit)
            for symbol, limit in limits.items()
            if not self._is_tested(symbol) and nominal(limit) != nominal(like[symbol])
        }
        for key, level in conditions.items():
            if level != stated[key]:
                moved[key] = format_quantity(level, self.conditions[key][1])
        return limits, conditions, moved

    def build(self, additions: Sequence[PartSource] = ()) -> Part:
        """`additions` are the files that only add to it. The strictest figure holds, and the first reason."""
        files = self.part, *additions
        self._check_nothing_ignored()
        check_listed(self.part.file, self.family.file, self.rows, self.part.place)
        family = self.family.file
        bins = {key: Bin(entry.number, entry.name, entry.name_zh) for key, entry in family.bins.items()}
        limits, conditions, moved = self._fitted(bins)
        self._check_offered()
        tested = {symbol: limit for symbol, limit in limits.items() if self._is_tested(symbol)}
        if not any(limit.judged for limit in tested.values()):
            raise (self.part.place / "limits" / self.grade).error(
                "no test has a min or a max, so every device would pass. Give at least one."
            )
        self.conditions |= {key: (Decimal(str(v)), self.conditions[key][1]) for key, v in conditions.items()}
        self._cells.clear()  # a test limit may name VDD, which may have moved
        for source in files:
            self._tighten(tested, source)
        guard_band = max(source.file.guard_band for source in files)
        waivers = {s: why for one in (self.part, *additions[::-1]) for s, why in one.file.waivers.items()}
        untested = {row: reason for row, reason in family.untested.items() if row not in limits}
        if moved:
            values = ", ".join(f"{name} = {value}" for name, value in moved.items())
            untested["what the file leaves out"] = f"To suit its limits, the bench assumes {values}."
        sources: list[FamilySource | PartSource] = [self.family, *self.chain]
        return Part(
            name=self.part.file.part,
            family=family.family,
            kind=family.kind,
            grade=self.grade,
            temperatures=temperatures(self.grade, self.part.place),
            limits=tested,
            assumed={symbol: limit for symbol, limit in limits.items() if symbol not in tested},
            options=self.options,
            conditions=conditions,
            ratings=self._ratings(),
            operating=read_operating((s.file.operating_temperature, s.place) for s in sources),
            per_volt={s: row.per_volt(self.tests[s].unit) for s, row in self.rows.items() if row.follows_vdd},
            bins=bins,
            untested=untested | self.part.file.untested,
            uncovered=self.part.file.untested,
            sums=self.sums,
            example=self.part.file.example,
            release=strictest(((s.file.release, s.place / "release") for s in files), bins),
            waivers={symbol: waivers[symbol] for symbol in tested if symbol in waivers},
            files=(self.family.place.path, *(source.place.path for source in (*self.chain, *additions))),
        ).with_guard_band(guard_band)
