"""S-821BA's limit files against its datasheet, and the options that a family refuses."""

import re
from decimal import Decimal
from pathlib import Path

import pytest
from typer.testing import CliRunner

from benchtest import BUNDLED
from benchtest.cli.limits import limits as app
from benchtest.errors import InputError
from benchtest.parts import load_part
from benchtest.parts.catalogue import Catalogue

DATASHEET = Path(__file__).resolve().parents[3] / "shared" / "datasheets" / "S-821BA.txt"
CATALOGUE = Catalogue()
AC, AK = "S-821BAAC-H8T7S", "S-821BAAK-H8T7S"
REAL = [name for name in CATALOGUE.names() if "821" in name]
EXAMPLES = [f"EXAMPLE-S-821BA-{number}" for number in (1, 2, 3, 4)]
GRADES = ["25C", "-20..60C", "-40..85C"]
UNITS = {"V": 1, "mV": 1e-3, "μA": 1e-6, "kΩ": 1e3, "°C": 1, "-": 1, "s": 1, "ms": 1e-3, "μs": 1e-6}


def cells(limit):
    return limit.min, limit.typ, limit.max


@pytest.fixture(scope="module")
def text():
    """The datasheet without its markup, and with the misread letters of its symbols mended."""
    if not DATASHEET.exists():
        pytest.skip("the datasheet is not here")
    text = DATASHEET.read_text(encoding="utf-8").replace(r"\times", "×").replace(r"k $\Omega$", "kΩ")
    return re.sub(r" *(</?sub>|<sup>.*?</sup>|[${}_])", "", text)


def rows(text):
    return [[cell.strip() for cell in line.split("\t")] for line in text.splitlines() if "\t" in line]


def quantity(cell):
    number, unit = cell.split()
    return pytest.approx(float(number) * UNITS[unit])


def worked_out(cell, unit, typ):
    """A cell such as "0.05", "VDD × 0.17" or "VCU - 0.015"."""
    if cell == "-":
        return None
    name, operator, number = re.fullmatch(
        r"([Vt T][A-Z0-9]+)?([-+×])?([\d.]+)?", cell.replace(" ", "")
    ).groups()
    base = {None: 0, "VSS": 0, "VDD": 3.4}.get(name, typ)
    if operator == "×":
        return pytest.approx(base * float(number))
    return pytest.approx(base + float(Decimal((operator or "") + (number or "0"))) * UNITS[unit])


@pytest.mark.parametrize("grade", GRADES)
def test_every_row_of_the_electrical_tables(text, grade):
    number = 9 + GRADES.index(grade)
    table = text[text.index(f"表{number} (1 / 2)") :]
    table = table[: table.index("并没有在高温")]
    parts = [CATALOGUE.load(name, grade) for name in REAL + EXAMPLES]
    symbol, seen = "", set()
    for row in rows(table):
        if len(row) < 7 or row[0] == "项目" or not row[6]:
            continue
        second = not row[1]  # the same symbol's row for the other choice of an option
        symbol = row[1].upper() or symbol
        if symbol.startswith("VDSOP"):
            assert all(symbol in part.untested for part in parts)
            continue
        having = [
            part
            for part in parts
            if symbol in part.limits
            and second
            == {
                "VCL": not part.options["overcharge_hysteresis"],
                "VDU": not part.options["overdischarge_hysteresis"],
                "V0INH": part.options["low_v0inh"],
            }.get(symbol, False)
        ]
        assert having, f"no part or example shows {row}"
        seen.add(symbol)
        for part in having:
            limit = part.limits[symbol]
            assert cells(limit) == tuple(worked_out(cell, row[6], limit.typ) for cell in row[3:6]), row
    assert seen == {symbol for part in parts for symbol in part.limits}


@pytest.mark.parametrize("name", REAL)
def test_the_product_list(text, name):
    part = CATALOGUE.load(name)
    voltages, features, heat, ps = [row[1:] for row in rows(text) if row[0].startswith(name)][:4]
    (delays,) = [row[1:] for row in rows(text) if row[0] == features[0]]
    symbols = (
        "VCU VCL VDL VDU VDIOV1 VDIOV2 VSHORT VCIOV V0INH TCU TDL TDIOV1 TDIOV2 TSHORT TCIOV TTDET TTREL TPS"
    )
    for symbol, cell in zip(symbols.split(), [*voltages, features[3], *delays], strict=True):
        assert not part.has(symbol) if cell == "-" else part.limits[symbol].typ == quantity(cell)
    assert (features[1], features[2], heat[0]) == ("断开负载", "禁止", "无")
    assert (part.has("VRIOV"), part.has("V0CHA"), part.has("TDET")) == (True, False, False)
    assert (part.has("IPDN"), part.has("IOPED")) == (features[4] == "有", features[4] == "无")
    assert part.options["ps_pin"] == {"-": "none", '动态 "H"': "active_high"}[ps[1]]
    if ps[0] == "有":
        assert [part.limits[s].typ for s in ("VPSH", "VPSL")] == [quantity(c.split("+")[1]) for c in ps[5:7]]


