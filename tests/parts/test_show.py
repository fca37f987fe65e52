import csv
import re

from typer.testing import CliRunner

from benchtest.cli.limits import limits as app
from benchtest.errors import InputError


def show(*arguments):
    return CliRunner().invoke(app, ["show", *map(str, arguments)])


def parts_and_grades(*arguments):
    rows = csv.DictReader(show(*arguments, "--format", "csv").stdout.splitlines())
    return {(row["part"], row["grade"]) for row in rows}


def test_csv_is_in_base_units_with_empty_cells():
    lines = show("cm1003-s02bd", "--format", "csv").stdout.splitlines()
    assert lines[0] == "part,grade,symbol,min,typ,max,unit,test_min,test_max,guard_band,decision_rule"
    lines = [line.partition(',"Simple acceptance: ')[0] for line in lines]
    assert "CM1003-S02BD,25C,IPDN,,,5e-08,A,,,0.0" in lines
    assert "CM1003-S02BD,25C,VCHA,-0.115,-0.1,-0.085,V,,,0.0" in lines


def test_which_parts_and_grades():
    assert parts_and_grades() >= {("CM1003-SBR", "25C"), ("CM1006-B", "25C"), ("CM1006-B", "-20..60C")}
    assert parts_and_grades("CM1006-B") == {("CM1006-B", "25C")}
    wide = parts_and_grades("--grade", "-20..60C")
    assert ("CM1006-B", "-20..60C") in wide
    assert {grade for _, grade in wide} == {"-20..60C"}
    assert isinstance(show("--grade", "hot").exception, InputError)


def test_table_is_in_engineering_units():
    assert re.search(r"TSHORT .* 140 +280 +504 +us", show("CM1003-S01AA").stdout)


def test_users_text_is_not_markup(tmp_path):
    text = 'part = "X[/b]:smile:"\nlike = "CM1006-B"\n[limits.25C]\nVOC = { max = "4 V", source = "[red]p" }'
    (tmp_path / "x.toml").write_text(text, encoding="utf-8")
    output = show("X[/b]:smile:", "--limits", tmp_path).stdout
    assert "X[/b]:smile: at 25C" in output
    assert "Source: [red]p" in output
