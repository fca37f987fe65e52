"""The CSV report, for scripts: one row a result, of every attempt, in SI base units."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from benchtest.decision import acceptance, rule_in_words
from benchtest.parts.sweep import SUPPLY
from benchtest.text import as_text

if TYPE_CHECKING:
    import pandas as pd

    from benchtest.store import StoredLot

# Users' scripts rely on this order. New columns go at the end.
COLUMNS = (
    "lot,serial,attempt,part,grade,symbol,value,unit,min,max,verdict,uncertainty,bin,dut_verdict,dut_seconds,"
    "note,bin_name,seconds,simulated,engineering,started,site,temperature,operator,station,method,"
    "temperature_source,spec_min,spec_max,test_min,test_max,guard_band,decision_rule,supply,point"
)
TYPED = ("lot", "serial", "part", "note", "bin_name", "operator", "station")  # by users. Not grade or symbol


def with_text(rows: pd.DataFrame) -> pd.DataFrame:
    """With what users typed kept from being read as formulas."""
    return rows.assign(
        **{name: rows[name].map(as_text, na_action="ignore") for name in TYPED if name in rows}
    )


def write_csv(stored: StoredLot, path: Path) -> None:
    lot = stored.lot
    devices = stored.attempts.drop(columns=["serial", "attempt"]).rename(
        columns={"id": "attempt_id", "verdict": "dut_verdict", "seconds": "dut_seconds"}
    )
    devices["started"] = devices["started"].dt.strftime("%Y-%m-%dT%H:%M:%SZ")
    for field in ("operator", "station", "method"):
        devices[field] = devices["run"].map({run.id: getattr(run, field) for run in stored.runs})
    rows = stored.results.merge(devices, on="attempt_id").assign(
        lot=lot.name,
        part=lot.part,
        grade=lot.grade,
        simulated=str(lot.simulated).lower(),
        engineering=str(lot.engineering).lower(),
        decision_rule=rule_in_words(lot.limits),
    )
    points, symbols = rows["point"].fillna(0.0).tolist(), rows["symbol"].tolist()
    at = {point: lot.limits_at(point) for point in set(points)}
    limits = [at[point].get(symbol) for point, symbol in zip(points, symbols, strict=True)]
    rows["supply"] = rows["point"] if lot.sweep and lot.sweep.over == SUPPLY else None
    if lot.sweep:  # the grade that judged the row, which may be none
        rows["grade"] = [band.grade if band else "" for band in map(lot.sweep.band, symbols, points)]
    for column in ("unit", "spec_min", "spec_max", "test_min", "test_max", "guard_band"):
        field = column.removeprefix("spec_")
        rows[column] = [getattr(limit, field, None) for limit in limits]
    # The edges that decided this very result, so that a row's verdict can be checked from the row.
    edges = [
        acceptance(limit, uncertainty) if limit else (None, None)
        for limit, uncertainty in zip(limits, rows["uncertainty"].tolist(), strict=True)
    ]
    rows["min"], rows["max"] = [low for low, _ in edges], [high for _, high in edges]
    with_text(rows).to_csv(
        path, columns=COLUMNS.split(","), index=False, encoding="utf-8-sig", lineterminator="\r\n"
    )
