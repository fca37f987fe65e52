"""A reference device's file: writing it, reading it, and comparing new results with it."""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from pydantic import BaseModel, ConfigDict, Field

from benchtest.commission.finding import Finding, Status, ok_if
from benchtest.errors import InputError
from benchtest.files import read_toml, suggest, validate
from benchtest.records import Attempt, Verdict
from benchtest.run.names import checked_name
from benchtest.run.plan import Plan
from benchtest.units import QuantityError, format_quantity, parse_quantity


class _Value(BaseModel):
    model_config = ConfigDict(extra="forbid")
    value: str
    uncertainty: str


class _File(BaseModel):
    model_config = ConfigDict(extra="forbid")
    part: str
    serial: str
    grade: str = "25C"
    recorded: date | None = None
    station: str = ""
    method: str = ""
    simulated: bool = False
    values: dict[str, _Value] = Field(min_length=1)


@dataclass(frozen=True)
class Reference:
    serial: str
    values: dict[str, tuple[float, float]]  # each with its expanded uncertainty


def named_part(path: Path) -> tuple[str, str]:
    """The part and the grade."""
    file = validate(_File, read_toml(path), path)
    return file.part, file.grade


def read_reference(path: Path, plan: Plan) -> Reference:
    file, part = validate(_File, read_toml(path), path), plan.part
    if (file.part.casefold(), file.grade.casefold()) != (part.name.casefold(), part.grade.casefold()):
        raise InputError(
            f"{path}: part: it is a {file.part} at {file.grade}, not a {part.name} at {part.grade}. "
            "Leave --part and --grade out, or name another file."
        )
    if file.simulated and not plan.station.simulated:
        raise InputError(f"{path}: simulated: these are a simulated device's values. Record a real one.")
    values = {}
    for symbol, entry in file.values.items():
        place = f"{path}: values.{symbol}"
        if symbol not in part.limits:
            raise InputError(f"{place}: {part.name} has no such test. {suggest(symbol, part.limits)}")
        try:
            value, uncertainty = (parse_quantity(text, part.limits[symbol].unit) for _, text in entry)
        except QuantityError as error:
            raise InputError(f"{place}: {error}") from None
        if uncertainty <= 0:
            raise InputError(f"{place}.uncertainty: must be above zero. Give the expanded one, for k = 2.")
        values[symbol] = value, uncertainty
    return Reference(checked_name(file.serial, f"{path}: serial"), values)


def compare(reference: Reference, plan: Plan, attempt: Attempt) -> Iterator[Finding]:
    section, results = f"Reference device {reference.serial}", {r.symbol: r for r in attempt.results}
    for symbol, (value, uncertainty) in reference.values.items():
        result, unit = results[symbol], plan.part.limits[symbol].unit
        if result.value is None or result.uncertainty is None:
            status = Status.UNKNOWN if symbol in plan.skipped else Status.FLAGGED
            yield Finding(section, symbol, status, f"no value. {result.note}")
            continue
        error = (result.value - value) / math.hypot(result.uncertainty, uncertainty)
        now, then = (format_quantity(each, unit, 6) for each in (result.value, value))
        yield Finding(section, symbol, ok_if(abs(error) <= 1), f"En {error:+.2f} ({now}, recorded {then})")
    if not any(results[symbol].value is not None for symbol in reference.values):
        yield Finding(section, "device", Status.FLAGGED, "nothing was compared")
    for symbol, result in results.items():
        if symbol not in reference.values and result.value is not None:
            yield Finding(section, symbol, Status.UNKNOWN, "the file has no value for it")


def check_new(path: Path) -> None:
    try:
        path.touch(exist_ok=False)
        path.unlink()
    except FileExistsError:
        raise InputError(f"{path}: exists already, and is never overwritten. Name a new file.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be written ({error}). Name another file.") from None


def record(path: Path, plan: Plan, attempt: Attempt) -> Finding:
    section = f"Reference device {attempt.serial}"
    if bad := [r for r in attempt.results if r.verdict in (Verdict.FAIL, Verdict.ERROR) and r.value is None]:
        return Finding(section, bad[0].symbol, Status.FLAGGED, f"nothing was recorded. {bad[0].note}")
    head = {
        "part": plan.part.name,
        "grade": plan.part.grade,
        "serial": attempt.serial,
        "station": plan.station.name,
        "method": plan.method,
        "simulated": plan.station.simulated,
    }
    values = [
        f'{json.dumps(r.symbol)} = {{ value = "{r.value:.8g} {unit}", '
        f'uncertainty = "{r.uncertainty:.3g} {unit}" }}'
        for r in attempt.results
        if r.value is not None and r.uncertainty and (unit := plan.part.limits[r.symbol].unit)
    ]
    lines = [
        *(f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in head.items()),
        f"recorded = {date.today()}",
        "\n[values]  # each uncertainty is expanded, k = 2",
        *values,
    ]
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write("\n".join(lines) + "\n")
    except OSError as error:
        return Finding(section, str(path), Status.FLAGGED, f"cannot be written ({error.strerror})")
    return Finding(section, str(path), Status.OK, f"{len(values)} values recorded")
