"""A station that lacks its scope, as its user meets it: first without waivers, then with them."""

import csv
import re
from pathlib import Path

import pytest
from openpyxl import load_workbook

from benchtest import BUNDLED

DIRECT = (BUNDLED / "stations/sim-direct.toml").read_text(encoding="utf-8")
PART = """part = "QUICK"
like = "CM1006-B"
[limits.25C]
IOPE = { typ = "1.5 uA", max = "5 uA" }
TSHORT = { min = "140 us", typ = "280 us", max = "500 us" }
"""
RUN = "run --part QUICK --lot L --count 1 --duts duts.csv --station"
REASON = "=Sampled at the main bench"


def write(name, text):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text, encoding="utf-8")


def prepare(waived=(), true="TSHORT\n1,"):
    write("small.toml", re.sub(r"(?m)^scope.*\n", "", DIRECT))
    write("duts.csv", f"serial,{true}\n")
    waivers = "".join(f'{symbol} = "{REASON}"\n' for symbol in waived)
    write("limits/quick.toml", PART)
    write("limits/own.toml", f'part = "QUICK"\n[release]\nmin_yield = "90 %"\n[waivers]\n{waivers}')


def test_a_test_that_cannot_run_holds_the_lot_until_it_is_waived(cli):
    prepare()
    out = cli(f"{RUN} small.toml").out
    assert "1  PARTIAL" in out and "Decision: HOLD" in out
    assert re.search("Not run:  TSHORT: add .*scope", out)

    prepare(waived=["TSHORT", "IOPE"])
    assert "Again:    1 PARTIAL" in cli("rejudge L --limits limits").out
    out = cli(f"{RUN} small.toml --retest").out
    assert "1  PASS" in out and "Decision: RELEASE" in out and "Not run:" not in out
    assert f"Waived:   TSHORT: {REASON}" in out  # not IOPE, which the station can run
    assert "Again:    1 PASS" in cli("rejudge L --guard-band 0").out

    cli("report L --out l.xlsx")
    rows = [row for row in load_workbook("l.xlsx").worksheets[0].values if REASON in row]
    assert [row[0].split()[0] for row in rows] == ["TSHORT"]


@pytest.mark.slow
def test_a_waived_test_is_judged_wherever_it_can_run(cli):
    prepare(waived=["TSHORT"], true="TSHORT\n1,0.002")
    out = cli(f"{RUN} sim-direct").out
    assert "1  FAIL" in out and "Waived" not in out


@pytest.mark.slow
def test_a_procedure_cannot_word_a_waiver_for_itself(cli):
    prepare(waived=["IOPE"])
    write(
        "procedures/own.py",
        "from benchtest.procedures.item import Item\n"
        "class IOPE(Item):\n    kind = 'low_side'\n    on_request = 'Waived: by me'\n",
    )
    out = cli(f"{RUN} sim-direct").out
    assert "1  PARTIAL" in out and "Waived" not in out
    cli("report L --out l.csv")
    with Path("l.csv").open(encoding="utf-8-sig") as file:
        assert any(row["note"].startswith("Waived: by me") for row in csv.DictReader(file))
    assert "Waived" not in cli("rejudge L --limits limits").out
