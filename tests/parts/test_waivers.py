"""The [waivers] table of a limit file."""

from pathlib import Path

import pytest

from benchtest.parts import load_part

NAME = "CM1003-S01AA"


def write(folder, table, head=f'part = "{NAME}"', name="waivers.toml"):
    Path(folder).mkdir(exist_ok=True)
    Path(folder, name).write_text(f"{head}\n[waivers]\n{table}\n", encoding="utf-8")
    return Path(folder)


def test_a_file_of_waivers_adds_to_the_bundled_part(tmp_path):
    part = load_part(NAME, folders=[write(tmp_path, 'TSHORT = """Tested on\n  the wafer"""')])
    assert part.waivers == {"TSHORT": "Tested on the wafer"}
    assert part.limits == load_part(NAME).limits
    assert not load_part(NAME).waivers


def test_waivers_add_up_and_the_first_folder_gives_the_reason(tmp_path):
    folders = [write(tmp_path / "a", 'TOC = "first"'), write(tmp_path / "b", 'TOC = "second"\nTOD = "too"')]
    assert load_part(NAME, folders=folders).waivers == {"TOC": "first", "TOD": "too"}


def test_a_part_takes_no_waiver_from_the_part_that_it_is_like(tmp_path):
    rows = '[limits.25C]\nTOC = { max = "2 s" }\nTOD = { max = "60 ms" }'
    write(tmp_path, 'TOC = "of the bundled part"')
    write(tmp_path, 'TOD = "of A"', f'part = "A"\nlike = "{NAME}"\n{rows}', "a.toml")
    write(tmp_path, "", f'part = "B"\nlike = "A"\n{rows}', "b.toml")
    assert [load_part(name, folders=[tmp_path]).waivers for name in "AB"] == [{"TOD": "of A"}, {}]


def test_a_waiver_holds_at_each_grade_that_has_the_test(tmp_path):
    rows = '[limits.25C]\nTOC = { max = "2 s" }\n[limits.60C]\nTOD = { max = "60 ms" }'
    write(tmp_path, 'TOD = "why"', f'part = "A"\nlike = "{NAME}"\n{rows}')
    assert [load_part("A", grade, [tmp_path]).waivers for grade in ("25C", "60C")] == [{}, {"TOD": "why"}]


@pytest.mark.parametrize(
    ("table", "place", "remedy"),
    [
        ('TOC = ""', "waivers.TOC", "Say why"),
        ('TOC = " - "', "waivers.TOC", "Say why"),
        ("TOC = true", "waivers.TOC", "a reason in quotes"),
        ('TOC = "a\\u001b[2Jb"', "waivers.TOC", "printable"),
        (f'TOC = "{"x" * 401}"', "waivers.TOC", "at most 400"),
        ('TOC = "It runs only when --only names it."', "waivers.TOC", "Reword"),
        ('TSHROT = "why"', "waivers", "Did you mean TSHORT"),
        ('IPDN = "only parts that sleep have it"', "waivers", f"unknown {NAME} test 'IPDN'"),
        ('CONTACT = "why"', "waivers.CONTACT", "Remove this line"),
    ],
    ids=range(9),
)
def test_a_bad_waiver_is_refused_with_its_file_place_and_remedy(cli, table, place, remedy):
    write("limits", table)
    status, _, error = cli(f"limits show {NAME}")
    assert status == 2
    assert f"waivers.toml: {place}: " in error and remedy in error


def test_show_and_diff_give_each_waiver_with_its_reason(cli):
    write("a", 'TOC = "On the wafer"\nTOD = "By sample"')
    write("b", 'TOC = "At the supplier"')
    assert "Waived where a station cannot run it: TOD: By sample" in cli(f"limits show {NAME} --limits a").out
    assert cli("limits diff b/waivers.toml")[:2] == (
        1,
        f'{NAME} waiver of TOC: none -> "At the supplier" (looser)\n',
    )
    assert cli("limits diff a/waivers.toml b/waivers.toml").out.splitlines() == [
        f'{NAME} waiver of TOC: "On the wafer" -> "At the supplier"',
        f'{NAME} waiver of TOD: "By sample" -> none (tighter)',
    ]
