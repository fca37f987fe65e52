"""benchtest capability"""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from benchtest.cli.shared import options
from benchtest.errors import InputError

_HUGE = 1e100  # squares of larger numbers could overflow


def capability(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The readings, as CSV or Excel.")],
    low: Annotated[float | None, Option("--min", metavar="LOW", help="The lower limit.")] = None,
    high: Annotated[float | None, Option("--max", metavar="HIGH", help="The upper limit.")] = None,
    column: options.Column = None,
    subgroup: Annotated[
        str | None,
        Option(
            metavar="NAME|rows|columns|none", help="The subgroups' column, or how a wide table holds them."
        ),
    ] = None,
    phase: Annotated[
        str | None, Option(metavar="NAME|all", help="With a phase column, the rows to use. Default: 1.")
    ] = None,
    sheet: options.Sheet = None,
    encoding: options.Encoding = None,
    output: options.JsonFormat = options.TableOrJson.TABLE,
) -> None:
    """Work out Cp, Cpk, Pp and Ppk from a file of readings.

    They are taken in the file's order.
    """
    from benchtest.quality import capability as statistics
    from benchtest.quality.readings.capability import read_values

    limits = [limit for limit in (low, high) if limit is not None]
    if not limits or not all(abs(limit) < _HUGE for limit in limits):
        raise InputError("Give the limits as finite numbers, with --min, --max or both.")
    if low is not None and high is not None and low >= high:
        raise InputError(f"--min {low:g} is not below --max {high:g}. Are they swapped?")
    values, subgroups, notes = read_values(
        file, max(map(abs, limits)), sheet=sheet, column=column, subgroup=subgroup, phase=phase
    )
    typer.echo("\n".join(notes), err=output is options.TableOrJson.JSON)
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
    print()
    _print_table(figures)
    if found.flagged:
        print(f"Cpk is under {statistics.CAPABLE}.")
    if found.cpk is None:
        print("There is no spread to judge by: the readings may be too coarse.")
    if found.n < statistics.ENOUGH:
        print(f"With fewer than {statistics.ENOUGH} values, these are only a rough guide.")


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
