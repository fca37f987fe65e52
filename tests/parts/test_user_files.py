"""Limit files that users write or edit."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchtest import BUNDLED
from benchtest.errors import InputError
from benchtest.parts import grades, list_parts, load_part, user_folders

S01AA = (BUNDLED / "limits/CM1003-S/CM1003-S01AA.toml").read_text(encoding="utf-8")
FAMILY = (BUNDLED / "limits/CM1003-S/family.toml").read_text(encoding="utf-8")
LIKE = 'part = "XB1"\nlike = "CM1003-S02BD"\n[limits.25C]\n'
VOC = 'VOC = { min = "4.2 V", max = "4.3 V" }\n'


def write(folder, **files):
    folder.mkdir(exist_ok=True)
    for name, text in files.items():
        (folder / f"{name}.toml").write_text(text, encoding="utf-8")
    return [folder]


def cells(limit):
    return limit.min, limit.typ, limit.max


def test_unknown_part_and_grade():
    with pytest.raises(InputError, match=r"Did you mean CM1003-S01AA\?"):
        load_part("CM1003-S01A")
    with pytest.raises(InputError, match=r"'cm1003'\. Give its whole name\."):  # and no guess among many
        load_part("cm1003")
    with pytest.raises(InputError, match=r"no grade '-40\.\.85C'\. It has: 25C, -20\.\.60C"):
        load_part("CM1006-B", "-40..85C")


def test_a_like_part_has_only_its_own_tests(tmp_path):
    folders = write(tmp_path, new=LIKE + VOC + 'VEC = { min = "typ - 20 mV", typ = "150 mV" }')
    part = load_part("xb1", folders=folders)
    assert {s: cells(limit) for s, limit in part.limits.items()} == {
        "VOC": (4.2, None, 4.3),
        "VEC": (0.13, 0.15, None),
    }
    assert len(part.assumed) == 20
    assert cells(part.assumed["VOD"]) == (2.95, 3.0, 3.05)
    assert cells(part.assumed["VDIOV"]) == (0.14, 0.15, 0.16)  # follows this part's VEC
    assert (part.options["sleep"], part.limits["VOC"].source) == (True, "new.toml")
    assert "XB1" in list_parts(folders)


def test_a_like_part_has_its_own_grades(tmp_path):
    folders = write(tmp_path, new=LIKE + VOC + '[limits."-40..85C"]\nTOC = { max = "2 s" }')
    assert grades("XB1", folders) == ["25C", "-40..85C"]
    part = load_part("XB1", "-40..85C", folders)
    assert (list(part.limits), part.temperatures) == (["TOC"], (-40, 85))
    assert cells(part.assumed["VOC"]) == (4.2, None, 4.3)


def test_a_part_may_be_like_the_one_it_overrides(tmp_path):
    folders = write(tmp_path, new=LIKE.replace("XB1", "CM1003-S02BD") + VOC)
    assert list(load_part("CM1003-S02BD", folders=folders).limits) == ["VOC"]


def test_the_first_folder_wins(tmp_path):
    first = write(tmp_path / "a", p=S01AA.replace("4.425 V", "4.4 V"))
    second = write(tmp_path / "b", p=S01AA.replace("4.425 V", "4.3 V"))
    limit = load_part("CM1003-S01AA", folders=first + second).limits["VOC"]
    assert cells(limit) == (4.375, 4.4, 4.425)
    assert "p.toml" in limit.source


def test_tightening_one_limit_keeps_the_other(tmp_path):
    folders = write(tmp_path, p=S01AA + '[limits.25C]\nVOC = { max = "4.44 V" }')
    part = load_part("CM1003-S01AA", folders=folders)
    assert (cells(part.limits["VOC"]), len(part.limits)) == ((4.4, 4.425, 4.44), 22)


def test_an_example_loads_but_is_not_listed(tmp_path):
    folders = write(tmp_path, new="example = true\n" + LIKE + VOC)
    assert load_part("XB1", folders=folders).name == "XB1"
    assert "XB1" not in list_parts(folders)


@pytest.mark.slow
def test_limits_by_option_and_rows_missing_from_a_grade(tmp_path):
    family = FAMILY.replace('25C = "table 6"', '25C = "table 6"\n"-20..60C" = "table 7"') + (
        "[[tests.VOC.cases]]\nwhen = { sleep = false }\n"
        'limits.25C = { max = "VOC + 1 mV" }\n'
        'limits."-20..60C" = { min = "0.5 * VDD", max = "VOCR × 110%" }\n'
    )
    family = family.replace('"50 nA" }', '"50 nA" }\nlimits."-20..60C" = { max = "90 nA" }')
    folders = write(tmp_path, family=family)
    wide = load_part("CM1003-S01AA", "-20..60C", folders)
    assert {s: cells(limit) for s, limit in wide.limits.items()} == {"VOC": (1.7, None, 4.6475)}
    assert cells(wide.assumed["VOD"]) == (2.45, 2.5, 2.55)
    assert cells(load_part("CM1003-S02BD", folders=folders).limits["VOC"]) == (4.255, 4.28, 4.305)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LIKE + 'VOC = { mni = "4 V" }', "limits.25C.VOC.mni: unknown key. Did you mean min?"),
        (LIKE + 'VSHROT = { min = "1 V" }', "'VSHROT'. Did you mean VSHORT?"),
        (LIKE + "VOC = { min = 4.2 }", "limits.25C.VOC.min: 4.2 has no unit"),
        (LIKE + 'VOC = { min = "4.2" }', "limits.25C.VOC.min: '4.2' has no unit"),
        (LIKE + "VOC = { max = inf }", "VOC.max: inf"),
        (LIKE + 'VOC = { max = "nan" }', "VOC.max: 'nan' is neither a number nor a symbol"),
        (LIKE + 'VOC = { max = "1e999 V" }', "too large"),
        (LIKE + 'VOC = { min = "4.2 mA" }', "'4.2 mA' is not in V"),
        (LIKE + 'VOC = { min = "TOC" }', "TOC is in s, but VOC is in V"),
        (LIKE + 'VOC = { min = "4.3 V", max = "4.2 V" }', "min (4.3 V) is above max (4.2 V)"),
        (LIKE + 'VOC = { typ = "4.3 V", max = "4.2 V" }', "typ (4.3 V) is above max (4.2 V)"),
        (LIKE + 'VOC = { min = "4.3 V", max = "4.3 V" }', "no window"),
        (LIKE + 'VOC = { typ = "4.3 V" }', "every device would pass"),
        (LIKE + 'VOC = { typ = "typ + 1 V" }', "from itself"),
        (LIKE + 'VOC = { typ = "4 V", min = "typ - 3 %" }', "a percentage multiplies"),
        (LIKE + "VOC = {}", "has no value"),
        (LIKE + 'VCHA = { min = "-0.2 V", max = "0.1 V" }', "VCHA.max: VCHA is negative"),
        (LIKE + 'V0IN = { max = "1 V" }', 'only a part with zero_volt_charge = "inhibited"'),
        (LIKE, "lists no test"),
        (LIKE.replace("25C", "25") + VOC, "'25' is not a grade"),
        (LIKE.replace("S02BD", "S02B") + VOC, "like: unknown part 'CM1003-S02B'. Did you mean CM1003-S02BD?"),
        (LIKE.replace("CM1003-S02BD", "XB1") + VOC, "leads back"),
        (LIKE.replace("XB1", "=1+1") + VOC, "start with a letter or digit"),
        (LIKE + VOC + '[conditions]\nidel = "3 V"', "Did you mean idle?"),
        (LIKE + VOC + '[conditions]\nidle = "3 A"', "conditions.idle: '3 A' is not in V"),
        (LIKE + VOC + '[ratings]\nVM = { min = "VSS", max = "VDDD + 1 V" }', "Did you mean VDD?"),
        (LIKE + VOC + '[ratings]\nVM = { min = "VSS + 1 V", max = "VSS" }', "not below max"),
        (S01AA.replace("sleep", "slep"), "Did you mean sleep?"),
        (S01AA.replace("sleep = false", "sleep = 0"), "options.sleep: should be true, false"),
        (S01AA.replace("sleep = false", ""), "options.sleep: missing"),
        (S01AA.replace("inhibited", "inhibit"), 'Did you mean "inhibited"?'),
        (S01AA.replace('VOD = "2.500 V"', ""), "nominal.VOD: missing"),
        (S01AA.replace("-0.200 V", "0.200 V"), "nominal.VCHA: VCHA is negative"),
        (S01AA + 'RVMS = "25 kohm"', "nominal.RVMS: no limit is worked out from it"),
        (S01AA.replace('"CM1003-S"', '"CM1003"'), "Did you mean CM1003-S?"),
        (S01AA.replace("part =", "prat ="), "Did you mean part?"),
        (S01AA + "TOC = ", "not valid TOML"),
    ],
)
def test_a_broken_file_stops_every_part(tmp_path, text, message):
    with pytest.raises(InputError, match=rf"mine\.toml: .*{re.escape(message)}"):
        load_part("CM1006-B", folders=write(tmp_path, mine=text))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('family = "CM1003-S"', 'family = "CM1003S"', "Did you mean CM1003-S?"),
        ('bin = "delay"', 'bin = "pass"', "tests.TOC.bin: unknown failure bin"),
        ("number = 2,", "number = 1,", "bins.contact: has the number of pass"),
        ("contact = {", "contacts = {", "bins.contact: missing"),
        ("\nCO = {", "\n# CO = {", "CO has no rating"),
        ("{ sleep = true }", "{ slep = true }", "Did you mean sleep?"),
        ("limits.25C", "limits.25c", "Did you mean 25C?"),
        ("VOC - 25 mV", "VOC + 30 mV", "min (4.455 V) is above max (4.45 V) for CM1003-S01AA"),
    ],
)
def test_a_broken_family(tmp_path, old, new, message):
    with pytest.raises(InputError, match=rf"family\.toml: .*{re.escape(message)}"):
        load_part("CM1006-B", folders=write(tmp_path, family=FAMILY.replace(old, new)))


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"a.toml": S01AA, "b.TOML": S01AA.replace("S01AA", "s01aa")}, "also defined in"),
        ({"CM1003-S01AA.toml": S01AA.replace("S01AA", "S01AB")}, "named after CM1003-S01AA"),
        ({"CM1003-S01AA.toml.txt": S01AA}, "Rename it"),
    ],
)
def test_an_override_that_would_be_missed(tmp_path, files, message):
    for name, text in files.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        load_part("CM1003-S01AA", folders=[tmp_path])


@pytest.mark.slow
@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.integers(1000, 4999), st.integers(1, 999))
def test_tolerances_land_on_the_printed_figure(tmp_path_factory, typ, tolerance):
    row = f'VOC = {{ min = "typ - {tolerance} mV", typ = "{typ}mV", max = "typ+{tolerance}e-3 V" }}'
    folders = write(tmp_path_factory.getbasetemp() / "tolerances", new=LIKE + row)
    expected = tuple(millivolts / 1000 for millivolts in (typ - tolerance, typ, typ + tolerance))
    assert cells(load_part("XB1", folders=folders).limits["VOC"]) == expected


def test_user_folders(tmp_path, monkeypatch):
    monkeypatch.chdir(BUNDLED)
    assert user_folders(None) == []
    monkeypatch.chdir(tmp_path)
    (tmp_path / "limits").mkdir()
    [mine] = write(tmp_path / "mine", p=S01AA)
    assert user_folders(mine) == [mine, Path("limits")]
    with pytest.raises(InputError, match="not a folder"):
        user_folders(tmp_path / "absent")
    with pytest.raises(InputError, match="holds no limit file"):
        user_folders(tmp_path / "limits")


def test_the_model_imports_without_pydantic():
    script = "import sys, benchtest.parts.model; sys.exit('pydantic' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
