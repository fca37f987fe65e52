"""The last sweep or record of a test: drawn in characters, and written as CSV."""

import csv
import shutil
from collections.abc import Sequence
from pathlib import Path

from benchtest.bench.points import Points
from benchtest.errors import InputError
from benchtest.parts import Limit
from benchtest.units import format_quantity

ROWS, MARGIN = 14, 12  # characters


class Record:
    """The steps of a search add up. A whole record replaces the last."""

    def __init__(self, limit: Limit) -> None:
        self.limit = limit
        self.points: Points | None = None

    def add(self, new: Points) -> None:
        if (old := self.points) and not (old.times or new.times) and old.name == new.name:
            new = new._replace(readings=[*old.readings, *new.readings], levels=[*old.levels, *new.levels])
        self.points = new

    def _axis(self, points: Points) -> tuple[Sequence[float], str]:
        return (points.times, "s") if points.times else (points.levels, points.level_unit)

    def lines(self) -> list[str]:
        points, limit = self.points, self.limit
        assert points
        xs, unit = self._axis(points)
        ys = points.readings
        edges = [edge for edge in (limit.min, limit.max) if edge is not None]
        along = edges if unit == limit.unit else []  # the limits, where they can be drawn
        stimulus = points.levels if points.times and len({*points.levels}) > 1 else []
        across = edges if not (along or stimulus) and points.unit == limit.unit else []
        width = max(min(shutil.get_terminal_size().columns, 120) - MARGIN - 2, 30)
        x, y = _Scale([*xs, *along], width), _Scale([*ys, *across], ROWS)
        grid = [[" "] * width for _ in range(ROWS)]
        for edge in along:
            for row in grid:
                row[x(edge)] = ":"
        for edge in across:
            grid[y(edge)] = ["-"] * width
        own = _Scale(stimulus or [0.0], ROWS)
        for at, level in zip(xs, stimulus, strict=False):
            grid[own(level)][x(at)] = "."
        for at, reading in zip(xs, ys, strict=True):
            grid[y(reading)][x(at)] = "*"

        keys = [f"* {points.name}", *[f"{':' if along else '-'} the limits"] * bool(along or across)]
        if stimulus:
            keys.insert(1, f". the stimulus, {own.ends(points.level_unit, ' to ')}")
        top, bottom = (format_quantity(value, points.unit, 4) for value in (y.high, y.low))
        labels = [top, *[""] * (ROWS - 2), bottom]
        left, right = (format_quantity(value, unit, 4) for value in (x.low, x.high))
        return [
            f"{limit.symbol}, {len(ys)} {'readings' if ys[1:] else 'reading'}: {'   '.join(keys)}",
            *(
                f"{name:>{MARGIN - 1}} |{''.join(row)}".rstrip()
                for name, row in zip(labels, grid[::-1], strict=True)
            ),
            f"{'':{MARGIN}}+{'-' * width}",
            f"{'':{MARGIN}} {left}{right:>{width - len(left)}}",
        ]

    def save(self, path: Path) -> None:
        points = self.points
        assert points
        columns = {"time (s)": points.times} if points.times else {}
        columns[f"level ({points.level_unit})"] = points.levels
        columns[points.name + f" ({points.unit})" * bool(points.unit)] = points.readings
        if path.suffix.lower() != ".csv":
            raise InputError(f"{path}: this is a CSV file, so end the name with .csv.")
        try:
            with path.open("w", encoding="utf-8-sig", newline="") as file:
                csv.writer(file).writerows([columns, *zip(*columns.values(), strict=True)])
        except (OSError, ValueError) as error:
            why = getattr(error, "strerror", error)
            raise InputError(f"{path}: cannot be written ({why}). Name another file.") from None


class _Scale:
    def __init__(self, values: Sequence[float], cells: int) -> None:
        self.low, self.high, self._cells = min(values), max(values), cells

    def __call__(self, value: float) -> int:
        share = (value - self.low) / (self.high - self.low) if self.high > self.low else 0.5
        return round(share * (self._cells - 1))

    def ends(self, unit: str, between: str) -> str:
        return between.join(format_quantity(value, unit, 3) for value in (self.low, self.high))
