"""The bundled limit files against the datasheets."""

import re
from decimal import Decimal
from pathlib import Path

import pytest

from benchtest.parts import Bound, grades, list_parts, load_part

DATASHEETS = Path(__file__).resolve().parents[3] / "shared" / "datasheets"
EXPONENTS = {"V": 0, "μA": -6, "nA": -9, "ms": -3, "μs": -6, "kΩ": 3}


def cells(limit):
    return limit.min, limit.typ, limit.max


@pytest.mark.slow
def test_every_part_and_grade_loads():
    assert len([name for name in list_parts() if name.startswith("CM1003-S")]) == 19
    assert grades("cm1006-b") == ["25C", "-20..60C"]
    for name in list_parts():
        for grade in grades(name):
            part = load_part(name, grade)
            assert all(limit.name and limit.source for limit in part.limits.values())
            assert part.bins["pass"].number == 1


def test_cm1003_s01aa():
    part = load_part("cm1003-s01aa")
    assert (part.name, part.kind, part.temperatures) == ("CM1003-S01AA", "low_side", (25, 25))
    assert (len(part.limits), part.assumed) == (22, {})
    assert cells(part.limits["VOC"]) == (4.4, 4.425, 4.45)
    assert cells(part.limits["VCHA"]) == (-0.215, -0.2, -0.185)
    assert cells(part.limits["VRIOV"]) == (2.2, 2.6, 2.9)
    assert cells(part.limits["TSHORT"]) == (140e-6, 280e-6, 504e-6)
    assert cells(part.limits["IOPED"]) == (None, 0.5e-6, 1e-6)
    assert part.limits["VOC"].source == "CM1003-S datasheet, table 6"
    assert part.options["charger_detection"] == "0V"


def test_cm1006_b_over_temperature():
    part = load_part("CM1006-B", "-20..60c")
    assert (part.grade, part.temperatures) == ("-20..60C", (-20, 60))
    assert cells(part.limits["TOD"]) == (0.051, 0.128, 0.32)
    assert cells(part.limits["VDIOV"]) == (None, 0.08, None)
    assert part.limits["VOC"].source == "CM1006-B datasheet, table 7"
    assert part.options == {
        "sleep": True,
        "zero_volt_charge": "allowed",
        "overcurrent_release": "load",
        "release_voltage": "VDIOV",
        "overcharge_self_recovery": False,
        "charger_detection": "VCHA",
    }


@pytest.mark.parametrize(("name", "idle", "vm_low"), [("CM1003-SBD", 3.4, -15), ("CM1006-B", 3.5, -12)])
def test_ratings_and_conditions(name, idle, vm_low):
    part = load_part(name)
    assert {rating.pin: (rating.low, rating.high) for rating in part.ratings} == {
        "VDD": (Bound("VSS", -0.3), Bound("VSS", 8)),
        "VM": (Bound("VDD", vm_low), Bound("VDD", 0.3)),
        "CO": (Bound("VM", -0.3), Bound("VDD", 0.3)),
        "DO": (Bound("VSS", -0.3), Bound("VDD", 0.3)),
    }
    assert part.conditions == {
        "idle": idle,
        "iope_supply": 3.5,
        "overcharge_step": 4.8,
        "overdischarge_step": 2.0,
        "overcurrent_step": 0.3,
        "short_step": 1.5,
        "charge_overcurrent_step": -0.3,
        "sleep_supply": 1.5,
        "rvmc_supply": 1.8,
        "rvms_vm": 1.0,
        "rcol_supply": 4.7,
        "rdol_supply": 1.8,
        "output_drop": 0.4,
        "vodr_vm": 0.01,
        "v0in_supply": 1.9,
        "v0in_charger": -1.0,
    }


def table_rows(family):
    path = DATASHEETS / f"{family}.txt"
    if not path.exists():
        pytest.skip("the datasheets' text is not beside the checkout")
    text = re.sub(r" <sub>|</sub>| _\{|\}", "", path.read_text(encoding="utf-8"))
    return [line.split("\t") for line in text.splitlines()]


def electrical_rows(rows):
    return [row for row in rows if len(row) == 7 and row[6] in EXPONENTS]


def printed(cell, unit, nominal):
    """A cell of an electrical table, such as 0.9, VOC -0.025 or TOC *70%."""
    if cell == "-":
        return None
    name, operator, number = re.fullmatch(r"([A-Z]*) ?(\*?)([-+.\d]*)%?", cell).groups()
    if operator:
        return float(nominal[name] * Decimal(number) / 100)
    return float(nominal.get(name, 0) + Decimal(number or 0).scaleb(EXPONENTS[unit]))


def test_cm1003_s_matches_tables_2_to_6():
    rows = table_rows("CM1003-S")
    voltages = {row[0]: row[1:] for row in rows if row[0].startswith("CM1003-S") and len(row) == 8}
    functions = {row[0]: row[1:] for row in rows if row[0] in voltages and len(row) == 7}
    delays = {row[0]: row[1:] for row in rows if re.fullmatch("[A-G]", row[0]) and len(row) == 6}
    assert len(functions) == 19
    for name, (zero_volt, release, release_voltage, sleep, recovery, code) in functions.items():
        symbols = "VOC VOCR VOD VODR VEC VSHORT VCHA TOC TOD TEC TCHA TSHORT"
        nominal = {"VCC": Decimal("3.4")}
        for symbol, cell in zip(symbols.split(), voltages[name] + delays[code], strict=True):
            number, unit = re.fullmatch(r"([-.\d]+) ?(.+)", cell).groups()
            nominal[symbol] = Decimal(number).scaleb(EXPONENTS[unit])
        absent = {
            "IOPED" if sleep == "有" else "IPDN",
            "V0IN" if zero_volt == "允许" else "V0CH",
            "VRIOV" if release_voltage == "VDIOV" else "VDIOV",
        }
        table = [row for row in electrical_rows(rows) if row[1] not in absent]
        part = load_part(name)
        assert [(symbol, cells(limit)) for symbol, limit in part.limits.items()] == list(
            {row[1]: tuple(printed(cell, row[6], nominal) for cell in row[3:6]) for row in table}.items()
        )
        assert all(part.limits[row[1]].name_zh == row[0] for row in table if row[0])
        assert part.options["overcharge_self_recovery"] is (recovery == "有")
        assert part.options["overcurrent_release"] == {"断开负载": "load"}[release]


@pytest.mark.parametrize(("grade", "rows"), [("25C", slice(0, 22)), ("-20..60C", slice(22, None))])
def test_cm1006_b_matches_tables_6_and_7(grade, rows):
    expected = {
        {"IOP": "IOPE"}.get(row[1], row[1]): (row[0], *(printed(cell, row[6], {}) for cell in row[3:6]))
        for row in electrical_rows(table_rows("CM1006-B"))[rows]
    }
    limits = load_part("CM1006-B", grade).limits
    assert {symbol: (limit.name_zh, *cells(limit)) for symbol, limit in limits.items()} == expected
