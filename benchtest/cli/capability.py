"""benchtest capability"""

from __future__ import annotations

import json
import math
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from benchtest.cli import options
from benchtest.errors import InputError

if TYPE_CHECKING:
    from benchtest.files import Row

_SUBGROUPS = ("subgroup", "sample")
_HUGE = 1e100  # squares of larger numbers could overflow


def capability(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="CSV: value, and subgroup if there are any.")],
    low: Annotated[float | None, Option("--min", metavar="LOW", help="The lower limit.")] = None,
    high: Annotated[float | None, Option("--max", metavar="HIGH", help="The upper limit.")] = None,
    column: Annotated[str | None, Option(metavar="NAME", help="The values' column, if not value.")] = None,
    phase: Annotated[
        str | None, Option(metavar="NAME|all", help="With a phase column, the rows to use. Default: 1.")
    ] = None,
    output: options.JsonFormat = options.TableOrJson.TABLE,
) -> None:
    """Cp, Cpk, Pp and Ppk of the values in a file, in the file's order."""
    from benchtest.quality import capability as statistics

    limits = [limit for limit in (low, high) if limit is not None]
    if not limits or not all(abs(limit) < _HUGE for limit in limits):
        raise InputError("Give the limits as finite numbers, with --min, --max or both.")
    if low is not None and high is not None and low >= high:
        raise InputError(f"--min {low:g} is not below --max {high:g}. Are they swapped?")
    values, subgroups = _read(file, column, phase)
    found = statistics.capability(values, low, high, subgroups)
    if found.n < 2:
        raise InputError(f"{file}: capability needs two values or more, and there are {found.n}.")
    figures = asdict(found) | {
        "cp_95": None if found.cp is None else statistics.cp_interval(found.cp, found.n),
        "cpk_95": None if found.cpk is None else statistics.cpk_interval(found.cpk, found.n),
    }
    if output is options.TableOrJson.JSON:
        print(json.dumps(figures, indent=2))
        return
    _print_table(figures)
    if found.flagged:
        print(f"Cpk is under {statistics.CAPABLE}.")
    if found.cpk is None:
        print("There is no spread to judge by: the readings may be too coarse.")
    if found.n < statistics.ENOUGH:
        print(f"With fewer than {statistics.ENOUGH} values, these are only a rough guide.")


def _read(file: Path, column: str | None, phase: str | None) -> tuple[list[float], list[str] | None]:
    rows, column = _rows(file, column)
    if rows and "phase" in rows[0] and phase != "all":
        every, phase = rows, phase or "1"
        if not (rows := [row for row in every if row["phase"] == phase]):
            phases = ", ".join(list(dict.fromkeys(row["phase"] for row in every))[:10])
            raise InputError(f"{file}: no row is of phase {phase}. Give --phase all, or one of: {phases}.")
        if len(rows) < len(every):
            note = f"Using phase {phase}: {len(rows)} of {len(every)} rows. --phase all uses every row."
            typer.echo(note, err=True)
    elif rows and phase not in (None, "all"):
        raise InputError(f"{file} has no phase column. Leave out --phase.")
    values = [row.number(column) if row[column] else math.nan for row in rows]
    for row, value in zip(rows, values, strict=True):
        if abs(value) >= _HUGE:
            raise row.error(column, "too large to be a reading. Correct it.")
    if empty := sum(map(math.isnan, values)):
        typer.echo(f"Rows left out for having no value: {empty}.", err=True)
    group = next((name for name in _SUBGROUPS if any(row.get(name) for row in rows)), None)
    if group is None or group == column.lower():
        return values, None
    for row in rows:
        if row[column] and not row[group]:
            raise row.error(group, "the cell is empty. Give every value its subgroup.")
    return values, [row[group] for row in rows]


def _rows(file: Path, column: str | None) -> tuple[list[Row], str]:
    """Without a value column, the one column beside the subgroup and the phase holds the values."""
    from benchtest.files import read_table

    try:
        return read_table(file, [column or "value"]), column or "value"
    except InputError as error:
        for group in () if column else _SUBGROUPS:
            try:
                rows = read_table(file, [group])
            except InputError:
                continue
            if rows and len(others := set(rows[0]) - {group, "phase"}) == 1:
                typer.echo(f"Taking the values from the column {min(others)}.", err=True)
                return rows, min(others)
        if not column and "no column" in str(error):
            raise InputError(f"{error} Or name the values' column with --column.") from None
        raise


def _print_table(figures: dict[str, Any]) -> None:
    print(f"{'n':15}{figures['n']}")
    for key in ("mean", "min", "max"):
        print(f"{key.capitalize():15}{figures[key]:.8g}")
    print(f"{'Sigma within':15}{figures['sigma_within']:<14.7g}{figures['within_method']}; for Cp and Cpk")
    print(f"{'Sigma overall':15}{figures['sigma_overall']:<14.7g}sample deviation, n - 1; for Pp and Ppk")
    for key in ("cp", "cpl", "cpu", "cpk", "pp", "ppk"):
        value = "n/a" if figures[key] is None else f"{figures[key]:.3f}"
        ends = figures.get(f"{key}_95")
        interval = f"95 % limits {ends[0]:.3f} to {ends[1]:.3f}" if ends else ""
        print(f"{key.capitalize():15}{value:14}{interval}".rstrip())
