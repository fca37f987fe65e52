"""What a sweep found: each test's values by device and point, and how fast they move."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

from benchtest.parts.model import Limit
from benchtest.parts.sweep import SUPPLY, UNITS, Sweep
from benchtest.quality.counting import in_test_order
from benchtest.reports.language import Language
from benchtest.units import scale

if TYPE_CHECKING:
    import pandas as pd

    from benchtest.store import StoredLot

MOST_DRAWN = 200  # devices: Excel takes 255 series a chart


def standing(stored: StoredLot) -> pd.DataFrame:
    """The attempt that counts for each device and point. Only an ERROR is ever measured again."""
    return in_test_order(stored).drop_duplicates(["serial", "point"], keep="last")


def standing_results(stored: StoredLot) -> pd.DataFrame:
    attempts = standing(stored)[["id", "point", "temperature", "site", "started"]]
    return attempts.merge(stored.results, left_on="id", right_on="attempt_id")


def by_point(stored: StoredLot) -> StoredLot:
    """A copy in which each device at each point is a device of its own, such as "0001 @ 85 degC"."""
    sweep, attempts = stored.lot.sweep, stored.attempts.copy()
    assert sweep
    attempts["attempt"] = attempts.groupby(["serial", "point"]).cumcount() + 1
    attempts["serial"] += attempts["point"].map(lambda point: f" @ {sweep.at(point)}").astype("str")
    owners = attempts.set_index("id").loc[stored.results["attempt_id"]]
    results = stored.results.assign(serial=owners["serial"].array, attempt=owners["attempt"].array)
    return replace(stored, attempts=attempts, results=results)


def typeset(units: str) -> str:
    """As a datasheet prints them, for a chart."""
    return units.replace("degC", "°C").replace("ohm", "Ω").replace("u", "µ")


def axis_title(sweep: Sweep, say: Language) -> str:
    return f"{say('Supply')} VDD (V)" if sweep.over == SUPPLY else f"{say('Temperature')} (°C)"


class Edge(NamedTuple):
    """One limit, as a chart draws it. With one `x` it is a mark, and else a line."""

    name: str
    rank: int  # of its grade, from the narrowest
    x: list[float]
    y: list[float]
    judges: bool = True


@dataclass(frozen=True, eq=False)
class Curve:
    limit: Limit
    sweep: Sweep
    values: (
        pd.DataFrame
    )  # a row for each point, rising, and a column for each device. NaN where there is none
    slopes: pd.Series  # by least squares, of each device that has two values or more

    @property
    def means(self) -> pd.Series:
        return self.values.mean(axis=1)

    @property
    def missing(self) -> int:
        return int(self.values.isna().to_numpy().sum())

    def edges(self, say: Language) -> Iterator[Edge]:
        """Each grade's limits where they hold. Those stated at one supply are carried across, to compare."""
        sweep, first, last = self.sweep, *self.values.index[[0, -1]]
        for rank, band in enumerate(band for band in sweep.bands if band.symbol == self.limit.symbol):
            start, end = max(band.start, first), min(band.end, last)
            name = (
                say("Limits at {}", sweep.at(band.start))
                if sweep.over == SUPPLY
                else say("Limits {}", band.grade)
            )
            for level, per_volt in ((band.min, band.min_per_volt), (band.max, band.max_per_volt)):
                if level is not None and sweep.over == SUPPLY and first < last:
                    ends = [level + per_volt * (volts - band.start) for volts in (first, last)]
                    yield Edge(name, rank, [first, last], ends, judges=False)
                if level is not None and start <= end:
                    x = sorted({start, end})
                    yield Edge(name, rank, x, [level] * len(x))

    @property
    def slope(self) -> float:
        """The mean of the devices' own, so that a missing value does not tilt it. NaN if there are none."""
        return float(self.slopes.mean())

    @property
    def slope_unit(self) -> tuple[float, str]:
        """The factor and the name, such as "mV/degC"."""
        size = abs(self.slope) if self.slope else self.limit.window
        factor, unit = scale(float(f"{size:.3g}"), self.limit.unit)
        return factor, f"{unit}/{UNITS[self.sweep.over]}"

    @property
    def slope_text(self) -> str:
        factor, unit = self.slope_unit
        return "" if math.isnan(self.slope) else f"{self.slope / factor:+.3g} {unit}"


def curves(stored: StoredLot) -> list[Curve]:
    import numpy as np
    import pandas as pd

    sweep, results, found = stored.lot.sweep, standing_results(stored), []
    assert sweep
    points, serials = sorted(results["point"].unique()), results["serial"].unique()
    for limit in stored.lot.limits:
        own = results[results["symbol"] == limit.symbol]
        values = own.set_index(["point", "serial"])["value"].unstack().reindex(index=points, columns=serials)
        lines = {serial: values[serial].dropna() for serial in serials}
        # From its first value, so that a level line has no slope left over from rounding.
        slopes = {s: np.polyfit(y.index, y - y.iloc[0], 1)[0] + 0.0 for s, y in lines.items() if len(y) > 1}
        found.append(Curve(limit, sweep, values, pd.Series(slopes, dtype=float)))
    return found