def test_a_few_rows_without_the_datasheet_at_hand():
    assert len(REAL) == 6
    assert cells(CATALOGUE.load(AC).limits["VDIOV1"]) == (-6.55e-3, -5.8e-3, -5.05e-3)
    assert cells(CATALOGUE.load(AC).limits["VRIOV"]) == (0.578, 0.68, 0.782)
    assert cells(CATALOGUE.load(AC, "-40..85C").limits["V0INH"]) == (1.4, 1.55, 1.7)
    assert cells(CATALOGUE.load(AK, "-40..85C").limits["V0INH"]) == (1.15, 1.25, 1.35)
    assert {r.pin: (r.low.offset, r.high.pin, r.high.offset) for r in CATALOGUE.load(AC).ratings} == {
        **dict.fromkeys(["VDD", "PS"], (-0.3, "VSS", 6.0)),
        **dict.fromkeys(["VINI", "TH"], (-0.3, "VDD", 0.3)),
        **dict.fromkeys(["VM", "CO", "DO"], (-0.3, "VSS", 28.0)),
    }


@pytest.mark.parametrize("grade", GRADES)
@pytest.mark.parametrize("name", REAL + EXAMPLES)
def test_each_step_passes_its_own_threshold_and_not_the_next(name, grade):
    part = CATALOGUE.load(name, grade)
    limits, steps = part.limits, part.conditions
    assert steps["overcharge_step"] > limits["VCU"].max
    assert steps["overdischarge_step"] < limits["VDL"].min
    assert steps["charge_overcurrent_step"] > limits["VCIOV"].max
    order = [limits["VDIOV1"].min, steps["overcurrent_step"]]
    if part.has("VDIOV2"):
        order += [limits["VDIOV2"].max, limits["VDIOV2"].min, steps["overcurrent_2_step"]]
    order += [limits["VSHORT"].max, limits["VSHORT"].min, steps["short_step"]]
    assert order == sorted(set(order), reverse=True)


@pytest.mark.parametrize("name", [*EXAMPLES, "EXAMPLE-CM1003-S-1"])
def test_an_example_is_marked_and_not_listed(name):
    assert name not in CATALOGUE.names()
    assert "not a real part" in CliRunner().invoke(app, ["show", name]).stdout


def test_rows_without_a_verdict_are_in_the_table_only():
    def show(*arguments):
        return CliRunner().invoke(app, ["show", *arguments]).stdout

    assert re.findall(r"No verdict on (\w+)", show(AC)) == ["VDSOP1", "VDSOP2", "RPS"]
    assert "not a real part" not in show(AC)
    assert "VDSOP" not in show(AC, "--format", "csv")
    assert "No verdict on RVMD" in show(EXAMPLES[0])
    assert "No verdict on RVMS" in show("EXAMPLE-CM1003-S-1")
    assert "No verdict on VDIOV" in show("CM1006-B")


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        (AC, 'ps_pull = "none"', 'ps_pull = "up"', 'no part has ps_pin = "none" with ps_pull = "up"'),
        (AK, 'ps_pull_saving = "down"', 'ps_pull_saving = "none"', "pulls PS up or down"),
        (AK, '"inhibited"', '"allowed"', "has no V0INH"),
        (AC, 'VCL = "4.390 V"', 'VCL = "4.590 V"', r"nominal\.VCL: .* from 4\.19 V to 4\.49 V"),
        (AC, '"1.550 V"', '"1.25 V"', r"nominal\.V0INH: .* from 1\.45 V to 2 V"),
        (AC, "low_v0inh = false", "low_v0inh = true", r"nominal\.V0INH: no limit is worked out"),
        (AC, "overcharge_hysteresis = true", "overcharge_hysteresis = false", r"nominal\.VCL: no limit"),
        (AC, "overheat = false", "overheat = true", r"nominal\.TDET: missing"),
        ("CM1003-S01AA", '"load"', '"charger"', "releases overcurrent at VDIOV"),
        ("family", "\nRPS = ", "\nVCU = ", r"untested\.VCU: is a test of every part"),
        (
            "family",
            'ps_pull = ["down", "up"]',
            'ps_pull = ["down", "upp"]',
            r"impossible\[2\]\.when\.ps_pull",
        ),
    ],
)
def test_what_cannot_exist_is_refused(tmp_path, file, old, new, message):
    folder = BUNDLED / "limits" / ("CM1003-S" if file.startswith("CM") else "S-821BA")
    original = (folder / f"{file}.toml").read_text(encoding="utf-8")
    (tmp_path / f"{file}.toml").write_text(original.replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=message):
        load_part(AC, folders=[tmp_path])
