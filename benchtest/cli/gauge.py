"""benchtest gauge"""

from __future__ import annotations

import json
import math
from dataclasses import asdict
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from benchtest.cli.shared import options
from benchtest.errors import InputError

if TYPE_CHECKING:
    import numpy as np

    from benchtest.quality.gauge import Gauge

_SOURCES = {
    "repeatability": "Repeatability (EV)",
    "reproducibility": "Reproducibility (AV)",
    "grr": "Gauge R&R (GRR)",
    "part": "Part (PV)",
    "total": "Total (TV)",
}


class Across(StrEnum):
    PART = "part"
    APPRAISER = "appraiser"
    TRIAL = "trial"


def gauge(
    file: Annotated[Path, Argument(metavar="FILE", help="The readings, as CSV or Excel, long or wide.")],
    tolerance: Annotated[
        float | None, Option(metavar="WIDTH", help="max - min, in the unit of the values.")
    ] = None,
    part: Annotated[str | None, Option(metavar="NAME", help="The parts' column.")] = None,
    appraiser: Annotated[str | None, Option(metavar="NAME|none", help="The appraisers' column.")] = None,
    trial: Annotated[str | None, Option(metavar="NAME|none", help="The trials' column.")] = None,
    column: options.Column = None,
    across: Annotated[
        Across | None, Option(case_sensitive=False, help="What each of several such columns stands for.")
    ] = None,
    sheet: options.Sheet = None,
    encoding: options.Encoding = None,
    output: options.JsonFormat = options.TableOrJson.TABLE,
) -> None:
    """Work out gauge R&R from a file of readings, by ANOVA."""
    from benchtest.quality.readings.gauge import read_study

    if tolerance is not None and not 1e-100 < tolerance < math.inf:
        raise InputError(f"--tolerance {tolerance:g}: give the width max - min, a number above 0.")
    values, notes = read_study(
        file, sheet=sheet, across=across, part=part, appraiser=appraiser, trial=trial, column=column
    )
    as_json = output == options.TableOrJson.JSON
    typer.echo("\n".join(notes), err=as_json)
    print(_json(values, tolerance) if as_json else f"\n{_table(values, tolerance)}")


def _percent(share: float | None) -> float | None:
    return None if share is None else 100 * share


def _json(values: np.ndarray, tolerance: float | None) -> str:
    from benchtest.quality.gauge import anova, rate

    found = anova(values)
    report = {
        **{key: getattr(found, key) for key in (*_SOURCES, "ndc")},
        "percent_grr": _percent(found.share()),
        "tolerance": tolerance,
        "percent_tolerance": _percent(found.share(tolerance)) if tolerance else None,
        "verdict": rate(found.share(tolerance)),
        **dict(zip(("parts", "appraisers", "trials"), values.shape, strict=True)),
        "interaction_pooled": found.pooled,
        "anova": [asdict(source) for source in found.anova],
    }
    return json.dumps(report, indent=2, allow_nan=False)


def _shown(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


def _table(values: np.ndarray, tolerance: float | None) -> str:
    from benchtest.quality.gauge import ALPHA, SPREAD, anova, average_and_range

    found, ranges = anova(values), average_and_range(values)
    parts, appraisers, trials = values.shape
    row = "{:<22}{:>12}{:>12}{:>13}{:>14}".format
    lines = [
        f"Study:    {parts} parts, {appraisers} appraiser{'s' * (appraisers > 1)}, {trials} trials",
        "",
        row("", "Sigma", "% of total", "% tolerance", "Range method"),
    ]
    for key, name in _SOURCES.items():
        sigma = getattr(found, key)
        of_total = f"{100 * sigma / found.total:.1f}" if found.total else "-"
        of_tolerance = f"{100 * SPREAD * sigma / tolerance:.1f}" if tolerance else "-"
        lines.append(row(name, f"{sigma:#.6g}", of_total, of_tolerance, f"{getattr(ranges, key):#.5g}"))
    lines += [row("Categories (ndc)", found.ndc or "-", "", "", ranges.ndc or "-"), ""]
    lines.append(row("ANOVA", "df", "SS", "F", "p"))
    for one in found.anova:
        lines.append(row(one.name, one.df, f"{one.ss:.6g}", _shown(one.f, ".3f"), _shown(one.p, ".3f")))
    if appraisers == 1:
        interaction = "With one appraiser, reproducibility is not measured."
    elif found.pooled:
        interaction = f"The interaction is not significant at {ALPHA:g}, so it is pooled into the error."
    else:
        interaction = f"The interaction is significant at {ALPHA:g}, and counts in reproducibility."
    return "\n".join([*lines, interaction, "", f"Verdict:  {_verdict(found, tolerance)}"])


def _verdict(found: Gauge, tolerance: float | None) -> str:
    from benchtest.quality.gauge import rate

    if (share := found.share(tolerance)) is None:
        return f"{rate(share)}. No part's readings vary. Record them with more digits."
    few = " It tells fewer than 5 categories of these parts apart." * ((found.ndc or 0) < 5)
    return f"{rate(share)}. GRR is {100 * share:.1f} % of the {'tolerance' if tolerance else 'total'}.{few}"
